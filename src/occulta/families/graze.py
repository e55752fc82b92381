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
from .guesses import best_in_rows, joined
from .limbs import limbs

_TIMES = "immersion_s", "reappearance_s", "disappearance_s", "emersion_s"
_MOVES = np.array([0, -3, -0.9, -0.3, 0.3, 0.9, 3])  # cadences, by which each edge is tried


class Graze(Chord):
    """The immersion and the emersion are the outer edges. The two inner limbs share one slope and direction."""

    name = "graze"
    prior_probability = 0.01
    curved = False
    refinement = True

    def _further(self) -> list[Parameter]:
        inner = [self.setting.time("reappearance_s"), self.setting.time("disappearance_s")]
        return [*super()._further(), *inner, self._normal_speed("inner_")]

    def _change(self, values: Values, view: View, times: Array, widths: Array) -> Array:
        rates, stars = self._optics(values)
        delays = self.delays(values, view)
        inner = np.stack([values["reappearance_s"], values["disappearance_s"]], axis=1)[:, None] + delays[..., ::-1]
        slit = (
            -rates[:, :1]
            * (values["inner_normal_speed_km_s"] / values["immersion_normal_speed_km_s"])[:, None]
            * np.ones(2)
        )
        returning = limbs(self.table, inner, slit, stars, times, widths) * (inner[..., 1:] > inner[..., :1])
        return super()._change(values, view, times, widths) + returning

    def possible(self, values: Values) -> np.ndarray:
        times = [values[key] for key in _TIMES]
        return super().possible(values) & (np.diff(times, axis=0) > 0).all(axis=0)

    def initial_guesses(self, data: EventData) -> Mapping[str, Any]:
        """The brightest stretch within the best plain chord, and within any two square dips; and a second dip on each side."""
        if not (plain := self._outer(data)):
            return {}
        trace_number = int(data.calibration.weights.argmax())
        trace, rows = data.bins.traces[trace_number], []
        pairs = [sorted((data.dip, other), key=lambda dip: dip.start) for other in data.parts[1:]]
        for start, end in (
            (plain["immersion_s"], plain["emersion_s"]),
            *((first.start, last.end) for first, last in pairs),
        ):
            inside = (trace.time > start + trace.cadence) & (trace.time < end - trace.cadence)
            if inside.sum() > 2:
                box, time = strongest_box(-trace.change[inside], np.ones_like), trace.time[inside]
                rows.append([start, time[box.first] - trace.cadence / 2, time[box.last - 1] + trace.cadence / 2, end])
        for ends in (-np.inf, plain["immersion_s"] - trace.cadence), (plain["emersion_s"] + trace.cadence, np.inf):
            beside = (trace.time[trace.fitted] > ends[0]) & (trace.time[trace.fitted] < ends[1])
            if beside.sum() > FEWEST:
                box, time = (
                    strongest_box(trace.change[trace.fitted][beside], data.noise.whole(trace_number)),
                    trace.time[trace.fitted][beside],
                )
                rows.append(
                    sorted(
                        [
                            plain["immersion_s"],
                            plain["emersion_s"],
                            time[box.first] - trace.cadence / 2,
                            time[box.last - 1] + trace.cadence / 2,
                        ]
                    )
                )
        if not rows:
            return {}
        best = {**plain, **dict(zip(_TIMES, np.transpose(rows)[..., None], strict=True))}
        best |= {
            "inner_normal_speed_km_s": plain["immersion_normal_speed_km_s"],
            "star_fraction": max(plain["star_fraction"], data.dip.depth),
        }
        for key in _TIMES:
            best = best_in_rows(self, data, best | {key: best[key] + data.cadence * _MOVES})
        return joined(best)

    def related_guesses(self, best: Mapping[str, float], data: EventData) -> Mapping[str, Any]:
        """With sharp edges, which a plain chord may have blurred."""
        speeds = {key: max(value, 0.8 * best["speed_km_s"]) for key, value in best.items() if "normal_speed" in key}
        sharp = {**best, **speeds, "star_radius_uas": best["star_radius_uas"] / 10}
        return joined(sharp, self._frames_apart(best, data))

    def reported(self, values: Values, view: View) -> Values:
        return super().reported(values, view) | {key: values[key] for key in ("reappearance_s", "disappearance_s")}
