"""Dips without fringes that reach all telescopes at once, as the rivals of a shadow."""

import math
from functools import lru_cache
from typing import Final, NamedTuple

import numpy as np
from scipy import fft

from ....common.tables import Array
from .patch import Patch

PLAIN_WIDTHS: Final = 0.2, 3.0, 1.16  # least and most of the trigger's width, and the step: the worst loses 0.3 %
PLAIN_SKEWS: Final = 1 / 12, 1 / 3, 1, 3, 12  # the fall's time over the rise's
BUMP_MODES: Final = 48  # of a free waveform, which then holds the fringes of a near miss
BUMP_SHARE: Final = 0.995  # of its χ², which a plain brightening explains of a flash, and never of a shadow
BUMP_SIGMA: Final = 1.0  # of the noise in that χ², by which five in six flashes are spared
_FLANKS = (lambda x: np.exp(-x), lambda x: np.exp(-x * x), lambda x: 1 / (1 + x * x), lambda x: 1 / (1 + (x * x) ** 3))


@lru_cache(maxsize=3)
def _spectra(size: int, rung: int) -> np.ndarray:
    """Of every flank, skew and width about the `rung`th of a ladder."""
    least, most, step = PLAIN_WIDTHS
    widths = step ** (rung + np.arange(math.floor(math.log(least, step)), math.log(most, step)))
    widths = widths[widths < size / 4, None].astype(np.float32)
    time = fft.fftfreq(size, 1 / size).astype(np.float32)
    sides = [
        np.abs(time) / widths * np.where(time < 0, (1 + 1 / s) / 2, (1 + s) / 2).astype(np.float32) for s in PLAIN_SKEWS
    ]
    shapes = [flank(np.minimum(x, 80)) for x in sides for flank in _FLANKS]
    boxes = np.unique(np.round(2 * np.geomspace(widths.min(), widths.max(), 80)).clip(1))[:, None]
    return fft.rfft(np.vstack([*shapes, np.arange(size) < boxes]).astype(np.float32))


class Plain(NamedTuple):
    """The highest squared SNRs."""

    dip: float
    bump: float


def plain_squares(patch: Patch, white: Array, half: float, clocks: Array) -> Plain:
    """Of plain dips and brightenings in `white`, about `half` seconds wide to either side."""
    size = patch.size
    gain = patch.gain * np.exp(-2j * np.pi * clocks[:, None] * fft.rfftfreq(size, patch.step))
    shapes = _spectra(size, round(math.log(max(half / patch.step, 1), PLAIN_WIDTHS[2])))
    common, power = patch.combined(white, gain)
    norms = np.sqrt((shapes.real**2 + shapes.imag**2) @ power + 1e-30)
    products = fft.irfft(shapes.conj() * common.astype(np.complex64), size)
    return Plain(float(np.min(products.min(axis=1) / norms) ** 2), float(np.max(products.max(axis=1) / norms) ** 2))


def plain_bump(patch: Patch, half: float) -> bool:
    """Whether a smooth waveform of any shape fits no better than a plain brightening, which spares the fits."""
    unit = patch.gain / np.sqrt(np.sum(np.abs(patch.gain) ** 2, axis=0) + 1e-30)
    common = fft.irfft(np.sum(unit.conj() * fft.rfft(patch.white, patch.size), axis=0))[: patch.time.size]
    modes = fft.dct(common, norm="ortho")[:BUMP_MODES]
    free = float(modes @ modes) - modes.size - BUMP_SIGMA * math.sqrt(2 * modes.size)
    return plain_squares(patch, patch.white, half, np.zeros(len(patch.white))).bump > BUMP_SHARE * free
