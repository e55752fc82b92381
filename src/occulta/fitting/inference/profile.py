"""Intervals from the profile likelihood, found by walking away from a peak until χ² has risen by nine.

Every point on every walk counts for every value, so an interval spans whole ridges, and all the peaks that were found.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...common.tables import Array
from .descent import Point, descend

Value = Callable[[Array], Array]  # for rows of points
REACHES = np.array([-3, -1.96, -1, 1, 1.96, 3])  # standard deviations at which an interval has ends
FARTHEST = 9.0  # the rise in χ² at the outer two
_PARABOLIC = 7.5, 10.8  # the rise at three standard deviations, for which the error is right to 10 %
_MOST_STEPS = 18
_LOOSEST = 0.2  # the curvature, in natural scales, that is given to a direction that the data leave open


class Surface(Protocol):
    """χ² over coordinates within bounds."""

    @property
    def bounds(self) -> tuple[Array, Array]: ...

    def scale(self, x: Array) -> Array:
        """For each coordinate, a change that makes another event of it."""

    def point(self, x: Array) -> Point | None: ...

    def chi2(self, x: Array) -> Array:
        """For rows of points."""


@dataclass(frozen=True)
class Path:
    """Neighbouring points, as rows."""

    x: Array
    chi2: Array
    stalled: bool = False  # whether it ended before χ² had risen far enough

    def within(self, lowest: float, rise: float) -> Array:
        """Its points up to this rise above `lowest`, and those where it crosses it."""
        height = np.sqrt(np.minimum(np.maximum(self.chi2 - lowest, 0), 1e12)) - math.sqrt(rise)
        at = np.flatnonzero((height[:-1] <= 0) != (height[1:] <= 0))
        part = (height[at] / (height[at] - height[at + 1]))[:, None]
        return np.vstack([self.x[height <= 0], self.x[at] + part * (self.x[at + 1] - self.x[at])])


def covariance(surface: Surface, point: Point, held: int | np.ndarray | None = None) -> Array:
    """Of the coordinates. A direction that the data leave open is given the width of its natural scale or so."""
    free, scale = np.less(*surface.bounds), surface.scale(point.x)
    if held is not None:
        free[held] = False
    result, block = np.zeros((free.size, free.size)), np.ix_(free, free)
    result[block] = np.linalg.inv((point.curvature * scale * scale[:, None])[block] + _LOOSEST * np.eye(free.sum()))
    return result * scale * scale[:, None]


def measured(curvature: Array, scale: Array) -> float:
    """How many directions the data measure: one each where they do it well, and a part where they hardly do."""
    strength = np.linalg.eigvalsh(curvature * scale * scale[:, None]).clip(0)
    return float(np.sum(strength / (1 + strength)))


def column(n: int) -> Value:
    return lambda x: x[:, n]


def slope(value: Value, x: Array, scale: Array) -> tuple[float, Array]:
    steps = 1e-5 * scale
    values = value(np.vstack([x, x + np.diag(steps)]))
    return float(values[0]), (values[1:] - values[0]) / steps


def _pulled(surface: Surface, value: Value, start: Array, target: float, give: float, held: int | None) -> Point | None:
    """The best fit with `value` tied to `target` by a spring, which lies on the profile wherever it settles."""
    low, high = (bound.copy() for bound in surface.bounds)
    if held is not None:
        low[held] = high[held] = start[held]
    scale, plain = surface.scale(start), dict[bytes, Point]()

    def sprung(x: Array) -> Point | None:
        if (point := surface.point(x)) is None:
            return None
        plain[x.tobytes()] = point
        now, gradient = slope(value, x, scale)
        stretch, gradient = (target - now) / give, gradient / give
        return Point(
            x, point.chi2 + stretch**2, point.pull + stretch * gradient, point.curvature + np.outer(gradient, gradient)
        )

    found = descend(sprung, start, low, high, scale, 8, 0.04)
    return plain[found.x.tobytes()] if found else None


def _heading(surface: Surface, point: Point, value: Value, side: int, held: int | None) -> tuple[float, float, Array]:
    """The value, its local error, and the change of the coordinates for each unit of it, kept within the bounds."""
    (low, high), (now, gradient) = surface.bounds, slope(value, point.x, surface.scale(point.x))
    stuck = np.arange(low.size) == held
    while True:
        towards = covariance(surface, point, stuck) @ gradient
        outward = ((point.x <= low) & (side * towards < 0)) | ((point.x >= high) & (side * towards > 0))
        if not (outward & ~stuck).any():
            variance = float(gradient @ towards)
            return now, math.sqrt(max(variance, 0)), towards / (variance or 1)
        stuck |= outward


def _walk(
    surface: Surface, peak: Point, lowest: float, value: Value, side: int, held: int | None, farthest: float
) -> Path:
    points, stride = [peak], 0.0
    for step in range(_MOST_STEPS):
        here = points[-1]
        now, error, towards = _heading(surface, here, value, side, held)
        if not error:
            break
        stride = min(stride or 1.1 * error, 2 / np.abs(towards / surface.scale(here.x)).max())
        start = np.clip(here.x + side * stride * towards, *surface.bounds)
        there = _pulled(surface, value, start, now + side * stride, 0.2 * min(stride, error), held)
        moved = side * (float(value(there.x[None])[0]) - now) if there else 0.0
        if there is None or moved < 0.05 * stride:  # at a bound
            points += [there] if there and moved > 0 else []
            if len(points) == 1 and (pressed := surface.point(start)) and pressed.chi2 > lowest + farthest:
                points.append(pressed)  # χ² presses the peak against a bound harder than the spring pulls
            break
        rise = math.sqrt(max(there.chi2 - lowest, 0)) - math.sqrt(max(here.chi2 - lowest, 0))
        if rise > 2.5 and here.chi2 < lowest + 4 and step < _MOST_STEPS // 2:  # too long a stride to interpolate
            stride = moved / 3
            continue
        points.append(there)
        stride = moved * min(1 / max(rise, 0.01), 2.5)
        if there.chi2 > lowest + farthest:
            break
    x, chi2 = np.array([point.x for point in points]), np.array([point.chi2 for point in points])
    return Path(x, chi2, bool(chi2[-1] < lowest + farthest))


def walks(
    surface: Surface, peak: Point, lowest: float, value: Value, held: int | None = None, farthest: float = FARTHEST
) -> tuple[Path, Path]:
    """The profile of `value` below a peak and above it. Where χ² is a parabola, one point on each side shows that."""
    (low, high), gradient = surface.bounds, slope(value, peak.x, surface.scale(peak.x))[1]
    towards = covariance(surface, peak, held) @ gradient
    if not (variance := float(gradient @ towards)) > 0:
        still = Path(peak.x[None], np.array([peak.chi2]), True)
        return still, still
    ends = peak.x + np.outer([-3, 3], towards / math.sqrt(variance))
    # A coordinate that hardly matters here may be at its bound.
    ends, chi2 = np.clip(ends, low, high), np.full(2, np.inf)
    if (np.abs((ends - peak.x) @ gradient) > 2.9 * math.sqrt(variance)).all():
        chi2 = surface.chi2(ends)
    if ((chi2 - peak.chi2 > _PARABOLIC[0]) & (chi2 - peak.chi2 < _PARABOLIC[1])).all():
        below, above = (
            Path(
                np.array([peak.x, peak.x + 1.25 * (end - peak.x)]),
                peak.chi2 + np.array([0, 1.25**2 * (top - peak.chi2)]),
            )
            for end, top in zip(ends, chi2, strict=True)
        )
        return below, above
    return _walk(surface, peak, lowest, value, -1, held, farthest), _walk(
        surface, peak, lowest, value, 1, held, farthest
    )


@dataclass(frozen=True)
class Interval:
    """A value with its ends at the `REACHES`. An end that is `open` is only as far as the walk went."""

    value: float
    ends: Array
    open: np.ndarray

    @classmethod
    def gaussian(cls, value: float, sigma: float) -> "Interval":
        return cls(value, value + sigma * REACHES, np.zeros(REACHES.size, bool))

    def mapped(self, function: Callable[[Array], Array]) -> "Interval":
        """Through a function that only rises, or only falls."""
        value, *ends = function(np.r_[self.value, self.ends])
        order = slice(None, None, 1 if ends[-1] >= ends[0] else -1)
        return Interval(float(value), np.array(ends)[order], self.open[order])

    def joined(self, other: "Interval") -> "Interval":
        ends = np.where(REACHES < 0, np.minimum(self.ends, other.ends), np.maximum(self.ends, other.ends))
        return Interval(self.value, ends, self.open | other.open)

    def widened(self, sigma: float) -> "Interval":
        """By an independent error."""
        return replace(self, ends=self.value + np.sign(REACHES) * np.hypot(self.ends - self.value, sigma * REACHES))

    def times(self, factor: float, relative_error: float = 0.0) -> "Interval":
        """For a value that cannot be negative."""
        found = self.mapped(lambda value: value * factor).widened(self.value * factor * relative_error)
        return replace(found, ends=found.ends.clip(0))


def spanned(paths: Iterable[Path], lowest: float, rises: Iterable[float] = REACHES[3:] ** 2) -> list[Array]:
    """The points of all paths that lie within each of these rises."""
    paths = list(paths)
    return [np.vstack([path.within(lowest, rise) for path in paths]) for rise in rises]


def interval(best: float, value: Value, points: list[Array]) -> Interval:
    """From the three sets of points that `spanned` gives."""
    values = [np.r_[best, value(rows)] for rows in points]
    ends = [np.nanmin(own) for own in values[::-1]] + [np.nanmax(own) for own in values]
    return Interval(best, np.array(ends), np.zeros(REACHES.size, bool))


def rough_rises(sweep: Array, chi2: Array) -> Array:
    """The rises in χ² that hold 68, 95 and 99.7 % of the likelihood along a `sweep`.

    For a parabola they are 1, 3.84 and 9. An edge's time in noisy samples has a jagged likelihood, and needs more.
    """
    order = np.argsort(chi2)
    rise = chi2[order] - chi2.min()
    mass = np.cumsum(np.exp(-rise / 2) * np.gradient(sweep)[order])
    return np.maximum(np.interp([0.6827, 0.95, 0.9973], mass / mass[-1], rise), REACHES[3:] ** 2)
