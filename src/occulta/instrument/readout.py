"""The electronics between a photomultiplier and its samples.

Forecasts, simulations and templates know a readout only through `response` and `memory`, and fits through `lags`, so a
further linear effect changes only these.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..common.tables import Array

_FORGOTTEN = 9.0  # time constants, after which 1e-4 of a change is left


@dataclass(frozen=True)
class Readout:
    """Filters that act on the star, the sky and their noise alike. Zero means that a filter is absent."""

    time_constant: float = 0.0  # s, of a one-pole low-pass before sampling
    high_pass: float = 0.0  # Hz, the corner of a one-pole AC coupling

    def __bool__(self) -> bool:
        return bool(self.time_constant or self.high_pass)

    def response(self, frequency: Array) -> np.ndarray:
        """The complex gain at frequencies in Hz, with the sign of NumPy's forward FFT."""
        turn = 1j * np.asarray(frequency, dtype=float)
        gain = 1 / (1 + 2 * math.pi * self.time_constant * turn)
        return gain * turn / (turn + self.high_pass) if self.high_pass else gain

    @property
    def lags(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The `response` as a sum of one-pole low-passes: the weight and the time constant of each."""
        if not self.high_pass:
            return (1.0, self.time_constant), (0.0, 0.0)
        slow = 1 / (2 * math.pi * self.high_pass)
        slow *= 1.001 if math.isclose(slow, self.time_constant, rel_tol=1e-4) else 1  # a double pole has no such sum
        weight = slow / (slow - self.time_constant)
        return (weight, self.time_constant), (-weight, slow)

    @property
    def memory(self) -> float:
        """Seconds for which a change in the light still shows in the samples."""
        return _FORGOTTEN * max(self.time_constant, 1 / (2 * math.pi * self.high_pass) if self.high_pass else 0.0)
