"""One parameter's value and intervals: the median and the central quantiles of weighted samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from ..common.results import Record
from ..common.tables import Array
from ..common.units import Known
from .sampler import weighted_quantiles

UPPER_LIMIT = "an upper limit"
_REACHES = np.array([-3, -1.96, -1, 1, 1.96, 3])  # in standard deviations: the ends of the 99.7, 95 and 68 % intervals
_TAILS = np.array([4.5, 2.6, np.inf, np.inf, 2.6, 4.5])  # each end lies at most this many `sigma` from the value
_OUTWARDS = {"low_95": min, "low": min, "high": max, "high_95": max}
_DETECTED = 0.15  # a size whose 95 % interval begins below this part of its upper end is not told from zero


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


@dataclass(frozen=True, eq=False)
class Estimate(Record):
    """A measured value. What the data cannot measure is None, and so is an end that they leave open.

    Attributes
    ----------
    value
        The median of the posterior.
    sigma
        Half the 68 % interval, or more where the posterior has a long tail.
    low, high, low_95, high_95
        The ends of the 68 % interval, and of the 95 % one.
    note
        What must be known to use it, such as that it is an upper limit.
    """

    value: float | None = None
    sigma: float | None = None
    low: float | None = None
    high: float | None = None
    low_95: float | None = None
    high_95: float | None = None
    note: str = "unconstrained"

    @classmethod
    def between(cls, value: float, sigma: float | None, ends: Array, note: str = "") -> "Estimate":
        """`ends` are those of the 95 % and 68 % intervals, rising."""
        low_95, low, high, high_95 = map(_finite, ends)
        return cls(_finite(value), _finite(sigma), low, high, low_95, high_95, note or ("fixed" if sigma == 0 else ""))

    @classmethod
    def gaussian(cls, value: float, sigma: float, note: str = "") -> "Estimate":
        return cls.between(value, sigma, value + sigma * _REACHES[1:5], note)

    @classmethod
    def given(cls, known: Known, unit: float) -> "Estimate":
        """A range counts as a uniform distribution."""
        return cls.gaussian(known.middle / unit, (known.sigma or (known.high - known.low) / math.sqrt(12)) / unit)

    @classmethod
    def of(cls, found: Any, note: str = "") -> "Estimate":
        """From an object with a `value`, and the `ends` of the 99.7, 95 and 68 % intervals, rising."""
        sigma = max((found.ends[3] - found.ends[2]) / 2, np.max(np.abs(found.ends - found.value) / _TAILS))
        return cls.between(found.value, sigma * (sigma > 1e-13 * abs(found.value)), found.ends[1:5], note)

    @classmethod
    def from_samples(cls, values: Array, weights: Array, note: str = "", size: bool = False) -> "Estimate":
        """For a `size` that may be zero, the intervals begin there unless the data tell it from zero."""
        value, *ends = weighted_quantiles(values, weights, special.ndtr(np.r_[0, _REACHES]))
        if size and ends[1] < _DETECTED * ends[4]:
            ends = [0, 0, 0, *weighted_quantiles(values, weights, special.erf(_REACHES[3:] / math.sqrt(2)))]
            note = "; ".join(filter(None, (UPPER_LIMIT, note)))
        return cls.of(_Quantiles(float(value), np.array(ends)), note)

    def noted(self, note: str) -> "Estimate":
        return replace(self, note="; ".join(filter(None, (self.note, note))))

    def reaching(self, farthest: float, sigmas: float = 3.6) -> "Estimate":
        """With a `sigma` that allows for this value."""
        if self.value is None or not self.sigma:
            return self
        return replace(self, sigma=max(self.sigma, abs(farthest - self.value) / sigmas))

    def spanning(self, other: "Estimate") -> "Estimate":
        """With intervals that hold those of another estimate, which has all its ends."""
        if self.value is None or not self.sigma or not other.sigma:
            return self
        ends = np.array([pick(self[name], other[name]) for name, pick in _OUTWARDS.items()])
        sigma = max(self.sigma, (ends[2] - ends[1]) / 2, np.max(np.abs(ends - self.value) / _TAILS[1:5]))
        return Estimate.between(self.value, sigma, ends, self.note)

    def joined(self, other: "Estimate", equal: bool) -> "Estimate":
        """Wide enough for another estimate; in its 68 % interval too, if that one is its `equal`."""
        if self.value is None or other.value is None or not self.sigma:
            return self
        ends = []
        for name, pick in _OUTWARDS.items():
            both = self[name], other[name] if equal or "95" in name else self[name]
            ends.append(math.nan if None in both else pick(both))
        sigma = max(self.sigma, np.nan_to_num((ends[2] - ends[1]) / 2))
        far = other.value + math.copysign(3 * (other.sigma or 0), other.value - self.value)
        return Estimate.between(self.value, sigma, np.array(ends), self.note).reaching(far)

    def enveloping(self, value: float, sigma: float, lags: Sequence[float]) -> "Estimate":
        """With another parabola, whose χ² lies higher by `lags`: for the 68 % interval, and for the 95 %."""
        if self.value is None or not self.sigma:
            return self
        ends, reaches = np.array([self.low_95, self.low, self.high, self.high_95], float), _REACHES[1:5]
        rooms = reaches**2 - np.maximum(np.r_[lags[::-1], lags], 0)
        theirs = np.where(rooms > 0, value + sigma * np.sign(reaches) * np.sqrt(rooms.clip(0)), self.value)
        ends = np.where(reaches < 0, np.minimum(ends, theirs), np.maximum(ends, theirs))
        return Estimate.between(self.value, max(self.sigma, np.nan_to_num((ends[2] - ends[1]) / 2)), ends, self.note)

    def withheld(self, why: str) -> "Estimate":
        """The value alone, which is no measurement."""
        return self if self.value is None or self.sigma == 0 else Estimate(self.value, note=why)

    def words(self, unit: str) -> str:
        """With the digits that the error allows."""
        assert self.value is not None and self.sigma
        digits = 1 - math.floor(math.log10(self.sigma))

        def shown(number: float) -> str:
            return f"{round(number, digits):.{max(digits, 0)}f}"

        if self.low_95 == 0 and self.high_95 is not None:
            return f"under {shown(self.high_95)} {unit} (95 %)"
        if self.high_95 is None and self.low_95 is not None:
            return f"over {self.low_95:.3g} {unit} (95 %)"
        return f"{shown(self.value)} ± {shown(self.sigma)} {unit}"


@dataclass(frozen=True)
class _Quantiles:
    value: float
    ends: Array
