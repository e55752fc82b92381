"""Each telescope's own gain, clock and piece of limb, relative to the others'.

A gain is the telescope's flux fraction of the star over the array's. A shift moves the start or the end of the event in
one telescope. Near their best values all act linearly, so the likelihood marginalises them exactly, under Gaussian
priors. How wide those priors are is chosen by the marginal likelihood, from a few hypotheses.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..common.tables import Array

FREE_CLOCK = 10.0  # s: the width of a prior that says nothing
# Scatters of the gains, each with the logarithm of its prior odds: for flux fractions that were stated, and for others.
# The sky makes those of VERITAS' four telescopes differ by 0.14.
_GAIN_SCATTERS = {0.0: (0, 0), 0.03: (-5, 0), 0.1: (-6, 0), 0.3: (-7, -1), 1.0: (-8, -2)}
_FAULTY_CLOCKS, _OWN_EDGES = -9.0, -7.0  # the same for each of the scatters of shifts that are tried
_SHIFT_SCATTERS = np.geomspace(1e-4, FREE_CLOCK, 11)
_FAR_APART = 0.1  # s: edges that differ by more are those of separate chords, not of one array
_UNSHRUNK = 30.0  # the factor by which a prior is widened for a measurement that does not rest on it
_UNSEEN, _SEEN = 3.0, 8.0  # SNRs in one telescope: that noise gives, and that it cannot hide


@dataclass(frozen=True, eq=False)
class Calibration:
    stated_gains: Array
    gains_stated: bool
    stated_clocks: Array  # the standard deviation of each offset, in seconds; infinite where it is free
    gains: Array
    weights: Array  # of the telescopes in the mean gain, which the model's own flux fraction takes up
    arrivals: Array  # (telescope, 2): how late the start and the end come on each clock, as measured
    gain_scatter: float = 0.0
    faulty_clocks: bool = False
    edge_scatter: float = 0.0  # s

    @property
    def seen(self) -> np.ndarray:
        """Whether each telescope shows the event."""
        return self.weights > 0

    @cached_property
    def clocks(self) -> Array:
        free = max(FREE_CLOCK, float(np.ptp(self.arrivals)))
        return np.where(np.isinf(self.stated_clocks) | self.faulty_clocks, free, self.stated_clocks)

    @property
    def loose(self) -> bool:
        return self.gains.size > 1 and bool(self.edge_scatter or self.clocks.any())

    @property
    def anchored(self) -> bool:
        """Whether times are those of the first telescope that shows the event, since no mean of all is of any use."""
        apart = self.edge_scatter > 0 and np.ptp(self.arrivals, axis=0).max() > _FAR_APART
        return self.faulty_clocks or bool(np.isinf(self.stated_clocks).all() or apart)

    @cached_property
    def time_weights(self) -> Array:
        """Of the telescopes' clocks in the times that a fit states."""
        weights = self.seen / (self.clocks**2 + self.edge_scatter**2 + 1e-30)
        return np.eye(weights.size)[self.seen.argmax()] if self.anchored else weights / weights.sum()

    @property
    def common_error(self) -> float:
        """The standard deviation of that mean, which no light curve can show."""
        return 0.0 if self.anchored else math.sqrt(self.time_weights**2 @ (self.clocks**2 + self.edge_scatter**2))

    def centred(self, shifts: Array) -> Array:
        """Rows of shifts, shaped (row, telescope, 2), without their mean."""
        return shifts - (self.time_weights @ shifts)[..., None, :]

    def gain_modes(self, scatter: float) -> Array:
        """Rows of changes in the gains, whose sum with unit Gaussian factors has the prior."""
        modes = np.diag(scatter * self.stated_gains)
        return modes - np.outer(modes @ self.weights, self.stated_gains) / (self.stated_gains @ self.weights)

    def shift_modes(self, clocks: Array, edges: float) -> Array:
        """The same for the shifts, shaped (row, telescope, 2)."""
        count = self.gains.size
        modes = np.diag(clocks)[clocks > 0, :, None] * np.ones(2)
        return self.centred(
            np.concatenate([modes, edges * np.eye(2 * count).reshape(-1, count, 2)[: 2 * count * (edges > 0)]])
        )

    def same_hypotheses(self, other: "Calibration") -> bool:
        def kind(one: Calibration) -> tuple[bool, ...]:
            return one.faulty_clocks, one.edge_scatter > 0, one.gain_scatter > 0.1, *one.seen

        return kind(self) == kind(other)


@dataclass(frozen=True)
class Regression:
    """What the data say of the gains' and shifts' offsets from the stated values, with the model's parameters free.

    The unknowns are all the gains, and then each telescope's two shifts.
    """

    information: Array
    score: Array

    def solve(self, gain_modes: Array, shift_modes: Array) -> tuple[float, Array, Array]:
        """The logarithm of the marginal likelihood, up to a constant; and the best gain offsets and shifts."""
        count = gain_modes.shape[1]
        modes = np.zeros((len(gain_modes) + len(shift_modes), 3 * count))
        modes[: len(gain_modes), :count], modes[len(gain_modes) :, count:] = (
            gain_modes,
            shift_modes.reshape(-1, 2 * count),
        )
        strength, axes = np.linalg.eigh(modes @ self.information @ modes.T)
        kept = strength > 1e-13 * strength[-1]
        strength, axes = strength[kept], axes[:, kept]
        along = modes @ self.score @ axes
        best = axes @ (along / (1 + strength)) @ modes
        return (
            float(np.sum(along**2 / (1 + strength) - np.log1p(strength))) / 2,
            best[:count],
            best[count:].reshape(-1, 2),
        )


def recalibrated(
    old: Calibration,
    regression: Regression,
    delays: Array,
    depths: Array,
    weights: Array,
    two_edges: bool,
    doubting: bool,
) -> Calibration:
    """With the hypotheses that the data favour. `depths` are the telescopes' SNRs for a gain of one.

    Only if it is `doubting` may clocks that have agreed so far be found at fault, or edges off a straight limb.
    """
    stated = np.minimum(old.stated_clocks, FREE_CLOCK)
    hypotheses = [(0.0, stated, 0.0)]
    if not np.isinf(old.stated_clocks).all():
        hypotheses += [(_FAULTY_CLOCKS, np.hypot(stated, scatter), 0.0) for scatter in _SHIFT_SCATTERS]
    hypotheses += [(_OWN_EDGES, stated, scatter) for scatter in _SHIFT_SCATTERS if two_edges]
    hypotheses = hypotheses if doubting or old.faulty_clocks or old.edge_scatter else hypotheses[:1]
    roomy = old.gain_modes(max(old.gain_scatter, 0.1))
    odds = [prior + regression.solve(roomy, old.shift_modes(own, edge))[0] for prior, own, edge in hypotheses]
    prior, clocks, edges = hypotheses[int(np.argmax(odds))]

    shifts = old.shift_modes(clocks, edges)
    scatter = max(
        _GAIN_SCATTERS,
        key=lambda one: _GAIN_SCATTERS[one][not old.gains_stated] + regression.solve(old.gain_modes(one), shifts)[0],
    )
    gains = old.stated_gains + regression.solve(old.gain_modes(scatter), shifts)[1]
    arrivals = delays + regression.solve(old.gain_modes(scatter), _UNSHRUNK * shifts)[2]
    blind = (gains * depths < _UNSEEN) & ((np.median(gains) - gains) * depths > _SEEN)
    weights = weights * ~blind
    return replace(
        old,
        gains=gains,
        weights=weights / weights.sum(),
        arrivals=arrivals,
        gain_scatter=scatter,
        faulty_clocks=prior == _FAULTY_CLOCKS,
        edge_scatter=float(edges),
    )
