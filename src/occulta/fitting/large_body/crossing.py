"""The best fit of a chord: first its edges as steps, then their fringes."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...common.errors import OccultaError
from ...common.tables import Array
from ...model.event import fresnel_scale
from ..data.observation import Observation
from ..data.window import Window, window
from ..inference.descent import Point, descend
from .chord import RATE_IN, RATE_OUT, STAR, Chord

_RESOLVED = 0.7  # Fresnel scales in an exposure, up to which the fringes say something


@dataclass(frozen=True)
class Solution:
    chord: Chord
    point: Point
    low: Array
    high: Array

    @property
    def free(self) -> np.ndarray:
        return self.low < self.high

    @property
    def resolved(self) -> bool:
        return bool(self.free[RATE_IN])

    @property
    def half_chord(self) -> float:
        """In Fresnel scales, as far as the edges show."""
        immersion, emersion, _ = self.point.x[:RATE_IN].reshape(3, -1)
        return float(np.mean(emersion - immersion) / 2 * math.exp(self.point.x[[RATE_IN, RATE_OUT]].mean()))

    def improved(self, x: Array) -> "Solution":
        point = descend(partial(self.chord.point, free=self.free), x, self.low, self.high, self.chord.scale(x), 40)
        if point is None:
            raise OccultaError("no dip lies near this time")
        return replace(self, point=point)


def _edges(chord: Chord, x: Array, reach: float, count: int) -> Array:
    """`x` with each edge of each telescope at its best place within `reach`."""
    x = x.copy()
    telescopes = len(chord.window.view)
    offsets = np.linspace(-reach, reach, count)
    for which in 0, 1:
        x[which * telescopes : (which + 1) * telescopes] += offsets[chord.swept(x, which, offsets).argmin(axis=0)]
    return x


def solve(observation: Observation, ring: bool = False) -> Solution:
    dip, view, count = observation.dip, observation.view, len(observation.view)
    speed, distance, star = (observation.known.get(name) for name in ("speed", "distance", "star"))
    scale = fresnel_scale(distance.middle) if distance else None
    along = speed.middle / scale if speed and scale else None
    to_rho = distance.middle / scale if distance and scale else None
    cadence = max(channel.cadence for channel in observation.recording.channels)
    crossing = float(np.abs(view.positions - view.positions.mean()).max()) / (speed.middle if speed else 5e3)
    reach = 0.1 * dip.length + crossing + 3 * cadence
    margin = max(2 * reach, 40 * cadence, min(30 / along, 300 * cadence) if along else 0)
    traces = observation.traces((dip.start - margin, dip.end + margin))

    # First the edges alone, as sharp steps in coarse bins; then the fringes around them.
    rough = window(view, traces, [(dip.start - margin, dip.end + margin)], 0, 300)
    sharp = along or 10 / cadence
    x = np.r_[
        np.repeat([dip.start, dip.end], count),
        np.minimum(dip.depth * observation.shares, 1),
        [math.log(sharp)] * 2,
        0.04,
        0,
        0,
        0,
    ]
    x = _edges(Chord(rough, 1e4, along), x, reach, 41)
    coarse = rough.exposure.max()
    immersion, emersion = x[: 2 * count].reshape(2, -1)
    half = max(3 * coarse, 40 * cadence, 25 / along if along else 150 * cadence)
    spans = [(immersion.min() - half, immersion.max() + half), (emersion.min() - half, emersion.max() + half)]
    if spans[1][0] - spans[0][1] < 150 * cadence:
        spans = [(spans[0][0], spans[1][1])]
    fine = window(view, traces, spans, 0.04 / along if along else 0, 900 if count < 10 else 400)
    exposure = fine.exposure.max()
    chord = Chord(
        fine,
        float(np.mean(emersion - immersion)) / 2 * (along or math.inf),
        along,
        observation.shares if ring else None,
    )

    low = np.r_[np.full(2 * count, -np.inf), np.zeros(count), x[RATE_IN:]]
    high = np.r_[np.full(2 * count, np.inf), observation.shares * 0.999 if ring else np.full(count, 1.1), x[RATE_IN:]]
    if to_rho:
        x[STAR] = low[STAR] = high[STAR] = min((star.middle if star else view.star_radius) * to_rho, 100) ** 2
    x = _edges(chord, x, coarse + 2 * exposure, 41)
    blunt = Solution(chord, Point(x, np.inf, x, x), low, high).improved(x)
    if along and along * exposure > _RESOLVED:
        return blunt

    low, high, x = low.copy(), high.copy(), blunt.point.x.copy()
    fastest = 1.5 * along if along else 2 / exposure
    low[[RATE_IN, RATE_OUT]] = math.log(0.3 / (dip.length + half))
    high[[RATE_IN, RATE_OUT]] = math.log(fastest)
    if not (star and star.fixed and to_rho):
        ranged = star and to_rho and not star.sigma
        low[STAR], high[STAR] = (np.array([star.low, star.high]) * to_rho) ** 2 if ranged and star else (0.0, 400.0)
    if star and star.sigma and to_rho:
        chord = replace(chord, star_prior=(star.middle * to_rho, star.sigma * to_rho))
    # A sharp step fits a fringed edge best at its half light, a third of a Fresnel scale outside the limb.
    rates = np.geomspace(along or fastest, 0.15 * along if along else 2 / dip.length, 24)
    trials = []
    for rate in rates:
        trial = x.copy()
        trial[[RATE_IN, RATE_OUT]] = math.log(rate)
        trial[: 2 * count] += np.repeat([1, -1], count) * min(0.35 * (1 / rate - 1 / sharp), dip.length / 4)
        trials.append(trial)
    residuals = fine.whiten(fine.data - np.array([chord.model(trial) for trial in trials])) ** 2
    early = fine.time < dip.middle
    first, second = (trials[int(np.argmin(np.sum(residuals * side, axis=(1, 2))))] for side in (early, ~early))
    x = first.copy()
    x[count : 2 * count], x[RATE_OUT] = second[count : 2 * count], second[RATE_OUT]
    best = Solution(chord, blunt.point, low, high).improved(x)
    if not along and best.point.chi2 > blunt.point.chi2 - 9:
        return blunt
    rho = best.half_chord * ((along or 1) / math.exp(best.point.x[[RATE_IN, RATE_OUT]].mean())) ** (2 if along else 0)
    return replace(best, chord=replace(chord, rho=rho, window=quieter(best))).improved(best.point.x)


def quieter(solution: Solution) -> Window:
    """The window with the noise following the star's light, as the scatter inside the shadow shows it to."""
    own, x = solution.chord.window, solution.point.x
    model, count = solution.chord.model(x), len(own.view)
    light = np.clip(1 + model / np.maximum(x[2 * count : 3 * count, None], 1e-9), 0, 2)
    dark = (light < 0.05) & (own.weight > 0)
    if dark.sum() < 60:
        return own
    # Of the noise that goes with the star, photons' variance follows its light, and scintillation's the square.
    view = own.view
    scintillation = view.scintillation_power(np.array([20.0]))
    twinkle = scintillation / (scintillation + (view.photon_power * view.star_fraction)[:, None])
    ratio = float(np.clip(np.mean(own.whiten((own.data - model)[None])[0][dark] ** 2), 0.05, 1))
    return (
        own.rescaled(np.sqrt(ratio + (1 - ratio) * light * (1 + twinkle * (light - 1))))
        if ratio < 1 - 4 * math.sqrt(2 / dark.sum())
        else own
    )
