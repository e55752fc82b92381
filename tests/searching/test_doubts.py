"""What a result says of doubtful detections, and of strong events that it sets aside."""

from dataclasses import replace

import numpy as np
import pytest

import occulta
from occulta import Event, Setup, Star
from occulta.report.verdicts import verdict
from occulta.searching.records import LOOK_ALIKE, Veto
from occulta.searching.survey.result import Search
from occulta.searching.vetoes.verdict import BRIGHTENING, OTHER_STARS

pytestmark = pytest.mark.filterwarnings("ignore::occulta.OccultaWarning")
SETUP = Setup(star=Star("B0V", vmag=7))  # bright, and yet small
TIME = np.arange(10000) / 500


def bump(at, width):
    return np.exp(-0.5 * ((TIME - at) / width) ** 2)


@pytest.fixture(scope="module")
def shadow():
    """Of a 400 m body in four telescopes, averaged until little noise is left."""
    event = Event("400m", distance="42au", speed="25km/s", time="10s")
    runs = [occulta.simulate(SETUP, event, duration="20s", rate="500Hz", seed=seed) for seed in range(10)]
    flux = np.mean([[channel.flux[0] for channel in run.channels] for run in runs], axis=0, dtype=float)
    return flux / np.median(flux, axis=1, keepdims=True)


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    def run(light, noise=0.02):
        path = tmp_path_factory.mktemp("doubts") / "run.csv"
        flux = light + noise * np.random.default_rng(1).standard_normal((4, TIME.size))
        np.savetxt(path, np.c_[TIME, 1000 * flux.T], "%.4f", ",", header="time,T1,T2,T3,T4", comments="")
        return occulta.search(path, setup=SETUP, distance="40au..45au", speed="22km/s..28km/s")

    return run


@pytest.fixture(scope="module")
def clean(searched, shadow):
    return searched(shadow)


def notes(found):
    return " ".join(Search.of(found.to_dict()).to_dict()["notes"])


def test_a_clean_shadow_is_confirmed_and_raises_no_caution(clean):
    assert verdict(clean).startswith("One detection, confirmed at") and verdict(clean).endswith("star-seconds.")
    assert "The detection" not in notes(clean) and "1 candidate," in clean.summary()["events"]


def test_one_telescope_confirms_nothing_without_a_comparison_star(shadow):
    def search(stars):
        flux = np.array([shadow[0], np.ones(TIME.size)])[:stars]
        flux += 0.01 * np.random.default_rng(2).standard_normal(flux.shape)
        recording = occulta.Recording([occulta.Channel("T1", TIME, flux)], ("target", "other")[:stars], stars - 1)
        return occulta.search(recording, SETUP, distance="40au..45au", speed="22km/s..28km/s")

    alone, witnessed = search(1), search(2)
    (one,), (other,) = alone.detections, witnessed.detections
    assert one.significance_sigma > 5 and one.shadow.verdict == "a shadow" and not one.confirmed and other.confirmed
    assert "σ" not in verdict(alone) + alone.summary()["detections"] and "comparison star" in verdict(alone)


def test_shadows_that_repeat_are_not_reported_without_a_caution(searched, shadow):
    found = searched(1 + sum(np.roll(shadow - 1, 500 * shift, axis=1) for shift in (-6, 0, 6)) / 3, 0.05)
    assert len(found.detections) == 3 and "predict far fewer" in verdict(found) and "are alike" in notes(found)


def test_a_dish_that_lacks_a_detection_is_named(searched, shadow):
    found = searched(np.r_[shadow[:3], np.ones((1, TIME.size))])
    assert "should have seen it did not" in verdict(found) and "in T4 (SNR" in notes(found)


@pytest.mark.long
@pytest.mark.parametrize("height", [0.4, 1.5])
def test_a_glitch_in_one_telescope_costs_no_shadow_and_its_clock_is_not_blamed(searched, shadow, height):
    found = searched(shadow + np.outer([0, 0, height, 0], bump(10.02, 0.004)))
    assert [round(one.time_s) for one in found.detections] == [10] and "clock" not in notes(found)


def test_a_strong_dip_that_is_no_shadow_comes_with_advice(searched):
    found = searched(1 - 0.3 * bump(10, 0.008))
    assert not found.detections and "at 10.0" in verdict(found) and "--star-radius" in notes(found)


@pytest.mark.long
@pytest.mark.parametrize(
    "change",
    [
        -0.15 * bump(10, 0.05),
        -0.07 * (1 - ((TIME - 10) / 0.03) ** 2) * bump(10, 0.03),
        -0.09 * (bump(9.975, 0.012) + bump(10.025, 0.012)),
    ],
    ids=["a broad dip", "bright shoulders", "a double dip"],
)
def test_a_smooth_disturbance_is_no_detection_though_the_stars_share_is_not_stated(searched, change):
    found = searched(1 + change)
    assert not found.detections and max(one.snr for one in (*found.candidates, *found.vetoed)) > 25


def test_a_shadow_vetoed_by_a_flash_is_in_the_headline(clean):
    row = clean.to_dict()["detections"][0]
    vetoed = [Veto.of(row | {"star": s, "reason": why}) for s, why in (("s3", OTHER_STARS), ("s5", BRIGHTENING))]
    found = replace(clean, candidates=[], vetoed=vetoed)
    assert "on star s3" in verdict(found) and "only brightened" in notes(found)
    assert [row["star"] for row in found.further()["Vetoed"]] == ["s3", "s5"]


def test_the_headline_names_the_recording_and_counts_failed_files(clean):
    other = clean.recordings[0] | {"recording": "other.csv", "run": "other.csv"}
    found = replace(clean, recordings=[other, *clean.recordings], failed=[{"recording": "cut.csv", "error": "empty"}])
    assert "run.csv" in verdict(found) and "One file could not be searched" in verdict(found)


def test_a_dip_that_a_plain_one_fits_far_better_is_no_detection(searched):
    assert not searched(1 - 0.3 * bump(10, 0.03)).detections


def test_a_strong_shadow_that_reaches_all_dishes_at_once_is_no_detection(searched, shadow):
    found = searched(np.repeat(shadow[:1], 4, axis=0), 0.008)
    assert not found.detections and found.candidates[0].shadow.rival == LOOK_ALIKE and "--array" in notes(found)
