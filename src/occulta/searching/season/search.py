"""The one call that searches recordings, files or a run log."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ...common.errors import OccultaError
from ...common.files import PathLike, protect
from ...common.provenance import provenance
from ...common.results import Progress, quiet
from ...common.units import Knowledge, Value
from ...instrument.array import TelescopeArray
from ...model.setup import Setup
from ...model.shapes import Shape
from ...recording.files import Source
from ...recording.options import ReadOptions
from ...recording.recording import Recording
from ...sky.catalogue import Catalogue
from ..cuts import Cuts
from ..survey.journal import open_journal
from ..survey.request import Request
from ..survey.result import Search
from ..survey.run import result_of, totalled
from ..survey.workers import workers_at
from .logs import Season


def search(
    sources: Source | Sequence[Source] = (),
    setup: Setup | Callable[[Recording], Setup] | None = None,
    *,
    catalogue: Catalogue | PathLike | None = None,
    faintest: float | None = None,
    array: TelescopeArray | PathLike | None = None,
    distance: Knowledge = "20au..100au",
    speed: Knowledge | None = None,
    radius: Knowledge = "30m..1km",
    star_radius: Knowledge | None = None,
    star_fraction: float | None = None,
    ra: Value | None = None,
    dec: Value | None = None,
    date: Any = None,
    minimal_match: float = 0.97,
    shapes: bool = False,
    longest: Value = "30s",
    threshold: float | None = None,
    slides: int | None = None,
    injections: int = 0,
    injected_shape: Shape | None = None,
    seed: int = 0,
    scheduler: str | None = None,
    journal: PathLike | None = None,
    progress: Progress = quiet,
    log: PathLike | None = None,
    state: PathLike | None = None,
    good_time: Any = None,
    bad_time: Any = None,
    auxiliary: PathLike | None = None,
    veto_channel: str | Sequence[str] | None = None,
    cuts: Cuts | Mapping[str, float] | PathLike | None = None,
    vetoes: Any = None,
    disturbances: Any = None,
    **reading: Any,
) -> Search:
    """Search recordings, files or the runs of a log for occultations.

    Parameters
    ----------
    sources
        Recordings or files. Files of one telescope each that overlap in time are one recording, and a copy counts once.
    setup
        The array, the star, the band and the readout; or a function that gives each recording's. By default its own.
    catalogue, faintest, array
        The field's stars, which give each light curve its star's size. With them, camera files are read as by
        `extract`.
    distance, speed, radius, star_radius
        Values or ranges (`"30au..60au"`) for the templates and the injections. The speed is 5km/s..35km/s unless it is
        given, or follows from `ra`, `dec` and `date`.
    star_fraction
        The star's flux fraction of the baseline. By default the file's own, or else 1.
    ra, dec, date
        The star's place, and the date of a file that has none. They give the altitude and the shadow's motion.
    minimal_match, shapes, longest
        The bank's minimal match; whether it has ellipses and contact binaries too; and the longest plain dip.
    threshold, slides
        The lowest SNR that is listed, and the number of time slides for the background.
    injections, injected_shape, seed
        The number of simulated shadows in all the data, which `limits` needs; their outline; and the seed of all draws.
    scheduler, journal, progress
        The address of a Dask scheduler; a file from which a search that was cut short resumes; and a function that is
        called with the steps done and the steps in all.
    log, state
        A table with a row for each run, in place of `sources`. Its columns overrule these options. The folder `state`
        keeps each run's result, so that only a run that has changed is searched again.
    good_time, bad_time
        Ranges (`"10s..50s; 60s..90s"`) from the run's start or in UTC, or a table of them.
    auxiliary, veto_channel
        A table of slow channels, and those whose excursions are left out of the search, or `all`.
    cuts
        `Cuts`, a mapping of some of them, or a TOML file.
    vetoes, disturbances
        Your own functions of a `VetoInput`, and `LightCurveModel`s that a shadow must beat; or their entry points'
        names.
    **reading
        The options of `read`.

    Returns
    -------
    Search

    Examples
    --------
    >>> search("run.h5", distance="30au..60au").detections  # doctest: +SKIP
    """
    given = {key: value for key, value in locals().items() if key not in ("sources", "reading")} | reading
    sources = [sources] if isinstance(sources, Recording | str | os.PathLike) else list(sources)
    if bool(sources) == (log is not None):
        raise OccultaError("name a file to search, or a run log with --log" + ", but not both" * bool(sources))
    ReadOptions(**reading)
    request = Request.of(**{key: value for key, value in given.items() if key not in NOT_OF_THE_RESULT})
    files = [name for source in sources for name in (source.sources if isinstance(source, Recording) else [source])]
    protect(files, journal)
    if log is not None:
        if journal is not None:
            raise OccultaError("a run log keeps its own journals, beside its output; leave out --journal")
        season = Season(log, request, state)
        with workers_at(scheduler) as workers:
            season.update(workers, progress)
        return season.result(provenance(given, [log]))
    request.check_channels()
    with open_journal(journal) as kept, workers_at(scheduler) as workers:
        totals = totalled(sources, request, workers, kept, progress)
    sums = {file["name"]: file["sha256"] for run in totals.recordings for file in run["files"]}
    return result_of(totals, request, provenance(given) | {"input_sha256": sums})


NOT_OF_THE_RESULT = "scheduler", "journal", "progress", "log", "state"
