"""Plain dips of every length, found in coloured noise."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..common.tables import Array
from ..optics.compiled import compiled, inlined

_PLACES = 24  # at which a long dip is tried within its own length, before its ends are refined


def ladder(longest: int, ratio: float = 1.3) -> np.ndarray:
    """Lengths in samples, from one to `longest`."""
    return np.unique(
        np.round(np.geomspace(1, max(longest, 1), int(np.log(max(longest, 1)) / np.log(ratio)) + 2)).astype(int)
    )


def box_norms(inverse: np.ndarray, size: int) -> Array:
    """The squared SNR of a dip of unit depth, by its length less one. `inverse` is one over the noise spectrum."""
    lags = fft.irfft(np.asarray(inverse, dtype=float), size)[: size // 2]
    return np.cumsum(2 * np.cumsum(lags) - lags[0])


def box_snr(sums: Array, norms: Array, length: int) -> Array:
    """The SNR of a dip from each sample on. `sums` are running sums, from zero, of the twice whitened flux."""
    return (sums[:-length] - sums[length:]) / np.sqrt(norms[length - 1])


class Box(NamedTuple):
    """A dip from the sample `first` up to, but without, the sample `last`."""

    first: int
    last: int
    snr: float


@inlined
def _snr(sums: Array, norms: Array, first: int, last: int) -> float:
    norm = norms[last - first] + (norms[2 * first] + norms[2 * last]) / 2 - norms[first + last]
    return (sums[first] - sums[last]) / math.sqrt(norm) if norm > 1e-9 * norms[1] else 0.0


@compiled
def _strongest(sums: Array, norms: Array, lengths: np.ndarray, low: int, high: int) -> tuple[int, int, float]:
    count = sums.size - 1
    best, first, last = -math.inf, low, low + 1
    for length in lengths:
        for start in range(max(low - length + 1, 0), min(high, count - length + 1), 1 + length // _PLACES):
            snr = _snr(sums, norms, start, start + length)
            if snr > best:
                best, first, last = snr, start, start + length
    for _ in range(3):  # each end in turn moves to its best place
        for start in range(min(last, high)):
            snr = _snr(sums, norms, start, last)
            if snr > best:
                best, first = snr, start
        for end in range(max(first, low) + 1, count + 1):
            snr = _snr(sums, norms, first, end)
            if snr > best:
                best, last = snr, end
    return first, last, best


@compiled
def _one(sums: Array, norms: Array, first: int, last: int) -> float:
    return _snr(sums, norms, first, last)


def _filtered(values: Array, spectrum: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Running sums of the twice whitened values, and the terms of a dip's squared norm by length."""
    frequency = np.arange(1, values.size) / (2 * values.size)
    inverse = np.r_[0, 1 / spectrum(frequency)]
    sums = np.r_[0, np.cumsum(fft.idct(fft.dct(values, norm="ortho") * inverse, norm="ortho"))]
    lags = fft.irfft(np.r_[0, inverse[1:] / (2 * np.sin(np.pi * frequency) ** 2), 0], 2 * values.size)
    return sums, np.r_[lags[0] - lags, 0]


def snr_of(values: Array, spectrum: Callable[[Array], Array], box: Box) -> float:
    return _one(*_filtered(values, spectrum), box.first, box.last)


def strongest_box(values: Array, spectrum: Callable[[Array], Array], touching: tuple[int, int] | None = None) -> Box:
    """The dip of any length that stands out most from noise of this `spectrum`, against a free baseline.

    The cosine transform lets a dip fill most of the data, or run into an end. It may have to be `touching` a range.
    """
    lengths = ladder(values.size - 1, 1.15)
    return Box(*_strongest(*_filtered(values, spectrum), lengths, *(touching or (0, values.size))))
