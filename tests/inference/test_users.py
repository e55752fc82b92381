"""Priors, the likelihood and models of a user's own; and a fit's file."""

from functools import cache

import numpy as np
import pytest
from scipy import special, stats

import occulta
from occulta import Channel, Event, Fit, LightCurveModel, OccultaError, Parameter, Recording, Setup

ONE = Setup("mmt")
TIME = np.arange(0, 60, 0.02)


@cache
def fiducial():
    return occulta.simulate(events=Event(time="10s"), duration="20s", seed=1)


@cache
def bell():
    flux = (
        1 - 0.1 * np.exp(-0.5 * ((TIME - 30) / 0.08) ** 2) + 0.02 * np.random.default_rng(0).standard_normal(TIME.size)
    )
    return Recording([Channel("MMT", TIME, flux)])


class Bell(LightCurveModel):
    name = "bell"
    parameters = (
        Parameter("time_s", stats.uniform(29.5, 1)),
        Parameter("depth", stats.uniform(0, 0.3)),
        Parameter("width_s", stats.loguniform(0.02, 0.5), scale="log"),
    )

    def flux(self, values, view, times):
        return 1 - values["depth"] * np.exp(-0.5 * ((times - values["time_s"]) / values["width_s"]) ** 2)


def test_the_evidence_and_the_intervals_are_those_of_a_sum_over_a_grid():
    fit = occulta.fit(bell(), setup=ONE, model=Bell(), posterior=True)
    axes = {
        "time_s": np.linspace(29.96, 30.04, 31),
        "depth": np.linspace(0.05, 0.15, 31),
        "width_s": np.linspace(0.04, 0.13, 31),
    }
    grid = {key: one.ravel() for key, one in zip(axes, np.meshgrid(*axes.values()), strict=True)}
    logs = fit.likelihood(grid) - np.log(0.3 * grid["width_s"] * np.log(25))
    assert fit.likelihood.log_prior(grid) == pytest.approx(logs - fit.likelihood(grid))
    cell = np.prod([one[1] - one[0] for one in axes.values()])
    assert fit.details["log_evidence"] == pytest.approx(special.logsumexp(logs) + np.log(cell), abs=0.1)
    weights = special.softmax(logs)
    for key, values in grid.items():
        sigma = np.sqrt(weights @ (values - weights @ values) ** 2)
        own = fit.parameters[key]
        assert own.value == pytest.approx(weights @ values, abs=0.15 * sigma) and own.sigma == pytest.approx(
            sigma, rel=0.1
        )


def test_the_likelihood_is_the_gaussian_one_in_white_noise():
    likelihood = occulta.fit(bell(), setup=ONE, model=Bell()).likelihood
    trials = [{"time_s": 30.0, "depth": depth, "width_s": 0.08} for depth in (0.1, 0.06)]
    squares = [np.sum((bell().channels[0].flux[0] - Bell().flux(one, None, TIME)) ** 2) / 0.02**2 for one in trials]
    assert likelihood(trials[0]) - likelihood(trials[1]) == pytest.approx((squares[1] - squares[0]) / 2, rel=0.15)
    with pytest.raises(OccultaError, match="needs a value for width_s"):
        likelihood({"time_s": 30, "depth": 0.1})


def test_a_users_model_is_compared_with_ours():
    fit = occulta.fit(fiducial(), model=["auto", Bell()], priors={"time_s": stats.uniform(9.5, 1)})
    probabilities = {one.family: one.probability for one in fit.families}
    assert probabilities["round"] > 0.99 > 0.01 > probabilities["bell"] and sum(
        probabilities.values()
    ) == pytest.approx(1)


def test_a_prior_replaces_the_default_and_is_recorded():
    fit = occulta.fit(fiducial(), priors={"distance_au": stats.norm(43, 2)})
    own, likelihood = fit.parameters["distance_au"], fit.likelihood
    assert own.value == pytest.approx(43, abs=0.6) and own.sigma == pytest.approx(2, rel=0.2)
    assert (
        fit.details["priors"]["distance_au"]
        == fit.provenance["options"]["priors"]["distance_au"]
        == "scipy.stats.norm(43, 2)"
    )
    truth = {key: fiducial().truth[0][key] for key in likelihood.parameters}
    assert (
        likelihood(truth)
        > likelihood(truth | {"radius_m": 250}) + 20
        > likelihood(truth | {"distance_au": -1})
        == -np.inf
    )


def test_a_prior_may_be_on_a_value_that_follows_from_the_parameters():
    own = occulta.fit(fiducial(), priors={"fresnel_scale_m": stats.norm(1280, 20)}).parameters["fresnel_scale_m"]
    assert own.value == pytest.approx(1280, abs=8) and own.sigma == pytest.approx(20, rel=0.25)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"priors": {"distance": stats.norm(43, 2)}}, "no model can use the prior of distance"),
        ({"priors": {"distance_au": "43au"}}, "frozen continuous SciPy distribution"),
        ({"priors": {"distance_au": stats.norm(43, 2)}, "distance": "40au"}, "give one of them"),
        ({"priors": {"radius_m": stats.uniform(-5, 1)}}, "leaves no possible value"),
        ({"model": Bell}, "unknown model"),
    ],
)
def test_what_cannot_be_used_is_refused(options, words):
    with pytest.raises(OccultaError, match=words):
        occulta.fit(fiducial(), **options)


def test_a_stored_fit_loads_whole_and_can_be_drawn(tmp_path):
    fit = occulta.fit(occulta.read(fiducial().write(tmp_path / "run.h5")), "10s", seed=3)
    again = Fit.load(fit.write(tmp_path / "fit.json"))
    assert again.to_dict() == fit.to_dict() and again.verdict() == fit.verdict() and again.flags == fit.flags
    assert again.provenance["seed"] == 3 and len(again.provenance["input_sha256"]) == 1
    assert occulta.write_report(again, tmp_path / "fit.html").stat().st_size > 1e5
    (tmp_path / "other.json").write_text('{"format": "occulta search"}')
    with pytest.raises(OccultaError, match="not a whole result of a fit"):
        Fit.load(tmp_path / "other.json")
