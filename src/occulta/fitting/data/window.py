"""The samples that a fit uses, and the transform that makes their noise white."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ...common.errors import OccultaError
from ...common.tables import Array
from ...model.curves import Samples
from ...model.view import View
from .traces import Span, Trace


@dataclass(frozen=True, eq=False)
class Window:
    """Arrays shaped (telescope, sample). A telescope with fewer samples is padded, with no weight."""

    view: View
    time: Array
    exposure: Array
    data: Array
    weight: Array  # one over the standard deviation
    mixing: np.ndarray  # for coloured noise, matrices; for white noise, the baseline's part, a vector

    @cached_property
    def samples(self) -> Samples:
        return Samples(np.repeat(self.view.positions, self.time.shape[1]), self.time.ravel(), self.exposure.ravel())

    @cached_property
    def whitened(self) -> Array:
        return self.whiten(self.data[None])[0]

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.weight))

    def whiten(self, rows: np.ndarray) -> np.ndarray:
        """Curves shaped (row, telescope, sample), made independent and of unit variance, baselines allowed for."""
        rows = rows * self.weight.astype(rows.dtype)
        mixing = self.mixing.astype(rows.dtype, copy=False) if rows.dtype == float else self._single
        if mixing.ndim == 2:
            rows -= np.einsum("rtn,tn->rt", rows, mixing)[..., None] * mixing
            return rows
        return np.matmul(rows.transpose(1, 0, 2), mixing).transpose(1, 0, 2)

    @cached_property
    def _single(self) -> np.ndarray:
        return self.mixing.astype(np.float32)

    def rescaled(self, noise: Array) -> "Window":
        """With the noise of each sample multiplied."""
        return replace(self, weight=self.weight / noise)


def _bins(trace: Trace, spans: Sequence[Span], per: int) -> tuple[np.ndarray, Array, Array, Array]:
    inside = np.flatnonzero(np.any([(trace.time >= low) & (trace.time <= high) for low, high in spans], axis=0))
    bins, first, counts = np.unique(trace.tick[inside] // per, return_index=True, return_counts=True)
    members = inside[first[counts == per][:, None] + np.arange(per)]
    return (
        bins[counts == per],
        trace.time[members].mean(axis=1),
        trace.change[members].mean(axis=1),
        np.sqrt((trace.scale[members] ** 2).mean(axis=1)),
    )


def window(view: View, traces: Sequence[Trace], spans: Sequence[Span], step: float, most: int) -> Window:
    """The samples within `spans`, in bins of up to `step` seconds, or longer if a telescope would have over `most`."""
    length = sum(high - low for low, high in spans)
    pers = [max(1, int(step / t.cadence), math.ceil(length / most / t.cadence)) for t in traces]
    parts = [_bins(trace, spans, per) for trace, per in zip(traces, pers, strict=True)]
    size = max(part[0].size for part in parts)
    if size < 4:
        raise OccultaError("too few samples lie around this time to fit anything")
    time = np.full((len(traces), size), spans[0][0])
    exposure = np.zeros((len(traces), size))
    data, weight = np.zeros_like(time), np.zeros_like(time)
    white = all(trace.noise.white for trace in traces)
    mixing = np.zeros(time.shape if white else (*time.shape, size))
    for n, (trace, per, (bins, middle, change, scale)) in enumerate(zip(traces, pers, parts, strict=True)):
        own = slice(bins.size)
        exposure[n] = (per - 1) * trace.cadence + trace.exposure
        if not bins.size:
            continue
        lags = trace.noise.autocovariance((bins[-1] - bins[0] + 1) * per)
        offsets = np.arange(1 - per, per)
        covariance = (
            lags[np.abs(np.arange(bins[-1] - bins[0] + 1)[:, None] * per + offsets)] @ (per - np.abs(offsets)) / per**2
        )
        time[n, own] = middle
        data[n, own] = change
        weight[n, own] = 1 / (scale * math.sqrt(covariance[0]))
        if white:
            norm = np.linalg.norm(weight[n])
            mixing[n] = weight[n] / norm * math.sqrt(1 - 1 / math.sqrt(1 + trace.baseline_variance * norm**2))
        else:
            matrix = (covariance[np.abs(bins[:, None] - bins)] + trace.baseline_variance) / covariance[0]
            mixing[n, own, own] = linalg.lapack.dtrtri(linalg.cholesky(matrix, check_finite=False))[0]
    return Window(view, time, exposure, data, weight, mixing)
