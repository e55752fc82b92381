"""A recording's own noise: slow drifts, and a spectrum that events and glitches do not disturb."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage, special

from ..common.errors import OccultaError
from ..common.order import median, quantile
from ..common.tables import Array
from ..instrument.noise import MeasuredNoise
from .channel import Ticks
from .curves import Curves

FEWEST = 16  # samples from which a noise level is taken
_CELLS = 240  # in a baseline's window; their means are Gaussian enough for a median, and quick
_DRIFT_CELLS = 40  # fewer do not tell a drift from an event
_USUAL_DRIFT, _WORST_DRIFT = 1.3, 4.0  # in steps between cells: where the median and the 97th centile are drifts
_JUMP = 6 / 1.17  # median changes of a step: six standard deviations, which noise never gives
_BRIDGE = 200  # samples, at most, on each side of a hole whose mean sets that end of the line across it
_SEGMENTS = 14  # lengths of a segment in the data, at least, so that a median passes over several events
_FEWEST_SEGMENTS, _COLOURED = 8, 200  # segments and samples, below which the noise is taken to be white
_WHOLE = 0.7  # of the fullest segment's weight; with less, holes would shape a segment's spectrum
_BAND = 0.1  # of its frequency, the width of a band: finer than any readout's knee
_LINE_MEAN, _LINE_MEDIAN = 3.0, 2.5  # times its band's floor; noise does not reach both in 27 segments
_LOWEST_LINE = 30  # bins; below it the bands are too narrow to have a floor
_ROUNDING = 1e-14  # of the squared values, below which power is the arithmetic's
_CALM = 0.99  # the quantile of a band's power above which a segment holds an event
_WHITE_CHANCE, _RED = 1e-3, 3.5  # the χ² probability, and the σ of a trend, beyond which noise is not white
_STEEPEST = -2.0  # the slope, a random walk's, beyond which noise is not extrapolated
_GLITCH = 6.0  # standard deviations of a step, beyond which it is no noise
_DRIFT_S = 60.0  # slower changes are the baseline's, and no part of a measured spectrum


def _median(values: Array, size: int) -> Array:
    if size >= values.size:
        return np.full(values.size, median(values))
    return ndimage.median_filter(values, size, mode="reflect")


def _drifting(left: Array, eventless: bool) -> bool:
    """Whether what a median leaves is smooth and far above the noise from cell to cell.

    That must hold for most of it, unless no event can be the cause.
    """
    smooth = np.abs(ndimage.uniform_filter1d(left, 9))
    size = max(median(smooth) / _USUAL_DRIFT, quantile(smooth, 0.97) / _WORST_DRIFT if eventless else 0)
    return left.size > _DRIFT_CELLS and size > median(np.abs(np.diff(left)))


def _bends(place: np.ndarray, means: Array, cells: int, size: int) -> Array:
    """A smooth curve through the means, and one cell on, with jumps such as an occultation's edges taken out."""
    from scipy.interpolate import CubicSpline

    steps = np.diff(means) / np.diff(place)
    usual = ndimage.median_filter(steps, 21, mode="nearest")
    jumps = np.abs(steps - usual) > _JUMP * np.median(np.abs(np.diff(steps)))
    even = np.r_[
        0,
        np.cumsum(
            np.where(ndimage.binary_dilation(jumps, iterations=2) & (np.diff(place) < size), usual, steps)
            * np.diff(place)
        ),
    ]
    # Across a hole, a spline through the means of runs of cells carries on the curve from both sides.
    parts = np.split(np.arange(place.size), np.flatnonzero(np.diff(place) > 3) + 1)
    runs = [run for part in parts for run in np.array_split(part, part.size // min(size // 3, place.size // 2) + 1)]
    bridge = CubicSpline(*(np.array([x[run].mean() for run in runs]) for x in (place, even)), bc_type="natural")
    known, even = even, bridge(np.arange(cells))
    even[place] = known
    fitted = np.linalg.pinv(powers := np.vander(np.linspace(-1, 1, size), 4))
    smoothing, half = powers @ fitted, size // 2
    middle = np.convolve(even, smoothing[half], "valid")
    curve = np.r_[smoothing[:half] @ even[:size], middle, smoothing[half + 1 :] @ even[-size:]]
    return np.r_[curve, 2 * curve[-1] - curve[-2]]


def baseline(flux: np.ndarray, window: int, eventless: bool = False, stiff: bool = False) -> np.ndarray:
    """A running median, which follows gain steps and drifts but no dip shorter than half the `window`.

    If the flux is known to be `eventless`, even a drift in a small part of it is followed. A `stiff` one follows no
    drift that is quicker than the window.
    """
    per = max(1, window // _CELLS)
    cells = flux[: flux.size // per * per].reshape(-1, per)
    means = np.einsum("ij->i", cells) / per
    if (holed := np.isnan(means)).any():
        counts = np.isfinite(cells[holed]).sum(axis=1)
        means[holed] = np.nansum(cells[holed], axis=1) / np.where(counts, counts, np.nan)
    place = np.flatnonzero(np.isfinite(means))
    if place.size < 8:
        return np.full_like(flux, np.nanmedian(flux) if np.isfinite(flux).any() else np.nan)
    means, third = means[place].astype(float), place.size // 3
    slope = (median(means[-third:]) - median(means[:third])) / (place[-third:].mean() - place[:third].mean())
    if window >= flux.size:  # so short a stretch may be a third event, which would tilt the line
        slope = 0.0
    means -= slope * place
    size, cell = window // per | 1, np.arange(cells.shape[0] + 1)
    level, bends = _median(means, size), np.zeros(cell.size)
    if not stiff and _drifting(means - level, eventless):
        bends = _bends(place, means, cell.size - 1, max(min(size, cell.size) // 5, 9) | 1)
        level = _median(means - bends[place], size)
    knots = np.interp(cell, place, level) + slope * cell + bends
    ramp = ((np.arange(per) - (per - 1) / 2) / per).astype(flux.dtype)
    knots = knots.astype(flux.dtype)
    lines = np.array([knots, np.gradient(knots)]).T @ np.array([np.ones_like(ramp), ramp])
    return lines.ravel()[: flux.size]


def filled(values: np.ndarray, live: np.ndarray) -> np.ndarray:
    """`values` with straight lines across the holes, between the means either side; along the last axis."""
    if live.all() or not live.any():
        return np.where(live, values, 0).astype(values.dtype)
    starts, ends = np.flatnonzero(np.diff(live, prepend=True, append=True)).reshape(-1, 2).T
    kept = values.compress(live, axis=-1)
    sums = np.zeros((*kept.shape[:-1], kept.shape[-1] + 1))
    np.cumsum(kept, axis=-1, dtype=float, out=sums[..., 1:])
    lengths = ends - starts
    at, reach = starts - np.cumsum(lengths) + lengths, np.minimum(lengths + 2, _BRIDGE)
    low, high = np.maximum(at - reach, 0), np.minimum(at + reach, kept.shape[-1])
    before = (sums[..., at] - sums[..., low]) / np.maximum(at - low, 1)
    after = (sums[..., high] - sums[..., at]) / np.maximum(high - at, 1)
    before, after = np.where(at > low, before, after), np.where(high > at, after, before)
    out, holes = values.copy(), np.flatnonzero(~live)
    part = (holes + 0.5 - starts.repeat(lengths)) / lengths.repeat(lengths)
    out[..., holes] = before.repeat(lengths, axis=-1) + (after - before).repeat(lengths, axis=-1) * part
    return out


@dataclass(frozen=True)
class PowerSpectrum:
    """Variance per sample at each frequency, in cycles per sample: for white noise, its variance."""

    frequency: Array
    power: Array
    floor: Array | None = None  # the power without its lines, such as the mains', if it has any

    @property
    def white(self) -> bool:
        return self.power.size == 1

    def at(self, frequency: np.ndarray) -> np.ndarray:
        return np.interp(frequency, self.frequency, self.power)

    def autocovariance(self, lags: int) -> Array:
        size = fft.next_fast_len(max(4 * lags, 4096), True)
        return fft.irfft(self.at(fft.rfftfreq(size)), size)[:lags]


class _Bands:
    """The frequencies of a segment of `length` samples, in the bands over which a spectrum is smoothed."""

    def __init__(self, length: int) -> None:
        self.window = np.hanning(length + 1)[:-1]
        self.bins = np.arange(2, length // 2)  # the window keeps a segment's mean in the two lowest
        edges = [0]
        while edges[-1] + 6 <= self.bins.size:
            edges.append(edges[-1] + max(3, int(_BAND * edges[-1])))
        edges[-1] = self.bins.size
        self.starts, self.widths = np.array(edges[:-1], int), np.diff(edges)
        self.of_bin = np.repeat(np.arange(self.widths.size), self.widths)
        self.centres = np.log(self.starts + 1.5 + self.widths / 2)
        # Neighbouring bins are correlated.
        self.freedom = self.widths**2 / (self.widths + 8 / 9 * (self.widths - 1) + (self.widths - 2) / 18)
        self.median, self.calm = (special.gammaincinv(self.freedom, share) for share in (0.5, _CALM))

    def floor(self, power: np.ndarray) -> np.ndarray:
        """For each bin, the median of its band. With the band's number in the leading bits, one sort gives all."""
        keys = np.sort(self.of_bin << 32 | power.astype(np.float32).view(np.int32))
        return keys[self.starts + self.widths // 2].astype(np.int32).view(np.float32)[self.of_bin]


_bands = lru_cache(maxsize=16)(_Bands)


def estimate(values: np.ndarray, live: np.ndarray) -> PowerSpectrum | None:
    """Welch's method with medians over segments, smoothed in bands, with lines kept. None without noise."""
    count = np.count_nonzero(live)
    if count < _COLOURED:
        return _white(values[live]) if count >= FEWEST else None
    length = 1 << max(4, int(math.log2(count / _SEGMENTS)))
    own, view = _bands(length), np.lib.stride_tricks.sliding_window_view
    window, bins, freedom = own.window.astype(values.dtype), own.bins, own.freedom
    share = np.ones(1) if count == live.size else view(live, length)[:: length // 2] @ window**2 / (window @ window)
    whole = values if count == live.size else filled(values, live)
    segments = view(whole - whole[0], length)[:: length // 2]
    if share.size > 1:
        usable = share > _WHOLE * share.max()
        segments, share = segments[usable], share[usable]
    if len(segments) < _FEWEST_SEGMENTS:
        return _white(values[live])
    power = np.abs(fft.rfft(segments * window, overwrite_x=True)[:, 2:-1])
    power *= power
    power /= (share[:, None] * (window @ window)).astype(values.dtype)

    # A line is a bin whose median stands far above those around it.
    mean = power.mean(axis=0)
    floor = own.floor(mean)
    lines = suspects = np.flatnonzero((mean > _LINE_MEAN * floor) & (bins > _LOWEST_LINE))
    if suspects.size:
        heights = np.median(power[:, suspects], axis=0)
        lines, heights = (x[heights > _LINE_MEDIAN * floor[suspects]] for x in (suspects, heights))
        power[:, lines] = floor[lines]

    bands = np.add.reduceat(power, own.starts, axis=1).astype(float) / own.widths
    level = median(bands.T) * freedom / own.median
    if not (level > _ROUNDING * np.max(whole[live.argmax() :][:1000] ** 2)).all():
        return None
    # The mean of what is not an outlier is more precise than the median.
    cut = own.calm + 3 * np.sqrt(freedom / len(bands))
    calm = bands < level * cut / freedom
    level = (bands * calm).sum(axis=0) / calm.sum(axis=0)
    level *= special.gammainc(freedom, cut) / special.gammainc(freedom + 1, cut)
    weight = freedom * len(bands) * 0.9
    flat = float(level @ weight / weight.sum())
    scatter = np.log(level / flat) ** 2 * weight
    reddening = np.cumsum(weight * (level / flat - 1)) / np.sqrt(np.cumsum(weight))
    if not lines.size and scatter.sum() < special.chdtri(level.size, _WHITE_CHANCE) and np.abs(reddening).max() < _RED:
        return PowerSpectrum(np.zeros(1), np.array([flat]))

    # Below the first band the noise goes on rising as the lowest bands do.
    lowest = own.centres[:5] - own.centres[:5].mean()
    slope = min(max(lowest @ np.log(level[:5]) / (lowest @ lowest), _STEEPEST), 0) if level.size > 1 else 0.0
    nodes = length / 2 * float(live.size) ** np.linspace(-1, 0, 400)
    if lines.size:
        nodes = np.union1d(nodes, bins[np.clip(lines[:, None] + np.arange(-1, 2), 0, bins.size - 1)])
    logs = np.log(nodes)
    smooth = np.exp(np.interp(logs, own.centres, np.log(level)) + slope * np.minimum(logs - own.centres[0], 0))
    if lines.size:
        excess = np.zeros(bins.size)
        excess[lines] = heights
        return PowerSpectrum(nodes / length, smooth + np.interp(nodes, bins, excess), smooth)
    return PowerSpectrum(nodes / length, smooth)


def _white(values: np.ndarray) -> PowerSpectrum | None:
    steps = np.diff(values.astype(float))
    calm = steps[np.abs(steps) <= _GLITCH * np.quantile(np.abs(steps), 0.7)]
    variance = float(np.mean(calm**2) / 2)
    return PowerSpectrum(np.zeros(1), np.array([variance])) if variance > 0 else None


def measure_noise(recording: Curves, star: str | None = None) -> MeasuredNoise:
    """The noise spectrum of each telescope, from up to a million samples, to stand in for the noise model."""
    frequency = np.geomspace(0.01, max(0.5 / channel.cadence for channel in recording.channels), 200)
    rows = []
    for channel in recording.channels:
        step = channel.cadence
        count = min(round((channel.span[1] - channel.span[0]) / step), 1 << 20)
        flux = channel.regular(recording.star_index(star), Ticks(float(channel.time[0]), step, count))
        level = baseline(flux, round(_DRIFT_S / step))
        live = np.isfinite(flux) & (level > 0)
        spectrum = estimate(flux / np.where(live, level, 1) - 1, live)
        if spectrum is None:
            raise OccultaError(f"{recording.name}: {channel.name} has no noise to measure")
        rows.append(tuple((2 * step * spectrum.at(frequency * step)).tolist()))
    shares = tuple(c.star_fraction[recording.star_index(star)] for c in recording.channels if c.star_fraction)
    stated = shares if len(shares) == len(rows) else None
    return MeasuredNoise(tuple(recording.telescopes), tuple(frequency.tolist()), tuple(rows), stated)
