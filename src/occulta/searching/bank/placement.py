"""Templates placed stochastically (Harry, Allen and Sathyaprakash 2009).

Within an octave, templates are placed over one narrow band of crossing rates and then stretched in time to fill
the others. A sparse subset, the coarse templates, is run over all the data; the templates near a coarse template are
run where it fires.
"""

import math
from typing import Final

import numpy as np

from ...common.limits import within
from ...common.tables import Array
from ...model.view import observe
from ..region import Range
from .bank import Bank
from .octave import PER_FEATURE, SKETCH, BankConfig, Octave
from .templates import FIELDS, LAG, RATE, Templates

COARSE_MATCH: Final = 0.85  # an event at the threshold then still fires a coarse template, which takes 0.8 of it
MISSES: Final = 0.05  # placement ends when this share of random events falls short of the minimal match
COARSE_MISSED: Final = 0.05  # the same for the coarse templates
NEIGHBOURS: Final = 800  # of one coarse template, at most; the farther ones belong to other coarse templates too
STRETCH: Final = 2**0.25  # the band of rates that is placed; four copies fill an octave


_REMEDY = "narrow --distance, --speed or --radius, give the star's position and the date, or lower --minimal-match"


def place(octave: Octave, tempo: Range, stretch: float, seeds: Array, rng: np.random.Generator, room: int) -> Array:
    """Fill the octave. `seeds`, and the rows returned for the next octave's, have rates relative to its top."""
    match = octave.config.region.minimal_match
    copies = max(1, math.ceil(math.log(tempo[1] / tempo[0]) / math.log(stretch + 1e-9) - 1e-6))
    undersampled, missed = tempo[1] * octave.step > 1.5 / PER_FEATURE, 1.0
    scale = np.where(np.arange(len(FIELDS)) == RATE, tempo[1], 1.0)
    rows = seeds[:0] if undersampled or seeds[:, LAG].any() else seeds * scale
    kept = octave.sketches(rows)[0] if len(rows) else np.empty((0, SKETCH), np.float32)
    while missed > MISSES:
        trials = octave.templates.draw(
            int(np.clip(len(rows) / 3, 500, 2000)), (tempo[1] / stretch, tempo[1]), undersampled, rng
        )
        sketches = octave.sketches(trials)[0]
        alone = np.flatnonzero((_closest(sketches, kept) < match) & sketches.any(axis=1))
        chosen = alone[_cover(sketches[alone], match, 0.0)]
        missed = alone.size / len(trials)
        rows = np.vstack([rows, trials[chosen]])
        kept = np.vstack([kept, sketches[chosen]])
        within("templates in a bank", room + len(rows) * copies, _REMEDY)
        within("values in a bank", len(rows) * len(octave.config.weights) * octave.length / 2, _REMEDY)
    table = np.tile(rows, (copies, 1))
    table[:, RATE] /= np.repeat(stretch ** np.arange(copies), len(rows))

    pool = octave.templates.draw(int(np.clip(len(table), 600, 5000)), tempo, undersampled, rng)
    coarse = pool[_cover(octave.sketches(pool)[0], min(COARSE_MATCH, match), COARSE_MISSED)]
    octave.table, octave.coarse = np.vstack([coarse, table]), len(coarse)
    sketches, octave.norms = octave.sketches(octave.table)
    ranks = min(octave.coarse, 3 if len(table) < 10_000 else 2)
    parts = np.array_split(sketches, len(sketches) // 5000 + 1)
    owners = np.vstack([np.argpartition(-part @ sketches[: octave.coarse].T, ranks - 1)[:, :ranks] for part in parts])
    octave.neighbours = []
    for coarse_index in range(octave.coarse):
        own = np.union1d(np.flatnonzero(owners.ravel() == coarse_index) // ranks, [coarse_index])
        octave.neighbours.append(own[np.argsort(-sketches[own] @ sketches[coarse_index])[:NEIGHBOURS]])
    return rows / scale


def _closest(sketches: np.ndarray, kept: np.ndarray) -> np.ndarray:
    best = np.zeros(len(sketches), np.float32)
    for first in range(0, len(kept), 2000):
        best = np.maximum(best, (sketches @ kept[first : first + 2000].T).max(axis=1))
    return best


def _cover(sketches: np.ndarray, match: float, spared: float) -> list[int]:
    """Rows, chosen greedily, such that all rows but the share `spared` match one of them."""
    covers = np.vstack([part @ sketches.T >= match for part in np.array_split(sketches, len(sketches) // 1000 + 1)])
    np.fill_diagonal(covers, True)
    left = np.ones(len(sketches), bool)
    gain = covers.sum(axis=0)
    chosen = []
    while left.sum() > spared * left.size:
        chosen.append(int(gain.argmax()))
        new = covers[chosen[-1]] & left
        left, gain = left & ~new, gain - covers[new].sum(axis=0)
    return chosen


def templates_of(config: BankConfig) -> Templates:
    return Templates(observe(config.setup), config.region, np.array(config.weights) / sum(config.weights))


def placed(config: BankConfig) -> Bank:
    templates, rng = templates_of(config), np.random.default_rng(0)
    slow, fast = tempo = config.region.tempo(templates.view.star_radius)
    octaves: list[Octave] = []
    seeds, stretch = np.empty((0, len(FIELDS))), min(fast / slow, STRETCH)
    while not octaves or fast > slow * 1.001:
        level = math.floor(-math.log2(PER_FEATURE * fast * config.step) + 1e-6)
        # An event far shorter than a sample has one shape, whatever its speed.
        band = (slow if level < -6 else max(slow, 0.5 ** (level + 1) / PER_FEATURE / config.step), fast)
        half = templates.half_length(templates.draw(300, band, False, rng)) / config.step / 2 ** max(level, 0)
        octave = Octave(templates, config, max(level, 0), 2 * math.ceil(half) + 3)
        seeds = place(octave, band, stretch, seeds, rng, sum(len(other.table) for other in octaves))
        octaves.append(octave)
        fast = band[0]
    return Bank(config, tempo, octaves)
