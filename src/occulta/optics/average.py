"""The mean of a radial pattern over a uniform stellar disc.

By the divergence theorem it is an integral, around the star's limb, of the pattern's enclosed flux.
"""

import math

import numpy as np

from .compiled import Array, compiled, inlined
from .panels import NODES, PHASE, horner, locate
from .waves import turn

_X, _W = np.polynomial.legendre.leggauss(12)


@inlined
def _slopes(series: Array, panel: int, x: float) -> tuple[float, float]:
    first = second = 0.0
    for n in range(NODES - 1, 0, -1):
        second = second * x + first
        first = first * x + n * series[0, panel, n]
    return first, second


@inlined
def _fill_limb(r: float, star: float, panels: Array, low: int, high: int, limb: Array) -> int:
    """Write 1 − cos θ and the weight of nodes on half of the limb; returns their number."""
    narrowest = np.inf
    for p in range(low, high + 1):
        narrowest = min(narrowest, panels[1, p])
    phase = PHASE / narrowest * min(r, star)
    count = int(min((phase + 4.5 * phase ** (1 / 3)) / 2, 1e9)) + 3
    if r >= 2 * star:
        count = max(count, int(8 / math.log(r / star)) + 2)
    if count <= _X.size * (high - low + 3):
        half = turn(math.pi / (4 * count))
        step = half * half
        for j in range(count):
            limb[0, j], limb[1, j] = 2 * half.imag**2, 1 / count
            half *= step
        return count
    # The detail sits in a few narrow panels: a Gauss rule for each is cheaper than an even one.
    count, start = 0, 0.0
    for p in range(low, high + 1):
        rise = ((panels[0, p] + panels[1, p]) ** 2 - (r - star) ** 2) / (4 * r * star)
        end = math.pi if p == high else 2 * math.asin(math.sqrt(min(max(rise, 0.0), 1.0)))
        for j in range(_X.size):
            limb[0, count] = 2 * math.sin((start + (end - start) * (1 + _X[j]) / 2) / 2) ** 2
            limb[1, count] = _W[j] * (end - start) / (2 * math.pi)
            count += 1
        start = end
    return count


@compiled
def average_loop(
    first: int, stride: int, radii: Array, star: float, panels: Array, series: Array, flux: Array, out: Array
) -> None:
    """Write the mean to `out[0]` and, if there are four rows, its derivatives in r, ρ and ρ★."""
    limb = np.empty((2, _X.size * (panels.shape[1] + 3)))
    gradient = out.shape[0] > 1
    p = low = high = 0
    for i in range(first, radii.size, stride):
        r = radii[i]
        p = locate(panels, r, p)
        half = panels[1, p]
        if star < 2e-4 * half:  # the limb integral would cancel to rounding; its Taylor series is exact
            x = (r - panels[0, p]) / half
            slope, curve = _slopes(series, p, x)
            slope, curve = slope / half, curve / half**2
            laplacian = curve + (slope / r if r > 1e-2 * half else curve)
            out[0, i] = horner(series, 0, p, x) + star * star / 8 * laplacian
            if gradient:
                out[1, i], out[2, i], out[3, i] = slope * (r > 0), horner(series, 1, p, x), star / 4 * laplacian
            continue
        low = locate(panels, abs(r - star), low)
        high = locate(panels, r + star, high)
        count = _fill_limb(r, star, panels, low, high, limb)
        offset = offset_rho = 0.0
        if r >= 2 * star:  # the panels need not reach the centre, so the flux is counted from here
            x = (r - panels[0, p]) / half
            offset, offset_rho = horner(flux, 0, p, x), horner(flux, 1, p, x)
        mean = by_rho = ring = by_r = 0.0
        q = low
        for j in range(count):
            rise, weight = limb[0, j], limb[1, j]
            square = (r - star) ** 2 + 2 * r * star * rise
            s = math.sqrt(square)
            q = locate(panels, s, q)
            x = (s - panels[0, q]) / panels[1, q]
            share = weight * (star - r + r * rise) / square if square > 0 else 0.0
            mean += share * (horner(flux, 0, q, x) - offset)
            if gradient:
                value = weight * horner(series, 0, q, x)
                by_rho += share * (horner(flux, 1, q, x) - offset_rho)
                ring += value
                by_r += value * (rise - 1)
        out[0, i] = 2 * mean / star
        if gradient:
            out[1, i], out[2, i], out[3, i] = 2 * by_r / star, 2 * by_rho / star, 2 * (ring - out[0, i]) / star
