"""A round body before a star so wide that it washes out all fringes. The eclipse may be partial or annular."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common.tables import Array
from ..inference.data import EventData
from ..inference.model import LightCurveModel
from ..inference.parameters import Parameter, Parameters, Values
from ..inference.priors import LogUniform, Uniform
from ..model.edges import behind_disc, star_discs
from ..model.view import View
from ..optics.compiled import compiled
from .guesses import best_in_rows, drawn, joined, spread
from .limbs import GAUSS
from .setting import Setting, scale_m, star_m, uas_per_scale

NARROWEST = 5.0  # Fresnel scales in the star's radius, below which diffraction still shapes the dip
_RATIOS = LogUniform(0.05, 5)  # of the body's radius over the star's; a larger body has a chord
_MOST_PIECES = 16
_TRIALS = 80


@compiled
def _discs(middles: Array, impacts: Array, radii: Array, parts: Array, times: Array, widths: Array, out: Array) -> None:
    for trial in range(out.shape[0]):
        body, star = radii[trial]
        for telescope in range(out.shape[1]):
            square, time = impacts[trial, telescope] ** 2, times[trial % len(times), telescope]
            for n in range(time.size):
                t, w = time[n] - middles[trial, telescope], widths[telescope, n]
                if max(abs(t) - w / 2, 0) ** 2 + square > (body + star) ** 2:
                    continue
                pieces = min(int(4 * w / min(body, star)) + 1, _MOST_PIECES)
                for node in range(2 * pieces):
                    at = t + w * ((node // 2 + 0.5 + GAUSS * (2 * (node % 2) - 1)) / pieces - 0.5)
                    for size, weight in parts:
                        out[trial, telescope, n] -= (
                            weight * behind_disc(math.sqrt(at * at + square), body, star * size) / (2 * pieces)
                        )


class PartialEclipse(LightCurveModel):
    name = "partial"
    prior_probability = 0.1  # the star's own prior makes it rare

    def __init__(self, setting: Setting) -> None:
        self.setting, self.parts = setting, star_discs(setting.view)
        radius = Parameter(
            "radius_m",
            _RATIOS,
            "m",
            "log",
            0.0,
            per=lambda values: star_m(values) + 1e-9,
            relative_to="the star's radius at the body",
        )
        impact = Parameter(
            "impact_m", Uniform(-1.0 * setting.extended, 1), "m",
            per=lambda values: values["radius_m"] + star_m(values), relative_to="the sum of the two radii",
        )  # fmt: skip
        self.parameters = Parameters(
            [
                setting.time("time_s"),
                setting.fraction(),
                setting.distance(0.3, 100),
                setting.speed(),
                setting.star(),
                radius,
                impact,
                setting.direction("angle_deg"),
            ]
        )

    def _track(self, values: Values) -> np.ndarray:
        """Each telescope's seconds of travel across the track, plus i times those along it."""
        turned = self.setting.places * np.exp(-1j * np.radians(values["angle_deg"]))[:, None]
        return (turned - values["impact_m"][:, None]) / (1e3 * values["speed_km_s"][:, None])

    def delays(self, values: Values, view: View) -> Array:
        return self._track(values).imag[..., None] * np.ones(2)

    def possible(self, values: Values) -> np.ndarray:
        return star_m(values) > NARROWEST * scale_m(values)

    def mean_flux(self, values: Values, view: View, times: Array, widths: Array) -> Array:
        track = self._track(values)
        radii = np.stack([values["radius_m"], star_m(values)], axis=1) / (1e3 * values["speed_km_s"][:, None])
        out = np.zeros((len(radii), *widths.shape))
        _discs(values["time_s"][:, None] + track.imag, track.real.copy(), radii, self.parts, times, widths, out)
        return 1 + values["star_fraction"][:, None, None] * out

    def initial_guesses(self, data: EventData) -> Mapping[str, Any]:
        """A row of trials for each range of sizes, all with about the length and the depth of the square dip."""
        shape, dip = (3, _TRIALS // 2), data.dip
        trials = drawn(self, data, shape)
        ratio = spread(data, np.array([[0.2], [0.7], [1.5]]), np.array([[0.7], [1.5], [4.0]]), shape)
        miss = data.rng.random(shape) * (0.8 * ratio + 0.7)
        star = dip.length * 1e3 * trials["speed_km_s"] / (1.4 * np.sqrt((1 + ratio) ** 2 - miss**2))
        hidden = np.minimum(ratio, 1) ** 2 * np.clip((1 + ratio - miss) / (2 * np.minimum(ratio, 1)), 0, 1) ** 1.3
        trials |= {
            "star_radius_uas": star / scale_m(trials) * uas_per_scale(trials),
            "radius_m": ratio * star,
            "impact_m": miss * star,
        }
        return joined(
            best_in_rows(self, data, trials | {"time_s": dip.middle, "star_fraction": 1.2 * dip.depth / hidden})
        )

    def related_guesses(self, best: Mapping[str, float], data: EventData) -> Mapping[str, Any]:
        """The two discs may change places, and the track may lie on the other side."""
        ratio = best["radius_m"] / star_m(best)
        swapped = {
            "radius_m": star_m(best),
            "star_radius_uas": best["star_radius_uas"] * ratio,
            "star_fraction": best["star_fraction"] * ratio**2,
        }
        return joined({**best, **swapped}, {**best, "impact_m": -best["impact_m"]} if self.setting.extended else {})

    def reported(self, values: Values, view: View) -> Values:
        setting = self.setting
        found = {key: values[key] for key in ("time_s", "star_fraction")} | setting.scale_keys(values)
        found["radius_over_star"] = values["radius_m"] / star_m(values)
        if setting.knows("speed_km_s"):
            found |= {"radius_m": values["radius_m"], "impact_m": np.abs(values["impact_m"])}
        if setting.knows("distance_au", "speed_km_s"):
            found |= setting.star_keys(values) | {"rho": values["radius_m"] / scale_m(values)}
        return found
