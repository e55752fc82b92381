"""A readout's filters, as the noise spectrum shows them.

Photon noise is white, and drifts only add power at low frequencies, so a spectrum with a knee has passed a filter.
Scintillation has a knee too, but falls more steeply, and down to the photons' floor.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ..common.tables import Array
from ..instrument.readout import Readout
from .channel import Channel
from .curves import Curves
from .spectrum import estimate

_EVIDENT = 25.0  # the χ² by which a filter must explain a spectrum better: five standard deviations
_SHAPE_ERROR = 0.03  # of a band's power; no real spectrum follows a model more closely
_SLOW_KNEES = np.geomspace(0.25, 8, 6)  # Hz: wind over aperture, for telescopes of a few metres and more
_DIFFERENT = 1.5  # the factor from which a stated value is called wrong; estimates are good to about 20 %
_TELESCOPES = 8  # that are looked at
_ALIASES = np.arange(-30, 31)[:, None]


@dataclass(frozen=True)
class _Bands:
    frequency: Array  # Hz
    power: Array
    weight: Array  # one over the relative error
    step: float
    rounding: float  # the variance that the digitiser adds, after the filters

    def misfit(self, shapes: Sequence[Array]) -> float:
        """χ² of the best sum of these spectra, with no negative part."""
        design = np.array(shapes).T / self.power[:, None] * self.weight[:, None]
        design /= np.linalg.norm(design, axis=0)
        return float(optimize.nnls(design, self.weight * (1 - self.rounding / self.power), maxiter=1000)[1] ** 2)

    def scintillation(self, knee: float) -> Array:
        return (1 + (self.frequency / knee) ** 2) ** (-11 / 6)

    def behind(self, readout: Readout, *more: Array) -> float:
        """The misfit of white noise, drifts and slow scintillation behind a readout."""
        red = [self.frequency**-slope for slope in (0.5, 1, 2)] + [self.scintillation(knee) for knee in _SLOW_KNEES]
        folded = self.frequency + _ALIASES / self.step
        gain = np.abs(readout.response(folded)) ** 2
        averaged = gain * np.sinc(folded * self.step) ** 2  # a sample is a mean over its step, or else an instant
        own = averaged[_ALIASES.size // 2]
        white = [averaged.sum(axis=0), gain.sum(axis=0)]
        return self.misfit([*white, *(shape * own for shape in (*red, *more))])


def _bands(channel: Channel) -> _Bands | None:
    flux, step = channel.stretch(0), channel.cadence
    live = np.isfinite(flux)
    if live.sum() < 200 or live.mean() < 0.7:
        return None
    spectrum = estimate(np.where(live, flux - np.nanmedian(flux), 0).astype(float), live)
    if spectrum is None:
        return None
    edges = [min(56 / live.sum(), 0.1)]  # the lowest frequency that `estimate` measures
    while edges[-1] < 0.42:
        edges.append(edges[-1] + max(edges[0], 0.2 * edges[-1]))
    edges[-1] = 0.5
    inside = np.linspace(edges[:-1], edges[1:], 15)
    power = np.median(spectrum.at(inside), axis=0)  # which passes over the lines of the mains
    weight = (1 / (0.8 * live.sum() * np.diff(edges)) + _SHAPE_ERROR**2) ** -0.5
    rounding = min(float(np.diff(np.unique(flux[live])[:2000]).min()) ** 2 / 12, 0.9 * power.min())
    return _Bands(inside.mean(axis=0) / step, power, weight, step, rounding)


def _time_constant(bands: _Bands, stated: Readout) -> float | None:
    trials = [0.0, *np.geomspace(0.1 * bands.step, max(1 / (2 * math.pi * _SLOW_KNEES[-1]), bands.step), 60)]
    if (as_stated := bands.behind(stated)) < _EVIDENT:
        return None
    misfit, best = min((bands.behind(Readout(trial, stated.high_pass)), float(trial)) for trial in trials)
    if (
        as_stated - misfit < _EVIDENT
        or best in (0, trials[-1])
        or 1 / _DIFFERENT < stated.time_constant / best < _DIFFERENT
    ):
        return None
    knees = np.geomspace(_SLOW_KNEES[-1], max(0.5 / bands.step, _SLOW_KNEES[-1]), 20)
    twinkling = min(bands.behind(stated, bands.scintillation(knee)) for knee in knees)
    return best if misfit < twinkling + 4 and misfit < 3 * bands.power.size else None


def _high_pass(bands: _Bands, stated: Readout) -> float | None:
    if stated.high_pass or (as_stated := bands.behind(stated)) < _EVIDENT:
        return None
    trials = np.geomspace(bands.frequency[0] / 2, bands.frequency[-1] / 2, 40)
    misfit, best = min((bands.behind(Readout(stated.time_constant, trial)), float(trial)) for trial in trials)
    rises = bands.power[0] < bands.power.max() / 2
    return best if rises and as_stated - misfit > _EVIDENT else None


def unstated_roll_off(recording: Curves, readouts: Sequence[Readout]) -> str | None:
    """A note, with an estimate, if the noise has passed a filter that `readouts` lack or state wrongly."""
    slow, coupled = {}, {}
    for channel, stated in list(zip(recording.channels, readouts, strict=True))[:_TELESCOPES]:
        if bands := _bands(channel):
            constant = _time_constant(bands, stated)
            if corner := _high_pass(bands, Readout(constant or stated.time_constant, stated.high_pass)):
                coupled[channel.name] = corner
                constant = _time_constant(bands, Readout(stated.time_constant, corner))
            if constant:
                slow[channel.name] = 1e3 * constant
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
