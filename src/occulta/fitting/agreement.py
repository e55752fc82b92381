"""Intervals that hold in every family of models that the data allow, and not in the chosen one alone."""

from collections.abc import Mapping
from dataclasses import replace

from .choice import Comparison
from .estimate import Estimate
from .inference.profile import FARTHEST
from .inference.solution import PRICE, score
from .large_body import measure as large
from .large_body.crossing import Crossing

# A faint second star or a thin atmosphere moves a plain fit's values long before it earns the price of a claim. So for
# the 68 % and 95 % intervals its parameters cost only this much χ² each; the second is Akaike's price.
_DOUBT = 3.0, 2.0
_SUBTLE = "gradual", "double"  # such families
_WIDEST = 2.0  # times the chosen family's error; along a ridge, the other's parabola overstates its own
_PLAUSIBLE = 2.4  # a family that the score does not rule out has its values within so many `sigma`


def with_rival(
    own: Mapping[str, Estimate], theirs: Mapping[str, Estimate], names: tuple[str, str], equal: bool
) -> dict[str, Estimate]:
    """Wide enough for a tied family. What only one of the two has is marked as resting on it, by its name."""
    found = dict(own)
    for key, one in own.items():
        if (other := theirs.get(key, Estimate())).value is not None and not key.endswith("angle_deg"):
            found[key] = one.joined(other, equal)
        elif one.value is not None and one.sigma and not one.note:
            found[key] = replace(one, note=f"if it is {names[0]}")
    for key, other in theirs.items():
        if own.get(key, Estimate()).value is None and other.value is not None:
            found[key] = replace(other, note="; ".join(filter(None, (f"if it is {names[1]}", other.note))))
    return found


def with_near_misses(own: Mapping[str, Estimate], comparison: Comparison) -> dict[str, Estimate]:
    """With the times and the drop under the envelope of the other families' profile likelihoods too."""
    found, chosen = dict(own), comparison.tied[0]
    for other in comparison.solutions:
        if other is chosen or not isinstance(other, Crossing):
            continue
        lag, more = score(other) - score(chosen), max(other.parameters - chosen.parameters, 0)
        subtle = other.family in _SUBTLE and chosen.family in ("edge", "chord", *_SUBTLE)
        lags = [lag - (PRICE - price) * more * subtle for price in _DOUBT]
        if lags[-1] > FARTHEST:
            continue
        for key, (value, sigma) in large.best_values(other).items():
            if key in own and (error := own[key].sigma):
                found[key] = found[key].enveloping(value, min(sigma, _WIDEST * error), lags)
                found[key] = found[key].reaching(value, _PLAUSIBLE) if lag < FARTHEST else found[key].reaching(value)
    return found
