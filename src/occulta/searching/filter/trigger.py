"""A peak of the filter's output."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

import numpy as np

from ...common.tables import Array
from ..bank.octave import Octave
from ..bank.templates import RATE, RHO, STAR

NARROWEST_DIP: Final = 0.8  # Fresnel scales: half the width of the smallest body's central dip
NEAR_FRINGES: Final = 3  # Fresnel scales beyond the dip, within which another peak is the same event
LEAST_PRESENCE: Final = 0.1  # a nearly masked event's SNR is scaled up no further than for this
_CELL = 1024  # samples, by which triggers are looked up


@dataclass
class Trigger:
    """Times are in samples."""

    snr: float
    middle: float
    half: float  # of the dip
    reach: float  # of the dip with its nearest fringes
    octave: Octave | None = None  # None for a plain dip
    index: int = 0  # in its table
    match: Array | None = None  # for each telescope, the product of data and template, and the template's own
    norm: Array | None = None
    presence: float = 1.0  # the share of the norm that masks and bursts of noise leave
    offsets: np.ndarray | None = None  # of the telescopes' clocks, where they had to be sought
    penalty: float = 0.0  # in SNR, for having sought them
    variance: float = 1.0  # of the noise at that moment, over what the filter takes it to be

    @property
    def local_snr(self) -> float:
        """In the noise of its moment."""
        return self.snr / math.sqrt(self.variance)

    @property
    def telescope_snr(self) -> Array:
        assert self.match is not None and self.norm is not None
        return self.match / np.sqrt(self.norm + 1e-9 * self.norm.max() + 1e-30)


def sized(snr: float, middle: float, octave: Octave, index: int) -> Trigger:
    row, step = octave.table[index], octave.config.step
    half = math.hypot(max(row[RHO], row[STAR]), NARROWEST_DIP) / row[RATE] / step
    return Trigger(snr, middle, max(half, 0.5), half + NEAR_FRINGES / row[RATE] / step + 1, octave, index)


def weighed(trigger: Trigger, presence: Array) -> Trigger:
    """Allow for telescopes that were masked, or noisier than usual, during the event."""
    assert trigger.match is not None and trigger.norm is not None
    whole, trigger.norm = trigger.norm.sum(), trigger.norm * presence
    trigger.presence = max(trigger.norm.sum() / (whole + 1e-30), LEAST_PRESENCE)
    trigger.snr = float(trigger.match.sum() / math.sqrt(whole * trigger.presence)) if trigger.norm.any() else 0.0
    trigger.snr -= trigger.penalty
    if trigger.offsets is not None:
        trigger.reach += float(np.abs(trigger.offsets).max())
    return trigger


def peaks(triggers: list[Trigger], hides: Callable[[Trigger, Trigger], bool], reaches: float = 1.0) -> list[Trigger]:
    """Strongest first, without those that a stronger one that is kept `hides`.

    It hides none beyond so many `reaches`.
    """

    def cells(trigger: Trigger, factor: float) -> range:
        reach = factor * max(trigger.reach, trigger.half)
        return range(int((trigger.middle - reach) // _CELL), int((trigger.middle + reach) // _CELL) + 1)

    kept, near = list[Trigger](), defaultdict[int, list[Trigger]](list)
    for trigger in sorted(triggers, key=lambda t: -t.snr):
        if not any(hides(other, trigger) for cell in cells(trigger, 1.0) for other in near[cell]):
            kept.append(trigger)
            for cell in cells(trigger, reaches):
                near[cell].append(trigger)
    return kept


def overlap(strong: Trigger, weak: Trigger) -> bool:
    return abs(strong.middle - weak.middle) < max(strong.reach + weak.half, weak.reach + strong.half)
