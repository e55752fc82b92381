"""What the fit of a body of up to ten Fresnel scales or so gives: the paper's seven parameters, and a shape."""

import math
from collections.abc import Sequence

import numpy as np

from ...common.results import Progress, Row
from ...model.shapes import Shape
from ..data.observation import Observation
from ..inference.descent import Point
from ..result import Fit, quality
from . import intervals, modes, posterior
from .likelihood import Likelihood
from .shapes import SHAPES, compare, extended
from .space import DISTANCE, SHARE


def fit_small(
    observation: Observation,
    start: tuple[Likelihood, list[Point]],
    shape: str | Shape,
    further: Sequence[str],
    effective: int,
    progress: Progress,
) -> Fit:
    likelihood, found = start
    details: Row = {}
    notes, name = [], "round"
    if not isinstance(shape, str):
        likelihood, best = extended(likelihood, found[0], shape, further)
        found, name = [best], type(shape).__name__.lower()
    elif shape != "round" or further:
        fits, details = compare(likelihood, found[0], [n for n in SHAPES if shape in (n, "compare")], further)
        name = details["preferred_shape"] if shape == "compare" else shape
        details = details if details["shapes"] else {}
        likelihood = fits[name][0]
        found = found if name == "round" and not further else [fits[name][1]]
    space, radial = likelihood.space, likelihood.space.template.radial
    fitting = found[0].chi2 < 3 * likelihood.window.count  # otherwise the intervals mean nothing, and are slow to find
    ridge = modes.ridge(likelihood, found[0]) if radial and fitting else []
    if ridge and (lowest := min(ridge, key=lambda point: point.chi2)).chi2 < found[0].chi2 - 0.05:
        found = modes.peaks(likelihood, [lowest.x, *(point.x for point in found)])
        ridge = modes.ridge(likelihood, found[0])
    best, scene = found[0], space.scene(found[0].x)
    p = scene.p
    edges = radial and p.rho >= 2 and abs(p.impact) < 0.95 * p.radius
    errors, table = intervals.fisher(likelihood, best, edges), None
    parameters = intervals.from_profile(likelihood, best, ridge, errors, edges)
    if effective:
        seeds = [*found, *(point for point in ridge if point is not best)]
        if radial and len(found) > 1 and found[1].chi2 < best.chi2 + modes.RIVAL:
            seeds += modes.ridge(likelihood, found[1])[::2]
        seeds += modes.valley(likelihood, best) if radial else []
        samples = posterior.sample(likelihood, seeds, effective, observation.rng, progress)
        parameters = intervals.from_posterior(likelihood, best, ridge, samples, errors, edges)
        table = intervals.reported(likelihood, samples.x, edges) | {"weight": samples.weight}
        checks = {
            "effective_samples": samples.effective,
            "largest_weight": samples.weight.max(),
            "halves_differ_by": samples.disagreement(),
        }
        converged = samples.effective >= 0.9 * effective and checks["halves_differ_by"] < 0.1 + 5 / math.sqrt(effective)
        details["posterior"] = checks | {"samples": len(samples.x), "converged": converged}
        notes += [] if converged else ["the posterior has not converged; its intervals are rough"]

    open_keys = [key for key, row in parameters.items() if row["value"] is None]
    rivals = []
    for point in found[1:]:
        values = {
            key: float(column[0])
            for key, column in intervals.reported(likelihood, point.x[None]).items()
            if key not in open_keys
        }
        if "angle_deg" in values:
            values["angle_deg"] = (values["angle_deg"] + 180) % 360 - 180
        outside = [
            k
            for k, v in values.items()
            if not (parameters[k]["low_95"] or -np.inf) - 1e-9 <= v <= (parameters[k]["high_95"] or np.inf) + 1e-9
        ]
        if point.chi2 < best.chi2 + modes.RIVAL and (outside or effective):
            rivals.append({"delta_chi2": point.chi2 - best.chi2} | values)
    if rivals:
        notes.append(
            f"a mirror or other solution fits nearly as well (Δχ² = {rivals[0]['delta_chi2']:.1f}); see the "
            "alternatives"
        )
    if parameters["distance_au"]["note"].startswith("no upper"):
        notes.append("these data bound the distance only from below; the star's radius or the orbit would close it")
    if open_keys:
        notes.append(f"these data cannot measure {', '.join(open_keys)}")
    if space.free[SHARE] and not observation.share_stated:
        notes.append("the star does not give all of the light, so its share was fitted; --star-fraction sets it")
    if (
        "distance" in observation.known
        and space.free[DISTANCE]
        and best.x[DISTANCE] in (space.bounds[0][DISTANCE], space.bounds[1][DISTANCE])
    ):
        notes.append("the best distance lies at an end of the given range")

    model = likelihood.model(best.x)
    half = (0.8 + max(p.rho, p.rho_star)) / p.rate
    middle = p.time + (observation.view.positions @ observation.view.weights * np.exp(-1j * p.angle)).imag / p.speed
    whole, telescopes = quality(
        likelihood.window, model, likelihood.shares, int(space.free.sum()), middle - half, middle + half
    )
    details |= {"alternatives": rivals, "priors": space.described()}
    return Fit(name, parameters, whole, telescopes, notes, likelihood.window, model, details, scene, errors, table)
