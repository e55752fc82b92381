"""The bins that a fit uses, and the transform that makes their noise white."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ...common.errors import OccultaError
from ...common.tables import Array
from ...model.curves import Samples
from ...model.view import View
from ...signal.spectrum import PowerSpectrum
from .cells import Cells
from .traces import Span, Trace, slow_part

_GROWTH = 0.12  # of its distance from a focus, by which a bin is wider; that still shows an edge's first fringes
_CELL = 2.5  # wanted bins in a cell at most, or a sixth of a Fresnel scale: within one the light is a parabola
_NEGLIGIBLE = 1e-15  # smaller elements of a whitening matrix are dropped, as their products underflow and are slow
_MOST_PARTS = 4  # cells in one sample, where the light changes faster than the cadence


class Focus(NamedTuple):
    """A stretch that needs bins of `step` seconds. Its ends are times, or a time for each telescope."""

    start: Any
    end: Any
    step: float


class _Bins(NamedTuple):
    ticks: np.ndarray  # the first of each
    counts: np.ndarray
    time: Array
    change: Array
    scale: Array
    parts: np.ndarray


@dataclass(frozen=True, eq=False)
class Window:
    """Arrays shaped (telescope, bin). A telescope with fewer bins is padded, with no weight."""

    view: View
    time: Array
    exposure: Array
    data: Array
    weight: Array  # one over the standard deviation
    mixing: np.ndarray  # for coloured noise, matrices; for white noise, the baseline's part, a vector
    bins: Sequence[_Bins] = ()
    readout: Cells | None = None

    @property
    def cells(self) -> tuple[Array, Array]:
        """The middles and widths of the stretches in which a model gives the light."""
        return (self.readout.time, self.readout.width) if self.readout else (self.time, self.exposure)

    def recorded(self, light: np.ndarray) -> np.ndarray:
        """Changes in the light, shaped (row, telescope, cell), as the bins hold them."""
        return self.readout.recorded(light) if self.readout else light

    @cached_property
    def samples(self) -> Samples:
        time, width = self.cells
        return Samples(np.repeat(self.view.positions, time.shape[1]), time.ravel(), width.ravel())

    @cached_property
    def whitened(self) -> Array:
        return self.whiten(self.data[None])[0]

    @cached_property
    def empty(self) -> float:
        """χ² without an event."""
        return float(np.sum(self.whitened**2))

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.weight))

    @cached_property
    def finest(self) -> float:
        """The shortest bin of the slowest telescope."""
        return float(np.where(self.weight > 0, self.exposure, np.inf).min(axis=1)[self.weight.any(axis=1)].max())

    def whiten(self, rows: np.ndarray) -> np.ndarray:
        """Curves shaped (row, telescope, bin), made independent and of unit variance, baselines allowed for."""
        rows = rows * self.weight.astype(rows.dtype)
        mixing = self.mixing.astype(rows.dtype, copy=False) if rows.dtype == float else self._single
        if mixing.ndim == 2:
            rows -= np.einsum("rtn,tn->rt", rows, mixing)[..., None] * mixing
            return rows
        return np.matmul(rows.transpose(1, 0, 2), mixing).transpose(1, 0, 2)

    @cached_property
    def _single(self) -> np.ndarray:
        return self.mixing.astype(np.float32)

    def blind_to(self, rows: Array) -> "Window":
        """With any multiple of these curves, shaped (row, telescope, bin), left out of each telescope's χ²."""
        mixing, size = self.mixing, self.time.shape[1]
        if mixing.ndim == 2:
            mixing = np.eye(size) - mixing[:, :, None] * mixing[:, None]
        basis = np.linalg.qr(self.whiten(rows).transpose(1, 2, 0))[0]
        return replace(self, mixing=mixing - mixing @ basis @ basis.transpose(0, 2, 1))

    def rescaled(self, noise: Array) -> "Window":
        """With the noise of each bin multiplied."""
        return replace(self, weight=self.weight / noise)

    def darkened(self, noise: Array, traces: Sequence[Trace]) -> "Window":
        """With the fast noise of each bin multiplied, and as much slow noise as outside the shadow.

        Scintillation goes with the star, but drifts of the sky and the electronics stay, and a shadow is too short to
        tell which there is. So what the slow noise loses is put back, free to jump at the edges.
        """
        if self.mixing.ndim == 2:
            return self.rescaled(noise)
        mixing = np.zeros_like(self.mixing)
        for n, (trace, bins) in enumerate(zip(traces, self.bins, strict=True)):
            if size := bins.time.size:
                whole = _covariance(trace.noise, bins)
                lost = np.sqrt(np.maximum(noise[n, :size] ** -2 - 1, 0))
                slow = _covariance(slow_part(trace, self.view.readouts[n]), bins) * np.outer(lost, lost)
                mixing[n, :size, :size] = _whitening(whole + trace.baseline_variance + slow, np.sqrt(np.diag(whole)))
        return replace(self.rescaled(noise), mixing=mixing)


def _bins(trace: Trace, dish: int, span: Span, foci: Sequence[Focus], most: int) -> _Bins:
    rows = slice(*np.searchsorted(trace.time, span))
    time, tick = trace.time[rows], trace.tick[rows]
    if not time.size:
        return _Bins(tick, tick, time, time, time, tick)
    wanted = np.full(time.size, np.inf)
    for focus in foci:
        start, end = (edge[dish] if np.ndim(edge) else edge for edge in focus[:2])
        wanted = np.minimum(wanted, focus.step + _GROWTH * np.maximum(np.maximum(start - time, time - end), 0))
    while (filling := 1 / np.maximum(np.floor(wanted / trace.cadence), 1)).sum() > most:
        wanted = wanted * 1.1
    number = np.floor(np.cumsum(filling) - filling / 2)
    first = np.flatnonzero(np.r_[True, (np.diff(number) > 0) | (np.diff(tick) > 1)])
    counts = np.diff(first, append=time.size)
    means = (np.add.reduceat(v, first) / counts for v in (time - time[0], trace.change[rows], trace.scale[rows] ** 2))
    middle, change, square = means
    parts = np.clip(np.ceil(trace.cadence / wanted[first] / _CELL), 1, _MOST_PARTS).astype(int)
    return _Bins(tick[first], counts, time[0] + middle, change, np.sqrt(square), parts)


def _covariance(noise: PowerSpectrum, bins: _Bins) -> Array:
    """Of the bins' means, from the variance of a sum of so many samples in a row."""
    starts = bins.ticks - bins.ticks[0]
    ends = starts + bins.counts
    lags = noise.autocovariance(int(ends[-1]))
    summed = np.r_[0, np.cumsum(2 * np.cumsum(lags) - lags[0])]
    edges, places = np.unique(np.r_[starts, ends], return_inverse=True)
    between = summed[np.abs(edges[:, None] - edges)]
    low, high = places.reshape(2, -1)
    between = between[high] - between[low]
    return (between[:, low] - between[:, high]) / (2 * np.outer(bins.counts, bins.counts))


def _whitening(covariance: Array, scatter: Array) -> Array:
    """For values that are divided by their `scatter`."""
    matrix = linalg.lapack.dtrtri(linalg.cholesky(covariance / scatter / scatter[:, None], check_finite=False))[0]
    return np.where(np.abs(matrix) < _NEGLIGIBLE, 0, matrix)


def window(view: View, traces: Sequence[Trace], span: Span, foci: Sequence[Focus], most: int) -> Window:
    """The samples within `span`, in bins that widen away from the `foci`; all of them, to keep to `most` bins."""
    parts = [_bins(trace, n, span, foci, most) for n, trace in enumerate(traces)]
    size = max(part.time.size for part in parts)
    if size < 4:
        raise OccultaError("too few samples lie around this time to fit anything")
    time = np.full((len(traces), size), span[0])
    exposure = np.full((len(traces), size), min(trace.exposure for trace in traces))
    data, weight = np.zeros_like(time), np.zeros_like(time)
    white = all(trace.noise.white for trace in traces)
    mixing = np.zeros(time.shape if white else (*time.shape, size))
    for n, (trace, bins) in enumerate(zip(traces, parts, strict=True)):
        if not bins.time.size:
            continue
        own = slice(bins.time.size)
        time[n, own], data[n, own] = bins.time, bins.change
        exposure[n, own] = (bins.counts - 1) * trace.cadence + trace.exposure
        if white:
            weight[n, own] = np.sqrt(bins.counts / trace.noise.power[0]) / bins.scale
            norm = np.linalg.norm(weight[n])
            mixing[n] = weight[n] / norm * math.sqrt(1 - 1 / math.sqrt(1 + trace.baseline_variance * norm**2))
        else:
            covariance = _covariance(trace.noise, bins)
            scatter = np.sqrt(np.diag(covariance))
            weight[n, own] = 1 / (bins.scale * scatter)
            mixing[n, own, own] = _whitening(covariance + trace.baseline_variance, scatter)
    stretches = [(bins.time, exposure[n, : bins.time.size], bins.parts) for n, bins in enumerate(parts)]
    cells = Cells.of(view.readouts, stretches, size) if any(view.readouts) else None
    return Window(view, time, exposure, data, weight, mixing, parts, cells)
