"""Compiled sums along an outline."""

import math

import numpy as np

from .compiled import Array, compiled, inlined
from .panels import horner, locate

_SINE = tuple((-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(9, -1, -1))
_COSINE = tuple((-1) ** n * math.pi ** (2 * n) / math.factorial(2 * n) for n in range(9, -1, -1))


@inlined
def _half_turns(x: float) -> tuple[float, float]:
    """sin πx and cos πx up to a common sign, as polynomials that the compiler can vectorise."""
    x -= np.floor(x + 0.5)
    square, s, c = x * x, _SINE, _COSINE
    sine = ((((s[0] * square + s[1]) * square + s[2]) * square + s[3]) * square + s[4]) * square + s[5]
    cosine = ((((c[0] * square + c[1]) * square + c[2]) * square + c[3]) * square + c[4]) * square + c[5]
    sine = (((sine * square + s[6]) * square + s[7]) * square + s[8]) * square + s[9]
    cosine = (((cosine * square + c[6]) * square + c[7]) * square + c[8]) * square + c[9]
    return sine * x, cosine


@compiled
def wave_loop(first: int, stride: int, x: Array, y: Array, rule: Array, k: Array, weight: Array, out: Array) -> None:
    """Write the means of Re B and |B|² over wavenumbers `k`, where 1 − B is the wave."""
    square, share = np.empty(rule.shape[1]), np.empty(rule.shape[1])
    for i in range(x.size * first // stride, x.size * (first + 1) // stride):
        for j in range(square.size):
            dx, dy = rule[0, j] - x[i], rule[1, j] - y[i]
            square[j] = dx * dx + dy * dy + 1e-200
            share[j] = (dx * rule[3, j] - dy * rule[2, j]) / (math.pi * square[j])
        out[0, i] = out[1, i] = 0.0
        for m in range(k.size):
            real, imag, quarter = 0.0, 0.0, k[m] / 4
            for j in range(square.size):
                sine, cosine = _half_turns(quarter * square[j])
                real += share[j] * sine * sine
                imag += share[j] * sine * cosine
            out[0, i] += weight[m] * real
            out[1, i] += weight[m] * (real * real + imag * imag)


@compiled
def area_loop(first: int, stride: int, x: Array, y: Array, rule: Array, panels: Array, flux: Array, out: Array) -> None:
    """Integrate a radial function, given by its enclosed `flux`, over the inside of the outline."""
    p = 0
    for i in range(x.size * first // stride, x.size * (first + 1) // stride):
        total = 0.0
        for j in range(rule.shape[1]):
            dx, dy = rule[0, j] - x[i], rule[1, j] - y[i]
            square = dx * dx + dy * dy
            if square > 1e-16:
                r = math.sqrt(square)
                p = locate(panels, r, p)
                total += (
                    horner(flux, 0, p, (r - panels[0, p]) / panels[1, p]) * (dx * rule[3, j] - dy * rule[2, j]) / square
                )
        out[i] = total


STENCIL = 8
_DENOMINATORS = np.array([np.prod([j - m for m in range(STENCIL) if m != j]) for j in range(STENCIL)], dtype=float)


@inlined
def _lagrange(place: float, weights: Array) -> int:
    """Write the weights of the grid points about `place`; returns the first point."""
    first = math.floor(place) - STENCIL // 2 + 1
    product = 1.0
    for j in range(STENCIL):
        weights[j] = product / _DENOMINATORS[j]
        product *= place - first - j
    product = 1.0
    for j in range(STENCIL - 1, -1, -1):
        weights[j] *= product
        product *= place - first - j
    return first


@compiled
def interpolate(grid: Array, x: Array, y: Array) -> Array:
    """Values of a smooth `grid` at fractional indices."""
    out = np.zeros(x.size)
    along = np.empty(STENCIL)
    across = np.empty(STENCIL)
    for i in range(x.size):
        a, b = _lagrange(x[i], along), _lagrange(y[i], across)
        total = 0.0
        for j in range(STENCIL):
            for m in range(STENCIL):
                total += along[j] * across[m] * grid[np.uint64(a + j), np.uint64(b + m)]
        out[i] = total
    return out


@compiled
def deposit(grid: Array, x: Array, y: Array, weight: Array) -> None:
    """The transpose of `interpolate`: add weighted points to the grid."""
    along, across = np.empty(STENCIL), np.empty(STENCIL)
    for i in range(x.size):
        a, b = _lagrange(x[i], along), _lagrange(y[i], across)
        for j in range(STENCIL):
            for m in range(STENCIL):
                grid[a + j, b + m] += weight[i] * along[j] * across[m]


@inlined
def cubic(x: float) -> tuple[int, tuple[float, float, float, float]]:
    """The first of four nodes of an even table, and their weights, that interpolate it at `x`."""
    cell = math.floor(x)
    t = x - cell
    return cell - 1, (
        -t * (t - 1) * (t - 2) / 6,
        (t * t - 1) * (t - 2) / 2,
        -t * (t + 1) * (t - 2) / 2,
        t * (t * t - 1) / 6,
    )
