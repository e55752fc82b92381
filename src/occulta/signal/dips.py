"""All the dips in one light curve, whose noise is not known beforehand."""

from dataclasses import dataclass

import numpy as np

from ..common.tables import Array
from .baseline import filled
from .boxes import Box, snr_of, strongest_box
from .scatter import BAD_RUN, despiked, median
from .whittle import NoiseModel, fit_noise

CLEAR = 6.0  # the SNR of a dip that is surely not noise
FEWEST = 12  # samples in which a dip can be told from noise
_OVERSHOOT = 4.0  # the factor by which a dip's ends may be deeper than its mean, as with fringes or a flash
_ABRUPT = 0.125  # of a dip's length, to each side of its ends; a Gaussian dip changes by a quarter of its depth there
_BRIGHTEST_FRINGE = 0.4  # of the baseline; an edge's first fringe has 0.37
_WINGS = 0.25  # of a dip's length, or of the light beside it: how far its edges and fringes reach


@dataclass(frozen=True)
class Dip:
    """A square dip, which says where an event lies before any model is fitted."""

    start: float
    end: float
    depth: float  # as a fraction of the baseline
    snr: float
    open_start: bool = False  # whether the data begin in it, or so near its start that they may
    open_end: bool = False
    step: float | None = None  # the part of the baseline by which the light changes at its ends, if it has the samples

    @property
    def middle(self) -> float:
        return (self.start + self.end) / 2

    @property
    def length(self) -> float:
        return self.end - self.start

    def distance(self, start: float, end: float | None = None) -> float:
        """The seconds from it to a time, or to a range of times."""
        return max(self.start - (start if end is None else end), start - self.end, 0)


def _wings(box: Box, count: int) -> int:
    length = box.last - box.first
    return 1 + int(_WINGS * min(length, (count - length) / 2))


def _noise_beside(values: Array, live: np.ndarray, box: Box) -> tuple[NoiseModel, float]:
    """The noise without the dip and its edges, and the dip's depth."""
    place, wings = np.arange(values.size), _wings(box, values.size)
    inside = (place >= box.first) & (place < box.last)
    away = (np.abs(place - box.first + 0.5) > wings) & (np.abs(place - box.last + 0.5) > wings)
    near = ~inside & (np.abs(place - (box.first + box.last) / 2) < 3 * (box.last - box.first) + FEWEST)
    level, floor = (median(values[part & away if (part & away).any() else part]) for part in (near, inside))
    # An event need not have a flat floor, so only one that fills most of the data must serve to measure the noise.
    quiet = live & away & (~inside | (box.last - box.first > 0.75 * values.size))
    quiet = quiet if quiet.sum() >= FEWEST else live
    return _noise(values + inside * (level - floor), quiet), level - values[inside].mean()


def _noise(values: Array, live: np.ndarray) -> NoiseModel:
    return fit_noise(filled(values, live)).times(1 / live.mean())


def _strongest(values: Array, live: np.ndarray, touching: tuple[int, int] | None) -> tuple[Box, float]:
    """The strongest dip and its depth. Its own power would hide it in the spectrum, and a drift would win in white
    noise. So it is sought in both ways, and each candidate is judged in the noise that lies beside it."""
    found: list[tuple[Box, float]] = []
    for spectrum in np.ones_like, _noise(values, live).at:
        box = strongest_box(values, spectrum, touching)
        for _ in range(2):
            if any(_same(box, other, values.size) for other, _ in found):
                break
            noise, depth = _noise_beside(values, live, box)
            best = strongest_box(values, noise.at, touching)
            if _same(best, box, values.size):
                found.append((_lasting(best, depth, noise, values.size), depth))
            elif 0 < box.first < box.last < values.size:  # a drift, too, is a box with one edge
                found.append(
                    (_lasting(box._replace(snr=snr_of(values, noise.at, box)), depth, noise, values.size), depth)
                )
            box = best
    return max(found, key=lambda pair: pair[0].snr) if found else (box, _noise_beside(values, live, box)[1])


def _lasting(box: Box, depth: float, noise: NoiseModel, count: int) -> Box:
    """In red noise the filter sees only a dip's ends. The light must also stay low between them."""
    unit = np.zeros(count)
    unit[box.first : box.last] = -1
    return box._replace(snr=min(box.snr, _OVERSHOOT * depth * snr_of(unit, noise.at, box)))


def _same(box: Box, other: Box, count: int) -> bool:
    return abs(box.first - other.first) + abs(box.last - other.last) <= 2 * _wings(other, count)


def _step(values: Array, box: Box) -> float | None:
    if box.last - box.first < FEWEST:
        return None
    reach = round(_ABRUPT * (box.last - box.first))
    inside = np.r_[values[box.first : box.first + reach], values[box.last - reach : box.last]]
    outside = np.r_[values[max(box.first - reach, 0) : box.first], values[box.last : box.last + reach]]
    return float(outside.mean() - inside.mean()) if outside.size else None


def _dip(time: Array, values: Array, step: float, box: Box, depth: float) -> Dip:
    ends = time[[0, -1]]
    start, end = time[box.first] - step / 2, time[box.last - 1] + step / 2
    near = 2 * step + _WINGS * min(end - start, ends[1] - ends[0] - (end - start))
    opened = bool(start - ends[0] < near), bool(ends[1] - end < near)
    return Dip(float(start), float(end), depth, box.snr, *opened, _step(values, box))


def find_dips(time: Array, values: Array, step: float, most: int) -> list[Dip]:
    """Up to `most` clear dips in the relative flux `values`, the strongest first.

    A lone dark frame is none, and neither is the light beside a brief flash.
    """
    found: list[tuple[Box, float]] = []
    calm, live = despiked(values, BAD_RUN), np.ones(time.size, bool)
    whole = np.where(values - calm > _BRIGHTEST_FRINGE, calm, despiked(values, 1))
    values = whole
    while len(found) < most and live.sum() >= FEWEST and np.ptp(values):
        box, depth = _strongest(values, live, None)
        measured = [live[max(end - 2, 0) : end + 2].all() for end in (box.first, box.last) if 0 < end < time.size]
        if box.snr < CLEAR or depth <= 0 or not any(measured):  # the lines across earlier dips are no edges
            break
        found.append((box, depth))
        wings = _wings(box, time.size)
        live[max(box.first - wings, 0) : box.last + wings] = False
        values = filled(values, live)
    if len(found) > 1 and live.sum() >= FEWEST:  # the later ones were noise to the first
        noise = _noise(values, live).at
        again = [(box._replace(snr=snr_of(whole, noise, box)), depth) for box, depth in found]
        found = [own for own in again if own[0].snr > CLEAR] or found[:1]
    return sorted((_dip(time, whole, step, *own) for own in found), key=lambda dip: -dip.snr)


def best_dip(time: Array, values: Array, step: float, start: float, end: float) -> Dip:
    """The strongest dip, however weak, that touches a range of times."""
    first, last = np.searchsorted(time, [start, end]).clip([0, 1], [time.size - 1, time.size])
    box, depth = _strongest(values, np.ones(time.size, bool), (int(first), int(max(last, first + 1))))
    return _dip(time, values, step, box, depth)
