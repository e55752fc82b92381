"""A double star behind a large body: each edge is two steps."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common.tables import Array
from ..inference.data import EventData
from ..inference.likelihood import Posterior
from ..inference.optimiser import best_guesses
from ..inference.parameters import Parameter, Values
from ..inference.priors import LogUniform, SignedLogUniform
from ..model.view import View
from .chord import Chord
from .guesses import best_in_rows, joined, spread
from .limbs import limbs

_FAINTEST = 0.01  # of the light; a fainter second star is no better known than the limb's own roughness
_FRACTIONS = np.array([0.04, 0.15, 0.3, 0.45])  # at which the delays are first sought
_TRIALS, _FOLLOWED = 30, 4


class DoubleStar(Chord):
    """The times are the brighter star's. Both stars have the same surface brightness."""

    name = "double"
    prior_probability = 0.005  # about one asteroid occultation in a hundred shows a second star
    curved = False
    refinement = True

    def _further(self) -> list[Parameter]:
        setting = self.setting
        knee, most = setting.cadence / 2, max((setting.span[1] - setting.span[0]) / 4, 4 * setting.cadence)
        delays = [
            Parameter(
                f"{side}_delay_s",
                SignedLogUniform(1.0, most / knee),
                "s",
                "asinh",
                per=lambda _: knee,
                relative_to="half a cadence",
            )
            for side in self.sides
        ]
        fraction = Parameter("second_star_fraction", LogUniform(_FAINTEST, 0.5), "", "log", 0.0, 0.5)
        return [*super()._further(), fraction, *delays]

    def _change(self, values: Values, view: View, times: Array, widths: Array) -> Array:
        edges, (rates, stars), second = self._edges(values, view), self._optics(values), values["second_star_fraction"]
        delays = np.stack([values[f"{side}_delay_s"] for side in (self.sides[0], self.sides[-1])], axis=1)
        first = limbs(self.table, edges, rates, stars, times, widths)
        other = limbs(
            self.table, edges + delays[:, None], rates, stars * np.sqrt(second / (1 - second))[:, None], times, widths
        )
        return first + second[:, None, None] * (other - first)

    def initial_guesses(self, data: EventData) -> Mapping[str, Any]:
        """From plain edges, which lie at the first star's steps, at the second's, or between them."""
        if not (plain := self._outer(data)):
            return {}
        fractions = np.repeat(_FRACTIONS, 2)[:, None]
        best: dict[str, Any] = {key: np.full(fractions.shape, value) for key, value in plain.items()}
        best |= {"second_star_fraction": fractions} | {f"{side}_delay_s": 0 * fractions for side in self.sides}
        # Plain edges may have taken the two steps for a wide star or a slanted limb.
        best["star_radius_uas"][1::2] /= 10
        for limb in set(self.limb_names):
            best[f"{limb}normal_speed_km_s"][1::2] = np.maximum(
                plain[f"{limb}normal_speed_km_s"], 0.8 * plain["speed_km_s"] * self.setting.knows("speed_km_s")
            )
        for side in self.sides:
            shape = len(fractions), _TRIALS
            delays = spread(data, data.cadence / 2, max(data.dip.length / 3, data.cadence), shape) * data.rng.choice(
                [-1, 1], shape
            )
            lag = np.choose(np.arange(_TRIALS) % 3, [0 * fractions, fractions, 1.0 * (fractions > 0.25)])
            best = best_in_rows(
                self, data, best | {f"{side}_delay_s": delays, f"{side}_s": best[f"{side}_s"] - lag * delays}
            )
        return self.parameters.values(best_guesses(Posterior(self, data), joined(best), _FOLLOWED))[0]

    def related_guesses(self, best: Mapping[str, float], data: EventData) -> Mapping[str, Any]:
        """At each edge the two stars may come in the other order."""
        swapped = [
            {
                **best,
                f"{side}_s": best[f"{side}_s"] + part * best[f"{side}_delay_s"],
                f"{side}_delay_s": -best[f"{side}_delay_s"],
            }
            for side in self.sides
            for part in (1, 2 * best["second_star_fraction"])
        ]
        return joined(*swapped, self._frames_apart(best, data))

    def reported(self, values: Values, view: View) -> Values:
        own = "second_star_fraction", *(f"{side}_delay_s" for side in self.sides)
        return super().reported(values, view) | {key: values[key] for key in own}
