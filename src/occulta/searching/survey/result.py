"""What a search gives, and its file."""

import json
import math
from dataclasses import dataclass, field, fields
from pathlib import Path

import numpy as np

from ...common.errors import OccultaError
from ...common.files import PathLike, readable, write_text
from ...common.results import Result, Row, plain
from ..records import Background, Candidate, Injection, StarTime, Veto

FORMAT_VERSION = 1


@dataclass(frozen=True, repr=False)
class Search(Result):
    """False-alarm rates are per hour of one star."""

    candidates: list[Candidate]
    vetoed: list[Veto]
    background: Background
    time: StarTime
    region: Row
    recordings: list[Row]
    failed: list[Row]
    injections: list[Injection]
    provenance: Row
    curves: dict[int, Row] = field(default_factory=dict)  # around the strongest events, by their `id`

    def rows(self) -> list[Row]:
        varied = [key for key in ("recording", "star") if len({row[key] for row in self.candidates}) > 1]
        keys = [*varied, "time_s", "duration_s", "snr", "false_alarms_per_hour", "false_alarms_is_bound"]
        return [{key: row[key] for key in keys} | {"template": row["template"]["kind"]} for row in self.candidates]

    def summary(self) -> Row:
        lost = ", ".join(f"{seconds:.4g} s {reason}" for reason, seconds in self.time["lost_s"].items())
        return {
            "searched": f"{self.time['live_s'] / 3600:.4g} star-hours" + (f"; lost {lost}" if lost else ""),
            "bank": f"{max(r['templates'] for r in self.recordings)} templates, "
            f"at a minimal match of {self.region['minimal_match']}",
            "background": f"{self.background['hours']:.4g} hours, from {self.background['method']}",
            "events": f"{len(self.candidates)} candidates, {len(self.vetoed)} vetoed",
        }

    def further(self) -> dict[str, list[Row]]:
        vetoed = [{key: row[key] for key in ("time_s", "duration_s", "snr", "reason")} for row in self.vetoed]
        return {"Vetoed": vetoed, "Efficiency": self.efficiency(), "Files that failed": self.failed}

    def remarks(self) -> list[str]:
        if any(row["false_alarms_is_bound"] for row in self.candidates):
            return ["A bound means that no background event was as strong; more --slides lower it."]
        return []

    def efficiency(self, by: str = "radius_m", false_alarms_per_hour: float | None = None, bins: int = 8) -> list[Row]:
        """The share found of the injections that pass within a Fresnel scale of the shadow's edge."""
        rows = [
            row
            for row in self.injections
            if abs(row["impact_m"]) < row["fresnel_scale_m"] * (1 + row["rho"] + row["rho_star"])
        ]
        if not rows:
            return []
        values = np.array([row[by] for row in rows])
        found = np.array([self.recovers(row, false_alarms_per_hour) for row in rows])
        edges = np.geomspace(values.min() * 0.999, values.max() * 1.001, bins + 1)
        counts = np.histogram(values, edges)[0]
        hits = np.histogram(values[found], edges)[0]
        return [
            {by: math.sqrt(low * high), "injected": int(n), "found": int(k), "efficiency": k / n}
            for low, high, n, k in zip(edges[:-1], edges[1:], counts, hits, strict=True)
            if n
        ]

    def recovers(self, event: Row, false_alarms_per_hour: float | None = None) -> bool:
        """Whether an event counts as found: at this false-alarm rate, or if none is given, above all the background."""
        if event["snr"] is None or event.get("reason") or event["false_alarms_per_hour"] is None:
            return False
        return event["false_alarms_is_bound"] or event["false_alarms_per_hour"] <= (false_alarms_per_hour or 0)

    def to_dict(self) -> Row:
        stored = {part.name: getattr(self, part.name) for part in fields(self) if part.name != "curves"}
        efficiency = {key: self.efficiency(key) for key in ("radius_m", "distance_au")} if self.injections else None
        return plain(
            {"format": "occulta search", "format_version": FORMAT_VERSION} | stored | {"efficiency": efficiency}
        )

    def write(self, path: PathLike) -> Path:
        return write_text(path, json.dumps(self.to_dict(), allow_nan=False))

    @classmethod
    def of(cls, stored: Row) -> "Search":
        """From rows in JSON's types."""
        return cls(
            [Candidate.of(row) for row in stored["candidates"]],
            [Veto.of(row) for row in stored["vetoed"]],
            Background.of(stored["background"]),
            StarTime.of(stored["time"]),
            stored["region"],
            stored["recordings"],
            stored["failed"],
            [Injection.of(row) for row in stored["injections"]],
            stored["provenance"],
        )

    @classmethod
    def load(cls, path: PathLike) -> "Search":
        path = readable(path)
        try:
            stored = json.loads(path.read_bytes())
            if stored["format"] != "occulta search":
                raise KeyError("format")
            if stored["format_version"] > FORMAT_VERSION:
                raise OccultaError(f"{path} was written by a later version of occulta")
            return cls.of(stored)
        except OccultaError:
            raise
        except (ValueError, KeyError, TypeError):
            raise OccultaError(
                f"{path} is not a whole search result; make one with occulta search -o FILE.json"
            ) from None
