"""All time slides at once.

In a slide, a template's SNR is a weighted sum of the telescopes' own SNRs at unrelated times. So its distribution over
all slides is the convolution of theirs, which are measured. Each is Gaussian up to where the data show more.
"""

import math
from collections import Counter
from typing import Final, NamedTuple

import numpy as np
from scipy import special

from ...common.tables import Array
from ..cuts import Cuts
from ..filter.variance import local_variances
from ..filter.whitened import Whitened

TAIL_FROM: Final = 3.0  # the SNR in one telescope from which values are kept; whitening makes the rest Gaussian
TAIL_BIN: Final = 0.25  # in that SNR
TAIL_STRIDES: Final = 3  # places within a dip's length, so that a glitch loses under a tenth of its SNR
FEWEST_LENGTHS: Final = 30  # of a class's dip in a chunk; fewer show no tail
GLITCH_MATCH: Final = 0.85  # of a glitch's SNR in its best template, which the one plain dip of a class shows
HEAVY_CHANCE: Final = 1e-3  # in Gaussian noise, below which a measured tail is taken to be real
_LADDER = np.array([4, 5, 6, 7, 8, 9, 10, 12, 14, 17, 20, 24, 28])  # SNRs at which the convolution is made
_STEP, _BELOW = 0.05, 6  # its grid, and how far that reaches below zero


class Tail(NamedTuple):
    """Of one class."""

    weights: Array  # each telescope's share of the squared SNR
    places: Array  # at which each telescope was looked at
    counts: list[tuple[int, int, int]]  # telescope, bin, and the places that fell in it


def measured_tail(data: Whitened, core: slice, length: int, live: Array) -> Tail:
    """A plain dip of a class's length stands for its templates. `live` is each telescope's share of the core."""
    length = min(length, data.noise.size // 2 - 1)
    if core.stop - core.start < FEWEST_LENGTHS * length or not live.any():
        return Tail(np.zeros(len(data.presence)), np.zeros(len(data.presence)), [])
    level = max(k for k in data.levels if k == 0 or 2 * TAIL_STRIDES << k <= length)
    rows = data.levels[level][:, core.start >> level : core.stop >> level]
    strides = min(TAIL_STRIDES, length)
    per = max(round(length / strides / 2**level), 1)
    cells = rows[:, : rows.shape[1] // per * per].reshape(len(rows), -1, per) @ np.ones(per, np.float32)
    norms = data.noise.box_by_telescope(strides * per << level)
    sums = sum((cells[:, n : cells.shape[1] - strides + n] for n in range(1, strides)), cells[:, :-strides])
    low = sums < -TAIL_FROM * np.sqrt(norms + 1e-30)[:, None].astype(np.float32)
    telescope, place = np.divmod(np.flatnonzero(low), low.shape[1])
    snr = -sums[telescope, place] / np.sqrt(norms[telescope] + 1e-30)
    # An event is ranked by its SNR in the noise of its moment, so a burst of noise makes no tail.
    snr /= np.sqrt(local_variances(data, telescope, core.start + ((place + strides / 2) * (per << level)), length / 2))
    telescope, bins = (
        telescope[snr > TAIL_FROM],
        (snr[snr > TAIL_FROM] / TAIL_BIN).clip(0, _LADDER[-1] / TAIL_BIN).astype(int),
    )
    counts = [(*key, count) for key, count in Counter(zip(telescope.tolist(), bins.tolist(), strict=True)).items()]
    return Tail(norms / norms.sum(), sums.shape[1] * live, counts)


def log_tail(tails: list[Tail], snr: Array, cuts: Cuts) -> tuple[Array, float]:
    """The log of the chance to pass each `snr` in a slide; and the highest SNR that the telescopes' data add up to."""
    gaussian = special.log_ndtr(-snr)
    weights, places = np.sum([tail.weights for tail in tails], axis=0), np.sum([tail.places for tail in tails], axis=0)
    if not places.any():
        return gaussian, 0.0
    edges = TAIL_BIN * np.arange(_LADDER[-1] / TAIL_BIN + 1)
    counts = np.zeros((places.size, edges.size))
    telescope, bins, found = np.vstack([np.reshape(tail.counts, (-1, 3)) for tail in tails]).T
    np.add.at(counts, (telescope.astype(int), bins.astype(int).clip(max=edges.size - 1)), found)
    above, weights = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1], weights / weights.sum()
    reach = float(np.sqrt(weights) @ np.max((above > 0) * edges, axis=1))
    seen, expected = np.ceil(above.sum(axis=0) / TAIL_STRIDES), places.sum() * special.ndtr(-edges) / TAIL_STRIDES
    if special.gammainc(seen[seen > 0], 1.1 * expected[seen > 0]).min(initial=1) > HEAVY_CHANCE:
        return gaussian, reach
    shares = above / np.maximum(places, 1)[:, None]
    logs = [_log_convolved(weights, edges, shares, x, cuts) for x in _LADDER]
    beyond = np.minimum(gaussian - special.log_ndtr(-_LADDER[-1]), 0)
    return np.maximum(np.interp(snr**2, _LADDER**2, np.minimum.accumulate(logs)) + beyond, gaussian), reach


def _log_convolved(weights: Array, edges: Array, above: Array, snr: float, cuts: Cuts) -> float:
    """Sums in which one telescope stands out enough to be vetoed are left out."""
    grid = _STEP * np.arange(-round(_BELOW / _STEP), (snr + _BELOW) / _STEP)
    total, zero = None, round(_BELOW / _STEP)
    for weight, own in zip(weights, above, strict=True):
        if weight < 1e-4:
            continue
        share = weight / (weight + cuts.lone_ratio * (1 - weight) + 1e-30)
        most = max((snr + 1) * share, (snr + 1) * weight + cuts.lone_sigma * math.sqrt(weight * (1 - weight)))
        z = (grid - _STEP / 2) / math.sqrt(weight)
        surplus = np.maximum(own - special.ndtr(-edges), 0) * (edges >= TAIL_FROM)
        survival = special.ndtr(-z) + np.interp(z * GLITCH_MATCH, edges, surplus, right=0)
        mass = -np.diff(np.maximum.accumulate(survival[::-1])[::-1], append=0)
        mass = np.trim_zeros(mass * (grid <= most), "b") if weight < 0.999 else mass
        total = mass if total is None else np.convolve(total, mass)[zero : zero + grid.size]
    assert total is not None
    return math.log(total[grid[: total.size] >= snr].sum() + 1e-300)
