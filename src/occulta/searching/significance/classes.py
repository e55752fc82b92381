"""Classes of templates that noise treats alike: each octave of the bank, and plain dips by their length."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Final

import numpy as np

from ...common.tables import Array
from ..bank.bank import Bank
from ..bank.templates import RATE, STAR
from ..filter.trigger import Trigger, sized
from ..region import blur

DIP_CLASS: Final = 4  # the factor in length that one class of plain dips spans


@dataclass(frozen=True, eq=False)
class Classes:
    bank: Bank
    longest: int

    @cached_property
    def _dip_edges(self) -> Array:
        shortest = max(2 / self.bank.tempo[1] / self.bank.config.step, 1)
        return shortest * DIP_CLASS ** np.arange(1 + max(math.ceil(math.log(self.longest / shortest, DIP_CLASS)), 1))

    @cached_property
    def lengths(self) -> Array:
        """Of a typical dip in each, in samples."""
        shadows = [
            np.median([2 * sized(0, 0, one, n).half for n in range(0, one.coarse, one.coarse // 9 + 1)])
            for one in self.bank.octaves
        ]
        return np.r_[shadows, np.minimum(self._dip_edges[:-1] * DIP_CLASS**0.5, self.longest)]

    def of_dip(self, length: Any) -> Any:
        return len(self.bank.octaves) + np.searchsorted(self._dip_edges[1:-1], length)

    def of_tempo(self, tempo: Array) -> np.ndarray:
        fastest = [np.max(one.table[:, RATE] / blur(one.table[:, STAR])) for one in self.bank.octaves[1:]]
        return np.searchsorted(-np.array(fastest), -tempo)

    def of(self, trigger: Trigger) -> int:
        return self.bank.octaves.index(trigger.octave) if trigger.octave else int(self.of_dip(2 * trigger.half))


classes_of = lru_cache(maxsize=1)(Classes)  # each entry keeps its bank in memory
