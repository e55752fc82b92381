"""The matched filter over all telescopes together: scouts by FFT, their neighbours where they fire, and plain dips."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ..common.tables import Array
from ..optics.compiled import compiled
from ..recording.dips import ladder
from .bank import Octave, autocorrelations
from .templates import LAG, RATE, RHO, STAR
from .whitened import Whitened

_BATCH = 300_000  # values of the SNR that are made at a time, so that they stay in the cache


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


def scout_snr(data: Whitened, octave: Octave, floor: float = -np.inf) -> tuple[np.ndarray, np.ndarray]:
    """At each sample, the highest SNR of the octave's scouts; and where that passes `floor`, the scout."""
    rows = data.levels[octave.level]
    filters = octave.scout_filters[0]
    factors = data.noise.scouts(octave)[0]
    size = octave.block
    hop = octave.block - octave.length + 1
    count = rows.shape[1]
    blocks = -(-count // hop)
    padded = np.zeros((len(rows), (blocks - 1) * hop + size), np.float32)
    padded[:, octave.length // 2 : octave.length // 2 + count] = rows
    pieces = np.lib.stride_tricks.sliding_window_view(padded, size, axis=1)[:, ::hop]
    best = np.empty((blocks, hop), np.float32)
    which = np.zeros((blocks, hop), np.int32)
    batch = max(_BATCH // (size * factors.size), 16)
    for first in range(0, blocks, batch):
        spectra = np.ascontiguousarray(fft.rfft(pieces[:, first : first + batch]).transpose(2, 0, 1))
        outputs = fft.irfft(filters @ spectra, size, axis=0, overwrite_x=True)[:hop]  # time, scout, block
        _strongest(outputs, factors, floor, best[first : first + batch], which[first : first + batch])
    return best.ravel()[:count], which.ravel()[:count]


@compiled
def _strongest(snr: np.ndarray, factors: np.ndarray, floor: float, best: np.ndarray, which: np.ndarray) -> None:
    top = np.empty(snr.shape[2], np.float32)
    for k in range(snr.shape[0]):
        top[:] = -1e30
        for scout in range(snr.shape[1]):
            for block in range(top.size):
                top[block] = max(top[block], snr[k, scout, block] * factors[scout])
        for block in range(top.size):
            best[block, k] = top[block]
            if top[block] > floor:
                which[block, k] = np.argmax(snr[k, :, block] * factors)


def _sized(snr: float, middle: float, octave: Octave, index: int) -> Trigger:
    row, step = octave.table[index], octave.recipe.step
    half = math.hypot(max(row[RHO], row[STAR]), 0.8) / row[RATE] / step
    return Trigger(snr, middle, max(half, 0.5), half + 3 / row[RATE] / step + 1, octave, index)


def _scouted(data: Whitened, octave: Octave, alert: float) -> list[Trigger]:
    snr, which = scout_snr(data, octave, alert)
    high = np.flatnonzero(snr > alert)
    # Runs of high samples are short, so peaks are sought among them alone, with long pauses closed up.
    width = max(octave.length // 6, 1)
    packed = np.cumsum(np.minimum(np.diff(high, prepend=0), width + 1))
    line = np.zeros(packed[-1] + 1 if high.size else 1, np.float32)
    line[packed] = snr[high]
    peaks = high[ndimage.maximum_filter1d(line, 2 * width + 1)[packed] == snr[high]]
    return [_sized(float(snr[k]), float(k << octave.level), octave, int(which[k])) for k in peaks]


def _refined(data: Whitened, octave: Octave, scout: int, fired: list[Trigger]) -> list[Trigger]:
    """The best of a scout's neighbours at each place where it fired, with the peak found between samples."""
    curves, lags = octave.near(scout), data.noise.scouts(octave)[1]
    rows = data.levels[octave.level]
    length = octave.length
    shifts = np.arange(-4, 5)
    starts = np.array([int(trigger.middle) >> octave.level for trigger in fired]) - length // 2
    index = (starts[:, None] + shifts)[..., None] + np.arange(length)
    pieces = (rows[:, index.clip(0, rows.shape[1] - 1)] * ((index >= 0) & (index < rows.shape[1]))).transpose(
        1, 2, 0, 3
    )
    snr = (pieces.reshape(-1, curves[0].size) @ curves.reshape(len(curves), -1).T).reshape(len(fired), shifts.size, -1)
    # Rough norms pick a few templates for each place; only those get their norms in the present noise.
    best = np.unique(np.argsort(-snr.max(axis=1) / (octave.norms[octave.neighbours[scout]] + 1e-30))[:, :8])
    curves, correlations = curves[best], autocorrelations(curves[best])
    snr = snr[..., best] / np.sqrt(np.maximum(correlations @ lags.ravel(), 1e-30))
    before, here, after = snr[:, :-2], snr[:, 1:-1], snr[:, 2:]
    bend = (
        np.where((here >= before) & (here >= after) & (octave.table[0, LAG] == 0), 2 * here - before - after, np.inf)
        + 1e-9
    )
    moved = (after - before) / (2 * bend)
    peak = here + moved * (after - before) / 4
    found = []
    for n in range(len(fired)):
        shift, own = np.unravel_index(peak[n].argmax(), peak[n].shape)
        template = int(octave.neighbours[scout][best[own]])
        middle = starts[n] + length // 2 + shifts[shift + 1] + moved[n, shift, own] + octave.table[template, LAG]
        trigger = _sized(float(peak[n, shift, own]), float(middle) * 2**octave.level, octave, template)
        trigger.match = (
            np.sum(pieces[n, shift + 1] * curves[own], axis=1, dtype=float)
            * trigger.snr
            / max(here[n, shift, own], 1e-9)
        )
        trigger.norm = np.sum(correlations[own].reshape(lags.shape) * lags, axis=1, dtype=float).clip(0)
        first, last = (int(trigger.middle + side * 1.5 * trigger.half) for side in (-1, 1))
        found.append(
            _weighed(
                trigger, data.present(first, last).mean(axis=1) if first < rows.shape[1] << octave.level else np.ones(1)
            )
        )
    return found


def _weighed(trigger: Trigger, presence: Array) -> Trigger:
    """Allow for telescopes that were masked, or noisier than usual, during the event."""
    assert trigger.match is not None and trigger.norm is not None
    whole, trigger.norm = trigger.norm.sum(), trigger.norm * presence
    trigger.presence = max(trigger.norm.sum() / (whole + 1e-30), 0.1)
    trigger.snr = float(trigger.match.sum() / math.sqrt(whole * trigger.presence)) if trigger.norm.any() else 0.0
    return trigger


def _dips(data: Whitened, alert: float, shortest: int, longest: int) -> list[Trigger]:
    sums, norms, found = data.sums, data.noise.boxes, []
    for length in ladder(min(longest, sums.size // 2)):
        if length >= shortest:
            stride = max(1, length // 6)
            snr = (sums[:-length:stride] - sums[length::stride]) / math.sqrt(norms[length])
            high = np.flatnonzero(snr > alert)
            for run in np.split(high, np.flatnonzero(np.diff(high) > 1) + 1) if high.size else ():
                k = run[snr[run].argmax()]
                found.append(Trigger(float(snr[k]), k * stride + (length - 1) / 2, length / 2, length / 2))
    return found


def _sharpened(data: Whitened, trigger: Trigger, longest: int) -> Trigger:
    """A plain dip with its edges moved to their best places."""
    sums, norms = data.sums, data.noise.boxes
    first = round(trigger.middle + 0.5 - trigger.half)
    last = round(trigger.middle + 0.5 + trigger.half)
    for _ in range(2):
        room = (last - first) // 2 + 1
        starts = np.arange(max(first - room, 0, last - longest), min(first + room, last))
        first = int(starts[np.argmax((sums[starts] - sums[last]) / np.sqrt(norms[last - starts]))])
        ends = np.arange(max(last - room, first + 1), min(last + room, sums.size - 1, first + longest) + 1)
        last = int(ends[np.argmax((sums[first] - sums[ends]) / np.sqrt(norms[ends - first]))])
    half, present = (last - first) / 2, data.present(first, last - 1)
    match = -data.levels[0][:, first:last].sum(axis=1, dtype=float)
    norm = data.noise.box_by_telescope(last - first)
    fringes = min(2 * half, 3 / data.noise.bank.tempo[0] / data.noise.bank.recipe.step)
    # In red noise a dip's edges hold its SNR, so a hole within it takes none away.
    presence = np.maximum(present.mean(axis=1), present[:, [0, -1]].mean(axis=1))
    return _weighed(Trigger(0.0, first + half - 0.5, half, half + fringes + 1, None, 0, match, norm), presence)


def peaks(triggers: list[Trigger], hides: Callable[[Trigger, Trigger], bool]) -> list[Trigger]:
    """Strongest first, without those that a stronger one that is kept `hides`."""
    kept: list[Trigger] = []
    for trigger in sorted(triggers, key=lambda t: -t.snr):
        if not any(hides(other, trigger) for other in kept):
            kept.append(trigger)
    return kept


def overlap(strong: Trigger, weak: Trigger) -> bool:
    return abs(strong.middle - weak.middle) < max(strong.reach + weak.half, weak.reach + strong.half)


def triggers(data: Whitened, threshold: float, longest: int) -> list[Trigger]:
    """The distinct events above `threshold`, strongest first. `longest` is the longest plain dip, in samples."""
    bank = data.noise.bank
    if not data.presence.any():
        return []
    alert = min(bank.alert, 0.82 * threshold)
    longest = min(longest, data.noise.size // 2 - 1)
    fired = _dips(data, alert, int(2 / bank.tempo[1] / bank.recipe.step), longest)
    fired = peaks(fired, lambda strong, weak: abs(strong.middle - weak.middle) < strong.half + weak.half)
    for octave in bank.octaves:
        fired += _scouted(data, octave, alert)
    found, groups = [], defaultdict(list)
    for trigger in peaks(fired, lambda strong, weak: strong.snr > 1.3 * weak.snr and overlap(strong, weak)):
        if trigger.octave is None:
            found.append(_sharpened(data, trigger, longest))
        else:
            groups[trigger.octave, trigger.index].append(trigger)
    for (octave, scout), members in groups.items():
        found += _refined(data, octave, scout, members)
    return peaks([trigger for trigger in found if trigger.snr >= threshold], overlap)
