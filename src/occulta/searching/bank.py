"""A bank of templates, placed stochastically (Harry, Allen and Sathyaprakash 2009) in octaves of speed.

Within an octave, templates are placed over one narrow band of crossing rates and then stretched in time to fill
the others. A sparse subset, the scouts, is run over all the data; the templates near a scout are run where it fires.
"""

import math
import threading
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from ..common.limits import within
from ..common.tables import Array
from ..common.threads import each
from ..model.setup import Setup
from ..model.view import observe
from .region import Range, Region
from .templates import FIELDS, LAG, RATE, Templates

PER_FEATURE = 8  # samples in a Fresnel scale, at least
SCOUT_MATCH = 0.85
COLOUR_HZ = np.geomspace(0.1, 400, 13)
_MISSES = 0.05  # placement ends when this share of random events falls short of the minimal match
_UNSCOUTED = 0.05  # the same for the scouts
_SKETCH, _NEIGHBOURS, _CACHED = 192, 800, 15_000_000
_REMEDY = "narrow --distance, --speed or --radius, give the star's position and the date, or lower --minimal-match"


@dataclass(frozen=True)
class Recipe:
    """All that decides a bank, so that any worker can make the same one."""

    setup: Setup
    region: Region
    step: float
    exposure: float
    weights: tuple[float, ...]  # of the telescopes, roughly
    colour: tuple[float, ...]  # one over the noise at `COLOUR_HZ`, roughly


def autocorrelations(curves: np.ndarray) -> np.ndarray:
    """Flat rows whose products with the lags of an inverse covariance are the curves' squared SNRs."""
    size = fft.next_fast_len(2 * curves.shape[2], True)
    spectra = fft.rfft(curves, size)
    lags = 2 * fft.irfft(spectra.real**2 + spectra.imag**2, size)[..., : curves.shape[2]]
    lags[..., 0] /= 2
    return lags.reshape(len(curves), -1)


@dataclass(eq=False)
class Octave:
    templates: Templates
    recipe: Recipe
    level: int  # its samples are 2**level of the data's
    length: int
    table: Array = field(init=False)
    scouts: int = field(init=False)  # the first rows of the table
    neighbours: list[np.ndarray] = field(init=False)
    norms: np.ndarray = field(init=False)  # in the recipe's rough noise
    _drawn: dict[int, np.ndarray] = field(default_factory=dict)

    @property
    def step(self) -> float:
        return self.recipe.step * 2**self.level

    def render(self, rows: Array) -> np.ndarray:
        return self.templates.render(rows, self.step, self.length, self.recipe.exposure)

    def sketches(self, rows: Array) -> tuple[np.ndarray, np.ndarray]:
        """Short unit vectors whose products are close to the whitened templates' matches; and their norms."""
        recipe = self.recipe
        size = fft.next_fast_len(self.length * 5 // 4 + 4, True)
        colour = np.interp(fft.rfftfreq(size, self.step), COLOUR_HZ, np.sqrt(recipe.colour)).astype(np.float32)
        coloured = colour.max() > 1.3 * colour.min()
        width = size // 2 * 2 + 2 if coloured else self.length
        signs = (
            np.random.default_rng(0).choice([-1, 1], (len(recipe.weights), width)) * np.sqrt(recipe.weights)[:, None]
        ).astype(np.float32)

        def some(part: Array) -> tuple[np.ndarray, np.ndarray]:
            curves, whole = self.render(part), signs.size // _SKETCH * _SKETCH
            curves = (((fft.rfft(curves, size) * colour).view(np.float32) if coloured else curves) * signs).reshape(
                len(part), -1
            )
            out = (
                curves[:, :whole].reshape(len(part), -1, _SKETCH).sum(axis=1)
                if whole
                else np.zeros((len(part), _SKETCH), np.float32)
            )
            out[:, : signs.size - whole] += curves[:, whole:]
            return out / (np.linalg.norm(out, axis=1, keepdims=True) + 1e-30), np.sqrt(
                np.einsum("ij,ij->i", curves, curves)
            )

        parts = np.array_split(rows, min(len(rows), len(rows) * signs.size // 300_000 + 1))
        sketches, norms = zip(*(each if len(parts) > 8 else map)(some, parts), strict=True)
        return np.vstack(sketches), np.concatenate(norms)

    def place(self, tempo: Range, stretch: float, seeds: Array, rng: np.random.Generator, room: int) -> Array:
        """Fill the octave. `seeds`, and the rows returned for the next octave's, have rates relative to its top."""
        match = self.recipe.region.minimal_match
        copies = max(1, math.ceil(math.log(tempo[1] / tempo[0]) / math.log(stretch + 1e-9) - 1e-6))
        undersampled, missed = tempo[1] * self.step > 1.5 / PER_FEATURE, 1.0
        scale = np.where(np.arange(len(FIELDS)) == RATE, tempo[1], 1.0)
        rows = seeds[:0] if undersampled or seeds[:, LAG].any() else seeds * scale
        kept = self.sketches(rows)[0] if len(rows) else np.empty((0, _SKETCH), np.float32)
        while missed > _MISSES:
            trials = self.templates.draw(
                int(np.clip(len(rows) / 3, 500, 2000)), (tempo[1] / stretch, tempo[1]), undersampled, rng
            )
            sketches = self.sketches(trials)[0]
            alone = np.flatnonzero((_closest(sketches, kept) < match) & sketches.any(axis=1))
            chosen = alone[_cover(sketches[alone], match, 0.0)]
            missed = alone.size / len(trials)
            rows = np.vstack([rows, trials[chosen]])
            kept = np.vstack([kept, sketches[chosen]])
            within("templates in a bank", room + len(rows) * copies, _REMEDY)
            within("values in a bank", len(rows) * len(self.recipe.weights) * self.length / 2, _REMEDY)
        table = np.tile(rows, (copies, 1))
        table[:, RATE] /= np.repeat(stretch ** np.arange(copies), len(rows))

        pool = self.templates.draw(int(np.clip(len(table), 600, 5000)), tempo, undersampled, rng)
        scouts = pool[_cover(self.sketches(pool)[0], min(SCOUT_MATCH, match), _UNSCOUTED)]
        self.table, self.scouts = np.vstack([scouts, table]), len(scouts)
        sketches, self.norms = self.sketches(self.table)
        ranks = min(self.scouts, 3 if len(table) < 10_000 else 2)
        parts = np.array_split(sketches, len(sketches) // 5000 + 1)
        owners = np.vstack([np.argpartition(-part @ sketches[: self.scouts].T, ranks - 1)[:, :ranks] for part in parts])
        self.neighbours = []
        for scout in range(self.scouts):
            own = np.union1d(np.flatnonzero(owners.ravel() == scout) // ranks, [scout])
            self.neighbours.append(own[np.argsort(-sketches[own] @ sketches[scout])[:_NEIGHBOURS]])
        return rows / scale

    def scouting(self, rows: Array) -> "Octave":
        """An octave whose scouts are these templates, to run any of them over all the data."""
        other = Octave(self.templates, self.recipe, self.level, self.length)
        other.table, other.scouts = rows, len(rows)
        return other

    @cached_property
    def block(self) -> int:
        return 1 << math.ceil(math.log2((3.5 if len(self.recipe.weights) < 10 else 2) * self.length))

    @cached_property
    def scout_filters(self) -> tuple[np.ndarray, np.ndarray]:
        """Their conjugate spectra, shaped (frequency, scout, telescope), and their autocorrelations."""
        curves = self.render(self.table[: self.scouts])
        return np.ascontiguousarray(fft.rfft(curves, self.block).conj().transpose(2, 0, 1)), autocorrelations(curves)

    def near(self, scout: int) -> np.ndarray:
        """The curves of a scout's neighbours, kept while there is room."""
        if (curves := self._drawn.get(scout)) is None:
            curves = self.render(self.table[self.neighbours[scout]])
            if (len(self._drawn) + 1) * curves.size < _CACHED:
                self._drawn[scout] = curves
        return curves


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


@dataclass(frozen=True, eq=False)
class Bank:
    recipe: Recipe
    tempo: Range
    octaves: list[Octave]

    def __len__(self) -> int:
        return sum(len(octave.table) for octave in self.octaves)

    @property
    def scouts(self) -> int:
        return sum(octave.scouts for octave in self.octaves)

    @property
    def alert(self) -> float:
        """The SNR at which a scout fires. It rises with their number, so that noise fires them about as often."""
        return 4.0 + 0.45 * max(math.log10(self.scouts / 100), 0)

    @property
    def cost(self) -> float:
        """Of filtering one sample, in passes over it."""
        return sum((o.scouts + 10) / 2**o.level for o in self.octaves) * (1 + len(self.recipe.weights) / 12)


_placing = threading.Lock()


def bank(recipe: Recipe) -> Bank:
    with _placing:
        return _bank(recipe)


@lru_cache(maxsize=2)
def _bank(recipe: Recipe) -> Bank:
    view, rng = observe(recipe.setup), np.random.default_rng(0)
    templates = Templates(view, recipe.region, np.array(recipe.weights) / sum(recipe.weights))
    slow, fast = tempo = recipe.region.tempo(view.star_radius)
    octaves: list[Octave] = []
    seeds, stretch = np.empty((0, len(FIELDS))), min(fast / slow, 2**0.25)
    while not octaves or fast > slow * 1.001:
        level = math.floor(-math.log2(PER_FEATURE * fast * recipe.step) + 1e-6)
        # An event far shorter than a sample has one shape, whatever its speed.
        band = (slow if level < -6 else max(slow, 0.5 ** (level + 1) / PER_FEATURE / recipe.step), fast)
        half = templates.half_length(templates.draw(300, band, False, rng)) / recipe.step / 2 ** max(level, 0)
        octave = Octave(templates, recipe, max(level, 0), 2 * math.ceil(half) + 3)
        seeds = octave.place(band, stretch, seeds, rng, sum(len(other.table) for other in octaves))
        octaves.append(octave)
        fast = band[0]
    return Bank(recipe, tempo, octaves)
