"""From searches with injections to the surface density of bodies, or its upper limit."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...common.errors import OccultaError, warn
from ...common.files import PathLike
from ...common.results import Result, Row, plain
from ...common.units import number
from ..survey.result import Search
from .bounds import density_interval


@dataclass(frozen=True, repr=False)
class Limits(Result):
    """Densities are of bodies larger than each radius, per square degree."""

    radii: list[Row]
    conditions: Row
    efficiency: list[Row]

    def rows(self) -> list[Row]:
        return self.radii

    def to_dict(self) -> Row:
        return plain(self.conditions | {"limits": self.radii, "efficiency": self.efficiency})


def limits(
    searches: Search | PathLike | Sequence[Search | PathLike],
    *,
    confidence: float = 0.95,
    slope: float = 3.5,
    false_alarms_per_hour: float | None = None,
) -> Limits:
    """The density of bodies against radius, at the searches' distances and speeds.

    An event counts if it is stronger than all its search's background, or is within `false_alarms_per_hour`.
    `upper_limit_per_deg2` holds for any distribution of sizes; the `power_law` columns assume dN/dR ∝ R^−`slope`.
    """
    listed = [searches] if isinstance(searches, Search | str | os.PathLike) else searches
    loaded = [one if isinstance(one, Search) else Search.load(one) for one in listed]
    confidence = number(confidence, "the confidence", 0.5, 0.9999)
    slope = number(slope, "the slope", 1.01, 8)
    rate = None if false_alarms_per_hour is None else number(false_alarms_per_hour, "the false-alarm rate", 0)
    if not loaded or not all(one.injections and one.background["hours"] for one in loaded):
        raise OccultaError("limits need injections and a background in every search; run it with --injections 1000")
    region = loaded[0].region
    if any(not np.allclose(one.region[key], region[key]) for one in loaded for key in ("radius_m", "distance_au")):
        raise OccultaError("these searches cover different radii or distances, so they cannot be combined")
    sums = [checksum for one in loaded for checksum in set(one.provenance["input_sha256"].values())]
    if len(set(sums)) < len(sums) or len(set(map(id, loaded))) < len(loaded):
        raise OccultaError("two of these searches share a recording, which would be counted twice")
    low, high = region["radius_m"]
    if high < 1.5 * low:
        raise OccultaError("limits need injections over a range of radii, as in --radius 50m..1km")

    events = sum(one.recovers(row, rate) for one in loaded for row in one.candidates)
    false = sum(
        max(math.floor((rate or 0) * one.background["hours"]), 1) / one.background["hours"] * one.time["live_s"] / 3600
        for one in loaded
    )
    radius = np.array([row["radius_m"] for one in loaded for row in one.injections])
    found = np.array([one.recovers(row, rate) for one in loaded for row in one.injections])
    swept = found * np.array([row["swept_deg2"] for one in loaded for row in one.injections])
    span = math.log(high / low)
    bins = int(np.clip(radius.size // 60, 3, 16))
    edges, rows, efficiency = np.geomspace(low, high, bins + 1), [], []
    # Bodies above the range are rare, and are counted as if they had the largest size that was injected.
    weight = span * (slope - 1) * (radius / low) ** (1 - slope) + bins * (high / low) ** (1 - slope) * (
        radius >= edges[-2]
    )
    law = density_interval(events, false, swept * weight, confidence)
    for first, last in zip(edges[:-1], edges[1:], strict=True):
        inside = (radius >= first) & (radius < last)
        # A larger body is no harder to find, so the limit holds for all bodies above the bin.
        row = {"radius_m": last, "swept_deg2": bins * swept[inside].sum()}
        row["upper_limit_per_deg2"] = density_interval(events, false, bins * swept[inside], confidence)[2]
        for key, density in zip(
            ("power_law_per_deg2", "power_law_low_per_deg2", "power_law_high_per_deg2"), law, strict=True
        ):
            row[key] = density and density * (last / low) ** (1 - slope)
        rows.append(row)
        efficiency.append(
            {"radius_m": math.sqrt(first * last), "injected": int(inside.sum()), "found": int(found[inside].sum())}
        )
    if law[2] is None:
        warn("too few injections were found to set a limit; inject more, or larger bodies")
    elif found[radius < edges[1]].mean() > 0.1:
        warn("the smallest injections are often found, so smaller bodies add events; start --radius lower")
    conditions = {
        "star_hours": sum(one.time["live_s"] for one in loaded) / 3600,
        "events": events,
        "expected_false_alarms": false,
    }
    conditions |= {
        "confidence": confidence,
        "slope": slope,
        "nearest_au": region["distance_au"][0],
        "farthest_au": region["distance_au"][1],
    }
    return Limits(plain(rows), conditions, efficiency)
