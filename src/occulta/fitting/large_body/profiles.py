"""The values that a large body's fit measures, each with its interval from the profile likelihood or the posterior."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...common.tables import Array
from ...model import limbs
from ...model.limbs import DEPTH, IN, OUT, RATE_IN, STAR
from ..inference import posterior
from ..inference.profile import (
    FARTHEST,
    REACHES,
    Interval,
    Path,
    Value,
    column,
    covariance,
    interval,
    rough_rises,
    spanned,
    walks,
)
from ..inference.solution import Wishes
from .crossing import Crossing
from .knowledge import Knowledge
from .patterns import Discs

SIDES = "immersion", "emersion"
_ANY_RATE = 16.0  # the χ² that fringes must gain over a wide star; at some rate, noise gives them nine
_BETTER = 0.5  # the gain in χ² for which a point that a walk has found becomes the peak
SHAPE = "rate", "star", "fade", "body", "disc", "impact"  # values that lie along ridges, by the start of their names


def values(crossing: Crossing) -> dict[str, Value]:
    """Functions of the coordinates. Times count from the likelihood's origin."""
    likelihood, weights = crossing.likelihood, crossing.window.view.weights * ~crossing.blind
    weights = weights / weights.sum()
    pattern, free = likelihood.pattern, likelihood.low < likelihood.high
    found: dict[str, Value] = {
        "share": lambda x: np.log(np.exp(likelihood.local(x)[..., DEPTH]) @ (weights * likelihood.shares))
    }
    if isinstance(pattern, Discs):
        return found | {
            "time": column(limbs.MIDDLE),
            "impact": lambda x: np.abs(x[:, limbs.IMPACT]),
            "body": column(limbs.BODY),
            "disc": column(limbs.DISC),
        }

    def time(side: int) -> Value:
        """Where a surface cuts an atmosphere's light curve above half light, the edge is there."""
        cut = (1 - 2 * side) * pattern.gradual
        return lambda x: x[:, side] + cut * np.minimum(x[:, limbs.SURFACE], 0) * np.exp(x[:, limbs.FADE_IN + side])

    found |= {SIDES[side]: time(side) for side in pattern.sides}
    if len(pattern.sides) == 2:
        first, last = time(IN), time(OUT)
        found |= {"time": lambda x: (first(x) + last(x)) / 2, "duration": lambda x: last(x) - first(x)}
    if pattern.gradual:
        return found | {f"fade_{SIDES[side]}": column(limbs.FADE_IN + side) for side in pattern.sides}
    found |= {f"rate_{SIDES[side]}": column(RATE_IN + side) for side in pattern.sides}
    named = {"star": STAR, "opacity": limbs.OPACITY, "second": limbs.SECOND}
    found |= {name: column(n) for name, n in named.items() if free[n]}
    found |= {f"delay_{SIDES[side]}": column(limbs.DELAY_IN + side) for side in pattern.sides if free[limbs.SECOND]}
    if free[limbs.OPACITY]:
        found["drop"] = lambda x: found["share"](x) + np.log(x[:, limbs.OPACITY])
    return found


def _closed(crossing: Crossing) -> dict[str, tuple[bool, bool]]:
    """For values whose walks may end at an arbitrary bound, whether it is a real one below, and above."""
    knowledge = Knowledge.of(crossing.observation)
    rate = (bool(knowledge.along),) * 2
    star = True, bool(knowledge.along or knowledge.rho_star)
    closed = {"star": star, "body": (False, False), "disc": (bool(knowledge.rho_star and knowledge.along),) * 2}
    return closed | {f"rate_{side}": rate for side in SIDES} | {f"fade_{side}": (False, False) for side in SIDES}


def _sweep(crossing: Crossing, side: int, width: float) -> tuple[Path, Array]:
    """χ² against one edge's time alone, and the rises that its shape calls for."""
    likelihood = crossing.likelihood
    offsets = width * np.sinh(np.linspace(-3.7, 3.7, 75))
    x = np.tile(crossing.x, (offsets.size, 1))
    x[:, side] += offsets
    chi2 = np.where(
        (x[:, side] > likelihood.low[side]) & (x[:, side] < likelihood.high[side]), likelihood.chi2(x), np.inf
    )
    return Path(x, chi2), rough_rises(offsets, np.minimum(chi2, chi2.min() + 1e3))


@dataclass(frozen=True)
class Profiles:
    crossing: Crossing
    walked: Mapping[str, tuple[Path, Path]]  # from the best peak, by value
    paths: list[Path]
    rises: Mapping[str, Array]  # for the times
    _spanned: dict[tuple[float, ...], list[Array]] = field(default_factory=dict)

    @classmethod
    def of(cls, crossing: Crossing, only: tuple[str, ...] = ("",), tries: int = 3) -> "Profiles":
        """For the values whose names begin with one of `only`."""
        likelihood, best = crossing.likelihood, crossing.peaks[0]
        own = {name: value for name, value in values(crossing).items() if name.startswith(only)}
        spread, scale = covariance(likelihood, best), likelihood.scale(best.x)
        sides = [side for side, name in enumerate(SIDES) if name in values(crossing)]
        vague = crossing.observation.dip.length / crossing.snr**2
        swept = [
            _sweep(crossing, side, max(math.sqrt(spread[side, side]), 1e-3 * scale[side], vague)) for side in sides
        ]
        # A sharp edge fits the noise a little, which makes every blur look worse by as much.
        jagged = np.mean([rises for _, rises in swept] or [REACHES[3:] ** 2], axis=0)
        rises = {name: jagged for name in own if name.startswith(("time", "duration", "star", "rate"))}
        if "star" in rises and not Knowledge.of(crossing.observation).along:
            rises["star"] = np.maximum(jagged, [0, 0, _ANY_RATE])
        rises |= {SIDES[side]: pair[1] for side, pair in zip(sides, swept, strict=True)}
        walked = {
            name: walks(likelihood, best, best.chi2, value, None, rises.get(name, [FARTHEST])[-1])
            for name, value in own.items()
        }
        paths = [path for pair in walked.values() for path in pair] + [path for path, _ in swept]
        for side in sides:
            if gap := crossing.gap_at(side):
                across = np.tile(best.x, (25, 1))
                across[:, side] = np.linspace(*gap, len(across))
                chi2 = likelihood.chi2(across)  # what the middle of the gap costs, the other coordinates would make up
                paths.append(Path(across, np.maximum(chi2 - chi2[len(chi2) // 2], 0) + best.chi2))
        lowest = min(paths, key=lambda path: path.chi2.min())
        if lowest.chi2.min() < best.chi2 - _BETTER and tries > 1:
            starts = [lowest.x[lowest.chi2.argmin()], *(peak.x for peak in crossing.peaks)]
            return cls.of(crossing.refitted(likelihood, starts), only, tries - 1)
        # The peaks of plain edges differ in their shapes alone; those with a second step, in all values.
        moving = ("",) if crossing.family in ("double", "gradual") else SHAPE
        shape = [value for name, value in own.items() if name.startswith(moving)]
        for peak in crossing.peaks[1:]:
            apart = np.abs(np.vstack([path.x for path in paths]) - peak.x) / likelihood.scale(peak.x)
            distinct = peak.chi2 < best.chi2 + FARTHEST and apart[:, : likelihood.pattern.columns].max(axis=1).min() > 2
            paths.append(Path(peak.x[None], np.array([peak.chi2])))
            if distinct and len(paths) < 2 * len(own) + 4 * len(shape):
                paths += [path for value in shape for path in walks(likelihood, peak, best.chi2, value)]
        return cls(crossing, walked, paths, rises)

    def interval(self, name: str, value: Value) -> Interval:
        """Of any value; `name` is that of the walk that is nearest to its own."""
        lowest, rises = self.crossing.chi2, tuple(self.rises.get(name, REACHES[3:] ** 2))
        if (points := self._spanned.get(rises)) is None:
            points = self._spanned[rises] = spanned(self.paths, lowest, rises)
        found = interval(float(value(self.crossing.x[None])[0]), value, points)
        closed = _closed(self.crossing).get(name, (True, True))
        heights = [
            np.inf if shut or not path.stalled else path.chi2[-1] - lowest
            for path, shut in zip(self.walked[name], closed, strict=True)
        ]
        return replace(found, open=np.repeat(heights, 3) < REACHES**2)

    def sampled(self, wishes: Wishes) -> posterior.Samples:
        """The posterior, for priors that are uniform in the star's radius and in the other coordinates."""
        crossing, likelihood = self.crossing, self.crossing.likelihood
        rows = np.vstack(
            [path.x[(path.chi2 < crossing.chi2 + FARTHEST)][1:] for pair in self.walked.values() for path in pair]
        )
        seeds, scale = list(crossing.peaks), likelihood.scale(crossing.x)
        for x in rows:
            if min(np.abs((x - seed.x) / scale).max() for seed in seeds) > 0.7 and (point := likelihood.point(x)):
                seeds.append(point)
        sized = not isinstance(likelihood.pattern, Discs) and likelihood.low[STAR] < likelihood.high[STAR]

        def log_prior(x: Array) -> Array:
            if not sized or any(n == STAR for n, _, _ in likelihood.priors):
                return np.zeros(len(x))
            return 2 * x[:, STAR] - np.log(np.maximum(limbs.star_size(x[:, STAR]), 2e-3))

        target = posterior.Target(likelihood, log_prior, np.full(scale.size, np.inf), likelihood.pattern.columns)
        return posterior.sample(target, seeds, wishes.samples, crossing.observation.request.rng, wishes.progress)


def from_samples(samples: posterior.Samples, value: Value, profile: Interval) -> Interval:
    """The median and central intervals. What the profile leaves open stays so, as only the prior's range closes it."""
    median, *ends = samples.quantiles(value(samples.x), [0.5, *posterior.LEVELS])
    return Interval(float(median), np.array(ends), profile.open)
