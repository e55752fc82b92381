"""The range over which the kernel holds its accuracy."""

import numpy as np
from numpy.typing import ArrayLike

from ..common.errors import OccultaError
from .compiled import Array

MAX_RHO = 1e5
MAX_RHO_STAR = 1e3


def checked(value: ArrayLike, name: str, highest: float = np.inf) -> Array:
    """`value` as floats, refused unless all are finite and between 0 and `highest`."""
    array = np.asarray(value, dtype=float)
    if array.size:
        low, high = array.min(), array.max()
        if not (low >= 0 and high < np.inf):
            raise OccultaError(f"{name} must be finite and not negative")
        if high > highest:
            raise OccultaError(f"{name} is {high:.3g} Fresnel scales, beyond the kernel's limit of {highest:g}")
    return array
