"""The vetoes, in the order in which they are applied. A new one is a file beside this, and a step here."""

import math
from dataclasses import replace
from typing import Final

import numpy as np

from ...common.tables import Array
from ..conditioning.stream import Stream
from ..filter.trigger import Trigger
from ..filter.whitened import Whitened
from ..records import NO_SHADOW, SHADOW, ShadowTest
from .shadow.examine import TOLD
from .sharing import unshared_depth
from .smooth import smooth_rivals
from .unexplained import unexplained
from .verdict import BRIGHTENING, LOUD, NOT_SHARED, WRONG_SHAPE, Verdict

SLOW_EDGE: Final = 2.5  # of the slowest Fresnel crossings: a Gaussian wider than this is no shadow's edge
SMOOTH_MARGIN: Final = 1.15, 9.0  # factor and χ² by which a smooth dip must win: the bank's mismatch, and 3σ
SLOW_MARGIN: Final = 1.01, 4.0  # the same for a slow one, whose rival is a plain dip with no mismatch
DEEPEST: Final = 1.5, 4.0  # times the star's light, plus standard deviations; a stated share may be a third off
UNEXPLAINED: Final = 3.0  # times the squared SNR; even a body far outside the bank leaves less
NO_FRINGES: Final = 0.05  # of the squared SNR, by which a plain dip must beat the best shadow to veto it
FAR_FROM_SHADOW: Final = 0.5  # of the squared SNR left unexplained; a body somewhat outside the ranges leaves less
GRAZING: Final = 1.15  # times the best template's SNR, which a near miss's bright fringe alone may reach
SAME_BUMP: Final = 0.9  # of the trigger's SNR, from which a smooth bump's width is the one to mask


def judge(
    data: Whitened, trigger: Trigger, longest: int, other_shares: Array | None, streams: list[Stream] | None = None
) -> Verdict:
    """`other_shares` are the star's shares by the model, where the recording states none; either set may pass."""
    if trigger.offsets is not None:  # the rivals get the same clocks, at no charge
        data, trigger = data.aligned(trigger.offsets), replace(trigger, snr=trigger.snr + trigger.penalty)
    assert trigger.match is not None and trigger.norm is not None
    bank, square = data.noise.bank, trigger.snr**2
    unshared, telescope, scatter = unshared_depth(trigger.match, trigger.norm)
    if unshared and other_shares is not None:
        unshared = unshared_depth(trigger.match * other_shares, trigger.norm * other_shares**2)[0]
    (bright, *flash), (smooth, *dip) = smooth_rivals(data, trigger, longest)
    checks = {"telescope_chi2": scatter, "brightening_snr": bright, "smooth_dip_snr": smooth}

    def around(middle: float, width: float) -> tuple[float, float]:
        half = width * (1 + math.sqrt(2 * math.log(max(bright, smooth, 3))))
        return middle - half, middle + half

    if unshared:
        span = around(*(flash if bright > smooth else dip)) if max(bright, smooth) > SAME_BUMP * trigger.snr else None
        return Verdict(NOT_SHARED, span, telescope, checks=checks)
    width = (flash if bright > smooth else dip)[1]
    slow = width > max(SLOW_EDGE / bank.tempo[0] / bank.recipe.step, 4)
    if bright > trigger.snr and bright > smooth:
        return Verdict(BRIGHTENING, around(*flash), slow=slow, checks=checks)
    # The telescopes of a wide array enter a large shadow one by one, which rounds its edges too.
    spread = np.abs(bank.octaves[0].templates.centred).max() / bank.recipe.region.speed[0] / bank.recipe.step
    comparable = slow or trigger.octave or dip[1] > 2 * spread
    factor, margin = SLOW_MARGIN if slow else SMOOTH_MARGIN
    if comparable and smooth**2 > factor * square + margin:
        return Verdict(f"{WRONG_SHAPE}: a smooth dip without fringes or edges", around(*dip), slow=slow, checks=checks)
    match, norm = trigger.match.sum(), trigger.norm.sum()
    if trigger.octave is None and other_shares is None and match > DEEPEST[0] * norm + DEEPEST[1] * math.sqrt(norm):
        return Verdict(f"{WRONG_SHAPE}: deeper than the star's own light", checks=checks)
    if streams is not None:
        checks["unexplained"] = unexplained(streams, trigger)
        if checks["unexplained"] > UNEXPLAINED:
            return Verdict(f"{WRONG_SHAPE}: the template leaves most of the change unexplained", checks=checks)
    return Verdict(checks=checks)


def may_be_shadow(verdict: Verdict, trigger: Trigger) -> bool:
    """A shadow that passes beside the array is mostly its first bright fringe, so a brightening gets a hearing too."""
    grazing = verdict.reason == BRIGHTENING and not verdict.slow and trigger.octave and trigger.snr >= LOUD
    return verdict.reason is None or bool(grazing and (verdict.checks or {})["brightening_snr"] < GRAZING * trigger.snr)


def with_shadow_test(verdict: Verdict, trigger: Trigger, test: ShadowTest) -> Verdict:
    """Only a gross failure vetoes. A near miss, or a plain dip such as a large body or a ring, stays a candidate."""
    if verdict.reason:
        return Verdict(checks=verdict.checks, shadow=test) if test.verdict == SHADOW else verdict
    gross = -test.evidence > TOLD + NO_FRINGES * test.snr**2 or test.unexplained > FAR_FROM_SHADOW
    if trigger.octave and test.verdict == NO_SHADOW and gross:
        return replace(verdict, reason=f"{WRONG_SHAPE}: no shadow of these distances and speeds fits", shadow=test)
    return replace(verdict, shadow=test)
