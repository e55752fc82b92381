"""Plain dips of every length, found in coloured noise."""

import numpy as np
from scipy import fft

from ..common.tables import Array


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
