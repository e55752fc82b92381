"""The shadow's edge of a body far larger than the Fresnel scale, tabulated for stars from a point to any size."""

import math
import mmap
import threading
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from ..common.tables import Array
from ..optics import radial
from ..optics.compiled import inlined
from ..optics.light import Light
from ..optics.outline import legendre
from ..sky.surface import Surface
from .event import Parameters
from .scene import Scene, sources
from .view import View

WIDEST = 3e4  # Fresnel scales in a star's radius
_STEP, REACH = 0.005, 40.0  # Fresnel scales: ten points to the last fringe, which one wavelength leaves at 2 %
_STRAIGHT = 2e4  # the radius of a disc whose edge stands for a straight one
_POINT, _RUNG = 0.05, 0.06  # the stars' radii are _POINT × sinh(_RUNG × row); between rows the flux is good to 3e-4
_PER_RADIUS = 150  # points in the radius of a wide star


def star_discs(view: View) -> Array:
    """Rows of the radius and the share of uniform discs that add up to the star, whose limb may be darkened."""
    if not (limb := view.setup.star.surface.limb):
        return np.ones((1, 2))
    parts = sources(view, Scene(Parameters(*[1.0] * 7), None, Surface(limb)))
    first, second = np.sum([part.weight * np.array(part.limb) for part in parts], axis=0)
    cosine, weight = legendre(8)
    light = np.r_[1 - first - second, weight * (first + 2 * second * (1 - cosine)) * (1 - cosine**2)]
    return np.c_[np.r_[1, np.sqrt(1 - cosine**2)], light / light.sum()]


@inlined
def behind_line(x: float) -> float:
    """The share of a disc that a straight edge hides, `x` radii from its centre."""
    x = min(max(x, -1.0), 1.0)
    return (math.acos(x) - x * math.sqrt(1 - x * x)) / math.pi


@inlined
def behind_disc(r: float, body: float, star: float) -> float:
    """The share of a star that a body hides, with their centres `r` apart."""
    if r >= body + star:
        return 0.0
    if r <= abs(body - star):
        return min(1.0, (body / star) ** 2)
    to_chord = ((r - body) * (r + body) + star * star) / (2 * r)
    return behind_line(to_chord / star) + (body / star) ** 2 * behind_line((r - to_chord) / body)


class Edges:
    """Running integrals of the flux against the distance outside the limb. A row is made when it is first needed."""

    def __init__(self, light: Light, discs: Array) -> None:
        self.discs, self._lock = discs, threading.Lock()
        self.stars = _POINT * np.sinh(_RUNG * np.arange(int(math.asinh(WIDEST / _POINT) / _RUNG) + 3))
        self.steps = np.maximum(_STEP, self.stars / _PER_RADIUS)
        self.halves = np.ceil((REACH + self.stars) / self.steps).astype(np.int64) + 1
        # Fresh pages take no memory until they are written, which `np.zeros` does not promise.
        pages = mmap.mmap(-1, 8 * self.stars.size * (2 * int(self.halves.max()) + 1), access=mmap.ACCESS_COPY)
        self.totals = np.frombuffer(pages).reshape(self.stars.size, -1)
        x = _STEP * (np.arange(-round(REACH / _STEP), round(REACH / _STEP)) + 0.5)
        fringes = radial.deviation(_STRAIGHT + x, _STRAIGHT, [(0.0, 1.0)], light)[0] + (x < 0)
        fringes *= np.clip(4 * (1 - np.abs(x) / REACH), 0, 1)
        self._point = np.r_[x - _STEP / 2, REACH], np.r_[0, np.cumsum(fringes) * _STEP]

    def place(self, star: Array) -> Array:
        """The row for each radius, with the part of the way to the next, which is linear in the star's area."""
        row = (np.arcsinh(star / _POINT) / _RUNG).astype(int).clip(0, self.stars.size - 2)
        for needed in {own + above for own in row.ravel().tolist() for above in (0, 1)}:
            if not self.totals[needed, 2 * self.halves[needed]]:
                with self._lock:
                    self._make(needed)
        low, high = self.stars[row] ** 2, self.stars[row + 1] ** 2
        return row + ((star**2 - low) / (high - low)).clip(0, 1 - 1e-9)

    def _make(self, row: int) -> None:
        star, step, half = self.stars[row], self.steps[row], self.halves[row]
        fringes = np.diff(np.interp(step * np.arange(-half, half + 1), *self._point)) / step
        flux, side = fringes + (np.arange(2 * half) >= half), math.ceil(star / step)
        if side:
            x = np.clip((np.arange(-side, side + 2) - 0.5) * step / (star * self.discs[:, :1]), -1, 1)
            strips = self.discs[:, 1] @ np.diff(np.arcsin(x) + x * np.sqrt(1 - x * x)) / np.pi
            size = fft.next_fast_len(flux.size + 2 * side, True)
            blurred = fft.irfft(fft.rfft(np.pad(flux, side, "edge"), size) * fft.rfft(strips, size), size)
            flux = blurred[2 * side : 2 * side + flux.size]
        self.totals[row, 1 : 2 * half + 1] = np.cumsum(flux) * step


@inlined
def _row_mean(totals: Array, steps: Array, halves: np.ndarray, row: int, middle: float, width: float) -> float:
    last = 2 * halves[row]
    half = max(width / steps[row], 1.0) / 2
    low, high = middle / steps[row] + halves[row] - half, middle / steps[row] + halves[row] + half
    if low >= last or high <= 0:
        return 1.0 if low >= last else 0.0
    found = max(high - last, 0.0) * steps[row]
    for end, sign in (min(high, last - 1e-9), 1.0), (max(low, 0.0), -1.0):
        cell = int(end)
        found += sign * (totals[row, cell] + (end - cell) * (totals[row, cell + 1] - totals[row, cell]))
    return found / (2 * half * steps[row])


@inlined
def mean_flux(totals: Array, steps: Array, halves: np.ndarray, place: float, middle: float, width: float) -> float:
    """Over `width` about `middle`, in Fresnel scales outside the limb, for the star at this `Edges.place`."""
    row = int(place)
    smaller = _row_mean(totals, steps, halves, row, middle, width)
    return smaller + (place - row) * (_row_mean(totals, steps, halves, row + 1, middle, width) - smaller)


@lru_cache(maxsize=4)
def _edges(light: Light, discs: bytes) -> Edges:
    return Edges(light, np.frombuffer(discs).reshape(-1, 2))


def edges(view: View) -> Edges:
    return _edges(view.light, star_discs(view).tobytes())


@dataclass(frozen=True)
class Edge:
    """One star's running integral of the flux against the distance outside the limb."""

    x: Array
    total: Array

    def mean(self, low: Array, high: Array) -> Array:
        """The mean flux between two distances, in Fresnel scales."""
        half = np.maximum(np.abs(high - low), self.x[1] - self.x[0]) / 2
        ends = [(low + high) / 2 + side for side in (-half, half)]
        below, above = (np.interp(x, self.x, self.total) + np.maximum(x - self.x[-1], 0) for x in ends)
        return (above - below) / (2 * half)


def edge(view: View, rho_star: float) -> Edge:
    """For the tabulated star that is nearest to this one, within 3 %."""
    table = edges(view)
    row = round(float(table.place(np.array(rho_star))))
    half = table.halves[row]
    return Edge(table.steps[row] * np.arange(-half, half + 1), table.totals[row, : 2 * half + 1])
