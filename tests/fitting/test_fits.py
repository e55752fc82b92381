from dataclasses import replace
from functools import cache

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table

import occulta
from occulta import Channel, Companion, Ellipse, Event, OccultaError, Setup, Star, Surface
from occulta.model.event import THEORIST
from occulta.model.pointing import Pointing

BRIGHT = Star("B57V", 10, 0)
ASTEROID = Event("30km", "2.5au", "15km/s", "12km", "40deg", "15s")
KNOWN = {"distance": "2.5au", "speed": "15km/s"}


@cache
def fiducial():
    return occulta.simulate(events=Event(time="10s"), duration="20s", seed=1)


def pulls(fit, truth, keys=THEORIST):
    return np.abs([(fit.parameters[key]["value"] - truth[key]) / fit.parameters[key]["sigma"] for key in keys])


def asteroid(surface=None, radius="62.5uas"):
    return occulta.simulate(
        Setup(star=Star(vmag=10, radius=radius, surface=surface or Surface())),
        ASTEROID,
        duration="30s",
        rate="300Hz",
        seed=1,
    )


@pytest.mark.parametrize(("setup", "event"), [
    (Setup(star=BRIGHT, altitude="50deg", azimuth="80deg"), Event(impact="-700m", angle="-120deg", speed="12km/s")),
    (Setup("ctao-south", noise="realistic"), Event("450m", impact="900m", angle="70deg")),
    (Setup("ctao-north", Star(vmag=10)), Event("2.5km", "25au", impact="1km", angle="160deg")),
    (Setup("ctao-south", BRIGHT), Event("1.5km", "1500au", impact="3km", angle="10deg")),
])  # fmt: skip
def test_a_blind_fit_finds_the_truth_with_fishers_errors(setup, event):
    recording = occulta.simulate(setup, event.replace(time="15s"), duration="30s", seed=1)
    fit = occulta.fit(recording, "15.3s")
    assert (
        pulls(fit, recording.truth[0]).max() < 4
        and fit.quality["p_value"] > 1e-3
        and fit.quality["delta_chi2_plain_dip"] > 25
    )
    assert fit.parameters["rho"]["sigma"] == pytest.approx(occulta.forecast(setup, event).sigma["rho"], rel=0.35)


def test_veritas_says_that_the_distance_is_open_and_a_known_star_closes_it():
    free = occulta.fit(fiducial(), "10s")
    known = occulta.fit(fiducial(), "10s", star_radius="13.5+-0.5uas")
    assert "no upper bound" in free.parameters["distance_au"]["note"] and not known.parameters["distance_au"]["note"]
    assert pulls(known, fiducial().truth[0]).max() < 3.5 and known.parameters["distance_au"]["sigma"] < 8


def test_the_orbit_closes_the_distance():
    sky = {"ra": "105deg", "dec": "23deg", "date": "2027-01-06T07:00"}
    blank = occulta.simulate(duration="20s", seed=0)
    pointing = Pointing.of(*sky.values(), blank, 10)
    setup = pointing.aim(Setup())
    speed, angle, _ = pointing.motion(setup.array, np.array((43 * u.au).si.value))
    recording = occulta.simulate(
        setup, Event("350m", "43au", speed * u.m / u.s, "300m", angle * u.rad, "10s"), duration="20s", seed=1
    )
    distance = occulta.fit(recording, "10s", **sky).parameters["distance_au"]
    assert distance["sigma"] < 8 and abs(distance["value"] - 43) < 3 * distance["sigma"]


def test_the_stars_share_trades_against_the_radius():
    fixed, loose = (
        occulta.fit(fiducial(), "10s", distance="39.8au", star_fraction=share).parameters
        for share in (None, "0.034+-0.006")
    )
    assert fixed["distance_au"]["sigma"] == 0 and loose["radius_m"]["sigma"] > 2 * fixed["radius_m"]["sigma"]


def test_an_unstated_share_is_fitted_when_the_data_demand_it():
    recording = occulta.simulate(Setup(star=BRIGHT), Event("700m", time="10s"), duration="20s", seed=1)
    fit = occulta.fit(replace(recording, channels=[replace(c, star_fraction=None) for c in recording.channels]), "10s")
    truth = recording.truth[0] | {"star_fraction": recording.channels[0].star_fraction[0]}
    assert pulls(fit, truth, ["rho", "star_fraction"]).max() < 4


def test_one_telescope_cannot_measure_the_distance():
    recording = occulta.simulate(Setup("vlt"), Event(time="10s"), duration="20s", seed=1)
    fit = occulta.fit(recording, "10s")
    assert [fit.parameters[key]["value"] for key in ("distance_au", "angle_deg", "speed_km_s")] == [None] * 3
    assert pulls(fit, recording.truth[0], ["crossing_rate_hz", "time_s"]).max() < 4


def test_two_telescopes_have_a_mirror_solution():
    pair = replace(Setup().array.scaled(6), telescopes=Setup().array.scaled(6).telescopes[::3])
    fit = occulta.fit(
        occulta.simulate(Setup(pair, BRIGHT), Event(impact="500m", angle="50deg", time="10s"), duration="20s", seed=1),
        "10s",
    )
    assert fit.details["alternatives"][0]["delta_chi2"] < 0.1 and any("mirror" in note for note in fit.notes)


def test_the_posterior_converges_and_is_saved(tmp_path):
    fit = occulta.fit(fiducial(), "10s", posterior=True, samples=500)
    saved = Table.read(fit.write_samples(tmp_path / "samples.ecsv"))
    assert (
        fit.details["posterior"]["converged"]
        and saved["weight"].sum() == pytest.approx(1)
        and "log-uniform" in saved.meta["priors"]["radius_m"]
    )
    assert saved["weight"] @ saved["rho"] == pytest.approx(fit.parameters["rho"]["value"], abs=1e-3)


def test_noise_is_not_called_an_event():
    assert "too weak" in occulta.fit(fiducial(), "00:00:04").notes[0]
    with pytest.raises(OccultaError, match="outside"):
        occulta.fit(fiducial(), "40s")


def test_an_ellipse_is_recovered_and_a_round_body_is_left_round():
    setup = Setup("ctao-north", BRIGHT)
    event = Event("500m", impact="300m", time="5s")
    fit = occulta.fit(
        occulta.simulate(setup, event.replace(shape=Ellipse(2, "50deg")), duration="10s", rate="500Hz", seed=1),
        "5s",
        shape="compare",
    )
    assert (
        fit.model == "ellipse"
        and pulls(fit, {"axis_ratio": 2, "shape_angle_deg": 50}, ["axis_ratio", "shape_angle_deg"]).max() < 3.5
    )
    assert (
        occulta.fit(
            occulta.simulate(Setup(star=BRIGHT), event, duration="10s", rate="500Hz", seed=1), "5s", shape="compare"
        ).model
        == "round"
    )


@pytest.mark.long
def test_limb_darkening_is_fitted():
    setup = Setup("ctao-north", Star(vmag=7, radius="40uas", surface=Surface((0.6,))))
    recording = occulta.simulate(setup, Event("900m", time="5s"), duration="10s", rate="500Hz", seed=1)
    row = occulta.fit(recording, "5s", setup.replace(star=Star(vmag=7)), free=["limb_darkening"]).parameters[
        "limb_darkening"
    ]
    assert abs(row["value"] - 0.6) < 3.5 * row["sigma"] < 0.6


@pytest.mark.parametrize("surface", [None, Surface((0.6,))])
def test_an_asteroid_gives_its_edges_and_the_stars_diameter(surface):
    fit = occulta.fit(asteroid(surface), "15s", **KNOWN)
    half = np.sqrt(30**2 - 12**2) / 15
    truth = {
        "immersion_s": 15 - half,
        "emersion_s": 15 + half,
        "chord_m": 3e4 * half,
        "star_diameter_mas": 0.125,
        "angle_deg": 40,
    }
    truth |= {"immersion_slope_deg": np.degrees(np.arcsin(0.4)), "radius_m": 3e4}
    assert fit.model == "chord" and pulls(fit, truth, truth).max() < 4 and not fit.details["double_star"]["detected"]
    assert len({row["immersion_s"] for row in fit.telescopes}) == 4


def test_a_tiny_star_gets_an_upper_limit():
    row = occulta.fit(asteroid(radius="1uas"), "15s", **KNOWN).parameters["star_diameter_mas"]
    assert row["note"] == "an upper limit" and 0.002 < row["high_95"] < 0.035


def test_a_double_star_is_found():
    double = occulta.fit(asteroid(Surface(companion=Companion("800uas", "130deg", 0.2))), "15s", **KNOWN).details[
        "double_star"
    ]
    assert double["detected"] and double["flux_ratio"] == pytest.approx(0.2, abs=0.02)


def test_a_ring_matches_fresnel_integrals():
    from scipy.special import fresnel

    time = np.arange(20_000) / 1000
    rate = 2e4 / Event(distance="15au").fresnel_scale.value
    sine, cosine = (np.diff(part, axis=0)[0] for part in fresnel(rate * (np.array([[9.6], [10.4]]) - time)))
    flux = np.abs(1 - (1 - np.sqrt(0.6)) * (cosine + 1j * sine) * (1 - 1j) / 2) ** 2
    flux = np.where(np.abs(time - 10) < 0.4 + 8 / rate, flux, 1) + 0.03 * np.random.default_rng(0).standard_normal(
        time.size
    )
    setup = Setup("mmt", band="545nm")
    fit = occulta.fit(
        occulta.Recording([Channel("MMT", time, flux)]), "10s", setup, distance="15au", speed="20km/s", model="ring"
    )
    assert [fit.parameters[key]["value"] for key in ("immersion_s", "emersion_s", "opacity")] == pytest.approx(
        [9.6, 10.4, 0.4], abs=0.008
    )


def test_a_shadow_under_a_cloud_is_fitted_and_not_the_cloud():
    setup = Setup(star=Star(vmag=10.5))
    recording = occulta.simulate(setup, Event("400m", time="12s"), duration="24s", rate="500Hz", seed=2)
    for channel in recording.channels:
        sky = channel.median() * (1 - channel.star_fraction[0])
        channel.flux[0] -= (channel.flux[0] - sky) * 0.45 / np.cosh((channel.time[:] - 12.6) / 1.5)
    fit = occulta.fit(recording, "12s")
    assert fit.model == "round" and fit.quality.fits and any("cloud" in note for note in fit.notes)
    assert pulls(fit, recording.truth[0], ["radius_m", "distance_au", "time_s"]).max() < 3.5
