"""The family with a second star, whose edges come a little before or after the first's."""

import math

import numpy as np

from ...common.tables import Array
from ...model.limbs import DELAY_IN, IN, OUT, SECOND, SECOND_STAR, STAR, star_coordinate, star_size
from ..inference.solution import PRICE
from .crossing import Crossing
from .families import grown
from .likelihood import Likelihood
from .sharp import RATES, shapes

FAINTEST = 0.01  # of the light; the model of an edge is not good to less
_SHARES = np.array([0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5])  # of the light, that are tried
_PLACES = 41  # at which a step is tried, ever more sparsely away from the edge
_SMALLER = 0.35  # of the first star's radius: that of one with a tenth of the light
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


def _two_steps(likelihood: Likelihood, x: Array, reach: float) -> Array:
    """Starts with each edge as the best two steps of this shape: one for each share, the best first."""
    starts, total, second = np.tile(x, (_SHARES.size, 1)), np.zeros(_SHARES.size), _SHARES[:, None, None]
    starts[:, SECOND], starts[:, SECOND_STAR] = _SHARES, x[STAR]
    for side in likelihood.layout.timed:
        offsets, rows = _moved(likelihood, x, side, reach)
        left = likelihood.window.whitened.ravel() - rows
        products = left @ left.T
        own = np.diag(products)
        chi2 = (1 - second) ** 2 * own[:, None] + second**2 * own + 2 * second * (1 - second) * products
        chi2 = np.nan_to_num(chi2, nan=np.inf).reshape(_SHARES.size, -1)
        first, other = offsets[np.array(np.unravel_index(chi2.argmin(axis=1), products.shape))]
        starts[:, side] += first
        starts[:, DELAY_IN + side], total = other - first, total + chi2.min(axis=1)
    return starts[np.argsort(total)]


def _faint_step(base: Crossing, star: float, reach: float) -> Array:
    """A start with the step, of a star of this size, that best explains what one star leaves however it is refitted."""
    likelihood, start, shape = base.likelihood, base.x.copy(), base.x.copy()
    free = np.flatnonzero(likelihood.low < likelihood.high)
    nudged = np.vstack([start, start + 0.01 * np.diag(likelihood.scale(start))[free]])
    curves = likelihood.window.whiten(likelihood.curves(likelihood.local(nudged))).reshape(len(nudged), -1)
    basis = np.linalg.qr((curves[1:] - curves[0]).T)[0]
    shape[STAR], left, shares, gains = (
        star,
        likelihood.window.whitened.ravel() - curves[0],
        list[float](),
        list[float](),
    )
    for side in likelihood.layout.timed:
        offsets, rows = _moved(likelihood, shape, side, reach)
        rows = np.nan_to_num(rows - rows[_PLACES // 2] if star == start[STAR] else rows - curves[0])
        rows -= rows @ basis @ basis.T
        match, norm = (rows @ left).clip(0), np.sum(rows**2, axis=1) + 1e-30
        share = np.minimum(match / norm, _SHARES[-1])
        top = int(np.argmax(gain := share * (2 * match - share * norm)))
        start[DELAY_IN + side], shares, gains = offsets[top], [*shares, share[top]], [*gains, gain[top] + 1e-9]
    start[[SECOND, SECOND_STAR]] = np.average(shares, weights=gains), star
    start[:2] -= start[SECOND] * start[DELAY_IN : DELAY_IN + 2] * (star_size(start[STAR]) > 1)
    return start


def double(base: Crossing, steps: int) -> Crossing | None:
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
    if found is None or steps <= 5 or found.chi2 > base.chi2 - PRICE * len(sides):
        return found
    # Steps that blend trade the second star's light against its delay, so other shares of it are tried too.
    starts = [
        *(peak.x for peak in found.peaks),
        *shapes(wider, found.x)[:2],
        *alike[2::2],
        _faint_step(base, x[STAR], reach),
    ]
    return grown("double", base, 1 + len(sides), wider, starts, steps)
