"""Each telescope's samples around an event, over their baseline."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..common.errors import OccultaError
from ..common.tables import Array
from ..instrument.readout import Readout
from ..recording.channel import Channel
from ..signal.dips import FEWEST
from ..signal.scatter import OUTLIER, median, step_scatter

Span = tuple[float, float]
_GAP = 4.5  # cadences; a few dropped frames leave the noise on either side as good as adjacent
_BLOCK, _BLOCK_ERROR = 150, 0.072  # samples that give a local noise level, and its relative error
_NEIGHBOURS = 2  # on each side, whose timestamps show where a frame belongs
_CLEAR_OF_ZERO = 2.0  # standard deviations; values that are cut off at zero come nearer to it
_MISPLACED = 0.2  # of a cadence: a smaller offset is the rounding of a timestamp, or the camera's own jitter


@dataclass(frozen=True, eq=False)
class Trace:
    name: str
    time: Array
    time_error: Array  # where a timestamp disagrees with its neighbours
    tick: np.ndarray  # counts the samples, and the cadences in gaps
    change: Array  # the flux over its baseline, less one
    scale: Array  # of the quick noise: the file's own errors, and slow changes in the scatter
    cadence: float
    exposure: float
    readout: Readout
    fitted: slice  # the samples that are fitted; the others only show the noise
    empty: int = 0  # frames that were left out, since they hold nothing

    def passed(self, frequency: Array) -> Array:
        """The spectrum that white noise has behind the readout, at so many cycles per sample."""
        if not self.readout:
            return np.ones(frequency.size)
        folded = frequency + np.arange(-6, 7)[:, None]
        return np.sum(np.abs(self.readout.response(folded / self.cadence) * np.sinc(folded)) ** 2, axis=0)


def _regular(time: Array) -> tuple[Array, Array]:
    """The times with each misplaced stamp moved to where its neighbours put it, and the errors that this leaves."""
    if time.size <= 2 * _NEIGHBOURS:
        return time, np.zeros(time.size)
    steps = np.diff(time)
    step = float(median(steps))
    if np.ptp(steps) < _MISPLACED * step:
        return time, np.zeros(time.size)
    lags = np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    padded = np.r_[time[0] + step * lags[:_NEIGHBOURS], time, time[-1] + step * lags[-_NEIGHBOURS:]]
    offset = median(np.lib.stride_tricks.sliding_window_view(padded, lags.size) - step * lags) - time
    moved = time + offset * (np.abs(offset) > _MISPLACED * step)
    return (moved if (np.diff(moved) > 0).all() else time), np.abs(offset) / 2


def _empty(flux: Array, in_dip: np.ndarray) -> np.ndarray:
    """The frames that hold nothing. Noise gives an exact zero only where values are cut off there, or are whole steps;
    and a dip only if that is its floor."""
    nearest, zero = np.sort(np.abs(flux[np.abs(flux) > 0]))[:FEWEST], flux == 0
    if not zero.any() or nearest.size < FEWEST or 2 * zero[in_dip].sum() > in_dip.sum():
        return zero & False
    beyond_noise = nearest[0] > _CLEAR_OF_ZERO * step_scatter(flux[np.isfinite(flux)])
    return zero & bool(beyond_noise or (flux < 0).any() and np.diff(nearest).all())


def _level(time: Array, flux: Array, event: Span, fitted: slice) -> Array:
    """A rough baseline. A steady trend is divided out, if there is light on both sides of the event to show it."""
    beside = flux[fitted][(time[fitted] < event[0]) | (time[fitted] > event[1])]
    sides = time < event[0], time > event[1]
    if min(side.sum() for side in sides) >= _BLOCK:
        (first, early), (last, late) = ((median(time[side]), median(flux[side])) for side in sides)
        if (line := early + (late - early) * (time - first) / (last - first)).min() > min(early, late) / 3:
            return line
    return np.full(time.size, median(beside) if beside.size else flux[fitted].max())


def _local_scatter(time: Array, flux: Array, quiet: np.ndarray, middle: float) -> Array:
    """The quick noise over that at the event's `middle`, as far as its changes are more than chance."""
    if (blocks := int(quiet.sum()) // _BLOCK) < 4:
        return np.ones(time.size)
    steps, times = (row[: blocks * _BLOCK - blocks].reshape(blocks, -1) for row in (np.diff(flux[quiet]), time[quiet]))
    logs = np.log(np.minimum(np.abs(steps), OUTLIER * step_scatter(flux) + 1e-300).mean(axis=1) + 1e-300)
    real = max(1 - 2 * _BLOCK_ERROR**2 / (logs.var() + 1e-30), 0)
    logs = real * (np.interp(np.r_[middle, time], times.mean(axis=1), ndimage.uniform_filter1d(logs, 3)))
    return np.exp(np.clip(logs[1:] - logs[0], -2, 2))


def trace(
    channel: Channel,
    readout: Readout,
    star: int,
    dip: Span,
    event: Span,
    fitted: Span,
    read: Span,
    masked: Sequence[Span],
) -> Trace | None:
    """The samples within `read`, without the `masked` ones. None if the telescope did not record the `event`.

    `dip` is the strongest part of the event.
    """
    rows = channel.between(*read)
    time, error = _regular(np.asarray(channel.time[rows], float))
    flux = np.asarray(channel.flux[star, rows], dtype=float)
    scale = np.ones(time.size) if channel.error is None else np.asarray(channel.error[star, rows], dtype=float)
    good = np.isfinite(flux) & ~(empty := _empty(flux, (time > dip[0]) & (time < dip[1])))
    for start, end in masked:
        good &= (time < start) | (time > end)
    time, error, flux, scale = time[good], error[good], flux[good], scale[good]
    outside = np.maximum(event[0] - time, time - event[1])
    inside = slice(*np.searchsorted(time, fitted))
    if time.size < FEWEST or inside.stop - inside.start < 4 or outside.min() > event[1] - event[0] + channel.cadence:
        return None
    if not step_scatter(flux):
        raise OccultaError(f"{channel.name} has no noise to measure near this time")
    level = _level(time, flux, event, inside)
    if (level <= 0).any():
        raise OccultaError(
            f"{channel.name} has no positive baseline near this time; is its flux a current or a magnitude "
            "(--flux-format)?"
        )
    steps = np.diff(time)
    cadence = float(steps[steps < 1.6 * median(steps)].mean())
    tick = np.r_[0, np.cumsum(np.where(steps > _GAP * cadence, np.minimum(steps / cadence, time.size), 1).astype(int))]
    usual = median(scale[scale > 0]) if (scale > 0).any() else 1.0
    scale = np.where(scale > 0, scale / usual, 1.0)
    scale *= _local_scatter(time, flux / level / scale, outside > (event[1] - event[0]) / 10, sum(event) / 2)
    exposure = channel.exposure or cadence
    return Trace(
        channel.name, time, error, tick, flux / level - 1, scale, cadence, exposure, readout, inside, int(empty.sum())
    )
