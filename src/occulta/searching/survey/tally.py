"""The chunks' results, gathered into one list of candidates with false-alarm rates."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ...common.results import Row
from ...common.units import AU
from ...model.event import THEORIST, Parameters
from ...recording.channel import Ticks
from ..conditioning.stream import CANDIDATE, LIVE, REASONS
from ..injections.population import swept_deg2
from ..vetoes.other_stars import veto_coincident
from .division import Division, Key

_PICTURED = 60  # events of each recording whose light curves are kept


@dataclass
class Tally:
    events: list[Row] = field(default_factory=list)
    background: list[float] = field(default_factory=list)
    background_s: float = 0.0
    seconds: np.ndarray = field(default_factory=lambda: np.zeros(len(REASONS)))
    injections: list[Row] = field(default_factory=list)
    recordings: list[Row] = field(default_factory=list)
    curves: dict[int, Row] = field(default_factory=dict)
    methods: set[str] = field(default_factory=set)

    def add(self, division: Division, results: dict[Key, Row]) -> None:
        recording = division.recording
        own = [results[key] for key in sorted(results) if key[0] < division.targets]
        background = np.sort([snr for result in own for snr in result["background"]])
        seconds = sum(result["background_s"] for result in own)
        events = [row for star in range(len(recording.stars)) for row in _distinct(division, results, star)]
        veto_coincident(events, background, seconds, len(recording.stars))
        events = sorted(
            (row for row in events if row["star"] < division.targets),
            key=lambda row: (bool(row["reason"]), -row["snr"]),
        )
        pictured = Counter[bool]()
        for row in events:
            row["id"] = len(self.events)
            pictured[bool(row["reason"])] += 1
            if pictured[bool(row["reason"])] <= _PICTURED / division.siblings + 3:
                self.curves[row["id"]] = _curves(division, row)
            row |= {"recording": recording.name, "star": recording.stars[row["star"]]}
            self.events.append(row | ({"time_utc": recording.utc(row["time_s"])} if recording.date else {}))
        self.background += background.tolist()
        self.background_s += seconds
        self.seconds += np.sum([result["seconds"] for result in own], axis=0)
        self.methods.add("time slides" if len(recording.channels) > 1 else "Gaussian noise with the measured spectrum")
        total = float(np.sum([result["seconds"] for result in own]))
        for row in (row for result in own for row in result["injections"]):
            p = Parameters(*(row[key] * unit for key, unit in THEORIST.items()))
            swept = swept_deg2(division.view, p, total) / division.settings.injections
            self.injections.append(row | {"swept_deg2": swept})
        spectra = np.array([result["spectra"] for result in own[:200]], dtype=float)
        spectra = np.ma.median(np.ma.masked_invalid(spectra), axis=0).filled(np.nan)
        by_telescope = np.sum([result["telescope_seconds"] for result in own], axis=0)
        self.recordings.append(
            {
                "recording": recording.name,
                "stars": division.targets,
                "step_s": division.grid.step,
                "speed_km_s": [speed / 1e3 for speed in division.region.speed],
                "angle_deg": np.degrees(division.region.angle),
                "distance_au": [distance / AU for distance in division.region.distance],
                **dict(zip(("templates", "scouts", "threshold_snr"), own[0]["bank"], strict=True)),
                "frequency_hz": spectra[0],
                "telescopes": [
                    {"name": name, "live_s": row[LIVE] + row[CANDIDATE], "lost_s": lost(row), "noise_per_hz": spectrum}
                    for name, row, spectrum in zip(recording.telescopes, by_telescope, spectra[1:], strict=True)
                ],
            }
        )

    def rated(self, rows: list[Row]) -> list[Row]:
        """With the rate at which the background is as strong, counting the event itself; above it all, a bound."""
        background, hours = np.sort(self.background), self.background_s / 3600
        for row in rows:
            louder = int(background.size - np.searchsorted(background, row["snr"] or 0))
            row["false_alarms_per_hour"] = (louder + 1) / hours if hours and row["snr"] else None
            row["false_alarms_is_bound"] = bool(hours) and louder == 0
        return rows


def lost(seconds: np.ndarray) -> dict[str, float]:
    return {
        reason: float(s)
        for n, (reason, s) in enumerate(zip(REASONS, seconds, strict=True))
        if s and n not in (LIVE, CANDIDATE)
    }


def _distinct(division: Division, results: dict[Key, Row], star: int) -> list[Row]:
    """One star's events. Of two that neighbouring chunks saw at their boundary, the stronger is kept."""
    parts = [results[star, part]["events"] for part in range(division.parts)]
    kept = []
    for part, rows in enumerate(parts):
        first, last = (division.grid.start + (n * division.length - 0.5) * division.grid.step for n in (part, part + 1))
        others = [other for n in (part - 1, part + 1) if 0 <= n < len(parts) for other in parts[n]]
        for row in rows:
            twins = [o for o in others if abs(o["time_s"] - row["time_s"]) < o["duration_s"] + row["duration_s"]]
            if all(row["snr"] > twin["snr"] for twin in twins) if twins else first <= row["time_s"] < last:
                kept.append(row | {"star": star})
    return kept


def _curves(division: Division, row: Row) -> Row:
    """Up to eight telescopes' flux around an event, in about 160 bins."""
    half = max(4 * row["duration_s"], 12 * division.grid.step)
    cadence = division.grid.step
    step = cadence * max(1, round(2 * half / 160 / cadence))
    first = division.grid.start - cadence / 2 + cadence * round((row["time_s"] - half - division.grid.start) / cadence)
    grid = Ticks(first + step / 2, step, round(2 * half / step) + 1)
    channels = division.recording.channels
    strongest = sorted(np.argsort(row["telescope_snr"])[::-1][:8])
    return {"time_s": grid[:], "flux": {channels[n].name: channels[n].regular(row["star"], grid) for n in strongest}}
