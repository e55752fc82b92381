"""What the ranking needs to know of one chunk."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ...common.results import Row
from ..filter.trigger import Trigger
from ..filter.whitened import Whitened
from ..vetoes.findings import Finding
from ..vetoes.rounds import Searcher
from ..vetoes.verdict import LOUD
from .classes import Classes, classes_of
from .nulls import null_threshold, slid_triggers, with_glitches
from .population import log_signal_rates
from .tails import TAIL_BIN, Tail, measured_tail


class Hit(NamedTuple):
    """An event, as far as its rank depends on it."""

    snr: float
    kind: int  # its class
    presence: float
    duration_s: float
    local_snr: float  # in the noise of its moment

    @classmethod
    def of(cls, trigger: Trigger, classes: Classes) -> "Hit":
        duration = 2 * trigger.half * classes.bank.config.step
        return cls(trigger.snr, classes.of(trigger), trigger.presence, duration, trigger.local_snr)


@dataclass(frozen=True, eq=False)
class ChunkStatistics:
    live_s: float
    durations: list[float]  # of each class's dips
    log_signal: list[float]
    tails: list[Tail]
    slides: int
    slid: list[Hit]
    slid_above: float
    flipped: list[Hit]
    flipped_above: float

    @property
    def null_kinds(self) -> list[int]:
        """The classes of the null events that stand above their thresholds in the noise of their moments."""
        samples = (self.slid, self.slid_above), (self.flipped, self.flipped_above)
        return [hit.kind for hits, above in samples for hit in hits if hit.local_snr >= above]

    @classmethod
    def of(cls, stored: Row) -> "ChunkStatistics":
        """From JSON's types."""
        kinds: Row = {"tails": Tail, "slid": Hit, "flipped": Hit}
        typed: Row = {name: [kind(*row) for row in stored[name]] for name, kind in kinds.items()}
        return cls(**stored | typed)


def chunk_statistics(
    searcher: Searcher, findings: list[Finding], data: Whitened, flipped: tuple[list[Finding], float], live_s: float
) -> ChunkStatistics:
    chunk, classes = searcher.chunk, classes_of(searcher.bank, searcher.chunk.longest)
    data = with_glitches(searcher, findings, data).independent()
    live = data.present(chunk.core.start, chunk.core.stop - 1).clip(0, 1).mean(axis=1)
    tails = [measured_tail(data, chunk.core, max(round(length), 1), live) for length in classes.lengths]
    for trigger, verdict, _ in findings:  # a loud glitch was masked, but may still meet another telescope's
        if (
            (telescope := verdict.telescope) is not None
            and trigger.snr >= LOUD
            and chunk.core.start <= trigger.middle < chunk.core.stop
        ):
            assert trigger.match is not None and trigger.norm is not None
            snr = trigger.match[telescope] / math.sqrt(trigger.norm[telescope])
            tails[classes.of(trigger)].counts.append((telescope, int(snr / TAIL_BIN), 1))
    slid, slides = slid_triggers(searcher, data)
    return ChunkStatistics(
        live_s,
        (classes.lengths * chunk.grid.step).tolist(),
        log_signal_rates(classes, searcher.noise, sum(chunk.target.radius) / 2).tolist(),
        tails,
        slides,
        [Hit.of(trigger, classes) for trigger in slid],
        null_threshold(searcher),
        [Hit.of(finding.trigger, classes) for finding in flipped[0]],
        flipped[1],
    )
