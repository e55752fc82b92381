"""A cloud, or any other slow change under an event, which is no part of its shadow."""

import math
from typing import Final

import numpy as np

from ....common.tables import Array

TREND_TERMS: Final = 4  # a cubic follows a cloud that lasts a few times as long as the patch
TREND_BLOCKS: Final = 6  # to each side of the event; the two that fit worst may hold another event, and are dropped
NOISE_TREND: Final = 3.0  # the χ² that noise gives a trend within the patch, at most
TREND_SIGMA: Final = 5.0  # above that, from which a trend is taken out; a calm night's patches stay as they are


def trend(change: np.ndarray, live: np.ndarray, event: slice) -> Array:
    """A polynomial through the light to both sides of the `event`; zero if either side is mostly missing."""
    ends = (0, event.start), (event.stop, change.size)
    starts = np.concatenate([np.linspace(low, high, TREND_BLOCKS + 1).astype(int) for low, high in ends])[:-1]
    powers, outer = np.vander(np.linspace(-1, 1, change.size), TREND_TERMS), np.arange(starts.size) != TREND_BLOCKS
    sums = np.add.reduceat(np.c_[powers, change] * live[:, None], starts)[outer]
    counts = sums[:, TREND_TERMS - 1]
    if np.any((counts > 0).reshape(2, -1).sum(axis=1) <= TREND_BLOCKS // 2):
        return np.zeros(change.size)
    rows = sums[counts > 0] / np.sqrt(counts[counts > 0, None])
    for _ in range(3):
        terms = np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
        rows = np.delete(rows, np.abs(rows[:, :-1] @ terms - rows[:, -1]).argmax(), axis=0)
    return powers @ terms


def evident(squares: Array) -> np.ndarray:
    """Which telescopes' trends, with these χ², are more than noise: alone, or all together."""

    def above(chi2: Array, count: int) -> np.ndarray:
        return chi2 > NOISE_TREND * count + TREND_SIGMA * math.sqrt(2 * count) * NOISE_TREND

    return above(squares, 1) | above(squares.sum(keepdims=True), squares.size)
