"""Gaps, dropouts and spikes, which the raw flux shows."""

from typing import Final

import numpy as np
from scipy import ndimage

from ...common.tables import Array
from .stream import DROPOUT, GAP, LIVE, SPIKE

DROPOUT_SIGMA: Final = 12.0  # the level must be this far above zero, so that noise never falls half way
SPIKE_SIGMA: Final = 8.0  # up and down again within a sample; noise does not do so in years
SPIKE_RETURN: Final = 0.3  # of its height: a spike's two neighbours agree so well, and an edge's do not
_STEP_QUANTILE = 0.7, 1.466  # of the steps between samples, and its value for a scatter of one


def faults(flux: np.ndarray, shares: Array) -> np.ndarray:
    """The state of each sample of each telescope, as far as the raw flux shows it."""
    states = np.where(np.isfinite(flux), np.uint8(LIVE), np.uint8(GAP))
    zero = flux == 0
    for row, state, share, own in zip(flux, states, shares, zero, strict=True):
        sparse = slice(None, None, max(1, row.size // 4000))
        steps = np.abs(row[1:][sparse] - row[:-1][sparse])
        steps = steps[np.isfinite(steps)]
        if not steps.size or not (sigma := np.quantile(steps, _STEP_QUANTILE[0]) / _STEP_QUANTILE[1]):
            continue
        level = np.nanmedian(row[sparse])
        # An occultation cannot put out the sky, nor give an exact zero in one telescope only.
        out = row < level * (1 - share) / 2 if level * (1 - share) > DROPOUT_SIGMA * sigma else np.zeros(row.size, bool)
        if own.any() and level > DROPOUT_SIGMA * sigma and len(flux) > 1:
            out |= own & ~zero.all(axis=0)
        if out.any():
            state[ndimage.binary_dilation(out)] = DROPOUT
        jumps = np.diff(row)
        up = np.flatnonzero(jumps[:-1] > SPIKE_SIGMA * sigma)
        down = (jumps[up + 1] < -SPIKE_SIGMA * sigma) & (np.abs(row[up + 2] - row[up]) < SPIKE_RETURN * jumps[up])
        state[up[down] + 1] = SPIKE
    return states
