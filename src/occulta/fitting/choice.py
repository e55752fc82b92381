"""Fit every family of models that could apply, in one window, and choose between them by one score."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ..common.errors import OccultaError
from ..model.event import fresnel_scale
from ..model.limbs import IN, OUT, RATE_IN
from .data import clouds, noise
from .data.dips import CLEAR
from .data.observation import Observation
from .data.window import Focus, Window
from .inference.solution import PRICE, score
from .large_body import families, sharp
from .large_body.crossing import Crossing
from .large_body.double import double
from .large_body.knowledge import Knowledge
from .small_body import round as small
from .small_body.round import Shadow

Solution: TypeAlias = Shadow | Crossing

SIMPLEST_FIRST = "edge", "chord", "round", "partial", "ring", "gradual", "double"
MODELS = {"auto": SIMPLEST_FIRST, "small": ("round",), "chord": ("edge", "chord", "double")} | {
    name: (name,) for name in ("round", "edge", "partial", "ring", "gradual")
}
TIE = 4.0  # scores that differ by less, odds of 7 to 1, do not choose between their families
LARGE = 12.0  # Fresnel scales in half a chord, beyond which a body is not small
_BEHIND = 40.0  # the χ² by which a family may lag in coarse bins and still win in fine ones
_LOST = 0.1  # and the share of the squared SNR, which coarse bins may lose of a sharp pattern
_LOST_BY_EDGES = 0.02  # the same for plain edges, which have less detail to lose
_FEW_STEPS = 3  # for a family that lags further, whose score is then only listed
_HOPS = 2  # rounds in which a small body that does not fit seeks the next minimum
_FRINGED = 1.5  # ρ from which even one that fits does, as the minima then lie close and fit nearly alike
_MOST_CLOUDED = 10_000  # bins in all telescopes; beyond that a search for clouds takes too long
_ENDS = 3.0  # an edge is in the data if so many of its errors, or exposures, lie between it and their end


@dataclass(frozen=True)
class Comparison:
    solutions: Sequence[Solution]  # all in one window, the simplest first
    spikes: int
    cloudy: bool

    @property
    def lowest(self) -> float:
        return min(self.solutions[0].window.empty, *map(score, self.solutions))

    @property
    def tied(self) -> list[Solution]:
        """Those that the data cannot tell from the best. The first is chosen."""
        sound = [one for one in self.solutions if not (isinstance(one, Crossing) and one.unresolved)] or self.solutions
        best = min(sound, key=score)

        def close(one: Solution) -> bool:
            if (best.family, one.family) == ("round", "chord"):  # symmetry alone is no sign of a small body
                return min(score(one) - score(best), one.chi2 - best.chi2) < TIE
            if best.family == "double" and one.chi2 - best.chi2 < PRICE + TIE:  # a second star must show, too
                return True
            # An atmosphere's long tails move a plain fit's values well before they earn its parameters.
            return score(one) - score(best) < (PRICE if one.family == "gradual" and one.chi2 < best.chi2 else TIE)

        own: dict[str, Solution] = {}
        for one in sorted(filter(close, sound), key=score):
            own.setdefault(one.family, one)
        return [own[family] for family in SIMPLEST_FIRST if family in own]


def _may_be_small(observation: Observation) -> bool:
    dip, (radius, distance) = observation.dip, (observation.known.get(name) for name in ("radius", "distance"))
    if dip.open_start or dip.open_end:
        return dip.length < np.ptp(observation.recording.span) / 4
    if radius and distance and radius.span[0] / fresnel_scale(distance.span[1]) > 2 * LARGE:
        return False
    rates = Knowledge.of(observation).rates
    return not rates or observation.slack > 0 or rates[0] * max(dip.length, observation.cadence) / 2 < 2 * LARGE


def _may_be_large(observation: Observation) -> bool:
    radius, distance = (observation.known.get(name) for name in ("radius", "distance"))
    if radius and distance and radius.span[1] / fresnel_scale(distance.span[0]) < sharp.SHORTEST:
        return False
    rates = Knowledge.of(observation).rates
    return not rates or rates[1] * max(observation.likely_dip.length, observation.cadence) > sharp.SHORTEST


def _sides(observation: Observation, wanted: Sequence[str]) -> list[tuple[int, ...]]:
    """The sets of edges that the data may hold."""
    dip, (first, last) = observation.dip, observation.recording.span
    single: list[tuple[int, ...]] = [
        (side,)
        for side, absent in (
            (IN, dip.open_end or last - dip.end < dip.length),
            (OUT, dip.open_start or dip.start - first < dip.length),
        )
        if absent
    ]
    if wanted == ("edge",):
        return single or [(IN,) if observation.request.at < dip.middle else (OUT,)]
    return [(IN, OUT), *single]


def _within_data(crossing: Crossing) -> bool:
    """Whether each edge has light on one side and shadow on the other."""
    observation, likelihood = crossing.observation, crossing.likelihood
    first, last = np.array(observation.recording.span) - likelihood.origin
    margin = max(_ENDS * observation.dip.length / crossing.snr**2, 0.6 * observation.cadence)
    return all(first + margin < crossing.x[side] < last - margin for side in likelihood.layout.timed)


def _contends(solution: Solution, others: Sequence[Solution], lost: float) -> bool:
    best = min(others, key=score)
    return score(solution) < score(best) + _BEHIND + lost * (best.window.empty - best.chi2)


def _plain_edges(observation: Observation, wanted: Sequence[str]) -> list[Crossing]:
    found = filter(None, (sharp.rough(observation, sides) for sides in _sides(observation, wanted)))
    return [sharp.shaped(one, _FEW_STEPS) for one in found]


def fits(solution: Solution) -> bool:
    return noise.fits(solution.observation, solution.window, solution.curves)


def _close_up(crossing: Crossing) -> Crossing:
    return sharp.shaped(sharp.zoomed(sharp.restarted(crossing)))


def _surely_large(crossing: Crossing) -> bool:
    """Whether the edges are sharper than those of any small body with so long a shadow."""
    likelihood, x = crossing.likelihood, crossing.x
    slow = math.log(2 * LARGE / max(x[OUT] - x[IN], crossing.window.finest))
    if crossing.family != "chord" or slow > x[sharp.RATES].max():
        return False
    blunt = likelihood.bounded(dict.fromkeys(sharp.RATES, (min(slow, likelihood.low[RATE_IN]), slow)))
    return crossing.refitted(blunt, sharp.shapes(blunt, x)[:1], 5).chi2 > crossing.chi2 + _BEHIND / 2


def _geometric(crossing: Crossing) -> bool:
    """Whether these edges fit, or a partial eclipse does."""
    return fits(crossing) or (
        crossing.family == "chord" and any(map(fits, filter(None, [families.partial(crossing, 12, False)])))
    )


def _grown(base: Crossing, wanted: Sequence[str], steps: int, sure: bool = False) -> list[Crossing]:
    """Every large family, from edges of any depth. Before more is claimed, those must be `sure` to be the best."""
    plain = families.opaque(base, steps)
    gradual = families.gradual(plain, steps) if {"gradual", "double"} & set(wanted) else []
    found = [plain if base.family in wanted else None, *(gradual if "gradual" in wanted else [])]
    fitting, lowest = fits(plain), min(one.chi2 for one in (plain, *gradual))
    second = double(plain, steps, lowest, fitting) if "double" in wanted else None
    rivals = [*gradual, *filter(None, [second])]
    doubted = not sure and steps > _FEW_STEPS and any(score(one) < score(plain) for one in rivals)
    if doubted and (better := sharp.rescanned(base)).chi2 < base.chi2 - TIE:
        return _grown(better, wanted, steps, True)
    # A second star must beat an atmosphere, also where none was asked for.
    if second and ("gradual" in wanted or all(score(second) < score(one) - TIE for one in gradual)):
        found.append(second)
    if base.family == "chord":
        found.append(families.ring(base, steps, wanted == ("ring",)) if "ring" in wanted else None)
        found.append(families.partial(base, steps, fitting) if "partial" in wanted else None)
    return [families.relaxed(one) if steps > _FEW_STEPS else one for one in found if one]


def _moved(solutions: Sequence[Solution], window: Window, contending: Sequence[bool]) -> list[Solution]:
    moved = [one.on(window, 60 if own else 0) for one, own in zip(solutions, contending, strict=True)]
    return [one for one in moved if one.window is window]


@dataclass(frozen=True)
class _Start:
    """The two roots of all families, and which of them are still in the running."""

    running: list[Crossing]  # edges of any depth, in bins of their own
    lagging: list[Crossing]  # in the coarse window, as is the shadow
    shadow: Shadow | None
    shadow_runs: bool

    def window(self, observation: Observation, more: Sequence[Focus] = ()) -> Window:
        foci = [*more, *(focus for one in self.running for focus in one.foci())]
        own = self.shadow.foci() if self.shadow and self.shadow_runs else []
        return observation.window(foci + own, span=None if foci else own[0][:2])


def _start(observation: Observation, wanted: Sequence[str]) -> _Start:
    named = len(wanted) < len(SIMPLEST_FIRST)
    bases = _plain_edges(observation, wanted) if wanted != ("round",) and (named or _may_be_large(observation)) else []
    near = {one: _close_up(one) for one in bases if fits(one)}
    small_too = not bases or (_may_be_small(observation) and not any(map(_surely_large, near.values())))
    shadow = small.rough(observation) if "round" in wanted and small_too else None
    if not bases and not shadow and wanted != ("round",):
        bases = _plain_edges(observation, wanted)
    rough: list[Solution] = [*bases, *filter(None, [shadow])]
    if not rough:
        raise _no_fit(wanted)
    # An atmosphere or a second star may win where plain edges lag, so they run unless a small body is well ahead.
    running = [one for one in bases if not (shadow and fits(shadow)) or _contends(one, rough, _LOST_BY_EDGES)]
    lagging = [one for one in bases if one not in running]
    if (
        shadow
        and min(rough, key=score) is shadow
        and (len(observation.view) == 1 or not observation.request.share_stated)
    ):
        shadow = shadow.hopped()
    if shadow and any(_geometric(one) for one in bases if "partial" in wanted and shadow.washed_out()):
        shadow, running, lagging = None, list(bases), []
    shadow_runs = bool(shadow and _contends(shadow, rough, _LOST))
    return _Start([near.get(one) or _close_up(one) for one in running], lagging, shadow, shadow_runs)


def _no_fit(wanted: Sequence[str]) -> OccultaError:
    kind = "model" if len(wanted) == len(SIMPLEST_FIRST) else wanted[min(1, len(wanted) - 1)]
    return small.no_fit() if wanted == ("round",) else OccultaError(f"no {kind} fits within these constraints")


def _cut_short(shadow: Shadow) -> bool:
    """Whether the data begin or end in its shadow."""
    (first, last), p = shadow.observation.recording.span, shadow.likelihood.space.parameters(shadow.x)
    passing, half = shadow.likelihood.passing(shadow.x), (max(p.rho, 1) + p.rho_star) / p.rate
    return bool(passing.max() + half > last or passing.min() - half < first)


def _clouded(found: Sequence[Solution]) -> Window | None:
    """A window that is blind to clouds, if plain edges under them do as well as the best family does without."""
    leader, plain = min(found, key=score), [one for one in found if one.family in ("edge", "chord")]
    if not plain or (leader.family not in ("gradual", "double") and fits(leader)):
        return None
    edges = min(plain, key=score)
    dip, span = edges.observation.dip, edges.observation.span
    if edges.window.time.size > _MOST_CLOUDED:
        return None
    length = min(dip.length, (span[1] - span[0]) / 2)
    rows, earned = clouds.clouds(edges.window, edges.curves, length, clouds.PARAMETERS * PRICE)
    margin = TIE * (2 if leader.family == "gradual" else 1)  # clouds are far more common than atmospheres
    return edges.window.blind_to(rows) if rows.size and score(edges) - earned < score(leader) + margin else None


def _settled(shadow: Shadow, others: Sequence[Solution]) -> list[Solution]:
    """The small body with its mirror tracks. One whose star washes out its fringes gives way to a family that fits."""
    if any(one.family == "edge" for one in others) and _cut_short(shadow):
        return []
    if not _contends(shadow, [shadow, *others], _LOST_BY_EDGES):
        return [shadow]
    if shadow.washed_out():
        if others and fits(min(others, key=score)):
            return []
        shadow = shadow.widened()
    for _ in range(_HOPS):
        if fits(shadow) and shadow.likelihood.space.parameters(shadow.x).rho < _FRINGED:
            break
        before, shadow = shadow.chi2, shadow.hopped(True)
        if shadow.chi2 > before - TIE:
            break
    return [shadow.completed()]


def compare(observation: Observation, wanted: Sequence[str]) -> Comparison:
    """Fit the `wanted` families. If none fits, the event may still be a small body's, seen in another way."""
    first = _compared(observation, wanted)
    if "round" not in wanted or fits(first.tied[0]):
        return first
    for other in _second_looks(observation, first.tied[0]):
        with suppress(OccultaError):
            again = _compared(other, wanted)
            if (best := again.tied[0]).family == "round" and fits(best) and _clear(best):
                return replace(again, cloudy=again.cloudy or other.clouded)
    return first


def _second_looks(observation: Observation, misfit: Solution) -> Iterator[Observation]:
    """From other random starts; with the dip as one wing of a wider shadow; and under a cloud."""
    if misfit.family == "round":
        yield observation
    if (misfit.family == "round" or observation.others) and (wider := observation.with_both_wings()):
        yield wider
    with suppress(OccultaError):
        if clouded := observation.under_cloud():
            yield clouded


def _clear(solution: Solution) -> bool:
    return solution.window.empty - solution.chi2 > (2 * CLEAR) ** 2


def _compared(observation: Observation, wanted: Sequence[str]) -> Comparison:
    """Roughly, then in bins that suit all that are still in the running."""
    start = _start(observation, wanted)
    window = start.window(observation)
    found = _moved([start.shadow], window, [start.shadow_runs]) if start.shadow else []
    for base in start.running:
        base = sharp.shared(base.on(window))
        base = min(sharp.on_a_plane(base), sharp.with_own_times(base), key=score)
        found += _grown(base, wanted, 60) if _within_data(base) or len(start.running) == 1 else []
    for base in start.lagging:
        found += [one.on(window, 0) for one in _grown(base, wanted, 1)]
    if not (found := [one for one in found if one.window is window]):
        raise _no_fit(wanted)

    leader = min(found, key=score)
    if leader.family == "double" and not fits(leader):  # it may have taken spikes for steps
        leader = min((one for one in found if one.family != "double"), key=score, default=leader)
    if leader.family in ("gradual", "double", "partial"):
        leader = leader.on(start.window(observation, leader.foci()), _FEW_STEPS)
    window, spikes = noise.refined(observation, leader.window, leader.curves, leader.parameters)
    if window is not found[0].window:
        found = _moved(found, window, [_contends(one, found, _LOST_BY_EDGES / 10) for one in found])
    if cloudy := None if observation.clouded else _clouded(found):
        found = _moved(found, cloudy, [one.family != "round" for one in found])
    large: list[Solution] = [one for one in found if isinstance(one, Crossing)]
    found = large + [own for one in found if isinstance(one, Shadow) for own in _settled(one, large)]
    return Comparison(sorted(found, key=lambda one: SIMPLEST_FIRST.index(one.family)), spikes, bool(cloudy))
