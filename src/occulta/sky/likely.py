"""What a catalogue's star most likely is, and so how wide.

Each kind of star in the Galaxy model is put at the distance that gives it the star's magnitude. It is weighted by how
many such stars the line of sight holds, and by how well it fits the colour, temperature, type and parallax. The kinds'
surface brightnesses then give the angular radius, and their spread gives its error.
"""

import math
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, NamedTuple

import erfa
import numpy as np

from ..common.tables import Array
from ..common.threads import each
from . import galaxy, library, red_dwarfs
from .spectrum import shipped

# Extinction in G, and reddening in two colours, for one magnitude in V (Wang and Chen 2019).
_IN_G, _IN_BP_RP, _IN_B_V = 0.789, 0.413, 0.317
_COLOUR_SCATTER = 0.04  # magnitudes, about the library's types: half their usual spacing, and a survey's error
_COOL_SCATTER = 0.06  # of BP − RP beyond 1, where the types are further apart
_M_DWARF_SCATTER = 0.08  # of BP − RP: half the spacing of their own, finer kinds
_TEMPERATURE_SCATTER = 0.035  # of a temperature: 200 K for the Sun
_DISTANCE_SCATTER = 0.2  # of a kind's distance, since its absolute magnitudes are half a magnitude apart
_DUST_SCATTER = 0.5  # of the model's extinction, which knows no clouds
_SURFACE_SCATTER = 0.07  # of a radius at one colour, from metallicity and gravity
_TYPE_SCATTER = 0.1  # of a radius at one spectral type, which is good to a subtype or two
_TAILS = 10  # degrees of freedom of Student's t: a catalogue's outlier must not force an absurd star
_RED_DWARFS = 2e-3  # per pc³ of each kind from K5V on: half a magnitude of the local luminosity function
_RARE = 1e-9  # per pc³, so that a stated type can choose a kind that Hipparcos did not count
_WRONG_TYPE = -1e4  # the logarithm of the weight of a kind that the stated type excludes
_LOOKS = ("b_v", "bp_rp", "g_v", "temperature")
_BLOCK = 200  # stars at a time, whose weights fit in a processor's cache


@dataclass(frozen=True)
class Clues:
    """What a catalogue says of its stars: NaN, or a type of −1, where it is silent. Parallaxes are in mas."""

    ra: Array
    dec: Array
    v: Array
    g: Array
    b_v: Array
    bp_rp: Array
    temperature: Array
    types: np.ndarray  # shaped (star, 2): the rows of the library that are allowed
    parallax: Array
    parallax_error: Array
    a_v: Array
    a_g: Array

    def __getitem__(self, which: Any) -> "Clues":
        return Clues(*(getattr(self, part.name)[which] for part in fields(self)))

    @property
    def blank(self) -> np.ndarray:
        """Which stars have nothing that tells their temperature."""
        return np.isnan([self.b_v, self.bp_rp, self.temperature]).all(axis=0) & (self.types[:, 0] < 0)


class Likely(NamedTuple):
    kind: np.ndarray
    vmag: Array
    extinction: Array
    radius: Array  # radians
    error: Array  # as a share of the radius


class _Kinds(NamedTuple):
    """Pairs of a row of the library and an absolute magnitude, with what such a star looks like."""

    row: np.ndarray
    absolute: Array
    density: Array
    size: Array  # the angular radius at V = 0
    colour_scatter: Array  # in BP − RP
    b_v: Array
    bp_rp: Array
    g_v: Array
    temperature: Array


@cache
def _kinds() -> _Kinds:
    local, rows = shipped("neighbourhood"), np.arange(library.column("name").size)
    absolute = np.round(2 * library.absolute_magnitude(rows)) / 2
    red = library.is_dwarf(rows) & (absolute >= library.absolute_magnitude(library.nearest("K5V")) - 0.5)
    counted = np.bincount(local["kind"], local["density"], rows.size)
    extra = np.maximum(np.where(red, _RED_DWARFS - counted, 0), _RARE)
    row, absolute, density = (
        np.r_[local["kind"], rows],
        np.r_[local["absolute"], absolute],
        np.r_[local["density"], extra],
    )
    looks = [library.column(name)[row] for name in _LOOKS]
    scatter = _COLOUR_SCATTER + _COOL_SCATTER * (library.column("bp_rp")[row] - 1).clip(0)
    coarse = _Kinds(row, absolute, density, library.angular_radius(row, 0.0), scatter, *looks)
    kept = ~(library.is_dwarf(row) & np.char.startswith(library.column("name")[row], "M"))
    cool = red_dwarfs.kinds()
    fine = _Kinds(
        np.array([library.nearest(f"M{subtype:.1f}V") for subtype in cool["subtype"]]),
        cool["absolute"],
        np.full(cool["size"].size, _RED_DWARFS),
        cool["size"],
        np.full(cool["size"].size, _M_DWARF_SCATTER),
        *(cool[name] for name in _LOOKS),
    )
    return _Kinds(*(np.r_[old[kept], new] for old, new in zip(coarse, fine, strict=True)))


def _distances(modulus: Array, latitude: Array, stated: Array) -> tuple[Array, Array, Array]:
    """The distance and extinction at which a star is dimmed by `modulus`, and d(modulus) / d(log distance) there."""

    def dust(distance: Array) -> Array:
        return np.where(np.isnan(stated), galaxy.extinction(latitude, distance), stated)

    place, step = np.full(modulus.shape, math.log(100)), math.log(100)  # from 0.01 pc to 1 Mpc
    for _ in range(12):
        place += np.where(5 / math.log(10) * place - 5 + dust(np.exp(place)) < modulus, step, -step)
        step /= 2
    distance = np.exp(place)
    return distance, dust(distance), 5 / math.log(10) + (dust(1.1 * distance) - dust(distance)) / math.log(1.1)


def _misfit(residual: Array, variance: Any) -> Array:
    """Minus the logarithm of the likelihood; nothing where the star lacks the measurement."""
    if not (known := np.isfinite(residual[:, :1])).any():
        return np.zeros(1)
    return np.where(known, (_TAILS + 1) / 2 * np.log1p(residual**2 / (_TAILS * variance)) + np.log(variance) / 2, 0)


def _block(clues: Clues) -> Likely:
    kinds, c = _kinds(), clues[:, None]  # arrays are shaped (star, kind)
    b_v, bp_rp, g_v, temperature = kinds.b_v, kinds.bp_rp, kinds.g_v, kinds.temperature
    longitude, latitude = erfa.icrs2g(c.ra, c.dec)
    stated = np.where(np.isnan(c.a_v), c.a_g / _IN_G, c.a_v)
    dwarf = library.is_dwarf(kinds.row)
    colours, at = np.unique(bp_rp[dwarf], return_index=True)
    usual_g_v = np.interp(np.nan_to_num(c.bp_rp), colours, g_v[dwarf][at])
    places, which = np.unique(kinds.absolute + 1j * galaxy.scale_height(kinds.row, kinds.absolute), return_inverse=True)
    distance, dust, slope = _distances(np.where(np.isnan(c.v), c.g - usual_g_v, c.v) - places.real, latitude, stated)
    weight = np.log(distance**3 / slope * galaxy.density(longitude, latitude, distance, places.imag) + 1e-300)
    weight -= _misfit(c.parallax - 1e3 / distance, c.parallax_error**2 + (_DISTANCE_SCATTER * 1e3 / distance) ** 2)
    weight, dust = weight[:, which] + np.log(kinds.density), dust[:, which]

    gaia = np.isfinite(c.bp_rp)
    reddening = np.where(gaia, _IN_BP_RP, _IN_B_V)
    excess = np.where(gaia, c.bp_rp - bp_rp, c.b_v - b_v) - reddening * dust
    unsure = np.where(np.isnan(stated), _DUST_SCATTER * dust, 0) ** 2
    variance = np.where(gaia, kinds.colour_scatter, _COLOUR_SCATTER) ** 2 + reddening**2 * unsure
    weight -= _misfit(excess, variance)
    weight -= _misfit(np.log(c.temperature / temperature), _TEMPERATURE_SCATTER**2)
    typed = clues.types[:, :1] >= 0
    weight += _WRONG_TYPE * (typed & (clues.types[:, :1] != kinds.row) & (clues.types[:, 1:] != kinds.row))

    # What is left of the colour's excess is shared between the dust and the star by their variances.
    gain = reddening * unsure / variance
    dust = (dust + gain * np.where(np.isnan(excess), 0, excess)).clip(0)
    vmag = np.where(np.isnan(c.v), c.g - g_v + (1 - _IN_G) * dust, c.v)
    size = np.log(kinds.size) - 0.2 * math.log(10) * (vmag - dust)
    doubt = (0.2 * math.log(10)) ** 2 * unsure * np.where(np.isnan(excess), 1, 1 - gain * reddening)

    weight = np.exp(weight - weight.max(axis=1, keepdims=True))
    chosen = weight * (dwarf == (weight @ dwarf >= weight @ ~dwarf)[:, None])  # a mean of both classes would be neither
    rows = kinds.row[:, None] == np.arange(library.column("name").size)
    vmag, dust, middle = (np.average(values, 1, chosen) for values in (vmag, dust, size))
    spread = np.average((size - middle[:, None]) ** 2 + doubt, 1, weight)
    floor = np.where(typed[:, 0], _TYPE_SCATTER, _SURFACE_SCATTER)
    vmag = np.where(np.isnan(clues.v), vmag, clues.v)
    return Likely((chosen @ rows).argmax(axis=1), vmag, dust, np.exp(middle), np.sqrt(spread + floor**2))


def likely(clues: Clues) -> Likely:
    blocks = each(_block, (clues[start : start + _BLOCK] for start in range(0, clues.ra.size, _BLOCK)))
    return Likely(*map(np.concatenate, zip(*blocks, strict=True)))
