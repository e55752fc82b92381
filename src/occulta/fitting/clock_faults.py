"""A fit that the stated clocks spoil is made again with free ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from ..common.errors import OccultaError
from .choice import Comparison, Solution, compare, fits
from .data.observation import Observation
from .large_body.crossing import Crossing
from .small_body.clocks import FAULT_FALSE_ALARM, seem_faulty
from .small_body.round import Shadow

_EXPECTED = 5.0  # the SNR that a telescope would have with the others' share, from which its silence is suspect
_SLOW = 4.0  # standard deviations of the prior on a limb's delay across the array
_SILENT = 0.25  # of the others' depth


def _silent(solution: Solution) -> bool:
    """Whether a telescope that should see the event has none at its time."""
    window = solution.window
    strongest = solution.curves[np.argmax(np.sum(window.whiten(solution.curves[None])[0] ** 2, axis=1))]
    depths = np.abs(solution.curves).max(axis=1)
    expected = np.sqrt(np.sum(window.weight**2 * strongest**2, axis=1))
    own = not solution.observation.request.share_stated
    return bool(own and ((expected > _EXPECTED) & (depths < _SILENT * depths.max())).any())


def _too_far_apart(crossing: Crossing) -> bool:
    """Whether the telescopes' edges differ by more than the slowest limb takes to cross the array."""
    layout, further = crossing.likelihood.layout, crossing.x[crossing.likelihood.pattern.columns :]
    limit = layout.slowness * np.abs(layout.plane[1]).max() + 2 * crossing.likelihood.scale(crossing.x)[layout.timed[0]]
    return bool(
        np.abs(crossing.scatter).max() > limit or np.abs(further * layout.where("plane")).max(initial=0) > _SLOW
    )


def _gain(solution: Solution) -> float:
    return solution.window.empty - solution.chi2


def compare_with_clocks(observation: Observation, wanted: Sequence[str], check: bool) -> tuple[Comparison, str | None]:
    """The comparison of families; and a note if it is one with free clocks, since the stated ones do not fit."""
    stated = compare(observation, wanted)
    best, count = stated.tied[0], len(observation.view)
    if not check or count < 2 or np.isinf(observation.clock_errors).all():
        return stated, None
    shifted = seem_faulty(best) if isinstance(best, Shadow) else _too_far_apart(best)
    suspect = shifted or not fits(best)
    if not (suspect or _silent(best)):
        return stated, None
    try:
        freed = compare(observation.with_free_clocks(), wanted)
    except OccultaError:  # the telescopes have no event in common
        return stated, None
    other = freed.tied[0]
    better = suspect or _gain(other) > _gain(best) + chdtri(count - 1, FAULT_FALSE_ALARM)
    better = better and not (isinstance(other, Crossing) and _too_far_apart(other))
    missed = isinstance(other, Crossing) and other.blind.any() and fits(best)  # no offset gives it the event
    if missed or not (better and fits(other)):
        return stated, None
    # The second fit may only have found a better peak, which the stated clocks allow too.
    if isinstance(best, Shadow) and isinstance(other, Shadow):
        mended = best.refitted(best.likelihood, best.starts() + other.turned()).completed()
        if fits(mended) and not seem_faulty(mended) and not _silent(mended):
            return replace(stated, solutions=[mended if one is best else one for one in stated.solutions]), None
    names, offsets = other.observation.recording.telescopes, other.clock_offsets - other.clock_offsets[0]
    listed = ",".join(f"{name}={offset:.4f}s" for name, offset in list(zip(names, offsets, strict=True))[1:9])
    return freed, (
        f"the telescopes see like dips at times that no shadow explains, a likely clock fault: the offsets are about "
        f"{listed}. The clocks were left free, and times are on that of {names[0]}; see --clock-offset"
    )
