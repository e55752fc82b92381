"""One star in one telescope, as a change from its baseline."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Final

import numpy as np
from scipy import fft

from ...optics.compiled import compiled
from ...signal.baseline import baseline, filled, interpolated
from ...signal.spectrum import PowerSpectrum, estimate

BASELINE_WINDOW: Final = 3  # times the longest dip, since a running median follows what fills half of it
LEAST_QUIET: Final = 0.2  # of the live samples must be left once events are set aside, or none are set aside


REASONS = (
    "live", "gap", "bad time", "auxiliary channel", "dropout", "spike", "no baseline or no noise", "noisy",
    "vetoed event", "candidate",
)  # fmt: skip
LIVE, GAP, BAD_TIME, AUXILIARY, DROPOUT, SPIKE, DEAD, NOISY, VETOED, CANDIDATE = range(len(REASONS))


@dataclass(frozen=True)
class Stream:
    """One star in one telescope, in units of the star's flux."""

    change: np.ndarray
    state: np.ndarray  # for each sample, an index into REASONS
    measured: PowerSpectrum | None  # its own spectrum
    noise: PowerSpectrum | None  # that by which it is filtered: higher where the telescopes share noise
    inverse: np.ndarray  # one over that, at the frequencies of a real FFT of `change`
    response: np.ndarray | None = None  # the readout's gain at those frequencies, if there is one

    @property
    def sensitivity(self) -> np.ndarray:
        """The squared SNR of a unit wave in the light, at those frequencies."""
        return self.inverse if self.response is None else self.inverse * np.abs(self.response) ** 2

    @cached_property
    def without_lines(self) -> np.ndarray:
        """With hum filtered out. A short stretch cannot be whitened otherwise, as it does not resolve a line."""
        if self.measured is None or self.measured.floor is None:
            return self.change
        frequency = fft.rfftfreq(self.change.size)
        kept = (self.measured.smooth.at(frequency) / self.measured.at(frequency)).astype(np.float32)
        return fft.irfft(fft.rfft(filled(self.change, self.state == LIVE)) * kept, self.change.size)

    def masked(self, spans: list[tuple[int, int, int]]) -> "Stream":
        state = self.state.copy()
        for first, last, reason in spans:
            part = state[max(first, 0) : max(last, 0)]
            part[part == LIVE] = reason
        return replace(self, state=state)


def condition(
    flux: np.ndarray, state: np.ndarray, fraction: float, window: int, aside: np.ndarray | None = None
) -> Stream:
    """Baseline and noise are measured where the samples are live and not set `aside`."""
    quiet = state == LIVE
    if aside is not None and np.count_nonzero(quiet & ~aside) > LEAST_QUIET * np.count_nonzero(quiet):
        quiet &= ~aside
    change, state, noise = np.zeros(flux.size, np.float32), state.copy(), None
    if quiet.any():
        inner = slice(*_recorded(state))
        own, quiet = flux[inner], quiet[inner]
        level = baseline(own if quiet.all() else np.where(quiet, own, np.nan), window)
        _relative(own, level, np.float32(1 / fraction), state[inner], change[inner])
        noise = estimate(change[inner], quiet & (state[inner] == LIVE))
    if noise is None:
        state[state == LIVE] = DEAD
        return Stream(0 * change, state, None, None, np.zeros(flux.size // 2 + 1, np.float32))
    return Stream(change, state, noise, noise, inverse_of(noise, flux.size))


def inverse_of(noise: PowerSpectrum, size: int) -> np.ndarray:
    """One over the spectrum, at the frequencies of a real FFT of `size` samples."""
    power = interpolated(noise.frequency * size, noise.power, size // 2 + 1)
    return np.reciprocal(power, out=power)


@compiled
def _recorded(state: np.ndarray) -> tuple[int, int]:
    """The stretch between the gaps at the ends."""
    first, last = 0, state.size
    while first < last and GAP <= state[first] <= AUXILIARY:
        first += 1
    while first < last and GAP <= state[last - 1] <= AUXILIARY:
        last -= 1
    return first, last


@compiled
def _relative(flux: np.ndarray, level: np.ndarray, scale: np.float32, state: np.ndarray, change: np.ndarray) -> None:
    for k in range(flux.size):
        if state[k] == LIVE and not level[k] > 0:
            state[k] = DEAD
        change[k] = (flux[k] / level[k] - np.float32(1)) * scale if state[k] == LIVE else np.float32(0)
