"""Real stars, from whichever columns a Gaia or VizieR export has."""

import re
from dataclasses import dataclass

import erfa
import numpy as np

from ..common import text
from ..common.errors import OccultaError, warn
from ..common.files import PathLike
from ..common.tables import Array, Columns, read_columns
from ..common.units import MICROARCSECOND
from . import galaxy, library

# Extinction in G, and reddening in two colours, for one magnitude in V (Wang and Chen 2019).
_IN_G, _REDDENING = 0.789, {"bp_rp": 0.413, "b_v": 0.317}
_SUN_AT_1_KPC = 6.957e8 / 3.0857e19  # radians


@dataclass(frozen=True, repr=False)
class Catalogue:
    """Angles are in radians; `kind` is a row of the spectral library, and `extinction` is A_V."""

    names: list[str]
    ra: Array
    dec: Array
    vmag: Array
    kind: np.ndarray
    extinction: Array
    angular_radius: Array

    def __repr__(self) -> str:
        return f"Catalogue({len(self.names)} stars)"

    @classmethod
    def load(cls, path: PathLike, decimal: str | None = None) -> "Catalogue":
        """From CSV, ECSV, FITS or VOTable, with a position and a V or G magnitude for each star."""
        table = read_columns(path, decimal)

        def column(*names: str, unit: str = "") -> Array:
            values = np.full(len(table.lines), np.nan)
            for index in dict.fromkeys(map(table.find, names)):
                values = np.where(np.isfinite(values), values, table.numbers(index, unit))
            return values

        ra, dec = positions(table)
        v = column("vmag", "v", "v_mag", "flux_v", "mag")
        g = column("phot_g_mean_mag", "gmag", "g", "g_mag")
        good = np.isfinite(ra + dec) & (np.isfinite(v) | np.isfinite(g))
        if not good.any():
            raise OccultaError(
                f"{table.path}: no star has a position and a magnitude; name a column Vmag or phot_g_mean_mag"
            )
        if not good.all():
            warn(f"{table.path}: dropped {np.sum(~good)} stars without a position or a magnitude")
        if (wrong := good & ~(np.abs(np.where(np.isfinite(v), v, g) - 12) < 18)).any():
            raise OccultaError(f"{table.path}, line {table.lines[int(wrong.argmax())]}: this is no star's magnitude")
        colours = {
            "b_v": _first(column("b-v", "b_v", "bv"), column("bmag", "flux_b") - v),
            "bp_rp": _first(column("bp_rp"), column("phot_bp_mean_mag", "bpmag") - column("phot_rp_mean_mag", "rpmag")),
        }
        parallax = column("parallax", "plx", unit="mas")
        distance = 1e3 / np.where(parallax > 0.1, parallax, np.nan)
        stated = _first(column("av", "a_v", "azero_gspphot", "a0"), column("ag_gspphot", "ag", "a_g_val") / _IN_G).clip(
            0
        )
        temperature = column("teff_gspphot", "teff", "teff_val", "temperature")
        types = _types(table)
        ra, dec = np.radians(np.nan_to_num(ra)), np.radians(np.nan_to_num(dec))
        latitude, vmag = erfa.icrs2g(ra, dec)[1], np.nan_to_num(_first(v, g))

        # Type, distance and reddening depend on one another, and settle in a few rounds.
        guess = np.nan_to_num(distance, nan=100.0)
        sunlike = library.nearest("G0V")
        for _ in range(5):
            extinction = _first(stated, galaxy.extinction(latitude, guess))
            absolute = np.nan_to_num(vmag - extinction - 5 * np.log10(distance / 10), nan=99)
            kind = np.full(vmag.size, -1)
            for by, value in (
                *((by, c - _REDDENING[by] * extinction) for by, c in colours.items()),
                ("temperature", temperature),
            ):
                known = np.isfinite(value)
                kind[known] = library.classify(by, value[known], absolute[known])
            unknown = (kind < 0) & (types < 0)
            kind = np.where(types >= 0, types, np.where(unknown, sunlike, kind))
            vmag = np.nan_to_num(_first(v, g - library.column("g_v")[kind] + (1 - _IN_G) * extinction))
            guess = _first(
                distance, np.sqrt(guess * 10 ** (1 + (vmag - extinction - library.absolute_magnitude(kind)) / 5))
            )
        if (unknown & good).any():
            warn(
                f"{table.path}: {np.sum(unknown & good)} stars have no colour, temperature or type, and are "
                "taken to be G0V"
            )
        radius = _first(
            column("radius_uas") * MICROARCSECOND,
            column("ldd", "diameter_mas", "udd") * 500 * MICROARCSECOND,
            column("radius_gspphot", "radius_val", "rad") * _SUN_AT_1_KPC * 1e3 / distance,
            library.angular_radius(kind, vmag - extinction),
        )
        named = table.find("name", "source_id", "source", "designation", "main_id", "id", "hip", "tyc")
        names = (
            [f"row {n + 1}" for n in range(good.size)]
            if named is None
            else [str(cell or "").strip() for cell in table.cells[named]]
        )
        kept = np.flatnonzero(good)
        return cls(
            [names[n] for n in kept],
            ra[kept],
            dec[kept],
            vmag[kept],
            kind[kept],
            extinction[kept],
            np.abs(radius[kept]),
        )


def positions(table: Columns) -> Array:
    """Rows of right ascension and declination in degrees, NaN where they are blank."""
    ra = _angles(table, table.need("ra", "ra_deg", "ra_icrs", "raj2000", "radeg", "raicrs", "raj2016"), 15)
    dec = _angles(table, table.need("dec", "dec_deg", "de_icrs", "dej2000", "decj2000", "dedeg", "de", "dej2016"), 1)
    if (wrong := (np.abs(dec) > 90) | (ra < -180) | (ra > 360)).any():
        raise OccultaError(
            f"{table.path}, line {table.lines[int(wrong.argmax())]}: this position is not on the sky, in degrees"
        )
    return np.array([ra, dec])


def _first(*columns: Array) -> Array:
    """For each star, the first of these values that it has."""
    return columns[0] if len(columns) == 1 else np.where(np.isfinite(columns[0]), columns[0], _first(*columns[1:]))


def _angles(table: Columns, index: int, per_unit: float) -> Array:
    """Degrees, from degrees or from sexagesimal text."""
    pattern = re.compile(r"\s*([-+−]?)(\d+)[ :hd]+(\d+)[ :m]+(\d+(?:[.,]\d*)?)s?\s*")
    found = [pattern.fullmatch(cell) if isinstance(cell, str) else None for cell in table.cells[index]]
    if not any(found):
        return table.numbers(index, "deg" if text.key(table.units[index]) not in ("degrees", "degree") else "")
    return np.array(
        [
            (int(m[2]) + int(m[3]) / 60 + float(m[4].replace(",", ".")) / 3600)
            * (-per_unit if m[1] in ("-", "−") else per_unit)
            if m
            else table.convert(cell, line)
            for m, cell, line in zip(found, table.cells[index], table.lines, strict=True)
        ]
    )


def _types(table: Columns) -> np.ndarray:
    """Rows of the library, or −1 where a star has no spectral type that can be read."""
    rows = {}
    index = table.find("sptype", "sp_type", "spectral_type", "spt")
    cells = [""] * len(table.lines) if index is None else [str(cell or "").strip() for cell in table.cells[index]]
    for cell in set(cells):
        try:
            rows[cell] = library.nearest(cell.rstrip(".:?+ "))
        except OccultaError:
            rows[cell] = -1
    return np.array([rows[cell] for cell in cells])
