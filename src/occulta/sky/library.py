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
_CATALOGUED = re.compile(
    r"\s*(sd|d|g)?([OBAFGKM])(?![A-Z]{2}|[a-z]{3})(10|\d(?:\.\d+)?)?"
    r"(?:[-/][OBAFGKM]?\d(?:\.\d+)?)?[-+:?( ]*(III|II|IV|I|V)?"
)
# An Am star has a type by its K line, its hydrogen and its metals. The hydrogen's follows the temperature.
_METALLIC = re.compile(r"\s*k([BAF]\d(?:\.\d)?)(?:h([BAF]\d(?:\.\d)?))?")

# B − V of cool stars, from the standard colours in JMMC's SearchCal. Pickles' own are too blue for the M stars, and
# turn back among the giants, so that a common K giant would pass for an M giant ten times as wide.
_STANDARD_B_V = {
    "K0V": 0.81, "K2V": 0.91, "K3V": 0.96, "K4V": 1.05, "K5V": 1.15, "K7V": 1.33, "M0V": 1.35, "M1V": 1.42,
    "M2V": 1.50, "M2.5V": 1.525, "M3V": 1.55, "M4V": 1.65, "M5V": 1.80, "M6V": 1.95,
    "K0III": 1.00, "K1III": 1.07, "K2III": 1.16, "K3III": 1.27, "K4III": 1.38, "K5III": 1.50,
    "M0III": 1.56, "M1III": 1.59,
    **{f"M{subtype}III": 1.62 for subtype in range(2, 11)},  # B − V no longer tells them apart
}  # fmt: skip
_COOL = 5700  # K: hotter giants are few, and have much the surface brightness of dwarfs
_EVOLVED, _FAINTEST_GIANT = 2.0, 4.0  # a giant is so much brighter than its colour's dwarf, and brighter than this M_V


@cache
def column(name: str) -> np.ndarray:
    values = shipped("stars")[name]
    if name == "b_v":
        return np.array([_STANDARD_B_V.get(kind, own) for kind, own in zip(column("name"), values, strict=True)])
    return values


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


def near_type(text: str) -> np.ndarray | None:
    """The rows that a catalogue's spectral type allows: one if it has a class, else each class's nearest.

    What follows the type (a second guess, a peculiarity, a companion) is passed over. None if it is no type.
    """
    if metallic := _METALLIC.match(text):
        text = metallic[2] or metallic[1]
    match = _CATALOGUED.match(text)
    if match is None:
        return None
    kind = match[2] + (match[3] or "5")
    if stated := match[4] or {"d": "V", "sd": "V", "g": "III"}.get(match[1]):
        return np.array([nearest(kind + stated)])
    return np.unique([nearest(kind + "V"), nearest(kind + "III")])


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
    luminous = np.asarray(absolute) < np.minimum(absolute_magnitude(dwarf) - _EVOLVED, _FAINTEST_GIANT)
    evolved = (column("temperature")[dwarf] < _COOL) & luminous
    return np.where(evolved, giant, dwarf)


def angular_radius(row: ArrayLike, unreddened_vmag: ArrayLike) -> Array:
    """Radians, from the Stefan-Boltzmann law. The distance cancels."""
    row = np.asarray(row)
    bolometric = np.asarray(unreddened_vmag) + column("correction")[row]
    sun_at_10_pc = 6.957e8 / 3.0857e17
    return sun_at_10_pc * 10 ** (-0.2 * (bolometric - 4.74)) * (5772 / column("temperature")[row]) ** 2
