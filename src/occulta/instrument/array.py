"""Telescopes on the ground, and where they stand in the shadow plane."""

import math
import re
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from ..common import text
from ..common.compression import stem
from ..common.errors import OccultaError, warn
from ..common.files import PathLike
from ..common.limits import within
from ..common.tables import Array, read_columns


@dataclass(frozen=True)
class Telescope:
    """One row of an array table.

    Parameters
    ----------
    name
        As in the recordings.
    east_m, north_m, up_m
        Its place relative to the array's origin.
    diameter_m
        Of its mirror.
    pixel_deg, field_deg
        The diameters of one pixel, and of the field of view.
    """

    name: str
    east_m: float
    north_m: float
    up_m: float
    diameter_m: float
    pixel_deg: float
    field_deg: float = 5.0

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, astuple(self)[1:])):
            raise OccultaError(f"telescope {self.name} has a value that is not finite")
        if min(self.diameter_m, self.pixel_deg, self.field_deg) <= 0:
            raise OccultaError(f"telescope {self.name} needs a positive diameter, pixel and field of view")


@cache
def presets() -> dict[str, dict]:
    return tomllib.loads((Path(__file__).parent / "data" / "arrays.toml").read_text(encoding="utf-8"))


@dataclass(frozen=True, repr=False)
class TelescopeArray:
    """Telescopes at a site. `load` gives the built-in ones.

    Parameters
    ----------
    name, telescopes
        The array's name, and its `Telescope`s.
    height_m
        The site's height above sea level.
    latitude_deg, longitude_deg
        The site, with east positive. Plans, cameras and predictions need it.
    """

    name: str
    telescopes: tuple[Telescope, ...]
    height_m: float = 2000.0
    latitude_deg: float | None = None
    longitude_deg: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "telescopes", tuple(self.telescopes))
        within("telescopes", len(self), "split the array")
        if not self.telescopes:
            raise OccultaError("an array needs a telescope")
        keys = [name.casefold() for name in self.names]
        if twice := [name for name, key in zip(self.names, keys, strict=True) if keys.count(key) > 1]:
            raise OccultaError(f"two telescopes of {self.name} are named '{twice[0]}'")

    def __repr__(self) -> str:
        return f"TelescopeArray({self.name!r}, {len(self)} telescopes)"

    def __len__(self) -> int:
        return len(self.telescopes)

    @classmethod
    def load(cls, source: PathLike, decimal: str | None = None) -> "TelescopeArray":
        """A built-in array by its name, or the user's own from a table."""
        for name, entry in presets().items():
            if isinstance(source, str) and text.key(source) == text.key(name) and "/" not in source:
                site = entry["site"]
                telescopes = tuple(Telescope(*row) for row in entry["telescopes"])
                return cls(entry["title"], telescopes, site["height"], site["latitude"], site["longitude"])
        if not Path(source).exists():
            raise OccultaError(f"unknown array '{source}': give a table's file name, or one of {', '.join(presets())}")
        return _read(Path(source), decimal)

    @property
    def names(self) -> list[str]:
        return [telescope.name for telescope in self.telescopes]

    def column(self, name: str) -> Array:
        return np.array([getattr(telescope, name) for telescope in self.telescopes], dtype=float)

    def scaled(self, factor: float) -> "TelescopeArray":
        """The same telescopes with every spacing multiplied."""
        moved = (
            replace(t, east_m=t.east_m * factor, north_m=t.north_m * factor, up_m=t.up_m * factor)
            for t in self.telescopes
        )
        return replace(self, telescopes=tuple(moved))


def project(array: TelescopeArray, altitude: float, azimuth: float) -> Array:
    return (
        np.c_[array.column("east_m"), array.column("north_m"), array.column("up_m")] @ shadow_axes(altitude, azimuth).T
    )


def match(array: TelescopeArray, names: Sequence[str]) -> list[int] | None:
    """As `match_names`. Both sites of CTAO have an MST-01, so a name of the other site means no telescope here."""
    if array.latitude_deg is not None:
        other = "S" if array.latitude_deg > 0 else "N"
        for name in names:
            sited = any(found["site"].upper() == other for found in _CTAO.finditer(name))
            if sited and not any(_is_word(own, name) or text.key(own) == text.key(name) for own in array.names):
                return None
    return match_names(array.names, names)


# Telescopes that go by two names: MAGIC's files use the long ones, and its array table the short.
_SPELLINGS = (("M1", "MAGIC-1"), ("M2", "MAGIC-2"), ("LST1", "LST-1"))
# CTAO's own names have a letter for the site: LSTN-01 is LST-01 in the north, and MSTS-01 is MST-01 in the south.
_CTAO = re.compile(r"(?i)(?<![a-z\d])(?P<kind>[LMS]ST)(?P<site>[NS]?)[-_ ]?(?P<number>\d\d)(?![a-z\d])")


def _spellings(name: str) -> list[str]:
    """The name, and any other of the same telescope."""
    for known in _SPELLINGS:
        if text.key(name) in map(text.key, known):
            return [name, *known, known[1].replace("-", ""), known[1].replace("-", "_")]
    if ctao := _CTAO.fullmatch(name):
        sites = (ctao["site"], "") if ctao["site"] else ("", "N", "S")
        return [f"{ctao['kind']}{site}{mark}{ctao['number']}" for site in sites for mark in ("-", "_", "")]
    return [name]


def _is_word(word: str, name: str) -> bool:
    return bool(re.search(rf"(?<![a-z\d]){re.escape(word)}(?![a-z\d])", name, re.I))


def _meant(telescopes: Sequence[str], name: str) -> list[int]:
    """The telescopes that `name` may mean, by the strictest rule that finds any."""
    rules: list[Callable[[str], bool]] = [
        lambda own: own.casefold() == name.casefold(),
        lambda own: text.key(own) == text.key(name),
        lambda own: text.key(name) in map(text.key, _spellings(own)),
        lambda own: _is_word(own, name),
        lambda own: any(_is_word(spelling, name) for spelling in _spellings(own)),
    ]
    for rule in rules:
        if found := [index for index, own in enumerate(telescopes) if rule(own)]:
            return found
    return []


def match_names(telescopes: Sequence[str], names: Sequence[str]) -> list[int] | None:
    """The telescope that each name means, itself or as a word in it (`run7_T1`); None if that is unclear."""
    found = []
    for name in names:
        if len(same := _meant(telescopes, name)) != 1:
            return None
        found += same
    return found if len(set(found)) == len(found) else None


def shadow_axes(altitude: float, azimuth: float) -> Array:
    """The shadow plane's x and y in east, north and up: east and north, tipped straight down to face the star."""
    toward = np.array([math.sin(azimuth), math.cos(azimuth), 0.0])
    tipped = toward * math.sin(altitude) - np.array([0, 0, math.cos(altitude)])
    return np.eye(3)[:2] + np.outer(toward[:2], tipped - toward)


def _read(path: Path, decimal: str | None) -> TelescopeArray:
    table = read_columns(path, decimal)
    within("telescopes", len(table.lines), f"is {path} an array table?")
    names = [" ".join(str(name or "").split()) for name in table.cells[table.need("name", "telescope")]]
    if "" in names:
        raise OccultaError(f"{path}, line {table.lines[names.index('')]}: the telescope has no name")

    if names[-1].lower() in ("total", "sum", "mean", "average"):
        raise OccultaError(f"{path}, line {table.lines[-1]}: '{names[-1]}' is not a telescope; remove the row")

    def values(name: str, unit: str, default: float | None = None) -> Array:
        if default is not None and table.find(f"{name}_{unit}", name) is None:
            return np.full(len(names), default)
        return table.complete(table.need(f"{name}_{unit}", name), unit)

    def stated(word: str, low: float, high: float) -> float | None:
        hit = re.search(rf"\b{word}(?:_m|_deg)?[\s:=]+([-+−]?\d+(?:[.,]\d+)?)", table.comments, re.I)
        value = float(hit[1].replace(",", ".").replace("−", "-")) if hit else None
        if value is not None and not low <= value <= high:
            raise OccultaError(f"{path}: the site's {word} of {value:g} is out of range")
        return value

    field = stated("field of view", 0, 180) or 5.0
    columns = [values("east", "m"), values("north", "m"), values("up", "m", 0.0)]
    columns += [values("diameter", "m"), values("pixel", "deg"), values("field", "deg", field)]
    telescopes = []
    for name, line, row in zip(names, table.lines, np.transpose(columns).tolist(), strict=True):
        try:
            telescopes.append(Telescope(name, *row))
        except OccultaError as error:
            raise OccultaError(f"{path}, line {line}: {error}") from None
    if (height := stated("height", -500, 1e7)) is None:
        warn(
            f"{path} gives no site height, so 2000 m is assumed; add a line '# latitude 31.7, longitude -111, "
            "height 1268'"
        )
    site = 2000.0 if height is None else height, stated("latitude", -90, 90), stated("longitude", -180, 360)
    return TelescopeArray(stem(path), tuple(telescopes), *site)
