"""Functions of wavelength, and what lies between a star and the ground."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike

from ..common import text
from ..common.errors import OccultaError, warn
from ..common.files import PathLike
from ..common.tables import Array, read_columns


@cache
def shipped(name: str) -> dict[str, np.ndarray]:
    """One of the tables that tools/build_tables.py makes."""
    with np.load(Path(__file__).parent / "data" / f"{name}.npz") as file:
        return dict(file)


@dataclass(frozen=True, init=False, repr=False)
class Spectrum:
    """Values against wavelength, linear between the nodes.

    Parameters
    ----------
    wavelength
        The nodes, as lengths.
    values
        A star's photons per unit wavelength, in any unit; or the fraction of the photons that is detected.
    """

    nanometres: tuple[float, ...]
    values: tuple[float, ...]

    def __init__(self, wavelength: u.Quantity, values: ArrayLike) -> None:
        if not (isinstance(wavelength, u.Quantity) and wavelength.unit.is_equivalent(u.nm)):
            raise OccultaError("a spectrum's wavelengths need a unit, as in [300, 600] * u.nm")
        x = np.round(wavelength.to_value(u.nm), 9)
        y = np.asarray(values, dtype=float)
        if x.ndim != 1 or x.shape != y.shape or x.size < 2 or not x.min() < x.max():
            raise OccultaError("a spectrum needs one value at each of two or more wavelengths")
        if not (np.isfinite(x + y).all() and x.min() > 0 and y.min() >= 0 and y.max() > 0):
            raise OccultaError("a spectrum needs positive wavelengths, and values that are not negative or all zero")
        order = np.argsort(x, kind="stable")
        object.__setattr__(self, "nanometres", tuple(x[order].tolist()))
        object.__setattr__(self, "values", tuple(y[order].tolist()))

    def __repr__(self) -> str:
        return f"Spectrum({self.nanometres[0]:g}..{self.nanometres[-1]:g} nm, {len(self.values)} nodes)"

    def __call__(self, nanometres: ArrayLike) -> Array:
        return np.interp(np.asarray(nanometres, dtype=float), self.nanometres, self.values, left=0, right=0)


def read_curve(path: PathLike, decimal: str | None = None) -> tuple[u.Quantity, Array, str]:
    """Wavelengths, values, and the values' name and unit, from the first two columns of a table."""
    table = read_columns(path, decimal)
    if len(table.names) < 2:
        raise OccultaError(f"{path}: expected two columns, wavelength and value")
    first = next((i for i, name in enumerate(table.names) if re.match("wave|lambda", text.key(name))), 0)
    second = 1 if first == 0 else 0
    x, y = table.numbers(first), table.numbers(second)
    good = np.isfinite(x + y)
    if good.sum() < 2:
        raise OccultaError(f"{path}: fewer than two complete rows")
    if not good.all():
        warn(f"{path}: dropped {np.sum(~good)} rows with missing values")
    stated = text.key(table.units[first] or re.split(r"[_ /]", table.names[first])[-1])
    spellings = {"nm": u.nm, "um": u.um, "μm": u.um, "micron": u.um, "m": u.m}
    unit = (spellings | dict.fromkeys(("a", "aa", "å", "angstrom", "angstroms"), u.AA)).get(stated)
    if unit is None:
        # Optical light is told by its size alone; the ranges of the three usual units do not overlap.
        middle = float(np.median(x[good]))
        unit = u.um if 0.15 < middle < 3 else u.nm if 150 < middle < 1500 else u.AA if 2500 < middle < 25000 else None
        if unit is None:
            raise OccultaError(
                f"{path}: the wavelengths' unit is unclear; name the column wavelength_nm or wavelength_aa"
            )
    return x[good] * unit, y[good], f"{table.names[second]} {table.units[second]}".lower()


def dust_law(nanometres: Array) -> Array:
    """Interstellar extinction relative to V (Draine 2003, R_V = 3.1)."""
    table = shipped("sight_line")
    return np.interp(nanometres, table["dust_wavelength"], table["dust"])


def air_extinction(nanometres: Array, height: float) -> Array:
    """Magnitudes per airmass: Kitt Peak's, scaled by the air above `height`, and as λ⁻⁴ below its first node."""
    table = shipped("sight_line")
    rayleigh = np.maximum(table["sky_wavelength"][0] / nanometres, 1) ** 4
    return np.interp(nanometres, table["sky_wavelength"], table["air"]) * rayleigh * np.exp((2096 - height) / 8000)


@cache
def night_sky() -> Spectrum:
    """Photons per s, m², sr and nm: Kitt Peak's dark sky, extended and scaled as in section 2.4 of the paper."""
    table = shipped("sight_line")
    measured = table["sky_wavelength"] > 370
    blue = np.linspace(200.0, 370, 18)
    x = np.r_[blue, table["sky_wavelength"][measured], 1100.0]
    ab_22_5 = 10 ** (-0.4 * (22.5 + 48.6)) * 2.998e18 / (10 * blue) ** 2
    photons = x * np.r_[ab_22_5, table["sky"][measured], np.median(table["sky"][-20:])]
    band = np.linspace(300, 650, 3501)
    return Spectrum(x * u.nm, photons * 2e12 / np.trapezoid(np.interp(band, x, photons), band))
