"""Samples of pixels that measure no light: missing, stuck, saturated or switched off."""

import numpy as np

from ..common.tables import Array
from ..optics.compiled import compiled

_SILENT = 0.1  # of the camera's usual variance: a pixel below this has no high voltage
_STEPS = 300  # between samples, which measure that variance to 12 %
_PILE = 4  # samples at a pixel's highest value, below which they are chance


def scatter(samples: np.ndarray) -> Array:
    """Each pixel's variance from one sample to the next. It is from the mean absolute step, so spikes weigh little."""
    stride = samples.shape[1] // _STEPS + 1
    with np.errstate(invalid="ignore"):  # an infinite sample is a dead one
        steps = np.abs(samples[:, 1::stride] - samples[:, :-1:stride])
    known = np.isfinite(steps)
    return np.pi / 4 * (np.sum(steps, axis=1, where=known) / np.maximum(known.sum(axis=1), 1)) ** 2


@compiled
def _counts(raw: np.ndarray, values: np.ndarray) -> np.ndarray:
    """How often each row holds its value."""
    counts = np.zeros(len(raw), np.int64)
    for n in range(len(raw)):
        row, value, count = raw[n], values[n], 0
        for k in range(row.size):
            count += row[k] == value
        counts[n] = count
    return counts


def saturated(raw: np.ndarray, samples: np.ndarray, sigma: Array) -> np.ndarray:
    """Samples at the end of the digitiser's range, or piled up at a pixel's highest value as noise never is."""
    top = raw.max(axis=1)
    if (holed := np.isnan(top)).any():
        top[holed] = np.fmax.reduce(raw[holed], axis=1)
    count = _counts(samples, top.astype(np.float32))
    railed = top == np.iinfo(raw.dtype).max if raw.dtype.kind in "iu" else np.zeros(top.size, bool)
    for pixel in np.flatnonzero(~railed & (count >= _PILE * np.median(count))):
        lower = raw[pixel][raw[pixel] < top[pixel]]
        step = float(top[pixel]) - float(lower.max()) if lower.size else 0.0
        just_below = np.sum(lower >= float(top[pixel]) - max(step, sigma[pixel] / 4))
        railed[pixel] = count[pixel] >= _PILE + 3 * just_below
    at_top = np.zeros(raw.shape, bool)
    at_top[railed] = raw[railed] == top[railed, None]
    return at_top


def faulty(raw: np.ndarray, floor: Array | None = None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The samples as floats; which of them are dead; and which are saturated. No light takes a pixel below `floor`."""
    samples = raw.astype(np.float32, copy=False)
    variance = scatter(samples)
    floor = np.full(len(raw), -np.inf, np.float32) if floor is None else floor.astype(np.float32)
    dead, low = np.zeros(raw.shape, bool), ~((samples.min(axis=1) > floor) & (samples.max(axis=1) < np.inf))
    dead[low] = ~np.isfinite(samples[low]) | (samples[low] < floor[low, None])
    railed = saturated(raw, samples, np.sqrt(variance))
    silent = variance <= _SILENT * np.median(variance)
    dark = samples[:, 0] <= np.median(np.nan_to_num(samples[:, 0]))
    dead[silent & (dark | ~railed.any(axis=1))] = True
    return samples, dead, railed & ~dead
