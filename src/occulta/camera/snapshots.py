"""Short looks at a camera, spread over a run. The calibration needs no more, so its memory does not grow."""

import warnings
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


def _measured(samples: np.ndarray, per: int) -> tuple[Array, Array]:
    bins = samples[:, : samples.shape[1] // per * per].reshape(len(samples), -1, per).mean(axis=2, dtype=float)
    squares = np.diff(bins, axis=1) ** 2 / 2
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a faulty pixel has no samples
        middle, variance = np.nanmedian(bins, axis=1, keepdims=True), np.nanmean(squares, axis=1, keepdims=True)
        for _ in range(5):
            variance = np.nanmean(np.where(squares <= _OUTLIER**2 * variance, squares, np.nan), axis=1, keepdims=True)
        reach = _OUTLIER * np.sqrt(variance) + 1e-6 * np.abs(middle)
        return np.nanmean(np.clip(bins, middle - reach, middle + reach), axis=1), per * variance[:, 0]


def median(values: Array, otherwise: float) -> Array:
    """Over the snapshots, for each pixel."""
    return np.ma.median(np.ma.masked_invalid(values), axis=0).filled(otherwise)
