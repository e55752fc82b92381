"""A patch of stellar surface. Stars with spots or companions are sums of them."""

import math
from dataclasses import dataclass

import numpy as np

from .compiled import Array
from .light import Light
from .outline import gauss
from .radial import Discs


@dataclass(frozen=True)
class Source:
    """A limb-darkened ellipse, of brightness 1 − u₁(1 − μ) − u₂(1 − μ)².

    Its light at (x, y) in the shadow plane sees the pattern at (x, y) + its own offset.
    """

    light: Light
    radius: float = 0.0  # of the circle of the same area
    weight: float = 1.0  # share of the photons; negative for a dark spot
    offset: complex = 0j
    limb: tuple[float, float] = (0.0, 0.0)
    axis_ratio: float = 1.0
    angle: float = 0.0  # of the long axis

    @property
    def round(self) -> bool:
        return self.axis_ratio == 1 or self.radius == 0

    @property
    def extent(self) -> float:
        return abs(self.offset) + self.radius * math.sqrt(max(self.axis_ratio, 1 / self.axis_ratio))

    def _rings(self, rate: float) -> tuple[Array, Array, Array]:
        """Radius, μ and quadrature weight of rings, spaced in the angle that removes the limb's root."""
        t, weight = gauss(1.6 * rate * self.radius + 4)
        return np.sin(t * np.pi / 2), np.cos(t * np.pi / 2), weight * np.pi / 2

    def discs(self, rate: float) -> Discs:
        """Uniform discs that add up to this source, for patterns of up to `rate` radians per length."""
        first, second = self.limb
        if self.limb == (0, 0) or self.radius == 0:
            return [(self.radius, 1.0)]
        size, mu, weight = self._rings(rate)
        flux = np.r_[1 - first - second, (first + 2 * second * (1 - mu)) * size**3 * weight]
        return list(zip(self.radius * np.r_[1.0, size], flux / flux.sum(), strict=True))

    def points(self, rate: float) -> tuple[np.ndarray, Array]:
        """Complex positions and weights of point stars that add up to this source."""
        if self.radius == 0:
            return np.array([self.offset]), np.ones(1)
        stretch = math.sqrt(self.axis_ratio)
        rate *= max(stretch, 1 / stretch)
        places, weights = [], []
        for size, mu, weight in zip(*self._rings(rate), strict=True):
            phase = rate * self.radius * size
            count = 2 * math.ceil((phase + 4 * phase ** (1 / 3) + 3) / 2)
            t = np.arange(count) * 2 * np.pi / count
            places.append(size * (stretch * np.cos(t) + 1j * np.sin(t) / stretch))
            brightness = 1 - self.limb[0] * (1 - mu) - self.limb[1] * (1 - mu) ** 2
            weights.append(np.full(count, brightness * size * mu * weight / count))
        share = np.concatenate(weights)
        return self.offset + self.radius * np.exp(1j * self.angle) * np.concatenate(places), share / share.sum()
