"""The covariance of binned noise, and the transform that makes it white."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, linalg

from ..common.tables import Array

_NEGLIGIBLE = 1e-15  # smaller elements of a whitening matrix are dropped, as their products underflow and are slow
_BLOCK = 100  # bins that are whitened at a time; the matrices are triangular, so later bins do not bear on them
_ROUNDING = 1e-15  # the relative error of the variance of a long sum


def binned_covariance(frequency: Array, power: Array, ticks: np.ndarray, counts: np.ndarray) -> Array:
    """Of the means of bins that hold `counts` samples from the `ticks` on, in noise of this spectrum."""
    if not power.any():
        return np.zeros((counts.size, counts.size))
    starts = ticks - ticks[0]
    ends = starts + counts
    size = fft.next_fast_len(max(4 * int(ends.max()), 2048), True)
    lags = fft.irfft(np.interp(fft.rfftfreq(size), frequency, power), size)[: ends.max()]
    summed = np.r_[0, np.cumsum(2 * np.cumsum(lags) - lags[0])]  # the variance of a sum of so many samples in a row
    edges, places = np.unique(np.r_[starts, ends], return_inverse=True)
    between = summed[np.abs(edges[:, None] - edges)]
    low, high = places.reshape(2, -1)
    between = between[high] - between[low]
    covariance = (between[:, low] - between[:, high]) / 2
    covariance.flat[:: counts.size + 1] += 20 * _ROUNDING * summed.max()
    return covariance / np.outer(counts, counts)


@dataclass(frozen=True, eq=False)
class Whitener:
    """For curves shaped (telescope, bin). Each telescope's own noise is a matrix, and whatever couples the telescopes,
    or is linear in a few unknowns, is a term of low rank on top.
    """

    matrices: Array  # (telescope, bin, bin); zero where a telescope has fewer bins
    log_determinant: float
    measuring: Array  # the term of low rank: rows that measure its directions, and what is taken out for each
    taken: Array

    @classmethod
    def of(cls, covariances: list[Array], size: int) -> "Whitener":
        matrices, log_determinant = np.zeros((len(covariances), size, size)), 0.0
        for matrix, covariance in zip(matrices, covariances, strict=True):
            scatter = np.sqrt(np.diag(covariance))
            root = linalg.cholesky(covariance / scatter / scatter[:, None], check_finite=False)
            inverse = linalg.lapack.dtrtri(root)[0]
            matrix[: scatter.size, : scatter.size] = inverse * (np.abs(inverse) > _NEGLIGIBLE) / scatter[:, None]
            log_determinant += 2 * float(np.log(np.diag(root) * scatter).sum())
        return cls(matrices, log_determinant, *np.zeros((2, 0, len(matrices) * size)))

    def __call__(self, curves: Array) -> Array:
        """Rows of curves, as rows of independent values of unit variance."""
        return self.split(curves)[0]

    def split(self, curves: Array) -> tuple[Array, Array]:
        """Those rows; and how much of each direction of the low-rank term they held."""
        white: Array = np.empty(curves.shape)
        for first, last in itertools.pairwise(
            np.linspace(0, curves.shape[2], curves.shape[2] // _BLOCK + 2, dtype=int)
        ):
            own, out = (rows.transpose(1, 0, 2) for rows in (curves[..., :last], white[..., first:last]))
            np.matmul(own, self.matrices[:, :last, first:last], out=out)
        white = white.reshape(len(curves), -1)
        amounts = white @ self.measuring.T
        if amounts.size:
            white -= amounts @ self.taken
        return white, amounts

    def without(self, axes: Array, kept: Array | float = 0.0) -> "Whitener":
        """Leaving only these `kept` parts along orthonormal rows of whitened values."""
        measuring = axes - (axes @ self.taken.T) @ self.measuring
        taken = axes * np.reshape(1 - kept, (-1, 1))
        return replace(self, measuring=np.r_[self.measuring, measuring], taken=np.r_[self.taken, taken])

    def marginalising(self, curves: Array) -> "Whitener":
        """With any sum of these rows of curves added to the noise; each row's factor has a unit Gaussian prior."""
        if not len(curves):
            return self
        white = self(curves)
        strength, mixing = np.linalg.eigh(white @ white.T)
        kept = strength > max(0.01, 1e-13 * strength[-1])  # a weaker one adds under 1 % to the variance
        strength = strength[kept]
        axes = (mixing[:, kept] / np.sqrt(strength)).T @ white
        log_determinant = self.log_determinant + float(np.log1p(strength).sum())
        return replace(self.without(axes, 1 / np.sqrt(1 + strength)), log_determinant=log_determinant)
