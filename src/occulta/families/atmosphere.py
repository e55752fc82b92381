"""A round isothermal atmosphere (Baum and Code 1953; Elliot and Young 1992), seen through both of its limbs.

A ray that passes at the radius r is bent by an angle that falls by e in each scale height. With w for the angle in
units of that at half light, it reaches the distance y from the shadow's centre where w + ln w = 1 - (y - R) / H. Its
flux is 1 / (1 + w), times r / |y| for the focusing by the limb's curvature, which makes the central flash. The far
limb's ray has a negative y. Lengths are in seconds of the shadow's travel.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import wrightomega

from ..common.tables import Array
from ..inference.data import EventData
from ..inference.parameters import Parameter, Values
from ..inference.priors import LogUniform, Uniform
from ..model.view import View
from ..optics.compiled import compiled, inlined
from .chord import SIDES, LargeBody
from .guesses import best_in_rows, deepest_first, joined, spread
from .limbs import GAUSS
from .setting import Setting

_HEIGHTS, _RISE = 25.0, 0.01  # scale heights: the reach and the step of the table
_LOG_BENDING = np.log(wrightomega(1 - np.arange(-_HEIGHTS, _HEIGHTS + 2 * _RISE, _RISE)))
_BENDING = np.exp(_LOG_BENDING)
_CAUSTIC = 0.1  # scale heights, within which the star's size and the body's oblateness blur the flash
_MOST_PIECES = 12
# The seconds for a scale height over those of the chord: Jupiter has 0.0002 and Triton 0.007, and a graze far more.
_THICKNESS = LogUniform(5e-4, 0.1)
_TRIALS, _FOLLOWED = 40, 5
# Trials from another atmosphere: the surface's depths, factors on the scale time, and scale times that half light
# moves.
_SURFACES, _STRETCHES, _OUTWARD = np.linspace(0, 8, 33), (0.8, 1.0, 1.4), (0.0, 0.5)
# Of the bodies that are over 1,500 km wide, about a third have an atmosphere; no smaller one is known to.
_HOLDS_AIR, _PRIORS = 1500.0, (0.005, 0.07)


@inlined
def _ray(height: float) -> tuple[float, float]:
    """w and ln w, for the ray that arrives so many scale heights outside half light."""
    if height >= _HEIGHTS:
        return 0.0, 1 - height
    if height <= -_HEIGHTS:
        first = math.log(1 - height)
        logarithm = first - first / (2 - height)
        return 1 - height - logarithm, logarithm
    place = (height + _HEIGHTS) / _RISE
    cell = int(place)
    part = place - cell
    return _BENDING[cell] + part * (_BENDING[cell + 1] - _BENDING[cell]), _LOG_BENDING[cell] + part * (
        _LOG_BENDING[cell + 1] - _LOG_BENDING[cell]
    )


@inlined
def _flux(y: float, radius: float, focusing: float, far_limb: bool) -> float:
    """With lengths in scale heights."""
    bending, logarithm = _ray(y - radius)
    blurred = math.sqrt(y * y + _CAUSTIC**2)
    flux = (1 + focusing * (radius + 1 - logarithm - blurred) / blurred * (bending > 0)) / (1 + bending)
    if far_limb and focusing:
        bending, logarithm = _ray(-y - radius)
        flux += focusing * (radius + 1 - logarithm) / blurred / (1 + bending)
    return flux


@compiled
def _atmosphere(edges: Array, shapes: Array, times: Array, widths: Array, out: Array) -> None:
    for trial in range(out.shape[0]):
        fade, impact, focusing, surface = shapes[trial]
        cosine = math.sqrt(1 - impact * impact)
        for telescope in range(out.shape[1]):
            (start, end), time = edges[trial, telescope], times[trial % len(times), telescope]
            middle, half, height = (start + end) / 2, max((end - start) / 2, 1e-12), fade * cosine
            radius = half / cosine / height
            miss = impact * radius
            dark = height * math.sqrt(max(max(radius - surface, 0.0) ** 2 - miss * miss, 0.0))
            for n in range(time.size):
                along, width, total = abs(time[n] - middle), widths[telescope, n], 0.0
                smooth = min(max(fade, abs(along - half) / 3), max(miss * height, along / 2, _CAUSTIC * height))
                for low, high in (max(along - width / 2, dark), along + width / 2), (dark, width / 2 - along):
                    pieces = min(int((high - low) / smooth) + 1, _MOST_PIECES) if high > low else 0
                    for node in range(2 * pieces):
                        at = (low + (high - low) * (node // 2 + 0.5 + GAUSS * (2 * (node % 2) - 1)) / pieces) / height
                        total += (
                            _flux(math.sqrt(miss * miss + at * at), radius, focusing, surface > radius)
                            * (high - low)
                            / (2 * pieces)
                        )
                out[trial, telescope, n] = total / width - 1


@compiled
def _half_light(halves: Array, shapes: Array) -> Array:
    """The seconds from the middle of each chord to where half of the star's light is left, by bisection."""
    found = np.empty(halves.size)
    for trial in range(halves.size):
        fade, impact, focusing, surface = shapes[trial]
        cosine = math.sqrt(1 - impact * impact)
        radius = halves[trial] / (fade * cosine**2)
        inner, outer = max(halves[trial] - 3 * fade, 0.0), halves[trial] + 3 * fade
        for _ in range(24):
            middle = (inner + outer) / 2
            y = math.hypot(impact * radius, middle / (fade * cosine))
            dark = y < radius - surface or _flux(y, radius, focusing, surface > radius) < 0.5
            inner, outer = (middle, outer) if dark else (inner, middle)
        found[trial] = outer
    return found


class Atmosphere(LargeBody):
    """A `surface` may cut the light curve short. The parameters' times are those at which w is 1; a result states
    those of half light, which the focusing moves a little.

    `focusing` is 1 for a clear isothermal atmosphere. Haze and a temperature gradient change the flash, so it is free;
    in a `hazy` one it is zero.
    """

    name = "gradual"

    def __init__(
        self,
        setting: Setting,
        sides: tuple[str, ...] = SIDES,
        duration: float = 0.0,
        surface: bool = False,
        hazy: bool = False,
    ) -> None:
        self.surface, self.hazy, large = surface, hazy, duration * setting.stated_range("speed_km_s")[0] > _HOLDS_AIR
        self.prior_probability, self.refinement = _PRIORS[bool(large)], surface or hazy
        super().__init__(setting, sides)

    def _length(self, values: Values) -> Any:
        whole = self.setting.span[1] - self.setting.span[0]
        return np.abs(values["emersion_s"] - values["immersion_s"]) + 1e-12 if len(self.sides) == 2 else whole

    def _further(self) -> list[Parameter]:
        setting, both = self.setting, len(self.sides) == 2
        found = [
            Parameter("scale_time_s", _THICKNESS, "s", "log", 0.0, per=self._length, relative_to="the duration"),
            Parameter("impact_over_radius", Uniform(0, 0.95) if both else 0.0, minimum=0, maximum=0.999),
            Parameter("focusing", Uniform(0, 2) if both and not self.hazy else 0.0, minimum=0),
            # In scale heights below half light.
            Parameter("surface_depth", Uniform(-1, 10) if self.surface else math.inf),
        ]
        if setting.extended or setting.knows("speed_km_s"):
            found += [setting.speed(), setting.direction("angle_deg")]
        return found + [setting.distance(0.3, 100)] * setting.knows("distance_au")

    def delays(self, values: Values, view: View) -> Array:
        if not self.setting.extended:
            return super().delays(values, view)
        return self._delay(values["angle_deg"], values["speed_km_s"])[..., None] * np.ones(2)

    def _shapes(self, values: Values) -> Array:
        return np.stack(
            [values[key] for key in ("scale_time_s", "impact_over_radius", "focusing", "surface_depth")], axis=1
        )

    def mean_flux(self, values: Values, view: View, times: Array, widths: Array) -> Array:
        shapes = self._shapes(values)
        out = np.empty((len(shapes), *widths.shape))
        _atmosphere(self._edges(values, view), shapes, times, widths + 1e-6 * self.setting.cadence, out)
        return 1 + values["star_fraction"][:, None, None] * out

    def initial_guesses(self, data: EventData) -> Mapping[str, Any]:
        """A square dip's edges lie inside those of half light, where the long tails leave little light to lose."""
        times, rng = self._first_times(data), data.rng
        if plain := self._outer(data):
            times = {key: np.r_[column, [[plain[key]]]] for key, column in times.items()}
        shape = len(times[f"{self.sides[0]}_s"]), _TRIALS
        fade = spread(data, 2e-3, 0.1, shape) * self._length(times)
        depth = rng.uniform(-1, 6, shape)
        outward = depth * fade * rng.integers(2, size=shape) if self.surface else rng.uniform(-1, 0.5, shape) * fade
        trials: dict[str, Any] = {
            key: column + outward * (1 if key == "emersion_s" else -1) for key, column in times.items()
        }
        trials |= {"scale_time_s": fade, "surface_depth": depth, "focusing": rng.integers(2, size=shape)}
        trials |= {"impact_over_radius": spread(data, 0.01, 0.8, shape), "angle_deg": rng.uniform(-180, 180, shape)}
        trials["star_fraction"] = data.dip.depth * (1 + 8 * (not self.surface) * fade / self._length(times))
        trials["speed_km_s"] = 20.0
        guesses = joined(best_in_rows(self, data, trials))
        if not self.surface:
            return guesses
        if not guesses.keys() <= (smooth := data.found.get(self.name, {})).keys():
            smooth = {key: float(column[-1]) for key, column in guesses.items()}
        return joined(guesses, self._with_surface(data, smooth) if smooth["scale_time_s"] > data.cadence else {})

    def _with_surface(self, data: EventData, best: Mapping[str, float]) -> Values:
        """Without its surface an atmosphere seems deeper, and its half light lies farther in."""
        depth, stretch, outward = (axis.ravel() for axis in np.meshgrid(_SURFACES, _STRETCHES, _OUTWARD))
        fade = best["scale_time_s"] * stretch
        moved = {
            f"{side}_s": best[f"{side}_s"] + outward * fade * (1 if side == "emersion" else -1) for side in self.sides
        }
        trials = joined({**best, **moved, "scale_time_s": fade, "surface_depth": depth})
        return deepest_first(self, data, trials, "star_fraction", _FOLLOWED)

    def related_guesses(self, best: Mapping[str, float], data: EventData) -> Mapping[str, Any]:
        """With a flash of another width, or with the surface elsewhere."""
        if self.surface:
            return self._with_surface(data, best)
        return (
            {**best, "impact_over_radius": np.array([0.02, 0.1, 0.5]), "focusing": 1.0} if len(self.sides) == 2 else {}
        )

    def reported(self, values: Values, view: View) -> Values:
        fade, half = values["scale_time_s"], np.diff(self._times(values))[:, 0] / 2
        outward = _half_light(np.maximum(half, 1e-12), self._shapes(values)) - half
        moved = {f"{side}_s": values[f"{side}_s"] + outward * (1 if side == "emersion" else -1) for side in self.sides}
        found = super().reported(values | moved, view) | {f"{side}_scale_time_s": fade for side in self.sides}
        if self.setting.knows("speed_km_s"):
            found["scale_height_m"] = fade * np.sqrt(1 - values["impact_over_radius"] ** 2) * 1e3 * values["speed_km_s"]
        return found | (
            {key: values[key] for key in ("impact_over_radius", "focusing")} if len(self.sides) == 2 else {}
        )
