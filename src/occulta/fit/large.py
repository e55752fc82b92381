"""The fit of a large body: the times of its edges, their slopes, and the star's diameter."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import chdtrc

from ..common.errors import OccultaError
from ..common.results import Row
from ..common.tables import Array
from ..common.units import MICROARCSECOND, Known
from ..forecast.fisher import propagate
from ..model.event import UNITS, fresnel_scale
from .chord import COMPANION, DELAY_IN, DELAY_OUT, RATE_IN, RATE_OUT, STAR, Chord
from .descent import Point, descend
from .job import Job
from .result import Fit, estimate, quality
from .window import Window, window

DOUBLE_FALSE_ALARM = 1e-3
_RESOLVED = 0.7  # Fresnel scales in an exposure, up to which the fringes say something


@dataclass(frozen=True)
class Solution:
    chord: Chord
    point: Point
    low: Array
    high: Array

    @property
    def free(self) -> np.ndarray:
        return self.low < self.high

    @property
    def resolved(self) -> bool:
        return bool(self.free[RATE_IN])

    @property
    def half_chord(self) -> float:
        """In Fresnel scales, as far as the edges show."""
        immersion, emersion, _ = self.point.x[:RATE_IN].reshape(3, -1)
        return float(np.mean(emersion - immersion) / 2 * math.exp(self.point.x[[RATE_IN, RATE_OUT]].mean()))

    def improved(self, x: Array) -> "Solution":
        point = descend(partial(self.chord.point, free=self.free), x, self.low, self.high, self.chord.scale(x), 40)
        if point is None:
            raise OccultaError("no dip lies near this time")
        return replace(self, point=point)


def _error(known: Known) -> float:
    """Relative; a range counts as a uniform distribution."""
    return (known.sigma or (known.high - known.low) / math.sqrt(12)) / known.middle


def _edges(chord: Chord, x: Array, reach: float, count: int) -> Array:
    """`x` with each edge of each telescope at its best place within `reach`."""
    x, telescopes, offsets = x.copy(), len(chord.window.view), np.linspace(-reach, reach, count)
    for which in 0, 1:
        x[which * telescopes : (which + 1) * telescopes] += offsets[chord.swept(x, which, offsets).argmin(axis=0)]
    return x


def solve(job: Job, ring: bool = False) -> Solution:
    dip, view, count = job.dip, job.view, len(job.view)
    speed, distance, star = (job.known.get(name) for name in ("speed", "distance", "star"))
    scale = fresnel_scale(distance.middle) if distance else None
    along = speed.middle / scale if speed and scale else None
    to_rho = distance.middle / scale if distance and scale else None
    cadence = max(channel.cadence for channel in job.recording.channels)
    crossing = float(np.abs(view.positions - view.positions.mean()).max()) / (speed.middle if speed else 5e3)
    reach = 0.1 * dip.length + crossing + 3 * cadence
    margin = max(2 * reach, 40 * cadence, min(30 / along, 300 * cadence) if along else 0)
    traces = job.traces((dip.start - margin, dip.end + margin))

    # First the edges alone, as sharp steps in coarse bins; then the fringes around them.
    rough = window(view, traces, [(dip.start - margin, dip.end + margin)], 0, 300)
    sharp = along or 10 / cadence
    x = np.r_[
        np.repeat([dip.start, dip.end], count),
        np.minimum(dip.depth * job.shares, 1),
        [math.log(sharp)] * 2,
        0.04,
        0,
        0,
        0,
    ]
    x = _edges(Chord(rough, 1e4, along), x, reach, 41)
    coarse, (immersion, emersion) = rough.exposure.max(), x[: 2 * count].reshape(2, -1)
    half = max(3 * coarse, 40 * cadence, 25 / along if along else 150 * cadence)
    spans = [(immersion.min() - half, immersion.max() + half), (emersion.min() - half, emersion.max() + half)]
    if spans[1][0] - spans[0][1] < 150 * cadence:
        spans = [(spans[0][0], spans[1][1])]
    fine = window(view, traces, spans, 0.04 / along if along else 0, 900 if count < 10 else 400)
    exposure = fine.exposure.max()
    chord = Chord(
        fine, float(np.mean(emersion - immersion)) / 2 * (along or math.inf), along, job.shares if ring else None
    )

    low = np.r_[np.full(2 * count, -np.inf), np.zeros(count), x[RATE_IN:]]
    high = np.r_[np.full(2 * count, np.inf), job.shares * 0.999 if ring else np.full(count, 1.1), x[RATE_IN:]]
    if to_rho:
        x[STAR] = low[STAR] = high[STAR] = min((star.middle if star else view.star_radius) * to_rho, 100) ** 2
    x = _edges(chord, x, coarse + 2 * exposure, 41)
    blunt = Solution(chord, Point(x, np.inf, x, x), low, high).improved(x)
    if along and along * exposure > _RESOLVED:
        return blunt

    low, high, x = low.copy(), high.copy(), blunt.point.x.copy()
    fastest = 1.5 * along if along else 2 / exposure
    low[[RATE_IN, RATE_OUT]], high[[RATE_IN, RATE_OUT]] = math.log(0.3 / (dip.length + half)), math.log(fastest)
    if not (star and star.fixed and to_rho):
        ranged = star and to_rho and not star.sigma
        low[STAR], high[STAR] = (np.array([star.low, star.high]) * to_rho) ** 2 if ranged and star else (0.0, 400.0)
    if star and star.sigma and to_rho:
        chord = replace(chord, star_prior=(star.middle * to_rho, star.sigma * to_rho))
    # A sharp step fits a fringed edge best at its half light, a third of a Fresnel scale outside the limb.
    rates, trials = np.geomspace(along or fastest, 0.15 * along if along else 2 / dip.length, 24), []
    for rate in rates:
        trial = x.copy()
        trial[[RATE_IN, RATE_OUT]] = math.log(rate)
        trial[: 2 * count] += np.repeat([1, -1], count) * min(0.35 * (1 / rate - 1 / sharp), dip.length / 4)
        trials.append(trial)
    residuals = fine.whiten(fine.data - np.array([chord.model(trial) for trial in trials])) ** 2
    early = fine.time < dip.middle
    first, second = (trials[int(np.argmin(np.sum(residuals * side, axis=(1, 2))))] for side in (early, ~early))
    x = first.copy()
    x[count : 2 * count], x[RATE_OUT] = second[count : 2 * count], second[RATE_OUT]
    best = Solution(chord, blunt.point, low, high).improved(x)
    if not along and best.point.chi2 > blunt.point.chi2 - 9:
        return blunt
    rho = best.half_chord * ((along or 1) / math.exp(best.point.x[[RATE_IN, RATE_OUT]].mean())) ** (2 if along else 0)
    return replace(best, chord=replace(chord, rho=rho, window=_quieter(best))).improved(best.point.x)


def _quieter(solution: Solution) -> Window:
    """The window with the noise following the star's light, as the scatter inside the shadow shows it to."""
    own, x = solution.chord.window, solution.point.x
    model, count = solution.chord.model(x), len(own.view)
    light = np.clip(1 + model / np.maximum(x[2 * count : 3 * count, None], 1e-9), 0, 2)
    dark = (light < 0.05) & (own.weight > 0)
    if dark.sum() < 60:
        return own
    ratio = float(np.clip(np.mean(own.whiten((own.data - model)[None])[0][dark] ** 2), 0.05, 1))
    return own.rescaled(np.sqrt(ratio + (1 - ratio) * light)) if ratio < 1 - 4 * math.sqrt(2 / dark.sum()) else own


def _double(solution: Solution) -> tuple[Solution, Row]:
    """Look for a second step beside each edge, and fit it if it is there."""
    chord, x = solution.chord, solution.point.x
    tick = 2 * chord.scale(x)[0]
    reach = min(np.ptp(chord.window.time) / 4, 20 * tick, solution.half_chord * math.exp(-x[RATE_IN]))
    delays = np.linspace(-reach, reach, 2 * int(np.clip(2 * reach / tick, 2, 30)))
    residual, slopes = chord.slopes(x, solution.free)
    basis, model = np.linalg.qr(slopes[solution.free].T)[0], chord.model(x)
    best, shares, total = [], [], 0.0
    for side in (1, 0), (0, 1):
        rows = np.array([chord.model(x, (delay * side[0], delay * side[1])) - model for delay in delays])
        rows = chord.window.whiten(rows).reshape(delays.size, -1)
        rows -= rows @ basis @ basis.T
        match, norm = (rows @ residual).clip(0), np.sum(rows**2, axis=1) + 1e-30
        top = int(np.argmax(match**2 / norm))
        best, shares, total = (
            [*best, delays[top]],
            [*shares, match[top] / norm[top]],
            total + match[top] ** 2 / norm[top],
        )
    chance = min(1.0, float(chdtrc(2, total)) * (delays.size / 2) ** 2)
    found: Row = {"detected": chance < DOUBLE_FALSE_ALARM, "delta_chi2": total, "false_alarm_probability": chance}
    if not found["detected"]:
        return solution, found
    low, high = solution.low.copy(), solution.high.copy()
    low[COMPANION:], high[COMPANION:] = (1e-3, -2 * reach, -2 * reach), (0.999, 2 * reach, 2 * reach)
    tried = []
    for shift in 0, 1:  # one star alone settles between the two
        start = x.copy()
        start[COMPANION:] = np.clip(np.mean(shares), 0.03, 0.5), *best
        start[:RATE_IN] -= shift * start[COMPANION] * np.repeat([*best, 0], len(chord.window.view))
        start[STAR] = min(start[STAR], 0.1)
        tried.append(replace(solution, low=low, high=high).improved(start))
    double = min(tried, key=lambda one: one.point.chi2)
    share, first, second = double.point.x[[COMPANION, DELAY_IN, DELAY_OUT]]
    found |= {"flux_ratio": share / (1 - share), "immersion_delay_s": first, "emersion_delay_s": second}
    return double, found | {"delta_chi2": solution.point.chi2 - double.point.chi2}


def _covariance(solution: Solution) -> Array:
    chord, x, free = solution.chord, solution.point.x, solution.free
    scale, count = chord.scale(x), len(chord.window.view)
    spread = propagate((solution.point.curvature * scale * scale[:, None])[np.ix_(free, free)], np.diag(scale)[:, free])
    if not solution.resolved:  # an edge within one exposure: χ² is no parabola, so it is followed until it rises by one
        offsets = np.linspace(-3, 3, 121) * chord.window.exposure.max()
        for which in 0, 1:
            for n, chi2 in enumerate(chord.swept(x, which, offsets).T, which * count):
                inside = offsets[chi2 < chi2.min() + 1]
                if inside.size > 5 or np.isnan(spread[n, n]):
                    spread[n] = spread[:, n] = 0
                    spread[n, n] = ((np.ptp(inside) + offsets[1] - offsets[0]) / 2) ** 2
    return spread


def fit_large(job: Job, solution: Solution) -> Fit:
    ring = solution.chord.ring_shares is not None
    solution, double = (solution, None) if ring else _double(solution)
    chord, x, spread, count = solution.chord, solution.point.x, _covariance(solution), len(job.view)
    speed, distance = job.known.get("speed"), job.known.get("distance")

    def linear(weights: Array, factor: float = 1.0, relative: float = 0.0) -> Row:
        used = np.flatnonzero(weights)
        value = float(weights @ x) * factor
        return estimate(
            value,
            math.hypot(
                factor * math.sqrt(weights[used] @ spread[np.ix_(used, used)] @ weights[used]), value * relative
            ),
        )

    def chord_of(first: Array, last: Array) -> Row:
        return linear(last - first, speed.middle, _error(speed)) if speed else estimate(None)

    # Times at the array's origin: a plane through the telescopes' own, if they surround it well enough.
    unit, precision = np.eye(x.size), 1 / np.nan_to_num(np.diag(spread)[:count], nan=1e30)
    design = np.c_[np.ones(count), job.view.positions.real, job.view.positions.imag] * np.sqrt(precision)[:, None]
    plane = np.linalg.pinv(design) * np.sqrt(precision)
    planar = np.linalg.matrix_rank(design) == 3 and np.abs(plane[0]).sum() < 5 and solution.resolved
    mix = plane[0] if planar else precision / precision.sum()
    first, last, depth = (mix @ unit[n * count : (n + 1) * count] for n in range(3))
    parameters = {key: estimate(None) for key in UNITS}
    for name, key in (
        ("speed", "speed_km_s"),
        ("distance", "distance_au"),
        ("radius", "radius_m"),
        ("impact", "impact_m"),
        ("angle", "angle_deg"),
    ):
        if given := job.known.get(name):
            parameters[key] = estimate(
                given.middle / UNITS[key], (given.sigma or (given.high - given.low) / 12**0.5) / UNITS[key]
            )
    parameters |= {"time_s": linear((first + last) / 2), "immersion_s": linear(first), "emersion_s": linear(last)}
    parameters |= {"duration_s": linear(last - first), "chord_m": chord_of(first, last)}
    depth = precision / precision.sum() @ unit[2 * count : 3 * count]
    parameters["floor"] = estimate(1 - depth @ x, linear(depth)["sigma"])
    if ring:
        parameters["opacity"] = linear(depth / np.r_[np.ones(2 * count), job.shares, np.ones(-RATE_IN)])
    if planar and "angle" not in job.known:
        slowness = plane[1:] @ (unit[:count] + unit[count : 2 * count])
        east, north = slowness @ x
        turn = (east * slowness[1] - north * slowness[0]) / (east**2 + north**2)
        parameters["angle_deg"] = estimate(math.degrees(math.atan2(-east, north)), linear(turn, 180 / np.pi)["sigma"])
    notes = (
        []
        if solution.resolved
        else ["the exposures hide the fringes, so the limb's slopes and the star's size are not fitted"]
    )
    if distance:
        scale = fresnel_scale(distance.middle)
        parameters["fresnel_scale_m"] = estimate(scale, scale * _error(distance) / 2)
        if speed and chord.along:
            parameters["crossing_rate_hz"] = estimate(
                chord.along, chord.along * math.hypot(_error(speed), _error(distance) / 2)
            )
    else:
        notes.append("--distance and --speed turn the times into a chord, and the fringes into a star's diameter")
    _star(parameters, solution, spread[STAR, STAR], distance, "star" in job.known)
    _limb(parameters, solution, spread, speed)

    model = chord.model(x)
    whole, telescopes = quality(
        chord.window, model, x[2 * count : 3 * count], int(solution.free.sum()), first @ x, last @ x
    )
    for n, row in enumerate(telescopes):
        own = {
            "immersion_s": linear(unit[n]),
            "emersion_s": linear(unit[count + n]),
            "chord_m": chord_of(unit[n], unit[count + n]),
        }
        for key, entry in own.items():
            row |= {key: entry["value"], "sigma_" + key: entry["sigma"]}
        row["floor"] = 1 - x[2 * count + n]
    if double and double["detected"]:
        notes.append("the star is double, or the limb has a step; the times are those of the first star")
    details = {"double_star": double, "limb_darkened": bool(job.view.setup.star.surface.limb)}
    return Fit("ring" if ring else "chord", parameters, whole, telescopes, notes, chord.window, model, details)


def _star(parameters: dict[str, Row], solution: Solution, variance: float, distance: Known | None, given: bool) -> None:
    """The blur goes as the square of the star's radius, so that is what has a Gaussian error."""
    square = solution.point.x[STAR]
    if not (solution.free[STAR] or (given and distance)) or np.isnan(variance):
        return
    ends = np.sqrt(np.maximum(square + math.sqrt(variance) * np.array([-1.96, -1, 1, 1.96]), 0))
    note = "an upper limit" if solution.free[STAR] and ends[0] == 0 else ""
    units = {"rho_star": (1.0, 0.0)}
    if distance:
        per_rho = fresnel_scale(distance.middle) / distance.middle / MICROARCSECOND
        units |= {
            "star_radius_uas": (per_rho, _error(distance) / 2),
            "star_diameter_mas": (per_rho / 500, _error(distance) / 2),
        }
    for key, (factor, relative) in units.items():
        value = math.sqrt(square) * factor
        own = value + np.array([-1, -1, 1, 1]) * np.hypot(
            ends * factor - value, np.array([1.96, 1, 1, 1.96]) * value * relative
        )
        parameters[key] = estimate(value, (own[2] - own[1]) / 2, own.clip(0), note)


def _limb(parameters: dict[str, Row], solution: Solution, spread: Array, speed: Known | None) -> None:
    """The limb's slope at each edge, from square on; and the circle that has those slopes."""
    x, along, reach = solution.point.x, solution.chord.along, np.array([0, 1.96, 1, -1, -1.96])
    if not (solution.resolved and along and speed):
        return
    blur = parameters["crossing_rate_hz"]["sigma"] / along
    for key, n in ("immersion_slope_deg", RATE_IN), ("emersion_slope_deg", RATE_OUT):
        slopes = np.degrees(
            np.arccos(np.minimum(np.exp(x[n] + reach * math.hypot(spread[n, n] ** 0.5, blur)) / along, 1))
        )
        parameters[key] = estimate(slopes[0], (slopes[3] - slopes[2]) / 2 or None, slopes[1:])
    pair = [RATE_IN, RATE_OUT]
    cosine = np.minimum(
        np.exp(x[pair].mean() + reach * math.hypot(spread[np.ix_(pair, pair)].mean() ** 0.5, blur)) / along, 1
    )
    radius = (parameters["chord_m"]["value"] - reach * (parameters["chord_m"]["sigma"] or 0)) / 2 / cosine
    circle = {"radius_m": radius, "rho": radius * along / speed.middle, "impact_m": radius * np.sqrt(1 - cosine**2)}
    for key, values in circle.items():
        if parameters[key]["value"] is None:
            note = "if the body is round" + ("; either sign" if key == "impact_m" else "")
            parameters[key] = estimate(values[0], (values[3] - values[2]) / 2 or None, values[1:], note)
