"""Things that are not occultations but can look like them. Sizes are in units of each telescope's baseline."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..common.errors import OccultaError
from ..common.results import Row
from ..common.tables import Array

KINDS = ("dip", "flash", "cloud", "hum", "spike", "dropout", "step")
_SECONDS = {"dip": (0.02, 1.0), "flash": (0.005, 0.3), "cloud": (2.0, 10.0), "dropout": (0.005, 1.0)}
_SIZES = {
    "dip": (0.2, 1.0),
    "flash": (0.3, 30.0),
    "cloud": (0.1, 0.8),
    "spike": (10.0, 300.0),
    "step": (0.003, 0.05),
    "hum": (0.3, 2.0),
}


@dataclass(frozen=True)
class Mimic:
    kind: str
    time: float
    width: float  # seconds: a Gaussian's sigma, or a dropout's length
    size: float
    telescope: int | None  # None for all of them
    star: int | None

    def to_dict(self) -> Row:
        return {
            "kind": self.kind,
            "time_s": self.time,
            "width_s": self.width,
            "size": self.size,
            "telescope": self.telescope,
            "star": self.star,
        }

    def apply(self, flux: np.ndarray, time: Array, star_level: float, sigma: float) -> None:
        """Change one star's `flux` in one telescope, whose star gives `star_level` and whose noise is `sigma`."""
        if self.kind == "hum":  # its phase is the same in every telescope, as on one power grid
            flux += self.size * sigma * (np.sin(2 * np.pi * 50 * time) + 0.3 * np.sin(2 * np.pi * 150 * time + 1))
        elif self.kind == "step":
            flux[time > self.time] *= 1 + self.size
        elif self.kind == "spike":
            if time[0] <= self.time < time[-1]:
                flux[np.searchsorted(time, self.time)] += self.size * sigma
        elif self.kind == "dropout":
            flux[slice(*np.searchsorted(time, [self.time - self.width / 2, self.time + self.width / 2]))] = 0
        else:
            near = slice(*np.searchsorted(time, [self.time - 6 * self.width, self.time + 6 * self.width]))
            bump = self.size * star_level * np.exp(-0.5 * ((time[near] - self.time) / self.width) ** 2)
            flux[near] += bump if self.kind == "flash" else -bump


def draw(
    kinds: Iterable[str] | str, duration: float, every: float, shape: tuple[int, int], rng: np.random.Generator
) -> list[Mimic]:
    """About one of each kind in `every` seconds, for `shape` telescopes and stars."""
    chosen = [kind.strip() for kind in kinds.split(",")] if isinstance(kinds, str) else list(kinds)
    chosen = list(KINDS) if "all" in chosen else [kind for kind in chosen if kind]
    if unknown := set(chosen) - set(KINDS):
        raise OccultaError(f"unknown mimic '{min(unknown)}': give all, or some of {', '.join(KINDS)}")
    mimics = []
    for kind in chosen:
        for _ in range(1 if kind == "hum" else max(1, round(duration / every))):
            width, size = (float(np.exp(rng.uniform(*np.log(table.get(kind, (1, 1)))))) for table in (_SECONDS, _SIZES))
            size *= rng.choice([-1, 1]) if kind == "step" else 1
            telescope = None if kind in ("flash", "cloud", "hum") else int(rng.integers(shape[0]))
            star = int(rng.integers(shape[1])) if kind in ("flash", "spike") else None
            mimics.append(Mimic(kind, float(rng.uniform(0, duration)), width, size, telescope, star))
    return mimics
