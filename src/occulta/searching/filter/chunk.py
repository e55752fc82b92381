"""One star over a few minutes: the unit of work of a search."""

from dataclasses import dataclass

import numpy as np

from ...common.tables import Array
from ...model.scene import Scene
from ...recording.channel import Ticks
from ..bank.octave import Recipe


@dataclass(frozen=True, eq=False)
class Chunk:
    recipe: Recipe
    grid: Ticks
    flux: np.ndarray  # shaped (telescope, sample)
    core: slice  # the samples that are this chunk's own; the others pad it
    shares: Array
    other_shares: Array | None
    longest: int  # the longest dip, in samples
    threshold: float | None
    slides: int
    seed: tuple[int, ...]
    injections: tuple[Scene, ...] = ()
