"""An integrating video camera writes each exposure into several frames, which would pass for noiseless samples."""

from dataclasses import replace

import numpy as np

from ..common.errors import warn
from ..recording.channel import Channel
from ..recording.recording import Recording

_LONGEST = 1_000_000  # frames: no video is longer
_REGULAR = 0.8  # of the runs of equal values must have one length; in coarsely rounded noise at most 0.25 have


def _exposures(channel: Channel, star: int) -> Channel:
    if len(channel) > _LONGEST:
        return channel
    first = np.flatnonzero(np.diff(channel.flux[star, :], prepend=np.nan) != 0)
    counts = np.diff(first, append=len(channel))
    usual = int(np.bincount(counts).argmax())
    if usual < 2 or first.size < 8 or np.mean(counts == usual) < _REGULAR:
        return channel
    warn(f"{channel.name} repeats each value {usual} times, as an integrating camera does; each run is one exposure")
    first = np.concatenate(
        [np.arange(start, start + count - usual + 1, usual) for start, count in zip(first, counts, strict=True)]
    )
    time = np.asarray(channel.time[:])
    return replace(
        channel,
        time=(time[first] + time[first + usual - 1]) / 2,
        flux=np.asarray(channel.flux[:, :])[:, first],
        error=None if channel.error is None else np.asarray(channel.error[:, :])[:, first],
        exposure=usual * channel.cadence,
    )


def without_repeats(recording: Recording, star: int) -> Recording:
    return replace(recording, channels=tuple(_exposures(channel, star) for channel in recording.channels))
