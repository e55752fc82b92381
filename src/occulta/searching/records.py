"""The nouns of a search's result. Their fields are its JSON keys."""

from dataclasses import dataclass, fields
from typing import ClassVar, Self

from ..common.results import Record, Row


@dataclass(frozen=True, eq=False)
class Stored(Record):
    """A record that is read back from JSON, where an earlier release may have left keys out."""

    parts: ClassVar[dict[str, type["Stored"]]] = {}  # fields that are records, or lists of them

    @classmethod
    def of(cls, row: Row) -> Self:
        values = {part.name: row[part.name] for part in fields(cls) if part.name in row}
        for name, kind in cls.parts.items():
            if (value := values.get(name)) is not None:
                values[name] = [kind.of(item) for item in value] if isinstance(value, list) else kind.of(value)
        return cls(**values)


@dataclass(frozen=True, eq=False)
class Template(Stored):
    """The filter that an event matches best: a shadow of the bank, or a plain dip, which has only a depth."""

    kind: str
    depth: float | None = None
    rho: float | None = None
    rho_star: float | None = None
    crossing_rate_hz: float | None = None
    radius_m: float | None = None
    distance_au: float | None = None
    angle_deg: float | None = None

    optional = ("depth", "rho", "rho_star", "crossing_rate_hz", "radius_m", "distance_au", "angle_deg")


@dataclass(frozen=True, eq=False)
class Check(Stored):
    """One test of a fitted shadow. It passes while `margin`, the limit less the value, is not negative."""

    name: str
    value: float
    limit: float
    margin: float


@dataclass(frozen=True, eq=False)
class ShadowTest(Stored):
    """Whether a real shadow explains an event."""

    verdict: str  # "a shadow", "too weak to tell" or "not a shadow"
    kind: str  # "small body", "large body" or "ring"
    model: str
    snr: float  # of the fitted shadow
    evidence: float  # the χ² by which it beats the best dip without fringes
    unexplained: float  # the χ² that it leaves beyond noise, over its squared SNR
    parameters: dict[str, float]  # enough to show that a shadow fits; `fit` measures them
    tests: list[Check]

    parts = {"tests": Check}


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidate(Stored):
    """An event that passed the vetoes."""

    id: int
    recording: str
    star: str
    time_s: float
    time_utc: str | None = None
    duration_s: float
    snr: float
    false_alarms_per_hour: float | None  # of one star, at this SNR or above
    false_alarms_is_bound: bool
    template: Template
    telescope_snr: list[float]
    checks: dict[str, float]

    optional = ("time_utc",)
    parts = {"template": Template}


@dataclass(frozen=True, eq=False, kw_only=True)
class Veto(Candidate):
    """An event that did not."""

    reason: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Injection(Stored):
    """A simulated shadow, and what the search made of it. `snr` is None if it was missed."""

    impact_m: float
    speed_km_s: float
    angle_deg: float
    time_s: float
    radius_m: float
    distance_au: float
    star_radius_uas: float
    fresnel_scale_m: float
    crossing_rate_hz: float
    rho: float
    rho_star: float
    optimal_snr: float
    snr: float | None
    reason: str | None
    swept_deg2: float  # its share of the sky that such shadows sweep
    false_alarms_per_hour: float | None
    false_alarms_is_bound: bool


@dataclass(frozen=True, eq=False)
class Background(Stored):
    """In `hours` of one star without shadows, `count` events reached each `snr`."""

    method: str
    hours: float
    snr: list[float]
    count: list[int]


@dataclass(frozen=True, eq=False)
class StarTime(Stored):
    """Seconds, summed over the stars. Each one that was lost has its reason."""

    total_s: float
    live_s: float
    lost_s: dict[str, float]
