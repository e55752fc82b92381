"""The data around one event, whitened."""

import math
from dataclasses import dataclass
from typing import Final

import numpy as np
from scipy import fft

from ....common.tables import Array
from ....signal.baseline import filled
from ...bank.templates import RATE
from ...conditioning.stream import LIVE, Stream
from ...filter.chunk import Target
from ...filter.clocks import CLOCK_SIGMAS
from ...filter.trigger import Trigger
from ...filter.whitened import Whitened
from .background import evident, trend

PATCH_REACH: Final = 7  # Fresnel scales beyond the dip that are tested; they hold all fringes of a wide band
CLOUD_SIGMA: Final = 2.0  # of the scatter between telescopes, by which a dimming is taken to be less
DIMMEST: Final = 0.2  # of the star, that a cloud is taken to leave
LONGEST_PATCH: Final = 40_000  # values in all telescopes; a longer patch is binned


@dataclass(frozen=True, eq=False)
class Patch:
    """Noise has unit variance in `white`. The FFTs that whiten it are some three times as long."""

    time: Array  # seconds from the event's middle
    exposure: float
    gain: np.ndarray  # from the light to whitened data, shaped (telescope, frequency)
    weight: Array  # of each sample: zero in a hole, and below one in a burst of noise
    white: Array
    light: float = 1.0  # the share of the star that a cloud may leave

    @property
    def step(self) -> float:
        return float(self.time[1] - self.time[0])

    @property
    def size(self) -> int:
        return 2 * (self.gain.shape[1] - 1)

    def whitened(self, curves: np.ndarray) -> np.ndarray:
        """Changes in the light, shaped (…, telescope, time), as they would be in `white`."""
        return fft.irfft(fft.rfft(curves, self.size) * self.gain, self.size)[..., : self.time.size] * self.weight

    def combined(self, white: Array, gain: np.ndarray) -> tuple[np.ndarray, Array]:
        """For a waveform that all telescopes see with this `gain`: the spectrum to match, and its norm's weights."""
        common = (fft.rfft(white * self.weight, self.size) * gain.conj()).sum(axis=0)
        power = (np.abs(gain) ** 2 * (self.weight**2).max(axis=1, keepdims=True)).sum(axis=0) * 2 / self.size
        power[[0, -1]] /= 2
        return common, power


def _light(streams: list[Stream], index: np.ndarray, middle: float, half: float) -> float:
    """The share of the star that shows beside the event, as far as the telescopes agree that it is dimmed."""
    sides = [own for own in (index[index < middle - half], index[index > middle + half]) if own.size]
    if not sides:
        return 1.0
    means = np.array([[stream.change[own].mean() for own in sides] for stream in streams]).mean(axis=1)
    dimmed = float(np.median(means)) + CLOUD_SIGMA * float(np.std(means)) / math.sqrt(means.size)
    return min(max(1 + dimmed, DIMMEST), 1)


def patch_of(streams: list[Stream], data: Whitened, trigger: Trigger, target: Target, recorded: list[Stream]) -> Patch:
    """`recorded` are the streams before any cloud was subtracted."""
    bank, view = data.noise.bank, target.view
    step = bank.recipe.step
    fresnel = (
        1 / step / (trigger.octave.table[trigger.index, RATE] if trigger.octave else math.sqrt(math.prod(bank.tempo)))
    )
    spread = np.abs(view.positions - view.positions.mean()).max() / bank.recipe.region.speed[0] / step
    half = trigger.half + min(trigger.half, 10 * fresnel) + PATCH_REACH * fresnel + spread + 12
    half += CLOCK_SIGMAS * data.noise.clock_errors.max()
    per = 1 << max(
        trigger.octave.level - 1 if trigger.octave else 0, 0, math.ceil(math.log2(2 * half * len(view) / LONGEST_PATCH))
    )
    tested = 2 * math.ceil(half / per)
    size = 2 * fft.next_fast_len(5 * tested // 4 + 16, True)
    first = round(trigger.middle) - size * per // 2
    index = first + np.arange(size * per)
    inside = (index >= 0) & (index < data.noise.size)
    middle = slice((size - tested) // 2, (size + tested) // 2)
    # Red noise leaves the two ends apart, which an FFT would take for a jump.
    taper = np.sin(np.pi / 2 * np.minimum(np.minimum(index - first, index[-1] - index) / (middle.start * per), 1)) ** 2
    frequency = np.maximum(fft.rfftfreq(size, per), 0.3 / size / per)  # the first bin stands for a band, too
    spectra, scales, lives = [], [], []
    event = slice(middle.start * per, middle.stop * per)
    for stream, readout in zip((one.without_lines for one in streams), view.readouts, strict=True):
        live = inside & (stream.state.take(index, mode="clip") == LIVE)
        change = stream.change.take(index, mode="clip")
        # An AC coupling leaves no cloud, and the event's own tail would pass for one.
        slow = np.zeros(index.size) if readout.high_pass else trend(change, live, event)
        both = np.array([filled(change, live), slow, filled(change - slow, live)])
        spectra.append(fft.rfft(taper * both)[:, : frequency.size] / per)
        scales.append(np.sqrt(per / stream.noise.at(frequency)) if stream.noise else 0 * frequency)
        lives.append(live.reshape(size, per).all(axis=1))
    gain = np.array(scales) * view.response(fft.rfftfreq(size, per * step)) / np.sinc(frequency * per * (per > 1))
    calm = np.minimum(data.present(first, first + size * per).max(axis=1, keepdims=True), 1)
    weight = (np.array(lives)[:, middle] * np.sqrt(calm)).astype(np.float32)
    plain, slow, levelled = fft.irfft(np.array(spectra).transpose(1, 0, 2) * scales, size)[..., middle] * weight
    clouded = evident(np.sum(slow**2, axis=1))
    return Patch(
        (index[::per][middle] - trigger.middle) * step,
        step * per if per > 1 else bank.recipe.exposure,
        gain.astype(np.complex64),
        weight,
        np.where(clouded[:, None], levelled, plain),
        _light(recorded, index[inside], trigger.middle, half),
    )
