"""The fit of a body of up to a few Fresnel scales: the paper's seven parameters, and a shape."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from ..common.errors import OccultaError
from ..common.results import Progress, Row
from ..common.units import Known
from ..model.curves import extent
from ..model.event import Parameters
from ..model.scene import EXTRAS, Scene
from ..model.shapes import Binary, Ellipse, Shape
from . import intervals, modes, posterior, scan
from .descent import Point
from .job import Job
from .likelihood import Likelihood
from .result import Fit, quality
from .space import DISTANCE, SHARE, Space
from .window import window

SHAPE_FALSE_ALARM = 0.01  # how often a round body may be called something else
_SHAPES: dict[str, Shape] = {"ellipse": Ellipse(1.5), "binary": Binary(0.8, 0.9)}


def _no_fit() -> OccultaError:
    return OccultaError(
        "no small body fits within these constraints; for a large one, or long exposures, use --model chord"
    )


def round_body(job: Job) -> tuple[Likelihood, list[Point]]:
    """The likelihood in a window that suits the event, and its peaks."""
    dip, view = job.dip, job.view
    slack = 0.0 if dip.snr > 6 else job.within / 2
    if slack:  # the dip may be noise, so its length says little
        dip = replace(dip, start=dip.middle - 0.05, end=dip.middle + 0.05) if not 0.02 < dip.length < 0.5 else dip
    crossing = float(np.abs(view.positions - view.positions @ view.weights).max()) / 2e4
    half = max(4 * dip.length, 12 * max(c.cadence for c in job.recording.channels)) + crossing + slack
    span = dip.middle - half, dip.middle + half
    traces = job.traces((dip.middle - 2 * half, dip.middle + 2 * half))
    known = {"share": Known(1.0, 1.0)} | dict(job.known)
    space = Space(known, span, Scene(Parameters(*[1.0] * 7), None, view.setup.star.surface), (), job.orbit)
    rough = Likelihood(window(view, traces, [span], dip.length / 14, 250 if slack else 130), space, job.shares)
    # A star that is not round is slow to draw and changes the pattern little, so the scan leaves it out.
    plain = replace(rough, space=replace(space, template=Scene(space.template.p)))
    found = modes.peaks(plain, scan.starts(plain, dip, slack, job.rng, 8000 if slack else 3000), 60)
    if not job.share_stated:
        loose = replace(plain, space=replace(plain.space, known=dict(job.known)))
        rivals = modes.peaks(loose, scan.starts(loose, dip, slack, job.rng), 60)
        if rivals and (not found or rivals[0].chi2 < found[0].chi2 - modes.RIVAL):
            space, found = loose.space, rivals
    if not found:
        raise _no_fit()

    scene = Scene(space.scene(found[0].x).p, None, view.setup.star.surface)
    p, snr = scene.p, math.sqrt(max(np.sum(rough.window.whitened**2) - found[0].chi2, 1))
    passing = p.time + (view.positions * np.exp(-1j * p.angle)).imag / p.speed
    half = (
        1.2 * min(extent(view, scene, min(0.3 / snr, 0.005)), p.rho + p.rho_star + 10) / p.rate + 4 * traces[0].cadence
    )
    span = passing.min() - half, passing.max() + half
    if span[0] < dip.middle - 2 * (dip.middle - space.span[0]) or span[1] > dip.middle + 2 * (
        space.span[1] - dip.middle
    ):
        traces = job.traces(span)
    step = (0.05 if snr > 60 else 0.08) * max(1, p.rho_star / 1.5) / p.rate
    space = replace(space, span=(min(span[0], p.time - half), max(span[1], p.time + half)), template=scene)
    likelihood = Likelihood(window(view, traces, [span], step, 700 if len(view) < 10 else 400), space, job.shares)
    plain = replace(likelihood, space=replace(space, template=Scene(p)))
    found = modes.peaks(plain, [point.x for point in found[:3]])
    found = modes.peaks(plain, [*(point.x for point in found), *modes.mirrors(plain, found[0].x)]) if found else []
    if found and not scene.surface.uniform:
        found = modes.peaks(likelihood, [point.x for point in found[:2]])
    if not found:
        raise _no_fit()
    return likelihood, found


def _extended(
    likelihood: Likelihood, best: Point, shape: Shape | None, further: Sequence[str]
) -> tuple[Likelihood, Point]:
    """The fit with a shape, whose own parameters are free, and with `further` ones of the star."""
    template = replace(likelihood.space.scene(best.x), shape=shape)
    if unknown := [
        key for key in further if key not in (*template.extras, "limb_darkening", "flattening", "star_angle_deg")
    ]:
        raise OccultaError(
            f"'{unknown[0]}' cannot be fitted: give one of {', '.join(EXTRAS)}, and a spot or companion to start from"
        )
    if "flattening" in further and not template.surface.flattening:
        template = template.put("flattening", 0.15)
    extras = tuple(dict.fromkeys([*(key for key in template.extras if EXTRAS[key][0] == "shape"), *further]))
    wider = replace(likelihood, space=replace(likelihood.space, template=template, extras=extras))
    starts = np.r_[best.x, [template.get(key) for key in extras]][None]
    for key in {"shape_angle_deg", "star_angle_deg"} & set(extras):
        turns = np.arange(0, 180 if key == "star_angle_deg" or isinstance(shape, Ellipse) else 360, 30)
        starts = np.repeat(starts, turns.size, axis=0)
        starts[:, 8 + extras.index(key)] += np.resize(turns, len(starts))
    order = np.argsort(wider.chi2(starts))
    tried = [wider.best(starts[n], steps=30, enough=0.05) for n in order[: 1 if isinstance(shape, Ellipse) else 2]]
    if not any(tried):
        raise _no_fit()
    return wider, min(filter(None, tried), key=lambda point: point.chi2)


def _compare(
    likelihood: Likelihood, best: Point, names: Sequence[str], further: Sequence[str]
) -> tuple[dict[str, tuple[Likelihood, Point]], Row]:
    fits = {"round": _extended(likelihood, best, None, further) if further else (likelihood, best)}
    fits |= {name: _extended(likelihood, best, _SHAPES[name], further) for name in names}
    rows: Row = {}
    for name in names:
        gain = max(fits["round"][1].chi2 - fits[name][1].chi2, 0.0)
        chance = float(chdtrc(len(fits[name][0].space.extras) - len(further), gain))
        rows[name] = {"delta_chi2": gain, "false_alarm_probability": min(1.0, len(names) * chance)}
    # A binary has one parameter more than an ellipse, which must earn its place at the same level.
    passed = [name for name in names if rows[name]["false_alarm_probability"] < SHAPE_FALSE_ALARM]
    preferred = max(passed, key=lambda name: rows[name]["delta_chi2"] - 6.63 * (name == "binary"), default="round")
    return fits, {"preferred_shape": preferred, "shape_false_alarm_rate": SHAPE_FALSE_ALARM, "shapes": rows}


def fit_small(
    job: Job,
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
        likelihood, best = _extended(likelihood, found[0], shape, further)
        found, name = [best], type(shape).__name__.lower()
    elif shape != "round" or further:
        fits, details = _compare(likelihood, found[0], [n for n in _SHAPES if shape in (n, "compare")], further)
        name = details["preferred_shape"] if shape == "compare" else shape
        details = details if details["shapes"] else {}
        likelihood, found = fits[name][0], found if name == "round" and not further else [fits[name][1]]
    space, radial = likelihood.space, likelihood.space.template.radial
    ridge = modes.ridge(likelihood, found[0]) if radial else []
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
        samples = posterior.sample(likelihood, seeds, effective, job.rng, progress)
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
    if space.free[SHARE] and not job.share_stated:
        notes.append("the star does not give all of the light, so its share was fitted; --star-fraction sets it")
    if (
        "distance" in job.known
        and space.free[DISTANCE]
        and best.x[DISTANCE] in (space.bounds[0][DISTANCE], space.bounds[1][DISTANCE])
    ):
        notes.append("the best distance lies at an end of the given range")

    model, half = likelihood.model(best.x), (0.8 + max(p.rho, p.rho_star)) / p.rate
    middle = p.time + (job.view.positions @ job.view.weights * np.exp(-1j * p.angle)).imag / p.speed
    whole, telescopes = quality(
        likelihood.window, model, job.shares, int(space.free.sum()), middle - half, middle + half
    )
    details |= {"alternatives": rivals, "priors": space.described()}
    return Fit(name, parameters, whole, telescopes, notes, likelihood.window, model, details, scene, errors, table)
