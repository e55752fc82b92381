"""For a large array: every template as a delay and a chord for each telescope.

One telescope's curves differ only in the body's size, the chord and the rate, and a few basis curves span them all. So
each telescope is filtered once with the basis, and a template is a sum over the telescopes, each at its own delay.
"""

import math
import weakref
from typing import Final

import numpy as np

from ...common.tables import Array
from ...optics.compiled import compiled
from ..region import blur
from .octave import Octave
from .templates import FRINGE_REACH, RATE, RHO, ROW, SCALE, STAR

MANY_TELESCOPES: Final = 10  # from which this is quicker than rendering the templates
BASIS_POWER: Final = 0.995  # of the curves' squared norm that the basis holds
CHORD_STEP: Final = 0.1  # Fresnel scales, or blurs; half a step costs 0.5 % of a match
RATE_STEP: Final = 0.05  # in the logarithm, at the same cost
_GROUP = 8  # basis curves in a loop of fixed length, which the compiler unrolls


class Chords:
    def __init__(self, octave: Octave) -> None:
        self.octave, table = weakref.proxy(octave), octave.table
        tempo = np.log(table[:, RATE] / blur(table[:, STAR]))
        self.tempos = tempo.min() + RATE_STEP * np.arange(round(np.ptp(tempo) / RATE_STEP) + 1)
        self.chords = np.arange(
            math.ceil(np.max((table[:, RHO] + table[:, STAR] + FRINGE_REACH) / blur(table[:, STAR])) / CHORD_STEP) + 1
        )
        some = table[:: len(table) // 150 + 1]
        across = octave.templates.tracks(some, octave.step)[0][:, :: MANY_TELESCOPES // 2]
        curves = self._curves(some, across)
        rows = (curves / (np.linalg.norm(curves, axis=(1, 2), keepdims=True) + 1e-30)).reshape(-1, octave.length)
        power, vectors = np.linalg.eigh(rows.T.astype(float) @ rows)
        count = _GROUP * (np.searchsorted(np.cumsum(power[::-1]), BASIS_POWER * power.sum()) // _GROUP + 1)
        self.basis = np.ascontiguousarray(np.pad(vectors[:, ::-1], ((0, 0), (0, _GROUP)))[:, :count], np.float32)
        self.reach = (
            math.ceil(np.max(np.abs(octave.templates.centred).max() / table[:, SCALE] / table[:, RATE]) / octave.step)
            + 1
        )
        self.weights = np.zeros(
            (int(table[:, ROW].max()) + 1, self.tempos.size, self.chords.size, self.basis.shape[1]), np.float32
        )
        self._filled: set[int] = set()

    def _curves(self, t: Array, across: Array) -> np.ndarray:
        octave = self.octave
        return octave.templates.along_tracks(t, across, 0 * across, octave.step, octave.length, octave.config.exposure)

    def _fill(self, template: Array) -> None:
        """The basis curves' weights for one size of body and star, at every rate and chord."""
        t, wide = np.tile(template, (self.tempos.size, 1)), blur(template[STAR])
        t[:, RATE] = np.exp(self.tempos) * wide
        across = np.tile(self.chords * CHORD_STEP * wide, (len(t), 1))
        self.weights[int(template[ROW])] = self._curves(t, across) @ self.basis
        self._filled.add(int(template[ROW]))

    def products(self, rows: np.ndarray, around: np.ndarray) -> np.ndarray:
        """Of these templates with data shaped (place, telescope, sample), at each shift that leaves `reach` spare."""
        t = self.octave.table[rows]
        for row in set(t[:, ROW].astype(int).tolist()) - self._filled:
            self._fill(t[np.argmax(t[:, ROW] == row)])
        across, along = self.octave.templates.tracks(t, self.octave.step)
        wide = blur(t[:, STAR])
        tempo = np.round((np.log(t[:, RATE] / wide) - self.tempos[0]) / RATE_STEP)
        chord = np.minimum(np.abs(across) / (CHORD_STEP * wide[:, None]) + 0.5, self.chords[-1]).astype(np.int64)
        cells = chord + ((t[:, ROW] * self.tempos.size + tempo) * self.chords.size).astype(np.int64)[:, None]
        delays = (along / (t[:, RATE, None] * self.octave.step) + self.reach + 0.5).astype(np.int64)
        windows = np.lib.stride_tricks.sliding_window_view(around, self.octave.length, axis=2)
        out = np.zeros((len(around), windows.shape[2] - 2 * self.reach, len(t)), np.float32)
        for own, found in zip(windows, out, strict=True):
            filtered = (own.reshape(-1, self.octave.length) @ self.basis).reshape(*own.shape[:2], -1)
            for k in range(0, self.basis.shape[1], _GROUP):
                _combine(filtered[..., k:], self.weights.reshape(-1, self.basis.shape[1])[:, k:], cells, delays, found)
        return out


@compiled
def _combine(filtered: np.ndarray, weights: np.ndarray, cells: np.ndarray, delays: np.ndarray, out: np.ndarray) -> None:
    """Adds to `out`, for one group of basis curves."""
    for template in range(cells.shape[0]):
        for shift in range(out.shape[0]):
            total = np.float32(0)
            for telescope in range(cells.shape[1]):
                cell, delay = np.uint64(cells[template, telescope]), np.uint64(delays[template, telescope] + shift)
                for k in range(_GROUP):
                    total += weights[cell, k] * filtered[telescope, delay, k]
            out[shift, template] += total


_made = weakref.WeakKeyDictionary[Octave, Chords]()  # they go when their bank does


def chords_of(octave: Octave) -> Chords | None:
    """None for a few telescopes, and for shapes, whose curves are not even."""
    if len(octave.config.weights) < MANY_TELESCOPES or octave.config.region.shapes:
        return None
    return _made.get(octave) or _made.setdefault(octave, Chords(octave))
