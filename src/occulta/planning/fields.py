"""Many fields: the best ones for a site and a season, or those that will be observed anyway."""

import math
from dataclasses import dataclass
from typing import Any

import erfa
import numpy as np

from ..common.errors import OccultaError
from ..common.files import PathLike
from ..common.results import Progress, Result, Row, plain, quiet
from ..common.tables import Array, read_columns
from ..common.threads import each
from ..common.units import Knowledge, Value, number
from ..forecasting.rates import RADII, hours
from ..model.setup import Setup
from ..sky import ephemeris
from ..sky.catalogue import positions
from ..sky.populations import Population
from .field import harvest, reference
from .nights import Nights
from .targets import modelled


@dataclass(frozen=True, repr=False)
class Fields(Result):
    conditions: Row
    fields: list[Row]
    sky: list[Row]  # every field that was tried

    def rows(self) -> list[Row]:
        return self.fields

    def to_dict(self) -> Row:
        return plain(self.conditions | {"fields": self.fields})


class _Season:
    def __init__(
        self,
        setup: Setup | None,
        date: Any,
        until: Any,
        population: str | Population,
        faintest: float = 12.0,
        pixels: int | None = None,
        moon: float = 0.0,
        min_altitude: Value = "30deg",
        radii: Knowledge = RADII,
        false_alarm: float | None = None,
    ) -> None:
        self.setup = setup or Setup()
        self.population = Population.named(population)
        self.nights = Nights.at(self.setup.array, date, until, moon, min_altitude)
        self.faintest = number(faintest, "the faintest V", 0, 22)
        self.pixels = None if pixels is None else int(number(pixels, "the number of pixels", 1))
        self.yields = reference(
            self.setup, [self.population], radii, false_alarm, 0.7
        )  # most hours are near opposition
        self.conditions = {
            "array": self.setup.array.name,
            "population": self.population.name,
            "faintest_vmag": self.faintest,
        }
        self.conditions["dark_hours"] = self.nights.jd.size * self.nights.hours

    def row(self, toward: Array) -> Row:
        ra, dec = np.degrees(erfa.c2s(toward))
        row: Row = {
            "ra_deg": ra % 360,
            "dec_deg": dec,
            "stars": None,
            "observable_hours": 0.0,
            "expected_events": 0.0,
            "hours_per_event": None,
        }
        if self.nights.observable(toward).size:
            targets = modelled(toward, self.yields.kinds, self.faintest)
            found = harvest(self.yields, self.nights, toward, targets, self.pixels)
            by_night = np.bincount(self.nights.night[found.moments], found.per_hour[0]) * self.nights.hours
            row |= {"stars": found.read.sum(), "observable_hours": found.moments.size * self.nights.hours}
            row |= {"expected_events": by_night.sum(), "hours_per_event": hours(found.per_hour.mean())}
            if by_night.any():
                good = np.flatnonzero(by_night > 0.75 * by_night.max())
                row |= {"best_night": self.nights.date(int(by_night.argmax())), "good_nights": good.size}
        return row


def best_fields(
    setup: Setup | None = None,
    *,
    date: Any,
    until: Any = None,
    population: str | Population = "kbo",
    count: int = 15,
    progress: Progress = quiet,
    **options: Any,
) -> Fields:
    """The fields with the most events in these nights, with the Galaxy model's stars. `options` are those of `plan`."""
    season = _Season(setup, date, until, population, **options)
    days = season.nights.days
    if season.population.swarm:
        points = ephemeris.unit(ephemeris.planet(season.population.region, days[::10]) - season.nights.earth[0][::10])
    else:
        n = np.arange(2600) + 0.5  # four degrees apart
        points = ephemeris.direction(2.39996 * n, np.arcsin(1 - 2 * n / n.size))
        points = points[season.population.covers(points[:, None], days[::5]).any(axis=1)]
    sky = []
    for row in each(season.row, points):
        sky.append(row)
        progress(len(sky), len(points))
    chosen: list[int] = []
    for index in np.argsort([-row["expected_events"] for row in sky]):
        apart = np.arccos((points[chosen] @ points[index]).clip(-1, 1)) > 2 * season.yields.kinds.field.max()
        if len(chosen) < number(count, "the number of fields", 1) and sky[index]["expected_events"] > 0 and apart.all():
            chosen.append(int(index))
    if not chosen:
        raise OccultaError(
            f"{season.setup.array.name} sees no events of {season.population.name} in the dark hours of these dates"
        )
    return Fields(season.conditions, [sky[index] for index in chosen], sky)


def pointing_yields(
    pointings: PathLike,
    setup: Setup | None = None,
    *,
    date: Any,
    until: Any = None,
    population: str | Population = "kbo",
    **options: Any,
) -> Fields:
    """What a table of pointings (`name`, `ra`, `dec`, and `hours`; without it, all that are observable) would yield."""
    table = read_columns(pointings)
    places = positions(table)
    booked = table.numbers(table.find("hours", "exposure_h", "time_h"), "h")
    if (wrong := ~np.isfinite(places).all(axis=0) | (booked < 0)).any():
        raise OccultaError(
            f"{table.path}, line {table.lines[int(wrong.argmax())]}: a pointing needs a position, and hours "
            "that are not negative"
        )
    named = table.find("name", "target", "source")
    season = _Season(setup, date, until, population, **options)
    rows = []
    for n, row in enumerate(each(season.row, ephemeris.direction(*np.radians(places)))):
        used = row["observable_hours"] if math.isnan(booked[n]) else min(booked[n], row["observable_hours"])
        name = f"row {n + 1}" if named is None else str(table.cells[named][n])
        rows.append(
            {"name": name, "hours": used} | row | {"expected_events": used / (row["hours_per_event"] or math.inf)}
        )
    total = {"hours": sum(row["hours"] for row in rows), "expected_events": sum(row["expected_events"] for row in rows)}
    return Fields(season.conditions | total, sorted(rows, key=lambda row: -row["expected_events"]), [])
