"""Slow references that share no code or method with the kernel."""

import mpmath
import numpy as np
from scipy import special


def mp_intensity(r, rho):
    """The defining integral, by mpmath."""
    with mpmath.workdps(20):
        pieces = mpmath.linspace(0, rho, int(rho * (r + rho) / 3) + 2)
        total = mpmath.quad(
            lambda s: mpmath.expjpi(s * s / 2) * mpmath.besselj(0, mpmath.pi * r * s) * s,
            pieces,
            method="gauss-legendre",
        )
        return float(abs(1 + 1j * mpmath.pi * mpmath.expjpi(mpmath.mpf(r) ** 2 / 2) * total) ** 2)


def composite(low, high, pieces, order=12):
    x, w = np.polynomial.legendre.leggauss(order)
    half = (high - low) / pieces / 2
    return (low + half * (2 * np.arange(pieces)[:, None] + 1 + x)).ravel(), np.tile(w * half, pieces)


def direct_intensity(r, rho):
    """The defining integral in double precision, for sizes that mpmath cannot reach."""
    s, w = composite(0, rho, int(rho * (r + rho) / 2) + 2)
    total = np.sum(w * np.exp(0.5j * np.pi * s * s) * special.j0(np.pi * r * s) * s)
    return abs(1 + 1j * np.pi * np.exp(0.5j * np.pi * r * r) * total) ** 2


def wavelengths(nodes, photons, phase):
    """A rule over a piecewise linear spectrum that follows `phase` radians of fringe."""
    if len(nodes) == 1:
        return np.array(nodes), np.ones(1)
    rules = [composite(a, b, int(phase * (b - a) / a**2 / 9) + 1) for a, b in zip(nodes[:-1], nodes[1:], strict=True)]
    x, w = (np.concatenate(part) for part in zip(*rules, strict=True))
    w = w * np.interp(x, nodes, photons)
    return x, w / w.sum()


def brute_profile(intensity, r, rho, star, nodes, photons):
    """Sum a one-wavelength `intensity` over wavelengths and over rings, weighted by their arcs in the star."""
    rate = np.pi * (r + rho + star + 1) / nodes[0] * 2
    x, w = wavelengths(nodes, photons, np.pi / 2 * (r + rho + star) ** 2)
    radii, share = np.array([r]), np.ones(1)
    if star:
        t, dt = composite(0, np.pi, int(rate * min(r, star) / 4) + 6)
        radii = np.sqrt((r - star) ** 2 + 4 * r * star * np.sin(t / 2) ** 2)
        share = np.arctan2(star * np.sin(t), r - star * np.cos(t)) * 2 * r * np.sin(t) * dt / (np.pi * star)
        if r < star:
            full, width = composite(0, star - r, int(rate * (star - r) / 8) + 2)
            radii = np.r_[radii, full]
            share = np.r_[share, 2 * full * width / star**2]
    return sum(weight * (intensity(radii / a**0.5, rho / a**0.5) @ share) for a, weight in zip(x, w, strict=True))


def rectangle_wave(x, y, half_x, half_y):
    """The wave behind a centred rectangle, in Fresnel integrals."""

    def across(position, half):
        sine, cosine = special.fresnel(np.array([half - position, -half - position]))
        return (cosine[0] - cosine[1]) + 1j * (sine[0] - sine[1])

    return 1 + 0.5j * across(x, half_x) * across(y, half_y)
