"""The rank of an event: the logarithm of the rate of shadows at least as strong over that of such noise.

Both are for its class of template, its star and its moment (Nitz et al. 2017). The noise's rate is the chance in one
template, from `tails`, times a number of trials that is counted in the null data.
"""

import math
from typing import Final

import numpy as np
from scipy import special

from ...common.tables import Array
from ..cuts import Cuts
from .chunk_statistics import ChunkStatistics, Hit
from .population import REFERENCE_SNR, SNR_SLOPE
from .tails import log_tail

TRIALS_SLOPE: Final = (
    3.5  # independent trials grow as this power of the SNR: one each for time, rate and track, and size
)
# In a dip's length, where a glitch sets the time: from two templates that fit it, to the most that slides have shown.
GLITCH_TRIALS: Final = 2.0, 40.0
GLITCH_MARGIN: Final = 1.0  # in the log likelihood of the slides, within which the most such trials are taken
LEAST_STEADY: Final = 0.2  # of the null events are put down to Gaussian noise, however many the glitches explain
UNSEEN_EVENTS: Final = 0.5  # are added to each class's count, as by Jeffreys' prior; few slides err on the safe side
FEWEST_FREEDOM: Final = 8.0  # of a noise level, which is known from about as many stretches as a chunk holds dips
RESTLESS_CHANCE: Final = 1e-3  # below which a chunk's surplus of null events is its own, and lowers its ranks
RANKS: Array = np.arange(-40, 70.1, 0.5)  # from that of any noise, to that of none in the age of the universe
SNRS: Array = np.geomspace(4, 40, 120)
_SIGNAL_STEP = 0.1  # to which chunks' signal rates are rounded, in the logarithm


class Ranking:
    """For chunks that share a bank."""

    def __init__(self, chunks: list[ChunkStatistics], cuts: Cuts) -> None:
        self.chunks, self.cuts = chunks, cuts
        self.snr = chunks[0].slid_above + np.r_[0, np.geomspace(0.02, 1e7, 400)]
        steady, glitchy, self.reach = map(
            np.array, zip(*map(self._shapes, range(len(chunks[0].durations))), strict=True)
        )
        counts = np.array([np.bincount(c.null_kinds, minlength=len(steady)) for c in chunks])
        total = counts.sum(axis=0) + UNSEEN_EVENTS
        of_steady, of_glitchy = (self._exposures(shapes).sum(axis=0) + 1e-300 for shapes in (steady, glitchy))

        def mixed(glitch_trials: float) -> Array:
            from_glitches = np.minimum(glitch_trials * of_glitchy, total)
            trials = np.maximum(total - from_glitches, LEAST_STEADY * total) / of_steady, from_glitches / of_glitchy
            return np.logaddexp(steady + np.log(trials[0])[:, None], glitchy + np.log(trials[1])[:, None])

        # Per second, above each `snr`.
        self.log_rates = self._likeliest([mixed(trials) for trials in np.geomspace(*GLITCH_TRIALS, 14)])
        seen, usual = counts.sum(axis=1), self._exposures(self.log_rates).sum(axis=1)
        restless = special.gammainc(np.maximum(seen, 1e-9), usual + 1e-9) < RESTLESS_CHANCE
        self.log_unrest = np.log(np.where(restless, (seen + 1) / (usual + 1), 1))
        self.own = np.maximum.accumulate(-SNR_SLOPE * np.log(self.snr / REFERENCE_SNR) - self.log_rates, axis=1)

    def _shapes(self, kind: int) -> tuple[Array, Array, float]:
        """Logarithms, but for the number of trials: of the Gaussian part's rate, and of the rest's."""
        seconds, duration = (
            np.median([c.live_s for c in self.chunks if c.live_s] or [0]),
            self.chunks[0].durations[kind],
        )
        # A variance that is itself measured gives Student's tails, which matter for dips of seconds.
        freedom = max(seconds / duration, FEWEST_FREEDOM)
        snr = np.sqrt(freedom * np.log1p(self.snr**2 / freedom))
        gaussian, (chance, reach) = (
            special.log_ndtr(-snr),
            log_tail([chunk.tails[kind] for chunk in self.chunks], snr, self.cuts),
        )
        rest = chance + np.log(np.maximum(-np.expm1(gaussian - chance), 1e-9) / duration)
        return (
            np.minimum.accumulate(gaussian + TRIALS_SLOPE * np.log(snr)),
            np.maximum.accumulate(rest[::-1])[::-1],
            reach,
        )

    def _likeliest(self, choices: list[Array]) -> Array:
        """The last of these rates that the SNRs in the slides allow. One telescope's slides hold no glitches."""
        hits = [hit for chunk in self.chunks for hit in chunk.slid if hit.local_snr >= chunk.slid_above]
        if not hits or any(np.count_nonzero(chunk.tails[0].weights) == 1 for chunk in self.chunks):
            return choices[-1]
        kinds, places = [hit.kind for hit in hits], np.searchsorted(self.snr[1:-1], [hit.local_snr for hit in hits])
        shares = [-np.diff(np.exp(rates - rates[:, :1])) for rates in choices]
        logs = np.array([np.log(own[kinds, places] + 1e-300).sum() for own in shares])
        return choices[np.flatnonzero(logs >= logs.max() - GLITCH_MARGIN)[-1]]

    def _exposures(self, log_rates: Array) -> Array:
        """The null events that these rates would give, by chunk and class."""
        first = self.chunks[0]
        logs = np.array([np.interp([first.slid_above, first.flipped_above], self.snr, own) for own in log_rates])
        return np.array([(chunk.live_s * chunk.slides, chunk.live_s) for chunk in self.chunks]) @ np.exp(logs).T

    def rank(self, chunk: int, hit: Hit) -> float:
        signal = self.chunks[chunk].log_signal[hit.kind] + SNR_SLOPE / 2 * math.log(min(hit.presence, 1))
        below = min(hit.local_snr**2 - self.snr[0] ** 2, 0) / 2
        return float(signal + np.interp(hit.local_snr, self.snr, self.own[hit.kind]) + below - self.log_unrest[chunk])

    def within_reach(self, hit: Hit) -> bool:
        """Whether some slide of the telescopes' own data gives as much."""
        return hit.snr <= self.reach[hit.kind]

    def expected_by_snr(self, copies: Array) -> Array:
        """Noise events above each of `SNRS`, whatever their rank."""
        seconds = copies * np.exp(self.log_unrest) @ [chunk.live_s for chunk in self.chunks]
        return seconds * np.exp([np.interp(SNRS, self.snr, own) for own in self.log_rates]).sum(axis=0)

    def expected(self, copies: Array, above: float = 0.0) -> Array:
        """Noise events at each of `RANKS` or higher, and `above` an SNR, in so many `copies` of each chunk."""
        seconds = copies * np.array([chunk.live_s for chunk in self.chunks]) * np.exp(self.log_unrest)
        signals = np.array([chunk.log_signal for chunk in self.chunks]) - self.log_unrest[:, None]
        total = np.zeros(RANKS.size)
        for signal, own, log_rate in zip(signals.T, self.own, self.log_rates, strict=True):
            _, which = np.unique(np.round(signal / _SIGNAL_STEP), return_inverse=True)
            levels = np.bincount(which, signal) / np.bincount(which)
            logs = np.minimum(np.interp(RANKS - levels[:, None], own, log_rate), np.interp(above, self.snr, log_rate))
            total += np.bincount(which, seconds) @ np.exp(logs)
        return total
