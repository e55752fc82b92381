"""Shadows added to a chunk, and searched for as real ones are."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Final

import numpy as np
from scipy import fft

from ...common.results import Row
from ...common.tables import Array
from ...model.recorded import dimming
from ...model.scene import Scene
from ..conditioning.stream import Stream
from ..filter.scan import triggers
from ..filter.whitened import Whitened
from ..significance.chunk_statistics import Hit
from ..significance.classes import classes_of
from ..vetoes.findings import Finding
from ..vetoes.rounds import Searcher
from ..vetoes.shadow.examine import Effort

INJECTIONS_APART_S: Final = 2  # between the ends of two in one pass, so that neither rings into the other
SIMILAR_SNR: Final = 40.0  # the factor in SNR within one pass; at that distance a filter rings by under 1 %
FOUND_WITHIN: Final = 1.5  # Fresnel scales beyond the shadow's edge, where an event's time must lie


def _evidence(finding: Finding) -> float:
    """The Δχ² over a smooth dip, by the templates and the Gaussian dips of the vetoes."""
    return max(finding.trigger.snr**2 - (finding.verdict.checks or {})["smooth_dip_snr"] ** 2, 0.0)


def _batches(searcher: Searcher, scenes: Sequence[Scene], rows: list[Row]) -> Iterator[list[tuple[slice, Array, Row]]]:
    """Injections that can go in together: well apart, and within a factor in SNR. Each gets its row."""
    chunk, apart = searcher.chunk, INJECTIONS_APART_S / searcher.chunk.grid.step
    batches = defaultdict[int, list[list[tuple[slice, Array, Row]]]](list)

    @cache
    def inverse(count: int) -> Array:
        frequency = fft.rfftfreq(count)
        return np.array([1 / s.noise.at(frequency) if s.noise else 0 * frequency for s in searcher.streams])

    for scene in sorted(scenes, key=lambda scene: scene.p.time):
        where, change = dimming(chunk.target.view, scene, chunk.grid, chunk.config.exposure, 1e-3)
        if (
            chunk.target.model_fractions is not None
        ):  # the flux is not in units of the star's light, which is not stated
            change = change * chunk.target.model_fractions[:, None]
        count = 1 << (2 * change.shape[1] + 64).bit_length()
        power = np.abs(fft.rfft(change, count)) ** 2 * inverse(count)
        snr = math.sqrt((2 * power.sum() - power[:, 0].sum()) / count)
        rows.append(scene.p.reported() | {"optimal_snr": snr})
        similar = batches[int(math.log(max(snr, 1), SIMILAR_SNR))]
        if (batch := next((one for one in similar if one[-1][0].stop + apart < where.start), None)) is None:
            similar.append(batch := [])
        batch.append((where, change, rows[-1]))
    return (batch for similar in batches.values() for batch in similar)


def inject(
    searcher: Searcher, scenes: Sequence[Scene], events: Sequence[Finding], streams: list[Stream], data: Whitened
) -> list[Row]:
    """Each injection's fate, in the `streams` and `data` from which the loud ones of their own `events` have been
    taken.

    The noise spectra are those without the injections.
    """
    chunk, classes, rows = searcher.chunk, classes_of(searcher.bank, searcher.chunk.longest), list[Row]()
    shaped, disturbed = any(scene.shape for scene in scenes), np.zeros(chunk.grid.count, bool)
    for first, last in (one.span for one in events if one.trigger.snr >= chunk.cuts.tested_snr):
        disturbed[max(first, 0) : last] = True
    searcher.effort = Effort(True, shaped, None if shaped else disturbed)
    for batch in _batches(searcher, scenes, rows):
        added = np.zeros(chunk.flux.shape, np.float32)
        for where, change, _ in batch:
            added[:, where] += change
        both = data.plus(added, streams)
        changed = [replace(stream, change=stream.change + own) for stream, own in zip(streams, added, strict=True)]
        found = triggers(both, searcher.threshold, chunk.longest)
        middles, halves = np.array([(one.middle, one.half) for one in found]).reshape(-1, 2).T
        for _, _, row in batch:
            middle = (row["time_s"] - chunk.grid.start) / chunk.grid.step
            half = (FOUND_WITHIN + row["rho"] + row["rho_star"]) / row["crossing_rate_hz"] / chunk.grid.step
            near = np.flatnonzero(np.abs(middles - middle) < half + halves)  # the strongest first
            hit = searcher.judged(both, found[near[0]], changed) if near.size else None
            row |= {"snr": hit and hit.trigger.snr, "reason": hit and hit.verdict.reason}
            if hit:
                test = hit.verdict.shadow
                row |= {"hit": Hit.of(hit.trigger, classes), "explained": not test or test.explains}
                row["evidence"] = test.evidence if test else _evidence(hit)
    return rows
