"""Which of a field's stars has the event at a given time."""

import numpy as np

from ..recording.channel import Ticks
from ..recording.recording import Recording

_AROUND_S = 30.0  # to each side, for the baseline and the noise


def dimmed_star(recording: Recording, time: float, within: float) -> str:
    """The star with the most significant dip, of any length, that reaches within `within` seconds of `time`."""
    step = recording.grid(0.005).step
    count = 2 * round((_AROUND_S + within) / step)
    grid = Ticks(time - count * step / 2, step, count)
    stars = range(len(recording.stars) - recording.comparisons)
    return recording.stars[int(np.argmax([_dip(recording, star, grid, within / step) for star in stars]))]


def _dip(recording: Recording, star: int, grid: Ticks, within: float) -> float:
    total, weight = np.zeros((2, grid.count))
    for channel in recording.channels:
        flux = channel.regular(star, grid)
        steps = np.abs(np.diff(flux))
        if np.isfinite(steps).any() and (sigma := np.nanmedian(steps) / 0.954) > 0:
            total += np.nan_to_num((np.nanmedian(flux) - flux) / sigma)
            weight += np.isfinite(flux)
    sums, counts, best = np.cumsum(total), np.cumsum(weight), 0.0
    for length in 2 ** np.arange(int(np.log2(grid.count / 8))):
        snr = (sums[length:] - sums[:-length]) / np.sqrt(np.maximum(counts[length:] - counts[:-length], 1))
        live = counts[length:] > counts[:-length]
        near = np.abs(np.arange(snr.size) + length / 2 - grid.count / 2) <= within + length / 2
        if live.any():  # red noise makes long boxes scatter more
            best = max(best, float(snr[near].max()) / max(float(np.median(np.abs(snr[live]))) / 0.6745, 1.0))
    return best
