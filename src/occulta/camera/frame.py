"""Where stars fall in a camera that tracks a point of the sky.

Places are complex, in degrees: the real part towards greater azimuth, the imaginary part towards greater altitude.
That is ctapipe's telescope frame.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..common.tables import Array
from ..sky import ephemeris


@dataclass(frozen=True, eq=False)
class Frame:
    toward: Array  # the unit vector that is tracked
    site: tuple[float, float]  # latitude and longitude, in radians
    midnight: float  # the Julian date from which times count

    def _up(self, time: float) -> Array:
        return ephemeris.horizon(self.midnight + time / 86400, *self.site)[2]

    def altitude(self, time: float) -> float:
        """In degrees."""
        return math.degrees(math.asin(np.clip(self._up(time) @ self.toward, -1, 1)))

    def _axes(self, time: float) -> Array:
        across = ephemeris.unit(np.cross(self.toward, self._up(time)))
        return np.array([self.toward, across, np.cross(across, self.toward)])

    def places(self, directions: Array, time: float) -> np.ndarray:
        ahead, across, above = self._axes(time) @ directions.T
        return np.degrees(np.arctan2(across, ahead)) + 1j * np.degrees(np.arcsin(above.clip(-1, 1)))

    def directions(self, places: np.ndarray, time: float) -> Array:
        return ephemeris.direction(np.radians(places.real), np.radians(places.imag)) @ self._axes(time)

    def offsets(self, directions: Array) -> Array:
        """From the axis, in degrees."""
        return np.degrees(np.arccos((directions @ self.toward).clip(-1, 1)))
