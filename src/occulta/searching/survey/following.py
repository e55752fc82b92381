"""A search that keeps up with a night's files, and that a kill does not set back."""

import hashlib
import json
import time
from collections.abc import Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from ... import __version__
from ...camera.stars import loaded
from ...common.errors import OccultaError, warn
from ...common.files import PathLike, write_text
from ...common.provenance import checksums
from ...common.results import Row, plain
from ...common.subclasses import refuse_subclasses
from ...common.units import Value, known, quantity
from ...instrument.array import TelescopeArray
from ...model.setup import Setup
from ...recording.files import read
from ...recording.options import ReadOptions
from ...sky.catalogue import Catalogue
from .arrivals import Arrivals, Stamp
from .combination import combine
from .result import Search
from .run import search

FORMAT_VERSION = 1
_POLL_S = 0.5
_NOT_OF_THE_RESULT = ("progress", "scheduler")


def _hashed(value: Any) -> str:
    return hashlib.sha256(json.dumps(plain(value), sort_keys=True).encode()).hexdigest()[:16]


class _Night:
    """Each recording's own search, kept in `folder`. Those that were made with other options are left alone."""

    def __init__(self, folder: Path, asked: str) -> None:
        self.folder, self.asked = folder, asked
        self.parts: dict[str, tuple[dict[str, list[int]], Search]] = {}
        for path in sorted(folder.glob(f"{asked}-*.json")):
            try:
                self._load(path)
            except (OccultaError, ValueError, KeyError, TypeError):
                warn(f"{path} is damaged, so its recording is searched again")

    def _load(self, path: Path) -> None:
        stored = json.loads(path.read_bytes())
        if stored["format_version"] > FORMAT_VERSION:
            raise KeyError("format_version")
        curves = {int(key): own for key, own in stored["curves"].items()}
        for key, own in curves.items():
            if "excerpt" in own:
                own["excerpt"] = read(path.with_suffix(f".{key}.h5"), saturation="none")
        self.parts[path.stem] = stored["files"], replace(Search.of(stored["search"]), curves=curves)

    def key(self, files: dict[Path, Stamp]) -> str:
        return f"{self.asked}-{_hashed({path.name: stamp for path, stamp in files.items()})}"

    def keep(self, files: dict[Path, Stamp], found: Search) -> None:
        """In place of any search of these files as they were before, or under other names."""
        key, sums = self.key(files), set(checksums(files).values())
        names = {path.name: list(stamp) for path, stamp in files.items()}
        for old, (named, before) in list(self.parts.items()):
            if named.keys() & names.keys() or sums & set(before.provenance["input_sha256"].values()):
                for path in sorted(self.folder.glob(f"{old}.*"), key=lambda path: path.suffix != ".json"):
                    path.unlink()
                del self.parts[old]
        detected, curves = {one.id for one in found.detections}, dict[int, Row]()
        for number, own in found.curves.items():
            curves[number] = {name: value for name, value in own.items() if name != "excerpt"}
            if "excerpt" in own and number in detected:
                curves[number]["excerpt"] = own["excerpt"].write(self.folder / f"{key}.{number}.h5").name
        stored = {"format_version": FORMAT_VERSION, "files": names, "search": found.to_dict(), "curves": curves}
        self._load(write_text(self.folder / f"{key}.json", json.dumps(plain(stored))))

    def result(self, failed: dict[str, str]) -> Search:
        whole = combine([found for _, found in sorted(self.parts.values(), key=lambda part: sorted(part[0]))])
        return replace(whole, failed=[{"recording": name, "error": error} for name, error in sorted(failed.items())])


def follow(
    folder: PathLike,
    state: PathLike,
    *,
    idle: Value | None = None,
    settle: Value = "2s",
    ignored: tuple[PathLike, ...] = (),
    identity: Row | None = None,
    **options: Any,
) -> Iterator[Search]:
    """Search the files of `folder` as they arrive, and give the result of all so far after each one.

    `options` are those of `search`. The folder `state` keeps each file's result, and a later call with the same
    options resumes from it; `identity` stands for options that cannot be compared, such as a function. A file is
    waited for until it has been unchanged for `settle`, and is searched again if it changes. Following ends when no
    file has come for `idle`, or never.
    """
    patience = float("inf") if idle is None else float(quantity(idle, "s", "--idle", signed=False).value)
    reading = ReadOptions(**{part.name: options[part.name] for part in fields(ReadOptions) if part.name in options})
    _check(options)
    asked = {key: _comparable(value) for key, value in options.items() if key not in _NOT_OF_THE_RESULT}
    inputs = checksums([*asked.values(), *(identity or {}).values()])
    night = _Night(Path(state), _hashed([__version__, asked, identity, inputs]))
    settled = float(quantity(settle, "s", "the time to settle", signed=False).value)
    arrivals = Arrivals(Path(folder), reading, settled, map(Path, (*ignored, *inputs)))
    tried, errors, told = set[str](), dict[str, str](), None
    while True:
        ready = [files for files in arrivals.recordings() if night.key(files) not in tried | night.parts.keys()]
        if ready and (told is not None or not night.parts):
            tried.add(night.key(ready[0]))
            name = " + ".join(map(str, ready[0]))
            errors = {old: error for old, error in errors.items() if not set(old.split(" + ")) & set(name.split(" + "))}
            try:
                night.keep(ready[0], _searched(night, ready[0], options))
            except OccultaError as error:
                errors[name] = str(error)
        failed = errors | {str(path): error for path, error in arrivals.unreadable.items()}
        for name in failed.keys() - (told[1] if told else ()):
            warn(f"waiting for {name} to change: {failed[name]}")
        if (now := (set(night.parts), set(failed))) != told and night.parts:
            yield night.result(failed)
        told = now
        if not ready:
            if not arrivals.unsettled and time.monotonic() - arrivals.changed >= patience:
                break
            time.sleep(_POLL_S)
    if not night.parts:
        raise OccultaError(
            f"no file in {folder} could be searched" + "".join(f"; {e}" for e in list(failed.values())[:1])
        )


def _check(options: Row) -> None:
    """A mistake in these should show at dusk, and not with the first file."""
    for name, unit in ("distance", "au"), ("speed", "km/s"), ("radius", "m"):
        if options.get(name) is not None:
            known(options[name], unit, name, positive=True)
    if options.get("catalogue") is not None:
        loaded(options["catalogue"], options.get("decimal"))
    if isinstance(setup := options.get("setup"), Setup):
        refuse_subclasses(setup.to_dict(), "the state of a followed folder", "call search for each file instead")


def _comparable(value: Any) -> Any:
    if isinstance(value, Setup):
        return value.to_dict()
    return vars(value) if isinstance(value, Catalogue | TelescopeArray) else None if callable(value) else value


def _searched(night: _Night, files: dict[Path, Stamp], options: Row) -> Search:
    journal = night.folder / f"{night.key(files)}.journal"
    found = search(list(files), journal=journal, **options)
    journal.unlink(missing_ok=True)
    return found
