"""Gaps, dropouts and spikes, which the raw flux shows."""

from typing import Final

import numpy as np
from scipy import ndimage

from ...common.tables import Array
from ...optics.compiled import compiled
from ...signal.scatter import median, quantile
from .stream import DROPOUT, GAP, LIVE, SPIKE

DROPOUT_SIGMA: Final = 12.0  # the level must be this far above zero, so that noise never falls half way
SPIKE_SIGMA: Final = 8.0  # up and down again within a sample; noise does not do so in years
SPIKE_RETURN: Final = 0.3  # of its height: a spike's two neighbours agree so well, and an edge's do not
_STEP_QUANTILE = 0.7, 1.466  # of the steps between samples, and its value for a scatter of one


def faults(flux: np.ndarray, fractions: Array) -> np.ndarray:
    """The state of each sample of each telescope, as far as the raw flux shows it."""
    states = np.empty(flux.shape, np.uint8)
    for row, state, fraction in zip(flux, states, fractions, strict=True):
        sparse = slice(None, None, max(1, row.size // 4000))
        steps = np.abs(row[1:][sparse] - row[:-1][sparse])
        steps = steps[np.isfinite(steps)]
        sigma = quantile(steps, _STEP_QUANTILE[0]) / _STEP_QUANTILE[1] if steps.size else 0
        level = median(row[sparse][np.isfinite(row[sparse])]) if sigma else 0
        # An occultation cannot put out the sky, nor give an exact zero in one telescope only.
        floor = level * (1 - fraction) / 2 if level * (1 - fraction) > DROPOUT_SIGMA * sigma else -np.inf
        if not (_suspect(row, np.float32(floor), np.float32(SPIKE_SIGMA * sigma), state) and sigma):
            continue
        out, zero = row < floor, row == 0
        if zero.any() and level > DROPOUT_SIGMA * sigma and len(flux) > 1:
            out[zero] |= flux[:, zero].any(axis=0)
        if out.any():
            state[ndimage.binary_dilation(out)] = DROPOUT
        jumps = np.diff(row)
        up = np.flatnonzero(jumps[:-1] > SPIKE_SIGMA * sigma)
        down = (jumps[up + 1] < -SPIKE_SIGMA * sigma) & (np.abs(row[up + 2] - row[up]) < SPIKE_RETURN * jumps[up])
        state[up[down] + 1] = SPIKE
    return states


@compiled
def _suspect(row: np.ndarray, floor: np.float32, jump: np.float32, state: np.ndarray) -> bool:
    """Marks the gaps, and says whether any sample could be a dropout or a spike. Most rows have none."""
    found = False
    for k in range(row.size):
        state[k] = LIVE if np.abs(row[k]) < np.inf else GAP
        found |= (row[k] < floor) | (row[k] == 0)
    later = row[1:]
    for k in range(later.size):
        found |= later[k] - row[k] > jump
    return found
