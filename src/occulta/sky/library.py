"""The 131 spectral types of Pickles (1998)."""

import re
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ..common.errors import OccultaError
from ..common.tables import Array
from .spectrum import shipped

_LETTERS = "OBAFGKM"
_CLASSES = {"I": 1, "II": 2, "III": 3, "IV": 4, "V": 5}
_TYPE = re.compile(
    r"([RW]?)([OBAFGKM])(\d+(?:\.\d+)?)(?:[-/][OBAFGKM]?\d)?\s*(III|II|IV|I|V)?(?:AB|A|B)?(?:[-/][IV]+)?[EPNM]*"
)


def column(name: str) -> np.ndarray:
    return shipped("stars")[name]


def _parse(name: str) -> tuple[str, float, int]:
    """Metallicity prefix, place along the temperature sequence, and luminosity class."""
    match = _TYPE.fullmatch(name.strip().upper())
    if match is None or (float(match[3]) > 10 and len(match[3]) != 2):
        raise OccultaError(
            f"unknown star '{name}': give a spectral type (A0V), a temperature (6000K) or a spectrum file"
        )
    digits = match[3]
    between = len(digits) == 2 and match[2] + digits != "M10"  # B57V stands for B5 to B7
    subtype = (int(digits[0]) + int(digits[1])) / 2 if between else float(digits)
    return match[1], 10 * _LETTERS.index(match[2]) + subtype, _CLASSES[match[4] or "V"]


@cache
def _parsed() -> tuple[np.ndarray, ...]:
    return tuple(map(np.array, zip(*map(_parse, column("name")), strict=True)))


def nearest(name: str) -> int:
    """The row of this spectral type, or of the closest one."""
    prefix, place, luminosity = _parse(name)
    prefixes, places, luminosities = _parsed()
    return int(np.argmin(np.abs(places - place) + 4 * np.abs(luminosities - luminosity) + 1.2 * (prefixes != prefix)))


def sequence(luminosity: int) -> np.ndarray:
    """Rows of the stars of solar abundance in one luminosity class, hottest first."""
    prefixes, _, luminosities = _parsed()
    return np.flatnonzero((prefixes == "") & (luminosities == luminosity))


def is_dwarf(row: ArrayLike) -> np.ndarray:
    return _parsed()[2][np.asarray(row)] == 5


def absolute_magnitude(row: ArrayLike) -> Array:
    return (column("bolometric") - column("correction"))[np.asarray(row)]


def classify(by: str, value: ArrayLike, absolute: ArrayLike) -> np.ndarray:
    """The closest row in a colour or in temperature: a giant where `absolute` is far above the cool dwarfs."""
    value, found = np.atleast_1d(np.asarray(value, dtype=float)), []
    for rows in sequence(5), sequence(3)[:-3]:  # the colours of the last giants turn back
        found.append(rows[np.abs(column(by)[rows] - value[:, None]).argmin(axis=1)])
    dwarf, giant = found
    evolved = (column("temperature")[dwarf] < 5700) & (
        np.asarray(absolute) < np.minimum(absolute_magnitude(dwarf) - 2, 4)
    )
    return np.where(evolved, giant, dwarf)


def angular_radius(row: ArrayLike, unreddened_vmag: ArrayLike) -> Array:
    """Radians, from the Stefan-Boltzmann law. The distance cancels."""
    row = np.asarray(row)
    bolometric = np.asarray(unreddened_vmag) + column("correction")[row]
    sun_at_10_pc = 6.957e8 / 3.0857e17
    return sun_at_10_pc * 10 ** (-0.2 * (bolometric - 4.74)) * (5772 / column("temperature")[row]) ** 2
