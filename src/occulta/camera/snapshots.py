"""Short looks at a camera, spread over a run. The calibration needs no more, so its memory does not grow."""

from dataclasses import dataclass

import numpy as np

from ..common.errors import OccultaError
from ..common.tables import Array
from .faults import faulty, scatter
from .file import Camera

_SECONDS = 2.0
_MOST = 12
_BIN_S = 0.02  # noise is measured at the time scale of a Kuiper belt event
_OUTLIER = 4.0  # standard deviations, beyond which a step is an event and not noise


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Arrays are shaped (snapshot, pixel), with NaN for a pixel that was faulty."""

    time: Array
    level: Array
    variance: Array  # of a sample, if noise were white at the level that it has near 20 Hz
    sigma: Array  # of a sample, as it is

    @classmethod
    def of(cls, camera: Camera) -> "Snapshots":
        times = camera.times
        length = min(max(round(_SECONDS / times.step), 64), times.count)
        count = int(np.clip(3 + times.count * times.step // 120, 1, min(_MOST, times.count // length)))
        per = int(np.clip(round(_BIN_S / times.step), 1, length // 32))
        rows = []
        for first in np.linspace(0, times.count - length, count).astype(int):
            samples, dead, railed = faulty(camera.read(slice(first, first + length)))
            bad = dead | railed
            out = bad.mean(axis=1) > 0.5
            samples = np.where(bad | out[:, None], np.nan, samples)
            if out.mean() < 0.5:
                rows.append((times[int(first) + length // 2], *_measured(samples, per), np.sqrt(scatter(samples))))
        if not rows:
            raise OccultaError("most of its pixels are dead, saturated or without noise")
        return cls(*map(np.array, zip(*rows, strict=True)))


def _mean(values: Array, where: np.ndarray) -> Array:
    """Of each row, as a column; NaN for a row without values."""
    count = where.sum(axis=1, keepdims=True)
    return np.sum(values, axis=1, where=where, keepdims=True) / np.where(count, count, np.nan)


def _measured(samples: np.ndarray, per: int) -> tuple[Array, Array]:
    bins = samples[:, : samples.shape[1] // per * per].reshape(len(samples), -1, per).mean(axis=2, dtype=float)
    squares = np.diff(bins, axis=1) ** 2 / 2
    middle, variance = median(bins.T, np.nan)[:, None], _mean(squares, np.isfinite(squares))
    for _ in range(5):
        variance = _mean(squares, squares <= _OUTLIER**2 * variance)
    reach = _OUTLIER * np.sqrt(variance) + 1e-6 * np.abs(middle)
    clipped = np.clip(bins, middle - reach, middle + reach)
    return _mean(clipped, np.isfinite(clipped))[:, 0], per * variance[:, 0]


def median(values: Array, otherwise: float) -> Array:
    """Of each column, without its NaNs."""
    return np.ma.median(np.ma.masked_invalid(values), axis=0).filled(otherwise)
