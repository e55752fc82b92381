"""Commands that make, read and fit one recording."""

from dataclasses import replace
from typing import Any

import occulta

from . import options as shared
from .app import Given, Option, command
from .options import EVENT, FILES, PLOT, READING, REPORT, SEED, SETUP, SHAPE, SHOWN, SKY, STAR_FRACTION, TRACK

RECORDING = Option("output", "The file to write: .h5, .ecsv, .csv, .tsv, .txt or .dat.")


@command(
    SETUP,
    EVENT,
    Option("duration", "Of the recording [60s]."),
    Option("rate", "Samples per second [1kHz]."),
    Option("at", "The event's time; may be repeated [the middle].", list[str]),
    Option("no_event", "Noise alone.", bool),
    Option("exposure", "Length of an exposure [the cadence]."),
    Option("stars", "Like stars; the event is on the first [1].", int),
    Option("mimics", "all, or some of dip,flash,cloud,hum,spike,dropout,step."),
    Option("mimic_interval", "Mean time between mimics of a kind [60s]."),
    SEED,
    RECORDING,
)
def simulate(given: Given) -> Any:
    """Write a simulated recording."""
    import secrets

    from ..common.provenance import provenance
    from ..common.units import quantity
    from .output import Written

    path = given.need("output", "run.h5")
    event = shared.event(given)
    setup = shared.setup(given)
    times = (
        [] if given.get("no_event") else given.get("at", [quantity(given.get("duration", "60s"), "s", "duration") / 2])
    )
    given.setdefault("seed", secrets.randbits(32))
    options = given.some("duration", "rate", "exposure", "seed", "stars", "mimics", "mimic_interval")
    recording = occulta.simulate(setup, [event.replace(time=time) for time in times], **options)
    made = provenance({key: value for key, value in given.items() if key not in ("output", "json")}, given.inputs)
    replace(recording, setup=recording.setup | {"provenance": made}).write(path)
    given.stored = True
    return Written(
        path=path,
        telescopes=len(recording.channels),
        samples=len(recording.channels[0]),
        seed=given["seed"],
        truth=recording.truth,
    )


@command(FILES, READING, STAR_FRACTION, REPORT, PLOT)
def inspect(given: Given) -> Any:
    """Say how a file is understood. --plot draws its light curves and noise spectra."""
    return _with_fraction(shared.recording(given), given)


def _with_fraction(recording: Any, given: Given) -> Any:
    from ..common.units import number

    return (
        recording.with_star_fraction(number(given["star_fraction"], "the star's fraction", 1e-9, 1))
        if "star_fraction" in given
        else recording
    )


@command(FILES, READING, STAR_FRACTION, SETUP, RECORDING)
def convert(given: Given) -> Any:
    """Write any light curve as occulta's HDF5, or as a table. A setup that is given is stored with it."""
    from ..model.view import view_of
    from .output import Written

    path = given.need("output", "run.h5")
    recording = _with_fraction(shared.recording(given), given)
    if set(given.of(SETUP)) - {"decimal"}:
        recording = replace(recording, setup=view_of(recording, shared.setup(given, recording)).setup.to_dict())
    recording.write(path)
    given.stored = True
    return Written(
        path=path, telescopes=len(recording.channels), samples=len(recording.channels[0]), stars=len(recording.stars)
    )


@command(
    FILES,
    Option("at", "A rough time of the event, on the file's clock: 30s, or 21:21:25."),
    Option("within", "How rough that time is [1s]."),
    SETUP,
    [
        Option(option.name, option.help.split(" [")[0] + ": a value, a range or VALUE+-SIGMA [free].")
        for option in TRACK
    ],
    Option("star_radius", "The star's angular radius: a value, a range or VALUE+-SIGMA [free]."),
    Option(
        "star_fraction",
        "The star's share of the baseline: a value, a range, VALUE+-SIGMA or free [the file's own, or 1].",
    ),
    SKY,
    READING,
    Option("target", "The star, where the file has several [the first]."),
    Option("model", "auto, small, chord or ring [auto]."),
    SHAPE,
    Option("shape", "round, ellipse, binary, compare (all three), or an outline's file."),
    Option("free", "A further parameter of the star to fit, such as limb_darkening; may be repeated.", list[str]),
    Option("posterior", "Sample the posterior.", bool),
    Option("samples", "Effective samples [2000].", int),
    Option("save_samples", "Write them as FILE.ecsv."),
    SEED,
    SHOWN,
)
def fit(given: Given) -> Any:
    """Measure the event nearest to a rough time."""
    from .output import progress

    at, recording = given.need("at", "30s"), shared.recording(given)
    named = given.get("shape") in ("round", "ellipse", "binary", "compare") and len(given.of(SHAPE)) == 1
    options = given.of(TRACK + SKY) | given.some(
        "star_radius", "star_fraction", "within", "target", "model", "free", "samples"
    )
    with progress("fitting") as bar:
        result = occulta.fit(
            recording,
            at,
            shared.setup(given, recording, exact_star=False),
            shape=given["shape"] if named else shared.shape(given) or "round",
            posterior=given.get("posterior", False) or "save_samples" in given,
            seed=given.setdefault("seed", 0),
            progress=bar,
            **options,
        )
    if "save_samples" in given:
        result.write_samples(given["save_samples"])
    return result
