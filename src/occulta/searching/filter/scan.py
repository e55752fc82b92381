"""One pass of all filters over a stretch of data."""

from collections import defaultdict
from dataclasses import replace
from typing import Final

from .dips import dips, sharpened
from .gusts import local_variance
from .scouts import refined, scouted
from .trigger import Trigger, overlap, peaks
from .whitened import Whitened

LOWERED_ALERT: Final = 0.82  # of a threshold below the default, at which scouts then fire
HIDDEN_RATIO: Final = 1.3  # a scout this much weaker than an overlapping one cannot win, and is not followed up


def triggers(data: Whitened, threshold: float, longest: int, alert: float | None = None) -> list[Trigger]:
    """The distinct events above `threshold`, strongest first. `longest` is the longest plain dip, in samples."""
    bank = data.noise.bank
    if not data.presence.any():
        return []
    alert = alert or min(bank.alert, LOWERED_ALERT * threshold)
    longest = min(longest, data.noise.size // 2 - 1)
    fired = dips(data, alert, int(2 / bank.tempo[1] / bank.recipe.step), longest)
    fired = peaks(fired, lambda strong, weak: abs(strong.middle - weak.middle) < strong.half + weak.half)
    for octave in bank.octaves:
        fired += scouted(data, octave, alert)
    found, groups = [], defaultdict(list)
    for trigger in peaks(fired, lambda strong, weak: strong.snr > HIDDEN_RATIO * weak.snr and overlap(strong, weak)):
        if trigger.octave is None:
            found.append(sharpened(data, trigger, longest))
        else:
            groups[trigger.octave, trigger.index].append(trigger)
    for (octave, scout), members in groups.items():
        found += refined(data, octave, scout, members, threshold)
    found = peaks([trigger for trigger in found if trigger.snr >= threshold], overlap)
    return [replace(trigger, variance=local_variance(data, trigger)) for trigger in found]
