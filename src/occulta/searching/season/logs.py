"""A season from its run log. Each run is searched alone, with its own options, and its result is kept."""

import csv
import io
import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...camera.stars import loaded
from ...common.compression import stem
from ...common.errors import OccultaError, warn
from ...common.files import PathLike, readable, write_text
from ...common.results import Progress, Row, quiet
from ...model.pointing import coordinates
from ...recording.log import LogRow, read_log
from ...recording.options import TELESCOPE_WORD, ReadOptions
from ...sky.ephemeris import julian_date
from ..survey.journal import open_journal
from ..survey.request import RUN_OPTIONS, Request
from ..survey.result import Search
from ..survey.run import absolute, result_of, run_task, totalled
from ..survey.totals import SearchTotals
from ..survey.workers import Workers
from .arrivals import Arrivals
from .parts import Part, Parts, stamps_of, together

# A run gets the time slides of one among so many, however long the log is, so that a new row changes no other run.
_SIBLINGS = 8
_PICTURED = 1  # events of each run beside its detections, whose light curves are kept
logger = logging.getLogger(__name__)


def _check(request: Request) -> None:
    """What a request leaves until a run is searched."""
    options = request.options
    for path in (*request.reading.dark, *([options["catalogue"]] if isinstance(options.get("catalogue"), str) else [])):
        readable(path)
    if "date" in options:
        julian_date(options["date"])
    sexagesimal = {"d", ":"} & set(str(options.get("dec", "")).replace("deg", ""))
    coordinates(options.get("ra", "0h" if sexagesimal else "0deg"), options.get("dec", "0deg"))


def _request(row: LogRow, common: Request) -> Request:
    """A mistake names its column: the first without which the row would do."""

    def tried(options: Row) -> Request:
        _check(request := common.changed(**options))
        return request

    try:
        request = tried(row.options)
    except OccultaError as error:
        for column, value in row.options.items():
            try:
                tried({column: value})
            except OccultaError as own:
                raise row.error(column, own) from None
        raise OccultaError(f"{row.place} (run {row.run}): {error}") from None
    if ("ra" in request.options) != ("dec" in request.options):
        raise row.error("dec" if "ra" in request.options else "ra", "a star's place needs both ra and dec")
    return request


class Season:
    def __init__(self, log: PathLike, common: Request, state: PathLike | None, patient: bool = False) -> None:
        """If it is `patient`, a row may wait for its files, and keeps its result when they have gone."""
        self.log, self.common, self.patient, self.parts = log, common, patient, Parts(state)
        self.done, self.errors = dict[str, Part](), dict[str, tuple[object, str]]()
        self.read()

    def read(self) -> None:
        """The whole log is checked before any run is searched."""
        rows = read_log(self.log, RUN_OPTIONS, self.common.options.get("decimal"))
        each, requests = self.common.shared_by(len(rows)).injections, {}
        for row in (row for row in rows if not row.excluded):
            if not (row.files or self.patient):
                raise row.error("files", f"no file matches '{row.patterns}', which counts from the log's folder")
            requests[row.run] = _request(row, self.common if self.patient else self.common.changed(injections=each))
        for path in {
            one.options["catalogue"] for one in requests.values() if isinstance(one.options.get("catalogue"), str)
        }:
            loaded(path, self.common.options.get("decimal"))
        self.rows, self.requests = rows, requests
        self.asked = {run: request.digest("injections") for run, request in requests.items()}

    def _kept(self, row: LogRow, same: Iterable[Part]) -> Part | None:
        wanted = self.requests[row.run].settings.injections
        same = [one for one in same if sum(run["injections"] for run in one.search.recordings) >= wanted]
        stamps = stamps_of(row.files)
        if found := next((one for one in same if one.stamps == stamps), None):
            return found
        names = {Path(name).name for name in row.files}
        near = (
            one
            for one in same
            if names & {Path(name).name for name in one.stamps} or one.search.recordings[0]["run"] == row.run
        )
        return next((one for one in near if row.files and one.has(row.files)), None)

    def _outlasting(self, row: LogRow) -> Part | None:
        """The result of a run some of whose files have gone."""
        earlier = (one for one in self.parts.kept.values() if one.search.recordings[0]["run"] == row.run)
        return next((one for one in earlier if len(stamps_of(one.stamps)) < len(one.stamps) > len(row.files)), None)

    def waiting(self) -> list[LogRow]:
        """The rows that have no result yet."""
        by_options, waiting, self.done = dict[str, list[Part]](), [], {}
        for part in self.parts.kept.values():
            by_options.setdefault(part.asked, []).append(part)
        for row in (row for row in self.rows if not row.excluded):
            if kept := self._kept(row, by_options.get(self.asked[row.run], ())):
                self.done[row.run] = kept
            elif kept := self._outlasting(row):
                warn(
                    f"some files of run {row.run} have gone, so its earlier result stays; delete "
                    f"{self.parts.folder}/{kept.key}.json to search the rest"
                )
                self.done[row.run] = kept
            elif row.files and self.errors.get(row.run, (None,))[0] != (self.asked[row.run], stamps_of(row.files)):
                waiting.append(row)
        return waiting

    def _tallies(self, rows: list[LogRow], workers: Workers) -> Iterator[tuple[LogRow, SearchTotals | OccultaError]]:
        paths = [path for row in rows for path in (*row.files, *self.requests[row.run].inputs())]
        if len(rows) > 1 and workers.reach(paths):
            jobs = ((n, (absolute(row.files), self.requests[row.run], _SIBLINGS)) for n, row in enumerate(rows))
            for n, (found, warnings) in workers.tasks(run_task, jobs):
                for warning in warnings:
                    warn(warning)
                yield rows[n], found
            return
        for row in rows:
            logger.info("run %s", row.run)
            with open_journal(self.parts.journal(self.asked[row.run], stamps_of(row.files)), scratch=True) as journal:
                try:
                    found = totalled(
                        row.files, self.requests[row.run], workers, journal, siblings=_SIBLINGS, whole=True
                    )
                except OccultaError as error:
                    found = error
            yield row, found

    def update(self, workers: Workers, progress: Progress = quiet, rows: list[LogRow] | None = None) -> None:
        """Search these `rows`, or else all that are waiting. A run that fails is listed, and stops no other."""
        rows = self.waiting() if rows is None else rows
        stamps = {row.run: stamps_of(row.files) for row in rows}
        for count, (row, found) in enumerate(self._tallies(rows, workers), 1):
            self.errors.pop(row.run, None)
            if isinstance(found, OccultaError):
                warn(f"skipping run {row.run}: {found}")
                self.errors[row.run] = (self.asked[row.run], stamps[row.run]), str(found)
            else:
                search = result_of(found, self.requests[row.run], {"input_sha256": {}}).of_run(row.run)
                part = self.done[row.run] = self.parts.keep(self.asked[row.run], stamps[row.run], search, _PICTURED)
                for old in list(self.parts.kept.values()):
                    if old.search.recordings[0]["run"] == row.run and all(
                        old is not one for one in (part, *self.done.values())
                    ):
                        self.parts.drop(old)
            progress(count, len(rows))

    def result(self, made_by: Row) -> Search:
        failed = [
            {"recording": row.patterns, "run": row.run, "error": self.errors[row.run][1]}
            for row in self.rows
            if row.run in self.errors and row.run not in self.done and not row.excluded
        ]
        if not self.done:
            cause = f"; the first: {failed[0]['error']}" if failed else ", since all are excluded or have no files"
            raise OccultaError(f"no run of {self.log} could be searched{cause}")
        whole = together(
            [self.done[row.run].search.of_run(row.run, row.notes) for row in self.rows if row.run in self.done]
        )
        excluded = [
            {
                "run": row.run,
                "files": row.patterns,
                "reason": "; ".join(map(str, row.notes.values())) or "excluded in the log",
            }
            for row in self.rows
            if row.excluded
        ]
        sums = made_by["input_sha256"] | {
            file["name"]: file["sha256"] for run in whole.recordings for file in run["files"]
        }
        made_by = made_by | {"input_sha256": sums, "settings": self.common.settings.to_dict()}
        return replace(whole, failed=failed, excluded=excluded, provenance=made_by)


def first_log(folder: PathLike, path: PathLike, **reading: Any) -> list[Row]:
    """Write a run log of a folder's recordings, to be filled in.

    Parameters
    ----------
    folder
        It is searched with the folders below it. Files of one telescope each that overlap in time become one run.
    path
        The table to write, as CSV.
    **reading
        The options of `read`.

    Returns
    -------
    list of dict
        Its rows.
    """
    if not Path(folder).is_dir():
        raise OccultaError(f"{folder} is not a folder")
    options, rows = ReadOptions(**reading), list[Row]()
    folders = [Path(folder), *sorted(one for one in Path(folder).rglob("*") if one.is_dir())]
    for own in (
        one
        for one in folders
        if not any(part.startswith(".") or part.endswith(".parts") for part in one.relative_to(folder).parts)
    ):
        arrivals = Arrivals(own, options, 0.0, [Path(path)])
        for files in arrivals.recordings():
            name = TELESCOPE_WORD.sub("", stem(files[0])).strip("_-. ") if len(files) > 1 else stem(files[0])
            name = (own.relative_to(folder) / name).as_posix().strip("./") or own.resolve().name
            relative = [Path(os.path.relpath(file, Path(path).parent)).as_posix() for file in files]
            rows.append(
                {"run": name if all(row["run"] != name for row in rows) else relative[0], "files": "; ".join(relative)}
            )
        for file, error in arrivals.unreadable.items():
            warn(f"leaving out {file}: {error}")
    if not rows:
        raise OccultaError(f"{folder} holds no recording that can be read")
    text = io.StringIO()
    columns = [
        "run",
        "files",
        "target",
        "star",
        "vmag",
        "ra",
        "dec",
        "star_fraction",
        "exclude",
        "good_time",
        "auxiliary",
        "comment",
    ]
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(path, text.getvalue())
    return rows
