"""Finds a catalogue's stars in a camera's image, or says why they are not there."""

import numpy as np

from ..common.errors import OccultaError
from ..common.tables import Array
from .image_fit import ImageFit, Solution
from .optics import Optics
from .pixels import Pixels
from .snapshots import Snapshots

_LARGEST_OFFSET_DEG = 0.25  # of the pointing, that is sought; Cherenkov telescopes track ten times better
_LARGEST_ROLL_DEG = 2.0  # a camera is mounted better than this, so more means a wrong time or site
_AGREEING = 0.75  # of the stars that should show clearly must be seen
_COMPARED = 200  # stars, the brightest, in the coarse match
_CERTAIN = 0.75  # a correlation between the image and the catalogue that chance does not reach
_FARTHEST_DEG = 1.5  # a wrong pointing is sought this far, to name it
_CHECK_POINTING = "check the pointing (ra_deg and dec_deg)"


class _Image:
    """One snapshot, to be compared with the catalogue at trial pointings."""

    def __init__(self, pixels: Pixels, level: Array, photons: Array) -> None:
        self.pixels, self.good = pixels, np.isfinite(level)
        self.photons = photons[:_COMPARED]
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


def solve(pixels: Pixels, shots: Snapshots, places: list[np.ndarray], photons: Array) -> Solution:
    """`places` are the stars' ideal ones in each snapshot. A catalogue that does not match the image is refused."""
    middle = shots.time.size // 2
    image, ideal = _Image(pixels, shots.level[middle], photons), places[middle]
    offset, score = image.shifted(ideal, _LARGEST_OFFSET_DEG)
    start = Optics.starting(0.35 * pixels.pitch, offset, pixels.radius, shots.time)
    found = ImageFit(pixels, shots, places, photons).solve(start)
    if found is None or not found.clear:
        fault = "no star shows where the catalogue has one"
    elif found.seen < _AGREEING * found.clear:
        fault = f"only {found.seen} of the {found.clear} brightest stars are in their places"
    elif abs(found.optics.roll_deg) > _LARGEST_ROLL_DEG:
        fault = f"the stars seem turned by {found.optics.roll_deg:.1f}°"
    elif abs(found.optics.offset) > 1.5 * _LARGEST_OFFSET_DEG:
        fault = f"the stars seem {abs(found.optics.offset):.2f}° from their places"
    elif score > _CERTAIN or (_beats_chance(image, ideal, score, offset) and not _better_match(image, ideal, score)):
        return found
    else:
        fault = "the catalogue explains too little of the image"
    vague = f"{_CHECK_POINTING}, the date and time (start_utc), and that the catalogue has the field's brightest stars"
    raise OccultaError(f"{fault}; {_better_match(image, ideal, score) or vague}")


def _beats_chance(image: _Image, places: np.ndarray, score: float, offset: complex) -> bool:
    """For a catalogue with few of the field's stars: they are where they should be, or no turned copy does as well."""
    decoys = (image.shifted(places * np.exp(1j * angle), _LARGEST_OFFSET_DEG)[1] for angle in range(1, 6))
    return abs(offset) < image.pixels.pitch / 2 or score > 1.3 * max(decoys)


def _better_match(image: _Image, places: np.ndarray, score: float) -> str | None:
    """The likely mistake, if the image matches well once that is undone."""
    angles = np.arange(-180, 180, np.degrees(image.pixels.pitch / 3 / image.pixels.radius))
    turns = np.exp(1j * np.radians(angles))[:, None]
    (turn, turned), mirrored = image.best(places * turns), image.best(places.conj() * turns)[1]
    offset, shifted = image.shifted(places, _FARTHEST_DEG)
    causes = {
        f"they match when turned by {angles[turn]:.0f}°, so check the date and time (start_utc) and the array": turned,
        "they match in a mirror, so check the signs and order of fov_lon_deg and fov_lat_deg": mirrored,
        f"they match {abs(offset):.2f}° away, so {_CHECK_POINTING}": shifted,
        "they show as dark spots, so negate the signal": -image.best(places[None])[1],
    }
    cause = max(causes, key=causes.__getitem__)
    return cause if causes[cause] > max(_CERTAIN, score + 0.1) else None
