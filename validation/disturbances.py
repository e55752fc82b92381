"""Disturbances that reach all dishes at once. Each family draws one waveform, a function of time in widths."""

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


# The shadow test was developed against these.
KNOWN = [gaussian, box, sag, lorentzian, ringing, double_dip, mexican_hat]
