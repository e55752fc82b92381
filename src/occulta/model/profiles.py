"""Tabulated patterns, from which thousands of trial light curves are drawn at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..common.tables import Array
from ..optics import radial
from ..optics.compiled import compiled
from ..optics.light import Light

STEP = 0.02  # Fresnel scales


@dataclass(frozen=True)
class Profiles:
    """Radial profiles for pairs of ρ and ρ★, faded out at `reach` beyond each blurred edge."""

    table: np.ndarray
    step: float

    @classmethod
    def tabulate(cls, light: Light, pairs: Sequence[tuple[float, float]], reach: float) -> "Profiles":
        step = STEP * max(1.0, min(star for _, star in pairs))
        r = np.arange(0, max(map(sum, pairs)) + reach + 2 * step, step)
        table = np.zeros((len(pairs), r.size), np.float32)
        for row, (rho, star) in zip(table, pairs, strict=True):
            near = r[r < rho + star + reach]
            row[: near.size] = radial.deviation(near, rho, [(star, 1.0)], light)[0] * np.minimum(rho + star + reach - near, 1)
        return cls(table, step)

    def render(self, rows: np.ndarray, across: Array, along: Array, rate: Array, time: Array) -> np.ndarray:
        """Curves shaped (trial, telescope, time). `across` and `along` are (trial, telescope), in Fresnel scales."""
        out = np.empty((*across.shape, time.size), np.float32)
        scaled = [np.ascontiguousarray(x / self.step, dtype=np.float32) for x in (across, along, rate)]
        _render(self.table, rows.astype(np.int64), scaled[0], scaled[1], scaled[2], time.astype(np.float32), out)
        return out


@compiled
def _render(table: Array, rows: np.ndarray, across: Array, along: Array, rate: Array, time: Array, out: Array) -> None:
    last = np.float32(table.shape[1] - 2)
    places = np.empty(time.size, np.float32)
    for i in range(rows.size):
        profile = table[rows[i]]
        for telescope in range(across.shape[1]):
            square, start, speed = across[i, telescope] ** 2, along[i, telescope], rate[i]
            for k in range(time.size):
                offset = start - speed * time[k]
                places[k] = min(math.sqrt(square + offset * offset), last)
            curve = out[i, telescope]
            for k in range(time.size):
                cell = np.uint32(places[k])
                low = profile[cell]
                curve[k] = low + (places[k] - np.float32(cell)) * (profile[cell + np.uint32(1)] - low)
