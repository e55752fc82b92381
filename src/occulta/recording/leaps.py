"""Leap seconds. A recording's times are seconds that have passed since 00:00 UTC of its date, so they count them."""

from datetime import date, datetime, timedelta
from functools import cache
from typing import Any

import numpy as np

from ..common.errors import OccultaError
from ..common.tables import Array

DAY = 86400
_UNIX = date(1970, 1, 1)


def day_number(day: date | str) -> int:
    """Days after 1970-01-01."""
    return ((date.fromisoformat(day) if isinstance(day, str) else day) - _UNIX).days


def day_name(number: int) -> str:
    return (_UNIX + timedelta(number)).isoformat()


@cache
def _table() -> tuple[Array, Array]:
    """ERFA's own, from 1972 on. Astropy's would ask the network for a newer one."""
    import erfa

    rows = [row for row in erfa.leap_seconds.get().tolist() if row[0] >= 1972]
    return np.array([day_number(date(year, month, 1)) for year, month, _ in rows]), np.array([row[2] for row in rows])


def tai_minus_utc(day: Any) -> Any:
    """In seconds, on days with these numbers."""
    days, seconds = _table()
    return seconds[np.maximum(np.searchsorted(days, day, side="right") - 1, 0)]


def seconds_between(first: int, second: int) -> float:
    """From the start of one day to the start of another."""
    return float(DAY * (second - first) + tai_minus_utc(second) - tai_minus_utc(first))


def utc(day: str, time: float) -> str:
    first, time = day_number(day), round(time, 6)
    if not day_number(date.min) < first + time / DAY < day_number(date.max):
        raise OccultaError(f"{time:g} s after {day} is no date")
    number = first + int(time // DAY) + 1
    while seconds_between(first, number) > time:
        number -= 1
    into = time - seconds_between(first, number)
    if into >= DAY:
        return f"{day_name(number)}T23:59:{into - DAY + 60:09.6f}"
    return (datetime.fromisoformat(day_name(number)) + timedelta(seconds=into)).isoformat(timespec="microseconds")
