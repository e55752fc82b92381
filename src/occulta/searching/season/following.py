"""A search that keeps up with a night's files, and that neither a kill nor a moved file sets back."""

import logging
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...camera.stars import loaded
from ...common.errors import CannotWrite, OccultaError, warn
from ...common.files import PathLike
from ...common.provenance import checksums, provenance
from ...common.results import Row
from ...common.subclasses import refuse_subclasses
from ...common.units import Value, quantity
from ...model.setup import Setup
from ..survey.journal import open_journal
from ..survey.request import Request
from ..survey.result import Search
from ..survey.run import result_of, totalled
from ..survey.runs import CountedTwice, Ledger, holds
from ..survey.workers import Workers, workers_at
from .arrivals import Arrivals
from .logs import Season
from .parts import Part, Parts, hashed, stamps_of, together
from .search import NOT_OF_THE_RESULT

_POLL_S = 0.5
logger = logging.getLogger(__name__)


class Night:
    """The recordings of a folder. A result stays until one that holds all its data replaces it."""

    def __init__(self, arrivals: Arrivals, request: Request, state: PathLike, asked: str) -> None:
        self.arrivals, self.request, self.parts, self.asked = arrivals, request, Parts(state), asked
        self.tried, self.errors = set[str](), dict[tuple[str, ...], str]()

    def _covered(self, files: list[str]) -> bool:
        """Whether a result holds these files, and either has today's options or more files."""
        stamps = stamps_of(files)
        if any(part.stamps == stamps and part.asked == self.asked for part in self.parts.kept.values()):
            return True
        sums = set(checksums(files).values())
        return any(
            sums < part.checksums or sums == part.checksums and part.asked == self.asked
            for part in self.parts.kept.values()
        )

    def _waiting(self) -> list[str] | None:
        for files in ([*map(str, own)] for own in self.arrivals.recordings()):
            if (key := hashed(stamps_of(files))) not in self.tried:
                if not self._covered(files):
                    return files
                self.tried.add(key)
        return None

    def _replaced(self, found: Search) -> list[Part] | None:
        """The earlier results that this one replaces. None if one of them holds more."""
        (run,), ledger, owners = found.recordings, Ledger(), {}
        for part in self.parts.kept.values():
            for own in part.search.recordings:
                ledger.add(own)
                owners[id(own)] = part
        overlapping = ledger.overlapping(run)
        for other in (one for one in overlapping if not holds(run, one)):
            if not holds(other, run):
                raise CountedTwice(other, run)
            warn(f"{run['recording']} is a part of {other['recording']}, whose result stays")
            return None
        return [owners[id(one)] for one in overlapping]

    def step(self, workers: Workers) -> bool:
        """Search one recording, if any is waiting."""
        if (files := self._waiting()) is None:
            return False
        stamps = stamps_of(files)
        self.errors = {old: error for old, error in self.errors.items() if set(old).isdisjoint(files)}
        try:
            with open_journal(self.parts.journal(self.asked, stamps), scratch=True) as journal:
                totals = totalled(files, self.request, workers, journal, whole=True)
            found = result_of(totals, self.request, provenance(self.request.typed(), files))
            if (replaced := self._replaced(found)) is not None:
                new = self.parts.keep(self.asked, stamps, found)
                for old in (one for one in replaced if one.key != new.key):
                    if (lost := len(old.search.detections) - len(found.detections)) > 0:
                        warn(
                            f"{found.recordings[0]['recording']} was searched again, and has {lost} "
                            "fewer detections than before"
                        )
                    self.parts.drop(old)
        except CannotWrite:
            raise
        except Exception as error:  # whatever is wrong with one file, the night goes on
            logger.debug("%s failed", files, exc_info=True)
            self.errors[tuple(files)] = str(error) if isinstance(error, OccultaError) else repr(error)
        self.tried.add(hashed(stamps))
        return True

    @property
    def failed(self) -> dict[str, str]:
        unreadable = {str(path): error for path, error in self.arrivals.unreadable.items()}
        return {" + ".join(files): error for files, error in self.errors.items()} | unreadable

    @property
    def done(self) -> set[str]:
        return set(self.parts.kept)

    @property
    def idle_s(self) -> float:
        return 0.0 if self.arrivals.unsettled else time.monotonic() - self.arrivals.changed

    def result(self) -> Search:
        parts = sorted(
            self.parts.kept.values(), key=lambda part: (sorted(Path(name).name for name in part.stamps), part.key)
        )
        # An earlier release kept a result for each set of options. Of those, today's counts, or else the fullest.
        ledger, counted = Ledger(), set[str]()
        for part in sorted(parts, key=lambda part: (-len(part.checksums), part.asked != self.asked)):
            if not any(map(ledger.overlapping, part.search.recordings)):
                counted.add(part.key)
                for run in part.search.recordings:
                    ledger.add(run)
        parts = [part for part in parts if part.key in counted]
        whole = together([part.search for part in parts])
        earlier = [run["recording"] for part in parts if part.asked != self.asked for run in part.search.recordings]
        note = f"{len(earlier)} recordings keep the results of earlier options or releases, such as {earlier[:1]}"
        failed = [{"recording": name, "error": error} for name, error in sorted(self.failed.items())]
        today = next((part.search.provenance for part in parts if part.asked == self.asked), whole.provenance)
        return replace(
            whole, failed=failed, warnings=whole.warnings + [note.replace("['", "").replace("']", "")] * bool(earlier),
            provenance=today | {"input_sha256": whole.provenance["input_sha256"]},
        )  # fmt: skip


class LoggedNight:
    """The runs of a log that grows."""

    def __init__(self, log: PathLike, request: Request, state: PathLike, settle: float) -> None:
        self.season, self.settle = Season(log, request, state, patient=True), settle
        self.seen, self.changed, self.unsettled = dict[str, tuple[object, float]](), time.monotonic(), False
        self.season.waiting()

    def _settled(self, name: str, stamps: object) -> bool:
        if self.seen.get(name, (None,))[0] != stamps:
            self.seen[name], self.changed = (stamps, time.monotonic()), time.monotonic()
        return time.monotonic() - self.seen[name][1] >= self.settle

    def step(self, workers: Workers) -> bool:
        self.unsettled = not self._settled("", stamps_of([self.season.log]))
        if self.unsettled:
            return False
        self.season.read()
        waiting = self.season.waiting()
        ready = [row for row in waiting if self._settled(row.run, stamps_of(row.files))]
        self.unsettled = len(ready) < len(waiting)
        self.season.update(workers, rows=ready[:1])
        return bool(ready)

    @property
    def failed(self) -> dict[str, str]:
        return {f"run {run}": error for run, (_, error) in self.season.errors.items()}

    @property
    def done(self) -> set[str]:
        return {f"{run} {part.key}" for run, part in self.season.done.items()}

    @property
    def idle_s(self) -> float:
        return 0.0 if self.unsettled else time.monotonic() - self.changed

    def result(self) -> Search:
        return self.season.result(provenance(self.season.common.typed(), [self.season.log]))


def follow(
    folder: PathLike | None,
    state: PathLike,
    *,
    idle: Value | None = None,
    settle: Value = "2s",
    ignored: tuple[PathLike, ...] = (),
    identity: Row | None = None,
    **options: Any,
) -> Iterator[Search]:
    """Search the files of a folder as they arrive, and give the result of all so far after each one.

    A result stays when its files are moved away. A folder that vanishes, or a full disk, is waited for.

    Parameters
    ----------
    folder
        The folder to watch. With the option `log`, the runs of that log are searched instead, and it may be None.
    state
        A folder that keeps each recording's result. A later call resumes from it.
    idle
        Following ends when no file has come for this long; by default never.
    settle
        A file is waited for until it has been unchanged for this long. It is searched again if it changes.
    ignored
        Files in the folder that are no recordings.
    identity
        Whatever else should make recordings be searched again when it changes.
    **options
        Those of `search`.

    Yields
    ------
    Search
    """
    patience = float("inf") if idle is None else float(quantity(idle, "s", "--idle", signed=False).value)
    settled = float(quantity(settle, "s", "the time to settle", signed=False).value)
    request = Request.of(**{key: value for key, value in options.items() if key not in NOT_OF_THE_RESULT})
    if options.get("catalogue") is not None:  # a mistake should show at dusk, and not with the first file
        loaded(options["catalogue"], options.get("decimal"))
    if isinstance(setup := options.get("setup"), Setup):
        refuse_subclasses(setup.to_dict(), "the state of a followed folder", "call search for each file instead")
    night: Night | LoggedNight
    if options.get("log") is not None:
        night = LoggedNight(options["log"], request, state, settled)
    else:
        arrivals = Arrivals(Path(folder or ""), request.reading, settled, map(Path, (*ignored, *request.inputs())))
        night = Night(arrivals, request, state, hashed([request.digest(), identity]))
    told: tuple[set[str], set[str]] | None = None
    trouble = None
    with workers_at(options.get("scheduler")) as workers:
        while True:
            busy = told is None and bool(night.done)  # what is known already comes first
            try:
                busy = busy or night.step(workers)
                for name in night.failed.keys() - (told[1] if told else ()):
                    warn(f"waiting for {name} to change: {night.failed[name]}")
                now = night.done, set(night.failed)
                result = night.result() if now != told and night.done else None
                told, trouble = now, None
            except (OSError, OccultaError) as error:
                if str(error) != trouble:
                    warn(f"{error}; trying again until that is mended")
                result, busy, trouble, told = None, False, str(error), told or (set(), set())
            if result:
                yield result
            if not busy:
                if night.idle_s >= patience and (patience or night.idle_s):
                    break
                time.sleep(_POLL_S)
    if trouble or not night.done:
        cause = trouble or next(iter(night.failed.values()), "")
        raise OccultaError(
            trouble or f"no file in {folder or options['log']} could be searched" + f"; {cause}" * bool(cause)
        )
