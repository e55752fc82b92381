"""The likelihood of a small body's shadow in one window."""

from dataclasses import dataclass

import numpy as np

from ...common.errors import OccultaError
from ...common.tables import Array
from ...model.curves import curves, derivatives, exposure_rule, extent
from ...model.event import Parameters
from ...model.profiles import Profiles, tracks
from ..data.window import Window
from ..inference.descent import Point, descend
from .space import DISTANCE, RADIUS, SHARE, Space


@dataclass(frozen=True, eq=False)
class Likelihood:
    window: Window
    space: Space
    shares: Array  # each telescope's, which the fitted share multiplies

    def feasible(self, p: Parameters) -> np.ndarray:
        """Larger bodies, and exposures that hide the fringes, are for the model of a chord."""
        largest = 40 if self.space.free[[RADIUS, DISTANCE]].any() else 1e4
        return (p.rho < largest) & (p.rho_star < 100) & (p.rate * self.window.exposure.max() < 12)

    def model(self, x: Array) -> Array:
        change = curves(self.window.view, self.space.scene(x), self.window.samples)
        return change.reshape(self.window.time.shape) * self.shares[:, None] * np.exp(x[SHARE])

    def point(self, x: Array) -> Point | None:
        window, space = self.window, self.space
        if not self.feasible(space.parameters(x)):
            return None
        try:
            rows = derivatives(window.view, space.scene(x), window.samples, space.extras, central=False)
        except OccultaError:  # outside the model's range
            return None
        rows = rows.reshape(-1, *window.time.shape) * (self.shares[:, None] * np.exp(x[SHARE]))
        rows = window.whiten(rows).reshape(len(rows), -1)
        slopes = np.vstack([space.chain(x).T @ rows[1:8], rows[:1], rows[8:]])
        residual = window.whitened.ravel() - rows[0]
        steps = 1e-5 * space.scale(x)
        penalties = space.penalties(np.vstack([x, x + np.diag(steps)]))
        pulls = (penalties[:, 1:] - penalties[:, :1]) / steps
        return Point.of(x, np.r_[residual, -penalties[:, 0]], np.hstack([slopes, pulls.T]))

    def best(self, start: Array, held: int | None = None, steps: int = 60, enough: float = 0.003) -> Point | None:
        """The minimum nearest to `start`, with one coordinate `held` there."""
        low, high = (bound.copy() for bound in self.space.bounds)
        start = np.clip(start, low, high)
        if held is not None:
            low[held] = high[held] = start[held]
        return descend(self.point, start, low, high, self.space.scale(start), steps, enough)

    def chi2(self, x: Array) -> Array:
        """For rows of points. Round patterns are drawn from a table of each one's profile."""
        window, space = self.window, self.space
        result = np.full(len(x), np.inf)
        usable = np.flatnonzero(self.feasible(space.parameters(x)))
        if not usable.size:
            return result
        x = x[usable]
        if space.template.radial and space.template.surface.uniform and not space.extras:
            p, middle = space.parameters(x), float(window.time.mean())
            typical = space.scene(np.median(x, axis=0))
            across, along = tracks(window.view.positions, p._replace(time=p.time - middle))
            farthest = np.hypot(np.abs(across).max(), np.abs(along).max() + p.rate.max() * np.ptp(window.time))
            reach = min(extent(window.view, typical, 1e-4, window.exposure.max()), farthest + 1)
            profiles = Profiles.tabulate(window.view.light, list(zip(p.rho, p.rho_star, strict=True)), reach)
            nodes, weights = exposure_rule(window.view, typical, window.exposure.max(), farthest)
            models = (
                sum(
                    np.float32(weight)
                    * profiles.render(
                        np.arange(len(x)), across, along, p.rate, window.time - middle + node * window.exposure
                    )
                    for node, weight in zip(nodes, weights, strict=True)
                )
                * np.outer(np.exp(x[:, SHARE]), self.shares).astype(np.float32)[..., None]
            )
        else:
            models = np.array([self._model_or_nan(row) for row in x])
        residual = window.whiten(window.data.astype(models.dtype) - models)
        total = np.einsum("rtn,rtn->rt", residual, residual).sum(axis=1, dtype=float) + np.sum(
            space.penalties(x) ** 2, axis=0
        )
        result[usable] = np.nan_to_num(total, nan=np.inf)
        return result

    def _model_or_nan(self, x: Array) -> Array:
        try:
            return self.model(x)
        except OccultaError:
            return np.full(self.window.time.shape, np.nan)
