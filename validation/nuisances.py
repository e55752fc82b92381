"""What real light curves hold beside the event. Like `events`, this shares no code with occulta's own model.

Light curves are shaped (telescope, frame), and their baseline is one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from .events import spread

# The fraction of the events that has each nuisance, of those that can have it.
CHANCES = {
    "long chord": 0.2,
    "uneven stamps": 0.2,
    "scintillation": 0.3,
    "shared noise": 0.3,
    "drift": 0.25,
    "cloud": 0.15,
    "bad frames": 0.25,
    "no time given": 1 / 3,
}


def uneven_times(rng, start, end, exposure):
    """The true middles of exposures with a random dead time after each. In half of the runs, 2 % of them are lost."""
    steps = exposure * (1 + rng.uniform(0.05, 0.4) * rng.random(int((end - start) / exposure) + 1))
    time = start + np.cumsum(steps) - steps[0]
    return time[(time < end) & (rng.random(time.size) >= rng.choice([0, 0.02]))]


@dataclass
class Noise:
    """Gaussian noise: each telescope's own, and a slow part that is the same in all."""

    scintillation: bool
    shared: float = 0.0  # the fraction of the variance
    memory: float = 0.0  # the correlation of the shared part from one frame to the next

    @classmethod
    def drawn(cls, rng, scintillation, shared):
        if not shared:
            return cls(scintillation)
        return cls(scintillation, rng.uniform(0.2, 0.6), np.exp(-1 / spread(rng, 3, 30)))

    @property
    def _shared_variance(self):
        own = 0.49 + 0.49 * 0.2**2 / (1 - 0.8**2) if self.scintillation else 1.0
        return own * self.shared / (1 - self.shared)

    def sample(self, rng, shape):
        noise = rng.standard_normal(shape)
        if self.scintillation:  # with the white noise, it has unit power at low frequencies
            noise = 0.7 * noise + 0.7 * signal.lfilter([0.2], [1, -0.8], rng.standard_normal(shape), axis=1)
        kicks = rng.standard_normal(shape[1])
        kicks[1:] *= np.sqrt(1 - self.memory**2)
        return noise + np.sqrt(self._shared_variance) * signal.lfilter([1], [1, -self.memory], kicks)

    def snr(self, change):
        """Of this change in the light, for a matched filter that knows the noise but not the baselines."""
        count, frames = change.shape
        modes, delay = fft.dct(change, norm="ortho")[:, 1:], np.exp(-1j * np.pi * np.arange(1, frames) / frames)
        own = 0.49 + 0.49 * np.abs(0.2 / (1 - 0.8 * delay)) ** 2 if self.scintillation else 1.0
        shared = self._shared_variance * (1 - self.memory**2) / np.abs(1 - self.memory * delay) ** 2
        mean = modes.mean(axis=0)
        return np.sqrt(np.sum((modes - mean) ** 2 / own) + np.sum(count * mean**2 / (own + count * shared)))


def drift(rng, time, count):
    """A factor on the light of each telescope: a cubic in time of 0.5 to 10 %, mostly the same for all."""
    terms = (rng.standard_normal((3, 1)) + 0.3 * rng.standard_normal((3, count))) / np.array([[1], [2], [4]])
    curves = np.polynomial.legendre.legval(2 * (time - time[0]) / np.ptp(time) - 1, np.r_[np.zeros((1, count)), terms])
    return 1 + spread(rng, 0.005, 0.1) * curves / np.ptp(curves, axis=1).max()


def cloud(rng, time, deepest, shortest):
    """A factor on the light of all telescopes: up to three Gaussian dimmings, each with a σ of `shortest` or more."""
    depth = np.zeros(time.size)
    for _ in range(rng.integers(1, 4)):
        width = max(spread(rng, 0.05, 0.25) * np.ptp(time), shortest)
        depth += rng.uniform(0.3, 1) * np.exp(-0.5 * ((time - rng.uniform(time[0], time[-1])) / width) ** 2)
    return np.exp(-min(spread(rng, 0.01, 0.2), deepest) * depth / depth.max())


def with_bad_frames(rng, flux, time, sigma, edges):
    """One to four single frames are too bright, too dark or empty. Half lie in the event or near one of its `edges`."""
    flux, spoilt = flux.copy(), []
    for _ in range(rng.integers(1, 5)):
        near = np.searchsorted(time, rng.choice(edges)) + rng.integers(-5, 6)
        inside = np.searchsorted(time, rng.uniform(min(edges), max(edges)))
        frame = np.clip(rng.choice([near, inside, rng.integers(time.size)], p=[0.3, 0.2, 0.5]), 0, time.size - 1)
        if any(abs(frame - other) < 2 for other in spoilt):
            continue
        spoilt.append(frame)
        rows = slice(None) if rng.random() < 0.2 else rng.integers(len(flux))
        good, size = flux[rows, frame], sigma * spread(rng, 6, 50)
        flux[rows, frame] = (good + size, np.maximum(good - size, 0), 0)[rng.choice(3, p=[0.5, 0.3, 0.2])]
    return flux
