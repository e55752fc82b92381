"""The best fit of an opaque body's edges: first their times, in ever finer bins, then their fringes and blur."""

import math
from dataclasses import replace

import numpy as np

from ...common.tables import Array
from ...common.units import Known
from ...model import limbs
from ...model.edges import WIDEST, edges
from ...model.limbs import DEPTH, IN, NEVER, OUT, RATE_IN, RATE_OUT, ROUNDNESS, SLANT, STAR, star_coordinate, star_size
from ..data.observation import ANY_SHARE, Observation
from ..data.window import Focus
from ..inference.descent import Point
from ..inference.solution import score
from .crossing import WEAK_STEP, Crossing
from .knowledge import Knowledge
from .layout import Layout
from .likelihood import Likelihood
from .patterns import Limbs

RATES = [RATE_IN, RATE_OUT]
SHORTEST = 2.0  # Fresnel scales across the limb in half a chord; in a shorter one the edges' waves meet
_STEEPEST = 0.03  # the cosine of a limb's slope: 88°
_SPEEDS = 50.0, 1e5  # m/s across a limb, where the shadow's speed is not known
_UNRESOLVED = 10.0  # Fresnel scales in a sample, beyond which all edges look alike
_ROUNDEST = 1.5  # times the curvature of a circle; the tip of a long body has more
_SLOWNESS = 1 / 2e3  # s/m: the standard deviation of an edge's delay across the array, if the speed is not known
_SLANTED = 0.15  # if it is known, that of a limb that moves across itself at this share of it
_OWN_TIME = 25.0  # the gain in χ² for which a telescope's edge leaves the plane of the others
_ZOOM = 12  # the factor between the bins of two rounds
_STARS = 0.1, 0.5, 1.2, 4.0  # Fresnel scales; a wider star looks like the last one behind a slower limb
_SLOWER = 3.0  # e-folds below an edge's fitted rate, down to which it is scanned again
_NUDGES = np.linspace(-0.25, 0.25, 11)  # Fresnel scales by which its time is then moved
_RATE_STEP = 1.3  # the first fringes of a rate that is half as far off still overlap


def layout(observation: Observation, timed: tuple[int, ...], sloped: tuple[int, ...]) -> Layout:
    speed = observation.known.get("speed")
    slowness = 1 / (_SLANTED * speed.middle) if speed else _SLOWNESS
    return Layout(observation.view, timed, sloped, slowness, observation.clock_priors, observation.offsets)


def half_light(x: Array) -> Array:
    """The seconds outside each edge at which the flux is one half, roughly."""
    return 0.35 / (1 + star_size(x[..., [STAR]]) ** 2) * np.exp(-x[..., RATES])


def with_share(likelihood: Likelihood, observation: Observation) -> Likelihood:
    """With the depth kept to what is known of the star's share."""
    unstated = Known(1.0, 1.0) if observation.request.share_stated else Known(1e-5, 1 / likelihood.shares.max())
    share = observation.known.get("share", unstated)
    low, high = np.log([max(share.low - 6 * share.sigma, share.low / 100), share.high + 6 * share.sigma])
    priors = ((DEPTH, math.log(share.low), share.sigma / share.low),) if share.sigma else ()
    return replace(likelihood.bounded({DEPTH: (low, high)}), priors=likelihood.priors + priors)


def _rate_range(observation: Observation, sides: tuple[int, ...]) -> tuple[float, float]:
    knowledge, dip = Knowledge.of(observation), observation.likely_dip
    slowest = 2 * SHORTEST / dip.length if len(sides) == 2 else 1 / float(np.ptp(observation.span))
    if rates := knowledge.rates:
        return max(_STEEPEST * rates[0], min(slowest, rates[0] / 2)), rates[1]
    fastest = max(_UNRESOLVED / observation.cadence, 8 * slowest)
    if scale := knowledge.scale:
        fastest = _SPEEDS[1] / scale
        slowest = min(max(slowest, _SPEEDS[0] / scale), fastest / 2)
    return slowest, fastest


def _steps(observation: Observation, sides: tuple[int, ...]) -> Crossing:
    """Sharp steps at the dip's ends, of any depth."""
    dip, view = observation.likely_dip, observation.view
    x = np.zeros(limbs.COLUMNS)
    x[[IN, OUT]] = [(2 * side - 1) * (dip.length / 2 if side in sides else NEVER) for side in (IN, OUT)]
    x[RATES], x[STAR] = math.log(_rate_range(observation, sides)[1]), star_coordinate(_STARS[0])
    x[[limbs.STAR_OUT, limbs.SECOND_STAR, limbs.OPACITY]] = -1, -1, 1
    typical = observation.known["share"].middle if "share" in observation.known else 1.0
    x[DEPTH] = math.log(np.clip(dip.depth * typical, 1e-4, 1))
    pattern = Limbs(edges(view), Knowledge.of(observation).along, sides)
    own = layout(observation, sides, sides)
    first, last = np.array(observation.recording.span) - dip.middle
    likelihood = Likelihood(observation.coarse, pattern, own, observation.shares, dip.middle, x, x).bounded(
        dict.fromkeys(sides, (first, last)) | {DEPTH: (math.log(1e-5), math.log(1.5 / observation.shares.max()))}
    )
    x = np.r_[x, np.zeros(own.means.size)]
    return Crossing("chord" if len(sides) == 2 else "edge", observation, likelihood, [Point(x, np.inf, x, np.diag(x))])


def _plane(squares: Array, offsets: Array, layout: Layout) -> Array:
    """The delay of each telescope in the plane that fits best, from each one's χ² at these offsets."""
    places, step = layout.plane[1], offsets[1] - offsets[0]
    radius = float(np.abs(places).max())
    sizes = np.arange(1.5 * step, min(offsets[-1], 2.5 * layout.slowness * radius), 1.5 * step) / (radius or 1)
    sizes = sizes[np.unique(np.geomspace(1, sizes.size, 10).astype(int)) - 1] if sizes.size else sizes
    slowness = np.r_[0, (sizes[:, None] * np.exp(2j * np.pi * np.arange(16) / 16)).ravel()]
    delays = np.round((slowness[:, None] * places.conj()).real / step).astype(int)
    cells = (np.arange(offsets.size)[:, None, None] + delays).clip(0, offsets.size - 1)
    total = squares[cells, np.arange(places.size)].sum(axis=2) + np.abs(slowness / layout.slowness) ** 2
    return cells[np.unravel_index(total.argmin(), total.shape)]


def placed(crossing: Crossing, reach: float, count: int = 41) -> Crossing:
    """With each edge at its best place within `reach`: on a plane, unless a telescope shows it to be elsewhere."""
    likelihood, local, offsets = crossing.likelihood, crossing.local.copy(), np.linspace(-reach, reach, count)
    own = likelihood.layout.own
    for side in likelihood.layout.timed:
        trials = np.repeat(local[None], count, axis=0)
        trials[..., side] += offsets[:, None]
        squares = np.where(trials[..., IN] < trials[..., OUT], likelihood.squares(trials), 1e30)
        cells, alone = _plane(squares, offsets, likelihood.layout), squares.argmin(axis=0)
        dishes = np.arange(cells.size)
        apart = (squares[cells, dishes] - squares[alone, dishes] > _OWN_TIME) & (np.abs(alone - cells) > 2)
        own = max(own, float(np.abs(offsets[alone] - offsets[cells])[apart].max(initial=0)))
        local[:, side] += offsets[np.where(apart, alone, cells)]
    likelihood, x = likelihood.laid_out(replace(likelihood.layout, own=own), crossing.x, local[:, :3])
    return crossing.refitted(likelihood, [x], 4)


def rough(observation: Observation, sides: tuple[int, ...]) -> Crossing | None:
    """Steps in the coarse window, with the shares that fit best."""
    steps, dip, window = _steps(observation, sides), observation.likely_dip, observation.coarse
    travel = min(observation.crossing(1 / (2 * steps.likelihood.layout.slowness)), 2 * dip.length)
    reach = 0.25 * dip.length + travel + 2 * window.finest + observation.slack
    tried = [
        placed(replace(steps, likelihood=replace(steps.likelihood, shares=shares)), reach)
        for shares in {tuple(one): one for one in observation.patterns}.values()
    ]
    if not math.isfinite((best := min(tried, key=lambda one: one.chi2)).chi2):
        return None
    best = shared(best, 4)
    if best.likelihood.layout.gains == ANY_SHARE:  # the wrong shares may have misplaced edges
        fixed = steps.likelihood.bounded({side: (steps.x[side],) * 2 for side in sides})
        weighed = shared(replace(steps, likelihood=fixed), 12)
        again = replace(weighed.likelihood, low=steps.likelihood.low, high=steps.likelihood.high)
        best = min(best, placed(replace(weighed, likelihood=again), reach), key=score)
    return best


def shared(crossing: Crossing, steps: int = 60) -> Crossing:
    """With the telescopes' shares as unlike as the sky makes them, or as the data show them to be."""
    observation, likelihood = crossing.observation, crossing.likelihood
    if observation.request.share_stated or len(observation.view) < 2:
        return crossing
    tried = []
    for scatter in observation.gain_scatter(float(math.exp(crossing.x[DEPTH]) * likelihood.shares.max())), ANY_SHARE:
        moved, x = likelihood.laid_out(replace(likelihood.layout, gains=scatter), crossing.x)
        tried.append(crossing.refitted(moved, [x], steps))
    return min(tried, key=score)


def zoomed(crossing: Crossing) -> Crossing:
    """In bins that are as fine at each edge as the cadence, or the noise, allows."""
    observation = crossing.observation
    least = max(observation.cadence, WEAK_STEP * observation.dip.length / crossing.snr**2)
    step = crossing.window.finest
    while True:
        reach, step = 1.5 * step, max(step / _ZOOM, least)
        times = crossing.likelihood.origin + crossing.local.T
        foci = [Focus(times[side] - reach, times[side] + reach, step) for side in crossing.likelihood.layout.timed]
        likelihood = replace(crossing.likelihood, window=observation.window(foci, 350))
        crossing = placed(
            replace(crossing, likelihood=likelihood), 2 * reach, int(np.clip(8 * reach / step, 13, 41)) | 1
        )
        if step == least:
            return crossing


def freed(crossing: Crossing) -> Likelihood:
    """With the limbs' rates, their roundness and the star's size free, as far as they are not known."""
    observation, likelihood = crossing.observation, crossing.likelihood
    sides, knowledge = likelihood.layout.timed, Knowledge.of(observation)
    ranges = {RATE_IN + side: tuple(np.log(_rate_range(observation, sides))) for side in sides}
    star = knowledge.rho_star or Known(0, WIDEST)
    ends = np.clip([star.low - 6 * star.sigma, star.high + 6 * star.sigma], 0, WIDEST)
    ranges[STAR] = tuple(star_coordinate(ends))
    if len(sides) == 2:
        ranges |= {ROUNDNESS: (0.0, _ROUNDEST)} | ({} if knowledge.along else {SLANT: (math.log(0.2), 0.0)})
    around = star_coordinate(np.array([star.low - star.sigma, star.low, star.low + star.sigma]).clip(0))
    priors = ((STAR, around[1], (around[2] - around[0]) / 2),) if star.sigma else ()
    return replace(likelihood.bounded(ranges), priors=priors)


def shapes(likelihood: Likelihood, x: Array) -> list[Array]:
    """Starts with each edge's rate at its best for each of a few stars, and the times of half light kept."""
    sides = likelihood.layout.timed
    low, high = (bound[RATE_IN + sides[0]] for bound in likelihood.bounds)
    top = min(high, math.log(_UNRESOLVED / 3 / likelihood.window.finest))
    rates = np.arange(top, low, -math.log(_RATE_STEP)) if top > low else np.array([high])
    stars = np.unique(np.clip(star_coordinate(np.array(_STARS)), likelihood.low[STAR], likelihood.high[STAR]))
    groups = [np.c_[rates, np.full(rates.size, star)] for star in stars[:-1]]
    groups.append(np.c_[np.r_[high, rates[::2]], np.full(rates[::2].size + 1, stars[-1])])
    if stars.size > 1:  # and ever wider stars behind the squarest limb
        wide = np.arange(stars[-1], min(likelihood.high[STAR], stars[-1] + high - low + 1), 2 * math.log(_RATE_STEP))
        groups += [np.c_[np.full(wide.size, high), wide]] if wide.size else []
    trials = np.tile(x, (sum(map(len, groups)), 1))
    trials[:, RATES], trials[:, STAR] = np.vstack(groups)[:, :1], np.vstack(groups)[:, 1]
    trials[:, ROUNDNESS] = likelihood.high[ROUNDNESS] / _ROUNDEST
    length = x[OUT] - x[IN]
    trials[:, :2] += np.clip(half_light(trials) - half_light(x), -length / 4, length / 4) * [1, -1]
    trials = np.clip(trials, *likelihood.bounds)
    p = likelihood.local(trials)
    left = (likelihood.window.whitened - likelihood.window.whiten(likelihood.curves(p))) ** 2
    early = likelihood.window.time - likelihood.origin < (p[0, :, IN] + p[0, :, OUT])[:, None] / 2
    squares = np.array([np.einsum("rtn,tn->r", left, 1.0 * half) for half in (early, ~early)])
    found = []
    for rows in np.split(np.arange(len(trials)), np.cumsum([len(group) for group in groups])[:-1]):
        one_star = np.ptp(trials[rows, STAR]) == 0 and len(sides) == 2
        first, second = rows[squares[:, rows].argmin(axis=1)] if one_star else [rows[squares.sum(0)[rows].argmin()]] * 2
        start = trials[first].copy()
        start[[OUT, RATE_OUT]] = trials[second, [OUT, RATE_OUT]]
        found.append((squares[0, first] + squares[1, second], start))
    lowest = min(chi2 for chi2, _ in found)
    margin = 25 + 0.5 * max(lowest - likelihood.window.count, 0)
    return [start for chi2, start in sorted(found, key=lambda pair: pair[0]) if chi2 < lowest + margin]


def shaped(crossing: Crossing, steps: int = 60) -> Crossing:
    likelihood = freed(crossing)
    return crossing.refitted(likelihood, shapes(likelihood, crossing.x)[: 5 if steps > 5 else 2], steps)


def rescanned(crossing: Crossing) -> Crossing:
    """With each edge at every rate and at times about its own.

    Where an exposure is as long as a fringe, a strong event has a peak at each of several rates, each at its own time.
    """
    likelihood, starts = crossing.likelihood, [crossing.x]
    for side in likelihood.layout.timed:
        x, column = starts[-1], RATE_IN + side
        top = min(likelihood.high[column], math.log(_UNRESOLVED / likelihood.window.finest))
        rates = np.arange(top, max(likelihood.low[column], x[column] - _SLOWER), -math.log(_RATE_STEP) / 2)
        trials = np.tile(x, (rates.size, _NUDGES.size, 1))
        trials[..., column] = rates[:, None]
        kept = (1 - 2 * side) * (half_light(trials) - half_light(x))[..., side]
        trials[..., side] += kept + _NUDGES * np.exp(-trials[..., column])
        trials = np.clip(trials, *likelihood.bounds)
        if rates.size:
            chi2 = likelihood.chi2(trials.reshape(-1, x.size)).reshape(trials.shape[:2])
            lowest = chi2.min(axis=1)
            dips = np.flatnonzero(lowest <= np.minimum(np.r_[np.inf, lowest[:-1]], np.r_[lowest[1:], np.inf]))
            own = [trials[n, chi2[n].argmin()] for n in dips[np.argsort(lowest[dips])][:3]]
            starts.append(crossing.refitted(likelihood, [x, *own], 5).x)
    return crossing.refitted(likelihood, [starts[-1], *(peak.x for peak in crossing.peaks)])


def with_own_times(crossing: Crossing, steps: int = 60) -> Crossing:
    """With each telescope's edges off the plane, as a curved or rough limb puts them."""
    likelihood = crossing.likelihood
    own = max(likelihood.layout.own, 2 * float(likelihood.scale(crossing.x)[list(likelihood.layout.sloped)].max()))
    moved, x = likelihood.laid_out(replace(likelihood.layout, own=own), crossing.x)
    return crossing.refitted(moved, [x], steps) if moved.layout.where("own").any() else crossing


def restarted(crossing: Crossing) -> Crossing:
    """As sharp steps again, at the times of half light."""
    likelihood, x = crossing.likelihood, crossing.x.copy()
    x[:2] -= half_light(x) * [1, -1]
    x[RATES], x[STAR], x[ROUNDNESS] = (
        likelihood.high[RATE_IN + likelihood.layout.timed[0]],
        star_coordinate(_STARS[0]),
        0,
    )
    likelihood = replace(likelihood, priors=()).bounded({n: (x[n], x[n]) for n in (*RATES, STAR, ROUNDNESS, SLANT)})
    return crossing.refitted(likelihood, [x], 0)


def on_a_plane(crossing: Crossing) -> Crossing:
    if not crossing.likelihood.layout.own:
        return crossing
    moved, x = crossing.likelihood.laid_out(replace(crossing.likelihood.layout, own=0.0), crossing.x)
    return crossing.refitted(moved, [x])
