"""The family with a second star, whose edges come a little before or after the first's."""

import math
from collections.abc import Sequence

import numpy as np

from ...common.tables import Array
from ...model.limbs import DELAY_IN, IN, OUT, RATE_IN, ROUNDNESS, SECOND, SECOND_STAR, STAR, star_coordinate, star_size
from ..inference.solution import PRICE
from .crossing import Crossing
from .families import grown
from .likelihood import Likelihood
from .sharp import RATES, shapes

FAINTEST = 0.01  # of the light; the model of an edge is not good to less
_SHARES = np.array([0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5])  # of the light, that are tried
_PLACES = 41  # at which a step is tried, ever more sparsely away from the edge
_SMALLER = 0.35  # of the first star's radius: that of one with a tenth of the light
_LARGEST = 8.0  # times the first star's radius: that of an M star which is as bright as a B star beside it
_QUICKER = 0.0, 0.6, 1.2, 1.9, 2.8  # in ln rate: the steps of two stars are steeper than one star's blend of them
_SHARP = 0.3  # Fresnel scales in the radius of a star that blurs little


def _moved(likelihood: Likelihood, x: Array, side: int, reach: float) -> tuple[Array, Array]:
    """Offsets of one edge, and the whitened curve for each; not a number where the edges would cross."""
    near = likelihood.scale(x)[side]
    offsets = near / 2 * np.sinh(np.linspace(-1, 1, _PLACES) * math.asinh(max(reach / near, 8)))
    trials = np.tile(x, (offsets.size, 1))
    trials[:, side] += offsets
    p = likelihood.local(trials)
    rows = likelihood.window.whiten(likelihood.curves(p)).reshape(offsets.size, -1)
    return offsets, np.where(likelihood.pattern.possible(p)[:, None], rows, np.nan)


def _two_steps(likelihood: Likelihood, x: Array, reach: float, quicker: Sequence[float] = (0.0,)) -> Array:
    """Starts with each edge as the best two steps: one for each share, the best first.

    The steps have the shape in `x`, with the best of these additions to the logarithm of each limb's rate.
    """
    starts, total, second = np.tile(x, (_SHARES.size, 1)), np.zeros(_SHARES.size), _SHARES[:, None, None]
    starts[:, SECOND], starts[:, SECOND_STAR] = _SHARES, x[STAR]
    for side in likelihood.layout.timed:
        lowest, rate, shape = np.full(_SHARES.size, np.inf), RATE_IN + side, x.copy()
        for own_rate in np.unique(np.clip(x[rate] + np.array(quicker), likelihood.low[rate], likelihood.high[rate])):
            shape[rate] = own_rate
            offsets, rows = _moved(likelihood, shape, side, reach)
            left = likelihood.window.whitened.ravel() - rows
            products = left @ left.T
            own = np.diag(products)
            chi2 = (1 - second) ** 2 * own[:, None] + second**2 * own + 2 * second * (1 - second) * products
            chi2 = np.nan_to_num(chi2, nan=np.inf).reshape(_SHARES.size, -1)
            first, other = offsets[np.array(np.unravel_index(chi2.argmin(axis=1), products.shape))]
            better, lowest = chi2.min(axis=1) < lowest, np.minimum(lowest, chi2.min(axis=1))
            found = np.c_[x[side] + first, other - first, np.full(first.size, shape[rate])]
            starts[np.ix_(better, [side, DELAY_IN + side, rate])] = found[better]
        total += lowest
    return starts[np.argsort(total)]


def _sharper(likelihood: Likelihood, x: Array, reach: float) -> list[Array]:
    """Starts from smaller stars, and limbs that blur as much as one star's did, or ever less."""
    starts, star = [], float(star_size(x[STAR]))
    for smaller in np.unique(
        star_coordinate(np.minimum([_SHARP, 3, max(star / 3, 3)], star)).clip(likelihood.low[STAR])
    ):
        shape = x.copy()
        shape[STAR], shape[ROUNDNESS] = smaller, 0
        shape[RATES] += math.log(max(float(star_size(smaller)), 1) / max(star, 1))
        starts.append(_two_steps(likelihood, np.clip(shape, *likelihood.bounds), reach, _QUICKER)[0])
    return starts


def _faint_step(base: Crossing, star: float, reach: float) -> Array:
    """A start with the step, of a star of this size, that best explains what one star leaves however it is refitted."""
    likelihood, start, shape = base.likelihood, base.x.copy(), base.x.copy()
    basis, curve = likelihood.tangents(start), likelihood.window.whiten(base.curves[None]).ravel()
    shape[STAR], left = star, likelihood.window.whitened.ravel() - curve
    shares, gains = list[float](), list[float]()
    for side in likelihood.layout.timed:
        offsets, rows = _moved(likelihood, shape, side, reach)
        rows = np.nan_to_num(rows - rows[_PLACES // 2] if star == start[STAR] else rows - curve)
        rows -= rows @ basis @ basis.T
        match, norm = (rows @ left).clip(0), np.sum(rows**2, axis=1) + 1e-30
        share = np.minimum(match / norm, _SHARES[-1])
        top = int(np.argmax(gain := share * (2 * match - share * norm)))
        start[DELAY_IN + side], shares, gains = offsets[top], [*shares, share[top]], [*gains, gain[top] + 1e-9]
    start[[SECOND, SECOND_STAR]] = np.average(shares, weights=gains), star
    start[:2] -= start[SECOND] * start[DELAY_IN : DELAY_IN + 2] * (star_size(start[STAR]) > 1)
    return start


def _mirrored(x: Array, sides: Sequence[int]) -> list[Array]:
    """Starts with the stars in the other order at either edge or at both, about the same centre of light."""
    starts = [x]
    for side in sides:
        for start in [one.copy() for one in starts]:
            start[side] += 2 * x[SECOND] * x[DELAY_IN + side]
            start[DELAY_IN + side] *= -1
            starts.append(start)
    return starts[1:]


def _with_an_edge(found: Crossing) -> Crossing:
    """A step that is far slower than the first star's is a cloud's, so the second star's size is held to its limit."""
    likelihood, x = found.likelihood, found.x
    rates = [RATE_IN + side for side in likelihood.layout.timed]
    first = max(float(star_size(x[STAR])), 1, math.exp(x[rates].min()) * found.observation.cadence / 2)
    if x[SECOND_STAR] <= (most := float(star_coordinate(_LARGEST * first))):
        return found
    held = likelihood.bounded({SECOND_STAR: (0.0, most)} | {n: (x[n], likelihood.high[n]) for n in rates})
    return found.refitted(held, [peak.x for peak in found.peaks])


def double(base: Crossing, steps: int, rival: float, fitting: bool) -> Crossing | None:
    """The search is thorough if one star seems too few.

    That is if `base` is not `fitting`, or if a first search or another family, whose χ² is `rival`, does better.
    """
    likelihood, x, sides = base.likelihood, base.x, base.likelihood.layout.timed
    reach = max(min(x[OUT] - x[IN], np.ptp(base.observation.span) / 2), base.window.finest)
    ranges = {SECOND: (FAINTEST, _SHARES[-1]), SECOND_STAR: (0.0, float(likelihood.high[STAR]))}
    wider = likelihood.bounded(ranges | {DELAY_IN + side: (-reach, reach) for side in sides})
    alike = _two_steps(likelihood, x, reach)
    starts = [alike[0]]
    if steps > 5:
        sharp = x.copy()  # one star settles between two as a wide one, or behind a slanted limb
        sharp[STAR] = min(x[STAR], max(star_coordinate(_SHARP), likelihood.low[STAR]))
        sharp[RATES] = likelihood.high[RATES]
        smaller = float(star_coordinate(_SMALLER * star_size(x[STAR])))
        starts += [_two_steps(likelihood, sharp, reach)[0], _faint_step(base, smaller, reach)]
    found = grown("double", base, 1 + len(sides), wider, starts, min(steps, 8))
    if found is None or steps <= 5 or (fitting and min(found.chi2, rival) > base.chi2 - PRICE * len(sides)):
        return found
    # Steps that blend trade the second star's light against its delay, so other shares of it are tried too.
    starts = [*(peak.x for peak in found.peaks[:2]), *shapes(wider, found.x)[:1], *alike[2::3]]
    starts += [_faint_step(base, x[STAR], reach), *_sharper(likelihood, x, reach)]
    found = grown("double", base, 1 + len(sides), wider, starts, steps) or found
    starts = [*(peak.x for peak in found.peaks), *_mirrored(found.x, sides)]
    return _with_an_edge(found.refitted(found.likelihood, starts, steps))
