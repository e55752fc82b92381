"""Each telescope's own clock offset and share of the star, which are solved for at every point of a fit.

A share acts linearly, and so does an offset near the right one. The offset therefore follows the track: wherever that
moves, a telescope with a loose clock still sees the shadow pass when its data say so.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...common.tables import Array


@dataclass(frozen=True, eq=False)
class Dishes:
    clocks: Array  # s, the standard deviations of the offsets
    taken_off: Array  # s, by which the clocks have been shifted already
    gains: float = 0.0  # the standard deviation of the shares, relative
    # From an earlier fit: the offsets, when its shadow passed, and how much the data outweigh each clock.
    offsets: Array | float = 0.0
    passing: Array | float = 0.0
    trust: Array | float = 0.0

    def __bool__(self) -> bool:
        return bool(self.gains or self.clocks.any())

    def shifts(self, passing: Array) -> Array:
        """The offsets at which a model is drawn, for the times at which it passes each telescope."""
        return self.offsets - self.trust * (passing - self.passing)

    def columns(self, model: np.ndarray, later: np.ndarray) -> Array:
        """What one standard deviation of each does, from whitened curves and their derivatives in time."""
        return np.stack([later * self.clocks[:, None], model * self.gains], axis=-2)

    def solved(self, columns: Array, left: np.ndarray, shifts: Array) -> tuple[Array, Array]:
        """Each telescope's two changes, and its two offsets from the priors after them; in standard deviations."""
        drawn = np.zeros(columns.shape[:-1])
        drawn[..., 0] = (shifts + self.taken_off) / np.where(self.clocks > 0, self.clocks, np.inf)
        change = np.linalg.solve(normal(columns), columns @ left[..., None] - drawn[..., None])[..., 0]
        return change, drawn + change

    def anchored(self, offsets: Array, passing: Array, columns: Array) -> "Dishes":
        strength = np.sum(columns[:, 0] ** 2, axis=1)
        return replace(self, offsets=offsets, passing=passing, trust=strength / (1 + strength))


def normal(columns: Array) -> Array:
    return columns @ columns.swapaxes(-1, -2) + np.eye(2)
