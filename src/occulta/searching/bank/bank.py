"""A whole bank: its octaves, from the fastest to the slowest."""

import math
from dataclasses import dataclass
from typing import Final

from ..region import Range
from .octave import BankConfig, Octave

ALERT: Final = 4.0  # the SNR at which one of 100 coarse templates fires: about once a second, which costs little
ALERT_PER_DECADE: Final = 0.45  # of their number, which keeps that rate in Gaussian noise
ALERT_SHARE: Final = (
    0.8  # of the default threshold: what a coarse template sees of an event that it does not quite match
)


@dataclass(frozen=True, eq=False)
class Bank:
    config: BankConfig
    tempo: Range
    octaves: list[Octave]

    def __len__(self) -> int:
        return sum(len(octave.table) for octave in self.octaves)

    @property
    def coarse(self) -> int:
        return sum(octave.coarse for octave in self.octaves)

    @property
    def alert(self) -> float:
        """The SNR at which a coarse template fires.

        It rises with their number, so that noise fires them about as often.
        """
        return ALERT + ALERT_PER_DECADE * max(math.log10(self.coarse / 100), 0)

    @property
    def threshold(self) -> float:
        """The lowest SNR that is listed, unless the user gives another."""
        return round(self.alert / ALERT_SHARE, 1)

    @property
    def cost(self) -> float:
        """Of filtering one sample, in passes over it."""
        return sum((o.coarse + 10) / 2**o.level for o in self.octaves) * (1 + len(self.config.weights) / 12)
