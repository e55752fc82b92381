"""A small body that is not round, or a star that is not a plain disc. Its light curves come from the exact kernel."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..common.errors import OccultaError
from ..common.tables import Array
from ..inference.data import EventData
from ..inference.parameters import Parameter, Parameters, Values
from ..inference.priors import Uniform
from ..model.curves import Samples, curves
from ..model.event import Parameters as Seven
from ..model.scene import EXTRAS, Scene
from ..model.shapes import Binary, Ellipse, Shape
from ..model.view import View
from .round_body import RoundBody, seven
from .setting import Setting

SHAPES: dict[str, Shape] = {"ellipse": Ellipse(1.5), "binary": Binary(0.8, 0.9)}  # with the values that fits start from
_ALWAYS = "limb_darkening", "flattening", "star_angle_deg"  # can be fitted without a start in the setup
_FLATTENING = 0.15  # to start from; a round star has no angle
_TURN = 30  # degrees between the first guesses


class Outline(RoundBody):
    """With the parameters of its `shape` free, and the `further` ones of the star. It starts from the round body."""

    slow = True

    def __init__(self, setting: Setting, shape: Shape | None, further: Sequence[str], whole: bool = False) -> None:
        super().__init__(setting, whole)
        self.name = type(shape).__name__.lower() if shape else "round"
        scene = Scene(Seven(*[1.0] * 7), shape, setting.view.setup.star.surface)
        if unknown := [key for key in further if key not in (*scene.extras, *_ALWAYS)]:
            raise OccultaError(
                f"'{unknown[0]}' cannot be fitted: give one of {', '.join(EXTRAS)}, "
                "and a spot or companion to start from"
            )
        self.template = (
            scene.put("flattening", _FLATTENING) if "flattening" in further and not scene.surface.flattening else scene
        )
        self.extras = tuple(dict.fromkeys([*(key for key in scene.extras if EXTRAS[key][0] == "shape"), *further]))
        own = [self._parameter(key, isinstance(shape, Ellipse)) for key in self.extras]
        self.parameters = Parameters([*self.parameters, *own], self.parameters.constraints)

    @staticmethod
    def _parameter(key: str, symmetric: bool) -> Parameter:
        low, high = EXTRAS[key][2:]
        if math.isfinite(high):
            return Parameter(key, Uniform(low, high), minimum=low, maximum=high)
        period = 180 if key == "star_angle_deg" or (key == "shape_angle_deg" and symmetric) else 360
        return Parameter(key, Uniform(-period / 2, period / 2), "deg", period=period)

    def scene(self, values: Mapping[str, float]) -> Scene:
        scene = Scene(seven(values), self.template.shape, self.template.surface)
        for key in self.extras:
            scene = scene.put(key, values[key])
        return scene

    def mean_flux(self, values: Values, view: View, times: Array, widths: Array) -> Array:
        flux = np.full((len(values["time_s"]), *widths.shape), np.nan)
        places = np.repeat(self.setting.positions, widths.shape[1])
        for n in range(len(flux)):
            own = {key: float(value[n]) for key, value in values.items()}
            try:
                change = curves(view, self.scene(own), Samples(places, times[n % len(times)].ravel(), widths.ravel()))
            except OccultaError:  # outside the kernel's range
                continue
            flux[n] = 1 + own["star_fraction"] * change.reshape(widths.shape)
        return flux

    def initial_guesses(self, data: EventData) -> Mapping[str, Any]:
        if self.name in data.found and set(self.extras) <= set(data.found[self.name]) and self.extras:
            return {}  # its own earlier peak is a better start
        guesses: dict[str, Any] = {**data.found["round"], **{key: self.template.get(key) for key in self.extras}}
        angles = [one for one in self.parameters.free if one.period and one.name in self.extras]
        for one, turns in zip(angles, np.meshgrid(*(np.arange(0, one.period, _TURN) for one in angles)), strict=True):
            guesses[one.name] = guesses[one.name] + turns.ravel()
        return guesses

    def related_guesses(self, best: Mapping[str, float], data: EventData) -> Mapping[str, Any]:
        return {}

    def reported(self, values: Values, view: View) -> Values:
        found = super().reported(values, view)
        if self.template.shape:
            found = {
                key: value
                for key, value in found.items()
                if key not in ("immersion_s", "emersion_s", "duration_s", "chord_m", "drop")
            }
        return found | {key: values[key] for key in self.extras}
