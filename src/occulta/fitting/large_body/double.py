"""The test for a double star behind a large body."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from ...common.results import Row
from .chord import COMPANION, DELAY_IN, DELAY_OUT, RATE_IN, STAR
from .crossing import Solution, quieter

DOUBLE_FALSE_ALARM = 1e-3
_FAINTEST = 0.01  # of the light; the model of an edge is not good to less


def second_star(solution: Solution) -> tuple[Solution, Row]:
    """Look for a second step beside each edge, and fit it if it is there."""
    chord, x = solution.chord, solution.point.x
    tick = 2 * chord.scale(x)[0]
    reach = min(np.ptp(chord.window.time) / 4, 20 * tick, solution.half_chord * math.exp(-x[RATE_IN]))
    delays = np.linspace(-reach, reach, 2 * int(np.clip(2 * reach / tick, 2, 30)))
    residual, slopes = chord.slopes(x, solution.free)
    basis, model = np.linalg.qr(slopes[solution.free].T)[0], chord.model(x)
    best, shares, total = list[float](), list[float](), 0.0
    for side in (1, 0), (0, 1):
        rows = np.array([chord.model(x, (delay * side[0], delay * side[1])) - model for delay in delays])
        rows = chord.window.whiten(rows).reshape(delays.size, -1)
        rows -= rows @ basis @ basis.T
        match = (rows @ residual).clip(0)
        norm = np.sum(rows**2, axis=1) + 1e-30
        top = int(np.argmax(match**2 / norm))
        best = [*best, delays[top]]
        shares = [*shares, match[top] / norm[top]]
        total = total + match[top] ** 2 / norm[top]
    chance = min(1.0, float(chdtrc(2, total)) * (delays.size / 2) ** 2)
    found: Row = {
        "detected": chance < DOUBLE_FALSE_ALARM and max(shares) > _FAINTEST,
        "delta_chi2": total,
        "false_alarm_probability": chance,
    }
    if not found["detected"]:
        return solution, found
    low, high = solution.low.copy(), solution.high.copy()
    low[COMPANION:] = (1e-3, -2 * reach, -2 * reach)
    high[COMPANION:] = (0.999, 2 * reach, 2 * reach)
    tried = []
    for shift in 0, 1:  # one star alone settles between the two
        start = x.copy()
        start[COMPANION:] = np.clip(np.mean(shares), 0.03, 0.5), *best
        start[:RATE_IN] -= shift * start[COMPANION] * np.repeat([*best, 0], len(chord.window.view))
        start[STAR] = min(start[STAR], 0.1)
        tried.append(replace(solution, low=low, high=high).improved(start))
    double = min(tried, key=lambda one: one.point.chi2)
    double = replace(double, chord=replace(chord, window=quieter(double))).improved(double.point.x)
    share, first, second = double.point.x[[COMPANION, DELAY_IN, DELAY_OUT]]
    found |= {"flux_ratio": share / (1 - share), "immersion_delay_s": first, "emersion_delay_s": second}
    return double, found | {"delta_chi2": solution.point.chi2 - min(one.point.chi2 for one in tried)}
