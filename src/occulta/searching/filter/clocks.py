"""A filter for telescopes whose clocks may disagree.

Each telescope's likelihood ratio is averaged over its clock's error before the telescopes are combined. So noise gains
nothing on average from the extra trials, and a real event pays for them with about one unit of SNR.
"""

import math
from typing import Final, NamedTuple

import numpy as np
from scipy import ndimage

from ...common.tables import Array
from ...optics.compiled import compiled

LOOSE_CLOCK: Final = 0.4  # of a filter's sample; a smaller clock error costs under 2 % of an SNR, and is not searched
NOMINAL_SNR: Final = 7.0  # of the event whose likelihood ratio is averaged: the weakest that matters
CLOCK_SIGMAS: Final = 4.0  # within which an offset is sought
_LINEAR_TO = 80.0  # an SNR beyond which the exponential would overflow


class Alignment(NamedTuple):
    snr: float
    place: int
    offsets: np.ndarray
    penalty: float


def alignments(parts: np.ndarray, errors: Array, alert: float, width: int) -> list[Alignment]:
    """The peaks above `alert`, `width` apart, of an SNR whose `parts` may each be shifted by their `errors`."""
    total = np.zeros(parts.shape[1])
    for row, error in zip(parts, errors, strict=True):
        _add_averaged(row, math.exp(-math.sqrt(2) / error) if error else 0.0, total)
    highest = ndimage.maximum_filter1d(total, 2 * width + 1)
    found = [_aligned(parts, errors, int(place)) for place in np.flatnonzero((total > alert) & (total == highest))]
    return [one for one in found if one.snr > alert]


@compiled
def _add_averaged(row: np.ndarray, decay: float, total: Array) -> None:
    """With a two-sided exponential in place of the Gaussian, which takes two passes whatever its width."""
    ratio, before, running = np.empty(row.size), np.empty(row.size), 0.0
    for k in range(row.size):
        snr = row[k] if row[k] < _LINEAR_TO else _LINEAR_TO + math.log(row[k] / _LINEAR_TO)
        ratio[k] = math.exp(NOMINAL_SNR * max(snr, -_LINEAR_TO))
        running = before[k] = ratio[k] + decay * running
    running = 0.0
    for k in range(row.size - 1, -1, -1):
        total[k] += math.log((before[k] + decay * running) * (1 - decay) / (1 + decay)) / NOMINAL_SNR
        running = ratio[k] + decay * running


def _aligned(parts: np.ndarray, errors: Array, place: int) -> Alignment:
    reach = math.ceil(CLOCK_SIGMAS * errors.max())
    shifts = np.arange(-reach, reach + 1)
    near = parts.take(place + shifts, axis=1, mode="clip").astype(float)
    prior = -0.5 * (shifts / (errors[:, None] + 1e-3)) ** 2
    logs = NOMINAL_SNR * near + prior - np.log(np.exp(prior).sum(axis=1, keepdims=True))
    best, top = logs.argmax(axis=1), logs.max(axis=1, keepdims=True)
    snr = float(np.sum(top[:, 0] + np.log(np.exp(logs - top).sum(axis=1)))) / NOMINAL_SNR
    middle = round(float(np.median(shifts[best])))
    return Alignment(snr, place + middle, shifts[best] - middle, max(near[np.arange(len(near)), best].sum() - snr, 0))
