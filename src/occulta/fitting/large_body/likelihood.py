"""The likelihood of a large body's light curves in one window.

The coordinates are the pattern's columns, which all telescopes share, and then the layout's.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...common.tables import Array
from ...model.limbs import DEPTH, RATE_IN
from ..data.window import Window
from ..inference.descent import Point, descend
from .layout import Layout
from .patterns import Discs, Limbs

_STEP = 2e-3  # of a natural scale, for differences
_CELLS = 1_000_000  # that are drawn at a time


@dataclass(frozen=True, eq=False)
class Likelihood:
    window: Window
    pattern: Limbs | Discs
    layout: Layout
    shares: Array  # each telescope's, which the fitted depth multiplies
    origin: float  # from which times count
    low: Array  # the bounds of the pattern's columns
    high: Array
    priors: tuple[tuple[int, float, float], ...] = ()  # a column, its mean and its standard deviation
    squareness: float = 0.0  # added to χ² for each e-fold by which a limb is slower than a square one

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        further = np.full(self.layout.means.size, np.inf)
        return np.r_[self.low, -further], np.r_[self.high, further]

    @cached_property
    def cells(self) -> tuple[Array, Array]:
        time, width = self.window.cells
        return time - self.origin, width

    def bounded(self, ranges: dict[int, tuple[float, float]]) -> "Likelihood":
        low, high = self.low.copy(), self.high.copy()
        for column, ends in ranges.items():
            low[column], high[column] = ends
        return replace(self, low=low, high=high)

    def scale(self, x: Array) -> Array:
        own = self.pattern.scale(x, self.window.finest)
        moved = (np.abs(self.layout.basis) / own[:3, None]).max(axis=(0, 1), initial=0)
        return np.concatenate([own, 1 / np.maximum(moved, 0.5)])

    def local(self, x: Array) -> Array:
        """Each telescope's columns for rows of points, shaped (row, telescope, column)."""
        count = self.pattern.columns
        p = np.repeat(x[:, None, :count], len(self.shares), axis=1)
        p[..., :3] += (self.layout.basis @ x[:, count:].T).transpose(2, 0, 1)
        return p

    def curves(self, p: Array) -> Array:
        """For rows of each telescope's columns."""
        light = self.pattern.light(p, *self.cells)
        light *= (self.shares * np.exp(p[..., DEPTH]))[..., None]
        return self.window.recorded(light)

    def squares(self, p: Array) -> Array:
        """Each telescope's χ² for rows of its columns."""
        parts = np.array_split(p, len(p) * self.cells[0].size // _CELLS + 1)
        left = (self.window.whitened - self.window.whiten(self.curves(part)) for part in parts)
        return np.concatenate([np.einsum("rtn,rtn->rt", own, own) for own in left])

    @cached_property
    def _prior(self) -> tuple[Array, Array]:
        """Each coordinate's mean, and one over its variance."""
        means = np.r_[np.zeros(self.pattern.columns), self.layout.means]
        precision = 1.0 * (np.arange(means.size) >= self.pattern.columns)
        for column, mean, sigma in self.priors:
            means[column], precision[column] = mean, sigma**-2
        return means, precision

    @cached_property
    def _tilt(self) -> Array:
        tilt = np.zeros(self.bounds[0].size)
        if self.squareness:
            tilt[[RATE_IN + side for side in self.layout.timed]] = self.squareness
        return tilt

    @cached_property
    def _top(self) -> Array:
        return np.nan_to_num(self.bounds[1], posinf=0)

    def _penalty(self, x: Array) -> Array:
        means, precision = self._prior
        return (x - means) ** 2 @ precision + (self._top - x) @ self._tilt

    def chi2(self, x: Array) -> Array:
        p = self.local(x)
        return np.where(self.pattern.possible(p), self.squares(p).sum(axis=1) + self._penalty(x), np.inf)

    def tangents(self, x: Array) -> Array:
        """Orthonormal columns that span the whitened curve's changes with the pattern's free columns."""
        free = np.flatnonzero(self.low < self.high)
        nudged = np.vstack([x, x + 0.01 * np.diag(self.scale(x))[free]])
        curves = self.window.whiten(self.curves(self.local(nudged))).reshape(len(nudged), -1)
        return np.linalg.qr((curves[1:] - curves[0]).T)[0]

    @cached_property
    def _chain(self) -> tuple[np.ndarray, Array]:
        """The columns that vary, and their derivatives in the coordinates, shaped (telescope, column, coordinate)."""
        count, basis = self.pattern.columns, self.layout.basis
        chain = np.zeros((len(basis), count, count + basis.shape[2]))
        chain[:, :, :count], chain[:, :3, count:] = np.diag(self.low < self.high), basis
        varying = np.flatnonzero(chain.any(axis=(0, 2)))
        return varying, chain[:, varying]

    def point(self, x: Array) -> Point | None:
        (varying, chain), (means, precision), p = self._chain, self._prior, self.local(x[None])
        if not self.pattern.possible(p)[0]:
            return None
        # A telescope's columns change no other's curve, so one step serves all telescopes.
        drawn = varying[varying != DEPTH]
        steps = _STEP * self.pattern.scale(x, self.window.finest)[drawn] * np.where(x[drawn] < self.high[drawn], 1, -1)
        p = np.repeat(p, drawn.size + 1, axis=0)
        p[np.arange(drawn.size) + 1, :, drawn] += steps[:, None]
        rows = self.window.whiten(self.curves(p))
        left, slopes = self.window.whitened - rows[0], np.empty((varying.size, *rows.shape[1:]))
        slopes[varying != DEPTH], slopes[varying == DEPTH] = (rows[1:] - rows[0]) / steps[:, None, None], rows[0]
        slopes = slopes.transpose(1, 0, 2)
        flat = chain.reshape(-1, x.size)
        pull = (slopes @ left[..., None]).ravel() @ flat - precision * (x - means) + self._tilt / 2
        curvature = flat.T @ (slopes @ slopes.transpose(0, 2, 1) @ chain).reshape(flat.shape) + np.diag(precision)
        return Point(x, float(np.sum(left**2) + self._penalty(x)), pull, curvature)

    def best(self, start: Array, steps: int = 60, enough: float = 0.03) -> Point | None:
        """The minimum nearest to `start`. The natural scales change on the way, so it is sought in a few goes."""
        found = descend(
            self.point, start, *self.bounds, self.scale(np.clip(start, *self.bounds)), min(steps, 12), enough
        )
        if found and steps > 12:
            found = descend(self.point, found.x, *self.bounds, self.scale(found.x), steps - 12, enough)
        return found

    def laid_out(self, layout: Layout, x: Array, columns: Array | None = None) -> tuple["Likelihood", Array]:
        """With another layout, and the point in it that gives each telescope its first three `columns` as before."""
        shared, further = layout.solved(self.local(x[None])[0, :, :3] if columns is None else columns)
        moved = replace(self, layout=layout)
        return moved, np.clip(np.r_[shared, x[3 : self.pattern.columns], further], *moved.bounds)
