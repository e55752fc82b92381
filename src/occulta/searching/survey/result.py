"""What a search gives, and its file."""

import json
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...common.errors import OccultaError
from ...common.files import PathLike, readable, write_text
from ...common.results import Result, Row, plain
from ..cuts import Cuts
from ..records import EXTRAPOLATED, NO_SHADOW, SMALL_BODY, UNTOLD, Background, Candidate, Injection, StarTime, Veto
from ..significance.p_values import HIGHEST_SIGMA, Odds, in_sigmas
from ..significance.shared import COMPARISON_NAME, DARK_NAME, OWN_TAILS
from .doubts import doubts
from .runs import unused
from .times import clustering

FORMAT_VERSION = 1
CLUSTERED = 1e-3  # the chance below which events are said to cluster on a channel's excursions
NOISE_BAND_HZ = 2.0, 35.0  # where a Kuiper belt event's signal lies


@dataclass(frozen=True, repr=False)
class Search(Result):
    """The result of `search`. False-alarm rates are per hour of one star.

    Attributes
    ----------
    candidates, vetoed
        The events that passed the vetoes, and those that did not. `detections` are the significant candidates.
    background
        How often noise gives such events.
    time
        The seconds that were searched, and those that were lost.
    region
        The distances and radii that were searched for.
    recordings, failed, excluded
        The runs that were searched, those that could not be, and those that a log leaves out.
    injections
        The simulated shadows, from which `limits` takes the efficiency.
    curves
        The light curves around the strongest events, by their `id`.
    warnings
        Signs that a recording is not what the search took it for.
    provenance
        How the result was made.
    """

    candidates: list[Candidate]
    vetoed: list[Veto]
    background: Background
    time: StarTime
    region: Row
    recordings: list[Row]
    failed: list[Row]
    injections: list[Injection]
    provenance: Row
    curves: dict[int, Row] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    excluded: list[Row] = field(default_factory=list)

    @cached_property
    def odds(self) -> Odds | None:
        """None for a result from before events were ranked."""
        return Odds(self.background) if self.background.ranks else None

    @property
    def detections(self) -> list[Candidate]:
        """The candidates above 3σ that a real shadow explains, the most significant first."""
        return sorted(filter(self._detects, self.candidates), key=lambda one: (one.p_value, -one.snr))

    def _detects(self, one: Candidate) -> bool:
        return (one.significance_sigma or 0) > self._cuts_of(one).detection_sigma and one.explained

    @cached_property
    def _own_cuts(self) -> dict[str | None, Cuts]:
        return {run["run"]: Cuts(**run["cuts"]) for run in self.recordings if "cuts" in run}

    def _cuts_of(self, one: Candidate) -> Cuts:
        """Those of its own run."""
        return self._own_cuts.get(one.run) or self.cuts

    @cached_property
    def cuts(self) -> Cuts:
        """Those of the search; for a result of an earlier release, the defaults."""
        stored = self.provenance.get("settings", {}).get("cuts", {})
        return Cuts(**{cut.name: stored[cut.name] for cut in fields(Cuts) if cut.name in stored})

    @property
    def assumed(self) -> Row:
        """Each default that any run used, and that changes the answer. The runs have their own."""
        return {key: value for run in self.recordings[::-1] for key, value in run.get("assumed", {}).items()}

    @property
    def auxiliary(self) -> list[Row]:
        """For each auxiliary channel, whether events cluster on its excursions, and the time that those take."""
        return clustering([row for run in self.recordings for row in run.get("auxiliary", ())])

    @cached_property
    def _runs(self) -> dict[str | None, Row]:
        return {run["run"]: run for run in self.recordings}

    def run_of(self, event: Candidate | Injection) -> Row:
        """The one of `recordings` that an event is in."""
        return self._runs.get(event.run, {})

    def renamed(self, names: Mapping[str | None, str]) -> "Search":
        """With other names for some of its runs."""

        def changed(events: list[Any]) -> list[Any]:
            return [
                replace(one, run=names[one.run]) if names.get(one.run, one.run) != one.run else one for one in events
            ]

        runs = [run | {"run": names.get(run["run"], run["run"])} for run in self.recordings]
        events = {name: changed(getattr(self, name)) for name in ("candidates", "vetoed", "injections")}
        return replace(self, recordings=runs, **events)  # type: ignore[arg-type]

    def of_run(self, name: str, notes: Row | None = None) -> "Search":
        """As the result of one row of a log, which may hold several recordings."""
        named = self.renamed({run["run"]: name + f" ({n})" * (n > 1) for n, run in enumerate(self.recordings, 1)})
        return replace(named, recordings=[run | {"notes": plain(notes or {})} for run in named.recordings])

    def runs(self) -> list[Row]:
        """A row for each run: its exposure, noise, losses and events."""
        candidates, detections = (Counter(one.run for one in events) for events in (self.candidates, self.detections))
        return [
            {key: run.get(key) for key in ("run", "night", "target", "stars", "live_s")}
            | {"lost_s": sum(run["lost_s"].values()) if "lost_s" in run else None}
            | {"telescopes": len(run["telescopes"]), "noise_in_1_s": _noise(run)}
            | {"candidates": candidates[run["run"]], "detections": detections[run["run"]]}
            | {"losses": ", ".join(f"{why} {seconds:.3g} s" for why, seconds in run.get("lost_s", {}).items()) or None}
            for run in self.recordings
        ]

    def with_p_values(self) -> "Search":
        """With those that its background gives."""
        odds = self.odds
        assert odds is not None

        def weighed(one: Candidate) -> Candidate:
            own = odds.of(one, one.p_value_basis != EXTRAPOLATED)
            one = replace(one, p_value=own.p_value, significance_sigma=own.sigma, p_value_basis=own.basis)
            beats = one.log10_odds is not None and one.log10_odds >= math.log10(self._cuts_of(one).confirming_odds)
            return replace(one, detection=self._detects(one), confirmed=beats and self._detects(one))

        return replace(
            self,
            candidates=[weighed(one) for one in self.candidates],
            vetoed=[replace(one, p_value_basis=None) for one in self.vetoed],
            injections=[
                one if one.rank is None else replace(one, p_value=odds.of(one).p_value) for one in self.injections
            ],
        )

    def unchecked(self) -> list[str]:
        """What the p-values could not take into account."""
        if self.background.samples is None:
            return ["This result is from before candidates had p-values; search again to get them."]
        names = {sample.name for sample in self.background.samples}
        lacks = []
        if not names & {COMPARISON_NAME, DARK_NAME} and all(one["stars"] == 1 for one in self.recordings):
            lacks.append(
                "Without other stars, sky pixels or a dark run, a rare dimming of all telescopes "
                "is told from a shadow by its shape alone."
            )
        elif COMPARISON_NAME not in names or DARK_NAME not in names:
            absent = " or ".join(name for name in (COMPARISON_NAME, DARK_NAME) if name not in names)
            lacks.append(f"There were no {absent} to show how often all telescopes dim without a shadow.")
        if OWN_TAILS in self.background.method:
            lacks.append(
                "One telescope cannot tell its glitches from the sky, so its noise is extrapolated to high SNRs."
            )
        return lacks

    def rows(self) -> list[Row]:
        logged = any(run["run"] != run["recording"] for run in self.recordings)
        varied = ["run"] * logged + ["recording"] * (not logged and len({one.recording for one in self.candidates}) > 1)
        season = logged or len(self.recordings) > 1
        varied += ["night"] * (season and any(one.night for one in self.candidates))
        varied += ["star"] * (logged or any(one.star != "target" for one in self.candidates))
        varied += ["time_utc"] * (season and any(one.time_utc for one in self.candidates))
        keys = [*varied, "time_s", "duration_s", "snr", "false_alarms_per_hour", "false_alarms_is_bound"]
        keys += ["p_value", "significance_sigma", "detection", "confirmed"] * bool(self.odds)
        return [
            {key: one.get(key) for key in keys}
            | {"template": one.template.kind}
            | ({"shadow": _told(one)} if self.odds else {})
            for one in self.candidates
        ]

    def summary(self) -> Row:
        lost = ", ".join(f"{seconds:.4g} s ({reason})" for reason, seconds in self.time["lost_s"].items())
        return {
            "searched": f"{self.time['live_s'] / 3600:.4g} star-hours" + (f"; lost {lost}" if lost else ""),
            "bank": f"{max(r['templates'] for r in self.recordings)} templates, "
            f"at a minimal match of {self.region['minimal_match']}",
            "background": f"{self.background['hours']:.4g} hours, from {self.background['method']}",
            "events": f"{_some(len(self.candidates), 'candidate')}, {len(self.vetoed)} vetoed",
            "detections": "; ".join(map(_headline, self.detections[:5])) + "; …" * (len(self.detections) > 5) or "none",
        }

    essential, summary_is_essential = ("Clock offsets", "Auxiliary channels", "Files that failed"), False

    def further(self) -> dict[str, list[Row]]:
        keys = ["recording"] * (len(self.recordings) > 1) + ["star"] * any(row.star != "target" for row in self.vetoed)
        vetoed = [{key: row[key] for key in (*keys, "time_s", "duration_s", "snr", "reason")} for row in self.vetoed]
        return {
            "Clock offsets that were taken off": [clock for one in self.recordings for clock in one.get("clocks", [])],
            "Vetoed": vetoed,
            "Auxiliary channels": self.auxiliary,
            "Efficiency": self.efficiency(),
            "Runs": self.runs() if len(self.recordings) > 1 else [],
            "Runs that the log excludes": self.excluded,
            "Files that failed": self.failed,
        }

    def remarks(self) -> list[str]:
        notes = [*self.warnings, *doubts(self)]
        for some in self.odds.disturbances if self.odds else ():
            strongest = max(one.snr for one in some.events)
            notes.append(
                f"The background of the p-values includes the {some.name}: "
                f"{_some(len(some.events), 'event')}, up to SNR {_snr(strongest)}."
            )
        for row in (row for row in self.auxiliary if (row["p_value"] or 0) < CLUSTERED and not row["vetoed"]):
            notes.append(
                f"{row['on_excursions']} of {row['events']} events lie on excursions of {row['channel']}, where chance "
                f"gives {row['expected']:.2g}. --veto-channel leaves those out, at the cost of "
                f"{row['time_fraction']:.2%} of the time."
            )
        if any(one.p_value_basis == EXTRAPOLATED for one in self.detections):
            notes.append(
                f"A significance beyond the measured noise is extrapolated, and stated up to {HIGHEST_SIGMA:g}σ."
            )
        if any(one.false_alarms_is_bound for one in self.candidates) and not self.detections:
            notes.append("A false-alarm rate with < is a bound, as no slide gave such an SNR; more --slides lower it.")
        return notes + self.unchecked()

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
        head = {"format": "occulta search", "format_version": FORMAT_VERSION, "detections": self.detections}
        clocks = [clock for one in self.recordings for clock in one.get("clocks", [])]
        further = {"assumed": self.assumed, "auxiliary": self.auxiliary}
        return plain(head | stored | further | {"efficiency": efficiency, "clocks": clocks, "notes": self.remarks()})

    def files_of(self, recording: str) -> list[str]:
        """The files of the recording with this name, which joins them with a plus that their own names may hold."""
        own = next((one for one in self.recordings if one["recording"] == recording), {})
        return list(own.get("sources") or recording.split(" + "))

    def write(self, path: PathLike) -> Path:
        return write_text(path, json.dumps(self.to_dict(), allow_nan=False))

    @classmethod
    def of(cls, stored: Row) -> "Search":
        """From rows in JSON's types."""
        stored = stored if all("files" in run for run in stored["recordings"]) else _with_runs(stored)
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
            warnings=stored.get("warnings", []),
            excluded=stored.get("excluded", []),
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
        except (ValueError, KeyError, TypeError, AttributeError):
            raise OccultaError(
                f"{path} is not a whole search result; make one with occulta search -o FILE.json"
            ) from None


def _with_runs(stored: Row) -> Row:
    """A result of an earlier release, whose runs get what its provenance says of all.

    A combination lost the options.
    """
    made, runs = stored["provenance"], list[Row]()
    sums, options = made["input_sha256"], made.get("options") if made.get("command") == "search" else None
    for run in stored["recordings"]:
        names = run.get("sources") or run["recording"].split(" + ")
        names = names if set(names) & set(sums) or len(stored["recordings"]) > 1 else list(sums)
        files = [{"name": name, "sha256": sums[name]} for name in names if name in sums]
        inputs = [
            {"name": name, "sha256": own} for name, own in sums.items() if name not in names and name in str(options)
        ]
        name = unused(run["recording"], {one["run"] for one in runs})
        runs.append(run | {"run": name, "files": files, "inputs": inputs, "options": options})
    detected = {one["id"] for one in stored.get("detections", ())}
    events = {
        key: [row | {"run": row["recording"], "detection": row["id"] in detected} for row in stored[key]]
        for key in ("candidates", "vetoed")
    }
    return stored | events | {"recordings": runs}


def _noise(run: Row) -> float | None:
    """That of all telescopes together in one second, over the star's light, from its spectrum where the signal lies."""
    frequency = np.array(run["frequency_hz"], float)
    band = (frequency > min(NOISE_BAND_HZ[0], frequency[-1] / 4)) & (frequency < NOISE_BAND_HZ[1])
    inverse = np.nansum([1 / np.array(one["noise_per_hz"], float)[band] for one in run["telescopes"]], axis=0)
    shared = np.array(run.get("shared_noise_per_hz") or 0 * frequency, float)[band]
    return (
        math.sqrt(np.median(1 / inverse + shared * (1 - 1 / len(run["telescopes"]))) / 2)
        if inverse.size and inverse.all()
        else None
    )


def _told(candidate: Candidate) -> str:
    verdict = candidate.shadow.verdict if candidate.shadow else UNTOLD
    return (
        verdict
        if candidate.kind == SMALL_BODY or verdict == NO_SHADOW or not candidate.shadow
        else f"{candidate.kind}: {verdict}"
    )


def _some(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _snr(snr: float) -> str:
    return f"{snr:.3g}" if snr < 100 else f"{snr:.0f}"


def _headline(one: Candidate) -> str:
    status = f"confirmed, {in_sigmas(one.significance_sigma or 0)}" if one.confirmed else "not confirmed"
    return f"{one.star} at {one.time_s:.3f} s, SNR {_snr(one.snr)}, {status} ({one.kind})"
