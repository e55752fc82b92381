"""Scouts, run over all the data by FFT, and their neighbours where they fire."""

from typing import Final

import numpy as np
from scipy import fft, ndimage

from ...optics.compiled import compiled
from ..bank.octave import Octave, autocorrelations
from ..bank.templates import LAG
from .trigger import Trigger, sized, weighed
from .whitened import Whitened

SHIFTS: Final = 4  # samples to either side of a scout's peak; a neighbour's lies within half a Fresnel scale
SHORTLIST: Final = 8  # neighbours, chosen by rough norms, that get exact ones

_BATCH = 300_000  # values of the SNR that are made at a time, so that they stay in the cache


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


def scouted(data: Whitened, octave: Octave, alert: float) -> list[Trigger]:
    snr, which = scout_snr(data, octave, alert)
    high = np.flatnonzero(snr > alert)
    # Runs of high samples are short, so peaks are sought among them alone, with long pauses closed up.
    width = max(octave.length // 6, 1)
    packed = np.cumsum(np.minimum(np.diff(high, prepend=0), width + 1))
    line = np.zeros(packed[-1] + 1 if high.size else 1, np.float32)
    line[packed] = snr[high]
    peaks = high[ndimage.maximum_filter1d(line, 2 * width + 1)[packed] == snr[high]]
    return [sized(float(snr[k]), float(k << octave.level), octave, int(which[k])) for k in peaks]


def refined(data: Whitened, octave: Octave, scout: int, fired: list[Trigger]) -> list[Trigger]:
    """The best of a scout's neighbours at each place where it fired, with the peak found between samples."""
    curves, lags = octave.near(scout), data.noise.scouts(octave)[1]
    rows = data.levels[octave.level]
    length = octave.length
    shifts = np.arange(-SHIFTS, SHIFTS + 1)
    starts = np.array([int(trigger.middle) >> octave.level for trigger in fired]) - length // 2
    index = (starts[:, None] + shifts)[..., None] + np.arange(length)
    pieces = (rows[:, index.clip(0, rows.shape[1] - 1)] * ((index >= 0) & (index < rows.shape[1]))).transpose(
        1, 2, 0, 3
    )
    snr = (pieces.reshape(-1, curves[0].size) @ curves.reshape(len(curves), -1).T).reshape(len(fired), shifts.size, -1)
    # Rough norms pick a few templates for each place; only those get their norms in the present noise.
    best = np.unique(np.argsort(-snr.max(axis=1) / (octave.norms[octave.neighbours[scout]] + 1e-30))[:, :SHORTLIST])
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
        trigger = sized(float(peak[n, shift, own]), float(middle) * 2**octave.level, octave, template)
        trigger.match = (
            np.sum(pieces[n, shift + 1] * curves[own], axis=1, dtype=float)
            * trigger.snr
            / max(here[n, shift, own], 1e-9)
        )
        trigger.norm = np.sum(correlations[own].reshape(lags.shape) * lags, axis=1, dtype=float).clip(0)
        first, last = (int(trigger.middle + side * 1.5 * trigger.half) for side in (-1, 1))
        found.append(
            weighed(
                trigger, data.present(first, last).mean(axis=1) if first < rows.shape[1] << octave.level else np.ones(1)
            )
        )
    return found
