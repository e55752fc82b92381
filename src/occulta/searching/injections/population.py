"""The shadows that are injected, and the sky that each stands for."""

from dataclasses import replace
from typing import Final

import numpy as np

from ...common.errors import OccultaError
from ...common.tables import Array
from ...model.event import Parameters, fresnel_scale
from ...model.scene import Scene
from ...model.shapes import Shape
from ...model.view import View
from ..region import Range, Region

IMPACT_REACH: Final = 3  # Fresnel scales beyond the edge; a wider miss has a few per cent of a hit's SNR
LARGEST_SHAPED: Final = 4  # Fresnel scales, beyond which an outline's pattern takes seconds


def half_width(view: View, p: Parameters) -> Array:
    """Injections pass within this distance of the array's origin."""
    return p.scale * (p.rho + p.rho_star + IMPACT_REACH) + np.abs(view.positions).max()


def swept_deg2(view: View, p: Parameters, seconds: float) -> float:
    """The sky that shadows like this one sweep in that time."""
    return float(np.degrees(1) ** 2 * 2 * half_width(view, p) * p.speed * seconds / p.distance**2)


def even_draws(count: int, rng: np.random.Generator) -> Array:
    """Points in the unit cube of eight dimensions, spread more evenly than random ones: a shifted Kronecker lattice.

    The first coordinate, for the radius, takes each of `count` equal steps once.
    """
    steps = np.sqrt([1.25, 2, 3, 7, 11, 13, 17]) + np.eye(7)[0] / 2  # the golden ratio first, for the impact
    order = np.arange(count)
    return np.c_[(order + rng.random(count)) / max(count, 1), (order[:, None] * steps + rng.random(7)) % 1]


def shadow(
    draw: Array, region: Region, view: View, time: float, shape: Shape | None, rng: np.random.Generator
) -> Scene:
    """Log-uniform in radius and distance, and uniform in the rest. The last two of `draw` are for its star and time."""
    if shape and region.radius[1] > LARGEST_SHAPED * fresnel_scale(region.distance[0]):
        raise OccultaError("shapes are injected up to four Fresnel scales; lower the top of --radius")
    size, impact, far, fast, turn, wide = draw[:6].tolist()

    def between(ends: Range, fraction: float) -> float:
        return ends[0] + fraction * (ends[1] - ends[0])

    radius, distance = (
        ends[0] * (ends[1] / ends[0]) ** x for ends, x in ((region.radius, size), (region.distance, far))
    )
    star = between(region.star, wide) if region.star else view.star_radius
    p = Parameters(0, between(region.speed, fast), between(region.angle, turn), time, radius, distance, star)
    p = p._replace(impact=float((2 * impact - 1) * half_width(view, p)))
    return Scene(p, shape and replace(shape, angle=f"{rng.uniform(0, 360)}deg"), view.setup.star.surface)
