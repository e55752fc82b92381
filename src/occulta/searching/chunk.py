"""One star over a few minutes: the unit of work of a search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ..common.results import Row, plain
from ..common.tables import Array
from ..common.units import AU
from ..model.event import Parameters
from ..model.recorded import dimming
from ..model.scene import Scene
from ..model.view import observe
from ..recording.channel import Ticks
from ..recording.dips import ladder
from . import conditioning as states
from .bank import Recipe, bank
from .conditioning import LIVE, REASONS, Stream, condition, faults
from .filtering import Trigger, peaks, triggers
from .findings import LOUD, Finding, remnant, span_of, without
from .templates import ANGLE, POINT_LIKE, RATE, RHO, SCALE, SHAPE, SHAPES, STAR
from .vetoes import confirmed, judge
from .whitened import Noise, Whitened, whiten

_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Chunk:
    recipe: Recipe
    grid: Ticks
    flux: np.ndarray  # shaped (telescope, sample)
    core: slice  # the samples that are this chunk's own; the others pad it
    shares: Array
    other_shares: Array | None
    longest: int  # the longest dip, in samples
    threshold: float | None
    slides: int
    seed: tuple[int, ...]
    injections: tuple[Scene, ...] = ()


class Searcher:
    def __init__(self, chunk: Chunk) -> None:
        self.chunk, self.bank = chunk, bank(chunk.recipe)
        self.threshold = chunk.threshold or round(self.bank.alert / 0.8, 1)
        self._condition(faults(chunk.flux, chunk.shares), [])

    def _condition(self, state: np.ndarray, findings: list[Finding]) -> None:
        chunk = self.chunk
        self.state = state
        aside = np.zeros(state.shape, bool)
        for finding in findings:
            (first, last), telescope = finding.span, finding.verdict.telescope
            margin = (last - first) // 4 if (last - first) * chunk.grid.step < 8 else 0
            aside[slice(None) if telescope is None else telescope, max(first - margin, 0) : last + margin] = True
        self.streams = [
            condition(flux, own, share, 3 * chunk.longest, mask)
            for flux, own, share, mask in zip(chunk.flux, state, chunk.shares, aside, strict=True)
        ]
        self.noise = Noise(self.bank, np.array([stream.inverse for stream in self.streams]))

    def _judged(self, data: Whitened, trigger: Trigger, streams: list[Stream] | None = None) -> Finding:
        verdict = judge(
            data, trigger, self.chunk.longest, self.chunk.other_shares, streams if trigger.snr >= LOUD else None
        )
        return Finding(trigger, verdict, span_of(self.bank, trigger, verdict))

    def _pass(self, streams: list[Stream]) -> tuple[Whitened, list[Trigger]]:
        data = whiten(streams, self.noise)
        return data, triggers(data, self.threshold, self.chunk.longest)

    def rounds(
        self, streams: list[Stream], first: tuple[Whitened, list[Trigger]] | None = None
    ) -> tuple[list[Finding], list[Stream], Whitened]:
        """All events, strongest first in each place; and the data without the loud ones."""
        findings: list[Finding] = []
        apart = 1.5 / self.chunk.grid.step
        for remaining in range(_ROUNDS, -1, -1):
            data, found = first or self._pass(streams)
            first, loud = None, [t for t in found if t.snr >= LOUD and remaining]
            if not loud:
                break
            # In red noise a loud event rings, so what is near it, or far weaker, waits for the next round.
            loud = [
                t
                for t in loud
                if not any(
                    other.snr > t.snr
                    and abs(other.middle - t.middle)
                    < 2 * other.reach + 8 * t.reach + apart * (1 + other.snr / t.snr / 5)
                    for other in loud
                )
            ]
            new = [self._judged(data, trigger, streams) for trigger in loud]
            findings, streams = findings + new, without(streams, new)
        findings += [self._judged(data, trigger, streams) for trigger in found]
        return [f for f in findings if not any(remnant(f, other) for other in findings)], streams, data

    def search(self) -> tuple[list[Finding], list[Stream], Whitened]:
        data, found = self._pass(self.streams)
        # Loud events disturb the baseline and the spectrum, which are measured again without them until they settle.
        aside: list[Finding] = []
        for _ in range(4):
            loud = peaks(
                [trigger for trigger in found if trigger.snr >= LOUD],
                lambda strong, weak: strong.snr > 5 * weak.snr and abs(strong.middle - weak.middle) < 5 * strong.reach,
            )
            if not loud:
                break
            before = self.noise.boxes
            aside = aside + [self._judged(data, trigger) for trigger in loud]
            self._condition(self.state, aside)
            data, found = self._pass(self.streams)
            lengths = ladder(self.chunk.longest // 8 + 1, 3)
            if (self.noise.boxes[lengths] < 1.3 * before[lengths]).all():
                break
        return self.rounds(self.streams, (data, found))

    def background(self, findings: list[Finding], data: Whitened) -> list[float]:
        """The SNRs that pass the vetoes in time slides, or for one telescope in Gaussian noise of its spectrum."""
        chunk = self.chunk
        rng = np.random.default_rng(self.chunk.seed)
        found = []
        single = sum(stream.noise is not None for stream in self.streams) < 2
        loud = [f for f in findings if f.trigger.snr >= LOUD]
        # What only one telescope shows may be a glitch, and so belongs in the background.
        if not single and len(sure := [f for f in loud if f.verdict.reason or confirmed(f.trigger)]) < len(loud):
            data = whiten(without(self.streams, sure), self.noise)
        for _ in range(chunk.slides if (chunk.core.stop - chunk.core.start) >> data.coarsest > 8 else 0):
            other = data.imitated(chunk.core, rng) if single else data.slid(chunk.core, rng)
            found += [
                t.snr
                for t in triggers(other, self.threshold, chunk.longest)
                if self._judged(other, t).verdict.reason is None
            ]
        return found

    def inject(self, scenes: Sequence[Scene]) -> list[Row]:
        """Each injection's fate. They go in a few at a time, well apart; the noise spectra are those without them."""
        chunk = self.chunk
        view = observe(self.chunk.recipe.setup)
        size = self.chunk.grid.count
        rows: list[Row] = []
        batches: list[list[tuple[slice, Array, Row]]] = []
        for scene in sorted(scenes, key=lambda scene: scene.p.time):
            where, change = dimming(view, scene, chunk.grid, chunk.recipe.exposure, 1e-3)
            count = fft.next_fast_len(4 * change.shape[1] + 64, True)
            frequency = fft.rfftfreq(count)
            inverse = np.array([1 / s.noise.at(frequency) if s.noise else 0 * frequency for s in self.streams])
            power = np.abs(fft.rfft(change, count)) ** 2 * inverse
            rows.append(scene.p.reported() | {"optimal_snr": math.sqrt((2 * power.sum() - power[:, 0].sum()) / count)})
            batch = next((b for b in batches if b[-1][0].stop + 2 / chunk.grid.step < where.start), None)
            if batch is None:
                batches.append(batch := [])
            batch.append((where, change, rows[-1]))
        for batch in batches:
            added = np.zeros((len(view), size), np.float32)
            for where, change, _ in batch:
                added[:, where] += change
            streams = [
                replace(s, change=s.change + own, state=s.state.copy())
                for s, own in zip(self.streams, added, strict=True)
            ]
            findings = self.rounds(streams)[0]
            for _, _, row in batch:
                middle = (row["time_s"] - chunk.grid.start) / chunk.grid.step
                half = (1.5 + row["rho"] + row["rho_star"]) / row["crossing_rate_hz"] / chunk.grid.step
                hit = max(
                    (f for f in findings if abs(f.trigger.middle - middle) < half + f.trigger.half),
                    key=lambda f: f.trigger.snr,
                    default=None,
                )
                row |= {"snr": hit and hit.trigger.snr, "reason": hit and hit.verdict.reason}
        return rows

    def described(self, finding: Finding) -> Row:
        (trigger, verdict, _), grid = finding, self.chunk.grid
        assert trigger.match is not None and trigger.norm is not None
        depth = trigger.match.sum() / max(trigger.norm.sum(), 1e-30)
        template: Row = {"kind": "plain dip", "depth": depth}
        if trigger.octave:
            t = trigger.octave.table[trigger.index]
            rho = t[RHO] * (math.sqrt(max(depth, 0)) if t[RHO] < 2 * POINT_LIKE else 1)
            p = Parameters.from_observer(0, t[RATE], t[ANGLE], 0, rho, t[SCALE], t[STAR])
            template = {
                "kind": list(SHAPES)[int(t[SHAPE])],
                "rho": rho,
                "rho_star": t[STAR],
                "crossing_rate_hz": t[RATE],
            }
            template |= {"radius_m": p.radius, "distance_au": p.distance / AU, "angle_deg": math.degrees(t[ANGLE])}
        row: Row = {
            "time_s": grid.start + trigger.middle * grid.step,
            "duration_s": 2 * trigger.half * grid.step,
            "snr": trigger.snr,
        }
        row |= {
            "template": template,
            "telescope_snr": trigger.match / np.sqrt(trigger.norm + 1e-9 * trigger.norm.max() + 1e-30),
        }
        return row | {"reason": verdict.reason, "checks": verdict.checks}


def search_chunk(chunk: Chunk) -> Row:
    """Everything that a search keeps of one chunk, in JSON's types."""
    searcher, core, step = Searcher(chunk), chunk.core, chunk.grid.step
    findings, streams, data = searcher.search()
    state = np.array([stream.state[core] for stream in streams])
    by_telescope = np.array([np.bincount(row, minlength=len(REASONS)) for row in state]) * step
    # A moment is lost when no telescope is live; the time of a candidate is not lost.
    state[state == states.CANDIDATE] = LIVE
    overall = np.bincount(np.where(state.min(axis=0) == LIVE, LIVE, state.max(axis=0)), minlength=len(REASONS)) * step
    frequency = np.geomspace(0.05, 0.5 / step, 120)
    margin = 1 / step  # an event on a boundary may fall either side of it in each chunk, so both keep it
    return plain(
        {
            "events": [
                searcher.described(f) for f in findings if core.start - margin <= f.trigger.middle < core.stop + margin
            ],
            "background": searcher.background(findings, data),
            "background_s": chunk.slides * overall[LIVE],
            "injections": searcher.inject(chunk.injections),
            "seconds": overall,
            "telescope_seconds": by_telescope,
            "spectra": [
                frequency,
                *(2 * step * s.noise.at(frequency * step) if s.noise else frequency * math.nan for s in streams),
            ],
            "bank": [len(searcher.bank), searcher.bank.scouts, searcher.threshold],
        }
    )
