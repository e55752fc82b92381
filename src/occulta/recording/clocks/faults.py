"""The mark of a clock fault: every dish sees the same dip, each at another time."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...common.tables import Array
from ...signal.baseline import filled
from ...signal.boxes import box_norms, box_snr, ladder
from ...signal.spectrum import estimate
from ..channel import Channel, Ticks
from ..curves import Curves

_SEEN = 5.0  # the SNR of a dip in one dish that noise does not give within some seconds
_LIKE = 3.0  # the factor within which depths agree; the star's share of the light differs between dishes
_NEAR = 1.0  # s: one of the dips lies so near the time that is asked about
_SAMPLES = 1 << 16  # at most, for each dish


@dataclass(frozen=True)
class LikeDips:
    offsets: dict[str, float]  # s after the first telescope's dip
    time: float  # of the first telescope's dip
    duration: float

    @property
    def spread(self) -> float:
        return max(self.offsets.values()) - min(self.offsets.values())

    @property
    def note(self) -> str:
        listed = ",".join(f"{name}={offset:.3f}s" for name, offset in list(self.offsets.items())[1:])
        return (
            f"like dips in every dish at different times, a likely clock fault: the offsets are {listed}; "
            "try --clock-offset auto, or these offsets with --clock-error"
        )


class _Boxes:
    """One dish's plain dips."""

    def __init__(self, channel: Channel, star: int, grid: Ticks) -> None:
        flux = channel.regular(star, grid).astype(float)
        live = np.isfinite(flux)
        level = np.median(flux[live]) if live.any() else 0.0
        self.change = np.where(live, flux / level - 1, 0) if level > 0 else np.zeros(flux.size)
        self.noise = estimate(self.change, live)
        if self.noise:
            size = fft.next_fast_len(2 * flux.size, True)
            inverse = 1 / self.noise.at(fft.rfftfreq(size))
            weighted = fft.irfft(fft.rfft(filled(self.change, live), size) * inverse, size)[: flux.size]
            self.sums, self.norms = np.r_[0, np.cumsum(weighted)], box_norms(inverse, size)

    def snr(self, length: int) -> Array:
        return box_snr(self.sums, self.norms, length)


def like_dips(recording: Curves, star: int, at: float, reach: float, apart: float = 0.05) -> LikeDips | None:
    """The dip near `at`, if every dish has its like within `reach` seconds, and they are more than `apart` apart.

    `apart` is the time that a shadow may need to cross the array.
    """
    step = max(*(channel.cadence for channel in recording.channels), 2 * (reach + _NEAR) / _SAMPLES)
    start, end = max(at - reach - _NEAR, recording.span[0]), min(at + reach + _NEAR, recording.span[1])
    grid = Ticks(start + step / 2, step, int((end - start) / step))
    if len(recording.channels) < 2 or grid.count < 32:
        return None
    dishes = {c.name: boxes for c in recording.channels if (boxes := _Boxes(c, star, grid)).noise}
    best, length, first, anchor = _SEEN, 0, 0, None
    for boxes in dishes.values():
        for trial in ladder(grid.count // 3).tolist():
            snr = boxes.snr(trial)
            snr[np.abs(grid[: snr.size] + (trial - 1) * step / 2 - at) > _NEAR + trial * step / 2] = 0
            if snr.max() > best:
                best, length, first, anchor = snr.max(), trial, int(snr.argmax()), boxes
    if anchor is None or len(dishes) < 2:
        return None
    margin = min(length + 2, first, grid.count - first - length)
    pattern = anchor.change[first - margin : first + length + margin]
    times = {}
    for name, boxes in dishes.items():
        snr = boxes.snr(length)
        place = first if boxes is anchor else int(snr.argmax())
        depths = [own.change[n : n + length].mean() for own, n in ((boxes, place), (anchor, first))]
        if snr[place] < _SEEN or not 1 / _LIKE < depths[0] / (depths[1] or np.inf) < _LIKE:
            return None
        if snr[first] > max(_SEEN, snr[place] / 2):  # this dish has the dip on time, whatever else it has
            place = first
        around = np.pad(boxes.change, 2 * length + 2)[place + length + 2 - margin :][: pattern.size + 2 * length]
        place += int(np.correlate(around, pattern, "valid").argmax()) - length
        times[name] = start + (place + length / 2) * step
    origin = next(iter(times.values()))
    found = LikeDips({name: time - origin for name, time in times.items()}, origin, length * step)
    # A weak dip's time is only good to a part of its length.
    return found if found.spread > apart + 2 * step + length * step * min(1.0, 2 * _SEEN / best) else None
