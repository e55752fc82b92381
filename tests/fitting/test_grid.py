from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from scipy import stats

import occulta
from occulta import Channel, Event, OccultaError, Recording, Setup
from occulta.fitting.grids.tables import Tables, direct_chi2
from occulta.model.event import OBSERVER, UNITS, Parameters
from occulta.model.scene import Scene
from occulta.model.view import observe


@pytest.mark.parametrize("noise", ["white", "realistic"])
def test_spot_checks_agree_with_the_direct_likelihood(noise):
    view = observe(Setup("hess", noise=noise, altitude="60deg"))
    rng = np.random.default_rng(0)
    scene = Scene.of(view, Event(impact="400m", angle="30deg"))
    spans = dict(zip(OBSERVER, (300, 1, 0.6, 2e-3, 0.03, 700, 0.1), strict=True))
    axes = {key: scene.p.reported()[key] * UNITS[key] + span * np.linspace(-1, 1, 3) for key, span in spans.items()}
    for scale, angle, chi2 in Tables(view, scene, axes).blocks(2):
        time, impact, rho, star = rng.integers(3, size=4)
        trial = Parameters.from_observer(
            *(axes[key][n] for key, n in zip(OBSERVER, (impact, 2, angle, time, rho, scale, star), strict=True))
        )
        assert chi2[time, impact, rho, star] == pytest.approx(direct_chi2(view, scene, Scene(trial)), rel=1e-3, abs=0.1)


def test_veritas_bounds_the_fresnel_scale_only_from_below():
    grid = occulta.likelihood_grid(preset="veritas")
    sigmas = grid.sigmas("fresnel_scale_m")
    assert grid.to_dict()["points"] == 180_787_068
    assert sigmas[0] > 10 and sigmas[-1] < 3.3 and sigmas[-1] - sigmas[-5] < 0.2


def test_cta_bounds_all_seven():
    grid = occulta.likelihood_grid(Setup("cta-e"), preset="cta")
    for key in OBSERVER:
        assert np.ptp(grid.interval(key, 3)) / 6 == pytest.approx(grid.errors.sigma[key], rel=0.03)


@pytest.mark.long
def test_the_posterior_matches_the_grids_marginals():
    """The grid is for data without noise. Here the noise has the model's level, but no part that a shadow could fit."""
    view, time = observe(Setup()), np.arange(-15_000, 15_000) * 0.002
    noise = np.random.default_rng(0).standard_normal((4, time.size)) * np.sqrt(view.level / 0.004)[:, None]
    flux = occulta.light_curves(Setup(), Event(), time * u.s, "2ms")
    known = {"impact": "-700m..700m", "distance": "8au..400au", "speed": "1km/s..200km/s", "radius": "10m..10km"}
    known |= {"star_fraction": 1, "priors": {"star_radius_uas": stats.uniform(0, 100)}, "posterior": True}

    def fitted(samples, seed=0):
        channels = [Channel(name, time, row) for name, row in zip(view.setup.array.names, flux + noise, strict=True)]
        return occulta.fit(Recording(channels), "0s", Setup(), samples=samples, seed=seed, **known)

    first, near = fitted(400), np.abs(time) < 0.5
    trials = {key: column[:600] for key, column in first.samples.items()} | {"star_fraction": np.ones(600)}
    times = np.tile(time[near], (1, 4, 1))
    shadows = first.likelihood.model.mean_flux(trials, view, times, np.full(times.shape[1:], 0.002)).reshape(600, -1)
    modes = np.linalg.svd(shadows, full_matrices=False)[2][:60]
    noise[:, near] -= (modes @ noise[:, near].ravel() @ modes).reshape(4, -1)
    runs = [fitted(20_000, seed).samples for seed in range(4)]  # the far tail makes one run's widths scatter by 4 %
    # The grid is uniform in ρ★, which goes as the star's radius times the Fresnel scale.
    values = {key: np.concatenate([run[key] for run in runs]) for key in runs[0]}
    weight = values["weight"] * values["fresnel_scale_m"]
    weight /= weight.sum()

    def cells(low, high, count):
        return low + (np.arange(count) + 0.5) / count * (high - low)

    ends = np.log([replace(Event(), distance=d * u.au).fresnel_scale.value for d in (8, 400)])
    axes = {
        "impact": cells(-700, 700, 19) * u.m,
        "fresnel_scale": np.exp(cells(*ends, 17)) * u.m,
        "angle": cells(-70, 90, 21) * u.deg,
    }
    grid = occulta.likelihood_grid(**axes)
    for key, nodes in grid.axes.items():
        to = np.log if key == "fresnel_scale_m" else np.asarray
        mean = grid.marginal(key) @ to(nodes)
        sigma = np.sqrt(grid.marginal(key) @ (to(nodes) - mean) ** 2)
        own = weight @ to(values[key])
        assert own == pytest.approx(mean, abs=0.25 * sigma)
        assert np.sqrt(weight @ (to(values[key]) - own) ** 2) == pytest.approx(sigma, rel=0.12)


def test_too_large_a_grid_is_refused():
    with pytest.raises(OccultaError, match="limit"):
        occulta.likelihood_grid(rho=np.linspace(0.1, 1, 1000), rho_star=np.linspace(0.1, 1, 1000))
