"""Every reported value with its intervals, averaged over the families of models that remain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..common.results import Record
from ..common.tables import Array
from ..families.chord import Chord, LargeBody
from ..families.setting import Setting, scale_m, star_m, uas_per_scale
from ..inference.comparison import Comparison, Solution
from ..inference.estimate import Estimate
from ..inference.optimiser import descend
from ..inference.parameters import Values
from ..inference.sampler import weighted_quantiles
from ..model.event import UNITS
from ..signal.scatter import quantile

PLAUSIBLE = 0.1  # the probability from which another family is named, and its own values are listed
MOSTLY_PRIOR = 0.7  # of the prior's width: a posterior that is no narrower shows little of the data
ENOUGH = 25  # effective samples, below which intervals are called rough
_FEWEST_COUNTING = 10  # effective samples, which give a width to a quarter
_AVERAGED = 1e-4  # the probability from which a model enters the intervals
_SIZES = "star_radius_uas", "star_diameter_mas", "rho_star"
_TIMES = "time_s", "immersion_s", "emersion_s", "reappearance_s", "disappearance_s"
_BORROWED = *_TIMES, "duration_s", "chord_m", "drop", "floor"  # are stated even if only a less probable family has them
# How rare second stars and atmospheres are is known only roughly. So the intervals of the values that all families
# share must also hold if the ratios of the families' prior probabilities were only their square roots.
_TEMPERING = 0.5
_SHARES = "star_fraction", "drop", "floor"
_CIRCLE = "radius_m", "rho", "impact_m", "angle_deg"
_WIDER = np.array([2.5]), np.array([7.0, 20, 60, 200])  # factors on the star's 95 % bound that are tried, in two rounds
_ON_A_RIDGE = 0.8  # the correlation of the star's radius with the limb's slope
_ALLOWED = 9.0  # in χ²
_UNLIKE = 0.003  # the chance below which two limbs' slopes are not those of one circle
_LARGE_KEYS = "immersion_s", "emersion_s", "duration_s", "chord_m", "drop", "floor"


@dataclass(frozen=True, eq=False)
class Convergence(Record):
    effective_samples: float
    largest_weight: float
    halves_differ_by: float  # how far two halves of the samples put any end of a 68 % interval, over its width
    samples: int
    converged: bool


@dataclass(frozen=True)
class Table:
    """One model's weighted samples of all that it reports."""

    solution: Solution
    values: Values
    weights: Array  # they add up to the model's probability


def _reported(solution: Solution, values: Values) -> Values:
    """With the flux fraction of the first telescope, and the mean drop of those that see the event."""
    data = solution.likelihood.data
    found, calibration = solution.model.reported(values, data.view), data.calibration
    if "star_fraction" in found:
        found["star_fraction"] = found["star_fraction"] * calibration.gains[calibration.seen][0]
    if "drop" in found:
        found["drop"] = found["drop"] * (calibration.weights @ calibration.stated_gains)
        found["floor"] = 1 - found["drop"]
    return found


def tables(comparison: Comparison) -> list[Table]:
    """The chosen model's comes first. Times have the error of the clocks' mean, which no light curve can show."""
    found, data = list[Table](), comparison.data
    for one in sorted(comparison.solutions, key=lambda one: one is not comparison.chosen):
        if one.samples and (one.probability > _AVERAGED or not found):
            values = _reported(one, one.model.parameters.values(one.samples.x)[0])
            clock = data.calibration.common_error * data.rng.standard_normal(len(one.samples.x))
            values |= {key: values[key] + clock for key in _TIMES if key in values}
            found.append(Table(one, values, one.samples.weights * one.probability))
    return found


def _pooled(pool: Sequence[Table], key: str, tempering: float = 0.0) -> tuple[Array, Array]:
    """The samples that have this value. An angle lies within half a turn of its most likely value.

    `tempering` takes that power of each family's prior probability out of the weights.
    """
    having = [one for one in pool if key in one.values]
    values = np.concatenate([one.values[key] for one in having])
    weights = np.concatenate([one.weights / one.solution.model.prior_probability**tempering for one in having])
    values, weights = values[np.isfinite(values)], weights[np.isfinite(values)]
    if key.endswith(("angle_deg", "direction_deg")) and values.size:
        turn = next((one.period for one in pool[0].solution.model.parameters if one.name == key and one.period), 360)
        counts, ends = np.histogram((values + turn / 2) % turn - turn / 2, 24, (-turn / 2, turn / 2), weights=weights)
        start = ends[counts.argmax()] - turn / 2
        values = (values - start) % turn + start
        values -= turn * np.round(weighted_quantiles(values, weights, np.array(0.5)) / turn)
    return values, weights


def _spread_out(weights: Array) -> Array:
    """If a few samples hold all the weight, their scatter says nothing of an error. The weights are then flattened
    until enough samples count, which errs on the wide side."""
    while weights.sum() ** 2 < min(_FEWEST_COUNTING, np.count_nonzero(weights) / 2) * (weights @ weights):
        weights = (weights / weights.max()) ** 0.8
    return weights


def _mostly_prior(solution: Solution, drawn: Values, key: str, own: Estimate) -> bool:
    if key not in drawn or key in _TIMES or own.low is None or own.high is None or not own.sigma:
        return False
    prior = drawn[key][np.isfinite(drawn[key])]
    if prior.size < drawn[key].size / 2:
        return False
    low, high = quantile(prior, 0.16), quantile(prior, 0.84)
    if key in _SIZES:
        return bool(own.high / (high + 1e-300) * 1.6 > MOSTLY_PRIOR and own.low < high / 3)
    return bool(low <= own.high and own.low <= high and own.high - own.low > MOSTLY_PRIOR * (high - low))


def _is_round(table: Table) -> bool:
    """Whether one circle can have both limbs' slopes."""
    keys = "immersion_normal_speed_km_s", "emersion_normal_speed_km_s"
    if keys[0] not in table.values:
        return True
    steeper = table.weights @ (table.values[keys[0]] > table.values[keys[1]]) / table.weights.sum()
    return bool(_UNLIKE / 2 < steeper < 1 - _UNLIKE / 2)


def estimates(comparison: Comparison, pool: Sequence[Table], setting: Setting) -> tuple[dict[str, Estimate], set[str]]:
    """By key; and the keys whose intervals are mostly the prior's."""
    chosen, found, vague = comparison.chosen, dict.fromkeys(UNITS, Estimate()), set()
    model = chosen.model
    if isinstance(model, LargeBody):
        found |= dict.fromkeys((*_LARGE_KEYS, *["normal_speed_km_s"] * (len(model.sides) == 1)), Estimate())
    if setting.knows("distance_au") and model.name != "round":
        found["star_diameter_mas"] = Estimate()
    with np.errstate(all="ignore"):
        drawn = _reported(chosen, model.parameters.draws)
    for key in dict.fromkeys(key for table in pool for key in table.values):
        values, weights = _pooled(pool, key)
        own = key in pool[0].values and np.isfinite(pool[0].values[key]) @ pool[0].weights > pool[0].weights.sum() / 2
        owners = dict.fromkeys(
            table.solution.model.name for table in pool if key in table.values and table.weights.sum() > PLAUSIBLE / 2
        )
        if not values.size or not (
            own or (weights.sum() > PLAUSIBLE and model.name not in owners and owners and key in _BORROWED)
        ):
            continue
        if (
            key in _SIZES and key in drawn and weights.sum() < 1 - _AVERAGED
        ):  # a family without a star leaves its prior as it is
            values, weights = (
                np.r_[values, drawn[key]],
                np.r_[weights, np.full(drawn[key].size, (1 - weights.sum()) / drawn[key].size)],
            )
        if isinstance(model, Chord) and key in _CIRCLE and not _is_round(pool[0]):
            continue
        found[key] = Estimate.from_samples(
            values, _spread_out(weights), size=key in _SIZES and not setting.knows("star_radius_uas")
        )
        if key in _BORROWED:
            found[key] = found[key].spanning(Estimate.from_samples(*_pooled(pool, key, _TEMPERING)))
        if not own or (
            sum(table.weights.sum() for table in pool if key in table.values) < 1 - PLAUSIBLE and found[key].sigma
        ):
            found[key] = found[key].noted(f"if the model is {' or '.join(owners) or model.name}")
        if isinstance(model, Chord) and key in _CIRCLE:
            found[key] = found[key].noted("if the body is round" + "; either sign" * (key == "impact_m"))
        if own and not setting.knows(key) and _mostly_prior(chosen, drawn, key, found[key]):
            found[key] = found[key].noted("mostly the prior")
            vague.add(key)
    for key, prior in setting.stated.items():  # what was stated is echoed, also where this family has no use for it
        if key in UNITS and key not in model.parameters:
            cells = (np.arange(1000) + 0.5) / 1000
            found[key] = Estimate.from_samples(
                np.zeros(1000) + (prior if isinstance(prior, float) else prior.ppf(cells)), np.ones(1000)
            )
    for key in found.keys() & _SHARES:  # noise may carry them past their ends, and `sigma` keeps that
        ends: dict[str, Any] = {
            name: getattr(found[key], name) for name in ("value", "low", "high", "low_95", "high_95")
        }
        ends |= {name: min(max(end, 0.0), 1.0) for name, end in ends.items() if end is not None}
        found[key] = replace(found[key], **ends)
    order = (
        sorted(found, key=lambda key: (not found[key].sigma, key in UNITS)) if isinstance(model, LargeBody) else found
    )
    return {key: found[key] for key in order}, vague


def _with_square_limb(found: dict[str, Estimate], solution: Solution) -> dict[str, Estimate]:
    """A wide star behind a square limb looks like a smaller one behind a slanted limb. Where the data do not tell them
    apart, the 95 % interval ends at the square limb's."""
    assert solution.samples
    values, weights = solution.model.parameters.values(solution.samples.x)[0], solution.samples.weights
    if not (speeds := [value for key, value in values.items() if key.endswith("normal_speed_km_s")]):
        return found
    cosines, radii = np.max(speeds, axis=0) / values["speed_km_s"], star_m(values) / scale_m(values)
    spread = np.cov(np.log([cosines, radii + 1e-9]), aweights=weights, ddof=0)
    if spread[0, 1] <= _ON_A_RIDGE * math.sqrt(spread[0, 0] * spread[1, 1]):
        return found
    factor = max(
        float(weighted_quantiles(radii / cosines, weights, np.array(0.975))) / (found["rho_star"].high_95 or math.inf),
        1,
    )
    return found | {
        key: replace(own, high_95=own.high_95 * factor) for key, own in found.items() if key in _SIZES and own.high_95
    }


def with_wider_stars(found: dict[str, Estimate], solution: Solution, setting: Setting) -> dict[str, Estimate]:
    """A wide star is rare, but a slanted limb or a low SNR may hide one. So `sigma` allows for the widest star that the
    data alone allow, and an upper end that only the prior sets is left open."""
    parameters, star = solution.model.parameters, found["rho_star"]
    if (
        "star_radius_uas" not in parameters.names
        or setting.knows("star_radius_uas")
        or solution.model.slow
        or not star.high_95
    ):
        return found
    found = _with_square_limb(found, solution)
    best, allowed = solution.values, 0.0
    for factors in _WIDER:
        radii = np.repeat(factors, 2) * star.high_95 * uas_per_scale(best)
        faster = np.where(
            np.arange(radii.size) % 2, np.repeat(factors, 2) * star.high_95 / max(star_m(best) / scale_m(best), 1), 1
        )
        starts = (
            best | {key: best[key] * faster for key in best if key.endswith("speed_km_s")} | {"star_radius_uas": radii}
        )
        ends = descend(
            solution.posterior,
            parameters.coordinates(starts),
            solution.peaks.cost[0],
            held=parameters.names.index("star_radius_uas"),
        )
        losses = solution.likelihood.losses(parameters.values(ends.x)[0], np.isfinite(ends.cost))
        if not (passed := np.repeat(factors, 2)[losses < solution.chi2 + _ALLOWED]).size:
            break
        allowed = passed.max()
    widened = {
        key: own.reaching(2 * allowed * own.high_95)
        for key, own in found.items()
        if key in _SIZES and own.high_95 and allowed
    }
    return found | {key: opened(own, 0, True) if allowed == _WIDER[-1][-1] else own for key, own in widened.items()}


def opened(estimate: Estimate, sigmas: float, upwards: bool) -> Estimate:
    """For a value that the data bound on one side at only so many standard deviations."""
    if estimate.value is None or not estimate.sigma or sigmas >= 3:
        return estimate
    side = "high" if upwards else "low"
    ends: dict[str, Any] = {name: None for name, needed in ((side, 1), (f"{side}_95", 1.96)) if sigmas < needed}
    return replace(estimate, **ends).noted(f"no {'upper' if upwards else 'lower'} bound at 3σ")


def posterior(pool: Sequence[Table], wanted: int) -> tuple[Values, Convergence]:
    """The samples of the chosen family, with its free parameters too, and how far they can be trusted."""
    family = [table for table in pool if table.solution.model.name == pool[0].solution.model.name]
    columns = []
    for table in family:
        assert table.solution.samples
        free = table.solution.model.parameters.values(table.solution.samples.x)[0]
        columns.append({key: free[key] for key in pool[0].solution.likelihood.parameters if key in free} | table.values)
    keys = [key for key in columns[0] if all(key in own for own in columns)]
    samples = {key: np.concatenate([own[key] for own in columns]) for key in keys}
    weights = np.concatenate([table.weights for table in family])
    samples = {key: column for key, column in samples.items() if np.isfinite(column) @ weights > weights.sum() / 2}
    weights, apart = weights / weights.sum(), 0.0
    for column in samples.values():
        if np.isfinite(column).all():
            ends = np.array(
                [weighted_quantiles(column[half::2], weights[half::2], np.array([0.16, 0.84])) for half in (0, 1)]
            )
            apart = max(
                apart, np.abs(ends[0] - ends[1]).max() / (np.diff(ends).mean() + 1e-9 * np.abs(ends).max() + 1e-300)
            )
    effective, share = float(1 / np.sum(weights**2)), sum(table.weights.sum() for table in family)
    converged = effective >= 0.9 * wanted * share and apart < 0.1 + 5 / math.sqrt(wanted * share)
    return samples | {"weight": weights}, Convergence(
        effective, float(weights.max()), float(apart), weights.size, bool(converged)
    )
