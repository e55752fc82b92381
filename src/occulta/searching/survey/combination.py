"""Searches of several nights as one."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...common.errors import OccultaError
from ...common.files import PathLike
from ..records import Background, StarTime
from ..significance.p_values import merged
from .result import Search

Searches = Search | PathLike | Sequence[Search | PathLike]


def loaded(searches: Searches) -> list[Search]:
    """No recording may be in two of them."""
    listed = [searches] if isinstance(searches, Search | str | os.PathLike) else searches
    found = [one if isinstance(one, Search) else Search.load(one) for one in listed]
    sums = [checksum for one in found for checksum in _recorded(one)]
    if len(set(sums)) < len(sums) or len(set(map(id, found))) < len(found):
        raise OccultaError("two of these searches share a recording, which would be counted twice")
    return found


def _recorded(search: Search) -> set[str]:
    """The checksums of its light curves; a catalogue or a dark run may serve many searches."""
    sums = search.provenance["input_sha256"]
    names = {name for one in search.recordings for name in one.get("sources") or sums}
    return {checksum for name, checksum in sums.items() if name in names or not names & set(sums)}


def combine(searches: Searches) -> Search:
    """One list of candidates and detections, with p-values for all the hours together.

    `false_alarms_per_hour` stays that of each candidate's own search.
    """
    parts = loaded(searches)
    if not parts or not all(one.odds for one in parts):
        raise OccultaError("only searches with p-values can be combined; name some, or search the files again")
    if any(
        not np.allclose(one.region[key], parts[0].region[key]) for one in parts for key in ("radius_m", "distance_au")
    ):
        raise OccultaError("these searches cover different radii or distances, so they cannot be combined")
    firsts = np.cumsum([0, *(len(one.candidates) + len(one.vetoed) for one in parts)]).tolist()

    def events(name: str) -> list[Any]:
        rows = [
            replace(row, id=row.id + first)
            for one, first in zip(parts, firsts, strict=False)
            for row in getattr(one, name)
        ]
        return sorted(rows, key=lambda row: -row.snr)

    lost = {reason: sum(one.time.lost_s.get(reason, 0) for one in parts) for one in parts for reason in one.time.lost_s}
    sums = {name: checksum for one in parts for name, checksum in one.provenance["input_sha256"].items()}
    return Search(
        events("candidates"),
        events("vetoed"),
        _background([one.background for one in parts]),
        StarTime(sum(one.time.total_s for one in parts), sum(one.time.live_s for one in parts), lost),
        parts[0].region,
        [row for one in parts for row in one.recordings],
        [row for one in parts for row in one.failed],
        [row for one in parts for row in one.injections],
        parts[0].provenance | {"input_sha256": sums},
        {key + first: curves for one, first in zip(parts, firsts, strict=False) for key, curves in one.curves.items()},
        [note for one in parts for note in one.warnings],
    ).with_p_values()


def _background(parts: list[Background]) -> Background:
    snr = np.unique([value for one in parts for value in one.snr])[::-1]
    snr = snr[np.unique(np.geomspace(1, snr.size, 200).astype(int)) - 1] if snr.size else snr
    counts = [np.r_[0, one.count][np.searchsorted(-np.array(one.snr), -snr, "right")] for one in parts]
    return Background(
        " and ".join(sorted({method for one in parts for method in one.method.split(" and ")})),
        sum(one.hours for one in parts),
        snr.tolist(),
        np.sum(counts, axis=0).astype(int).tolist(),
        parts[0].ranks,
        np.sum([one.expected or [] for one in parts], axis=0).tolist(),
        merged(sample for one in parts for sample in one.samples or ()),
    )
