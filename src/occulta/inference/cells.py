"""The readout in a fit. Models give the light in cells of any widths, and the readout's lags turn that into bins.

A one-pole lag obeys τ y′ = f − y, so a bin's mean of y is that of f less τ times the rise of y over it. Within a cell
the light is taken to be a parabola, for which y has a closed form.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..common.tables import Array
from ..instrument.readout import Readout
from ..optics.compiled import compiled

_TOUCHING = 0.05  # of a bin's width: a shorter gap before the next is the jitter of timestamps


@dataclass(frozen=True, eq=False)
class Cells:
    """Arrays shaped (telescope, cell). Cells follow each other without gaps, and a bin is a run of them."""

    time: Array
    width: Array
    first: np.ndarray  # each bin's first cell, and the one after its last
    last: np.ndarray
    lags: Array  # (telescope, lag): a weight and a time constant
    steps: Array  # (telescope, lag, cell): see `_steps`

    @classmethod
    def of(cls, readouts: Sequence[Readout], bins: Sequence[tuple[Array, Array, np.ndarray]], size: int) -> "Cells":
        """`bins` has each telescope's middles, exposures, and the parts into which each is cut."""
        cut = [_cut(*own) for own in bins]
        count = max(edges.size for edges, _, _ in cut)
        edges = np.array([np.r_[own, own[-1] + np.arange(1, count - own.size + 1) * 1e-6] for own, _, _ in cut])
        first, last = (np.array([np.pad(own[n], (0, size - own[n].size)) for own in cut]) for n in (1, 2))
        width, lags = np.diff(edges), np.array([readout.lags for readout in readouts], float)
        return cls(edges[:, :-1] + width / 2, width, first, np.maximum(last, 1), lags, _steps(width, lags[..., 1]))

    def recorded(self, light: np.ndarray) -> np.ndarray:
        """From (row, telescope, cell) to (row, telescope, bin). Before the first cell the light is steady."""
        out = np.zeros((len(light), *self.first.shape), light.dtype)
        _record(np.ascontiguousarray(light), self.width, self.first, self.last, self.lags, self.steps, out)
        return out


def _cut(time: Array, exposure: Array, parts: np.ndarray) -> tuple[Array, np.ndarray, np.ndarray]:
    if not time.size:
        return np.arange(2.0), np.zeros(0, int), np.zeros(0, int)
    starts, ends = time - exposure / 2, time + exposure / 2
    touching = np.r_[starts[1:] - ends[:-1] < _TOUCHING * np.minimum(exposure[1:], exposure[:-1]), True]
    ends[:-1] = np.where(touching[:-1], np.clip((ends[:-1] + starts[1:]) / 2, time[:-1], time[1:]), ends[:-1])
    starts[1:] = np.where(touching[:-1], ends[:-1], starts[1:])
    # Each bin is followed by its dead time, in which the light still reaches the readout.
    counts = np.c_[parts, np.where(touching, 0, parts)].ravel()
    places = np.r_[0, np.cumsum(counts)]
    edges = np.interp(np.arange(places[-1] + 1), places[:-1], np.c_[starts, ends].ravel())
    return edges, places[:-1:2], places[1::2]


def _steps(width: Array, constants: Array) -> Array:
    """What y at a cell's end takes from y at its start, and from the light at its start, in the mean and at its end."""
    z = (width[:, None] / np.maximum(constants, 1e-12)[..., None]).clip(1e-12)
    level = -np.expm1(-z)
    short = z < 0.01  # where the closed forms cancel
    ramp = np.where(short, z / 2 - z**2 / 6 + z**3 / 24, 1 - level / z)
    square = np.where(short, z / 3 - z**2 / 12 + z**3 / 60, 1 - 2 * ramp / z)
    return np.stack([1 - level, level - 4 * ramp + 3 * square, 6 * (ramp - square), 3 * square - 2 * ramp], axis=-1)


@compiled
def _record(
    light: Array, width: Array, first: np.ndarray, last: np.ndarray, lags: Array, steps: Array, out: Array
) -> None:
    count = width.shape[1]
    faces, sums = np.empty(count + 1), np.empty(count + 1)
    for telescope in range(width.shape[0]):
        w = width[telescope]
        nearer = w[1:] / (w[1:] + w[:-1])
        edges = np.concatenate((np.zeros(1), np.cumsum(w)))
        per_second = 1 / (edges[last[telescope]] - edges[first[telescope]])
        gain = lags[telescope, :, 0].sum()
        for row in range(light.shape[0]):
            f = light[row, telescope]
            faces[0], faces[count], sums[0] = f[0], f[count - 1], 0.0
            for n in range(count):
                sums[n + 1] = sums[n] + gain * f[n] * w[n]
            for n in range(1, count):
                faces[n] = f[n] + nearer[n - 1] * (f[n - 1] - f[n])
            for lag in range(lags.shape[1]):
                pull = lags[telescope, lag, 0] * lags[telescope, lag, 1]
                if pull == 0:
                    continue
                y, own = float(f[0]), steps[telescope, lag]
                sums[0] -= pull * y
                for n in range(count):
                    y = own[n, 0] * y + (own[n, 1] * faces[n] + own[n, 2] * f[n] + own[n, 3] * faces[n + 1])
                    sums[n + 1] -= pull * y
            for n in range(first.shape[1]):
                out[row, telescope, n] = (sums[last[telescope, n]] - sums[first[telescope, n]]) * per_second[n]
