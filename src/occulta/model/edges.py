"""The light curve along a chord of a body far larger than the Fresnel scale: two edges, each diffracting alone."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..common.tables import Array
from ..common.units import AU
from ..sky.surface import Surface
from .curves import extent, pattern
from .event import Parameters
from .scene import Scene
from .view import View

_STEP, _DEEPEST = 0.01, 25.0


@dataclass(frozen=True)
class Edge:
    """The running integral of the flux against the distance outside the limb, in Fresnel scales."""

    x: Array
    total: Array

    def mean(self, low: Array, high: Array) -> Array:
        """The mean flux between two distances."""
        middle = (low + high) / 2
        half = np.maximum(np.abs(high - low), _STEP) / 2
        low, high = middle - half, middle + half
        ends = [np.interp(x, self.x, self.total) + np.maximum(x - self.x[-1], 0) for x in (low, high)]
        return (ends[1] - ends[0]) / (high - low)


@lru_cache(maxsize=16)
def edge(view: View, rho: float, rho_star: float) -> Edge:
    """The edge of a disc of radius `rho`, for the view's light and limb darkening."""
    rho = float(np.clip(rho, 8 + 3 * rho_star, 2e4))
    scale = Parameters(0, 0, 0, 0, 0, AU, 0).scale
    scene = Scene(
        Parameters(0.0, 1.0, 0.0, 0.0, rho * scale, AU, rho_star * scale / AU),
        None,
        Surface(view.setup.star.surface.limb),
    )
    step = _STEP * max(1.0, rho_star / 2)
    x = step * np.arange(
        -int(min(_DEEPEST + rho_star, 0.7 * rho) / step),
        int(min(extent(view, scene, 3e-4) - rho, 40 + rho_star) / step),
    )
    flux = 1 + pattern(view, scene, rho + x + step / 2 + 0j)
    return Edge(np.r_[x, x[-1] + step], np.r_[0, np.cumsum(flux) * step])


def outside(seconds: Array, rate: float, along: float, half: Array) -> Array:
    """Fresnel scales outside the limb, `seconds` outside an edge that moves across itself at `rate`.

    The shadow moves at `along` scales a second, and half the chord takes `half` seconds. A slanted limb is
    taken to be part of a circle, which bends the outer fringes.
    """
    cosine = min(rate / along, 1.0)
    radius = np.maximum(half * along / cosine, 10.0)
    ahead = np.maximum(seconds, 0) * rate / cosine
    bent = np.sqrt(radius**2 + 2 * radius * cosine * ahead + ahead**2) - radius
    return np.where(seconds > 0, bent, seconds * rate)
