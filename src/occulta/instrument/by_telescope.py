"""A setting for the whole array (`3ms`), for single telescopes (`T1=3ms,T2=1.5ms`), or both (`3ms,T2=1.5ms`)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..common.errors import OccultaError
from ..common.units import quantity
from .array import match_names


@dataclass(frozen=True)
class ByTelescope:
    option: str
    unit: str
    default: float | None
    named: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(
        cls, given: Any, unit: str, option: str, *, signed: bool = False, free: bool = False
    ) -> "ByTelescope | None":
        """From text, a quantity or a mapping of names. Where it is allowed, `free` stands for infinity."""
        if given is None or isinstance(given, ByTelescope):
            return given
        if isinstance(given, str):
            pairs = [(name.strip(), value) for name, _, value in (part.rpartition("=") for part in given.split(","))]
        else:
            pairs = list(given.items()) if isinstance(given, Mapping) else [("", given)]
        if len({name.casefold() for name, _ in pairs}) < len(pairs):
            raise OccultaError(f"{option} takes one value, or one for each telescope as in T1=…,T2=…; got '{given}'")
        values = {
            name: math.inf
            if free and isinstance(value, str) and value.strip().lower() == "free"
            else float(quantity(value, unit, option, signed=signed).value)
            for name, value in pairs
        }
        return cls(option, unit, values.pop("", None), tuple(values.items()))

    def __str__(self) -> str:
        """As `of` reads it."""
        pairs = [*([] if self.default is None else [("", self.default)]), *((f"{n}=", v) for n, v in self.named)]
        return ",".join(name + ("free" if value == math.inf else f"{value!r}{self.unit}") for name, value in pairs)

    def _index(self, name: str, telescopes: Sequence[str]) -> int | None:
        """Either name may be a word of the other, as `T1` is of the file `run7_T1`."""
        if found := match_names(telescopes, [name]):
            return found[0]
        found = [n for n, telescope in enumerate(telescopes) if match_names([name], [telescope])]
        return found[0] if len(found) == 1 else None

    def values(self, telescopes: Sequence[str]) -> list[float | None]:
        """For each telescope; None where nothing is stated. A name that is none of them is an error."""
        values = [self.default] * len(telescopes)
        for name, value in self.named:
            if (index := self._index(name, telescopes)) is None:
                raise OccultaError(f"{self.option} names '{name}', but the telescopes are {', '.join(telescopes[:12])}")
            values[index] = value
        return values

    def over(self, telescopes: Sequence[str], others: Sequence[float]) -> "ByTelescope":
        """A value for each of these telescopes: its own where one is stated, else the one in `others`."""
        named = tuple((name, value) for name, value in self.named if self._index(name, telescopes) is not None)
        stated = ByTelescope(self.option, self.unit, self.default, named).values(telescopes)
        values = [other if value is None else value for value, other in zip(stated, others, strict=True)]
        if len(set(values)) == 1:
            return ByTelescope(self.option, self.unit, values[0])
        return ByTelescope(self.option, self.unit, None, tuple(zip(telescopes, values, strict=True)))
