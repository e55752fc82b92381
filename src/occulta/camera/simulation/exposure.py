"""What one camera's pixels count, a stretch at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ...common.tables import Array
from ...instrument.hardware import Hardware
from ...model.view import View
from ...recording.channel import Ticks
from ..frame import Frame
from ..pixels import Pixels
from ..stars import Stars
from .disturbances import Disturbance

_BLOCK_S = 4.0  # stars move in straight lines for this long
_BLOCK_VALUES = 4_000_000
_TAPS = 2048  # of the filters that colour noise
_POISSON_BELOW = 200.0  # photons in a sample, above which a Gaussian stands in for their distribution
_STEPS_PER_SIGMA = 3.0  # of the digitiser in the sky's noise, so that rounding adds 1 % to its variance
FULL_SCALE = 65535

Dip = tuple[int, slice, Array]  # a star, its samples, and its change in each telescope


class _Coloured:
    """Rows of Gaussian noise that go on from one call to the next. `variance` gives a sample's against frequency."""

    def __init__(self, variance: Callable[[Array], Array], rows: int, step: float, rng: np.random.Generator) -> None:
        frequency = fft.rfftfreq(_TAPS, step)
        frequency[0] = frequency[1] / 2
        gain = np.sqrt(variance(frequency))
        self._rng, self._flat = rng, np.float32(gain[0]) if np.ptp(gain) == 0 else None
        self._taps = np.roll(fft.irfft(gain), _TAPS // 2).astype(np.float32)
        self._past = rng.standard_normal((rows, _TAPS - 1), np.float32)

    def take(self, count: int) -> np.ndarray:
        fresh = self._rng.standard_normal((len(self._past), count), np.float32)
        if self._flat is not None:
            return self._flat * fresh
        white = np.c_[self._past, fresh]
        self._past, size = white[:, count:], fft.next_fast_len(white.shape[1], True)
        return fft.irfft(fft.rfft(white, size) * fft.rfft(self._taps, size), size)[:, _TAPS - 1 : _TAPS - 1 + count]


@dataclass(frozen=True, eq=False)
class Exposure:
    view: View  # of any one star
    telescope: int
    pixels: Pixels
    width: float  # the spot's standard deviation
    offset: complex  # the error of the pointing
    frame: Frame
    stars: Stars
    times: Ticks
    dips: list[Dip]
    disturbances: list[Disturbance]

    @property
    def sky(self) -> float:
        """Photons in one sample of one pixel."""
        return float(self.view.sky_rate[self.telescope]) * self.times.step * (1 - self.view.setup.noise.dead_time)

    @property
    def flux(self) -> Array:
        """Each star's photons in one sample, in all pixels."""
        view = self.view
        area = view.star_rate[self.telescope] / self.hardware.spot_share / np.trapezoid(view.photons, view.wavelength)
        return self.stars.photons * area * self.times.step * (1 - view.setup.noise.dead_time)

    @property
    def hardware(self) -> Hardware:
        return self.view.setup.noise.hardware_of(self.view.setup.array.telescopes[self.telescope])

    def _twinkle(self, frequency: Array) -> Array:
        """A star's relative variance in one sample."""
        wander = self.view.setup.noise.wander_power(self.hardware, frequency)
        return (self.view.scintillation_power(frequency)[self.telescope] + wander) / (2 * self.times.step)

    def _electronics(self, frequency: Array) -> Array:
        """The variance that the instrument adds to a sample of empty sky."""
        noise, sky = self.view.setup.noise, self.view.sky_rate[self.telescope, None]
        power = noise.drift_power(replace(self.hardware, wander=0.0), np.ones(1), sky, frequency)[0]
        return power * self.times.step * (1 - noise.dead_time) ** 2 / 2

    def _spots(self, time: float) -> np.ndarray:
        places = self.frame.places(self.stars.directions, time) + self.offset
        return (self.pixels.spots(places, self.width) * self.flux).astype(np.float32)

    def blocks(self, rng: np.random.Generator) -> Iterator[tuple[slice, np.ndarray]]:
        """Stretches of samples, and the digitiser's readings in them, shaped (pixel, sample)."""
        view, noise, times = self.view, self.view.setup.noise, self.times
        sigma = noise.excess * np.sqrt(max(self.sky, 1.0))
        twinkle = _Coloured(self._twinkle, self.flux.size, times.step, rng)
        electronics = _Coloured(self._electronics, len(self.pixels), times.step, rng)
        length = int(np.clip(_BLOCK_S / times.step, 1, _BLOCK_VALUES // max(len(self.pixels), self.flux.size)))
        after = self._spots(times[0])
        for first in range(0, times.count, length):
            where = slice(first, min(first + length, times.count))
            time = times[where]
            light = self._starlight(where, 1 + twinkle.take(time.size))
            before, after = after, self._spots(time[-1] + times.step)
            image = before @ light + (after - before) @ (light * np.arange(time.size, dtype=np.float32) / time.size)
            image += np.float32(self.sky)
            for other in self.disturbances:
                other.shine(image, time, self.pixels, self.width, self.sky, view.positions[self.telescope])
            image = np.maximum(image, 0)
            if self.sky < _POISSON_BELOW * noise.excess**2:
                image = noise.excess**2 * rng.poisson(image / noise.excess**2)
            else:
                image += np.float32(noise.excess) * np.sqrt(image) * rng.standard_normal(image.shape, np.float32)
            if not noise.white:
                image += electronics.take(time.size)
            steps = min(_STEPS_PER_SIGMA / sigma, FULL_SCALE / 8 / max(self.sky, 1.0))
            yield where, np.rint(image * np.float32(steps)).clip(0, FULL_SCALE).astype(np.uint16)

    def _starlight(self, where: slice, light: np.ndarray) -> np.ndarray:
        for star, own, change in self.dips:
            if (first := max(own.start, where.start)) < (last := min(own.stop, where.stop)):
                dimmed = 1 + change[self.telescope, first - own.start : last - own.start]
                light[star, first - where.start : last - where.start] *= dimmed
        for cloud in (other for other in self.disturbances if other.kind == "cloud"):
            near, size = cloud.during(self.times[where])
            light[:, near] *= 1 - size
        return light
