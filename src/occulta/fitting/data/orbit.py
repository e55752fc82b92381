"""What the place in the sky and the date say about a shadow's velocity."""

from dataclasses import dataclass

import numpy as np

from ...common.tables import Array
from ...common.units import AU
from ...instrument.array import TelescopeArray
from ...model.event import Parameters
from ...model.pointing import Pointing


@dataclass(frozen=True)
class Orbit:
    """The shadow's velocity against distance, for a body near a circular orbit."""

    log_distance: Array
    speed: Array
    angle: Array | None
    scatter: Array

    @classmethod
    def of(cls, pointing: Pointing, array: TelescopeArray) -> "Orbit":
        distance = np.geomspace(0.3, 1e6, 300) * AU
        speed, angle, scatter = pointing.motion(array, distance)
        return cls(np.log(distance), speed, None if angle is None else np.unwrap(angle), scatter)

    def offsets(self, p: Parameters) -> tuple[list[Array], Array]:
        """How far off the velocity is on each axis, in units of the scatter; and the speed in those units."""
        speed, scatter = (
            np.interp(np.log(p.distance), self.log_distance, column) for column in (self.speed, self.scatter)
        )
        if self.angle is None:
            return [(p.speed - speed) / scatter], p.speed / scatter
        off = (
            p.speed * np.exp(1j * (p.angle - np.interp(np.log(p.distance), self.log_distance, self.angle))) - speed
        ) / scatter
        return [off.real, off.imag], p.speed / scatter
