"""Populations of small bodies: how many, how large, how far, and where on the sky."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import astropy.units as u
import numpy as np
from scipy import special

from ..common.errors import OccultaError
from ..common.results import Record, Row
from ..common.tables import Array
from ..common.units import known, number, quantity, settle
from . import belt, ephemeris

SQUARE_DEGREE = math.radians(1) ** 2
SWARM_DEG = 1.0  # the radius of a planet's swarm of irregular satellites
_LAGRANGE_DEG, _CLOUD_DEG = 60, 15  # a Trojan cloud lies so far from its planet, and reaches so far each way
REGIONS = ("all", "ecliptic", "belt", "uranus-trojans", "neptune-trojans", "uranus", "neptune")
_BLUR = 0.05  # in ln(distance), at a population's edges: about what the Earth's orbit and the eccentricities give
KUIPER_BELT = "kuiper-belt"
REFERENCE_RADIUS = 250.0  # m: most densities are published for the bodies above it


@dataclass(frozen=True, eq=False)
class Description(Record):
    """A population's figures, as a result states them."""

    population: str
    density_per_deg2: float  # where it is densest, of bodies larger than `radius_m`
    radius_m: float
    slope: float
    nearest_au: float
    farthest_au: float
    width_deg: float | None  # in latitude, at half of the greatest density; None if it fills the sky
    source: str


def model_tables(title: str, models: Sequence[Row]) -> dict[str, list[Row]]:
    """Descriptions for a reader, with each source once."""
    sources = defaultdict(list)
    for one in models:
        sources[one["source"]].append(one["population"])
    return {
        title: [{key: value for key, value in one.items() if key != "source"} for one in models],
        "Sources": [
            {"population": own[0] + f" and {len(own) - 1} more" * (len(own) > 1), "source": source}
            for source, own in sources.items()
        ],
    }


@dataclass(frozen=True)
class Population:
    """Bodies whose numbers follow power laws in radius and distance.

    Parameters
    ----------
    name, source
        Its name, and where its figures come from.
    per_deg2, radius
        The number of bodies in a square degree that are larger than this radius.
    slope
        The q of dN/dR ∝ R^−q.
    distance, distance_slope
        A distance or a range of distances, over which dN/dD ∝ D^−`distance_slope`.
    breaks
        Pairs of a radius and the slope below it.
    region, latitude
        `all`; `ecliptic`, a band that reaches to `latitude`; `belt`, with the Kuiper belt's measured inclinations, for
        which `per_deg2` holds in its plane; `uranus` or `neptune`, a swarm of satellites; or `uranus-trojans` or
        `neptune-trojans`.
    """

    name: str
    per_deg2: float
    radius: u.Quantity
    slope: float
    distance: u.Quantity
    distance_slope: float = 0.0
    breaks: tuple = ()
    region: str = "all"
    latitude: u.Quantity = 20 * u.deg
    source: str = "given by the user"

    def __post_init__(self) -> None:
        if self.region not in REGIONS:
            raise OccultaError(f"unknown region '{self.region}': give one of {', '.join(REGIONS)}")
        span = known(self.distance, "au", "the population's distance", positive=True).span
        breaks = [
            (quantity(r, "m", "a break's radius", positive=True), number(q, "a slope", 0, 12)) for r, q in self.breaks
        ]
        breaks.sort(key=lambda pair: -pair[0].value)
        settle(
            self,
            per_deg2=number(self.per_deg2, "the density per square degree", 1e-300),
            radius=quantity(self.radius, "m", "the population's radius", positive=True),
            slope=number(self.slope, "the slope of the largest bodies", 1.001, 12),
            distance=(span * u.m).to(u.au),
            distance_slope=number(self.distance_slope, "the distance slope", -10, 10),
            breaks=tuple(breaks),
            latitude=quantity(self.latitude, "deg", "the band's latitude", positive=True),
        )

    @classmethod
    def named(cls, name: "str | Population") -> "Population":
        if isinstance(name, Population):
            return name
        every = {KUIPER_BELT: kuiper_belt()} | presets()
        for key in name.lower(), f"{name.lower()}-q3.5":
            if key in every:
                return every[key]
        raise OccultaError(f"unknown population '{name}': give one of {', '.join(every)}")

    def described(self) -> Description:
        widths = {"all": None, "belt": belt.width_deg()}
        width = widths.get(self.region, 2 * (SWARM_DEG if self.swarm else float(self.latitude.value)))
        nearest, farthest = self.distance.value.tolist()
        return Description(
            self.name, self.per_deg2, float(self.radius.value), self.slope, nearest, farthest, width, self.source
        )

    def _count(self, radius: Array) -> Array:
        total = np.zeros(np.shape(radius))
        height = 1.0
        top = math.inf
        slope = self.slope
        for edge, below in [*((r.value, q) for r, q in self.breaks), (0.0, 0.0)]:
            low, power = np.clip(radius, edge, top), (1 - slope) or 1e-7
            total += height * (top**power - low**power) / power
            height = height * (edge ** (below - slope) if edge else 0.0)
            top = edge
            slope = below
        return total

    def larger_than(self, radius: Array) -> Array:
        """Bodies per square degree, for radii in metres."""
        return self.per_deg2 * self._count(radius) / self._count(self.radius.value)

    def distances(self) -> tuple[Array, Array]:
        """Quadrature nodes in au, and the share of the bodies at each."""
        low, high = np.log(self.distance.value)
        x, w = np.polynomial.legendre.leggauss(1 + int(2.5 * (high - low)))
        nodes = np.exp((low + high) / 2 + x * (high - low) / 2)
        weight = w * nodes ** (1 - self.distance_slope)
        return nodes, weight / weight.sum()

    def distance_density(self, distance: Array) -> Array:
        """The fraction of the bodies per unit of ln(distance), at distances in au, with edges that are blurred."""
        low, high = np.log(self.distance.value) + np.array([-1e-3, 1e-3])

        def blurred(log: Array) -> Array:
            inside = special.ndtr((high - log) / _BLUR) * special.ndtr((log - low) / _BLUR)
            return inside * np.exp((1 - self.distance_slope) * (log - low))

        grid = np.linspace(low - 5 * _BLUR, high + 5 * _BLUR, 500)
        return blurred(np.log(distance)) / np.trapezoid(blurred(grid), grid)

    def reaches(self, nearest: float, farthest: float) -> bool:
        """Whether it has bodies between these distances in au."""
        low, high = self.distance.value
        if low < high and nearest < farthest:  # two ranges that only touch have no bodies in common
            return bool(farthest > low * (1 + 1e-9) and nearest < high * (1 - 1e-9))
        return bool(farthest >= low * (1 - _BLUR) and nearest <= high * (1 + _BLUR))

    @property
    def swarm(self) -> bool:
        return self.region in ("uranus", "neptune")

    @property
    def moves(self) -> bool:
        """Whether it follows a planet across the sky."""
        return self.region not in ("all", "ecliptic", "belt")

    def relative_density(self, toward: Array, jd: Array) -> Array:
        """Along lines of sight from the Earth, over the greatest density. Both arguments broadcast."""
        return self.covers(toward, jd) * (belt.relative_density(toward) if self.region == "belt" else 1.0)

    def covers(self, toward: Array, jd: Array) -> np.ndarray:
        """Whether lines of sight from the Earth pass through the population. Both arguments broadcast."""
        if self.region == "belt":
            return (belt.relative_density(toward) > 0) & np.isfinite(jd)
        within = np.abs(toward @ ephemeris.POLE) <= math.sin(math.radians(min(self.latitude.value, 90)))
        if self.region in ("all", "ecliptic"):
            return (within | (self.region == "all")) & np.isfinite(jd)
        here = ephemeris.earth(jd)[0]
        planet = ephemeris.planet(self.region.split("-")[0], jd)
        if self.swarm:
            return np.sum(ephemeris.unit(planet - here) * toward, axis=-1) >= math.cos(math.radians(SWARM_DEG))
        body = here + toward * ephemeris.along_sight(here, toward, np.linalg.norm(planet, axis=-1))[..., None]
        flat = body - (body @ ephemeris.POLE)[..., None] * ephemeris.POLE
        apart = np.degrees(np.arccos(np.sum(ephemeris.unit(flat) * ephemeris.unit(planet), axis=-1).clip(-1, 1)))
        return within & (np.abs(apart - _LAGRANGE_DEG) <= _CLOUD_DEG)


@cache
def kuiper_belt() -> Population:
    source = "density: Schlichting et al. 2012; "
    source += "slope, distances: Lacki 2014; width: Brown 2001; plane: Volk & Malhotra 2017"
    return Population(KUIPER_BELT, 1.1e7, "250m", 3.5, "30au..50au", region="belt", source=source)


@cache
def presets() -> dict[str, Population]:
    """The 18 rows of Lacki's (2014) table of rates, with the figures of his section 5."""
    swarm = math.pi * SWARM_DEG**2
    centaurs = Population("centaurs", 150, "1km", 3.5, "10au..30au", 1.3, (), "ecliptic", "30deg")
    steep = replace(centaurs, per_deg2=600, slope=4.0)
    captured = 0.004 * 2 * math.pi / SQUARE_DEGREE / 3000  # from half of the sky into two clouds of 1500 deg²
    trojans = {"name": "uranus-trojans", "region": "uranus-trojans", "distance": "19.2au", "latitude": "25deg"}
    uranus = Population("uranus-satellites", 9 / swarm, "7km", 3.5, "19.2au", region="uranus")
    neptune = Population("neptune-satellites", 6 / swarm, "20km", 3.5, "30.1au", region="neptune")

    def both(shallow: Population, steeper: Population | None = None) -> list[Population]:
        pair = shallow, steeper or replace(shallow, slope=4.0)
        return [replace(p, name=f"{p.name}-q{p.slope:g}") for p in pair]

    def broken(population: Population) -> Population:
        """Carried down to 5 km with a slope of 2, and normalised there, as in the paper."""
        at_break = population.per_deg2 * population.radius.value / 5e3
        return replace(population, name=f"{population.name}-s06", per_deg2=at_break, radius=5 * u.km)

    rows = [
        Population("kbo", 4.4e6, "250m", 3.5, "42au..45au", region="ecliptic"),
        *both(centaurs, steep),
        Population("scattered-disc", 4800 * SQUARE_DEGREE, "50km", 3.5, "50au..100au"),
        *both(Population("oort-core", 880 * SQUARE_DEGREE, "20km", 3.5, "200au..1000au")),
        *both(Population("hills", 8e10 * SQUARE_DEGREE, "1km", 3.5, "3500au..50000au", 3.5)),
        *both(*(replace(p, per_deg2=p.per_deg2 * captured, **trojans) for p in (centaurs, steep))),  # type: ignore[arg-type]
        *both(Population("neptune-trojans", 0.13, "50km", 3.5, "30.1au", 0, (), "neptune-trojans", "25deg")),
        broken(uranus),
        *both(uranus),
        broken(neptune),
        *both(neptune),
    ]
    return {row.name: replace(row, source="Lacki 2014, section 5") for row in rows}
