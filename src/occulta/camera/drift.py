"""Takes out what the turning of the field leaves in a light curve.

No model of a spot or of the pixels' gains is good to the 1e-4 that a bright star is measured to in a few seconds. But
its errors change only as fast as the stars cross their own width, and so a spline with that stiffness follows them.
"""

import math
from typing import Any

import numpy as np
from scipy import linalg, ndimage, sparse
from scipy.interpolate import BSpline

from ..common.tables import Array
from ..recording.channel import BLOCK, Ticks
from ..signal.baseline import interpolated

_CELL_S = 1.0
_DEGREE = 5
_KNOTS = 4.0  # in the time that a star takes to move by its spot's standard deviation
_SPACING_S = (10.0, 150.0)  # between knots; stiller stars still drift with the pointing and the air
_SIZE = 0.1  # of the baseline: the drift that is expected from one knot to the next
_DEEP = 0.25  # of the star's light: a change from the running median that is no drift
_CLOUD = 0.03  # of the star's light: a change this deep that passes between two knots is no drift either
_MEDIAN_S = 91.0  # three times the longest dip that a search seeks by default
_OUTLIER = 5.0  # standard deviations, at which a cell has no weight


class Drift:
    """For curves at `times`, in a camera where stars move by their spot's width in `crossing` seconds.

    The drift may jump at the samples in `breaks`, where a pixel failed or came back; a short gap is left at each.
    """

    def __init__(self, times: Ticks, crossing: float, breaks: tuple[int, ...] = ()) -> None:
        self.per = max(1, min(round(_CELL_S / times.step), times.count // 64))
        self.count, self.breaks = times.count, breaks
        self.middles = (np.arange(times.count // self.per) + 0.5) * self.per - 0.5
        self.window = round(_MEDIAN_S / (self.per * times.step)) | 1
        spacing = max(np.clip(crossing / _KNOTS, *_SPACING_S) / times.step, 8 * self.per)
        self.knot_cells = spacing / self.per
        spans = math.ceil(times.count / spacing)
        knots = times.count / 2 + spacing * (np.arange(-_DEGREE, spans + _DEGREE + 1) - spans / 2)
        knots = np.sort(np.r_[knots, np.repeat(breaks, _DEGREE + 1) - 0.49])
        self.basis = BSpline.design_matrix(self.middles, knots, _DEGREE).tocsc()
        # From the cells' weights to the diagonals of the normal matrix.
        size = self.basis.shape[1]
        products = (self.basis * self.basis[:, np.roll(np.arange(size), -n)] for n in range(_DEGREE + 1))
        self.diagonals = sparse.hstack(list(products)).T.tocsr()
        self.stiffness = np.zeros((_DEGREE + 1, size))  # neighbouring coefficients are alike, which bridges holes
        self.stiffness[0], self.stiffness[1], self.stiffness[0, [0, -1]] = 2.001, -1, 1.001
        self.at_ends = BSpline.design_matrix([0, times.count - 1], knots, _DEGREE)

    def remove(self, flux: Any, star: int, baseline: float, share: float) -> None:
        """In place, so that the curve rests at `baseline`."""
        for sample in self.breaks:
            gap = slice(max(sample // self.per - 1, 0) * self.per, min((sample // self.per + 2) * self.per, self.count))
            flux[star : star + 1, gap] = np.full((1, gap.stop - gap.start), np.nan)
        length = max(BLOCK // self.per, 1) * self.per
        blocks = [slice(first, min(first + length, self.count)) for first in range(0, self.count, length)]
        cells = np.concatenate([self._cells(flux[star, block]) for block in blocks]) - baseline
        if np.isfinite(cells).sum() < 4:
            return
        spline = self._fitted(cells, baseline, share)
        first, last = self.at_ends @ spline
        nodes, values = np.r_[-0.5, self.middles, self.count], np.r_[first, self.basis @ spline, last]
        for block in blocks:
            drift = interpolated(nodes - block.start, values, block.stop - block.start)
            flux[star : star + 1, block] = (flux[star, block] - drift)[None]

    def _cells(self, flux: np.ndarray) -> Array:
        rows = flux[: flux.size // self.per * self.per].reshape(-1, self.per)
        means = rows.mean(axis=1, dtype=float)
        for cell in np.flatnonzero(np.isnan(means)):
            if 2 * np.sum(live := np.isfinite(rows[cell])) > self.per:
                means[cell] = rows[cell, live].mean()
        return means

    def _passing(self, away: np.ndarray) -> np.ndarray:
        """The stretches that are too short for the spline, such as a cloud's."""
        stretches = ndimage.label(away)[0]
        return away & (np.bincount(stretches) < self.knot_cells)[stretches]

    def _occulted(self, cells: Array, usual: Array, depth: float) -> np.ndarray:
        """Stretches that lie `depth` from the running median, and that begin or end abruptly."""
        stretches, count = ndimage.label(np.abs(cells - usual) > depth)
        if not count:
            return stretches > 0
        jumps = ndimage.maximum_filter1d(cells, 5) - ndimage.minimum_filter1d(cells, 5)
        abrupt = jumps > depth + 3 * ndimage.median_filter(jumps, 31, mode="reflect")
        return np.isin(stretches, stretches[abrupt]) & (stretches > 0)

    def _fitted(self, cells: Array, baseline: float, share: float) -> Array:
        """The spline's coefficients. Events have no weight in it, and so stay in the curve."""
        live = np.isfinite(cells)
        known = cells[live]
        sigma = max(1.4826 * np.median(np.abs(np.diff(known, 3))) / math.sqrt(20), 1e-6 * baseline)
        level = float(np.median(known))
        allowed, cells = live.copy(), np.where(live, cells - level, 0)
        usual = ndimage.median_filter(known, min(self.window, known.size | 1), mode="reflect")
        allowed[live] = ~self._occulted(known, usual, max(_DEEP * share * baseline, _OUTLIER * sigma))

        def solved(weight: Array) -> tuple[Array, Array, float]:
            """The spline, each cell's distance from it, and the distance that noise stays within."""
            normal = (self.diagonals @ weight).reshape(_DEGREE + 1, -1)
            normal += (sigma / _SIZE / baseline) ** 2 * self.stiffness
            spline = linalg.solveh_banded(normal, self.basis.T @ (weight * cells), lower=True, check_finite=False)
            off = np.abs(cells - self.basis @ spline)
            return spline, off, _OUTLIER * max(sigma, 1.4826 * float(np.median(off[live])))

        weight, reach = allowed.astype(float), np.inf
        # In a short run a cloud would bend the first spline so far that it no longer stood out from it.
        if (passing := self._passing(np.abs(known - usual) > max(_CLOUD * share * baseline, _OUTLIER * sigma))).any():
            weight[live] *= ~passing
            _, off, least = solved(weight)
            weight = 1.0 * (allowed & (off < least))
        while True:
            spline, off, least = solved(weight)
            # The bound on what counts closes in slowly, so that the fit can let go of an event that it leant towards.
            worst = off[weight > 0].max(initial=0)
            if min(reach, worst) <= least:
                return spline + level
            reach = max(min(0.7 * reach, worst), least)
            weight = allowed * np.maximum(1 - (off / reach) ** 2, 0) ** 2
