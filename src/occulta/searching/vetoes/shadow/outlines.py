"""Shadows of bodies that are not round, for an event that no round one explains.

An exact pattern takes up to seconds. These tables take some hundredths, as sums of Fresnel integrals over small
rectangles, and are good to a match of 0.995.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Final

import numpy as np
from scipy import fft, special

from ....common.tables import Array
from ....model.profiles import Images
from ....model.view import View
from ....sky.star import REFERENCE_WAVELENGTH
from ...region import Range
from .models import OFFSET, SCALE, SIZE, TURN, Round, rate

# Least, most, and between tables; a smaller body looks round, a larger like two edges.
OUTLINE_RHO: Final = 0.2, 3.0, 0.05
OUTLINE_REACH: Final = 6.5  # Fresnel scales of fringes
OUTLINE_STAR_STEP: Final = 0.15  # between tables, in Fresnel scales
_POINTS, _CELLS, _COLOURS = 160, 48, 20  # along a table's side, along the body's, and over the band

Outline = Callable[[Array, Array], np.ndarray]  # whether a point of one quadrant lies in a body of the unit disc's area
OUTLINES: dict[str, Outline] = {
    "2:1 ellipse": lambda x, y: x * x / 2 + 2 * y * y < 1,
    "contact binary": lambda x, y: (x - 0.5**0.5) ** 2 + y * y < 0.5,
    "7:5 ellipse": lambda x, y: x * x / 1.4 + 1.4 * y * y < 1,
}
_LONGEST = 2**0.5


@lru_cache(maxsize=200)
def _sharp(view: View, name: str, rho: float) -> tuple[np.ndarray, float]:
    """For a point star: one quadrant, and its step."""
    half = _LONGEST * rho + OUTLINE_REACH
    x, sides = np.linspace(0, half, _POINTS), np.linspace(-1, 1, 2 * _CELLS + 1) * _LONGEST * rho
    fine = (np.arange(4 * _CELLS) + 0.5) / (4 * _CELLS) * _LONGEST
    covered = OUTLINES[name](fine[:, None], fine).reshape(_CELLS, 4, _CELLS, 4).mean(axis=(1, 3))
    shares = np.cumsum(view.photons * np.gradient(view.wavelength))
    colours = np.interp((np.arange(_COLOURS) + 0.5) / _COLOURS * shares[-1], shares, view.wavelength)
    colours = np.array([single]) if (single := view.setup.band.single_nm) else colours
    total = np.zeros((_POINTS, _POINTS))
    for colour in colours:
        sine, cosine = special.fresnel((sides - x[:, None]) * math.sqrt(REFERENCE_WAVELENGTH / colour * 1e9))
        strips = np.diff(cosine + 1j * sine) / (1 + 1j)
        both = strips[:, _CELLS:] + strips[:, _CELLS - 1 :: -1]
        total += np.abs(1 - both @ covered @ both.T) ** 2
    return ((total / colours.size - 1) * np.clip(half - np.hypot(x[:, None], x), 0, 1)).astype(np.float32), x[1]


@lru_cache(maxsize=400)
def image(view: View, name: str, rho: float, rho_star: float) -> Images:
    table, step = _sharp(view, name, rho)
    wave = np.pi * np.arange(_POINTS) / (_POINTS - 1) / step
    phase = np.hypot(wave[:, None], wave) * rho_star + 1e-9
    return Images(fft.idctn(fft.dctn(table, 1) * 2 * special.j1(phase) / phase, 1)[None].astype(np.float32), step)


def _between(value: float, step: float, rough: bool) -> list[tuple[float, float]]:
    """The nodes about a value, with their weights."""
    if rough:
        return [(round(value / step / 2) * 2 * step, 1.0)]
    low, share = divmod(value / step, 1)
    return [(int(low) * step, 1 - share), (int(low + 1) * step, share)]


@dataclass(frozen=True, eq=False)
class Outlined(Round):
    outline: str
    rho: float  # about which trials are drawn

    @property
    def name(self) -> str:
        return self.outline

    def own_bounds(self) -> list[Range]:
        return [(math.log(OUTLINE_RHO[0]), math.log(OUTLINE_RHO[1])), *[(-math.inf, math.inf)] * 2]

    def draw(self, x: Array, rng: np.random.Generator) -> None:
        rho = np.clip(self.rho, 1.5 * OUTLINE_RHO[0], OUTLINE_RHO[1]) * np.exp(rng.uniform(-0.8, 1.2, len(x)))
        x[:, SIZE], x[:, TURN] = np.log(rho), rng.uniform(0, math.pi, len(x))
        x[:, OFFSET] = rng.uniform(-1, 1, len(x)) * (
            _LONGEST * rho + 1.3 + np.abs(self.centred).mean() / np.exp(x[:, SCALE])
        )

    def pattern(self, x: Array, across: Array, along: Array, time: Array, rough: bool) -> np.ndarray:
        out, users = np.zeros((*across.shape, time.size), np.float32), defaultdict(list)
        for n, (size, star) in enumerate(zip(np.exp(x[:, SIZE]).tolist(), self.rho_star(x).tolist(), strict=True)):
            nodes = itertools.product(_between(size, OUTLINE_RHO[2], rough), _between(star, OUTLINE_STAR_STEP, rough))
            for (rho, first), (rho_star, second) in nodes:
                users[rho, rho_star].append((n, first * second))
        for node, listed in users.items():
            own, weights = (np.array(column) for column in zip(*listed, strict=True))
            out[own] += weights[:, None, None] * image(self.target.view, self.outline, *node).render(
                np.zeros(own.size), x[own, TURN], across[own] - x[own, OFFSET, None], along[own], rate(x[own]), time
            )
        return out
