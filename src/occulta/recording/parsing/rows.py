"""The rows of a text table of any size. Clean blocks go through Polars, and the rest line by line."""

import math
import re
from collections.abc import Iterator, Sequence
from copy import copy
from pathlib import Path

import numpy as np
import polars as pl

from ...common import text
from ...common.errors import OccultaError, warn
from ...common.tables import Array
from ...common.threads import each
from ..options import ReadOptions
from .assemble import Block
from .roles import Roles
from .timestamps import Clock, clock_for

BYTES = 1 << 23  # small enough for the allocator to reuse its memory
_BY_LINE = 30_000  # bytes at each end of the file, where headers and cut lines are
_SUMMED = 8  # rows from which a last one that equals their sum is no accident
_ROUNDED = 1e-4  # of a sum, as it is written


def clock_of(layout: text.Layout, roles: Roles, label: str, options: ReadOptions, day: str | None = None) -> Clock:
    """The clock for a table's time column, whose name and unit are `label`."""
    if not roles.time:
        return Clock("s")

    def cells(rows: Sequence[list[str]]) -> list[str]:
        found = (_time_cell(layout, row, roles, None) for row in rows if len(row) > max(roles.time))
        return [cell for cell in found if cell and text.is_value(cell)]

    first = cells(layout.sample[:-1] or layout.sample)
    # The last date may tell the day from the month, and the last time may be the only other one.
    if len(first) < 2 or re.search(r"(^\W*| )\d\d?[-/.]\d\d?[-/.]", first[0]):
        first += cells(layout.last_rows()[-50:])
    return clock_for(label, first, options, layout.path, day)


def _time_cell(layout: text.Layout, row: list[str], roles: Roles, line: int | None) -> str | None:
    cells = [text.in_ascii(row[i]) for i in roles.time]
    if not cells or any(cell.lower() in text.MISSING for cell in cells):
        return None
    if len(cells) == 3:
        hour, minute, second = (layout.number(cell, line or len(layout.preamble) + 1) for cell in cells)
        return f"{hour:g}:{minute:02g}:{second:.9f}"
    if len(cells) == 2 or ":" in cells[0] or text.is_moment(cells[0]):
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
    return _without_sums(layout.path, _blocks(layout, roles, clock))


def _without_sums(path: Path, blocks: Iterator[Block]) -> Iterator[Block]:
    """Less a closing row that has no label, but holds the sum of each column."""
    sums: dict[int, float] = {}
    held, count = None, 0
    for block in blocks:
        if held and not block[0].size:
            continue
        if held:
            yield held
        held, count = block, count + block[0].size
        with np.errstate(over="ignore", invalid="ignore"):
            for i, values in block[1].items():
                sums[i] = sums.get(i, 0.0) + float(total if np.isfinite(total := values.sum()) else np.nansum(values))
    if held and count > _SUMMED:
        last = {i: float(values[-1]) for i, values in held[1].items() if np.isfinite(values[-1])}
        if any(last.values()) and all(math.isclose(sums[i], 2 * x, rel_tol=_ROUNDED) for i, x in last.items()):
            # Among a few counts, or in noise about zero, one value may be half the sum by chance.
            sizes = np.abs(np.nan_to_num(held[1][max(last, key=lambda i: abs(last[i]))]))
            if sizes[-1] / 2 > sizes[:-1].max(initial=0) and np.count_nonzero(sizes) >= min(_SUMMED, sizes.size):
                warn(f"{path}: the closing row of totals was dropped")
                held = held[0][:-1], {i: values[:-1] for i, values in held[1].items()}
    if held:
        yield held


class _Blanks:
    """Empty rows in a file without times, where each row is a tick. In one column they are missing values."""

    def __init__(self, layout: text.Layout) -> None:
        self.layout, self.count = layout, 0
        self.waiting: int | None = None  # since the last row with a value
        self.spaced: bool | None = None  # whether an empty line follows every row

    def put_back(self, block: Block, lines: list[int], empty: list[int]) -> Block:
        """The block, whose rows are from these `lines`, with gaps for the `empty` lines that lie between rows."""
        if not block[0].size:
            self.waiting = None if self.waiting is None else self.waiting + len(empty)
            return block
        if not (empty or self.waiting):
            self.waiting, self.spaced = 0, bool(self.spaced)
            return block
        *before, after = np.bincount(np.searchsorted(lines, empty), minlength=block[0].size + 1).tolist()
        before[0] = 0 if self.waiting is None else before[0] + self.waiting
        self.waiting = after
        if self.spaced is None:
            self.spaced = len(before) > 2 and all(before[1:])
        self.count += 0 if self.spaced else sum(before)
        if self.spaced or self.layout.width > 1:
            return block
        at = np.repeat(np.arange(len(before)), before)
        return np.insert(block[0], at, np.nan), {i: np.insert(values, at, np.nan) for i, values in block[1].items()}

    def tell(self) -> None:
        if self.count:
            fate = (
                "are passed over; if they are missing samples, write nan in them"
                if self.layout.width > 1
                else "count as missing samples; if they are not, take them out"
            )
            warn(f"{self.layout.path}: {self.count} blank lines among the values {fate}, or all later times are off")


def _blocks(layout: text.Layout, roles: Roles, clock: Clock) -> Iterator[Block]:
    def parse(item: tuple[bytes, bool]) -> tuple[bytes, tuple[pl.Series, dict[int, Array]] | None]:
        return item[0], None if item[1] else _at_once(item[0], layout, roles, clock)

    line, blanks = 1, _Blanks(layout)
    for piece, parsed in each(parse, _pieces(layout.path)):
        try:  # the clock counts midnights, so it takes the pieces in order
            block = (clock.seconds(parsed[0]), parsed[1]) if parsed and line > len(layout.preamble) else None
        except (pl.exceptions.PolarsError, ValueError):
            block = None
        if block:
            yield block if roles.time else blanks.put_back(block, [], [])
            line += block[0].size
            continue
        block, lines = _by_line(piece, line, layout, roles, clock)
        whole = text.LINE_END.split(piece.decode("latin-1"))[:-1]
        if not roles.time:
            block = blanks.put_back(block, lines, [n for n, one in enumerate(whole, line) if not one.strip(' \t",;')])
        yield block
        line += len(whole)
    blanks.tell()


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


def _by_line(piece: bytes, first_line: int, layout: text.Layout, roles: Roles, clock: Clock) -> tuple[Block, list[int]]:
    """With the number of each row's line."""
    lines, times, columns = [], [], roles.values
    values: list[list[float]] = []
    for line, cells in layout.rows(text.decode(piece), first_line):
        lines.append(line)
        times.append(_time_cell(layout, cells, roles, line))
        values.append([layout.number(cells[i], line) for i in columns])
    column = pl.Series(times, dtype=pl.String)
    if not clock.wants_text and (clocks := column.str.contains(r":|^\d{8}[T_-]")).any():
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
    return (time, dict(zip(columns, np.array(values).reshape(-1, len(columns)).T, strict=True))), lines
