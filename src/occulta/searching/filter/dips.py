"""Plain dips of every length, which find large bodies and rings."""

import math
from typing import Final

import numpy as np

from ...common.tables import Array
from ...signal.boxes import ladder
from .clocks import LOOSE_CLOCK, alignments
from .trigger import NEAR_FRINGES, Trigger, weighed
from .whitened import Whitened

DIP_STRIDES: Final = 6  # trial places within a dip's length; the worst loses 4 % before its edges are moved


def dips(data: Whitened, alert: float, shortest: int, longest: int) -> list[Trigger]:
    sums, norms, found = data.sums, data.noise.boxes, []
    for length in ladder(min(longest, sums.size // 2)):
        if length >= shortest:
            stride = max(1, length // DIP_STRIDES)
            if (errors := data.noise.clock_errors / stride).max() > LOOSE_CLOCK:
                found += _loose_dips(data, alert, length, stride, errors)
                continue
            snr = (sums[:-length:stride] - sums[length::stride]) / math.sqrt(norms[length])
            high = np.flatnonzero(snr > alert)
            for run in np.split(high, np.flatnonzero(np.diff(high) > 1) + 1) if high.size else ():
                k = run[snr[run].argmax()]
                found.append(Trigger(float(snr[k]), k * stride + (length - 1) / 2, length / 2, length / 2))
    return found


def _loose_dips(data: Whitened, alert: float, length: int, stride: int, errors: Array) -> list[Trigger]:
    sums = data.sums_by_telescope
    parts = (sums[:, :-length:stride] - sums[:, length::stride]) / math.sqrt(data.noise.boxes[length])
    return [
        Trigger(
            one.snr,
            one.place * stride + (length - 1) / 2,
            length / 2,
            length / 2,
            offsets=one.offsets * stride,
            penalty=one.penalty,
        )
        for one in alignments(parts, errors, alert, DIP_STRIDES)
    ]


def sharpened(data: Whitened, trigger: Trigger, longest: int) -> Trigger:
    """A plain dip with its edges moved to their best places."""
    data = data.aligned(trigger.offsets)
    sums, norms = data.sums, data.noise.boxes
    first = int(np.clip(round(trigger.middle + 0.5 - trigger.half), 0, sums.size - 2))
    last = int(np.clip(round(trigger.middle + 0.5 + trigger.half), first + 1, sums.size - 1))
    for _ in range(2):
        room = (last - first) // 2 + 1
        starts = np.arange(max(first - room, 0, last - longest), min(first + room, last))
        first = int(starts[np.argmax((sums[starts] - sums[last]) / np.sqrt(norms[last - starts]))])
        ends = np.arange(max(last - room, first + 1), min(last + room, sums.size - 1, first + longest) + 1)
        last = int(ends[np.argmax((sums[first] - sums[ends]) / np.sqrt(norms[ends - first]))])
    half, present = (last - first) / 2, data.present(first, last - 1)
    match = -data.levels[0][:, first:last].sum(axis=1, dtype=float)
    norm = data.noise.box_by_telescope(last - first)
    fringes = min(2 * half, NEAR_FRINGES / data.noise.bank.tempo[0] / data.noise.bank.config.step)
    # In red noise a dip's edges hold its SNR, so a hole within it takes none away.
    presence = np.maximum(present.mean(axis=1), present[:, [0, -1]].mean(axis=1))
    return weighed(
        Trigger(
            0.0,
            first + half - 0.5,
            half,
            half + fringes + 1,
            None,
            0,
            match,
            norm,
            1.0,
            trigger.offsets,
            trigger.penalty,
        ),
        presence,
    )
