"""A dip without fringes, which is the same in all telescopes. Fits start from it, and report how much they beat it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common.tables import Array
from ..inference.data import EventData
from ..inference.model import LightCurveModel
from ..inference.parameters import Parameters, Values
from ..model.view import View
from .chord import DEEPEST
from .setting import Setting


class SquareDip(LightCurveModel):
    """`others` are rows of the start, the end and the depth of further dips, which are fixed."""

    name = "square"

    def __init__(self, setting: Setting, others: Array | None = None) -> None:
        self.others = np.empty((0, 3)) if others is None else others
        self.parameters = Parameters(
            [setting.time("immersion_s"), setting.time("emersion_s"), setting.fraction(DEEPEST)]
        )

    def mean_flux(self, values: Values, view: View, times: Array, widths: Array) -> Array:
        def inside(start: Any, end: Any) -> Array:
            return np.clip((times - start) / widths + 0.5, 0, 1) - np.clip((times - end) / widths + 0.5, 0, 1)

        start, end, depth = (values[key][:, None, None] for key in ("immersion_s", "emersion_s", "star_fraction"))
        return 1 - depth * inside(start, end) - sum(deep * inside(first, last) for first, last, deep in self.others)

    def initial_guesses(self, data: EventData) -> Mapping[str, Any]:
        return {"immersion_s": data.dip.start, "emersion_s": data.dip.end, "star_fraction": data.dip.depth}
