"""All telescopes' data, divided by their noise spectra, at each sample rate that the bank needs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from ...common.tables import Array
from ...signal.boxes import box_norms
from ..bank.bank import Bank
from ..bank.octave import Octave
from ..conditioning.holes import inpainted
from ..conditioning.shared import SharedNoise
from ..conditioning.stream import LIVE, NOISY, Stream
from ..conditioning.unsteady import NOISIEST, drift_correction

SQUARES_CELL = 16
_STRIDES = range(1, 9)  # through a spectrum, whose finest details are 14 frequencies or more apart
_FADE = 32  # samples of the slowest level, or four of its Fresnel scales; and the least ratio of a slide to that
_BOX_FREQUENCIES = 600  # at which the telescopes' spectra are compared for a plain dip
_AT_ONCE = 8  # telescopes in one FFT, which fill its vector registers


@lru_cache(maxsize=4)
def _geometric(size: int) -> tuple[np.ndarray, Array]:
    """Some frequencies of a real FFT, and the number that each stands for."""
    places = np.unique(np.r_[0, np.geomspace(1, size // 2, _BOX_FREQUENCIES).round().astype(int)])
    return places, np.gradient(places)


@dataclass(frozen=True, eq=False)
class Noise:
    """What the filters need of the noise spectra. It is shared by all passes over one stretch."""

    bank: Bank
    inverse: np.ndarray  # |H|² / P for a readout H and a noise spectrum P, shaped (telescope, frequency)
    clock_errors: Array  # in samples
    shared: SharedNoise | None = None
    bumps: dict[tuple[int, int], tuple[np.ndarray, Array]] = field(default_factory=dict)  # of the smooth rivals
    _coarse: dict[Octave, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return 2 * (self.inverse.shape[1] - 1)

    def coarse(self, octave: Octave) -> tuple[np.ndarray, np.ndarray]:
        """The factors that turn the coarse templates' outputs into SNRs, and the noise's `Octave.weights`."""
        if octave not in self._coarse:
            size = self.size >> octave.level
            stride = max(n for n in _STRIDES if n == 1 or (size % (2 * n) == 0 and size > 8 * n * octave.length))
            lags = fft.irfft(self.inverse[:, : size // 2 + 1 : stride], size // stride)[:, : octave.length]
            weights = octave.weights(lags * 2**octave.level)
            self._coarse[octave] = 1 / np.sqrt(np.maximum(octave.coarse_filters[1] @ weights.ravel(), 1e-30)), weights
        return self._coarse[octave]

    @cached_property
    def variances(self) -> np.ndarray:
        """Of each telescope's whitened samples."""
        return (self.inverse / self.shared.ratio if self.shared else self.inverse).mean(axis=1)

    @property
    def unshared(self) -> "Noise":
        """It is never kept in itself, since such a cycle would hold a chunk's memory until Python next collects."""
        return self._unshared if self.shared else self

    @cached_property
    def _unshared(self) -> "Noise":
        return replace(self, shared=None)

    @cached_property
    def boxes(self) -> Array:
        """For all telescopes together: the squared SNR of a dip of unit depth, by its length."""
        return np.r_[0, box_norms(self.inverse.sum(axis=0), self.size)]

    def box_by_telescope(self, length: int) -> Array:
        places, counts = _geometric(self.size)
        phase = np.pi * np.maximum(places, 1e-3) / self.size
        # Where the frequencies are too far apart to follow the dip's lobes, these count with their mean.
        lobes = np.where(4 * counts * length < self.size, np.sin(phase * length) ** 2, 0.5)
        squares = self.inverse[:, places] @ (counts * lobes / np.sin(phase) ** 2)
        return squares / squares.sum() * self.boxes[length]


@dataclass(frozen=True, eq=False)
class Whitened:
    noise: Noise
    levels: dict[int, np.ndarray]  # shaped (telescope, sample)
    presence: np.ndarray  # the weight of each sample at the slowest level: one as a rule, zero in a hole
    # A pass of the coarse templates gives their peaks in the flipped data too, which `flipped` hands on.
    coarse_peaks: dict[Octave, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    flipped_peaks: dict[Octave, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    @cached_property
    def sums(self) -> Array:
        return np.r_[0, np.cumsum(self.levels[0].sum(axis=0), dtype=float)]

    @cached_property
    def sums_by_telescope(self) -> Array:
        return np.pad(np.cumsum(self.levels[0], axis=1, dtype=float), ((0, 0), (1, 0)))

    @cached_property
    def summed_squares(self) -> Array:
        """For each telescope, in units of its variance, up to every `SQUARES_CELL`th sample."""
        rows = self.levels[0]
        cells = rows[:, : rows.shape[1] // SQUARES_CELL * SQUARES_CELL].reshape(len(rows), -1, SQUARES_CELL)
        squares = np.einsum("ijk,ijk->ij", cells, cells) / (self.noise.variances[:, None] + 1e-30)
        return np.pad(np.cumsum(squares, axis=1, dtype=float), ((0, 0), (1, 0)))

    @property
    def coarsest(self) -> int:
        return max(self.levels)

    def present(self, first: int, last: int) -> Array:
        return self.presence[:, max(first, 0) >> self.coarsest : (max(last, 0) >> self.coarsest) + 1]

    def flipped(self) -> "Whitened":
        """With the sign changed, so that a dip is a brightening and a brightening a dip."""
        return Whitened(self.noise, {k: -rows for k, rows in self.levels.items()}, self.presence, self.flipped_peaks)

    def aligned(self, offsets: np.ndarray | None) -> "Whitened":
        """With these clock offsets, in samples, taken off the finest level."""
        if offsets is None:
            return self
        rows = np.array([np.roll(row, -offset) for row, offset in zip(self.levels[0], offsets, strict=True)])
        return Whitened(self.noise, self.levels | {0: rows}, self.presence)

    def plus(self, light: np.ndarray, streams: Sequence[Stream]) -> "Whitened":
        """With this recorded change in the light added.

        Whitening is linear, so the data need not go through it again.
        """
        spectra = _weighted(fft.rfft(light), streams)
        weights = self.presence[..., None]
        levels = _levels(spectra, list(self.levels))
        for k, rows in levels.items():
            rows.reshape(len(rows), weights.shape[1], -1)[:] *= weights
            rows += self.levels[k]
        return Whitened(self.noise, levels, self.presence)

    def independent(self) -> "Whitened":
        """With each telescope's noise raised to what the filter takes it for.

        A slide parts the noise that the telescopes share. Only slides of these data have SNRs of unit scatter.
        """
        if not self.noise.shared:
            return self
        spectra = fft.rfft(self.levels[0]) * np.sqrt(self.noise.shared.ratio)
        return Whitened(self.noise.unshared, _levels(spectra, list(self.levels)), self.presence)

    def slid(self, core: slice, rng: np.random.Generator) -> "Whitened":
        """The core alone, with each telescope turned round it by another time."""
        top, count = self.coarsest, len(self.presence)
        first, last = core.start >> top, core.stop >> top
        shifts = ((rng.permutation(count) + rng.uniform(0, 0.6, count)) / count * (last - first)).astype(int)

        def turned(rows: np.ndarray, up: int, power: int = 1) -> np.ndarray:
            out = np.empty((count, last - first << up), rows.dtype)
            for own, row, shift in zip(out, rows, shifts, strict=True):
                own[:] = np.roll(_faded(row[first << up : last << up].copy(), up, power), shift << up)
            return _faded(out, up, power)

        levels = {k: turned(rows, top - k) for k, rows in self.levels.items()}
        return Whitened(self.noise, levels, turned(self.presence, 0, 2))

    def imitated(self, core: slice, rng: np.random.Generator) -> "Whitened":
        """Gaussian noise with the same spectra and holes, for the core alone."""
        spectra = fft.rfft(rng.standard_normal(self.levels[0].shape, np.float32)) * np.sqrt(self.noise.inverse)
        top, levels = self.coarsest, _levels(spectra, list(self.levels))
        first, last = core.start >> top, core.stop >> top
        presence = self.presence[:, first:last]
        cut = {
            k: rows[:, first << top - k : last << top - k] * np.repeat(np.sqrt(presence), 1 << top - k, axis=1)
            for k, rows in levels.items()
        }
        levels = {k: _faded(rows, top - k) for k, rows in cut.items()}
        return Whitened(self.noise, levels, _faded(presence.copy(), 0, 2))


def _faded(rows: np.ndarray, up: int, power: int = 1) -> np.ndarray:
    """Towards both ends, in place. Whitened red noise cancels between neighbours, so a sharp cut rings the filters.

    The rows have 2 ** `up` samples for each of the slowest level.
    """
    if length := min(_FADE, (rows.shape[-1] >> up) // _FADE) << up:
        ramp = np.sin(np.pi / 2 * (np.arange(length, dtype=np.float32) + 0.5) / length) ** (2 * power)
        rows[..., :length] *= ramp
        rows[..., -length:] *= ramp[::-1]
    return rows


def _levels(spectra: np.ndarray, levels: Sequence[int]) -> dict[int, np.ndarray]:
    size = 2 * (spectra.shape[1] - 1)
    return {k: fft.irfft(spectra[:, : (size >> k) // 2 + 1], size >> k) for k in levels}


def _weighted(spectra: np.ndarray, streams: Sequence[Stream]) -> np.ndarray:
    """In place.

    With the readout's conjugate gain on the data, templates of the light are matched to what was recorded.
    """
    for row, stream in zip(spectra, streams, strict=True):
        row *= stream.inverse if stream.response is None else stream.inverse * stream.response.conj()
    return spectra


def whiten(streams: list[Stream], noise: Noise) -> Whitened:
    """Stretches that turn out to be far noisier than the rest are marked so in `streams`."""
    spectra = np.empty(noise.inverse.shape, np.complex64)
    for first in range(0, len(streams), _AT_ONCE):
        spectra[first : first + _AT_ONCE] = fft.rfft(inpainted(streams[first : first + _AT_ONCE]))
    levels = _levels(_weighted(spectra, streams), sorted({0, *(octave.level for octave in noise.bank.octaves)}))
    per, presence = 1 << max(levels), []
    for n, stream in enumerate(streams):
        weight = (stream.state == LIVE).astype(np.float32)
        if stream.noise and (gain := drift_correction(stream, levels[0][n], float(noise.variances[n]))) is not None:
            gain[gain < 1 / NOISIEST] = 0
            stream.state[(gain == 0) & (stream.state == LIVE)] = NOISY
            weight *= gain
            for k, rows in levels.items():
                rows[n] *= gain[:: 1 << k]
        presence.append(weight.reshape(-1, per) @ np.full(per, 1 / per, np.float32))
    return Whitened(noise, levels, np.array(presence))
