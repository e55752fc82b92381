"""A background star."""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import astropy.units as u
import numpy as np

from ..common.errors import OccultaError, warn
from ..common.results import Result, Row, plain
from ..common.tables import Array
from ..common.units import number, quantity, settle
from . import library
from .spectrum import Spectrum, dust_law, read_curve
from .surface import Surface

REFERENCE_WAVELENGTH = 545e-9  # m; it sets the Fresnel scale that is reported, and nothing that is observed
DUST_PER_PARSEC = 0.00163  # V magnitudes, at ξ = 1
_V_BAND = np.linspace(480, 610, 261)


def _planck(nanometres: Array, kelvin: float) -> Array:
    """Photons per s, m², sr and nm."""
    return 2 * 2.99792458e35 / nanometres**4 / np.expm1(np.minimum(1.438777e7 / (nanometres * kelvin), 600))


def _in_v(photons: Array) -> float:
    """Photons on `_V_BAND` relative to a star of V = 0, through a Gaussian stand-in for the filter."""
    response = np.exp(-0.5 * ((_V_BAND - 545) / 36) ** 2)
    zero = np.interp(_V_BAND, library.column("wavelength"), library.column("photons")[library.nearest("A0V")])
    return float(photons @ response / (zero @ response))


@dataclass(frozen=True, repr=False)
class Star(Result):
    """A star as seen from above the atmosphere.

    Parameters
    ----------
    kind
        A spectral type, a blackbody's temperature (`"6000K"`), a `Spectrum` of photons, or a file that holds a spectrum
        as observed.
    vmag
        Its V magnitude.
    dust
        A factor on the usual interstellar extinction for its distance; the paper's ξ.
    radius
        Its angular radius. By default it follows from the type and the magnitude.
    surface
        Limb darkening, spots and a companion.
    """

    kind: str | Spectrum = "A0V"
    vmag: float = 12.0
    dust: float = 1.0
    radius: u.Quantity | None = None
    surface: Surface = field(default_factory=Surface)

    def __post_init__(self) -> None:
        kind = self.kind
        if isinstance(kind, u.Quantity) or (isinstance(kind, str) and re.fullmatch(r"[-+\d.eE]+\s*K", kind)):
            kind = f"{number(quantity(kind, 'K', 'a temperature').value, 'the temperature in K', 1000, 1e6):g}K"
        elif not isinstance(kind, Spectrum) and (isinstance(kind, Path) or Path(kind).is_file()):
            wavelength, values, label = read_curve(kind)
            counted = re.search(r"\bph|count", label)  # any other column is energy per unit wavelength
            kind = Spectrum(
                wavelength,
                values * (1 if counted else wavelength.value ** (-1 if re.search("jy|hz|f_?nu", label) else 1)),
            )
        elif not isinstance(kind, Spectrum):
            kind = str(library.column("name")[library.nearest(kind)])
            if kind.upper() != str(self.kind).upper().replace(" ", ""):
                warn(f"Pickles (1998) has no {self.kind}; using the nearest type, {kind}")
            if kind[0] in "rw":
                warn(f"{kind} has its own size and luminosity, but the spectrum of {kind[1:]}")
        settle(
            self,
            kind=kind,
            vmag=number(self.vmag, "vmag", -2, 25),
            dust=number(self.dust, "dust", 0, 100),
            radius=None if self.radius is None else quantity(self.radius, "uas", "star radius", signed=False),
        )

    @property
    def _blackbody(self) -> float | None:
        return float(self.kind[:-1]) if isinstance(self.kind, str) and self.kind[0].isdigit() else None

    @cached_property
    def row(self) -> int:
        """The library's entry; for a blackbody or a user's spectrum, the most similar dwarf."""
        if isinstance(self.kind, str):
            return (
                int(library.classify("temperature", t, 99)[0]) if (t := self._blackbody) else library.nearest(self.kind)
            )
        rows = library.sequence(5)
        own = self.kind(library.column("wavelength"))
        known = library.column("photons")[rows] * (own > 0)
        if not known.any():
            raise OccultaError("the star's spectrum lies outside 200 to 2500 nm; is its unit right?")
        return int(rows[np.argmax(known @ own / np.linalg.norm(known, axis=1))])

    @property
    def name(self) -> str:
        return self.kind if isinstance(self.kind, str) else f"own spectrum (like {library.column('name')[self.row]})"

    @cached_property
    def distance(self) -> u.Quantity:
        modulus = self.vmag - float(library.absolute_magnitude(self.row))
        log_distance = 1 + modulus / 5
        for _ in range(100):  # Newton's method; the function is convex, so it converges from above
            dimming = DUST_PER_PARSEC * self.dust * 10**log_distance
            step = (5 * (log_distance - 1) + dimming - modulus) / (5 + math.log(10) * dimming)
            log_distance -= step
            if abs(step) < 1e-13:
                break
        else:
            raise OccultaError(f"a {self.name} star of V = {self.vmag:g} would lie far outside the Galaxy")
        return 10**log_distance * u.pc

    @property
    def extinction(self) -> float:
        """A_V, in magnitudes. A user's own spectrum is taken as observed, so it is not reddened again."""
        return DUST_PER_PARSEC * self.dust * self.distance.value if isinstance(self.kind, str) else 0.0

    @cached_property
    def angular_radius(self) -> u.Quantity:
        if self.radius is not None:
            return self.radius
        clear = self.vmag - self.extinction
        if kelvin := self._blackbody:
            return (math.sqrt(10 ** (-0.4 * clear) / _in_v(np.pi * _planck(_V_BAND, kelvin))) * u.rad).to(u.uas)
        return (float(library.angular_radius(self.row, clear)) * u.rad).to(u.uas)

    @property
    def blur_distance(self) -> u.Quantity:
        """Distance beyond which the star's disc is wider than the Fresnel scale."""
        angle = self.angular_radius.to_value(u.rad)
        return ((REFERENCE_WAVELENGTH / (2 * angle**2) if angle else math.inf) * u.m).to(u.au)

    def photons(self) -> tuple[Array, Array]:
        """Wavelengths in nm, and photons per s, m² and nm."""
        if isinstance(self.kind, Spectrum):
            x, y = np.array(self.kind.nanometres), np.array(self.kind.values)
            if x[0] > 500 or x[-1] < 590 or not self.kind(_V_BAND).any():
                raise OccultaError("the star's spectrum must cover the V band (500 to 590 nm) to be scaled to vmag")
            return x, y * 10 ** (-0.4 * self.vmag) / _in_v(np.interp(_V_BAND, x, y))
        x = library.column("wavelength")
        y = (
            _planck(x, t) / _in_v(_planck(_V_BAND, t))
            if (t := self._blackbody)
            else library.column("photons")[self.row]
        )
        return x, y * 10 ** (-0.4 * (self.vmag + self.extinction * (dust_law(x) - 1)))

    def to_dict(self) -> Row:
        return plain({
            "type": self.name,
            "vmag": self.vmag,
            "dust": self.dust,
            "temperature_k": self._blackbody or library.column("temperature")[self.row],
            "extinction_mag": self.extinction,
            "distance_pc": self.distance.value,
            "radius_uas": self.angular_radius.value,
            "blur_distance_au": self.blur_distance.value,
        })  # fmt: skip

    def rows(self) -> list[Row]:
        return [self.to_dict()]

    def summary(self) -> Row:
        return {}
