"""Patterns over the whole shadow plane: any outline in front of any sum of sources.

With the wave written 1 − B, the intensity is 1 − 2 Re B + |B|². The middle term holds the fine fringes
but is linear in the occulter: it is the pattern of a speck, already averaged over the star and the
spectrum, integrated over the outline. The last term is smooth, so it is averaged on a coarse grid.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..common.errors import OccultaError
from . import panels
from .boundary import STENCIL, area_loop, cubic, deposit, interpolate, wave_loop
from .coherence import FADE
from .compiled import Array, compiled, spread
from .light import Light
from .outline import Outline, Polygon
from .radial import deviation, last_phase, reach
from .source import Source

MAX_WORK = 1e11  # terms in one call: a few minutes
_SPECK = 1e-5


def _points(x: ArrayLike, y: ArrayLike) -> np.ndarray:
    z = np.asarray(x, dtype=float) + 1j * np.asarray(y, dtype=float)
    if not np.isfinite(z).all():
        raise OccultaError("x and y must be finite")
    return z


def _afford(terms: float) -> None:
    if terms > MAX_WORK:
        raise OccultaError(
            f"this pattern needs {terms:.0e} terms, over the limit of {MAX_WORK:.0e}: "
            "outlines and flattened stars are meant for sizes up to a few Fresnel scales"
        )


def _waves(z: np.ndarray, outline: Outline, k: Array, weight: Array) -> Array:
    """Means of Re B and |B|². Points are grouped by distance, since far ones need longer rules."""
    out = np.empty((2, z.size))
    level = np.ceil(2 * np.log2(np.abs(z) + outline.extent + 2))
    for group in np.unique(level):
        here = np.flatnonzero(level == group)
        rule = outline.rule(np.pi * k.max() * 2 ** (group / 2))
        _afford(here.size * rule.shape[1] * k.size)
        part = np.empty((2, here.size))
        spread(wave_loop, here.size, 2e-3 * rule.shape[1] * k.size, z.real[here], z.imag[here], rule, k, weight, part)
        out[:, here] = part
    return out


def outline_intensity(x: ArrayLike, y: ArrayLike, vertices: ArrayLike) -> Array:
    """The intensity behind a polygon, for one wavelength and a point star."""
    z = _points(x, y)
    real, square = _waves(z.ravel(), Polygon(vertices), np.ones(1), np.ones(1))
    return (1 - 2 * real + square).reshape(z.shape)[()]


def fringe_rate(source: Source, rho: float, farthest: float) -> float:
    """The fastest fringe that matters, in radians per Fresnel scale."""
    outer = min(farthest + source.extent + rho, reach(source.light, rho, source.radius / 2, 1e-5) + 2 * min(rho, 5))
    return np.pi * source.light.k_high * (outer + 1)


def _behind_disc(z: np.ndarray, rho: float, source: Source) -> Array:
    if source.round and source.limb == (0, 0):
        return deviation(np.abs(z + source.offset), rho, [(source.radius, 1.0)], source.light)[0]
    rate = fringe_rate(source, rho, np.abs(z).max())
    if source.round:
        return deviation(np.abs(z + source.offset), rho, source.discs(rate), source.light)[0]
    _afford(z.size * (rate * source.extent) ** 2)
    (places, weights), step = source.points(rate), 0.1 / rate
    first = max(np.abs(z).min() - source.extent, 0) - 2 * step
    count = int((np.abs(z).max() + source.extent - first) / step) + 4
    _afford(1e4 * count)
    table = deviation(np.abs(first + step * np.arange(count)), rho, [(0.0, 1.0)], source.light)[0]
    out = np.empty(z.size)
    spread(_sum_loop, z.size, 0.004 * places.size, z / step, places / step, weights, table, first / step, out)
    return out


@compiled
def _sum_loop(
    start: int, stride: int, z: np.ndarray, places: np.ndarray, weights: Array, table: Array, first: float, out: Array
) -> None:
    for i in range(start, z.size, stride):
        total = 0.0
        for j in range(places.size):
            w = z[i] + places[j]
            cell, shares = cubic(math.sqrt(w.real * w.real + w.imag * w.imag) - first)
            total += weights[j] * (
                shares[0] * table[cell]
                + shares[1] * table[cell + 1]
                + shares[2] * table[cell + 2]
                + shares[3] * table[cell + 3]
            )
        out[i] = total


def _linear_term(z: np.ndarray, outline: Outline, source: Source) -> Array:
    light, farthest = source.light, np.abs(z).max() + outline.extent
    rate = fringe_rate(source, outline.extent, farthest)
    places, weights = (np.array([source.offset]), np.ones(1)) if source.round else source.points(rate)
    blur, discs = (source.radius, source.discs(rate)) if source.round else (0.0, [(0.0, 1.0)])
    top = np.array([(farthest + source.extent) / 2])
    cells = panels.place(top, top[0], blur, _SPECK, light.k_high, FADE * last_phase(light, _SPECK, blur))
    speck = deviation(panels.nodes(cells), _SPECK, discs, light) / (np.pi * _SPECK**2)
    flux = panels.enclosed(cells, panels.polynomials(speck))
    rule = outline.rule(rate)
    _afford(5 * z.size * places.size * rule.shape[1])
    total, one = np.zeros(z.size), np.empty(z.size)
    for place, weight in zip(places, weights, strict=True):
        spread(
            area_loop, z.size, 0.01 * rule.shape[1], z.real + place.real, z.imag + place.imag, rule, cells, flux, one
        )
        total += weight * one
    return total


def _square_term(z: np.ndarray, outline: Outline, light: Light, sources: Sequence[Source]) -> Array:
    from scipy.signal import fftconvolve

    rate = 2 * np.pi * light.k_high * outline.extent
    blur = max(source.extent for source in sources)
    phase = np.pi * outline.extent * (np.abs(z).max() + blur + outline.extent) * (light.k_high - light.k_low)
    count = math.ceil((phase + 3 * phase ** (1 / 3)) / 2 + 2)
    _afford(1e4 * count**2 + (rate * blur) ** 2 * 1e4)
    k, weight = light.gauss_rule(count)
    parts = [source.points(rate) for source in sources]
    places = np.concatenate([place for place, _ in parts])
    shares = np.concatenate([source.weight * share for source, (_, share) in zip(sources, parts, strict=True)])

    step = 0.9 / max(rate, 1.0)
    half = math.ceil(blur / step) + STENCIL // 2
    corner = complex(z.real.min(), z.imag.min()) - (STENCIL // 2) * step * (1 + 1j)
    index = (z - corner) / step
    shape = [int(top) + STENCIL // 2 + 1 + 2 * half for top in (index.real.max(), index.imag.max())]
    if z.size * places.size < shape[0] * shape[1]:
        return _waves((z[:, None] + places).ravel(), outline, k, weight)[1].reshape(z.size, -1) @ shares
    _afford(1e3 * shape[0] * shape[1])
    mesh = corner + step * (np.arange(shape[0])[:, None] - half + 1j * (np.arange(shape[1]) - half))
    square = _waves(mesh.ravel(), outline, k, weight)[1].reshape(shape)
    star = np.zeros((2 * half + 1, 2 * half + 1))
    deposit(star, half - places.real / step, half - places.imag / step, shares)
    return interpolate(np.ascontiguousarray(fftconvolve(square, star, "valid")), index.real.copy(), index.imag.copy())


def shadow(x: ArrayLike, y: ArrayLike, body: float | Outline, sources: Sequence[Source]) -> Array:
    """I − 1 behind a disc of radius `body`, or behind an outline. Strips along x or y are the cheapest."""
    points = _points(x, y)
    z = points.ravel()
    if not z.size:
        return np.zeros(points.shape)
    if isinstance(body, float | int):
        total = sum(source.weight * _behind_disc(z, body, source) for source in sources)
    else:
        total = sum(source.weight * _linear_term(z, body, source) for source in sources)
        for light in dict.fromkeys(source.light for source in sources):
            total = total + _square_term(z, body, light, [source for source in sources if source.light is light])
    return np.reshape(total, points.shape)
