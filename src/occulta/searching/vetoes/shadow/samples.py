"""A few posterior samples of an event's radius and distance, which a search keeps for the fit of a population."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Final

import numpy as np

from ....common.tables import Array
from ....families.round_body import RoundBody
from ....families.setting import scale_m
from ....inference.comparison import Solution
from ....inference.likelihood import Posterior
from ....inference.optimiser import descend
from ....inference.parameters import Constraint, Parameters, Values
from ....inference.sampler import Sampler
from ...cuts import Cuts
from ...records import BodySamples

KEPT_SAMPLES: Final = 48  # their mean radius is good to a seventh of the event's own error
SAMPLED_SLOPE: Final = 3.5  # of their prior; it lies in the middle of the slopes to which they are reweighted
DRAWS: Final = 300  # in each round of the sampler
MOST_ROUNDS: Final = 6
FAINTEST_SNR: Final = 2.0  # an event from a fainter shadow is one of noise, which a population's fit counts apart
# Trials, in Fresnel scales; and factors on the distance.
_SIZES, _IMPACTS, _DISTANCES = np.geomspace(0.06, 2.5, 16), np.linspace(-3.5, 3.5, 49), np.array([0.75, 1, 1.3])


def _smallest_radius(disc: Solution) -> float:
    """That of a body with `FAINTEST_SNR` on a central track. A small body's SNR goes as its area."""
    radius = _SIZES[0] * scale_m(disc.values)
    values = disc.best | {"radius_m": np.array([radius]), "impact_m": np.zeros(1)}
    snr = np.linalg.norm(disc.likelihood.data.whitened - disc.likelihood.residuals(values)[0])
    return radius * math.sqrt(FAINTEST_SNR / max(float(snr), FAINTEST_SNR))


def _starts(posterior: Posterior, best: dict[str, float]) -> Array:
    """The best track for each size. The fringes beside a larger body look much like those of a smaller one."""
    distance = best["distance_au"] * _DISTANCES
    size, scale, impact = np.meshgrid(_SIZES, scale_m({"distance_au": distance}), _IMPACTS, indexing="ij")
    trials = {"radius_m": size * scale, "impact_m": impact * scale, "distance_au": distance[:, None] + 0 * scale}
    x = posterior.parameters.coordinates(best | {key: own.ravel() for key, own in trials.items()})
    costs = posterior.cost(x).reshape(_SIZES.size, -1)
    return x.reshape(*costs.shape, -1)[np.arange(_SIZES.size), costs.argmin(axis=1)]


def _as_they_come(model: RoundBody, smallest: float) -> RoundBody:
    """With the prior of `BodySamples`. The test's own is log-uniform in the radius, the distance and the speed."""

    def terms(values: Values) -> tuple[Array, Array]:
        radius, distance, speed = (values[key] for key in ("radius_m", "distance_au", "speed_km_s"))
        rate = model.reach(values) * speed / distance**2
        return np.empty((0, radius.size)), np.log(radius ** (1 - SAMPLED_SLOPE) * speed * rate)

    changed = copy.copy(model)
    own = (replace(one, minimum=smallest) if one.name == "radius_m" else one for one in model.parameters)
    changed.parameters = Parameters(own, [Constraint("population", "the rate of shadows", terms)])
    return changed


def body_samples(found: Sequence[Solution], cuts: Cuts) -> BodySamples | None:
    """Of the round body among the fitted shadows. None if a large body's two edges fit clearly better."""
    discs = [one for one in found if type(one.model) is RoundBody]
    small = [one.chi2 for one in found if isinstance(one.model, RoundBody)]
    if not discs or min(small) > min(one.chi2 for one in found) + cuts.fringe_chi2:
        return None
    disc = max(discs, key=lambda one: one.log_odds)
    assert isinstance(disc.model, RoundBody)
    posterior = Posterior(_as_they_come(disc.model, _smallest_radius(disc)), disc.likelihood.data)
    starts = np.r_[posterior.parameters.coordinates(disc.values), _starts(posterior, disc.values)]
    if not (peaks := descend(posterior, starts)).cost.size:
        return None
    sampler = Sampler(posterior, peaks, np.random.default_rng(0))
    for _ in range(MOST_ROUNDS):
        if (samples := sampler.extend(DRAWS)).effective > 2 * KEPT_SAMPLES:
            break
    values = posterior.parameters.values(samples.x)[0]
    order = np.argsort(values["radius_m"])
    kept = order[np.searchsorted(np.cumsum(samples.weights[order]), (np.arange(KEPT_SAMPLES) + 0.5) / KEPT_SAMPLES)]
    radii, distances = ([float(f"{x:.4g}") for x in values[key][kept]] for key in ("radius_m", "distance_au"))
    return BodySamples(radii, distances, SAMPLED_SLOPE)
