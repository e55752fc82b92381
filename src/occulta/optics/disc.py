"""The pattern behind a disc for one wavelength and a point star."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .checks import MAX_RHO, checked
from .compiled import Array, compiled, spread
from .waves import TERMS, bessel_one, envelopes, fill_rim, fill_series, turn


@compiled
def _loop(first: int, stride: int, radii: Array, rhos: Array, out: Array) -> None:
    series, rim = np.empty((3, TERMS)), np.empty((3, 40))
    for i in range(first, radii.size, stride):
        r, rho = radii[i], rhos[i]
        u = math.pi * r * rho
        if r > 1e12:  # the fringes are below 1e-15 here, and r² may overflow
            wave, j0, j1 = 1 + 0j, 0j, 0j
        elif u < 25:
            count = int((u + 9 * u ** (1 / 3)) / 2) + 5
            fill_rim(r, rho, count, rim)
            wave, j0, j1 = 1 + 0j, 0j, 0j
            for j in range(count):
                phasor = turn(rim[0, j])
                wave -= rim[1, j] * (1 - phasor)
                j0 += phasor / count
                j1 += phasor * rim[2, j] / count
        else:
            fill_series(r, rho, series)
            near, far, zero = envelopes(r, rho, 1.0, series)
            one = bessel_one(r, rho)
            a = turn(math.pi / 2 * (r - rho) ** 2)
            b = turn(math.pi / 2 * (r + rho) ** 2)
            wave = (r > rho) + near * a + far * b
            j0, j1 = zero * a + zero.conjugate() * b, one * a - one.conjugate() * b
        out[0, i] = wave.real**2 + wave.imag**2
        out[1, i] = 2 * math.pi * rho * (wave.conjugate() * j1).imag
        out[2, i] = -2 * math.pi * rho * (wave.conjugate() * j0).imag


def intensity_gradient(r: ArrayLike, rho: ArrayLike) -> Array:
    """The intensity and its derivatives in r and ρ, stacked along a new first axis."""
    radii, rhos = np.broadcast_arrays(checked(r, "r"), checked(rho, "rho", MAX_RHO))
    out = np.empty((3, radii.size))
    spread(_loop, radii.size, 0.2, radii.flatten(), rhos.flatten(), out)
    return out.reshape(3, *radii.shape)


def intensity(r: ArrayLike, rho: ArrayLike) -> Array:
    """The intensity at `r` from the centre of the shadow of a disc of radius `rho`; 1 far from it."""
    return intensity_gradient(r, rho)[0]
