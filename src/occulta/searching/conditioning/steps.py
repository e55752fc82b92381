"""Sudden changes of the light that last: the edges of a dip which the baseline would follow, and so hide."""

from typing import Final

import numpy as np
from scipy import ndimage

from ...common.tables import Array

STEP_CELLS: Final = 80  # in the longest dip; an edge takes less than four of them, and a cloud more
STEP_SIGMA: Final = 8.0  # of the scatter of such changes
STEP_SUDDEN: Final = 0.7  # of the change over six cells must come within the middle three
STEP_DEPTH: Final = 0.1  # of the star's light, where its share is stated; a smaller step is the gain's


def level_steps(flux: np.ndarray, shares: Array, stated: bool, longest: int) -> list[tuple[float, float]]:
    """Each one's sample, and its size in units of the star's light. Most telescopes must have it."""
    per = max(1, longest // STEP_CELLS)
    cells = flux[:, : flux.shape[1] // per * per].reshape(len(flux), -1, per) @ np.full(per, 1 / per, np.float32)
    seen = np.flatnonzero(np.isfinite(cells).any(axis=0))
    if seen.size < 20:
        return []
    ordered = np.sort(cells[:, seen])
    level = ordered[np.arange(len(flux)), np.isfinite(ordered).sum(axis=1) * 9 // 10 - 1] * shares
    cells = cells[level > 0][:, seen] / level[level > 0, None]

    def across(before: Array, after: Array) -> Array:
        changes = np.sort(after - before, axis=0)
        known = np.isfinite(changes).sum(axis=0)
        low, high = np.take_along_axis(changes, np.array([(known - 1) // 2, known // 2]), axis=0)
        return np.nan_to_num(np.where(np.abs(low) < np.abs(high), low, high))

    if not len(cells):
        return []
    calm = ndimage.median_filter(cells, (1, 3), mode="nearest")
    size, sudden = across(calm[:, :-6], calm[:, 6:]), across(calm[:, 2:-4], calm[:, 4:-2])
    least = max(STEP_SIGMA * 1.48 * np.median(np.abs(size)), STEP_DEPTH * stated)
    found = np.flatnonzero((np.abs(size) > least) & (sudden * size > STEP_SUDDEN * size**2))
    runs = np.split(found, np.flatnonzero((np.diff(found) > 2) | (np.diff(np.sign(size[found])) != 0)) + 1)
    return [((seen[run + 3].mean() + 0.5) * per, float(size[run].mean())) for run in runs if run.size]
