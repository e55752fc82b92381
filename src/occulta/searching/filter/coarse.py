"""Coarse templates, run over all the data by FFT, and their neighbours where they fire."""

from typing import Final

import numpy as np
from scipy import fft, ndimage

from ...common.tables import Array
from ...signal.filter_bank import strongest
from ..bank.chords import chords_of
from ..bank.octave import Octave
from ..bank.templates import LAG
from .clocks import LOOSE_CLOCK, alignments
from .trigger import Trigger, peaks, sized, weighed
from .whitened import Whitened

SHIFTS: Final = 4  # samples to either side of a coarse template's peak; a neighbour's lies within half a Fresnel scale
HOPEFUL: Final = 0.88  # of the threshold, that a rough SNR must reach; rough norms are good to a few per cent
SHORTLIST: Final = 8  # neighbours, chosen by rough norms, that get exact ones


def _blocks(rows: np.ndarray, octave: Octave) -> np.ndarray:
    """Overlapping pieces of the data, shaped (telescope, block, sample)."""
    hop = octave.block - octave.length + 1
    padded = np.pad(rows, ((0, 0), (octave.length // 2, -rows.shape[1] % hop + (octave.length - 1) // 2)))
    return np.lib.stride_tricks.sliding_window_view(padded, octave.block, axis=1)[:, ::hop]


def coarse_snr(data: Whitened, octave: Octave) -> tuple[np.ndarray, np.ndarray]:
    """At each sample, the highest SNR of the octave's coarse templates, and which has it."""
    if octave in data.coarse_peaks:
        return data.coarse_peaks[octave]
    factors = data.noise.coarse(octave)[0]
    snr, coarse_index = strongest(data.levels[octave.level], octave.coarse_filters[0], factors, octave.length)
    data.flipped_peaks[octave] = snr[1], coarse_index[1]
    return snr[0], coarse_index[0]


def coarse_peaks(data: Whitened, octave: Octave, alert: float) -> list[Trigger]:
    if (errors := data.noise.clock_errors / 2**octave.level).max() > LOOSE_CLOCK:
        return _loose_peaks(data, octave, alert, errors)
    snr, which = coarse_snr(data, octave)
    high = np.flatnonzero(snr > alert)
    # Runs of high samples are short, so peaks are sought among them alone, with long pauses closed up.
    width = max(octave.length // 6, 1)
    packed = np.cumsum(np.minimum(np.diff(high, prepend=0), width + 1))
    line = np.zeros(packed[-1] + 1 if high.size else 1, np.float32)
    line[packed] = snr[high]
    places = high[ndimage.maximum_filter1d(line, 2 * width + 1)[packed] == snr[high]]
    return [sized(float(snr[k]), float(k << octave.level), octave, int(which[k])) for k in places]


def _loose_peaks(data: Whitened, octave: Octave, alert: float, errors: Array) -> list[Trigger]:
    rows, hop, found = data.levels[octave.level], octave.block - octave.length + 1, []
    spectra = fft.rfft(_blocks(rows, octave))
    for coarse_index, factor in enumerate(data.noise.coarse(octave)[0]):
        parts = fft.irfft(spectra * (factor * octave.coarse_filters[0][:, coarse_index].T[:, None]), octave.block)[
            ..., :hop
        ]
        for one in alignments(parts.reshape(len(rows), -1)[:, : rows.shape[1]], errors, alert, octave.length // 6):
            found.append(sized(one.snr, float(one.place << octave.level), octave, coarse_index))
            found[-1].offsets, found[-1].penalty = one.offsets << octave.level, one.penalty
    return peaks(found, lambda strong, weak: abs(strong.middle - weak.middle) < strong.half + weak.half)


def _around(rows: np.ndarray, octave: Octave, fired: list[Trigger], spare: int) -> np.ndarray:
    """The data under a template at each trigger, with `spare` samples to both sides: (place, telescope, sample)."""
    out = np.zeros((len(fired), len(rows), octave.length + 2 * spare), np.float32)
    for own, trigger in zip(out, fired, strict=True):
        start = (int(trigger.middle) >> octave.level) - octave.length // 2 - spare
        shifted = [(slice(None), 0)] if trigger.offsets is None else enumerate(trigger.offsets >> octave.level)
        for telescope, offset in shifted:
            first = start + offset
            low, high = max(first, 0), max(min(first + own.shape[1], rows.shape[1]), first, 0)
            own[telescope, low - first : high - first] = rows[telescope, low:high]
    return out


def _products(around: np.ndarray, curves: np.ndarray) -> np.ndarray:
    """Shaped (place, shift, curve)."""
    pieces = np.lib.stride_tricks.sliding_window_view(around, curves.shape[2], axis=2).transpose(0, 2, 1, 3)
    return (pieces.reshape(-1, curves[0].size) @ curves.reshape(len(curves), -1).T).reshape(*pieces.shape[:2], -1)


def _presence(data: Whitened, trigger: Trigger) -> Array:
    near = data.present(*(int(trigger.middle + side * 1.5 * trigger.half) for side in (-1, 1)))
    return near.mean(axis=1) if near.size else np.ones(1)


def refined(data: Whitened, octave: Octave, coarse_index: int, fired: list[Trigger], threshold: float) -> list[Trigger]:
    """The best of a coarse template's neighbours at each place where it fired, with the peak found between samples."""
    (factors, weights), neighbours, chords = (
        data.noise.coarse(octave),
        octave.neighbours[coarse_index],
        chords_of(octave),
    )
    spare = chords.reach if chords else 0
    around = _around(data.levels[octave.level], octave, fired, SHIFTS + spare)
    rough = chords.products(neighbours, around) if chords else _products(around, octave.near(coarse_index))
    # Rough norms pick a few templates for each place; only those get their norms in the present noise.
    rough = rough.max(axis=1) * (
        factors[coarse_index] * octave.norms[coarse_index] / (octave.norms[neighbours] + 1e-30)
    )
    hopeful = [
        n for n, t in enumerate(fired) if rough[n].max() > HOPEFUL * threshold * min(_presence(data, t).min(), 1)
    ]
    if not hopeful:
        return []
    best = np.unique(np.argsort(-rough[hopeful])[:, :SHORTLIST])
    curves = octave.render(octave.table[neighbours[best]]) if chords else octave.near(coarse_index)[best]
    around, powers = around[hopeful, :, spare : around.shape[2] - spare], octave.powers(curves)
    snr = _products(around, curves) / np.sqrt(np.maximum(powers @ weights.ravel(), 1e-30))
    before, here, after = snr[:, :-2], snr[:, 1:-1], snr[:, 2:]
    between = (here >= before) & (here >= after) & (octave.table[0, LAG] == 0)
    moved = (after - before) / (2 * np.where(between, 2 * here - before - after, np.inf) + 2e-9)
    peak = here + moved * (after - before) / 4
    found = []
    for n, first in enumerate(fired[k] for k in hopeful):
        shift, own = np.unravel_index(peak[n].argmax(), peak[n].shape)
        template = int(neighbours[best[own]])
        middle = (
            (int(first.middle) >> octave.level)
            + shift
            + 1
            - SHIFTS
            + moved[n, shift, own]
            + octave.table[template, LAG]
        )
        trigger = sized(float(peak[n, shift, own]), float(middle) * 2**octave.level, octave, template)
        trigger.offsets, trigger.penalty = first.offsets, first.penalty
        match = np.sum(around[n, :, shift + 1 : shift + 1 + octave.length] * curves[own], axis=1, dtype=float)
        trigger.match = match * trigger.snr / max(here[n, shift, own], 1e-9)
        trigger.norm = np.sum(powers[own].reshape(weights.shape) * weights, axis=1, dtype=float).clip(0)
        found.append(weighed(trigger, _presence(data, trigger)))
    return found
