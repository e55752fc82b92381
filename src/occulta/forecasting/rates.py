"""How often a population occults a star, or a field of stars (section 5 of the paper)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..common.errors import OccultaError
from ..common.results import Result, Row, plain
from ..common.tables import Array
from ..common.units import AU, Knowledge, Value, known, number, quantity
from ..model.curves import extent
from ..model.event import Parameters, fresnel_scale
from ..model.scene import Scene
from ..model.setup import Setup
from ..model.view import View, observe
from ..sky.populations import SQUARE_DEGREE, SWARM_DEG, Population, presets
from .detection import threshold
from .widths import squared_snr

RADII = "10m..1km"


class Sweep:
    """The sky that detectable shadows sweep, for one view and speed; populations at one distance share the work."""

    def __init__(
        self, view: View, speed: float, radii: tuple[float, float], star: float | None = None, coarse: bool = False
    ) -> None:
        self.view = view
        self.speed = speed
        self.star = view.star_radius if star is None else star
        self._edges = np.geomspace(*radii, 81 if coarse else 401)
        self._coarse = coarse
        self._tables: dict[float, list[tuple[slice, Array, float]]] = {}

    def _table(self, distance: float, edges: Array) -> tuple[Array, float]:
        """The log of the squared SNR in cells of radius and of impact parameter (sorted), and the latter's width."""
        low, high = edges[[0, -1]]
        scene = Scene(Parameters(0.0, self.speed, 0.0, 0.0, high, distance * AU, self.star))
        # Far below the Fresnel scale the SNR goes as the body's area, so few sizes are needed there.
        knee = min(max(low, 0.12 * scene.p.scale), high)
        count = 1 + math.ceil(math.log(high / knee) * (1.5 if self._coarse else 4))
        sizes = np.unique(np.r_[low, np.geomspace(knee, high, count)])
        half = extent(self.view, scene, 3e-3 if self._coarse else 5e-4)
        curves = [squared_snr(self.view, scene.at(radius=r), half, 50 if self._coarse else 200) for r in sizes]
        logs = np.log(np.sort([square for _, square in curves], axis=1) + 1e-60)
        place = np.interp(np.log(edges[1:] * edges[:-1]) / 2, np.log(sizes), np.arange(sizes.size))
        cell = np.minimum(place.astype(int), sizes.size - 2)
        impact = curves[0][0]
        return logs[cell] + (place - cell)[:, None] * np.diff(logs, axis=0)[cell], impact[1] - impact[0]

    def _parts(self, distance: float) -> list[tuple[slice, Array, float]]:
        """Tables for runs of radii whose shadows are of like width."""
        if distance not in self._tables:
            octave = np.log2(1 + self._edges[:-1] / (4 * fresnel_scale(distance * AU))).astype(int)
            ends = [*np.unique(octave, return_index=True)[1], octave.size]
            runs = zip(ends[:-1], ends[1:], strict=True)
            self._tables[distance] = [(slice(a, b), *self._table(distance, self._edges[a : b + 1])) for a, b in runs]
        return self._tables[distance]

    def per_hour(self, population: Population, thresholds: Array, nearer: float = 0.0) -> Array:
        """Events of one star above each of the rising `thresholds` in SNR, with the bodies `nearer` by so many au."""
        bodies = -np.diff(population.larger_than(self._edges)) / SQUARE_DEGREE
        total = np.zeros(thresholds.size)
        for distance, share in zip(*population.distances(), strict=True):
            distance = max(distance - nearer, 0.1 * distance)
            if Parameters(0, 0, 0, 0, 0, distance * AU, self.star).rho_star > 300:
                continue  # the star is so much wider than the body that the dip is below 1e-5
            for run, logs, width in self._parts(distance):
                passed = np.searchsorted(2 * np.log(thresholds), logs.ravel())
                counts = np.bincount(passed, np.repeat(bodies[run], logs.shape[1]), thresholds.size + 1)
                total += np.cumsum(counts[::-1])[-2::-1] * share * width * self.speed * 3600 / (distance * AU) ** 2
        return total


def radius_range(radii: Knowledge) -> tuple[float, float]:
    low, high = known(radii, "m", "the range of radii", positive=True).span
    if not 0.1 <= low < high <= 1e5:
        raise OccultaError(f"the radii need a range within 0.1m..100km, as in {RADII}; got '{radii}'")
    return low, high


def populations(chosen: str | Population | Iterable[str | Population] | None) -> list[Population]:
    if chosen is None:
        return list(presets().values())
    return [Population.named(one) for one in ([chosen] if isinstance(chosen, str | Population) else chosen)]


def hours(per_hour: float) -> float | None:
    return 1 / per_hour if per_hour > 0 else None


@dataclass(frozen=True, repr=False)
class Rates(Result):
    setup: Setup
    populations: list[Row]
    conditions: Row

    def rows(self) -> list[Row]:
        return self.populations

    def summary(self) -> Row:
        return {"setup": repr(self.setup)} | self.conditions

    def to_dict(self) -> Row:
        rows = self.populations
        head = rows[0] if len(rows) == 1 else {"hours_per_event": {r["population"]: r["hours_per_event"] for r in rows}}
        return plain(head | self.conditions | {"populations": rows})


def rates(
    setup: Setup | None = None,
    population: str | Population | Iterable[str | Population] | None = None,
    *,
    speed: Value = "30km/s",
    field: Value = "5deg",
    stars_per_deg2: float = 10.0,
    radii: Knowledge = RADII,
    false_alarm: float | None = None,
) -> Rates:
    """Hours per detectable event, for one star and for a `field` of like stars; by default for all 18 populations.

    A swarm of satellites counts only the stars behind it.
    """
    setup = setup or Setup()
    limit = threshold(false_alarm)
    sizes = radius_range(radii)
    velocity = quantity(speed, "km/s", "speed", positive=True)
    across = quantity(field, "deg", "field", positive=True)
    density = number(stars_per_deg2, "the number of stars per square degree", 1e-12)
    sweep, rows = Sweep(observe(setup), 1e3 * velocity.value, sizes), []
    for one in populations(population):
        per_hour = float(sweep.per_hour(one, np.array([limit]))[0])
        stars = density * math.pi * min(across.value / 2, SWARM_DEG if one.swarm else math.inf) ** 2
        rows.append(
            {
                "population": one.name,
                "hours_per_event": hours(per_hour * stars),
                "star_hours_per_event": hours(per_hour),
                "stars": stars,
            }
        )
    conditions = {
        "speed_km_s": velocity.value,
        "field_deg": across.value,
        "stars_per_deg2": density,
        "threshold_snr": limit,
    }
    return Rates(setup, rows, conditions | {"smallest_radius_m": sizes[0], "largest_radius_m": sizes[1]})
