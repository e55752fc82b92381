"""The two kinds of light curve that large bodies give, each with the natural scales of its coordinates."""

from dataclasses import dataclass

import numpy as np

from ...common.tables import Array
from ...model import limbs
from ...model.edges import Edges
from ...model.limbs import FADE_IN, FADE_OUT, IN, OUT, RATE_IN, RATE_OUT, STAR, star_size

_SCALES = np.full(limbs.COLUMNS, 0.4)  # of the columns that are no times
_SCALES[[STAR, limbs.STAR_OUT, limbs.SECOND_STAR, limbs.ROUNDNESS, limbs.SURFACE]] = 0.7
_SCALES[[limbs.OPACITY, limbs.SECOND]] = 0.2


@dataclass(frozen=True)
class Limbs:
    table: Edges
    along: float | None  # Fresnel scales a second, if the speed and the distance are known
    sides: tuple[int, ...]  # the edges that the data hold
    gradual: bool = False

    columns = limbs.COLUMNS

    def light(self, p: Array, time: Array, width: Array) -> Array:
        return limbs.limbs(self.table, p, time, width, self.along, self.gradual)

    def possible(self, p: Array) -> np.ndarray:
        """An atmosphere is drawn for a point star, so its star must be smaller than its scale height."""
        allowed = p[..., IN] < p[..., OUT]
        for side in self.sides if self.gradual else ():
            allowed &= star_size(p[..., STAR]) <= np.exp(p[..., RATE_IN + side] + p[..., FADE_IN + side])
        return np.asarray(allowed.all(axis=-1))

    def blurs(self, x: Array) -> Array:
        """The seconds that each edge takes."""
        return max(1.0, float(star_size(x[STAR]))) * np.exp(-x[RATE_IN : RATE_OUT + 1])

    def scale(self, x: Array, resolution: float) -> Array:
        blurs = np.maximum(self.blurs(x), resolution)
        scale = _SCALES.copy()
        scale[IN : OUT + 1] = np.maximum(blurs, np.exp(x[FADE_IN : FADE_OUT + 1]) * self.gradual) / 2
        scale[limbs.DELAY_IN : limbs.DELAY_OUT + 1] = blurs / 2
        return scale


@dataclass(frozen=True)
class Discs:
    parts: Array  # the star's discs

    columns = limbs.DISC + 1

    def light(self, p: Array, time: Array, width: Array) -> Array:
        return limbs.discs(self.parts, p, time, width)

    def possible(self, p: Array) -> np.ndarray:
        return np.ones(len(p), bool)

    def scale(self, x: Array, resolution: float) -> Array:
        smaller = max(np.exp(x[[limbs.BODY, limbs.DISC]].min()), resolution)
        return np.array([smaller / 2, smaller, 0.4, 0.4, 0.4])
