"""The likelihood's separate peaks, and its long ridge in distance."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...common.tables import Array
from ..inference.descent import Point
from ..inference.profile import covariance
from .likelihood import Likelihood
from .space import ANGLE, DISTANCE, IMPACT, RADIUS, SPEED

RIVAL = 9.0  # a solution within this χ² of the best is reported
FINE = 25.0  # and one within this is kept; a wider margin marks a rough fit
_EFFORT = (40, 0.01), (12, 0.15)  # steps, and the gain in χ² at which they end: for a fine fit and a rough one


def mirrors(likelihood: Likelihood, x: Array) -> list[Array]:
    """The tracks that a compact or a straight array hardly tells from this one."""
    space, view = likelihood.space, likelihood.window.view
    p, centre = space.parameters(x), view.positions @ view.weights
    axis = np.angle((view.positions - centre) ** 2 @ view.weights) / 2
    here = centre * np.exp(-1j * p.angle)
    found = []
    for angle, side in (p.angle, -1), (2 * axis + np.pi - p.angle, -1), (p.angle + np.pi, 1), (p.angle + np.pi, -1):
        there = centre * np.exp(-1j * angle)
        moved = p._replace(
            angle=angle, impact=there.real + side * (p.impact - here.real), time=p.time + (here - there).imag / p.speed
        )
        found.append(space.coordinates(moved, np.exp(x[7]), x[8:]))
    return found


def peaks(likelihood: Likelihood, starts: Iterable[Array], margin: float = FINE) -> list[Point]:
    """The distinct minima of χ² below these starting points, best first, within `margin` of the best."""
    rough = sorted(filter(None, (likelihood.best(start, steps=6) for start in starts)), key=lambda point: point.chi2)
    signal = likelihood.window.empty - rough[0].chi2 if rough else 0.0
    found: list[Point] = []
    for point in rough:
        if point.chi2 < rough[0].chi2 + margin + 0.15 * signal and not any(_same(p, point) for p in found):
            found.append(likelihood.best(point.x, None, *_EFFORT[margin > FINE]) or point)
    found.sort(key=lambda point: point.chi2)
    distinct: list[Point] = []
    for point in found:
        if point.chi2 < found[0].chi2 + margin and not any(_same(other, point) for other in distinct):
            distinct.append(point)
    return distinct if margin > FINE else [_broadened(likelihood, point) for point in distinct]


def _broadened(likelihood: Likelihood, peak: Point) -> Point:
    """Where χ² rises as a fourth power, as for a track right through a telescope, the curvature is taken at 1σ."""
    space = likelihood.space
    free, scale = space.free, space.scale(peak.x)
    strength, axes = np.linalg.eigh((peak.curvature * scale * scale[:, None])[np.ix_(free, free)])
    if len(likelihood.window.view) < 2 or not free.any() or strength[0] > 1:
        return peak
    for step in 0.03, 0.06, 0.12, 0.25:
        x = peak.x.copy()
        x[free] += step * axes[:, 0] * scale[free]
        there = likelihood.point(np.clip(x, *space.bounds))
        if there and there.chi2 > peak.chi2 + 0.7:
            return replace(peak, curvature=there.curvature)
    return peak


def _same(peak: Point, other: Point) -> bool:
    apart = other.x - peak.x
    apart[ANGLE] = (apart[ANGLE] + np.pi) % (2 * np.pi) - np.pi
    return peak.explains(other, apart)


def ridge(likelihood: Likelihood, peak: Point) -> list[Point]:
    """Best fits at fixed distances on both sides of a peak, nearest distance first; none if the peak is narrow."""
    low, high = likelihood.space.bounds
    spread = covariance(likelihood, peak)
    width = np.sqrt(spread[DISTANCE, DISTANCE])
    if width < 0.12:
        return []
    found = [peak]
    for side in -1, 1:
        here, step = peak, min(0.55 * width, 0.7)
        for _ in range(14):
            # Along the ridge the pattern in Fresnel scales stays the same, so speed and radius go with the scale.
            room = min(side * ((high if side > 0 else low)[i] - here.x[i]) * (1 if i == DISTANCE else 2)
                       for i in (SPEED, RADIUS, DISTANCE) if i == DISTANCE or low[i] < high[i])  # fmt: skip
            if room < 1e-3 or here.chi2 > peak.chi2 + 20:
                break
            x = here.x.copy()
            x[[SPEED, RADIUS, DISTANCE]] += side * min(step, room) * np.array([0.5, 0.5, 1])
            if (there := likelihood.best(x, DISTANCE, 12, 0.02)) is None:
                break
            step *= 1.6 if abs(there.chi2 - here.chi2) < 0.3 or there.chi2 > peak.chi2 + 4 and side > 0 else 1
            found.append(here := there)
    return sorted(found, key=lambda point: point.x[DISTANCE])


def valley(likelihood: Likelihood, peak: Point) -> list[Point]:
    """Best fits at fixed impacts on both sides of a peak; none if the peak is narrow.

    A track's offset acts mostly through its square, and trades against both radii, so this valley is bent.
    """
    (low, high), width = likelihood.space.bounds, np.sqrt(covariance(likelihood, peak)[IMPACT, IMPACT])
    natural, found = likelihood.space.scale(peak.x)[IMPACT], []
    for side in (-1, 1) if width > 0.03 * natural else ():
        here: Point | None = peak
        for _ in range(10):
            if here is None or here.chi2 > peak.chi2 + RIVAL or here.x[IMPACT] == (high if side > 0 else low)[IMPACT]:
                break
            x = here.x.copy()
            x[IMPACT] += side * min(0.9 * width, 0.2 * natural)
            if here := likelihood.best(x, IMPACT, 8, 0.05):
                found.append(here)
    return found
