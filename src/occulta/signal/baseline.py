"""The steady light under a light curve, and lines across its holes."""

import math

import numpy as np
from scipy import ndimage

from ..common.tables import Array
from ..optics.compiled import compiled
from .scatter import median, quantile

_CELLS = 240  # in a baseline's window; their means are Gaussian enough for a median, and quick
_DRIFT_CELLS = 40  # fewer do not tell a drift from an event
_USUAL_DRIFT, _WORST_DRIFT = 1.3, 4.0  # in steps between cells: where the median and the 97th centile are drifts
_JUMP = 6 / 1.17  # median changes of a step: six standard deviations, which noise never gives
_BRIDGE = 200  # samples, at most, on each side of a hole whose mean sets that end of the line across it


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


@compiled
def interpolated(places: Array, values: Array, count: int) -> np.ndarray:
    """As `np.interp` at 0, 1, 2 and so on, without its search for each; in single precision."""
    out = np.full(count, values[0], np.float32)
    out[max(math.floor(places[-1]) + 1, 0) :] = values[-1]
    for n in range(places.size - 1):
        first, slope = max(math.floor(places[n]) + 1, 0), (values[n + 1] - values[n]) / (places[n + 1] - places[n])
        part, start = out[first : max(math.floor(places[n + 1]) + 1, 0)], values[n] + slope * (first - places[n])
        for k in range(part.size):
            part[k] = start + slope * k
    return out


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
