"""Long chords, bad frames, uneven stamps, distant stations and shared noise, on inputs that share no code with ours."""

import numpy as np
import pytest
from scipy import signal, special, stats

import occulta
from occulta import Channel, Recording, Setup
from validation import events, families

ONE = Setup("mmt", band=events.BAND)


def covered(time, start, end, exposure):
    """The part of each exposure that lies in a square dip."""
    return np.clip((np.minimum(time + exposure / 2, end) - np.maximum(time - exposure / 2, start)) / exposure, 0, 1)


def square(start, end, step, length, drop=0.8, noise=0.1, seed=0, name="MMT", exposure=None):
    time = np.arange(0, length, step)
    flux = 1 - drop * covered(time, start, end, exposure or step)
    return Channel(name, time, flux + noise * np.random.default_rng(seed).standard_normal(time.size), exposure=exposure)


def pulls(fit, **truth):
    return np.abs([(fit.parameters[key].value - value) / fit.parameters[key].sigma for key, value in truth.items()])


def codes(fit):
    return {flag.code for flag in fit.flags}


@pytest.mark.parametrize(
    ("start", "end", "step", "length"),
    [(201.3, 268.9, 0.5, 300), (31.1, 280.2, 0.4, 300), (2011.17, 2011.93, 0.04, 3000), (310.4, 517.8, 0.004, 900)],
)
def test_a_dip_of_any_length_is_found_in_a_file_of_any_length(start, end, step, length):
    fit = occulta.fit(Recording([square(start, end, step, length)]), setup=ONE)
    assert pulls(fit, immersion_s=start, emersion_s=end).max() < 3.5 and fit.parameters["emersion_s"].sigma < step


def test_bad_frames_neither_hide_a_chord_nor_move_it():
    channel = square(120.3, 190.6, 1.0, 300)
    channel.flux[0, [40, 117, 150, 193]] = 3.0, 0.0, 2.0, 0.0
    fit = occulta.fit(Recording([channel]), setup=ONE)
    assert fit.model == "chord" and pulls(fit, immersion_s=120.3, emersion_s=190.6, drop=0.8).max() < 3.5
    assert "bad_frames" in codes(fit) and fit.quality.fits


def test_an_empty_frame_beside_an_edge_does_not_move_it():
    channel = square(120.7, 190.6, 1.0, 300, drop=1.0, noise=0.25)
    channel.flux[0, [119, 120]] = 0.0
    fit = occulta.fit(Recording([channel]), setup=ONE)
    assert pulls(fit, immersion_s=120.7).max() < 3 and "bad_frames" in codes(fit)


def test_a_frame_that_is_bad_in_all_telescopes_is_no_event():
    channels = [square(0, 0, 0.004, 8, seed=n, name=name) for n, name in enumerate(Setup("ctao-north").array.names)]
    for channel in channels:
        channel.flux[0, 1000] -= 0.25
    assert "weak" in codes(occulta.fit(Recording(channels), "4s", Setup("ctao-north")))


@pytest.mark.parametrize("at", [None, "130s"])
def test_the_dips_of_a_graze_stay_together_however_far_apart(at):
    channel = square(90.2, 96.3, 0.2, 300, drop=1.0)
    channel.flux[0] -= covered(channel.time, 162.1, 197.4, 0.2)
    fit = occulta.fit(Recording([channel]), at, ONE)
    truth = {"immersion_s": 90.2, "reappearance_s": 96.3, "disappearance_s": 162.1, "emersion_s": 197.4}
    assert fit.model == "graze" and pulls(fit, **truth).max() < 3.5


def test_dips_of_different_depths_are_different_events():
    channel = square(27.3, 33.9, 0.04, 60, drop=0.6, noise=0.06)
    channel.flux[0] -= 0.35 * covered(channel.time, 40.2, 45.5, 0.04)
    assert pulls(occulta.fit(Recording([channel]), "43s", ONE), immersion_s=40.2, emersion_s=45.5).max() < 3.5


def test_a_cloud_after_a_chord_is_not_its_second_dip():
    channel = square(27.3, 29.3, 0.04, 70, noise=0.06)
    channel.flux[0] *= 1 - 0.6 * np.exp(-0.5 * ((channel.time - 48) / 3) ** 2)
    assert pulls(occulta.fit(Recording([channel]), "28s", ONE), immersion_s=27.3, emersion_s=29.3).max() < 3.5


@pytest.mark.parametrize(("frames", "value"), [(slice(500, 502), 4.0), (slice(677, 683), 0.0), (slice(760, 763), 1.0)])
def test_a_flash_or_a_run_of_empty_frames_is_named_and_moves_no_edge(frames, value):
    channel = square(27.37, 33.87, 0.04, 60, drop=0.5, noise=0.05)
    channel.flux[0, frames] = value
    fit = occulta.fit(Recording([channel]), setup=ONE)
    assert fit.model == "chord" and pulls(fit, immersion_s=27.37, emersion_s=33.87, drop=0.5).max() < 3.5
    assert "bad_frames" in codes(fit) and "double_star" not in codes(fit)


def test_an_early_stamp_at_an_edge_does_not_move_it():
    channel = square(100.1, 160.3, 0.5, 250, noise=0.02)
    channel.time[[200, *range(7, 500, 23)]] -= 0.35
    fit = occulta.fit(Recording([channel]), setup=ONE)
    assert pulls(fit, immersion_s=100.1, emersion_s=160.3).max() < 3 and fit.parameters["immersion_s"].sigma < 0.3


def test_an_edge_in_the_dead_time_may_lie_anywhere_in_it():
    fit = occulta.fit(Recording([square(404.0, 505.0, 10.0, 900, 0.06, 0.004, exposure=4.0)]), setup=ONE)
    own = fit.parameters["immersion_s"]
    assert fit.model == "chord" and own.low_95 < 402.6 and own.high_95 > 407.4 and own.sigma < 3


def test_a_distant_station_gets_its_own_chord():
    chords = (20.0, 32.0), (20.0, 32.0), (16.3, 26.1), (20.0, 32.0)
    channels = [square(*own, 0.05, 60, seed=n, name=f"T{n + 1}") for n, own in enumerate(chords)]
    fit = occulta.fit(Recording(channels), setup=Setup(band=events.BAND))
    assert np.array([(row.immersion_s, row.emersion_s) for row in fit.telescopes]) == pytest.approx(
        np.array(chords), abs=0.04
    )
    assert "own_edges" in codes(fit) and fit.quality.fits


def test_a_graze_has_four_edges():
    channel = square(12.02, 17.51, 0.04, 40, noise=0.05)
    channel.flux[0] += 0.8 * covered(channel.time, 14.33, 15.1, 0.04)
    fit = occulta.fit(Recording([channel]), setup=ONE)
    truth = {"immersion_s": 12.02, "reappearance_s": 14.33, "disappearance_s": 15.1, "emersion_s": 17.51}
    assert fit.model == "graze" and pulls(fit, **truth).max() < 3.5


def test_a_narrow_rings_edges_diffract_together():
    scale, time = events.fresnel_scale(15), np.arange(0, 6, 0.002)
    flux = events.band(1.5, 0.7, 0.1)((time - 3) * 2e4 / scale) + 0.01 * np.random.default_rng(1).standard_normal(
        time.size
    )
    fit = occulta.fit(
        Recording([Channel("MMT", time, flux)]), setup=ONE, distance="15au", speed="20km/s", star_fraction=1
    )
    assert fit.model == "ring" and fit.quality.fits and pulls(fit, opacity=0.7, chord_m=1.5 * scale).max() < 3.5


def test_a_central_flash_is_an_atmosphere():
    """Rays are bent by an exponential angle, and counted where they land."""
    radius, height, impact, time = 1200.0, 25.0, 30.0, np.arange(0, 500, 0.5)
    rays = np.linspace(radius - 7 * height, 5200, 2_000_001)
    lands = np.abs(rays - height * np.exp((radius - rays) / height))
    rings = np.arange(0, 5000, 2.0)
    light = np.histogram(lands, rings, weights=rays * (rays[1] - rays[0]))[0] / np.diff(rings**2 / 2)
    flux = 0.3 + 0.7 * np.interp(np.hypot(impact, 18 * (time - 250)), rings[:-1] + 1, light)
    flux += 0.02 * np.random.default_rng(2).standard_normal(time.size)
    fit = occulta.fit(Recording([Channel("MMT", time, flux)]), setup=ONE, distance="30au", speed="18km/s")
    assert fit.model == "gradual" and pulls(fit, scale_height_m=25e3, time_s=250, focusing=1).max() < 3.5
    assert not fit.details["double_star"].detected and fit.parameters["star_radius_uas"].value is None


@pytest.mark.long
def test_errors_hold_in_slow_noise_that_the_telescopes_share():
    found = []
    for seed in range(24):
        channels = [square(20.02, 23.5, 0.02, 50, 0.3, 0.03, 10 * seed + n, f"T{n + 1}") for n in range(4)]
        shared = signal.lfilter(
            [0.03 * np.sqrt(1 - 0.95**2)], [1, -0.95], np.random.default_rng(seed).standard_normal(2500)
        )
        for channel in channels:
            channel.flux[0] += shared
        found.append(pulls(occulta.fit(Recording(channels), setup=Setup(band=events.BAND)), drop=0.3)[0])
    assert 0.6 < np.sqrt(np.mean(np.square(found))) < 1.35


def test_a_slightly_wrong_passband_does_not_bias_a_diameter():
    """The light is 2 % redder than is stated, in a band that is 20 % wider."""
    scale, time, star = events.fresnel_scale(2.5), np.arange(0, 6, 0.001), 0.15
    x, strips = (3 - time) * 7e3 / scale, np.linspace(-1, 1, 41)
    sine, cosine = special.fresnel(
        (x[:, None, None] + star * strips[:, None]) * np.sqrt(545 / np.linspace(502, 620, 30))
    )
    flux = np.average(((0.5 + cosine) ** 2 + (0.5 + sine) ** 2).mean(axis=2) / 2, 1, np.sqrt(1 - strips**2))
    flux += 0.002 * np.random.default_rng(3).standard_normal(time.size)
    fit = occulta.fit(Recording([Channel("MMT", time, flux)]), setup=ONE, distance="2.5au")
    truth = 2 * star * scale / (2.5 * events.AU) / events.MAS
    assert pulls(fit, star_diameter_mas=truth)[0] < 2.5 and fit.parameters["star_diameter_mas"].sigma < 0.15 * truth


@pytest.mark.parametrize(("copies", "jitter"), [(2, 0.0004), (8, 0.01)])
def test_noisy_copies_of_an_exposure_count_once(copies, jitter):
    exposures = square(25.01, 31.13, 0.04 * copies, 60, noise=0.04)
    time = (exposures.time[:, None] + 0.04 * (np.arange(copies) - (copies - 1) / 2)).ravel()
    flux = np.repeat(exposures.flux[0], copies) + jitter * np.random.default_rng(1).standard_normal(time.size)
    with pytest.warns(occulta.OccultaWarning, match=f"{copies} times"):
        fit = occulta.fit(Recording([Channel("MMT", time[3:], flux[3:])]), setup=ONE)
    assert pulls(fit, immersion_s=25.01, emersion_s=31.13).max() < 3.5 and "double_star" not in codes(fit)


@pytest.mark.parametrize("at", ["10s", "20s", "45s"])
def test_a_time_beside_a_clear_event_points_to_it(at):
    fit = occulta.fit(Recording([square(25.02, 31.3, 0.04, 60, noise=0.05)]), at, ONE)
    assert {"weak", "nearest_dip"} <= codes(fit) and fit.model == "none"


def test_a_chord_is_kept_while_half_the_light_fades():
    channel = square(15.01, 21.03, 0.04, 40, 0.7, noise=0)
    channel.flux[0] *= 1 - 0.5 * special.expit((channel.time - 18) / 2)
    channel.flux[0] += 0.03 * np.random.default_rng(1).standard_normal(1000)
    fit = occulta.fit(Recording([channel]), setup=ONE)
    assert fit.model == "chord" and pulls(fit, immersion_s=15.01, emersion_s=21.03, drop=0.7).max() < 3.5


def test_impossible_priors_are_refused():
    recording = Recording([square(15.01, 21.03, 0.04, 40)])
    for prior, words in (-3, "cannot be -3"), (stats.norm, "frozen"):
        with pytest.raises(occulta.OccultaError, match=words):
            occulta.fit(recording, setup=ONE, priors={"distance_au": prior})


@pytest.mark.parametrize("model", ["chord", "gradual", "partial", "ring", "double", "graze"])
def test_each_familys_likelihood_can_be_sampled_from_its_prior(model):
    likelihood = occulta.fit(Recording([square(15.01, 21.03, 0.2, 40)]), setup=ONE, model=model).likelihood
    rows = likelihood.prior_transform(np.random.default_rng(0).random((500, len(likelihood.parameters))))
    assert np.isfinite(likelihood(dict(zip(likelihood.parameters, rows.T, strict=True)))).any()


@pytest.mark.long
@pytest.mark.parametrize("seed", [20300, 20351])
def test_a_rare_family_does_not_win_because_a_chords_refinements_were_not_tried(seed):
    case = families.drawn(seed)
    fit = occulta.fit(case.recording, setup=case.setup, **case.options)
    assert "atmosphere" not in codes(fit) and pulls(fit, immersion_s=case.truth["immersion_s"]).max() < 3.5
