"""The bins of a fit: single samples where the light changes quickly, and wider ones elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..common.tables import Array
from .cells import Cells
from .traces import Trace

_GROWTH = 0.15  # of its distance from a fine bin, by which another may be wider; that still shows an edge's fringes
_WIDEST = 1 / 24  # of the fitted span
_FOLLOWING = 0.6  # of the bins are placed by the slope of the light curve; the rest fill in between
_SUDDEN, _PARTS = 0.15, 4  # behind a readout, a bin in which this much of the change happens is cut into so many cells


@dataclass(frozen=True, eq=False)
class Bins:
    """Arrays are shaped (telescope, bin). A telescope with fewer bins than another is padded."""

    traces: Sequence[Trace]
    firsts: Sequence[np.ndarray]  # for each telescope, each bin's first sample among the fitted ones
    sudden: Sequence[np.ndarray] | None = None  # the bins within which the light changes quickly

    @classmethod
    def single(cls, traces: Sequence[Trace]) -> "Bins":
        """One for each fitted sample."""
        return cls(traces, [np.arange(trace.fitted.stop - trace.fitted.start) for trace in traces])

    @classmethod
    def following(cls, traces: Sequence[Trace], curves: Sequence[Array], count: int) -> "Bins":
        """About `count` bins that lose as little as possible of these curves, which are given at the fitted samples.

        A bin of width w hides a part of χ² that goes as w³ times the squared slope. The sum is least for widths that go
        as the slope to the power -2/3.
        """
        times = [trace.time[trace.fitted] for trace in traces]
        start, step = min(time[0] for time in times), min(trace.cadence for trace in traces)
        places = [np.round((time - start) / step).astype(int) for time in times]
        size = max(place[-1] for place in places) + 1
        squares = np.zeros(size)
        for place, curve in zip(places, curves, strict=True):
            squares += np.bincount(place[1:], np.diff(curve) ** 2, size) + np.bincount(
                place[:-1], np.diff(curve) ** 2, size
            )
        density = np.cbrt(ndimage.maximum_filter1d(squares, 3)) + 1e-30
        widths = np.clip(density.sum() / density / (_FOLLOWING * count), 1, max(_WIDEST * size, 1))
        slope = _GROWTH * np.arange(size)
        while True:
            widths = np.minimum.accumulate(widths - slope) + slope
            widths = np.minimum.accumulate((widths + slope)[::-1])[::-1] - slope
            filling = 1 / np.floor(widths + 1e-6)
            if filling.sum() <= count:
                break
            widths *= 1.15
        number = np.floor(np.cumsum(filling) - filling / 2)
        firsts, sudden = [], []
        for trace, place, curve in zip(traces, places, curves, strict=True):
            apart = (np.diff(number[place]) > 0) | (np.diff(trace.tick[trace.fitted]) > 1)
            firsts.append(np.flatnonzero(np.r_[True, apart]))
            jumps = np.abs(np.diff(curve, prepend=curve[0])) > _SUDDEN * np.ptp(curve)
            sudden.append(np.logical_or.reduceat(ndimage.binary_dilation(jumps, iterations=2), firsts[-1]))
        return cls(traces, firsts, sudden)

    @cached_property
    def counts(self) -> list[np.ndarray]:
        pairs = zip(self.traces, self.firsts, strict=True)
        return [np.diff(first, append=trace.fitted.stop - trace.fitted.start) for trace, first in pairs]

    @cached_property
    def used(self) -> np.ndarray:
        sizes = np.array([first.size for first in self.firsts])
        return np.arange(sizes.max()) < sizes[:, None]

    def padded(self, rows: Sequence[Array], filler: float = 0.0) -> Array:
        out = np.full(self.used.shape, filler)
        out[self.used] = np.concatenate(rows)
        return out

    def means(self, rows: Sequence[Array]) -> Array:
        """From values at each telescope's fitted samples."""
        parts = zip(rows, self.firsts, self.counts, strict=True)
        return self.padded([np.add.reduceat(row, first) / counts for row, first, counts in parts])

    @cached_property
    def time(self) -> Array:
        origin = self.traces[0].time[self.traces[0].fitted.start]
        return origin + self.means([trace.time[trace.fitted] - origin for trace in self.traces])

    @cached_property
    def width(self) -> Array:
        rows = []
        for trace, first, counts in zip(self.traces, self.firsts, self.counts, strict=True):
            time = trace.time[trace.fitted]
            rows.append(time[first + counts - 1] - time[first] + trace.exposure)
        return self.padded(rows, self.traces[0].exposure)

    @cached_property
    def _readout(self) -> Cells | None:
        readouts = [trace.readout for trace in self.traces]
        if not any(readouts):
            return None
        sudden = self.sudden or [np.zeros(first.size, bool) for first in self.firsts]
        rows = zip(self.time, self.width, self.used, sudden, strict=True)
        parts = [(time[used], width[used], np.where(cut, _PARTS, 1)) for time, width, used, cut in rows]
        return Cells.of(readouts, parts, self.used.shape[1])

    @property
    def cells(self) -> tuple[Array, Array]:
        """The middles and widths of the stretches in which a model gives the light."""
        return (self._readout.time, self._readout.width) if self._readout else (self.time, self.width)

    def recorded(self, light: Array) -> Array:
        """Changes in the light, shaped (trial, telescope, cell), as the bins hold them."""
        return self._readout.recorded(light) if self._readout else light
