"""Samples at the end of a digitiser's range, which pile up on one value."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..common.errors import warn
from ..common.tables import Array
from .channel import Channel
from .curves import AnyCurves
from .lazy import changed

_LOOKED_AT = 1 << 22  # values of a telescope in which a rail is sought; once it is found, all are counted
_CHANCE = 1e-6  # that unclipped noise piles up so
_UNTIED = 50  # if so many values below the highest are all different, three equal ones are no accident
_ROUGH = 0.2  # share of samples at which a curve turns: 2/3 in white noise, and near 0 in a model curve
_LEVELS = 8  # distinct values below the median; with fewer, the lowest is common without any rail
_TURNS = 20  # steps from which a curve's roughness is judged
_GAUSSIAN = 30  # samples of one value, from which the logarithm of their number has a Gaussian error
_BIASING = 0.05  # the share of masked samples that lowers the mean of the rest by a tenth of the noise


def unsaturated(recording: AnyCurves, level: float | None = None) -> AnyCurves:
    """With saturated samples masked and counted. `level` is the size at which they saturate, if it is known."""
    channels = []
    for channel in recording.channels:
        if channel.saturated is None or level is not None:
            before, channel = channel.saturated or 0, _masked(channel, level)
            if count := channel.saturated:
                biased = count > _BIASING * len(channel) * len(recording.stars)
                warn(
                    f"{recording.name}: {count} samples of {channel.name} are saturated, and count as gaps"
                    + biased * "; so many that the baseline and the depth of a dip come out too low"
                )
            channel = replace(channel, saturated=before + (count or 0))
        channels.append(channel)
    return replace(recording, channels=tuple(channels))


def _masked(channel: Channel, level: float | None) -> Channel:
    stars = channel.flux.shape[0]
    if level is None:
        rails = np.array([_rails(channel.sample(star, _LOOKED_AT // stars)) for star in range(stars)])
    else:
        rails = np.tile([-level, level], (stars, 1))
    count = sum(
        int(np.count_nonzero(_beyond(rails, channel.flux[star, block], star)))
        for star in np.flatnonzero(np.isfinite(rails).any(axis=1)).tolist()
        for block in channel.blocks()
    )
    return replace(
        channel, flux=changed(channel.flux, partial(_mask, rails)) if count else channel.flux, saturated=count
    )


def _beyond(rails: Array, values: Array, rows: Any) -> Array:
    own = rails[rows].astype(np.result_type(values.dtype, np.float32))
    low, high = own.T[..., None] if values.ndim == 2 else own.T
    return (values <= low) | (values >= high)


def _mask(rails: Array, values: Array, rows: Any) -> Array:
    return np.where(_beyond(rails, values, rows), np.nan, values)


def _rails(flux: Array) -> tuple[float, float]:
    """The low one must be negative, as behind an AC coupling: a hidden star or a count of nothing is no rail."""
    low, high = float(np.fmin.reduce(flux)), float(np.fmax.reduce(flux))
    floor = low < 0 and _piled(-flux, -low) and np.unique(flux[flux < np.nanmedian(flux)]).size > _LEVELS
    return low if floor else -math.inf, high if _piled(flux, high) else math.inf


def _piled(flux: Array, top: float) -> bool:
    if (count := np.count_nonzero(flux == top)) < 3:
        return False
    rest = flux[flux < top].astype(float)
    steps = np.diff(rest)
    turns = np.diff(np.sign(steps[steps != 0])) != 0
    below = np.unique(rest, return_counts=True)[1][::-1][:_UNTIED]
    if below.size < 4 or turns.size < _TURNS or turns.mean() < _ROUGH:
        return False
    if below.size == _UNTIED and below.max() == 1:
        return True
    # Towards its end a histogram falls, and ever faster.
    pooled = np.cumsum(below)
    if special.bdtrc(count - 1, count + pooled, 1 / np.arange(2, below.size + 2)).min() < _CHANCE:
        return True
    bend = math.log(count * below[1] / below[0] ** 2) / math.sqrt(1 / count + 4 / below[0] + 1 / below[1])
    return bool(below[0] > _GAUSSIAN and below[0] < below[1] and special.ndtr(-bend) < _CHANCE)
