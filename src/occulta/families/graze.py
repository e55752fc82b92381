"""A graze, or a body with two lobes: the light returns between two dips."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common.tables import Array
from ..inference.data import EventData
from ..inference.parameters import Parameter, Values
from ..model.view import View
from ..signal.boxes import strongest_box
from ..signal.dips import FEWEST
from .chord import Chord
from .guesses import joined
from .limbs import limbs
from .setting import scale_m, star_m

_INNER = "reappearance", "disappearance"
_EDGES = "immersion", *_INNER, "emersion"


class Graze(Chord):
    """The immersion and the emersion are the outer edges. Each of the four limbs has its own slope."""

    name = "graze"
    prior_probability = 0.01
    curved = False
    refinement = True

    @property
    def limbs(self) -> dict[str, str]:
        return {edge: f"{edge}_" for edge in _EDGES}

    def _further(self) -> list[Parameter]:
        return [*(self.setting.time(f"{edge}_s") for edge in _INNER), *super()._further()]

    def _change(self, values: Values, view: View, times: Array, widths: Array) -> Array:
        """The light between the inner limbs is that of a slit."""
        rates, stars = self._optics(values, _INNER)
        inner = np.stack([values[f"{edge}_s"][:, None] + self._limb_delay(values, edge) for edge in _INNER], axis=2)
        returning = limbs(self.table, inner, -rates, stars, times, widths) * (inner[..., 1:] > inner[..., :1])
        return super()._change(values, view, times, widths) + returning

    def possible(self, values: Values) -> np.ndarray:
        """The limbs' patterns are added, which holds only while their blurs do not overlap."""
        blurs = (scale_m(values) + star_m(values)) / (1e3 * np.array([self._speed(values, edge) for edge in _EDGES]))
        apart = np.diff([values[f"{edge}_s"] for edge in _EDGES], axis=0)
        return super().possible(values) & (apart > blurs[1:] + blurs[:-1]).all(axis=0)

    def _edge_times(self, data: EventData, start: float, end: float) -> Array:
        """Rows of the four times: with the brightest stretch within this plain chord, or within any two square dips;
        and with a second dip on each side of it."""
        number = int(data.calibration.weights.argmax())
        trace, rows = data.bins.traces[number], []
        time, change, step = trace.time[trace.fitted], trace.change[trace.fitted], trace.cadence
        pairs = (sorted((data.dip, other), key=lambda dip: dip.start) for other in data.parts[1:2])
        for first, last in (start, end), *((early.start, late.end) for early, late in pairs):
            if (inside := (time > first + step) & (time < last - step)).sum() > 2:
                box = strongest_box(-change[inside], np.ones_like)
                rows.append([first, time[inside][box.first] - step / 2, time[inside][box.last - 1] + step / 2, last])
        for beside in time < start - step, time > end + step:
            if beside.sum() > FEWEST:
                box = strongest_box(change[beside], data.noise.whole(number))
                rows.append(
                    sorted([start, end, time[beside][box.first] - step / 2, time[beside][box.last - 1] + step / 2])
                )
        return np.reshape(rows, (-1, 4))

    def initial_guesses(self, data: EventData) -> Mapping[str, Any]:
        if (
            not (plain := self._outer(data))
            or not (rows := self._edge_times(data, plain["immersion_s"], plain["emersion_s"])).size
        ):
            return {}
        guesses = {**plain, "star_fraction": max(plain["star_fraction"], data.dip.depth)}
        guesses |= {f"{edge}_s": column for edge, column in zip(_EDGES, rows.T, strict=True)}
        for edge, alike in zip(_INNER, ("emersion", "immersion"), strict=True):
            guesses |= {f"{edge}_{key}": plain[f"{alike}_{key}"] for key in ("normal_speed_km_s", "direction_deg")}
        sharp = self._sharp(guesses) | {"star_fraction": data.dip.depth}
        return joined(*(self._best_of(data, joined(own), 2) for own in (guesses, sharp)))

    def _sharp(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """With sharp edges, which a plain chord may have blurred."""
        speeds = {key: max(value, 0.8 * values["speed_km_s"]) for key, value in values.items() if "normal_speed" in key}
        return {**values, **speeds, "star_radius_uas": values["star_radius_uas"] / 10}

    def related_guesses(self, best: Mapping[str, float], data: EventData) -> Mapping[str, Any]:
        return joined(self._sharp(best), super().related_guesses(best, data))

    def reported(self, values: Values, view: View) -> Values:
        return super().reported(values, view) | {f"{edge}_s": values[f"{edge}_s"] for edge in _INNER}
