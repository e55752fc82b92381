"""The light along a chord of a large body: two limbs, each diffracting alone, or two discs that overlap.

The functions take parameters shaped (trial, telescope, column), and give the change in the star's flux, shaped
(trial, telescope, cell). Times are those at which the star's centre crosses the limb.
"""

import math

import numpy as np
from scipy.special import wrightomega

from ..common.tables import Array
from ..optics.compiled import compiled, inlined
from .edges import Edges, behind_disc, behind_line, mean_flux

NEVER = 1e7  # s: the time of an edge that the data do not hold
_SMALL = 0.1  # Fresnel scales: a star's coordinate goes as its area below this, and as its logarithm above
_GAUSS = 12**-0.5  # the nodes of the two-point rule, from the middle of an interval of unit width
_HEIGHTS, _RISE = 25.0, 0.01  # scale heights: the reach and the step of an atmosphere's table
_INTEGRAL = -np.log(wrightomega(1 - np.arange(-_HEIGHTS, _HEIGHTS + 2 * _RISE, _RISE)))

COLUMNS = 17
(
    IN,  # the times of immersion and emersion
    OUT,
    DEPTH,  # ln of the star's share of the light, which the caller applies
    RATE_IN,  # ln of the Fresnel scales that cross each limb in a second
    RATE_OUT,
    STAR,  # see `star_coordinate`
    STAR_OUT,  # the same at emersion; negative if it is the same
    ROUNDNESS,  # 0 for straight limbs, and 1 for those of the circle that has their slopes
    SLANT,  # ln of the cosine of those slopes, where the shadow's own speed is not known
    OPACITY,
    SECOND,  # a second star's share of the light, its two delays, and its size
    DELAY_IN,
    DELAY_OUT,
    SECOND_STAR,
    FADE_IN,  # ln of the seconds in which the star crosses one scale height of an atmosphere
    FADE_OUT,
    SURFACE,  # scale heights from the level of half light down to the surface
) = range(COLUMNS)
MIDDLE, IMPACT, _, BODY, DISC = range(5)  # for `discs`: the impact, and ln of both radii, in seconds of travel


def star_coordinate(rho_star: Array | float) -> Array:
    return np.log1p((np.asarray(rho_star) / _SMALL) ** 2) / 2


def star_size(coordinate: Array | float) -> Array:
    return _SMALL * np.sqrt(np.expm1(2 * np.maximum(coordinate, 0)))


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
        for node in -_GAUSS, _GAUSS:
            at = x + node * (high - low)
            flux += (behind_line(at / star) - behind_disc(radius + at, radius, star)) / 2
    return flux


@inlined
def _refracted(y: float) -> float:
    """The running integral of the flux through an isothermal atmosphere, `y` scale heights above half light.

    Baum and Code (1953) give the flux as 1 / (1 + w), where w + ln w = 1 − y. Its integral is −ln w.
    """
    if y >= _HEIGHTS:
        return y - 1
    if y <= -_HEIGHTS:
        z = math.log(1 - y)
        return -math.log(1 - y - z + z / (1 - y))
    place = (y + _HEIGHTS) / _RISE
    cell = int(place)
    return _INTEGRAL[cell] + (place - cell) * (_INTEGRAL[cell + 1] - _INTEGRAL[cell])


@compiled
def _limbs(
    p: Array, stars: Array, places: Array, time: Array, width: Array, totals: Array, steps: Array, halves: np.ndarray,
    along: float, gradual: bool, out: Array,
) -> None:  # fmt: skip
    table = totals, steps, halves
    for trial in range(p.shape[0]):
        for dish in range(p.shape[1]):
            q, star, place = p[trial, dish], stars[trial], places[trial]
            rate_in, rate_out = math.exp(q[RATE_IN]), math.exp(q[RATE_OUT])
            cosine_in = min(rate_in / along if along else math.exp(q[SLANT]), 1.0)
            cosine_out = min(rate_out / along if along else math.exp(q[SLANT]), 1.0)
            fade_in, fade_out = math.exp(q[FADE_IN]), math.exp(q[FADE_OUT])
            passed = math.sqrt(max(1 - q[OPACITY], 0.0))  # of the wave's amplitude
            for second in range(2 if q[SECOND] else 1):
                start = q[IN] + second * q[DELAY_IN] + gradual * q[SURFACE] * fade_in
                end = q[OUT] + second * q[DELAY_OUT] - gradual * q[SURFACE] * fade_out
                middle, half, share = (start + end) / 2, (end - start) / 2, q[SECOND] if second else 1 - q[SECOND]
                one, other = (2, 2) if second else (0, 1)
                for n in range(time.shape[1]):
                    t, w = time[dish, n], width[dish, n]
                    before, after = (start - t) * rate_in, (t - end) * rate_out
                    flux = mean_flux(totals, steps, halves, place[one], before, w * rate_in)
                    flux += mean_flux(totals, steps, halves, place[other], after, w * rate_out)
                    if half <= 0:
                        flux = 1.0
                    elif q[ROUNDNESS]:
                        early, late, circle = middle - t + w / 2, t + w / 2 - middle, 0.0
                        if early > 0:
                            circle += min(early / w, 1.0) * _round_limb(
                                table, place[one], star[one], rate_in, cosine_in, half, max(early - w, 0.0), early
                            )
                        if late > 0:
                            circle += min(late / w, 1.0) * _round_limb(
                                table, place[other], star[other], rate_out, cosine_out, half, max(late - w, 0.0), late
                            )
                        flux += q[ROUNDNESS] * (circle - flux)
                    if passed:  # a grey screen is an opaque one and a slit, added in amplitude
                        slit = mean_flux(totals, steps, halves, place[one], -before, w * rate_in)
                        slit += mean_flux(totals, steps, halves, place[other], -after, w * rate_out) - 1
                        flux = 1 + (1 - passed) * (flux - 1 - passed * slit)
                    if gradual:
                        entering = (q[IN] - t) / fade_in > (t - q[OUT]) / fade_out
                        y = (q[IN] - t) / fade_in if entering else (t - q[OUT]) / fade_out
                        reach = max(w / 2 / (fade_in if entering else fade_out), _RISE / 2)
                        if y - reach < _HEIGHTS and flux:
                            flux *= (_refracted(y + reach) - _refracted(y - reach)) / (2 * reach)
                    out[trial, dish, n] += share * (flux - 1)


def limbs(table: Edges, p: Array, time: Array, width: Array, along: float | None, gradual: bool) -> Array:
    """`along` is the shadow's own speed, in Fresnel scales a second."""
    sizes = p[:, 0, [STAR, STAR_OUT, SECOND_STAR]]
    stars = star_size(np.where(sizes < 0, sizes[:, :1], sizes))
    out = np.zeros((len(p), *time.shape))
    _limbs(
        p, stars, table.place(stars), time, width, table.totals, table.steps, table.halves, along or 0.0, gradual, out
    )
    return out


@compiled
def _discs(p: Array, parts: Array, time: Array, width: Array, out: Array) -> None:
    for trial in range(p.shape[0]):
        for dish in range(p.shape[1]):
            q = p[trial, dish]
            body, star = math.exp(q[BODY]), math.exp(q[DISC])
            for n in range(time.shape[1]):
                t, w = time[dish, n] - q[MIDDLE], width[dish, n]
                if max(abs(t) - w / 2, 0) ** 2 + q[IMPACT] ** 2 > (body + star) ** 2:
                    continue
                pieces = min(int(4 * w / min(body, star)) + 1, 16)
                for node in range(2 * pieces):
                    at = t + w * ((node // 2 + 0.5 + _GAUSS * (2 * (node % 2) - 1)) / pieces - 0.5)
                    r = math.sqrt(at * at + q[IMPACT] ** 2)
                    for n_part in range(parts.shape[0]):
                        hidden = behind_disc(r, body, star * parts[n_part, 0])
                        out[trial, dish, n] -= parts[n_part, 1] * hidden / (2 * pieces)


def discs(parts: Array, p: Array, time: Array, width: Array) -> Array:
    """A round body before a star so wide that it washes out all fringes. `parts` are the star's discs."""
    out = np.zeros((len(p), *time.shape))
    _discs(p, parts, time, width, out)
    return out
