"""The events that a search looks for."""

import math
from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from ..common.errors import OccultaError
from ..common.tables import Array
from ..common.units import AU, Knowledge, known, number
from ..instrument.array import TelescopeArray
from ..model.event import fresnel_scale
from ..model.pointing import Pointing

Range = tuple[float, float]
ORBIT_SIGMAS: Final = 2.5  # about a circular orbit's velocity; they hold 96 % of bodies


@dataclass(frozen=True)
class Region:
    """Ranges in SI units."""

    distance: Range
    speed: Range
    angle: Range
    radius: Range
    star: Range | None  # None for the setup's own star
    minimal_match: float
    shapes: bool

    @classmethod
    def of(
        cls,
        distance: Knowledge,
        speed: Knowledge | None,
        radius: Knowledge,
        star: Knowledge | None,
        minimal_match: float,
        shapes: bool,
    ) -> "Region":
        region = cls(
            known(distance, "au", "distance", positive=True).span,
            known("5km/s..35km/s" if speed is None else speed, "km/s", "speed", positive=True).span,
            (-math.pi, math.pi),
            known(radius, "m", "radius", positive=True).span,
            None if star is None else known(star, "uas", "star radius", signed=False).span,
            number(minimal_match, "the minimal match", 0.5, 0.999),
            shapes,
        )
        if (
            region.distance[0] < 0.01 * AU
            or region.distance[1] > 1e6 * AU
            or region.speed[0] < 10
            or region.speed[1] > 1e6
        ):
            raise OccultaError("a search covers distances from 0.01au to 1e6au, and speeds from 10m/s to 1000km/s")
        return region

    def following(self, pointings: list[Pointing], array: TelescopeArray, keep_speed: bool) -> "Region":
        """Narrowed to the velocities of bodies within `ORBIT_SIGMAS` of a circular orbit."""
        motions = [pointing.motion(array, np.geomspace(*self.distance, 8)) for pointing in pointings]
        speed = np.concatenate([m[0] for m in motions])
        reach = ORBIT_SIGMAS * np.concatenate([m[2] for m in motions])
        speeds = (
            max(1e3, 500.0 * math.floor(np.min(speed - reach) / 500)),
            500.0 * math.ceil(np.max(speed + reach) / 500),
        )
        region = self if keep_speed else replace(self, speed=speeds)
        if any(m[1] is None for m in motions) or (reach >= speed).any():
            return region
        angle = np.unwrap(np.concatenate([np.asarray(m[1]) for m in motions]))
        spread = np.arcsin(reach / speed)
        return replace(
            region, angle=(math.floor(20 * np.min(angle - spread)) / 20, math.ceil(20 * np.max(angle + spread)) / 20)
        )

    def draw(self, count: int, star: float, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Distances, log-uniform; and the star's radii and angles, uniform."""
        near, far = self.distance
        return (
            near * (far / near) ** rng.random(count),
            rng.uniform(*self.star or (star, star), count),
            rng.uniform(*self.angle, count),
        )

    def tempo(self, star: float) -> Range:
        """The range of the crossing rate over the blur: how many of a pattern's features pass in a second."""
        scale = fresnel_scale(np.array(self.distance))
        stars = (self.star or (star, star))[::-1]
        slow, fast = (
            np.array(self.speed)
            / (scale * blur(np.array(stars) * np.array(self.distance)[::-1] / scale[::-1])[::-1])[::-1]
        )
        return float(slow), float(fast)


def blur(rho_star: np.ndarray) -> np.ndarray:
    """The size of a pattern's finest features, in Fresnel scales."""
    return np.maximum(1.0, rho_star / 2)
