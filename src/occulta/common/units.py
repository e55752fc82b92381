"""Quantities as users write them: `316m`, `10au..50au`, `14+-2uas`."""

import math
import re
from dataclasses import dataclass
from typing import TypeAlias

import astropy.units as u
import numpy as np

from .errors import OccultaError

AU = 149_597_870_700.0
MICROARCSECOND = math.pi / 648e9
Value: TypeAlias = u.Quantity | str | float

_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
_SPELLINGS = {"sec": "s", "hours": "h", "days": "d", "°": "deg", "hz": "Hz", "khz": "kHz", "µas": "uas", "μas": "uas"}
_EXAMPLES = {"m": "316m", "AU": "39.8au", "km / s": "30km/s", "uas": "14uas", "Hz": "1kHz", "s": "30s", "deg": "45deg"}


def quantity(value: Value, unit: str, name: str, *, positive: bool = False, signed: bool = True) -> u.Quantity:
    """`value` as one finite quantity in `unit`, or an error that shows how to write it."""
    target = u.Unit(unit)
    wanted = f"a unit, as in {_EXAMPLES.get(str(target), '500' + unit)}" if unit else "a plain number, as in 0.5"
    try:
        if isinstance(value, str):
            match = _NUMBER.fullmatch(value.replace("−", "-"))
            if match is None:
                raise ValueError
            result = float(match[1]) * u.Unit(_SPELLINGS.get(match[2], match[2]))
        else:
            result = u.Quantity(value, dtype=float)
        result = result.to(target)
    except (ValueError, TypeError):
        raise OccultaError(f"{name} needs {wanted}; got '{value}'") from None
    if not result.isscalar or not abs(result.value) < 1e100:
        raise OccultaError(f"{name} must be one finite value; got '{value}'")
    if (positive and result.value <= 0) or (not signed and result.value < 0):
        raise OccultaError(f"{name} must {'be positive' if positive else 'not be negative'}; got '{value}'")
    return result


def number(value: Value, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a plain number between `low` and `high`."""
    result = float(quantity(value, "", name).value)
    if not low <= result <= high:
        span = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise OccultaError(f"{name} must be {span}; got {result:g}")
    return result


@dataclass(frozen=True)
class Known:
    """What is known of a value, in SI units: a range (of no width if it is fixed), or a measurement."""

    low: float
    high: float
    sigma: float = 0.0

    @property
    def fixed(self) -> bool:
        return self.low == self.high and not self.sigma

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def span(self) -> tuple[float, float]:
        """The range; for a measurement, three standard deviations, kept on the value's side of zero."""
        return max(self.low - 3 * self.sigma, min(self.low, self.low / 10)), self.high + 3 * self.sigma


Knowledge: TypeAlias = Value | tuple[Value, Value]


def known(value: Knowledge, unit: str, name: str, *, positive: bool = False, signed: bool = True) -> Known:
    """Read a value, `LOW..HIGH` (or a pair), or `VALUE+-SIGMA`. The second part may carry the unit for both."""
    measured = isinstance(value, str) and bool(re.search(r"\+/?-|±", value))
    parts: list[Value]
    if isinstance(value, str):
        words = re.split(r"\+/?-|±" if measured else r"\.\.", value)
        first, last = _NUMBER.fullmatch(words[0]), _NUMBER.fullmatch(words[-1])
        if first and last and not first[2]:
            words[0] += last[2]
        parts = list(words)
    else:
        parts = [*value] if isinstance(value, tuple | list) else [*np.atleast_1d(value)]
    if not 1 <= len(parts) <= 2:
        raise OccultaError(f"{name} takes a value, LOW..HIGH or VALUE+-SIGMA; got '{value}'")
    ends = (quantity(p, unit, name, positive=positive, signed=signed) for p in (parts[0], parts[-1]))
    low, high = (float(end.decompose().value) for end in ends)  # `si` takes 10 ms for a speed that was just parsed
    if measured:
        if high <= 0:
            raise OccultaError(f"the error of {name} must be positive; got '{value}'")
        return Known(low, low, high)
    if low > high:
        raise OccultaError(f"the range of {name} must run from low to high; got '{value}'")
    return Known(low, high)


def settle(instance: object, **values: object) -> None:
    """Store checked values on a frozen dataclass, from its `__post_init__`."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)
