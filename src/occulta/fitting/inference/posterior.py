"""The posterior, by adaptive importance sampling from a mixture of Student's t.

The samples are independent, so separate peaks get their true weights, and thousands take seconds.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ...common.errors import OccultaError
from ...common.results import Progress, Record
from ...common.tables import Array
from ...common.threads import each
from .descent import Point
from .profile import Surface, covariance

LEVELS = 0.00135, 0.025, 0.1587, 0.8413, 0.975, 0.99865  # the ends of the 99.7, 95 and 68 % intervals
_FREEDOM = 5.0  # of each component: tails this heavy keep the weights bounded
_FEWEST_INSIDE = 5  # of the first draws, from which a proposal can be shaped
_BATCH = 50  # points for one thread at a time


@dataclass(frozen=True)
class Mixture:
    weights: Array
    means: Array
    roots: Array  # Cholesky factors

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        which = np.sort(rng.choice(self.weights.size, count, p=self.weights))
        steps = rng.standard_normal((count, self.means.shape[1])) * np.sqrt(
            _FREEDOM / rng.chisquare(_FREEDOM, (count, 1))
        )
        return self.means[which] + np.einsum("nij,nj->ni", self.roots[which], steps)

    def within(self, low: Array, high: Array) -> "Mixture":
        """With each mean a standard deviation inside these bounds, or in their middle."""
        margin = np.minimum(np.linalg.norm(self.roots, axis=2), (high - low) / 2)
        return Mixture(self.weights, np.clip(self.means, low + margin, high - margin), self.roots)

    def terms(self, z: Array) -> Array:
        """The log density of each component at each point, up to a constant."""
        square = np.sum(((z - self.means[:, None]) @ np.linalg.inv(self.roots).transpose(0, 2, 1)) ** 2, axis=2)
        height = np.log(self.weights) - np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        return height[:, None] - (_FREEDOM + z.shape[1]) / 2 * np.log1p(square / _FREEDOM)

    def refitted(self, z: Array, weight: Array) -> "Mixture":
        """One step of expectation-maximisation, held back where a component has few samples."""
        terms = self.terms(z)
        member = np.exp(terms - logsumexp(terms, axis=0)) * weight
        mass = member.sum(axis=1) + 1e-30
        count = mass**2 / (np.sum(member**2, axis=1) + 1e-100) * (mass > 1e-20)
        trust = np.minimum(count / (count + 3 * z.shape[1]), 0.98)[:, None]
        means = trust * (member @ z / mass[:, None]) + (1 - trust) * self.means
        apart = z - means[:, None]
        spread = (apart * (member / mass[:, None])[..., None]).transpose(0, 2, 1) @ apart
        spread = trust[..., None] * 0.9 * spread + (1 - trust[..., None]) * self.roots @ self.roots.transpose(0, 2, 1)
        weights = 0.8 * mass / mass.sum() + 0.2 / mass.size
        return Mixture(weights, means, np.linalg.cholesky(spread))


@dataclass(frozen=True)
class Target:
    """What is sampled."""

    surface: Surface
    log_prior: Callable[[Array], Array]  # for rows of points, apart from what χ² holds of it
    turns: Array  # the period of each coordinate; infinite unless it is an angle
    leading: int  # the coordinates that are drawn; the others are at their best for those


@dataclass(frozen=True, eq=False)
class Convergence(Record):
    effective_samples: float
    largest_weight: float
    halves_differ_by: float
    samples: int
    converged: bool


@dataclass(frozen=True)
class Samples:
    x: Array
    weight: Array  # they add up to one

    @property
    def effective(self) -> float:
        return float(1 / np.sum(self.weight**2))

    def quantiles(self, values: Array, levels: Sequence[float], part: slice = slice(None)) -> Array:
        order = np.argsort(values[part])
        weight = self.weight[part][order]
        return np.interp(levels, (np.cumsum(weight) - weight / 2) / weight.sum(), values[part][order])

    def disagreement(self) -> float:
        """How far apart the two halves of the samples put any end of a 68 % interval, as a share of its width."""
        halves = slice(0, None, 2), slice(1, None, 2)
        ends = np.array(
            [[self.quantiles(column, [0.16, 0.84], half) for half in halves] for column in self.x.T if np.ptp(column)]
        )
        return float(np.max(np.abs(ends[:, 0] - ends[:, 1]) / np.diff(ends).mean(axis=1)))

    def convergence(self, wanted: int) -> Convergence:
        apart = self.disagreement()
        converged = self.effective >= 0.9 * wanted and apart < 0.1 + 5 / math.sqrt(wanted)
        return Convergence(self.effective, float(self.weight.max()), apart, len(self.x), converged)


def sample(
    target: Target, seeds: Sequence[Point], effective: int, rng: np.random.Generator, progress: Progress
) -> Samples:
    """Samples worth `effective` independent ones. `seeds` are the best fit, then other peaks and points on ridges."""
    surface, origin, turns = target.surface, seeds[0].x, target.turns
    low, high = surface.bounds
    free, scale = (low < high) & (np.arange(low.size) < target.leading), surface.scale(origin)
    if not free.any():
        raise OccultaError("every parameter is fixed, so there is no posterior to sample")
    low = np.maximum(low, origin - turns / 2)
    high = np.minimum(high, origin + turns / 2)

    means, spreads, heights = [], [], []
    for point in seeds:
        apart = point.x - origin
        apart = np.where(np.isfinite(turns), apart - np.round(apart / turns) * np.nan_to_num(turns, posinf=0), apart)
        precision = np.linalg.inv((covariance(surface, point) / scale / scale[:, None])[np.ix_(free, free)])
        spread = np.linalg.inv(precision + np.diag((3 * scale[free] / (high - low)[free]) ** 2))
        height = (seeds[0].chi2 - point.chi2 + np.linalg.slogdet(spread)[1]) / 2
        for _ in range(1 if len(seeds) > 4 else 3):  # a few components to each peak let it bend
            means.append(
                (apart / scale)[free] + (len(seeds) <= 4) * np.linalg.cholesky(spread) @ rng.normal(0, 0.3, free.sum())
            )
            spreads.append(spread)
            heights.append(height)
    weights = np.exp((np.array(heights) - max(heights)) / 2)
    mixture = Mixture(weights / weights.sum(), np.array(means), np.linalg.cholesky(spreads))

    rest, curvature = slice(target.leading, None), seeds[0].curvature
    following = -np.linalg.solve(curvature[rest, rest], curvature[rest, free])

    def placed(z: Array) -> Array:
        x = np.tile(origin, (len(z), 1))
        x[:, free] += z * scale[free]
        x[:, rest] += z * scale[free] @ following.T
        return x

    # A sample is weighted by the proposal that it came from, and the first two rounds only shape later proposals.
    # Weights from proposals that were fitted to the sample itself would thin the tails.
    rounds: list[tuple[Array, Array]] = []
    count = drawn = int(np.clip(effective, 400, 800))
    most = 25 * effective + 5000
    while True:
        z = mixture.draw(count, rng)
        z = z[((placed(z) >= low) & (placed(z) <= high)).all(axis=1)]
        if not rounds and len(z) < _FEWEST_INSIDE:  # a peak in a corner of the ranges
            if (drawn := drawn + count) > most:
                raise OccultaError("the posterior cannot be sampled within these ranges; widen them")
            mixture = mixture.within(*(((end - origin) / scale)[free] for end in (low, high)))
            continue
        chi2 = np.concatenate(list(each(surface.chi2, np.array_split(placed(z), len(z) // _BATCH + 1))))
        rounds.append((z, target.log_prior(placed(z)) - chi2 / 2 - logsumexp(mixture.terms(z), axis=0)))
        z, logs = (np.concatenate(part) for part in zip(*(rounds[2:] or rounds), strict=True))
        samples = Samples(placed(z), np.exp(logs - logsumexp(logs)))
        worth = samples.effective if len(rounds) > 2 else 0.0
        progress(min(int(worth), effective), effective)
        if worth >= effective or drawn > most:
            return samples
        tempered = np.minimum(samples.weight, np.sort(samples.weight)[-int(np.sqrt(len(z)) / 2) - 1])
        for _ in range(3):
            mixture = mixture.refitted(z, tempered / tempered.sum())
        if len(rounds) > 1:
            count = int(np.clip(0.8 * (effective - worth) * len(z) / samples.effective, 300, drawn))
        drawn += count
