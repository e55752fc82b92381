"""Judged events, and the data with them taken out."""

import math
from dataclasses import replace
from typing import Final, NamedTuple

import numpy as np

from ...model.view import View
from ...optics.radial import reach
from ..bank.bank import Bank
from ..bank.templates import RATE, RHO, SCALE, STAR
from ..conditioning.clouds import without_slow_change
from ..conditioning.stream import CANDIDATE, LIVE, VETOED, Stream
from ..filter.trigger import Trigger
from ..records import NO_SHADOW
from .sharing import in_several
from .verdict import LOUD, Verdict

LEFT_SNR: Final = 0.7  # fringes are masked until they are this deep in units of the event's own error
FARTHEST_MASK: Final = 25  # Fresnel scales, beyond which no passband leaves fringes
REMNANT_RATIO: Final = 2  # an event at the rim of one this much stronger is taken for a part of it
REMNANT_OF_SLOW: Final = 50  # a subtracted cloud leaves nothing shorter than its length over this


class Finding(NamedTuple):
    trigger: Trigger
    verdict: Verdict
    span: tuple[int, int]


def span_of(made: Bank, view: View, trigger: Trigger, verdict: Verdict) -> tuple[int, int]:
    """The samples beyond which nothing of an event is left."""
    step = made.config.step
    if trigger.octave and verdict.reason is None:
        row = trigger.octave.table[trigger.index]
        fringes = min(
            reach(trigger.octave.templates.view.light, row[RHO], row[STAR], min(LEFT_SNR / trigger.snr, 0.03)),
            FARTHEST_MASK,
        )
        half = (
            (row[RHO] + row[STAR] + fringes + np.abs(trigger.octave.templates.centred).max() / row[SCALE])
            / row[RATE]
            / step
        )
    elif verdict.reason is None:
        half = trigger.half + min(
            trigger.half * math.log(trigger.snr), 2 * math.log(trigger.snr) / made.tempo[0] / step
        )
    else:
        half = trigger.half if verdict.span else trigger.reach
    low, high = verdict.span or (trigger.middle, trigger.middle)
    loose = 0 if trigger.offsets is None else np.abs(trigger.offsets).max()
    memory = max(readout.memory for readout in view.readouts) / step * min(math.log(max(trigger.snr, 1)) / 9, 1)
    first, last = min(trigger.middle - half, low) - loose, max(trigger.middle + half, high) + loose + memory
    return math.floor(first) - 1, math.ceil(last) + 2


def without(streams: list[Stream], findings: list[Finding]) -> list[Stream]:
    """The data with these events masked, or subtracted if they are slow."""
    cleaned = []
    for n, stream in enumerate(streams):
        own = [f for f in findings if f.verdict.telescope in (None, n)]
        stream = stream.masked(
            [(*f.span, VETOED if f.verdict.reason else CANDIDATE) for f in own if not f.verdict.slow]
        )
        if slow := [f.span for f in own if f.verdict.slow]:
            stream = replace(stream, change=stream.change.copy())
            for first, last in slow:
                without_slow_change(stream.change, stream.state == LIVE, first, last)
        cleaned.append(stream)
    return cleaned


def remnant(weak: Finding, strong: Finding) -> bool:
    """Whether an event is only what was left at the rim of a far stronger one, or of a slow one that was subtracted."""
    (first, last), trigger = strong.span, weak.trigger
    rim = trigger.half * (3 if trigger.octave is None and strong.trigger.snr > 100 * trigger.snr else 1) + 1
    if strong.verdict.shadow and strong.verdict.shadow.verdict == NO_SHADOW and strong.trigger.octave:
        rim += last - first  # it was masked as far as its template reaches, but may ring on
    touches = first - rim < trigger.middle < last + rim
    lasting = not strong.verdict.slow or trigger.half > (last - first) / REMNANT_OF_SLOW
    own = strong.verdict.telescope in (None, weak.verdict.telescope) or not in_several(trigger)
    return (
        touches and lasting and own and strong.trigger.snr >= LOUD and strong.trigger.snr > REMNANT_RATIO * trigger.snr
    )
