"""All steps of a search, on one chunk."""

import math

import numpy as np

from ...common.results import Row, plain
from ...common.units import AU
from ...model.event import Parameters
from ..bank.templates import ANGLE, POINT_LIKE, RATE, RHO, SCALE, SHAPE, SHAPES, STAR
from ..conditioning.steps import Step, level_steps
from ..conditioning.stream import CANDIDATE, LIVE, REASONS
from ..filter.chunk import Chunk
from ..injections.recovery import inject
from ..records import LARGE_BODY, SMALL_BODY
from ..significance.chunk_statistics import Hit, chunk_statistics
from ..significance.classes import classes_of
from ..significance.nulls import flipped_findings
from ..vetoes.findings import Finding
from ..vetoes.rounds import Searcher


def described(searcher: Searcher, finding: Finding) -> Row:
    (trigger, verdict, _), grid = finding, searcher.chunk.grid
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
        "telescope_snr": trigger.telescope_snr,
        "telescope_expected_snr": depth * np.sqrt(np.maximum(trigger.norm, 0)),
    }
    kind = verdict.shadow.kind if verdict.shadow else SMALL_BODY if trigger.octave else LARGE_BODY
    row |= {
        "kind": kind,
        "shadow": verdict.shadow,
        "log10_odds": verdict.shadow and verdict.shadow.log10_odds,
        "hit": Hit.of(trigger, classes_of(searcher.bank, searcher.chunk.longest)),
    }
    return row | {"reason": verdict.reason, "checks": verdict.checks, "untested": verdict.untested}


def _counted(state: np.ndarray) -> np.ndarray:
    """The samples for each reason. Most are live, so only the others are counted."""
    counts = np.bincount(state[state != LIVE], minlength=len(REASONS))
    counts[LIVE] = state.size - counts.sum()
    return counts


def search_chunk(chunk: Chunk) -> Row:
    """Everything that a search keeps of one chunk, in JSON's types."""
    searcher, core, step = Searcher(chunk), chunk.core, chunk.grid.step
    findings, streams, data = searcher.search()
    state = np.array([stream.state[core] for stream in streams])
    by_telescope = np.array([_counted(row) for row in state]) * step
    # A moment is lost when no telescope is live; the time of a candidate is not lost.
    state[state == CANDIDATE] = LIVE
    overall = _counted(np.where(state.min(axis=0) == LIVE, LIVE, state.max(axis=0))) * step
    frequency = np.geomspace(0.05, 0.5 / step, 120)
    flipped = flipped_findings(searcher, findings, streams, data)
    steps = level_steps(chunk.flux, chunk.target.fractions, chunk.target.model_fractions is None, chunk.longest)
    margin = 1 / step  # an event on a boundary may fall either side of it in each chunk, so both keep it
    return plain(
        {
            "events": [
                described(searcher, f) for f in findings if core.start - margin <= f.trigger.middle < core.stop + margin
            ],
            "flipped": [described(searcher, finding) for finding in flipped[0]],
            "census": vars(chunk_statistics(searcher, findings, data, flipped, float(overall[LIVE]))),
            "steps": [
                Step(chunk.grid.start + (at - 0.5) * step, size, error * step)
                for at, size, error in steps
                if core.start <= at < core.stop
            ],
            "injections": inject(searcher, chunk.injections, findings, streams, data),
            "seconds": overall,
            "telescope_seconds": by_telescope,
            "spectra": [
                frequency,
                *(2 * step * s.measured.at(frequency * step) if s.measured else frequency * math.nan for s in streams),
            ],
            "shared": 2 * step * shared.spectrum.at(frequency * step) if (shared := searcher.noise.shared) else None,
            "bank": [len(searcher.bank), searcher.bank.coarse, searcher.threshold],
        }
    )


def compact(result: Row) -> Row:
    """With its long lists as arrays, in a fifth of the memory. A camera's hour has thousands of chunks."""
    chunk_statistics = result["census"]
    tails = [
        (np.array(w), np.array(n), np.array(counts, np.int32).reshape(-1, 3))
        for w, n, counts in chunk_statistics["tails"]
    ]
    return result | {"spectra": np.array(result["spectra"], float), "census": chunk_statistics | {"tails": tails}}
