"""Signs that a recording is not what the search took it for."""

import math
from typing import Final

import numpy as np

from ...common.results import Row
from ...recording.clocks import CLOUD_CAUTION, like_dips, shared_lags
from ...recording.readout_check import unstated_roll_off
from ..conditioning.steps import STEP_CELLS, Step
from ..filter.chunk import FREE_CLOCK_S
from ..records import NO_SHADOW
from ..vetoes.crossings import during_crossing
from ..vetoes.verdict import CLOCK_FAULT, LOUD, NOT_SHARED
from .segmentation import LONGEST_SHARE, Segmentation

CLOCK_REACH_S: Final = 10.0  # within which like dips are sought; loggers' clocks have been seen 5 s apart
CLOCK_SUSPECTS: Final = 3  # of the loudest rejected events are looked at, since each costs a pass over its seconds


def clock_faults(segmentation: Segmentation, events: list[Row]) -> list[str]:
    """Events of which every telescope has the like, at other times. Those that were vetoed get that as their reason."""

    def rejected(row: Row) -> bool:
        failed = row["reason"] == NOT_SHARED or bool(row["shadow"] and row["shadow"]["verdict"] == NO_SHADOW)
        # A cloud or a satellite reaches the telescopes one by one too.
        return failed and not row.get("coincident") and not during_crossing(row["time_s"], events)

    view = segmentation.view
    crossing = float(np.abs(view.positions - view.positions[:, None]).max()) / segmentation.region.speed[0]
    loud = sorted((row for row in events if row["snr"] >= LOUD and rejected(row)), key=lambda row: -row["snr"])
    for suspect in loud[: CLOCK_SUSPECTS * (len(view) > 1)]:
        if found := like_dips(segmentation.recording, suspect["star"], suspect["time_s"], CLOCK_REACH_S, crossing):
            if lone := _spoilt_telescope(segmentation, suspect, found.offsets, crossing):
                return [
                    f"near {found.time:.3f} s {lone[0]} differs from the other telescopes, which agree: it has a "
                    f"glitch there, or its clock is off by about {lone[1]:.3f} s (try --clock-offset auto)"
                ]
            times = found.time + np.array(list(found.offsets.values()))
            for row in events:
                among = row["star"] == suspect["star"] and np.abs(times - row["time_s"]).min() < found.duration
                if among and row["reason"] == NOT_SHARED:
                    row["reason"] = CLOCK_FAULT
            return [f"near {found.time:.3f} s there are {found.note}"]
    return []


def _spoilt_telescope(
    segmentation: Segmentation, event: Row, offsets: dict[str, float], crossing: float
) -> tuple[str, float] | None:
    """The only telescope whose dip seems shifted, and by less than its length. A glitch within a dip does that too."""
    middle = float(np.median(list(offsets.values())))
    off = [
        (name, own - middle) for name, own in offsets.items() if abs(own - middle) > crossing + segmentation.grid.step
    ]
    on_time = dict(zip(segmentation.recording.telescopes, event["telescope_snr"], strict=True))
    lone = len(offsets) > 2 and len(off) == 1 and abs(off[0][1]) < event["duration_s"] and on_time[off[0][0]] >= LOUD
    return off[0] if lone else None


def long_dips(segmentation: Segmentation, star: int, steps: list[Step], events: list[Row]) -> list[str]:
    """Dips that are longer than `--longest`, or that the recording does not hold whole."""
    longest, cell = (
        segmentation.longest * segmentation.grid.step,
        segmentation.grid.step * max(1, segmentation.longest // STEP_CELLS[0]),
    )
    whole = [row for row in events if row["star"] == star and row["shadow"] and row["shadow"]["verdict"] != NO_SHADOW]
    start, end = segmentation.recording.span
    whole = [
        row for row in whole if start + cell < row["time_s"] - row["duration_s"] / 2 < end - cell - row["duration_s"]
    ]
    left = [
        (time, size)
        for time, size, error in steps
        if all(abs(time - row["time_s"]) > row["duration_s"] / 2 + error for row in whole)
    ]
    name, notes = f"the light of {segmentation.recording.stars[star]}", []
    while left:
        time, size = left.pop(0)
        back = left.pop(0)[0] if left and 0.5 < -left[0][1] / size < 2 else None
        measure = f"occulta fit --at {time:.2f}s measures the edge"
        if back is None and size < 0:
            notes.append(
                f"{name} falls at {time:.2f} s and stays low: a dip may be too long for the recording; {measure}"
            )
        elif back is None:
            notes.append(
                f"{name} rises at {time:.2f} s and stays high: a dip may be too long for the recording, "
                f"which begins in it; {measure}"
            )
        elif size < 0 and back - time > longest - 2 * cell:
            remedy = (
                "raise --longest"
                if back - time < LONGEST_SHARE * (end - start)
                else "it is too long for the recording too"
            )
            notes.append(
                f"{name} is low from {time:.2f} to {back:.2f} s, a dip too long for the search, "
                f"whose longest is {longest:.3g} s; {remedy}; {measure}"
            )
    return notes


def _clock_note(segmentation: Segmentation) -> str | None:
    """The offsets that shared noise shows, if the clocks' stated errors do not allow them."""
    recording = segmentation.recording
    errors = dict(zip(recording.telescopes, segmentation.view.clock_errors.tolist(), strict=True))
    first = recording.telescopes[0]
    lags = {name: own[0] for name, own in shared_lags(recording).items()}
    off = {name: lag for name, lag in lags.items() if not lag.allows(0, math.hypot(errors[first], errors[name]))}
    if not off:
        return None
    listed = ",".join(f"{name}={lag.offset:.4f}s" for name, lag in off.items())
    return (
        f"the noise that the telescopes share shows that their clocks disagree: against {first}, the offsets are "
        f"{listed}; they are good to {1e3 * max(lag.error for lag in off.values()):.3g} ms. Search again with "
        f"--clock-offset auto, or with these offsets. Note that {CLOUD_CAUTION}"
    )


def instrument_notes(segmentation: Segmentation) -> list[str]:
    notes = [unstated_roll_off(segmentation.recording, segmentation.view.readouts), _clock_note(segmentation)]
    if np.isinf(segmentation.view.clock_errors).any() and len(segmentation.view) > 1:
        notes.append(
            f"a search cannot leave clocks free, and takes their error to be {FREE_CLOCK_S:g} s; "
            "see --clock-offset auto"
        )
    return [note for note in notes if note]
