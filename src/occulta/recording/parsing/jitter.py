"""The regular clock behind timestamps that jitter, as they do when a computer stamps each record on its arrival."""

import numpy as np
from scipy import ndimage

from ...common.tables import Array

_WINDOW = 15  # records whose median passes over a late stamp, and still shows where records were lost
_NOMINAL = 3e-3  # a period so near the nominal one is that, seen by a computer's clock
_ENOUGH = 20_000  # steps, whose median gives the period
_JUMP = 6.0  # standard deviations of the running median, from which records were lost


def _negligible(drift: float, period: float, nominal: float, count: int) -> bool:
    return period == nominal and abs(drift) * count < period / 2


def regular(stamps: Array, nominal: float) -> tuple[Array, float, int]:
    """Times for records that follow each other evenly, their period, and the number of breaks in them."""
    index, lag = np.arange(stamps.size), min(_WINDOW, stamps.size - 1)
    stride = stamps.size // _ENOUGH + 1
    period = float(np.median(stamps[lag::stride] - stamps[:-lag:stride])) / lag
    period = nominal if abs(period / nominal - 1) < _NOMINAL else period
    late = stamps - stamps[0] - period * index
    means = late[: late.size // _WINDOW * _WINDOW].reshape(-1, _WINDOW).mean(axis=1)
    # The usual case, which needs no medians: nothing stands out of the means.
    if means.size > 2 and np.abs(np.r_[means[2:] - means[:-2], late[-1] - means[-2]]).max() < period / 2:
        drift, start = np.polyfit(_WINDOW * np.arange(means.size) + _WINDOW // 2, means, 1)
        if _negligible(drift, period, nominal, stamps.size):
            drift, start = 0.0, means.mean()
        return stamps[0] + start + (period + drift) * index, float(period + drift), 0
    usual = ndimage.median_filter(late, _WINDOW, mode="mirror")
    ahead, behind = usual[np.minimum(index + lag // 2, index[-1])], usual[np.maximum(index - lag // 2 - 1, 0)]
    change = ahead - behind
    jumping = np.abs(change) > max(abs(period) / 2, _JUMP * 1.48 * np.median(np.abs(change - np.median(change))))
    breaks = set()
    for (rows,) in ndimage.find_objects(ndimage.label(jumping)[0]):
        first, last = max(rows.start - 1, 0), min(rows.stop, index[-1])
        # The break is where the stamps before and after it best keep to their own levels.
        nearer = np.abs(late[first : last + 1] - behind[rows.start]) - np.abs(
            late[first : last + 1] - ahead[rows.stop - 1]
        )
        breaks.add(first + int(np.r_[0, np.cumsum(nearer)].argmin()))
    run = np.searchsorted(sorted(breaks - {0, stamps.size}), index, side="right")

    def within(values: Array) -> Array:
        return values - (np.bincount(run, values) / np.bincount(run))[run]

    # Outliers are clipped, and the rest averaged, which is more exact than the median.
    spread = _JUMP * np.median(np.abs(late - usual))
    clipped, place = usual + np.clip(late - usual, -spread, spread), within(index)
    drift = float(place @ clipped / (place @ place or 1))
    if _negligible(drift, period, nominal, stamps.size):
        drift = 0.0
    starts = clipped - drift * index
    return stamps[0] + (period + drift) * index + starts - within(starts), period + drift, int(run[-1])
