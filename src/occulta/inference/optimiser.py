"""The peaks of a posterior, by Levenberg-Marquardt descents within bounds, from many starting points at once."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common.tables import Array
from .likelihood import Expansion, Posterior

_STARTS, _SLOW_STARTS = 24, 2  # the best guesses, which are followed
_ITERATIONS = 30
_SETTLED = 0.05  # the gain in χ² at which a descent ends
_NEGLIGIBLE = 30.0  # a peak that lies lower than the best by this χ² adds nothing to any interval
_HOPE = 8.0  # a descent is given up once so many more steps like its last would not make it count
# Each step is tried with these factors on the damping and on its length, and the best is taken.
_DAMPINGS, _LENGTHS = np.array([0.03, 1, 30, 30]), np.array([1, 1, 1, 0.25])


def _trials(here: Expansion, damping: Array, length: Array, low: Array, high: Array, widths: Array) -> Array:
    """Shaped (point, trial, coordinate). A coordinate that would pass a bound is put there, and the others follow."""
    x, unit = here.x[:, None], np.eye(widths.size)
    curvature = (here.curvature * widths * widths[:, None])[:, None] + (damping[:, None] * _DAMPINGS)[
        ..., None, None
    ] * unit
    pull = (here.pull * widths)[:, None] * (length[:, None] * _LENGTHS)[..., None]
    held, target = np.zeros(pull.shape, bool), np.zeros(pull.shape)
    for _ in range(3):
        matrix = np.where(held[..., None], unit, curvature)
        moved = x + widths * np.linalg.solve(matrix, np.where(held, target, pull)[..., None])[..., 0]
        inside = np.clip(moved, low, high)
        if not (outside := (inside != moved) & ~held).any():
            break
        held, target = held | outside, np.where(outside, (inside - x) / widths, target)
    return inside


def _distinct(posterior: Posterior, points: Expansion) -> np.ndarray:
    """Whether each point lies apart from all better ones: the curvature at none of those accounts for it."""
    apart = posterior.parameters.differences(points.x, points.x[:, None])
    distance = np.sum(apart @ points.curvature * apart, axis=2)
    behind = points.cost - points.cost[:, None]
    better = (behind > 0) | ((behind == 0) & np.tri(len(behind), k=-1, dtype=bool).T)
    return ~(better & (distance < 1 + 1.5 * np.minimum(behind, _NEGLIGIBLE))).any(axis=0)


def descend(
    posterior: Posterior, x: Array, bar: float = math.inf, settled: Expansion | None = None, held: int | None = None
) -> Expansion:
    """The distinct minima below these points, and those that are `settled` already, the best first.

    Another model has reached the cost `bar` already.

    With one coordinate `held`, every point is followed to its own end, and their order is kept.
    """
    parameters = posterior.parameters
    widths = parameters.widths if held is None else np.where(np.arange(x.shape[1]) == held, 1e-30, parameters.widths)
    here = posterior.expand(x.copy())
    here = Expansion(*map(np.concatenate, zip(here, settled, strict=True))) if settled else here
    damping, length = np.full(len(here.x), 30.0), np.ones(len(here.x))
    moving = np.isfinite(here.cost) & (np.arange(len(here.x)) < len(x))
    for _ in range(_ITERATIONS):
        if not (rows := np.flatnonzero(moving)).size:
            break
        trials = _trials(here.take(rows), damping[rows], length[rows], parameters.low, parameters.high, widths)
        costs = posterior.cost(trials.reshape(-1, x.shape[1])).reshape(trials.shape[:2])
        choice = costs.argmin(axis=1)
        lowest = costs.min(axis=1)
        gain = np.maximum(here.cost[rows] - lowest, 0)
        failed = gain == 0
        damping[rows] = np.maximum(damping[rows] * np.where(failed, 100, _DAMPINGS[choice] / 3), 0.1)
        stuck = failed & (length[rows] < 1)
        length[rows] = np.where(failed, 0.1, 1)
        # A step that fails is tried once more, shorter, unless the quadratic model promised nothing either.
        promised = np.sum((trials[:, 0] - here.x[rows]) * here.pull[rows], axis=1)
        done = stuck | (np.where(failed, promised, gain) < _SETTLED)
        best = min(bar, here.cost.min()) if held is None else bar
        done |= lowest - _HOPE * np.where(failed, promised, gain) > best + _NEGLIGIBLE
        moving[rows[done]] = False
        here.x[rows[~failed]], here.cost[rows[~failed]] = trials[~failed, choice[~failed]], lowest[~failed]
        if (moved := rows[~failed & ~(done & (lowest > bar + _NEGLIGIBLE))]).size:
            _, _, here.pull[moved], here.curvature[moved] = posterior.expand(here.x[moved])
        if held is None and len(here.x) > 1:
            kept = np.flatnonzero(np.isfinite(here.cost))
            kept = kept[_distinct(posterior, here.take(kept))]
            here, damping, length, moving = here.take(kept), damping[kept], length[kept], moving[kept]
    if held is not None:
        return here
    order = np.argsort(here.cost)
    return here.take(order[np.isfinite(here.cost[order]) & (here.cost[order] <= here.cost.min() + 2 * _NEGLIGIBLE)])


def best_guesses(posterior: Posterior, guesses: Mapping[str, Any], count: int) -> Array:
    """The coordinates of the best of these trial values."""
    if not guesses:
        return np.empty((0, len(posterior.parameters.free)))
    x = posterior.parameters.coordinates(guesses)
    if len(x) <= count:
        return x
    cost = posterior.cost(x)
    return x[np.argsort(cost)[: min(count, np.isfinite(cost).sum())]]


def values_at(posterior: Posterior, x: Array) -> dict[str, float]:
    return {key: float(value[0]) for key, value in posterior.parameters.values(x[None])[0].items()}


def find_peaks(posterior: Posterior, earlier: Array | None, search: bool, bar: float) -> Expansion | None:
    """From the `earlier` peaks, and if there is to be a `search`, from the model's guesses too."""
    model, data = posterior.likelihood.model, posterior.likelihood.data
    count = _SLOW_STARTS if model.slow else _STARTS
    x = np.empty((0, len(posterior.parameters.free))) if earlier is None else earlier[: count // 4 + 1]
    if search:
        x = np.vstack([x, best_guesses(posterior, model.initial_guesses(data), count)])
    if not len(x) or not (peaks := descend(posterior, x, bar)).cost.size:
        return None
    if peaks.cost[0] < bar + ((2 * _NEGLIGIBLE if not model.refinement else _NEGLIGIBLE / 3) * search):
        related = best_guesses(posterior, model.related_guesses(values_at(posterior, peaks.x[0]), data), count)
        return descend(posterior, related, bar, peaks) if len(related) else peaks
    return peaks
