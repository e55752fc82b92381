"""Simulated recordings, in detected photons per exposure."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import fft

from ..common.errors import OccultaError
from ..common.limits import within
from ..common.tables import Array
from ..common.units import Value, number, quantity
from ..recording.channel import BLOCK, Channel, Ticks
from ..recording.recording import Recording
from . import mimics as mimicry
from .curves import FAINTEST, Samples, curves, extent
from .event import Event
from .scene import Scene
from .setup import Setup
from .view import View, observe

_POISSON_BELOW = 1000.0


def generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    if isinstance(seed, int) and seed < 0:
        raise OccultaError(f"a seed must not be negative; got {seed}")
    return np.random.default_rng(seed)


def dimming(
    view: View, scene: Scene, times: Ticks, exposure: float, tolerance: float = FAINTEST
) -> tuple[slice, Array]:
    """The samples that an event touches, and the change in the star's flux in them, shaped (telescope, sample)."""
    p = scene.p
    half = (extent(view, scene, tolerance, exposure) + np.abs(view.positions).max() / p.scale) / p.rate + times.step
    low, high = np.clip(np.ceil((p.time + np.array([-half, half]) - times.start) / times.step), 0, len(times)).astype(
        int
    )
    return slice(low, high), curves(view, scene, Samples.grid(view, times[low:high], exposure)).reshape(len(view), -1)


def _coloured(power: Array, count: int, rng: np.random.Generator) -> np.ndarray:
    """Gaussian noise with `power` (variance per sample) on an even grid of frequencies, by overlap-save."""
    length = 2 * (power.size - 1)
    taps = np.roll(fft.irfft(np.sqrt(power)), length // 2).astype(np.float32)
    size = fft.next_fast_len(min(count, BLOCK) + length, True)
    response, out = fft.rfft(taps, size), np.empty(count, np.float32)
    white = rng.standard_normal(size, np.float32)
    for first in range(0, count, size - length):
        part = out[first : first + size - length]
        part[:] = fft.irfft(fft.rfft(white) * response, size)[length : length + part.size]
        if first + part.size < count:
            white = np.r_[white[-length:], rng.standard_normal(size - length, np.float32)]
    return out


def simulate(
    setup: Setup | None = None,
    events: Event | Sequence[Event] = (),
    *,
    duration: Value = "60s",
    rate: Value = "1kHz",
    exposure: Value | None = None,
    seed: int | np.random.Generator | None = None,
    stars: int = 1,
    mimics: Iterable[str] | str = (),
    mimic_interval: Value = "60s",
) -> Recording:
    """A recording that starts at time zero, with `events` on the first of `stars` like stars.

    `mimics` are `"all"`, or some of dip, flash, cloud, hum, spike, dropout and step.
    """
    setup = setup or Setup()
    view, rng, noise = observe(setup), generator(seed), setup.noise
    events = [events] if isinstance(events, Event) else list(events)
    seconds = float(quantity(duration, "s", "duration", positive=True).value)
    step = 1 / float(quantity(rate, "Hz", "rate", positive=True).value)
    open_for = step if exposure is None else float(quantity(exposure, "s", "exposure", positive=True).value)
    count = round(seconds / step)
    stars = int(number(stars, "the number of stars", 1))
    within("samples in a simulation", count * len(view) * stars, "simulate several shorter recordings")
    if count < 2 or open_for > step * (1 + 1e-9):
        raise OccultaError("a simulation needs two or more samples, and an exposure no longer than their spacing")
    if late := [event.time for event in events if not 0 <= event.time.value <= seconds]:
        raise OccultaError(f"the event at {late[0]:g} lies outside the recording, which runs from 0 to {seconds:g} s")
    times = Ticks(step / 2, step, count)
    dips = [dimming(view, Scene.of(view, event), times, open_for) for event in events]
    interval = float(quantity(mimic_interval, "s", "the interval between mimics", positive=True).value)
    within("injections", seconds / interval if mimics else 0, "put the mimics further apart")
    fakes = mimicry.draw(mimics, seconds, interval, (len(view), stars), rng)

    # Noise that is not white is filtered; the filter's length reaches to changes as slow as two minutes.
    frequency = fft.rfftfreq(1 << int(np.clip(np.ceil(np.log2(min(seconds, 128) / step)), 6, 20)), step)
    frequency[0] = frequency[1] / 2
    star_level = view.star_rate * open_for * (1 - noise.dead_time)
    sky_level = view.sky_rate * open_for * (1 - noise.dead_time)
    twinkle = view.scintillation_power(frequency) / (2 * (open_for if noise.wind is None else step))
    drift = view.drift_power(frequency) / (2 * step)
    if noise.measured:
        twinkle, drift = 0 * twinkle, view.power(frequency) / (2 * step)
    channels = []
    for n, name in enumerate(setup.array.names):
        flux = np.empty((stars, count), np.float32)
        for star, row in enumerate(flux):
            row[:] = 1.0
            for where, change in dips if star == 0 else ():
                row[where] *= 1 + change[n]
            if noise.wind is not None and twinkle.any():
                row *= 1 + _coloured(twinkle[n], count, rng)
            for first in range(0, count, BLOCK):
                part = row[first : first + BLOCK]
                if noise.wind is None:
                    part *= 1 + np.float32(np.sqrt(twinkle[n, 0])) * rng.standard_normal(part.size, np.float32)
                mean = np.maximum(part * star_level[n] + sky_level[n], 0)
                if noise.measured:
                    part[:] = mean
                elif mean.min() < _POISSON_BELOW * noise.excess**2:
                    part[:] = noise.excess**2 * rng.poisson(mean / noise.excess**2)
                else:
                    part[:] = mean + noise.excess * np.sqrt(mean) * rng.standard_normal(part.size, np.float32)
            if drift.any():
                row += np.float32(star_level[n]) * _coloured(drift[n], count, rng)
            own = [m for m in fakes if m.telescope in (None, n) and m.star in (None, star)]
            for first in range(0, count if own else 0, BLOCK):
                sigma = noise.excess * np.sqrt(star_level[n] + sky_level[n])
                time = times[first : first + BLOCK]
                for mimic in sorted(own, key=lambda m: m.kind == "dropout"):
                    mimic.apply(row[first : first + BLOCK], time, star_level[n], sigma)
        channels.append(Channel(name, times, flux, None, open_for, (float(view.star_fraction[n]),) * stars))
    truth = [{"kind": "event"} | event.to_dict() | Scene.of(view, event).p.reported() for event in events]
    names = ("target",) if stars == 1 else tuple(f"star{n + 1}" for n in range(stars))
    return Recording(tuple(channels), names, setup=setup.to_dict(), truth=(*truth, *(m.to_dict() for m in fakes)))
