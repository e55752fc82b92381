"""One pass of all filters over a stretch of data."""

from collections import defaultdict
from dataclasses import replace
from typing import Final

from .coarse import coarse_peaks, refined
from .dips import dips, sharpened
from .trigger import Trigger, overlap, peaks
from .variance import local_variance
from .whitened import Whitened

LOWERED_ALERT: Final = 0.82  # of a threshold below the default, at which coarse templates then fire
HIDDEN_RATIO: Final = (
    1.3  # a coarse template this much weaker than an overlapping one cannot win, and is not followed up
)


def triggers(data: Whitened, threshold: float, longest: int, alert: float | None = None) -> list[Trigger]:
    """The distinct events above `threshold`, strongest first. `longest` is the longest plain dip, in samples."""
    bank = data.noise.bank
    if not data.presence.any():
        return []
    alert = alert or min(bank.alert, LOWERED_ALERT * threshold)
    longest = min(longest, data.noise.size // 2 - 1)
    fired = dips(data, alert, int(2 / bank.tempo[1] / bank.config.step), longest)
    fired = peaks(fired, lambda strong, weak: abs(strong.middle - weak.middle) < strong.half + weak.half)
    for octave in bank.octaves:
        fired += coarse_peaks(data, octave, alert)
    found, groups = [], defaultdict(list)
    for trigger in peaks(fired, lambda strong, weak: strong.snr > HIDDEN_RATIO * weak.snr and overlap(strong, weak)):
        if trigger.octave is None:
            found.append(sharpened(data, trigger, longest))
        else:
            groups[trigger.octave, trigger.index].append(trigger)
    for (octave, coarse_index), members in groups.items():
        found += refined(data, octave, coarse_index, members, threshold)
    found = peaks([trigger for trigger in found if trigger.snr >= threshold], overlap)
    return [replace(trigger, variance=local_variance(data, trigger)) for trigger in found]
