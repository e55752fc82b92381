"""A readout's filters, as the noise spectrum shows them.

Photon noise is white, and drifts only add power at low frequencies, so a spectrum with a knee has passed a filter.
Scintillation has a knee too, but falls more steeply, and down to the photons' floor.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy import fft, ndimage

from ..common.tables import Array
from ..instrument.readout import Readout
from ..signal.baseline import filled
from .channel import Channel
from .curves import Curves

_EVIDENT = 25.0  # the χ² by which a filter must explain the spectra better: five standard deviations
_LIKELY = 9.0  # the χ² by which one explanation must beat a simpler one: three standard deviations
_SHAPE_ERROR = 0.03  # of a band's power; no real spectrum follows a model more closely
_SLOW_KNEES = np.geomspace(0.25, 8, 6)  # Hz: wind over aperture, for telescopes of a few metres and more
_DIFFERENT = 1.5  # the factor from which a stated value is called wrong; estimates are good to about a quarter
_TELESCOPES = 8  # that are looked at
_FEWEST = 200  # samples; fewer show no knee
_SEGMENTS = 8  # lengths of a segment in the stretch: enough to drop those with an event, and still reach low
_LINE = 3.0  # times the power of its neighbours, from which a frequency is a line of the mains
_LIVE = 0.7  # of the samples; with fewer, the holes would shape the spectrum
_LOUD = 4.0  # median deviations above the usual, from which a segment holds an event
_RISE = 0.7  # of the usual power: behind a coupling that the run can show, the lowest band has less
_POOR = 3.0  # the χ² per band above which no filter explains a spectrum
_ALIASES = np.arange(-30, 31)[:, None]


@dataclass(frozen=True, eq=False)
class _Bands:
    """One telescope's spectrum, in bands of about a fifth of their frequency."""

    frequency: tuple[float, ...]  # Hz
    power: Array
    weight: Array  # one over the relative error
    step: float
    rounding: float  # the variance that the digitiser adds, after the filters

    def misfit(self, shapes: Array) -> float:
        """χ² of the best sum of these spectra, with no negative part."""
        from scipy import optimize  # slow to load, and not needed to read a file

        model = self.power
        for _ in range(2):  # errors follow the model, not the data, which would favour low values
            design = shapes.T * (self.weight / model)[:, None]
            scale = np.linalg.norm(design, axis=0)
            parts = optimize.nnls(design / scale, (self.power - self.rounding) * self.weight / model, maxiter=1000)[0]
            model = np.maximum(parts / scale @ shapes + self.rounding, 1e-6 * self.power)
        ratio = self.power / model
        return float(2 * self.weight**2 @ (ratio - 1 - np.log(ratio)))

    def behind(self, readout: Readout, knee: float = 0.0, floor: bool = False) -> float:
        """The misfit of white noise, drifts and scintillation behind a readout, and perhaps of a `floor` after it."""
        shapes = _shapes(self.frequency, self.step, readout, knee)
        return self.misfit(np.vstack([shapes, np.ones(self.power.size)]) if floor else shapes)

    def white_behind(self, readout: Readout, smoothed: bool = False) -> float:
        return self.misfit(_shapes(self.frequency, self.step, readout, 0.0)[: 2 + smoothed])


@lru_cache(maxsize=256)
def _shapes(frequencies: tuple[float, ...], step: float, readout: Readout, knee: float) -> Array:
    """Three white spectra, then red ones.

    A sample is a mean over its step, or an instant; behind a low-pass, a logger may also average neighbours.
    """
    frequency = np.array(frequencies)
    folded = frequency + _ALIASES / step
    gain = np.abs(readout.response(folded)) ** 2
    averaged = gain * np.sinc(folded * step) ** 2
    red = [frequency**-slope for slope in (0.5, 1, 2)]
    red += [(1 + (frequency / own) ** 2) ** (-11 / 6) for own in (*_SLOW_KNEES, knee) if own]
    smoothed = averaged * np.cos(np.pi * folded * step) ** (2 if readout.time_constant else 0)
    return np.vstack(
        [*(white.sum(axis=0) for white in (averaged, gain, smoothed)), np.array(red) * averaged[_ALIASES.size // 2]]
    )


def _bands(channel: Channel) -> _Bands | None:
    flux, step = channel.stretch(0).astype(float), channel.cadence
    live = np.isfinite(flux)
    if live.sum() < _FEWEST or live.mean() < _LIVE or not 1e-100 < np.ptp(flux[live]) < 1e100:
        return None
    length = flux.size // _SEGMENTS
    view, window = np.lib.stride_tricks.sliding_window_view, np.hanning(length + 1)[:-1]
    segments = view(filled(flux - np.median(flux[live]), live), length)[:: length // 2]
    segments = (segments - segments.mean(axis=1, keepdims=True)) * window
    # An event makes a segment loud, and a hole makes it quiet.
    loudness, whole = segments.var(axis=1), view(live, length)[:: length // 2].mean(axis=1)
    usual = np.median(loudness)
    segments = segments[
        (loudness <= usual + _LOUD * np.median(np.abs(loudness - usual))) & (whole >= 0.9 * whole.max())
    ]
    if not (usual and segments.size):
        return None
    power = (np.abs(fft.rfft(segments)) ** 2).mean(axis=0)[2 : length // 2] / (window @ window)
    around = ndimage.median_filter(power, 15, mode="nearest")
    lines = ndimage.binary_dilation(power > _LINE * around) & (np.arange(power.size) > 7)
    starts = np.unique(
        np.r_[0, np.geomspace(1, power.size, int(5.5 * math.log(power.size)), endpoint=False).astype(int)]
    )
    counts = np.add.reduceat(~lines, starts, dtype=float)
    starts, counts = starts[counts > 0], counts[counts > 0]
    place, power = (np.add.reduceat(x * ~lines, starts) / counts for x in (np.arange(2, power.size + 2), power))
    if not power.min() > 1e-12 * power.max():
        return None
    # Overlapping Hann windows leave about half of the values independent, and a single frequency nearly all.
    weight = (2 / ((counts + 0.8) * len(segments)) + _SHAPE_ERROR**2) ** -0.5
    rounding = min(float(np.diff(np.unique(flux[live])[:2000]).min()) ** 2 / 12, 0.9 * power.min())
    return _Bands(tuple(place / (length * step)), power, weight, step, rounding)


def _best(misfit: Callable[[float], float], trials: Array) -> tuple[float, float]:
    """The least misfit and its trial, sought among every fourth trial and then around the best of those."""
    coarse = 4 * int(np.argmin([misfit(float(trial)) for trial in trials[::4]]))
    return min((misfit(float(trial)), float(trial)) for trial in trials[max(coarse - 3, 0) : coarse + 4])


def _time_constant(group: Sequence[_Bands], stated: Readout) -> float | None:
    """The one time constant of these telescopes, if it is evident and not the stated one."""
    step, count = group[0].step, sum(bands.power.size for bands in group)
    if (as_stated := sum(bands.behind(stated) for bands in group)) < _EVIDENT:
        return None

    def total(misfit: Callable[[_Bands, Readout], float]) -> tuple[float, float]:
        return _best(lambda trial: sum(misfit(bands, Readout(trial, stated.high_pass)) for bands in group), trials)

    trials = np.geomspace(0.1 * step, max(1 / (2 * math.pi * _SLOW_KNEES[-1]), step), 61)
    misfit, best = total(_Bands.behind)
    floored = total(lambda bands, readout: bands.behind(readout, floor=True))
    if as_stated - min(misfit, floored[0]) < _EVIDENT + len(group):
        return None
    knees = np.geomspace(_SLOW_KNEES[-1], max(0.5 / step, _SLOW_KNEES[-1]), 21)
    twinkling = _best(lambda knee: sum(bands.behind(stated, knee) for bands in group), knees)[0]
    if floored[0] < min(misfit, twinkling) - _LIKELY - len(group):  # the electronics add noise after the filter
        misfit, best = floored
    else:  # drifts and smoothing that the data do not call for would only blur the estimate
        simpler = (total(partial(_Bands.white_behind, smoothed=smoothed)) for smoothed in (False, True))
        best = next((value for own, value in simpler if own < misfit + _LIKELY + 2 * len(group)), best)
    if misfit > min(twinkling + _LIKELY, _POOR * count) or as_stated - misfit < _EVIDENT or best in trials[[0, -1]]:
        return None
    return None if 1 / _DIFFERENT < stated.time_constant / best < _DIFFERENT else best


def _high_pass(group: Sequence[_Bands], stated: Readout) -> float | None:
    if stated.high_pass or (as_stated := sum(bands.behind(stated) for bands in group)) < _EVIDENT:
        return None
    trials = np.geomspace(group[0].frequency[0] / 2, group[0].frequency[-1] / 2, 41)
    misfit, best = _best(lambda hz: sum(bands.behind(Readout(stated.time_constant, hz)) for bands in group), trials)
    plain = _best(lambda hz: sum(bands.white_behind(Readout(stated.time_constant, hz)) for bands in group), trials)
    rises = np.median([bands.power[0] / np.quantile(bands.power, 0.75) for bands in group]) < _RISE
    # Red noise behind a higher corner looks much like white noise behind a lower one, so white wins if it fits.
    count = sum(bands.power.size for bands in group)
    fitting = count + 3 * math.sqrt(2 * count)
    best = plain[1] if plain[0] < max(misfit + _LIKELY, fitting) else best
    # Red noise behind a corner has so many shapes that it follows the scatter of a spectrum that needs no filter.
    gain = as_stated - (plain[0] if as_stated < fitting else misfit)
    return best if rises and gain > _EVIDENT else None


def _filters(group: Sequence[_Bands], stated: Readout) -> Readout:
    """What is evident and not stated; zero for the rest."""
    constant = _time_constant(group, stated)
    if corner := _high_pass(group, Readout(constant or stated.time_constant, stated.high_pass)):
        constant = _time_constant(group, Readout(stated.time_constant, corner))
    return Readout(constant or 0.0, corner or 0.0)


def unstated_filters(recording: Curves, readouts: Sequence[Readout]) -> dict[str, Readout]:
    """By telescope. Those with the same spectrum are judged together, since a short run shows little in one."""
    groups: list[tuple[Readout, dict[str, _Bands]]] = []
    for channel, stated in list(zip(recording.channels, readouts, strict=True))[:_TELESCOPES]:
        if bands := _bands(channel):
            home = next((group for own, group in groups if own == stated and _same(bands, *group.values())), None)
            if home is None:
                groups.append((stated, home := {}))
            home[channel.name] = bands
    found = [(_filters(list(group.values()), stated), group) for stated, group in groups]
    return {name: readout for readout, group in found if readout for name in group}


def _same(one: _Bands, other: _Bands, *more: _Bands) -> bool:
    """Whether two spectra have one shape, as far as their errors show."""
    if not math.isclose(one.step, other.step, rel_tol=0.01):
        return False
    ratio = np.log(one.power) - np.interp(one.frequency, other.frequency, np.log(other.power))
    pulls = (ratio - np.average(ratio, weights=one.weight**2)) * one.weight / math.sqrt(2)
    return bool(pulls @ pulls < pulls.size + 4 * math.sqrt(2 * pulls.size))


def unstated_roll_off(recording: Curves, readouts: Sequence[Readout]) -> str | None:
    """A note, with an estimate, if the noise has passed a filter that `readouts` lack or state wrongly."""
    found = unstated_filters(recording, readouts)
    slow = {name: 1e3 * readout.time_constant for name, readout in found.items() if readout.time_constant}
    coupled = {name: readout.high_pass for name, readout in found.items() if readout.high_pass}
    notes = []
    if slow:
        notes.append(
            f"the noise of {', '.join(slow)} rolls off at high frequencies, as behind a time constant of about "
            f"{_option(slow, 'ms')}. Unless --time-constant states the readout's, events come out late and blurred"
        )
    if coupled:
        notes.append(
            f"the noise of {', '.join(coupled)} rolls off at low frequencies, as behind an AC coupling at about "
            f"{_option(coupled, 'Hz')}. Unless --high-pass states it, events come out with the wrong shape"
        )
    return "; and ".join(notes) or None


def _option(values: dict[str, float], unit: str) -> str:
    if max(values.values()) < _DIFFERENT * min(values.values()):
        return f"{float(f'{np.median(list(values.values())):.2g}'):g}{unit}"
    return ",".join(f"{name}={float(f'{value:.2g}'):g}{unit}" for name, value in values.items())
