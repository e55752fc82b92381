"""The stars of one field, and the photons that each sends to each telescope."""

import math
from dataclasses import dataclass

import erfa
import numpy as np

from ..common.errors import OccultaError
from ..common.tables import Array
from ..instrument.array import TelescopeArray
from ..model.setup import Setup, airmass
from ..model.view import mean_response
from ..sky import ephemeris, galaxy, library
from ..sky.catalogue import Catalogue
from ..sky.spectrum import air_extinction, dust_law

TYPICAL_ALTITUDE = 60.0  # degrees: most hours are spent about this high
_STRIPS = 24  # of the band, over each of which dust and air are taken as even


@dataclass(frozen=True)
class Kinds:
    """An array's kinds of telescope: the index of one of each, and their numbers."""

    first: np.ndarray
    count: np.ndarray
    field: Array  # radii in radians, as are the pixels'
    pixel: Array

    @classmethod
    def of(cls, array: TelescopeArray) -> "Kinds":
        columns = np.transpose([array.column(name) for name in ("diameter_m", "field_deg", "pixel_deg")])
        rows, first, count = np.unique(columns, axis=0, return_index=True, return_counts=True)
        return cls(first, count, np.radians(rows[:, 1] / 2), np.radians(rows[:, 2] / 2))


@dataclass(frozen=True)
class Targets:
    """Each row is one real star, or a `number` of like stars of the model."""

    names: list[str] | None
    number: Array
    vmag: Array
    kind: np.ndarray
    extinction: Array
    angular_radius: Array
    offset: Array  # from the field's centre, in radians
    crowding: Array  # shaped (star, kind of telescope): the other stars' light in its pixel, over its own
    places: Array | None = None  # right ascension and declination
    radius_error: Array | None = None

    def photons(self, setup: Setup, altitudes: Array) -> Array:
        return _photons(setup, self.kind, self.vmag, self.extinction, altitudes)


def _photons(setup: Setup, kind: np.ndarray, vmag: Array, extinction: Array, altitudes: Array) -> Array:
    """Detected per second and m², shaped (star, altitude)."""
    response = mean_response(setup)
    x = np.linspace(response.nanometres[0], response.nanometres[-1], 80 * _STRIPS + 1)
    x, step = (x[1:] + x[:-1]) / 2, x[1] - x[0]
    kinds, which = np.unique(kind, return_inverse=True)
    spectra = np.array([np.interp(x, library.column("wavelength"), row) for row in library.column("photons")[kinds]])
    strips = (spectra * response(x) * step).reshape(kinds.size, _STRIPS, -1).sum(axis=2)
    middle = x.reshape(_STRIPS, -1).mean(axis=1)
    air = np.outer(
        setup.noise.extinction * air_extinction(middle, setup.array.height_m), [airmass(a) for a in altitudes]
    )
    return (strips[which] * 10 ** (-0.4 * (vmag[:, None] + np.outer(extinction, dust_law(middle) - 1)))) @ 10 ** (
        -0.4 * air
    )


def modelled(toward: Array, kinds: Kinds, faintest: float) -> Targets:
    """The Galaxy model's stars, in rings out to each field of view."""
    if faintest > galaxy.FAINTEST:
        raise OccultaError(f"the model of the stars ends at V = {galaxy.FAINTEST:g}; use a catalogue to go fainter")
    longitude, latitude = erfa.icrs2g(*erfa.c2s(toward))
    counts = galaxy.counts(longitude, latitude, faintest)
    # Cells of one type and magnitude are merged, with their mean extinction.
    cells, which = np.unique(counts.kind + 1j * counts.vmag, return_inverse=True)
    density = np.bincount(which, counts.per_deg2)
    extinction = np.bincount(which, counts.per_deg2 * counts.extinction) / np.maximum(density, 1e-300)
    edges, kind = np.r_[0, np.unique(kinds.field)], cells.real.astype(int)
    columns = [
        np.tile(x, edges.size - 1)
        for x in (cells.imag, kind, extinction, library.angular_radius(kind, cells.imag - extinction))
    ]
    number = np.outer(np.pi * np.diff(np.degrees(edges) ** 2), density).ravel()
    return Targets(None, number, *columns, np.repeat(edges[1:], cells.size), np.zeros((number.size, kinds.count.size)))  # type: ignore[call-arg]


def catalogued(catalogue: Catalogue, toward: Array, setup: Setup, kinds: Kinds, faintest: float) -> Targets:
    """The catalogue's stars within the field. Fainter ones than `faintest` count only as neighbours."""
    from scipy.spatial import KDTree

    places = ephemeris.direction(catalogue.ra, catalogue.dec)
    offset = np.arccos((places @ toward).clip(-1, 1))
    near = np.flatnonzero(offset <= kinds.field.max() + kinds.pixel.max())
    chosen = near[(offset[near] <= kinds.field.max()) & (catalogue.vmag[near] <= faintest)]
    if not chosen.size:
        raise OccultaError(
            f"the catalogue has no star to V = {faintest:g} within {math.degrees(kinds.field.max()):.3g}deg "
            "of this position; "
            f"its nearest is {math.degrees(offset.min()):.3g}deg away"
        )
    light = np.zeros(offset.size)
    light[near] = _photons(
        setup, catalogue.kind[near], catalogue.vmag[near], catalogue.extinction[near], np.array([TYPICAL_ALTITUDE])
    )[:, 0]
    tree, crowding = KDTree(places[near]), []
    for radius in kinds.pixel:
        shared = tree.query_ball_point(places[chosen], radius)
        crowding.append([light[near[others]].sum() for others in shared] / light[chosen] - 1)
    columns = (
        x[chosen] for x in (catalogue.vmag, catalogue.kind, catalogue.extinction, catalogue.angular_radius, offset)
    )
    return Targets(
        [catalogue.names[n] for n in chosen],
        np.ones(chosen.size),
        *columns,  # type: ignore[call-arg]
        np.transpose(crowding).clip(0),
        np.c_[catalogue.ra, catalogue.dec][chosen],
        None if catalogue.radius_error is None else catalogue.radius_error[chosen],
    )
