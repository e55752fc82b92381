"""A chunk, searched in rounds: a loud event is judged and taken out, so that it hides no other."""

import logging
from dataclasses import replace
from functools import lru_cache
from typing import Final

import numpy as np
from scipy import fft

from ...instrument.readout import Readout
from ...signal.boxes import ladder
from ..bank.cache import bank
from ..conditioning.faults import faults
from ..conditioning.masks import fill
from ..conditioning.shared import with_shared_noise
from ..conditioning.stream import BASELINE_WINDOW, Stream, condition
from ..filter.chunk import Chunk
from ..filter.scan import triggers
from ..filter.trigger import Trigger, peaks
from ..filter.whitened import Noise, Whitened, whiten
from .findings import Finding, remnant, span_of, without
from .judge import judge, may_be_shadow, own_veto, with_shadow_test
from .shadow.event import event_of
from .shadow.examine import Effort, examine
from .verdict import LOUD

ROUNDS: Final = 12  # each takes out the loudest event of every few seconds, so few chunks need three
RINGING_S: Final = 1.5  # for which whitening spreads a loud event in red noise
REMEASURED: Final = 4  # times at most that the noise is measured again without loud events
SETTLED: Final = 1.3  # the noise has settled once no squared SNR grows by more
FAR_WEAKER: Final = 5  # an event this much weaker than one within as many reaches may be its echo
FLASH_FROM: Final = 0.7  # of a trigger's SNR, which a Gaussian bump must have for a flash to be fitted
logger = logging.getLogger(__name__)


@lru_cache(maxsize=8)
def _gain(readout: Readout, count: int, step: float) -> np.ndarray:
    return readout.response(fft.rfftfreq(count, step)).astype(np.complex64)


class Searcher:
    def __init__(self, chunk: Chunk) -> None:
        self.chunk, self.bank = chunk, bank(chunk.config)
        self.effort = Effort()  # of the shadow test
        self.threshold = chunk.threshold or self.bank.threshold
        self._condition(fill(faults(chunk.flux, chunk.target.fractions), chunk.masks, chunk.grid), [])

    def _condition(self, state: np.ndarray, findings: list[Finding]) -> None:
        chunk = self.chunk
        self.state = state
        aside = np.zeros(state.shape, bool)
        for finding in findings:
            (first, last), telescope = finding.span, finding.verdict.telescope
            margin = (last - first) // 4 if (last - first) * chunk.grid.step < 8 else 0
            aside[slice(None) if telescope is None else telescope, max(first - margin, 0) : last + margin] = True
        self.streams = [
            condition(flux, own, fraction, BASELINE_WINDOW * chunk.longest, mask)
            for flux, own, fraction, mask in zip(chunk.flux, state, chunk.target.fractions, aside, strict=True)
        ]
        self.streams, shared = with_shared_noise(self.streams, aside)
        if any(readouts := chunk.target.view.readouts):
            gains = [_gain(readout, chunk.grid.count, chunk.grid.step) for readout in readouts]
            self.streams = [replace(stream, response=gain) for stream, gain in zip(self.streams, gains, strict=True)]
        sensitivity = np.array([stream.sensitivity for stream in self.streams])
        if not any(readouts):  # one copy serves both
            self.streams = [replace(stream, inverse=row) for stream, row in zip(self.streams, sensitivity, strict=True)]
        self.noise = Noise(self.bank, sensitivity, chunk.target.clock_errors / chunk.grid.step, shared)

    def judged(self, data: Whitened, trigger: Trigger, streams: list[Stream] | None = None) -> Finding:
        """The shadow test needs the `streams`."""
        chunk, cuts = self.chunk, self.chunk.cuts
        verdict = judge(data, trigger, chunk)
        span = span_of(self.bank, chunk.target.view, trigger, verdict)  # a near miss is masked as widely as a shadow
        if not may_be_shadow(verdict, trigger, cuts):
            return Finding(trigger, verdict, span)
        if reason := own_veto(data, trigger, verdict, chunk):
            return Finding(trigger, replace(verdict, reason=verdict.reason or reason), span)
        if (
            streams is None
            or trigger.local_snr < cuts.tested_snr
            or not (verdict.reason or self.effort.needs_test(trigger.local_snr, *span))
        ):
            return Finding(trigger, verdict, span)
        if trigger.snr >= LOUD and not (chunk.thorough or self.effort.hasty):
            return Finding(trigger, replace(verdict, untested=True), span)
        event = event_of(streams, self.streams, data, trigger, chunk)
        flash = (verdict.checks or {})["brightening_snr"] > FLASH_FROM * trigger.snr
        test = event and examine(event, cuts, self.effort, flash, chunk.plugins.disturbances)
        verdict = with_shadow_test(verdict, trigger, test, cuts)
        if test and not self.effort.hasty:
            time = chunk.grid.start + trigger.middle * chunk.grid.step
            logger.info("%s at %.3f s, SNR %.1f: %s (%s)", chunk.names[1], time, trigger.snr, test.verdict, test.model)
        return Finding(
            trigger, verdict, span if verdict.reason else span_of(self.bank, chunk.target.view, trigger, verdict)
        )

    def _pass(self, streams: list[Stream]) -> tuple[Whitened, list[Trigger]]:
        data = whiten(streams, self.noise)
        return data, triggers(data, self.threshold, self.chunk.longest)

    def rounds(
        self, streams: list[Stream], first: tuple[Whitened, list[Trigger]] | None
    ) -> tuple[list[Finding], list[Stream], Whitened]:
        """All events, strongest first in each place; and the data without the loud ones."""
        findings: list[Finding] = []
        apart = RINGING_S / self.chunk.grid.step
        for remaining in range(ROUNDS, -1, -1):
            data, found = first or self._pass(streams)
            first, loud = None, [t for t in found if t.snr >= LOUD and remaining]
            if not loud:
                break
            # In red noise a loud event rings, so what is near it, or far weaker, waits for the next round.
            loud = [
                t
                for t in loud
                if not any(
                    other.snr > t.snr
                    and abs(other.middle - t.middle)
                    < 2 * other.reach + 8 * t.reach + apart * (1 + other.snr / t.snr / FAR_WEAKER)
                    for other in loud
                )
            ]
            new = [self.judged(data, trigger, streams) for trigger in loud]
            findings, streams = findings + new, without(streams, new)
        findings += [self.judged(data, trigger, streams) for trigger in found]
        return [f for f in findings if not any(remnant(f, other) for other in findings)], streams, data

    def search(self) -> tuple[list[Finding], list[Stream], Whitened]:
        data, found = self._pass(self.streams)
        # Loud events disturb the baseline and the spectrum, which are measured again without them until they settle.
        aside: list[Finding] = []
        for _ in range(REMEASURED):
            loud = peaks(
                [trigger for trigger in found if trigger.snr >= LOUD],
                lambda strong, weak: (
                    strong.snr > FAR_WEAKER * weak.snr and abs(strong.middle - weak.middle) < FAR_WEAKER * strong.reach
                ),
                FAR_WEAKER,
            )
            if not loud:
                break
            before = self.noise.boxes
            aside = aside + [self.judged(data, trigger) for trigger in loud]
            self._condition(self.state, aside)
            data, found = self._pass(self.streams)
            lengths = ladder(self.chunk.longest // 8 + 1, 3)
            if (self.noise.boxes[lengths] < SETTLED * before[lengths]).all():
                break
        return self.rounds(self.streams, (data, found))
