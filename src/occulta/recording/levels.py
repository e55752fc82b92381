"""The steady light against which a dip is measured, which an AC coupling takes away."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..common.errors import OccultaError, warn
from ..common.tables import Array
from ..instrument.readout import Readout
from ..signal.spectrum import estimate
from .channel import Channel
from .curves import AnyCurves, Curves
from .lazy import changed, linear
from .saturation import unsaturated

_SIGNIFICANT = 5.0  # standard errors from which a mean is not zero
_OFFSET = 0.1  # of the scatter: a digitiser's zero is no better, and no star is usefully fainter
_BELOW_ZERO = 0.05  # of the values, at least, in noise about zero; an outlier inflates the scatter, but not this
_STARS = 4  # rows that are looked at; a coupling acts on all alike
_FRACTIONS = 0.3  # the largest scatter of values that are shares of the baseline
_MODEL_ERROR = 10.0  # the factor by which real noise may differ from the model's
_SIGNAL_HZ = 20.0  # where the measured noise is compared with the model's


def with_baseline(recording: AnyCurves, readouts: Sequence[Readout], power: Array | None = None) -> AnyCurves:
    """The recording as searches and fits need it: saturated samples masked, and each mean at its steady light.

    An AC-coupled channel gets its stated baseline back. Without one, its values are taken for shares of the baseline,
    unless `power`, each telescope's expected noise per Hz at 20 Hz in units of its baseline, shows that they are not.
    """
    recording = unsaturated(recording)
    if note := missing_baseline(recording, readouts):
        if all(
            _lightless(recording, c)
            for c, readout in zip(recording.channels, readouts, strict=True)
            if not readout.high_pass
        ):
            raise OccultaError(f"{recording.name}: {note}")
        warn(f"{recording.name}: {note}")
    channels, assumed = list(recording.channels), {}
    for n, (channel, readout) in enumerate(zip(recording.channels, readouts, strict=True)):
        if not (readout.high_pass or channel.baseline):
            continue
        flux = _values(channel, 0)
        if flux.size < 2 or abs(flux.mean()) >= ((channel.baseline or 0) / 2 or flux.std()):
            continue  # the steady light is there
        level = channel.baseline
        if not level:
            level = assumed[channel.name] = _likely(recording, channel, readout, None if power is None else power[n])
        channels[n] = replace(channel, flux=changed(channel.flux, partial(linear, 1.0, level)), baseline=None)
    if assumed:
        levels = ", ".join(f"{name}={level:.3g}" for name, level in list(assumed.items())[:8])
        taken = (
            "the values are taken for shares of it" if set(assumed.values()) == {1} else f"the noise suggests {levels}"
        )
        warn(f"{recording.name}: an AC coupling hides the baseline, and {taken}; sizes rest on that (see --baseline)")
    return replace(recording, channels=tuple(channels))


def missing_baseline(recording: Curves, readouts: Sequence[Readout]) -> str | None:
    """A note on the telescopes whose mean is near zero, though no AC coupling is stated."""
    names = [
        channel.name
        for channel, readout in zip(recording.channels, readouts, strict=True)
        if not readout.high_pass and _lightless(recording, channel)
    ]
    if not names:
        return None
    return (
        f"the mean of {', '.join(names[:8])} is near zero, so a dip has no depth. If the readout is AC-coupled, "
        "give its corner with --high-pass, as in --high-pass 3Hz; if the mean was subtracted, give it with --baseline"
    )


def _lightless(recording: Curves, channel: Channel) -> bool:
    stars = range(min(len(recording.stars) - recording.comparisons, _STARS))
    return not channel.baseline and all(_near_zero(_values(channel, star)) for star in stars)


def _values(channel: Channel, star: int) -> Array:
    flux = channel.sample(star, 1 << 16, pieces=16)
    return flux[np.isfinite(flux)].astype(float)


def _near_zero(flux: Array) -> bool:
    """Whether noise lies about zero throughout. A star that is hidden for most of the time is not that."""
    if flux.size < 32 or not (scatter := flux.std()) or np.mean(flux <= 0) < _BELOW_ZERO:
        return False
    if flux.mean() > scatter * max(_SIGNIFICANT / math.sqrt(flux.size), _OFFSET) or flux.mean() < -scatter:
        return False
    means = flux[: flux.size // 16 * 16].reshape(16, -1).mean(axis=1)
    return bool(means.max() < 3 * abs(means.min()) + _SIGNIFICANT * scatter * math.sqrt(16 / flux.size) / 2)


def _likely(recording: Curves, channel: Channel, readout: Readout, expected: float | None) -> float:
    flux, step = channel.stretch(0), channel.cadence
    live = np.isfinite(flux)
    fractions = flux[live].std() < _FRACTIONS
    if expected and (spectrum := estimate(np.where(live, flux, 0), live)):
        frequency = np.array([min(_SIGNAL_HZ, 0.25 / step)])
        measured = 2 * step * spectrum.at(frequency * step) / np.abs(readout.response(frequency)) ** 2
        level = math.sqrt(measured[0] / expected)
        return 1.0 if fractions and 1 / _MODEL_ERROR < level < _MODEL_ERROR else level
    if not fractions:
        raise OccultaError(
            f"{recording.name}: an AC coupling hides the steady level of {channel.name}; give it, in the file's own "
            "units, with --baseline"
        )
    return 1.0
