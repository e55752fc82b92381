"""What each column of a table is used for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...common import text
from ...common.errors import OccultaError


@dataclass(frozen=True)
class Roles:
    """Column numbers, from 0."""

    time: tuple[int, ...]  # a time; or a date and a time; or hours, minutes and seconds; or none, with a rate
    flux: dict[str, list[int]]  # by telescope, one for each star
    stars: tuple[str, ...] = ("target",)
    comparisons: int = 0
    error: dict[int, int] | None = None  # by flux column
    background: dict[int, int] | None = None  # by flux column; it is subtracted
    magnitudes: bool = False
    frame: int | None = None  # numbers by which missing times can be found
    milli: bool = False  # magnitudes are in thousandths

    @property
    def values(self) -> list[int]:
        flux = [column for columns in self.flux.values() for column in columns]
        frame = () if self.frame is None else (self.frame,)
        return sorted({*flux, *(self.error or {}).values(), *(self.background or {}).values(), *frame})

    def in_units(self, names: Sequence[str], units: Sequence[str]) -> "Roles":
        """With magnitudes of any system, if the flux columns' units say so."""
        flux = [i for columns in self.flux.values() for i in columns]
        stated = any(re.fullmatch(r"(?i)\W*(m|ab|st|vega)? ?mag(nitudes?|s)?(\W.*)?", units[i]) for i in flux)
        milli = any(re.search(r"(?i)(\b|_)mmag", f"{names[i]} {units[i]}") for i in flux)
        return replace(self, magnitudes=self.magnitudes or stated, milli=milli)

    def used(self, names: Sequence[str]) -> list[str]:
        return [label(names, i) for i in (*self.time, *self.values) if i != self.frame]

    def left(self, names: Sequence[str]) -> list[str]:
        taken = {*self.time, *self.values}
        return [label(names, i) for i in range(len(names)) if i not in taken]


def label(names: Sequence[str], column: int) -> str:
    return names[column] or f"column{column + 1}"


def listed(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(name[:40] for name in names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def pick(choice: str | int, names: Sequence[str], path: Path) -> int:
    wanted = str(choice).strip()
    for spelling in str, text.key:
        if wanted and (found := [i for i, name in enumerate(names) if name and spelling(name) == spelling(wanted)]):
            return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    among = f"one of {listed(names, 30)}, or " if any(names) else ""
    raise OccultaError(f"{path} has no column '{choice}'; give {among}a number from 1 to {len(names)}")


def pick_all(choices: str | int, names: Sequence[str], path: Path) -> list[int]:
    return [pick(choice, names, path) for choice in ([choices] if choices in names else str(choices).split(","))]
