"""Bad frames: each suspect bin is noise, or else has any value, with a small prior chance.

Suspects are the bins with a spike, in the light curve or in its residuals. A step is no spike, so no model can explain
away an edge. The whitener turns each suspect into a coordinate of its own, which alone has the heavy tails.
"""

import math

import numpy as np
from scipy import ndimage

from ..common.tables import Array
from ..signal.scatter import despiked, spikes
from .bins import Bins

BAD_RUN = 3  # bad frames in a row, at most, that are told from a change in the light
_SUSPECT = 3.5  # standard deviations; below that a bad frame is less likely than noise
_MOST = 60  # suspects in all telescopes; the strongest are taken
# One frame in 500 is taken to be bad, and then to follow a Cauchy distribution that is five times as wide as the noise.
_CHANCE, _WIDTH = 0.002, 5.0
_BAD = _CHANCE * math.sqrt(2 / math.pi) / _WIDTH  # its density over the Gaussian's, at zero


def binned(bins: Bins, curves: list[Array], rough: bool) -> tuple[Array, Array]:
    """The data in their bins, and a row for each suspect that is 1 in its bin.

    Bad frames in wide bins are replaced at once, as the light is smooth there. The `curves` are the best model at the
    fitted samples; if they are only `rough`, their residuals say nothing of narrow bins.
    """
    rows, sizes = [], []
    for trace, curve, first, counts in zip(bins.traces, curves, bins.firsts, bins.counts, strict=True):
        change, wide = trace.change[trace.fitted], np.repeat(counts > BAD_RUN, counts)
        rows.append(np.where(wide, curve + despiked(change - curve, BAD_RUN), change))
        size = (
            spikes(change, BAD_RUN) if rough else np.maximum(spikes(change, BAD_RUN), spikes(change - curve, BAD_RUN))
        )
        sizes.append(np.maximum.reduceat(size * ~wide, first))
    size = bins.padded(sizes)
    if bins.sudden:  # at an edge, either of two frames may be the bad one
        size = np.where(bins.padded(bins.sudden) > 0, ndimage.maximum_filter1d(size, 3), size)
    size = size.ravel()
    suspects = np.argsort(-size)[: min(np.count_nonzero(size > _SUSPECT), _MOST)]
    return bins.means(rows), (suspects[:, None] == np.arange(size.size)).reshape(-1, *bins.used.shape).astype(float)


def loss(residuals: Array, suspects: int) -> Array:
    """-2 ln L of rows of whitened residuals, without the normalisation. It is χ² where no frame is bad."""
    plain, squares = residuals[:, : residuals.shape[1] - suspects], residuals[:, residuals.shape[1] - suspects :] ** 2
    found = np.einsum("ij,ij->i", plain, plain)
    if suspects:
        found -= 2 * np.log(np.exp(-np.minimum(squares, 1e3) / 2) + _BAD / (1 + squares / _WIDTH**2)).sum(axis=1)
    return np.where(np.isnan(found), np.inf, found)


def good_chance(residuals: Array) -> Array:
    """The probability that each of these suspects is noise."""
    good = np.exp(-np.minimum(residuals**2, 1e3) / 2)
    return good / (good + _BAD / (1 + (residuals / _WIDTH) ** 2))


def weights(residuals: Array, suspects: int) -> Array:
    """Those with which least squares has the same slope as the `loss`."""
    found = np.ones(residuals.shape)
    if suspects:
        own = residuals[..., -suspects:]
        good = good_chance(own)
        found[..., -suspects:] = good + (1 - good) * 2 / (_WIDTH**2 + own**2)
    return found
