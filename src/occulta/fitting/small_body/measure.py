"""What the fit of a body of up to ten Fresnel scales or so gives: the paper's seven parameters, and a shape."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...common.results import Row
from ...forecasting.clocks import tolerance_note
from ...model.shapes import Shape
from ..estimate import Estimate
from ..inference import posterior
from ..inference.descent import Point
from ..inference.profile import Path
from ..inference.solution import Measurement, Wishes
from . import intervals, modes
from .clocks import distance_tolerance
from .likelihood import Likelihood
from .round import Shadow
from .shapes import SHAPES, compare, extended
from .space import ANGLE, DISTANCE, SHARE

_EDGED = 2.0  # Fresnel scales in a radius, from which a shadow has edges
_HOPELESS = 3.0  # χ² for each bin, beyond which intervals mean nothing, and are slow to find
_BETTER = 0.05  # the gain in χ² for which a point on the ridge becomes the peak


def shaped(shadow: Shadow, shape: str | Shape, further: Sequence[str]) -> tuple[Shadow, Row]:
    """With the shape that was asked for, or the best of those, and with `further` parameters of the star."""
    if not isinstance(shape, str):
        likelihood, best = extended(shadow.likelihood, shadow.peaks[0], shape, further)
        return replace(shadow, likelihood=likelihood, peaks=[best], family=type(shape).__name__.lower()), {}
    if shape == "round" and not further:
        return shadow, {}
    fits, details = compare(shadow.likelihood, shadow.peaks[0], [n for n in SHAPES if shape in (n, "compare")], further)
    name = details["preferred_shape"] if shape == "compare" else shape
    peaks = shadow.peaks if name == "round" and not further else [fits[name][1]]
    return replace(shadow, likelihood=fits[name][0], peaks=peaks, family=name), details if details["shapes"] else {}


def _explored(shadow: Shadow, sampled: bool) -> tuple[Shadow, list[Point], list[Path]]:
    """The ridge in distance and the valleys across it, from a peak that none of their points is below."""
    likelihood = shadow.likelihood
    if not likelihood.space.template.radial or shadow.chi2 > _HOPELESS * likelihood.window.count:
        return shadow, [], []
    for last in False, False, True:
        ridge = modes.ridge(likelihood, shadow.peaks[0])
        plain = not likelihood.space.extras and likelihood.space.template.surface.uniform
        paths = intervals.valleys(likelihood, shadow.peaks[0]) if plain and not sampled else []
        lows = [(point.chi2, point.x) for point in ridge] + [(p.chi2.min() + 0.5, p.x[p.chi2.argmin()]) for p in paths]
        chi2, x = min(lows, key=lambda pair: pair[0], default=(np.inf, shadow.x))
        if last or chi2 > shadow.chi2 - _BETTER:
            break
        shadow = replace(shadow, peaks=modes.peaks(likelihood, [x, *(point.x for point in shadow.peaks)]))
    return shadow, ridge, paths


def _sampled(shadow: Shadow, ridge: Sequence[Point], wishes: Wishes) -> posterior.Samples:
    likelihood, found = shadow.likelihood, shadow.peaks
    seeds = [*found, *(point for point in ridge if point is not found[0])]
    if likelihood.space.template.radial:
        if len(found) > 1 and found[1].chi2 < found[0].chi2 + modes.RIVAL:
            seeds += modes.ridge(likelihood, found[1])[::2]
        seeds += modes.valley(likelihood, found[0])
    return posterior.sample(target(likelihood), seeds, wishes.samples, shadow.observation.request.rng, wishes.progress)


def target(likelihood: Likelihood) -> posterior.Target:
    high = likelihood.bounds[1]
    turns = np.where(np.isinf(high), np.where(np.arange(high.size) == ANGLE, 2 * np.pi, 360.0), np.inf)
    return posterior.Target(likelihood, likelihood.space.log_volume, turns, high.size)


def _rivals(shadow: Shadow, parameters: Mapping[str, Estimate], every: bool) -> list[Row]:
    """The other peaks that fit nearly as well: `every` one, or those outside the intervals."""
    rivals = []
    for point in shadow.peaks[1:]:
        reported = intervals.reported(shadow.likelihood, point.x[None])
        values = {key: float(column[0]) for key, column in reported.items() if parameters[key].value is not None}
        if "angle_deg" in values:
            values["angle_deg"] = (values["angle_deg"] + 180) % 360 - 180
        outside = any(
            not (parameters[key].low_95 or -np.inf) - 1e-9 <= value <= (parameters[key].high_95 or np.inf) + 1e-9
            for key, value in values.items()
        )
        if point.chi2 < shadow.chi2 + modes.RIVAL and (outside or every):
            rivals.append({"delta_chi2": point.chi2 - shadow.chi2} | values)
    return rivals


_WORDS = {
    "impact_m": "impact parameter",
    "speed_km_s": "speed",
    "angle_deg": "direction",
    "radius_m": "radius",
    "distance_au": "distance",
    "star_radius_uas": "star's size",
}


def _notes(shadow: Shadow, parameters: Mapping[str, Estimate], rivals: Sequence[Row]) -> list[str]:
    space, notes = shadow.likelihood.space, []
    if rivals:
        notes.append(
            f"a mirror or other solution fits nearly as well (Δχ² = {abs(rivals[0]['delta_chi2']):.1f}); see the "
            "alternatives"
        )
    if parameters["distance_au"].note.startswith("no upper"):
        notes.append("these data bound the distance only from below; the star's radius or the orbit would close it")
    if unmeasured := [name for key, name in _WORDS.items() if key in parameters and parameters[key].value is None]:
        notes.append(f"these data cannot measure the {', '.join(unmeasured)}")
    share = parameters["star_fraction"]
    if not shadow.observation.request.share_stated and share.value is not None and share.sigma:
        if share.value + 3 * share.sigma < shadow.likelihood.shares[0]:
            notes.append("the star does not give all of the light, so its share was fitted; --star-fraction sets it")
        elif share.sigma > 0.05 * share.value:
            notes.append("the star's share of the light trades against the radius; --star-fraction sets it")
    ranged = "distance" in shadow.observation.known and space.free[DISTANCE]
    if ranged and shadow.x[DISTANCE] in (space.bounds[0][DISTANCE], space.bounds[1][DISTANCE]):
        notes.append("the best distance lies at an end of the given range")
    return notes


def measure(shadow: Shadow, wishes: Wishes) -> Measurement:
    shadow, ridge, paths = _explored(shadow, bool(wishes.samples))
    likelihood, best, view = shadow.likelihood, shadow.peaks[0], shadow.window.view
    scene = likelihood.space.scene(best.x)
    p = scene.p
    edges = scene.radial and p.rho >= _EDGED and abs(p.impact) < 0.95 * p.radius
    errors, table = intervals.fisher(likelihood, best, edges), None
    details: Row = {}
    if wishes.samples:
        samples = _sampled(shadow, ridge, wishes)
        parameters = intervals.from_posterior(likelihood, best, ridge, samples, errors, edges)
        table = intervals.reported(likelihood, samples.x, edges) | {"weight": samples.weight}
        details["posterior"] = samples.convergence(wishes.samples)
    else:
        parameters = intervals.from_profile(likelihood, shadow.peaks, ridge, paths, errors, edges)
    rivals = _rivals(shadow, parameters, bool(wishes.samples))
    notes = _notes(shadow, parameters, rivals)
    seconds = distance_tolerance(shadow) if parameters["distance_au"].value is not None else None
    claims = [tolerance_note(seconds)] if seconds else []
    priors = likelihood.space.described()
    if likelihood.shares[0] != 1 and priors["star_fraction"] != "fixed":
        priors["star_fraction"] += f", times {likelihood.shares[0]:.3g}"
    details |= {"clock_tolerance_s": seconds, "alternatives": rivals, "priors": priors}
    half, middle = (0.8 + max(p.rho, p.rho_star)) / p.rate, float(likelihood.passing(best.x) @ view.weights)
    shares = likelihood.shares * np.exp(best.x[SHARE])
    dark = middle - half, middle + half
    return Measurement(shadow.family, parameters, dark, shares, notes, details, [], scene, errors, table, claims)
