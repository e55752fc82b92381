"""Times by the FITS standard (Rots et al. 2015), with the older keywords that X-ray missions, Kepler and TESS use.

Astropy converts the scales. Its FITS reader is passed over, since it knows neither split references nor offsets.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
import polars as pl

from ...common.errors import OccultaError, warn
from ...common.tables import Array
from ..leaps import DAY, day_number, tai_minus_utc
from ..options import TIME_SCALES, ReadOptions
from .scales import GPS_EPOCH, JD_1970, MJD_1970, scale_of, words_of
from .timestamps import Clock, clock_for

_OLDER_NAMES = {"tdt": "tt", "et": "tt", "iat": "tai", "gmt": "utc", "ut": "utc"}
_UNITS = {"sec": "s", "seconds": "s", "second": "s", "day": "d", "days": "d", "a": "yr", "cy": "hyr"}


@dataclass(frozen=True)
class TimeColumn:
    """A table's column of times, with the header that says what they mean."""

    path: Path
    name: str
    unit: str
    number: int  # from 1, as in the keywords of the column
    header: Mapping[str, Any]

    def value(self, key: str, default: float = 0.0) -> float:
        try:
            value = float(self.header.get(key, default))
        except (TypeError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            raise OccultaError(f"{self.path}: {key} is '{self.header[key]}', which is not a number")
        return value

    def split(self, key: str, whole: str, fraction: str) -> tuple[float, float] | None:
        """A value that may be given in two keywords, which then win."""
        if whole in self.header and (fraction in self.header or key not in self.header):
            return self.value(whole), self.value(fraction)
        return (self.value(key), 0.0) if key in self.header else None

    def seconds_in(self, unit: str) -> float:
        name = unit.strip().rpartition(",")[2].strip()  # TESS writes "BJD - 2457000, days"
        try:
            return float(u.Unit(_UNITS.get(name.lower(), name)).to(u.s))
        except ValueError:
            try:
                return float(u.Unit(name.lower()).to(u.s))
            except ValueError:
                raise OccultaError(f"{self.path}: '{unit}' is no unit of time; give --time-format") from None

    def header_unit(self, otherwise: float = 1.0) -> float:
        return self.seconds_in(str(self.header["TIMEUNIT"])) if self.header.get("TIMEUNIT") else otherwise

    def scale(self) -> str:
        own = str(self.header.get(f"TCTYP{self.number}", "TIME"))
        stated = str(self.header.get("TIMESYS", "") if own.upper() == "TIME" else own)
        name = re.sub(r"\(.*", "", stated).strip().lower()
        name = _OLDER_NAMES.get(name, name) or ("tdb" if self.barycentric_reference else scale_of(self.name))
        if name == "ut1":
            warn(f"{self.path}: UT1 is taken for UTC, from which it differs by up to 0.9 s")
        elif name not in (*TIME_SCALES, "local"):
            raise OccultaError(f"{self.path}: the time scale '{stated}' is unknown; give it with --time-scale")
        return "utc" if name == "ut1" else name

    @property
    def barycentric_reference(self) -> bool:
        return "BJDREF" in self.header or "BJDREFI" in self.header

    def reference(self) -> tuple[int, float] | None:
        """A day after 1970-01-01 and seconds on it, from the keywords in the standard's order of precedence."""
        for key, zero in ("MJDREF", MJD_1970), ("JDREF", JD_1970), ("DATEREF", 0), ("BJDREF", JD_1970):
            if key == "DATEREF" and key in self.header:
                parts = re.fullmatch(
                    r"(\d{4}-\d\d-\d\d)(?:[T ](\d\d):(\d\d):(\d\d(?:\.\d*)?))?Z?", str(self.header[key])
                )
                try:
                    hour, minute, second = (float(part or 0) for part in parts.groups()[1:])  # type: ignore[union-attr]
                    return day_number(parts[1]), 3600 * hour + 60 * minute + second  # type: ignore[index]
                except (AttributeError, ValueError):
                    raise OccultaError(f"{self.path}: DATEREF is '{self.header[key]}', which is not a date") from None
            if (pair := self.split(key, f"{key}I", f"{key}F")) and any(pair):
                day = math.floor(pair[0] - zero + pair[1])
                return day, (pair[0] - zero - day + pair[1]) * DAY
        return None

    def offset(self, column_unit: float) -> float:
        """Seconds to add. TIMEOFFS is the standard's name for TIMEZERO."""
        older, newer = sum(self.split("TIMEZERO", "TIMEZERI", "TIMEZERF") or ()), self.value("TIMEOFFS")
        if older and newer and not math.isclose(older, newer):
            raise OccultaError(f"{self.path}: TIMEZERO and TIMEOFFS name the same offset, but differ")
        return (newer or older) * self.header_unit(column_unit if older else 1.0) if newer or older else 0.0


def times(column: TimeColumn, values: Array, options: ReadOptions) -> tuple[Array, Clock]:
    """Seconds on the file's clock, and the clock. `values` may have two parts for each time, which are added."""
    whole, rest = (values[:, 0], values[:, 1]) if values.ndim == 2 else (values, np.zeros(len(values)))
    n, header = column.number, column.header
    if any(f"{key}{n}" in header for key in ("TCRVL", "TCDLT", "TCRPX")):
        step = column.value(f"TCDLT{n}", 1)
        whole, rest = column.value(f"TCRVL{n}") + 0 * whole, step * (whole - column.value(f"TCRPX{n}") + rest)
    unit = str(header.get(f"TCUNI{n}") or column.unit or header.get("TIMEUNIT") or "")
    scale = options.time_scale or column.scale()
    given = options.time_format
    absolute = given not in (None, "s", "ms", "us", "ns", "min", "h", "d") or (
        bool({"jd", "mjd"} & set(words_of(column.name))) and abs(np.nanmedian(whole)) > MJD_1970
    )
    reference = None if absolute or scale == "local" else column.reference()
    if reference is None and scale == "gps" and not absolute and unit in ("", "s"):
        reference = GPS_EPOCH, 0.0
    _warn_of_position(column)
    if reference is None:
        return _absolute(column, whole, rest, unit, scale, options)
    length = column.seconds_in(given or unit or "s")
    day, second = reference
    days = np.floor(whole * (length / DAY))
    seconds = (whole - days * (DAY / length)) * length + rest * length + (second + column.offset(length))
    carried = np.floor(seconds / DAY)
    days, seconds = days + carried + day, seconds - carried * DAY
    if scale != "utc":
        clock = Clock("s", scale=scale)
        return clock.dated(days, seconds), clock
    # Times have passed since the reference, so they run on through leap seconds.
    clock = Clock("s", scale="tai")
    time, clock.scale = clock.dated(days, seconds + tai_minus_utc(day)), "utc"
    if clock.date and (leaps := tai_minus_utc(day_number(clock.date)) - tai_minus_utc(day)):
        warn(f"{column.path}: the times are taken to count the {abs(leaps):g} leap seconds since their reference date")
    return time, clock


def _absolute(
    column: TimeColumn, whole: Array, rest: Array, unit: str, scale: str, options: ReadOptions
) -> tuple[Array, Clock]:
    """Times without a reference: JD, MJD and the like, or seconds on a clock of their own."""
    label = f"{column.name} {unit}"
    clock = clock_for(label, [str(x) for x in (whole + rest)[np.isfinite(whole)][:200]], options, column.path)
    if clock.kind == "d" and "MJDREF" in column.header:
        clock.kind = "mjd"
    if clock.kind not in ("jd", "mjd"):
        seconds = clock.seconds(pl.Series(whole + rest))
        return seconds + column.offset(DAY if clock.kind == "d" else 1.0), clock
    clock.scale = "utc" if scale == "local" else scale
    whole = whole + (clock.origin - (JD_1970 if clock.kind == "jd" else MJD_1970))
    days = np.floor(whole + rest)
    # A day of UTC that ends in a leap second is spread over 86,401 s, as in ERFA and Astropy.
    length = DAY + (tai_minus_utc(days + 1) - tai_minus_utc(days) if clock.scale == "utc" else 0)
    return clock.dated(days, (whole - days + rest) * length + column.offset(DAY)), clock


def _warn_of_position(column: TimeColumn) -> None:
    header = column.header
    position = str(header.get(f"TRPOS{column.number}") or header.get("TREFPOS") or header.get("TIMEREF") or "")
    if position.upper().startswith(("BAR", "HEL", "SOL")) or (column.barycentric_reference and not position):
        warn(
            f"{column.path}: the times are referred to the Sun or the barycentre, "
            "up to 8 minutes from those at the telescope"
        )


def to_middle(column: TimeColumn, cadence: float) -> float:
    """Seconds from a timestamp to the middle of its bin."""
    if (place := column.value("TIMEPIXR", 0.5)) == 0.5:
        return 0.0
    if not 0 <= place <= 1:
        raise OccultaError(f"{column.path}: TIMEPIXR is {place:g}, but must lie between 0 and 1")
    own = column.seconds_in(column.unit) if column.unit and "TIMEUNIT" not in column.header else 1.0
    return (0.5 - place) * (column.value("TIMEDEL") * column.header_unit(own) or cadence)
