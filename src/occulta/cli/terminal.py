"""A result on the terminal: its answer and its warnings first, then the figures."""

import itertools
import sys
import textwrap
from collections.abc import Sequence

from ..common.results import Result, Row, show
from ..report import words
from ..report.verdicts import verdict, warnings_of

_ROWS, _FURTHER_ROWS = 40, 10
_WIDTH, _PROSE, _HEADING = 170, 110, 12  # characters in a table, in a line of words, and in a line of a heading


def _prose(text: str) -> None:
    print(textwrap.fill(text, _PROSE, break_long_words=False, break_on_hyphens=False))


def _table(rows: Sequence[Row], most: int) -> None:
    columns = [
        one._replace(cells=[cell if len(cell) <= _PROSE else f"{cell[: _PROSE - 1]}…" for cell in one.cells])
        for one in words.columns(rows[:most])
    ]
    headings = [
        textwrap.wrap(column.words, max(_HEADING, *map(len, column.cells)), break_long_words=False)
        + [f"({column.unit})"] * bool(column.unit)
        for column in columns
    ]
    height = max(map(len, headings))
    texts = []
    for heading, column in zip(headings, columns, strict=True):
        width = max(map(len, heading + column.cells))
        lines = [""] * (height - len(heading)) + heading + ["─" * width] + column.cells
        texts.append([line.rjust(width) if column.numeric else line.ljust(width) for line in lines])
    fitting = sum(end <= _WIDTH for end in itertools.accumulate(len(own[0]) + 2 for own in texts)) or 1
    print("\n".join(filter(None, ("  ".join(line).rstrip() for line in zip(*texts[:fitting], strict=True)))))
    left = (len(rows) - most, "rows"), (len(columns) - fitting, "columns")
    if more := [f"{n} more {what}" for n, what in left if n > 0]:
        print(f"… and {' and '.join(more)}; --json gives all")


def display(result: Result, next_step: str | None) -> None:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    _prose(verdict(result))
    for note in warnings_of(result):
        _prose(f"Note: {words.sentence(note)}")
    if facts := words.facts(result.summary()):
        width = max(len(name) for name, _ in facts)
        print("\n" + "\n".join(f"{name:<{width}}  {value}" for name, value in facts))
    if rows := words.telling(result.rows()):
        print()
        # Beyond its detections, a search's candidates are noise.
        found = getattr(result, "detections", None) if hasattr(result, "candidates") else None
        _table(rows, _ROWS if found is None else min(len(found) + _FURTHER_ROWS, _ROWS))
    for title, rows in result.further().items():
        if rows:
            print(f"\n{title}")
            _table(rows, _FURTHER_ROWS)
    if next_step:
        print(f"\nNext: {show(next_step)}")
