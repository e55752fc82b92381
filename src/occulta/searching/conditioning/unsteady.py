"""Noise whose level changes within a chunk."""

from typing import Final

import numpy as np
from scipy import ndimage

from ...common.tables import Array
from .stream import LIVE, Stream

VARIANCE_CELL: Final = 128  # samples, which give a variance to 12 %
VARIANCE_CELLS: Final = 31  # in a running median, which no short event moves
CHANGED_LEVEL: Final = 0.14  # in the logarithm: five times the scatter of such a median
CHANGED_SHARE: Final = 0.01  # of the cells; with fewer, following the level would only add noise
DEAD_LEVEL: Final = 0.05  # of the usual variance, below which a channel is stuck, not quiet
NOISIEST: Final = 10.0  # times the usual variance; such a stretch adds little, and is masked
_FEWEST_CELLS = 40


def drift_correction(stream: Stream, weighted: np.ndarray, expected: float) -> Array | None:
    """One over the noise's variance over the `expected` one, for each sample; None where it does not change."""
    cells = weighted.size // VARIANCE_CELL
    whole = np.flatnonzero((stream.state[: cells * VARIANCE_CELL] == LIVE).reshape(cells, VARIANCE_CELL).all(axis=1))
    if whole.size < _FEWEST_CELLS:
        return None
    rows = weighted[: cells * VARIANCE_CELL].reshape(cells, VARIANCE_CELL)
    variance = (np.einsum("ij,ij->i", rows, rows) - np.einsum("ij->i", rows) ** 2 / VARIANCE_CELL)[whole] / (
        (VARIANCE_CELL - 1) * expected
    )
    local = ndimage.median_filter(variance, VARIANCE_CELLS, mode="reflect") / (1 - 0.67 / VARIANCE_CELL)
    changed = np.abs(np.log(local + 1e-9)) > CHANGED_LEVEL
    if changed.mean() < CHANGED_SHARE:
        return None
    smooth = ndimage.uniform_filter1d(np.where(local > DEAD_LEVEL, 1 / (local + 1e-9), 0), 7)
    return np.interp(np.arange(weighted.size), (whole + 0.5) * VARIANCE_CELL, smooth).astype(np.float32)
