"""Timestamps in every form, turned into seconds on the file's own clock."""

import math
import re
from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from ...common import dates, text
from ...common.errors import OccultaError, warn
from ...common.tables import Array
from ..leaps import DAY, day_name, day_number, tai_minus_utc
from ..options import ReadOptions
from .scales import GPS_EPOCH, JD_1970, MJD_1970, scale_of, to_tai, words_of

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
_SPELLINGS = {
    "s": "s|secs?|seconds?|met",
    "ms": "ms|msec|millis|milliseconds?",
    "us": "us|µs|μs|usec|micros|microseconds?",
    "ns": "ns|nanoseconds?",
    "min": "min|minutes?",
    "h": "h|hours?",
    "d": "d|days?",
}
# By kind: the seconds in one unit, and the value at 1970-01-01.
_DATED = {
    "jd": (DAY, JD_1970),
    "mjd": (DAY, MJD_1970),
    "gps": (1.0, -GPS_EPOCH * DAY),
    "unix": (1.0, 0.0),
    **{f"unix-{unit}": (_SECONDS[unit], 0.0) for unit in ("ms", "us", "ns")},
}
_MOMENT = (
    r"^(|.*?[-T _\[,])(\d\d?):(\d\d):(\d\d?(?:[.,]\d*)?) ?(?:([AaPp])\.?[Mm]\.?)? ?"
    r"(?:Z|UTC?|GMT)?(?:([-+]\d\d):?(\d\d)?)?\]?( \d{4})?$"
)
_UNIX = (6e8, 4.2e9)  # s: 1989 to 2103. No clock that starts with a run reads so much
_SURELY_UNIX = 1e9  # s: 2001. Below it lie today's times of missions that count from about 2000
_JD, _MJD = (2.41e6, 2.49e6), (4e4, 8e4)  # 1886 to 2105, and 1968 to 2077
_DAYS = (-25_000, 100_000)  # after 1970: the years 1900 to 2200
_STRAY = 400  # days from the other times, beyond which a time does not set the date
_NAMES = {"text": "dates or clock times", "jd": "JD", "mjd": "MJD", "gps": "GPS seconds", "day": "parts of a day"}


def time_format(label: str, cells: Sequence[str], where: object) -> str:
    """The kind of time in a column, from its name and unit and from the size of its first values."""
    if any(":" in cell for cell in cells):
        return "text"
    values = np.array([float(cell) for cell in cells])
    values = values[np.isfinite(values)]
    if not values.size:
        raise OccultaError(f"{where}: the time column is blank; if the file has no times, give --rate")
    words = words_of(label)
    unit = next((k for k, names in _SPELLINGS.items() if any(re.fullmatch(names, word) for word in words)), None)
    size = float(np.quantile(values, 0.5, method="lower"))
    steps = np.diff(np.unique(values).clip(-1e300, 1e300))
    step = float(np.median(steps)) if steps.size else 1.0
    dated = any(re.fullmatch("[bhm]?jd|julian", word) for word in words)
    if unit in (None, "s") and _UNIX[0] < size < _UNIX[1] and any(word.startswith("gps") for word in words):
        if size / DAY + GPS_EPOCH > day_number(date.today()) + _STRAY:
            raise OccultaError(f"{where}: as GPS seconds the times lie in the future; give --time-format unix or gps")
        return "gps"
    for name, scale in ("unix", "s"), ("unix-ms", "ms"), ("unix-us", "us"), ("unix-ns", "ns"):
        if _UNIX[0] < size * _SECONDS[scale] < _UNIX[1] and unit in (None, scale) and "met" not in words:
            if size * _SECONDS[scale] < _SURELY_UNIX and "unix" not in words:
                warn(f"{where}: the times are taken for Unix times before 2001; for a mission's, give --time-format s")
            return name
    if unit in (None, "d") and _JD[0] < size < _JD[1] and (dated or unit or step < 0.01):
        return "jd"
    if unit in (None, "d") and _MJD[0] < size < _MJD[1] and ("mjd" in words or (unit and not dated)):
        return "mjd"
    if unit or dated:
        return unit or "d"
    if _MJD[0] < size < 7e4 and step < 1e-4:  # as seconds, this would be over 10 kHz
        if step < 2e-5:
            return "mjd"
        raise OccultaError(f"{where}: the times may be MJD or seconds; say which with --time-format mjd or s")
    return "s"


def clock_for(label: str, cells: Sequence[str], options: ReadOptions, where: object, day: str | None = None) -> "Clock":
    """The clock that reads a column, from its name and unit, and from some of its first and last cells."""
    scale, origin = options.time_scale or scale_of(label), 0.0
    if any(":" in cell for cell in cells):
        written = [(found[1] + (found[8] or "")) for cell in cells if (found := re.match(_MOMENT, cell))]
        return Clock("text", day, scale, order=options.date_order or dates.order_of(written, where))
    reduced = re.search(r"(?i)j\.?d\.?[a-z_ ]*[-−] ?(24\d{5}(?:\.\d+)?)", label)
    if reduced and options.time_format in (None, "jd", "d"):
        kind, origin = "jd", float(reduced[1])
    else:
        kind = options.time_format or time_format(label, cells or ["0"], where)
    if kind in ("jd", "mjd") and re.search(r"(?i)(\b|_)[bh]m?jd", label):
        warn(
            f"{where}: the times are referred to the Sun or the barycentre, up to 8 minutes from those at the telescope"
        )
    return Clock(kind, day, "gps" if kind == "gps" else scale, origin)


class Clock:
    """Converts one block of a time column after another, and learns the date from the first.

    Dated times become seconds that have passed since 00:00 UTC of that date, whatever their `scale`.
    """

    def __init__(
        self, kind: str, day: str | None = None, scale: str = "utc", origin: float = 0.0, order: str | None = None
    ) -> None:
        self.kind, self.date, self.scale, self.origin, self.order = kind, day, scale, origin, order
        self._day: int | None = None
        self._last = math.nan  # of undated clock times, as it was written
        self._passed = 0.0  # seconds in the days that have ended since the first

    def __str__(self) -> str:
        return f"time in {_NAMES.get(self.kind, self.kind)}"

    @property
    def notes(self) -> tuple[str, ...]:
        ordered = {"dmy": ["dates with the day first"], "mdy": ["dates with the month first"]}.get(self.order or "", [])
        converted = self.scale != "utc" and self._day is not None
        return str(self), *ordered, *[f"{self.scale.upper()} turned into UTC"] * converted

    @property
    def wants_text(self) -> bool:
        """A Julian date as one float is only good to 40 µs."""
        return self.kind in ("text", "jd")

    def seconds(self, column: pl.Series) -> Array:
        """NaN where the column is blank; a ValueError if it holds anything else that is no time."""
        if self.kind == "text":
            return self._from_text(column)
        if column.dtype == pl.String:
            parts = column.str.split_exact(".", 1).struct.unnest()
            whole = parts["field_0"].cast(float, strict=False)
            rest = "0." + parts["field_1"].fill_null("0")
            if column.str.contains("[eE-]").any():
                whole, rest = column.cast(float, strict=False), pl.Series(["0"])
            if whole.null_count() > column.null_count():
                raise ValueError
            values = whole.to_numpy()
            fraction = rest.cast(float, strict=False).to_numpy()
        else:
            values, fraction = column.cast(float).to_numpy(), np.zeros(1)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.kind == "day":
                return self._through_midnights(values * DAY)
            if self.kind in _SECONDS:
                return values if self.kind == "s" else values * _SECONDS[self.kind]
            unit, zero = _DATED[self.kind]
            per_day = round(DAY / unit)
            values = values + (self.origin - zero)
            days = np.floor((values + fraction) / per_day)
            return self.dated(days, (values - days * per_day + fraction) * unit)

    def dated(self, days: Array, seconds: Array) -> Array:
        """From whole days after 1970-01-01, and the seconds that this scale's clock read on them."""
        if self._day is None:
            if not (known := days[np.isfinite(days + seconds)]).size:
                return np.full(days.size, np.nan)
            middle = float(np.quantile(known[:: known.size // 10_000 + 1], 0.5, method="lower"))
            if not _DAYS[0] < middle < _DAYS[1]:
                raise OccultaError(f"as {self.kind}, the times lie outside the years 1900 to 2200; check --time-format")
            time = self._since(int(middle), days, seconds)
            if not (near := time[np.abs(time) < _STRAY * DAY]).size:
                raise OccultaError("the times lie years from their reference date")
            self._day = int(middle) + math.floor(near.min() / DAY) + 1
            while near.min() < (self._day - middle) * DAY + tai_minus_utc(self._day) - tai_minus_utc(middle):
                self._day -= 1
            self.date = day_name(self._day)
        if np.fmin.reduce(days, initial=0) < _DAYS[0] or np.fmax.reduce(days, initial=0) > _DAYS[1]:
            raise ValueError
        return self._since(self._day, days, seconds)

    def _since(self, day: int, days: Array, seconds: Array) -> Array:
        time = (days - day) * DAY + seconds
        if self.scale != "utc":
            return to_tai(self.scale, day, time) - tai_minus_utc(day)
        ends = tai_minus_utc([np.fmin.reduce(days, initial=day), np.fmax.reduce(days, initial=day)])
        return time if ends[0] == ends[1] else time + (tai_minus_utc(days) - tai_minus_utc(day))

    def _from_text(self, column: pl.Series) -> Array:
        column = column.str.strip_chars()
        before, *clock, half, zone, zone_minute, after = column.str.extract_groups(_MOMENT).struct.unnest()
        blank = (column.is_null() | column.str.to_lowercase().is_in(list(text.MISSING))).to_numpy()
        hour, minute, second, ahead, ahead_minute = (
            part.str.replace(",", ".").cast(float, strict=False).to_numpy() for part in (*clock, zone, zone_minute)
        )
        if (np.isnan(hour + minute + second) & ~blank).any() or ((hour > 47) | (minute > 59) | (second >= 61)).any():
            raise ValueError
        if half.null_count() < half.len():
            afternoon = (half.str.to_lowercase() == "p").fill_null(False).to_numpy()
            hour = np.where(half.is_null().to_numpy(), hour, hour % 12 + 12 * afternoon)
        minutes = 60 * hour + minute - np.nan_to_num(60 * ahead + np.copysign(np.nan_to_num(ahead_minute), ahead))
        written = (before + after.fill_null("")).str.strip_chars("[ ")
        if not (distinct := [one for one in written.unique().drop_nulls() if one]):
            return self._through_midnights(60 * minutes + second)
        numbers = [float(day_number(dates.parse(one, self.order))) for one in distinct]
        days = written.replace_strict(distinct, numbers, default=None, return_dtype=pl.Float64).to_numpy()
        return self.dated(days + minutes // 1440, 60 * (minutes % 1440) + second)

    def _through_midnights(self, seconds: Array) -> Array:
        """A clock that jumps back by over half a day has passed midnight; one that read 23:59:60, a leap second."""
        known, seconds = np.flatnonzero(np.isfinite(seconds)), seconds.copy()
        if known.size:
            run = np.r_[seconds[known[0]] if math.isnan(self._last) else self._last, seconds[known]]
            leap = (run[:-1] >= DAY) & (run[:-1] < DAY + 1) & (run[1:] < run[:-1] - DAY / 2) & (self.kind == "text")
            passed = self._passed + np.cumsum(leap - DAY * np.round(np.diff(run) / DAY))
            self._last, self._passed = run[-1], passed[-1]
            seconds[known] += passed
        return seconds
