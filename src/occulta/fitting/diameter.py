"""One stellar diameter from many edges. Each telescope is fitted alone, so clocks and limbs need not agree."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import interpolate, special

from ..common.errors import OccultaError, warn
from ..common.results import Progress, Record, Result, Row, plain, quiet
from ..common.tables import Array
from ..common.threads import serial_algebra
from ..common.units import MICROARCSECOND, Knowledge, Value, known
from ..model.event import fresnel_scale
from ..model.limbs import STAR, STAR_OUT, star_coordinate, star_size
from ..model.setup import Setup
from ..model.view import setup_of, view_of
from ..recording.readout_check import unstated_roll_off
from ..recording.recording import Recording
from .answer import WEAK
from .choice import compare
from .data import noise
from .estimate import UPPER_LIMIT, Estimate
from .inference.profile import REACHES, Interval, column, walks
from .large_body.crossing import Crossing
from .large_body.knowledge import relative_error
from .large_body.measure import limb_speed
from .large_body.profiles import SIDES
from .measure import Asked, seconds

_FAMILIES = "edge", "chord", "gradual", "double"
_DEPTH = 30.0  # the rise in χ² to which each edge's profile is followed, so that edges can be compared at 5σ
_DISAGREE = 1e-3  # the chance below which the edges are said to disagree
_NODES = 4001


@dataclass(frozen=True, eq=False)
class Edge(Record):
    """One edge in one telescope, on its own clock, with the diameter that it gives alone."""

    file: str
    telescope: str
    edge: str  # immersion or emersion
    time_s: float
    sigma_time_s: float
    normal_speed_km_s: float
    sigma_normal_speed_km_s: float
    drop: float
    star_diameter_mas: Estimate


@dataclass(frozen=True, eq=False)
class Agreement(Record):
    """How much worse one diameter fits than one for each edge."""

    chi2: float
    degrees_of_freedom: int
    p_value: float | None


@dataclass(frozen=True, repr=False)
class Diameter(Result):
    star_diameter_mas: Estimate
    edges: list[Edge]
    agreement: Agreement
    limb_darkened: bool
    notes: list[str]
    diameters: Array  # mas
    rises: Array  # each edge's χ² at those, above its lowest

    def verdict(self) -> str:
        own, count = self.star_diameter_mas, len(self.edges)
        if not own.sigma:
            return f"The {count} edges give no one diameter."
        return f"The star's diameter is {own.words('mas')}, from {count} edge{'s' * (count > 1)}."

    def rows(self) -> list[Row]:
        ends = {"diameter_mas": "value", "low_mas": "low", "high_mas": "high", "high_95_mas": "high_95"}
        return [
            {key: value for key, value in edge.items() if key != "star_diameter_mas"}
            | {key: edge.star_diameter_mas[part] for key, part in ends.items()}
            for edge in self.edges
        ]

    def summary(self) -> Row:
        own = self.star_diameter_mas
        ends = {f"{key}_mas": own[key] for key in ("low", "high", "low_95", "high_95")}
        return (
            {"star_diameter_mas": own.value, "sigma_star_diameter_mas": own.sigma}
            | ends
            | {"agreement_p_value": self.agreement.p_value}
        )

    def remarks(self) -> list[str]:
        return self.notes

    def to_dict(self) -> Row:
        names = "star_diameter_mas", "edges", "agreement", "limb_darkened", "notes"
        return plain({name: getattr(self, name) for name in names})


@dataclass(frozen=True)
class _Profile:
    """One edge's χ² against the square of the star's radius in Fresnel scales, in which it is nearly a parabola."""

    edge: Edge
    squares: Array
    rise: Array
    open: bool  # whether the data allow stars wider than the last

    def at(self, squares: Array) -> Array:
        lowest = self.squares[self.rise.argmin()]
        height = np.sqrt(self.rise) * np.sign(self.squares - lowest)
        if lowest == 0:  # the parabola's own lowest point lies below zero
            inside = interpolate.PchipInterpolator(self.squares, self.rise)(np.minimum(squares, self.squares[-1]))
        else:
            inside = np.interp(squares, self.squares, height) ** 2
        return inside * (1 if self.open else np.maximum(squares / self.squares[-1], 1))


def _estimate(diameters: Array, rise: Array, error: float) -> Estimate:
    rise = rise - rise.min()
    inside = [diameters[rise <= reach**2] for reach in REACHES]
    ends = np.array([own[0 if reach < 0 else -1] for own, reach in zip(inside, REACHES, strict=True)])
    found = Interval(float(diameters[rise.argmin()]), ends, ends == diameters[-1]).times(1, error)
    return Estimate.of(found, UPPER_LIMIT if ends[1] == 0 else "")


def _profiles(crossing: Crossing) -> Iterator[_Profile]:
    likelihood, recording = crossing.likelihood, crossing.observation.recording
    sides, own_files = likelihood.layout.timed, [one for one in recording.sources if recording.telescopes[0] in one]
    name = " + ".join(Path(one).name for one in own_files or recording.sources) or recording.name
    if len(sides) == 2:
        x = crossing.x.copy()
        x[STAR_OUT] = x[STAR]
        crossing = crossing.refitted(likelihood.bounded({STAR_OUT: (0.0, likelihood.high[STAR])}), [x])
    for side, own in zip(sides, (STAR, STAR_OUT), strict=False):
        below, above = walks(crossing.likelihood, crossing.peaks[0], crossing.chi2, column(own), None, _DEPTH)
        squares, order = np.unique(star_size(np.r_[below.x[:, own], above.x[:, own]]) ** 2, return_index=True)
        chi2 = np.r_[below.chi2, above.chi2][order]
        if squares.size < 2:
            squares, chi2 = np.r_[squares, 2 * squares + 1], np.r_[chi2, chi2]
        time, speed, drop = limb_speed(crossing, side)
        edge = Edge(name, recording.telescopes[0], SIDES[side], *time, *speed, drop, Estimate())
        yield _Profile(edge, squares, chi2 - chi2.min(), above.stalled)


def _crossing(asked: Asked, recording: Recording, dish: int, at: float | None, setup: Setup) -> Crossing:
    alone = replace(recording, channels=recording.channels[dish : dish + 1])
    observation = asked.strongest_in(alone, setup) if at is None else asked.observation(alone, at, setup)
    best = compare(observation, _FAMILIES).tied[0]
    assert isinstance(best, Crossing)
    if best.snr < WEAK:
        raise OccultaError("it shows no clear edge")
    if not noise.fits(best.observation, best.window, best.curves):
        raise OccultaError("no model fits its edges")
    if best.family in ("gradual", "double"):
        raise OccultaError("its edges are gradual" if best.family == "gradual" else "it shows a second star")
    return best


@serial_algebra()
def diameter(
    recordings: Recording | Sequence[Recording],
    setup: Setup | Sequence[Setup] | None = None,
    *,
    distance: Knowledge,
    speed: Knowledge | None = None,
    at: Value | Sequence[Value] | None = None,
    within: Value = "1s",
    target: str | None = None,
    progress: Progress = quiet,
) -> Diameter:
    """Fit one angular diameter to the edges that all telescopes of all `recordings` show.

    Each telescope's strongest dip is taken, or the one nearest to a time in `at` that it recorded. The body's
    `distance` sets the scale. The shadow's `speed` bounds that of the limbs, which a star without fringes needs.
    `setup` is one for all recordings, or one for each.
    """
    recordings = [recordings] if isinstance(recordings, Recording) else list(recordings)
    times = [] if at is None else list(at) if isinstance(at, list | tuple) else [at]
    asked = Asked(within, target, {"distance": distance, "speed": speed})
    away = known(distance, "au", "distance", positive=True)
    setups = list(setup) if isinstance(setup, Sequence) else [setup or setup_of(one) for one in recordings]
    if len(setups) != len(recordings):
        raise OccultaError(f"{len(recordings)} recordings need one setup, or one each; got {len(setups)}")
    dishes = [
        (one, view_of(one, own).setup, n)
        for one, own in zip(recordings, setups, strict=True)
        for n in range(len(one.channels))
    ]
    found, notes, darkened = list[_Profile](), [], False
    for done, (recording, whole, dish) in enumerate(dishes):
        progress(done, len(dishes))
        own = whole.of_telescopes([dish])
        darkened = bool(own.star.surface.limb)
        try:
            start, end = recording.channels[dish].span
            held = [time for time in (seconds(one, recording, False) for one in times) if start <= time <= end]
            if times and not held:
                raise OccultaError("it recorded at none of the given times")
            crossing = _crossing(asked, recording, dish, held[0] if held else None, own)
            found += _profiles(crossing)
            notes += [f"{recording.telescopes[dish]}: {note}" for note in crossing.notes]
            notes[:0] = filter(None, [unstated_roll_off(crossing.observation.recording, crossing.window.view.readouts)])
        except OccultaError as refusal:
            notes.append(f"{recording.telescopes[dish]} of {recording.name} is left out: {refusal}")
            warn(notes[-1])
    if not found:
        raise OccultaError(f"no edge could be fitted: {'; '.join(notes[:4]) or 'there is no recording'}")

    widest = max(math.sqrt(one.squares[-1]) for one in found)
    sizes = star_size(np.linspace(0, float(star_coordinate(widest)) ** 0.5, _NODES) ** 2)
    diameters, error = sizes * fresnel_scale(away.middle) / away.middle / MICROARCSECOND / 500, relative_error(away) / 2
    rises = np.array([one.at(sizes**2) for one in found])
    edges = [
        replace(one.edge, star_diameter_mas=_estimate(diameters, rise, error))
        for one, rise in zip(found, rises, strict=True)
    ]
    chi2, freedom = float(rises.sum(axis=0).min() - rises.min(axis=1).sum()), len(found) - 1
    agreement = Agreement(chi2, freedom, float(special.chdtrc(freedom, chi2)) if freedom else None)
    joint = _estimate(diameters, rises.sum(axis=0), error)
    if agreement.p_value is not None and agreement.p_value < _DISAGREE:
        joint = joint.withheld("the edges disagree")
        notes.insert(
            0, "the edges disagree, so the joint value has no error; a limb may be rough, or a readout unstated"
        )
    return Diameter(joint, edges, agreement, darkened, notes, diameters, rises)
