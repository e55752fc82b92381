"""Tabulated patterns, from which thousands of trial light curves are drawn at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..common.tables import Array
from ..optics import radial
from ..optics.compiled import compiled
from ..optics.light import Light
from .curves import pattern
from .event import Parameters
from .scene import Scene
from .view import View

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
            row[: near.size] = radial.deviation(near, rho, [(star, 1.0)], light)[0] * np.minimum(
                rho + star + reach - near, 1
            )
        table[:, 1:-1] -= np.diff(table, 2) / 12  # makes up for the blur of linear interpolation
        return cls(table, step)

    def render(self, rows: np.ndarray, across: Array, along: Array, rate: Array, time: Array) -> np.ndarray:
        """Curves shaped (trial, telescope, time). `across` and `along` are (trial, telescope), in Fresnel scales.

        `along` holds at time zero. The times are the same in all telescopes, or a row for each.
        """
        out = np.empty((*across.shape, time.shape[-1]), np.float32)
        time = np.array(np.broadcast_to(time, out.shape[1:]), np.float32, order="C")
        scaled = [np.ascontiguousarray(x / self.step, dtype=np.float32) for x in (across, along, rate)]
        _render(self.table, rows.astype(np.int64), scaled[0], scaled[1], scaled[2], time, out)
        return out


@dataclass(frozen=True)
class Images:
    """The same for patterns that are not round: square tables about the shadow's centre."""

    table: np.ndarray
    step: float

    @classmethod
    def tabulate(cls, view: View, scenes: Sequence[Scene], reach: float) -> "Images":
        """Each scene must be symmetric about both axes."""
        half = max(scene.body_extent + scene.star_extent for scene in scenes) + reach
        x = np.linspace(0, half, 140)
        z = x[:, None] + 1j * x
        return cls(
            np.array([pattern(view, scene, z) * np.clip(half - np.abs(z), 0, 1) for scene in scenes], np.float32), x[1]
        )

    def render(
        self, rows: np.ndarray, turn: Array, across: Array, along: Array, rate: Array, time: Array
    ) -> np.ndarray:
        out = np.empty((*across.shape, time.size), np.float32)
        scaled = [np.ascontiguousarray(x / self.step) for x in (across, along, rate)]
        _render_image(
            self.table, rows.astype(np.int64), np.ascontiguousarray(turn), scaled[0], scaled[1], scaled[2], time, out
        )
        return out


@compiled
def _render_image(
    table: Array, rows: np.ndarray, turn: Array, across: Array, along: Array, rate: Array, time: Array, out: Array
) -> None:
    last = table.shape[1] - 1.001
    for i in range(rows.size):
        image = table[rows[i]]
        cosine = math.cos(turn[i])
        sine = math.sin(turn[i])
        for n in range(across.shape[1]):
            for k in range(time.size):
                a, b = across[i, n], along[i, n] - rate[i] * time[k]
                x = min(abs(a * cosine + b * sine), last)
                y = min(abs(b * cosine - a * sine), last)
                row, column = int(x), int(y)
                low = image[row, column] + (y - column) * (image[row, column + 1] - image[row, column])
                high = image[row + 1, column] + (y - column) * (image[row + 1, column + 1] - image[row + 1, column])
                out[i, n, k] = low + (x - row) * (high - low)


def tracks(positions: np.ndarray, p: Parameters) -> tuple[Array, Array]:
    """`across` and `along` for arrays of parameters."""
    turned = positions * (np.exp(-1j * p.angle) / p.scale)[:, None]
    return turned.real - (p.impact / p.scale)[:, None], turned.imag + (p.rate * p.time)[:, None]


@compiled
def _render(table: Array, rows: np.ndarray, across: Array, along: Array, rate: Array, time: Array, out: Array) -> None:
    last = table.shape[1] - 2.0
    places = np.empty(time.shape[1], np.float32)
    for i in range(rows.size):
        profile = table[rows[i]]
        for telescope in range(across.shape[1]):
            square = across[i, telescope] ** 2
            start = along[i, telescope]
            speed = rate[i]
            for k in range(places.size):
                offset = start - speed * time[telescope, k]
                places[k] = min(math.sqrt(square + offset * offset), last)
            curve = out[i, telescope]
            for k in range(places.size):
                cell = np.uint32(places[k])
                low = profile[cell]
                curve[k] = low + (places[k] - np.float32(cell)) * (profile[cell + np.uint32(1)] - low)
