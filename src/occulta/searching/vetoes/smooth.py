"""Smooth bumps and dips, such as flashes and clouds, as rivals of a template."""

import math
from typing import Final

import numpy as np

from ...common.tables import Array
from ...signal.boxes import ladder
from ..filter.trigger import Trigger
from ..filter.whitened import Noise, Whitened

WIDTH_STEP: Final = 1.35  # between trial widths; the worst loses 0.6 % of its SNR


def _bump(noise: Noise, width: int, steps: int) -> tuple[np.ndarray, Array]:
    """The places and heights of the steps that stand in for a Gaussian, scaled to give an SNR.

    A width of zero stands for a single sample, as a bad frame or a cosmic ray is.
    """
    if (width, steps) not in noise.bumps:
        edges, jumps = np.arange(2), np.array([1.0, -1.0])
        if width:
            edges = np.unique(np.round(np.linspace(-4.2, 4.2, steps) * width).astype(int))
            jumps = np.diff(np.exp(-0.5 * ((edges[1:] + edges[:-1]) / 2 / width) ** 2), prepend=0, append=0)
        norm = -jumps @ noise.boxes[np.abs(edges[:, None] - edges)] @ jumps / 2
        noise.bumps[width, steps] = edges, -jumps / math.sqrt(max(norm, 1e-30))
    return noise.bumps[width, steps]


def smooth_rivals(data: Whitened, trigger: Trigger, longest: int) -> list[tuple[float, float, int]]:
    """The SNR, middle and width of the best smooth brightening near the trigger, and of the best smooth dip."""
    best = [(0.0, 0.0, 1), (0.0, 0.0, 1)]
    for size in 0, *ladder(min(longest // 2, data.noise.size // 18), WIDTH_STEP).tolist():
        if (width := max(size, 1)) > 1.5 * trigger.reach + 1:
            break
        edges, jumps = _bump(data.noise, size, 91 if trigger.snr < 100 else 241)
        reach = trigger.reach + 2.5 * width
        middles = np.arange(
            int(trigger.middle - reach), int(trigger.middle + reach) + 1, max(1, width // 3, int(reach / 150))
        )
        snr = data.sums.take(middles[:, None] + edges, mode="clip") @ jumps / math.sqrt(trigger.presence)
        best = [
            max(old, (float(side.max()), float(middles[side.argmax()]), width))
            for old, side in zip(best, (snr, -snr), strict=True)
        ]
    return best
