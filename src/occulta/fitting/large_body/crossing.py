"""A large body's best fit in one family, with its other peaks."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...common.tables import Array
from ...model import limbs
from ...model.limbs import DELAY_IN, FADE_IN, RATE_IN, SECOND, STAR, SURFACE, star_size
from ..data.observation import Observation
from ..data.window import Focus, Window
from ..inference.descent import Point
from ..inference.profile import FARTHEST, measured
from ..inference.solution import FEWEST
from .likelihood import Likelihood
from .patterns import Discs

_FRINGES = 7.0, 25.0  # Fresnel scales outside an edge within which fringes need even bins: more for a strong event
_BINS_PER_SCALE, _BINS_PER_BLUR = 16, 20  # for fringes, and for an edge that is blurred
WEAK_STEP = 0.12  # the squared SNR of a bin, below which a finer one only fits noise
_GAP = 2.5  # cadences between two samples, from which data are missing
_UNSEEN, _SEEN = 3.0, 10.0  # SNRs in one telescope: that noise gives, and that it cannot hide
_SLIGHT = 0.1  # of another telescope's depth; unlike skies make less of a difference
_VAGUE_STEPS = 40  # such bins, within which noise can move an edge


@dataclass(frozen=True, eq=False)
class Crossing:
    family: str
    observation: Observation
    likelihood: Likelihood
    peaks: Sequence[Point]  # the best first
    counted: float | None = None  # its parameters, for a family that adds some to another's
    surcharge: float = 0.0
    notes: tuple[str, ...] = ()

    @property
    def x(self) -> Array:
        return self.peaks[0].x

    @property
    def window(self) -> Window:
        return self.likelihood.window

    @property
    def chi2(self) -> float:
        return self.peaks[0].chi2

    @property
    def snr(self) -> float:
        return math.sqrt(max(self.window.empty - self.chi2, 1))

    @cached_property
    def parameters(self) -> float:
        free = np.flatnonzero(self.likelihood.low < self.likelihood.high)
        found = measured(self.peaks[0].curvature[np.ix_(free, free)], self.likelihood.scale(self.x)[free])
        return self.counted or max(found, FEWEST - (self.family == "edge") - (limbs.DEPTH not in free))

    @cached_property
    def cost(self) -> float:
        """The layout's coordinates have priors, so the evidence prices them."""
        count = self.likelihood.pattern.columns
        return float(np.linalg.slogdet(self.peaks[0].curvature[count:, count:])[1]) + self.surcharge

    @cached_property
    def local(self) -> Array:
        return self.likelihood.local(self.x[None])[0]

    @cached_property
    def curves(self) -> Array:
        return self.likelihood.curves(self.local[None])[0]

    @property
    def unresolved(self) -> bool:
        """Whether it is an atmosphere that passes within half a bin, and so only reshapes one sample."""
        pattern, x = self.likelihood.pattern, self.x
        if isinstance(pattern, Discs) or not pattern.gradual:
            return False
        fade = math.exp(max(x[FADE_IN + side] for side in pattern.sides))
        return bool(fade * max(abs(x[SURFACE]), 1) < self.window.finest / 2)

    @cached_property
    def blind(self) -> np.ndarray:
        """Whether each telescope shows no event, though it would at the depth of the best one."""
        squares = np.sum(self.window.whiten(self.curves[None])[0] ** 2, axis=1)
        depths = self.likelihood.shares * np.exp(self.local[:, limbs.DEPTH])
        parts = depths / depths[squares.argmax()]
        return (squares < _UNSEEN**2) & (parts < _SLIGHT) & (squares > (_SEEN * parts) ** 2)

    @property
    def clock_offsets(self) -> Array:
        layout = self.likelihood.layout
        own = self.x[self.likelihood.pattern.columns :] * layout.where("clocks")
        return layout.offsets + layout.basis[:, layout.timed[0]] @ own

    @property
    def scatter(self) -> Array:
        """Each telescope's edges less those of the plane, in seconds; shaped (telescope, column)."""
        layout = self.likelihood.layout
        return layout.basis[:, :2] @ (self.x[self.likelihood.pattern.columns :] * layout.where("own"))

    def gap_at(self, side: int) -> tuple[float, float] | None:
        """The stretch without data in which this edge could as well lie, counted from the likelihood's origin."""
        observation, likelihood = self.observation, self.likelihood
        times = np.sort(np.concatenate([trace.time for trace in observation.traces])) - likelihood.origin
        if not (gaps := np.flatnonzero(np.diff(times) > _GAP * observation.cadence)).size:
            return None
        gap = gaps[np.maximum(times[gaps] - self.x[side], self.x[side] - times[gaps + 1]).argmin()]
        moved = self.x.copy()
        moved[side] = (times[gap] + times[gap + 1]) / 2
        near = (
            times[gap] - 3 * likelihood.scale(self.x)[side]
            < self.x[side]
            < times[gap + 1] + 3 * likelihood.scale(self.x)[side]
        )
        return (times[gap], times[gap + 1]) if near and likelihood.chi2(moved[None])[0] < self.chi2 + FARTHEST else None

    def foci(self) -> list[Focus]:
        pattern, x, times = self.likelihood.pattern, self.x, self.likelihood.origin + self.local.T
        if isinstance(pattern, Discs):
            radii = np.exp(x[[limbs.BODY, limbs.DISC]])
            half = math.sqrt(max(radii.sum() ** 2 - x[limbs.IMPACT] ** 2, 0))
            return [Focus(times[0] - 1.1 * half, times[0] + 1.1 * half, min(half, radii.min()) / _BINS_PER_BLUR)]
        found, star = [], float(star_size(x[STAR]))
        least = WEAK_STEP * self.observation.dip.length / self.snr**2
        for side in pattern.sides:
            outward, tick = 2 * side - 1, math.exp(-x[RATE_IN + side])
            edges = [times[side], *([times[side] + x[DELAY_IN + side]] if x[SECOND] else [])]
            if pattern.gradual:
                fade = math.exp(x[FADE_IN + side])
                found.append(
                    Focus(times[side] - 4 * fade, times[side] + 4 * fade, max(4 * fade / _BINS_PER_BLUR, least))
                )
                edges = [times[side] - outward * x[SURFACE] * fade]
            step = max(tick / _BINS_PER_SCALE, tick * star / _BINS_PER_BLUR, least)
            fringes = np.clip(self.snr * math.sqrt(tick / self.observation.dip.length) / 10, *_FRINGES)
            reaches = sorted(outward * tick * np.array([-1 - star, fringes / (1 + star**2) + star]))
            vague = max(2 * step, _VAGUE_STEPS * least)
            found += [Focus(edge + reaches[0] - vague, edge + reaches[1] + vague, step) for edge in edges]
        return found

    def refitted(self, likelihood: Likelihood, starts: Iterable[Array], steps: int = 60) -> "Crossing":
        """From these starts. Those that lag far behind after a few steps are dropped; if all fail, nothing changes."""
        found = list(filter(None, (likelihood.best(start, min(steps, 5)) for start in starts)))
        if not found:
            return self
        lowest = min(point.chi2 for point in found)
        near = [point for point in found if point.chi2 < lowest + 25 + 0.002 * max(likelihood.window.empty - lowest, 0)]
        distinct: list[Point] = []
        for point in sorted(near, key=lambda point: point.chi2):
            if not any(other.explains(point) for other in distinct):
                distinct.append(likelihood.best(point.x, steps - 5) or point if steps > 5 else point)
        distinct.sort(key=lambda point: point.chi2)
        return replace(
            self, likelihood=likelihood, peaks=[p for p in distinct if p.chi2 < distinct[0].chi2 + 2 * FARTHEST]
        )

    def on(self, window: Window, steps: int = 60) -> "Crossing":
        most = 8 if self.family == "double" else 3  # two stars may come in either order at each edge
        starts = [peak.x for peak in self.peaks[: most if steps > 5 else 1]]
        return self.refitted(replace(self.likelihood, window=window), starts, steps)
