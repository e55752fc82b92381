"""How one telescope's image of the sky differs from the ideal one."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.legendre import legval

from ..common.tables import Array

_DRIFT_S = 240.0  # the pointing gains a degree of freedom in this time
_HIGHEST_DEGREE = 4
_WIDTHS = (0.08, 2.5)  # of a spot, in pixels
_FILLS = (0.02, 1.0)  # of a pixel's area that acts as sensitive
_GROWTH = (-0.5, 1.2)  # of the logarithm of that width, from the axis to the edge


@dataclass(frozen=True, eq=False)
class Optics:
    """`values` holds the logarithm of the spot's width, its growth towards the camera's edge, the logarithm of the
    plate scale, the roll in radians, the pixels' fill, and pairs of Legendre coefficients of the pointing's error over
    `span`.
    """

    values: Array
    radius: float  # of the camera, in degrees
    span: tuple[float, float]

    @classmethod
    def starting(cls, width: float, offset: complex, radius: float, times: Array) -> "Optics":
        degree = min(int(np.ptp(times) / _DRIFT_S + 0.9), times.size - 1, _HIGHEST_DEGREE)
        values = np.r_[np.log(width), 0, 0, 0, 1, offset.real, offset.imag, np.zeros(2 * degree)]
        return cls(values, radius, (times[0] - 1, times[-1] + 1))

    def moved(self, step: Array) -> "Optics":
        return replace(self, values=self.values + step)

    def bounded(self, pitch: float) -> "Optics":
        """With a spot that pixels of this size can measure."""
        width, growth = np.clip(self.values[0], *np.log(pitch * np.array(_WIDTHS))), np.clip(self.values[1], *_GROWTH)
        return replace(
            self, values=np.r_[width, growth, self.values[2:4], np.clip(self.fill, *_FILLS), self.values[5:]]
        )

    def reach(self, step: Array) -> float:
        """How much a step in the values changes any spot, in its own width."""
        return float(
            np.abs(np.r_[step[:2], step[4] / 2, step[2:4] * self.radius / self.width, step[5:] / self.width]).max()
        )

    @property
    def latitude(self) -> Array:
        """The standard deviations of the values' priors. They hold what a few stars cannot measure."""
        return np.r_[1.0, 0.3, 0.02, 0.02, 0.3, 0.3, 0.3, np.full(self.values.size - 7, 0.02)]

    @property
    def width(self) -> float:
        """On the axis: the spot's standard deviation in degrees."""
        return float(np.exp(self.values[0]))

    @property
    def scale(self) -> float:
        return float(np.exp(self.values[2]))

    @property
    def roll_deg(self) -> float:
        return float(np.degrees(self.values[3]))

    @property
    def fill(self) -> float:
        return float(self.values[4])

    @property
    def offset(self) -> complex:
        """Where the tracked position falls in the camera, on average."""
        return complex(*self.values[5:7])

    def imaged(self, places: np.ndarray, time: float) -> tuple[np.ndarray, Array]:
        """The centres and the widths of the spots of stars at these ideal places."""
        phase = np.interp(time, self.span, (-1, 1))
        offset = legval(phase, self.values[5::2] + 1j * self.values[6::2])
        outward = np.minimum(np.abs(places) / self.radius, 1.1) ** 2
        return places * np.exp(complex(*self.values[2:4])) + offset, self.width * np.exp(self.values[1] * outward)
