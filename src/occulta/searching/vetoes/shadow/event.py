"""The samples around a trigger, as the fit's engine takes them, with the noise that the search has measured.

Times are seconds from the trigger's middle, and the flux is in units of the star's light.
"""

import math
from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np

from ....common.units import AU, MICROARCSECOND
from ....families.round_body import RoundBody
from ....families.setting import Setting
from ....families.square_dip import SquareDip
from ....inference.calibration import Calibration
from ....inference.data import EventData, Reference, event_data
from ....inference.model import LightCurveModel
from ....inference.parameters import Values
from ....inference.priors import LogUniform, Prior, Uniform
from ....inference.traces import Trace
from ....model.event import fresnel_scale
from ....model.view import View, observe
from ....signal.dips import Dip
from ....signal.scatter import median
from ....signal.whittle import NoiseModel
from ...bank import templates
from ...conditioning.stream import LIVE, Stream
from ...filter.chunk import Chunk
from ...filter.clocks import CLOCK_SIGMAS
from ...filter.trigger import Trigger
from ...filter.whitened import Whitened

TESTED_REACH: Final = 7  # Fresnel scales beyond the dip; they hold all fringes of a wide band
DIMMEST: Final = 0.2  # of the star, that a cloud is taken to leave
GUESSED_FRACTION: Final = 0.5  # of the model's flux fraction, down to which an unstated one may lie
GAIN_SCATTER: Final = 0.2  # of the flux fraction among telescopes; the sky makes VERITAS' differ by 0.14
LEAST_OWN_NOISE: Final = 0.05  # of a telescope's noise, however much of it seems shared
DIFFERENCES_TRUSTED: Final = 3.0  # times the trusted SNR; a model's error is mostly the same in all telescopes
_FEWEST = 8  # live samples, with which a telescope takes part
_FREQUENCIES = np.r_[0, np.geomspace(1e-5, 0.5, 150)]


class Event(NamedTuple):
    data: EventData
    setting: Setting  # with the search's ranges as priors
    template: Values | None  # the trigger's, as a round body's values
    depth: float  # of a shadow whose flux fraction is 1, over the star's stated light
    tempering: float  # the factor by which the noise's variance has been raised


def _crossing(data: Whitened, trigger: Trigger) -> float:
    """Samples in a Fresnel scale."""
    bank = data.noise.bank
    rate = trigger.octave.table[trigger.index, templates.RATE] if trigger.octave else math.sqrt(math.prod(bank.tempo))
    return float(1 / bank.config.step / rate)


def _light(recorded: Sequence[Stream], first: int, last: int) -> float:
    """The part of the star that shows beside the event, as far as the telescopes agree that it is dimmed."""
    reach = last - first
    sides = slice(max(first - reach, 0), first), slice(last, last + reach)
    means = np.array([np.r_[stream.change[sides[0]], stream.change[sides[1]], 0].mean() for stream in recorded])
    return float(np.clip(1 + median(means) + 2 * means.std() / math.sqrt(means.size), DIMMEST, 1))


def _gains(trigger: Trigger, chunk: Chunk) -> np.ndarray:
    """Where no flux fractions are stated, the model's if the telescopes' depths follow those better than equal ones."""
    assert trigger.match is not None and trigger.norm is not None
    match, norm, guessed = trigger.match, trigger.norm, chunk.target.model_fractions
    choices = [np.ones(match.size), *([] if guessed is None else [guessed / guessed.max()])]
    return max(choices, key=lambda gains: match @ gains / math.sqrt(norm @ gains**2 + 1e-30))


def _priors(chunk: Chunk, light: float) -> dict[str, Prior | float]:
    region, cuts, guessed = chunk.config.region, chunk.cuts, chunk.target.model_fractions
    least = 1 - cuts.fraction_error if guessed is None else GUESSED_FRACTION * float(guessed.min())
    low, high = (radius / MICROARCSECOND for radius in chunk.target.radius)
    near, far = region.distance[0] / cuts.distance_margin, region.distance[1] * cuts.distance_margin
    return {
        "distance_au": LogUniform(near / AU, far / AU),
        "speed_km_s": LogUniform(region.speed[0] / cuts.speed_margin / 1e3, region.speed[1] * cuts.speed_margin / 1e3),
        "star_radius_uas": Uniform(low, high) if high > low else float(low),
        "star_fraction": LogUniform(least * light / (1 + cuts.fraction_error), 1.0),
    }


def _template(trigger: Trigger, chunk: Chunk, fraction: float, largest: float) -> Values:
    """A template's depth is free. Here it is that of a smaller body, or of a fainter star, down to the `largest`."""
    assert trigger.octave is not None
    row, speeds = trigger.octave.table[trigger.index], chunk.config.region.speed
    speed = float(np.clip(row[templates.RATE] * row[templates.SCALE], *speeds))
    scale, angle = speed / row[templates.RATE], row[templates.ANGLE]
    middle = (chunk.target.view.positions @ trigger.octave.templates.weights) * np.exp(-1j * angle)
    middle *= len(chunk.target.view) > 1
    shallow = min(fraction / largest, 1) if row[templates.RHO] < 2 * templates.POINT_LIKE else 1.0
    values = {
        "time_s": -middle.imag / speed,
        "star_fraction": min(fraction / shallow, 1.0),
        "distance_au": (scale / fresnel_scale(AU)) ** 2,
        "speed_km_s": speed / 1e3,
        "star_radius_uas": sum(chunk.target.radius) / 2 / MICROARCSECOND,
        "radius_m": row[templates.RHO] * math.sqrt(shallow) * scale,
        "impact_m": row[templates.OFFSET] * scale + middle.real,
        "angle_deg": math.degrees(angle),
    }
    return {key: np.array([float(value)]) for key, value in values.items()}


def _spectra(
    streams: Sequence[Stream], data: Whitened, tempering: float, variance: float
) -> tuple[list[NoiseModel], NoiseModel | None]:
    """Each telescope's own noise and the shared noise, times the local `variance`. Their mean gets `tempering`."""
    whole = np.array([stream.measured.smooth.at(_FREQUENCIES) for stream in streams if stream.measured])
    shared = data.noise.shared.spectrum.at(_FREQUENCIES) if data.noise.shared else 0 * _FREQUENCIES
    own = np.maximum(whole - shared, LEAST_OWN_NOISE * whole)
    factor = max(tempering / DIFFERENCES_TRUSTED**2, variance)
    shared = tempering * shared + (tempering - factor) / np.sum(1 / own, axis=0)
    if len(own) == 1:
        own, shared = own + shared / factor, 0 * shared
    models = [NoiseModel(_FREQUENCIES, power, 0 * power) for power in (*(factor * own), shared)]
    return models[:-1], models[-1] if shared.any() else None


def _traces(streams: Sequence[Stream], data: Whitened, trigger: Trigger, chunk: Chunk, half: int) -> dict[int, Trace]:
    """By telescope, each about its own level beside the event."""
    first, last = max(round(trigger.middle) - half, 0), min(round(trigger.middle) + half + 1, data.noise.size)
    view, step, traces = chunk.target.view, chunk.grid.step, {}
    calm = np.minimum(data.present(first, last - 1).max(axis=1), 1)
    for n, stream in enumerate(streams):
        tick = first + np.flatnonzero(stream.state[first:last] == LIVE)
        if stream.measured is None or tick.size < _FEWEST or not calm[n]:
            continue
        change, apart = stream.without_lines[tick].astype(float), np.abs(tick - trigger.middle)
        if (beside := change[apart > (half + trigger.half) / 2]).size and not view.readouts[n].high_pass:
            change -= median(beside)
        traces[n] = Trace(
            view.setup.array.names[n], (tick - trigger.middle) * step, np.zeros(tick.size), tick, change,
            np.full(tick.size, calm[n] ** -0.5), step, chunk.config.exposure, view.readouts[n], slice(0, tick.size),
        )  # fmt: skip
    return traces


def _calibration(view: View, gains: np.ndarray, errors: np.ndarray, arrivals: np.ndarray) -> Calibration:
    return Calibration(gains, True, errors, gains, view.weights, arrivals, GAIN_SCATTER * (len(view) > 1))


def event_of(
    streams: Sequence[Stream], recorded: Sequence[Stream], data: Whitened, trigger: Trigger, chunk: Chunk
) -> Event | None:
    """`recorded` are the streams before any cloud was subtracted. None if no telescope has data there."""
    assert trigger.match is not None and trigger.norm is not None
    view, step, crossing = chunk.target.view, chunk.grid.step, _crossing(data, trigger)
    spread = np.abs(view.positions - view.positions.mean()).max() / chunk.config.region.speed[0] / step
    half = trigger.half + min(trigger.half, 10 * crossing) + TESTED_REACH * crossing + spread + _FEWEST
    half = math.ceil(half + CLOCK_SIGMAS * data.noise.clock_errors.max())
    if not (traces := _traces(streams, data, trigger, chunk, half)):
        return None
    used, depth = list(traces), 1 + chunk.cuts.fraction_error
    view = view if len(used) == len(view) else observe(view.setup.of_telescopes(used))
    gains = _gains(trigger, chunk) * depth
    fraction = max(float(trigger.match @ gains / (trigger.norm @ gains**2 + 1e-30)), 1e-6)

    # No model of a shadow is exact. The noise is raised until that does not show within a few Fresnel scales.
    local = trigger.snr**2 * min(max(2 * crossing, 2) / trigger.half, 1)
    tempering = max(local / chunk.cuts.trusted_snr**2, trigger.variance)
    spectra = _spectra([streams[n] for n in used], data, tempering, trigger.variance)

    middle = round(trigger.middle)
    priors = _priors(chunk, _light(recorded, max(middle - half, 0), middle + half))
    span = min(one.time[0] for one in traces.values()), max(one.time[-1] for one in traces.values())
    setting = Setting(view, (float(span[0]), float(span[1])), step, priors)
    dip = Dip(-trigger.half * step, trigger.half * step, fraction, trigger.local_snr)
    template = _template(trigger, chunk, fraction, 1 / depth) if trigger.octave else None
    model: LightCurveModel = RoundBody(setting) if template else SquareDip(setting)
    if not (values := template) or not model.possible(values)[0]:
        model, template = SquareDip(setting), None
        square = {"immersion_s": dip.start, "emersion_s": dip.end, "star_fraction": fraction}
        values = {key: np.array([value]) for key, value in square.items()}

    offsets = np.zeros(len(used)) if trigger.offsets is None else trigger.offsets[used] * step
    shifts = offsets[:, None] * np.ones(2)
    errors = chunk.target.clock_errors[used] * (len(used) > 1)
    calibration = _calibration(view, gains[used], errors, shifts + model.delays(values, view)[0])
    reference = Reference(
        model, values, gains[used], calibration.centred(shifts[None]) if calibration.loose else None, 0.0
    )
    found = event_data(
        view, list(traces.values()), [dip], reference, calibration, np.random.default_rng(0), True, 0.0, spectra
    )
    return Event(found, setting, template, depth, tempering)
