"""The pointing, the spot and each star's flux, fitted to snapshots of a camera."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..common.tables import Array
from .optics import Optics
from .pixels import Pixels
from .snapshots import Snapshots

_MODEL_ERROR = 0.04  # of the starlight in a pixel: gains, and spots that are not Gaussian
_CATALOGUE_ERROR = 0.25  # of a flux that is predicted from a magnitude and a colour
_OUTLIER = 3.0  # standard deviations, at which a pixel or a magnitude has half its weight
_CLEAR = 5.0  # times the scatter of empty pixels, for a star that must be seen
_SEEN = 0.35  # of its predicted light
_BRIGHTEST = 40  # stars set the gain, and test the match
_FITTED = 600  # stars; fainter ones are too crowded to measure, and keep the catalogue's flux
_TURNS = 25
_SETTLED = 3e-3  # of the spot's width


@dataclass(frozen=True, eq=False)
class Solution:
    optics: Optics
    flux: Array  # of each star, in the signal's units
    flux_error: Array
    sky: Array  # in each snapshot
    starlight: Array  # shaped (snapshot, pixel)
    squares: Array  # the sum of the squares of each star's light, in the same shape
    clear: int  # stars that should show clearly
    seen: int  # and those of them that do


class ImageFit:
    """Gauss-Newton steps in the optics, the sky and all fluxes together. The catalogue is the prior of the fluxes."""

    def __init__(self, pixels: Pixels, shots: Snapshots, places: list[np.ndarray], photons: Array) -> None:
        self.pixels, self.shots, self.places, self.photons = pixels, shots, places, photons
        self.good = np.isfinite(shots.level).ravel()
        self.data = np.nan_to_num(shots.level).ravel()
        self.skies = sparse.kron(sparse.eye(shots.time.size), np.ones((len(pixels), 1)), "csr")

    def solve(self, optics: Optics) -> Solution | None:
        """None if there is no light at the stars' places."""
        start, sky = optics, np.nanquantile(self.shots.level, 0.2, axis=1)
        if not (gain := self._gain(self._linearised(optics, self.photons)[0], sky)) > 0:
            return None
        flux, parts = gain * self.photons, np.cumsum([optics.values.size, sky.size])
        for turn in range(_TURNS):
            spots, slopes = self._linearised(optics, flux)
            gain = max(self._gain(spots, sky), gain / 2)
            expected = gain * self.photons
            flux[_FITTED:] = expected[_FITTED:]
            starlight, off = spots @ flux, (expected - flux)[:_FITTED]
            residual = self.data - self.skies @ sky - starlight
            # Errors start wide, and the snapshots count as one, since they share their pixels' errors.
            error = np.hypot(self._floor(residual, starlight), max(_MODEL_ERROR, 0.5 / 2**turn) * starlight)
            weight = self.good / (error**2 + (residual / _OUTLIER) ** 2) / sky.size
            latitude = np.hypot(_CATALOGUE_ERROR * expected[:_FITTED], off / _OUTLIER)
            prior = np.r_[optics.latitude, np.full(sky.size, np.inf), latitude] ** -2.0
            design = sparse.hstack([slopes, self.skies, spots[:, :_FITTED]], "csr")
            normal = (design.T @ (design * weight[:, None])).toarray() + np.diag(prior)
            pull = design.T @ (weight * residual) + prior * np.r_[start.values - optics.values, 0 * sky, off]
            step, factor, norm = _step(normal, pull, optics, self.pixels.pitch)
            length = optics.reach(step[: parts[0]])
            in_optics, in_sky, in_flux = np.split(step / max(1, 2.5 * length), parts)
            optics, sky = optics.moved(in_optics).bounded(self.pixels.pitch), sky + in_sky
            flux[:_FITTED] = np.maximum(flux[:_FITTED] + in_flux, 0.1 * expected[:_FITTED])
            if turn > 3 and length < _SETTLED:
                break
        sigma = np.sqrt(np.diag(linalg.lapack.dpotri(factor[0], factor[1])[0])) / norm
        errors = np.r_[sigma[parts[1] :], _CATALOGUE_ERROR * flux[_FITTED:]]
        spots = self._linearised(optics, flux)[0]
        images = (image.reshape(sky.size, -1) for image in (spots @ flux, spots.power(2) @ flux**2))
        return Solution(optics, flux, errors, sky, next(images), next(images), *self._test(spots, sky, gain))

    def _imaged(self, optics: Optics) -> list[Array]:
        each = [optics.imaged(*own) for own in zip(self.places, self.shots.time, strict=True)]
        return [np.concatenate(column) for column in zip(*each, strict=True)]

    def _linearised(self, optics: Optics, flux: Array) -> tuple[sparse.csr_array, Array]:
        """The stars' spots in all snapshots, and the image's derivatives in the optics' values."""
        count, size = self.photons.size, len(self.pixels)
        centres, widths = self._imaged(optics)
        pixel, spot = self.pixels.pairs(centres, float(widths.max()))
        rows, star, offset = spot // count * size + pixel, spot % count, self.pixels.places[pixel] - centres[spot]
        share, small = self.pixels.share(offset, widths[spot], optics.fill), 1e-6
        along, above, wider, fuller = (
            (self.pixels.share(offset - shift, widths[spot] + grown, optics.fill + filled) - share) * flux[star] / small
            for shift, grown, filled in ((small, 0, 0), (1j * small, 0, 0), (0, small, 0), (0, 0, small))
        )
        columns = []
        for step in small * np.eye(optics.values.size):
            new, filled = self._imaged(optics.moved(step)), (optics.moved(step).fill - optics.fill) / small
            moved, grown = (new[0] - centres)[spot] / small, (new[1] - widths)[spot] / small
            change = along * moved.real + above * moved.imag + wider * grown + fuller * filled
            columns.append(np.bincount(rows, change, self.data.size))
        return sparse.csr_array((share, (rows, star)), (self.data.size, count)), np.transpose(columns)

    def _floor(self, residual: Array, starlight: Array) -> float:
        """The scatter of the emptier half of the pixels, or else about a snapshot's own noise."""
        emptier = residual[self.good & (starlight <= np.median(starlight[self.good]))]
        spread = 1.4826 * float(np.median(np.abs(emptier - np.median(emptier))))
        return max(spread, float(np.sqrt(np.nanmedian(self.shots.variance))) / 10, 1e-30)

    def _brightest(self, spots: sparse.csr_array, sky: Array) -> tuple[Array, Array]:
        """For the brightest stars on working pixels: their heights, and the light there over the photons expected."""
        on_pixels = spots.T @ self.good / sky.size > 0.2
        height = on_pixels * self.photons * np.sqrt(spots.power(2).T @ self.good / sky.size)
        chosen = np.argsort(-height)[: min(_BRIGHTEST, on_pixels.sum())]
        expected, seen = (spots @ self.photons) * self.good, (self.data - self.skies @ sky) * self.good
        return height[chosen], (spots.T @ seen)[chosen] / (spots.T @ expected)[chosen]

    def _gain(self, spots: sparse.csr_array, sky: Array) -> float:
        """The signal for one photon per s and m²."""
        height, ratios = self._brightest(spots, sky)
        if not height.size:
            return 0.0
        weights = np.minimum(height, np.median(height[:5]))
        return float(np.quantile(ratios, 0.5, weights=weights, method="inverted_cdf"))

    def _test(self, spots: sparse.csr_array, sky: Array, gain: float) -> tuple[int, int]:
        height, ratios = self._brightest(spots, sky)
        expected = gain * (spots @ self.photons)
        clear = gain * height > _CLEAR * self._floor(self.data - self.skies @ sky - expected, expected)
        return int(clear.sum()), int(np.sum(ratios[clear] > _SEEN * gain))


def _step(normal: Array, pull: Array, optics: Optics, pitch: float) -> tuple[Array, Any, Array]:
    """With the optics' values held that press on their bounds. Also the scaled matrix's factor, and that scale."""
    for _ in range(2):
        norm = np.sqrt(np.diag(normal))
        factor = linalg.cho_factor(normal / norm / norm[:, None])
        step = linalg.cho_solve(factor, pull / norm) / norm
        nudged = optics.moved(1e-6 * step[: optics.values.size])
        if not (held := np.flatnonzero(nudged.bounded(pitch).values != nudged.values)).size:
            break
        normal[held, held] *= 1e12
    return step, factor, norm
