"""One call that finds an event near a rough time, chooses its model and fits it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..common.errors import OccultaError
from ..common.results import Progress, Row, quiet
from ..common.threads import serial_algebra
from ..common.units import Knowledge, Known, Value, known, number, quantity
from ..model.field import aimed, radius_prior, share_error, star_setup
from ..model.pointing import Pointing
from ..model.setup import Setup
from ..model.shapes import Shape
from ..model.simulate import generator
from ..model.view import setup_of, view_of
from ..recording.levels import with_baseline
from ..recording.readout_check import unstated_roll_off
from ..recording.recording import Recording
from ..sky.ephemeris import julian_date
from .answer import answer
from .choice import MODELS
from .clock_faults import compare_with_clocks
from .data.dips import CLEAR
from .data.frames import without_repeats
from .data.observation import Observation, Request
from .data.orbit import Orbit
from .data.traces import reach
from .estimate import Estimate
from .inference.solution import Wishes
from .result import Fit
from .small_body.measure import shaped
from .small_body.round import Shadow

_UNITS = {"radius": "m", "distance": "au", "speed": "km/s", "impact": "m", "angle": "deg"}


def _shares(recording: Recording, star: int, given: Knowledge | None) -> tuple[np.ndarray, dict[str, Known]]:
    """The star's share in each telescope, and what is known of the factor on them."""
    own = np.array([c.star_fraction[star] if c.star_fraction else 1.0 for c in recording.channels])
    if given is None:
        error = share_error(recording, star)
        return own, {"share": Known(1.0, 1.0, error)} if error else {}
    share = Known(1e-5, 1.0) if given == "free" else known(given, "", "the star's fraction", positive=True)
    if share.high > 1:
        raise OccultaError(f"the star's fraction of the baseline is at most 1; got {given}")
    return np.ones(own.size) if share.fixed else own / own[0], {"share": share}


def seconds(at: Value, recording: Recording, inside: bool = True) -> float:
    """On the recording's own clock, from seconds or from a time of day."""
    first, last = recording.span
    if clock := re.fullmatch(r"(\d\d?):([0-5]\d):([0-5]\d(?:\.\d*)?)", str(at)):
        time = 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
        time += 86400 * (time < first and time + 86400 <= last)
    else:
        time = float(quantity(at, "s", "the event's time").value)
    if inside and not first <= time <= last:
        raise OccultaError(f"{time:g} s lies outside {recording.name}, which runs from {first:.3f} to {last:.3f} s")
    return time


def _utc(recording: Recording, date: Any, time: float) -> str | None:
    """For a file without dates, a `date` with a time of day is that of the first sample."""
    if date is None or recording.date:
        recording.check_date(date)
        return recording.utc(time)
    day = np.floor(julian_date(date) - 0.5) + 0.5
    if len(str(date)) > len("2000-01-01"):
        time += (julian_date(date) - day) * 86400 - float(recording.channels[0].time[0])
    return replace(recording, date=str(np.datetime64("2000-01-01") + int(day - 2451544.5))).utc(time)


@dataclass(frozen=True)
class Asked:
    """The arguments of `fit` that say where to look and what is known, as they were given."""

    within: Value = "1s"
    target: str | None = None
    event: Mapping[str, Knowledge | None] = field(default_factory=dict)
    star_radius: Knowledge | None = None
    star_fraction: Knowledge | None = None
    sky: tuple[Value | None, Value | None, Any] = None, None, None
    seed: int = 0
    strongest: bool = False  # whether the strongest dip within reach is meant, not the nearest

    def strongest_in(self, recording: Recording, setup: Setup | None) -> Observation:
        """About the strongest dip of the whole recording."""
        first, last = recording.span
        return replace(self, within=f"{last - first}s", strongest=True).observation(
            recording, (first + last) / 2, setup
        )

    def observation(self, recording: Recording, time: float, setup: Setup | None) -> Observation:
        cadence = max(channel.cadence for channel in recording.channels)
        within = max(float(quantity(self.within, "s", "within", positive=True).value), 3 * cadence)
        star = recording.star_index(self.target)
        shares, knowledge = _shares(recording, star, self.star_fraction)
        stated = self.star_fraction is not None or all(channel.star_fraction for channel in recording.channels)
        for name, value in self.event.items():
            if value is not None:
                knowledge[name] = known(value, _UNITS[name], name, positive=name not in ("impact", "angle"))
        if (radius := radius_prior(recording, star) if self.star_radius is None else self.star_radius) is not None:
            knowledge["star"] = known(radius, "uas", "star radius", signed=False)
        setup = aimed(recording, star_setup(recording, star, setup or setup_of(recording)), time)
        pointing = Pointing.of(*self.sky, recording, time) if self.sky[:2] != (None, None) else None
        view = view_of(recording, pointing.aim(setup) if pointing else setup)
        orbit = Orbit.of(pointing, setup.array) if pointing else None
        recording = with_baseline(without_repeats(recording, star), view.readouts, view.level * view.star_fraction**2)
        request = Request(star, time, within, knowledge, orbit, stated, generator(self.seed), self.strongest)
        return Observation.of(recording, view, request, shares)


def _strongest(asked: Asked, recording: Recording, setup: Setup | None) -> tuple[float, list[str]]:
    """The time of a short recording's strongest dip, and a note of the next."""
    first, last = recording.span
    if last - first > 2 * reach(recording):
        raise OccultaError(f"{recording.name} is long, so give the event's rough time (--at); `search` finds it")
    found = asked.strongest_in(recording, setup)
    if (dip := found.dip).snr < CLEAR:
        raise OccultaError(f"{recording.name} has no clear dip, so give the event's rough time (--at), or `search` it")
    time = dip.end if dip.open_start else dip.start if dip.open_end else dip.middle
    times = ", ".join(f"{other.middle:.2f}" for other in found.others[:3])
    return time, [f"this is the strongest dip; --at chooses another, such as at {times} s"] * bool(found.others)


@serial_algebra()
def fit(
    recording: Recording,
    at: Value | None = None,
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
    """Fit the event nearest to `at`; without it, the strongest dip of a short recording.

    A parameter that is given is fixed (`"40au"`), bounded (`"30au..50au"`) or has a prior (`"40+-2au"`); the others are
    free. `ra`, `dec` and `date` tie the speed to the distance. Every family of models is tried, unless `model` names
    one: small, chord, edge, ring, gradual or partial. `shape` is round, ellipse, binary, compare, or a shape to start
    from. `free` lists further parameters of the star to fit.
    """
    if model not in MODELS:
        raise OccultaError(f"unknown model '{model}': give one of {', '.join(MODELS)}")
    if isinstance(shape, str) and shape not in ("round", "ellipse", "binary", "compare"):
        raise OccultaError(f"unknown shape '{shape}': give round, ellipse, binary, compare or an outline's file")
    wishes = Wishes(int(number(samples, "the number of samples", 50, 1e6)) * posterior, progress)
    event = {"radius": radius, "distance": distance, "speed": speed, "impact": impact, "angle": angle}
    asked = Asked(within, target, event, star_radius, star_fraction, (ra, dec, date), seed)
    rough, remarks = _strongest(asked, recording, setup) if at is None else (seconds(at, recording), [])
    observation = asked.observation(recording, rough, setup)

    further = [free] if isinstance(free, str) else free
    outlined = shape != "round" or bool(further)
    wanted = MODELS["small" if model == "auto" and outlined else model]
    comparison, fault = compare_with_clocks(observation, wanted, not outlined)
    chosen, details = comparison.tied[0], Row()
    if isinstance(chosen, Shadow):
        chosen, details = shaped(chosen, shape, further)
    result = answer(comparison, chosen, wishes, details)
    result.notes[:0] = [fault] if fault else []
    result.notes.extend(filter(None, [*remarks, unstated_roll_off(observation.recording, observation.view.readouts)]))
    if recording.clocks:
        result.details["clocks"] = list(recording.clocks)
    times = {name: result.parameters.get(f"{name}_s", Estimate()).value for name in ("time", "immersion", "emersion")}
    for name, time in (times | {"time": times["time"] or observation.dip.middle}).items():
        if time is not None and (utc := _utc(recording, date, time)):
            result.details[f"{name}_utc"] = utc
        elif time is not None and (clock := recording.time_of_day(time)):
            result.details[f"{name}_by_the_clock"] = clock
    return result
