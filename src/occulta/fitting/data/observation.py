"""What both kinds of fit start from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.errors import OccultaError, warn
from ...common.tables import Array
from ...common.units import Known
from ...model.view import View, observe
from ...recording.recording import Recording
from ..small_body.space import Orbit
from .traces import Dip, Span, Trace, trace


@dataclass(frozen=True, eq=False)
class Observation:
    recording: Recording
    star: int
    view: View
    shares: Array  # of the star in each baseline, as far as they are known
    share_stated: bool
    known: Mapping[str, Known]
    orbit: Orbit | None
    dip: Dip
    others: Sequence[Dip]
    within: float
    rng: np.random.Generator

    def traces(self, span: Span) -> list[Trace]:
        """Each telescope's data, with the noise measured outside `span` and the other dips."""
        others = [
            dip.surroundings
            for dip in self.others
            if dip.end < span[0] or dip.start > span[1] or dip.snr > 0.3 * self.dip.snr
        ]
        found = [trace(self.recording, channel, self.star, span, others) for channel in self.recording.channels]
        if None in found:
            raise OccultaError(f"{self.recording.telescopes[found.index(None)]} has no data during the event")
        return [one for one in found if one]

    def recorded(self) -> "Observation":
        """Without the telescopes that were not recording."""
        low, high = self.dip.surroundings
        kept = [
            n
            for n, c in enumerate(self.recording.channels)
            if np.isfinite(c.flux[self.star, c.between(low, high)]).any()
        ]
        if len(kept) == len(self.view):
            return self
        if not kept:
            raise OccultaError(f"{self.recording.name} has a gap at this time")
        warn(f"only {', '.join(self.recording.telescopes[n] for n in kept)} recorded at this time")
        view = observe(self.view.setup.of_telescopes(kept))
        recording = replace(self.recording, channels=tuple(self.recording.channels[n] for n in kept))
        return replace(self, recording=recording, view=view, shares=self.shares[kept])
