"""The data around a rough time: where the event lies, and what the noise is without it."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...common.errors import OccultaError
from ...common.tables import Array
from ...recording import dips
from ...recording.channel import Channel, Ticks
from ...recording.recording import Recording
from ...recording.spectrum import PowerSpectrum, baseline, estimate, filled

Span = tuple[float, float]
_CLEAR = 6.0  # the SNR of a dip that is surely not noise


@dataclass(frozen=True)
class Dip:
    start: float
    end: float
    depth: float  # as a share of the star
    snr: float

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


@dataclass(frozen=True)
class Trace:
    """One telescope's flux over its baseline, less one. `tick` counts cadences, so it skips dropped frames."""

    name: str
    tick: np.ndarray
    time: Array
    change: Array
    scale: Array  # the file's errors, over their median
    cadence: float
    exposure: float
    noise: PowerSpectrum
    baseline_variance: float


def _reach(recording: Recording) -> float:
    cadence = max(channel.cadence for channel in recording.channels)
    return min(max(40.0, 3000 * cadence), 2e5 * cadence)


def _relative(
    flux: np.ndarray, quiet: np.ndarray, window: int, name: str, eventless: bool = False
) -> tuple[Array, PowerSpectrum]:
    level = baseline(np.where(quiet, flux, np.nan), window, eventless)
    if not (level > 0).all():
        raise OccultaError(
            f"{name} has no positive baseline near this time; is its flux a current or a magnitude (--flux-format)?"
        )
    change = flux / level - 1
    # A median is a noisier level than a mean, and is biased in skewed noise.
    calm = change[quiet]
    change -= calm[np.abs(calm) <= 6 * np.quantile(np.abs(calm), 0.7)].mean()
    if (noise := estimate(change, quiet)) is None:
        raise OccultaError(f"{name} has no noise to measure near this time, or too few samples outside the event")
    return change, noise


def locate(recording: Recording, star: int, at: float, within: float, shares: Array) -> tuple[Dip, list[Dip]]:
    """The clear dip nearest to `at`, or else the best one near it; and the other clear dips."""
    whole, reach = recording.grid(0.0025), _reach(recording)
    first, last = np.clip(np.round((at + np.array([-reach, reach]) - whole.start) / whole.step), 0, whole.count).astype(
        int
    )
    grid = Ticks(whole.start + first * whole.step, whole.step, last - first)
    size, times = fft.next_fast_len(grid.count * 5 // 4, True), grid[:]
    rows, inverses = [], []
    for channel, share in zip(recording.channels, shares, strict=True):
        flux = channel.regular(star, grid).astype(float)
        if np.isfinite(flux).any():
            window = grid.count if grid.count * grid.step < 100 else grid.count // 2
            change, noise = _relative(flux, np.isfinite(flux), window, f"{recording.name}: {channel.name}")
            rows.append(change / share)
            inverses.append(share**2 / noise.at(fft.rfftfreq(size)))
    if not rows:
        raise OccultaError(f"{recording.name} has no data near {at:g} s")
    norms = dips.box_norms(np.sum(inverses, axis=0), size)
    free = np.ones(grid.count, bool)
    found = list[Dip]()

    def strongest(low: float, high: float) -> Dip:
        spectrum = sum(
            fft.rfft(filled(row, free & np.isfinite(row)), size) * w for row, w in zip(rows, inverses, strict=True)
        )
        sums = np.r_[0, np.cumsum(fft.irfft(spectrum, size)[: grid.count])]
        taken = np.r_[0, np.cumsum(~free)]
        best = Dip(at - grid.step, at + grid.step, 0.0, 0.0)
        for length in dips.ladder(grid.count // 2, 1.15):
            allowed = (
                (taken[length:] == taken[:-length])
                & (times[length - 1 :] >= low)
                & (times[: times.size - length + 1] <= high)
            )
            snr = dips.box_snr(sums, norms, length) * allowed
            if snr[top := int(snr.argmax())] > best.snr:
                start = times[top] - grid.step / 2
                best = Dip(start, start + length * grid.step, snr[top] / np.sqrt(norms[length - 1]), snr[top])
        return best

    while len(found) < 12 and (dip := strongest(-np.inf, np.inf)).snr > _CLEAR:
        found.append(dip)
        free &= (times < dip.surroundings[0]) | (times > dip.surroundings[1])
        if dip.start - dip.length / 10 - 0.05 < at < dip.end + dip.length / 10 + 0.05 and len(found) > 3:
            break
    near = [dip for dip in found if dip.start - within < at < dip.end + within]
    # Of those that are near, a much weaker one is more likely a fringe or an echo of the stronger.
    near = [dip for dip in near if dip.snr > 0.15 * near[0].snr]
    chosen = (
        min(near, key=lambda dip: max(dip.start - at, at - dip.end, 0)) if near else strongest(at - within, at + within)
    )
    return chosen, [dip for dip in found if dip is not chosen]


def trace(recording: Recording, channel: Channel, star: int, event: Span, others: list[Span]) -> Trace | None:
    """None if the telescope was not recording during the event."""
    reach = _reach(recording) + (event[1] - event[0]) / 2
    cadence = channel.cadence
    rows = channel.between(event[0] - reach, event[1] + reach)
    time = channel.time[rows]
    flux = np.asarray(channel.flux[star, rows], dtype=float)
    good = np.isfinite(flux)
    if not (good & (time > event[0]) & (time < event[1])).any():
        return None
    tick = np.r_[0, np.cumsum(np.maximum(np.round(np.diff(time) / cadence), 1))].astype(int)
    error = np.ones(time.size) if channel.error is None else np.asarray(channel.error[star, rows], dtype=float)
    error = np.where(error > 0, error, np.median(error[error > 0]) if (error > 0).any() else 1.0)
    away = (time < event[0]) | (time > event[1])
    if np.sum(good & away) < 32:  # a short file: only the middle of the event can be spared
        apart = np.abs(time - (event[0] + event[1]) / 2)
        away = apart > np.quantile(apart[good], 0.6)
    clean = away & ~np.any([(time > low) & (time < high) for low, high in others], axis=0)
    even = np.full(tick[-1] + 1, np.nan)
    quiet = np.zeros(tick[-1] + 1, bool)
    even[tick] = flux
    quiet[tick] = good & (clean if clean.sum() > 32 else away)
    window = round(max(20.0, 4 * (event[1] - event[0]), 400 * cadence) / cadence)
    change, noise = _relative(even, quiet, window, f"{recording.name}: {channel.name}", True)
    count = min(window, int(quiet.sum()))
    keep = good & (clean | ~away)
    return Trace(
        channel.name, tick[keep], time[keep], change[tick[keep]], error[keep] / np.median(error), cadence,
        channel.exposure or cadence, noise, float(1.6 * noise.at(np.array(0.5 / count)) / count),
    )  # fmt: skip
