"""One criterion for all models: the posterior probability, from the evidence and a prior probability."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..common.errors import OccultaError
from ..common.results import Progress, quiet
from ..common.tables import Array
from .accidents import Residuals
from .calibration import Calibration, Regression, recalibrated
from .data import EventData, Reference, by_telescope, event_data
from .likelihood import Expansion, Likelihood, LinearPosterior, Posterior
from .model import LightCurveModel
from .optimiser import find_peaks
from .parameters import Values
from .sampler import Sampler, Samples

NO_EVENT_PRIOR = 1.0  # against the sum of all our families' prior probabilities, which is about one
_PASSES = 6  # in which the nuisance terms are measured again about the best model, at most
_UNCHANGED = 25.0, 3e-4  # that ends once the best curve moves by less than this χ² plus this part of its squared SNR
_RULED_OUT = 9.0  # in ln of the odds by Laplace's approximation, which may be wrong by a few; the rest are sampled
_HOPELESS, _MISFIT = 25.0, 3.0  # in ln of the odds; and standard deviations of χ² from which the best is no good either
_RARER = 5.0  # a model that is so many times rarer than another must beat that one's full search, and its refinements
_FIRST_DRAWS, _ROUND = 120, 500
_FEWEST_EFFECTIVE = 30  # samples, for an evidence that is good to 0.2 in its logarithm
_COUNTS = 3e-3  # the probability from which a model's evidence is measured that well
_MOST_DRAWS = 12  # for each effective sample that is wanted


@dataclass(frozen=True, eq=False)
class Solution:
    """One model's peaks, and its samples unless it is ruled out."""

    model: LightCurveModel
    posterior: Posterior
    peaks: Expansion
    samples: Samples | None = None
    probability: float = 0.0

    @property
    def likelihood(self) -> Likelihood:
        return self.posterior.likelihood

    @cached_property
    def best(self) -> Values:
        return self.model.parameters.values(self.peaks.x[:1])[0]

    @property
    def values(self) -> dict[str, float]:
        return {key: float(value[0]) for key, value in self.best.items()}

    @cached_property
    def chi2(self) -> float:
        return float(self.likelihood.data.whiten.loss(self.likelihood.residuals(self.best))[0])

    @property
    def misfits(self) -> bool:
        count = self.likelihood.data.bins.used.sum()
        return bool(self.chi2 > count + _MISFIT * math.sqrt(2 * count))

    @cached_property
    def accidents(self) -> tuple[int, bool]:
        """How many frames are bad, and whether there is a cloud, at the best fit."""
        bad, depths = self.likelihood.data.whiten.chances(self.likelihood.residuals(self.best))
        return int(np.count_nonzero(bad > 0.9)), bool(depths[0, 0] < 0.5)

    @cached_property
    def laplace(self) -> float:
        """Laplace's approximation to ln of the evidence, for the parts of the peaks that lie within the bounds."""
        x, parameters = self.peaks.x, self.model.parameters
        sigmas = np.sqrt(np.abs(np.diagonal(np.linalg.inv(self.peaks.curvature), axis1=1, axis2=2)))
        inside = special.ndtr((parameters.high - x) / sigmas) - special.ndtr((parameters.low - x) / sigmas)
        volumes = x.shape[1] * math.log(2 * math.pi) - np.linalg.slogdet(self.peaks.curvature)[1]
        masses = (volumes - self.peaks.cost) / 2 + np.log(inside).sum(axis=1)
        return float(np.logaddexp.reduce(masses)) + self.likelihood.normalisation

    @property
    def log_evidence(self) -> float:
        return self.samples.log_evidence if self.samples else self.laplace

    @property
    def log_odds(self) -> float:
        return self.log_evidence + math.log(self.model.prior_probability)


@dataclass(frozen=True)
class Comparison:
    data: EventData
    solutions: Sequence[Solution]  # their probabilities add up to one: they hold if there is an event

    @property
    def chosen(self) -> Solution:
        """The most probable variant of the most probable family."""
        return max(self.solutions, key=lambda one: (self.probability(one.model.name), one.probability))

    def probability(self, family: str) -> float:
        return sum(one.probability for one in self.solutions if one.model.name == family)

    @property
    def log_odds(self) -> float:
        """Of an event against none."""
        none = self.chosen.likelihood.noise_log_likelihood + math.log(NO_EVENT_PRIOR)
        return float(special.logsumexp([one.log_odds for one in self.solutions])) - none


def best_of(solutions: Sequence[Solution]) -> Solution:
    return max(solutions, key=lambda one: one.log_odds)


def reference_of(solution: Solution) -> Reference:
    data, best = solution.likelihood.data, solution.best
    edges = [float(best[key][0]) for key in ("immersion_s", "emersion_s") if key in best]
    middle = float(np.mean(edges)) if len(edges) == 2 else data.reference.middle
    return Reference(solution.model, best, data.calibration.gains, data.shifts(solution.model, best), middle)


def regression(solution: Solution) -> tuple[Regression, Array, Array, Array]:
    """Of the best fit's residuals on the gains and shifts. Also, whitened: their curves, the slopes, the residuals."""
    data, posterior, reference = solution.likelihood.data, solution.posterior, reference_of(solution)
    points, steps = posterior.neighbours(solution.peaks.x[:1])
    curves = data.curves(solution.model, posterior.parameters.values(points)[0], reference.shifts)
    modes = reference.modes(data.view, data.bins)
    whiten = Residuals.of(data.noise_whitener, data.suspects, data.clouds)
    rows = whiten(
        np.concatenate(
            [[data.change - curves[0]], curves[1:] - curves[0], by_telescope(modes[:1]), by_telescope(modes[1:])]
        )
    )
    rows *= np.sqrt(whiten.weights(rows[:1]))
    left, slopes, own = (
        rows[0],
        rows[1 : len(points)] * (posterior.parameters.widths / steps[0])[:, None],
        rows[len(points) :],
    )
    shifts = np.zeros(2 * len(data.view)) if reference.shifts is None else reference.shifts.ravel()
    taken = np.linalg.solve(slopes @ slopes.T + np.eye(len(slopes)), slopes @ own.T)
    information = own @ own.T - own @ slopes.T @ taken
    score = own @ left - left @ slopes.T @ taken
    score += information @ np.r_[reference.gains - data.calibration.stated_gains, shifts]
    return Regression(information, score), own, slopes, left


def _recalibrated(solution: Solution) -> Calibration:
    data, best = solution.likelihood.data, solution.best
    if len(data.view) < 2:
        return data.calibration
    found, own, _, _ = regression(solution)
    depths = np.linalg.norm(own[: len(data.view)], axis=1)
    delays = solution.model.delays(best, data.view)[0]
    # A missed peak of the first search would pass for a fault of the clocks.
    return recalibrated(
        data.calibration,
        found,
        delays,
        depths,
        data.view.weights,
        "immersion_s" in best and "emersion_s" in best,
        not data.rough,
    )


def _moved(solution: Solution) -> float:
    """How far the best curve lies from the one about which the nuisance terms were measured; 1 is tolerable."""
    data, best = solution.likelihood.data, solution.best
    curves = data.curves(solution.model, best, data.shifts(solution.model, best))[0]
    apart, whole = np.sum(data.noise_whitener(np.array([curves - data.reference_curves, curves])) ** 2, axis=1)
    return apart / (_UNCHANGED[0] + _UNCHANGED[1] * whole)


def _hopeless(solutions: Sequence[Solution]) -> set[int]:
    """The models that lag far behind one that leaves only noise. Neither finer bins nor more parameters will help."""
    if not solutions or (best := best_of(solutions)).misfits:
        return set()
    behind = (one.model for one in solutions if one.log_odds < best.log_odds - _HOPELESS)
    return {id(model) for model in behind if model.prior_probability <= _RARER * best.model.prior_probability}


def _solve(
    data: EventData, models: Sequence[LightCurveModel], earlier: Sequence[Solution], afresh: bool
) -> list[Solution]:
    """Each model in turn, so that a later one can start from what an earlier one has found.

    A model with `earlier` peaks goes on from those, unless all are to be sought `afresh`.
    """
    solutions, starts, hopeless = list[Solution](), list[Solution](), _hopeless(earlier)
    peaks_of = {id(one.model): one.peaks.x for one in earlier}
    for model in sorted(models, key=lambda model: id(model) in hopeless):
        if model.refinement and data.rough and solutions and not best_of(solutions).misfits:
            continue
        lagging = hopeless | _hopeless(solutions)
        leading = [one for one in (*earlier, *solutions) if id(one.model) not in lagging]
        found = {
            one.model.name: one.values
            for one in (*starts, *sorted(leading, key=lambda one: (one in solutions, one.log_odds)))
        }
        posterior = Posterior(model, replace(data, found={**data.found, **found}))
        bar = min((one.peaks.cost[0] for one in solutions), default=math.inf)
        search = id(model) not in hopeless and (afresh or id(model) not in peaks_of)
        if peaks := find_peaks(posterior, peaks_of.get(id(model)), search, bar):
            (solutions if model.prior_probability else starts).append(Solution(model, posterior, peaks))
    if not solutions:
        names = " or ".join(dict.fromkeys(model.name for model in models if model.prior_probability))
        raise OccultaError(f"no model of the family {names} is possible within these constraints")
    return solutions


def optimise(data: EventData, models: Sequence[LightCurveModel], passband: float = 1.0) -> list[Solution]:
    """Every model's peaks, under nuisance terms that have been measured about the best of them."""
    solutions, afresh = list[Solution](), True
    for remaining in range(_PASSES)[::-1]:
        solutions = _solve(data, models, solutions, afresh)
        if not afresh and best_of(solutions).misfits:
            solutions = _solve(data, models, solutions, True)
        best = best_of(solutions)
        calibration = _recalibrated(best)
        same = calibration.same_hypotheses(data.calibration)
        if not remaining or (same and not data.rough and _moved(best) < 1):
            break
        afresh = not same or best.misfits or not (data.rough or best.model is data.reference.model)
        refined = event_data(
            data.view, data.bins.traces, data.parts, reference_of(best), calibration, data.rng, False, passband
        )
        data = replace(refined, found=data.found)
    return solutions


def compare(
    solutions: Sequence[Solution], effective: int, exact: bool = False, progress: Progress = quiet
) -> Comparison:
    """Sample the models that are not ruled out, until all together give so many `effective` samples.

    Unless the samples are to be `exact`, a slow model is replaced by its linear approximation.
    """
    data, solutions = solutions[0].likelihood.data, list(solutions)
    lowest, samplers = max(one.log_odds for one in solutions) - _RULED_OUT, {}
    for n, one in enumerate(solutions):
        if one.log_odds > lowest:
            linear = one.model.slow and not exact
            samplers[n] = Sampler(
                LinearPosterior(one.model, data, one.peaks) if linear else one.posterior, one.peaks, data.rng
            )
    draws = dict.fromkeys(samplers, _FIRST_DRAWS)
    while draws:
        for n, count in draws.items():
            samples = samplers[n].extend(count)
            solutions[n] = replace(solutions[n], samples=samples if np.isfinite(samples.log_evidence) else None)
        probabilities, draws = special.softmax([one.log_odds for one in solutions]), {}
        for n, sampler in samplers.items():
            # Few samples tend to miss most of the evidence, so until there are enough Laplace's may be the better.
            hope = max(
                probabilities[n],
                math.exp(min(solutions[n].laplace - solutions[n].log_evidence, _RULED_OUT))
                * probabilities[n]
                * (sampler.samples.effective < _FEWEST_EFFECTIVE / 3),
            )
            wanted = max(effective * probabilities[n], _FEWEST_EFFECTIVE * (hope > _COUNTS))
            missing = wanted - sampler.samples.effective
            if missing > 0 and sampler.drawn < _MOST_DRAWS * max(wanted, 2 * _FEWEST_EFFECTIVE):
                draws[n] = int(
                    np.clip(1.2 * missing / max(sampler.efficiency, 0.01), _FIRST_DRAWS, max(_ROUND, sampler.drawn / 2))
                )
        progress(min(int(sum(sampler.samples.effective for sampler in samplers.values())), effective), effective)
    for n, sampler in samplers.items():  # the samples may have come upon a higher peak than the search did
        one = solutions[n]
        if one.samples and sampler.posterior is one.posterior and -2 * sampler.log_posterior.max() < one.peaks.cost[0]:
            starts = np.r_[sampler.x[[sampler.log_posterior.argmax()]], one.peaks.x]
            solutions[n] = replace(one, peaks=find_peaks(one.posterior, starts, False, math.inf) or one.peaks)
    return Comparison(
        data, [replace(one, probability=float(p)) for one, p in zip(solutions, probabilities, strict=True)]
    )
