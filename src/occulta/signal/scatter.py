"""Medians, quantiles and scatters that outliers do not disturb. Rows must be free of NaN."""

from typing import Any

import numpy as np

from ..common.tables import Array

OUTLIER = 5.0  # standard deviations, which Gaussian noise passes once in two million samples
BAD_RUN = 3  # bad frames in a row, at most, that are told from a change in the light
_BULK = 0.7  # of Gaussian values lie within about one standard deviation


def quantile(values: np.ndarray, share: float) -> Any:
    """Along the last axis. For short rows this is much quicker than NumPy's own."""
    ordered, (low, part) = np.sort(values), divmod(share * (values.shape[-1] - 1), 1)
    below, above = ordered[..., int(low)], ordered[..., int(low) + (part > 0)]
    return below + (above - below) * part


def median(values: np.ndarray) -> Any:
    return quantile(values, 0.5)


def clipped_rms(values: Array) -> float:
    """The root mean square without outliers. Values that are mostly zero, as in coarse digits, are all kept."""
    size = np.abs(values)
    bulk = quantile(size, _BULK)
    return float(np.sqrt(np.mean((size[size <= OUTLIER * bulk] if bulk else size) ** 2)))


def step_scatter(values: Array) -> float:
    """The standard deviation of the white noise that would give these steps from sample to sample."""
    return clipped_rms(np.diff(values)) / np.sqrt(2)


def _running_median(values: Array, neighbours: int) -> Array:
    """By a bubble sort of shifted copies, which for a few neighbours is several times quicker than SciPy's filter."""
    padded = np.pad(values, neighbours, "reflect")
    rows = [padded[shift : shift + values.size] for shift in range(2 * neighbours + 1)]
    for _ in range(neighbours + 1):
        for n in range(len(rows) - 1):
            rows[n], rows[n + 1] = np.minimum(rows[n], rows[n + 1]), np.maximum(rows[n], rows[n + 1])
        largest = rows.pop()
    return largest


def spikes(values: Array, neighbours: int) -> Array:
    """The standard deviations by which each value lies above the median of so many neighbours on each side."""
    return (values - _running_median(values, neighbours)) / (step_scatter(values) + 1e-300)


def despiked(values: Array, neighbours: int) -> Array:
    """With each outlier replaced by that median (Hampel's filter)."""
    smooth = _running_median(values, neighbours)
    return np.where(np.abs(values - smooth) > OUTLIER * step_scatter(values), smooth, values)
