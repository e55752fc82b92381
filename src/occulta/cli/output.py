"""Results on the terminal and in files."""

import itertools
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..common.errors import OccultaError
from ..common.files import write_text
from ..common.provenance import provenance
from ..common.results import Progress, Result, Row, plain, quiet, show, write_table
from .given import Given

_ROWS, _FURTHER_ROWS, _WIDTH = 40, 10, 170
_ENDINGS = {"report": (".html", ".htm"), "plot": (".png", ".pdf", ".svg"), "save_samples": (".ecsv",)}


def check(given: Given) -> None:
    """Refuse a wrong name before the work is done, not after."""
    for key, endings in _ENDINGS.items():
        if key in given and Path(given[key]).suffix.lower() not in endings:
            raise OccultaError(
                f"--{key.replace('_', '-')} takes a name that ends in {' or '.join(endings)}; got '{given[key]}'"
            )


@contextmanager
def progress(what: str) -> Iterator[Progress]:
    """A bar on a terminal. Elsewhere, a line for each tenth of the work once it has taken five seconds."""
    import time

    from rich.console import Console
    from rich.progress import Progress as Bar

    console, start, told = Console(stderr=True), time.monotonic(), [0]

    def lines(done: int, total: int) -> None:
        if 10 * done // total > told[0] and time.monotonic() > start + 5:
            told[0] = 10 * done // total
            print(f"occulta: {what}, {100 * done // total} %", file=sys.stderr)

    if not console.is_terminal:
        yield lines if sys.stderr else quiet
        return
    with Bar(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(what, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _print_table(rows: list[Row], most: int) -> None:
    names = [
        name for name in dict.fromkeys(key for row in rows for key in row) if any(row.get(name) != "" for row in rows)
    ]
    cells = [names] + [[show(row.get(name), str(row.get("parameter", name))) for name in names] for row in rows[:most]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    fitting = sum(end <= _WIDTH for end in itertools.accumulate(width + 2 for width in widths)) or 1
    cut = len(names) - fitting
    widths = widths[:fitting]
    cells = [line[:fitting] for line in cells]
    words = [any(isinstance(row.get(name), str) for row in rows) for name in names[:fitting]]
    for line in cells[0], ["─" * width for width in widths], *cells[1:]:
        print(
            "  ".join(
                (cell.ljust if left else cell.rjust)(width)
                for cell, width, left in zip(line, widths, words, strict=True)
            ).rstrip()
        )
    if more := [f"{n} more {what}" for n, what in ((len(rows) - most, "rows"), (cut, "columns")) if n > 0]:
        print(f"… and {' and '.join(more)}; --json gives all")


def _print(result: Result) -> None:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    facts = {
        key: value
        for key, value in result.summary().items()
        if value is not None or key.endswith(("_m", "_au", "vmag"))
    }
    for key, value in facts.items():
        print(f"{key:<{max(map(len, facts))}}  {show(value, key)}")
    if rows := result.rows():
        print(end="\n" * bool(facts))
        _print_table(rows, _ROWS)
    for title, rows in result.further().items():
        if rows:
            print(f"\n{title}")
            _print_table(rows, _FURTHER_ROWS)
    for note in result.remarks():
        print(f"\nNote: {show(note)}")


def _store(result: Result, whole: Row, path: str) -> None:
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        write_text(path, json.dumps(whole, allow_nan=False))
    elif suffix == ".ecsv":
        write_table(path, result.rows(), whole["provenance"])
    else:
        raise OccultaError(f"cannot tell the format from the name {path}: end it in .json or .ecsv")


class Written(Result):
    """What a command says of the files that it made."""

    def __init__(self, **facts: Any) -> None:
        self.facts = facts

    def to_dict(self) -> Row:
        return plain(self.facts)

    def rows(self) -> list[Row]:
        return []


def deliver(result: Result, given: Given, command: str) -> None:
    options = {key: value for key, value in given.items() if key != "json"}
    made = {"command": command} | provenance(options, given.inputs)
    whole = {"format_version": 1} | result.to_dict() | {"provenance": made}
    written = []
    if "output" in given and not given.stored:
        _store(result, whole, given["output"])
        if given.scratch:
            Path(given.scratch).unlink(missing_ok=True)
        written.append(given["output"])
    if "report" in given or "plot" in given:
        from ..report import pages

        written += [pages.write_report(result, given["report"], made)] if "report" in given else []
        written += pages.write_plots(result, given["plot"]) if "plot" in given else []
    if given.get("json"):
        print(json.dumps(whole, allow_nan=False))
    else:
        _print(result)
    for path in written:
        print(f"occulta: wrote {path}", file=sys.stderr)
