"""One camera's samples to its stars' light curves, a few seconds at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from ..common.tables import Array
from ..optics.compiled import compiled
from .calibration import Calibration
from .drift import Drift
from .faults import faulty
from .weights import Weights, background

_BLOCK_S = 4.0
_BLOCK_VALUES = 4_000_000
_MOVED = 0.03  # of a spot's width, after which the weights are made anew; that costs 0.02 % of the SNR
_BRIEF = 0.02  # of a block: a pixel that fails for less leaves a gap in its stars, and for more is left out
_REST_S = 20.0  # for which it stays out, so that a pixel at its rail does not come and go
_MATTERS = 0.02  # of a star's largest weight, for a pixel whose failure leaves a gap in it
_BREAK = 0.05  # a change in a star's weights that breaks its drift
_HANDOVER_S = 100.0  # over which the step between two sets of weights is let in; far slower than any event


@dataclass(frozen=True, eq=False)
class _Block:
    where: slice
    edges: tuple[float, float]  # in time
    residual: np.ndarray  # of the pixels from the stars' light and the pedestals; zero where a sample is faulty
    bad: np.ndarray
    used: np.ndarray  # the pixels
    level: Array  # the residual's usual value in each pixel
    sky: float
    spots: sparse.csr_array


@dataclass
class Photometry:
    """`targets` index the calibration's stars, and `blanks` are directions of empty sky, which are measured alike."""

    calibration: Calibration
    targets: np.ndarray
    blanks: Array
    dead: set[int] = field(default_factory=set)
    saturated: set[int] = field(default_factory=set)
    breaks: dict[int, tuple[int, ...]] = field(default_factory=dict)  # samples at which a curve's pixels changed

    def __post_init__(self) -> None:
        own, times = self.calibration, self.calibration.camera.times
        self._directions = np.r_[own.stars.directions, self.blanks]
        self._rows = np.r_[self.targets, own.flux.size + np.arange(len(self.blanks))]
        flux = np.r_[own.flux[self.targets], np.zeros(len(self.blanks))]
        under, light = [], []
        self.leaks = np.zeros((flux.size, flux.size), np.float32)
        for time in np.linspace(times[0], times[-1], 2 + min(int(times.count * times.step / 200), 6)):
            spots, wanted = self._split(own.spots(self._directions, time))
            under.append(background(own, spots, wanted, flux))
            light.append(wanted.sum(axis=0))
            information = Weights.of(own, spots, wanted, own.working).information
            sigma = np.sqrt(np.diag(information)) + 1e-150
            self.leaks = np.maximum(self.leaks, np.abs(information) / sigma / sigma[:, None], dtype=np.float32)
        behind = np.array(under)[np.argmax(light, axis=0), np.arange(flux.size)]
        behind[np.max(light, axis=0) < 1e-3] = np.median(behind)
        # Empty sky is scaled as a middling star would be there.
        flux[self.targets.size :] = np.median(flux[: self.targets.size])
        self.baseline, self.shares = flux + behind, flux / (flux + behind)

    def _split(self, spots: sparse.csr_array) -> tuple[sparse.csr_array, sparse.csr_array]:
        return spots[:, : self.calibration.flux.size], spots[:, self._rows]

    def _blocks(self) -> Iterator[_Block]:
        own, camera = self.calibration, self.calibration.camera
        times, flux = camera.times, np.r_[own.flux, np.zeros(len(self.blanks))]
        length = max(min(_BLOCK_S / times.step, _BLOCK_VALUES / len(camera.pixels)), 32)
        ends = np.linspace(0, times.count, max(round(times.count / length), 1) + 1).astype(int).tolist()
        resting, sky = np.full(len(camera.pixels), -np.inf), own.sky
        spots = own.spots(self._directions, times[0] - times.step / 2)
        for first, last in zip(ends[:-1], ends[1:], strict=True):
            edges = times[first] - times.step / 2, times[last - 1] + times.step / 2
            samples, dead, railed = faulty(camera.read(slice(first, last)), own.floor + min(sky - own.sky, 0))
            bad = dead | railed
            failing = bad.any(axis=1)
            live = np.count_nonzero(bad[failing], axis=0) < len(bad) / 2  # the others are a gap in the whole camera
            failing[failing] = np.count_nonzero(bad[failing][:, live], axis=1) > _BRIEF * live.sum()
            for pixel in np.flatnonzero(failing).tolist():
                (self.saturated if railed[pixel].sum() > dead[pixel, live].sum() else self.dead).add(pixel)
            resting[failing] = edges[1] + _REST_S
            used = resting < edges[0]
            bad[:, ~live] = True

            before, spots = spots @ flux, own.spots(self._directions, edges[1])
            _add_lines(samples, -np.c_[before + own.pedestal, spots @ flux + own.pedestal])
            level = _usual(samples, bad)
            emptiest = used & (before <= np.quantile(before[used], 0.25)) if used.any() else used
            sky = float(np.median(level[emptiest])) if emptiest.any() and live.any() else sky
            samples[bad] = 0
            yield _Block(
                slice(first, last), edges, samples, bad, used, level if live.any() else level + sky, sky, spots
            )

    def write(self, flux: Any, done: Callable[[int], None]) -> None:
        """Fill an array shaped (star, sample). `done` hears how many samples have been read."""
        for where, curves in self._curves():
            flux[:, where] = curves
            done(where.stop)
        drift = lru_cache(8)(partial(Drift, self.calibration.camera.times, self.calibration.crossing))
        for star, (baseline, share) in enumerate(zip(self.baseline, self.shares, strict=True)):
            drift(self.breaks.get(star, ())).remove(flux, star, baseline, share)

    def _curves(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Stretches of samples, and the light curves in them, shaped (star, sample)."""
        own, blocks = self.calibration, self._blocks()
        block: _Block | None = next(blocks)
        previous, weights, made_at = block, None, np.zeros(0)
        offset = np.zeros(self._rows.size)
        while block and previous:
            following = next(blocks, None)
            places = own.optics.imaged(own.frame.places(self._directions[self._rows], block.edges[1]), block.edges[1])[
                0
            ]
            changed = (block.used != previous.used).any()
            if weights is None or changed or np.abs(places - made_at).max() > _MOVED * own.optics.width:
                new = Weights.of(own, *self._split(block.spots), block.used)
                offset += self._handover(weights, new, previous, block) if weights else 0
                if weights and changed:
                    shift, size = (np.abs(matrix).sum(axis=1) for matrix in (new.matrix - weights.matrix, new.matrix))
                    for star in np.flatnonzero(shift > _BREAK * size).tolist():
                        self.breaks[star] = (*self.breaks.get(star, ()), block.where.start)
                weights, made_at = new, places
            # The sky runs in straight lines between the blocks' edges, and so does what is left of the offset.
            faded = offset * weights.seen * math.exp((block.edges[0] - block.edges[1]) / _HANDOVER_S)
            skies = _sky_at_edges(previous if previous is not block else None, block, following)
            ends = self.baseline[:, None] + np.c_[offset, faded] - np.outer(weights.matrix.sum(axis=1), skies)
            _add_lines(curves := weights.applied(block.residual), ends)
            _mend(curves, weights, block)
            yield block.where, curves
            previous, block, offset = block, following, faded

    def _handover(self, old: Weights, new: Weights, previous: _Block, block: _Block) -> Array:
        """What keeps the curves level as the weights change. The model's errors would otherwise make a step."""
        between = new
        if (block.used & ~previous.used).any():  # a pixel that comes back has no earlier level
            between = Weights.of(self.calibration, *self._split(block.spots), block.used & previous.used)
        leaving = (old.matrix - between.matrix) @ (previous.level - previous.sky)
        returning = (between.matrix - new.matrix) @ (block.level - block.sky)
        return (leaving + returning) * (old.seen & between.seen & new.seen)


def _sky_at_edges(previous: _Block | None, block: _Block, following: _Block | None) -> Array:
    before, after = (other.sky - block.sky if other else None for other in (previous, following))
    return block.sky + np.array([before or -(after or 0), after or -(before or 0)]) / 2


@compiled
def _add_lines(rows: np.ndarray, ends: Array) -> None:
    """To each row, the straight line between its two `ends`."""
    for n in range(len(rows)):
        row, slope = rows[n], (ends[n, 1] - ends[n, 0]) / rows.shape[1]
        start = ends[n, 0] + slope / 2
        for k in range(row.size):
            row[k] += start + slope * k


def _usual(samples: np.ndarray, bad: np.ndarray) -> Array:
    """Each pixel's median over eighths of a block of its mean, which a flash or an event leaves alone."""
    cuts = np.arange(8) * samples.shape[1] // 8
    if not bad.any():
        return np.median(np.add.reduceat(samples, cuts, axis=1) / np.diff(cuts, append=samples.shape[1]), axis=1)
    counts = np.add.reduceat(~bad, cuts, axis=1, dtype=np.int32)
    means = np.add.reduceat(np.where(bad, 0, samples), cuts, axis=1) / np.maximum(counts, 1)
    return np.ma.median(np.ma.array(means, mask=counts == 0), axis=1).filled(0)


def _mend(curves: np.ndarray, weights: Weights, block: _Block) -> None:
    """Leave a gap in a star where a pixel that matters to it failed. For the others, put in the pixel's usual level."""
    curves[~weights.seen] = np.nan
    if (pixels := np.flatnonzero(block.used & block.bad.any(axis=1))).size:
        bad, own = block.bad[pixels].astype(np.float32), weights.matrix[:, pixels]
        curves += (own * block.level[pixels].astype(np.float32)) @ bad
        matters = np.abs(own) > _MATTERS * np.abs(weights.matrix).max(axis=1, keepdims=True)
        curves[matters.astype(np.float32) @ bad > 0] = np.nan
