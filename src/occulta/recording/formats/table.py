"""Text tables of any size, plain or ECSV. Clean blocks go through Polars, and the rest line by line."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np
import polars as pl

from ...common import text
from ...common.errors import OccultaError
from ...common.results import Row, plain
from ...common.tables import Array
from ...common.threads import each
from ..curves import Curves
from ..options import ReadOptions
from ..parsing.assemble import Block, assemble, rate_of
from ..parsing.columns import Roles, assign
from ..parsing.timestamps import Clock, time_format
from . import metadata, video

BYTES = 1 << 23  # small enough for the allocator to reuse its memory
_BY_LINE = 30_000  # bytes at each end of the file, where headers and cut lines are
_OWN = "# occulta: "  # then the metadata, percent-encoded so that no spreadsheet splits them
_KINDS = {"text": "dates or clock times", "jd": "JD", "mjd": "MJD"}


def recognise(path: Path, head: bytes) -> bool:
    return True  # whatever no other format claims


def read(path: Path, options: ReadOptions) -> Curves:
    program = video.recognise(path)
    layout = text.layout(path, options.decimal, program.header if program else None)
    names = list(layout.names) or [""] * layout.width
    units = [*layout.units, *[""] * layout.width]
    stored: Row = {}
    if layout.preamble and layout.preamble[0].startswith("# %ECSV"):
        stored, stated = _ecsv_header(path, layout)
        units = [stated.get(name, "") for name in names]
    elif line := next((line for line in layout.preamble if line.startswith(_OWN)), None):
        stored = metadata.parse(path, unquote(line.removeprefix(_OWN).rstrip(",;\t ")))
    chosen = options.flux_column is not None or options.time_column is not None
    roles = program.roles(path, names, options) if program else assign(path, names, layout.sample, options)
    if program is None and any(units[i] == "mag" for i in roles.values):
        roles = replace(roles, magnitudes=True)
    if rate := rate_of(path, options):
        roles, kind = replace(roles, time=()), "s"
    elif program and not chosen and len(roles.time) == 3:
        kind = "text"
    else:
        at = roles.time[-1]
        cells = [_time_cell(layout, row, roles, None) for row in layout.sample[:-1] or layout.sample if len(row) > at]
        first = [cell for cell in cells if cell and text.is_value(cell)]
        kind = "text" if any(":" in cell for cell in first) else options.time_format or ""
        kind = kind or time_format(f"{names[at]} {units[at]}", first or ["0"], path)
    clock = Clock(kind, video.first_day(layout.preamble))
    channels = assemble(path, _blocks(layout, roles, clock), roles, options, rate)
    flux = options.flux_format or ("magnitude" if roles.magnitudes else "flux")
    notes = program.name if program else "text table", f"time in {_KINDS.get(kind, kind)}", f"values as {flux}"
    recording = Curves(channels, roles.stars, roles.comparisons, clock.date, sources=(str(path),), notes=notes)
    return metadata.restore(recording, stored)


def _ecsv_header(path: Path, layout: text.Layout) -> tuple[Row, dict[str, str]]:
    from astropy.table.meta import get_header_from_yaml

    try:
        header = get_header_from_yaml([line[2:] for line in layout.preamble[1:] if line.startswith("# ")])
        units = {column["name"]: column.get("unit", "") for column in header["datatype"]}
        stored = dict(header.get("meta", {})).get("occulta")
    except Exception:  # YAML raises many kinds
        raise OccultaError(f"{path}: the ECSV header is damaged") from None
    return (metadata.parse(path, stored) if stored else {}), units


def _time_cell(layout: text.Layout, row: list[str], roles: Roles, line: int | None) -> str | None:
    cells = [row[i] for i in roles.time]
    if not cells or any(cell.lower() in text.MISSING for cell in cells):
        return None
    if len(cells) == 3:
        return f"{cells[0]}:{cells[1].zfill(2)}:{cells[2]}"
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
    blocks = text.blocks(path, BYTES)
    block, first = next(blocks, b""), True
    while block:
        following = next(blocks, b"")
        head = block.find(b"\n", 3 * _BY_LINE) + 1 or len(block) if first else 0
        tail = len(block) if following else max(head, block.rfind(b"\n", 0, max(len(block) - _BY_LINE, 0)) + 1)
        for part, at_end in (block[:head], True), (block[head:tail], False), (block[tail:], True):
            if part:
                yield part, at_end
        block, first = following, False


def _blocks(layout: text.Layout, roles: Roles, clock: Clock) -> Iterator[Block]:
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
                Clock(clock.kind).seconds(column[low:middle])
                low = middle
            except ValueError:
                high = middle
        raise OccultaError(
            f"{layout.path}, line {lines[low]}: '{str(times[low])[:40]}' is not a time; "
            "write dates as 2024-01-10T03:11:43.02 and clock times as 03:11:43.02"
        ) from None
    return time, dict(zip(columns, np.array(values).reshape(-1, len(columns)).T, strict=True))


def write(recording: Curves, path: Path) -> None:
    first = recording.channels[0]
    for channel in recording.channels[1:]:
        same = channel.time is first.time or (
            len(channel) == len(first) and all(np.array_equal(channel.time[b], first.time[b]) for b in first.blocks())
        )
        if not same:
            raise OccultaError("the telescopes have different times, which a table cannot hold; write HDF5 (.h5)")
    sources = {}
    for channel in recording.channels:
        for row, star in enumerate(recording.stars):
            name = f"{channel.name}:{star}" if len(recording.stars) > 1 else channel.name
            sources[name] = channel.flux, row
            if channel.error is not None:
                sources[f"{name}_err"] = channel.error, row
    if "time" in sources:
        raise OccultaError("a telescope named 'time' cannot be written to a table; write HDF5 (.h5)")
    stored = json.dumps(plain(metadata.describe(recording)))
    separator = {".csv": ",", ".ecsv": ",", ".tsv": "\t"}.get(path.suffix.lower(), " ")
    with path.open("wb") as file:
        if path.suffix.lower() == ".ecsv":
            columns = "".join(f"# - {{name: {json.dumps(name)}, datatype: float64}}\n" for name in sources)
            head = "# %ECSV 1.0\n# ---\n# delimiter: ','\n# datatype:\n# - {name: time, unit: s, datatype: float64}\n"
            file.write(f"{head}{columns}# meta: {{occulta: {json.dumps(stored)}}}\n".encode())
        else:
            file.write(f"{_OWN}{quote(stored, safe='{}[]:')}\n".encode())
        for block in first.blocks():
            data = {"time": np.round(first.time[block], 9)} | {
                name: a[row, block] for name, (a, row) in sources.items()
            }
            file.write(pl.DataFrame(data).write_csv(include_header=block.start == 0, separator=separator).encode())
