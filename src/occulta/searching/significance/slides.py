"""Time slides: each telescope is shifted by another time, so that no shadow lines up."""

import numpy as np

from ..filter.scan import triggers
from ..filter.whitened import Whitened, whiten
from ..vetoes.findings import Finding, without
from ..vetoes.rounds import Searcher
from ..vetoes.sharing import confirmed
from ..vetoes.verdict import LOUD


def slid_snrs(searcher: Searcher, findings: list[Finding], data: Whitened) -> list[float]:
    """The SNRs that pass the vetoes in time slides, or for one telescope in Gaussian noise of its spectrum."""
    chunk = searcher.chunk
    rng = np.random.default_rng(searcher.chunk.seed)
    found = []
    single = sum(stream.noise is not None for stream in searcher.streams) < 2
    loud = [f for f in findings if f.trigger.snr >= LOUD]
    # What only one telescope shows may be a glitch, and so belongs in the background.
    if not single and len(sure := [f for f in loud if f.verdict.reason or confirmed(f.trigger)]) < len(loud):
        data = whiten(without(searcher.streams, sure), searcher.noise)
    for _ in range(chunk.slides if (chunk.core.stop - chunk.core.start) >> data.coarsest > 8 else 0):
        other = data.imitated(chunk.core, rng) if single else data.slid(chunk.core, rng)
        found += [
            t.snr
            for t in triggers(other, searcher.threshold, chunk.longest)
            if searcher.judged(other, t).verdict.reason is None
        ]
    return found
