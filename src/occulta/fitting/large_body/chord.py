"""The likelihood of a large body's chord, or a ring's.

The coordinates are each telescope's immersion, emersion and depth, and then those in `SHARED`.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...common.tables import Array
from ...model.edges import edge, outside
from ..data.window import Window
from ..inference.descent import Point

# The logs of the two edges' Fresnel scales per second; ρ★²; a companion's share of the star, and its two delays.
SHARED = ("rate_in", "rate_out", "star", "companion", "delay_in", "delay_out")
RATE_IN, RATE_OUT, STAR, COMPANION, DELAY_IN, DELAY_OUT = range(-len(SHARED), 0)


@dataclass(frozen=True, eq=False)
class Chord:
    window: Window
    rho: float  # roughly
    along: float | None  # Fresnel scales per second, if the speed and distance are known
    ring_shares: Array | None = None  # for a ring, the star's shares; the depths then come from its opacity
    star_prior: tuple[float, float] | None = None  # on ρ★

    def model(self, x: Array, delays: tuple[float, float] = (0.0, 0.0)) -> Array:
        immersion, emersion, depth = x[: -len(SHARED)].reshape(3, -1, 1)
        time, half = self.window.time, self.window.exposure / 2
        table = edge(self.window.view, self.rho, math.sqrt(x[STAR]))
        dark = slit = np.full(time.shape, -1.0)
        for seconds, log_rate in (immersion + delays[0] - time, x[RATE_IN]), (time - emersion - delays[1], x[RATE_OUT]):
            rate = math.exp(log_rate)
            low, high = (
                outside(seconds + side, rate, self.along or rate, (emersion - immersion) / 2) for side in (-half, half)
            )
            dark = dark + table.mean(low, high)
            if self.ring_shares is not None:
                slit = slit + table.mean(-low, -high)
        if self.ring_shares is None:
            change = depth * dark
        else:  # a screen that passes this much of the wave's amplitude
            passed = np.sqrt(np.maximum(1 - depth / self.ring_shares[:, None], 0))
            change = self.ring_shares[:, None] * (1 - passed) * (dark - passed * slit)
        if x[COMPANION] and delays == (0.0, 0.0):
            alone = x.copy()
            alone[COMPANION] = 0
            return (1 - x[COMPANION]) * change + x[COMPANION] * self.model(alone, (x[DELAY_IN], x[DELAY_OUT]))
        return change

    def scale(self, x: Array) -> Array:
        count = len(self.window.view)
        tick = max(math.exp(-x[RATE_IN]) * max(1, math.sqrt(x[STAR])), self.window.exposure.max())
        depth = np.abs(x[2 * count : 3 * count]).mean() + 1e-6
        return np.r_[
            np.full(2 * count, tick / 2),
            np.full(count, depth / 2),
            0.2,
            0.2,
            max(x[STAR], 0.2),
            0.2,
            tick / 2,
            tick / 2,
        ]

    def slopes(self, x: Array, free: np.ndarray) -> tuple[Array, Array]:
        """The whitened residuals, and the whitened model's derivatives as rows."""
        count = len(self.window.view)
        steps = 2e-3 * self.scale(x)
        model = self.model(x)
        # A telescope's own coordinates change no other's curve, so one step serves all telescopes.
        groups = [*np.arange(3 * count).reshape(3, -1), *np.arange(3 * count, x.size)[:, None]]
        groups = [group for group in groups if free[group].any()]
        rows = [self.window.data - model]
        for group in groups:
            moved = x.copy()
            moved[group] += steps[group]
            rows.append((self.model(moved) - model) / steps[group, None])
        whitened = self.window.whiten(np.array(rows))
        slopes = np.zeros((x.size, *model.shape))
        for group, row in zip(groups, whitened[1:], strict=True):
            if group[0] < 3 * count:
                slopes[group, np.arange(count)] = row
            else:
                slopes[group[0]] = row
        return whitened[0].ravel(), slopes.reshape(x.size, -1)

    def point(self, x: Array, free: np.ndarray) -> Point | None:
        count = len(self.window.view)
        if (x[:count] >= x[count : 2 * count]).any():
            return None
        residual, slopes = self.slopes(x, free)
        if self.star_prior:
            star, pull = math.sqrt(max(x[STAR], 1e-8)), np.zeros((x.size, 1))
            pull[STAR] = 0.5 / star / self.star_prior[1]
            residual = np.r_[residual, (self.star_prior[0] - star) / self.star_prior[1]]
            slopes = np.hstack([slopes, pull])
        return Point.of(x, residual, slopes)

    def swept(self, x: Array, which: int, offsets: Array) -> Array:
        """Each telescope's χ² with its immersion (0) or emersion (1) moved by each offset, and its depth refitted."""
        count = len(self.window.view)
        trials = np.tile(x, (offsets.size, 1))
        trials[:, which * count : (which + 1) * count] += offsets[:, None]
        models = self.window.whiten(np.array([self.model(trial) for trial in trials]))
        match = np.sum(models * self.window.whitened, axis=2)
        norm = np.sum(models**2, axis=2) + 1e-30
        factor = np.clip(match / norm, 0.5, np.minimum(2, 1.1 / np.maximum(x[2 * count : 3 * count], 1e-9)))
        return np.where(trials[:, :count] < trials[:, count : 2 * count], factor * (factor * norm - 2 * match), np.inf)
