"""What every family of models starts from: the dip, the traces around it, and what the observer knows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...common.errors import OccultaError, warn
from ...common.tables import Array
from ...common.units import Known
from ...forecasting.clocks import anchored
from ...model.view import View, observe
from ...recording.recording import Recording
from .dips import CLEAR, Dip, brief, locate
from .orbit import Orbit
from .traces import Span, Trace, reach, reddened, trace
from .window import Focus, Window, window

DEEP = 0.6  # of the star: a dip that may be a total eclipse
ANY_SHARE = 1.0  # the relative scatter of the shares, for telescopes of which nothing is assumed
_TYPICAL_SPEED = 2e4  # m/s
_MOST_BINS = 700  # whitening takes the square of that
_FREE_CLOCK = 100.0  # s: the width of a prior that says nothing
_CLOCK_REACH = 10.0  # s, within which a free clock's dip is sought
_SMALL_OFFSET = 0.1  # of a dip's length: a fit finds smaller offsets by itself
_WINGS_APART = 12.0  # lengths of a dip, within which another may be the far side of the same ring of fringes
_RING_DEPTH = 0.25  # of the star; no dark fringe outside a shadow is deeper
_CLOUD_TERMS = 5  # of the polynomial that follows a cloud across a brief event
_THICKEST = 0.2  # of the star, that a cloud is taken to leave
_SKY_SCATTER = 0.2  # of the sky over the star, between like dishes; VERITAS' four differ by 0.14


@dataclass(frozen=True)
class Request:
    """What the observer asked, and knows."""

    star: int
    at: float
    within: float
    known: Mapping[str, Known]
    orbit: Orbit | None
    share_stated: bool
    rng: np.random.Generator
    strongest: bool = False


@dataclass(frozen=True, eq=False)
class Observation:
    recording: Recording
    view: View
    request: Request
    shares: Array  # of the star in each baseline, as far as they are known
    dip: Dip
    others: Sequence[Dip]
    clock_errors: Array
    offsets: Array  # taken off each clock, to bring the telescopes' dips together
    clouded: bool = False  # whether each window leaves a slow change out of its χ²

    @classmethod
    def of(cls, recording: Recording, view: View, request: Request, shares: Array) -> "Observation":
        blank = cls(recording, view, request, shares, Dip(0, 0, 0, 0), (), view.clock_errors, np.zeros(len(view)))
        return blank._located(request.at).with_clocks(view.clock_errors)._recorded()

    @property
    def known(self) -> Mapping[str, Known]:
        return self.request.known

    @cached_property
    def patterns(self) -> list[Array]:
        """The shares that are worth trying: alike in all telescopes, or as unlike as the modelled sky makes them."""
        if self.request.share_stated:
            return [self.shares]
        modelled = self.view.star_fraction / self.view.star_fraction.max()
        return [self.shares, modelled if modelled.min() < 1 - _SKY_SCATTER else self.shares]

    def gain_scatter(self, share: float) -> float:
        """How much a star's share is likely to differ between telescopes. Where the sky is taken off it does not."""
        return 0.0 if self.request.share_stated or len(self.view) < 2 else _SKY_SCATTER * max(1 - share, 0)

    @property
    def clock_priors(self) -> Array:
        return np.minimum(anchored(self.clock_errors), _FREE_CLOCK)

    @property
    def cadence(self) -> float:
        return max(channel.cadence for channel in self.recording.channels)

    @property
    def slack(self) -> float:
        """How far the event may lie from the dip, which may be noise."""
        return 0.0 if self.dip.snr > CLEAR else self.request.within / 2

    def crossing(self, speed: float) -> float:
        """Seconds from the array's middle to its farthest telescope."""
        return float(np.abs(self.view.positions - self.view.positions @ self.view.weights).max()) / speed

    @cached_property
    def span(self) -> Span:
        """The event with its wings, as far as enough is left over for a baseline and the noise."""
        dip, (first, last) = self.dip, self.recording.span
        spare = min(dip.start - first, reach(self.recording)) + min(last - dip.end, reach(self.recording))
        length = 0.1 if self.slack and dip.length < 0.02 else dip.length
        wanted = max(8 * length, 40 * self.cadence) + 2 * (self.crossing(_TYPICAL_SPEED) + self.slack)
        margin = min(wanted, max(0.2 * spare, min(0.4 * length, 0.33 * spare)))
        return dip.start - margin, dip.end + margin

    @cached_property
    def traces(self) -> list[Trace]:
        others, core = [dip.surroundings for dip in self.others], (self.dip.start, self.dip.end)
        found = [
            trace(self.recording, channel, readout, self.request.star, self.span, core, others)
            for channel, readout in zip(self.recording.channels, self.view.readouts, strict=True)
        ]
        if None in found:
            raise OccultaError(f"{self.recording.telescopes[found.index(None)]} has no data during the event")
        # Samples that gave the baseline may be fitted too, and must not count twice.
        looser = 1e3 if self.short else 1
        return reddened([replace(one, baseline_variance=looser * one.baseline_variance) for one in found if one])

    @property
    def short(self) -> bool:
        """Whether there are so few samples that all are fitted."""
        return self.recording.span[1] - self.recording.span[0] < 400 * self.cadence

    def window(self, foci: Sequence[Focus], most: int | None = None, span: Span | None = None) -> Window:
        span = self.recording.span if self.short else span or self.span
        return self._binned(span, foci, min(most or _MOST_BINS, self._most_bins))

    def _binned(self, span: Span, foci: Sequence[Focus], most: int) -> Window:
        made = window(self.view, self.traces, span, foci, most)
        if not self.clouded:
            return made
        time = (made.time - self.dip.middle) / (span[1] - span[0])
        return made.blind_to(time ** np.arange(_CLOUD_TERMS)[:, None, None])

    @property
    def _most_bins(self) -> int:
        """For each telescope. A weak light curve has few details to lose, and many telescopes take long."""
        own = self.dip.snr / math.sqrt(len(self.view))
        return int(min(150 + 6 * own, _MOST_BINS) * (1 if len(self.view) < 10 else 0.6))

    @cached_property
    def coarse(self) -> Window:
        """Even bins about the dip, in which every family can start."""
        dip = self.likely_dip
        deep = dip.depth > DEEP and not self.slack
        half = max((2 if deep else 4) * dip.length, 12 * self.cadence) + self.crossing(_TYPICAL_SPEED) + self.slack
        span = dip.middle - half, dip.middle + half
        focus = Focus(*span, dip.length / (50 if deep else 14))
        return self._binned(span, [focus], 250 if self.slack or deep else 130)

    @property
    def likely_dip(self) -> Dip:
        """The dip; but one that may be noise says little about the event's length."""
        if self.slack and not 0.02 < self.dip.length < 0.5:
            return replace(self.dip, start=self.dip.middle - 0.05, end=self.dip.middle + 0.05)
        return self.dip

    def with_clocks(self, errors: Array) -> "Observation":
        """With these errors of the clocks. Where they may part the telescopes' dips, those are brought together."""
        whole = replace(self, clock_errors=errors)
        loose = errors > _SMALL_OFFSET * min(self.dip.length, 0.1)
        if len(self.view) < 2 or not loose.any():
            return whole
        within = self.request.within + min(4 * errors.max(), _CLOCK_REACH)
        own = [self._alone(n, within) for n in range(len(self.view))]
        anchor = max(own, key=lambda dip: dip.snr if dip else 0)
        if anchor is None:
            return whole
        point = "end" if anchor.open_start else "start" if anchor.open_end else "middle"
        times = np.array([getattr(dip, point) if dip else np.nan for dip in own])
        reference = np.nanmean(times[~loose]) if np.isfinite(times[~loose]).any() else np.nanmedian(times)
        reference = times[0] if np.isinf(errors).all() and np.isfinite(times[0]) else reference
        offsets = np.nan_to_num(times - reference) * loose
        offsets[np.abs(offsets) > 6 * errors + self.crossing(_TYPICAL_SPEED / 10)] = 0
        if np.abs(offsets).max() < 2 * _SMALL_OFFSET * (anchor.length if point == "middle" else self.cadence * 20):
            return whole
        shifted = replace(whole, recording=self.recording.shifted(offsets.tolist()), offsets=self.offsets + offsets)
        return shifted._located(float(reference))

    def _alone(self, dish: int, within: float) -> Dip | None:
        """One telescope's strongest clear dip near the time that was asked about."""
        alone = replace(self.recording, channels=self.recording.channels[dish : dish + 1])
        request, readouts = self.request, self.view.readouts[dish : dish + 1]
        try:
            dip, others = locate(alone, request.star, readouts, request.at, within, [np.ones(1)])
        except OccultaError:
            return None
        near = [one for one in (dip, *others) if one.snr > CLEAR and one.distance(request.at) < within]
        return max(near, key=lambda one: one.snr, default=None)

    def _located(self, at: float) -> "Observation":
        typical = self.known["share"].middle if "share" in self.known else 1.0
        patterns = [shares * typical for shares in self.patterns]
        dip, others = locate(self.recording, self.request.star, self.view.readouts, at, self.request.within, patterns)
        if self.request.strongest:
            dip, *others = sorted([dip, *others], key=lambda one: -one.snr)
        return replace(self, dip=dip, others=others)

    def _recorded(self) -> "Observation":
        """Without the telescopes that were not recording."""
        low, high = self.dip.surroundings
        channels = self.recording.channels
        kept = [n for n, c in enumerate(channels) if np.isfinite(c.flux[self.request.star, c.between(low, high)]).any()]
        if len(kept) == len(self.view):
            return self
        if not kept:
            raise OccultaError(f"{self.recording.name} has a gap at this time")
        warn(
            f"only {', '.join(channels[n].name for n in kept)} recorded at this time; `diameter` fits edges at "
            "different times together"
        )
        return replace(
            self,
            recording=replace(self.recording, channels=tuple(channels[n] for n in kept)),
            view=observe(self.view.setup.of_telescopes(kept)),
            shares=self.shares[kept],
            clock_errors=self.clock_errors[kept],
            offsets=self.offsets[kept],
        )

    def with_both_wings(self) -> "Observation | None":
        """With the dip reaching over a like one nearby, or else to both sides: a track beside a shadow meets its dark
        ring twice, and that is shallow."""
        dip, reach_s = self.dip, _WINGS_APART * self.dip.length
        near = [one for one in self.others if one.length < 3 * dip.length and one.distance(dip.middle) < reach_s]
        if dip.depth > (DEEP if near else _RING_DEPTH):
            return None
        if not near:
            return replace(self, dip=replace(dip, start=dip.start - reach_s / 4, end=dip.end + reach_s / 4))
        other = max(near, key=lambda one: one.snr)
        both = replace(dip, start=min(dip.start, other.start), end=max(dip.end, other.end))
        return replace(self, dip=both, others=[one for one in self.others if one not in near])

    def under_cloud(self) -> "Observation | None":
        """For a brief dip at the time that was asked about, with the star dimmed by any amount."""
        request = self.request
        if not (dip := brief(self.recording, request.star, self.view.readouts, request.at, self.shares)):
            return None
        if share := self.known.get("share", Known(1.0, 1.0) if request.share_stated else None):
            request = replace(request, known={**self.known, "share": Known(_THICKEST * share.low, share.span[1])})
        return replace(self, request=request, dip=dip, others=(), clouded=True)

    def with_free_clocks(self) -> "Observation":
        return self.with_clocks(np.full(len(self.view), math.inf))
