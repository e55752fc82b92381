"""The posterior and the evidence, by incremental mixture importance sampling (Raftery and Bao 2010).

The proposal is a mixture of Student's t distributions. It starts with one on each peak. Each round adds more where the
weights are largest, shaped by the local curvature (Fasiolo et al. 2018), so it grows along bent ridges. The samples
are independent, separate peaks get their true weights, and the mean weight is the evidence.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..common.tables import Array
from ..optics.compiled import compiled
from .likelihood import Expansion, Posterior

_FREEDOM = 7.0  # of each component: tails this heavy keep the weights bounded
_PROBE = 2.0  # standard deviations along each axis at which a component is tried against the posterior
_FAR = 4 * 1.5 ** np.arange(18.0).reshape(3, 6)  # further ones, a row at a time
_STILL_LIKELY = 8.0  # the rise in χ² within which those count
_FLAT = 0.05  # of its prior's width: a coordinate that seems as free as this may lie between walls
_LADDER = 0.5 ** np.arange(1.0, 12)  # standard deviations at which those are sought
_SEEDS = 8  # new components in a round, at most
_EFFICIENT = 0.2  # effective samples for each draw, from which no components are added
_PEAKS = 12
_MOST_WASTED = 10  # draws for each one that falls within the bounds


@compiled
def _log_densities(x: Array, means: Array, inverses: Array, heights: Array, periods: Array) -> Array:
    out, apart = np.empty((len(means), len(x))), np.empty(x.shape[1])
    for k in range(len(means)):
        for n in range(len(x)):
            for i in range(apart.size):
                apart[i] = x[n, i] - means[k, i]
                if periods[i]:
                    apart[i] -= periods[i] * round(apart[i] / periods[i])
            square = 0.0
            for i in range(apart.size):
                along = 0.0
                for j in range(apart.size):
                    along += inverses[k, i, j] * apart[j]
                square += along * along
            out[k, n] = 1 + square / _FREEDOM
    return heights.reshape(-1, 1) - (_FREEDOM + apart.size) / 2 * np.log(out)


def weighted_quantiles(values: Array, weights: Array, levels: Array) -> Array:
    order = np.argsort(values)
    weights = weights[order]
    return np.interp(levels, (np.cumsum(weights) - weights / 2) / weights.sum(), values[order])


@dataclass(frozen=True)
class Samples:
    x: Array
    weights: Array  # they add up to one
    log_evidence: float

    @property
    def effective(self) -> float:
        return float(1 / np.sum(self.weights**2))


def _inward(posterior: Posterior, points: Expansion) -> Expansion:
    """Moved off the bounds that they lie against, along the ridge, to about the middle of what those leave of it."""
    parameters, x = posterior.parameters, points.x
    covariance = np.linalg.inv(points.curvature)
    sigmas = np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2)))
    against = np.abs(points.pull) * ((x <= parameters.low) | (x >= parameters.high))
    margin = np.minimum(0.6 / (1 / sigmas + against), (parameters.high - parameters.low) / 3)
    moved, held = x, np.zeros(x.shape, bool)
    for _ in range(3):
        target = np.clip(moved, parameters.low + margin, parameters.high - margin)
        held = held | (target != moved)
        block = (
            np.where(held[:, None] & held[..., None], covariance / sigmas[:, None] / sigmas[..., None], 0)
            + np.eye(x.shape[1]) * (~held + 0.01)[:, None]
        )
        forces = np.linalg.solve(block, (held * (target - x) / sigmas)[..., None]) / sigmas[..., None]
        moved = x + (covariance @ forces)[..., 0]
    if not held.any():
        return points
    # On a bent ridge the straight way leads off it. Then a shorter one is taken.
    trials = np.clip(x + np.array([1, 0.4, 0.1, 0])[:, None, None] * (moved - x), parameters.low, parameters.high)
    near = posterior.cost(trials.reshape(-1, x.shape[1])).reshape(4, -1) < points.cost + 3 + 1.5 * held.sum(axis=1)
    return posterior.expand(trials[near.argmax(axis=0), np.arange(len(x))])


def _with_walls(posterior: Posterior, points: Expansion) -> Array:
    """The curvatures, with more for a coordinate that is flat between two walls, as an edge's time is in a gap."""
    parameters, curvature = posterior.parameters, points.curvature.copy()
    sigmas = np.diagonal(curvature, axis1=1, axis2=2) ** -0.5
    rows, columns = np.nonzero(sigmas > _FLAT * parameters.widths)

    def likely(factors: Array) -> np.ndarray:
        steps = np.multiply.outer([-1, 1], factors)[..., None] * sigmas[rows, columns]
        x = np.clip(
            points.x[rows] + steps[..., None] * np.eye(sigmas.shape[1])[columns], parameters.low, parameters.high
        )
        return posterior.cost(x.reshape(-1, x.shape[-1])).reshape(steps.shape) < points.cost[rows] + _STILL_LIKELY

    if rows.size and (walled := ~likely(_LADDER[:1]).any(axis=(0, 1))).any():
        rows, columns = rows[walled], columns[walled]
        room = np.maximum((likely(_LADDER) * _LADDER[:, None]).max(axis=1).sum(axis=0), _LADDER[-1])
        curvature[rows, columns, columns] *= 1 + (2 / room) ** 2
    return curvature


def _local_components(posterior: Posterior, points: Expansion) -> tuple[Array, Array]:
    """Means and axes (in rows). The curvature's own axes are shortened where the ridge bends or ends, and lengthened
    where it is flat."""
    parameters, x, size = posterior.parameters, points.x, points.x.shape[1]
    strength, axes = np.linalg.eigh(_with_walls(posterior, points) * parameters.widths * parameters.widths[:, None])
    axes = axes.swapaxes(1, 2) * parameters.widths / np.sqrt(np.maximum(strength, 1))[..., None]
    sides = np.array([-1.0, 1.0])[:, None, None, None] * axes
    room = np.where(sides > 0, parameters.high - x[:, None], x[:, None] - parameters.low)
    reach = np.minimum(0.999 * (room / (np.abs(sides) + 1e-300).clip(1e-100)).min(axis=3), _PROBE)
    costs = posterior.cost((x[:, None] + reach[..., None] * sides).reshape(-1, size)).reshape(reach.shape)
    rises = np.minimum(costs - points.cost[:, None], 400)
    slope = (axes @ points.pull[..., None])[..., 0]
    # A parabola through both probes gives the slope; beside a bound, the gradient has to.
    both = reach.min(axis=0) > _PROBE / 4
    secant = (rises[0] * reach[1] ** 2 - rises[1] * reach[0] ** 2) / (
        2 * reach.prod(axis=0) * reach.sum(axis=0) + 1e-30
    )
    slope = np.where(both & (rises.max(axis=0) < 50), secant, slope)
    bend = (rises.sum(axis=0) + 2 * slope * (reach[1] - reach[0])) / (np.sum(reach**2, axis=0) + 1e-30)
    bend = np.where(reach.max(axis=0) > _PROBE / 4, np.maximum(bend, 0.2), 1)
    factor = np.minimum(bend**-0.4, np.maximum(reach.sum(axis=0), 0.5) / 2)
    shift = np.clip(slope / bend, -np.minimum(factor, reach[0] / 2), np.minimum(factor, reach[1] / 2))
    means = x + np.sum(shift[..., None] * axes, axis=1)
    axes = axes * factor[..., None]
    return np.clip(means, parameters.low, parameters.high), axes


def _far_reach(posterior: Posterior, mean: Array, axes: Array) -> Array:
    """How far down and up each coordinate is still likely, if that is far beyond this component's reach.

    The noise beside an edge makes such tails, and so does the dead time between two frames.
    """
    sigmas, reach = np.linalg.norm(axes, axis=0), np.zeros((2, mean.size))
    sides, columns = np.nonzero(reach == 0)
    bar, farthest = posterior.cost(mean[None])[0] + _STILL_LIKELY, _FAR[0, 0] * posterior.parameters.widths
    for factors in _FAR:
        steps = np.minimum(np.outer(factors, sigmas[columns]), farthest[columns]) * (2 * sides - 1)
        x = mean + steps[..., None] * np.eye(mean.size)[columns]
        likely = posterior.cost(x.reshape(-1, mean.size)).reshape(steps.shape) < bar
        reach[sides, columns] = np.maximum((likely * np.abs(steps)).max(axis=0), reach[sides, columns])
        sides, columns = sides[likely[-1]], columns[likely[-1]]
        if not sides.size:
            break
    return reach


class Sampler:
    """Holds the draws so far, so that a model that turns out to matter can be sampled further."""

    samples: Samples
    members: Array  # each component's share in each sample

    def __init__(self, posterior: Posterior, peaks: Expansion, rng: np.random.Generator) -> None:
        self.posterior, self.rng, size = posterior, rng, peaks.x.shape[1]
        self.means, self.axes, self.inverses = np.empty((0, size)), np.empty((0, size, size)), np.empty((0, size, size))
        self.heights, self.counts = np.empty(0), np.empty(0)
        self.x, self.log_posterior, self.log_components = np.empty((0, size)), np.empty(0), np.empty((0, 0))
        peaks = peaks.take(np.arange(min(len(peaks.x), _PEAKS)))
        self._add(*_local_components(posterior, _inward(posterior, peaks)))
        masses = (peaks.cost[0] - peaks.cost) / 2 - self.heights
        self.mixture, self.efficiency = np.exp((masses - masses.max()) / 2), 1.0
        if (reach := _far_reach(posterior, self.means[0], self.axes[0])).any():
            covariance = self.axes[0].T @ self.axes[0] + np.diag((reach.sum(axis=0) / 2) ** 2)
            self._add(self.means[:1] + (reach[1] - reach[0]) / 2, np.linalg.cholesky(covariance).T[None])
            self.mixture = np.r_[self.mixture, self.mixture.sum() / 2]

    def _add(self, means: Array, axes: Array) -> None:
        size, inverses = means.shape[1], np.linalg.inv(axes).swapaxes(1, 2).copy()
        heights = special.gammaln((_FREEDOM + size) / 2) - special.gammaln(_FREEDOM / 2)
        heights -= size / 2 * math.log(_FREEDOM * math.pi) + np.linalg.slogdet(axes)[1]
        new = _log_densities(self.x, means, inverses, heights, self.posterior.parameters.periods)
        self.means, self.axes, self.inverses = (
            np.r_[self.means, means],
            np.r_[self.axes, axes],
            np.r_[self.inverses, inverses],
        )
        self.heights, self.counts = np.r_[self.heights, heights], np.r_[self.counts, np.zeros(len(means))]
        self.log_components = np.r_[self.log_components, new]

    def _draw(self, count: int) -> None:
        """About so many within the bounds. Those beyond them cost nothing, but count for the weights."""
        rng, periods = self.rng, self.posterior.parameters.periods
        count = int(count * min((self.counts.sum() + 1) / (len(self.x) + 1), _MOST_WASTED))
        pairs = (np.arange(count // 2) + rng.random()) / (count // 2)
        which = np.searchsorted(np.cumsum(self.mixture / self.mixture.sum()), pairs).clip(max=len(self.means) - 1)
        steps = rng.standard_normal((which.size, 1, periods.size)) * np.sqrt(
            _FREEDOM / rng.chisquare(_FREEDOM, (which.size, 1, 1))
        )
        steps = (steps @ self.axes[which])[:, 0]
        # Draws in opposite pairs make the median of a nearly Gaussian posterior exact.
        steps, which = np.r_[steps, -steps], np.r_[which, which]
        self.counts += np.bincount(which, minlength=len(self.means))
        x = (self.means[which] + steps)[((np.abs(steps) < periods / 2) | (periods == 0)).all(axis=1)]
        cost = self.posterior.cost(x)
        x, cost = x[np.isfinite(cost)], cost[np.isfinite(cost)]
        self.x, self.log_posterior = np.r_[self.x, x], np.r_[self.log_posterior, -cost / 2]
        self.log_components = np.c_[
            self.log_components, _log_densities(x, self.means, self.inverses, self.heights, periods)
        ]

    def _adapt(self, samples: Samples, members: Array) -> None:
        """Draw from each component as much as it holds of the posterior; and from new ones, if that is not enough."""
        self.mixture = members @ samples.weights + 0.05 / len(members)
        if self.efficiency > _EFFICIENT:
            return
        parameters, size = self.posterior.parameters, self.x.shape[1]
        count = min(_SEEDS, int(np.count_nonzero(samples.weights**2)))
        seeds = self.rng.choice(len(self.x), count, False, samples.weights**2 / np.sum(samples.weights**2))
        self._add(*_local_components(self.posterior, self.posterior.expand(self.x[seeds])))
        self.mixture = np.r_[self.mixture, np.full(count, 0.7 / count)]
        # The samples' own moments suit a posterior that is broad or skewed, but not bent.
        tempered = np.minimum(samples.weights, np.sort(samples.weights)[-min(math.isqrt(len(self.x)), len(self.x))])
        for k in np.argsort(-self.mixture[: len(members)])[:2]:
            own = tempered * np.sqrt(members[k])
            if own.sum() ** 2 > 2 * size * np.sum(own**2) > 0:
                apart = parameters.differences(self.x, self.means[k]) @ self.inverses[k].T
                spread = np.cov(apart.T, aweights=own).reshape(size, size) + 0.05 * np.eye(size)
                mean = self.means[k] + np.average(apart, 0, own) @ self.axes[k]
                self._add(mean[None], (np.linalg.cholesky(spread).T @ self.axes[k])[None])
                self.mixture = np.r_[self.mixture, 0.4]

    @property
    def drawn(self) -> int:
        return int(max(len(self.x), self.counts.sum() / _MOST_WASTED))

    def extend(self, count: int) -> Samples:
        """All samples so far, after `count` more draws. Each is weighted by the mixture of all rounds."""
        before = self.samples.effective if len(self.x) else 0.0
        if len(self.x):
            self._adapt(self.samples, self.members)
        self._draw(count)
        if not len(self.x):
            self.samples = Samples(self.means[:1], np.ones(1), -math.inf)
            return self.samples
        terms = self.log_components + np.log(self.counts + 1e-300)[:, None]
        top = terms.max(axis=0)
        terms = np.exp(np.maximum(terms - top, -100))
        total = terms.sum(axis=0)
        logs = self.log_posterior - top - np.log(total)
        weights = np.exp(np.maximum(logs - logs.max(), -200))
        evidence = float(logs.max() + np.log(weights.sum())) + self.posterior.likelihood.normalisation
        self.samples, self.members = Samples(self.x, weights / weights.sum(), evidence), terms / total
        self.efficiency = (self.samples.effective - before) / count
        return self.samples
