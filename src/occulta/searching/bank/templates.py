"""Trial shadows: drawn at random from a region, and rendered as light curves."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Final

import numpy as np

from ...common.tables import Array
from ...model.event import Parameters, fresnel_scale
from ...model.profiles import Images, Profiles
from ...model.scene import Scene
from ...model.shapes import Binary, Ellipse
from ...model.view import View
from ..region import Range, Region, blur

POINT_LIKE: Final = 0.2  # Fresnel scales; smaller bodies all cast the same pattern, only fainter
LARGEST_RHO: Final = 2.0  # beyond it a plain dip matches a shadow as well as the bank would
FRINGE_REACH: Final = 4.5  # Fresnel scales beyond the edge, which hold 99 % of a broadband pattern's squared SNR
RHO_STEP: Final = 0.06  # between tabulated sizes; half a step costs under 0.5 % of a match
STAR_STEP: Final = 0.12  # the same, in the logarithm of the star's size
SIZE_SLOPE: Final = 2.5  # small bodies are drawn more often, as a population with q = 3.5 has them
SHAPED_SHARE: Final = 0.6  # of the draws, with --shapes: two of the three shapes are not round
SHAPED_RHO: Final = 0.27, 0.85  # smaller bodies show no shape, and larger ones are loud enough without
SHAPED_STAR: Final = 1.2  # Fresnel scales; a wider star blurs any shape away
# A template is a row of these. Its offset and time are taken at the array's centre; `lag` is in samples.
FIELDS = ("rate", "scale", "angle", "offset", "rho", "rho_star", "row", "shape", "turn", "lag")


RATE, SCALE, ANGLE, OFFSET, RHO, STAR, ROW, SHAPE, TURN, LAG = range(len(FIELDS))


SHAPES = {"round": None, "ellipse": Ellipse(2.0), "binary": Binary(1.0, 1.0)}


_SHAPED = np.array([0.3, 0.4, 0.5, 0.6, 0.7, 0.8])


_tabulated = lru_cache(maxsize=8)(Profiles.tabulate)  # banks that differ in their noise share it


@dataclass(frozen=True, eq=False)
class Templates:
    view: View
    region: Region
    weights: Array  # of the telescopes

    @cached_property
    def centred(self) -> np.ndarray:
        return self.view.positions - self.view.positions @ self.weights

    @cached_property
    def _nodes(self) -> tuple[Array, Array]:
        scales = fresnel_scale(np.array(self.region.distance))
        small, large = np.clip(np.array(self.region.radius) / scales[::-1], POINT_LIKE, LARGEST_RHO)
        stars = np.array(self.region.star or [self.view.star_radius] * 2) * np.array(self.region.distance) / scales
        low, high = np.log(np.minimum(stars, 300) + 0.3)
        return np.linspace(small, large, 1 + math.ceil((large - small) / RHO_STEP)), np.exp(
            np.linspace(low, high, 1 + math.ceil((high - low) / STAR_STEP))
        ).clip(0.3) - 0.3

    @cached_property
    def _profiles(self) -> Profiles:
        return _tabulated(self.view.light, tuple(itertools.product(*self._nodes)), FRINGE_REACH)

    @cached_property
    def _shaped(self) -> tuple[Array, Images]:
        """The stars for which shapes are tabulated, and the tables. A wide star blurs any shape away."""
        stars = np.unique(
            self._nodes[1][1::3].clip(max=1.0) if self._nodes[1].size > 1 else self._nodes[1].clip(max=1.0)
        )
        scenes = [
            Scene(Parameters.from_observer(0, 1, 0, 0, rho, 1e3, star), shape)
            for shape in list(SHAPES.values())[1:] for rho in _SHAPED for star in stars
        ]  # fmt: skip
        return stars, Images.tabulate(self.view, scenes, FRINGE_REACH)

    def draw(self, count: int, tempo: Range, undersampled: bool, rng: np.random.Generator) -> Array:
        """Sizes are drawn as bodies are found: mostly small."""
        region = self.region
        rhos, stars = self._nodes
        t = np.zeros((count, len(FIELDS)))
        distance, star, t[:, ANGLE] = region.draw(count, self.view.star_radius, rng)
        t[:, SCALE] = fresnel_scale(distance)
        star = star * distance / t[:, SCALE]
        size = rng.choice(rhos.size, count, p=rhos**-SIZE_SLOPE / np.sum(rhos**-SIZE_SLOPE))
        blurred = np.abs(stars - star[:, None]).argmin(axis=1)
        t[:, RHO], t[:, STAR], t[:, ROW] = rhos[size], stars[blurred], size * stars.size + blurred
        t[:, RATE] = tempo[0] * (tempo[1] / tempo[0]) ** rng.random(count) * blur(t[:, STAR])
        t[:, LAG] = rng.uniform(-0.5, 0.5, count) * undersampled
        anchor = rng.choice(self.centred, count, p=self.weights) * np.exp(-1j * t[:, ANGLE]) / t[:, SCALE]
        t[:, OFFSET] = anchor.real + rng.uniform(-1, 1, count) * (t[:, RHO] + t[:, STAR] + 1)
        if region.shapes:
            shown = (t[:, RHO] > SHAPED_RHO[0]) & (t[:, RHO] < SHAPED_RHO[1]) & (t[:, STAR] < SHAPED_STAR)
            odd = (rng.random(count) < SHAPED_SHARE) & shown
            shape, own = rng.integers(1, len(SHAPES), odd.sum()), self._shaped[0]
            size, blurred = (
                np.abs(nodes - t[odd, column, None]).argmin(axis=1) for nodes, column in ((_SHAPED, RHO), (own, STAR))
            )
            t[odd, SHAPE], t[odd, ROW] = shape, ((shape - 1) * _SHAPED.size + size) * own.size + blurred
            t[odd, RHO], t[odd, TURN] = _SHAPED[size], rng.uniform(0, np.pi, odd.sum())
        return t

    def half_length(self, t: Array) -> float:
        """Seconds from the middle that hold nearly all of these templates."""
        radius = math.sqrt(np.abs(self.centred) ** 2 @ self.weights)
        return float(
            np.quantile((t[:, RHO] + t[:, STAR] + FRINGE_REACH - 0.5 + 1.3 * radius / t[:, SCALE]) / t[:, RATE], 0.97)
        )

    def render(self, t: Array, step: float, length: int, exposure: float) -> np.ndarray:
        """Curves shaped (template, telescope, sample), whose middle sample is the event's time."""
        return self.along_tracks(t, *self.tracks(t, step), step, length, exposure)

    def tracks(self, t: Array, step: float) -> tuple[Array, Array]:
        """Each telescope's place at the event's time, in Fresnel scales across and along the shadow's track."""
        turned = self.centred * (np.exp(-1j * t[:, ANGLE]) / t[:, SCALE])[:, None]
        return turned.real - t[:, OFFSET, None], turned.imag + (t[:, RATE] * t[:, LAG] * step)[:, None]

    def along_tracks(
        self, t: Array, across: Array, along: Array, step: float, length: int, exposure: float
    ) -> np.ndarray:
        parts = min(math.ceil(6 * exposure * np.max(t[:, RATE] / blur(t[:, STAR]))), 100)
        time = (
            (np.arange(length) - length // 2)[:, None] * step + ((np.arange(parts) + 0.5) / parts - 0.5) * exposure
        ).ravel()
        odd = t[:, SHAPE] > 0
        curves = self._profiles.render(np.where(odd, 0, t[:, ROW]), across, along, t[:, RATE], time)
        if odd.any():
            curves[odd] = self._shaped[1].render(t[odd, ROW], t[odd, TURN], across[odd], along[odd], t[odd, RATE], time)
        return curves if parts == 1 else curves.reshape(*across.shape, length, parts).mean(axis=3)
