"""A fit that the stated clocks spoil is made again with free ones."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from ..common.errors import OccultaError
from .choice import Comparison, Solution, compare
from .data import noise
from .data.observation import Observation
from .small_body.clocks import FAULT_FALSE_ALARM, seem_faulty
from .small_body.round import Shadow

_EXPECTED = 5.0  # the SNR that a telescope would have with the others' share, from which its silence is suspect
_SILENT = 0.25  # of the others' depth


def _silent(solution: Solution) -> bool:
    """Whether a telescope that should see the event has none at its time."""
    window = solution.window
    strongest = solution.curves[np.argmax(np.sum(window.whiten(solution.curves[None])[0] ** 2, axis=1))]
    depths = np.abs(solution.curves).max(axis=1)
    expected = np.sqrt(np.sum(window.weight**2 * strongest**2, axis=1))
    own = not solution.observation.request.share_stated
    return bool(own and ((expected > _EXPECTED) & (depths < _SILENT * depths.max())).any())


def _gain(solution: Solution) -> float:
    return solution.window.empty - solution.chi2


def compare_with_clocks(observation: Observation, wanted: Sequence[str], check: bool) -> tuple[Comparison, str | None]:
    """The comparison of families; and a note if it is one with free clocks, since the stated ones do not fit."""
    stated = compare(observation, wanted)
    best, count = stated.tied[0], len(observation.view)
    if not check or count < 2 or np.isinf(observation.clock_errors).all():
        return stated, None
    fits = noise.fits(observation, best.window, best.curves)
    if fits and not _silent(best) and not (isinstance(best, Shadow) and seem_faulty(best)):
        return stated, None
    try:
        freed = compare(observation.with_free_clocks(), wanted)
    except OccultaError:  # the telescopes have no event in common
        return stated, None
    other = freed.tied[0]
    better = (
        not fits
        or _gain(other) > _gain(best) + chdtri(count - 1, FAULT_FALSE_ALARM)
        or isinstance(best, Shadow)
        and seem_faulty(best)
    )
    if not (better and noise.fits(other.observation, other.window, other.curves)):
        return stated, None
    names, offsets = other.observation.recording.telescopes, other.clock_offsets - other.clock_offsets[0]
    listed = ",".join(f"{name}={offset:.4f}s" for name, offset in list(zip(names, offsets, strict=True))[1:9])
    return freed, (
        f"the telescopes see like dips at times that no shadow explains, a likely clock fault: the offsets are about "
        f"{listed}. The clocks were left free, and times are on that of {names[0]}; see --clock-offset"
    )
