"""The events by which fits are judged must themselves be right."""

import numpy as np
import pytest
from scipy import integrate, linalg

from validation import events, families, nuisances


def test_a_large_round_atmosphere_is_baum_and_codes():
    profile, half = events.refracted(3000, 0)
    height = np.linspace(-30, 10, 200)
    assert profile(half + height) == pytest.approx(events.atmosphere(height), abs=2e-3)


def test_a_round_atmosphere_against_rays_that_are_counted():
    """Each ray is bent by the gradient of the refractivity along its line, and is counted where it lands."""
    radius, r = 20, np.linspace(15, 60, 2_000_000)
    nodes, along = np.linspace(15, 60, 451), np.linspace(0, 100, 1001)[:, None]
    bending = np.log(integrate.trapezoid(np.exp(-np.hypot(nodes, along)) * nodes / np.hypot(nodes, along), axis=0))
    lands = np.abs(r - np.exp(np.interp(r, nodes, bending) - np.interp(radius, nodes, bending)))
    light, rings = np.histogram(lands, np.arange(0.5, 40, 0.1), weights=r * (r[1] - r[0]))
    middles = (rings[1:] + rings[:-1]) / 2
    profile, half = events.refracted(radius, 0)
    assert profile(middles) == pytest.approx(light / (0.1 * middles), rel=0.01)
    assert profile(0.5) > 3 and profile(half) == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize("make", [events.graze, events.round_atmosphere, events.narrow_ring, events.round_body])
def test_exposures_against_many_instants(make):
    shadow, g = families._shadow(np.random.default_rng(1), make, False)
    time = np.linspace(-0.6, 0.6, 400) * shadow.length
    time = np.r_[time, shadow.length / 2 + g.exposure * np.linspace(-1, 1, 21)]
    exact = shadow.flux(families._instants(time, g.exposure, 4001), 0j).mean(axis=1)
    assert families._exposed(shadow, time, g.exposure, 0j) == pytest.approx(exact, abs=2e-3)


def test_a_graze_is_dark_between_its_stated_edges():
    shadow, _ = families._shadow(np.random.default_rng(2), events.graze, False)
    times = np.array([-shadow.length, *(shadow.truth[key] for key in families.EDGES), shadow.length])
    assert shadow.flux((times[1:] + times[:-1]) / 2, 0j) == pytest.approx([1, 0, 1, 0, 1], abs=0.03)


def test_the_snr_against_the_covariance_of_drawn_noise():
    rng, noise = np.random.default_rng(3), nuisances.Noise(True, 0.5, 0.8)
    covariance = np.cov([noise.sample(rng, (2, 60)).ravel() for _ in range(10_000)], rowvar=False)
    assert covariance[30, 90] / covariance[30, 30] == pytest.approx(0.5, abs=0.03)
    change = -1.0 * (np.abs(np.arange(60) - np.array([[28], [31]])) < 6)
    baselines = 1e6 * linalg.block_diag(*np.ones((2, 60, 60)))
    expected = np.sqrt(change.ravel() @ np.linalg.solve(covariance + baselines, change.ravel()))
    assert noise.snr(change) == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize(("held", "passes"), [((50, 80), False), ((68, 95), True), ((95, 100), False)])
def test_intervals_fail_when_too_narrow_and_when_too_wide(held, passes):
    common = {"family": "graze", "chosen": "graze", "snr": 50, "second_star": 0, "nuisances": (), "cpu_s": 1.0}
    common |= {"warned": False, "fits": True, "pulls": {}}
    outcomes = [common | {"seed": n, "held": {"drop": [n < held[0], n < held[1]]}} for n in range(100)]
    assert [holds for what, _, holds in families.summary(outcomes) if what.startswith("graze")] == [passes]


def test_the_seeds_can_be_chosen(monkeypatch):
    monkeypatch.setenv("FAMILIES_SEEDS", "16:8")
    assert [families.drawn(seed).family for seed in families.seeds()] == list(events.FAMILIES)
    monkeypatch.setenv("FAMILIES_SEEDS", "16")
    with pytest.raises(SystemExit, match="first:count"):
        families.seeds()
