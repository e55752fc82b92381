"""From a recording and a located event to the data that the engine fits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..common.errors import OccultaError, warn
from ..common.tables import Array
from ..families.setting import Setting
from ..families.square_dip import SquareDip
from ..inference.calibration import FREE_CLOCK, Calibration
from ..inference.data import EventData, Reference, event_data
from ..inference.traces import Span, Trace, trace
from ..model.view import View
from ..signal.dips import CLEAR, Dip
from ..signal.scatter import despiked, step_scatter
from .locate import SURE, Finder, Located, own_cell
from .request import FitRequest

_SLOWEST = 2e3  # m/s across a limb; a slower edge needs the telescopes' own times
_WINGS, _FEWEST_FITTED = 10, 40  # lengths of the dip, and samples, that are fitted on each side of it
_QUIET, _FEWEST_QUIET, _MOST_QUIET = 40, 3000, 100_000  # the same for the noise; and samples at most
_SIMILAR = 3.0  # the factor within which the lengths of one event's dips agree among telescopes
_VAGUE = 40.0  # noise moves a dip's end by up to this, times its length, over its squared SNR
_ALIKE = 10.0  # crossings of the array, from which a dip is so long that all telescopes see the same track
_UNLIKE = 5.0  # standard deviations by which a telescope's depth differs from the others', for a gain of its own


def _crossing(view: View) -> float:
    """The most seconds that an edge takes from one telescope to another."""
    return 2 * float(np.abs(view.positions - view.positions.mean()).max()) / _SLOWEST


def _own_dips(finder: Finder, dip: Dip, reach: float) -> list[Dip | None]:
    """In each telescope, the clear dip like this one that is nearest to it."""
    found: list[Dip | None] = []
    for own in finder.own_dips(dip, reach):
        similar = [one for one in own or () if 1 / _SIMILAR < one.length / dip.length < _SIMILAR and one.snr > SURE]
        found.append(dip if own is None else min(similar, key=lambda one: abs(one.middle - dip.middle), default=None))
    return found


def _aligned(finder: Finder, view: View, located: Located, calibration: Calibration) -> tuple[Located, Calibration]:
    """With a first guess at each telescope's shifts, where its dip lies too far from the others' for a fit to find."""
    dip, errors = located.parts[0], view.clock_errors
    cadence = finder.recording.grid(own_cell(dip)).step
    own = _own_dips(finder, dip, FREE_CLOCK + 2 * dip.length + 4 * np.minimum(errors, FREE_CLOCK).max())
    if (first := next(filter(None, own), None)) is None:
        return located, calibration
    shifts = np.array([[one.start - first.start, one.end - first.end] if one else [0.0, 0.0] for one in own])
    if first.open_start or first.open_end:
        shifts[:] = shifts[:, [int(first.open_start)]]
    vague = np.array(
        [2 * cadence + _VAGUE * first.length * (one.snr**-2 + first.snr**-2) if one else 1.0 for one in own]
    )
    unlike = bool((np.abs(shifts[:, 1] - shifts[:, 0]) > vague + _crossing(view)).any())
    shifts = shifts if unlike else shifts.mean(axis=1, keepdims=True) * np.ones(2)
    faulty = bool((np.abs(shifts).max(axis=1) > vague + _crossing(view) + 4 * (errors + errors[0])).any())
    if not faulty and errors.max() < first.length / 10:
        return located, calibration
    calibration = replace(
        calibration,
        arrivals=shifts,
        weights=np.where(
            [one is not None for one in own], calibration.weights, 1e-9 * (np.arange(len(own)) > own.index(first))
        ),
        faulty_clocks=faulty and not unlike,
        edge_scatter=float(np.abs(shifts).max()) * (faulty and unlike),
    )
    start, end = np.array([first.start, first.end]) + calibration.time_weights @ shifts
    others = [one for one in located.others if all(one.distance(mine.start, mine.end) for mine in own if mine)]
    return Located([replace(first, start=start, end=end, snr=max(dip.snr, first.snr))], others), calibration


def _surroundings(dip: Dip, event: Span) -> list[Span]:
    """What is masked of another event. If it holds this one, that is its edges and the light beyond them."""
    margin = min(4 * dip.length, 1 + dip.length / 20)
    if dip.start < event[0] and event[1] < dip.end:
        return [
            (-np.inf, min(dip.start + margin, (dip.start + event[0]) / 2)),
            (max(dip.end - margin, (dip.end + event[1]) / 2), np.inf),
        ]
    margin = min(margin, dip.distance(*event) / 2)
    return [(dip.start - margin, dip.end + margin)] if margin else []


def _depths(traces: Sequence[Trace], dip: Dip, calibration: Calibration) -> tuple[Array, Array]:
    """Each telescope's depth in a dip, and its error."""
    depths, errors = np.zeros(len(traces)), np.full(len(traces), np.inf)
    for n, (own, (early, late)) in enumerate(zip(traces, calibration.centred(calibration.arrivals), strict=True)):
        inside = despiked(own.change, 1)[(own.time > dip.start + early) & (own.time < dip.end + late)]
        if inside.size:
            depths[n], errors[n] = -inside.mean(), step_scatter(own.change) / np.sqrt(inside.size)
    return depths, errors


def _measured(dip: Dip, traces: Sequence[Trace], calibration: Calibration) -> Dip:
    """With its depth below the baseline, for a dip that fills so much of the data that the search had none."""
    if dip.length < np.ptp(traces[0].time) / 2:
        return dip
    depths, errors = _depths(traces, dip, calibration)
    weights = calibration.gains / errors**2
    return replace(dip, depth=max(float(weights @ depths / (weights @ calibration.gains + 1e-300)), dip.depth / 10))


def _first_gains(traces: Sequence[Trace], dip: Dip, calibration: Calibration) -> Calibration:
    """From each telescope's depth in a dip that lasts long enough for all of them to see the same."""
    depths, errors = _depths(traces, dip, calibration)
    stated, weights = calibration.stated_gains, (calibration.stated_gains / errors) ** 2
    mean = float(weights @ (depths / stated) / max(weights.sum(), 1e-300))
    if mean <= 0 or np.max(np.abs(depths - mean * stated) / errors) < _UNLIKE:
        return calibration
    return replace(calibration, gains=depths / mean, gain_scatter=0.1)


def prepare(request: FitRequest, located: Located, passband: float = 1.0) -> tuple[EventData, Setting, Located]:
    """About a square dip. Telescopes that were not recording are left out."""
    finder, view, count = request.finder, request.view, len(request.view)
    calibration = Calibration(
        finder.gains, request.fraction_stated, view.clock_errors, finder.gains, view.weights, np.zeros((count, 2))
    )
    if count > 1 and located.parts[0].snr > CLEAR:
        located, calibration = _aligned(finder, view, located, calibration)
    dip, (start, end), cadence = located.parts[0], located.span, finder.recording.grid().step
    shifts = calibration.centred(calibration.arrivals)
    start, end, length = start + shifts.min(), end + shifts.max(), end - start
    wings = max(_WINGS * length, _FEWEST_FITTED * cadence) + _crossing(view) / 4 + request.within * (dip.snr < CLEAR)
    beyond = max(np.clip(_QUIET * length, _FEWEST_QUIET * cadence, _MOST_QUIET * cadence), wings)
    masked = [span for other in located.others for span in _surroundings(other, (start, end))]
    found = [
        trace(
            channel,
            readout,
            finder.star,
            (dip.start, dip.end),
            (start, end),
            (start - wings, end + wings),
            (start - beyond, end + beyond),
            masked,
        )
        for channel, readout in zip(finder.recording.channels, view.readouts, strict=True)
    ]
    if not (traces := [one for one in found if one]):
        raise OccultaError(f"{finder.recording.name} has too few samples at this time to fit anything")
    if len(traces) < count:
        warn(
            f"only {', '.join(one.name for one in traces)} recorded at this time; "
            "`diameter` fits edges at different times together"
        )
        return prepare(request.of_telescopes([n for n, one in enumerate(found) if one]), located, passband)

    if count > 1 and dip.length > _ALIKE * _crossing(view) and dip.snr > CLEAR:
        calibration = _first_gains(traces, dip, calibration)
    span = min(one.time[one.fitted.start] for one in traces), max(one.time[one.fitted.stop - 1] for one in traces)
    setting = Setting(view, (float(span[0]), float(span[1])), cadence, request.priors, request.vmag, request.orbit)
    parts = [_measured(part, traces, calibration) for part in located.parts]
    dip, located = parts[0], replace(located, parts=parts)
    square = SquareDip(setting, np.array([[one.start, one.end, one.depth] for one in located.parts[1:]]).reshape(-1, 3))
    values = {"immersion_s": dip.start, "emersion_s": dip.end, "star_fraction": dip.depth}
    middle = dip.start if dip.open_start else dip.end if dip.open_end else dip.middle
    reference = Reference(
        square,
        {key: np.array([value]) for key, value in values.items()},
        calibration.gains,
        shifts[None] if calibration.loose else None,
        middle,
    )
    data = event_data(view, traces, located.parts, reference, calibration, request.rng, True, passband)
    return data, replace(setting, snr=float(np.linalg.norm(data.reference_curves / data.scatter))), located
