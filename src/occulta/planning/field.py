"""What one field yields over a night or a season."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import erfa
import numpy as np

from ..common.errors import OccultaError, warn
from ..common.files import PathLike
from ..common.results import Result, Row, plain
from ..common.tables import Array
from ..common.units import MICROARCSECOND, Knowledge, Value, number
from ..forecasting.detection import threshold
from ..forecasting.rates import RADII, hours, populations, radius_range
from ..model.pointing import coordinates, site
from ..model.setup import Setup
from ..sky import ephemeris, library
from ..sky.catalogue import Catalogue
from ..sky.populations import SWARM_DEG, Population
from ..sky.star import Star
from . import targets as stars
from .motion import shadow_motion, velocity
from .nights import Nights
from .targets import Targets
from .yields import Yields, binned

Populations = str | Population | Iterable[str | Population] | None


def reference(
    setup: Setup, chosen: list[Population], radii: Knowledge, false_alarm: float | None, nearer: float
) -> Yields:
    """Tables about a typical target, which is hotter and brighter than a typical star."""
    typical = setup.replace(star=Star("F2V", 11), altitude="60deg", azimuth="0deg")
    return Yields(typical, chosen, radius_range(radii), threshold(false_alarm), 22e3, nearer)


def _covered(population: Population, toward: Array, field: float, days: Array) -> Array:
    """The share of the field that the population lies behind, on each day."""
    n = np.arange(400 if population.swarm else 40) + 0.5
    east = ephemeris.unit(np.cross([1e-9, 0, 1], toward))
    spiral = field * np.sqrt(n / n.size) * np.exp(2.39996j * n)
    points = ephemeris.unit(toward + np.outer(spiral.real, east) + np.outer(spiral.imag, np.cross(toward, east)))
    return population.covers(points[:, None], days).mean(axis=0)


def _read_out(rates: Array, number: Array, pixels: int | None) -> Array:
    """How many stars of each row are read out, the best first."""
    if pixels is None:
        return number
    order, kept = np.argsort(-rates), np.empty_like(number)
    kept[order] = np.diff(np.minimum(np.cumsum(number[order]), pixels), prepend=0)
    return kept


@dataclass(frozen=True)
class Harvest:
    moments: np.ndarray  # of the nights; empty if the field cannot be observed
    per_hour: Array  # shaped (population, moment); without moments, at the field's highest
    per_star: Array  # events an hour of one star of each row, shaped (population, row)
    read: Array


def harvest(yields: Yields, nights: Nights, toward: Array, targets: Targets, pixels: int | None) -> Harvest:
    moments = nights.observable(toward)
    night = nights.night[moments]
    altitude = np.degrees(np.arcsin((nights.zenith[moments] @ toward).clip(-1, 1)))
    if not moments.size:
        highest = 90 - abs(math.degrees(math.asin(toward[2]) - site(yields.setup.array)[0]))
        if highest <= 0:
            raise OccultaError(f"this field is always below the horizon of {yields.setup.array.name}")
        night = np.array([nights.days.size // 2])
        altitude = np.array([highest])
    tables = []
    days, which_day = np.unique(night, return_inverse=True)
    for index, population in enumerate(yields.populations):
        cover = _covered(population, toward, yields.kinds.field.max(), nights.days[days])[which_day]
        which = np.zeros(night.size, int)
        rates = np.zeros((1, targets.number.size))
        if cover.any():
            speed = np.linalg.norm(
                velocity(toward, nights.earth, max(float(population.distances()[0].mean()), 1.1)), axis=-1
            )
            which, groups = binned(altitude, np.maximum(speed[night], 1e3))
            photons = targets.photons(yields.setup, np.array([high for high, _ in groups]))
            rates = np.array([yields.per_hour(index, targets, photons[:, n], *group) for n, group in enumerate(groups)])
        tables.append((cover, which, rates))
    per_star = np.array([np.bincount(which, cover, len(rates)) @ rates / night.size for cover, which, rates in tables])
    read = _read_out(per_star[np.argmax(per_star.any(axis=1))], targets.number, pixels)
    return Harvest(moments, np.array([cover * (rates @ read)[which] for cover, which, rates in tables]), per_star, read)


@dataclass(frozen=True, repr=False)
class Plan(Result):
    conditions: Row
    populations: list[Row]
    stars: list[Row]  # by their rate of the first population that the field has
    nights: list[Row]

    def rows(self) -> list[Row]:
        return self.populations

    def further(self) -> dict[str, list[Row]]:
        return {"Stars": self.stars, "Nights": self.nights}

    def to_dict(self) -> Row:
        by_name = {
            key: {row["population"]: row[key] for row in self.populations}
            for key in ("hours_per_event", "expected_events")
        }
        return plain(self.conditions | by_name | {"stars": self.stars, "nights": self.nights})


def _ranked(targets: Targets, rates: Array, read: Array) -> list[Row]:
    rows = []
    for n in np.argsort(-rates) if targets.names else np.argsort(-rates * read)[:30]:
        row: Row = {"name": targets.names[n]} if targets.names else {"stars": targets.number[n]}
        if targets.places is not None:
            row |= {"ra_deg": math.degrees(targets.places[n, 0]), "dec_deg": math.degrees(targets.places[n, 1])}
            row["neighbours_light"] = targets.crowding[n].max()
        row |= {
            "type": library.column("name")[targets.kind[n]],
            "vmag": targets.vmag[n],
            "radius_uas": targets.angular_radius[n] / MICROARCSECOND,
        }
        rows.append(row | {"hours_per_event": hours(rates[n]), "read_out": read[n] > 0})
    return plain(rows)


def _as_in_the_paper(
    setup: Setup, chosen: list[Population], radii: Knowledge, false_alarm: float | None
) -> tuple[Targets, Array]:
    """Ten of the setup's star in each square degree of a 5° field, overhead, at 30 km/s; and one star's rates."""
    array = replace(setup.array, telescopes=tuple(replace(t, field_deg=5.0) for t in setup.array.telescopes))
    yields = Yields(
        setup.replace(array=array, altitude="90deg"),
        chosen,
        radius_range(radii),
        threshold(false_alarm),
        30e3,
        0.0,
        exact=True,
    )
    view, one = yields.view, np.ones(1)
    columns = (
        setup.star.vmag * one,
        np.array([setup.star.row]),
        setup.star.extinction * one,
        view.star_radius * one,
        0 * one,
    )
    targets = Targets(None, 10 * np.pi * 2.5**2 * one, *columns, np.zeros((1, yields.kinds.count.size)))
    photons = np.trapezoid(view.photons, view.wavelength) * one
    return targets, np.array(
        [
            yields.per_hour(n, targets, photons, 90.0, 30e3) * ((SWARM_DEG / 2.5) ** 2 if p.swarm else 1)
            for n, p in enumerate(chosen)
        ]
    )


def plan(
    setup: Setup | None = None,
    *,
    ra: Value,
    dec: Value,
    date: Any,
    until: Any = None,
    population: Populations = None,
    catalogue: Catalogue | PathLike | None = None,
    gaia: bool = False,
    faintest: float = 12.0,
    pixels: int | None = None,
    moon: float = 0.0,
    min_altitude: Value = "30deg",
    radii: Knowledge = RADII,
    false_alarm: float | None = None,
    simple: bool = False,
) -> Plan:
    """The stars of one field, and the events of each population in the nights from `date` to `until`.

    The stars are the Galaxy model's, a `catalogue`'s, or from a `gaia` query. At most `pixels` are read out. The Moon
    may be up if no more than `moon` of it is lit. `simple` switches on the paper's simplifications.
    """
    setup = setup or Setup()
    chosen = populations(population)
    toward = coordinates(ra, dec)
    nights = Nights.at(setup.array, date, until, moon, min_altitude)
    faintest = number(faintest, "the faintest V", 0, 22)
    pixels = None if pixels is None else int(number(pixels, "the number of pixels", 1))
    kinds = stars.Kinds.of(setup.array)
    moments = nights.observable(toward)
    middle = ephemeris.iso(nights.days[nights.days.size // 2]) if until or len(str(date)) <= 10 else date
    if simple:
        targets, per_star = _as_in_the_paper(setup, chosen, radii, false_alarm)
        read = _read_out(per_star[0], targets.number, pixels)
        found = Harvest(moments, np.tile(per_star @ read, (max(moments.size, 1), 1)).T, per_star, read)
        area = np.pi * 2.5**2
    else:
        if gaia and catalogue is None:
            from ..sky.gaia import cone

            place = np.degrees(erfa.c2s(toward))
            catalogue = cone(
                place[0] % 360, place[1], math.degrees(kinds.field.max() + kinds.pixel.max()), faintest + 1.5
            )
        if catalogue is None:
            targets = stars.modelled(toward, kinds, faintest)
        else:
            targets = stars.catalogued(
                catalogue if isinstance(catalogue, Catalogue) else Catalogue.load(catalogue),
                toward,
                setup,
                kinds,
                faintest,
            )
        nearer = float(np.mean(nights.earth[0][nights.night[moments] if moments.size else slice(None)] @ toward))
        found = harvest(reference(setup, chosen, radii, false_alarm, nearer), nights, toward, targets, pixels)
        area = np.pi * math.degrees(kinds.field.max()) ** 2
        if not moments.size:
            warn("this field is never high enough in a dark sky on these dates; the rates are for its highest altitude")
    total, mean = moments.size * nights.hours, found.per_hour.mean(axis=1)
    lead = int(np.argmax(mean > 0))
    rows = [
        {"population": p.name, "hours_per_event": hours(rate), "expected_events": rate * total}
        for p, rate in zip(chosen, mean, strict=True)
    ]
    schedule = [
        {
            "date": nights.date(night),
            "from_utc": ephemeris.iso(nights.jd[moments[own]][0] - nights.hours / 48),
            "hours": own.sum() * nights.hours,
        }
        | {"expected_events": found.per_hour[lead, own].sum() * nights.hours}
        for night in np.unique(nights.night[moments])
        for own in [nights.night[moments] == night]
    ]
    conditions = (
        {"array": setup.array.name}
        | shadow_motion(ra, dec, middle).to_dict()
        | {
            "stars_per_deg2": targets.number.sum() / area,
            "faintest_vmag": faintest,
            "stars_in_field": targets.number.sum(),
            "stars_read_out": found.read.sum(),
            "observable_hours": total,
            "ranked_by": chosen[lead].name,
        }
    )
    return Plan(conditions, rows, _ranked(targets, found.per_star[lead], found.read), schedule)
