"""The samples of one event, with all the nuisance terms that its likelihood needs.

The terms are measured about a reference light curve: a square dip at first, and later the best model so far. All models
are then compared under the same terms.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..common.tables import Array
from ..model.view import View
from ..signal.dips import Dip
from ..signal.scatter import BAD_RUN, despiked
from ..signal.whitening import Whitener
from ..signal.whittle import NoiseModel
from .accidents import Residuals, binned, clouds
from .bins import Bins
from .calibration import Calibration
from .model import LightCurveModel
from .noise import EventNoise, measure_noise, whiteners
from .parameters import Values
from .traces import Trace

_FEWEST_BINS, _BINS_PER_SNR, _MOST_BINS = 60, 2.0, 400  # a weak light curve has few details to lose
_ROUGH = 0.7  # of them are enough about a square dip
_ALL_BINS = 6000  # in all telescopes together, as far as that leaves each the fewest
_BRIEF = 0.2  # of the data
_NUDGE = 0.25  # cadences, for a derivative in time
_EDGES = 0.15  # of a square dip's length, to each side of its edges: where it says nothing of the true light curve
# What is unknown of the passband and the star's spectrum: the standard deviations of the mean wavelength and of the rms
# width, as parts of that width. For photomultipliers the first is 10 nm, about the change from an A star to a G star.
_BAND_SHIFT, _BAND_WIDTH = 0.2, 0.2


def draw(model: LightCurveModel, values: Values, view: View, bins: Bins, shifts: Array | None, middle: float) -> Array:
    """The recorded change in flux for a gain of one. `shifts` move the parts before and after the event's `middle`."""
    time, width = bins.cells
    if shifts is None:
        times = time[None]
    else:
        early, late = time - shifts[..., :1], time - shifts[..., 1:]
        times = np.where(early + late < 2 * middle, np.minimum(early, middle), np.maximum(late, middle))
    light = model.mean_flux(values, view, times, width)
    light -= 1
    return bins.recorded(light)


@dataclass(frozen=True, eq=False)
class Reference:
    """One light curve, as a fit has drawn it."""

    model: LightCurveModel
    values: Values  # one trial
    gains: Array
    shifts: Array | None
    middle: float

    def drawn(self, view: View, bins: Bins, later: float = 0.0, **factors: float) -> Array:
        """For a gain of one, and with any of its values multiplied by `factors`."""
        shifts = (
            self.shifts if not later else later + (np.zeros((1, len(view), 2)) if self.shifts is None else self.shifts)
        )
        values = self.values | {key: self.values[key] * factor for key, factor in factors.items()}
        return draw(self.model, values, view, bins, shifts, self.middle)[0] * bins.used

    def modes(self, view: View, bins: Bins) -> Array:
        """What a unit of gain adds to each telescope's curve, and a second's shift of its start and of its end."""
        step = _NUDGE * min(trace.cadence for trace in bins.traces)
        later = (self.drawn(view, bins, step) - self.drawn(view, bins, -step)) * self.gains[:, None] / (2 * step)
        before = bins.time < self.middle + (0 if self.shifts is None else self.shifts[0].mean(axis=1)[:, None])
        return np.array([self.drawn(view, bins), later * before, later * ~before])


@dataclass(frozen=True, eq=False)
class EventData:
    """For its first guesses a model may read `dip`, `parts`, `time`, `change`, `view`, `rng` and `found`."""

    view: View
    bins: Bins
    change: Array  # (telescope, bin): the flux over its baseline, less one
    scatter: Array  # the quick noise of each bin
    dip: Dip
    parts: Sequence[Dip]  # all the dips that may belong to the event
    noise: EventNoise
    calibration: Calibration
    reference: Reference
    reference_curves: Array
    noise_whitener: Whitener
    whiten: Residuals  # with the gains, the shifts and the passband marginalised too
    eventless: Residuals
    suspects: Array  # rows that are 1 in the bins that may hold a bad frame
    clouds: Array
    whitened: Array
    whitened_shifts: Array  # what a second's shift adds, for each telescope's start and end
    following: Array  # (telescope, 1): how far the data outweigh each telescope's clock
    rng: np.random.Generator
    found: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # the best values so far, by family
    rough: bool = False  # whether the reference is a square dip
    discarded: int = 0  # frames that were empty, or were spikes where the light is smooth

    @property
    def time(self) -> Array:
        return self.bins.time

    @property
    def cadence(self) -> float:
        return max(trace.cadence for trace in self.bins.traces)

    @property
    def suspect_times(self) -> Array:
        return self.time.ravel()[self.suspects.reshape(-1, self.time.size).argmax(axis=1)]

    def shifts(self, model: LightCurveModel, values: Values) -> Array | None:
        """About the best shifts for these trials. A loose clock follows the model, so that it stays in linear range."""
        calibration = self.calibration
        if not calibration.loose:
            return None
        delays = model.delays(values, self.view)
        shifts = calibration.centred(self.following * calibration.centred(calibration.arrivals - delays))
        return shifts if calibration.edge_scatter else shifts.mean(axis=-1, keepdims=True) * np.ones(2)

    def curves(self, model: LightCurveModel, values: Values, shifts: Array | None) -> Array:
        """The change in flux in each bin, shaped (trial, telescope, bin)."""
        curves = draw(model, values, self.view, self.bins, shifts, self.reference.middle)
        curves *= self.calibration.gains[:, None]
        return curves

    def residuals(self, model: LightCurveModel, values: Values) -> Array:
        """Whitened, in a row for each trial."""
        shifts = self.shifts(model, values)
        residuals = self.whiten(self.curves(model, values, shifts))
        np.subtract(self.whitened, residuals, out=residuals)
        return residuals if shifts is None else residuals + shifts.reshape(len(shifts), -1) @ self.whitened_shifts

    def knowing(self, name: str, values: Mapping[str, float]) -> "EventData":
        return replace(self, found={**self.found, name: values})


def by_telescope(curves: Array) -> Array:
    """From (kind, telescope, bin) to one row for each telescope and kind, which is zero in the other telescopes."""
    count = curves.shape[1]
    return (np.eye(count)[:, None, :, None] * curves).reshape(-1, *curves.shape[1:])


def _passband_modes(reference: Reference, view: View, bins: Bins, curves: Array) -> Array:
    """What one standard deviation of the passband's mean and of its width does to a large body's fringes.

    A longer wavelength gives the pattern of a greater distance, for a star of the same size at the body.
    """
    if not getattr(reference.model, "measures_diameter", False) or view.setup.band.single_nm:
        return np.zeros((0, *curves.shape))
    weights = view.photons * np.gradient(view.wavelength)
    mean = np.average(view.wavelength, weights=weights)
    width = np.sqrt(np.average((view.wavelength / mean - 1) ** 2, weights=weights))
    step = _BAND_SHIFT * width
    longer, shorter = (
        reference.drawn(
            view, bins, distance_au=factor, **{key: 1 / factor for key in reference.values if key.endswith("_uas")}
        )
        for factor in (1 + step, 1 - step)
    )
    return np.array([(longer - shorter) / 2, (longer + shorter - 2 * curves) * _BAND_WIDTH / _BAND_SHIFT**2])


def event_data(
    view: View, traces: Sequence[Trace], parts: Sequence[Dip], reference: Reference, calibration: Calibration,
    rng: np.random.Generator, rough: bool = False, passband: float = 1.0,
    spectra: tuple[Sequence[NoiseModel], NoiseModel | None] | None = None,
) -> EventData:  # fmt: skip
    """Measure the nuisance terms about the `reference`. `passband` multiplies the errors of the passband.

    `spectra` are each telescope's own noise and the shared noise, if a search has measured them and the baseline. A
    search has its own models of what disturbs all telescopes at once.
    """
    samples = Bins.single(traces)
    drawn = reference.drawn(view, samples) * reference.gains[:, None]
    exact = [row[used] for row, used in zip(drawn, samples.used, strict=True)]
    if spectra:
        noise = EventNoise(*spectra, np.ones(len(view)), [0 * curve for curve in exact], 0.0, 0.0)
    else:
        traces = [_levelled(trace, curve) for trace, curve in zip(traces, exact, strict=True)]
        noise = _measured_noise(traces, parts, reference, exact, rough)

    quick = np.sqrt([2 * np.trapezoid(one.fast, one.frequency) for one in noise.own])
    snr = np.sqrt(np.mean([np.sum(curve**2) for curve in exact] / quick**2))
    count = int(
        min(_FEWEST_BINS + _BINS_PER_SNR * snr, _MOST_BINS, max(_ALL_BINS / len(view), _FEWEST_BINS))
        * (_ROUGH if rough else 1)
    )
    bins = Bins.following(traces, [curve / scatter for curve, scatter in zip(exact, quick, strict=True)], count)
    change, suspects, replaced = binned(bins, exact, rough, not spectra)

    modes = reference.modes(view, bins)
    unit, later = modes[0], modes[1] + modes[2]
    curves = unit * reference.gains[:, None]
    misplaced = later * bins.means([trace.time_error[trace.fitted] for trace in traces])
    noise_whitener, eventless, scatter = whiteners(noise, bins, curves, misplaced**2 / bins.padded(bins.counts, 1))

    whitener = noise_whitener.marginalising(
        passband * _passband_modes(reference, view, bins, unit) * reference.gains[:, None]
    )
    if calibration.gain_scatter:
        whitener = whitener.marginalising(calibration.gain_modes(calibration.gain_scatter)[..., None] * unit)
    following = np.zeros((len(view), 1))
    if calibration.loose:
        strength = np.sum((later[:, None] @ whitener.matrices) ** 2, axis=2)
        strength *= (calibration.clocks**2 + calibration.edge_scatter**2)[:, None]
        following = strength / (1 + strength)
        shifts = calibration.shift_modes(calibration.clocks, calibration.edge_scatter)
        whitener = whitener.marginalising(np.einsum("rtk,ktn->rtn", shifts, modes[1:]))

    cloud_shapes = clouds(bins, 1 + curves, parts[0].middle, parts[0].length)
    whiten = Residuals.of(whitener, suspects, cloud_shapes)
    without = Residuals.of(eventless, suspects, clouds(bins, np.ones(curves.shape), parts[0].middle, parts[0].length))
    whitened_shifts = whiten(by_telescope(modes[1:])) if calibration.loose else np.zeros((0, 0))
    # Models are drawn with the best gains, while the gains' prior lies about the stated ones.
    whitened = whiten((change + unit * (calibration.gains - calibration.stated_gains)[:, None])[None])[0]
    return EventData(
        view, bins, change, scatter, parts[0], parts, noise, calibration, reference, curves, noise_whitener,
        whiten, without, suspects, cloud_shapes, whitened, whitened_shifts, following, rng, rough=rough,
        discarded=replaced + sum(trace.empty for trace in traces),
    )  # fmt: skip


def _measured_noise(
    traces: Sequence[Trace], parts: Sequence[Dip], reference: Reference, curves: Sequence[Array], rough: bool
) -> EventNoise:
    deepest = np.maximum([-curve.min() for curve in curves], 1e-9)
    fractions = np.maximum(float(reference.values.get("star_fraction", [0.0])[0]) * reference.gains, deepest)
    # A misfit must not pass for noise. Only a long event, which leaves little else, lends its residuals to the noise.
    brief = max(dip.end for dip in parts) - min(dip.start for dip in parts) < _BRIEF * np.ptp(traces[0].time)
    trusted = [_away(trace, parts, reference, n) for n, trace in enumerate(traces)] if rough or brief else None
    return measure_noise(traces, curves, fractions, trusted)


def _levelled(trace: Trace, curve: Array) -> Trace:
    """With the baseline that fits this curve best."""
    light = 1 + curve
    level = 1 + despiked(trace.change[trace.fitted] - curve, BAD_RUN) @ light / (light @ light + 1)
    return replace(trace, change=(1 + trace.change) / level - 1)


def _away(trace: Trace, parts: Sequence[Dip], reference: Reference, telescope: int) -> Any:
    """The fitted samples that lie away from the edges of square dips, and from all of a brief one."""
    shifts = np.zeros(2) if reference.shifts is None else reference.shifts[0, telescope]
    time, away = trace.time[trace.fitted], np.ones(trace.fitted.stop - trace.fitted.start, bool)
    whole = trace.time[-1] - trace.time[0]
    for dip in parts:
        reach = min(4 * dip.length, _EDGES * min(whole / 3, whole - dip.length)) + trace.cadence
        for edge in (dip.start, dip.end) + shifts:
            away &= np.abs(time - edge) > reach
    return away
