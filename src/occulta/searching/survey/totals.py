"""The chunks' results, gathered into one list of events and one background."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Final

import numpy as np

from ...common.errors import warn
from ...common.results import Row
from ...common.tables import Array
from ...common.units import AU
from ...model.event import THEORIST, Parameters
from ...recording.channel import Ticks
from ...recording.leaps import DAY, day_name, utc
from ..conditioning.stream import CANDIDATE, LIVE, REASONS
from ..injections.population import swept_deg2
from ..records import Background, NullSample, StarTime
from ..significance.p_values import merged
from ..significance.ranking import RANKS, SNRS
from ..significance.shared import COMPARISON_NAME, DARK_NAME, OWN_TAILS, SLIDES_NAME
from ..vetoes.crossings import name_crossings
from ..vetoes.other_stars import veto_coincident, veto_echoes
from ..vetoes.verdict import BRIGHTENING, ECHO
from .backgrounds import ranked_background
from .notes import clock_faults, instrument_notes, long_dips
from .review import forecast_noise, keep_excerpts, trim_excerpts
from .runs import CountedTwice, Ledger, holds, start_of, unused
from .segmentation import Key, Segmentation
from .witnesses import witnessed

DEEPEST_RATE: Final = 3  # copies of the data, to whose depth a rate by SNR is given however few the slides
FEWEST_LOUDER: Final = 3  # events in those slides, from which they are counted instead
_PICTURED = 60  # events of each recording whose light curves are kept
_NOTED = 5  # long dips of each recording that get a note


@dataclass
class SearchTotals:
    events: list[Row] = field(default_factory=list)
    slid: list[float] = field(default_factory=list)  # SNRs
    slid_s: float = 0.0
    own_tail: list[float] = field(default_factory=list)  # SNRs in the flipped data of single telescopes
    expected: Array = field(default_factory=lambda: np.zeros(RANKS.size))
    by_snr: Array = field(default_factory=lambda: np.zeros(SNRS.size))
    samples: list[NullSample] = field(default_factory=list)
    seconds: Array = field(default_factory=lambda: np.zeros(len(REASONS)))
    injections: list[Row] = field(default_factory=list)
    recordings: list[Row] = field(default_factory=list)
    curves: dict[int, Row] = field(default_factory=dict)
    methods: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    failed: list[Row] = field(default_factory=list)
    ledger: Ledger = field(default_factory=Ledger)

    def is_new(self, run: Row) -> bool:
        """Whether no run so far has the same data. One that has only some of them is an error."""
        for other in self.ledger.overlapping(run):
            if not (holds(run, other) and holds(other, run)):
                raise CountedTwice(other, run)
            warn(f"{run['recording']} has the same data as {other['recording']}, so it is counted once")
            return False
        return True

    def merge(self, other: "SearchTotals") -> None:
        """With that of one more run, from a worker."""
        if not all(map(self.is_new, other.recordings)):
            return
        for run in other.recordings:
            self.ledger.add(run)
        self.curves |= {number + len(self.events): own for number, own in other.curves.items()}
        trim_excerpts(self.curves)
        self.events += [row | {"id": row["id"] + len(self.events)} for row in other.events]
        samples = [one for one in other.samples if one.name != DARK_NAME or len(self.recordings) == 0]
        self.samples, self.methods = merged(self.samples + samples), self.methods | other.methods
        for name in "slid", "slid_s", "own_tail", "expected", "by_snr", "seconds", "injections", "recordings", "notes":
            setattr(self, name, getattr(self, name) + getattr(other, name))

    def add(self, segmentation: Segmentation, results: dict[Key, Row], run: Row) -> None:
        recording, own = (
            segmentation.recording,
            [results[key] for key in sorted(results) if key[0] < segmentation.targets],
        )
        slid, slid_s = _slid(results)
        events, flipped = _events(segmentation, results, slid, slid_s)
        expected, by_snr, samples = ranked_background(
            segmentation, results, events, flipped, COMPARISON_NAME if own else DARK_NAME
        )
        self.expected += expected
        self.by_snr += by_snr
        self.samples = merged(self.samples + samples)
        if not own:
            return
        name_crossings(recording, events)
        witnessed(segmentation, results, events)
        events = [row for row in events if row["star"] < segmentation.targets]
        self._note(segmentation, results, events)
        self.ledger.add(run)
        run |= {"run": unused(run["run"], {one["run"] for one in self.recordings})}
        self._list(segmentation, events, run)
        keep_excerpts(segmentation, events, self.curves)
        self.slid += slid[slid >= own[0]["bank"][2]].tolist()
        self.slid_s += slid_s
        if len(recording.channels) == 1:
            self.own_tail += [row["snr"] for row in flipped if not row["reason"] and row["star"] < segmentation.targets]
        self.methods.add(SLIDES_NAME if len(recording.channels) > 1 else OWN_TAILS)
        seconds = np.sum([result["seconds"] for result in own], axis=0) + segmentation.skipped * segmentation.targets
        self.seconds += seconds
        for row in (row for result in own for row in result["injections"]):
            p = Parameters(*(row[key] * unit for key, unit in THEORIST.items()))
            swept = (
                swept_deg2(segmentation.view, p, segmentation.seconds * segmentation.targets)
                / segmentation.settings.injections
            )
            self.injections.append(row | {"swept_deg2": swept, "run": run["run"]})
        slow = [one.counted([row["time_s"] for row in events], segmentation.spans) for one in segmentation.excursions]
        time = {"live_s": seconds[LIVE], "lost_s": lost(seconds), "auxiliary": slow}
        self.recordings.append(described := _described(segmentation, own) | run | time)
        stars = [star for star, _ in sorted(results) if star < segmentation.targets][:200]
        forecasts = forecast_noise(segmentation, stars, described["frequency_hz"])
        for telescope, forecast in zip(described["telescopes"], forecasts, strict=True):
            telescope["forecast_per_hz"] = forecast

    def _note(self, segmentation: Segmentation, results: dict[Key, Row], events: list[Row]) -> None:
        steps = [
            [step for part in segmentation.parts for step in results[star, part]["steps"]]
            for star in range(segmentation.targets)
        ]
        long = [note for star, own in enumerate(steps) if own for note in long_dips(segmentation, star, own, events)]
        for note in [
            *instrument_notes(segmentation),
            *(long[:_NOTED] or clock_faults(segmentation, events)),
        ]:  # shared edges clear the clocks
            self.notes.append(f"{segmentation.recording.name}: {note}")
            warn(self.notes[-1])

    def _list(self, segmentation: Segmentation, events: list[Row], run: Row) -> None:
        recording, pictured = segmentation.recording, Counter[bool]()
        for row in sorted(events, key=lambda row: (bool(row["reason"]), -row["snr"])):
            row["id"] = len(self.events)
            pictured[bool(row["reason"])] += 1
            if pictured[bool(row["reason"])] <= _PICTURED / segmentation.siblings + 3:
                self.curves[row["id"]] = _curves(segmentation, row)
            row |= {"recording": recording.name, "star": recording.stars[row["star"]]}
            self.events.append(
                row | {"run": run["run"], "night": run["night"], "time_utc": _utc(segmentation, row["time_s"])}
            )

    def rated(self, rows: list[Row], deepen: bool) -> list[Row]:
        """With the background's rate at as high an SNR, counting the event itself; above it all, a bound.

        With `deepen`, the convolution takes over where few slides leave off.
        """
        slid, own, hours, searched = (
            np.sort(self.slid),
            np.sort(self.own_tail),
            self.slid_s / 3600,
            self.seconds[LIVE] / 3600,
        )
        for row in rows:
            louder, flipped = (int(snrs.size - np.searchsorted(snrs, row["snr"] or 0)) for snrs in (slid, own))
            rate, bound = (louder + 1) / (hours or 1), louder == 0
            if deepen and row["snr"] and hours < DEEPEST_RATE * searched and louder < FEWEST_LOUDER:
                expected = math.exp(np.interp(row["snr"], SNRS, np.log(self.by_snr + 1e-300)))
                rate, bound = max(expected, 1 / DEEPEST_RATE) / searched, expected < 1 / DEEPEST_RATE
            row["false_alarms_per_hour"] = max(rate, flipped / (searched or 1)) if hours and row["snr"] else None
            row["false_alarms_is_bound"] = bool(hours and bound and not flipped)
        return rows

    def background(self) -> Background:
        strongest = np.sort(self.slid)[::-1]
        counts = np.unique(np.geomspace(1, strongest.size, 200).astype(int)) if strongest.size else np.zeros(0, int)
        return Background(
            " and ".join(sorted(self.methods)),
            self.slid_s / 3600,
            strongest[counts - 1].tolist(),
            counts.tolist(),
            RANKS.tolist(),
            self.expected.tolist(),
            self.samples,
        )

    def time(self) -> StarTime:
        return StarTime(float(self.seconds.sum()), float(self.seconds[LIVE]), lost(self.seconds))


def _utc(segmentation: Segmentation, time: float) -> str | None:
    recording, start = segmentation.recording, start_of(segmentation)
    if recording.date or start is None:
        return recording.utc(time)
    day, seconds = divmod(start, DAY)
    return utc(day_name(int(day)), seconds + time - recording.span[0])


def _slid(results: dict[Key, Row]) -> tuple[Array, float]:
    """The SNRs in all time slides, and their seconds."""
    counts = [results[key]["census"] for key in sorted(results)]
    return np.sort([hit[0] for one in counts for hit in one["slid"]]), sum(
        one["slides"] * one["live_s"] for one in counts
    )


def untested(segmentation: Segmentation, results: dict[Key, Row]) -> set[Key]:
    """The chunks with events that are owed the shadow test, and that no other star vetoes."""
    if not any(row["untested"] for result in results.values() for row in result["events"] + result["flipped"]):
        return set()
    events, flipped = _events(segmentation, results, *_slid(results))
    return {
        row["chunk"]
        for row in events + flipped
        if row["untested"] and not row.get("coincident") and row["reason"] != ECHO
    }


def _events(
    segmentation: Segmentation, results: dict[Key, Row], slid: Array, slid_s: float
) -> tuple[list[Row], list[Row]]:
    """Those of the data and of the flipped data, after the vetoes that compare stars."""
    stars = len(segmentation.recording.stars)
    events = [row for star in range(stars) for row in _distinct(segmentation, results, star)]
    flipped = [row | {"star": key[0], "chunk": key} for key in sorted(results) for row in results[key]["flipped"]]
    veto_echoes(segmentation.recording, events + flipped, events)
    flashes = [row for row in events if row["reason"] == BRIGHTENING]
    for rows in events, flipped + flashes:
        veto_coincident(
            [row for row in rows if row["reason"] != ECHO],
            slid,
            slid_s,
            stars,
            segmentation.settings.cuts.coincidence_chance,
        )
    return events, flipped


def _described(segmentation: Segmentation, results: list[Row]) -> Row:
    recording = segmentation.recording
    spectra = np.array([result["spectra"] for result in results[:200]], dtype=float)
    spectra = np.ma.median(np.ma.masked_invalid(spectra), axis=0).filled(np.nan)
    by_telescope = (
        np.sum([result["telescope_seconds"] for result in results], axis=0)
        + segmentation.skipped * segmentation.targets
    )
    shared = [result["shared"] or 0 * spectra[0] for result in results[:200]]
    return {
        "recording": recording.name,
        "sources": recording.sources,
        "stars": segmentation.targets,
        "step_s": segmentation.grid.step,
        "speed_km_s": [speed / 1e3 for speed in segmentation.region.speed],
        "angle_deg": np.degrees(segmentation.region.angle),
        "distance_au": [distance / AU for distance in segmentation.region.distance],
        **dict(zip(("templates", "scouts", "threshold_snr"), results[0]["bank"], strict=True)),
        "banks": len(segmentation.groups),
        "clocks": recording.clocks,
        "camera": recording.camera and {key: value for key, value in recording.camera.items() if key != "leaks"},
        "frequency_hz": spectra[0],
        "shared_noise_per_hz": np.median(shared, axis=0) if np.median(shared, axis=0).any() else None,
        "telescopes": [
            {"name": name, "live_s": row[LIVE] + row[CANDIDATE], "lost_s": lost(row), "noise_per_hz": spectrum}
            for name, row, spectrum in zip(recording.telescopes, by_telescope, spectra[1:], strict=True)
        ],
    }


def lost(seconds: np.ndarray) -> dict[str, float]:
    return {
        reason: float(s)
        for n, (reason, s) in enumerate(zip(REASONS, seconds, strict=True))
        if s and n not in (LIVE, CANDIDATE)
    }


def _distinct(segmentation: Segmentation, results: dict[Key, Row], star: int) -> list[Row]:
    """One star's events. Of two that neighbouring chunks saw at their boundary, the stronger is kept."""
    parts = {part: results[star, part]["events"] for part in segmentation.parts}
    kept = []
    for part, rows in parts.items():
        first, last = (
            segmentation.grid.start + (n * segmentation.length - 0.5) * segmentation.grid.step for n in (part, part + 1)
        )
        others = [other for n in (part - 1, part + 1) for other in parts.get(n, ())]
        for row in rows:
            twins = [o for o in others if abs(o["time_s"] - row["time_s"]) < o["duration_s"] + row["duration_s"]]
            if all(row["snr"] > twin["snr"] for twin in twins) if twins else first <= row["time_s"] < last:
                kept.append(row | {"star": star, "chunk": (star, part)})
    return kept


def _curves(segmentation: Segmentation, row: Row) -> Row:
    """Up to eight telescopes' flux around an event, in about 160 bins."""
    half = max(4 * row["duration_s"], 12 * segmentation.grid.step)
    cadence = segmentation.grid.step
    step = cadence * max(1, round(2 * half / 160 / cadence))
    first = (
        segmentation.grid.start
        - cadence / 2
        + cadence * round((row["time_s"] - half - segmentation.grid.start) / cadence)
    )
    grid = Ticks(first + step / 2, step, round(2 * half / step) + 1)
    channels = segmentation.recording.channels
    strongest = sorted(np.argsort(row["telescope_snr"])[::-1][:8])
    return {"time_s": grid[:], "flux": {channels[n].name: channels[n].regular(row["star"], grid) for n in strongest}}
