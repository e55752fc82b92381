"""Time scales other than UTC, and how a column's name states one."""

import re
import warnings

import numpy as np

from ...common.errors import warn
from ...common.tables import Array
from ..leaps import DAY

JD_1970, MJD_1970 = 2440587.5, 40587.0
GPS_EPOCH = 3657  # 1980-01-06, in days after 1970-01-01
_BEHIND_TAI = {"tai": 0.0, "gps": 19.0, "tt": -32.184}  # seconds, by their definitions
ZONE = re.compile(r"(?i)(?<![a-z])(?:UTC?|GMT) ?([-+−]) ?(1[0-4]|0?\d)(?::?([0-5]\d))?(?![\d.])")
_LOCAL = re.compile(r"local|ortszeit|lt|(ce|ee|we|ae|nz|[ecmph]|ak)[sd]t|[cew]et|me[s]?z|[bijk]st")
_KNOTS = 50  # at which the other scales are converted; they differ from TT by milliseconds in a year, or linearly


def words_of(label: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower())


def scale_of(label: str) -> str:
    """A clock time that is called GPS is nearly always UTC from a GPS receiver, so that name states nothing."""
    words = ["tdb" if word in ("btjd", "bkjd") else word for word in words_of(label)]
    return next((word for word in words if word in ("tai", "tt", "tdb", "tcg", "tcb")), "utc")


def zone_of(label: str, where: object) -> float:
    """The minutes by which a column's name says that its clock is ahead of UTC."""
    if zone := ZONE.search(label):
        return (60 * int(zone[2]) + int(zone[3] or 0)) * (1 if zone[1] == "+" else -1)
    if any(_LOCAL.fullmatch(word) for word in words_of(label)):
        warn(f"{where}: '{label.strip()}' is taken for UTC; put its zone in the name, as in 'Time (UTC+2)'")
    return 0


def to_tai(scale: str, day: int, seconds: Array) -> Array:
    """Seconds after the start of a day, from a uniform scale to TAI."""
    if scale in _BEHIND_TAI or not np.isfinite(seconds).any():
        return seconds + _BEHIND_TAI.get(scale, 0.0)
    from astropy.time import Time

    known = seconds[np.isfinite(seconds)]
    knots = np.quantile(np.clip(known, -1e10, 1e10), np.linspace(0, 1, _KNOTS))
    with warnings.catch_warnings(action="ignore"):  # ERFA doubts years beyond its table of leap seconds
        tai = Time(JD_1970 + day, knots / DAY, format="jd", scale=scale).tai
    return seconds + np.interp(seconds, knots, ((tai.jd1 - JD_1970 - day) + tai.jd2) * DAY - knots)
