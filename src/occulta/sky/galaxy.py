"""Star counts in any direction: exponential discs of stars and dust, after Bahcall and Soneira (1980).

Old stars also have the thick disc of Jurić et al. (2008). The density of each kind of star near the Sun is measured
from Hipparcos stars brighter than V = 7.3. Nothing is fitted to fainter counts, so Gaia's are an independent check.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..common.tables import Array
from . import library
from .spectrum import shipped
from .star import DUST_PER_PARSEC

FAINTEST = 16.0  # fainter counts need a halo
_DUST_HEIGHT, _SCALE_LENGTH, _SUN = 100.0, 3500.0, 8200.0  # parsecs
_YOUNG, _OLD = (2.3, 90.0), (5.1, 325.0)  # M_V and scale height in parsecs of dwarfs, which rises between the two
_GIANTS_HEIGHT = 250.0  # parsecs
_THICK_SHARE, _THICK_HEIGHT = 0.12, 900.0  # over the thin disc's density in the plane, and in parsecs
_SUPERGIANT = -2.5  # M_V: brighter stars are young, whatever their class
_DISTANCES = np.geomspace(0.1, 3e4, 260)


def extinction(latitude: ArrayLike, distance: ArrayLike) -> Array:
    """A_V out to `distance` parsecs, with the paper's ξ = 1 in the mid-plane."""
    rise = np.maximum(np.abs(np.sin(latitude)), 1e-6) / _DUST_HEIGHT
    return -DUST_PER_PARSEC * np.expm1(-rise * np.asarray(distance)) / rise


def scale_height(kind: np.ndarray, absolute: Array) -> Array:
    """Young, bright dwarfs keep to the plane; old dwarfs and giants do not. Supergiants are young."""
    by_age = np.interp(absolute, [_YOUNG[0], _OLD[0]], [_YOUNG[1], _OLD[1]])
    return np.where(library.is_dwarf(kind) | (absolute < _SUPERGIANT), by_age, _GIANTS_HEIGHT)


def density(longitude: ArrayLike, latitude: ArrayLike, distance: Array, height: Array) -> Array:
    """Of stars of this scale `height`, so many parsecs away, over that near the Sun."""
    flat = distance * np.cos(latitude)
    from_centre = np.sqrt(_SUN**2 + flat**2 - 2 * _SUN * flat * np.cos(longitude))
    above, thick = distance * np.abs(np.sin(latitude)), _THICK_SHARE * (height >= _GIANTS_HEIGHT)
    layers = (np.exp(-above / height) + thick * np.exp(-above / _THICK_HEIGHT)) / (1 + thick)
    return np.exp((_SUN - from_centre) / _SCALE_LENGTH) * layers


def volume(longitude: float, latitude: float, absolute: Array, height: Array, vmags: ArrayLike) -> tuple[Array, Array]:
    """For each kind and limiting V: the density-weighted volume per steradian, and A_V at its far end."""
    s = _DISTANCES
    shell = s**3 * density(longitude, latitude, s, height[:, None])
    inside = (np.cumsum(shell, axis=1) - shell / 2) * np.log(s[1] / s[0])
    dimming = extinction(latitude, s)
    place = np.interp(np.asarray(vmags) - absolute[:, None], 5 * np.log10(s / 10) + dimming, np.arange(s.size - 0.0))
    low = np.minimum(place.astype(int), s.size - 2)
    near, far = (np.take_along_axis(inside, index, axis=1) for index in (low, low + 1))
    return near * (far / near) ** (place - low), np.interp(place, np.arange(s.size), dimming)


@dataclass(frozen=True)
class Counts:
    """Stars per square degree in cells of kind and magnitude."""

    kind: np.ndarray  # rows of the spectral library
    vmag: Array
    extinction: Array
    per_deg2: Array

    @property
    def angular_radius(self) -> Array:
        return library.angular_radius(self.kind, self.vmag - self.extinction)


def counts(longitude: float, latitude: float, faintest: float, step: float = 0.5) -> Counts:
    """The stars down to V = `faintest` towards Galactic coordinates in radians."""
    local = shipped("neighbourhood")
    kind, absolute = local["kind"], local["absolute"]
    edges = faintest - step * np.arange(int(max(faintest - 3, 1) / step), -1, -1)
    inside, dimming = volume(longitude, latitude, absolute, scale_height(kind, absolute), edges)
    number = np.diff(inside, prepend=0).clip(0) * local["density"][:, None] * np.radians(1) ** 2
    dimming = (dimming + np.c_[dimming[:, :1], dimming[:, :-1]]) / 2
    kinds, vmags = np.broadcast_arrays(kind[:, None], edges - step / 2)
    return Counts(kinds.ravel(), vmags.ravel(), dimming.ravel(), number.ravel())
