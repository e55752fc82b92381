"""The rows of a text table of any size. Clean blocks go through Polars, and the rest line by line."""

import re
from collections.abc import Iterator, Sequence
from copy import copy
from pathlib import Path

import numpy as np
import polars as pl

from ...common import text
from ...common.errors import OccultaError
from ...common.tables import Array
from ...common.threads import each
from ..options import ReadOptions
from .assemble import Block
from .roles import Roles
from .timestamps import Clock, clock_for

BYTES = 1 << 23  # small enough for the allocator to reuse its memory
_BY_LINE = 30_000  # bytes at each end of the file, where headers and cut lines are


def clock_of(layout: text.Layout, roles: Roles, label: str, options: ReadOptions, day: str | None = None) -> Clock:
    """The clock for a table's time column, whose name and unit are `label`."""
    if not roles.time:
        return Clock("s")

    def cells(rows: Sequence[list[str]]) -> list[str]:
        found = (_time_cell(layout, row, roles, None) for row in rows if len(row) > max(roles.time))
        return [cell for cell in found if cell and text.is_value(cell)]

    first = cells(layout.sample[:-1] or layout.sample)
    # The last date may tell the day from the month, and the last time may be the only other one.
    if len(first) < 2 or re.match(r"\W*\d\d?[-/.]\d\d?[-/.]", first[0]):
        first += cells(layout.last_rows()[-50:])
    return clock_for(label, first, options, layout.path, day)


def _time_cell(layout: text.Layout, row: list[str], roles: Roles, line: int | None) -> str | None:
    cells = [text.in_ascii(row[i]) for i in roles.time]
    if not cells or any(cell.lower() in text.MISSING for cell in cells):
        return None
    if len(cells) == 3:
        hour, minute, second = (layout.number(cell, line or len(layout.preamble) + 1) for cell in cells)
        return f"{hour:g}:{minute:02g}:{second:.9f}"
    if len(cells) == 2 or ":" in cells[0]:
        return " ".join(cells)
    try:
        layout.number(cells[0], line or len(layout.preamble) + 1)
    except OccultaError:
        if line is None and layout.comma != "ambiguous":
            return None  # reported later, with its line
        raise
    return layout.digits(cells[0], line or 0)


def _pieces(path: Path) -> Iterator[tuple[bytes, bool]]:
    """Runs of whole lines, and whether each lies at an end of the file."""
    source = text.blocks(path, BYTES)
    block, first = next(source, b""), True
    while block:
        following = next(source, b"")
        head = block.find(b"\n", 3 * _BY_LINE) + 1 or len(block) if first else 0
        tail = len(block) if following else max(head, block.rfind(b"\n", 0, max(len(block) - _BY_LINE, 0)) + 1)
        for part, at_end in (block[:head], True), (block[head:tail], False), (block[tail:], True):
            if part:
                yield part, at_end
        block, first = following, False


def blocks(layout: text.Layout, roles: Roles, clock: Clock) -> Iterator[Block]:
    def parse(item: tuple[bytes, bool]) -> tuple[bytes, tuple[pl.Series, dict[int, Array]] | None]:
        return item[0], None if item[1] else _at_once(item[0], layout, roles, clock)

    line = 1
    for piece, parsed in each(parse, _pieces(layout.path)):
        try:  # the clock counts midnights, so it takes the pieces in order
            block = (clock.seconds(parsed[0]), parsed[1]) if parsed and line > len(layout.preamble) else None
        except (pl.exceptions.PolarsError, ValueError):
            block = None
        yield block or _by_line(piece, line, layout, roles, clock)
        line += block[0].size if block else len(text.LINE_END.findall(piece.decode("latin-1")))


def _at_once(
    piece: bytes, layout: text.Layout, roles: Roles, clock: Clock
) -> tuple[pl.Series, dict[int, Array]] | None:
    """None unless every line is plainly a row of numbers, so that both ways of reading agree."""
    comma = layout.comma == "decimal"
    if len(roles.time) > 1 or (comma and (b"." in piece or clock.wants_text)):
        return None
    if layout.delimiter == " " and re.search(rb"\t|  |^ | \r?$", piece[:5000], re.M):
        piece = re.sub(rb"(?m)^ | (?=\r?$)", b"", re.sub(rb"[ \t]+", b" ", piece))
    numeric = {*roles.values, *(() if clock.wants_text else roles.time)}
    schema = {f"c{i}": pl.Float64 if i in numeric else pl.String for i in range(layout.width)}
    try:
        frame = pl.read_csv(piece, has_header=False, separator=layout.delimiter, schema=schema, decimal_comma=comma)
        if layout.delimiter == " " and any(column.null_count() for column in frame):
            return None
        leading = frame[f"c{(roles.time or roles.values)[0]}"]
        return None if leading.null_count() else (leading, {i: frame[f"c{i}"].to_numpy() for i in roles.values})
    except (pl.exceptions.PolarsError, ValueError):
        return None


def _by_line(piece: bytes, first_line: int, layout: text.Layout, roles: Roles, clock: Clock) -> Block:
    lines, times, columns = [], [], roles.values
    values: list[list[float]] = []
    for line, cells in layout.rows(text.decode(piece), first_line):
        lines.append(line)
        times.append(_time_cell(layout, cells, roles, line))
        values.append([layout.number(cells[i], line) for i in columns])
    column = pl.Series(times, dtype=pl.String)
    if not clock.wants_text and (clocks := column.str.contains(":")).any():
        raise OccultaError(
            f"{layout.path}, line {lines[clocks.arg_true()[0]]}: the time is not a number, as the others are"
        )
    try:
        time = clock.seconds(column if clock.wants_text else column.cast(float))
    except OccultaError as error:
        raise OccultaError(f"{layout.path}: {error}") from None
    except ValueError:
        low, high = 0, len(lines)
        while high - low > 1:
            middle = (low + high) // 2
            try:
                part = column[low:middle]
                copy(clock).seconds(part if clock.wants_text else part.cast(float))
                low = middle
            except ValueError:
                high = middle
        raise OccultaError(
            f"{layout.path}, line {lines[low]}: '{str(times[low])[:40]}' is not a time; "
            "write dates as 2024-01-10T03:11:43.02 or 10 Jan 2024 03:11:43.02, and clock times as 03:11:43.02"
        ) from None
    return time, dict(zip(columns, np.array(values).reshape(-1, len(columns)).T, strict=True))
