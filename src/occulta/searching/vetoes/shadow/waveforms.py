"""Smooth waveforms of any shape that reach all telescopes at once, as the rivals of a shadow.

They are sums of Hermite functions. A few of those give a double dip, a dip with bright shoulders or a swing, but not
a shadow's ever faster fringes, nor its delays between the telescopes.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Final

import numpy as np
from scipy import fft, special

from ....common.tables import Array
from .patch import Patch

WAVEFORM_MODES: Final = 16  # at most; with more, their own noise would hide what a shadow lacks
WAVEFORM_WIDTHS: Final = 0.2, 3.0, 1.2  # least and most of the trigger's width, and the step
MODE_PRICE: Final = 3.0  # in χ², which noise earns a useless mode once in twelve times


@lru_cache(maxsize=24)
def _hermite(size: int, rung: int) -> np.ndarray:
    """Spectra for the widths about the `rung`th of a ladder, shaped (width, mode, frequency)."""
    least, most, step = WAVEFORM_WIDTHS
    widths = step ** (rung + np.arange(math.floor(math.log(least, step)), math.log(most, step)))
    x, n = 2 * np.pi * fft.rfftfreq(size) * widths[:, None, None], np.arange(WAVEFORM_MODES)[:, None]
    return (-1j) ** n * special.eval_hermite(n, x) * np.exp(-x * x / 2) / np.sqrt(2.0**n * special.factorial(n))


@dataclass(frozen=True, eq=False)
class Waveform:
    """The best one for some data."""

    square: float  # its squared SNR
    filters: np.ndarray  # orthonormal, shaped (mode, telescope, sample)

    @property
    def modes(self) -> int:
        return len(self.filters)

    def missed(self, curve: np.ndarray) -> float:
        """The squared SNR of a whitened curve that these modes cannot give."""
        return max(float(np.sum(curve**2, dtype=float) - np.sum(np.tensordot(self.filters, curve) ** 2)), 0.0)


def best_waveform(patch: Patch, shares: Array, half: float, clocks: Array) -> Waveform:
    """About `half` seconds wide to either side, and with as many modes as earn their price."""
    size, count, frequency = patch.size, patch.time.size, fft.rfftfreq(patch.size)
    gain = patch.gain * shares[:, None] * np.exp(-2j * np.pi * clocks[:, None] * frequency / patch.step)
    shapes = _hermite(size, round(math.log(max(half / patch.step, 1), WAVEFORM_WIDTHS[2])))
    common = (fft.rfft(patch.white * patch.weight, size) * gain.conj()).sum(axis=0)
    power = (np.abs(gain) ** 2 * (patch.weight**2).max(axis=1, keepdims=True)).sum(axis=0) * 2 / size
    power[[0, -1]] /= 2
    overlaps = ((shapes * power) @ shapes.conj().transpose(0, 2, 1)).real
    overlaps += 1e-9 * overlaps.max(axis=(1, 2), keepdims=True) * np.eye(WAVEFORM_MODES) + 1e-30
    products = np.linalg.inv(np.linalg.cholesky(overlaps)) @ fft.irfft(shapes.conj() * common, size)[..., :count]
    earned = np.cumsum(products**2 - MODE_PRICE, axis=1)
    width, last, place = np.unravel_index(earned.argmax(), earned.shape)
    chosen = shapes[width, : last + 1] * np.exp(-2j * np.pi * frequency * place)
    curves = fft.irfft(chosen[:, None] * gain, size)[..., :count] * patch.weight
    filters = np.linalg.qr(curves.reshape(len(curves), -1).T)[0].T.reshape(curves.shape)
    return Waveform(float(np.sum(np.tensordot(filters, patch.white) ** 2)), filters)
