"""A grey band, such as a ring. It passes a part of the wave's amplitude, and its two edges diffract together."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from ..common.tables import Array
from ..inference.data import EventData
from ..inference.parameters import Parameter, Values
from ..inference.priors import Uniform
from ..model.view import View
from ..optics.compiled import compiled, inlined
from .chord import Chord
from .guesses import best_in_rows, drawn, joined, spread
from .limbs import limbs
from .setting import Setting, scale_m

# The two edges' waves are added within this many Fresnel scales of the farther edge. Beyond it, and for a star of more
# than a quarter of that, their interference is under 3 % of the light at one wavelength, and far less in a band.
_COHERENT = 10.0
_STEP, _WAVE_STEP = 0.025, 0.002  # Fresnel scales: of the interference term, and of the table of one edge's wave
_WAVE_REACH = 3 * _COHERENT
_RARITY = 0.001  # of all occultations are by rings
_WIDTHS, _TRIALS = np.array([0.4, 1.0, 2.0, 4.0, 12.0]), 20  # Fresnel scales: a guess is made between each two
_WAVELENGTHS, _STRIPS = 16, 7  # nodes in the band, and across the star


@cache
def _half_plane() -> np.ndarray:
    """The complex amplitude against the distance outside a straight edge."""
    sine, cosine = special.fresnel(np.arange(-_WAVE_REACH, _WAVE_REACH + _WAVE_STEP, _WAVE_STEP))
    return 0.5 + (cosine + 1j * sine) * (1 - 1j) / 2


@inlined
def _integral(sums: Array, x: float) -> float:
    place = min(abs(x) / _STEP, sums.size - 1.001)
    cell = int(place)
    return math.copysign(1.0, x) * (sums[cell] + (place - cell) * (sums[cell + 1] - sums[cell]))


@compiled
def _interference(
    edges: Array, rates: Array, stars: Array, times: Array, widths: Array, wave: np.ndarray, roots: Array,
    weights: Array, out: Array,
) -> None:  # fmt: skip
    """Twice the real part of one edge's wave times the other's conjugate, in the mean over band, star and cell."""
    sums = np.zeros(int(_COHERENT / _STEP) + 2)
    angles = np.pi * np.arange(1, _STRIPS + 1) / (_STRIPS + 1)
    offsets, shares = np.cos(angles), np.sin(angles) ** 2 * 2 / (_STRIPS + 1)
    for trial in range(out.shape[0]):
        rate, star = rates[trial, 0], stars[trial, 0]
        half = (edges[trial, 0, 1] - edges[trial, 0, 0]) * rate / 2
        strength = min(4 - 16 * star / _COHERENT, 1.0)
        if half >= _COHERENT or strength <= 0:
            continue
        for cell in range(sums.size - 1):
            x, total = (cell + 0.5) * _STEP, 0.0
            fade = min((_COHERENT - x - half) / 3, 1.0)
            for k in range(roots.size if fade > 0 else 0):
                near, far = (
                    ((x - half) * roots[k] + _WAVE_REACH) / _WAVE_STEP,
                    (_WAVE_REACH - (x + half) * roots[k]) / _WAVE_STEP,
                )
                i, j = int(near), int(far)
                first, second = (
                    wave[i] + (near - i) * (wave[i + 1] - wave[i]),
                    wave[j] + (far - j) * (wave[j + 1] - wave[j]),
                )
                total += weights[k] * (first.real * second.real + first.imag * second.imag)
            sums[cell + 1] = sums[cell] + 2 * total * fade * strength * _STEP
        for telescope in range(out.shape[1]):
            middle, time = edges[trial, telescope].mean(), times[trial % len(times), telescope]
            for n in range(time.size):
                x, reach = (time[n] - middle) * rate, max(widths[telescope, n] * rate, _STEP, star / 3) / 2
                for strip in range(_STRIPS if abs(x) - reach - star < _COHERENT else 0):
                    at = x + star * offsets[strip]
                    out[trial, telescope, n] += (
                        shares[strip] * (_integral(sums, at + reach) - _integral(sums, at - reach)) / (2 * reach)
                    )


class Ring(Chord):
    name = "ring"
    curved = False
    refinement = True

    @property
    def limbs(self) -> dict[str, str]:
        return dict.fromkeys(self.sides, "")

    def __init__(self, setting: Setting, whole: bool = False) -> None:
        """As for a round body, one variant has a star that gives the `whole` light."""
        super().__init__(setting)
        self.prior_probability = _RARITY / (1 if setting.knows("star_fraction") else 2)
        self.parameters = self.parameters.with_priors({"star_fraction": 1.0} if whole else {})

    def _further(self) -> list[Parameter]:
        return [*super()._further(), Parameter("opacity", Uniform(0, 1), "", "log", 0.0, 1.0)]

    def _long_enough(self, values: Values) -> Any:
        return True

    def _change(self, values: Values, view: View, times: Array, widths: Array) -> Array:
        """By Babinet's principle, a grey band is an opaque one and a slit, added in amplitude."""
        edges, (rates, stars) = self._edges(values, view), self._optics(values)
        passed = np.sqrt(1 - values["opacity"])[:, None, None]
        opaque, slit = (limbs(self.table, edges, sign * rates, stars, times, widths) for sign in (1, -1))
        together, (wavenumbers, weights) = np.zeros(opaque.shape), view.light.gauss_rule(_WAVELENGTHS)
        _interference(
            edges, rates, stars, times, widths, _half_plane(), np.sqrt(wavenumbers.clip(max=8)), weights, together
        )
        return (1 - passed) * (opaque - passed * slit + (1 - passed) * together)

    def _depth(self, data: EventData) -> dict[str, float]:
        most = min(self.setting.stated_range("star_fraction")[1], 1.0)
        return {"star_fraction": most, "opacity": min(data.dip.depth / most, 0.98)}

    def initial_guesses(self, data: EventData) -> Mapping[str, Any]:
        """Those of a chord; and narrow bands, whose dip is shallower than they are, and two Fresnel scales wider."""
        shape = len(_WIDTHS) - 1, _TRIALS
        trials, plain = drawn(self, data, shape) | self._depth(data), self._outer(data)
        width = spread(data, _WIDTHS[:-1, None], _WIDTHS[1:, None], shape)
        half = data.dip.length / 2 * width / (width + data.rng.uniform(0, 2, shape))
        if not self.setting.knows("speed_km_s"):
            trials["normal_speed_km_s"] = width * scale_m(trials) / (2e3 * half)
            trials["speed_km_s"] = 1.1 * trials["normal_speed_km_s"]
        trials |= {"immersion_s": data.dip.middle - half, "emersion_s": data.dip.middle + half}
        trials["opacity"] = np.minimum(
            trials["opacity"] * data.dip.length / 2 / half * spread(data, 0.8, 3, shape), 0.98
        )
        narrow = best_in_rows(self, data, trials)
        if not plain or self.setting.knows("star_fraction"):  # then a plain chord has had the wrong depth
            return joined(narrow, super().initial_guesses(data))
        wide = {**{key.removeprefix("immersion_"): value for key, value in plain.items()}, **plain}
        wide |= {"star_fraction": 1.0, "opacity": min(plain["star_fraction"], 0.98)}
        return self._best_of(data, joined(narrow, {key: wide[key] for key in narrow}), 2)

    def reported(self, values: Values, view: View) -> Values:
        found = super().reported(values, view) | {"opacity": values["opacity"]}
        return found | {"drop": values["star_fraction"] * values["opacity"]}
