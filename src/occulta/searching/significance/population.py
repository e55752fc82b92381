"""How often real shadows would be found in each class. It weights the ranking; no p-value rests on its being true."""

import math
from typing import Final

import numpy as np

from ...common.tables import Array
from ...model.event import fresnel_scale
from ..bank.templates import LARGEST_RHO
from ..filter.trigger import NARROWEST_DIP
from ..filter.whitened import Noise
from ..region import blur
from .classes import Classes

POPULATION_SLOPE: Final = 3.5  # q in dN/dR ∝ R^-q: a collisional cascade (Dohnanyi 1969)
POPULATION_DENSITY: Final = 1.1e7, 250.0  # per square degree above this radius in metres (Schlichting et al. 2012)
REFERENCE_SNR: Final = 7.0  # at which the rates are taken: about that of the weakest detection
TAKEN_FOR_DIPS: Final = 0.1  # of weak shadows match a plain dip better than any template
UNFORESEEN: Final = 1e-3  # of the whole rate is granted to every class, for bodies that the population lacks
SNR_SLOPE = (POPULATION_SLOPE - 1) / 2  # of the number above an SNR, which goes as a small body's area
_RADII = np.geomspace(5, 1e5, 45)


def _bodies(classes: Classes, star_radius: float) -> tuple[Array, Array, np.ndarray, np.ndarray, np.ndarray]:
    """For a grid of bodies: the rate of their shadows, their depths and lengths, and the classes that they fall in."""
    region, step = classes.bank.config.region, classes.bank.config.step
    middles = (np.arange(9) + 0.5) / 9
    distance = (region.distance[0] * (region.distance[1] / region.distance[0]) ** middles[1::3])[:, None, None]
    speed = (region.speed[0] + (region.speed[1] - region.speed[0]) * middles)[:, None]
    scale = fresnel_scale(distance)
    rho, star, rate = np.broadcast_arrays(_RADII / scale, star_radius * distance / scale, speed / scale)
    per_log = (
        POPULATION_DENSITY[0] * (POPULATION_SLOPE - 1) * (_RADII / POPULATION_DENSITY[1]) ** (1 - POPULATION_SLOPE)
    )
    swept = np.degrees(1) ** 2 * 2 * (rho + star + 1) * scale * speed / distance**2
    weight = swept * per_log * math.log(_RADII[1] / _RADII[0]) / rho[..., 0].size
    length = 2 * np.hypot(np.maximum(rho, star), NARROWEST_DIP) / rate / step
    depth = np.minimum(2 * rho**2 / (1 + 2 * star**2), 1) * np.minimum(length, 1)
    as_dip = classes.of_dip(length)
    own = np.where(rho > LARGEST_RHO, as_dip, classes.of_tempo(rate / blur(star)))
    return (
        weight.ravel(),
        depth.ravel(),
        length.clip(1, classes.longest).astype(int).ravel(),
        own.ravel(),
        as_dip.ravel(),
    )


def log_signal_rates(classes: Classes, noise: Noise, star_radius: float) -> Array:
    """Of shadows above `REFERENCE_SNR` in this star and this noise, per second."""
    weight, depth, length, own, as_dip = _bodies(classes, star_radius)
    snr = depth * np.sqrt(noise.boxes.take(length, mode="clip").clip(0))
    found = weight / (1 + (REFERENCE_SNR / (snr + 1e-9)) ** 6)  # a soft threshold, as the impact and the noise make it
    rates = [np.bincount(which, found, classes.lengths.size) for which in (own, as_dip)]
    return np.log((1 - TAKEN_FOR_DIPS) * rates[0] + TAKEN_FOR_DIPS * rates[1] + UNFORESEEN * found.sum() + 1e-40)
