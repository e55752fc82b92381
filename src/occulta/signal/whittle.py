"""A smooth model of a noise spectrum, fitted to the periodogram by Whittle's (1953) likelihood.

Welch's method (`spectrum`) suits a search, which has long data and needs only their quick noise. A fit also needs the
noise that is as slow as its whole event, from as few as a hundred samples. The model is a sum, with no negative term,
of white noise, white noise behind the readout, and Matérn processes of order 3/2 on a ladder of time scales.
Frequencies are in cycles per sample, and a spectrum is the variance per sample.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage, optimize, special

from ..common.tables import Array

Passed = Callable[[Array], Array]  # the spectrum of white noise behind a readout
SLOW = 0.02  # a process with a lower corner is a drift or a cloud; the others are photons and scintillation
_LADDER, _BAND = 3.0, 1.3  # the ratios of neighbouring corners, and of the ends of a band
_ITERATIONS = 4  # of reweighted least squares, which by then has settled to a few per cent
_LINE_MODES, _LINE = 8, 6.0  # noise keeps the mean of so many modes below so many times its level, but for 1e-7
_FLOOR = 1e-4  # of the largest power, to keep a covariance well conditioned where a readout passes nothing


@dataclass(frozen=True)
class NoiseModel:
    """The two parts of a spectrum, tabulated at the same frequencies."""

    frequency: Array
    fast: Array
    slow: Array

    def at(self, frequency: Array) -> Array:
        return np.interp(frequency, self.frequency, self.fast + self.slow)

    def times(self, factor: float) -> "NoiseModel":
        return NoiseModel(self.frequency, self.fast * factor, self.slow * factor)

    @property
    def slow_rms(self) -> float:
        return math.sqrt(2 * np.trapezoid(self.slow, self.frequency))


@lru_cache(maxsize=32)
def _bands(count: int) -> tuple[np.ndarray, Array, Array]:
    """The first mode of each band, the bands' frequencies, and the corners of the ladder."""
    ends = np.unique(np.geomspace(1, count, int(math.log(count) / math.log(_BAND)) + 2).round().astype(int))
    corners = 0.3 / _LADDER ** np.arange(int(math.log(0.6 * count) / math.log(_LADDER)) + 1)
    return ends, (ends[1:] + ends[:-1] - 1) / (4 * count), corners


def _terms(frequency: Array, corners: Array, passed: Passed | None) -> Array:
    ladder = (1 + (np.sin(np.pi * frequency) / np.sin(np.pi * corners)[:, None]) ** 2) ** -2
    shape = passed(frequency) if passed else np.ones(frequency.size)
    return np.vstack([np.ones(frequency.size), shape, ladder * shape])


def fit_noise(values: Array, passed: Passed | None = None, known: Callable[[Array], Array] | None = None) -> NoiseModel:
    """The spectrum of evenly spaced values about their mean, beyond a part that is `known` already.

    Narrow lines, such as the mains', are added as they are measured.
    """
    ends, frequency, corners = _bands(values.size)
    periodogram = fft.dct(values, norm="ortho") ** 2
    modes = np.diff(ends).astype(float)
    terms, given = _terms(frequency, corners, passed), known(frequency) if known else np.zeros(frequency.size)
    power = np.add.reduceat(periodogram, ends[:-1]) / modes
    unit = power[-modes.size // 3 :].mean() + 1e-12 * power.max() + 1e-300
    power, given = power / unit, given / unit
    model = np.maximum(ndimage.maximum_filter1d(power, 3), given) + 1e-9
    for _ in range(_ITERATIONS):
        weight = np.sqrt(modes) / model
        design = (terms * weight).T
        norms = np.linalg.norm(design, axis=0)
        amounts = optimize.nnls(design / norms, (power - given) * weight, maxiter=300)[0] / norms
        model = np.sqrt(model * (given + amounts @ terms + 1e-9))

    nodes = np.r_[0, frequency[0] / 2, np.sort(np.r_[frequency, ends[1:-1] / (2 * values.size)]), 0.5]
    parts = unit * amounts[:, None] * _terms(nodes, corners, passed)
    quick = np.r_[True, True, corners > SLOW]
    fast, slow = parts[quick].sum(axis=0), parts[~quick].sum(axis=0)
    smooth = NoiseModel(nodes, fast + _FLOOR * fast.max() + 1e-9 * unit, slow)
    return _with_lines(smooth, periodogram, known)


def _with_lines(smooth: NoiseModel, periodogram: Array, known: Callable[[Array], Array] | None) -> NoiseModel:
    frequency = np.arange(periodogram.size) / (2 * periodogram.size)
    level = smooth.at(frequency) + (known(frequency) if known else 0)
    ratio = ndimage.uniform_filter1d(np.r_[1, periodogram[1:] / level[1:]], _LINE_MODES)
    if not (lines := ratio > _LINE).any():
        return smooth
    near = ndimage.binary_dilation(lines)
    nodes = np.union1d(smooth.frequency, frequency[near])
    fast, slow = (np.interp(nodes, smooth.frequency, part) for part in (smooth.fast, smooth.slow))
    excess = np.interp(nodes, frequency, np.where(lines, (ratio - 1) * level, 0))
    return NoiseModel(nodes, fast + excess, slow)


def coherence_sigmas(rows: Array) -> float:
    """By how many standard deviations the sum of these rows has more power than independent rows would give it, in
    the range of octaves in which that is most."""
    modes = fft.dct(rows, norm="ortho")
    starts = 2 ** np.arange(int(math.log2(rows.shape[1])))
    counts = np.diff(starts, append=rows.shape[1])
    own, together = np.add.reduceat(modes**2, starts, axis=1), np.add.reduceat(modes.sum(axis=0) ** 2, starts)
    effective = np.maximum(own.sum(axis=0) ** 2 / np.sum(own**2, axis=0), 1.01)  # the rows that count
    ratio = 1 + (together / own.sum(axis=0) - 1) * np.sqrt((1 - 1 / len(rows)) / (1 - 1 / effective))
    chance = special.betainc(counts / 2, counts * (len(rows) - 1) / 2, np.clip(ratio / len(rows), 0, 1))
    sigmas = np.r_[0, np.cumsum(special.ndtri(chance.clip(1e-3, 1 - 1e-12)))]
    octaves = np.arange(sigmas.size) - np.arange(sigmas.size)[:, None]
    return float(np.max((sigmas - sigmas[:, None])[octaves > 0] / np.sqrt(octaves[octaves > 0])))
