"""What a first fit teaches about the noise, and whether the last one leaves only noise."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage, special

from ...common.tables import Array
from .observation import Observation
from .traces import calm
from .window import Window

_FEWEST_DARK = 60  # samples in the shadow from which their scatter is taken
_QUIETEST = 0.02  # of the variance outside the shadow; no model of an edge is good to less
_SPIKE, _CALM = 6.0, 3.0  # standard deviations: a spike, and what its neighbours keep to
_LONGEST_SPIKE = 3  # bins
_FEW = 2000  # samples, below which the noise level is so rough that the residuals improve it
_FALSE_ALARM = 2e-5  # of each of the six tests of the residuals
_LEVEL_ERROR = 1.1  # the factor by which a measured spectrum may be wrong in some band
_RUNS = 1, 4, 16  # bins that are summed, as a misfit is smoother than noise


def _in_shadow(observation: Observation, window: Window, curves: Array) -> Array | float:
    """The noise in each bin over that outside the shadow: part of it comes with the star's light, and goes with it."""
    dip, ratios, counts, depths = observation.dip, [], [], []
    for trace in observation.traces:
        steps, apart = np.diff(trace.change) / trace.scale[1:], np.abs(trace.time[1:] - dip.middle) / dip.length
        inside, outside = steps[apart < 0.4], steps[apart > 0.6][::3]
        usable = inside.size > 5 and outside.size > 5 and calm(outside).any()
        counts.append(1 / (1 / inside.size + 1 / outside.size) if usable else 0)
        ratios.append(np.mean(calm(inside) ** 2) / np.mean(calm(outside) ** 2) if usable else 1)
        depths.append(-trace.change[1:][apart < 0.4].mean() if usable else 1)
    if sum(counts) < _FEWEST_DARK or any(readout.high_pass for readout in observation.view.readouts):
        return 1.0
    ratio = max(float(np.average(ratios, weights=counts)), _QUIETEST)
    if ratio > 1 - 3 * math.sqrt(3 / sum(counts)):
        return 1.0
    # Of the noise that goes with the star, photons' variance follows its light, and scintillation's the square.
    view, light = window.view, np.clip(1 + curves / np.maximum(depths, 1e-9)[:, None], 0, 2)
    scintillation = view.scintillation_power(np.array([20.0]))
    twinkle = scintillation / (scintillation + (view.photon_power * view.star_fraction)[:, None])
    return np.sqrt(ratio + (1 - ratio) * light * (1 + twinkle * (light - 1)))


def _spikes(window: Window, curves: Array) -> np.ndarray:
    """Lone outliers, and short runs of gross ones such as lost frames, where the model is flat."""
    size = np.abs(window.data - curves) * window.weight
    steep = np.abs(np.gradient(curves, axis=1)) * window.weight > 1
    runs, count = ndimage.label(size > _CALM, [[0, 0, 0], [1, 1, 1], [0, 0, 0]])
    if not count or size.max() < _SPIKE:
        return np.zeros(size.shape, bool)
    lengths, labels = np.bincount(runs.ravel())[1:], np.arange(1, count + 1)
    tall = ndimage.maximum(size, runs, labels) > _SPIKE * lengths
    return np.r_[False, tall & (lengths <= _LONGEST_SPIKE) & ~ndimage.maximum(steep, runs, labels).astype(bool)][runs]


def refined(observation: Observation, window: Window, curves: Array, free: float) -> tuple[Window, int]:
    """The window as a good model shows its noise to be, and the number of bins that were taken out as spikes."""
    if not observation.clouded and np.ndim(shadow := _in_shadow(observation, window, curves)):
        window = window.darkened(np.asarray(shadow), observation.traces)
    spikes = _spikes(window, curves)
    if spikes.any():
        window = replace(window, data=np.where(spikes, curves, window.data))
    quiet = np.array([trace.quiet for trace in observation.traces])
    if quiet.min() < _FEW:
        count = np.maximum(np.count_nonzero(window.weight, axis=1) - free / len(quiet), 1)
        seen = np.sum(window.whiten((window.data - curves)[None])[0] ** 2, axis=1) / count
        allowed = np.exp(3 * np.sqrt(3 / quiet + 2 / count))  # more is a misfit, not noise
        own = count / (count + (0 if observation.short else quiet / 1.5))
        window = window.rescaled(np.sqrt(1 + own * (np.clip(seen, 1 / allowed, allowed) - 1))[:, None])
    return window, int(spikes.sum())


def fits(observation: Observation, window: Window, curves: Array) -> bool:
    """Whether the residuals are noise: in single bins and in runs, telescope by telescope and all together."""
    left, used = window.whiten((window.data - curves)[None])[0], window.weight > 0
    fullest = int(used.sum(axis=1).argmax())
    times = window.time[fullest, used[fullest]]
    places = np.searchsorted((times[1:] + times[:-1]) / 2, window.time[used])
    dishes = np.nonzero(used)[0]
    quiet = sum(trace.quiet for trace in observation.traces)
    for run in _RUNS:
        for groups in places // run + dishes * times.size, places // run:
            counts = np.bincount(groups)
            squares = np.bincount(groups, left[used])[counts > 0] ** 2 / counts[counts > 0]
            # The noise level is itself measured, so the ratio follows Fisher's F.
            if special.fdtrc(squares.size, max(quiet / run / 1.5, 10), squares.mean() / _LEVEL_ERROR) < _FALSE_ALARM:
                return False
    return True
