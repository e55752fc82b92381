"""What the telescopes' clocks take from a measurement.

An offset acts as a change of the event's time in one telescope.
"""

import math

import numpy as np

from ..common.tables import Array
from ..model.event import THEORIST
from .fisher import Errors

_TIME = 1 + list(THEORIST).index("time_s")  # its row, after the light curve's own
_TOLERATED = 0.5  # scatter from the clocks, in units of the quoted error: the true error is then 12 % larger


def anchored(errors: Array) -> Array:
    """Where every clock is free, times are those of the first."""
    return np.r_[0.0, errors[1:]] if np.isinf(errors).all() else errors


def with_clocks(products: Array, errors: Array) -> Array:
    """The sum of the telescopes' `products`, with each clock's offset marginalised out of the Fisher matrix."""
    total, errors = products.sum(axis=0), anchored(errors)
    loose = (errors > 0) & (products[:, _TIME, _TIME] > 0)
    shifts = products[loose, _TIME, 1:]
    total[1:, 1:] -= shifts.T / (products[loose, _TIME, _TIME] + errors[loose] ** -2.0) @ shifts
    return total


def tolerance(sigma: float, per_second: Array, errors: Array) -> float | None:
    """The σ of each clock up to which an error `sigma` holds, if each clock's offset moves the value `per_second`.

    `errors` are those that `sigma` allows for already. None if the clocks do not matter.
    """
    if np.isinf(errors).all() or not (sigma > 0 and (size := float(np.linalg.norm(per_second))) > 0):
        return None
    return math.hypot(errors.min(), _TOLERATED * sigma / size)


def forecast_tolerance(products: Array, spread: Errors, errors: Array) -> float | None:
    """The `tolerance` of the distance."""
    if len(products) < 2:
        return None
    keys = [*THEORIST, *spread.keys[11:]]
    units = np.array([THEORIST.get(key, 1.0) for key in keys])
    with_distance = spread.covariance[spread.keys.index("distance_au"), [spread.keys.index(key) for key in keys]]
    taken_up = 1 + products[:, _TIME, _TIME] * np.minimum(anchored(errors), 1e9) ** 2
    per_second = products[:, _TIME, 1:] @ (np.nan_to_num(with_distance) * units) / taken_up
    return tolerance(spread.sigma["distance_au"], per_second, errors)


def tolerance_note(seconds: float) -> str:
    shown = f"{seconds * 1e3:.2g} ms" if seconds < 0.1 else f"{seconds:.2g} s"
    return f"the distance's error holds if the clocks agree to {shown} (1σ); --clock-error allows for more"
