"""What the observer knows, in the terms of a large body's coordinates."""

import math
from dataclasses import dataclass

from ...common.units import Known
from ...model.event import fresnel_scale
from ..data.observation import Observation

_MARGIN = 2.0  # standard deviations by which a measured speed or distance may be off, for a bound


def relative_error(known: Known | None) -> float:
    """A range counts as a uniform distribution."""
    return (known.sigma or (known.high - known.low) / math.sqrt(12)) / known.middle if known else 0.0


@dataclass(frozen=True)
class Knowledge:
    speed: Known | None
    distance: Known | None
    star: Known | None

    @classmethod
    def of(cls, observation: Observation) -> "Knowledge":
        return cls(*(observation.known.get(name) for name in ("speed", "distance", "star")))

    @property
    def scale(self) -> float | None:
        return fresnel_scale(self.distance.middle) if self.distance else None

    @property
    def along(self) -> float | None:
        """The shadow's speed in Fresnel scales a second."""
        return self.speed.middle / self.scale if self.speed and self.scale else None

    @property
    def along_error(self) -> float:
        return math.hypot(relative_error(self.speed), relative_error(self.distance) / 2)

    @property
    def rates(self) -> tuple[float, float] | None:
        """The least and the most that `along` can be."""
        if not (self.speed and self.distance):
            return None
        speeds, distances = (
            (max(own.low - _MARGIN * own.sigma, own.low / 10), own.high + _MARGIN * own.sigma)
            for own in (self.speed, self.distance)
        )
        return speeds[0] / fresnel_scale(distances[1]), speeds[1] / fresnel_scale(distances[0])

    @property
    def rho_star(self) -> Known | None:
        """The star's radius in Fresnel scales."""
        if not (self.star and self.distance and self.scale):
            return None
        factor, star = self.distance.middle / self.scale, self.star
        blur = relative_error(self.distance) / 2
        if star.low < star.high:
            return Known(star.low * factor * (1 - blur), star.high * factor * (1 + blur))
        return Known(star.low * factor, star.low * factor, math.hypot(star.sigma, blur * star.low) * factor)
