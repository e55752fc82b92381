"""Named parameters with their priors, and the coordinates in which the optimiser and the sampler move."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from ..common.errors import OccultaError
from ..common.tables import Array
from ..signal.scatter import quantile
from .priors import Prior, describe

Values = dict[str, Array]  # by key, one value for each of several trials
_TAIL = 1e-9  # of an unbounded prior is cut off at each end
_LOWEST = 1e-4  # of a prior's median: where a logarithmic coordinate ends if the prior reaches zero
_DRAWS = 256  # from the priors, which show their widths


@dataclass(frozen=True)
class Parameter:
    """One unknown of a light-curve model.

    Parameters
    ----------
    name
        Its key in results. By convention it ends in its unit, as `distance_au` does.
    prior
        A frozen SciPy distribution of the value, or a number that fixes it.
    unit
        The unit, for readers.
    scale
        The coordinate in which the posterior is most nearly Gaussian: `linear`, `log`, or `asinh`, which is linear
        below 1 and logarithmic above.
    minimum, maximum
        What is physically possible. A prior is cut off there.
    period
        For an angle.
    per
        A function of the parameters that are listed earlier. The coordinate is that of the value over this one.
    relative_to
        If it is given, the prior too is that of the value over `per`, and this says in words what `per` is.
    """

    name: str
    prior: Prior | float
    unit: str = ""
    scale: Literal["linear", "log", "asinh"] = "linear"
    minimum: float = -math.inf
    maximum: float = math.inf
    period: float = 0.0
    per: Callable[[Values], Any] | None = None
    relative_to: str = ""

    def __post_init__(self) -> None:
        if isinstance(self.prior, int | float):
            object.__setattr__(self, "prior", float(self.prior))
            if not self.minimum <= float(self.prior) <= self.maximum or (self.scale == "log" and self.prior < 0):
                raise OccultaError(f"{self.name} cannot be {self.prior:g}")
        elif callable(self.prior) or not (hasattr(self.prior, "logpdf") and hasattr(self.prior, "ppf")):
            raise OccultaError(
                f"the prior of {self.name} must be a number or a frozen continuous SciPy distribution, such as "
                "scipy.stats.norm(43, 2)"
            )

    def with_prior(self, prior: Prior | float) -> "Parameter":
        """With a prior on the value itself, which then is its own coordinate."""
        stated = replace(self, prior=prior, per=None, relative_to="", period=0.0, scale="linear")
        if isinstance(stated.prior, float) or self.scale == "linear":
            return stated
        return replace(stated, scale="log") if self.scale == "log" or stated.support[0] > 0 else stated

    @cached_property
    def support(self) -> tuple[float, float]:
        """The range of its prior."""
        assert not isinstance(self.prior, float)
        low, middle, high = np.asarray(self.prior.ppf(np.array([_TAIL, 0.5, 1 - _TAIL])), float)
        if not self.relative_to:
            low, high = max(low, self.minimum), min(high, self.maximum)
        if self.scale == "log":
            low = low if low > 0 else _LOWEST * (middle if middle > 0 else high)
        if not low < high:
            raise OccultaError(f"the prior of {self.name} leaves no possible value; is it in the key's own unit?")
        return float(low), float(high)


class Constraint(NamedTuple):
    """A further factor of the prior, on several parameters or on a value that follows from them."""

    name: str
    description: str
    # Rows of offsets z in standard deviations, and the rest of the factor's logarithm beside -z²/2.
    terms: Callable[[Values], tuple[Array, Array]]


_TO: dict[str, Callable[[Any], Any]] = {"linear": np.asarray, "log": np.log, "asinh": np.arcsinh}


class Parameters:
    """A model's parameters. Rows of coordinates, shaped (trial, free parameter), stand for their values."""

    def __init__(self, parameters: Iterable[Parameter], constraints: Sequence[Constraint] = ()) -> None:
        self.all, self.constraints = tuple(parameters), tuple(constraints)
        self.free = tuple(one for one in self.all if not isinstance(one.prior, float))
        self.names = [one.name for one in self.free]
        ends = np.array([_TO[one.scale](np.array(one.support)) for one in self.free]).reshape(-1, 2)
        self.periods = np.array([one.period for one in self.free])
        ends[self.periods > 0] = -np.inf, np.inf
        ends[[bool(one.per and not one.relative_to) for one in self.free], 1] = np.inf
        self.low, self.high = ends.T.copy()

    def __contains__(self, name: str) -> bool:
        return any(one.name == name for one in self.all)

    def __iter__(self) -> Any:
        return iter(self.all)

    def with_priors(self, priors: Mapping[str, Prior | float]) -> "Parameters":
        """With those of these priors that are for its own keys."""
        changed = (one.with_prior(priors[one.name]) if one.name in priors else one for one in self.all)
        return Parameters(changed, self.constraints)

    def values(self, x: Array) -> tuple[Values, Array, Array]:
        """The values; the logarithm of the prior's density in the coordinates; and the constraints' offsets, which are
        left out of that density. Angles come back within their ranges."""
        values: Values = {}
        density, columns = np.zeros(len(x)), iter(x.T.copy())
        for one in self.all:
            if isinstance(one.prior, float):
                values[one.name] = np.full(len(x), one.prior)
                continue
            ratio = column = next(columns)
            if one.period:
                ratio = (column + one.period / 2) % one.period - one.period / 2
            elif one.scale == "log":
                ratio, density = np.exp(column), density + column
            elif one.scale == "asinh":
                ratio, density = np.sinh(column), density + np.log(np.cosh(column))
            per = one.per(values) if one.per else None
            values[one.name] = ratio if per is None else ratio * per
            if per is None or one.relative_to:
                density += one.prior.logpdf(ratio)
            else:
                density += one.prior.logpdf(values[one.name]) + np.log(per)
        offsets = [np.empty((0, len(x)))]
        for constraint in self.constraints:
            rows, rest = constraint.terms(values)
            offsets, density = [*offsets, rows], density + rest
        return values, density, np.concatenate(offsets).T

    def log_density(self, values: Values) -> Array:
        """Of the prior, per unit of each key."""
        density = np.zeros(len(values[self.all[0].name]))
        with np.errstate(all="ignore"):
            for one in self.free:
                assert not isinstance(one.prior, float)
                per = one.per(values) if one.per and one.relative_to else 1.0
                ratio, (low, high) = values[one.name] / per, one.support
                density += np.where((ratio >= low) & (ratio <= high), one.prior.logpdf(ratio) - np.log(per), -np.inf)
            for constraint in self.constraints:
                rows, rest = constraint.terms(values)
                density += rest - np.sum(rows**2, axis=0) / 2
        return np.nan_to_num(density, nan=-np.inf, neginf=-np.inf)

    def from_unit_cube(self, cube: Array) -> Values:
        """The values at these quantiles of the priors, without the constraints."""
        values: Values = {}
        columns = iter(cube.T)
        for one in self.all:
            if isinstance(one.prior, float):
                values[one.name] = np.full(len(cube), one.prior)
            else:
                drawn = np.clip(one.prior.ppf(next(columns)), *one.support)
                values[one.name] = drawn * one.per(values) if one.per and one.relative_to else drawn
        return values

    def coordinates(self, given: Mapping[str, Any]) -> Array:
        """The allowed points that are nearest to these values. One that is left out is at its prior's median."""
        count = max((np.size(value) for value in given.values()), default=1)
        values: Values = {}
        x, column = np.empty((count, len(self.free))), 0
        for one in self.all:
            if isinstance(one.prior, float):
                values[one.name] = np.full(count, one.prior)
                continue
            per = one.per(values) if one.per else 1.0
            own = per if one.relative_to else 1.0
            ratio = given[one.name] / own if one.name in given else one.prior.ppf(np.array(0.5))
            values[one.name] = np.zeros(count) + (ratio if one.period else np.clip(ratio, *one.support)) * own
            x[:, column] = _TO[one.scale](values[one.name] / per)
            column += 1
        return np.clip(x, self.low, self.high)

    @cached_property
    def draws(self) -> Values:
        """A fixed sample of the priors."""
        return self.from_unit_cube(np.random.default_rng(0).random((_DRAWS, len(self.free))))

    @cached_property
    def widths(self) -> Array:
        """About the standard deviation of each coordinate's prior."""
        x = self.coordinates(self.draws).T
        return np.maximum((quantile(x, 0.9) - quantile(x, 0.1)) / 2.6, 1e-12)

    def differences(self, x: Array, other: Array) -> Array:
        """`x - other`, with angles by the shorter way round."""
        apart = x - other
        return apart - self.periods * np.round(apart / np.where(self.periods > 0, self.periods, np.inf))

    def described(self) -> dict[str, str]:
        """The priors, for a result's record."""
        words = {one.name: describe(one.prior) + f", times {one.relative_to}" * bool(one.relative_to) for one in self}
        return words | {constraint.name: constraint.description for constraint in self.constraints}
