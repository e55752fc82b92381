"""Where the event lies: plain dips in all telescopes together, before any model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ...common.errors import OccultaError
from ...common.tables import Array
from ...instrument.readout import Readout
from ...recording.channel import Ticks
from ...recording.recording import Recording
from ...signal import boxes as dips
from ...signal.baseline import filled
from .traces import Span, reach, relative

CLEAR = 6.0  # the SNR of a dip that is surely not noise
_STEP = 0.0025  # s: the shortest shadows last some ten times as long
_MOST_DIPS = 12
_ECHO = 0.15  # of the strongest near dip's SNR: a weaker one is more likely its fringe than another event
_WINGS = 0.5  # of a plain dip's length, by which a gradual event reaches beyond it
_COARSE = 240  # cells in which two levels are told from a drift
_LONG = 0.25  # of the data: a longer dip pulls a running baseline down
_SLOW = 0.01  # of the data: a shorter dip hardly raises the spectrum that is measured with it
_DOUBTFUL = 15.0  # the SNR of a long dip, up to which it may be noise whose slowest part was not measured
_BRIGHT = 50.0  # the SNR from which a plain mean gives a dip's depth, whatever the noise
_BRIEFER = 20  # times, for another event; a longer dip may be a part of the long one
_CLOUD_S, _CLOUD_CELLS = 1.0, 50  # the window of a baseline that follows a cloud, and the fewest cells in it
_WIDER = 8  # the factor by which the stretch grows if a dip runs out of it


@dataclass(frozen=True)
class Dip:
    start: float
    end: float
    depth: float  # as a share of the star
    snr: float
    open_start: bool = False  # whether the data begin in it, or so near its start that they may
    open_end: bool = False

    @property
    def middle(self) -> float:
        return (self.start + self.end) / 2

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def surroundings(self) -> Span:
        """With the fringes."""
        margin = min(4 * self.length, 1 + self.length / 20)
        return self.start - margin, self.end + margin

    def distance(self, time: float) -> float:
        return max(self.start - time, time - self.end, 0)


def _two_levels(fluxes: Array) -> tuple[int, int] | None:
    """The cells of a long dip, or one that runs into an end of the data, if it explains more than a drift does."""
    size = fluxes.shape[1]
    firsts = np.unique(np.linspace(0, size, _COARSE, endpoint=False).astype(int))
    counts = np.add.reduceat(np.isfinite(fluxes), firsts, axis=1, dtype=float)
    means = np.add.reduceat(np.nan_to_num(fluxes), firsts, axis=1) / np.where(counts, counts, np.nan)
    change = means / np.nanquantile(means, 0.9, axis=1, keepdims=True) - 1
    weight = np.isfinite(change) / (np.nanmedian(np.diff(change) ** 2, axis=1, keepdims=True) + 1e-12)
    weight = np.nan_to_num(weight)
    cells = np.flatnonzero(weight.any(axis=0))
    if cells.size < 16:
        return None
    change -= np.nanmean(change, axis=1, keepdims=True)
    root = np.sqrt(weight.sum(axis=0)[cells])
    series = np.nansum(change * weight, axis=0)[cells] / root
    drifts = np.linalg.qr(np.vander(np.linspace(-1, 1, firsts.size)[cells], 5, True) * root[:, None])[0]
    explained = np.cumsum((series @ drifts) ** 2)
    for order in 0, 1:  # two levels on a constant must beat a cubic, and on a slope a quartic
        own = drifts[:, : order + 1]
        sums = np.cumsum(np.c_[series - own @ (series @ own), root, own] * root[:, None], axis=0)
        boxes = np.r_[0 * sums[:1], sums]
        boxes = boxes[None] - boxes[:, None]
        norms = boxes[..., 1] - np.sum(boxes[..., 2:] ** 2, axis=-1)
        gain = np.triu(np.minimum(boxes[..., 0], 0) ** 2 / np.maximum(norms, 1e-6 * sums[-1, 1]), 1)
        gain[:3, -3:] = 0  # some light must be left to take a baseline from
        first, last = map(int, np.unravel_index(gain.argmax(), gain.shape))
        if explained[order] + gain[first, last] > explained[order + 3]:
            long = last - first > _LONG * cells.size or first == 0 or last == cells.size
            ends = np.r_[firsts, size]
            return (int(ends[cells[first]]), int(ends[cells[last - 1] + 1])) if long else None
    return None


class _Stretch:
    """The telescopes' flux on one grid, filtered for dips."""

    def __init__(self, recording: Recording, star: int, readouts: Sequence[Readout], grid: Ticks) -> None:
        self.grid, self.size = grid, fft.next_fast_len(grid.count * 5 // 4, True)
        fluxes = np.array([channel.regular(star, grid) for channel in recording.channels], dtype=float)
        self.dishes = np.flatnonzero(np.isfinite(fluxes).sum(axis=1) > 8)
        if not self.dishes.size:
            raise OccultaError(f"{recording.name} has no data near {grid[grid.count // 2]:g} s")
        self.fluxes = fluxes[self.dishes]
        self.lit = np.flatnonzero(np.isfinite(self.fluxes).any(axis=0))[[0, -1]]
        self.names = [f"{recording.name}: {recording.telescopes[n]}" for n in self.dishes]
        self.readouts = [readouts[n] for n in self.dishes.tolist()]
        self.free = np.ones(grid.count, bool)

    def level(self, dark: tuple[int, int] = (0, 0), window: int | None = None) -> None:
        """Take baselines, over a `window` of cells, and noise; from outside the `dark` cells."""
        grid, frequency = self.grid, fft.rfftfreq(self.size)
        window = window or (grid.count if grid.count * grid.step < 100 else grid.count // 2)
        self.rows, self.noises, self.gains = [], [], []
        for flux, name, readout in zip(self.fluxes, self.names, self.readouts, strict=True):
            quiet = np.isfinite(flux)
            if quiet[: dark[0]].sum() + quiet[dark[1] :].sum() > 5:
                quiet[slice(*dark)] = False
            change, noise = relative(flux, quiet, window, name, readout, grid.step, False)
            self.rows.append(change)
            self.noises.append(noise)
            self.gains.append(readout.response(frequency / grid.step) if readout else np.ones(1))
        self.inverses = [1 / noise.at(frequency) for noise in self.noises]

    def dip(self, first: int, last: int, depth: float, snr: float) -> Dip:
        shorter = max(min(last - first, int(np.ptp(self.lit)) - (last - first)), 0)
        near = 2 + shorter * (0.1 + 10 / max(snr, 1) ** 2)  # how well a plain dip's ends are known
        start, end = (self.grid.start + (n - 0.5) * self.grid.step for n in (first, last))
        opened = first - self.lit[0] < near, self.lit[1] + 1 - last < near
        return Dip(start, end, float(depth), float(snr), bool(opened[0]), bool(opened[1]))

    def weighed(self, first: int, last: int, shares: Array) -> Dip:
        """A dip in these cells against a free baseline. The cosine transform lets it run into an end of the data."""
        cells = slice(self.lit[0], self.lit[1] + 1)
        box = fft.dct(
            ((np.arange(self.grid.count) >= first) & (np.arange(self.grid.count) < last))[cells] * 1.0, norm="ortho"
        )[1:]
        frequency = np.arange(1, box.size + 1) / (2 * box.size + 2)
        match = norm = 0.0
        for row, noise, share in zip(self.rows, self.noises, shares[self.dishes], strict=True):
            weighted = share * box / noise.at(frequency)
            match -= weighted @ fft.dct(filled(row, np.isfinite(row))[cells], norm="ortho")[1:]
            norm += share * weighted @ box
        return self.dip(first, last, match / norm, match / math.sqrt(norm))

    def strongest(self, shares: Array, low: float = -math.inf, high: float = math.inf) -> Dip | None:
        """Among the dips in free cells that touch the times from `low` to `high`."""
        spectrum, inverse, count = np.zeros(self.size // 2 + 1, complex), np.zeros(self.size // 2 + 1), self.grid.count
        for row, own, gain, share in zip(self.rows, self.inverses, self.gains, shares[self.dishes], strict=True):
            spectrum += fft.rfft(filled(row, self.free & np.isfinite(row)), self.size) * (share * own * gain.conj())
            inverse += own * np.abs(share * gain) ** 2
        norms = dips.box_norms(inverse, self.size)
        sums = np.r_[0, np.cumsum(fft.irfft(spectrum, self.size)[:count])]
        taken, times = np.r_[0, np.cumsum(~self.free)], self.grid[:]
        best = (0.0, 0, 0)
        for length in dips.ladder(count // 2, 1.15).tolist():
            allowed = (taken[length:] == taken[:-length]) & (times[length - 1 :] >= low)
            snr = dips.box_snr(sums, norms, length) * (allowed & (times[: count - length + 1] <= high))
            best = max(best, (snr[top := int(snr.argmax())], top, length))
        snr, first, length = best
        if snr <= 0:
            return None
        depth = snr / math.sqrt(norms[length - 1])
        if snr > _BRIGHT:  # red noise leaves the filter only the edges, and it takes a gradual one for a shallow one
            own, means = shares[self.dishes], [np.nan_to_num(row[first : first + length]).mean() for row in self.rows]
            depth = max(depth, -(own @ means) / (own @ own))
        return self.dip(first, first + length, depth, snr)

    def reweighed(self, dip: Dip, shares: Array) -> Dip:
        """Against the noise outside it, if it is clear then: in a short stretch a dip passes for slow noise."""
        first, last = (round((time - self.grid.start) / self.grid.step + 0.5) for time in (dip.start, dip.end))
        if last - first < _SLOW * self.grid.count:
            return dip
        self.level((first, last))
        again = self.strongest(shares, dip.start, dip.end)
        return again if again and again.snr > CLEAR else dip

    def take(self, span: Span) -> None:
        self.free &= (self.grid[:] < span[0]) | (self.grid[:] > span[1])

    def long_dip(self, patterns: Sequence[Array]) -> Dip | None:
        """A dip that a running baseline would follow. If there is one, it is taken out of the rows."""
        coupled = any(readout.high_pass for readout in self.readouts)
        if not coupled and (self.fluxes[np.isfinite(self.fluxes)] > 0).any() and (dark := _two_levels(self.fluxes)):
            self.level(dark)
            dip = max((self.weighed(*dark, shares) for shares in patterns), key=lambda dip: dip.snr)
            if dip.snr > CLEAR:
                for row in self.rows:
                    if np.isfinite(inside := row[slice(*dark)]).any():
                        inside -= np.nanmean(inside)
                return dip
        self.level()
        return None


def _grid(recording: Recording, at: float, factor: int) -> tuple[Ticks, bool, bool]:
    """And whether the recording goes on before it, and after it."""
    whole, half = (
        recording.grid(_STEP * factor if factor == 1 else factor * recording.grid(_STEP).step),
        reach(recording) * factor,
    )
    first, last = (
        int(np.clip(round((at + side - whole.start) / whole.step), 0, whole.count)) for side in (-half, half)
    )
    return Ticks(whole.start + first * whole.step, whole.step, last - first), first > 0, last < whole.count


def _nearest(stretch: _Stretch, at: float, within: float, patterns: Sequence[Array]) -> tuple[Dip, list[Dip]]:
    long = stretch.long_dip(patterns)
    if long and long.snr < _DOUBTFUL:  # slow noise makes such a one, and an event at its edge would be masked with it
        stretch.level()
        short = stretch.strongest(patterns[0], at - within, at + within)
        hidden = short and short.snr > long.snr and short.length < long.length / _BRIEFER
        long = None if hidden else stretch.long_dip(patterns)
    if long:
        blur = min(long.length, stretch.grid.count * stretch.grid.step - long.length) / 10 + 2 * stretch.grid.step
        edges = [time for time, absent in ((long.start, long.open_start), (long.end, long.open_end)) if not absent]
        for edge in edges:
            stretch.take((edge - blur, edge + blur))
    else:  # a star's shares are not always known, and the wrong ones would lose a dip in the noisier telescopes
        noise = np.ones(len(patterns[0]))
        noise[stretch.dishes] = [math.sqrt(np.median(1 / inverse)) for inverse in stretch.inverses]
        patterns = [*patterns, noise / noise.max()] if len(patterns) > 1 and noise.max() > 2 * noise.min() else patterns
    shares = patterns[0]
    if len({tuple(one) for one in patterns}) > 1:
        tried = [stretch.strongest(one, at - within, at + within) for one in patterns]
        shares = patterns[int(np.argmax([dip.snr if dip else 0 for dip in tried]))]

    found = list[Dip]()
    while len(found) < _MOST_DIPS and (dip := stretch.strongest(shares)) and dip.snr > CLEAR:
        found.append(dip)
        stretch.take(dip.surroundings)
        if dip.distance(at) < dip.length / 10 + 0.05 and len(found) > 3:
            break
    near = [dip for dip in found if dip.distance(at) < within + _WINGS * dip.length]
    near = [dip for dip in near if dip.snr > _ECHO * near[0].snr]
    if long and long.distance(at) < within + _WINGS * min(long.length, 20 * blur):
        # A step far from the time that is asked about may be one of gain, with the event on its low side.
        step = len(edges) < 2 and min((abs(at - edge) for edge in edges), default=math.inf) > within + 2 * blur
        beside = near and long.distance(at) > min(dip.distance(at) for dip in near) and long.distance(at) > 3 * blur
        if not (near and (step or beside)):
            return long, [dip for dip in found if min(long.distance(dip.start), long.distance(dip.end)) > 2 * blur]
    if near:
        chosen = min(near, key=lambda dip: dip.distance(at))
    else:
        step_s = stretch.grid.step
        chosen = stretch.strongest(shares, at - within, at + within) or Dip(at - step_s, at + step_s, 0.0, 0.0)
        chosen = chosen if long else stretch.reweighed(chosen, shares)
    low, high = chosen.surroundings
    # A weaker dip that begins where the search for others did is the same event's wing.
    others = [
        dip
        for dip in found
        if dip is not chosen and (dip.snr > chosen.snr or max(dip.start - high, low - dip.end) > dip.length / 3)
    ]
    return chosen, others + ([long] if long and long.distance(chosen.middle) else [])


def brief(recording: Recording, star: int, readouts: Sequence[Readout], at: float, shares: Array) -> Dip | None:
    """A clear short dip at `at`, against a baseline that follows clouds."""
    stretch = _Stretch(recording, star, readouts, _grid(recording, at, 1)[0])
    if (window := round(_CLOUD_S / stretch.grid.step)) < _CLOUD_CELLS:
        return None
    stretch.level(window=window)
    stretch.take((-math.inf, at - _CLOUD_S / 2))
    stretch.take((at + _CLOUD_S / 2, math.inf))
    dip = stretch.strongest(shares)
    return dip if dip and dip.snr > CLEAR and dip.length < _CLOUD_S / 3 else None


def locate(
    recording: Recording, star: int, readouts: Sequence[Readout], at: float, within: float, patterns: Sequence[Array]
) -> tuple[Dip, list[Dip]]:
    """The clear dip nearest to `at`, or else the best one near it; and the other clear dips.

    `patterns` are the star's shares in the telescopes: the stated ones, or those that are worth trying.
    """
    found, factor = None, 1
    while True:
        grid, earlier, later = _grid(recording, at, factor)
        dip, others = _nearest(_Stretch(recording, star, readouts, grid), at, within, patterns)
        if found and not (dip.snr > CLEAR and dip.length > reach(recording) / 2):
            return found
        found = dip, others
        cut = (dip.open_start and earlier) or (dip.open_end and later)
        if factor == _WIDER**2 or not (cut or (dip.snr < CLEAR and (earlier or later) and factor == 1)):
            return (replace(dip, open_start=False, open_end=False) if dip.snr < CLEAR else dip), others
        factor *= _WIDER
