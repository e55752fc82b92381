"""What a large body's chord gives: the times of its edges, their slopes, and the star's diameter."""

import math

import numpy as np

from ...common.results import Row
from ...common.tables import Array
from ...common.units import MICROARCSECOND, Known
from ...forecasting.fisher import propagate
from ...model.event import UNITS, fresnel_scale
from ..data.observation import Observation
from ..result import Fit, estimate, quality
from .chord import RATE_IN, RATE_OUT, STAR
from .crossing import Solution
from .double import second_star


def _error(known: Known) -> float:
    """Relative; a range counts as a uniform distribution."""
    return (known.sigma or (known.high - known.low) / math.sqrt(12)) / known.middle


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


def fit_large(observation: Observation, solution: Solution) -> Fit:
    ring = solution.chord.ring_shares is not None
    solution, double = (solution, None) if ring else second_star(solution)
    chord = solution.chord
    x = solution.point.x
    spread = _covariance(solution)
    count = len(observation.view)
    speed, distance = observation.known.get("speed"), observation.known.get("distance")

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
    unit = np.eye(x.size)
    precision = 1 / np.nan_to_num(np.diag(spread)[:count], nan=1e30)
    design = (
        np.c_[np.ones(count), observation.view.positions.real, observation.view.positions.imag]
        * np.sqrt(precision)[:, None]
    )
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
        if given := observation.known.get(name):
            parameters[key] = estimate(
                given.middle / UNITS[key], (given.sigma or (given.high - given.low) / 12**0.5) / UNITS[key]
            )
    parameters |= {"time_s": linear((first + last) / 2), "immersion_s": linear(first), "emersion_s": linear(last)}
    parameters |= {"duration_s": linear(last - first), "chord_m": chord_of(first, last)}
    depth = precision / precision.sum() @ unit[2 * count : 3 * count]
    parameters["floor"] = estimate(1 - depth @ x, linear(depth)["sigma"])
    if ring:
        parameters["opacity"] = linear(depth / np.r_[np.ones(2 * count), observation.shares, np.ones(-RATE_IN)])
    if planar and "angle" not in observation.known:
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
    _star(parameters, solution, spread[STAR, STAR], distance, "star" in observation.known)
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
    details = {"double_star": double, "limb_darkened": bool(observation.view.setup.star.surface.limb)}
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
    x = solution.point.x
    along = solution.chord.along
    reach = np.array([0, 1.96, 1, -1, -1.96])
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
