"""Disturbances that reach all telescopes at once. Each family draws one waveform, a function of time in widths."""

import numpy as np


def gaussian(rng):
    return lambda x: -np.exp(-x * x)


def box(rng):
    return lambda x: -1.0 * (np.abs(x) < 1)


def sag(rng):
    """A sudden fall and an exponential recovery, as of a high voltage."""
    return lambda x: -np.exp(-np.abs(x + 0.5)) * (x > -0.5)


def lorentzian(rng):
    return lambda x: -1 / (1 + x * x)


def ringing(rng):
    """A damped oscillation after a kick."""
    turns = rng.uniform(0.3, 1.2)
    return lambda x: -np.exp(-np.abs(x) / 2) * np.sin(2 * np.pi * turns * x) * (x > 0)


def double_dip(rng):
    apart, second = rng.uniform(1, 2.5), rng.uniform(0.5, 1)
    return lambda x: -np.exp(-((x + apart) ** 2)) - second * np.exp(-((x - apart) ** 2))


def mexican_hat(rng):
    """A dip between two brightenings, much as a shadow has."""
    return lambda x: -(1 - x * x) * np.exp(-x * x / 2)


def sinc(rng):
    """A dropout behind a sharp low-pass filter."""
    return lambda x: -np.sinc(x) * np.exp(-((x / 12) ** 2))


def triangle(rng):
    skew = rng.uniform(-0.7, 0.7)
    return lambda x: -np.interp(x, [-1.5, 1.5 * skew, 1.5], [0, 1, 0])


def bipolar(rng):
    """Pick-up from a switch: down and up, or up and down."""
    sign = rng.choice([-1, 1])
    return lambda x: sign * x * np.exp(-x * x)


def undershoot(rng):
    """A dropout behind an AC coupling."""
    decay = rng.uniform(1, 4)
    return lambda x: (x > 1) * np.exp(-np.abs(x - 1) / decay) - (x > -1) * np.exp(-np.abs(x + 1) / decay)


def chirp(rng):
    phase, sweep = rng.uniform(0, 2 * np.pi), rng.uniform(0.3, 1.2)
    return lambda x: np.exp(-x * x / 8) * np.cos(phase + 3 * x + sweep * x * x)


def burst(rng):
    """A moment of noise."""
    rates, phases = rng.uniform(0, 6, (12, 1)), rng.uniform(0, 2 * np.pi, (12, 1))
    return lambda x: np.exp(-x * x / 6) * np.cos(rates * x + phases).sum(axis=0)


def pulse_train(rng):
    count, duty = rng.integers(3, 6), rng.uniform(0.3, 0.6)
    return lambda x: -1.0 * ((x / 1.5 % 1 < duty) & (np.abs(x) < 0.75 * count))


def staircase(rng):
    depths = rng.uniform(0.2, 1, 4)
    return lambda x: -np.r_[0, depths, 0][np.digitize(x, [-2, -1, 0, 1, 2])]


# The shadow test was developed against these.
KNOWN = [gaussian, box, sag, lorentzian, ringing, double_dip, mexican_hat, sinc]
KNOWN += [triangle, bipolar, undershoot, chirp, burst, pulse_train, staircase]
