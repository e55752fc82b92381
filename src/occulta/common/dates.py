"""Calendar dates as people write them: year, day or month first, dotted, or with the month's name."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

from .errors import OccultaError

ORDERS = ("dmy", "mdy", "ymd")
# How the months' names begin in English, German, French, Spanish, Italian and Portuguese.
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mae|mrz", "apr|avr|abr", "may|mai|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic",
)  # fmt: skip
_FILLERS = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|of|de|at|t")
_CENTURY_TURNS = 70  # a year of two digits is 19xx from here on; no digital light curve is older
_NAME = r"[^\W\d_]{3,10}\.?"
# What a date looks like, for finding one in a line. `parse` says whether it is one.
PATTERN = (
    r"(?:(?i:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:\d{4}[-/.:]\d\d?[-/.:]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?"
    rf"|\d{{1,4}}(?:st|nd|rd|th|\.)?[-/ ]?{_NAME},?[-/ ]?\d{{1,4}}|{_NAME}[-/ ]\d\d?(?:st|nd|rd|th)?,?[-/ ]\d{{2,4}})"
)


@lru_cache(maxsize=256)
def readings(text: str) -> dict[str, date]:
    """The dates that `text` may stand for, by the order of their parts. An unusual order has a question mark."""
    bare = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    if compact := re.fullmatch(r"\W*(\d{4})(\d\d)(\d\d)[\Wt_]*", bare):
        bare = "-".join(compact.groups())
    parts = [part for part in re.findall(r"[0-9]+|[a-z]+", bare) if not _FILLERS.fullmatch(part)]
    found = {}
    for order in ORDERS if len(parts) == 3 else ():
        day, month, year = (parts[order.index(letter)] for letter in "dmy")
        named = next((n for n, start in enumerate(_MONTHS, 1) if re.match(start, month)), None)
        # With a month's name, or with points or slashes, a short year comes last.
        short_first = order == "ymd" and len(year) == 2 and (named or "-" not in bare)
        if day.isdigit() and year.isdigit() and len(day) <= 2 and len(year) in (2, 4):
            full = int(year) + (0 if len(year) == 4 else 1900 if int(year) >= _CENTURY_TURNS else 2000)
            try:
                found[order + "?" * bool(short_first)] = date(full, named or int(month), int(day))
            except (ValueError, OverflowError):
                continue
    return found


def is_date(text: str) -> bool:
    return bool(re.fullmatch(PATTERN, text) and readings(text))


def order_of(texts: Sequence[str], where: object) -> str | None:
    """The one order in which a recording's dates, first to last, make sense; None if it does not matter."""
    dates = [readings(text) for text in dict.fromkeys(texts) if readings(text)]
    fitting = {order: [one[order] for one in dates] for order in ORDERS if all(order in one for one in dates)}
    if len({tuple(days) for days in fitting.values()}) < 2:
        return next(iter(fitting), None) if dates else None
    # A night runs into the next day, never into the next month.
    running = [order for order, days in fitting.items() if (max(days) - min(days)).days == len(set(days)) - 1 > 0]
    if len(running) == 1:
        return running[0]
    first = next(text for text in texts if readings(text)).strip(" T_[,")
    if "dmy" in fitting and re.fullmatch(r"\d\d?\. ?\d\d?\. ?\d{2,4}", first):
        return "dmy"  # nobody puts the month first between points
    raise OccultaError(
        f"{where}: '{first}' may be {' or '.join(f'{days[0]:%d %B %Y}' for days in fitting.values())}; "
        f"say which with --date-order {' or '.join(fitting)}"
    )


def parse(text: str, order: str | None) -> date:
    """A ValueError unless `text` is one date. `order` decides between several."""
    found = readings(text)
    if chosen := found.get(order or "") or found.get(f"{order}?"):
        return chosen
    sure = {day for own, day in found.items() if own in ORDERS}
    if len(sure) != 1 or (order and not re.search(r"[^\W\d_]{3}|^\W*\d{4}", text)):
        raise ValueError(text)
    return sure.pop()
