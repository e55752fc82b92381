"""A simulated camera that shares no code with occulta's.

Astropy places the stars. The spot is elliptical, has wings, grows off the axis, and is summed over points in each
pixel. Pixels have their own gains and pedestals, and the pointing drifts.
"""

from dataclasses import dataclass, field

import astropy.units as u
import h5py
import numpy as np
from astropy.coordinates import AltAz, EarthLocation, SkyCoord
from astropy.time import Time
from astropy.utils import iers

SITES = {"veritas": (31.675, -110.952, 1268), "hess": (-23.272, 16.5, 1800)}
SKY = 1.75e8  # photons a second in a pixel of 0.15°
ZERO_POINT = 7e11  # from a star of V = 0
SCINTILLATION = 5e-4  # in one second
PHOTONS_IN_A_STEP = 4e4  # of the digitiser, in one second


@dataclass
class Dish:
    name: str
    pitch: float = 0.15
    rings: int = 4
    square: bool = False
    width: float = 0.045
    offset: complex = 0j
    drift: complex = 0j  # in degrees an hour
    gains: float = 0.03
    late: float = 0.0  # seconds
    rate: float = 100.0

    def __post_init__(self):
        other = 1j if self.square else np.exp(1j * np.pi / 3)
        steps = np.arange(-2 * self.rings, 2 * self.rings + 1)
        grid = (steps + steps[:, None] * other).ravel()
        self.pixels = self.pitch * grid[np.abs(grid) < self.rings + 0.01]
        fine = (grid[np.abs(grid) < 4] + 0.01 + 0.02j) / 5
        own = np.abs(fine[:, None] - grid).argmin(axis=1) == np.abs(grid).argmin()
        self.points, self.area = self.pitch * (fine[own] - fine[own].mean()), self.pitch**2 * other.imag

    def shares(self, places):
        """Shaped (pixel, star)."""
        pixel, star = np.nonzero(np.abs(self.pixels[:, None] - places) < self.pitch + 11 * self.width)
        z = (self.pixels[pixel] - places[star])[:, None] + self.points
        width = self.width * (1 + 0.08 * np.abs(places[star, None]) ** 2)
        r2 = ((z.real / 1.08) ** 2 + (z.imag * 1.08) ** 2) / width**2
        light = (0.88 * np.exp(-r2 / 2) + 0.12 / 2.5**2 * np.exp(-r2 / 2 / 2.5**2)) / (2 * np.pi * width**2)
        shares = np.zeros((self.pixels.size, places.size))
        shares[pixel, star] = light.mean(axis=1) * self.area
        return shares


@dataclass
class Night:
    """`offsets` are the stars' places east and north of the pointing, as complex degrees."""

    offsets: np.ndarray
    vmag: np.ndarray
    dishes: list[Dish] = field(default_factory=lambda: [Dish(f"T{n}") for n in (1, 2, 3, 4)])
    seconds: float = 12.0
    start: str = "2023-12-05T05:40:00"
    pointing: tuple[float, float] = (83.6, 22.0)
    array: str = "veritas"
    seed: int = 0

    def __post_init__(self):
        self.offsets, self.vmag = np.asarray(self.offsets, complex), np.asarray(self.vmag, float)
        centre = SkyCoord(*self.pointing, unit="deg")
        self.stars = centre.spherical_offsets_by(self.offsets.real * u.deg, self.offsets.imag * u.deg)
        self.knots = np.arange(0, self.seconds + 4, 2.0)
        latitude, longitude, height = SITES[self.array]
        with iers.conf.set_temp("auto_download", False):
            site = EarthLocation(lat=latitude * u.deg, lon=longitude * u.deg, height=height * u.m)
            frame = AltAz(location=site, obstime=Time(self.start) + self.knots[:, None] * u.s)
            across, above = centre.transform_to(frame).spherical_offsets_to(self.stars.transform_to(frame))
        self.places = across.deg + 1j * above.deg
        self.rates = ZERO_POINT * 10 ** (-0.4 * self.vmag)

    def catalogue(self, path):
        """With magnitudes that are wrong by 0.1."""
        errors = np.random.default_rng(self.seed).normal(0, 0.1, self.vmag.size)
        rows = zip(self.stars.ra.deg, self.stars.dec.deg, self.vmag + errors, strict=True)
        lines = [f"s{n},{ra:.6f},{dec:.6f},{vmag:.2f},A0V,15" for n, (ra, dec, vmag) in enumerate(rows)]
        path.write_text("\n".join(["name,ra,dec,Vmag,SpType,radius_uas", *lines]))
        return path

    def shares(self, dish, knot):
        return dish.shares(self.places[knot] + dish.offset + dish.drift * self.knots[knot] / 3600)

    def best_snr(self, dish, knot):
        """Of each star in one second, with the true spots and the true covariance of the pixels."""
        light = self.shares(dish, knot) * self.rates
        covariance = np.diag(SKY * (dish.pitch / 0.15) ** 2 + light.sum(axis=1)) + SCINTILLATION**2 * light @ light.T
        return np.sqrt(np.sum(light * np.linalg.solve(covariance, light), axis=0))

    def write(self, path, dimming=lambda time: 1.0, spoil=lambda name, time, signal: None):
        """`dimming` gives the stars' relative light, shaped (star, time). `spoil` may change the signal in place."""
        rng = np.random.default_rng([self.seed, 1])
        with h5py.File(path, "w") as file:
            file.attrs.update(occulta="camera", format_version=1, array=self.array)
            file.attrs.update(ra_deg=self.pointing[0], dec_deg=self.pointing[1])
            for dish in self.dishes:
                group = file.create_group(f"telescopes/{dish.name}")
                group.attrs.update(start_utc=(Time(self.start) + dish.late * u.s).isot, rate_hz=dish.rate)
                group["fov_lon_deg"], group["fov_lat_deg"] = dish.pixels.real, dish.pixels.imag
                times = np.arange(dish.late, self.seconds - 1e-9, 1 / dish.rate)
                signal = group.create_dataset("signal", (dish.pixels.size, times.size), "u2")
                gain, pedestal = 1 + dish.gains * rng.standard_normal((2, dish.pixels.size, 1))
                ends, after = np.searchsorted(times, self.knots), self.shares(dish, 0)
                for knot in range(self.knots.size - 1):
                    time, before, after = times[ends[knot] : ends[knot + 1]], after, self.shares(dish, knot + 1)
                    twinkle = 1 + SCINTILLATION * dish.rate**0.5 * rng.standard_normal((self.vmag.size, time.size))
                    light = self.rates[:, None] * twinkle * dimming(time)
                    mean = before @ light + (after - before) @ (light * (time - self.knots[knot]) / 2)
                    mean += SKY * (dish.pitch / 0.15) ** 2
                    counted = mean + np.sqrt(mean * dish.rate) * rng.standard_normal(mean.shape, np.float32)
                    readings = gain * counted / PHOTONS_IN_A_STEP + 200 * pedestal
                    spoil(dish.name, time, readings)
                    signal[:, ends[knot] : ends[knot + 1]] = np.rint(readings).clip(0, 65535)
        return path


def scattered(count, radius, brightest, faintest, rng):
    """Places within a radius, and magnitudes whose number grows 2.5 times with each, as the sky's do."""
    places = radius * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    return places, np.sort(np.log10(rng.uniform(10 ** (0.4 * brightest), 10 ** (0.4 * faintest), count)) / 0.4)
