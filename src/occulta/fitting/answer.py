"""From a comparison of models to the result of a fit."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..common.flags import Flag
from ..common.results import Record, Row
from ..families.chord import LargeBody
from ..families.outline import Outline
from ..families.round_body import RoundBody, seven
from ..families.setting import Setting
from ..inference.comparison import NO_EVENT_PRIOR, Comparison, Solution
from ..inference.estimate import Estimate
from ..model.event import Parameters as Seven
from ..model.scene import Scene
from . import cautions, intervals, linear, quality
from .result import Family, Fit

_RIVAL, _BARRIER = (
    9.0,
    2.0,
)  # in χ²: another peak is listed if it lies within the first, and beyond a ridge of the second
_WITH_DISTANCE = {
    "distance_au": True,
    "fresnel_scale_m": True,
    "speed_km_s": True,
    "radius_m": True,
    "star_radius_uas": False,
}
_PLACES = 400  # pairs of delays at which noise could pass for a second star


@dataclass(frozen=True, eq=False)
class DoubleStar(Record):
    detected: bool
    delta_chi2: float  # against the best family with one star
    false_alarm_probability: float
    probability: float
    flux_ratio: float | None = None
    immersion_delay_s: float | None = None
    emersion_delay_s: float | None = None

    optional = "flux_ratio", "immersion_delay_s", "emersion_delay_s"


def _families(comparison: Comparison, absent: bool) -> list[Family]:
    """With their probabilities, no event included. A family's evidence is the mean of its variants'."""
    data, chosen = comparison.data, comparison.chosen
    none = chosen.likelihood.noise_log_likelihood
    rows = {"none": (float(data.eventless.loss(data.eventless(data.change[None]))[0]), 0, none, NO_EVENT_PRIOR)}
    for name in dict.fromkeys(one.model.name for one in comparison.solutions):
        own = [one for one in comparison.solutions if one.model.name == name]
        best, prior = max(own, key=lambda one: one.log_odds), sum(one.model.prior_probability for one in own)
        evidence = float(np.logaddexp.reduce([one.log_odds for one in own]) - np.log(prior))
        rows[name] = best.chi2, len(best.model.parameters.free), evidence, prior
    odds = np.array([evidence + np.log(prior) for _, _, evidence, prior in rows.values()])
    return [
        Family(
            name,
            squares,
            count,
            float(2 * (odds.max() - own)),
            name == ("none" if absent else chosen.model.name),
            float(p),
            evidence,
            prior,
        )
        for (name, (squares, count, evidence, prior)), own, p in zip(
            rows.items(), odds, special.softmax(odds), strict=True
        )
    ]


def _double_star(families: list[Family], found: dict[str, Estimate], detected: bool) -> DoubleStar:
    double = next((one for one in families if one.family == "double"), None)
    singles = [one.chi2 for one in families if one.family not in ("double", "none")]
    if not (double and singles):
        return DoubleStar(detected, 0.0, 1.0, float(detected))
    gain, own = max(min(singles) - double.chi2, 0.0), {}
    if detected and (fraction := found["second_star_fraction"].value):
        own = {key: found[key].value for key in DoubleStar.optional[1:] if key in found} | {
            "flux_ratio": fraction / (1 - fraction)
        }
    return DoubleStar(
        detected, gain, min(1.0, _PLACES * float(special.chdtrc(1, gain))), double.probability or 0.0, **own
    )


def _alternatives(solution: Solution, found: dict[str, Estimate]) -> list[Row]:
    """A small body's other peaks, such as mirror tracks."""
    peaks, parameters = solution.peaks, solution.model.parameters
    between = peaks.x[0] + parameters.differences(peaks.x, peaks.x[0]) / 2
    rows = np.flatnonzero(
        (peaks.cost < peaks.cost[0] + _RIVAL) & (solution.posterior.cost(between) > peaks.cost + _BARRIER)
    )
    if not rows.size:
        return []
    values = solution.model.reported(parameters.values(peaks.x[rows])[0], solution.likelihood.data.view)
    shown = [key for key in values if found.get(key, Estimate()).value is not None]
    return [
        {"delta_chi2": float(peaks.cost[row] - peaks.cost[0])} | {key: float(values[key][n]) for key in shown}
        for n, row in enumerate(rows)
    ]


def _small_body(fit: Fit, solution: Solution, setting: Setting) -> tuple[Fit, list[Flag]]:
    """With Fisher's errors, which also show whether the distance has an upper bound of the data's own."""
    model, flags, found = solution.model, [], dict(fit.parameters)
    errors, sigmas, seconds = linear.fisher(solution, setting)
    if not sigmas:
        found |= {
            key: Estimate()
            for key in (*_WITH_DISTANCE, "impact_m", "chord_m")
            if key in found and not setting.knows(key)
        }
        found |= {"angle_deg": Estimate()} if not setting.knows("angle_deg") and not setting.orbit else {}
    elif sigmas < 3 and not any(map(setting.knows, _WITH_DISTANCE)):
        found |= {key: intervals.opened(found[key], sigmas, upwards) for key, upwards in _WITH_DISTANCE.items()}
        flags.append(Flag("distance_open"))
    if alternatives := _alternatives(solution, found):
        flags.insert(0, Flag("mirror", {"delta_chi2": alternatives[0]["delta_chi2"]}))
    flags += [Flag("clock_tolerance", {"seconds": seconds})] if seconds else []
    best = solution.values
    scene = (
        model.scene(best)
        if isinstance(model, Outline)
        else Scene(Seven(*seven(best)), None, setting.view.setup.star.surface)
    )
    details = fit.details | {"clock_tolerance_s": seconds, "alternatives": alternatives}
    return replace(fit, parameters=found, details=details, scene=scene, errors=errors), flags


def _large_body(fit: Fit, solution: Solution) -> Fit:
    model, found = solution.model, fit.parameters
    assert isinstance(model, LargeBody)
    if len(fit.telescopes) > 1:
        rows = linear.own_edges(solution, found["speed_km_s"].value and 1e3 * found["speed_km_s"].value)
    else:
        keys = [key for key in ("immersion_s", "emersion_s", "chord_m") if found[key].value is not None]
        rows = [
            {key: found[key].value for key in (*keys, "floor")} | {f"sigma_{key}": found[key].sigma for key in keys}
        ]
    name = "edge" if len(model.sides) == 1 else "chord" if model.name == "double" else model.name
    return replace(
        fit, model=name, telescopes=[replace(row, **own) for row, own in zip(fit.telescopes, rows, strict=True)]
    )


def _withheld(fit: Fit, why: str) -> Fit:
    errors: Row = dict.fromkeys(("sigma_immersion_s", "sigma_emersion_s", "sigma_chord_m"))
    parameters = {key: own.withheld(why) for key, own in fit.parameters.items()}
    return replace(fit, parameters=parameters, telescopes=[replace(row, **errors) for row in fit.telescopes])


def answer(comparison: Comparison, setting: Setting, samples: int, exposure_stated: bool) -> Fit:
    """`samples` is the effective number that was asked for, or zero."""
    chosen, data, pool = comparison.chosen, comparison.data, intervals.tables(comparison)
    model, shown, curves = chosen.model, quality.window(chosen), quality.best_curves(chosen)
    whole, telescopes = quality.quality(chosen, setting, shown, curves)
    found, vague = intervals.estimates(comparison, pool, setting)
    found = intervals.with_wider_stars(found, chosen, setting)
    absent = comparison.log_odds < 0
    details: Row = {"alternatives": [], "priors": model.parameters.described(), "log_evidence": chosen.log_evidence}
    fit = Fit(
        model.name,
        found,
        whole,
        telescopes,
        [],
        shown,
        curves,
        details,
        families=_families(comparison, absent),
        likelihood=chosen.likelihood,
    )

    flags, sure = list(cautions.of_comparison(comparison)), comparison.probability("double") > cautions.CLAIMED
    if isinstance(model, RoundBody):
        fit, own = _small_body(fit, chosen, setting)
        flags += own
    elif isinstance(model, LargeBody):
        fit = _large_body(fit, chosen)
    if model.name != "round":
        fit.details["limb_darkened"] = bool(data.view.setup.star.surface.limb)
    if isinstance(model, LargeBody) or any(one.family == "double" for one in fit.families):
        fit.details["double_star"] = _double_star(list(fit.families), found, sure and whole.fits and not absent)
    if data.calibration.loose and data.calibration.clocks.any():
        offsets = cautions.clock_offsets(comparison)
        fit = replace(
            fit, telescopes=[replace(row, clock_offset_s=own) for row, own in zip(fit.telescopes, offsets, strict=True)]
        )
    if whole.fits and not absent:
        flags += cautions.of_family(comparison, fit.parameters, vague, setting, exposure_stated)
        flags[:0] = cautions.of_residuals(whole.p_value, chosen.accidents[0])
    flags += cautions.of_noise(data, *chosen.accidents)

    table, convergence = intervals.posterior(pool, samples or intervals.ENOUGH)
    if samples:
        fit.details["posterior"] = replace(convergence, converged=convergence.converged and whole.fits)
        fit = replace(fit, samples=table if whole.fits else None)
    if whole.fits and (not convergence.converged if samples else convergence.effective_samples < intervals.ENOUGH):
        flags.append(Flag("not_converged"))
    if absent or whole.fits and whole.snr < cautions.WEAK:  # the SNR is that of the model, so it must fit
        flags.insert(0, Flag("weak"))
    if absent:
        fit = replace(_withheld(fit, "no event"), model="none")
    elif not whole.fits:
        fit, flags = _withheld(fit, "no model fits"), [Flag("no_fit", {"family": model.name}), *flags]
    return fit.flagged(flags)
