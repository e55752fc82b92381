"""Where an event lies, before any model: square dips of any length, in a recording of any length."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..common.errors import OccultaError
from ..common.tables import Array
from ..instrument.readout import Readout
from ..recording.channel import Channel, Ticks
from ..recording.recording import Recording
from ..signal.boxes import strongest_box
from ..signal.dips import FEWEST, Dip, best_dip, find_dips
from ..signal.scatter import median, step_scatter

_STEP = 0.0025  # s: the shortest shadows last some ten times as long
_CELLS, _COARSER = 1 << 14, 8  # cells in a stretch, and the factor on their width from one scale to the next
_OWN_CELLS = (
    8,
    200,
)  # in a dip, for the search of each telescope alone: for a brief one, and for one of over two seconds
SURE = 8.0  # the SNR of a dip that noise gives in none of many telescopes
_MOST_DIPS = 6  # in a stretch
# Dips belong to one event if they lie within so many times the geometric mean of their lengths: a track beside a small
# body meets its dark ring twice, and a graze has several dips. A brief dip, such as a ring's, goes by its own length.
_TOGETHER = 8.0
_BRIEF = 1 / 20  # of a long dip's length: a shorter dip within it is an event of its own
_SHARP, _ALIKE = 0.7, 0.25  # of its depth, for a dip's step; and of a step, by which fringes and blur may change it
_STEP_ERROR = 2.8  # times that of the depth, since a step is measured on a quarter of the samples, twice
_BLOCKS = 16  # in a stretch, of which the brightest shows the baseline


@dataclass(frozen=True)
class Located:
    parts: Sequence[Dip]  # of the event, the strongest first
    others: Sequence[Dip]  # the strongest dip of each other event

    @property
    def span(self) -> tuple[float, float]:
        return min(dip.start for dip in self.parts), max(dip.end for dip in self.parts)


@dataclass(frozen=True)
class Finder:
    """For one star. `gains` are its flux fractions in the telescopes, up to a factor."""

    recording: Recording
    star: int
    readouts: Sequence[Readout]
    gains: Array

    def alone(self, telescope: int) -> "Finder":
        own = slice(telescope, telescope + 1)
        return Finder(
            replace(self.recording, channels=self.recording.channels[own]), self.star, self.readouts[own], np.ones(1)
        )

    def _change(self, channel: Channel, readout: Readout, grid: Ticks) -> Array:
        """Relative to the baseline, and as it was before any AC coupling. NaN where there are no data."""
        flux = np.array(channel.regular(self.star, grid), float)
        live = np.isfinite(flux)
        if live.sum() < FEWEST or not step_scatter(own := flux[live]):
            return np.full(grid.count, np.nan)
        if readout.high_pass:
            own += 2 * np.pi * readout.high_pass * grid.step * np.cumsum(own - own.mean())
        blocks = min(_BLOCKS, own.size // 4)
        if (level := median(own[: own.size // blocks * blocks].reshape(blocks, -1)).max()) <= 0:
            raise OccultaError(
                f"{self.recording.name}: {channel.name} has no positive baseline; is its flux a current or a magnitude "
                "(--flux-format)?"
            )
        flux[live] = (own - median(own)) / level
        return flux

    def series(self, grid: Ticks) -> tuple[Array, Array]:
        """The times at which there are data, and the weighted mean of the telescopes' light curves."""
        total, weights = np.zeros(grid.count), np.zeros(grid.count)
        for channel, readout, gain in zip(self.recording.channels, self.readouts, self.gains, strict=True):
            change = self._change(channel, readout, grid)
            if (live := np.isfinite(change)).any():
                weight = live * gain / step_scatter(change[live]) ** 2
                total, weights = total + np.where(live, change, 0) * weight, weights + gain * weight
        return grid[:][weights > 0], total[weights > 0] / weights[weights > 0]

    def _stretches(self, whole: Ticks, at: float | None) -> Iterator[tuple[Ticks, bool, bool]]:
        """The one about `at`, or else all; each with whether the recording goes on before it, and after it."""
        last = max(whole.count - _CELLS, 0)
        if at is None:
            firsts = [*range(0, last, 3 * _CELLS // 4), last]
        else:
            firsts = [int(np.clip((at - whole.start) / whole.step - _CELLS / 2, 0, last))]
        for first in firsts:
            yield Ticks(whole[first], whole.step, min(_CELLS, whole.count)), first > 0, first < last

    def dips(self, at: float | None, within: float = 0.0) -> list[Dip]:
        """The clear dips about `at`, or everywhere. Ever wider cells are searched, until they hold the whole file or
        a dip near `at`."""
        found, whole, shortest = list[Dip](), self.recording.grid(_STEP), 0.0
        while True:
            for grid, earlier, later in self._stretches(whole, at):
                time, change = self.series(grid)
                own = find_dips(time, change, grid.step, _MOST_DIPS) if time.size >= FEWEST else []
                for dip in [dip for dip in own if at is not None and not dip.distance(at)]:
                    inside = np.abs(time - dip.middle) < (0.5 - _BRIEF) * dip.length
                    brief = (
                        find_dips(time[inside], change[inside], grid.step, 1) if inside.sum() * _BRIEF > FEWEST else []
                    )
                    own += [
                        one for one in brief if one.length < _BRIEF * dip.length and one.distance(at or 0.0) < within
                    ]
                cut = [
                    earlier and dip.start < grid.start + grid.step or later and dip.end > grid[-1] - grid.step
                    for dip in own
                ]
                found += [
                    replace(dip, open_start=dip.open_start and not earlier, open_end=dip.open_end and not later)
                    for dip, partial in zip(own, cut, strict=True)
                    if not partial and dip.length > shortest
                ]
            if whole.count <= _CELLS or (
                at is not None and not any(cut) and any(_near(dip, at, within) for dip in found)
            ):
                return sorted(found, key=lambda dip: -dip.snr)
            shortest, whole = _CELLS * whole.step / _COARSER, self.recording.grid(1.001 * _COARSER * whole.step)

    def own_dips(self, dip: Dip, reach: float) -> list[list[Dip] | None]:
        """Each telescope's strongest dips within `reach` seconds of this one; None if it shows what the others do."""
        whole = self.recording.grid(own_cell(dip))
        ends = (np.array([dip.start - reach, dip.end + reach]) - whole.start) / whole.step
        first, last = np.clip(ends, 0, whole.count - 1).astype(int)
        grid = Ticks(whole[first], whole.step, last - first + 1)
        joint, found = self.series(grid), list[list[Dip] | None]()
        for n in range(len(self.gains)):
            time, change = self.alone(n).series(grid)
            if time.size < FEWEST:
                found.append([])
                continue
            common = np.interp(time, *joint)
            common -= common.mean()
            left = change - common * (common @ change) / (common @ common + 1e-300)
            most = max(strongest_box(sign * left, np.ones_like).snr for sign in (1, -1))
            alike = (
                most < SURE * step_scatter(left)
                and change[np.abs(time - dip.middle) < dip.length / 2 + whole.step].sum() < 0
            )
            found.append(None if alike else find_dips(time, change, whole.step, 3))
        return found

    def weak_dip(self, at: float | None, within: float, clear: Sequence[Dip] = ()) -> Dip:
        """The best dip near `at`, or in the whole recording. It does not reach into the `clear` ones."""
        first, last = self.recording.span
        if at is None:
            at, within, grid = (
                (first + last) / 2,
                last - first,
                self.recording.grid(max(_STEP, (last - first) / _CELLS)),
            )
        else:
            grid, _, _ = next(self._stretches(self.recording.grid(_STEP), at))
        time, change = self.series(grid)
        after = max((dip.end + own_cell(dip) for dip in clear if dip.end < at), default=-np.inf)
        before = min((dip.start - own_cell(dip) for dip in clear if dip.start > at), default=np.inf)
        between = (time > after) & (time < before)
        time, change = time[between], change[between]
        if time.size < FEWEST:
            raise OccultaError(f"{self.recording.name} has no data, or no noise to measure, near {at:g} s")
        dip = best_dip(time, change, grid.step, at - within, at + within)
        return replace(dip, depth=max(dip.depth, 1e-4))


def own_cell(dip: Dip) -> float:
    return float(np.clip(4 * _STEP, dip.length / _OWN_CELLS[1], dip.length / _OWN_CELLS[0]))


def _near(dip: Dip, at: float, within: float) -> bool:
    return dip.distance(at) < within + dip.length / 2


def _amid(parts: Sequence[Dip], at: float) -> bool:
    return min(dip.start for dip in parts) < at < max(dip.end for dip in parts)


def _unlike(shorter: Dip, longer: Dip) -> bool:
    """Whether the shorter dip has sharp edges, as no fringe does, and the other's edges differ in height.

    A body hides the same star in each of its dips.
    """
    if shorter.step is None or longer.step is None:
        return False
    errors = [_STEP_ERROR * dip.depth / dip.snr for dip in (shorter, longer)]
    differs = abs(shorter.step - longer.step) > 3 * math.hypot(*errors) + _ALIKE * max(shorter.step, longer.step)
    return differs and shorter.step - 2 * errors[0] > _SHARP * shorter.depth


def _together(first: Dip, second: Dip) -> bool:
    shorter, longer = sorted((first, second), key=lambda dip: dip.length)
    gap = first.distance(second.start, second.end)
    if gap > shorter.length and _unlike(shorter, longer):
        return False
    if shorter.length > _BRIEF * longer.length:
        return gap < _TOGETHER * math.sqrt(shorter.length * longer.length)
    return gap < _TOGETHER * shorter.length and not (longer.start < shorter.start and shorter.end < longer.end)


def _events(dips: Sequence[Dip]) -> list[list[Dip]]:
    """The dips in groups, the strongest first. A dip that two stretches have found is listed once."""
    events: list[list[Dip]] = []
    for dip in dips:
        event = next((parts for parts in events if any(_together(dip, part) for part in parts)), None)
        if event is None:
            events.append([dip])
        elif all(dip.distance(part.middle) for part in event):
            event.append(dip)
    return events


def locate(finder: Finder, at: float | None, within: float) -> Located:
    """The clear event nearest to `at`, or else the best dip near it. Without `at`, the strongest of all."""
    events = _events(finder.dips(at, within))
    if at is None:
        chosen = events[0] if events else [finder.weak_dip(None, within)]
    elif near := [parts for parts in events if _amid(parts, at) or any(_near(dip, at, within) for dip in parts)]:
        # How far the time lies from a dip's nearer end tells a brief event from the long one that holds it.
        chosen = min(
            near, key=lambda parts: min(min(abs(dip.start - at), abs(dip.end - at)) for dip in parts) / parts[0].snr
        )
    else:
        chosen = [finder.weak_dip(at, within, [dip for parts in events for dip in parts])]
    return Located(chosen, [parts[0] for parts in events if parts is not chosen])
