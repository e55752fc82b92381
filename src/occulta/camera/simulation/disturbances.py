"""Light that is no star's and reaches every camera: meteors, satellites, and flashes and clouds over the field."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...common.errors import OccultaError
from ...common.limits import within
from ...common.results import Row
from ...common.tables import Array
from ..pixels import Pixels

# The ranges of each kind's speed in degrees a second, its duration in seconds, and its size. A moving light's size is
# in units of one pixel's sky; a flash's is a share of the sky, and a cloud's of the starlight.
_KINDS = {
    "meteor": ((5.0, 30.0), (0.1, 0.6), (1.0, 300.0)),
    "satellite": ((0.3, 1.1), (20.0, 20.0), (0.3, 100.0)),
    "flash": ((1.0, 1.0), (0.02, 0.5), (0.01, 1.0)),
    "cloud": ((1.0, 1.0), (8.0, 40.0), (0.05, 0.6)),
}
_HEIGHT_M = {"meteor": 1e5, "satellite": 6e5}  # which gives them a parallax between the telescopes


@dataclass(frozen=True)
class Disturbance:
    kind: str
    time: float
    duration: float  # four standard deviations of its light curve
    size: float
    place: complex  # in the camera at `time`
    velocity: complex

    def to_dict(self) -> Row:
        row = {"kind": self.kind, "time_s": self.time, "duration_s": self.duration, "size": self.size}
        return row | ({"speed_deg_s": abs(self.velocity)} if self.kind in _HEIGHT_M else {})

    def during(self, time: Array) -> tuple[slice, Array]:
        """The samples that it touches, and its size in each."""
        near = slice(*np.searchsorted(time, self.time + 1.5 * self.duration * np.array([-1, 1])))
        return near, self.size * np.exp(-8 * ((time[near] - self.time) / self.duration) ** 2)

    def shine(
        self, image: np.ndarray, time: Array, pixels: Pixels, width: float, sky: float, seen_from: complex
    ) -> None:
        """Add its light to an image shaped (pixel, sample), in a telescope at the place `seen_from`."""
        near, size = self.during(time)
        if self.kind == "flash":
            image[:, near] += sky * size
        elif self.kind in _HEIGHT_M and size.size:
            path = (
                self.place
                + self.velocity * (time[near] - self.time)
                - math.degrees(1) * seen_from / _HEIGHT_M[self.kind]
            )
            spots = pixels.spots(path, width).tocoo()
            image[spots.row, near.start + spots.col] += sky * size[spots.col] * spots.data


def draw(
    kinds: Iterable[str] | str, span: tuple[float, float], every: float, radius: float, rng: np.random.Generator
) -> list[Disturbance]:
    """About one of each kind in `every` seconds. Those that move pass within `radius` degrees of the axis."""
    chosen = [kind.strip() for kind in (kinds.split(",") if isinstance(kinds, str) else kinds) if kind.strip()]
    chosen = list(_KINDS) if "all" in chosen else chosen
    if unknown := set(chosen) - set(_KINDS):
        raise OccultaError(f"a camera has no mimic '{min(unknown)}': give all, or some of {', '.join(_KINDS)}")
    count = max(1, round((span[1] - span[0]) / every))
    within("injections", count * len(chosen), "put the mimics further apart")
    drawn = []
    for kind in chosen * count:
        speed, duration, size = (float(np.exp(rng.uniform(*np.log(ends)))) for ends in _KINDS[kind])
        place, heading = np.exp(2j * np.pi * rng.random(2))
        place *= radius * math.sqrt(rng.random())
        drawn.append(Disturbance(kind, rng.uniform(*span), duration, size, complex(place), complex(speed * heading)))
    return drawn
