"""The event rates of thousands of stars at once.

A star's rate depends on its angular size, and on its SNR relative to a reference star's. Rates are tabulated in those
two.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.errors import OccultaError
from ..common.tables import Array
from ..common.threads import each
from ..common.units import AU, MICROARCSECOND
from ..forecasting.rates import Sweep
from ..model.curves import pattern
from ..model.event import Parameters
from ..model.scene import Scene
from ..model.setup import Setup, airmass
from ..model.view import observe
from ..sky.populations import Population
from .targets import Kinds, Targets

_GAINS = np.geomspace(1e3, 1e-3, 241)  # a star's SNR over the reference's: from V = 0 to beyond the last that counts
_STARS = np.array([4, 10, 20, 32, 55, 130, 400]) * MICROARCSECOND  # from a point to a giant that blurs all fringes
_BLURRING = 0.7  # Fresnel scales: a star of this radius widens the pattern by √2
_NEARNESS = 2.4  # a body's share of the events falls about as this power of its distance
_AIRMASS_STEP = 0.2  # in its logarithm: moments this alike share one rate, to a few per cent
_SPEED_STEP = math.log(1.4)  # likewise
_BANDS = 10  # of frequency, each with an equal part of a signal's squared SNR in the reference star's noise
_SMALL = 0.12  # Fresnel scales: the radius of the bodies that give most events
_TRACKS = np.array([0.2, 0.6, 1.0])  # their impact parameters, in the width of the blurred pattern


@dataclass(frozen=True)
class Quarry:
    """The events that count: those of these populations, with radii in this range in metres, above this SNR."""

    populations: Sequence[Population]
    radii: tuple[float, float]
    threshold: float


class Yields:
    """`setup` has the reference star. With `exact`, tables are finer, and for that star alone, mid-pixel."""

    def __init__(self, setup: Setup, quarry: Quarry, speed: float, nearer: float, exact: bool = False) -> None:
        if setup.noise.measured:
            raise OccultaError(
                "a measured noise spectrum belongs to one star; plan a field with --noise white or realistic"
            )
        self.setup = setup
        self.view = observe(setup)
        self.populations = quarry.populations
        self.speed = speed
        self.exact = exact
        self._spectra: dict[tuple[int, int], tuple[Array, Array]] = {}  # by population and size of star
        self.stars = np.array([self.view.star_radius]) if exact else _STARS
        self.view.light.tables  # noqa: B018 (made once, before the threads need it)

        def tabulate(star: float) -> list[Array]:
            sweep = Sweep(self.view, speed, quarry.radii, star, coarse=not exact)
            return [sweep.per_hour(population, quarry.threshold / _GAINS, nearer) for population in self.populations]

        self._tables = np.array(list(each(tabulate, self.stars)))[..., ::-1]

    @cached_property
    def kinds(self) -> Kinds:
        return Kinds.of(self.setup.array)

    @cached_property
    def _kept(self) -> Array:
        """By each kind of telescope, of the SNR that a star has at a pixel's centre."""
        telescopes = (self.setup.array.telescopes[first] for first in self.kinds.first)
        return np.array([1 if self.exact else self.setup.noise.hardware_of(one).off_centre for one in telescopes])

    @cached_property
    def _reference_photons(self) -> float:
        return float(np.trapezoid(self.view.photons, self.view.wavelength))

    def _bands(self, p: Parameters, blur: float) -> tuple[Array, Array]:
        """Frequencies in cycles per Fresnel scale, and the energy that a small body's signal has about each.

        In red noise only a signal's quick part counts, and a wide star leaves little of it.
        """
        along = np.linspace(-16, 16, 512) * blur
        change = pattern(self.view, Scene(p._replace(radius=_SMALL * p.scale)), blur * _TRACKS[:, None] + 1j * along)
        energy = np.sum(np.abs(np.fft.rfft(change)) ** 2, axis=0)
        cycles = np.maximum(np.fft.rfftfreq(along.size, along[1] - along[0]), 0.25 / np.ptp(along))
        energy[0] /= 2
        useful = energy * np.sum(1 / self.view.power(cycles * p.rate * self.speed), axis=0)
        kept = useful > 0  # an FFT can round a frequency's energy to nothing, and a band of such has no mean
        cycles, energy, useful = cycles[kept], energy[kept], useful[kept]
        band = np.unique((_BANDS * (np.cumsum(useful) - useful / 2) / useful.sum()).astype(int), return_inverse=True)[1]
        return np.bincount(band, useful * cycles) / np.bincount(band, useful), np.bincount(band, energy)

    def _sensitivity(
        self, star: Array, crowding: Array, seen: Array, altitude: float, frequency: Array, energy: Array
    ) -> Array:
        """A signal's `energy` over the noise at its frequencies, summed over telescopes.

        `star` is in photons per s and m², and is shaped (star, kind of telescope), as `crowding` and `seen` are.
        """
        array, noise, kinds = self.setup.array, self.setup.noise, self.kinds
        total = np.zeros(len(star))
        for n, first in enumerate(kinds.first):
            telescope = array.telescopes[first]
            hardware = noise.hardware_of(telescope)
            rate = star[:, n] * self.view.star_rate[first] / self._reference_photons
            background = self.view.sky_rate[first] + rate * crowding[:, n]
            twinkle = noise.scintillation_power(frequency, telescope.diameter_m, array.height_m, airmass(altitude))
            power = noise.photon_power(rate, background)[:, None] + twinkle
            power += noise.drift_power(hardware, rate, background, frequency)
            power += crowding[:, n, None] ** 2 * (twinkle + noise.wander_power(hardware, frequency))
            total += kinds.count[n] * seen[:, n] * (1 / power @ energy)
        return total

    def per_hour(self, index: int, targets: Targets, photons: Array, altitude: float, speed: float) -> Array:
        """For one star of each row, which sends `photons`, and the population at `index`."""
        distances, shares = self.populations[index].distances()
        typical = float(np.average(distances, weights=shares * distances**-_NEARNESS))
        p = Parameters(0, 1.0, 0, 0, 0, typical * AU, 1.0)
        seen = targets.offset[:, None] <= self.kinds.field + 1e-12
        none = np.zeros((1, self.kinds.count.size))
        own = none + self._reference_photons
        light = photons[:, None] * self._kept

        def blur(star: Array) -> Array:
            return np.sqrt(1 + (star * p.rho_star / _BLURRING) ** 2)

        # Between two tabulated sizes, each is first scaled to the star's as a blurred pattern's SNR and width would be.
        place = np.interp(np.log(targets.angular_radius + 1e-20), np.log(self.stars), np.arange(self.stars.size))
        total = np.zeros(photons.size)
        for node, star in enumerate(self.stars):
            near = np.flatnonzero(np.abs(place - node) < 1)
            if (index, node) not in self._spectra:
                self._spectra[index, node] = self._bands(p._replace(star=star), float(blur(star)))
            frequency, energy = self._spectra[index, node][0] * p.rate, self._spectra[index, node][1]
            gain = (
                self._sensitivity(light[near], targets.crowding[near], seen[near], altitude, frequency * speed, energy)
                / speed
            )
            gain /= (
                self._sensitivity(own, none, none + 1, self.setup.altitude.value, frequency * self.speed, energy)
                / self.speed
            )
            wider = blur(targets.angular_radius[near]) / blur(star)
            rate = np.interp(
                np.log(gain / wider**3 + 1e-60) / 2, np.log(_GAINS[::-1]), self._tables[node, index], left=0
            )
            total[near] += (1 - np.abs(place[near] - node)) * rate * wider**0.5
        return total * speed / self.speed


def binned(altitude: Array, speed: Array) -> tuple[np.ndarray, list[tuple[float, float]]]:
    """Moments grouped by like airmass and speed: each one's group, and the groups' mean altitudes and speeds."""
    keys = np.floor(np.log(np.sin(np.radians(altitude))) / _AIRMASS_STEP) + 1j * np.floor(np.log(speed) / _SPEED_STEP)
    which = np.unique(keys, return_inverse=True)[1]
    counts = np.bincount(which)
    return which, list(zip(np.bincount(which, altitude) / counts, np.bincount(which, speed) / counts, strict=True))
