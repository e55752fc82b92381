"""Light that returns within a dip, as in a graze or between the lobes of a binary. No family of models has that."""

from typing import NamedTuple

import numpy as np

from ...signal.boxes import ladder
from .observation import Observation

_SURE = 5.0  # standard deviations, which noise reaches in one dip of some thousands
_HIGH = 0.5  # of the drop, which the light must regain; fringes in a shadow are fainter
_DARK = 2  # samples, at least, in the shadow to either side


class Return(NamedTuple):
    start: float
    end: float


def brightest_return(observation: Observation, start: float, end: float) -> Return | None:
    """Between these times, in all telescopes together."""
    step = max(observation.cadence, (end - start) / 2000)
    edges = np.arange(start, end + step / 2, step)
    sums, weights, correlation = np.zeros(edges.size), np.zeros(edges.size), 1.0
    for trace in observation.traces:
        variance = trace.noise.autocovariance(1)[0]
        rows = np.searchsorted(trace.time, edges)
        sums += np.r_[0, np.cumsum(trace.change)][rows] / variance
        weights += rows / variance
        correlation = max(correlation, float(trace.noise.at(np.array(trace.cadence / (end - start + step)))) / variance)

    def mean(first: np.ndarray | int, last: np.ndarray | int) -> np.ndarray:
        return (sums[last] - sums[first]) / (weights[last] - weights[first] + 1e-30)

    best, found = _SURE, None
    for length in ladder(edges.size - 1 - 2 * _DARK, 1.3).tolist() if edges.size > 2 * _DARK + 1 else ():
        first = np.arange(_DARK, edges.size - _DARK - length)
        last = first + length
        dark, inside = np.maximum(mean(0, first), mean(last, -1)), mean(first, last)
        counts = [weights[last] - weights[first], weights[first] - weights[0], weights[-1] - weights[last]]
        variance = 1 / (counts[0] + 1e-30) + 1 / (np.minimum(*counts[1:]) + 1e-30)
        snr = (inside - dark) / np.sqrt(correlation * variance) * (dark < 0) * (inside > (1 - _HIGH) * dark)
        if snr[top := int(snr.argmax())] > best:
            best, found = snr[top], Return(edges[first[top]], edges[last[top]])
    return found
