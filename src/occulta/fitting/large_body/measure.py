"""What a large body gives: the times of its edges, their slopes, and the star's diameter."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ...common.results import Row
from ...common.tables import Array
from ...common.units import MICROARCSECOND
from ...model import limbs
from ...model.event import THEORIST, UNITS
from ...model.limbs import DEPTH, IN, OUT, RATE_IN, RATE_OUT, star_size
from ..estimate import UPPER_LIMIT, Estimate
from ..inference.posterior import Samples
from ..inference.profile import Interval, Value, covariance, slope
from ..inference.solution import Measurement, Wishes
from .crossing import Crossing
from .knowledge import Knowledge, relative_error
from .patterns import Discs, Limbs
from .profiles import SHAPE, SIDES, Profiles, from_samples, values
from .sharp import with_own_times

_ROUND = "if the body is round"
_UNLIKE = 3.0  # standard deviations by which two limbs' rates differ, for a body that is not round
_EQUAL = 0.499  # of the light: a second star's share ends at a half
_LAGGING = 4.0  # samples: a second star that follows so closely at every edge may be the readout
_VAGUE = 40.0  # degrees: a direction with a larger error is not measured
# Chords at random across a body meet its limb at a slope whose cosine c has the density c² in ln c, for small c. That
# prior settles the values and the times where the data do not. Intervals of slopes and of the star do without it.
_SQUARENESS = 4.0
_PRIORS = {
    "times": "uniform",
    "rates across the limb": "log-uniform; as for random chords, if the speed and distance are known",
    "star_radius_uas": "uniform",
    "drop": "log-uniform",
    "further parameters": "uniform",
}


def _scaled(factor: float, function: Callable[[Array], Array] = np.asarray) -> Callable[[Array], Array]:
    return lambda own: factor * function(own)


@dataclass
class _Report:
    """The reported keys, as they are derived from the values that were profiled."""

    profiles: Profiles
    ridges: Profiles | None  # of the shape alone, with every slope as likely as any other
    samples: Samples | None
    parameters: dict[str, Estimate] = field(default_factory=lambda: dict.fromkeys(UNITS, Estimate()))
    table: dict[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.crossing, self.knowledge = self.profiles.crossing, Knowledge.of(self.profiles.crossing.observation)
        self.values = values(self.crossing)
        # Where the telescopes' edges scatter about a plane, that of the array is no better known than their mean.
        scatter = self.crossing.scatter
        both = np.c_[scatter, scatter.mean(axis=1), scatter[:, OUT] - scatter[:, IN]]
        errors = np.sqrt(np.mean(both**2, axis=0) / max(len(both) - 3, 1))
        self.roughness = dict(zip((*SIDES, "time", "duration"), errors.tolist(), strict=True))

    def profile(self, name: str, value: Value | None = None) -> Interval:
        profile = self.profiles.interval(name, value or self.values[name])
        if self.ridges and name in self.ridges.walked:
            profile = profile.joined(self.ridges.interval(name, value or self.values[name]))
        return profile

    def interval(self, name: str, value: Value | None = None) -> Interval:
        profile = self.profile(name, value)
        return from_samples(self.samples, value or self.values[name], profile) if self.samples else profile

    def add(
        self, key: str, name: str, function: Callable[[Array], Array], error: float = 0.0, note: str = "",
        value: Value | None = None,
    ) -> None:  # fmt: skip
        """`function` of the value called `name`, or of one like it. A relative `error` marks a positive quantity."""
        found = self.interval(name, value).widened(self.roughness.get(name, 0.0)).mapped(function)
        self.parameters[key] = Estimate.of(found.times(1, error) if error else found, note)
        if self.samples:
            self.table[key] = function((value or self.values[name])(self.samples.x))

    def given(self) -> None:
        knowledge, known = self.knowledge, self.crossing.observation.known
        for name, (key, unit) in zip(
            ("impact", "speed", "angle", "", "radius", "distance"), THEORIST.items(), strict=False
        ):
            if name in known:
                self.parameters[key] = Estimate.given(known[name], unit)
        if scale := knowledge.scale:
            self.parameters["fresnel_scale_m"] = Estimate.gaussian(
                scale, scale * relative_error(knowledge.distance) / 2
            )
        if along := knowledge.along:
            self.parameters["crossing_rate_hz"] = Estimate.gaussian(along, along * knowledge.along_error)

    def star(self, name: str, rho_star: Callable[[Array], Array], error: float = 0.0, note: str = "") -> None:
        units = {"rho_star": 1.0}
        if (distance := self.knowledge.distance) and (scale := self.knowledge.scale):
            per_rho = scale / distance.middle / MICROARCSECOND
            units |= {"star_radius_uas": per_rho, "star_diameter_mas": per_rho / 500}
        for key, unit in units.items():
            blur = math.hypot(error, relative_error(distance) / 2 * (key != "rho_star"))
            if name in self.values:
                self.add(key, name, _scaled(unit, rho_star), blur, note)
            elif known := self.knowledge.rho_star:
                self.parameters[key] = Estimate.gaussian(known.middle * unit, 0.0)

    def edges(self, pattern: Limbs) -> None:
        origin, speed = self.crossing.likelihood.origin, self.knowledge.speed
        self.parameters |= dict.fromkeys(("immersion_s", "emersion_s", "duration_s", "chord_m"), Estimate())
        for name in SIDES[pattern.sides[0]], SIDES[pattern.sides[-1]]:
            self.add(f"{name}_s", name, lambda time: origin + time)
        self.add("time_s", "time" if "time" in self.values else name, lambda time: origin + time)
        if "duration" in self.values:
            self.add("duration_s", "duration", np.asarray)
            if speed:
                self.add("chord_m", "duration", lambda time: time * speed.middle, relative_error(speed))
        drop = "drop" if "drop" in self.values else "share"
        self.add("drop", drop, np.exp)
        self.add("floor", drop, lambda own: 1 - np.exp(own))
        if "opacity" in self.values:
            self.add("opacity", "opacity", np.asarray)

    def atmosphere(self, pattern: Limbs) -> None:
        speed = self.knowledge.speed
        for side in pattern.sides:
            self.add(f"{SIDES[side]}_scale_time_s", f"fade_{SIDES[side]}", np.exp)
        if speed:
            columns = [limbs.FADE_IN + side for side in pattern.sides]
            self.add(
                "scale_height_m", f"fade_{SIDES[pattern.sides[0]]}", lambda own: speed.middle * np.exp(own),
                relative_error(speed), "on a square limb; less on a slanted one", lambda x: x[:, columns].mean(axis=1),
            )  # fmt: skip

    def slopes(self, pattern: Limbs) -> bool:
        """The limb's speed across itself at each edge, and its slope from square on. Whether the data bound them."""
        knowledge, likelihood, found = self.knowledge, self.crossing.likelihood, False
        for side in pattern.sides:
            name, column = f"rate_{SIDES[side]}", RATE_IN + side
            rate = (self.ridges or self.profiles).interval(name, self.values[name])
            if rate.open[2:4].all() or (
                rate.ends[2] <= likelihood.low[column] and rate.ends[3] >= likelihood.high[column]
            ):
                continue
            found = True
            if scale := knowledge.scale:
                key = "normal_speed_km_s" if len(pattern.sides) == 1 else f"{SIDES[side]}_normal_speed_km_s"
                self.add(key, name, _scaled(scale / 1e3, np.exp), relative_error(knowledge.distance) / 2)
            if along := knowledge.along:
                cosine = self.interval(name).widened(knowledge.along_error).mapped(_scaled(1 / along, np.exp))
                angle = cosine.mapped(lambda own: np.degrees(np.arccos(np.minimum(own.round(12), 1))))
                self.parameters[f"{SIDES[side]}_slope_deg"] = Estimate.of(angle)
        if len(pattern.sides) == 1:
            self.parameters.setdefault("normal_speed_km_s", Estimate())
        return found

    def circle(self) -> None:
        """The circle that has the two limbs' slopes, unless they differ; and the direction of its motion."""
        crossing, (speed, along) = self.crossing, (self.knowledge.speed, self.knowledge.along)
        likelihood, duration = crossing.likelihood, self.values["duration"]
        spread, difference = covariance(likelihood, crossing.peaks[0]), np.eye(crossing.x.size)[RATE_IN]
        difference[RATE_OUT] = -1
        if (difference @ crossing.x) ** 2 > _UNLIKE**2 * (difference @ spread @ difference):
            return
        if speed and along and "immersion_slope_deg" in self.parameters:
            error = math.hypot(relative_error(speed), self.knowledge.along_error)

            def cosine(x: Array) -> Array:
                return np.minimum(np.exp(x[:, [RATE_IN, RATE_OUT]].mean(axis=1)) / along, 1)

            lengths: dict[str, tuple[float, Value]] = {
                "radius_m": (speed.middle, lambda x: duration(x) / 2 / cosine(x)),
                "rho": (along, lambda x: duration(x) / 2 / cosine(x)),
                "impact_m": (speed.middle, lambda x: duration(x) / 2 * np.sqrt(cosine(x) ** -2 - 1)),
            }
            for key, (unit, value) in lengths.items():
                if self.parameters[key].value is None:
                    note = _ROUND + "; either sign" * (key == "impact_m")
                    self.add(key, "rate_immersion", _scaled(unit), error, note, value)
        if likelihood.layout.plane[0].size == 2 and self.parameters["angle_deg"].value is None:

            def heading(x: Array) -> Array:
                motion = likelihood.layout.slownesses(np.vstack([crossing.x, x])[:, limbs.COLUMNS :]).sum(axis=1)
                return np.degrees(np.angle(-1j * motion[0]) + np.angle(motion[1:] * motion[0].conj()))

            angle, gradient = slope(heading, crossing.x, likelihood.scale(crossing.x))
            if 0 < (sigma := math.sqrt(gradient @ spread @ gradient)) < _VAGUE / 2:
                self.parameters["angle_deg"] = Estimate.gaussian(angle, sigma, _ROUND)

    def partial(self) -> None:
        origin, speed, along = self.crossing.likelihood.origin, self.knowledge.speed, self.knowledge.along
        self.add("time_s", "time", lambda time: origin + time)
        self.add("star_fraction", "share", np.exp)
        self.add("radius_over_star", "body", np.exp, 0, _ROUND, lambda x: x[:, limbs.BODY] - x[:, limbs.DISC])
        if speed:
            self.add("radius_m", "body", lambda own: speed.middle * np.exp(own), relative_error(speed), _ROUND)
            self.add(
                "impact_m", "impact", lambda own: speed.middle * own, relative_error(speed), f"{_ROUND}; either sign"
            )
        if along:
            self.add("rho", "body", lambda own: along * np.exp(own), self.knowledge.along_error, _ROUND)
            self.star("disc", lambda own: along * np.exp(own), self.knowledge.along_error)


def _telescopes(crossing: Crossing, sides: tuple[int, ...]) -> list[Row]:
    """Each telescope's own edges, as it measures them on its own clock."""
    crossing = with_own_times(crossing, 5)
    likelihood, speed, count = crossing.likelihood, crossing.observation.known.get("speed"), limbs.COLUMNS
    spread, rows = covariance(likelihood, crossing.peaks[0]), []
    layout = likelihood.layout
    for own, basis, share, clock in zip(crossing.local, layout.basis, likelihood.shares, layout.offsets, strict=True):
        chain = np.c_[np.eye(3, count), basis]
        row: Row = {"floor": 1 - share * math.exp(own[DEPTH]) * own[limbs.OPACITY]}
        for side in sides:
            key = f"{SIDES[side]}_s"
            row |= {
                key: likelihood.origin + own[side] + clock,
                f"sigma_{key}": math.sqrt(chain[side] @ spread @ chain[side]),
            }
        if speed and len(sides) == 2:
            length, gradient = (own[OUT] - own[IN]) * speed.middle, (chain[OUT] - chain[IN]) * speed.middle
            error = math.hypot(math.sqrt(gradient @ spread @ gradient), length * relative_error(speed))
            row |= {"chord_m": length, "sigma_chord_m": error}
        rows.append(row)
    return rows


def _cautions(crossing: Crossing, parameters: dict[str, Estimate]) -> list[str]:
    """What the light curves cannot rule out."""
    observation, x, sides, notes = crossing.observation, crossing.x, crossing.likelihood.layout.timed, []
    for side in sides:
        if gap := crossing.gap_at(side):
            start, end = (crossing.likelihood.origin + time for time in gap)
            notes.append(f"the {SIDES[side]} may lie anywhere in the gap from {start:.3f} to {end:.3f} s")
    delays = x[limbs.DELAY_IN + np.array(sides)] / observation.cadence
    if x[limbs.SECOND] and (np.abs(delays) < _LAGGING).all() and np.ptp(np.sign(delays)) == 0:
        notes.append("a slow readout would lag at each edge as this second star does; state it with --time-constant")
    stated = all(channel.exposure for channel in observation.recording.channels)
    sharp = math.exp(x[RATE_IN + sides[0]]) * observation.cadence > 1 + star_size(x[limbs.STAR])
    if (
        not stated
        and sharp
        and min(parameters[f"{SIDES[side]}_s"].sigma or math.inf for side in sides) < observation.cadence / 4
    ):
        notes.append(
            "times within a frame take each exposure to last the whole cadence; if it is shorter, give --exposure"
        )
    if (apart := float(np.abs(crossing.scatter).max())) > 4 * crossing.likelihood.scale(x)[sides[0]]:
        notes.append(f"the telescopes' edges lie up to {apart:.2g} s off one straight limb; see each one's own times")
    return notes


def measure(crossing: Crossing, wishes: Wishes) -> Measurement:
    pattern, ridges = crossing.likelihood.pattern, None
    if isinstance(pattern, Limbs) and pattern.along:
        ridges = None if pattern.gradual else Profiles.of(crossing, SHAPE)
        likely, squarest = replace(crossing.likelihood, squareness=_SQUARENESS), crossing.x.copy()
        found = (ridges.crossing if ridges else crossing).peaks
        if ridges:
            walked = np.vstack([path.x for path in ridges.paths])
            squarest = walked[likely.chi2(walked).argmin()]
        crossing = crossing.refitted(likely, [squarest, *(peak.x for peak in found)])
    profiles = Profiles.of(crossing)
    samples = profiles.sampled(wishes) if wishes.samples else None
    report, crossing = _Report(profiles, ridges, samples), profiles.crossing
    likelihood, x, notes = crossing.likelihood, crossing.x, list(crossing.notes)
    model, rows, claims = crossing.family, list[Row](), list[str]()
    details: Row = {"limb_darkened": bool(crossing.window.view.setup.star.surface.limb)}
    report.given()
    if report.knowledge.distance:  # the key is there in every family, as programs expect
        report.parameters["star_diameter_mas"] = Estimate()
    if isinstance(pattern, Discs):
        report.partial()
        notes.append("a dip without edges or fringes may also be a cloud; see whether other stars dimmed")
        half = math.exp(x[[limbs.BODY, limbs.DISC]].max())
        dark = x[limbs.MIDDLE] - half, x[limbs.MIDDLE] + half
    else:
        model = "edge" if len(pattern.sides) == 1 else "chord" if model == "double" else model
        report.edges(pattern)
        if pattern.gradual:
            report.atmosphere(pattern)
            notes.append("the edges are gradual, as of an atmosphere; their times are those of half light")
            if x[limbs.SURFACE] < 0:
                notes.append("the light only sags before it drops sharply, as it would under a thin cloud too")
        else:
            if not report.slopes(pattern):
                notes.append("the exposures or the noise hide the fringes, so the limb's slope is not measured")
            unresolved = "star" in report.values and report.profile("star").ends[1] <= 0
            report.star("star", star_size, note=UPPER_LIMIT if unresolved else "")
            if len(pattern.sides) == 2 and model == "chord":
                report.circle()
        if "second" in report.values:
            details["double_star"] = {"flux_ratio": x[limbs.SECOND] / (1 - x[limbs.SECOND])}
            report.add("second_star_fraction", "second", np.asarray)
            for side in pattern.sides:
                report.add(f"{SIDES[side]}_delay_s", f"delay_{SIDES[side]}", np.asarray)
                details["double_star"][f"{SIDES[side]}_delay_s"] = x[limbs.DELAY_IN + side]
            equal = (report.parameters["second_star_fraction"].high_95 or 0) > _EQUAL
            which = "either star, as the two are about as bright" if equal else "the brighter star"
            claims.append(f"the star is double, or the limb has a step; the times are those of {which}")
        rows = _telescopes(crossing, pattern.sides)
        if crossing.blind.any():
            names = ", ".join(np.array(crossing.window.view.setup.array.names)[crossing.blind])
            notes.insert(0, f"no event shows in {names}; the times and the drop are those of the other telescopes")
            rows = [{"floor": row["floor"]} if blind else row for row, blind in zip(rows, crossing.blind, strict=True)]
        if len(rows) == 1:  # a parabola's errors would only disagree with the profile's
            rows[0] |= {key: report.parameters[key[6:]].sigma for key in rows[0] if key.startswith("sigma_")}
        notes += _cautions(crossing, report.parameters)
        span = np.array(crossing.observation.span) - likelihood.origin
        dark = max(x[IN], span[0] - 1), min(x[OUT], span[1] + 1)
    if not report.knowledge.distance:
        notes.append("--distance and --speed turn the times into a chord, and the fringes into a star's diameter")
    if samples:
        details |= {"posterior": samples.convergence(wishes.samples), "priors": _PRIORS}
    shares = likelihood.shares * np.exp(crossing.local[:, DEPTH])
    table = report.table | {"weight": samples.weight} if samples else None
    times = likelihood.origin + dark[0], likelihood.origin + dark[1]
    order = sorted(report.parameters, key=lambda key: (not report.parameters[key].sigma, key in UNITS))
    return Measurement(
        model,
        {key: report.parameters[key] for key in order},
        times,
        shares,
        notes,
        details,
        rows,
        samples=table,
        claims=claims,
    )


def limb_speed(crossing: Crossing, side: int) -> tuple[tuple[float, float], tuple[float, float], float]:
    """One edge's time and its speed across the limb in km/s, each with the error of a parabola; and the drop."""
    x, errors = crossing.x, np.sqrt(np.diag(covariance(crossing.likelihood, crossing.peaks[0])))
    speed = math.exp(x[RATE_IN + side]) * (Knowledge.of(crossing.observation).scale or math.nan) / 1e3
    drop = math.exp(values(crossing)["share"](x[None])[0])
    return (crossing.likelihood.origin + x[side], errors[side]), (speed, speed * errors[RATE_IN + side]), drop


def best_values(crossing: Crossing) -> dict[str, tuple[float, float]]:
    """The times and the drop, which every family of edges has, each with the error of a parabola."""
    likelihood, own = crossing.likelihood, values(crossing)
    spread, scale = covariance(likelihood, crossing.peaks[0]), likelihood.scale(crossing.x)

    def measured(name: str) -> tuple[float, float]:
        value, gradient = slope(own[name], crossing.x, scale)
        return value, math.sqrt(max(gradient @ spread @ gradient, 0))

    found = {
        f"{name}_s": (likelihood.origin + time, error)
        for name in (*SIDES, "time")
        if name in own
        for time, error in [measured(name)]
    }
    if isinstance(likelihood.pattern, Discs):
        return found
    logarithm, error = measured("drop" if "drop" in own else "share")
    drop, speed = math.exp(logarithm), crossing.observation.known.get("speed")
    found |= {"drop": (drop, drop * error), "floor": (1 - drop, drop * error)}
    if "duration" in own:
        time, error = found["duration_s"] = measured("duration")
        found |= {"chord_m": (speed.middle * time, speed.middle * error)} if speed else {}
    return found
