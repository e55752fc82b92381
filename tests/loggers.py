"""What loggers record, made without the project's own models: fine samples, a filter, a clock and a digitiser."""

import numpy as np
from scipy import signal

FINE = 8  # steps of the light in one sample
SHAPES = {
    "bell": lambda x: np.exp(-(x**2) / 2),
    "decay": lambda x: np.where(x > 0, np.exp(-np.abs(x) / 2), 0),
    "box": lambda x: (np.abs(x) < 1.5).astype(float),
}


def logged(rng, light, seconds, rate, noise=0.01, tau=0.0, corner=0.0, offset=0.0, drift=0.0, start=0.0, red=0.0):
    """Stamps and values of a logger whose clock reads `offset` + `drift` × t more than the true time t."""
    step = 1 / (rate * FINE)
    stamps = start + step * (np.arange(int(seconds * rate) * FINE) + 0.5)
    change = light((stamps - offset) / (1 + drift)) - 1 + noise * np.sqrt(FINE) * rng.standard_normal(stamps.size)
    if red:  # as strong as the white noise at `red` Hz, and 1/f
        waves = np.fft.rfft(noise * np.sqrt(FINE) * rng.standard_normal(stamps.size))
        change += np.fft.irfft(waves * np.sqrt(red / np.maximum(np.fft.rfftfreq(stamps.size, step), 0.1)), stamps.size)
    if tau:
        change = signal.lfilter(*signal.bilinear([1], [tau, 1], 1 / step), change)
    if corner:
        change = signal.lfilter(*signal.bilinear([1, 0], [1, 2 * np.pi * corner], 1 / step), change) - 1
    return stamps.reshape(-1, FINE).mean(axis=1), 1 + change.reshape(-1, FINE).mean(axis=1)


def steady(time):
    return np.ones(time.size)


def flashing(times, heights, width, shape="bell"):
    def light(time):
        total = np.ones(time.size)
        for at, height in zip(times, np.broadcast_to(heights, len(times)), strict=True):
            near = slice(*np.searchsorted(time, [at - 20 * width, at + 20 * width]))
            total[near] += height * SHAPES[shape]((time[near] - at) / width)
        return total

    return light
