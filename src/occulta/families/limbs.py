"""The light between two limbs of a large body, each of which diffracts alone."""

import math

import numpy as np

from ..common.tables import Array
from ..model.edges import REACH, Edges, behind_disc, behind_line, mean_flux
from ..optics.compiled import compiled, inlined

NEVER = 1e7  # s from the data: the time of an edge that they do not hold
_DARK = 15.0  # Fresnel scales inside a limb, from which 2e-4 of the light is left
GAUSS = 12**-0.5  # the nodes of the two-point rule, from the middle of an interval of unit width


@inlined
def _round_limb(
    table: tuple[Array, Array, np.ndarray], place: float, star: float, rate: float, cosine: float, half: float,
    near: float, far: float,
) -> float:  # fmt: skip
    """The mean flux from `near` to `far` seconds from the middle of a circle's chord that takes twice `half`."""
    along = rate / cosine
    radius = half * along / cosine
    square = radius * radius * (1 - cosine * cosine)
    low, high = math.sqrt(square + (along * near) ** 2) - radius, math.sqrt(square + (along * far) ** 2) - radius
    x = (low + high) / 2
    flux = mean_flux(table[0], table[1], table[2], place, x, high - low)
    if x > star:  # a curved edge spreads its wave
        flux = 1 + (flux - 1) * math.sqrt(radius / (radius + x - star))
    if star > 1e-3 * radius and low < star and high > -star:
        for node in -GAUSS, GAUSS:
            at = x + node * (high - low)
            flux += (behind_line(at / star) - behind_disc(radius + at, radius, star)) / 2
    return flux


@inlined
def _limb(table: tuple[Array, Array, np.ndarray], place: float, star: float, x: float, width: float) -> float:
    if x - width / 2 > REACH + 1.1 * star:
        return 1.0
    return 0.0 if x + width / 2 < -_DARK - 1.1 * star else mean_flux(table[0], table[1], table[2], place, x, width)


@compiled
def _limbs(
    edges: Array, rates: Array, stars: Array, places: Array, bends: Array, times: Array, widths: Array, totals: Array,
    steps: Array, halves: np.ndarray, out: Array,
) -> None:  # fmt: skip
    table = totals, steps, halves
    for trial in range(out.shape[0]):
        (rate_in, rate_out), (place_in, place_out) = rates[trial], places[trial]
        (star_in, star_out), (roundness, cosine_in, cosine_out) = stars[trial], bends[trial]
        for telescope in range(out.shape[1]):
            (start, end), time = edges[trial, telescope], times[trial % len(times), telescope]
            middle, half = (start + end) / 2, (end - start) / 2
            for n in range(time.size):
                t, w = time[n], widths[telescope, n]
                flux = _limb(table, place_in, star_in, (start - t) * rate_in, w * abs(rate_in))
                flux += _limb(table, place_out, star_out, (t - end) * rate_out, w * abs(rate_out))
                if half <= 0:
                    flux = 1.0
                elif roundness and flux != 0 and flux != 1:
                    early, late, circle = middle - t + w / 2, t + w / 2 - middle, 0.0
                    if early > 0:
                        circle += min(early / w, 1.0) * _round_limb(
                            table, place_in, star_in, rate_in, cosine_in, half, max(early - w, 0.0), early
                        )
                    if late > 0:
                        circle += min(late / w, 1.0) * _round_limb(
                            table, place_out, star_out, rate_out, cosine_out, half, max(late - w, 0.0), late
                        )
                    flux += roundness * (circle - flux)
                out[trial, telescope, n] = flux - 1


def limbs(
    table: Edges, edges: Array, rates: Array, stars: Array, times: Array, widths: Array, bends: Array | None = None
) -> Array:
    """The change in the star's flux, shaped (trial, telescope, cell).

    `edges`, shaped (trial, telescope, 2), are the times at which the star's centre crosses the limbs. `rates` and
    `stars`, shaped (trial, 2), are the Fresnel scales that cross each limb in a second, and those in the star's radius.
    Negative rates make a slit. `bends` holds how round the limbs are, from 0 to 1, and the cosines of their slopes.
    """
    out = np.empty((len(edges), *widths.shape))
    bends = np.zeros((len(edges), 3)) if bends is None else bends
    _limbs(
        edges,
        rates,
        stars,
        table.place(stars),
        bends,
        times,
        widths + 1e-9,
        table.totals,
        table.steps,
        table.halves,
        out,
    )
    return out
