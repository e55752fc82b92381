"""A camera's pixels, and the share of a star's spot that falls in each."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import ndtr

from ..common.tables import Array

_REACH = 4.5  # standard deviations beyond a pixel's edge, where 3e-6 of a spot is left


def _xy(places: np.ndarray) -> Array:
    return np.c_[places.real, places.imag]


@dataclass(frozen=True, eq=False)
class Pixels:
    """Their centres, as complex degrees. Size and shape follow from the neighbours: hexagons, or squares."""

    places: np.ndarray

    @classmethod
    def hexagonal(cls, pitch: float, field: float) -> "Pixels":
        """A round camera, `field` degrees across."""
        steps = np.arange(-math.ceil(field / pitch), math.ceil(field / pitch) + 1)
        places = pitch * (steps + steps[:, None] * np.exp(1j * np.pi / 3)).ravel()
        return cls(places[np.abs(places) <= max(field / 2, 1.01 * pitch)])

    def __len__(self) -> int:
        return self.places.size

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(_xy(self.places))

    @cached_property
    def radius(self) -> float:
        return float(np.abs(self.places).max()) + self.pitch / 2

    @cached_property
    def pitch(self) -> float:
        return float(np.median(self.tree.query(self.tree.data, 2)[0][:, 1]))

    @cached_property
    def _bricks(self) -> tuple[np.ndarray, float]:
        """The directions of the rows of pixels, and their height.

        Bricks along a row tile the camera as its pixels do, and a Gaussian's integral over one is exact. The mean over
        a hexagon's three rows has its area, and its width to 2.5 %.
        """
        steps = self.places[self.tree.query(self.tree.data, 2)[1][:, 1]] - self.places
        square, hexagon = (np.mean((steps / np.abs(steps)) ** sides) for sides in (4, 6))
        if abs(square) > 1.2 * abs(hexagon) or self._corners_are_near():
            return np.exp(1j * np.angle([square]) / 4), self.pitch
        return np.exp(1j * (np.angle(hexagon) / 6 + np.arange(3) * np.pi / 3)), self.pitch * math.sqrt(3) / 2

    def _corners_are_near(self) -> bool:
        """Whether there are neighbours at √2 pitches, as only squares have."""
        distances = self.tree.query(self.tree.data, 7)[0] / self.pitch
        return bool(np.mean(np.any(np.abs(distances - math.sqrt(2)) < 0.12, axis=1)) > 0.5)

    def distance(self, places: np.ndarray) -> Array:
        """From the nearest pixel's centre."""
        return self.tree.query(_xy(places))[0]

    def share(self, offset: np.ndarray, width: Array | float, fill: float = 1.0) -> Array:
        """Of a Gaussian spot of this standard deviation, in a pixel that is `offset` from it.

        A pixel that is less sensitive towards its rim acts as one with `fill` of its area, and as much more gain.
        """
        (rows, height), side = self._bricks, math.sqrt(fill)

        def between(x: Array, size: float) -> Array:
            return (ndtr((side * size / 2 - np.abs(x)) / width) - ndtr((-side * size / 2 - np.abs(x)) / width)) / side

        turned = (offset / row for row in rows)
        return np.mean([between(z.real, self.pitch) * between(z.imag, height) for z in turned], axis=0)

    def pairs(self, places: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
        """The pixels and the spots that reach them."""
        near = self.tree.sparse_distance_matrix(
            KDTree(_xy(places)), 0.6 * self.pitch + _REACH * width, output_type="ndarray"
        )
        return near["i"], near["j"]

    def spots(self, places: np.ndarray, width: Array | float, fill: float = 1.0) -> sparse.csr_array:
        """The share of each spot in each pixel, shaped (pixel, spot)."""
        widths = np.broadcast_to(width, places.shape)
        pixel, spot = self.pairs(places, float(widths.max()))
        shares = self.share(self.places[pixel] - places[spot], widths[spot], fill)
        return sparse.csr_array((shares, (pixel, spot)), (len(self), places.size))
