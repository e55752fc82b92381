"""The strongest output of a bank of matched filters at each sample, by the overlap-save method."""

import numpy as np

from ..optics.compiled import compiled
from .lanes import SAMPLE, backward, filtered, forward, plan

_AT_ONCE = 4  # filters whose outputs are held together; they stay in the processor's cache
_TILE = 64  # samples that are transposed at a time


def strongest(rows: np.ndarray, filters: np.ndarray, factors: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The highest output, and the filter that gives it; for the data, and for the data with their sign flipped.

    Parameters
    ----------
    rows
        The data, shaped (channel, sample). They count as zero beyond their ends.
    filters
        The conjugate real FFTs of templates of this `length`, padded to a power of two, and shaped (frequency,
        template, channel). An output is the sum over the channels, and belongs to the sample at the template's middle.
    factors
        On each template's output.
    """
    size = 2 * (len(filters) - 1)
    best, which = np.empty((2, rows.shape[1]), np.float32), np.empty((2, rows.shape[1]), np.int32)
    scaled = (factors / size).astype(np.float32)
    _strongest(np.ascontiguousarray(rows, np.float32), filters, scaled, length, *plan(size), best, which)
    return best, which


@compiled
def _buffers(count: int, size: int) -> np.ndarray:
    """Rows that begin on a line of the cache. Each is a sample longer, so that they do not all compete for one line."""
    width = (size + 1) * SAMPLE
    whole = np.empty(count * width + SAMPLE, np.float32)
    first = -(np.int64(whole.ctypes.data) // 4) % SAMPLE
    return whole[first : first + count * width].reshape(count, width)


@compiled
def _gather(row: np.ndarray, start: int, hop: int, size: int, out: np.ndarray) -> None:
    """Overlapping blocks of the row, side by side. The filters are real, so real and imaginary parts stay apart."""
    if start < 0 or start + (SAMPLE - 1) * hop + size > row.size:
        out[:] = 0
    for tile in range(0, size, _TILE):
        for block in range(SAMPLE):
            first = start + block * hop
            for k in range(max(tile, -first), min(tile + _TILE, size, row.size - first)):
                out[np.uint64(k * SAMPLE + block)] = row[np.uint64(first + k)]


@compiled
def _scatter(values: np.ndarray, start: int, hop: int, row: np.ndarray) -> None:
    for tile in range(0, hop, _TILE):
        for block in range(SAMPLE):
            first = start + block * hop
            for k in range(tile, min(tile + _TILE, hop, row.size - first)):
                row[np.uint64(first + k)] = values[np.uint64(k * SAMPLE + block)]


@compiled
def _keep(output: np.ndarray, factor: np.float32, number: int, best: np.ndarray, which: np.ndarray) -> None:
    for k in range(best.size):
        value, old, kept = output[k] * factor, best[k], which[k]
        best[k], which[k] = (value if value > old else old), (np.int32(number) if value > old else kept)


@compiled
def _strongest(
    rows: np.ndarray, filters: np.ndarray, factors: np.ndarray, length: int, twiddles: np.ndarray, order: np.ndarray,
    best: np.ndarray, which: np.ndarray,
) -> None:  # fmt: skip
    size, hop = order.size, order.size - length + 1
    spectra, outputs = _buffers(len(rows), size), _buffers(_AT_ONCE, size)
    top, chosen = np.empty((2, hop * SAMPLE), np.float32), np.zeros((2, hop * SAMPLE), np.int32)
    for start in range(0, rows.shape[1], hop * SAMPLE):
        for channel in range(len(rows)):
            _gather(rows[channel], start - length // 2, hop, size, spectra[channel])
            forward(spectra[channel], twiddles)
        top[:] = -1e30
        for first in range(0, factors.size, _AT_ONCE):
            count = min(_AT_ONCE, factors.size - first)
            filtered(spectra, filters[:, first : first + count], order, outputs[:count])
            for n in range(count):
                backward(outputs[n], twiddles)
                _keep(outputs[n], factors[first + n], first + n, top[0], chosen[0])
                _keep(outputs[n], -factors[first + n], first + n, top[1], chosen[1])
        for side in range(2):
            _scatter(top[side], start, hop, best[side])
            _scatter(chosen[side], start, hop, which[side])
