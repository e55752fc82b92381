"""The search of files that share their options: recording by recording, and chunk by chunk."""

import hashlib
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...camera.sources import camera_runs, recordings
from ...common.errors import OccultaError, collected, warn
from ...common.provenance import checksums
from ...common.results import Progress, Row, plain, quiet
from ...common.subclasses import refuse_subclasses
from ...common.threads import serial_algebra
from ...common.units import AU
from ...recording.files import Source
from ...recording.recording import Recording
from .job import compact
from .journal import Journal
from .request import Request
from .result import Search
from .runs import CountedTwice, described, files_of, identity_of
from .segmentation import Key, Segmentation
from .totals import SearchTotals, untested
from .workers import Workers

logger = logging.getLogger(__name__)


def _digest(segmentation: Segmentation, request: Request, files: list[Row]) -> str:
    """Of all that decides a chunk's result. Samples on disk are stood for by their files' checksums."""
    recording, setup = segmentation.recording, segmentation.view.setup.to_dict()
    refuse_subclasses(setup, "a journal", "search without one")
    asked = request.digest(), segmentation.siblings, segmentation.settings.injections, bool(segmentation.targets)
    channels = [(c.name, c.span, c.exposure, c.star_fraction) for c in recording.channels]
    held = recording.stars, recording.catalogue, channels, [file["sha256"] for file in files]
    digest = hashlib.sha256(repr((asked, held, setup)).encode())
    for channel in recording.channels:
        if isinstance(channel.flux, np.ndarray):
            digest.update(np.ascontiguousarray(channel.flux).data)
    return digest.hexdigest()


def _chunk_results(
    segmentation: Segmentation,
    workers: Workers,
    journal: Journal | None,
    digest: str,
    progress: Callable[[float], None],
) -> dict[Key, Row]:
    results = {key: compact(result) for key, result in journal.recall(digest)} if journal else {}
    if results:
        logger.info("resuming: %d of %d chunks are in the journal", len(results), len(segmentation))
    again: set[Key] = set()
    while len(results) < len(segmentation) or (again := untested(segmentation, results)):
        for key, result in workers.chunks(segmentation, set(results) - again, bool(again)):
            if journal:
                journal.keep(digest, key, result)
            results[key] = compact(result)
            logger.debug("star %d, part %d: %d events", key[0] + 1, key[1] + 1, len(result["events"]))
            if segmentation.targets and not again:
                progress(len(results) / len(segmentation))
    return results


def _distinct_files(sources: Sequence[Source]) -> list[Source]:
    """In the order of their names, so that the order in which they were given changes nothing; and without copies."""
    paths = sorted(
        (one for one in sources if not isinstance(one, Recording)), key=lambda one: (Path(one).name, str(one))
    )
    sizes = [Path(path).stat().st_size if Path(path).is_file() else -n for n, path in enumerate(paths, 1)]
    first, kept = dict[str, Source](), []
    for path, size in zip(paths, sizes, strict=True):
        content = "".join(checksums([path]).values()) if sizes.count(size) > 1 else ""
        if content in first:
            warn(f"{path} is a copy of {first[content]}, so it is counted once")
            continue
        first |= {content: path} if content else {}
        kept.append(path)
    return [*(one for one in sources if isinstance(one, Recording)), *kept]


@serial_algebra()
def totalled(
    sources: Sequence[Source], request: Request, workers: Workers, journal: Journal | None = None,
    progress: Progress = quiet, siblings: int = 1, names: dict[str, str] | None = None, whole: bool = False,
) -> SearchTotals:  # fmt: skip
    """The sources are part of a search that has `siblings` such parts. `names` are those of the files in the result.

    If they are to be searched `whole`, the first that fails is an error.
    """
    sources, totals, done = _distinct_files(sources), SearchTotals(), 0
    catalogue, settings = request.options.get("catalogue"), request.shared_by(len(sources))
    cameras = camera_runs(sources, request.reading.separate) if catalogue is not None and workers.cluster else []
    if (
        len(cameras) > 1
        and sum(map(len, cameras)) == len(sources)
        and workers.reach([*map(str, sources), *request.inputs()])
    ):
        return _on_workers(cameras, request, workers, progress)

    def fail(name: str, error: OccultaError) -> None:
        if whole or len(sources) == 1 or isinstance(error, CountedTwice):
            raise error
        warn(f"skipping {name}: {error}")
        totals.failed.append({"recording": name, "error": str(error)})

    def search(segmentation: Segmentation, files: list[Row], count: int) -> dict[Key, Row]:
        def advance(part: float) -> None:
            progress(round(1000 * (done + count * part) / len(sources)), 1000)

        return _chunk_results(
            segmentation, workers, journal, _digest(segmentation, request, files) if journal else "", advance
        )

    for recording in recordings(
        sources, request.reading, fail, catalogue, request.options.get("faintest"), request.array
    ):
        count, paths = max(len(recording.sources), 1), recording.sources
        recording = replace(recording, sources=tuple((names or {}).get(path, path) for path in paths))
        try:
            own = replace(settings, injections=settings.injections * count)
            segmentation, files = (
                Segmentation(recording, own, siblings * -(-len(sources) // count)),
                files_of(paths, recording.sources),
            )
            run = {"recording": recording.name} | described(segmentation, request, identity_of(segmentation), files)
            if totals.is_new(run):
                logger.info(
                    "searching %s: %d stars, %d chunks", recording.name, segmentation.targets, len(segmentation)
                )
                totals.add(segmentation, search(segmentation, files, count), run)
                if len(totals.recordings) == 1 and (dark := segmentation.dark()):  # all recordings have the same one
                    totals.add(dark, search(dark, files, count), run)
        except OccultaError as error:
            fail(recording.name, error)
        done += count
    return totals


def run_task(files: dict[str, str], request: Request, siblings: int) -> tuple[SearchTotals | OccultaError, list[str]]:
    """One run on a worker, which reads the `files` itself; they come with their names. Also gives its warnings."""
    with collected() as warnings:
        try:
            return totalled(list(files), request, Workers(), siblings=siblings, names=files, whole=True), warnings
        except OccultaError as error:
            return error, warnings


def absolute(paths: Sequence[Source]) -> dict[str, str]:
    return {str(Path(str(path)).absolute()): str(path) for path in paths}


def _on_workers(runs: list[list[Source]], request: Request, workers: Workers, progress: Progress) -> SearchTotals:
    totals, total = SearchTotals(), sum(map(len, runs))
    each = request.shared_by(total).injections
    jobs = (
        (n, (absolute(own), request.changed(injections=each * len(own)), -(-total // len(own))))
        for n, own in enumerate(runs)
    )
    for n, (found, warnings) in workers.tasks(run_task, jobs):
        for warning in warnings:
            warn(warning)
        if isinstance(found, SearchTotals):
            totals.merge(found)
        else:
            warn(f"skipping {(name := ' + '.join(map(str, runs[n])))}: {found}")
            totals.failed.append({"recording": name, "error": str(found)})
        progress(n + 1, len(runs))
    return totals


def result_of(totals: SearchTotals, request: Request, made_by: Row) -> Search:
    if not totals.recordings:
        raise OccultaError(f"none of the files could be searched; the first: {totals.failed[0]['error']}")
    settings = request.settings
    events = sorted(totals.rated(totals.events, settings.slides is None), key=lambda row: -row["snr"])
    found = {
        "candidates": [row for row in events if not row["reason"]],
        "vetoed": [row for row in events if row["reason"]],
        "background": totals.background(),
        "time": totals.time(),
        "region": {
            "distance_au": [d / AU for d in settings.region.distance],
            "radius_m": settings.region.radius,
            "minimal_match": settings.region.minimal_match,
        },
        "recordings": totals.recordings,
        "failed": totals.failed,
        "injections": totals.rated(totals.injections, settings.slides is None),
        "provenance": made_by | {"settings": settings.to_dict()},
        "warnings": totals.notes,
    }
    return replace(Search.of(plain(found)), curves=totals.curves).with_p_values()
