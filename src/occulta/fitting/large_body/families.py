"""The families that grow out of an opaque body's edges: a ring, an atmosphere, a partial eclipse."""

import itertools
import math
from dataclasses import replace

import numpy as np

from ...common.tables import Array
from ...model import limbs
from ...model.edges import star_discs
from ...model.limbs import (
    DEPTH,
    FADE_IN,
    FADE_OUT,
    IN,
    OPACITY,
    OUT,
    RATE_IN,
    ROUNDNESS,
    STAR,
    SURFACE,
)
from ..inference.descent import Point
from .crossing import Crossing
from .knowledge import Knowledge
from .likelihood import Likelihood
from .patterns import Discs, Limbs
from .sharp import RATES, layout, shapes, with_share

STRAIN = 16.0  # the gain in χ², 4σ, for which a stated or a natural bound is given up
_FASTER, _DEEPER = 1.5, 1.3  # how far a rate and a depth may then pass their bounds
_SURFACES = -1.5, 0.0, 1.5, 5.0  # scale heights below half light, from which fits start
_DEPTHS = np.arange(-1, 12, 0.5)  # and those at which a surface is tried afterwards
_HOPELESS = 60.0  # the loss in χ² against plain edges beyond which it is not
_NO_SURFACE = 300.0
_WIDE = 2.0  # Fresnel scales: behind a narrower star fringes remain
_NEARLY_PARTIAL = 0.2  # of a half chord: a star that takes this long to set may not set whole


def relaxed(crossing: Crossing) -> Crossing:
    """Past a bound that the data strain against, with a note: real light curves do not keep to what is stated."""
    likelihood, observation = crossing.likelihood, crossing.observation
    known = "share" in observation.known or observation.request.share_stated
    wider = [
        (
            {DEPTH: (math.log(1e-5), math.log(_DEEPER / likelihood.shares.max()))},
            "the drop is not the star's share that was stated, so it was fitted"
            if known
            else "the flux falls below zero; was too much sky taken off?",
        )
    ]
    if isinstance(likelihood.pattern, Limbs) and likelihood.pattern.along:
        columns = [RATE_IN + side for side in likelihood.pattern.sides]
        faster = {n: (likelihood.low[n], likelihood.high[n] + math.log(_FASTER)) for n in columns}
        wider.append((faster, "the fringes are faster than the stated speed and distance allow; check those"))
    for ranges, note in wider:
        if any(crossing.x[n] in (likelihood.low[n], likelihood.high[n]) for n in ranges):
            freer = crossing.refitted(likelihood.bounded(ranges), [crossing.x], 2)
            if freer.chi2 < crossing.chi2 - STRAIN:
                crossing = replace(
                    freer.on(freer.window), surcharge=crossing.surcharge + STRAIN, notes=(*crossing.notes, note)
                )
                likelihood = crossing.likelihood
    return crossing


def opaque(base: Crossing, steps: int) -> Crossing:
    """`base` has any depth. This one hides the star's share, as far as that is known."""
    return base.refitted(with_share(base.likelihood, base.observation), [peak.x for peak in base.peaks], steps)


def grown(
    family: str, base: Crossing, more: float, likelihood: Likelihood, starts: list[Array], steps: int
) -> Crossing | None:
    found = base.refitted(with_share(likelihood, base.observation), starts, steps)
    return None if found is base else replace(found, family=family, counted=base.parameters + more)


def ring(base: Crossing, steps: int, whole_star: bool = False) -> Crossing | None:
    """With `whole_star`, a share that is not stated is taken to be one, as the opacity cannot be told from it."""
    likelihood = base.likelihood.bounded({OPACITY: (1e-4, 0.9999), ROUNDNESS: (0, 0), limbs.SLANT: (0, 0)})
    observation = base.observation
    if whole_star:
        observation = replace(observation, request=replace(observation.request, share_stated=True))
    x, share = base.x.copy(), with_share(likelihood, observation)
    x[DEPTH] = share.priors[-1][1] if share.priors and share.priors[-1][0] == DEPTH else share.high[DEPTH]
    x[OPACITY] = math.exp(base.x[DEPTH] - x[DEPTH])
    x = np.clip(x, *share.bounds)
    starts = [x, *(shapes(share, x)[:2] if steps > 5 and x[OPACITY] < 0.9 else [])]
    free_share = share.low[DEPTH] < share.high[DEPTH]
    return grown(
        "ring", replace(base, observation=observation), int(free_share or not whole_star), likelihood, starts, steps
    )


def gradual(base: Crossing, steps: int) -> list[Crossing]:
    """An isothermal atmosphere: alone, and above a surface that cuts its light curve short."""
    pattern, window, x = base.likelihood.pattern, base.window, base.x
    assert isinstance(pattern, Limbs)
    longest = max(min(x[OUT] - x[IN], np.ptp(base.observation.span) / 2), window.finest)
    ends = math.log(min(window.finest, longest) / 10), math.log(longest)
    likelihood = replace(base.likelihood, pattern=replace(pattern, gradual=True)).bounded(
        {FADE_IN + side: ends for side in pattern.sides}
        | {SURFACE: (-4, _NO_SURFACE), ROUNDNESS: (0, 0), limbs.SLANT: (0, 0)}
    )
    sharp = x.copy()  # the surface has a small star's edges, whatever blurred the plain fit
    sharp[STAR], sharp[RATES] = limbs.star_coordinate(0.5), likelihood.high[RATES]
    blurred = limbs.star_size(x[STAR]) > 1
    fades = np.arange(ends[1] - 1, ends[0] + 1, -0.8)
    trials = np.tile(sharp, (len(_SURFACES) + 1, fades.size, 1))
    if not blurred:  # or the fringes that it shows, if it is near half light
        trials[:2] = x
    trials[..., [FADE_IN, FADE_OUT]], trials[..., SURFACE] = fades[:, None], np.c_[[*_SURFACES, _NO_SURFACE]]
    outward = np.exp(fades) * np.c_[[*_SURFACES, 0.0]] * (0.3 if blurred else 1)
    trials[..., IN] -= outward
    trials[..., OUT] += outward
    trials = np.clip(trials, *likelihood.bounds)
    chi2 = likelihood.chi2(trials.reshape(-1, x.size)).reshape(trials.shape[:2])
    if not chi2.size:
        return []
    start = trials[-1, chi2[-1].argmin()]
    edgeless = likelihood.bounded({n: (start[n], start[n]) for n in (SURFACE, STAR, *RATES)})
    # Its fades take the place of the plain edges' blurs, where the data measure those.
    more = 1 + max(2 * len(pattern.sides) + (likelihood.low[DEPTH] < likelihood.high[DEPTH]) - base.parameters, 0)
    alone = grown("gradual", base, min(more, 2), edgeless, [start], steps)
    found = grown("gradual", base, 2, likelihood, [trials[:-1].reshape(-1, x.size)[chi2[:-1].argmin()]], steps)
    both = list(filter(None, (alone, found)))
    if steps <= 5 or min((one.chi2 for one in both), default=math.inf) > base.chi2 + _HOPELESS:
        return both
    # A surface is a step, which a descent does not move far; so it is tried at every depth below the fitted atmosphere.
    best = min(both, key=lambda one: one.chi2)
    rows = np.tile(best.x, (_DEPTHS.size, 1))
    rows[:, SURFACE], rows[:, STAR], rows[:, RATES] = _DEPTHS, sharp[STAR], sharp[RATES]
    # An atmosphere without one has made up for it, so each depth is judged with the rest refitted, to first order.
    own, basis = best.likelihood, best.likelihood.tangents(best.x)
    left = (window.whitened - window.whiten(own.curves(own.local(rows)))).reshape(len(rows), -1)
    refitted = np.sum(left**2, axis=1) - np.sum((left @ basis) ** 2, axis=1)
    starts = [peak.x for peak in both[-1].peaks] + list(rows[np.argsort(refitted)[:2]])
    starts += [trials[n, chi2[n].argmin()] for n in (2, 3)]
    return list(filter(None, (alone, grown("gradual", base, 2, likelihood, starts, steps))))


def partial(base: Crossing, steps: int, fitting: bool) -> Crossing | None:
    """A round body that never hides the whole star. None where the edges are sharp and the chord is `fitting`."""
    observation, pattern, x = base.observation, base.likelihood.pattern, base.x
    assert isinstance(pattern, Limbs)
    half, knowledge = max(x[OUT] - x[IN], base.window.finest) / 2, Knowledge.of(observation)
    blur = float(pattern.blurs(x).mean())
    if fitting and max(blur, base.window.finest, 20 * half / base.snr**2) < _NEARLY_PARTIAL * half:
        return None
    low = np.array([-np.inf, -np.inf, 0, math.log(half / 30), math.log(half / 30)])
    high = np.array([np.inf, np.inf, 0, math.log(10 * half), math.log(10 * half)])
    priors: tuple[tuple[int, float, float], ...] = ()
    if (along := knowledge.along) and (rates := knowledge.rates):
        low[limbs.DISC] = max(low[limbs.DISC], math.log(_WIDE / rates[1]))
        if star := knowledge.rho_star:
            ends = np.log(np.maximum([star.span[0] / rates[1], star.span[1] / rates[0]], 1e-30))
            low[limbs.DISC], high[limbs.DISC] = max(low[limbs.DISC], ends[0]), min(high[limbs.DISC], ends[1])
            error = math.hypot(star.sigma / (star.middle or 1), knowledge.along_error)
            priors = ((limbs.DISC, math.log(star.middle / along), error),) if star.sigma and star.middle else ()
    if low[limbs.DISC] > high[limbs.DISC]:
        return None
    own = replace(
        layout(observation, (limbs.MIDDLE,), (limbs.MIDDLE, limbs.IMPACT)), gains=base.likelihood.layout.gains
    )
    own = replace(own, slowness=own.slowness / 3)  # a whole disc moves at the shadow's speed, not a limb's
    discs = Discs(star_discs(observation.view))
    likelihood = Likelihood(base.window, discs, own, base.likelihood.shares, base.likelihood.origin, low, high, priors)
    likelihood = with_share(likelihood, observation)
    middles = (base.local[:, IN] + base.local[:, OUT]) / 2
    shared, further = own.solved(np.c_[middles, 0 * middles, base.local[:, DEPTH]])
    trials = []
    for ratio, place, length in itertools.product(
        (0.25, 0.4, 0.6, 0.8, 1.2, 2, 4), (0.1, 0.4, 0.6, 0.8), (1.0, 1.3, 1.7)
    ):
        disc = length * half / math.sqrt(1 - place**2) / (1 + ratio)
        trials.append(np.r_[shared[0], place * disc * (1 + ratio), 0, math.log(disc * ratio), math.log(disc), further])
    rows = np.clip(trials, *likelihood.bounds)
    rows[:, DEPTH] = 0
    models = base.window.whiten(likelihood.curves(likelihood.local(rows))).reshape(len(rows), -1)
    rows[:, DEPTH] = np.log(
        np.maximum(models @ base.window.whitened.ravel() / (np.sum(models**2, axis=1) + 1e-30), 1e-9)
    )
    rows = np.clip(rows, *likelihood.bounds)
    factor = np.exp(rows[:, DEPTH])
    chi2 = factor * (factor * np.sum(models**2, axis=1) - 2 * models @ base.window.whitened.ravel())
    smaller, grazing = (
        rows[:, limbs.BODY] < rows[:, limbs.DISC],
        rows[:, limbs.IMPACT] > np.exp(rows[:, 3:5].max(axis=1)),
    )
    groups = [np.flatnonzero((smaller == one) & (grazing == other)) for one in (True, False) for other in (True, False)]
    starts = [rows[group[chi2[group].argmin()]] for group in groups if group.size]
    blank = Crossing("partial", observation, likelihood, [Point(starts[0], np.inf, starts[0], np.diag(starts[0]))])
    found = blank.refitted(likelihood, starts, steps)
    # A total eclipse is a chord.
    peaks = [p for p in found.peaks if abs(p.x[limbs.IMPACT]) + np.exp(p.x[limbs.DISC]) > np.exp(p.x[limbs.BODY])]
    return replace(found, peaks=peaks) if peaks and found is not blank else None
