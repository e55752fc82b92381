"""What a template leaves of the change around it."""

import math
from typing import Final

import numpy as np
from scipy import fft

from ..conditioning.stream import LIVE, Stream
from ..filter.trigger import Trigger

NOISE_ALLOWED: Final = 1.2  # times the spectrum's variance, which a local level may be
NOISE_SIGMA: Final = 5.0  # of the χ² of noise


def unexplained(streams: list[Stream], trigger: Trigger) -> float:
    """The χ² around the trigger that noise cannot account for, in units of the trigger's squared SNR, less one."""
    first = int(trigger.middle - trigger.reach)
    last = int(trigger.middle + trigger.reach) + 1
    margin = last - first + 64
    low = max(first - margin, 0)
    high = min(last + margin, streams[0].change.size)
    total, count = 0.0, 0
    for stream in (one.without_lines for one in streams):
        if stream.noise and (stream.state[low:high] == LIVE).all():
            mirrored = np.r_[stream.change[low:high], stream.change[low:high][::-1]]
            white = fft.irfft(fft.rfft(mirrored) / np.sqrt(stream.noise.at(fft.rfftfreq(mirrored.size))))[
                max(first - low, 0) : last - low
            ]
            total, count = total + float(white @ white), count + white.size
    return (total - NOISE_ALLOWED * count - NOISE_SIGMA * math.sqrt(2 * count)) / trigger.snr**2 - 1
