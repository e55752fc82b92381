"""The vetoes, in the order in which they are applied. A new one is a file beside this, and a step here."""

import math
from dataclasses import replace
from typing import Final

import numpy as np

from ..cuts import Cuts
from ..filter.chunk import Chunk
from ..filter.trigger import Trigger
from ..filter.whitened import Whitened
from ..plugins import VetoInput
from ..records import NO_SHADOW, SHADOW, ShadowTest
from .sharing import unshared_depth
from .smooth import smooth_rivals
from .verdict import BRIGHTENING, LOUD, NOT_SHARED, WRONG_SHAPE, Verdict

SLOW_CHI2: Final = 4.0  # by which a slow smooth dip must win in addition; its rival is a plain dip, with no mismatch
DEPTH_SIGMA: Final = 4.0  # by which a plain dip must be too deep
SAME_BUMP: Final = 0.9  # of the trigger's SNR, from which a smooth bump's width is the one to mask
UNEXPLAINED: Final = 3.0  # times a plain dip's squared SNR; even a body far outside the search's ranges leaves less
_NONE_FITS = "no shadow of these distances and speeds fits"


def judge(data: Whitened, trigger: Trigger, chunk: Chunk) -> Verdict:
    """The vetoes that need no fit. They act alike on the data, on time slides and on injections."""
    cuts, longest, model_fractions = chunk.cuts, chunk.longest, chunk.target.model_fractions
    if trigger.offsets is not None:  # the rivals get the same clocks, at no charge
        data, trigger = data.aligned(trigger.offsets), replace(trigger, snr=trigger.snr + trigger.penalty)
    assert trigger.match is not None and trigger.norm is not None
    bank, square = data.noise.bank, trigger.snr**2
    unshared, telescope, scatter = unshared_depth(trigger.match, trigger.norm, cuts)
    if unshared and model_fractions is not None:
        unshared = unshared_depth(trigger.match * model_fractions, trigger.norm * model_fractions**2, cuts)[0]
    (bright, *flash), (smooth, *dip) = smooth_rivals(data, trigger, longest)
    checks = {"telescope_chi2": scatter, "brightening_snr": bright, "smooth_dip_snr": smooth}

    def around(middle: float, width: float) -> tuple[float, float]:
        half = width * (1 + math.sqrt(2 * math.log(max(bright, smooth, 3))))
        return middle - half, middle + half

    if unshared:
        span = around(*(flash if bright > smooth else dip)) if max(bright, smooth) > SAME_BUMP * trigger.snr else None
        return Verdict(NOT_SHARED, span, telescope, checks=checks)
    width = (flash if bright > smooth else dip)[1]
    slow = width > max(cuts.slow_edge / bank.tempo[0] / bank.config.step, 4)
    if bright > trigger.snr and bright > smooth:
        return Verdict(BRIGHTENING, around(*flash), slow=slow, checks=checks)
    # The telescopes of a wide array enter a large shadow one by one, which rounds its edges too.
    spread = np.abs(bank.octaves[0].templates.centred).max() / bank.config.region.speed[0] / bank.config.step
    comparable = slow or trigger.octave or dip[1] > 2 * spread
    factor, margin = (cuts.slow_ratio, SLOW_CHI2) if slow else (cuts.smooth_ratio, cuts.fringe_chi2)
    if comparable and smooth**2 > factor * square + margin:
        return Verdict(f"{WRONG_SHAPE}: a smooth dip without fringes or edges", around(*dip), slow=slow, checks=checks)
    match, norm = trigger.match.sum(), trigger.norm.sum()
    if (
        trigger.octave is None
        and model_fractions is None
        and match > cuts.deepest * norm + DEPTH_SIGMA * math.sqrt(norm)
    ):
        return Verdict(f"{WRONG_SHAPE}: deeper than the star's own light", checks=checks)
    return Verdict(checks=checks)


def own_veto(data: Whitened, trigger: Trigger, verdict: Verdict, chunk: Chunk) -> str | None:
    """The reason of the first of the user's vetoes that gives one."""
    if not chunk.plugins.vetoes:
        return None
    assert trigger.match is not None and trigger.norm is not None
    step, first = chunk.grid.step, max(round(trigger.middle - trigger.reach), 0)
    around = data.levels[0][:, first : round(trigger.middle + trigger.reach) + 1]
    start = chunk.grid.start + step * chunk.core.start * (data.levels[0].shape[1] < chunk.grid.count)  # of a slide
    event = VetoInput(
        *chunk.names, start + trigger.middle * step, 2 * trigger.half * step, trigger.snr,
        tuple(chunk.target.setup.array.names), trigger.telescope_snr, dict(verdict.checks or {}),
        around / np.sqrt(data.noise.variances + 1e-30)[:, None], step,
    )  # fmt: skip
    return chunk.plugins.reason(event)


def may_be_shadow(verdict: Verdict, trigger: Trigger, cuts: Cuts) -> bool:
    """A shadow that passes beside the array is mostly its first bright fringe, so a brightening gets a hearing too."""
    grazing = verdict.reason == BRIGHTENING and not verdict.slow and trigger.octave and trigger.snr >= LOUD
    bright = (verdict.checks or {})["brightening_snr"]
    return verdict.reason is None or bool(grazing and bright < cuts.grazing_ratio * trigger.snr)


def with_shadow_test(verdict: Verdict, trigger: Trigger, test: ShadowTest | None, cuts: Cuts) -> Verdict:
    """Only a gross failure vetoes. A near miss, or a plain dip such as a large body or a ring, stays a candidate."""
    if test is None:
        return replace(verdict, reason=verdict.reason or f"{WRONG_SHAPE}: {_NONE_FITS}")
    verdict = replace(verdict, checks=(verdict.checks or {}) | {"unexplained": test.unexplained})
    if verdict.reason:
        return Verdict(checks=verdict.checks, shadow=test) if test.verdict == SHADOW else verdict
    gross = -test.evidence > cuts.fringe_chi2 + cuts.plain_lead * test.snr**2 or test.unexplained > cuts.gross_misfit
    if test.verdict == NO_SHADOW and (gross if trigger.octave else test.unexplained > UNEXPLAINED):
        return replace(verdict, reason=f"{WRONG_SHAPE}: {_NONE_FITS}", shadow=test)
    return replace(verdict, shadow=test)
