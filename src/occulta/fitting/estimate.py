"""One parameter's value and intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..common.results import Record
from ..common.tables import Array
from ..common.units import Known
from .inference.profile import REACHES, Interval

UPPER_LIMIT = "an upper limit"
_TAILS = np.array([3.6, 2.4, np.inf, np.inf, 2.4, 3.6])  # each end lies at most this many `sigma` from the value


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


@dataclass(frozen=True, eq=False)
class Estimate(Record):
    """What the data cannot measure is None, and so is an end that they leave open."""

    value: float | None = None
    sigma: float | None = None  # half the 68 % interval, or more where the likelihood has a long tail
    low: float | None = None  # the 68 % interval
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
        return cls.between(value, sigma, value + sigma * REACHES[1:5], note)

    @classmethod
    def given(cls, known: Known, unit: float) -> "Estimate":
        """A range counts as a uniform distribution."""
        return cls.gaussian(known.middle / unit, (known.sigma or (known.high - known.low) / math.sqrt(12)) / unit)

    @classmethod
    def of(cls, found: Interval, note: str = "") -> "Estimate":
        if found.open[2:4].all():
            return cls()
        sigma = max((found.ends[3] - found.ends[2]) / 2, np.max(np.abs(found.ends - found.value) / _TAILS))
        sigma *= sigma > 4 * np.spacing(abs(found.value))  # rounding is no error
        unbounded = "no upper bound at 3σ" if found.open[-1] else "no lower bound at 3σ" if found.open[0] else ""
        words = "; ".join(filter(None, (note, "" if note == UPPER_LIMIT and not found.open[-1] else unbounded)))
        return cls.between(found.value, sigma, np.where(found.open, np.nan, found.ends)[1:5], words)

    def reaching(self, farthest: float, sigmas: float = _TAILS[0]) -> "Estimate":
        """With a `sigma` that allows for this value, which the data allow; by default at three standard deviations."""
        if self.value is None or not self.sigma:
            return self
        return replace(self, sigma=max(self.sigma, abs(farthest - self.value) / sigmas))

    def joined(self, other: "Estimate", equal: bool) -> "Estimate":
        """Wide enough for another model's estimate; in its 68 % interval too, if that model is its `equal`."""
        if self.value is None or other.value is None or not self.sigma:
            return self
        ends = []
        for name, pick in ("low_95", min), ("low", min), ("high", max), ("high_95", max):
            both = self[name], other[name] if equal or "95" in name else self[name]
            ends.append(math.nan if None in both else pick(both))
        sigma = max(self.sigma, np.nan_to_num((ends[2] - ends[1]) / 2))
        far = other.value + math.copysign(3 * (other.sigma or 0), other.value - self.value)
        return Estimate.between(self.value, sigma, np.array(ends), self.note).reaching(far)

    def enveloping(self, value: float, sigma: float, lags: Sequence[float]) -> "Estimate":
        """With another model's parabola, whose χ² lies higher by `lags`: for the 68 % interval, and for the 95 %."""
        if self.value is None or not self.sigma:
            return self
        ends = np.array([self.low_95, self.low, self.high, self.high_95], float)
        rooms = REACHES[1:5] ** 2 - np.maximum(np.r_[lags[::-1], lags], 0)
        theirs = np.where(rooms > 0, value + sigma * np.sign(REACHES[1:5]) * np.sqrt(rooms.clip(0)), self.value)
        ends = np.where(REACHES[1:5] < 0, np.minimum(ends, theirs), np.maximum(ends, theirs))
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

        if self.note.startswith(UPPER_LIMIT) and self.high_95 is not None:
            return f"under {shown(self.high_95)} {unit} (95 %)"
        if self.high_95 is None and self.low_95 is not None:
            return f"over {self.low_95:.3g} {unit} (95 %)"
        return f"{shown(self.value)} ± {shown(self.sigma)} {unit}"
