"""A body far larger than the Fresnel scale: its star disappears behind one limb, and reappears at another."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common.tables import Array
from ..inference.data import EventData
from ..inference.likelihood import Posterior
from ..inference.model import LightCurveModel
from ..inference.optimiser import best_guesses
from ..inference.parameters import Parameter, Parameters, Values
from ..inference.priors import PowerLaw, Uniform
from ..model.edges import WIDEST, edges
from ..model.view import View
from .guesses import best_in_rows, drawn, extents, joined, spread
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
    def limbs(self) -> dict[str, str]:
        """For each edge, how the keys of its limb's speed and direction begin."""
        return {side: f"{side}_" * (len(self.sides) == 2) for side in self.sides}

    def _speed(self, values: Mapping[str, Any], edge: str) -> Any:
        return values[f"{self.limbs[edge]}normal_speed_km_s"]

    def _limb_delay(self, values: Values, edge: str) -> Array:
        return self._delay(values[f"{self.limbs[edge]}direction_deg"], self._speed(values, edge))

    def _normal_speed(self, limb: str) -> Parameter:
        return Parameter(
            f"{limb}normal_speed_km_s", _SQUARENESS, "km/s", "log", 0.0, per=lambda values: values["speed_km_s"],
            relative_to="the shadow's speed",
        )  # fmt: skip

    def _further(self) -> list[Parameter]:
        setting = self.setting
        found = [setting.distance(0.3, 100), setting.speed(), setting.star()]
        for limb in dict.fromkeys(self.limbs.values()):
            found += [self._normal_speed(limb), setting.direction(f"{limb}direction_deg")]
        return found + [Parameter("roundness", Uniform(0, 1), minimum=0, maximum=1)] * (
            self.curved and len(self.sides) == 2
        )

    def delays(self, values: Values, view: View) -> Array:
        if not self.setting.extended:
            return super().delays(values, view)
        return np.stack([self._limb_delay(values, side) for side in (self.sides[0], self.sides[-1])], axis=2)

    def _optics(self, values: Values, edges: tuple[str, ...] = ()) -> tuple[Array, Array]:
        """For the two outer limbs, or these two, the Fresnel scales in a second and in the star's radius."""
        speeds = np.array([self._speed(values, edge) for edge in edges or (self.sides[0], self.sides[-1])])
        radii = np.array([values["star_radius_uas"], values.get("emersion_star_radius_uas", values["star_radius_uas"])])
        return (1e3 * speeds / scale_m(values)).T.copy(), (radii / uas_per_scale(values)).T.copy()

    def _change(self, values: Values, view: View, times: Array, widths: Array) -> Array:
        """In the star's own flux."""
        bends = None
        if "roundness" in values:
            cosines = (np.minimum(self._speed(values, side) / values["speed_km_s"], 1) for side in SIDES)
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
        return super().possible(values) & self._long_enough(values) & (star_m(values) < WIDEST * scale_m(values))

    def _scan(self, data: EventData, best: Mapping[str, Any]) -> Values:
        """For columns of values: each edge in turn moves, and over an array also turns."""
        reach = max(data.dip.length / 8, 2 * data.cadence)
        shape = len(best["star_fraction"]), _TRIALS * (2 if self.setting.extended else 1)
        changed = np.arange(shape[1]) > 0
        for edge, limb in self.limbs.items():
            moves = spread(data, data.cadence / 5, reach, shape) * data.rng.choice([-1, 1], shape)
            trials = {f"{edge}_s": best[f"{edge}_s"] + moves * changed}
            if self.setting.extended:
                turned = changed * (np.arange(shape[1]) % 3 > 0)
                trials[f"{edge}_s"] = np.where(turned, best[f"{edge}_s"], trials[f"{edge}_s"])
                trials[f"{limb}direction_deg"] = (
                    best[f"{limb}direction_deg"] + data.rng.uniform(-180, 180, shape) * turned
                )
                trials[f"{limb}normal_speed_km_s"] = self._speed(best, edge) * spread(data, 0.6, 1.6, shape) ** turned
            best = best_in_rows(self, data, {**best, **trials})
        return dict(best)

    def _best_of(self, data: EventData, guesses: Mapping[str, Any], count: int) -> Values:
        return self.parameters.values(best_guesses(Posterior(self, data), guesses, count))[0]

    def _depth(self, data: EventData) -> dict[str, float]:
        """The values that give the square dip's depth."""
        return {"star_fraction": data.dip.depth}

    def initial_guesses(self, data: EventData) -> Mapping[str, Any]:
        """For each square dip, the best edges before a narrow and a wide star; and those of other families."""
        shape, length = (2 * len(extents(data)), 2 * _TRIALS), data.dip.length
        trials: dict[str, Any] = drawn(self, data, shape) | self._depth(data)
        trials |= {key: np.repeat(column, 2, axis=0) for key, column in self._first_times(data).items()}
        if not self.setting.knows("speed_km_s"):
            trials["speed_km_s"] = spread(data, 0.5, 50, shape)
        speed, direction = trials["speed_km_s"] * spread(data, 0.3, 1, shape), data.rng.uniform(-180, 180, shape)
        for limb in self.limbs.values():
            trials |= {f"{limb}normal_speed_km_s": speed, f"{limb}direction_deg": direction}
        blur = spread(data, min(data.cadence, length / 3), length / 2, shape) * 1e3 * speed
        trials["star_radius_uas"][1::2] = (blur / scale_m(trials) * uas_per_scale(trials))[1::2]
        scanned = self._scan(data, best_in_rows(self, data, trials))
        others = [data.found[name] for name in ("chord", "double", "graze") if name in data.found and name != self.name]
        others = [
            {**{key.removeprefix(f"{self.sides[0]}_"): value for key, value in one.items()}, **one} for one in others
        ]
        return joined(scanned, *({key: one[key] for key in scanned} for one in others if scanned.keys() <= one.keys()))

    def related_guesses(self, best: Mapping[str, float], data: EventData) -> Mapping[str, Any]:
        """In much noise an edge has many minima, and beside a bad frame two. Fringes make minima in the speed."""
        start = {key: np.full((1, 1), value) for key, value in best.items()}
        faster = {key: start[key] * _RATES for key in start if key.endswith("speed_km_s")}
        faster = best_in_rows(self, data, start | faster | {"star_radius_uas": start["star_radius_uas"] / 3})
        return joined(self._scan(data, start), faster, self._frames_apart(best, data))

    def _frames_apart(self, best: Mapping[str, float], data: EventData) -> Values:
        times = data.suspect_times
        near = [
            key
            for key in best
            if key.removesuffix("_s") in self.limbs and (np.abs(times - best[key]) < 2 * data.cadence).any()
        ]
        return joined(*({**best, key: best[key] + data.cadence * np.array([-1, 1])} for key in near))

    def reported(self, values: Values, view: View) -> Values:
        setting = self.setting
        found = super().reported(values, view) | setting.star_keys(values)
        for side in self.sides:
            speed, limb = self._speed(values, side), self.limbs[side]
            if setting.knows("distance_au") or setting.knows(f"{limb}normal_speed_km_s"):
                found[f"{side}_normal_speed_km_s" if len(self.sides) == 2 else "normal_speed_km_s"] = speed
            if setting.knows("distance_au", "speed_km_s"):
                found[f"{side}_slope_deg"] = np.degrees(np.arccos(np.minimum(speed / values["speed_km_s"], 1)))
        return found | self._circle(values, found) if "roundness" in values else found

    def _circle(self, values: Values, found: Values) -> Values:
        """The round body that has the mean of the two slopes."""
        speeds, circle = [self._speed(values, side) for side in SIDES], {}
        if self.setting.knows("distance_au", "speed_km_s"):
            cosine = np.minimum(np.sqrt(speeds[0] * speeds[1]) / values["speed_km_s"], 1)
            radius = found["chord_m"] / 2 / cosine
            circle = {"radius_m": radius, "rho": radius / scale_m(values), "impact_m": radius * np.sqrt(1 - cosine**2)}
        if self.setting.extended:
            normals = (np.exp(1j * np.radians(values[f"{limb}direction_deg"])) for limb in self.limbs.values())
            circle["angle_deg"] = np.degrees(np.angle(sum(normals)))
        return circle
