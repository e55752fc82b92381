"""The global fit of a round body: a scan in coarse bins, and then its best modes in fine ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...common.errors import OccultaError
from ...common.tables import Array
from ...common.units import Known
from ...model.curves import extent
from ...model.event import Parameters
from ...model.scene import Scene
from ..data.observation import ANY_SHARE, Observation
from ..data.window import Focus, Window
from ..inference.descent import Point
from ..inference.profile import measured
from ..inference.solution import FEWEST, score
from . import modes, scan
from .dishes import Dishes, normal
from .likelihood import Likelihood
from .space import DISTANCE, IMPACT, SHARE, STAR, Space

_ROUGH_MARGIN = 60.0  # the χ² within which a mode in coarse bins may still be the best in fine ones
_TRIALS = 3000  # shadows in a scan; three times as many where the dip may be noise
_NARROW = 5.0  # ρ★; the kernel is slow for a wider star, so that is tried only if a fit comes near
_HOPS = (0.55, 0.8, 1.2, 1.7), (0.75, 0.9, 1.1, 1.3)  # factors on the radius: wide, and close
_OFFSETS = 0.1, 0.6  # Fresnel scales from the array's middle
_TURNS = 4
_ALIKE = 0.01  # in χ²
_STRONG = 60.0  # the SNR from which finer bins pay


def no_fit() -> OccultaError:
    return OccultaError(
        "no small body fits within these constraints; for a large one, or long exposures, use --model chord"
    )


@dataclass(frozen=True, eq=False)
class Shadow:
    """A small body's best fit, with its other peaks."""

    observation: Observation
    likelihood: Likelihood
    peaks: Sequence[Point]  # the best first
    family: str = "round"

    @property
    def x(self) -> Array:
        return self.peaks[0].x

    @property
    def window(self) -> Window:
        return self.likelihood.window

    @property
    def chi2(self) -> float:
        return self.peaks[0].chi2

    @cached_property
    def parameters(self) -> float:
        free = self.likelihood.space.free
        found = measured(self.peaks[0].curvature[np.ix_(free, free)], self.likelihood.scale(self.x)[free])
        return max(found, min(FEWEST, free.sum()))

    @cached_property
    def cost(self) -> float:
        """The telescopes' own clocks and shares have priors, so the evidence prices them."""
        if not self.likelihood.dishes:
            return 0.0
        return float(np.linalg.slogdet(normal(self.likelihood.linearised(self.x).columns))[1].sum())

    @cached_property
    def curves(self) -> Array:
        return self.likelihood.model(self.x)

    @property
    def clock_offsets(self) -> Array:
        return self.observation.offsets + self.likelihood.own(self.x)[0]

    def starts(self) -> list[Array]:
        """The peaks that are worth following."""
        wide = self.likelihood.space.parameters(self.x).rho_star > scan.WIDE
        return [point.x for point in self.peaks[: 2 if wide else 3]]

    def turned(self) -> list[Array]:
        """The best peak in several directions of travel, which free clocks leave open."""
        space, view = self.likelihood.space, self.window.view
        p, centre = space.parameters(self.x), view.positions @ view.weights
        starts = []
        for angle in p.angle + np.linspace(0, 2 * np.pi, _TURNS, endpoint=False):
            moved = centre * (np.exp(-1j * angle) - np.exp(-1j * p.angle))
            own = p._replace(angle=angle, impact=p.impact + moved.real, time=p.time - moved.imag / p.speed)
            starts.append(space.coordinates(own, float(np.exp(self.x[SHARE]))))
        return starts

    def foci(self) -> list[Focus]:
        scene = self.likelihood.space.scene(self.x)
        p, snr = scene.p, math.sqrt(max(self.window.empty - self.chi2, 1))
        reach = min(extent(self.window.view, scene, min(0.3 / snr, 0.005)), p.rho + p.rho_star + 10)
        half = 1.2 * reach / p.rate + 4 * self.observation.cadence
        passing = self.likelihood.passing(self.x) + self.likelihood.shifts(self.x)
        step = (0.05 if snr > _STRONG else 0.08) * max(1, p.rho_star / 1.5) / p.rate
        return [Focus(passing.min() - half, passing.max() + half, step)]

    def refitted(self, likelihood: Likelihood, starts: Sequence[Array], margin: float = modes.FINE) -> "Shadow":
        """From these starts; if all fail, nothing changes."""
        found = modes.peaks(likelihood, starts, margin)
        for _ in range(3 if found and likelihood.dishes and likelihood.dishes.clocks.any() else 0):
            likelihood, before = likelihood.anchored(found[0].x), found[0].chi2
            found = modes.peaks(likelihood, [point.x for point in found[:3]], margin) or found
            if abs(found[0].chi2 - before) < 0.1:
                break
        return replace(self, likelihood=likelihood, peaks=found) if found else self

    def on(self, window: Window, steps: int = 60) -> "Shadow":
        likelihood = replace(self.likelihood, window=window)
        if steps > 5:
            return self.refitted(likelihood, self.starts())
        point = likelihood.best(self.x, steps=steps)
        return replace(self, likelihood=likelihood, peaks=[point]) if point else self

    def hopped(self, closely: bool = False) -> "Shadow":
        """From larger and smaller bodies whose limb passes as near: fringes make a row of minima along that line."""
        likelihood, view = self.likelihood, self.window.view
        starts = [point.x for point in self.peaks]
        p, share = likelihood.space.parameters(self.x), float(np.exp(self.x[SHARE]))
        if p.rho_star > scan.WIDE:
            return self
        centre = (view.positions @ view.weights * np.exp(-1j * p.angle)).real
        for factor in _HOPS[closely]:
            offset = max(abs(p.impact - centre) + (factor - 1) * p.radius, 0.1 * p.scale)
            moved = p._replace(radius=factor * p.radius, impact=centre + math.copysign(offset, p.impact - centre))
            starts += [likelihood.space.coordinates(moved, own) for own in ({share, 1.0} if closely else [share])]
        for offset in _OFFSETS if not closely else ():  # and a wider star passes for a track farther off
            moved = p._replace(impact=centre + math.copysign(offset * p.scale, p.impact - centre), star=1.5 * p.star)
            starts.append(likelihood.space.coordinates(moved, share))
        return self.refitted(likelihood, starts, _ROUGH_MARGIN)

    def washed_out(self) -> bool:
        """Whether the star is wide, and could as well be at the limit so far, with all other sizes grown alike."""
        space, x = self.likelihood.space, self.x.copy()
        if "star" in space.known or x[STAR] < _NARROW / 3:
            return False
        factor = _NARROW / x[STAR]
        x[[IMPACT, STAR]] *= factor if "impact" not in space.known else np.array([1, factor])
        x[DISTANCE] -= 2 * math.log(factor)
        limit = self.likelihood.best(x, STAR, 10, 0.1)
        return bool(limit and limit.chi2 < self.chi2 + modes.RIVAL)

    def widened(self) -> "Shadow":
        """With any size of star."""
        space = self.likelihood.space
        wider = Space(space.known, space.span, space.template, space.extras, space.orbit)
        return self.refitted(replace(self.likelihood, space=wider), [point.x for point in self.peaks[:2]])

    def completed(self) -> "Shadow":
        """With the mirror tracks, and with the star's own surface, which is slow to draw and changes little."""
        starts = [*(point.x for point in self.peaks), *modes.mirrors(self.likelihood, self.x)]
        found, surface = self.refitted(self.likelihood, starts), self.window.view.setup.star.surface
        # Of tracks that fit exactly alike, as on the two sides of one telescope, that with a positive impact is first.
        found = replace(found, peaks=sorted(found.peaks, key=lambda peak: peak.chi2 + _ALIKE * (peak.x[IMPACT] < 0)))
        if surface.uniform:
            return found
        space = replace(found.likelihood.space, template=Scene(found.likelihood.space.template.p, None, surface))
        return found.refitted(replace(found.likelihood, space=space), [point.x for point in found.peaks[:2]])


def _with_dishes(shadow: Shadow) -> Shadow:
    """With the clocks' offsets, and with shares as unlike as the sky makes them or as the data show them to be."""
    observation, several = shadow.observation, len(shadow.observation.view) > 1

    def loosened(start: Shadow, gains: float) -> Likelihood:
        return replace(start.likelihood, dishes=Dishes(observation.clock_priors * several, observation.offsets, gains))

    usual = loosened(shadow, observation.gain_scatter(float(np.exp(shadow.x[SHARE]) * shadow.likelihood.shares.max())))
    if usual.dishes:
        shadow = shadow.refitted(usual, shadow.starts(), _ROUGH_MARGIN)
    if not several or observation.request.share_stated:
        return shadow
    unlike = loosened(shadow, ANY_SHARE)
    if (point := unlike.point(shadow.x)) is None or score(Shadow(observation, unlike, [point])) > score(
        shadow
    ) + modes.FINE:
        return shadow
    return min(shadow, shadow.refitted(unlike, shadow.starts(), _ROUGH_MARGIN), key=score)


def rough(observation: Observation) -> Shadow | None:
    """The peaks in the coarse window, with the shares that fit best."""
    stated = {"share": Known(1.0, 1.0)} if observation.request.share_stated else {}
    blank, rng = Scene(Parameters(*[1.0] * 7)), observation.request.rng
    space = Space(stated | dict(observation.known), observation.span, blank, (), observation.request.orbit, _NARROW)
    dip, slack, count = observation.likely_dip, observation.slack, _TRIALS * (3 if observation.slack else 1)

    def scanned(shares: Array) -> Shadow | None:
        likelihood = Likelihood(observation.coarse, space, shares)
        starts = scan.starts(likelihood, dip, slack, rng, count)
        if (
            not observation.request.share_stated and np.ptp(shares) == 0
        ):  # a share of 1 is so common that it has a scan of its own
            whole = replace(likelihood, space=replace(space, known={"share": Known(1.0, 1.0), **space.known}))
            found = modes.peaks(whole, scan.starts(whole, dip, slack, rng, count), _ROUGH_MARGIN)
            starts += [point.x for point in found[:3]]
        found = modes.peaks(likelihood, starts, _ROUGH_MARGIN)
        return Shadow(observation, likelihood, found) if found else None

    patterns = {tuple(one): one for one in observation.patterns}.values()
    if (best := min(filter(None, map(scanned, patterns)), key=score, default=None)) is None:
        return None
    best = _with_dishes(best)
    if best.likelihood.dishes and best.likelihood.dishes.gains == ANY_SHARE:
        # The scan took the wrong shares, so it is made again with those that were found.
        shares = (best.likelihood.shares * best.likelihood.own(best.x)[1]).clip(1e-3)
        if (again := scanned(shares / shares.max())) is not None:
            best = best.refitted(best.likelihood, best.starts() + again.starts(), _ROUGH_MARGIN)
    return best
