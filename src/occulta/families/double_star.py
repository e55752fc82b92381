"""A double star behind a large body: each edge is two steps."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common.tables import Array
from ..inference.data import EventData
from ..inference.parameters import Parameter, Values
from ..inference.priors import LogUniform, SignedLogUniform
from ..model.view import View
from .chord import Chord
from .guesses import best_in_rows, joined, spread
from .limbs import limbs
from .setting import scale_m, star_m

_FAINTEST = 0.01  # of the light; a fainter second star is no better known than the limb's own roughness
# The second star's fraction, and which of the three shapes of `_sharpened`, for each first guess.
_FIRST = (0.04, 0), (0.12, 0), (0.12, 2), (0.25, 1), (0.4, 1), (0.4, 2)
# The second star's fraction, and the part of a blurred edge's variance that the delay accounts for, for more guesses.
_SPLIT_FRACTIONS, _SPLIT_VARIANCES = (0.1, 0.25, 0.45), (0.6, 0.85)
_DELAYS, _FOLLOWED = 9, 4  # delays of each sign that are tried, and guesses that are followed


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

    def _with_delays(self, data: EventData, best: dict[str, Any], plain: bool) -> Values:
        """For columns of values, the best delay at each edge in turn. A `plain` edge lies at the first star's step, at
        the second's, or between them."""
        fractions = best["second_star_fraction"]
        sizes = np.geomspace(data.cadence / 2, max(data.dip.length / 3, data.cadence), _DELAYS)
        for side in self.sides:
            delays = np.tile(np.r_[-sizes, sizes], 2) * spread(data, 0.85, 1.15, (len(fractions), 4 * _DELAYS))
            lag = np.where(np.arange(4 * _DELAYS) < 2 * _DELAYS, fractions, fractions > 0.35)
            middle = best[f"{side}_s"] + (0 if plain else lag * best[f"{side}_delay_s"])
            best = best_in_rows(self, data, best | {f"{side}_delay_s": delays, f"{side}_s": middle - lag * delays})
        return best

    def _sharpened(self, values: Mapping[str, float]) -> list[dict[str, float]]:
        """As they are; with both limbs as square as the squarer one; and with a smaller star too. Plain edges take two
        steps for a slanted limb, or for a wide star."""
        keys = [key for key in values if key.endswith("normal_speed_km_s")]
        squarer = {**values, **dict.fromkeys(keys, max(*(values[key] for key in keys), 0.8 * values["speed_km_s"]))}
        return [dict(values), squarer, squarer | {"star_radius_uas": values["star_radius_uas"] / 5}]

    def _split(self, plain: Mapping[str, float]) -> Values:
        """Pairs of smaller stars whose two steps have the same mean time and variance as the one star's edge.

        An edge has that variance only if the star is wider than the fringes.
        """
        if star_m(plain) < scale_m(plain):
            return {}
        grid = np.meshgrid(_SPLIT_FRACTIONS, _SPLIT_VARIANCES, *[[-1, 1]] * len(self.sides))
        fraction, part, *signs = (axis.ravel() for axis in grid)
        pairs = {"second_star_fraction": fraction, "star_radius_uas": plain["star_radius_uas"] * np.sqrt(1 - part)}
        for side, sign in zip(self.sides, signs, strict=True):
            blur = star_m(plain) / 2 / (1e3 * self._speed(plain, side))  # the standard deviation of a uniform disc
            delay = sign * blur * np.sqrt(part / (fraction * (1 - fraction)))
            pairs |= {f"{side}_delay_s": delay, f"{side}_s": plain[f"{side}_s"] - fraction * delay}
        return joined({**plain, **pairs})

    def initial_guesses(self, data: EventData) -> Mapping[str, Any]:
        if not (plain := self._outer(data)):
            return {}
        shapes, none = self._sharpened(plain), {f"{side}_delay_s": 0.0 for side in self.sides}
        rows = joined(*(shapes[shape] | none | {"second_star_fraction": fraction} for fraction, shape in _FIRST))
        scanned = joined(self._with_delays(data, {key: row[:, None] for key, row in rows.items()}, True))
        return joined(self._best_of(data, scanned, _FOLLOWED), self._best_of(data, self._split(plain), _FOLLOWED // 2))

    def related_guesses(self, best: Mapping[str, float], data: EventData) -> Mapping[str, Any]:
        """With other delays for this second star. And at each edge the two may come in the other order."""
        swapped = [
            {
                **best,
                f"{side}_s": best[f"{side}_s"] + part * best[f"{side}_delay_s"],
                f"{side}_delay_s": -best[f"{side}_delay_s"],
            }
            for side in self.sides
            for part in (1, 2 * best["second_star_fraction"])
        ]
        again = self._with_delays(
            data, {key: row[:, None] for key, row in joined(*self._sharpened(best)).items()}, False
        )
        return joined(again, *swapped, self._frames_apart(best, data))

    def reported(self, values: Values, view: View) -> Values:
        own = "second_star_fraction", *(f"{side}_delay_s" for side in self.sides)
        return super().reported(values, view) | {key: values[key] for key in own}
