"""The shadow test of one trigger: models are fitted in turn, until one explains it."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Final, NamedTuple

import numpy as np

from ....common.tables import Array
from ....model.event import fresnel_scale
from ...bank import templates as templates
from ...bank.octave import Recipe
from ...bank.templates import LARGEST_RHO
from ...filter.chunk import Target
from ...filter.trigger import Trigger
from ...records import LARGE_BODY, NO_SHADOW, RING, SHADOW, SMALL_BODY, UNTOLD, Check, ShadowTest
from .models import ANGLE, DEPTH, FITTED_RHO, OFFSET, SCALE, SHARE_ERROR, SIZE, SPEED, STAR, Edges, Model, Round
from .outlines import OUTLINES, Outlined
from .patch import Patch
from .plain import Plain, plain_squares
from .refine import FIT_STEPS, Fitted, best_trials, fitted
from .residuals import excesses
from .waveforms import WAVEFORM_MODES, Waveform, best_waveform

TESTED_SNR: Final = 6.0  # below it no fringe shows, and noise would give a fit to make every few minutes
TILE_SIGMA: Final = 3.6  # in the worst of some fifty tiles; noise passes it in one shadow of 1,000
PART_SIGMA: Final = 2.6  # the same, in the worst of six parts, of whose noise the fit has taken a half
MISMATCH: Final = 0.006  # of the squared SNR that a model may miss: a passband or limb darkening a little off
# The share more that it may miss of an outline between those that are tried; in full from this ρ, and as ρ⁴ below.
OUTLINE_MISMATCH: Final = 0.014, 0.8
# From this SNR, and while the best fit leaves less than this share of its square, each outline gets so many random
# starts, of which so many are refined. It has more wrong minima than a disc, and a stronger event tells them apart.
OUTLINE_ROUNDS: Final = (8, 0.4, 400, 4), (15, 0.25, 800, 5), (25, 0.18, 1600, 8)
TYPICAL_OUTLINE: Final = 0.55  # ρ, about which the trials span all sizes whose outline shows in a near miss
NEARLY: Final = 0.08  # of the squared SNR, which the mirror image of the true track leaves at most
OUTLINE_PLAINNESS: Final = 0.05  # of the squared SNR, by which a plain dip may beat the round fit to a contact binary
FRINGE_SIGMA: Final = 3.0  # by which the evidence may fall short of what the fitted shadow promises
# Χ², and share of the squared SNR, by which a plain dip may win; at worst 1 in 400 is lost.
PLAIN_LEAD: Final = 8.0, 0.005
PLAIN_MOST: Final = 25.0  # and at most this χ², 5σ, over a small body whose free depth lets it mimic a smooth dip
WAVEFORM_SIGMA: Final = 3.0  # by which a smooth waveform may do better than it should against a true shadow
TOLD: Final = 9.0  # χ² by which a shadow must beat every plain dip, for its fringes to count as seen: 3σ
TRIALS: Final = 160, 3  # random starts, and the best of them that are refined
HASTY_SNR: Final = 25.0  # for each of which a hasty fit takes one step; below it the bank's mismatch does not show
RING_SIGMA: Final = 3.0  # by which a long dip must be too shallow, to be no opaque body's


class Effort(NamedTuple):
    """Injections need less than an event does."""

    hasty: bool = False  # the fit ends as soon as it passes, and so its evidence is a little low
    outlines: bool = True


def _start(model: Round, trigger: Trigger) -> Array:
    """The trigger's own template."""
    assert trigger.octave is not None
    t, x = trigger.octave.table[trigger.index], np.zeros(len(model.bounds.T))
    speed = np.clip(t[templates.RATE] * t[templates.SCALE], *np.exp(model.bounds[:, SPEED]))
    x[SPEED], x[SCALE], x[ANGLE] = math.log(speed), math.log(speed / t[templates.RATE]), t[templates.ANGLE]
    x[STAR], x[SIZE], x[OFFSET] = model.bounds[:, STAR].mean(), math.log(t[templates.RHO]), t[templates.OFFSET]
    assert trigger.match is not None and trigger.norm is not None
    x[SIZE] += math.log(np.clip(trigger.match.sum() / trigger.norm.sum(), 1e-6, 1)) / 2  # a template's depth is free
    return np.clip(x, *model.bounds)


def _shares(trigger: Trigger, target: Target) -> Array:
    """Where none are stated, the model's shares if the dishes' depths follow those better than equal ones."""
    assert trigger.match is not None and trigger.norm is not None
    choices = [np.ones(trigger.match.size)]
    if target.other_shares is not None:
        choices.append(target.other_shares / target.other_shares.max())
    match, norm = trigger.match, trigger.norm
    return max(choices, key=lambda shares: match @ shares / math.sqrt(norm @ shares**2 + 1e-30))


def _kind(fit: Fitted) -> str:
    if not isinstance(fit.model, Edges):
        return LARGE_BODY if isinstance(fit.model, Round) and math.exp(fit.x[SIZE]) > LARGEST_RHO else SMALL_BODY
    depth = math.exp(fit.x[DEPTH]) * (1 + RING_SIGMA / math.sqrt(max(fit.square, 1)))
    opaque = (1 - SHARE_ERROR) * fit.model.patch.light
    return RING if fit.model.target.other_shares is None and depth < opaque else LARGE_BODY


def _mismatch(fit: Fitted) -> float:
    most, full = OUTLINE_MISMATCH
    rho = math.exp(fit.x[SIZE]) if isinstance(fit.model, Round) else math.inf
    return MISMATCH + most * min(rho / full, 1) ** 4


def _against(fit: Fitted, rival: Waveform) -> tuple[float, float]:
    """The χ² by which a smooth waveform beats the shadow, and the most by which it would beat a true one.

    It gains the noise in its own modes, and loses what the shadow has outside them. With many modes it also
    follows what the model misses of a true shadow.
    """
    missed = rival.missed(fit.curve)
    most = rival.modes - missed + WAVEFORM_SIGMA * math.sqrt(2 * rival.modes + 4 * missed)
    followed = _mismatch(fit) * (rival.modes / WAVEFORM_MODES) ** 2
    return rival.square - fit.square, max(most + PLAIN_LEAD[1] * fit.square, rival.modes + followed * fit.square)


def _tested(fit: Fitted, rivals: Plain, waveform: Waveform) -> ShadowTest:
    square, mismatch, patch = max(fit.square, 1.0), _mismatch(fit), fit.model.patch
    left, plain = excesses(fit, mismatch), max(rivals)
    values = {
        name: (one.sigma, PART_SIGMA if name in ("time", "frequency", "delays") else TILE_SIGMA)
        for name, one in left.items()
    }
    lead = PLAIN_LEAD[0] + PLAIN_LEAD[1] * square
    if square - plain < TOLD + lead:  # no fringes were seen, though this shadow may have some
        promised = max(
            float(np.sum(fit.curve**2)) - max(plain_squares(patch, fit.curve, fit.model.half, fit.clocks)), 0
        )
        lead = (
            max(min(lead, 2 * FRINGE_SIGMA * math.sqrt(promised) - promised + mismatch * square), -TOLD)
            if promised > TOLD
            else lead
        )
    if fit.model.target.other_shares is not None and _kind(fit) == SMALL_BODY:
        lead = min(lead, PLAIN_MOST)
    # Without fringes an outline shows nothing that a round body could not, and only fits what is no shadow.
    values["plain dip"] = plain - square, -TOLD if isinstance(fit.model, Outlined) else lead
    values["smooth waveform"] = _against(fit, waveform)
    values["brightening"] = rivals.bump - square, -TOLD  # flashes are common, so a tie goes to them
    tests = [Check(name, value, limit, limit - value) for name, (value, limit) in values.items()]
    verdict = NO_SHADOW if any(test.margin < 0 for test in tests) else SHADOW if square - plain > TOLD else UNTOLD
    unexplained = max(left["free waveform"].chi2, plain - square, 0) / square
    return ShadowTest(
        verdict,
        _kind(fit),
        fit.model.name,
        math.sqrt(square),
        square - plain,
        unexplained,
        fit.model.reported(fit.x),
        tests,
    )


def _from_trials(model: Model, clocks: Array, counts: Sequence[int] = TRIALS, seed: int = 0) -> Fitted:
    return _best_of(model, model.trials(counts[0], np.random.default_rng(seed)), clocks, counts[1])


def _best_of(model: Model, trials: Array, clocks: Array, count: int) -> Fitted:
    starts = best_trials(model, trials, clocks, count)
    first = max((fitted(model, start, clocks, FIT_STEPS // 4) for start in starts), key=lambda fit: fit.square)
    return fitted(model, first.x, first.clocks)


def _tests(patch: Patch, trigger: Trigger, target: Target, recipe: Recipe, effort: Effort) -> Iterator[ShadowTest]:
    """The likelier models first."""
    half, region = trigger.half * recipe.step, recipe.region
    known = patch, target, region, _shares(trigger, target), half
    clocks = np.zeros(len(patch.white)) if trigger.offsets is None else trigger.offsets * recipe.step
    plain = cache(lambda own: plain_squares(patch, patch.white, half, np.array(own)))
    smooth = cache(lambda own: best_waveform(patch, known[3], half, np.array(own)))
    done: list[ShadowTest] = []

    def test(fit: Fitted) -> ShadowTest:
        done.append(_tested(fit, plain(tuple(fit.clocks)), smooth(tuple(fit.clocks))))
        return done[-1]

    disc = Round(*known)
    if trigger.octave:
        (start,) = best_trials(disc, _start(disc, trigger)[None], clocks, 1)
        if effort.hasty:
            yield test(fitted(disc, start, clocks, int(min(trigger.snr // HASTY_SNR, 3))))
        yield test(fitted(disc, start, clocks))
    else:
        yield test(_from_trials(Edges(*known), clocks))
    if half * region.speed[0] / fresnel_scale(region.distance[1]) > FITTED_RHO[1]:
        return
    yield test(_from_trials(disc, clocks))
    best = max((one for one in done if one.model == disc.name), key=lambda one: one.snr)
    rho = best.parameters["rho"]
    dip = plain(tuple(clocks)).dip
    if (
        dip > TOLD + (1 + OUTLINE_PLAINNESS) * best.snr**2
        and (1 + OUTLINE_PLAINNESS) * dip > smooth(tuple(clocks)).square
    ):
        return
    for seed, (least, most, *counts) in enumerate(OUTLINE_ROUNDS):
        if trigger.snr < least:
            return
        # A round fit to an outline that misses the array says little of its size.
        names, size = (list(OUTLINES)[:2], TYPICAL_OUTLINE) if seed else (list(OUTLINES), rho)
        models: list[Model] = [Outlined(*known, name, size) for name in names if effort.outlines]
        models += [disc] if seed else [Edges(*known)] * bool(trigger.octave and rho > 1)
        for model in models:
            if any(one.explains for one in done) or max(done, key=lambda one: one.snr).unexplained > most:
                return
            yield test(fit := _from_trials(model, clocks, counts, seed))
            if isinstance(model, Round) and not done[-1].explains and done[-1].unexplained < NEARLY:
                yield test(_best_of(model, model.mirrored(fit.x, np.random.default_rng(seed)), clocks, TRIALS[1]))


def examine(patch: Patch, trigger: Trigger, target: Target, recipe: Recipe, effort: Effort) -> ShadowTest:
    found = []
    for test in _tests(patch, trigger, target, recipe, effort):
        if test.explains and (effort.hasty or test.verdict == SHADOW):
            return test
        found.append(test)
    passed = [test for test in found if test.verdict != NO_SHADOW]
    return max([test for test in passed if test.kind != RING] or passed or found, key=lambda test: test.snr)
