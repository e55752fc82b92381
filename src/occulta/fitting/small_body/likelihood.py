"""The likelihood of a small body's shadow in one window."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...common.errors import OccultaError
from ...common.tables import Array
from ...model.curves import Samples, curves, derivatives, exposure_rule, extent
from ...model.event import Parameters
from ...model.profiles import Profiles, tracks
from ..data.window import Window
from ..inference.descent import Point, descend
from .dishes import Dishes, normal
from .space import DISTANCE, RADIUS, SHARE, TIME, Space

_LARGEST, _WIDEST = 40.0, 100.0  # Fresnel scales in the radii of body and star; beyond them the kernel is slow
_SMEARED = 12.0  # Fresnel scales in an exposure, which then hides the whole pattern
_NUDGE = 0.02  # Fresnel scales, for a derivative in time from tabulated curves


class Linearised(NamedTuple):
    """Whitened, and shaped (telescope, bin) after any rows."""

    left: Array  # the residuals
    slopes: Array  # the model's derivatives in the coordinates
    later: Array  # and in each telescope's own time
    columns: Array  # of `Dishes`
    change: Array
    pulls: Array


@dataclass(frozen=True, eq=False)
class Likelihood:
    window: Window
    space: Space
    shares: Array  # each telescope's, which the fitted share multiplies
    dishes: Dishes | None = None

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.space.bounds

    def scale(self, x: Array) -> Array:
        return self.space.scale(x)

    def feasible(self, p: Parameters) -> np.ndarray:
        """Larger bodies, and exposures that hide the fringes, are for the model of a chord."""
        largest = _LARGEST if self.space.free[[RADIUS, DISTANCE]].any() else 1e4
        return (p.rho < largest) & (p.rho_star < _WIDEST) & (p.rate * self.window.finest < _SMEARED)

    def passing(self, x: Array) -> Array:
        """When the shadow's centre is nearest to each telescope; for one point, or for rows of them."""
        p = self.space.parameters(x)
        along = (self.window.view.positions * np.exp(-1j * p.angle)[..., None]).imag
        return p.time[..., None] + along / p.speed[..., None]

    def shifts(self, x: Array) -> Array:
        return self.dishes.shifts(self.passing(x)) if self.dishes else np.zeros((*x.shape[:-1], len(self.shares)))

    def _samples(self, shifts: Array) -> Samples:
        samples = self.window.samples
        if not shifts.any():
            return samples
        return samples._replace(time=samples.time - np.repeat(shifts, samples.time.size // shifts.size))

    def _recorded(self, light: Array, x: Array) -> Array:
        light = light.reshape(-1, *self.window.cells[0].shape)
        return self.window.recorded(light * (self.shares[:, None] * np.exp(x[SHARE])))

    def own(self, x: Array) -> tuple[Array, Array]:
        """Each telescope's best clock offset, and the factor on its share."""
        if not self.dishes:
            return self.shifts(x), np.ones(len(self.shares))
        change = self.linearised(x).change
        return self.shifts(x) + change[:, 0] * self.dishes.clocks, 1 + change[:, 1] * self.dishes.gains

    def model(self, x: Array) -> Array:
        shifts, factors = self.own(x)
        return (
            self._recorded(curves(self.window.view, self.space.scene(x), self._samples(shifts)), x)[0]
            * factors[:, None]
        )

    def linearised(self, x: Array) -> Linearised:
        window, space, dishes, shifts = self.window, self.space, self.dishes, self.shifts(x)
        rows = derivatives(window.view, space.scene(x), self._samples(shifts), space.extras, central=False)
        rows = window.whiten(self._recorded(rows, x))
        left, none = window.whitened - rows[0], np.zeros((len(shifts), 2))
        if dishes and dishes.gains:  # the derivatives go with each telescope's own share
            size = dishes.gains**2 / (1 + dishes.gains**2 * np.sum(rows[0] ** 2, axis=1))
            rows[1:] *= (1 + size * np.sum(rows[0] * left, axis=1))[:, None]
        slopes = np.concatenate([np.tensordot(space.chain(x), rows[1:8], (0, 0)), rows[:1], rows[8:]])
        if not dishes:
            return Linearised(left, slopes, rows[1 + TIME], none[..., None], none, none)
        columns = dishes.columns(rows[0], rows[1 + TIME])
        change, pulls = dishes.solved(columns, left, shifts)
        return Linearised(left - (change[:, None] @ columns)[:, 0], slopes, rows[1 + TIME], columns, change, pulls)

    def point(self, x: Array) -> Point | None:
        space = self.space
        if not self.feasible(space.parameters(x)):
            return None
        try:
            own = self.linearised(x)
        except OccultaError:  # outside the model's range
            return None
        steps = 1e-5 * space.scale(x)
        penalties = space.penalties(np.vstack([x, x + np.diag(steps)]))
        pulls = (penalties[:, 1:] - penalties[:, :1]) / steps
        found = Point.of(
            x, np.r_[own.left.ravel(), -penalties[:, 0]], np.hstack([own.slopes.reshape(x.size, -1), pulls.T])
        )
        if not self.dishes:
            return found
        shared = own.columns @ own.slopes.transpose(1, 2, 0)
        taken = np.sum(shared.swapaxes(1, 2) @ np.linalg.solve(normal(own.columns), shared), axis=0)
        return Point(x, found.chi2 + float(np.sum(own.pulls**2)), found.pull, found.curvature - taken)

    def anchored(self, x: Array) -> "Likelihood":
        """With the clocks' offsets following those that are best at this point."""
        if not (self.dishes and self.dishes.clocks.any()):
            return self
        own = self.linearised(x)
        offsets = self.shifts(x) + own.change[:, 0] * self.dishes.clocks
        return replace(self, dishes=self.dishes.anchored(offsets, self.passing(x), own.columns))

    def best(self, start: Array, held: int | None = None, steps: int = 60, enough: float = 0.003) -> Point | None:
        """The minimum nearest to `start`, with one coordinate `held` there."""
        low, high = (bound.copy() for bound in self.space.bounds)
        start = np.clip(start, low, high)
        if held is not None:
            low[held] = high[held] = start[held]
        return descend(self.point, start, low, high, self.space.scale(start), steps, enough)

    def _tabulated(self, x: Array, delays: list[Array]) -> list[np.ndarray]:
        """Round patterns from a table of each one's profile, for each set of `delays` in Fresnel scales."""
        window, space, (time, width) = self.window, self.space, self.window.cells
        p, middle = space.parameters(x), float(time.mean())
        typical = space.scene(np.median(x, axis=0))
        across, along = tracks(window.view.positions, p._replace(time=p.time - middle))
        farthest = np.hypot(np.abs(across).max(), np.abs(along).max() + p.rate.max() * np.ptp(time))
        reach = min(extent(window.view, typical, 1e-4, window.finest), farthest + 1)
        profiles = Profiles.tabulate(window.view.light, list(zip(p.rho, p.rho_star, strict=True)), reach)
        nodes, weights = exposure_rule(window.view, typical, float(np.quantile(width, 0.75)), farthest)
        depths = np.outer(np.exp(x[:, SHARE]), self.shares).astype(np.float32)[..., None]
        found = []
        for delay in delays:
            light = np.zeros((len(x), *time.shape), np.float32)
            for node, weight in zip(nodes, weights.astype(np.float32), strict=True):
                light += weight * profiles.render(
                    np.arange(len(x)), across, along + delay, p.rate, time - middle + node * width
                )
            found.append(window.whiten(window.recorded(light * depths)))
        return found

    def chi2(self, x: Array) -> Array:
        """For rows of points."""
        space, dishes = self.space, self.dishes
        if len(x) < 3 or not (space.template.radial and space.template.surface.uniform and not space.extras):
            return np.array([self._exact_chi2(row) for row in x])
        result = np.full(len(x), np.inf)
        if (usable := np.flatnonzero(self.feasible(space.parameters(x)))).size:
            x = x[usable]
            shifts, rate = self.shifts(x), space.parameters(x).rate[:, None]
            nudges = (0, -_NUDGE, _NUDGE) if dishes and dishes.clocks.any() else (0,)
            models = self._tabulated(x, [rate * shifts + nudge for nudge in nudges])
            left, total = self.window.whitened.astype(np.float32) - models[0], np.sum(space.penalties(x) ** 2, axis=0)
            if dishes:
                columns = dishes.columns(
                    models[0], (models[-1] - models[len(models) // 2]) * rate[..., None] / (2 * _NUDGE)
                )
                change, pulls = dishes.solved(columns, left, shifts)
                left, total = left - (change[..., None, :] @ columns)[..., 0, :], total + np.sum(pulls**2, axis=(1, 2))
            result[usable] = np.nan_to_num(
                total + np.einsum("rtn,rtn->rt", left, left).sum(axis=1, dtype=float), nan=np.inf
            )
        return result

    def _exact_chi2(self, x: Array) -> float:
        if self.dishes or not self.feasible(self.space.parameters(x)):
            return point.chi2 if (point := self.point(x)) else np.inf
        try:
            left = self.window.whitened - self.window.whiten(self.model(x)[None])[0]
        except OccultaError:  # outside the model's range
            return np.inf
        return float(np.sum(left**2) + np.sum(self.space.penalties(x) ** 2))
