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
from ..curves import CLOCK_TIMES
from ..leaps import DAY, day_name, day_number, tai_minus_utc
from ..options import ReadOptions
from .scales import GPS_EPOCH, JD_1970, MJD_1970, ZONE, scale_of, to_tai, words_of, zone_of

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
    "excel": (DAY, 25569.0),
    "gps": (1.0, -GPS_EPOCH * DAY),
    "unix": (1.0, 0.0),
    **{f"unix-{unit}": (_SECONDS[unit], 0.0) for unit in ("ms", "us", "ns")},
}
_MOMENT = (
    r"^(|.*?[-T _\[,])(\d\d?):(\d\d):(\d\d?(?:[.,]\d*)?) ?(?:([AaPp])\.?[Mm]\.?)? ?"
    r"(?:Z|UTC?|GMT)? ?(?:([-+](?:1[0-4]|0?\d)):?(\d\d)?)?\]?( \d{4})?$"
)
_UNIX = (6e8, 4.2e9)  # s: 1989 to 2103. No clock that starts with a run reads so much
_SURELY_UNIX = 1e9  # s: 2001. Below it lie today's times of missions that count from about 2000
_JD, _MJD = (2.41e6, 2.49e6), (4e4, 8e4)  # 1886 to 2105, and 1968 to 2077
_DAYS = (-25_000, 100_000)  # after 1970: the years 1900 to 2200
_STRAY = 400  # days from the other times, beyond which a time does not set the date
_REDUCED = {"rjd": 2400000.0, "brjd": 2400000.0, "hrjd": 2400000.0, "btjd": 2457000.0, "bkjd": 2454833.0}
_EXCEL_BELOW = 51544  # MJD of the year 2000; as a spreadsheet's dates, smaller ones run to 2041
_TOO_FAST = 5e-5  # s: few photometers pass 20 kHz, but days and hours at a video's cadence look so
_SLOWEST_HOURS = 0.003  # ten seconds
_ROLLED = 600.0  # s: the longest gap across which a clock is taken to have rolled over
_RISING = 0.9  # of the steps, if the rows are in the order in which they were recorded
_NAMES = {"text": CLOCK_TIMES, "jd": "JD", "mjd": "MJD", "gps": "GPS seconds", "day": "parts of a day"}


def time_format(label: str, cells: Sequence[str], where: object) -> str:
    """The kind of time in a column, from its name and unit and from the size of its first values."""
    if any(map(_is_written, cells)):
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
    dated = any(re.fullmatch("[bhmt]?jd|julian", word) for word in words)
    if unit is None and not dated and (kind := _time_of_day(words, cells, values, step, where)):
        return kind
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
            if size < _EXCEL_BELOW:
                year = day_name(int(size - MJD_1970))[:4]
                warn(f"{where}: the times are taken for MJD, in {year}; for a spreadsheet's, give --time-format excel")
            return "mjd"
        raise OccultaError(f"{where}: the times may be MJD or seconds; say which with --time-format mjd or s")
    if step < _TOO_FAST:
        warn(
            f"{where}: the times have no unit, and as seconds they are only {1e6 * step:.2g} µs apart; "
            "say what they are with --time-format, as d, h or s"
        )
    return "s"


def _is_written(cell: str) -> bool:
    return ":" in cell or text.is_moment(cell)


def _time_of_day(words: list[str], cells: Sequence[str], values: Array, step: float, where: object) -> str | None:
    """Whether numbers without a unit are a clock's reading, as 031155.04 or in decimal hours."""
    universal = bool({"ut", "utc", "gmt"} & set(words))
    low, high = values.min(), values.max()
    if low >= 0 and high < 240000 and (values % 100 < 60).all() and (values % 10_000 < 6000).all():
        turns = (np.diff(values // 100) > 0) & (np.abs(np.diff(values) % 4000 - 40 - step) < step / 2)
        padded = all(re.fullmatch(r"0\d{5}(\.\d*)?", cell) for cell in cells) and low >= 100
        if "hhmmss" in words or (step < 1 and turns.any() and low >= 100) or (universal and (padded or low > DAY)):
            return "hhmmss"
        if padded or (universal and low >= 100):
            warn(f"{where}: the times are taken for seconds; if {cells[0]} is a clock time, give --time-format hhmmss")
    if universal and 10 * step < low <= high < 48 and step < _SLOWEST_HOURS:
        if high < 1:
            raise OccultaError(f"{where}: the times may be hours or days; say which with --time-format h, d or s")
        warn(f"{where}: the times are taken for decimal hours; --time-format says otherwise")
        return "h"
    return None


def _usual(column: pl.Series) -> pl.Series:
    """With 20240123T031143 and a date behind its time in the usual form."""
    column = column.str.replace(r"^(\d{8})[T_-](\d\d)(\d\d)(\d\d)", "${1} ${2}:${3}:${4}")
    return column.str.replace(rf"^(\d\d?:\d\d:[\d.,]*\d(?: ?[AaPp][Mm])?(?: UTC?)?),? +({dates.PATTERN})$", "${2} ${1}")


def clock_for(label: str, cells: Sequence[str], options: ReadOptions, where: object, day: str | None = None) -> "Clock":
    """The clock that reads a column, from its name and unit, and from some of its first and last cells."""
    scale, origin = options.time_scale or scale_of(label), 0.0
    if any(map(_is_written, cells)):
        parts = _usual(pl.Series(cells)).str.extract_groups(_MOMENT).struct.unnest()
        written = (parts["1"] + parts["8"].fill_null("")).drop_nulls().to_list()
        zone = zone_of(label, where) if parts["6"].null_count() else 0
        return Clock("text", day, scale, order=options.date_order or dates.order_of(written, where), zone=zone)
    reduced = re.search(r"(?i)j\.?d\.?[a-z_ ]*[-−] ?(24\d{5}(?:\.\d+)?)", label)
    if reduced and options.time_format in (None, "jd", "d"):
        kind, origin = "jd", float(reduced[1])
    elif (origin := _origin(label, cells)) and options.time_format in (None, "jd", "d"):
        kind = "jd"
    else:
        kind, origin = options.time_format or time_format(label, cells or ["0"], where), 0.0
    if kind in ("jd", "mjd") and re.search(r"(?i)(\b|_)[bh][mrtk]?jd", label):
        warn(
            f"{where}: the times are referred to the Sun or the barycentre, up to 8 minutes from those at the telescope"
        )
    zone = zone_of(label, where) if kind in ("jd", "mjd", "excel", "hhmmss", "h") or ZONE.search(label) else 0
    return Clock(kind, day, "gps" if kind == "gps" else scale, origin, zone=zone)


def _origin(label: str, cells: Sequence[str]) -> float:
    """The Julian date from which a reduced one counts, by its name."""
    origin = next((_REDUCED[word] for word in words_of(label) if word in _REDUCED), 0.0)
    return origin if origin and cells and float(cells[0]) < _MJD[1] else 0.0


class Clock:
    """Converts one block of a time column after another, and learns the date from the first.

    Dated times become seconds that have passed since 00:00 UTC of that date, whatever their `scale`.
    """

    def __init__(
        self,
        kind: str,
        day: str | None = None,
        scale: str = "utc",
        origin: float = 0.0,
        order: str | None = None,
        zone: float = 0,
    ) -> None:
        self.zone = zone  # minutes ahead of UTC, of the times that state none
        self._ahead = zone  # the same, of the last time that was read
        self.remarks: tuple[str, ...] = ()
        self._latest, self._rolled = math.nan, 0.0  # the last time before unrolling, and the seconds added to it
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
            return self._unrolled(self._from_text(column), DAY, DAY / 2)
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
            if self.kind == "hhmmss":
                hour, minute, second = values // 10_000, values // 100 % 100, values % 100
                if ((values < 0) | (hour > 47) | (minute > 59) | (second >= 61)).any():
                    raise ValueError
                return self._unrolled(self._of_day(60 * hour + minute - self.zone, second), DAY / 2)
            if self.kind in _SECONDS:
                seconds = values if self.kind == "s" else values * _SECONDS[self.kind]
                if self.zone:
                    return self._through_midnights((seconds - 60 * self.zone) % DAY)
                return self._unrolled(seconds, DAY)
            unit, zero = _DATED[self.kind]
            per_day = round(DAY / unit)
            values = values + (self.origin - zero)
            days = np.floor((values + fraction) / per_day)
            zone = 60 * self.zone * (unit == DAY)  # Unix and GPS times have none
            return self.dated(days, (values - days * per_day + fraction) * unit - zone)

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
        parts = column.str.extract_groups(_MOMENT).struct.unnest()
        blank = np.zeros(len(column), bool)
        if parts["2"].null_count():
            blank = (column.is_null() | column.str.to_lowercase().is_in(list(text.MISSING))).to_numpy()
            if parts["2"].null_count() > blank.sum():
                parts = _usual(column).str.extract_groups(_MOMENT).struct.unnest()
        before, *clock, half, zone, zone_minute, after = parts
        hour, minute, second, ahead, ahead_minute = (
            part.cast(float, strict=False).to_numpy()
            for part in (*clock[:2], clock[2].str.replace(",", ".", literal=True), zone, zone_minute)
        )
        if (np.isnan(hour + minute + second) & ~blank).any() or ((hour > 47) | (minute > 59) | (second >= 61)).any():
            raise ValueError
        if half.null_count() < half.len():
            afternoon = (half.str.to_lowercase() == "p").fill_null(False).to_numpy()
            hour = np.where(half.is_null().to_numpy(), hour, hour % 12 + 12 * afternoon)
        ahead = np.nan_to_num(60 * ahead + np.copysign(np.nan_to_num(ahead_minute), ahead), nan=self.zone)
        minutes, self._ahead = 60 * hour + minute - ahead, float(ahead[-1]) if ahead.size else self._ahead
        written = (before + after.fill_null("")).str.strip_chars("[ ")
        if not (distinct := [one for one in written.unique().drop_nulls() if one]):
            return self._of_day(minutes, second)
        numbers = [float(day_number(dates.parse(one, self.order))) for one in distinct]
        days = written.replace_strict(distinct, numbers, default=None, return_dtype=pl.Float64).to_numpy()
        return self.dated(days + minutes // 1440, 60 * (minutes % 1440) + second)

    def _of_day(self, minutes: Array, second: Array) -> Array:
        """From a clock's reading in UTC, which a zone may have put before midnight."""
        return self._through_midnights(60 * (minutes if self.date else minutes + 1440 * (minutes < 0)) + second)

    def _unrolled(self, time: Array, *periods: float) -> Array:
        """Times that fall back by just under one of these periods have rolled over: at midnight, or after 12 hours."""
        top, bottom = (extreme.reduce(time, initial=self._latest) for extreme in (np.fmax, np.fmin))
        if not (self._rolled or top - bottom > min(periods) - _ROLLED):
            self._latest = next((float(t) for t in time[::-1] if math.isfinite(t)), self._latest)
            return time
        known = np.flatnonzero(np.isfinite(time))
        run = np.r_[self._latest, time[known]]
        steps, added = np.diff(run), np.zeros(known.size)
        if np.sum(steps < 0) <= max(1, (1 - _RISING) * steps.size):
            for period in periods:
                ends = [DAY] if period == DAY else [period, period + 3600]  # from 11:59 to 0:00, or 12:59 to 1:00
                read = run[:-1] + 60 * self._ahead - 1  # a leap second may come on top
                back = (steps > -period) & (steps < _ROLLED - period) & ((self.kind == "text") | (read <= DAY))
                back &= np.any([(end - read) % period < _ROLLED for end in ends], axis=0)
                # A date may change a few rows before or after its clock, and so make up for the jump.
                for n in np.flatnonzero(back | ((steps > period) & (steps < period + _ROLLED))):
                    paired = self._rolled + added[:n].sum() >= period or back[n:].any()
                    added[n] += period if back[n] else -period * paired
                remark = (
                    "the times fall back by a day, and are taken to have passed midnight"
                    if period == DAY
                    else "the times fall back by 12 hours, and are counted on as those of a 12-hour clock; "
                    "without AM or PM, all may be 12 hours off"
                )
                self.remarks += (remark,) * bool(back.any() and remark not in self.remarks)
        time = time.copy()
        time[known] += self._rolled + np.cumsum(added)
        self._latest, self._rolled = float(run[-1]), self._rolled + added.sum()
        return time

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
