"""The parts of a telescope's noise."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import astropy.units as u
import numpy as np

from ..common.errors import OccultaError
from ..common.tables import Array
from ..common.units import number, quantity, settle
from .array import Telescope
from .hardware import Hardware, hardware_of

_LAYER = 8000.0  # m above the site, for the turbulence
_WANDER_CORNER = 0.3  # Hz: the middle of the 0.1 to 1 Hz in which MAGIC and LST-1 find their slow noise
_OSBORN = 1.5  # Osborn et al. (2015) measure this much more scintillation than Young's formula gives
_WIND = 15 * u.m / u.s  # assumed: typical of the turbulent layers
_OUTER_SCALE = 25 * u.m  # assumed: typical of good sites
_FLICKER = 2 * u.Hz  # assumed; much more would correlate VERITAS's samples more than they are seen to be
_EXCESS = 1.15  # measured for MAGIC's and LST-1's photomultipliers
_DEAD_TIME = 0.05  # assumed
NOISES = ("white", "realistic")
# A subclass that replaces one of these methods may have any spectrum, so its noise is not taken to be white.
_COLOURING = ("hardware_of", "electronics", "drift_power", "wander_power", "scintillation_power")


@dataclass(frozen=True)
class MeasuredNoise:
    """One-sided noise spectra of flux over its baseline, in 1/Hz, for each telescope of a recording."""

    names: tuple[str, ...]
    frequency_hz: tuple[float, ...]
    power: tuple[tuple[float, ...], ...]
    star_fraction: tuple[float, ...] | None = None  # if the recording states them

    def at(self, row: int, frequency: Array) -> Array:
        """The spectrum, held level beyond the measured range."""
        return np.exp(
            np.interp(np.log(np.maximum(frequency, 1e-30)), np.log(self.frequency_hz), np.log(self.power[row]))
        )


@dataclass(frozen=True)
class Noise:
    """A model of the noise. By default it is the paper's: photons and Young's scintillation, both white.

    Parameters
    ----------
    scintillation
        A factor on Young's amplitude.
    wind
        The wind's speed at the turbulence. With it, scintillation has its true spectrum in time.
    flicker
        The frequency at which the electronics' 1/f noise equals the photon noise.
    excess
        A factor on the photon noise's amplitude.
    dead_time
        The fraction of each exposure that is lost.
    extinction, sky
        Factors on Kitt Peak's atmospheric extinction, and on the dark sky's brightness.
    measured
        A result of `measure_noise`. It replaces all but the dead time, the extinction and the sky.
    hardware
        Whether each telescope has its own optics, spot and noise.
    wander
        The rms fraction by which the star's light changes slowly. By default it is the hardware's.
    outer_scale
        The outer scale of the turbulence, as a length. By default it is infinite.
    """

    scintillation: float = 1.0
    wind: u.Quantity | None = None
    flicker: u.Quantity = 0 * u.Hz
    excess: float = 1.0
    dead_time: float = 0.0
    extinction: float = 0.0
    sky: float = 1.0
    measured: MeasuredNoise | None = None
    hardware: bool = False
    wander: float | None = None
    outer_scale: u.Quantity | None = None

    def __post_init__(self) -> None:
        settle(
            self,
            scintillation=number(self.scintillation, "scintillation", 0, 1e3),
            wind=None if self.wind is None else quantity(self.wind, "m/s", "wind", positive=True),
            flicker=quantity(self.flicker, "Hz", "flicker", signed=False),
            excess=number(self.excess, "excess noise", 1, 100),
            dead_time=number(self.dead_time, "dead time (a share of the exposure)", 0, 0.999),
            extinction=number(self.extinction, "extinction", 0, 20),
            sky=number(self.sky, "sky brightness", 0, 1e5),
            wander=None if self.wander is None else number(self.wander, "wander (a share of the star's light)", 0, 0.3),
            outer_scale=None
            if self.outer_scale is None
            else quantity(self.outer_scale, "m", "outer scale", positive=True),
        )

    @classmethod
    def named(cls, name: str = "white", **changes: Any) -> "Noise":
        """The `white` or the `realistic` model, with any of its parts changed."""
        if name.lower() not in NOISES:
            raise OccultaError(f"unknown noise model '{name}': give white or realistic")
        realistic = cls(
            _OSBORN,
            _WIND,
            _FLICKER,
            excess=_EXCESS,
            dead_time=_DEAD_TIME,
            extinction=1.0,
            hardware=True,
            outer_scale=_OUTER_SCALE,
        )
        return replace(realistic if name.lower() == "realistic" else cls(), **changes)

    @property
    def white(self) -> bool:
        if any(getattr(type(self), name) is not getattr(Noise, name) for name in _COLOURING):
            return False
        return self.wind is None and not (self.flicker.value or self.measured or self.hardware or self.wander)

    def hardware_of(self, telescope: Telescope) -> Hardware:
        own = hardware_of(telescope) if self.hardware else Hardware()
        return own if self.wander is None else replace(own, wander=self.wander)

    def photon_power(self, star: Array, background: Array) -> Array:
        """One-sided spectrum of the star's relative flux, from these rates of detected photons."""
        return 2 * self.excess**2 * (star + background) / star**2 / (1 - self.dead_time)

    def photon_excess(self, star: Array, background: Array) -> Array:
        """The amplitude of `photon_power` over that of Poisson noise: `excess`, unless a subclass replaces it."""
        return self.excess * np.sqrt(self.photon_power(star, background) / Noise.photon_power(self, star, background))

    def electronics(self, frequency: Array) -> Array:
        """The factor by which 1/f noise raises the photons' spectrum."""
        return 1 + self.flicker.value / np.maximum(frequency, 1e-3)

    def drift_power(self, hardware: Hardware, star: Array, background: Array, frequency: Array) -> Array:
        """What the instrument adds to `photon_power`, shaped (rate, frequency)."""
        star, background = star[:, None], background[:, None]
        electronics = self.photon_power(star, background) * (self.electronics(frequency) - 1 + hardware.electronics)
        floor = hardware.floor * (1 + background / star) ** 2
        return electronics + floor + self.wander_power(hardware, frequency)

    def wander_power(self, hardware: Hardware, frequency: Array) -> Array:
        """The spectrum of a spot that walks at random and is pulled back: level below a corner, and 1/f² above."""
        return lorentzian(hardware.wander, _WANDER_CORNER, frequency)

    def scintillation_power(self, frequency: Array, diameter: float, height: float, airmass: float) -> Array:
        """One-sided spectrum of the star's relative flux, at Young's (1967) level for slow changes.

        That level holds for small mirrors. An outer scale lowers it for those that are not far smaller than that scale.
        """
        area = np.pi * diameter**2 / 4
        sigma = self.scintillation * 5.6e-4 / 1.0857 * airmass**1.75 * (area / 100) ** (-1 / 3) * np.exp(-height / 8000)
        if self.wind is None:
            return np.full(np.shape(frequency), 2 * sigma**2)
        outer_scale = np.inf if self.outer_scale is None else float(self.outer_scale.value)
        wavenumber, shape = _frozen_flow(diameter, round(airmass, 1), outer_scale)
        along = np.log(np.maximum(frequency / self.wind.value, 1e-30))
        return 2 * sigma**2 * np.exp(np.interp(along, np.log(wavenumber), np.log(shape)))


def lorentzian(rms: float, corner: float, frequency: Array) -> Array:
    """The one-sided spectrum, per Hz, of noise that is level below a `corner` in Hz and falls as 1/f² above."""
    return rms**2 * 2 / np.pi * corner / (frequency**2 + corner**2)


@lru_cache(maxsize=256)
def _frozen_flow(diameter: float, airmass: float, outer_scale: float) -> tuple[Array, Array]:
    """Scintillation through a round aperture, summed across the wind, against cycles per metre along it.

    The turbulence has von Kármán's spectrum. The unit is the level of slow changes without an outer scale.
    """
    from scipy.special import j1

    along = np.geomspace(1e-3 / diameter, 1e4, 200)
    across = np.geomspace(1e-4 / diameter, 1e5, 900)
    wavenumber = np.hypot(along[:, None], across)
    x = np.pi * diameter * wavenumber
    phase = np.pi * 450e-9 * _LAYER * airmass * wavenumber**2
    # Far out, each filter oscillates faster than the grid, and its mean is used.
    aperture = np.where(x < 30, (2 * j1(x) / x) ** 2, 4 / (np.pi * x**3))
    fresnel = np.where(phase < 10, np.sin(phase) ** 2, 0.5)
    shape = ((wavenumber**2 + outer_scale**-2) ** (-11 / 6) * aperture * fresnel) @ across
    return along, shape / ((wavenumber ** (-11 / 3) * aperture * fresnel)[0] @ across)
