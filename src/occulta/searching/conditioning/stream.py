"""One star in one telescope, as a change from its baseline."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Final

import numpy as np
from scipy import fft

from ...recording.spectrum import PowerSpectrum, baseline, estimate, filled

BASELINE_WINDOW: Final = 3  # times the longest dip, since a running median follows what fills half of it
LEAST_QUIET: Final = 0.2  # of the live samples must be left once events are set aside, or none are set aside


REASONS = ("live", "gap", "dropout", "spike", "no baseline or no noise", "noisy", "vetoed event", "candidate")


LIVE, GAP, DROPOUT, SPIKE, DEAD, NOISY, VETOED, CANDIDATE = range(len(REASONS))


@dataclass(frozen=True)
class Stream:
    """One star in one telescope, in units of the star's flux."""

    change: np.ndarray
    state: np.ndarray  # for each sample, an index into REASONS
    noise: PowerSpectrum | None
    inverse: np.ndarray  # one over the noise spectrum, at the frequencies of a real FFT of `change`

    response: np.ndarray | None = None  # the readout's gain at those frequencies, if there is one

    @property
    def sensitivity(self) -> np.ndarray:
        """The squared SNR of a unit wave in the light, at those frequencies."""
        return self.inverse if self.response is None else self.inverse * np.abs(self.response) ** 2

    @cached_property
    def without_lines(self) -> "Stream":
        """With hum filtered out. A short stretch cannot be whitened otherwise, as it does not resolve a line."""
        if self.noise is None or self.noise.floor is None:
            return self
        floor, size = PowerSpectrum(self.noise.frequency, self.noise.floor), self.change.size
        frequency = fft.rfftfreq(size)
        kept = (floor.at(frequency) / self.noise.at(frequency)).astype(np.float32)
        change = fft.irfft(fft.rfft(filled(self.change, self.state == LIVE)) * kept, size)
        return replace(self, change=change, noise=floor)

    def masked(self, spans: list[tuple[int, int, int]]) -> "Stream":
        state = self.state.copy()
        for first, last, reason in spans:
            part = state[max(first, 0) : max(last, 0)]
            part[part == LIVE] = reason
        return replace(self, state=state)


def condition(
    flux: np.ndarray, state: np.ndarray, share: float, window: int, aside: np.ndarray | None = None
) -> Stream:
    """Baseline and noise are measured where the samples are live and not set `aside`."""
    quiet = state == LIVE
    if aside is not None and np.sum(quiet & ~aside) > LEAST_QUIET * quiet.sum():
        quiet &= ~aside
    used = np.flatnonzero(state != GAP)
    inner = slice(used[0], used[-1] + 1) if used.size else slice(0, 0)
    change = np.zeros(flux.size, np.float32)
    state = state.copy()
    noise = None
    if quiet.any():
        level = baseline(np.where(quiet[inner], flux[inner], np.nan), window)
        dark = ~(level > 0)
        state[inner][dark & (state[inner] == LIVE)] = DEAD
        change[inner] = (flux[inner] / np.where(dark, 1, level) - 1) / share
        change[state != LIVE] = 0
        noise = estimate(change[inner], (quiet & (state == LIVE))[inner])
    if noise is None:
        state[state == LIVE] = DEAD
        return Stream(0 * change, state, None, np.zeros(flux.size // 2 + 1, np.float32))
    return Stream(change, state, noise, (1 / noise.at(fft.rfftfreq(flux.size))).astype(np.float32))
