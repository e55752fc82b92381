"""The pointing, the spot and each star's flux, fitted to snapshots of a camera."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ..common.errors import OccultaError
from ..common.tables import Array
from .optics import Optics
from .pixels import Pixels
from .snapshots import Snapshots

LARGEST_OFFSET_DEG = 0.25  # of the pointing, that is sought; Cherenkov telescopes track ten times better
LARGEST_ROLL_DEG = 2.0  # a camera is mounted better than this, so more means a wrong time or site
_WIDTHS = (0.08, 2.5)  # of a spot, in pixels
_MODEL_ERROR = 0.04  # of the starlight in a pixel: gains, and spots that are not Gaussian
_CATALOGUE_ERROR = 0.25  # of a flux that is predicted from a magnitude and a colour
_CLEAR = 5.0  # times the scatter of empty pixels, for a star that must be seen
_SEEN = 0.35  # of its predicted light
_AGREEING = 0.75  # of the clear stars must be seen
_TESTED = 40  # stars, the brightest


@dataclass(frozen=True, eq=False)
class Solution:
    optics: Optics
    flux: Array  # of each star, in the signal's units
    sky: Array  # in each snapshot
    starlight: Array  # shaped (snapshot, pixel)
    squares: Array  # the sum of the squares of each star's light, in the same shape


def _spread(values: Array) -> float:
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


class _Image:
    """One snapshot, to be compared with the catalogue at trial pointings."""

    def __init__(self, pixels: Pixels, level: Array, photons: Array) -> None:
        self.pixels, self.good = pixels, np.isfinite(level)
        self.photons = photons[: 5 * _TESTED]
        self.seen = self._stretched(level[self.good])

    @staticmethod
    def _stretched(image: Array) -> Array:
        """With the brightest pixels held down, so that one star does not decide."""
        image = image - np.median(image)
        image = np.arcsinh(image / max(np.quantile(np.abs(image), 0.9), 0.02 * np.abs(image).max(), 1e-30))
        return (image - image.mean()) / max(image.std(), 1e-30)

    def best(self, trials: np.ndarray) -> tuple[int, float]:
        """Of rows of places for the stars, the one that correlates best with the image, and that correlation."""
        pixels, count = self.pixels, self.photons.size
        places = trials[:, :count].ravel()
        distance, pixel = pixels.tree.query(np.c_[places.real, places.imag], 4)
        light = np.exp(-0.5 * (distance / (0.45 * pixels.pitch)) ** 2).reshape(-1, count, 4) * self.photons[:, None]
        images = (
            np.bincount(own.ravel(), weights.ravel(), len(pixels))[self.good]
            for own, weights in zip(pixel.reshape(light.shape), light, strict=True)
        )
        scores = [np.mean(self._stretched(image) * self.seen) for image in images]
        return int(np.argmax(scores)), float(np.max(scores))

    def shifted(self, places: np.ndarray, reach: float) -> tuple[complex, float]:
        offsets = Pixels.hexagonal(max(self.pixels.pitch / 3, reach / 15), 2 * reach).places
        index, score = self.best(places + offsets[:, None])
        return complex(offsets[index]), score


class _Fit:
    """Gauss-Newton steps in the optics, the sky and all fluxes together, with outlying pixels weighted down."""

    def __init__(self, pixels: Pixels, shots: Snapshots, places: list[np.ndarray], photons: Array) -> None:
        self.pixels, self.shots, self.places, self.photons = pixels, shots, places, photons
        self.good = np.isfinite(shots.level).ravel()
        self.data = np.nan_to_num(shots.level).ravel()
        self.skies = sparse.kron(sparse.eye(shots.time.size), np.ones((len(pixels), 1)), "csr")
        self.least = float(np.sqrt(np.nanmedian(shots.variance) / 100)) + 1e-30  # about a snapshot's own noise

    def _imaged(self, optics: Optics) -> list[Array]:
        each = [optics.imaged(*own) for own in zip(self.places, self.shots.time, strict=True)]
        return [np.concatenate(column) for column in zip(*each, strict=True)]

    def linearised(self, optics: Optics, flux: Array) -> tuple[sparse.csr_array, Array]:
        """The stars' spots in all snapshots, and the image's derivatives in the optics' values."""
        count, size = self.photons.size, len(self.pixels)
        centres, widths = self._imaged(optics)
        pixel, spot = self.pixels.pairs(centres, float(widths.max()))
        rows, star, offset = spot // count * size + pixel, spot % count, self.pixels.places[pixel] - centres[spot]
        share, small = self.pixels.share(offset, widths[spot]), 1e-6
        along, above, wider = (
            (self.pixels.share(offset - shift, widths[spot] + grown) - share) * flux[star] / small
            for shift, grown in ((small, 0), (1j * small, 0), (0, small))
        )
        columns = []
        for step in small * np.eye(optics.values.size):
            new = self._imaged(optics.moved(step))
            moved, grown = (new[0] - centres)[spot] / small, (new[1] - widths)[spot] / small
            columns.append(np.bincount(rows, along * moved.real + above * moved.imag + wider * grown, self.data.size))
        return sparse.csr_array((share, (rows, star)), (self.data.size, count)), np.transpose(columns)

    def floor(self, residual: Array, starlight: Array) -> float:
        """The scatter of the emptier half of the pixels."""
        emptier = self.good & (starlight <= np.median(starlight[self.good]))
        return max(_spread(residual[emptier]), self.least)

    def gain(self, spots: sparse.csr_array, sky: Array) -> float:
        """The signal for one photon per s and m², from the brightest stars."""
        expected, ratios = self.ratios(spots, sky, 1.0)
        brightest = np.argsort(-expected)[:_TESTED]
        brightest = brightest[expected[brightest] > 0.05 * expected.max()]
        return float(np.median(ratios[brightest])) if brightest.size else 0.0

    def ratios(self, spots: sparse.csr_array, sky: Array, gain: float) -> tuple[Array, Array]:
        """For each star its predicted height, and the light that is seen there over the light that is predicted."""
        predicted, seen = gain * (spots @ self.photons) * self.good, (self.data - self.skies @ sky) * self.good
        height = gain * self.photons * np.sqrt(spots.power(2).T @ self.good / self.shots.time.size)
        return height, (spots.T @ seen) / np.maximum(spots.T @ predicted, 1e-300)

    def solve(self, optics: Optics) -> tuple[Solution, int, int]:
        """Also the number of stars that should be clear, and of those that are seen."""
        start, shots, size = optics.values, self.shots.time.size, optics.values.size
        sky = np.nanquantile(self.shots.level, 0.2, axis=1)
        spots = self.linearised(optics, self.photons)[0]
        if not (gain := self.gain(spots, sky)) > 0:
            return Solution(optics, self.photons, sky, sky, sky), 0, 0
        flux = gain * self.photons
        for turn in range(25):
            spots, slopes = self.linearised(optics, flux)
            starlight = spots @ flux
            residual = self.data - self.skies @ sky - starlight
            # Errors start wide, and the snapshots count as one, since they share their pixels' errors.
            error = np.hypot(self.floor(residual, starlight), max(_MODEL_ERROR, 0.5 / 2**turn) * starlight)
            weight = self.good / (error**2 + (residual / 3) ** 2) / shots
            design = sparse.hstack([slopes, self.skies, spots], "csr")
            gain = max(self.gain(spots, sky), gain / 2)
            off = np.r_[start - optics.values, np.zeros(shots), gain * self.photons - flux]
            latitude = np.r_[optics.latitude, np.full(shots, np.inf), _CATALOGUE_ERROR * gain * self.photons]
            prior = 1 / (latitude**2 + np.r_[np.zeros(size + shots), off[size + shots :] / 3] ** 2)
            normal = (design.T @ (design * weight[:, None])).toarray() + np.diag(prior)
            norm = np.sqrt(np.diag(normal))
            step = linalg.cho_solve(
                linalg.cho_factor(normal / norm / norm[:, None]), (design.T @ (weight * residual) + prior * off) / norm
            )
            step /= norm
            length = np.abs(
                step[:size] / np.r_[1, 1, np.ones(2) * optics.width / optics.radius, [optics.width] * (size - 4)]
            ).max()
            step /= max(1, 2.5 * length)
            step[0] = (
                np.clip(optics.values[0] + step[0], *np.log(self.pixels.pitch * np.array(_WIDTHS))) - optics.values[0]
            )
            step[1] = np.clip(optics.values[1] + step[1], -0.5, 1.2) - optics.values[1]
            optics, sky = optics.moved(step[:size]), sky + step[size : size + shots]
            flux = np.maximum(flux + step[size + shots :], 0.1 * gain * self.photons)
            if turn > 3 and length < 3e-3:
                break
        spots = self.linearised(optics, flux)[0]
        starlight = spots @ flux
        height, ratios = self.ratios(spots, sky, gain)
        predicted = gain * (spots @ self.photons)
        clear = np.argsort(-height)[:_TESTED]
        clear = clear[height[clear] > _CLEAR * self.floor(self.data - self.skies @ sky - predicted, predicted)]
        squares = spots.power(2) @ flux**2
        solution = Solution(optics, flux, sky, starlight.reshape(shots, -1), squares.reshape(shots, -1))
        return solution, clear.size, int(np.sum(ratios[clear] > _SEEN))


def solve(pixels: Pixels, shots: Snapshots, places: list[np.ndarray], photons: Array) -> Solution:
    """`places` are the stars' ideal ones in each snapshot. A catalogue that does not match the image is refused."""
    middle = shots.time.size // 2
    image = _Image(pixels, shots.level[middle], photons)
    offset, score = image.shifted(places[middle], LARGEST_OFFSET_DEG)
    fit = _Fit(pixels, shots, places, photons)
    solution, clear, seen = fit.solve(Optics.starting(0.35 * pixels.pitch, offset, pixels.radius, shots.time))
    optics = solution.optics
    sound = abs(optics.roll_deg) < LARGEST_ROLL_DEG and abs(optics.offset) < 1.5 * LARGEST_OFFSET_DEG
    if clear and seen >= _AGREEING * clear and sound:
        return solution
    if clear and seen >= _AGREEING * clear:
        found = f"the stars are turned by {optics.roll_deg:.1f}° and {abs(optics.offset):.2f}° from their places"
    elif clear:
        found = f"only {seen} of the {clear} brightest stars are in their places"
    else:
        found = "no star shows where the catalogue has one"
    raise OccultaError(f"{found}; {_likely_cause(image, places[middle], score)}")


def _likely_cause(image: _Image, places: np.ndarray, score: float) -> str:
    angles = np.arange(-180, 180, np.degrees(image.pixels.pitch / 3 / image.pixels.radius))
    turns = np.exp(1j * np.radians(angles))[:, None]
    (turn, turned), mirrored = image.best(places * turns), image.best(places.conj() * turns)[1]
    offset, shifted = image.shifted(places, 1.5)
    causes = {
        f"they match when turned by {angles[turn]:.0f}°, so check the date and time (start_utc) and the array": turned,
        "they match in a mirror, so check the signs and order of fov_lon_deg and fov_lat_deg": mirrored,
        f"they match {abs(offset):.2f}° away, so check the pointing (ra_deg and dec_deg)": shifted,
    }
    cause = max(causes, key=causes.__getitem__)
    if causes[cause] > max(0.7, score + 0.1):
        return cause
    return (
        "check the pointing (ra_deg and dec_deg), the date and time (start_utc), and that the signal rises with light"
    )
