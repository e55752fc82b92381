"""What one camera's own stars say of it: where they fall, how bright they are, and how noisy each pixel is."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from ..common.results import Row
from ..common.tables import Array
from . import astrometry
from .file import Camera
from .frame import Frame
from .optics import Optics
from .snapshots import Snapshots, median
from .stars import Stars

_NOISY = 1.5  # times the model's variance, beyond which a pixel's own is believed
_DARKEST = 0.6  # of the sky's level: an occultation takes none of it away, so a pixel below this is switched off


@dataclass(frozen=True, eq=False)
class Calibration:
    camera: Camera
    frame: Frame
    stars: Stars
    optics: Optics
    flux: Array  # of each star
    flux_error: Array
    sky: float
    pedestal: Array  # what each pixel reads above the sky and the stars
    dark_variance: Array  # of each pixel without starlight
    shot_noise: float  # the variance that a unit of starlight adds
    scintillation: float  # the relative variance of a star
    floor: Array  # the lowest reading of a pixel that works
    working: np.ndarray  # the pixels that were sound in most snapshots

    @classmethod
    def of(cls, camera: Camera, frame: Frame, stars: Stars) -> "Calibration":
        shots = Snapshots.of(camera)
        places = [frame.places(stars.directions, time) for time in shots.time]
        found = astrometry.solve(camera.pixels, shots, places, stars.photons)
        residual = shots.level - found.sky[:, None] - found.starlight
        # Under a bright star the residual is the spot's error, which moves on with the star.
        faint = found.starlight < np.maximum(np.nanmedian(found.starlight), 20 * np.nanmedian(np.abs(residual)))
        pedestal = median(np.where(faint, residual, np.nan), 0.0)
        (dark, shot, twinkle), excess = _noise(shots.variance, found.starlight, found.squares)
        lowest = np.nanmin(found.sky) + np.minimum(pedestal, 0)
        floor = lowest - (1 - _DARKEST) * np.abs(lowest) - 8 * np.nanmedian(shots.sigma)
        working = np.isfinite(shots.level).mean(axis=0) > 0.5
        optics, flux, error, sky = found.optics, found.flux, found.flux_error, float(np.median(found.sky))
        return cls(
            camera, frame, stars, optics, flux, error, sky, pedestal, dark + excess, shot, twinkle, floor, working
        )

    def spots(self, directions: Array, time: float) -> sparse.csr_array:
        return self.camera.pixels.spots(
            *self.optics.imaged(self.frame.places(directions, time), time), self.optics.fill
        )

    @property
    def crossing(self) -> float:
        """The least time in which a star moves by its spot's standard deviation."""
        times, radius = self.camera.times, self.camera.pixels.radius
        inside = self.stars.directions[self.frame.offsets(self.stars.directions) < radius]
        moved = (
            np.abs(self.frame.places(inside, time + 1) - self.frame.places(inside, time)).max()
            for time in np.linspace(times[0], times[-1], 25)
        )
        return self.optics.width / max(*moved, 1e-12)

    def to_dict(self) -> Row:
        pixels, optics = self.camera.pixels, self.optics
        return {
            "pixels": len(pixels),
            "pixel_deg": pixels.pitch,
            "radius_deg": pixels.radius,
            "offset_lon_deg": optics.offset.real,
            "offset_lat_deg": optics.offset.imag,
            "roll_deg": optics.roll_deg,
            "scale": optics.scale,
            "spot_deg": optics.width,
            "pixel_fill": optics.fill,
            "sky": self.sky,
        }


def _noise(variance: Array, starlight: Array, squares: Array) -> tuple[Array, Array]:
    """The terms of variance = dark + shot × light + scintillation × light², and each pixel's excess over that."""
    design = np.stack([np.ones_like(starlight), starlight, squares], axis=-1)
    known = np.isfinite(variance) & (variance > 0)
    rows, measured = design[known], variance[known]
    dark = np.median(measured)
    units = dark / np.maximum(rows.max(axis=0), 1e-100)
    # In logarithms, and with outliers weighted down: a satellite raises a pixel's variance a millionfold.
    fitted = optimize.least_squares(
        lambda terms: np.log(rows @ (terms * units) / measured),
        [0.9, 0.1, 0.1],
        bounds=([0.05, 0, 0], np.inf),
        loss="soft_l1",
        f_scale=0.2,
        x_scale="jac",
    )
    terms = fitted.x * units
    model = design @ terms
    noisy = median(variance / model, 1.0) > _NOISY
    return terms, np.where(noisy & (median(model, np.inf) < 2 * terms[0]), median(variance - model, 0.0), 0.0)
