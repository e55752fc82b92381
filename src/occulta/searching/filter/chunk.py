"""One star over a few minutes: the unit of work of a search."""

from dataclasses import dataclass
from functools import cached_property
from typing import Final

import numpy as np

from ...common.tables import Array
from ...model.scene import Scene
from ...model.setup import Setup
from ...model.view import View, observe
from ...recording.channel import Ticks
from ..bank.octave import BankConfig
from ..conditioning.masks import Mask
from ..cuts import Cuts
from ..plugins import Plugins
from ..region import Range

FREE_CLOCK_S: Final = (
    1.0  # stands for a clock error that is `free`; with more, any dips in the telescopes would line up
)


@dataclass(frozen=True, eq=False)
class Target:
    """What is known of a star."""

    setup: Setup  # with its own size and spectrum, and the readouts and clocks
    radius: Range  # angular
    fractions: Array  # of each telescope's baseline
    model_fractions: Array | None  # by the model, where the recording states none

    @cached_property
    def view(self) -> View:
        return observe(self.setup)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "view"}  # a worker has its own

    @property
    def clock_errors(self) -> Array:
        """In seconds. One telescope has no other to disagree with."""
        errors = self.view.clock_errors
        return np.where(np.isinf(errors), FREE_CLOCK_S, errors) * (errors.size > 1)


@dataclass(frozen=True, eq=False)
class Chunk:
    config: BankConfig
    target: Target
    grid: Ticks
    flux: np.ndarray  # shaped (telescope, sample)
    core: slice  # the samples that are this chunk's own; the others pad it
    longest: int  # the longest dip, in samples
    threshold: float | None
    slides: int
    seed: tuple[int, ...]
    injections: tuple[Scene, ...] = ()
    thorough: bool = True  # if not, loud events go without the shadow test, since other stars may veto them first
    cuts: Cuts = Cuts()
    plugins: Plugins = Plugins()
    masks: tuple[Mask, ...] = ()  # where the flux has been left out, and why
    names: tuple[str, str] = "", ""  # of the recording and the star
