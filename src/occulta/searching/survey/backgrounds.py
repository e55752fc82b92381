"""The ranks of a recording's events, and its share of the search's background."""

import itertools
import math
from dataclasses import replace

import numpy as np

from ...common.results import Row
from ...common.tables import Array
from ..records import CONVOLVED, EXTRAPOLATED, NO_SHADOW, SHADOW, SMALL_BODY, UNTOLD, FalseEvent, NullSample, ShadowTest
from ..significance.chunk_statistics import ChunkStatistics, Hit
from ..significance.nulls import TOLD_APART
from ..significance.population import SNR_SLOPE
from ..significance.ranking import RANKS, SNRS, Ranking
from ..significance.shared import (
    CLEAR_ODDS,
    CLEAR_SNR,
    FAILED_NAME,
    FLIPPED_NAME,
    KEPT_EVENTS,
    NOISE_EVIDENCE,
    SLIDES_NAME,
    STRAYS,
    WEAK_NAME,
)
from ..vetoes.verdict import LOUD, WRONG_SHAPE
from .segmentation import Key, Segmentation


def ranked_background(
    segmentation: Segmentation, results: dict[Key, Row], events: list[Row], flipped: list[Row], others: str
) -> tuple[Array, Array, list[NullSample]]:
    """The noise events expected above each rank and each SNR, and the null samples. `others` names non-targets.

    Events and injections get their `rank`.
    """
    expected, by_snr, samples = np.zeros(RANKS.size), np.zeros(SNRS.size), []
    live = {key: result["census"]["live_s"] for key, result in results.items()}
    searched = sum(seconds for key, seconds in live.items() if key[0] < segmentation.targets)
    watched = sum(live.values()) - searched
    for stars in segmentation.groups.values():
        keys = list(itertools.product(stars, segmentation.parts))
        group = _Group(
            keys, Ranking([ChunkStatistics.of(results[key]["census"]) for key in keys], segmentation.settings.cuts)
        )
        own, flips = ([row for row in rows if row["chunk"] in group.index] for rows in (events, flipped))
        injections = [row for key in keys for row in results[key]["injections"] if "hit" in row]
        for key in keys:
            for row in results[key]["injections"]:
                row["chunk"] = key
        for row in own + flips + injections:
            group.rank(row)
        target = np.array([star < segmentation.targets for star, _ in keys], float)
        expected += group.ranking.expected(target)
        by_snr += group.ranking.expected_by_snr(target)
        dips, bumps = ([row for row in rows if row["star"] < segmentation.targets] for rows in (own, flips))
        samples += group.of_targets(target, dips, bumps, len(segmentation.view) == 1)
        passed = [row for row in own if row["star"] >= segmentation.targets and not row["reason"]]
        samples.append(
            group.sample(others, passed, 1 - target, weight=(segmentation.searched_s or searched) / (watched or 1))
        )
    return expected, by_snr, [sample for sample in samples if sample.hours]


def _verdict(row: Row) -> str:
    return row["shadow"]["verdict"] if row["shadow"] else UNTOLD


def _clear(row: Row, alone: bool) -> bool:
    unlike_a_glitch = not alone or (row["log10_odds"] or 0) >= math.log10(CLEAR_ODDS)
    return row["snr"] >= CLEAR_SNR and _verdict(row) == SHADOW and unlike_a_glitch


def _explained(row: Row) -> bool:
    return not row["reason"] and (not row["shadow"] or ShadowTest.of(row["shadow"]).explains)


class _Group:
    def __init__(self, keys: list[Key], ranking: Ranking) -> None:
        self.index, self.ranking = {key: n for n, key in enumerate(keys)}, ranking
        self.live = np.array([chunk.live_s for chunk in ranking.chunks])

    def rank(self, row: Row) -> Row:
        hit = Hit(*row["hit"])
        row |= {"rank": self.ranking.rank(self.index[row["chunk"]], hit), "duration_s": hit.duration_s}
        row["p_value_basis"] = CONVOLVED if self.ranking.within_reach(hit) else EXTRAPOLATED
        return row

    def sample(self, name: str, rows: list[Row], copies: Array, above: float = 0.0, weight: float = 1.0) -> NullSample:
        def evidence(row: Row) -> float:
            if name == FAILED_NAME:
                return 0.0
            return row["shadow"]["evidence"] if row.get("shadow") else NOISE_EVIDENCE * row["snr"] ** 2

        rows = sorted(rows, key=lambda row: -row["rank"])
        # What stands out only because of a burst of noise has a low rank already, and is no sign of a disturbance.
        standing = [row for row in rows if Hit(*row["hit"]).local_snr >= self.ranking.chunks[0].slid_above]

        return NullSample(
            name,
            float(self.live @ copies) / 3600,
            np.searchsorted([-row["rank"] for row in rows], -RANKS, "right").tolist(),
            (0 * RANKS if name == FAILED_NAME else self.ranking.expected(copies, above)).tolist(),
            [
                FalseEvent(row["rank"], row["snr"], row["duration_s"], evidence(row), weight)
                for row in standing[:KEPT_EVENTS]
            ],
        )

    def with_strays(self, sample: NullSample, clear: list[Row], weakest: float, strongest: float) -> NullSample:
        """Expecting also the real shadows between these SNRs that stray into it, if the `clear` ones have kin."""
        snrs, kin = np.geomspace(weakest, strongest, 12), np.zeros(RANKS.size)
        above = (CLEAR_SNR / snrs) ** SNR_SLOPE - (CLEAR_SNR / strongest) ** SNR_SLOPE
        for row in clear:
            hits = (Hit(*row["hit"])._replace(snr=snr, local_snr=snr) for snr in snrs)
            kin += np.interp(RANKS, [self.ranking.rank(self.index[row["chunk"]], hit) for hit in hits], above)
        return replace(sample, expected=(sample.expected + STRAYS[sample.name] * kin).tolist())

    def of_targets(self, target: Array, events: list[Row], flipped: list[Row], alone: bool) -> list[NullSample]:
        chunks = self.ranking.chunks
        slides = np.array([chunk.slides for chunk in chunks])
        slid = [
            self.rank({"chunk": key, "hit": hit, "snr": hit.snr})
            for key, n in self.index.items()
            for hit in chunks[n].slid
        ]
        failed = [
            row
            for row in events
            if row["snr"] >= LOUD
            and not row.get("coincident")
            and ((row["reason"] or "").startswith(WRONG_SHAPE) or not row["reason"] and _verdict(row) == NO_SHADOW)
        ]
        # One telescope has no slides, so even its loud dips without fringes may be its own noise.
        weak = [
            row
            for row in events
            if _explained(row)
            and (row["snr"] < LOUD or alone and row["kind"] == SMALL_BODY)
            and (not _clear(row, alone) if alone else _verdict(row) == UNTOLD)
        ]
        clear = [row for row in events if _explained(row) and _clear(row, alone)]
        bumps, lowest = [row for row in flipped if not row["reason"]], chunks[0].flipped_above
        return [
            self.sample(SLIDES_NAME, slid, slides, weight=float(self.live @ target / (self.live @ slides or 1))),
            self.with_strays(self.sample(FLIPPED_NAME, bumps, target, lowest), clear, lowest, TOLD_APART),
            self.with_strays(self.sample(FAILED_NAME, failed, target), clear, LOUD, SNRS[-1]),
            self.with_strays(self.sample(WEAK_NAME, weak, target), clear, chunks[0].slid_above, LOUD),
        ]
