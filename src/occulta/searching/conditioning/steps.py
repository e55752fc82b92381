"""Sudden changes of the light that last: the edges of a dip which the baseline would follow, and so hide."""

from typing import Final, NamedTuple

import numpy as np
from scipy import ndimage

from ...common.tables import Array

STEP_CELLS: Final = 80, 10  # in the longest dip: short ones for an edge near an end, and long ones for a faint edge
STEP_SIGMA: Final = 8.0  # of the scatter of such changes
STEP_SUDDEN: Final = 0.75  # of the change over twelve cells must come within the middle four
STEP_DEPTH: Final = 0.1  # of the star's light, where its share is stated; a smaller step is the gain's


class Step(NamedTuple):
    place: float
    size: float  # in units of the star's light
    error: float  # of the place


def level_steps(flux: np.ndarray, fractions: Array, stated: bool, longest: int) -> list[Step]:
    """Those that most telescopes have. Places are in samples."""
    found: list[Step] = []
    for per in {max(1, longest // cells): None for cells in STEP_CELLS}:
        new = _steps(flux, fractions, stated, per)
        found += [one for one in new if all(abs(one.place - other.place) > 2 * one.error for other in found)]
    return sorted(found)


def _steps(flux: np.ndarray, fractions: Array, stated: bool, per: int) -> list[Step]:
    cells = flux[:, : flux.shape[1] // per * per].reshape(len(flux), -1, per) @ np.full(per, 1 / per, np.float32)
    seen = np.flatnonzero(np.isfinite(cells).any(axis=0))
    if seen.size < 20:
        return []
    ordered = np.sort(cells[:, seen])
    level = ordered[np.arange(len(flux)), np.isfinite(ordered).sum(axis=1) * 9 // 10 - 1] * fractions
    cells = cells[level > 0][:, seen] / level[level > 0, None]

    def across(before: Array, after: Array) -> Array:
        changes = np.sort(after - before, axis=0)
        known = np.isfinite(changes).sum(axis=0)
        low, high = np.take_along_axis(changes, np.array([(known - 1) // 2, known // 2]), axis=0)
        return np.nan_to_num(np.where(np.abs(low) < np.abs(high), low, high))

    if not len(cells):
        return []
    calm = np.pad(ndimage.median_filter(cells, (1, 9), mode="mirror"), ((0, 0), (6, 6)), "edge")
    size, sudden = across(calm[:, :-12], calm[:, 12:]), across(calm[:, 4:-8], calm[:, 8:-4])
    least = max(STEP_SIGMA * 1.48 * np.median(np.abs(size)), STEP_DEPTH * stated)
    found = np.flatnonzero((np.abs(size) > least) & (sudden * size > STEP_SUDDEN * size**2))
    runs = np.split(found, np.flatnonzero((np.diff(found) > 2) | (np.diff(np.sign(size[found])) != 0)) + 1)
    return [Step((seen[run].mean() + 0.5) * per, float(size[run].mean()), 3 * per) for run in runs if run.size]
