"""Medians and quantiles of short rows without NaN, for loops in which NumPy's own spend their time on checks."""

from typing import Any

import numpy as np


def quantile(values: np.ndarray, share: float) -> Any:
    """Along the last axis."""
    ordered, (low, part) = np.sort(values), divmod(share * (values.shape[-1] - 1), 1)
    below, above = ordered[..., int(low)], ordered[..., int(low) + (part > 0)]
    return below + (above - below) * part


def median(values: np.ndarray) -> Any:
    return quantile(values, 0.5)
