"""M dwarfs, in finer steps than the spectral library's and with measured sizes.

The library's few M types lie a factor of up to two apart in surface brightness, and are a magnitude too luminous.
These figures are from Mamajek's table of dwarfs (Pecaut and Mamajek 2013, as he has updated it).
"""

from functools import cache

import numpy as np

from ..common.tables import Array

_NAMES = ("subtype", "temperature", "radius", "absolute", "b_v", "g_v", "bp_rp")  # radii are in the Sun's
_TABLE = (
    (0.0, 3850, 0.588, 8.80, 1.420, -0.69, 1.84),
    (0.5, 3770, 0.544, 9.20, 1.445, -0.75, 1.97),
    (1.0, 3660, 0.501, 9.64, 1.485, -0.81, 2.09),
    (1.5, 3620, 0.482, 9.85, 1.495, -0.85, 2.13),
    (2.0, 3560, 0.446, 10.21, 1.505, -0.925, 2.23),
    (2.5, 3470, 0.421, 10.61, 1.522, -1.02, 2.39),
    (3.0, 3430, 0.361, 11.15, 1.53, -1.10, 2.50),
    (3.5, 3270, 0.300, 12.10, 1.60, -1.28, 2.78),
    (4.0, 3210, 0.274, 12.61, 1.65, -1.40, 2.94),
    (4.5, 3110, 0.217, 13.58, 1.69, -1.54, 3.16),
    (5.0, 3060, 0.196, 14.15, 1.83, -1.70, 3.35),
    (5.5, 2930, 0.156, 15.30, 1.94, -1.95, 3.71),
    (6.0, 2810, 0.137, 16.32, 2.01, -2.37, 4.16),
    (6.5, 2740, 0.126, 17.10, 2.07, -2.70, 4.50),
    (7.0, 2680, 0.120, 17.70, 2.12, -2.98, 4.65),
    (8.0, 2570, 0.114, 18.60, 2.15, -3.11, 4.86),
)
STEP = 0.5  # magnitudes of luminosity between kinds
_SUN_AT_10_PC = 6.957e8 / 3.0857e17  # radians


@cache
def kinds() -> dict[str, Array]:
    """Columns at even steps of absolute V. `size` is the angular radius at V = 0."""
    table = dict(zip(_NAMES, np.array(_TABLE).T, strict=True))
    absolute = np.arange(9.0, table["absolute"][-1], STEP)
    even = {name: np.interp(absolute, table["absolute"], values) for name, values in table.items()}
    return even | {"absolute": absolute, "size": _SUN_AT_10_PC * even["radius"] * 10 ** (0.2 * absolute)}
