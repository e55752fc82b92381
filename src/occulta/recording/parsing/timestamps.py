"""Timestamps in every form, turned into seconds on the file's own clock."""

import math
import re
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl

from ...common import text
from ...common.errors import OccultaError
from ...common.tables import Array

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86400.0}
_SPELLINGS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msec|millis|milliseconds?",
    "us": "us|µs|μs|usec|micros|microseconds?",
    "ns": "ns|nanoseconds?",
    "min": "min|minutes?",
    "h": "h|hours?",
    "d": "d|days?",
}
_UNIX_EPOCH = {"jd": 2440587.5, "mjd": 40587.0}
_MOMENT = (
    r"^\[?(?:(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T _]+)?"
    r"(\d\d?):(\d\d):(\d\d?(?:[.,]\d*)?) ?(?:Z|UTC?|([-+]\d\d):?(\d\d)?)?\]?$"
)


def time_format(label: str, cells: Sequence[str], where: object) -> str:
    """The kind of time in a column, from its name and unit and from the size of its first values."""
    if any(":" in cell for cell in cells):
        return "text"
    values = np.array([float(cell) for cell in cells])
    values = values[np.isfinite(values)]
    if not values.size:
        raise OccultaError(f"{where}: the time column is blank")
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower())
    unit = next((k for k, names in _SPELLINGS.items() if any(re.fullmatch(names, word) for word in words)), None)
    size = float(np.median(values))
    steps = np.abs(np.diff(np.unique(values)))
    step = float(np.median(steps)) if steps.size else 1.0
    dated = any(re.fullmatch("[bhm]?jd|julian", word) for word in words)
    for name, scale in ("unix", "s"), ("unix-ms", "ms"), ("unix-us", "us"), ("unix-ns", "ns"):
        if 6e8 < size * _SECONDS[scale] < 4.2e9 and unit in (None, scale):
            return name
    if unit in (None, "d") and 2.41e6 < size < 2.49e6 and (dated or unit or step < 0.01):
        return "jd"
    if unit in (None, "d") and 4e4 < size < 8e4 and ("mjd" in words or unit):
        return "mjd"
    if unit or dated:
        return unit or "d"
    if 4e4 < size < 7e4 and step < 1e-4:  # as seconds, this would be over 10 kHz
        if step < 2e-5:
            return "mjd"
        raise OccultaError(f"{where}: the times may be MJD or seconds; say which with --time-format mjd or s")
    return "s"


class Clock:
    """Converts one block of a time column after another, and learns the date from the first."""

    def __init__(self, kind: str, day: str | None = None) -> None:
        self.kind, self.date = kind, day
        self._day: int | None = None
        self._last = math.nan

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
            if column.str.contains("[eE]").any():
                whole, rest = column.cast(float, strict=False), pl.Series(["0"])
            if whole.null_count() > column.null_count():
                raise ValueError
            values = whole.to_numpy()
            fraction = rest.cast(float, strict=False).to_numpy()
        else:
            values, fraction = column.cast(float).to_numpy(), np.zeros(1)
        if self.kind in _SECONDS:
            return values if self.kind == "s" else values * _SECONDS[self.kind]
        scale = 86400.0 if self.kind in _UNIX_EPOCH else _SECONDS[self.kind[5:] or "s"]
        values = values - _UNIX_EPOCH.get(self.kind, 0.0)
        day = self._first_day((values + fraction) * scale / 86400)
        return (values - day * round(86400 / scale) + fraction) * scale

    def _first_day(self, days: Array) -> int:
        days = days[np.isfinite(days)]
        if self._day is None and days.size:
            # The earliest day, unless that is a stray value far from the rest.
            near = days[np.abs(days - np.quantile(days, 0.5, method="lower")) < 400]
            if not -25_000 < near.min() < 100_000:
                raise OccultaError(f"as {self.kind}, the times lie outside the years 1900 to 2200; check --time-format")
            self._day = math.floor(near.min())
            self.date = (date(1970, 1, 1) + timedelta(self._day)).isoformat()
        return self._day or 0

    def _from_text(self, column: pl.Series) -> Array:
        column = column.str.strip_chars()
        parts = column.str.extract_groups(_MOMENT).struct.unnest()
        blank = column.is_null() | column.str.to_lowercase().is_in(list(text.MISSING))
        year, month, day, hour, minute, second, zone, zone_minute = (
            part.str.replace(",", ".").cast(float).to_numpy() for part in parts
        )
        if (np.isnan(hour) & ~blank.to_numpy()).any() or ((hour > 47) | (minute > 59) | (second >= 61)).any():
            raise ValueError
        seconds = 3600 * hour + 60 * minute + second
        seconds -= np.nan_to_num(3600 * zone + np.copysign(60 * np.nan_to_num(zone_minute), zone))
        if np.isfinite(year).any():
            try:
                dates = pl.select(pl.date(*(pl.lit(pl.Series(x, nan_to_null=True)) for x in (year, month, day))))
            except pl.exceptions.PolarsError:
                raise ValueError from None
            days = dates.to_series().cast(int).cast(float).to_numpy()
            return (days - self._first_day(days + seconds / 86400)) * 86400 + seconds
        known = np.flatnonzero(np.isfinite(seconds))
        if known.size:  # a clock that jumps back by over half a day has passed midnight
            run = np.r_[seconds[known[0]] if math.isnan(self._last) else self._last, seconds[known]]
            seconds[known] -= 86400 * np.cumsum(np.round(np.diff(run) / 86400))
            self._last = seconds[known[-1]]
        return seconds
