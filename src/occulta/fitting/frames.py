"""An integrating video camera writes each exposure into several frames, which would pass for noiseless samples."""

from dataclasses import replace

import numpy as np

from ..common.errors import warn
from ..common.tables import Array
from ..recording.channel import Channel
from ..recording.recording import Recording

_LONGEST = 1_000_000  # frames: no video is longer
_REGULAR = 0.8  # of the runs of equal values must have one length; in coarsely rounded noise at most 0.25 have
_VIDEO = 1 / 61  # s: the shortest frame of analogue video, whose grabber adds noise to each copy
_FEWEST, _CONTRAST = 50, 3.0  # exposures, and a ratio of variances that so many never have by chance


def _equal_runs(flux: Array) -> tuple[np.ndarray, int] | None:
    """Each exposure's first frame, and the number of its frames, where those are exact copies."""
    first = np.flatnonzero(np.diff(flux, prepend=np.nan) != 0)
    counts = np.diff(first, append=flux.size)
    usual = int(np.bincount(counts).argmax())
    if usual < 2 or first.size < 8 or np.mean(counts == usual) < _REGULAR:
        return None
    runs = (np.arange(start, start + count - usual + 1, usual) for start, count in zip(first, counts, strict=True))
    return np.concatenate(list(runs)), usual


def _noisy_runs(flux: Array, time: Array, cadence: float) -> tuple[np.ndarray, int] | None:
    """The same for noisy copies: the longest period in which one step is far larger than all the others."""
    if cadence < _VIDEO or flux.size < 2 * _FEWEST:
        return None
    ticks, squares = np.cumsum(np.round(np.diff(time) / cadence)).astype(int), np.nan_to_num(np.diff(flux)) ** 2
    ordered = np.sort(squares)
    for length in range(min(flux.size // _FEWEST, 128), 1, -1):
        usual = ordered[-squares.size // (2 * length)]  # between exposures; larger steps, as at edges, count no more
        power = np.bincount(ticks % length, np.minimum(squares, usual), length)
        if power.max() > _CONTRAST * np.sort(power)[-2]:
            first = np.flatnonzero(ticks[: 1 - length] % length == power.argmax())
            return first[ticks[first + length - 1] - ticks[first] == length - 1] + 1, length
    return None


def _exposures(channel: Channel, star: int) -> Channel:
    if len(channel) > _LONGEST:
        return channel
    flux, time = np.asarray(channel.flux[star, :], float), np.asarray(channel.time[:])
    if not (runs := _equal_runs(flux) or _noisy_runs(flux, time, channel.cadence)):
        return channel
    first, length = runs
    warn(f"{channel.name} repeats each value {length} times, as an integrating camera does; each run is one exposure")
    return replace(
        channel,
        time=(time[first] + time[first + length - 1]) / 2,
        flux=np.asarray(channel.flux[:, :])[:, first[:, None] + np.arange(length)].mean(axis=2),
        error=None if channel.error is None else np.asarray(channel.error[:, :])[:, first],
        exposure=length * channel.cadence,
    )


def without_repeats(recording: Recording, star: int) -> Recording:
    return replace(recording, channels=tuple(_exposures(channel, star) for channel in recording.channels))
