"""Masked samples, filled so that they ring no filter."""

from typing import Final

import numpy as np
from scipy import fft

from ...recording.spectrum import filled
from .stream import LIVE, Stream

FILL_STEPS: Final = 12  # of conjugate gradients; a straight line is a close start
FILLED_CHI2: Final = 0.5  # what is left in the holes is then below one sample's noise
_REDDEST = 300  # the preconditioner's range; a wider one is lost in single precision


def inpainted(stream: Stream) -> np.ndarray:
    """The data with each hole filled so that the filter sees nothing in it (Zackay et al. 2021)."""
    live = stream.state == LIVE
    if live.all() or stream.noise is None or stream.noise.white:
        return stream.change * live
    holes, size = np.flatnonzero(~live), live.size
    values = filled(stream.change, live)

    def through(spectrum: np.ndarray, full: np.ndarray) -> np.ndarray:
        return fft.irfft(fft.rfft(full) * spectrum, size)[holes]

    def spread(inside: np.ndarray) -> np.ndarray:
        full = np.zeros(size, np.float32)
        full[holes] = inside
        return full

    # Conjugate gradients, preconditioned by the noise spectrum, with its reddest part held down.
    power = 1 / np.maximum(stream.inverse, stream.inverse.max() / _REDDEST)
    residual = -through(stream.inverse, values)
    direction = 0.0
    last = np.inf
    for _ in range(FILL_STEPS):
        step = through(power, spread(residual))
        if (size_now := float(residual @ step)) < FILLED_CHI2:
            break
        direction, last = step + size_now / last * direction, size_now
        image = through(stream.inverse, spread(direction))
        length = size_now / float(direction @ image)
        values[holes] += length * direction
        residual -= length * image
    return values
