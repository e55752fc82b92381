"""How the telescopes differ from each other: where each stands, and its own clock, piece of limb and share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.tables import Array
from ...model.view import View

Block = tuple[str, tuple[int, ...], Array]
_SURROUNDED = 5.0  # the most by which the array may magnify a telescope's error in a time at its origin
_APART = 0.1  # m: a narrower array has no extent in that direction


@dataclass(frozen=True, eq=False)
class Layout:
    """Changes to each telescope's first three columns, as sums of coordinates that have unit Gaussian priors.

    The first two columns are times, and the third is the logarithm of the depth.
    """

    view: View
    timed: tuple[int, ...]  # the columns that a clock shifts
    sloped: tuple[int, ...]  # those that change across the array
    slowness: float  # s/m: how much, as a standard deviation
    clocks: Array  # s, and so on
    offsets: Array  # s, that have been taken off the clocks
    own: float = 0.0  # s, apart from a plane
    gains: float = 0.0

    @cached_property
    def plane(self) -> tuple[np.ndarray, np.ndarray]:
        """The directions in which the array extends, and the telescopes' places from the point that is reported on.

        That is the array's origin if the telescopes surround it, and otherwise their middle.
        """
        view = self.view
        places = view.positions - view.positions @ view.weights
        _, sizes, axes = np.linalg.svd(np.c_[places.real, places.imag], full_matrices=False)
        directions = (axes[:, 0] + 1j * axes[:, 1])[sizes > _APART]
        design = np.c_[np.ones(len(view)), view.positions.real, view.positions.imag]
        surrounded = directions.size == 2 and np.abs(np.linalg.pinv(design)[0]).sum() < _SURROUNDED
        return directions, view.positions if surrounded else places

    @cached_property
    def blocks(self) -> list[Block]:
        """Each with its kind, the columns that it changes, and by how much, shaped (telescope, coordinate)."""
        (directions, places), weights, count = self.plane, self.view.weights, len(self.view)
        along = (places[:, None] * directions.conj()).real
        found: list[Block] = [("plane", (column,), self.slowness * along) for column in self.sloped]
        found.append(
            ("clocks", self.timed, np.diag(self.clocks)[:, self.clocks > 0] if count > 1 else np.zeros((1, 0)))
        )
        if self.own and count > 1 + directions.size:
            design, root = np.c_[np.ones(count), along], np.sqrt(weights)
            apart = np.eye(count) - design @ np.linalg.pinv(design * root[:, None]) * root
            found += [("own", (column,), self.own * apart) for column in self.sloped]
        if self.gains:
            found.append(("gains", (2,), self.gains * (np.eye(count) - weights)))
        return found

    @cached_property
    def basis(self) -> Array:
        """Shaped (telescope, column, coordinate)."""
        parts = [block[:, None] * np.isin(range(3), columns)[:, None] for _, columns, block in self.blocks]
        return np.concatenate(parts, axis=2)

    def where(self, kind: str) -> np.ndarray:
        return np.concatenate([np.full(block.shape[1], own == kind) for own, _, block in self.blocks])

    @cached_property
    def means(self) -> Array:
        """Of the priors. A clock that has been shifted is most likely right where it was."""
        means = np.zeros(self.basis.shape[2])
        if (clocks := self.where("clocks")).any():
            means[clocks] = -self.offsets[self.clocks > 0] / self.clocks[self.clocks > 0]
        return means

    def solved(self, columns: Array) -> tuple[Array, Array]:
        """The three shared values, and the coordinates, that give the telescopes these `columns`."""
        middle, size = np.median(columns, axis=0), self.basis.shape[2]
        design = np.concatenate([np.broadcast_to(np.eye(3), (len(columns), 3, 3)), self.basis], axis=2)
        precision = np.sqrt(self.view.weights)[:, None] * [1e6, 1e6, 1e4]
        rows = np.vstack([(design * precision[..., None]).reshape(-1, 3 + size), np.eye(3 + size)[3:]])
        found = np.linalg.lstsq(rows, np.r_[((columns - middle) * precision).ravel(), self.means])[0]
        return middle + found[:3], found[3:]

    def slownesses(self, coordinates: Array) -> np.ndarray:
        """For each sloped column, its gradient over the ground, as x + iy; for rows of coordinates."""
        planes = coordinates[..., self.where("plane")]
        return self.slowness * planes.reshape(*planes.shape[:-1], len(self.sloped), -1) @ self.plane[0]
