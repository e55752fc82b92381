"""The photons that a telescope counts, with every part of their noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from ..common.tables import Array
from ..recording.channel import BLOCK, Ticks
from .view import View

_POISSON_BELOW = 1000.0  # photons in a sample, above which a Gaussian stands in for their distribution
_SLOWEST = 128.0  # s: the filters that colour the noise reach to changes this slow


def _coloured(power: Array, count: int, rng: np.random.Generator) -> np.ndarray:
    """Gaussian noise with `power` (variance per sample) on an even grid of frequencies, by overlap-save."""
    length = 2 * (power.size - 1)
    taps = np.roll(fft.irfft(np.sqrt(power)), length // 2).astype(np.float32)
    size = fft.next_fast_len(min(count, BLOCK) + length, True)
    response, out = fft.rfft(taps, size), np.empty(count, np.float32)
    white = rng.standard_normal(size, np.float32)
    for first in range(0, count, size - length):
        part = out[first : first + size - length]
        part[:] = fft.irfft(fft.rfft(white) * response, size)[length : length + part.size]
        if first + part.size < count:
            white = np.r_[white[-length:], rng.standard_normal(size - length, np.float32)]
    return out


@dataclass(frozen=True, eq=False)
class Counter:
    """Counts in exposures of `exposure` seconds at `times`."""

    view: View
    times: Ticks
    exposure: float

    @cached_property
    def star_level(self) -> Array:
        return self.view.star_rate * self.exposure * (1 - self.view.setup.noise.dead_time)

    @cached_property
    def sky_level(self) -> Array:
        return self.view.sky_rate * self.exposure * (1 - self.view.setup.noise.dead_time)

    @cached_property
    def _spectra(self) -> tuple[Array, Array]:
        """Variances per sample against frequency: of what multiplies the star's light, and of what adds to it."""
        view, noise, step = self.view, self.view.setup.noise, self.times.step
        length = min(self.times.count, _SLOWEST / step)
        frequency = fft.rfftfreq(1 << int(np.clip(np.ceil(np.log2(length)), 6, 20)), step)
        frequency[0] = frequency[1] / 2
        twinkle = view.scintillation_power(frequency) / (2 * (self.exposure if noise.wind is None else step))
        if noise.measured:
            return 0 * twinkle, view.power(frequency) / (2 * step)
        return twinkle, view.drift_power(frequency) / (2 * step)

    def count(self, row: np.ndarray, telescope: int, rng: np.random.Generator) -> None:
        """Turn the star's relative flux into counts, in place. With a measured spectrum, `drift` is all the noise."""
        noise, twinkle = self.view.setup.noise, self._spectra[0]
        if noise.wind is not None and twinkle.any():
            row *= 1 + _coloured(twinkle[telescope], row.size, rng)
        for first in range(0, row.size, BLOCK):
            part = row[first : first + BLOCK]
            if noise.wind is None:
                part *= 1 + np.float32(np.sqrt(twinkle[telescope, 0])) * rng.standard_normal(part.size, np.float32)
            excess = float(noise.photon_excess(self.view.star_rate, self.view.sky_rate)[telescope])
            mean = np.maximum(part * self.star_level[telescope] + self.sky_level[telescope], 0)
            if noise.measured:
                part[:] = mean
            elif mean.min() < _POISSON_BELOW * excess**2:
                part[:] = excess**2 * rng.poisson(mean / excess**2)
            else:
                part[:] = mean + excess * np.sqrt(mean) * rng.standard_normal(part.size, np.float32)

    def drift(self, row: np.ndarray, telescope: int, rng: np.random.Generator) -> None:
        """Add the noise that does not depend on the star's light."""
        if (drift := self._spectra[1]).any():
            row += np.float32(self.star_level[telescope]) * _coloured(drift[telescope], row.size, rng)
