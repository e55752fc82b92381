"""One stellar diameter from many edges. Each telescope is fitted alone, so clocks and limbs need not agree."""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import interpolate, special

from ..common.errors import OccultaError, warn
from ..common.flags import Flag
from ..common.registry import provider
from ..common.results import Progress, Record, Result, Row, plain, quiet
from ..common.tables import Array
from ..common.threads import serial_algebra
from ..common.units import Knowledge, Value, known
from ..families.catalogue import built_in, with_priors
from ..families.chord import Chord
from ..inference.comparison import Comparison, compare, optimise
from ..inference.estimate import Estimate
from ..inference.likelihood import Posterior
from ..inference.optimiser import descend
from ..inference.parameters import Parameter, Parameters
from ..inference.priors import PowerLaw, Uniform
from ..model.predicted import PredictedEvent
from ..model.setup import Setup
from ..model.view import setup_of, view_of
from ..recording.readout_check import unstated_roll_off
from ..recording.recording import Recording
from . import intervals, predicted, quality
from .cautions import WEAK
from .locate import locate
from .measure import EFFECTIVE, assumed_by_fit
from .predicted import Clock, StellarRadius
from .prepare import prepare
from .request import FitRequest, seconds

_FAMILIES = "edge", "chord", "gradual", "double"
_DISAGREE = 1e-3  # the chance below which the edges are said to disagree
_TRIED, _NODES = 41, 4001  # radii at which each edge is fitted, and those between which its χ² is interpolated
_REACH = 4.0  # widths of an edge's own 95 % interval to each side, so that edges can be compared at 5σ


@dataclass(frozen=True, eq=False)
class Edge(Record):
    """One edge in one telescope, on its own clock, with the diameter that it gives alone."""

    file: str
    telescope: str
    edge: str  # immersion or emersion
    time_s: float
    sigma_time_s: float
    normal_speed_km_s: float
    sigma_normal_speed_km_s: float
    drop: float
    star_diameter_mas: Estimate


@dataclass(frozen=True, eq=False)
class Agreement(Record):
    """How much worse one diameter fits than one for each edge."""

    chi2: float
    degrees_of_freedom: int
    p_value: float | None


@dataclass(frozen=True, repr=False)
class Diameter(Result):
    """The result of `diameter`.

    Attributes
    ----------
    star_diameter_mas, limb_darkened
        The diameter from all edges together, and whether it is that of a limb-darkened disc.
    edges, agreement
        Each edge's own result, and how well those agree.
    diameters, rises
        Trial diameters in mas, and each edge's χ² at those, above its lowest.
    event, star
        For a predicted event: that event, and the star's radius in solar radii.
    flags, notes
        What must be known before the result is trusted, as codes and in words.
    defaults
        The defaults that it rests on. The JSON key is `assumed`.
    """

    star_diameter_mas: Estimate
    edges: list[Edge]
    agreement: Agreement
    limb_darkened: bool
    notes: list[str]
    diameters: Array
    rises: Array
    flags: Sequence[Flag] = ()
    event: PredictedEvent | None = None
    star: StellarRadius | None = None
    defaults: Row = field(default_factory=dict)

    def verdict(self) -> str:
        own, count = self.star_diameter_mas, len(self.edges)
        if not own.sigma:
            return f"The {count} edges give no one diameter."
        radius = f" {provider('event verdict')(self.star)}" if self.star and self.star.radius_rsun else ""
        return f"The star's diameter is {own.words('mas')}, from {count} edge{'s' * (count > 1)}.{radius}"

    def rows(self) -> list[Row]:
        ends = {"diameter_mas": "value", "low_mas": "low", "high_mas": "high", "high_95_mas": "high_95"}
        return [
            {key: value for key, value in edge.items() if key != "star_diameter_mas"}
            | {key: edge.star_diameter_mas[part] for key, part in ends.items()}
            for edge in self.edges
        ]

    def summary(self) -> Row:
        own = self.star_diameter_mas
        ends = {f"{key}_mas": own[key] for key in ("low", "high", "low_95", "high_95")}
        return (
            {"star_diameter_mas": own.value, "sigma_star_diameter_mas": own.sigma}
            | ends
            | {"agreement_p_value": self.agreement.p_value}
        )

    essential = ("The star",)

    def further(self) -> dict[str, list[Row]]:
        return {"The star": [self.star.row()]} if self.star else {}

    def remarks(self) -> list[str]:
        return self.notes

    def to_dict(self) -> Row:
        names = "star_diameter_mas", "edges", "agreement", "limb_darkened", "notes", "flags"
        return plain(
            {name: getattr(self, name) for name in (*names, *("event", "star") * bool(self.event))}
            | {"assumed": self.defaults}
        )


@dataclass(frozen=True)
class _Profile:
    """One edge's χ² against the star's diameter in mas."""

    edge: Edge
    diameters: Array
    rise: Array

    def at(self, diameters: Array) -> Array:
        """It is nearly a parabola in the star's area, and is carried on as a line in that."""
        areas, wanted = self.diameters**2, diameters**2
        inside = interpolate.PchipInterpolator(areas, self.rise)(wanted.clip(areas[0], areas[-1]))
        return inside * np.maximum(wanted / areas[-1], 1)


def _shared(parameter: Parameter, telescopes: int) -> Parameter:
    """The telescopes of an array see the same limb, so the prior of its slope must count only once among them.

    That matters for a star that is too wide to leave fringes: its diameter then rests on the slope.
    """
    if not (parameter.name.endswith("normal_speed_km_s") and isinstance(parameter.prior, PowerLaw)):
        return parameter
    return replace(parameter, prior=PowerLaw((parameter.prior.index + 1) / telescopes - 1))


def _profiles(comparison: Comparison, file: str, found: dict[str, Estimate], telescopes: int) -> Iterator[_Profile]:
    """For each edge, with all else at its best, the other edge's own star included."""
    chosen, data = comparison.chosen, comparison.data
    model, star, best = copy.copy(chosen.model), found["star_radius_uas"], chosen.best
    assert isinstance(model, Chord) and star.value is not None and star.low_95 is not None and star.high_95 is not None
    reach = _REACH * (star.high_95 - star.low_95)
    radii = np.union1d(
        np.linspace(max(star.value - reach, 0), star.value + reach, _TRIED), np.linspace(0, star.high_95, _TRIED // 3)
    )
    keys = ["star_radius_uas", "emersion_star_radius_uas"][: len(model.sides)]
    stars = [Parameter(key, Uniform(0, 2 * radii[-1]), minimum=0) for key in keys]
    model.parameters = Parameters(
        [*(_shared(one, telescopes) for one in model.parameters if one.name not in keys), *stars]
    )
    posterior = Posterior(model, data)
    for side, key in zip(model.sides, keys, strict=True):
        start = (
            {name: np.full(radii.size, value[0]) for name, value in best.items()}
            | dict.fromkeys(keys, star.value)
            | {key: radii}
        )
        cost = descend(posterior, model.parameters.coordinates(start), held=model.parameters.names.index(key)).cost
        time, speed = found[f"{side}_s"], found.get(f"{side}_normal_speed_km_s") or found["normal_speed_km_s"]
        edge = Edge(
            file, data.view.setup.array.names[0], side, time.value or 0.0, time.sigma or 0.0, speed.value or 0.0,
            speed.sigma or 0.0, found["drop"].value or 0.0, Estimate(),
        )  # fmt: skip
        yield _Profile(edge, radii[np.isfinite(cost)] / 500, (cost - cost.min())[np.isfinite(cost)])


def _edges(request: FitRequest, at: float | None, telescopes: int) -> Iterator[_Profile]:
    """Of one of so many telescopes."""
    # All edges share the passband's error, so it must not average out among them.
    recording, passband = request.finder.recording, math.sqrt(telescopes)
    if at is None and not request.finder.dips(None):
        raise OccultaError("it shows no clear edge")
    located = locate(request.finder, at, request.within)
    data, setting, _ = prepare(request, located, passband)
    models = with_priors(built_in(setting, data.dip, _FAMILIES), setting, {})
    comparison = compare(optimise(data, models, passband), EFFECTIVE)
    chosen = comparison.chosen
    fitted, _ = quality.quality(chosen, setting, quality.window(chosen), quality.best_curves(chosen))
    if fitted.snr < WEAK or comparison.log_odds < 0:
        raise OccultaError("it shows no clear edge")
    if not fitted.fits:
        raise OccultaError("no model fits its edges")
    if chosen.model.name in ("gradual", "double"):
        raise OccultaError("its edges are gradual" if chosen.model.name == "gradual" else "it shows a second star")
    own_files = [one for one in recording.sources if recording.telescopes[0] in one]
    name = " + ".join(Path(one).name for one in own_files or recording.sources) or recording.name
    return _profiles(
        comparison, name, intervals.estimates(comparison, intervals.tables(comparison), setting)[0], telescopes
    )


def _estimate(diameters: Array, rise: Array, scale_error: float) -> Estimate:
    """For a prior that is uniform in the diameter, and with the relative error that the distance gives the scale."""
    weights = np.exp(-np.minimum(rise - rise.min(), 1e3) / 2) * np.gradient(diameters)
    nodes, shares = special.roots_hermitenorm(9)
    return Estimate.from_samples(
        np.outer(diameters, np.exp(scale_error * nodes)).ravel(), np.outer(weights, shares).ravel(), size=True
    )


@serial_algebra()
def diameter(
    recordings: Recording | Sequence[Recording],
    setup: Setup | Sequence[Setup] | None = None,
    *,
    distance: Knowledge | None = None,
    speed: Knowledge | None = None,
    at: Value | Sequence[Value] | None = None,
    within: Value = "1s",
    target: str | None = None,
    progress: Progress = quiet,
    event: PredictedEvent | None = None,
    time_origin: Any = None,
) -> Diameter:
    """Fit one angular diameter of a star to the edges that all telescopes of all recordings show.

    Parameters
    ----------
    recordings
        One recording or several, of the same star.
    setup
        One setup for all recordings, or one for each.
    distance
        The body's distance, as in `"1.44au"`. It sets the scale of the fringes.
    speed
        The shadow's speed, as in `"12km/s"`. It bounds the speed across each limb, which a star without fringes needs.
    at
        Times of dips. Each telescope takes the dip nearest to one that it recorded, and by default its strongest.
    within
        How far from such a time a dip may be.
    target
        The star's name, if a recording has several.
    progress
        A function that is called with the number of steps done, and the number of all steps.
    event
        An event of `predict`. It gives the distance, the speed and the star. The result then has the star's radius, and
        a warning if an edge is far from the predicted time.
    time_origin
        The UTC at which the clocks read zero, for files without dates.

    Returns
    -------
    Diameter
        The diameter in mas with its intervals, and the fit of each edge.
    """
    if event:
        distance, speed = (
            own if own is not None else predicted.shadow(event)[name]
            for name, own in (("distance", distance), ("speed", speed))
        )
    if distance is None:
        raise OccultaError("--distance is needed, as in --distance 2.5au; or else the --event from a prediction")
    recordings = [recordings] if isinstance(recordings, Recording) else list(recordings)
    times = [] if at is None else list(at) if isinstance(at, list | tuple) else [at]
    away = known(distance, "au", "distance", positive=True)
    options = {"distance": f"{away.middle!r}m", "speed": speed}
    setups = list(setup) if isinstance(setup, Sequence) else [setup or setup_of(one) for one in recordings]
    if len(setups) != len(recordings):
        raise OccultaError(f"{len(recordings)} recordings need one setup, or one each; got {len(setups)}")
    setups = [predicted.observed(own, event) for own in setups] if event else setups
    telescopes = [
        (replace(one, channels=one.channels[n : n + 1]), view_of(one, own).setup.of_telescopes([n]))
        for one, own in zip(recordings, setups, strict=True)
        for n in range(len(one.channels))
    ]
    clocks = [(Clock.of(one, time_origin) or Clock.near(one, event)) if event else None for one, _ in telescopes]
    found, flags, late = list[_Profile](), list[Flag](), list[float]()
    for done, (recording, own) in enumerate(telescopes):
        progress(done, len(telescopes))
        try:
            start, end = recording.span
            held = [time for time in (seconds(one, recording, False) for one in times) if start <= time <= end]
            if times and not held:
                raise OccultaError("it recorded at none of the given times")
            request = FitRequest.of(recording, own, options, within=within, target=target)
            clock, chosen = clocks[done], held[0] if held else None
            chosen = predicted.likely_time(request.finder, event, clock) if event and not held else chosen
            found += (profiles := list(_edges(request, chosen, len(telescopes))))
            late += [one.edge.time_s - clock.predicted(event) for one in profiles] if event and clock else []
            if note := unstated_roll_off(request.finder.recording, request.view.readouts):
                flags.insert(0, Flag("unstated_readout", {"text": note}))
        except OccultaError as refusal:
            flags.append(
                Flag("left_out", {"telescope": recording.telescopes[0], "file": recording.name, "cause": str(refusal)})
            )
            warn(str(flags[-1]))
    if not found:
        raise OccultaError(f"no edge could be fitted: {'; '.join(map(str, flags[:4])) or 'there is no recording'}")

    diameters = max(one.diameters[-1] for one in found) * np.linspace(0, 1, _NODES) ** 2
    error = (away.sigma or (away.high - away.low) / math.sqrt(12)) / away.middle / 2
    rises = np.array([one.at(diameters) for one in found])
    edges = [
        replace(one.edge, star_diameter_mas=_estimate(diameters, rise, error))
        for one, rise in zip(found, rises, strict=True)
    ]
    chi2, freedom = float(rises.sum(axis=0).min() - rises.min(axis=1).sum()), len(found) - 1
    agreement = Agreement(chi2, freedom, float(special.chdtrc(freedom, chi2)) if freedom else None)
    joint = _estimate(diameters, rises.sum(axis=0), error)
    if agreement.p_value is not None and agreement.p_value < _DISAGREE:
        joint, flags = joint.withheld("the edges disagree"), [Flag("edges_disagree"), *flags]
    darkened = any(own.star.surface.limb for _, own in telescopes)
    assumed = assumed_by_fit(*telescopes[0])
    star = StellarRadius.of(event, joint) if event else None
    if event and star:
        flags = [*predicted.timing_flags(event, late or None), *flags, *predicted.radius_flags(star)]
    return Diameter(
        joint, edges, agreement, darkened, list(map(str, flags)), diameters, rises, flags, event, star, assumed
    )
