"""The tables that video photometry programs write: one telescope, a target and its comparison stars."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from ...common import text
from ...common.errors import OccultaError
from ..options import ReadOptions
from ..parsing.columns import Roles, pick

Found = tuple[tuple[int, ...], list[int], dict[int, int] | None]  # time, signals, and their backgrounds


def _pymovie(keys: list[str]) -> Found:
    signals = [i for i, key in enumerate(keys) if key.startswith("signal")]
    return (1,), signals or list(range(2, len(keys))), None


def _tangra(keys: list[str]) -> Found:
    signals = [i for i, key in enumerate(keys) if key.startswith("signal")]
    return (
        (1,),
        signals,
        {i: i + 1 for i in signals if keys[i + 1 : i + 2] == [keys[i].replace("signal", "background")]},
    )


def _limovie(keys: list[str]) -> Found:
    return (3, 4, 5), [10] if len(keys) > 10 else [], None


@dataclass(frozen=True)
class Program:
    name: str
    mark: str  # a pattern in the head of its files
    header: str  # how its header line starts
    columns: Callable[[list[str]], Found]

    def roles(self, path: Path, names: Sequence[str], options: ReadOptions) -> Roles:
        time, signals, background = self.columns([text.key(name) for name in names])
        if options.time_column is not None:
            time = (pick(options.time_column, names, path),)
        if options.flux_column is not None:
            target = pick(options.flux_column, names, path)
            signals = [target, *(i for i in signals if i != target)]
        if not signals:
            raise OccultaError(f"{path}: this {self.name} file has no signal column")
        stars = tuple(names[i] if names[i] and names.count(names[i]) == 1 else f"column{i + 1}" for i in signals)
        return Roles(time, {path.stem: signals}, stars, len(signals) - 1, background=background)


_PROGRAMS = (
    Program("Tangra", r"\A\W*Tangra", r'"?FrameNo\W', _tangra),
    Program("Limovie", r"\A\W*Limovie File Format", r'"?No\.', _limovie),
    Program("PyMovie", r'^"?FrameNum\W+timeInfo', r'"?FrameNum\W', _pymovie),
)


def recognise(path: Path) -> Program | None:
    head = text.decode(next(text.blocks(path, 1_100_000), b""))[:300_000].replace("\r", "\n")
    return next((program for program in _PROGRAMS if re.search(program.mark, head, re.I | re.M)), None)


def first_day(comments: Sequence[str]) -> str | None:
    match = re.search(r"date at frame 0:\s*(\d{4}-\d\d-\d\d)", "\n".join(comments), re.I)
    try:
        # PyMovie writes this date when the video has none.
        return date.fromisoformat(match[1]).isoformat() if match and match[1] != "2000-01-01" else None
    except ValueError:
        return None
