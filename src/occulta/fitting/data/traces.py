"""Each telescope's flux around an event, over its baseline, and what its noise is without the event."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ...common.errors import OccultaError
from ...common.tables import Array
from ...instrument.readout import Readout
from ...recording.channel import Channel
from ...recording.recording import Recording
from ...signal.baseline import baseline
from ...signal.spectrum import PowerSpectrum, estimate

Span = tuple[float, float]
_FEWEST_QUIET = 24  # samples for a baseline and a noise level; with fewer, part of the event has to serve
_SHORT = 400  # quiet samples, below which a spectrum is too rough to show the readout's own shape
_OUTLIER = 6.0  # times the size that 70 % of the values keep to, which is about 6σ
_CORRELATED = 2.5  # standard errors from which neighbouring samples are taken to be correlated
_SLOW_CYCLES = 48  # in the quiet samples: about the lowest frequency that Welch's segments measure
_REDDER = 4.0  # the gain in χ² for which the noise rises below that; twice as much if it is white above
_WANDER = 9.0  # times the fitted power in the slowest modes: thrice their amplitude is a drift, and no noise
_SLOWEST_MODES = 8
_LAGS = np.arange(1, 17)
_MEMORIES = 0.3, 0.55, 0.75, 0.88  # correlations from sample to sample of a red part of the noise
_MEDIAN_VARIANCE = 1.6  # of a median, over that of a mean


@dataclass(frozen=True)
class Trace:
    """One telescope's flux over its baseline, less one. `tick` counts cadences, so it skips dropped frames."""

    name: str
    tick: np.ndarray
    time: Array
    change: Array
    scale: Array  # the file's errors, over their median
    cadence: float
    exposure: float
    noise: PowerSpectrum
    baseline_variance: float
    quiet: int  # samples from which the noise was measured
    correlations: Array  # of those, at each of `_LAGS`


def reach(recording: Recording) -> float:
    """Seconds to each side of an event that are read."""
    cadence = max(channel.cadence for channel in recording.channels)
    return min(max(40.0, 3000 * cadence), 2e5 * cadence)


def calm(values: Array) -> Array:
    """Without outliers."""
    return values[np.abs(values) <= _OUTLIER * np.quantile(np.abs(values), 0.7)]


def _passed(readout: Readout, frequency: Array, cadence: float) -> Array:
    """The spectrum that white noise has behind a readout, at so many cycles per sample."""
    if not readout:
        return np.ones(frequency.size)
    folded = frequency + np.arange(-10, 11)[:, None]
    shape = np.sum(np.abs(readout.response(folded / cadence) * np.sinc(folded)) ** 2, axis=0)
    return shape + 1e-3 * shape.max()


def slow_part(trace: Trace, readout: Readout) -> PowerSpectrum:
    """What the noise has beyond the white noise that would explain its steps from sample to sample."""
    even, frequency = np.linspace(0, 0.5, 129), trace.noise.frequency
    steps = np.sin(np.pi * even) ** 2
    level = (steps @ trace.noise.at(even)) / (steps @ _passed(readout, even, trace.cadence))
    return PowerSpectrum(
        frequency, np.maximum(trace.noise.power - level * _passed(readout, frequency, trace.cadence), 0)
    )


def _short_spectrum(change: Array, quiet: np.ndarray, readout: Readout, cadence: float) -> PowerSpectrum | None:
    """White noise behind the stated readout, or behind a slower one if neighbouring samples demand it."""
    steps = np.diff(change)[quiet[1:] & quiet[:-1]]
    if steps.size < 4 or not (step_variance := float(np.mean(calm(steps) ** 2))):
        return None
    frequency = np.linspace(0, 0.5, 65)
    shape = _passed(readout, frequency, cadence)
    expected = float(shape @ np.cos(2 * np.pi * frequency) / shape.sum()) if readout else 0.0
    seen = min(1 - step_variance / 2 / np.mean(calm(change[quiet]) ** 2), 0.9)
    if seen > expected + _CORRELATED * math.sqrt((1 - expected**2) / steps.size):
        shape, expected = 1 / (1 + seen**2 - 2 * seen * np.cos(2 * np.pi * frequency)), seen
    elif not readout:
        return PowerSpectrum(np.zeros(1), np.array([step_variance / 2]))
    return PowerSpectrum(frequency, shape / shape.mean() * step_variance / 2 / (1 - expected))


def _slow_noise(noise: PowerSpectrum, change: Array, quiet: np.ndarray, only_lower: bool) -> tuple[PowerSpectrum, bool]:
    """With the lowest frequencies, which Welch's segments only extrapolate to, fitted to the whole stretch; and
    whether that explains them.

    They decide a long event's errors, and a readout's slope must not be carried on into them.
    """
    ends = np.flatnonzero(quiet)[[0, -1]]
    live, size = quiet[ends[0] : ends[1] + 1], int(ends[1] + 1 - ends[0])
    lowest = _SLOW_CYCLES / live.sum()
    values = np.where(live, change[ends[0] : ends[1] + 1], 0)
    slow = np.arange(1, int(2 * size * lowest))[:, None] / (2 * size)
    per = max(1, size // (8 * slow.size))
    blocks = np.add.reduceat(values, np.arange(0, size, per))
    power = fft.dct(blocks, norm="ortho")[1 : slow.size + 1, None] ** 2 / per / live.mean()
    slopes, knees = (grid.ravel() for grid in np.meshgrid([0, 0.5, 1, 1.5, 2], lowest / np.array([2, 4, 8, 200])))
    trials = noise.at(np.array(lowest)) * (lowest / np.maximum(slow, knees)) ** slopes
    best = int(np.argmin(np.sum(power / trials + np.log(trials), axis=0) + _REDDER * (1 + noise.white) * (slopes > 0)))
    explained = bool(np.mean(power[:_SLOWEST_MODES, 0] / trials[:_SLOWEST_MODES, best]) < _WANDER)
    if noise.white and (only_lower or not slopes[best]):
        return noise, explained
    low = np.geomspace(0.25 / size, lowest, 40)
    fitted = noise.at(np.array(lowest)) * (lowest / np.maximum(low, knees[best])) ** slopes[best]
    high = np.r_[noise.frequency[noise.frequency > lowest], 0.5]
    fitted = np.minimum(fitted, noise.at(low)) if only_lower else fitted
    return PowerSpectrum(np.r_[low, high], np.r_[fitted, noise.at(high)]), explained


def _change(flux: np.ndarray, quiet: np.ndarray, level: np.ndarray) -> Array:
    if quiet.any():  # a slope is not carried on into a shadow that the data end in
        level = level[np.arange(level.size).clip(*np.flatnonzero(quiet)[[0, -1]])]
    change = flux / level - 1
    return change - calm(change[quiet]).mean()  # a median is a noisier level than a mean, and is biased in skewed noise


def _positive(level: np.ndarray, quiet: np.ndarray) -> bool:
    return bool(quiet.any() and (level[quiet.argmax() : quiet.size - quiet[::-1].argmax()] > 0).all())


def relative(
    flux: np.ndarray, quiet: np.ndarray, window: int, name: str, readout: Readout, cadence: float, eventless: bool
) -> tuple[Array, PowerSpectrum]:
    """The flux over a baseline through its `quiet` samples, less one, and the spectrum of those."""
    outside = np.where(quiet, flux, np.nan)
    level = baseline(outside, window, eventless)
    if not _positive(level, quiet):
        raise OccultaError(
            f"{name} has no positive baseline near this time; is its flux a current or a magnitude (--flux-format)?"
        )
    change = _change(flux, quiet, level)
    noise = _short_spectrum(change, quiet, readout, cadence) if quiet.sum() < _SHORT else estimate(change, quiet)
    if noise is None:
        raise OccultaError(f"{name} has no noise to measure near this time, or too few samples outside the event")
    if quiet.sum() < _SHORT or readout.high_pass:
        return change, noise
    # A baseline that bends with red noise hides that noise outside the event, and only guesses it within.
    if eventless and not noise.white and _positive(stiff := baseline(outside, window, stiff=True), quiet):
        unbent = _change(flux, quiet, stiff)
        noise, explained = _slow_noise(noise, unbent, quiet, False)
        return unbent if explained else change, noise
    return change, _slow_noise(noise, change, quiet, not eventless)[0]


def trace(
    recording: Recording, channel: Channel, readout: Readout, star: int, event: Span, core: Span, others: Sequence[Span]
) -> Trace | None:
    """With the noise from outside the `event`, or at least its `core`. None if the telescope was not recording."""
    cadence, beyond = channel.cadence, reach(recording) + min((event[1] - event[0]) / 2, 10 * reach(recording))
    rows = channel.between(event[0] - beyond, event[1] + beyond)
    time = channel.time[rows]
    flux = np.asarray(channel.flux[star, rows], dtype=float)
    good = np.isfinite(flux)
    if not (good & (time > event[0]) & (time < event[1])).any():
        return None
    tick = np.r_[0, np.cumsum(np.maximum(np.round(np.diff(time) / cadence), 1))].astype(int)
    error = np.ones(time.size) if channel.error is None else np.asarray(channel.error[star, rows], dtype=float)
    error = np.where(error > 0, error, np.median(error[error > 0]) if (error > 0).any() else 1.0)
    apart = np.maximum(core[0] - time, time - core[1])
    foreign = np.any([(time > low) & (time < high) for low, high in others], axis=0) & (apart > (core[1] - core[0]) / 2)
    good &= ~foreign
    away = good & ((time < event[0]) | (time > event[1]))
    if away.sum() < _FEWEST_QUIET:
        farthest = np.sort(apart[good])[-_FEWEST_QUIET:][0]
        away = good & (apart >= (max(farthest, 0) if np.sum(good & (apart > 0)) > 5 else farthest))
    even = np.full(tick[-1] + 1, np.nan)
    quiet = np.zeros(tick[-1] + 1, bool)
    even[tick], quiet[tick] = flux, away
    window = round(max(20.0, 4 * (event[1] - event[0]), 400 * cadence) / cadence)
    change, noise = relative(even, quiet, window, f"{recording.name}: {channel.name}", readout, cadence, True)
    count = min(window, int(quiet.sum()))
    own = np.where(quiet, change, 0.0)[: 1 << 15]
    own = own.clip(*np.multiply([-1, 1], np.abs(calm(change[quiet])).max()))
    correlations = np.array([own[lag:] @ own[:-lag] for lag in _LAGS]) / (own @ own)
    return Trace(
        channel.name, tick[good], time[good], change[tick[good]], error[good] / np.median(error), cadence,
        channel.exposure or cadence, noise, float(_MEDIAN_VARIANCE * noise.at(np.array(0.5 / count)) / count),
        int(quiet.sum()), correlations,
    )  # fmt: skip


def reddened(traces: Sequence[Trace]) -> list[Trace]:
    """With a red part in noise that passed for white, if the telescopes together show one.

    A few hundred samples cannot rule out scintillation that would double the variance of a long bin.
    """
    if not (white := [one for one in traces if one.noise.white]):
        return list(traces)
    counts = np.minimum([one.quiet for one in white], 1 << 15)
    shapes = np.array(_MEMORIES)[:, None] ** _LAGS
    match, norm = shapes @ np.average([one.correlations for one in white], 0, counts), np.sum(shapes**2, axis=1)
    best = int(np.argmax(match / np.sqrt(norm)))
    share, memory, frequency = min(match[best] / norm[best], 1), _MEMORIES[best], np.linspace(0, 0.5, 129)
    if match[best] * math.sqrt(counts.sum() / norm[best]) < _CORRELATED or share < 0.01:
        return list(traces)
    shape = 1 - share + share * (1 - memory**2) / (1 + memory**2 - 2 * memory * np.cos(2 * np.pi * frequency))
    return [
        replace(
            one,
            noise=PowerSpectrum(frequency, one.noise.power * shape),
            baseline_variance=one.baseline_variance * shape[0],
        )
        if one.noise.white
        else one
        for one in traces
    ]
