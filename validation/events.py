"""Occultations of every family, from textbook formulas. Nothing here comes from occulta's own model.

Lengths are in Fresnel scales at 545 nm unless they say otherwise. The light has as many photons at each wavelength from
500 to 600 nm.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, signal, special

AU, MAS = 1.495978707e11, np.pi / 648e6
BAND = "500nm..600nm"
WAVENUMBERS = 545 / np.linspace(502, 598, 25)


def fresnel_scale(distance):
    return np.sqrt(545e-9 * distance * AU / 2)


def _star_points(count):
    """An even sunflower over the unit disc."""
    n = np.arange(count) + 0.5
    return np.sqrt(n / count) * np.exp(2j * np.pi * n * (3 - 5**0.5) / 2)


def disc(rho, star):
    """The flux against the distance from the shadow's centre, by quadrature of the Fresnel integral."""
    r = np.arange(0, rho + 2 * star + 12, 0.02)
    s, w = np.polynomial.legendre.leggauss(int(30 + 1.2 * rho * r[-1]))
    s, w = rho * (s + 1) / 2, rho * w / 2
    flux = np.zeros(r.size)
    for k in WAVENUMBERS:
        inner = special.j0(np.pi * k * np.outer(r, s)) @ (w * s * np.exp(0.5j * np.pi * k * s**2))
        flux += np.abs(1 + 1j * np.pi * k * np.exp(0.5j * np.pi * k * r**2) * inner) ** 2 / WAVENUMBERS.size
    flux = 1 + (flux - 1) * np.clip((r[-1] - r) / 2, 0, 1)
    blurred = np.interp(np.abs(r[:, None] + star * _star_points(1500)), r, flux).mean(axis=1)
    return lambda at: np.interp(at, r, blurred)


def _half_plane(x, k):
    sine, cosine = special.fresnel(x * np.sqrt(k))
    return 0.5 + (cosine + 1j * sine) * (1 - 1j) / 2


def _blurred(amplitude, low, high, star):
    """The mean intensity over the band and the star, for a pattern that varies in one direction."""
    step = 0.01
    x = np.arange(low - 16, high + 16, step)
    flux = np.mean([np.abs(amplitude(x, k)) ** 2 for k in WAVENUMBERS], axis=0)
    geometric = np.abs(amplitude(x, 1e12)) ** 2
    flux = geometric + (flux - geometric) * np.clip(np.minimum(x - x[0], x[-1] - x) / 3, 0, 1)
    side = int(star / step) + 1
    strips = np.sqrt(np.maximum(1 - (np.arange(-10 * side - 4.5, 10 * side + 5) * step / 10 / (star + 1e-3)) ** 2, 0))
    strips = strips.reshape(-1, 10).sum(axis=1)
    flux = signal.fftconvolve(np.pad(flux, 2 * side, "edge"), strips / strips.sum(), "valid")
    return lambda at: np.interp(at, x[0] + step * (np.arange(flux.size) - side), flux)


def edge(star):
    """The flux against the distance outside a straight limb."""
    return _blurred(_half_plane, 0, 0, star)


def band(width, opacity, star):
    """The flux across a grey band that begins at zero."""

    def amplitude(x, k):
        return 1 - (1 - np.sqrt(1 - opacity)) * (_half_plane(x, k) - _half_plane(x - width, k))

    return _blurred(amplitude, 0, width, star)


def eclipse(body, star):
    """The flux of a wide star behind a disc, by summing the arcs that it hides of the star's rings."""
    r, ring = np.linspace(1e-6, body + star, 1500)[:, None], (np.arange(1500) + 0.5) / 1500
    hidden = np.arccos(np.clip((r**2 + (star * ring) ** 2 - body**2) / (2 * r * star * ring), -1, 1)) / np.pi
    flux = 1 - hidden @ ring / ring.sum()
    return lambda at: np.interp(at, r[:, 0], flux)


def atmosphere(height):
    """The flux against the height above half light, in scale heights (Baum and Code 1953)."""
    flux = special.expit(np.linspace(-14, 16, 4000))
    return np.interp(height, 2 - 1 / flux - np.log(1 / flux - 1), flux)


def refracted(radius, star):
    """The flux of a star behind a round isothermal atmosphere, and the radius in the shadow at which it is one half.

    Lengths are in scale heights of the refractivity, and `radius` is that of the rays which refraction alone spreads to
    about twice their width. A ray that passes at r is bent in proportion to r K₀(r), and lands at y. The ring of rays
    between r and r + dr lights the ring between y and y + dy, which gives the focusing by the limb's curvature and the
    central flash. Rays with y < 0 have crossed the centre: they are the light of the far limb. Half light is where both
    limbs together give half of the light of a point star.
    """
    r = radius + np.r_[np.arange(-np.log(40 * radius), 20, 0.002), np.geomspace(20, 40 * radius, 50)]
    y = r - r * special.k0e(r) / (radius * special.k0e(radius)) * np.exp(radius - r)
    r, y = r[r > radius / 4], y[r > radius / 4]
    density = r / np.gradient(y, r)

    def point(at):
        return (np.interp(at, y, density) + np.interp(-at, y, density, left=0)) / np.maximum(at, 1e-4)

    inner = np.union1d(np.geomspace(1e-3, radius - 10.02, 500), radius - np.geomspace(10.04, radius - 0.01, 300))
    at = np.r_[inner, np.arange(radius - 10, radius + 15, 0.02), np.geomspace(radius + 15, 30 * radius, 200)]
    blurred = point(np.abs(at[:, None] + star * _star_points(200))).mean(axis=1)
    half = optimize.brentq(lambda at: point(at) - 0.5, radius - 6, radius + 6)
    return lambda where: np.interp(where, at, blurred), half


def spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


@dataclass
class Shadow:
    """`flux` takes the seconds and each telescope's place, in metres across the track plus i times along it."""

    flux: object
    length: float  # s
    truth: dict = field(default_factory=dict)
    second_star: object = None  # gives the SNR that no single star explains, for times and noise


@dataclass
class Geometry:
    distance: float  # au
    speed: float  # m/s
    diameter: float  # of the star, mas
    exposure: float
    lengths: tuple = (0.0, 60.0)  # s, the shortest and the longest chord

    @property
    def scale(self):
        return fresnel_scale(self.distance)

    @property
    def rate(self):
        return self.speed / self.scale

    @property
    def star(self):
        return self.diameter * MAS / 2 * self.distance * AU / self.scale

    def truth(self):
        return {"star_radius_uas": 500 * self.diameter, "rho_star": self.star}


def round_body(rng, g):
    if g.star > 3 or g.rate * g.exposure > 0.4:
        return None
    rho = spread(rng, 0.2, 5)
    impact, profile = rng.uniform(-1, 1) * (0.9 * rho + 0.5), disc(rho, g.star)
    if profile(np.hypot(impact, np.linspace(0, 9, 400))).min() > 0.95:
        return None
    truth = {"time_s": 0.0, "radius_m": rho * g.scale, "rho": rho, "crossing_rate_hz": g.rate} | g.truth()
    truth |= {"distance_au": g.distance, "speed_km_s": g.speed / 1e3}

    def flux(t, z):
        return profile(np.abs((z - 1j * g.speed * t) / g.scale - impact))

    return Shadow(flux, 2 * (rho + g.star + 2) / g.rate, truth)


def _length(rng, g, least):
    """Of a chord, in seconds; None if that would take too many samples."""
    low, high = max(8 * g.exposure, least / g.rate, g.lengths[0]), min(2500 * g.exposure, g.lengths[1])
    return spread(rng, low, high) if low < high else None


def _limbs(rng, g, length, profile):
    """Two straight limbs of any slopes, as a function of the times of the two edges."""
    normals = np.exp(1j * np.arcsin(rng.uniform(-0.93, 0.93, 2)))

    def outside(t, z, side, time):
        ahead = (z - 1j * g.speed * (t - time)) / g.scale
        return (1 - 2 * side) * (ahead * (1j * normals[side]).conj()).real

    def flux(t, z, times=(-length / 2, length / 2), profile=profile):
        return sum(profile(outside(t, z, side, time)) for side, time in enumerate(times) if time is not None)

    return flux, normals.real


def _edges(g, length):
    return {"immersion_s": -length / 2, "emersion_s": length / 2, "chord_m": length * g.speed}


def chord(rng, g):
    if not (length := _length(rng, g, 40 + 8 * g.star)):
        return None
    truth = _edges(g, length) | g.truth() | {"drop": 1.0}
    if rng.random() < 0.5:
        flux, cosines = _limbs(rng, g, length, edge(g.star))
        return Shadow(flux, length, truth | {"immersion_normal_speed_km_s": cosines[0] * g.speed / 1e3})
    sine = rng.uniform(-0.9, 0.9)
    radius = length * g.rate / 2 / np.sqrt(1 - sine**2)
    straight, wide = edge(g.star), eclipse(radius, g.star) if g.star > 10 and radius < 50 * g.star else None

    def flux(t, z):
        r = np.abs((z - 1j * g.speed * t) / g.scale - sine * radius)
        return wide(r) if wide else straight(r - radius)

    return Shadow(flux, length, truth | {"radius_m": radius * g.scale})


def one_edge(rng, g):
    if not (length := _length(rng, g, 40 + 8 * g.star)):
        return None
    (flux, cosines), side = _limbs(rng, g, length, edge(g.star)), int(rng.integers(2))
    truth = {("immersion_s", "emersion_s")[side]: 0.0, "normal_speed_km_s": cosines[side] * g.speed / 1e3, "drop": 1.0}
    times = (None, 0.0) if side else (0.0, None)
    return Shadow(lambda t, z: flux(t, z, times), 2 * length, truth | g.truth())


def ring(rng, g):
    if g.star > 100 or not (length := _length(rng, g, 30 + 6 * g.star)) or length * g.rate > 1500:
        return None
    return _ring(rng, g, length, np.exp(1j * rng.uniform(-0.9, 0.9)))


def narrow_ring(rng, g):
    """From 1 to 30 Fresnel scales wide, so that the fringes of its two edges interfere."""
    width, normal = spread(rng, 1, 30), np.exp(1j * rng.uniform(-0.9, 0.9))
    length = width / normal.real / g.rate
    return _ring(rng, g, length, normal) if g.star < width / 2 and length > 2 * g.exposure else None


def _ring(rng, g, length, normal):
    opacity = rng.uniform(0.15, 0.85)
    profile = band(length * g.rate * normal.real, opacity, g.star)

    def flux(t, z):
        return profile(-((z - 1j * g.speed * (t + length / 2)) / g.scale * (1j * normal).conj()).real)

    return Shadow(flux, length, _edges(g, length) | {"drop": opacity})


def double_star(rng, g):
    if g.star > 30 or not (length := _length(rng, g, 60 + 30 * g.star)):
        return None
    flux, share = _limbs(rng, g, length, edge(g.star))[0], spread(rng, 0.04, 0.5)
    least = max(g.exposure, (1 + g.star) / g.rate)
    delays = np.array([rng.choice([-1, 1]) * spread(rng, least, max(length / 6, 1.1 * least)) for _ in range(2)])
    second, first = edge(g.star * np.sqrt(share / (1 - share))), np.array([-length, length]) / 2

    def both(t, z):
        return (1 - share) * flux(t, z) + share * flux(t, z, first + delays, second)

    def unexplained(t, recorded):
        """The least sum of squares that one star of any size, behind limbs of any times and slopes, leaves."""
        found = np.inf
        for star in g.star, g.star + 0.7, g.star + 3, 3 * g.star + 15:
            profile, total = edge(star), 0.0
            for side, outward in enumerate((-1, 1)):
                own = t[outward * t.mean(axis=1) > 0]
                own = own[np.abs(own.mean(axis=1) - first[side]) < 3 * abs(delays[side]) + 60 * least]
                stride = 1 + len(own) // 300  # there are that many exposures only where the light changes slowly
                own = own[::stride]
                wanted = recorded(both(own, 0j))

                def left(p, own=own, side=side, outward=outward, profile=profile, wanted=wanted):
                    return (
                        recorded(profile(outward * (own - first[side] - p[0] * least) * g.rate * np.exp(p[1]))) - wanted
                    )

                blur = np.log(np.clip((1 + star) / g.rate / abs(delays[side]), 0.04, 0.9))
                starts = [0, -0.3], [share * delays[side] / least, blur]
                bounds = [-np.inf, -3.5], [np.inf, 0]
                costs = (optimize.least_squares(left, p, bounds=bounds, max_nfev=20).cost for p in starts)
                total += 2 * stride * min(costs)
            found = min(found, total)
        return found

    truth = {"second_star_fraction": share, "drop": 1.0} | (_edges(g, length) if share < 0.4 else {})
    return Shadow(both, length, truth, unexplained)


def gradual(rng, g):
    if not (length := _length(rng, g, 400 + 400 * g.star)) or length < 60 * g.exposure:
        return None
    fade = spread(rng, max(g.exposure, length / 200), length / 20)
    surface = rng.uniform(0.5, 6) if rng.random() < 0.5 else np.inf

    def flux(t, z):
        height = (np.abs(t - z.imag / g.speed) - length / 2) / fade
        return atmosphere(height) * (height > -surface)

    return Shadow(flux, length, _edges(g, length) | {"immersion_scale_time_s": fade, "drop": 1.0})


def round_atmosphere(rng, g):
    """A third of the chords pass near enough to the centre to show the central flash."""
    if not (length := _length(rng, g, 400 + 400 * g.star)) or length < 60 * g.exposure:
        return None
    radius = spread(rng, 15, 150)
    sine = rng.choice([-1, 1]) * (spread(rng, 0.02, 0.15) if rng.random() < 1 / 3 else rng.uniform(0.15, 0.85))
    shadow_radius = length * g.speed / 2 / np.sqrt(1 - sine**2)
    height = shadow_radius / refracted(radius, 0)[1]
    if height < max(4 * (1 + g.star) * g.scale, g.speed * g.exposure):  # rays need it well above the Fresnel scale
        return None
    profile = refracted(radius, g.star * g.scale / height)[0]

    def flux(t, z):
        return profile(np.abs(z - 1j * g.speed * t - sine * shadow_radius) / height)

    return Shadow(flux, length, _edges(g, length) | {"scale_height_m": height, "drop": 1.0})


def graze(rng, g):
    """The star is hidden twice, as by two hills on a limb. Each of the four edges has its own slope."""
    least = max(4 * g.exposure, (40 + 8 * g.star) / g.rate)
    if not (length := _length(rng, g, 4 * least * g.rate)):
        return None
    times = np.cumsum([-length / 2, *(least + (length - 3 * least) * rng.dirichlet(np.ones(3)))])
    first, second = (_limbs(rng, g, length, profile)[0] for profile in [edge(g.star)] * 2)
    truth = dict(zip(("immersion_s", "reappearance_s", "disappearance_s", "emersion_s"), times.tolist(), strict=True))
    return Shadow(lambda t, z: first(t, z, times[:2]) * second(t, z, times[2:]), length, truth | {"drop": 1.0})


def partial(rng, g):
    if g.star < 15 or not 12 * g.exposure < 2 * g.star / g.rate < min(1000 * g.exposure, 30):
        return None
    body = g.star * spread(rng, 0.4, 3)
    impact = rng.uniform(max(body - g.star, 0), 0.8 * body + 0.5 * g.star if body < 2 * g.star else body)
    profile = eclipse(body, g.star)
    truth = {"time_s": 0.0, "radius_m": body * g.scale} | g.truth()

    def flux(t, z):
        return profile(np.abs((z - 1j * g.speed * t) / g.scale - impact))

    return Shadow(flux, 2 * np.sqrt((body + g.star) ** 2 - impact**2) / g.rate, truth)


FAMILIES = {
    "round": round_body,
    "chord": chord,
    "edge": one_edge,
    "ring": ring,
    "double": double_star,
    "gradual": gradual,
    "partial": partial,
    "graze": graze,
}
# A second kind of event within a family, and the fraction of the family's events that are of it.
VARIANTS = {"ring": (narrow_ring, 0.5), "gradual": (round_atmosphere, 0.5)}
