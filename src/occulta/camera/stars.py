"""The stars of a catalogue whose light reaches a camera."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..common.errors import OccultaError
from ..common.files import PathLike
from ..common.tables import Array
from ..model.field import brightness
from ..model.setup import Setup
from ..sky import ephemeris
from ..sky.catalogue import Catalogue
from .frame import Frame

_MARGIN_DEG = 0.5  # beyond the camera's edge: a spot's wings and an error in the pointing


def loaded(catalogue: Catalogue | PathLike, decimal: str | None = None) -> Catalogue:
    return catalogue if isinstance(catalogue, Catalogue) else Catalogue.load(catalogue, decimal)


@dataclass(frozen=True, eq=False)
class Stars:
    """The brightest first."""

    names: list[str]
    rows: np.ndarray  # of the catalogue
    directions: Array
    photons: Array  # detected per s and m²

    @classmethod
    def within(cls, radius: float, frame: Frame, catalogue: Catalogue, setup: Setup, most: int) -> "Stars":
        """The `most` brightest in and around a camera of `radius` degrees."""
        directions = ephemeris.direction(catalogue.ra, catalogue.dec)
        offsets = frame.offsets(directions)
        if offsets.min() > radius:
            raise OccultaError(
                f"no star of the catalogue is in the field, which reaches {radius:.2f}° from the tracked position; "
                f"the nearest is {offsets.min():.3g}° from it"
            )
        rows = np.flatnonzero(offsets < radius + _MARGIN_DEG)
        photons = brightness(catalogue, rows, setup)
        order = np.argsort(-photons, kind="stable")[:most]
        rows = rows[order]
        counts = Counter(catalogue.names[n] for n in rows)
        names = [
            name if name and counts[name] == 1 else f"{name} (row {n + 1})".strip()
            for n in rows
            for name in [catalogue.names[n]]
        ]
        return cls(names, rows, directions[rows], photons[order])
