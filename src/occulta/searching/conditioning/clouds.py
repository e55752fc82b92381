"""Slow changes, subtracted so that the time under them is not lost."""

from typing import Final

import numpy as np

CLOUD_KNOTS: Final = 24  # of the spline: enough for a Gaussian to 1e-4, and too few for a shadow under it
CLOUD_OUTLIER: Final = 5.0  # median deviations, at which a point has half its weight in the spline


def without_slow_change(change: np.ndarray, live: np.ndarray, first: int, last: int) -> None:
    """Subtract a spline between two samples. It follows a cloud, and passes over what is much shorter."""
    from scipy.interpolate import BSpline

    knots = CLOUD_KNOTS
    first, last = max(first, 0), min(last, change.size)
    per = max(1, (last - first) // (8 * knots))
    last -= (last - first) % per
    counts = live[first:last].reshape(-1, per).sum(axis=1)
    means = (change[first:last] * live[first:last]).reshape(-1, per).sum(axis=1) / np.maximum(counts, 1)
    grid = np.arange(-3, knots + 4) * (last - first) / knots
    design = BSpline.design_matrix(np.arange(counts.size) * per + (per - 1) / 2, grid, 3).toarray()
    weight = counts / per
    for _ in range(3):
        fitted = np.linalg.solve((design.T * weight) @ design + 1e-6 * np.eye(knots + 3), (design.T * weight) @ means)
        off = np.abs(means - design @ fitted)
        weight = (
            counts / per / (1 + (off / (CLOUD_OUTLIER * np.median(off[counts > 0]) + 1e-30)) ** 2)
            if counts.any()
            else weight
        )
    x = np.arange(last - first)
    change[first:last] -= BSpline(grid, fitted, 3)(x) * np.minimum(np.minimum(x, x[::-1]) / (8 * per), 1)
