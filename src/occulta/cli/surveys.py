"""Commands that search recordings and set limits."""

from pathlib import Path
from typing import Any

import occulta

from ..common.errors import OccultaError
from . import options as shared
from .app import command
from .cameras import CATALOGUE, array
from .following import FOLLOW, follow
from .given import Given, Option
from .options import READING, SEED, SETUP, SHAPE, SHOWN, SKY, STAR_FRACTION

_SEARCH = [
    Option("distance", "A value or a range [20au..100au]."),
    Option("speed", "A value or a range [5km/s..35km/s, or from --ra, --dec and --date]."),
    Option("radius", "The range of templates and injections; larger bodies are found as plain dips [30m..1km]."),
    Option("star_radius", "The star's angular radius, or a range [from the type]."),
    STAR_FRACTION,
    Option("minimal_match", "Of the bank [0.97].", float),
    Option("shapes", "Add 2:1 ellipses and contact binaries to the bank.", bool),
    Option("longest", "The longest dip [30s]."),
    Option("threshold", "The lowest SNR that is listed [about 5].", float),
    Option("slides", "Time slides for the background [up to 400, fewer for more data].", int),
    Option("injections", "Events to inject into the data, for efficiencies and limits [0].", int),
    Option("scheduler", "The address of a Dask scheduler [the local cores]."),
    Option(
        "journal", "A file that keeps results as they come, and from which a search resumes [with -o, OUTPUT.journal]."
    ),
]


@command(
    Option(
        "files", "Light curves. Files of one telescope each that overlap in time are one recording.", list[str], True
    ),
    SETUP,
    CATALOGUE,
    _SEARCH,
    FOLLOW,
    SKY,
    [
        Option(option.name, f"For the injections: {option.help[0].lower()}{option.help[1:]}", option.kind)
        for option in SHAPE
    ],
    READING,
    Option("separate", "Never join files into one recording.", bool),
    SEED,
    SHOWN,
)
def search(given: Given) -> Any:
    """Search one recording, or a survey of many, for occultations."""
    from .output import progress

    if Path(given.get("output", "x.json")).suffix.lower() not in (".json", ".ecsv"):
        raise OccultaError(f"cannot tell the format from the name {given['output']}: end it in .json or .ecsv")
    shared.setup(given, exact_star=False)  # a wrong option is no fault of any one file
    options = (
        given.of(_SEARCH + SKY + READING + CATALOGUE) | given.some("separate") | {"seed": given.setdefault("seed", 0)}
    )
    options |= {"array": array(given), "injected_shape": shared.shape(given)}
    options["setup"] = lambda recording: shared.setup(given, recording, exact_star=False)
    if given.get("follow"):
        return follow(given, options)
    if "output" in given and "journal" not in given:
        options["journal"] = given.scratch = given["output"] + ".journal"
    with progress("searching") as bar:
        return occulta.search(given["files"], progress=bar, **options)


@command(
    Option("searches", "Results of occulta search --injections N -o FILE.json.", list[str], True),
    Option("confidence", "Of each bound [0.95].", float),
    Option("slope", "q in dN/dR ∝ R^-q [3.5].", float),
    Option(
        "false_alarms_per_hour",
        "Count candidates within this rate [the rate that gives 0.05 in all the searches].",
        float,
    ),
    SHOWN,
)
def limits(given: Given) -> Any:
    """The surface density of bodies against radius, or its upper limit."""
    return occulta.limits(given["searches"], **given.some("confidence", "slope", "false_alarms_per_hour"))


@command(Option("searches", "Results of occulta search -o FILE.json.", list[str], True), SHOWN)
def combine(given: Given) -> Any:
    """Searches of several nights as one list of detections."""
    return occulta.combine(given["searches"])
