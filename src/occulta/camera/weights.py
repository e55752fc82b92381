"""The sum of pixels that measures each star best."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ..common.tables import Array
from ..optics.compiled import compiled
from .calibration import Calibration

_SPOT_ERROR = 0.03  # of a star's light in a pixel: no more of its scintillation than this can be cancelled
_TILE = 512  # samples, so that the pixels stay in the processor's cache
_NEGLIGIBLE = 3e-4  # of a star's largest weight; without the smaller ones it needs some tens of pixels
_LEAST_SEEN = 0.05  # of its light must reach working pixels for a star to be measured


@compiled
def _add_rows(
    starts: np.ndarray, pixels: np.ndarray, weights: np.ndarray, samples: np.ndarray, out: np.ndarray
) -> None:
    for first in range(0, out.shape[1], _TILE):
        for star in range(len(out)):
            curve = out[star, first : first + _TILE]
            for entry in range(starts[star], starts[star + 1]):
                weight, row = weights[entry], samples[pixels[entry], first : first + _TILE]
                for k in range(curve.size):
                    curve[k] += weight * row[k]


@dataclass(frozen=True, eq=False)
class Weights:
    """Rows are scaled to give a star's whole flux. They are zero for a star that is not `seen`."""

    matrix: np.ndarray  # shaped (star, pixel)
    seen: np.ndarray
    information: Array  # the inverse covariance of the stars' fluxes, to which the curves' covariance is proportional

    @cached_property
    def _sparse(self) -> sparse.csr_array:
        return sparse.csr_array(self.matrix)

    def applied(self, samples: np.ndarray) -> np.ndarray:
        """The stars' sums of pixels, which are shaped (pixel, sample)."""
        curves = np.zeros((len(self.matrix), samples.shape[1]), np.float32)
        _add_rows(self._sparse.indptr, self._sparse.indices, self._sparse.data, np.ascontiguousarray(samples), curves)
        return curves

    @classmethod
    def of(
        cls, calibration: Calibration, spots: sparse.csr_array, wanted: sparse.csr_array, used: np.ndarray
    ) -> "Weights":
        """Generalised least squares for each of the `wanted` spots by itself, in the pixels that are `used`.

        The noise is the pixels' own and the scintillation of all stars. So a bright neighbour is cancelled as far as
        its twinkling matters, and a faint one is left in, where cancelling it would only add noise.
        """
        flux, twinkle = calibration.flux, calibration.scintillation
        variance = calibration.dark_variance + calibration.shot_noise * (spots @ flux)
        inverse = used / (variance + _SPOT_ERROR**2 * twinkle * (spots.power(2) @ flux**2))
        matrix = (wanted * inverse[:, None]).T.toarray()
        # By Woodbury's identity, with only the stars whose scintillation shows.
        if (bright := np.flatnonzero(twinkle * flux**2 * (spots.power(2).T @ inverse) > 0.01)).size:
            own = spots[:, bright]
            weighted = own * inverse[:, None]
            inner = (own.T @ weighted).toarray() + np.diag(1 / (twinkle * flux[bright] ** 2))
            matrix -= (weighted @ linalg.cho_solve(linalg.cho_factor(inner), (weighted.T @ wanted).toarray())).T
        information = matrix @ wanted
        seen = wanted.T @ used.astype(float) > _LEAST_SEEN
        scale = seen / np.maximum(np.diag(information), 1e-300)
        matrix[np.abs(matrix) < _NEGLIGIBLE * np.abs(matrix).max(axis=1, keepdims=True)] = 0
        return cls((matrix * scale[:, None]).astype(np.float32), seen, information * seen * seen[:, None])


def background(calibration: Calibration, spots: sparse.csr_array, wanted: sparse.csr_array, flux: Array) -> Array:
    """The light of the sky and of other stars under each wanted spot, whose own is `flux`, in that flux's units."""
    starlight = spots @ calibration.flux
    inverse = 1 / (calibration.dark_variance + calibration.shot_noise * starlight)
    # A signal whose pedestal was taken off has lost its sky, but a light curve needs a baseline above its noise.
    sky = max(calibration.sky, 10 * float(np.sqrt(np.median(calibration.dark_variance))))
    total = wanted.T @ (inverse * (sky + starlight)) / np.maximum(wanted.power(2).T @ inverse, 1e-300)
    return np.maximum(total - flux, 0)
