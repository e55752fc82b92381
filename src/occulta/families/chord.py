"""A body far larger than the Fresnel scale: its star disappears behind one limb, and reappears at another."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common.tables import Array
from ..inference.data import EventData
from ..inference.model import LightCurveModel
from ..inference.parameters import Parameter, Parameters, Values
from ..inference.priors import PowerLaw, Uniform
from ..model.edges import WIDEST, edges
from ..model.view import View
from .guesses import best_in_rows, extents, joined, spread
from .limbs import NEVER, limbs
from .setting import Setting, scale_m, star_m, uas_per_scale

SIDES = "immersion", "emersion"
DEEPEST = 1.2  # a sky that was taken off too generously makes a drop deeper than the whole light
# For the cosine of a limb's slope. Of chords at random across a round body, 5 % have under 0.3, as by this law.
_SQUARENESS = PowerLaw(1.5)
_SHORTEST = 5.0  # Fresnel scales in a chord; across a shorter one the two limbs' waves interfere
_TRIALS = 24
_RATES = np.array([np.geomspace(0.25, 0.85, 8), np.geomspace(1.18, 4, 8)])  # factors on the speeds


class LargeBody(LightCurveModel):
    """What the families with an immersion and an emersion share. The data may hold only one of those `sides`."""

    def __init__(self, setting: Setting, sides: tuple[str, ...] = SIDES) -> None:
        self.setting, self.sides = setting, sides
        self.parameters = Parameters(
            [*(setting.time(f"{side}_s") for side in sides), setting.fraction(DEEPEST), *self._further()]
        )

    def _further(self) -> list[Parameter]:
        raise NotImplementedError

    def _times(self, values: Values) -> Array:
        """Shaped (trial, 2)."""
        first = values[f"{self.sides[0]}_s"]
        return np.stack([values.get("immersion_s", first - NEVER), values.get("emersion_s", first + NEVER)], axis=1)

    def _edges(self, values: Values, view: View) -> Array:
        """In each telescope."""
        return self._times(values)[:, None] + self.delays(values, view)

    def _delay(self, direction: Array, speed: Array) -> Array:
        """Of a straight edge that moves in this direction, in the convention of an event's angle."""
        return (self.setting.places * np.exp(-1j * np.radians(direction))[:, None]).imag / (1e3 * speed[:, None])

    def possible(self, values: Values) -> np.ndarray:
        if len(self.sides) < 2:
            return super().possible(values)
        duration = values["emersion_s"] - values["immersion_s"]
        longest = 3 * self.setting.stated_range("radius_m")[1] / 1e3  # km, for a body that is not round
        return (duration > 0) & (duration * values.get("speed_km_s", 0) <= longest)

    def reported(self, values: Values, view: View) -> Values:
        times = [values[f"{side}_s"] for side in self.sides]
        found = {f"{side}_s": time for side, time in zip(self.sides, times, strict=True)}
        found |= {
            "time_s": (times[0] + times[-1]) / 2,
            "star_fraction": values["star_fraction"],
            "drop": values["star_fraction"],
        }
        if len(times) == 2:
            found["duration_s"] = times[1] - times[0]
            if self.setting.knows("speed_km_s"):
                found["chord_m"] = found["duration_s"] * 1e3 * values["speed_km_s"]
        return found | self.setting.scale_keys(values)

    def _first_times(self, data: EventData) -> dict[str, Array]:
        """Columns of the square dips' edges."""
        ends = extents(data)
        return {f"{side}_s": ends[:, SIDES.index(side), None] for side in self.sides}

    def _outer(self, data: EventData) -> Mapping[str, float] | None:
        """The best plain edges so far."""
        found = data.found.get("chord" if len(self.sides) == 2 else "edge")
        return found if found and all(f"{side}_s" in found for side in self.sides) else None


class Chord(LargeBody):
    """Opaque limbs with their fringes, blurred by the star. Each has its own slope, and may be curved."""

    prior_probability = 0.4
    measures_diameter = True
    curved = True

    def __init__(self, setting: Setting, sides: tuple[str, ...] = SIDES) -> None:
        super().__init__(setting, sides)
        self.name = getattr(type(self), "name", "chord" if len(sides) == 2 else "edge")
        self.table = edges(setting.view)

    @property
    def limb_names(self) -> tuple[str, ...]:
        """The beginnings of the keys of the two limbs' speeds and directions."""
        return ("immersion_", "emersion_") if len(self.sides) == 2 else ("", "")

    def _normal_speed(self, limb: str) -> Parameter:
        return Parameter(
            f"{limb}normal_speed_km_s", _SQUARENESS, "km/s", "log", 0.0, per=lambda values: values["speed_km_s"],
            relative_to="the shadow's speed",
        )  # fmt: skip

    def _further(self) -> list[Parameter]:
        setting = self.setting
        found = [setting.distance(0.3, 100), setting.speed(), setting.star()]
        for limb in dict.fromkeys(self.limb_names):
            found += [self._normal_speed(limb), setting.direction(f"{limb}direction_deg")]
        return found + [Parameter("roundness", Uniform(0, 1), minimum=0, maximum=1)] * (
            self.curved and len(self.sides) == 2
        )

    def delays(self, values: Values, view: View) -> Array:
        if not self.setting.extended:
            return super().delays(values, view)
        own = [
            self._delay(values[f"{limb}direction_deg"], values[f"{limb}normal_speed_km_s"]) for limb in self.limb_names
        ]
        return np.stack(own, axis=2)

    def _optics(self, values: Values) -> tuple[Array, Array]:
        """For each limb, the Fresnel scales in a second and in the star's radius."""
        scale, star = scale_m(values)[:, None], star_m(values)
        speeds = np.stack([values[f"{limb}normal_speed_km_s"] for limb in self.limb_names], axis=1)
        other = (
            star_m(values | {"star_radius_uas": values["emersion_star_radius_uas"]})
            if "emersion_star_radius_uas" in values
            else star
        )
        return 1e3 * speeds / scale, np.stack([star, other], axis=1) / scale

    def _change(self, values: Values, view: View, times: Array, widths: Array) -> Array:
        """In the star's own flux."""
        bends = None
        if "roundness" in values:
            cosines = (
                np.minimum(values[f"{limb}normal_speed_km_s"] / values["speed_km_s"], 1) for limb in self.limb_names
            )
            bends = np.stack([values["roundness"], *cosines], axis=1)
        return limbs(self.table, self._edges(values, view), *self._optics(values), times, widths, bends)

    def mean_flux(self, values: Values, view: View, times: Array, widths: Array) -> Array:
        flux = self._change(values, view, times, widths)
        flux *= values["star_fraction"][:, None, None]
        flux += 1
        return flux

    def _long_enough(self, values: Values) -> Any:
        duration = values["emersion_s"] - values["immersion_s"] if len(self.sides) == 2 else np.inf
        return duration * 1e3 * values["speed_km_s"] > _SHORTEST * scale_m(values)

    def possible(self, values: Values) -> np.ndarray:
        return super().possible(values) & self._long_enough(values) & (self._optics(values)[1].max(axis=1) < WIDEST)

    def _scan(self, data: EventData, best: Mapping[str, Any], reach: Any) -> Values:
        """Each edge in turn moves by up to `reach` seconds, and turns."""
        for side, limb in zip(self.sides, self.limb_names, strict=False):
            shape = len(best["star_fraction"]), _TRIALS * (2 if self.setting.extended else 1)
            changed = np.arange(shape[1]) > 0
            moves = spread(data, np.minimum(data.cadence / 5, reach), reach, shape) * data.rng.choice([-1, 1], shape)
            trials = {f"{side}_s": best[f"{side}_s"] + moves * changed}
            if self.setting.extended:
                trials[f"{limb}direction_deg"] = (
                    best[f"{limb}direction_deg"] + data.rng.uniform(-180, 180, shape) * changed
                )
                trials[f"{limb}normal_speed_km_s"] = (
                    best[f"{limb}normal_speed_km_s"] * spread(data, 0.6, 1.6, shape) ** changed
                )
            best = best_in_rows(self, data, {**best, **trials})
        return dict(best)

    def initial_guesses(self, data: EventData) -> Mapping[str, Any]:
        """For each square dip, the best edges before a narrow star and before a wide one."""
        times = {key: np.repeat(column, 2, axis=0) for key, column in self._first_times(data).items()}
        shape = 2 * len(extents(data)), 2 * _TRIALS
        drawn = self.parameters.from_unit_cube(data.rng.random((shape[0] * shape[1], len(self.parameters.free))))
        trials = {key: value.reshape(shape) for key, value in drawn.items()} | times | {"star_fraction": data.dip.depth}
        if not self.setting.knows("speed_km_s"):
            trials["speed_km_s"] = spread(data, 0.5, 50, shape)
        speed, length = trials["speed_km_s"] * spread(data, 0.3, 1, shape), data.dip.length
        trials[f"{self.limb_names[0]}normal_speed_km_s"] = speed
        trials[f"{self.limb_names[1]}normal_speed_km_s"] = speed
        if self.setting.extended:
            trials[f"{self.limb_names[1]}direction_deg"] = trials[f"{self.limb_names[0]}direction_deg"]
        blur = spread(data, min(data.cadence, length / 3), length / 2, shape) * 1e3 * speed
        trials["star_radius_uas"][1::2] = (blur / scale_m(trials) * uas_per_scale(trials))[1::2]
        scanned = self._scan(data, best_in_rows(self, data, trials), max(length / 8, 2 * data.cadence))
        richer = [data.found.get(name, {}) for name in ("double", "graze", "chord")]
        richer[-1] = (
            {**richer[-1], **{key.removeprefix(f"{self.sides[0]}_"): value for key, value in richer[-1].items()}}
            if len(self.sides) == 1
            else {}
        )
        return joined(scanned, *({key: one[key] for key in scanned} for one in richer if scanned.keys() <= one.keys()))

    def related_guesses(self, best: Mapping[str, float], data: EventData) -> Mapping[str, Any]:
        """Where the noise is large, an edge has many minima, and beside a bad frame it has two. Fringes make minima
        in the speed."""
        start = {key: np.full((1, 1), value) for key, value in best.items()}
        faster = (
            start
            | {key: start[key] * _RATES for key in start if key.endswith("speed_km_s")}
            | {"star_radius_uas": start["star_radius_uas"] / 3}
        )
        moved = self._scan(data, start, max(data.dip.length / 8, 2 * data.cadence))
        return joined(moved, best_in_rows(self, data, faster), self._frames_apart(best, data))

    def _frames_apart(self, best: Mapping[str, float], data: EventData) -> Values:
        times = data.time.ravel()[np.nonzero(data.suspects.reshape(-1, data.time.size))[1]]
        near = [
            key
            for key in best
            if key.endswith(("ersion_s", "ppearance_s")) and (np.abs(times - best[key]) < 2 * data.cadence).any()
        ]
        return joined(*({**best, key: best[key] + data.cadence * np.array([-1, 1])} for key in near))

    def reported(self, values: Values, view: View) -> Values:
        setting = self.setting
        found = super().reported(values, view) | setting.star_keys(values)
        for side, limb in zip(self.sides, self.limb_names, strict=False):
            speed = values[f"{limb}normal_speed_km_s"]
            if setting.knows("distance_au") or setting.knows(f"{limb}normal_speed_km_s"):
                found[f"{side}_normal_speed_km_s" if len(self.sides) == 2 else "normal_speed_km_s"] = speed
            if setting.knows("distance_au", "speed_km_s"):
                found[f"{side}_slope_deg"] = np.degrees(np.arccos(np.minimum(speed / values["speed_km_s"], 1)))
        return found | self._circle(values, found) if "roundness" in values else found

    def _circle(self, values: Values, found: Values) -> Values:
        """The round body that has the mean of the two slopes."""
        speeds, circle = [values[f"{limb}normal_speed_km_s"] for limb in self.limb_names], {}
        if self.setting.knows("distance_au", "speed_km_s"):
            cosine = np.minimum(np.sqrt(speeds[0] * speeds[1]) / values["speed_km_s"], 1)
            radius = found["chord_m"] / 2 / cosine
            circle = {"radius_m": radius, "rho": radius / scale_m(values), "impact_m": radius * np.sqrt(1 - cosine**2)}
        if self.setting.extended:
            normals = (np.exp(1j * np.radians(values[f"{limb}direction_deg"])) for limb in self.limb_names)
            circle["angle_deg"] = np.degrees(np.angle(sum(normals)))
        return circle
