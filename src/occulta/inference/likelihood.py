"""The one likelihood: Gaussian in the whitened residuals, but for the accidents that it allows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..common.errors import OccultaError
from ..common.tables import Array
from .data import EventData
from .model import LightCurveModel
from .parameters import Values

_BATCH = 200_000  # values that are drawn at a time, so that they stay in the processor's cache
_STEP, _SLOW_STEP = 1e-6, 1e-4  # of a prior's width, for derivatives; the exact kernel is less smooth than a table


class Expansion(NamedTuple):
    """Rows of points with -2 ln of the posterior, half its downhill gradient, and half its Gauss-Newton curvature."""

    x: Array
    cost: Array
    pull: Array
    curvature: Array

    def take(self, rows: np.ndarray) -> "Expansion":
        return Expansion(*(part[rows] for part in self))


@dataclass(frozen=True, eq=False, repr=False)
class Likelihood:
    """The likelihood of one model for one event, with the nuisance terms taken care of.

    Call it with a value for each key in `parameters` to get ln L. The values may be rows of trials.

    Examples
    --------
    A nested sampler needs two functions::

        def log_likelihood(row):
            return likelihood(dict(zip(likelihood.parameters, row)))

        dynesty.NestedSampler(log_likelihood, likelihood.prior_transform, len(likelihood.parameters))
    """

    model: LightCurveModel
    data: EventData

    def __repr__(self) -> str:
        return f"Likelihood({self.model.name}: {', '.join(self.parameters)})"

    @property
    def parameters(self) -> list[str]:
        """The keys of the free parameters."""
        return list(self.model.parameters.names)

    def _normalisation(self, log_determinant: float) -> float:
        return -log_determinant / 2 + self.data.bins.used.sum() * math.log(1 / math.sqrt(2 * math.pi))

    @property
    def normalisation(self) -> float:
        """ln L is this, less half the `loss`."""
        return self._normalisation(self.data.whiten.whitener.log_determinant)

    @property
    def noise_log_likelihood(self) -> float:
        """ln L for no event."""
        eventless = self.data.eventless
        return (
            self._normalisation(eventless.whitener.log_determinant)
            - float(eventless.loss(eventless(self.data.change[None]))[0]) / 2
        )

    def _values(self, given: Mapping[str, float | Array]) -> Values:
        if missing := [key for key in self.parameters if key not in given]:
            raise OccultaError(f"the likelihood needs a value for {', '.join(missing)}")
        if unknown := [key for key in given if key not in self.parameters]:
            raise OccultaError(f"{', '.join(unknown)}: the free parameters are {', '.join(self.parameters)}")
        count = max(map(np.size, given.values()), default=1)
        return {one.name: np.zeros(count) + np.ravel(given.get(one.name, one.prior)) for one in self.model.parameters}

    def __call__(self, values: Mapping[str, float | Array]) -> float | Array:
        rows = self._values(values)
        inside = [(rows[one.name] >= one.minimum) & (rows[one.name] <= one.maximum) for one in self.model.parameters]
        positive = [rows[one.name] > 0 for one in self.model.parameters.free if one.scale == "log"]
        usable = np.all([*inside, *positive, *(np.isfinite(rows[key]) for key in values)], axis=0)
        found = self.normalisation - self.losses(rows, usable) / 2
        return found if any(map(np.ndim, values.values())) else float(found[0])

    def prior_transform(self, cube: Array) -> Array:
        """From the unit cube to the `parameters`, in their order, distributed as their priors are."""
        if self.model.parameters.constraints:
            raise OccultaError("a prior on an orbit or on a derived value has no such transform; use `log_prior`")
        values = self.model.parameters.from_unit_cube(np.atleast_2d(cube))
        return np.transpose([values[key] for key in self.parameters]).reshape(np.shape(cube))

    def log_prior(self, values: Mapping[str, float | Array]) -> float | Array:
        """The logarithm of the prior's density, per unit of each key."""
        found = self.model.parameters.log_density(self._values(values))
        return found if any(map(np.ndim, values.values())) else float(found[0])

    def _batches(self, values: Values, usable: np.ndarray) -> list[tuple[np.ndarray, Values]]:
        rows = np.flatnonzero(usable)
        rows = rows[self.model.possible(values if usable.all() else {key: own[rows] for key, own in values.items()})]
        size = max(_BATCH // self.data.change.size, 1)
        if 0 < rows.size == usable.size <= size:
            return [(rows, values)]
        parts = (rows[first : first + size] for first in range(0, rows.size, size))
        return [(part, {key: own[part] for key, own in values.items()}) for part in parts]

    def losses(self, values: Values, usable: np.ndarray) -> Array:
        """Infinite for the trials that are not `usable`, or not possible."""
        found = np.full(usable.size, np.inf)
        for rows, part in self._batches(values, usable):
            found[rows] = self.data.whiten.loss(self.data.residuals(self.model, part))
        return found

    def residuals(self, values: Values) -> Array:
        """Whitened; NaN for the trials that are not possible."""
        usable = np.ones(len(next(iter(values.values()))), bool)
        found = np.full((usable.size, self.data.whitened.size), np.nan)
        for rows, part in self._batches(values, usable):
            found[rows] = self.data.residuals(self.model, part)
        return found


class Posterior:
    """The likelihood times the prior, in the parameters' coordinates."""

    def __init__(self, model: LightCurveModel, data: EventData) -> None:
        self.likelihood, self.parameters = Likelihood(model, data), model.parameters
        self.steps = self.parameters.widths * (_SLOW_STEP if model.slow else _STEP)

    def cost(self, x: Array) -> Array:
        """-2 ln of it for rows of points, without the likelihood's normalisation."""
        parameters = self.parameters
        inside = ((x >= parameters.low) & (x <= parameters.high)).all(axis=1)
        found = np.full(len(x), np.inf)
        values, density, offsets = parameters.values(x[inside])
        found[inside] = self._losses(x[inside], values, np.isfinite(density)) - 2 * density
        found[inside] += np.sum(offsets**2, axis=1)
        return found

    def _losses(self, x: Array, values: Values, usable: np.ndarray) -> Array:
        return self.likelihood.losses(values, usable)

    def neighbours(self, x: Array) -> tuple[Array, Array]:
        """Each point and one small step from it in each coordinate, in rows; and those steps."""
        steps = np.where(x + self.steps > self.parameters.high, -self.steps, self.steps)
        moved = x[:, None] + np.eye(x.shape[1] + 1, x.shape[1], -1) * steps[:, None]
        return moved.reshape(-1, x.shape[1]), steps

    def _residuals(self, x: Array, values: Values) -> Array:
        return self.likelihood.residuals(values)

    def expand(self, x: Array) -> Expansion:
        """The curvature has each prior's width in it, so it is never singular."""
        points, steps = self.neighbours(x)
        values, density, offsets = self.parameters.values(points)
        rows = self._residuals(points, values)
        shape = len(x), x.shape[1] + 1, -1
        own, density = rows.reshape(shape)[:, 0], density.reshape(shape[:2])
        cost = self.likelihood.data.whiten.loss(own) - 2 * density[:, 0] + np.sum(offsets[:: shape[1]] ** 2, axis=1)
        root = np.sqrt(self.likelihood.data.whiten.weights(own))
        if offsets.size:
            rows, root = np.hstack([rows, offsets]), np.hstack([root, np.ones((len(x), offsets.shape[1]))])
        rows = rows.reshape(shape)
        slopes = rows[:, 1:] - rows[:, :1]
        slopes *= root[:, None]
        pull = (-slopes @ (rows[:, 0] * root)[..., None])[..., 0] + density[:, 1:] - density[:, :1]
        curvature = slopes @ slopes.swapaxes(1, 2) / steps[:, None] / steps[..., None]
        curvature[~np.isfinite(curvature)] = 0  # a step beyond what is possible
        pull[~np.isfinite(pull)] = 0
        return Expansion(x, cost, pull / steps, curvature + np.diag(self.parameters.widths**-2))


class LinearPosterior(Posterior):
    """For a slow model: with the residuals taken as linear about the nearest of its peaks."""

    def __init__(self, model: LightCurveModel, data: EventData, peaks: Expansion) -> None:
        super().__init__(model, data)
        points, steps = self.neighbours(peaks.x)
        rows = self.likelihood.residuals(self.parameters.values(points)[0]).reshape(len(steps), steps.shape[1] + 1, -1)
        self.peaks, self.own = peaks, rows[:, 0]
        self.slopes = np.nan_to_num((rows[:, 1:] - rows[:, :1]) / steps[..., None])

    def _residuals(self, x: Array, values: Values) -> Array:
        apart = self.parameters.differences(x, self.peaks.x[:, None])
        nearest = np.sum(apart @ self.peaks.curvature * apart, axis=2).argmin(axis=0)
        found = np.empty((len(x), self.own.shape[1]))
        for n, rows in enumerate(nearest == np.arange(len(self.own))[:, None]):
            found[rows] = self.own[n] + apart[n, rows] @ self.slopes[n]
        return found

    def _losses(self, x: Array, values: Values, usable: np.ndarray) -> Array:
        return np.where(
            usable & self.likelihood.model.possible(values),
            self.likelihood.data.whiten.loss(self._residuals(x, values)),
            np.inf,
        )
