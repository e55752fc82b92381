"""The noise of a fit: a Gaussian process that is measured in the residuals of the best model so far.

Each telescope has quick noise, which may fall with the star's light, and slow noise. The telescopes may share some of
each. Slow noise is in part a cloud, which dims only the light that is left, and in part a drift, which goes on in the
shadow; so it has two independent halves, one for the visible light and one for the hidden light.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..common.tables import Array
from ..signal.baseline import filled
from ..signal.dips import FEWEST
from ..signal.scatter import BAD_RUN, clipped_rms, despiked, step_scatter
from ..signal.whitening import Whitener, binned_covariance
from ..signal.whittle import NoiseModel, coherence_sigmas, fit_noise
from .bins import Bins
from .traces import Trace

_BASELINE = 3.0  # the width of the baseline's prior, in errors of a plain mean
_SHARED = 3.5  # standard deviations of their coherence from which telescopes are taken to share noise
_SHADOW_SCATTER = 0.3  # of the prior on the logarithm of the noise in a shadow over that outside
_QUIETEST = 0.15  # of the noise outside a shadow; no model of an edge is good to less
# The hidden light's noise, and the baseline's error, have the shape of the event. If they could take up more than 1/30
# of its depth, they would let any model fit. A thicker cloud widens the prior of the star's flux fraction instead.
THIN_CLOUD = 1 / 30


@dataclass(frozen=True)
class EventNoise:
    own: Sequence[NoiseModel]
    shared: NoiseModel | None  # at the slowest telescope's cadence
    darkening: Array  # for each telescope, its quick noise in the full shadow over that outside
    hidden: Sequence[Array]  # the hidden part of the star's light at each fitted sample
    slow_rms: float  # of the slow noise that all telescopes see, over the baseline
    cloud: float  # the same over the star's light

    def whole(self, telescope: int) -> Callable[[Array], Array]:
        """A telescope's spectrum, with the shared part."""
        return lambda frequency: self.own[telescope].at(frequency) + (self.shared.at(frequency) if self.shared else 0)


def _darkening(residuals: Array, hidden: Array, outside: float) -> float:
    steps = np.diff(residuals)[np.minimum(hidden[1:], hidden[:-1]) > 0.5]
    if steps.size < FEWEST or not (inside := clipped_rms(steps) / math.sqrt(2)):
        return 1.0
    # The logarithm of the ratio is shrunk towards zero by its error, which is about 1/√n.
    return max((inside / outside) ** (1 / (1 + 1 / (steps.size * _SHADOW_SCATTER**2))), _QUIETEST)


def _shared(
    traces: Sequence[Trace], times: Sequence[Array], series: Sequence[Array]
) -> tuple[list[NoiseModel], NoiseModel] | None:
    """Each telescope's own noise and the shared noise, if the mean of all is noisier than their differences explain."""
    slowest = max(range(len(traces)), key=lambda n: (round(math.log(traces[n].cadence), 2), times[n].size))
    grid, step = times[slowest], traces[slowest].cadence
    grid = grid[(grid >= max(time[0] for time in times)) & (grid <= min(time[-1] for time in times))]
    if len(traces) < 2 or grid.size < 2 * FEWEST:
        return None
    binned = []
    for time, values in zip(times, series, strict=True):
        first = np.searchsorted(time, grid - step / 2).clip(max=time.size - 1)
        last = np.maximum(np.searchsorted(time, grid + step / 2), first + 1)
        sums = np.r_[0, np.cumsum(values)]
        binned.append((sums[last] - sums[first]) / (last - first))
    weights = np.array([step_scatter(row) ** -2 for row in binned])
    weights /= weights.sum()
    if coherence_sigmas(weights[:, None] * binned) < _SHARED:
        return None
    mean = weights @ binned
    own = []
    for trace, time, values, weight in zip(traces, times, series, weights, strict=True):
        both = (time > grid[0] - step / 2) & (time < grid[-1] + step / 2)
        nearest = np.searchsorted((grid[1:] + grid[:-1]) / 2, time[both])
        own.append(fit_noise(values[both] - mean[nearest], trace.passed).times(1 / (1 - weight)))

    def independent(frequency: Array) -> Array:
        ratios = [trace.cadence / step for trace in traces]
        return weights**2 * ratios @ [noise.at(frequency * ratio) for ratio, noise in zip(ratios, own, strict=True)]

    return own, fit_noise(mean, traces[slowest].passed, independent)


def measure_noise(
    traces: Sequence[Trace],
    curves: Sequence[Array],
    fractions: Array,
    trusted: Sequence[np.ndarray] | None,
) -> EventNoise:
    """From the residuals of `curves`, which are given at the fitted samples.

    An event's misfit may spoil all but the `trusted`. `fractions` are the star's flux fractions in the telescopes.
    """
    times, series, ratios = [trace.time for trace in traces], [], []
    for n, (trace, curve) in enumerate(zip(traces, curves, strict=True)):
        residuals, hidden, kept = trace.change.copy(), np.zeros(trace.time.size), np.ones(trace.time.size, bool)
        residuals[trace.fitted] -= curve
        hidden[trace.fitted] = np.clip(-curve / fractions[n], 0, 1)
        kept[trace.fitted] = True if trusted is None else trusted[n]
        kept |= kept.sum() < 2 * FEWEST
        residuals = despiked(residuals / trace.scale, BAD_RUN)
        series.append(filled(residuals, kept) / math.sqrt(kept.mean()))
        residuals, hidden = residuals[kept], hidden[kept]
        lit = residuals[hidden < 0.5]
        ratio = _darkening(residuals, hidden, step_scatter(lit)) if lit.size >= FEWEST and np.ptp(lit) else 1.0

        ratios.append((ratio, np.mean(1 + (ratio**2 - 1) * hidden)))
    own, shared = _shared(traces, times, series) or (
        [fit_noise(values, trace.passed) for trace, values in zip(traces, series, strict=True)],
        None,
    )
    own = [NoiseModel(one.frequency, one.fast / mean, one.slow) for one, (_, mean) in zip(own, ratios, strict=True)]
    common = own[0] if len(own) == 1 else shared
    hidden_parts = [np.clip(-curve / fraction, -1, 1) for curve, fraction in zip(curves, fractions, strict=True)]
    slow = common.slow_rms if common else 0.0
    return EventNoise(
        own, shared, np.array([ratio for ratio, _ in ratios]), hidden_parts, slow, slow / float(fractions.max())
    )


def whiteners(noise: EventNoise, bins: Bins, curves: Array, variances: Array) -> tuple[Whitener, Whitener, Array]:
    """For the event with these binned `curves`, and for no event; and the quick noise of each bin.

    `variances` are added to the first, bin by bin.
    """
    hidden, scales = bins.means(noise.hidden), np.sqrt(bins.means([t.scale[t.fitted] ** 2 for t in bins.traces]))
    with_event, without, scatter = [], [], []
    for n, (trace, model, used) in enumerate(zip(bins.traces, noise.own, bins.used, strict=True)):
        ticks, counts = trace.tick[trace.fitted][bins.firsts[n]], bins.counts[n]
        fast, slow = (binned_covariance(model.frequency, part, ticks, counts) for part in (model.fast, model.slow))
        scale, curve = scales[n, used], curves[n, used]
        baseline = THIN_CLOUD**2 + _BASELINE**2 * (model.fast[0] + model.slow[0]) / counts.sum()
        without.append(fast * np.outer(scale, scale) + slow + baseline)
        scale = scale * np.sqrt(1 + (noise.darkening[n] ** 2 - 1) * hidden[n, used].clip(0))
        dark = _thinned(hidden[n, used], curve, model)
        covariance = fast * np.outer(scale, scale) + slow * (np.outer(1 - dark, 1 - dark) + np.outer(dark, dark))
        light = 1 + curve * min(_BASELINE * THIN_CLOUD / math.sqrt(baseline), 1)
        with_event.append(covariance + baseline * np.outer(light, light) + np.diag(variances[n, used]))
        scatter.append(np.sqrt(np.diag(fast)) * scale)
    first, second = (Whitener.of(covariances, bins.used.shape[1]) for covariances in (with_event, without))
    if noise.shared:
        fast, slow = _shared_curves(noise.shared, bins)
        dark = _thinned(hidden, curves, noise.shared)
        first = first.marginalising(np.concatenate([fast, slow * (1 - dark), slow * dark]))
        second = second.marginalising(np.concatenate([fast, slow]))
    return first, second, bins.padded(scatter, np.inf)


def _thinned(hidden: Array, curves: Array, model: NoiseModel) -> Array:
    most = np.abs(curves) * THIN_CLOUD / (model.slow_rms + 1e-300)
    return np.clip(hidden, -most, most)


def _shared_curves(model: NoiseModel, bins: Bins) -> list[Array]:
    """For the quick and the slow part, curves whose sum with unit Gaussian factors is the shared noise."""
    slowest = max(
        range(len(bins.traces)), key=lambda n: (round(math.log(bins.traces[n].cadence), 2), bins.counts[n].sum())
    )
    trace, time = bins.traces[slowest], bins.time[slowest, bins.used[slowest]]
    ends = (time + bins.width[slowest, bins.used[slowest]] / 2)[:-1]
    places, found = np.searchsorted(ends, bins.time), []
    for part in model.fast, model.slow:
        if not part.any():
            found.append(np.zeros((0, *bins.used.shape)))
            continue
        ticks = trace.tick[trace.fitted][bins.firsts[slowest]]
        strength, axes = linalg.eigh(binned_covariance(model.frequency, part, ticks, bins.counts[slowest]))
        kept = strength > 1e-9 * strength[-1]
        found.append((axes[:, kept] * np.sqrt(strength[kept])).T[:, places] * bins.used)
    return found
