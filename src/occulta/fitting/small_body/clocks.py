"""What the clocks do to a small body's distance, which comes from the shadow's delays across the array."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from ...forecasting.clocks import tolerance
from ..inference.profile import covariance
from .dishes import Dishes, normal
from .round import Shadow
from .space import DISTANCE

FAULT_FALSE_ALARM = 1e-4  # how often good clocks may be called faulty


def distance_tolerance(shadow: Shadow) -> float | None:
    """The σ of each clock up to which the distance's error holds."""
    likelihood = shadow.likelihood
    if len(likelihood.shares) < 2 or not likelihood.space.free[DISTANCE]:
        return None
    own, spread = likelihood.linearised(shadow.x), covariance(likelihood, shadow.peaks[0])
    taken_up = np.linalg.solve(normal(own.columns), own.columns @ own.later[..., None]) if likelihood.dishes else None
    later = own.later if taken_up is None else own.later - (taken_up.swapaxes(1, 2) @ own.columns)[:, 0]
    per_second = spread[DISTANCE] @ np.sum(own.slopes * later, axis=2)
    return tolerance(math.sqrt(spread[DISTANCE, DISTANCE]), per_second, shadow.observation.clock_errors)


def seem_faulty(shadow: Shadow) -> bool:
    """Whether offsets of the clocks would lower χ² by more than chance does."""
    likelihood, count = shadow.likelihood, len(shadow.likelihood.shares)
    if count < 2 or np.isinf(shadow.observation.clock_errors).all():
        return False
    dishes = likelihood.dishes if likelihood.dishes is not None else Dishes(np.zeros(count), np.zeros(count))
    free = replace(likelihood, dishes=replace(dishes, clocks=np.full(count, 10 * shadow.observation.dip.length)))
    if (point := free.point(shadow.x)) is None:
        return False
    return bool(special.chdtrc(count - 1, max(shadow.chi2 - point.chi2, 0)) < FAULT_FALSE_ALARM)
