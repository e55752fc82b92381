"""The patterns behind all round bodies, interpolated in the radii of the body and the star.

A body's nodes are computed from the exact kernel when they are first needed. Inside the shadow its points lie at fixed
parts of the body's radius, and outside at fixed distances from the limb, so that the fringes of neighbours line up.
"""

import math
import threading
from functools import lru_cache

import numpy as np

from ..common.tables import Array
from ..optics import radial
from ..optics.compiled import compiled, inlined
from ..optics.light import Light
from .edges import star_discs
from .view import View

LARGEST, WIDEST = 40.0, 8.0  # Fresnel scales in the radii of the body and of the star
# The nodes are at knee × sinh(step × n), even below the knee and geometric above. Cubic interpolation between them is
# good to 1 % of a light curve at worst; above each of these SNRs, so many more nodes lie within about so many
# Fresnel scales.

_RHO_KNEE, _RHO_STEP, _STAR_KNEE, _STAR_STEP = 1.2, 0.05, 1.0, 0.06
_FINER, _MORE = (60.0, 600.0), (30, 2.5)
_INSIDE, _STEP = 320, 0.02  # points in the shadow, and Fresnel scales between those outside
_REACH = 12.0, 30.0  # Fresnel scales outside the blurred limb: the range within which the fringes are followed
_FINE = 0.005  # the step of a point star's pattern, from which the others are made
_ARC = 6, 24  # points on half of a star's edge: so many, and so many more for each Fresnel scale
_SMOOTH = 0.05  # of the star's radius, up to 2: the step in which its pattern is computed
_FAINTEST = 3e-4  # of the depth
_STRAIGHT = 0.04, 0.1  # a track's piece of so many Fresnel scales, plus this part of its way along, is linear in r
_MOST_PIECES = 24


class Discs:
    def __init__(self, light: Light, discs: Array, fineness: int = 0) -> None:
        self.light, self.discs, self.fineness, self._lock = light, discs, fineness, threading.Lock()
        self.reach = float(np.clip(radial.reach(light, 1.0, 0.0, _FAINTEST), *_REACH))
        radii = _RHO_KNEE * np.sinh(np.linspace(0, math.asinh(1.2 * LARGEST / _RHO_KNEE), 20_000))
        places = self._places(radii, np.minimum(radii, WIDEST))
        self.rhos = np.interp(np.arange(int(places[-1, 0]) + 1), places[:, 0], radii)
        self.stars = _STAR_KNEE * np.sinh(_STAR_STEP * np.arange(int(places[-1, 1]) + 3))
        self.rows = np.zeros(
            (self.rhos.size, self.stars.size, _INSIDE + int((self.reach + WIDEST) / _STEP)), np.float32
        )
        self.made, self.points = np.zeros(self.rows.shape[:2], bool), dict[int, tuple[Array, Array]]()

    def _places(self, rho: Array, star: Array) -> Array:
        """In units of nodes, shaped (trial, 2)."""
        body = np.arcsinh(rho / _RHO_KNEE) / _RHO_STEP + self.fineness * _MORE[0] * np.tanh(rho / _MORE[1])
        return np.stack([body, np.arcsinh(star / _STAR_KNEE) / _STAR_STEP], axis=1)

    def nearest(self, rho: Array, star: Array, stride: int) -> tuple[Array, Array]:
        """Each of these radii moved to a node, of those that lie so many apart. Such trials are quick to draw."""
        nodes = 1 + stride * np.round((self._places(rho, star) - 1).clip(0) / stride).astype(int)
        return self.rhos[nodes[:, 0]], self.stars[nodes[:, 1]]

    def _point(self, rho: float) -> tuple[Array, Array]:
        """A point star's pattern over ρ² / (1 + ρ²), which is finite at ρ = 0; and its mean within r, over 2."""
        r = np.arange(0, rho + self.reach, _FINE)
        fade = np.sin(np.pi / 2 * np.minimum((r[-1] - r) / 3, 1)) ** 2
        point = radial.deviation(r, rho, [(0.0, 1.0)], self.light)[0] * fade * (1 + rho**-2)
        rings = (point[:-1] * (2 * r[:-1] + r[1:]) + point[1:] * (r[:-1] + 2 * r[1:])) * _FINE / 6
        return point, np.r_[point[0] / 2, np.cumsum(rings) / r[1:] ** 2]

    def _make(self, i: int, columns: np.ndarray) -> None:
        rho = max(self.rhos[i], 1e-3)
        if i not in self.points:
            self.points[i] = self._point(rho)
        _blur(*self.points[i], rho, columns, self.discs, self.rows[i])
        self.made[i, columns] = True

    def change(
        self, rho: Array, star: Array, across: Array, along: Array, rate: Array, times: Array, widths: Array
    ) -> Array:
        """The mean change in the star's flux in each cell, shaped (trial, telescope, cell).

        `across` is each telescope's distance from the track in Fresnel scales, and `along` the time of its passage.
        """
        places = self._places(rho, star)
        if (missing := _missing(places, self.made)).any():
            with self._lock:
                for i in np.flatnonzero(missing.any(axis=1)).tolist():
                    self._make(i, np.flatnonzero(missing[i] & ~self.made[i]))
        out = np.empty((rho.size, *widths.shape))
        _render(self.rows, places, rho, self.reach + 1.3 * star + 0.2, across, along, rate, times, widths, out)
        return out


@inlined
def _lagrange(place: float, n: int) -> float:
    """The weight of the node `int(place) - 1 + n`. The pattern is even in both radii, so node -1 is node 1."""
    t = place - int(place + 1e-5)
    weight = (-t * (t - 1) * (t - 2) / 6, (t * t - 1) * (t - 2) / 2, -t * (t + 1) * (t - 2) / 2, t * (t * t - 1) / 6)[n]
    return weight if abs(weight) > 1e-5 else 0.0


@compiled
def _missing(places: Array, made: np.ndarray) -> np.ndarray:
    missing = np.zeros(made.shape, np.bool_)
    for first, second in places:
        for a in range(4):
            for b in range(4):
                i, j = abs(int(first + 1e-5) - 1 + a), abs(int(second + 1e-5) - 1 + b)
                missing[i, j] |= not made[i, j] and _lagrange(first, a) * _lagrange(second, b) != 0
    return missing


@inlined
def _disc_mean(point: Array, enclosed: Array, r: float, star: float, cosines: Array) -> float:
    """Over a star's disc, by Gauss's theorem from the flux within each radius; `enclosed` is that over 2πr²."""
    if star == 0:
        place = min(r / _FINE, point.size - 1.001)
        return point[int(place)] + (place - int(place)) * (point[int(place) + 1] - point[int(place)])
    total, last = 0.0, enclosed.size - 1.001
    for cosine in cosines:
        place = math.sqrt(max(r * r + star * star + 2 * r * star * cosine, 0.0)) / _FINE
        inside = min(place, last)
        cell = int(inside)
        own = enclosed[cell] + (inside - cell) * (enclosed[cell + 1] - enclosed[cell])
        total += (own if place <= last else own * (last / place) ** 2) * (star + r * cosine)
    return 2 * total / (star * cosines.size)


@compiled
def _blur(point: Array, enclosed: Array, rho: float, columns: np.ndarray, discs: Array, rows: Array) -> None:
    for j in columns:
        star = _STAR_KNEE * math.sinh(_STAR_STEP * j)
        count = _ARC[0] + int(_ARC[1] * star)
        cosines = np.cos(np.pi * (np.arange(count) + 0.5) / count)
        for first, last, start, step in (0, _INSIDE, 0.0, rho / _INSIDE), (_INSIDE, rows.shape[1], rho, _STEP):
            end = min(last - first, int((point.size * _FINE + star - start) / step))
            stride = max(int(_SMOOTH * min(star, 2.0) / step), 1)
            coarse = np.zeros(end // stride + 2)
            for n in range(coarse.size):
                for size, weight in discs:
                    coarse[n] += weight * _disc_mean(
                        point, enclosed, start + (n * stride + 0.5) * step, star * size, cosines
                    )
            row = np.interp(np.arange(end) / stride, np.arange(coarse.size) * 1.0, coarse)
            if stride == 1:
                row[1:-1] -= (row[2:] - 2 * row[1:-1] + row[:-2]) / 12  # makes up for the blur of cells
            rows[j, first : first + end] = row


@inlined
def _integral(sums: Array, last: int, rho: float, r: float) -> float:
    place = min(r / rho * _INSIDE if r < rho else _INSIDE + (r - rho) / _STEP, last - 1e-6)
    cell = int(place)
    return sums[cell] + (place - cell) * (sums[cell + 1] - sums[cell])


@inlined
def _track_mean(sums: Array, last: int, rho: float, square: float, x: float, length: float) -> float:
    """Over a `length` of a track, `x` from its closest approach, whose distance from the centre has this `square`."""
    pieces = min(int(length / (_STRAIGHT[0] + _STRAIGHT[1] * max(abs(x) - length / 2, 0.0))) + 1, _MOST_PIECES)
    half, total = length / (2 * pieces), 0.0
    for piece in range(pieces):
        at = x + half * (2 * piece + 1 - pieces)
        rms = math.sqrt(square + at * at + half * half / 3) + 1e-12
        change = abs(at) * half / rms
        r, reach = rms - change * change / (6 * rms), max(change, _STEP / 2)
        low = max(r - reach, 0.0)
        total += (_integral(sums, last, rho, r + reach) - _integral(sums, last, rho, low)) / (r + reach - low)
    return total / pieces


@inlined
def _cumulative(rows: Array, first: float, second: float, rho: float, profile: Array, sums: Array) -> None:
    """Fills `sums` with the integral over the radius of the pattern at this place among the nodes."""
    for n in range(profile.size):
        profile[n] = 0
    for a in range(4):
        for b in range(4):
            weight = _lagrange(first, a) * _lagrange(second, b)
            if weight != 0:
                row = rows[abs(int(first + 1e-5) - 1 + a), abs(int(second + 1e-5) - 1 + b)]
                for n in range(profile.size):
                    profile[n] += weight * row[n]
    total, depth = 0.0, rho * rho / (1 + rho * rho)
    for n in range(profile.size):
        total += profile[n] * depth * (rho / _INSIDE if n < _INSIDE else _STEP)
        sums[n + 1] = total


@compiled
def _render(
    rows: Array, places: Array, rhos: Array, reaches: Array, across: Array, along: Array, rates: Array, times: Array,
    widths: Array, out: Array,
) -> None:  # fmt: skip
    profile, sums = np.empty(rows.shape[2]), np.zeros(rows.shape[2] + 1)
    for trial in range(out.shape[0]):
        rho, rate, (first, second) = rhos[trial], rates[trial], places[trial]
        last = min(_INSIDE + int(reaches[trial] / _STEP), rows.shape[2])
        if not trial or rho != rhos[trial - 1] or second != places[trial - 1, 1]:
            _cumulative(rows, first, second, rho, profile[:last], sums)
        for telescope in range(out.shape[1]):
            square, time = across[trial, telescope] ** 2, times[trial % len(times), telescope]
            for n in range(time.size):
                x, length = (time[n] - along[trial, telescope]) * rate, widths[telescope, n] * rate
                near = abs(x) - length / 2 < rho + reaches[trial]
                out[trial, telescope, n] = _track_mean(sums, last, rho, square, x, length) if near else 0.0


@lru_cache(maxsize=4)
def _discs(light: Light, discs: bytes, fineness: int) -> Discs:
    return Discs(light, np.frombuffer(discs).reshape(-1, 2), fineness)


def discs(view: View, snr: float) -> Discs:
    """Fine enough for an event of this SNR."""
    return _discs(view.light, star_discs(view).tobytes(), sum(snr > limit for limit in _FINER))
