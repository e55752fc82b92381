"""From a trigger to the best shadow of one model."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Final

import numpy as np
from scipy import fft

from ....common.tables import Array
from ...bank.templates import POINT_LIKE
from ...filter.clocks import CLOCK_SIGMAS
from .descent import Point, descend
from .models import DEPTH, SIZE, TIME, Model, Round

FIT_STEPS: Final = 14  # of Levenberg-Marquardt; a shadow needs about six, and a mimic never gets there
FIT_SETTLED: Final = 0.3  # in χ², far below any limit of the tests
_NUDGE = 0.01  # of a stride, for derivatives from tables in single precision
_VALUES = 1_000_000  # of trial curves that are rendered at a time


@dataclass(frozen=True, eq=False)
class Fitted:
    model: Model
    x: Array
    clocks: Array  # seconds
    curve: np.ndarray  # whitened

    @cached_property
    def residual(self) -> Array:
        return self.model.patch.white - self.curve

    @cached_property
    def square(self) -> float:
        """The χ² that it explains: its squared SNR."""
        return float(np.sum(self.model.patch.white**2) - np.sum(self.residual**2))


def best_trials(model: Model, trials: Array, clocks: Array, count: int) -> Array:
    """Those that fit best, each moved to its best time and depth."""
    patch, squares, moved = model.patch, [], trials.copy()
    size = fft.next_fast_len(patch.white.shape[1], True)
    data = fft.rfft(patch.white.astype(np.float32), size)
    work = len(trials) * patch.white.size * 2 * model.parts(trials)
    for x in np.array_split(moved, min(work // _VALUES + 1, len(trials))):
        curves = model.curves(x, clocks, rough=True)
        products = fft.irfft((fft.rfft(curves, size).conj() * data).sum(axis=1), size)
        match, norm = products.max(axis=1), np.einsum("ijk,ijk->i", curves, curves) + 1e-30
        x[:, TIME] += ((products.argmax(axis=1) + size // 2) % size - size // 2) * patch.step
        # A small body's size sets its depth, more than the star's share does.
        small = isinstance(model, Round) & (x[:, SIZE] < math.log(POINT_LIKE * 2))
        wanted = np.log(np.maximum(match / norm, 1e-6))
        grown = np.where(small, np.minimum(wanted / 2, math.log(POINT_LIKE * 2) - x[:, SIZE]), 0)
        depth = np.clip(x[:, DEPTH] + wanted - 2 * grown, *model.bounds[:, DEPTH])
        scale = np.exp(depth - x[:, DEPTH] + 2 * grown)
        x[:, DEPTH], x[:, SIZE] = depth, x[:, SIZE] + grown
        squares.append(2 * scale * match - scale**2 * norm)
    return moved[np.argsort(-np.concatenate(squares))[:count]]


def fitted(model: Model, start: Array, clocks: Array, steps: int = FIT_STEPS) -> Fitted:
    """The nearest best fit. Clocks move within their errors."""
    patch, strides, errors = model.patch, model.strides(start), model.target.clock_errors
    free, loose = np.flatnonzero(model.bounds[0] < model.bounds[1]), np.flatnonzero(errors)
    nudges = np.vstack([0 * strides, np.diag(_NUDGE * strides)[free]])

    def split(both: Array) -> tuple[Array, Array]:
        x, own = np.clip(start, *model.bounds), np.zeros(errors.size)
        x[free], own[loose] = both[: free.size], both[free.size :]
        return x, own

    def evaluate(both: Array) -> Point:
        x, own = split(both)
        curves = model.curves(x + nudges, own).astype(float)
        slopes = np.zeros((both.size, *patch.white.shape))
        slopes[: free.size] = (curves[1:] - curves[0]) / (_NUDGE * strides[free, None, None])
        slopes[free.size + np.arange(loose.size), loose] = slopes[TIME, loose]
        prior = np.eye(both.size)[:, free.size :] / errors[loose]
        residual = np.r_[(patch.white - curves[0]).ravel(), -own[loose] / errors[loose]]
        return Point.of(both, residual, np.c_[slopes.reshape(both.size, -1), prior])

    low, high = np.c_[model.bounds[:, free], CLOCK_SIGMAS * errors[loose] * np.array([[-1], [1]])]
    both = np.clip(np.r_[start[free], clocks[loose]], low, high)
    scale = np.r_[strides[free], np.minimum(errors[loose], strides[TIME])]
    if steps and (best := descend(evaluate, both, low, high, scale, steps, FIT_SETTLED)):
        both = best.x
    x, clocks = split(both)
    return Fitted(model, x, clocks, model.curves(x[None], clocks)[0])
