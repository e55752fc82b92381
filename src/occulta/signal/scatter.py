"""Medians, quantiles and scatters that outliers do not disturb. Rows must be free of NaN."""

from typing import Any

import numpy as np
from scipy import ndimage

from ..common.tables import Array

OUTLIER = 5.0  # standard deviations, which Gaussian noise passes once in two million samples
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
    return ndimage.median_filter(values, 2 * neighbours + 1, mode="mirror")


def spikes(values: Array, neighbours: int) -> Array:
    """The standard deviations by which each value lies above the median of so many neighbours on each side."""
    return (values - _running_median(values, neighbours)) / (step_scatter(values) + 1e-300)


def despiked(values: Array, neighbours: int) -> Array:
    """With each outlier replaced by that median (Hampel's filter)."""
    smooth = _running_median(values, neighbours)
    return np.where(np.abs(values - smooth) > OUTLIER * step_scatter(values), smooth, values)
