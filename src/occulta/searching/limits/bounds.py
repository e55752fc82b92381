"""Poisson bounds on a density, from an exposure that injections measured."""

import math
from statistics import NormalDist
from typing import Final

import numpy as np
from scipy.special import gammaincinv

from ...common.tables import Array

FEWEST_FOUND: Final = 4  # injections, from which an exposure is known to a half


def density_interval(
    events: int, false: float, swept: Array, confidence: float
) -> tuple[float | None, float | None, float | None]:
    """The estimate, and one-sided bounds at `confidence`, from the found injections' shares of the exposure."""
    if np.count_nonzero(swept) < FEWEST_FOUND:
        return None, None, None
    exposure, z = swept.sum(), NormalDist().inv_cdf(confidence)
    blur = z * np.linalg.norm(swept) / exposure
    counted = max(events - false, 0.0)
    # Less background than expected never tightens the limit below that of an empty search.
    high = max(gammaincinv(events + 1, confidence) - false, gammaincinv(1, confidence))
    low = gammaincinv(events, 1 - confidence) - false if events else 0.0
    high = counted + math.hypot(high - counted, high * math.expm1(blur))
    low = counted - math.hypot(counted - low, low * blur) if low > 0 else 0.0
    return (counted / exposure, low / exposure, high / exposure) if low > 0 else (None, None, high / exposure)
