"""Light curves of one or more stars in one or more telescopes."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ..common.errors import OccultaError
from ..common.files import PathLike
from ..common.results import Result, Row, plain
from .channel import Channel, Ticks


@dataclass(frozen=True, eq=False, repr=False)
class Recording(Result):
    """One channel for each telescope, each with a row of flux for every star."""

    channels: tuple[Channel, ...]
    stars: tuple[str, ...] = ("target",)
    comparisons: int = 0  # the last stars serve only to veto events in the others
    date: str | None = None  # times count from 00:00 UTC of this day
    setup: Row | None = None  # as `Setup.to_dict` gives it
    truth: tuple[Row, ...] = ()  # what a simulation put in
    sources: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # how the file was understood

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", tuple(self.channels))
        if not self.channels or any(channel.flux.shape[0] != len(self.stars) for channel in self.channels):
            raise OccultaError("a recording needs a telescope, and a row of flux for each star in each telescope")
        if len(set(self.telescopes)) < len(self.channels):
            raise OccultaError(f"{self.name}: two telescopes share a name, among {', '.join(self.telescopes)}")

    @property
    def name(self) -> str:
        return " + ".join(self.sources) or "recording"

    @property
    def telescopes(self) -> list[str]:
        return [channel.name for channel in self.channels]

    @property
    def span(self) -> tuple[float, float]:
        return min(c.span[0] for c in self.channels), max(c.span[1] for c in self.channels)

    def grid(self, longest_step: float = 0.0) -> Ticks:
        """Even times for all telescopes: the slowest cadence, or its largest multiple within `longest_step`."""
        slowest = max(self.channels, key=lambda channel: round(np.log(channel.cadence), 3))
        step = slowest.cadence * max(1, int(longest_step / slowest.cadence))
        start = slowest.span[0] - step * round((slowest.span[0] - self.span[0]) / step)
        return Ticks(start + step / 2, step, max(1, int((self.span[1] - start) / step + 0.3)))

    def star_index(self, name: str | None) -> int:
        if name is not None and name not in self.stars:
            raise OccultaError(f"{self.name} has no star '{name}'; it has {', '.join(self.stars[:20])}")
        return 0 if name is None else self.stars.index(name)

    def utc(self, time: float) -> str | None:
        if self.date is None:
            return None
        return (datetime.fromisoformat(self.date) + timedelta(seconds=time)).isoformat(timespec="microseconds")

    def with_star_fraction(self, fraction: float) -> "Recording":
        changed = (replace(channel, star_fraction=(fraction,) * len(self.stars)) for channel in self.channels)
        return replace(self, channels=tuple(changed))

    def write(self, path: PathLike) -> Path:
        """Write HDF5 (`.h5`), ECSV (`.ecsv`) or a plain table (`.csv`, `.txt`, `.dat`, `.tsv`)."""
        from .files import write

        return write(self, path)

    def rows(self) -> list[Row]:
        return [
            {
                "telescope": channel.name,
                "samples": len(channel),
                "cadence_s": channel.cadence,
                "start_s": float(channel.time[0]),
                "duration_s": channel.span[1] - channel.span[0],
                "gaps": channel.gaps(),
                "median_flux": channel.median(),
                "star_fraction": channel.star_fraction[0] if channel.star_fraction else None,
            }
            for channel in self.channels
        ]

    def summary(self) -> Row:
        return {
            "file": self.name,
            "read as": "; ".join(self.notes) or None,
            "date": self.date,
            "stars": len(self.stars),
        }

    def to_dict(self) -> Row:
        rows = self.rows()
        dated = {"start_utc": self.utc(rows[0]["start_s"])} if self.date else {}
        return plain({
            "telescopes": self.telescopes,
            **{key: rows[0][key] for key in ("samples", "cadence_s", "start_s", "duration_s", "gaps")},
            **dated,
            "median_flux": [row["median_flux"] for row in rows],
            "stars": self.stars[: len(self.stars) - self.comparisons],
            "comparison_stars": self.stars[len(self.stars) - self.comparisons :],
            "read_as": self.notes,
            "channels": rows,
            "truth": self.truth,
        })  # fmt: skip
