"""One call that finds an event near a rough time, chooses its model and fits it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..common.errors import OccultaError, warn
from ..common.results import Progress, quiet
from ..common.units import Knowledge, Known, Value, known, number, quantity
from ..model.pointing import Pointing
from ..model.setup import Setup
from ..model.shapes import Shape
from ..model.simulate import generator
from ..model.view import setup_of, view_of
from ..recording.recording import Recording
from .choice import may_be_chord, misfit, reduced, seems_large, small_body
from .data.observation import Observation
from .data.traces import locate
from .large_body import crossing
from .large_body import measure as large
from .result import Fit
from .small_body import measure as small
from .small_body.space import Orbit


def _shares(recording: Recording, star: int, given: Knowledge | None) -> tuple[np.ndarray, dict[str, Known]]:
    """The star's share in each telescope, and what is known of the factor on them."""
    own = np.array([c.star_fraction[star] if c.star_fraction else 1.0 for c in recording.channels])
    if given is None:
        return own, {}
    share = Known(1e-5, 1.0) if given == "free" else known(given, "", "the star's fraction", positive=True)
    if share.high > 1:
        raise OccultaError(f"the star's fraction of the baseline is at most 1; got {given}")
    return np.ones(own.size) if share.fixed else own / own[0], {"share": share}


def _seconds(at: Value, recording: Recording) -> float:
    """On the recording's own clock, from seconds or from a time of day."""
    if not (clock := re.fullmatch(r"(\d\d?):([0-5]\d):([0-5]\d(?:\.\d*)?)", str(at))):
        return float(quantity(at, "s", "the event's time").value)
    seconds = 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
    return seconds + 86400 * (seconds < recording.span[0] and seconds + 86400 <= recording.span[1])


def fit(
    recording: Recording,
    at: Value,
    setup: Setup | None = None,
    *,
    radius: Knowledge | None = None,
    distance: Knowledge | None = None,
    speed: Knowledge | None = None,
    impact: Knowledge | None = None,
    angle: Knowledge | None = None,
    star_radius: Knowledge | None = None,
    star_fraction: Knowledge | None = None,
    ra: Value | None = None,
    dec: Value | None = None,
    date: Any = None,
    target: str | None = None,
    within: Value = "1s",
    model: str = "auto",
    shape: str | Shape = "round",
    free: Sequence[str] = (),
    posterior: bool = False,
    samples: int = 2000,
    seed: int = 0,
    progress: Progress = quiet,
) -> Fit:
    """Fit the event nearest to `at`.

    A parameter that is given is fixed (`"40au"`), bounded (`"30au..50au"`) or has a prior (`"40+-2au"`); the others are
    free. `ra`, `dec` and `date` tie the speed to the distance. `model` is auto, small, chord or ring. `shape` is round,
    ellipse, binary, compare, or a shape to start from. `free` lists further parameters of the star to fit.
    """
    if model not in ("auto", "small", "chord", "ring"):
        raise OccultaError(f"unknown model '{model}': give auto, small, chord or ring")
    if isinstance(shape, str) and shape not in ("round", "ellipse", "binary", "compare"):
        raise OccultaError(f"unknown shape '{shape}': give round, ellipse, binary, compare or an outline's file")
    time, (first, last) = _seconds(at, recording), recording.span
    if not first <= time <= last:
        raise OccultaError(f"{time:g} s lies outside {recording.name}, which runs from {first:.3f} to {last:.3f} s")
    reach = max(
        float(quantity(within, "s", "within", positive=True).value), 3 * max(c.cadence for c in recording.channels)
    )
    star = recording.star_index(target)
    effective = int(number(samples, "the number of samples", 50, 1e6)) * posterior
    shares, knowledge = _shares(recording, star, star_fraction)
    stated = star_fraction is not None or all(channel.star_fraction for channel in recording.channels)
    given = {
        "radius": (radius, "m"),
        "distance": (distance, "au"),
        "speed": (speed, "km/s"),
        "impact": (impact, "m"),
        "angle": (angle, "deg"),
    }
    knowledge |= {
        name: known(v, unit, name, positive=name not in ("impact", "angle"))
        for name, (v, unit) in given.items()
        if v is not None
    }
    if star_radius is not None:
        knowledge["star"] = known(star_radius, "uas", "star radius", signed=False)
    setup = setup or setup_of(recording)
    pointing = Pointing.of(ra, dec, date, recording, time)
    view = view_of(recording, pointing.aim(setup) if pointing else setup)
    orbit = Orbit.of(pointing, setup.array) if pointing else None
    typical = knowledge["share"].middle if "share" in knowledge else 1.0
    dip, others = locate(recording, star, time, reach, shares * typical)
    observation = Observation(
        recording, star, view, shares, stated, knowledge, orbit, dip, others, reach, generator(seed)
    ).recorded()
    edges = replace(observation, shares=observation.shares * typical)

    further = [free] if isinstance(free, str) else free
    big = model != "small" if model != "auto" else False if shape != "round" or further else seems_large(edges)
    solution = crossing.solve(edges, model == "ring") if big or (big is None and may_be_chord(edges)) else None
    start = None if big else small_body(observation, solution)
    result = start and small.fit_small(observation, start, shape, further, effective, progress)
    # A body of middling size that is not round has a chord all the same.
    worse = result and solution and misfit(result) and result.quality["chi2"] / result.window.count > reduced(solution)
    if result is None or worse:
        assert solution is not None
        result = large.fit_large(edges, solution)
        if posterior:
            warn("a chord's intervals come from its likelihood, so no posterior is sampled; --model small samples one")
    if result.quality["snr"] < 7:
        result.notes.insert(0, "the event is too weak to tell from noise, so the parameters may mean nothing")
    if misfit(result):
        result.notes.insert(0, "the model does not fit the data well, so the errors are too small")
    if recording.date:
        result.details["time_utc"] = recording.utc(result.parameters["time_s"]["value"] or dip.middle)
    return result
