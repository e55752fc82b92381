"""What a result keeps of each run, so that nothing is typed twice, counted twice or assumed in silence."""

import itertools
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from dataclasses import asdict
from datetime import datetime, timedelta
from pathlib import Path

from ...common.errors import OccultaError
from ...common.files import checksum
from ...common.provenance import checksums
from ...common.results import Row
from ...model.assumptions import assumed_setup, unstated
from ...recording.identity import Identity
from ...recording.leaps import DAY, day_number
from ...recording.moments import moment
from .request import DEFAULTS, Request
from .segmentation import Segmentation

_DEEPEST = 3  # folders above or below a result, in which a file that has moved is sought


def files_of(paths: Iterable[str], names: Iterable[str]) -> list[Row]:
    """Each file's name as it was given, its place, and what tells it from any other."""
    return [
        {"name": name, "path": str(Path(path).absolute()), "bytes": Path(path).stat().st_size, "sha256": sums[path]}
        for path, name in zip(paths, names, strict=True)
        if (sums := checksums([path]))
    ]


def start_of(segmentation: Segmentation) -> float | None:
    """In seconds after 1970. For a file without dates, a stated date with a time of day is that of its first sample."""
    recording, date = segmentation.recording, segmentation.settings.sky[2]
    if recording.date:
        return DAY * day_number(recording.date) + recording.span[0]
    if len(str(date or "")) <= len("2027-01-05"):
        return None
    day, seconds = moment(str(date))
    return DAY * day_number(day) + seconds - recording.channels[0].cadence / 2


def identity_of(segmentation: Segmentation) -> Identity:
    return Identity.of(
        segmentation.recording, segmentation.view.setup.array.name, segmentation.spans, start_of(segmentation)
    )


def _assumed(segmentation: Segmentation, request: Request) -> Row:
    found = assumed_setup(segmentation.recording, segmentation.view.setup)
    if (guessed := segmentation.target(0).model_fractions) is not None:
        found["star_fraction"] = 1.0
        if segmentation.settings.injections:
            found["injected_star_fraction"] = float(guessed @ segmentation.view.weights)
    if request.options.get("distance", DEFAULTS["distance"]) == DEFAULTS["distance"]:
        found["distance_au"] = [20.0, 100.0]
    if not segmentation.settings.speed_given and segmentation.region.speed == segmentation.settings.region.speed:
        found["speed_km_s"] = [speed / 1e3 for speed in segmentation.region.speed]
    return unstated(found, request.options)


def described(segmentation: Segmentation, request: Request, identity: Identity, files: list[Row]) -> Row:
    """The run's identity and its whole setup."""
    setup, start = segmentation.view.setup, identity.start
    stamp = None if start is None else datetime(1970, 1, 1) + timedelta(seconds=start)
    night = stamp and stamp + timedelta(hours=(setup.array.longitude_deg or 0) / 15 - 12)
    ra, dec = segmentation.sky
    return {
        "run": segmentation.recording.name,
        "target": request.reading.target,
        "night": night and night.date().isoformat(),
        "start_utc": stamp and stamp.isoformat(timespec="milliseconds"),
        "ra_deg": ra,
        "dec_deg": dec,
        "files": files,
        "inputs": files_of(paths := list(request.inputs()), paths),
        "identity": identity,
        "options": request.typed(),
        "setup": None if setup.subclasses else setup.to_dict(),
        "cuts": asdict(segmentation.settings.cuts),
        "assumed": _assumed(segmentation, request),
        "radius_m": segmentation.region.radius,
        "injections": segmentation.settings.injections,
    }


class Ledger:
    """The runs that have been counted."""

    def __init__(self) -> None:
        self._buckets: dict[object, list[Row]] = defaultdict(list)

    @staticmethod
    def _keys(run: Row) -> set[object]:
        identity = Identity.stored(run)
        return {*(identity.buckets() if identity else ()), *(file["sha256"] for file in run["files"])}

    def overlapping(self, run: Row) -> list[Row]:
        """Where either is from an earlier release, only a file that both have shows that."""
        near, own = (
            {id(one): one for key in self._keys(run) for one in self._buckets.get(key, ())},
            Identity.stored(run),
        )
        sums = {file["sha256"] for file in run["files"]}
        return [
            one
            for one in near.values()
            if (
                own.overlaps(other, sums == {file["sha256"] for file in one["files"]} != set())
                if own and (other := Identity.stored(one))
                else sums & {file["sha256"] for file in one["files"]}
            )
        ]

    def add(self, run: Row) -> None:
        for key in self._keys(run):
            self._buckets[key].append(run)


def holds(run: Row, other: Row) -> bool:
    """Whether a run has all the data of another."""
    if (own := Identity.stored(run)) and (others := Identity.stored(other)):
        return own.holds(others)
    return {file["sha256"] for file in run["files"]} >= {file["sha256"] for file in other["files"]}


def unused(name: str, taken: Container[str]) -> str:
    """Two runs may have had files of the same name."""
    return next(own for n in itertools.count(1) if (own := name + f" ({n})" * (n > 1)) not in taken)


def _named(run: Row) -> str:
    return run["recording"] if run["run"] == run["recording"] else f"run {run['run']} ({run['recording']})"


class CountedTwice(OccultaError):
    def __init__(self, first: Row | str, second: Row | None = None, where: str = "") -> None:
        if isinstance(first, dict) and second is not None:
            first = (
                f"{_named(first)} and {_named(second)}{where} share data or overlap in time, and "
                "would be counted twice; "
                "leave one out, or give each its own good time"
            )
        super().__init__(first)


def _places(file: Row, folder: Path) -> Iterator[Path]:
    name = Path(file["name"])
    yield from (folder / name, folder / name.name, Path(file.get("path") or name), name)
    parts = Path(file.get("path") or name).parts
    for above, kept in itertools.product(folder.absolute().parents[:_DEEPEST], range(1, _DEEPEST + 1)):
        yield above.joinpath(*parts[-kept:])  # a whole project may have moved
    for depth in range(_DEEPEST + 1):  # it may have been moved or renamed
        for path in folder.glob("*/" * depth + "*"):
            if path.name == name.name or path.is_file() and path.stat().st_size == file.get("bytes"):
                yield path


def located(file: Row, result: Path) -> str:
    """One of a run's files: beside the `result`, where it was, or below the result's folder."""
    other = None
    for path in _places(file, result.parent):
        if path.is_file():
            if checksum(path) == file["sha256"]:
                return str(path)
            other = other or (path if path.name == Path(file["name"]).name else None)
    differs = f"; {other} is another file, since its checksum differs" if other else ""
    raise OccultaError(f"cannot find {file['name']}, which {result} was made from{differs}. Put it beside the result")
