"""A setup in plain SI numbers: where the telescopes stand, what they count, and how noisy that is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import astropy.units as u
import numpy as np

from ..common.errors import OccultaError, warn
from ..common.tables import Array
from ..common.text import key
from ..instrument.array import Telescope, TelescopeArray, match, presets, project
from ..instrument.by_telescope import ByTelescope
from ..instrument.hardware import Hardware
from ..instrument.readout import Readout
from ..optics.light import Light
from ..recording.recording import Recording
from ..sky.spectrum import Spectrum, air_extinction, night_sky
from ..sky.star import REFERENCE_WAVELENGTH
from .setup import STATED, Setup


@dataclass(frozen=True, eq=False)
class View:
    setup: Setup
    positions: np.ndarray  # x + iy in the shadow plane
    star_rate: Array  # detected photons per second
    sky_rate: Array
    wavelength: Array  # nm
    photons: Array  # detected, per s, m² and nm, with the array's mean response

    def __len__(self) -> int:
        return self.positions.size

    @cached_property
    def light(self) -> Light:
        return self.tinted(np.ones(1))

    def tinted(self, weight: Array) -> Light:
        """The light, with `weight` at each wavelength."""
        if single := self.setup.band.single_nm:
            return _light(np.array([single]).tobytes(), np.ones(1).tobytes())
        photons = self.photons * weight
        return _light(self.wavelength.tobytes(), (photons / photons.max()).astype("f4").astype(float).tobytes())

    @cached_property
    def star_radius(self) -> float:
        return float(self.setup.star.angular_radius.to_value(u.rad))

    @cached_property
    def hardware(self) -> dict[Hardware, list[int]]:
        return _by_hardware(self.setup)

    @cached_property
    def readouts(self) -> tuple[Readout, ...]:
        return tuple(map(Readout, self.setup.each("time_constant"), self.setup.each("high_pass")))

    def response(self, frequency: Array) -> np.ndarray:
        """The readouts' complex gains at frequencies in Hz, shaped (telescope, frequency)."""
        gains = {readout: readout.response(frequency) for readout in set(self.readouts)}
        return np.array([gains[readout] for readout in self.readouts])

    @cached_property
    def clock_errors(self) -> Array:
        """The standard deviation of each clock's offset, in seconds; infinite where it is free."""
        return np.array(self.setup.each("clock_error"))

    @property
    def star_fraction(self) -> Array:
        return self.star_rate / (self.star_rate + self.sky_rate)

    @property
    def photon_power(self) -> Array:
        """The white part of `power`."""
        return self.setup.noise.photon_power(self.star_rate, self.sky_rate)

    def scintillation_power(self, frequency: Array) -> Array:
        setup = self.setup
        sizes, which = np.unique(setup.array.column("diameter_m"), return_inverse=True)
        return np.array(
            [setup.noise.scintillation_power(frequency, d, setup.array.height_m, setup.airmass) for d in sizes]
        )[which]

    def drift_power(self, frequency: Array) -> Array:
        """The part of `power` that is neither photons nor scintillation. It goes on while the star is hidden."""
        power = np.empty((len(self), frequency.size))
        for hardware, rows in self.hardware.items():
            power[rows] = self.setup.noise.drift_power(hardware, self.star_rate[rows], self.sky_rate[rows], frequency)
        return power

    def power(self, frequency: Array) -> Array:
        """One-sided noise spectra in units of the star's flux, per Hz, shaped (telescope, frequency).

        The model's are those before the readout; a measured one is as it was recorded.
        """
        noise = self.setup.noise
        if measured := noise.measured:
            rows = [0] * len(self) if len(measured.names) == 1 else _measured_rows(self.setup.array, measured.names)
            shares = np.array(measured.star_fraction)[rows] if measured.star_fraction else self.star_fraction
            return np.array([measured.at(row, frequency) for row in rows]) / shares[:, None] ** 2
        return self.photon_power[:, None] + self.drift_power(frequency) + self.scintillation_power(frequency)

    @cached_property
    def level(self) -> Array:
        """`power` at 20 Hz, where a Kuiper belt event lies; for white noise, at every frequency."""
        return self.power(np.array([20.0]))[:, 0]

    @cached_property
    def weights(self) -> Array:
        """Each telescope's share of a squared SNR, roughly."""
        return 1 / self.level / np.sum(1 / self.level)


def _measured_rows(array: TelescopeArray, names: Sequence[str]) -> list[int]:
    found = match(array, names) or []
    if len(found) != len(array):
        raise OccultaError(f"the measured noise is for {', '.join(names)}, but the array has {', '.join(array.names)}")
    return np.argsort(found).tolist()


@lru_cache(maxsize=48)
def _light(wavelength: bytes, photons: bytes) -> Light:
    return Light(np.frombuffer(wavelength) * 1e-9 / REFERENCE_WAVELENGTH, np.frombuffer(photons))


def _by_hardware(setup: Setup) -> dict[Hardware, list[int]]:
    """The telescopes of each type."""
    groups: dict[Hardware, list[int]] = {}
    for index, telescope in enumerate(setup.array.telescopes):
        groups.setdefault(setup.noise.hardware_of(telescope), []).append(index)
    return groups


def mean_response(setup: Setup) -> Spectrum:
    """The telescopes' responses, weighted by their mirrors. All share the diffraction pattern of this one."""
    areas: dict[Spectrum, float] = {}
    for hardware, rows in _by_hardware(setup).items():
        response = hardware.response(setup.band)
        areas[response] = areas.get(response, 0.0) + sum(hardware.area(setup.array.telescopes[n]) for n in rows)
    if len(areas) == 1:
        return next(iter(areas))
    nodes = np.unique(np.concatenate([response.nanometres for response in areas]))
    return Spectrum(nodes * u.nm, np.average([response(nodes) for response in areas], 0, list(areas.values())))


def detected(setup: Setup, response: Spectrum) -> tuple[Array, Array]:
    """Wavelengths in nm, and the star's photons that are detected per s, m² and nm."""
    low, high = response.nanometres[0], response.nanometres[-1]
    x, y = setup.star.photons()
    nodes = np.union1d(response.nanometres, x[(x > low) & (x < high)])
    covered = (nodes >= x[0] - 1e-6) & (nodes <= x[-1] + 1e-6)
    if np.trapezoid(response(nodes) * covered, nodes) < 0.98 * np.trapezoid(response(nodes), nodes):
        raise OccultaError(
            f"the star's spectrum ({x[0]:.0f} to {x[-1]:.0f} nm) does not cover the band {setup.band.name}"
        )
    dimming = setup.noise.extinction * setup.airmass * air_extinction(nodes, setup.array.height_m)
    photons = np.interp(nodes, x, y) * response(nodes) * 10 ** (-0.4 * dimming)
    if not photons.max() > 1e-30:
        raise OccultaError(f"the star sends no light in the band {setup.band.name}")
    return nodes, photons


@lru_cache(maxsize=64)
def observe(setup: Setup) -> View:
    sky, array, overall = night_sky(), setup.array, mean_response(setup)
    wavelength, photons = detected(setup, overall)
    if overall(np.arange(sky.nanometres[-1] + 1, 2500)).any():
        warn(f"the night sky is not modelled beyond {sky.nanometres[-1]:.0f} nm, so the noise is too low")
    star_rate, sky_rate = np.empty((2, len(array)))
    for hardware, rows in _by_hardware(setup).items():
        response = hardware.response(setup.band)
        nodes, own = (wavelength, photons) if response == overall else detected(setup, response)
        brightness = np.trapezoid(np.array(sky.values) * response(sky.nanometres), sky.nanometres)
        area = np.array([hardware.area(array.telescopes[n]) for n in rows])
        pixel = np.array([hardware.solid_angle(array.telescopes[n]) for n in rows])
        star_rate[rows] = area * hardware.spot_share * np.trapezoid(own, nodes)
        sky_rate[rows] = area * pixel * brightness * setup.noise.sky
    places = project(array, math.radians(setup.altitude.value), math.radians(setup.azimuth.value))
    return View(setup, places[:, 0] + 1j * places[:, 1], star_rate, sky_rate, wavelength, photons)


def setup_of(recording: Recording) -> Setup:
    """A recording's own setup; else the built-in array with its telescopes' names; else one spot on the ground."""
    if recording.setup:
        return Setup.from_dict(recording.setup)
    names = recording.telescopes
    # One name such as T1 or A says little, but MAGIC's and LST-1's long names are theirs alone.
    if len(names) > 1 or key(names[0]).startswith(("magic", "lst")):
        arrays = [array for array in map(TelescopeArray.load, presets()) if match(array, names)]
        arrays = [array for array in arrays if len(array) == len(names)] or arrays
        if len(arrays) == 1:
            warn(f"taking the array to be {arrays[0].name}, from the telescopes' names; --array chooses another")
            return Setup(arrays[0])
    if len(names) > 1:
        warn("no --array was given, so the telescopes are taken to stand on one spot")
    return Setup(TelescopeArray("unknown", tuple(Telescope(name, 0, 0, 0, 1, 0.003) for name in names)))


def view_of(recording: Recording, setup: Setup | None) -> View:
    """The view of just the recording's telescopes, in the recording's order."""
    setup = full = setup or setup_of(recording)
    array, names = setup.array, recording.telescopes
    found = [0] if len(array) == len(names) == 1 else match(array, names)
    if found is None and len(names) == 1:
        warn(f"'{names[0]}' is not a telescope of {array.name}; taking it to be {array.names[0]}")
        found = [0]
    if found is None:
        raise OccultaError(
            f"{recording.name} has the telescopes {', '.join(names[:12])}, but {array.name} has "
            f"{', '.join(array.names[:12])}; name the columns or files as in the array"
        )
    setup = setup.of_telescopes(found)
    for name in STATED:  # what the setup leaves out is the recording's own
        own = [getattr(channel, name) or 0.0 for channel in recording.channels]
        if any(own):
            given = getattr(full, name) or ByTelescope(name, STATED[name][0], None)
            setup = setup.replace(**{name: given.over(setup.array.names, own)})
    return observe(setup)
