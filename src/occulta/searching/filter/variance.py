"""Bursts of noise too short for the conditioning to follow. If all telescopes share them, time slides miss them too."""

import math
from typing import Final

import numpy as np

from ...common.tables import Array
from .trigger import Trigger
from .whitened import SQUARES_CELL, Whitened

LOCAL_SAMPLES: Final = 48  # to either side of an event, at least; four telescopes then give a variance to 7 %
MISMATCH: Final = 0.1  # of an event's squared SNR, which its template may leave, and which is no noise
LOCAL_SIGMA: Final = 2.0  # of that estimate, from which it is used; steady noise passes it for one event in 40


def local_variance(data: Whitened, trigger: Trigger) -> float:
    """From the scatter of the samples around an event, less the event's own share."""
    assert trigger.match is not None and trigger.norm is not None
    half = max(round(1.5 * trigger.half), LOCAL_SAMPLES)
    first, last = max(round(trigger.middle) - half, 0), round(trigger.middle) + half
    rows, present = data.levels[0][:, first:last], data.present(first, last)
    if not (rows.size and present.size and trigger.norm.any()):
        return 1.0
    weights, counts = trigger.norm / trigger.norm.sum(), np.maximum(rows.shape[1] * present.mean(axis=1), 1)
    squares = np.einsum("ij,ij->i", rows, rows) / (data.noise.variances + 1e-30)
    # Where noise is shared, each telescope alone has a higher SNR than the filter credits it with.
    own = trigger.match**2 / (trigger.norm + 1e-30) * data.noise.unshared.variances / (data.noise.variances + 1e-30)
    variance = float(weights @ ((squares - own * (1 + MISMATCH)) / counts))
    return variance if variance > 1 + LOCAL_SIGMA * math.sqrt(2 * weights**2 @ (1 / counts)) else 1.0


def local_variances(data: Whitened, telescopes: np.ndarray, middles: Array, half: float) -> Array:
    """For many dips, each in one of the `telescopes` alone: from the samples beside it, which a glitch leaves calm."""
    sums, outer = data.summed_squares, max(1.5 * half, LOCAL_SAMPLES) + SQUARES_CELL
    ends = middles + np.array([-outer, -half - SQUARES_CELL / 2, half + SQUARES_CELL / 2, outer])[:, None]
    ends = np.round(ends / SQUARES_CELL).astype(int).clip(0, sums.shape[1] - 1)
    counts = np.maximum(SQUARES_CELL * np.sum(ends[1::2] - ends[::2], axis=0), 1)
    variance = np.sum(sums[telescopes, ends[1::2]] - sums[telescopes, ends[::2]], axis=0) / counts
    return np.where(variance > 1 + LOCAL_SIGMA * np.sqrt(2 / counts), variance, 1.0)
