"""Occulters of any shape, as quadrature rules along their boundaries.

The rim integral of `waves` holds for any closed curve, and its integrand has no singularity, so these
rules converge faster than any power of their length.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..common.errors import OccultaError
from .compiled import Array

MAX_NODES = 20_000_000


class Outline(Protocol):
    @property
    def extent(self) -> float:
        """The radius of a circle about the origin that holds the shape."""

    def rule(self, rate: float) -> Array:
        """Rows x, y, dx, dy, anticlockwise, for integrands of up to `rate` radians per unit length."""


@cache
def legendre(count: int) -> tuple[Array, Array]:
    """The Gauss-Legendre rule on [0, 1]."""
    x, w = np.polynomial.legendre.leggauss(count)
    return (x + 1) / 2, w / 2


def gauss(phase: float, margin: float = 1.0) -> tuple[Array, Array]:
    """A rule on [0, 1] for an integrand that turns by `phase`; `margin` 1 gives about 1e-7, 2 gives 1e-12."""
    if phase > MAX_NODES:
        raise OccultaError("the pattern has too many fringes to sum: the shape or the star is too large, or too far")
    pieces = int(phase / 100) + 1
    x, w = legendre(math.ceil(phase / pieces / 4 + margin * (2 * (phase / pieces) ** (1 / 3) + 1)))
    return (np.arange(pieces)[:, None] + x).ravel() / pieces, np.tile(w, pieces) / pieces


def _rows(z: np.ndarray, step: np.ndarray) -> Array:
    return np.array([z.real, z.imag, step.real, step.imag]).reshape(4, -1)


@dataclass(frozen=True)
class Ellipse:
    major: float
    minor: float
    angle: float = 0.0  # of the major axis, from x towards y

    @property
    def extent(self) -> float:
        return max(self.major, self.minor)

    def rule(self, rate: float) -> Array:
        phase = rate * self.extent
        count = 4 * math.ceil((phase + 5 * phase ** (1 / 3) + 6) / 4)
        t = np.arange(count) * 2 * np.pi / count
        turned = np.exp(1j * self.angle)
        z = self.major * np.cos(t) + 1j * self.minor * np.sin(t)
        step = (1j * self.minor * np.cos(t) - self.major * np.sin(t)) * 2 * np.pi / count
        return _rows(turned * z, turned * step)


@dataclass(frozen=True)
class Pair:
    """Two discs, which may overlap, about the centre of their areas."""

    first: float
    second: float
    separation: float
    angle: float = 0.0  # from the first to the second

    @property
    def _offsets(self) -> tuple[float, float]:
        share = self.second**2 / (self.first**2 + self.second**2)
        return -share * self.separation, (1 - share) * self.separation

    @property
    def extent(self) -> float:
        return max(self.first - self._offsets[0], self.second + self._offsets[1])

    def rule(self, rate: float) -> Array:
        arcs = []
        lobes = (self.first, self.second, 1), (self.second, self.first, -1)
        for (own, other, side), offset in zip(lobes, self._offsets, strict=True):
            cosine = (self.separation**2 + own**2 - other**2) / (2 * self.separation * own)
            hidden = math.acos(min(max(cosine, -1.0), 1.0))
            length = 2 * (np.pi - hidden)
            t, weight = gauss(1.3 * (rate * own + 2) * length)
            spoke = side * own * np.exp(1j * (self.angle + hidden + length * t))
            z = offset * np.exp(1j * self.angle) + spoke
            step = 1j * spoke * length * weight
            arcs.append(_rows(z, step))
        return np.hstack(arcs)


class Polygon:
    """A simple polygon, with its vertices in either order."""

    def __init__(self, vertices: ArrayLike) -> None:
        points = np.asarray(vertices, dtype=float)
        if points.ndim != 2 or points.shape[1] != 2 or len(points) < 3 or not np.isfinite(points).all():
            raise OccultaError("an outline needs three or more finite vertices, in an array of shape (n, 2)")
        z = points[:, 0] + 1j * points[:, 1]
        z = z[z != np.roll(z, 1)]
        if _crosses_itself(z):
            raise OccultaError("the outline crosses itself: list its vertices in order along the edge")
        area = float((z.conj() * np.roll(z, -1)).imag.sum() / 2)
        if area == 0:
            raise OccultaError("the outline encloses no area")
        self.corners, self.area = (z if area > 0 else z[::-1]), abs(area)

    @property
    def extent(self) -> float:
        return float(np.abs(self.corners).max())

    def rule(self, rate: float) -> Array:
        sides = np.roll(self.corners, -1) - self.corners
        octave = np.ceil(np.log2(np.abs(sides) * rate + 1e-3))
        if (2**octave).sum() > MAX_NODES:
            raise OccultaError("the pattern has too many fringes to sum: the outline is too large, or too far")
        parts = []
        for level in np.unique(octave):
            alike = octave == level
            t, weight = gauss(np.abs(sides[alike]).max() * rate, margin=1.7)
            z = self.corners[alike, None] + sides[alike, None] * t
            step = sides[alike, None] * weight
            parts.append(_rows(z, step))
        return np.hstack(parts)


def _crosses_itself(z: np.ndarray) -> bool:
    """Whether two sides cross, testing only those that overlap in x."""
    start, end = z, np.roll(z, -1)
    order = np.argsort(np.minimum(start.real, end.real))
    start, end = start[order], end[order]
    left = np.minimum(start.real, end.real)
    right = np.maximum(start.real, end.real)
    live = np.arange(z.size)
    for gap in range(1, z.size):
        live = live[live + gap < z.size]
        live = live[left[live + gap] <= right[live]]
        if not live.size:
            break
        a, b, c, d = start[live], end[live], start[live + gap], end[live + gap]
        slack = -1e-20 * np.abs((b - a) * (d - c)) ** 2
        if ((_side(a, b, c) * _side(a, b, d) < slack) & (_side(c, d, a) * _side(c, d, b) < slack)).any():
            return True
    return False


def _side(a: np.ndarray, b: np.ndarray, point: np.ndarray) -> Array:
    return ((b - a).conj() * (point - a)).imag
