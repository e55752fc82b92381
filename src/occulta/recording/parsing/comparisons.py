"""Columns beside the target that are no independent light, and so must not veto it."""

from dataclasses import replace

import numpy as np

from ...common.errors import warn
from ...common.tables import Array
from ..curves import Curves
from .names import is_model

_LOOKED_AT = 20_000  # samples
_NOISELESS = 3e-4  # of the level, in the smaller steps: scintillation alone gives a real star more
_QUIETER = 30.0  # than the target, which a model must be as well
_COARSE = (0.25, 0.75)  # the share of equal neighbours in a real star that is counted in coarse steps
_LAGS = 12  # samples on each side, over which a copy may have been smoothed or shifted
_EXPLAINED = 0.1  # of a copy's noise, at most, is not the target's own


def independent(recording: Curves, apertures: bool = False) -> Curves:
    """Without models and copies of the target; and, among `apertures`, without those that hold no star."""
    if len(recording.channels) > 1 or not recording.comparisons:
        return recording
    (channel,), targets = recording.channels, len(recording.stars) - recording.comparisons
    flux = np.asarray(channel.flux[:, :_LOOKED_AT], dtype=float).clip(-1e100, 1e100)
    reasons = {
        n: reason
        for n in range(targets, len(flux))
        if (reason := "a model of the target" if is_model(recording.stars[n]) else _fault(flux[0], flux[n], apertures))
    }
    if not reasons:
        return recording
    told = "; ".join(f"{recording.stars[n]}, {reason}" for n, reason in reasons.items())
    warn(f"{recording.name}: left out {told}")
    kept = [n for n in range(len(flux)) if n not in reasons]
    error = None if channel.error is None else channel.error[kept, :]
    return replace(
        recording,
        channels=(replace(channel, flux=channel.flux[kept, :], error=error),),
        stars=tuple(recording.stars[n] for n in kept),
        comparisons=len(kept) - targets,
        notes=(*recording.notes, f"left out {told}"),
    )


def _fault(target: Array, other: Array, aperture: bool) -> str | None:
    both = np.isfinite(target + other)
    if both.sum() < 4 * _LAGS:
        return None
    target, other = target[both], other[both]
    steps, own = np.diff(target), np.diff(other)
    level, calm = np.quantile(other, 0.75), np.quantile(np.abs(own), 0.25)
    if aperture and np.median(other) <= np.median(np.abs(own)):
        return "which holds no star"
    target_calm = np.quantile(np.abs(steps), 0.25) / (np.quantile(target, 0.75) or np.inf)
    if calm < level * min(_NOISELESS, target_calm / _QUIETER) and not _COARSE[0] < np.mean(own == 0) < _COARSE[1]:
        return "which has no noise, as a model"
    lags = min(_LAGS, steps.size // 16)
    design = np.lib.stride_tricks.sliding_window_view(steps, 2 * lags + 1)
    wanted = own[lags : own.size - lags]
    left = wanted - design @ np.linalg.lstsq(design, wanted)[0]
    return "a copy of the target" if np.median(np.abs(left)) < _EXPLAINED * np.median(np.abs(wanted)) else None
