"""The shadows that an event is fitted with. Each renders many trials at once, from rows of numbers."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Final

import numpy as np

from ....common.tables import Array
from ....common.units import AU
from ....model.edges import edge
from ....model.event import fresnel_scale
from ....model.profiles import Profiles
from ....optics.light import Light
from ....sky.star import REFERENCE_WAVELENGTH
from ...filter.chunk import Target
from ...region import Range, Region, blur
from .patch import Patch

SPEED_MARGIN: Final = 1.05  # on the search's range, so that a body at its end is not lost
DISTANCE_MARGIN: Final = 1.1  # the same; it is 5 % in the Fresnel scale
SHARE_ERROR: Final = 0.15  # of a stated share of the light
GUESSED_SHARE: Final = 0.5  # of the model's share, down to which an unstated one may lie
FITTED_RHO: Final = 0.02, 30.0  # a smaller body is never seen, and a larger one is two edges
FITTED_REACH: Final = 9.0  # Fresnel scales of fringes; in the wide bands of photometry nothing is left there
STEEPEST_LIMB: Final = 1.4  # radians from square to the track; one chord in 70 meets the limb at more
_MIRRORS, _JOSTLE = 120, 0.15  # trials about a fit, and their scatter in strides

# A trial's columns. Speed, scale, size and depth are logarithms; `STAR` is in units of its largest value.
TIME, SPEED, SCALE, ANGLE, STAR, DEPTH, SIZE, OFFSET, TURN = range(9)
ENTRY, EXIT = OFFSET, TURN  # for two edges, whose `SIZE` is half the chord in seconds: the slants of the limb


@dataclass(frozen=True, eq=False)
class Model(ABC):
    patch: Patch
    target: Target
    region: Region
    shares: Array  # by which each telescope's curve is scaled
    half: float  # seconds: of the dip that triggered

    @property
    @abstractmethod
    def name(self) -> str: ...

    @abstractmethod
    def pattern(self, x: Array, across: Array, along: Array, time: Array, rough: bool) -> np.ndarray:
        """The change in the light at these times, for places in Fresnel scales."""

    @abstractmethod
    def own_bounds(self) -> list[Range]:
        """Of the last three columns."""

    @abstractmethod
    def draw(self, x: Array, rng: np.random.Generator) -> None:
        """Fill the last three columns with trials that might have made the trigger."""

    @cached_property
    def centred(self) -> np.ndarray:
        view = self.target.view
        return view.positions - view.positions @ view.weights

    @property
    def depths(self) -> Range:
        """Of a shadow, in units of the star's stated light."""
        guessed = self.target.other_shares
        least = 1 - SHARE_ERROR if guessed is None else GUESSED_SHARE * float(guessed.min())
        return least * self.patch.light, 1 + SHARE_ERROR

    @cached_property
    def bounds(self) -> Array:
        """Two rows."""
        speed = np.multiply(self.region.speed, (1 / SPEED_MARGIN, SPEED_MARGIN))
        scale = fresnel_scale(np.multiply(self.region.distance, (1 / DISTANCE_MARGIN, DISTANCE_MARGIN)))
        star = self.target.radius[0] / (self.target.radius[1] or 1), 1
        ends = self.patch.time[[0, -1]]
        own = [ends, np.log(speed), np.log(scale), (-math.inf, math.inf), star, np.log(self.depths), *self.own_bounds()]
        return np.array(own).T

    def strides(self, x: Array) -> Array:
        """Steps that change a curve by about itself."""
        crossing = max(1 / rate(x), self.patch.step)
        return np.array([0.5 * crossing, 0.25, 0.25, 0.7, 0.5, 0.3, 0.3, 0.4, 0.4])

    def rho_star(self, x: Array) -> Array:
        return x[..., STAR] * self.target.radius[1] * 2 * np.exp(x[..., SCALE]) / REFERENCE_WAVELENGTH

    def trials(self, count: int, rng: np.random.Generator) -> Array:
        low, high = self.bounds[:, SPEED : SCALE + 1]
        x = np.zeros((count, len(self.bounds.T)))
        x[:, SPEED : SCALE + 1] = rng.uniform(low, high, (count, 2))
        x[:, ANGLE], x[:, STAR] = rng.uniform(0, 2 * math.pi, count), self.bounds[:, STAR].mean()
        self.draw(x, rng)
        return np.clip(x, *self.bounds)

    def curves(self, x: Array, clocks: Array, rough: bool = False, spread: bool = True) -> np.ndarray:
        """Whitened, and shaped (trial, telescope, sample).

        `rough` ones may share tables. Without `spread`, every telescope stands in the array's middle.
        """
        patch = self.patch
        turned = spread * self.centred * np.exp(-1j * x[:, ANGLE] - x[:, SCALE])[:, None]
        along = turned.imag + rate(x)[:, None] * (x[:, TIME, None] + clocks)
        parts = self.parts(x)
        time = (patch.time[:, None] + ((np.arange(parts) + 0.5) / parts - 0.5) * patch.exposure).ravel()
        light = self.pattern(x, turned.real, along, time, rough).reshape(*along.shape, -1, parts)
        scale = (np.exp(x[:, DEPTH, None]) * self.shares / parts).astype(np.float32)
        return patch.whitened(light @ np.ones(parts, np.float32) * scale[..., None])

    def parts(self, x: Array) -> int:
        """Moments in an exposure, at which the pattern is taken."""
        return int(np.clip(12 * self.patch.exposure * rate(x).max() / blur(self.rho_star(x).min()) + 0.5, 1, 60))

    def reported(self, x: Array) -> dict[str, float]:
        distance = 2 * math.exp(2 * x[SCALE]) / REFERENCE_WAVELENGTH
        return {"speed_km_s": math.exp(x[SPEED]) / 1e3, "distance_au": distance / AU, "depth": math.exp(x[DEPTH])}


def rate(x: Array) -> Any:
    return np.exp(x[..., SPEED] - x[..., SCALE])


@lru_cache(maxsize=512)
def _profile(light: Light, rho: float, rho_star: float) -> Profiles:
    return Profiles.tabulate(light, [(rho, rho_star)], FITTED_REACH)


class Round(Model):
    @property
    def name(self) -> str:
        return "round"

    def own_bounds(self) -> list[Range]:
        return [(math.log(FITTED_RHO[0]), math.log(FITTED_RHO[1])), (-math.inf, math.inf), (0, 0)]

    def draw(self, x: Array, rng: np.random.Generator) -> None:
        chord, passing = self.half * rate(x), rng.uniform(-1, 1, len(x))
        rho = np.where(rng.random(len(x)) < 0.5, chord / np.sqrt(1 - 0.8 * passing**2), rng.uniform(0.1, 2, len(x)))
        x[:, SIZE] = np.log(rho)
        x[:, OFFSET] = passing * (rho + 0.6 + self.rho_star(x) + np.abs(self.centred).mean() / np.exp(x[:, SCALE]))

    def mirrored(self, x: Array, rng: np.random.Generator) -> Array:
        """Trials that a compact array sees much as it does `x`: in any direction, and on either side of the body."""
        trials = x + rng.normal(0, _JOSTLE, (_MIRRORS, x.size)) * self.strides(x)
        trials[:, ANGLE] = rng.uniform(0, 2 * math.pi, _MIRRORS)
        trials[::2, [OFFSET, TURN]] *= -1
        trials[:, [SPEED, SCALE]] += rng.normal(0, _JOSTLE, (_MIRRORS, 1))
        return np.clip(trials, *self.bounds)

    def pattern(self, x: Array, across: Array, along: Array, time: Array, rough: bool) -> np.ndarray:
        sizes = np.c_[np.exp(x[:, SIZE]), self.rho_star(x)]
        if rough:
            sizes = np.exp(np.round(np.log(sizes + (0, 0.5)) / 0.2) * 0.2).clip((0, 0.5)) - (0, 0.5)
        out, alike = np.empty((*across.shape, time.size), np.float32), defaultdict(list)
        for n, pair in enumerate(sizes.tolist()):
            alike[tuple(pair)].append(n)
        for pair, own in alike.items():
            out[own] = _profile(self.target.view.light, *pair).render(
                np.zeros(len(own)), across[own] - x[own, OFFSET, None], along[own], rate(x[own]), time
            )
        return out

    def reported(self, x: Array) -> dict[str, float]:
        return super().reported(x) | {"radius_m": math.exp(x[SIZE] + x[SCALE]), "rho": math.exp(x[SIZE])}


class Edges(Model):
    """A body far larger than the Fresnel scale, of any outline; or, if the star is only dimmed, a ring."""

    @property
    def name(self) -> str:
        return "two edges"

    @property
    def depths(self) -> Range:
        return 1e-3, 1 + SHARE_ERROR

    def own_bounds(self) -> list[Range]:
        return [(math.log(self.half / 3), math.log(3 * self.half)), *[(-STEEPEST_LIMB, STEEPEST_LIMB)] * 2]

    def strides(self, x: Array) -> Array:
        strides = super().strides(x)
        strides[SIZE] = min(strides[TIME] / math.exp(x[SIZE]), 0.3)
        return strides

    def draw(self, x: Array, rng: np.random.Generator) -> None:
        # A plain dip's ends lie where the light is at a half, a third of a Fresnel scale outside the limb.
        x[:, ENTRY] = np.arcsin(rng.uniform(-0.98, 0.98, len(x)))
        x[:, EXIT] = np.where(rng.random(len(x)) < 0.5, -x[:, ENTRY], rng.permutation(x[:, ENTRY]))
        x[:, SIZE] = np.log(np.maximum(self.half - 0.35 / rate(x) / np.cos(x[:, ENTRY]), self.half / 3))

    def parts(self, x: Array) -> int:
        return 1

    def pattern(self, x: Array, across: Array, along: Array, time: Array, rough: bool) -> np.ndarray:
        out = np.empty((*across.shape, time.size), np.float32)
        middle = self.bounds[:, [STAR, SCALE]].mean(axis=0)  # a slant blurs an edge as a wider star would
        star = middle[0] * self.target.radius[1] * 2 * math.exp(middle[1]) / REFERENCE_WAVELENGTH
        limb = edge(self.target.view, star)
        for n, own in enumerate(x):
            ahead, flux = along[n, :, None] - rate(own) * time, np.zeros(1)
            for side, slant in (1, own[ENTRY]), (-1, own[EXIT]):
                outside = (side * ahead - math.exp(own[SIZE]) * rate(own)) * math.cos(slant)
                outside += side * across[n, :, None] * math.sin(slant)
                smear = rate(own) * self.patch.exposure * math.cos(slant) / 2
                flux = flux + limb.mean(outside - smear, outside + smear)
            out[n] = flux - 1
        return out

    def reported(self, x: Array) -> dict[str, float]:
        return super().reported(x) | {"chord_m": 2 * math.exp(x[SIZE] + x[SPEED])}
