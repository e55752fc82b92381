"""Two rare things that every model must be allowed, each with a small prior chance: bad frames, and a passing cloud.

Each is a few directions among the whitened residuals. Those become coordinates of their own, after the bins', and alone
have a distribution that is a mixture. So one evaluation marginalises over whether they happened.

Bad frames are suspected in the bins with a spike, in the light curve or in its residuals. A step is no spike, so no
model can explain away an edge. A cloud is smooth, and dims the light that is left; it could otherwise pass for a
second star.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..common.tables import Array
from ..signal.scatter import BAD_RUN, OUTLIER, despiked, spikes
from ..signal.whitening import Whitener
from .bins import Bins

_SUSPECT = 3.5  # standard deviations; below that a bad frame is less likely than noise
_GROSS = 6.0  # standard deviations of the residuals, from which a replaced frame is surely no noise
_MOST, _MOST_SHARED = 60, 6  # suspects of single telescopes, and of all at once; the strongest are taken
# One frame in 500 is taken to be bad, and then to follow a Cauchy distribution that is five times as wide as the noise.
_CHANCE, _WIDTH = 0.002, 5.0
_BAD = _CHANCE * math.sqrt(2 / math.pi) / _WIDTH  # its density over the Gaussian's, at zero
# One event in ten has a cloud, of any of these depths. It is a sum of Gaussians about the event, whose widths are
# parts of the event's length, but no cloud is briefer than the last of these figures, in seconds.
_DEPTHS, _CLOUDY = np.array([0, 0.003, 0.01, 0.03, 0.1]), 0.1
_LOG_CHANCES = np.log(np.where(_DEPTHS > 0, _CLOUDY / (_DEPTHS.size - 1), 1 - _CLOUDY))
_WIDTHS, _PLACES, _BRIEFEST = np.array([0.45, 1.5]), np.arange(-3, 4), 0.5


def _in_all_telescopes(bins: Bins, spikes_by_sample: list[Array]) -> np.ndarray:
    """A row of bins for each frame whose spike shows better in the sum of the telescopes than in any one."""
    times = [trace.time[trace.fitted] for trace in bins.traces]
    frames = max(times, key=len)
    nearest = [np.searchsorted((time[1:] + time[:-1]) / 2, frames) for time in times]
    each = np.array(
        [
            spike[at] * (np.abs(time[at] - frames) <= trace.cadence / 2)
            for spike, time, at, trace in zip(spikes_by_sample, times, nearest, bins.traces, strict=True)
        ]
    )
    size = np.abs(each.sum(axis=0)) / math.sqrt(len(each))
    found = np.flatnonzero(size > np.maximum(np.abs(each).max(axis=0), OUTLIER))
    found = found[np.argsort(-size[found])[:_MOST_SHARED]]
    held = np.array(
        [np.searchsorted(first, at[found], "right") - 1 for first, at in zip(bins.firsts, nearest, strict=True)]
    )
    return np.unique(held, axis=1).T[..., None] == np.arange(bins.used.shape[1])


def binned(bins: Bins, curves: list[Array], rough: bool, shared: bool) -> tuple[Array, Array, int]:
    """The data in their bins; a row for each suspect that is 1 in its bins; and the number of grossly bad frames.

    Bad frames in wide bins are replaced at once, as the light is smooth there. The `curves` are the best model at the
    fitted samples; if they are only `rough`, their residuals say nothing of narrow bins. A bad frame may be `shared` by
    all telescopes.
    """
    rows, sizes, plain, replaced = [], [], [], 0
    for trace, curve, first, counts in zip(bins.traces, curves, bins.firsts, bins.counts, strict=True):
        change, wide = trace.change[trace.fitted], np.repeat(counts > BAD_RUN, counts)
        rows.append(np.where(wide, curve + despiked(change - curve, BAD_RUN), change))
        replaced += int(np.sum(np.abs(rows[-1] - change) > _GROSS * np.std(rows[-1] - curve)))
        plain.append(spikes(change, BAD_RUN))
        size = np.maximum(np.abs(plain[-1]), 0 if rough else np.abs(spikes(change - curve, BAD_RUN)))
        sizes.append(np.maximum.reduceat(size * ~wide, first))
    size = bins.padded(sizes)
    if bins.sudden:  # at an edge, either of two frames may be the bad one
        size = np.where(bins.padded(bins.sudden) > 0, ndimage.maximum_filter1d(size, 3), size)
    together = _in_all_telescopes(bins, plain) if shared and len(size) > 1 else np.zeros((0, *size.shape), bool)
    for row in together:  # with the others' suspects, that of the last telescope would add no direction
        size[np.unravel_index(np.where(row, size, np.inf).argmin(), size.shape)] = 0
    suspects = np.argsort(-size.ravel())[: min(np.count_nonzero(size > _SUSPECT), _MOST)]
    alone = (suspects[:, None] == np.arange(size.size)).reshape(-1, *size.shape)
    return bins.means(rows), np.concatenate([together, alone]).astype(float), replaced


def clouds(bins: Bins, light: Array, middle: float, length: float) -> Array:
    """Rows of curves whose sum with unit Gaussian factors is a cloud of about unit depth on this `light`."""
    widths = np.maximum(_WIDTHS * length, _BRIEFEST)[:, None, None, None]
    apart = (bins.time - middle) / widths - _PLACES[:, None, None]
    return (np.exp(-np.minimum(apart**2, 100) / 2) * light * bins.used / 2).reshape(-1, *light.shape)


@dataclass(frozen=True, eq=False)
class Residuals:
    """Whitens curves, and gives the likelihood of rows of such residuals."""

    whitener: Whitener
    axes: Array  # (bin, coordinate): first for the suspects, then for the cloud
    suspects: int
    variances: Array  # (depth, coordinate): of the cloud's coordinates

    @classmethod
    def of(cls, whitener: Whitener, suspects: Array, clouds: Array) -> "Residuals":
        white = whitener(np.concatenate([suspects, clouds]))
        frames, shapes = np.linalg.qr(white[: len(suspects)].T)[0], white[len(suspects) :]
        axes, sizes, _ = np.linalg.svd(shapes.T - frames @ (shapes @ frames).T, full_matrices=False)
        kept = sizes * _DEPTHS[-1] > 0.3
        return cls(whitener, np.hstack([frames, axes[:, kept]]), len(suspects), 1 + np.outer(_DEPTHS, sizes[kept]) ** 2)

    def __call__(self, curves: Array) -> Array:
        """Rows of the bins' whitened values without the accidents' directions, and then the values along those."""
        white, amounts = self._beside.split(curves)
        return np.hstack([white, amounts[:, len(self.whitener.taken) :]])

    @cached_property
    def _beside(self) -> Whitener:
        return self.whitener.without(self.axes.T)

    def _parts(self, residuals: Array) -> tuple[Array, Array, Array]:
        """The bins' values, the suspects' squares, and ln of the chance of the cloud's values at each depth."""
        bins, frames = len(self.axes), len(self.axes) + self.suspects
        depths = (
            _LOG_CHANCES
            - (residuals[:, frames:] ** 2 @ (1 / self.variances).T + np.log(self.variances).sum(axis=1)) / 2
        )
        return residuals[:, :bins], residuals[:, bins:frames] ** 2, depths

    def loss(self, residuals: Array) -> Array:
        """-2 ln L of each row, without the normalisation. It is χ² where there is no accident."""
        plain, squares, depths = self._parts(residuals)
        top = depths.max(axis=1)
        found = np.einsum("ij,ij->i", plain, plain) - 2 * (top + np.log(np.exp(depths - top[:, None]).sum(axis=1)))
        if self.suspects:
            found -= 2 * np.log(np.exp(-np.minimum(squares, 1e3) / 2) + _BAD / (1 + squares / _WIDTH**2)).sum(axis=1)
        return np.where(np.isnan(found), np.inf, found)

    def chances(self, residuals: Array) -> tuple[Array, Array]:
        """For each row: that each suspect is a bad frame, and that the cloud has each depth; the first is none."""
        _, squares, depths = self._parts(residuals)
        bad, depths = _BAD / (1 + squares / _WIDTH**2), np.exp(depths - depths.max(axis=1, keepdims=True))
        return bad / (bad + np.exp(-np.minimum(squares, 1e3) / 2)), depths / depths.sum(axis=1, keepdims=True)

    def weights(self, residuals: Array) -> Array:
        """Those with which least squares has the same slope as the `loss`."""
        (bad, depths), bins = self.chances(residuals), len(self.axes)
        frames = 1 - bad + bad * 2 / (_WIDTH**2 + residuals[:, bins : bins + self.suspects] ** 2)
        return np.hstack([np.ones((len(residuals), bins)), frames, depths @ (1 / self.variances)])
