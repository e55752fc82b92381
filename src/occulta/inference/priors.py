"""Proper priors. They have the two methods of SciPy's frozen distributions that a fit uses, and are much quicker."""

import math
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
from scipy import special

from ..common.tables import Array
from ..common.units import Known


@runtime_checkable
class Prior(Protocol):
    """A distribution. `logpdf` is only asked about values that `ppf` can give."""

    def logpdf(self, value: Array) -> Any: ...

    def ppf(self, probability: Array) -> Any: ...


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float

    def logpdf(self, value: Array) -> float:
        return -math.log(self.high - self.low)

    def ppf(self, probability: Array) -> Array:
        return self.low + (self.high - self.low) * probability

    def __str__(self) -> str:
        return f"uniform from {self.low:.9g} to {self.high:.9g}"


@dataclass(frozen=True)
class LogUniform:
    low: float
    high: float

    def logpdf(self, value: Array) -> Array:
        return -np.log(value * math.log(self.high / self.low))

    def ppf(self, probability: Array) -> Array:
        return self.low * (self.high / self.low) ** probability

    def __str__(self) -> str:
        return f"log-uniform from {self.low:.6g} to {self.high:.6g}"


@dataclass(frozen=True)
class Gaussian:
    mean: float
    sigma: float

    def logpdf(self, value: Array) -> Array:
        return -0.5 * ((value - self.mean) / self.sigma) ** 2 - math.log(self.sigma * math.sqrt(2 * math.pi))

    def ppf(self, probability: Array) -> Array:
        return self.mean + self.sigma * special.ndtri(probability)

    def __str__(self) -> str:
        return f"Gaussian, {self.mean:.6g} ± {self.sigma:.3g}"


@dataclass(frozen=True)
class PowerLaw:
    """From 0 to 1, with a density that goes as the value to the power `index`."""

    index: float

    def logpdf(self, value: Array) -> Array:
        return math.log(self.index + 1) + self.index * np.log(value)

    def ppf(self, probability: Array) -> Array:
        return probability ** (1 / (self.index + 1))

    def __str__(self) -> str:
        return f"a power law of index {self.index:g} from 0 to 1"


@dataclass(frozen=True)
class Lomax:
    """Level below `scale`. The chance of exceeding a larger value falls as its power `-index`."""

    scale: float
    index: float

    def logpdf(self, value: Array) -> Array:
        return math.log(self.index / self.scale) - (self.index + 1) * np.log1p(value / self.scale)

    def ppf(self, probability: Array) -> Array:
        return self.scale * ((1 - probability) ** (-1 / self.index) - 1)

    def __str__(self) -> str:
        return f"Lomax, with a scale of {self.scale:.3g} and an index of {self.index:g}"


@dataclass(frozen=True)
class SignedLogUniform:
    """Of either sign, up to `most`: log-uniform above `knee`, and level below."""

    knee: float
    most: float

    def logpdf(self, value: Array) -> Array:
        return -np.log(2 * math.asinh(self.most / self.knee) * np.hypot(value, self.knee))

    def ppf(self, probability: Array) -> Array:
        return self.knee * np.sinh((2 * probability - 1) * math.asinh(self.most / self.knee))

    def __str__(self) -> str:
        return f"of either sign, log-uniform from {self.knee:.3g} to {self.most:.3g} and level below"


def prior_of(known: Known, unit: float, logarithmic: bool) -> Prior | float:
    """What an option states, in this unit: a fixed value, a range, or a measurement."""
    low, high = known.low / unit, known.high / unit
    if known.sigma:
        return Gaussian(low, known.sigma / unit)
    return low if known.fixed else LogUniform(low, high) if logarithmic else Uniform(low, high)


def describe(prior: Prior | float) -> str:
    """For a result's record."""
    if isinstance(prior, float):
        return "fixed"
    if name := getattr(getattr(prior, "dist", None), "name", None):
        given = [*map(repr, getattr(prior, "args", ())), *(f"{k}={v!r}" for k, v in getattr(prior, "kwds", {}).items())]
        return f"scipy.stats.{name}({', '.join(given)})"
    return str(prior)
