"""The templates of one octave of speed, which share a sample rate."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Final

import numpy as np
from scipy import fft

from ...common.tables import Array
from ...common.threads import each
from ...model.setup import Setup
from ..region import Region
from .templates import Templates

PER_FEATURE: Final = 8  # samples in a Fresnel scale, at least; they hold the first four fringes
COLOUR_HZ = np.geomspace(0.1, 400, 13)
SKETCH = 192  # numbers that stand for a template; its matches are then good to 0.3 %
_CACHED = 15_000_000  # values of rendered curves that an octave keeps


@dataclass(frozen=True)
class BankConfig:
    """All that decides a bank, so that any worker can make the same one."""

    setup: Setup
    region: Region
    step: float
    exposure: float
    weights: tuple[float, ...]  # of the telescopes, roughly
    colour: tuple[float, ...]  # one over the noise at `COLOUR_HZ`, roughly


@dataclass(eq=False)
class Octave:
    templates: Templates
    config: BankConfig
    level: int  # its samples are 2**level of the data's
    length: int
    table: Array = field(init=False)
    coarse: int = field(init=False)  # the first rows of the table
    neighbours: list[np.ndarray] = field(init=False)
    norms: np.ndarray = field(init=False)  # in the configuration's rough noise
    _drawn: dict[int, np.ndarray] = field(default_factory=dict)

    @property
    def step(self) -> float:
        return self.config.step * 2**self.level

    def render(self, rows: Array) -> np.ndarray:
        return self.templates.render(rows, self.step, self.length, self.config.exposure)

    def sketches(self, rows: Array) -> tuple[np.ndarray, np.ndarray]:
        """Short unit vectors whose products are close to the whitened templates' matches; and their norms."""
        config = self.config
        size = fft.next_fast_len(self.length * 5 // 4 + 4, True)
        colour = np.interp(fft.rfftfreq(size, self.step), COLOUR_HZ, np.sqrt(config.colour)).astype(np.float32)
        coloured = colour.max() > 1.3 * colour.min()
        width = size // 2 * 2 + 2 if coloured else self.length
        signs = (
            np.random.default_rng(0).choice([-1, 1], (len(config.weights), width)) * np.sqrt(config.weights)[:, None]
        ).astype(np.float32)

        def some(part: Array) -> tuple[np.ndarray, np.ndarray]:
            curves, whole = self.render(part), signs.size // SKETCH * SKETCH
            curves = (((fft.rfft(curves, size) * colour).view(np.float32) if coloured else curves) * signs).reshape(
                len(part), -1
            )
            out = (
                curves[:, :whole].reshape(len(part), -1, SKETCH).sum(axis=1)
                if whole
                else np.zeros((len(part), SKETCH), np.float32)
            )
            out[:, : signs.size - whole] += curves[:, whole:]
            return out / (np.linalg.norm(out, axis=1, keepdims=True) + 1e-30), np.sqrt(
                np.einsum("ij,ij->i", curves, curves)
            )

        parts = np.array_split(rows, min(len(rows), len(rows) * signs.size // 300_000 + 1))
        sketches, norms = zip(*(each if len(parts) > 8 else map)(some, parts), strict=True)
        return np.vstack(sketches), np.concatenate(norms)

    def with_coarse(self, rows: Array) -> "Octave":
        """An octave whose coarse templates are these templates, to run any of them over all the data."""
        other = Octave(self.templates, self.config, self.level, self.length)
        other.table, other.coarse = rows, len(rows)
        return other

    @cached_property
    def block(self) -> int:
        return 1 << math.ceil(math.log2((3.5 if len(self.config.weights) < 10 else 2) * self.length))

    @cached_property
    def _padded(self) -> int:
        """So long that a curve does not overlap itself at any lag."""
        return 2 * fft.next_fast_len(self.length, True)

    def powers(self, curves: np.ndarray) -> np.ndarray:
        """Flat rows whose products with a noise's `weights` are the curves' squared SNRs."""
        return np.square(np.abs(fft.rfft(curves, self._padded))).reshape(len(curves), -1)

    def weights(self, lags: np.ndarray) -> np.ndarray:
        """From the lags of each telescope's inverse covariance."""
        weights = (2 * fft.rfft(lags, self._padded).real - lags[:, :1]) / self._padded
        weights[:, 1:-1] *= 2
        return weights

    @cached_property
    def coarse_filters(self) -> tuple[np.ndarray, np.ndarray]:
        """Their conjugate spectra, shaped (frequency, coarse template, telescope), and their `powers`."""
        telescopes = len(self.config.weights)
        spectra = np.empty((self.block // 2 + 1, self.coarse, telescopes), np.complex64)
        powers = np.empty((self.coarse, telescopes * (self._padded // 2 + 1)), np.float32)
        for some in np.array_split(np.arange(self.coarse), self.coarse * telescopes // 2000 + 1):  # in little memory
            curves = self.render(self.table[some])
            spectra[:, some] = fft.rfft(curves, self.block).conj().transpose(2, 0, 1)
            powers[some] = self.powers(curves)
        return spectra, powers

    def near(self, coarse_index: int) -> np.ndarray:
        """The curves of a coarse template's neighbours, kept while there is room."""
        if (curves := self._drawn.get(coarse_index)) is None:
            curves = self.render(self.table[self.neighbours[coarse_index]])
            if (len(self._drawn) + 1) * curves.size < _CACHED:
                self._drawn[coarse_index] = curves
        return curves
