"""The pattern behind a disc for a whole spectrum and a point star, at given radii."""

import math

import numpy as np

from .coherence import FADE, MARGIN, Tables, fade, mean_cosine, transforms
from .compiled import Array, compiled
from .waves import TERMS, envelopes, fill_rim, fill_series

TWO_WAVES = 10.0  # πkrρ above which the near and far waves are summed apart


@compiled
def point_loop(first: int, stride: int, radii: Array, rho: float, tables: Tables, cut: float, out: Array) -> None:
    """Write I − 1 to `out[0]` and ∂I/∂ρ to `out[1]`. Fringes with phases beyond `cut` fade out."""
    fine, nodes, slow = tables.fine, tables.nodes, tables.slow
    per_cell, columns = 1 / tables.fine_step, slow.shape[1]
    series = np.empty((3, TERMS))
    rim = np.empty((3, int(TWO_WAVES * tables.k_high / tables.k_low) + 32))
    waves = np.zeros((3, columns), np.complex128)
    near_wave, far_wave, beat = waves[0], waves[1], waves[2]
    origin = 0 if tables.step == 0 else MARGIN
    for i in range(first, radii.size, stride):
        r = radii[i]
        u = math.pi * r * rho
        if u * tables.k_low < TWO_WAVES:
            # Each pair of rim nodes interferes with the mean cosine of its phase difference.
            u *= tables.k_high
            count = int((u + 5.2 * u ** (1 / 3)) / 2) + 3
            fill_rim(r, rho, count, rim)
            blocked = linear = linear_slope = square = square_slope = 0.0
            for j in range(count):
                omega, share = rim[0, j], rim[1, j]
                value = slope = 0.0
                if omega * per_cell < fine.shape[0]:
                    value, slope = mean_cosine(fine, omega * per_cell)
                elif omega < FADE * cut:
                    transforms(tables, omega, 0, 2, beat)
                    value, slope = beat[0].real, -beat[1].imag * tables.fine_step
                if omega > cut:
                    value, slope = value * fade(omega, cut), slope * fade(omega, cut)
                blocked += share
                linear += share * value
                linear_slope += slope
                square += share * share
                for m in range(j):
                    value, slope = mean_cosine(fine, abs(omega - rim[0, m]) * per_cell)
                    square += 2 * share * rim[1, m] * value
                    square_slope += (rim[1, m] - share) * slope
            out[0, i] = blocked * (blocked - 2) + 2 * (1 - blocked) * linear + square
            out[1, i] = 2 * math.pi * rho * per_cell / count * ((1 - blocked) * linear_slope + square_slope)
            continue
        # The envelopes are smooth in k, so a few nodes with oscillatory (Filon) weights integrate them.
        lit = 1.0 if r > rho else 0.0
        near_phase = math.pi / 2 * (r - rho) ** 2
        far_phase = math.pi / 2 * (r + rho) ** 2
        near_fade = lit * fade(near_phase, cut)
        far_fade = lit * fade(far_phase, cut)
        beat_fade = fade(2 * u, cut)
        if near_fade > 0:
            transforms(tables, near_phase, 2, columns, near_wave)
        if far_fade > 0:
            transforms(tables, far_phase, 2, columns, far_wave)
        if beat_fade > 0:
            transforms(tables, 2 * u, 2, columns, beat)
        fill_series(r, rho, series)
        value = slope = 0.0
        for j in range(nodes.size):
            near, far, bessel = envelopes(r, rho, nodes[j], series)
            mean, both = slow[origin, j + 2].real, beat_fade * beat[j + 2]
            with_near = near_fade * near_wave[j + 2] + mean * near.conjugate()
            with_far = far_fade * far_wave[j + 2] + mean * far.conjugate() + both * near.conjugate()
            value += 2 * (with_near * near + with_far * far).real
            value -= mean * (near.real**2 + near.imag**2 + far.real**2 + far.imag**2)
            with_near += (both * far).conjugate()
            slope -= nodes[j] * (with_near * bessel + with_far * bessel.conjugate()).imag
        out[0, i] = lit - 1 + value
        out[1, i] = 2 * math.pi * rho * slope
