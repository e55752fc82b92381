"""Masked samples, filled so that they ring no filter."""

from typing import Final

import numpy as np
from scipy import fft

from ...recording.spectrum import filled
from .stream import LIVE, Stream

FILL_STEPS: Final = 12  # of conjugate gradients; a straight line is a close start
FILLED_CHI2: Final = 0.5  # what is left in the holes is then below one sample's noise
HOLE_REACH: Final = 2048  # samples; whitening takes differences, so what lies farther hardly bears on a hole
_REDDEST = 300  # the preconditioner's range; a wider one is lost in single precision


def inpainted(stream: Stream) -> np.ndarray:
    """The data with each hole filled so that the filter sees nothing in it (Zackay et al. 2021)."""
    live = stream.state == LIVE
    if live.all() or stream.noise is None or stream.noise.white:
        return stream.change * live
    values, near = stream.change.copy(), _near_holes(live)
    inverse = stream.inverse if near.size == live.size else 1 / stream.noise.at(fft.rfftfreq(near.size))
    values[near] = _solved(filled(values[near], live[near]), np.flatnonzero(~live[near]), inverse.astype(np.float32))
    return values


def _near_holes(live: np.ndarray) -> np.ndarray:
    """The samples that bear on the holes, in a number that suits an FFT; all of them, if those are most."""
    cells = live.size // HOLE_REACH
    if cells < 8:
        return np.arange(live.size)
    holed = ~np.logical_and.reduceat(live, np.arange(cells) * HOLE_REACH)
    near = np.pad(
        np.repeat(holed | np.roll(holed, 1) | np.roll(holed, -1), HOLE_REACH), (0, live.size % HOLE_REACH), "edge"
    )
    size = 2 * fft.next_fast_len(int(near.sum()) // 2 + 1, True)
    if size > live.size / 2:
        return np.arange(live.size)
    near[np.flatnonzero(~near)[: size - near.sum()]] = True
    return np.flatnonzero(near)


def _solved(values: np.ndarray, holes: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """Conjugate gradients, preconditioned by the noise spectrum."""

    def through(spectrum: np.ndarray, full: np.ndarray) -> np.ndarray:
        return fft.irfft(fft.rfft(full) * spectrum, values.size)[holes]

    def spread(inside: np.ndarray) -> np.ndarray:
        full = np.zeros(values.size, np.float32)
        full[holes] = inside
        return full

    power = 1 / np.maximum(inverse, inverse.max() / _REDDEST)
    residual = -through(inverse, values)
    direction = 0.0
    last = np.inf
    for _ in range(FILL_STEPS):
        step = through(power, spread(residual))
        if (size_now := float(residual @ step)) < FILLED_CHI2:
            break
        direction, last = step + size_now / last * direction, size_now
        image = through(inverse, spread(direction))
        length = size_now / float(direction @ image)
        values[holes] += length * direction
        residual -= length * image
    return values
