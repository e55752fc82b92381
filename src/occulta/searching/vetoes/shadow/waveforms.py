"""Smooth waveforms of any shape that reach all telescopes at once, as the rivals of a shadow.

They are sums of Hermite functions. A few of those give a double dip, a dip with bright shoulders or a swing, but not
a shadow's ever faster fringes, nor its delays between the telescopes.
"""

import math
from dataclasses import dataclass
from typing import Final

import numpy as np
from scipy import fft

from ....common.tables import Array
from .patch import Patch

WAVEFORM_MODES: Final = 16  # at most; with more, their own noise would hide what a shadow lacks
WAVEFORM_WIDTHS: Final = 0.2, 3.0, 1.2  # least and most of the trigger's width, and the step
_BAND = 1.5  # cycles in a width, beyond which the last mode has no power
MODE_PRICE: Final = 3.0  # in χ², which noise earns a useless mode once in twelve times


def _hermite(size: int, rung: int) -> np.ndarray:
    """Spectra for the widths about the `rung`th of a ladder, shaped (width, mode, frequency), as far as they reach."""
    least, most, step = WAVEFORM_WIDTHS
    widths = step ** (rung + np.arange(math.floor(math.log(least, step)), math.log(most, step)))
    x = (2 * np.pi * fft.rfftfreq(size) * widths[:, None])[:, : math.ceil(_BAND * size / widths[0])]
    modes = [0 * x, np.exp(-x * x / 2)]
    for n in range(1, WAVEFORM_MODES):
        modes.append(math.sqrt(2 / n) * x * modes[-1] - math.sqrt(1 - 1 / n) * modes[-2])
    return np.stack(modes[1:], axis=1) * (-1j) ** np.arange(WAVEFORM_MODES)[:, None]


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
    band = slice(shapes.shape[2])
    common, power = (own[band] for own in patch.combined(patch.white, gain))
    gain, frequency = gain[:, band], frequency[band]
    overlaps = ((shapes * power) @ shapes.conj().transpose(0, 2, 1)).real
    overlaps += 1e-9 * overlaps.max(axis=(1, 2), keepdims=True) * np.eye(WAVEFORM_MODES) + 1e-30
    found = []
    for width, (own, root) in enumerate(zip(shapes, np.linalg.cholesky(overlaps), strict=True)):
        products = np.linalg.inv(root) @ fft.irfft(own.conj() * common, size)[:, :count]
        earned = np.cumsum(products**2 - MODE_PRICE, axis=0)
        found.append((earned.max(), width, *divmod(int(earned.argmax()), count)))
    _, width, last, place = max(found)
    chosen = shapes[width, : last + 1] * np.exp(-2j * np.pi * frequency * place)
    curves = fft.irfft(chosen[:, None] * gain, size)[..., :count] * patch.weight
    filters = np.linalg.qr(curves.reshape(len(curves), -1).T)[0].T.reshape(curves.shape)
    return Waveform(float(np.sum(np.tensordot(filters, patch.white) ** 2)), filters)
