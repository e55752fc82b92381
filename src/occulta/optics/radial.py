"""The pattern behind a disc for a spectrum and a round star: the path that all round bodies take."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from . import panels
from .average import average_loop
from .broadband import point_loop
from .checks import MAX_RHO, MAX_RHO_STAR, checked
from .coherence import FADE
from .compiled import Array, compiled, spread
from .light import TOLERANCE, Light

Discs = Sequence[tuple[float, float]]  # radii and weights of concentric uniform discs that add up to a star
_FARTHEST = 1e9  # the pattern is 1 beyond, to rounding


@compiled
def _last_phase(ladder: Array, contrast: Array, k: float, rho: float, star: float) -> float:
    """The phase beyond which the spectrum and the star leave no fringe above the tolerance."""
    for i in range(ladder.size - 1, 0, -1):
        omega = ladder[i - 1]
        edge = min(1.0, 2 / (math.sqrt(2 * math.pi * omega) * k * star + 1e-300)) / math.sqrt(math.pi * k * omega)
        centre = min(1.0, 1 / (math.pi * k * rho * star + 1e-300)) * 4 / (math.pi * k * omega)
        centre *= min(1.0, (4 * math.pi * rho * rho / omega) ** 2)
        if omega * k < 128 or contrast[i - 1] * max(edge, centre) > TOLERANCE:
            break
    return ladder[i]


def last_phase(light: Light, rho: float, rho_star: float) -> float:
    return _last_phase(*light.contrast, light.k_low, rho, rho_star)


def reach(light: Light, rho: float, rho_star: float, tolerance: float, smear: float = 0.0) -> float:
    """How far beyond the blurred edge the fringes stay above `tolerance` times the event's depth.

    `smear` is the length over which an exposure averages the pattern.
    """
    return _reach(*light.contrast, (light.k_low + light.k_high) / 2, rho, rho_star, tolerance, smear)


@compiled
def _reach(ladder: Array, contrast: Array, k: float, rho: float, star: float, tolerance: float, smear: float) -> float:
    area = math.pi * k * rho * rho + 1e-300
    depth = min(1.0, area / (1 + math.pi * k * star * star))
    x = 0.0
    for i in range(ladder.size):
        x = math.sqrt(2 * ladder[i] / math.pi)
        rate = math.pi * k * x
        size = min(area, 0.64 / (x * math.sqrt(k)) * math.sqrt(rho / (rho + x))) * contrast[i]
        size *= min(1.0, 1.6 / (rate * star + 1e-100) ** 1.5) * min(1.0, 2 / (rate * smear + 1e-300))
        if x > 2 and size < tolerance * depth:
            break
    return x


def deviation(r: Array, rho: float, discs: Discs, light: Light, gradient: bool = False) -> Array:
    """Rows of I − 1 and, with `gradient`, of its derivatives in r, ρ and the largest disc's radius."""
    radii = np.minimum(checked(r, "r").ravel(), _FARTHEST)
    rho, widest = float(rho), float(max(radius for radius, _ in discs))
    if not (0 <= rho <= MAX_RHO and 0 <= widest <= MAX_RHO_STAR):
        checked(rho, "the body's radius rho", MAX_RHO)
        checked(widest, "the star's radius rho_star", MAX_RHO_STAR)
    out = np.zeros((4 if gradient else 1, radii.size))
    if not radii.size or rho == 0:
        return out.reshape(len(out), *np.shape(r))
    cut = last_phase(light, rho, widest)
    scale = rho, light.k_high, FADE * cut
    ordered = np.sort(radii)

    # Many radii are cheaper to interpolate than to average one by one.
    targets, outer = radii, None
    if len(discs) == 1 and widest > 0 and radii.size > 200:
        candidate = panels.place(ordered, 0.0, widest, *scale)
        if 1.2 * panels.NODES * candidate.shape[1] < radii.size:
            outer = candidate
            targets = ordered = panels.nodes(outer)

    inner = panels.place(ordered, widest, 0.0, *scale)
    nodes = panels.nodes(inner)
    values = np.empty((2, nodes.size))
    spread(point_loop, nodes.size, 0.4, nodes, rho, light.tables, cut, values)
    series = panels.polynomials(values)
    flux = panels.enclosed(inner, series)

    means = np.zeros((len(out), targets.size))
    one = np.empty((len(out), targets.size))
    for radius, weight in discs:
        spread(average_loop, targets.size, 0.15 + radius, targets, float(radius), inner, series, flux, one)
        if gradient and radius != widest:
            one[3] *= radius / widest
        means += weight * one
    if outer is None:
        out = means
    else:
        spread(panels.evaluate_loop, radii.size, 0.01 * len(out), radii, outer, panels.polynomials(means), out)
    return out.reshape(len(out), *np.shape(r))


def _rows(r: ArrayLike, rho: ArrayLike, rho_star: ArrayLike, light: Light, gradient: bool) -> Array:
    if np.ndim(rho) == np.ndim(rho_star) == 0:
        out = deviation(np.asarray(r), float(np.asarray(rho)), [(float(np.asarray(rho_star)), 1.0)], light, gradient)
    else:
        radii, rhos, stars = np.broadcast_arrays(r, checked(rho, "rho"), checked(rho_star, "rho_star"))
        out = np.empty((4 if gradient else 1, *radii.shape))
        for pair in np.unique(rhos + 1j * stars):
            same = (rhos == pair.real) & (stars == pair.imag)
            out[:, same] = deviation(radii[same], pair.real, [(pair.imag, 1.0)], light, gradient)
    out[0] += 1
    return out


def profile(r: ArrayLike, rho: ArrayLike, rho_star: ArrayLike, light: Light) -> Array:
    """The intensity behind a disc, for all of `light` from a uniform star; 1 far from the shadow."""
    return _rows(r, rho, rho_star, light, False)[0]


def profile_gradient(r: ArrayLike, rho: ArrayLike, rho_star: ArrayLike, light: Light) -> Array:
    """`profile` and its derivatives in r, ρ and ρ★, stacked along a new first axis."""
    return _rows(r, rho, rho_star, light, True)
