"""One telescope's samples."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import ndimage

from ..common.errors import OccultaError
from ..common.tables import Array
from ..instrument.readout import Readout
from .lazy import changed, linear

BLOCK = 1 << 20  # samples that are read at a time
_GAP = 1.6  # cadences: a lost sample makes a step of 2, and rounded stamps stay below this
_ALIGNED = 1e-3  # of a sample, within which a grid's cells are taken to hold whole samples
_UNBINNED = 1.5  # cadences in a cell, below which it is meant to hold one sample
_JITTER = 15  # samples whose median shows their clock through the jitter of their stamps


@dataclass(frozen=True)
class Ticks:
    """Evenly spaced times, which take no memory."""

    start: float
    step: float
    count: int

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return self.start + self.step * np.arange(*index.indices(self.count))
        return self.start + self.step * range(self.count)[index]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self[:]


@dataclass(frozen=True, eq=False, repr=False)
class Channel:
    """One telescope's light curves. The arrays may lie on disk: slice them (`channel.flux[0, :]`) to read them.

    Parameters
    ----------
    name
        The telescope's name.
    time
        The middles of the exposures, in seconds, rising.
    flux, error
        In any unit, shaped (star, sample), with NaN where a sample is missing.
    exposure
        In seconds. By default it is the time between two samples.
    star_fraction
        The fraction of its baseline that each star gives.
    time_constant, high_pass
        The readout's time constant in seconds, and the corner of its AC coupling in Hz.
    baseline
        The steady flux that an AC coupling took away.
    clock_error
        The standard deviation of the clock's offset in seconds; infinite if it is free.
    saturated
        The number of samples that were masked as saturated; None until they have been sought.
    """

    name: str
    time: Any
    flux: Any
    error: Any = None
    exposure: float | None = None
    star_fraction: tuple[float, ...] | None = None
    time_constant: float | None = None
    high_pass: float | None = None
    baseline: float | None = None
    clock_error: float | None = None
    saturated: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.flux, np.ndarray | list):
            object.__setattr__(self, "flux", np.atleast_2d(self.flux))
        if isinstance(self.time, np.ndarray | list):
            object.__setattr__(self, "time", np.asarray(self.time, dtype=float))
            if not (np.diff(self.time) > 0).all():
                raise OccultaError(f"the times of {self.name} must rise from each sample to the next")
        if self.flux.shape[1] != len(self) or len(self) < 2:
            raise OccultaError(f"{self.name} needs two or more times, and one flux for each")

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        return f"Channel({self.name!r}, {len(self)} samples)"

    @cached_property
    def cadence(self) -> float:
        """The usual step between samples, as a mean, since timestamps are often rounded."""
        if isinstance(self.time, Ticks):
            return self.time.step
        steps = np.diff(self.time[:200_000])
        middle = np.quantile(steps, 0.5, method="lower")
        usual = steps[steps < _GAP * middle]
        return float(usual.mean())

    @property
    def span(self) -> tuple[float, float]:
        return float(self.time[0]) - self.cadence / 2, float(self.time[len(self) - 1]) + self.cadence / 2

    @property
    def readout(self) -> Readout:
        return Readout(self.time_constant or 0.0, self.high_pass or 0.0)

    def retimed(self, shift: float, scale: float = 1.0) -> "Channel":
        """With each time t at `scale` × t + `shift`."""
        if not shift and scale == 1:
            return self
        if isinstance(self.time, Ticks):
            return replace(self, time=Ticks(self.time.start * scale + shift, self.time.step * scale, len(self)))
        return replace(self, time=changed(self.time, partial(linear, scale, shift)))

    def sample(self, star: int, most: int, pieces: int = 4) -> Array:
        """A star's flux; if that is more than `most` values, as many in pieces that are spread over it."""
        if len(self) <= most:
            return self.flux[star, :]
        length = max(most // pieces, 1)
        starts = np.linspace(0, len(self) - length, pieces).astype(int).tolist()
        return np.concatenate([self.flux[star, start : start + length] for start in starts])

    def stretch(self, star: int, most: int = 1 << 16) -> Array:
        """Up to `most` samples from the middle, at even steps of the cadence."""
        first = max(len(self) - most, 0) // 2
        start = float(self.time[first])
        return self.regular(
            star, Ticks(start, self.cadence, min(round((self.span[1] - start) / self.cadence + 0.4), most))
        )

    def between(self, start: float, end: float) -> slice:
        return slice(bisect_left(self.time, start), bisect_left(self.time, end))

    def blocks(self) -> Iterator[slice]:
        return (slice(first, min(first + BLOCK, len(self))) for first in range(0, len(self), BLOCK))

    def gaps(self) -> int:
        """Stretches in which the first star has no sample."""
        count, last = 0, math.nan
        for block in self.blocks():
            time = np.r_[last, self.time[block][np.isfinite(self.flux[0, block])]]
            count = count + int(np.sum(np.diff(time) > _GAP * self.cadence))
            last = time[-1]
        return count

    def median(self, star: int = 0) -> float:
        """The median flux; of an even sample of the flux, beyond eight million values."""
        stride = len(self) // (8 * BLOCK) + 1
        flux = np.concatenate([self.flux[star, block][::stride].copy() for block in self.blocks()])
        flux = flux[np.isfinite(flux)]
        return float(np.median(flux)) if flux.size else math.nan

    def regular(self, star: int, grid: Ticks) -> np.ndarray:
        """The mean flux in each cell of `grid`; NaN where less than half of a cell was recorded."""
        start, step = grid.start - grid.step / 2, grid.step
        if isinstance(self.time, Ticks):
            per, first = step / self.cadence, (start - self.span[0]) / self.cadence
            if abs(per - round(per)) * grid.count < _ALIGNED and abs(first - round(first)) < _ALIGNED:
                per, first = round(per), round(first)
                cells = np.full(grid.count * per, np.nan, self.flux.dtype if self.flux.dtype.kind == "f" else float)
                low, high = max(first, 0), min(first + cells.size, len(self))
                if low < high:
                    cells[low - first : high - first] = self.flux[star, low:high]
                return cells if per == 1 else cells.reshape(-1, per) @ np.full(per, 1 / per, cells.dtype)
        rows = self.between(start - self.cadence, start + step * grid.count + self.cadence)
        time = self.time[rows]
        flux = np.asarray(self.flux[star, rows], dtype=float)
        good = np.isfinite(flux)
        if not good.any():
            return np.full(grid.count, np.nan)
        time, flux = time[good], flux[good]
        # Samples are never split between cells: that would smooth the noise by an amount that drifts with the clocks.
        place = (time - start) / step
        if step < _UNBINNED * self.cadence:  # take out the timestamps' jitter, which would leave cells empty
            even = np.arange(time.size) * self.cadence / step
            place = even + ndimage.median_filter(place - even, _JITTER, mode="nearest")
        inside = (place >= 0) & (place < grid.count)
        counts, totals = (np.bincount(place[inside].astype(int), values, grid.count) for values in (None, flux[inside]))
        return np.where(counts >= step / self.cadence / 2, totals / np.maximum(counts, 1), np.nan)
