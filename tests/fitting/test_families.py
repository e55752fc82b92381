"""Each family of models, on light curves from `validation.events`, which shares no code with the model."""

import astropy.units as u
import numpy as np
import pytest

import occulta
from occulta import Channel, OccultaError, Recording, Setup, TelescopeArray
from validation import events, readouts
from validation import fits as checks

ONE = Setup("mmt", band=events.BAND)
KNOWN = {"distance": "2.5au", "speed": "8km/s"}
RATE = 8e3 / events.fresnel_scale(2.5)
UAS = events.fresnel_scale(2.5) / (2.5 * events.AU) / events.MAS * 1e3  # in a Fresnel scale


def curve(flux, step=0.04, length=40, noise=0.02, seed=0, name="MMT"):
    time = np.arange(0, length, step)
    light = flux(time[:, None] + step * ((np.arange(20) + 0.5) / 20 - 0.5)).mean(axis=1)
    return Channel(name, time, light + noise * np.random.default_rng(seed).standard_normal(time.size))


def chord(star=0.1, start=15.03, end=24.07, drop=1.0):
    edge = events.edge(star)
    return lambda t: 1 - drop + drop * (edge((start - t) * RATE) + edge((t - end) * RATE))


def near(estimate, truth, sigmas=3.5):
    return abs(estimate.value - truth) < sigmas * estimate.sigma


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2))
def test_a_shallow_dip_gets_its_edges(seed):
    fit = occulta.fit(Recording([curve(chord(end=19.07, drop=0.3), 0.1, noise=0.12, seed=seed)]), "17s", ONE)
    assert near(fit.parameters["immersion_s"], 15.03) and near(fit.parameters["emersion_s"], 19.07)
    assert near(fit.parameters["drop"], 0.3) and {"none", "chord", "gradual", "double"} <= {
        f.family for f in fit.families
    }


@pytest.mark.parametrize("star", [8, 50])
def test_a_wide_stars_interval_spans_the_ridge_of_slopes(star):
    fit = occulta.fit(Recording([curve(chord(star, 10, 30, 0.85), length=50)]), "20s", ONE, **KNOWN)
    radius = fit.parameters["star_radius_uas"]
    assert (
        fit.model == "chord"
        and radius.high_95 == pytest.approx(star * UAS, rel=0.06)
        and radius.low_95 < star * UAS / 2
    )
    assert near(fit.parameters["chord_m"], 160e3) and not fit.details["double_star"].detected


def test_an_annular_eclipse_gives_both_radii():
    eclipse = events.eclipse(30, 50)
    recording = Recording([curve(lambda t: eclipse(np.hypot(10, (t - 20) * RATE)), noise=0.004)])
    fit = occulta.fit(recording, "20s", ONE, star_fraction=1, **KNOWN)
    assert fit.model == "partial" and near(fit.parameters["rho"], 30) and near(fit.parameters["rho_star"], 50)


@pytest.mark.parametrize("surface", [1.0, np.inf])
def test_an_atmosphere_is_no_double_star(surface):
    def flux(t):
        height = (np.abs(t - 20) - 6) / 0.4
        return events.atmosphere(height) * (height > -surface)

    fit = occulta.fit(Recording([curve(flux)]), "20s", ONE, distance="37au", speed="24km/s")
    assert (
        fit.model == "gradual"
        and near(fit.parameters["scale_height_m"], 9600)
        and near(fit.parameters["immersion_s"], 14)
    )
    assert not fit.details["double_star"].detected and fit.parameters["star_diameter_mas"].value is None


def test_a_double_star_has_its_share_and_delay():
    first, second = chord(), chord(start=15.9, end=24.5)
    fit = occulta.fit(Recording([curve(lambda t: 0.7 * first(t) + 0.3 * second(t))]), "20s", ONE, **KNOWN)
    assert fit.details["double_star"].detected and near(fit.parameters["second_star_fraction"], 0.3)
    assert near(fit.parameters["immersion_delay_s"], 0.87) and near(fit.parameters["emersion_delay_s"], 0.43)


@pytest.mark.parametrize(("start", "end"), [(3.01, 99), (36.5, 99), (-99, 20.02), (-99, 39.0)])
def test_a_stretch_that_ends_in_the_shadow_has_one_edge(start, end):
    time, seen, unseen = (start, "immersion_s", "emersion_s") if start > 0 else (end, "emersion_s", "immersion_s")
    fit = occulta.fit(
        Recording([curve(chord(0.4, start, end, 0.5), 0.01, noise=0.01)]), f"{time}s", ONE, distance="2.5au"
    )
    found = fit.parameters
    assert fit.model == "edge" and found[unseen].value is None and near(found[seen], time)
    assert near(found["normal_speed_km_s"], 8) and near(found["drop"], 0.5) and near(found["rho_star"], 0.4)


def test_a_chord_that_fills_most_of_the_data_has_two_edges():
    fit = occulta.fit(Recording([curve(chord(start=2.5, end=37))]), "20s", ONE, **KNOWN)
    assert near(fit.parameters["immersion_s"], 2.5) and near(fit.parameters["emersion_s"], 37)


@pytest.mark.long
def test_what_no_family_explains_has_no_errors():
    fit = occulta.fit(Recording([curve(lambda t: 1 - 0.8 * (t > 15) * (t < 25) * ((t - 15) % 3.4) / 3.4)]), "20s", ONE)
    assert fit.notes[0].startswith("no model fits") and fit.verdict().startswith("No model fits")
    assert not any(own.sigma or own.low for own in fit.parameters.values())


def test_a_spike_does_not_spoil_a_fit():
    channel = curve(chord())
    channel.flux[0, 370] += 0.5
    fit = occulta.fit(Recording([channel]), "20s", ONE, **KNOWN)
    assert (
        fit.quality.fits and near(fit.parameters["immersion_s"], 15.03) and any("spike" in note for note in fit.notes)
    )


def test_each_dish_may_have_any_share():
    shares = 0.9, 0.05, 0.4, 0.15
    channels = [curve(chord(drop=drop), seed=n, name=f"T{n + 1}") for n, drop in enumerate(shares)]
    fit = occulta.fit(Recording(channels), "20s", Setup(band=events.BAND))
    assert fit.quality.fits and [1 - row.floor for row in fit.telescopes] == pytest.approx(shares, abs=0.01)


def test_an_upper_limit_has_a_posterior():
    recording = Recording([curve(chord(0), 0.004, noise=0.05)])
    profile, sampled = (
        occulta.fit(recording, "20s", ONE, posterior=own, samples=500, **KNOWN) for own in (False, True)
    )
    limits = [fit.parameters["star_diameter_mas"].high_95 for fit in (profile, sampled)]
    assert sampled.details["posterior"].converged and limits[1] == pytest.approx(limits[0], rel=0.3)
    assert sampled.parameters["immersion_s"].sigma == pytest.approx(profile.parameters["immersion_s"].sigma, rel=0.3)


def edges_of(stars):
    return [
        Recording([curve(chord(star, 1 + n / 7, 2.5 if n == 0 else 99, 0.1), 0.003, 4, 0.002, n)])
        for n, star in enumerate(stars)
    ]


def test_edges_give_one_diameter():
    found = occulta.diameter(edges_of([0.3] * 3), ONE, distance="2.5au")
    joint, own = found.star_diameter_mas, [edge.star_diameter_mas.sigma for edge in found.edges]
    assert [edge.edge for edge in found.edges] == ["immersion", "emersion", "immersion", "immersion"]
    assert near(joint, 0.3 * UAS / 500) and found.agreement.p_value > 1e-3
    assert joint.sigma == pytest.approx(np.sum(np.power(own, -2.0)) ** -0.5, rel=0.2)


def test_edges_that_disagree_give_no_error():
    found = occulta.diameter(edges_of([0.2, 0.6]), ONE, distance="2.5au")
    assert found.agreement.p_value < 1e-3 and found.star_diameter_mas.sigma is None and "disagree" in found.notes[0]
    with pytest.raises(OccultaError, match="no clear edge"), pytest.warns(occulta.OccultaWarning):
        occulta.diameter(Recording([curve(np.ones_like)]), ONE, distance="2.5au")


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_a_readout_and_loose_clocks_leave_no_bias(seed):
    recording, setup, options, truth = readouts.drawn(seed)
    fit = occulta.fit(recording, setup=setup, **options)
    assert fit.quality.fits and all(near(fit.parameters[key], value, 4) for key, value in truth.items())


def test_clocks_that_are_seconds_apart_are_reported_and_left_free():
    array, offsets, disc = TelescopeArray.load("veritas"), [0, -1.3, 0.4, 2.1], events.disc(0.4, 0.2)

    def seen(t, offset):
        return lambda time: disc(np.hypot(0.3 + t.east_m / 1300, (t.north_m - 25e3 * (time - 8 - offset)) / 1300))

    channels = [
        curve(seen(t, offset), 0.002, 16, 0.01, n, t.name)
        for n, (t, offset) in enumerate(zip(array.telescopes, offsets, strict=True))
    ]
    fit = occulta.fit(Recording(channels), "8s", Setup(array, band=events.BAND), star_fraction=1)
    assert "clock fault" in fit.notes[0] and near(fit.parameters["rho"], 0.4)
    assert [row.clock_offset_s for row in fit.telescopes] == pytest.approx(offsets, abs=0.02)


def box(t):
    return 1 - 0.8 * (t > 20.213) * (t < 23.417)


def test_thin_cloud_is_no_second_star():
    fit = occulta.fit(Recording([curve(lambda t: box(t) * (1 - 0.1 / (1 + ((t - 24) / 1.5) ** 4)))]), "22s", ONE)
    assert (
        fit.model == "chord" and not fit.details["double_star"].detected and any("cloud" in note for note in fit.notes)
    )
    assert near(fit.parameters["emersion_s"], 23.417)


def test_repeated_frames_are_one_exposure():
    slow = curve(box, 0.16)
    frames = Channel("MMT", np.arange(4 * len(slow)) * 0.04 - 0.06, np.repeat(slow.flux, 4))
    with pytest.warns(occulta.OccultaWarning, match="repeats each value 4 times"):
        fit = occulta.fit(Recording([frames]), "22s", ONE, **KNOWN)
    assert near(fit.parameters["immersion_s"], 20.213) and near(fit.parameters["emersion_s"], 23.417)


def test_an_edge_in_a_gap_may_lie_anywhere_in_it():
    channel = curve(chord(start=20.2, end=29.5), length=60)
    channel.flux[0, (channel.time > 24) & (channel.time < 30)] = np.nan
    fit = occulta.fit(Recording([channel]), "22s", ONE, **KNOWN)
    own = fit.parameters["emersion_s"]
    assert own.low_95 < 24.5 and own.high_95 > 29.5 and any("gap" in note for note in fit.notes)


def test_a_large_bodys_edges_betray_a_clock_fault():
    offsets = 0, 0.9, -0.4, 0
    channels = [curve(chord(0.1, 15 + own, 24 + own), seed=n, name=f"T{n + 1}") for n, own in enumerate(offsets)]
    fit = occulta.fit(Recording(channels), "20s", Setup(band=events.BAND), star_fraction=1, **KNOWN)
    assert "clock fault" in fit.notes[0] and near(fit.parameters["immersion_s"], 15)
    assert [row.immersion_s - 15 for row in fit.telescopes] == pytest.approx(offsets, abs=0.01)


def test_a_date_gives_the_edges_utc():
    fit = occulta.fit(Recording([curve(chord())]), "20s", ONE, date="2026-12-01T23:59:40", **KNOWN)
    assert fit.details["immersion_utc"].startswith("2026-12-01T23:59:55.0")
    assert fit.details["emersion_utc"].startswith("2026-12-02T00:00:04.0")


def test_two_stars_within_a_frame_or_two_may_come_in_either_order():
    first, second = chord(), chord(start=15.03 + 0.16, end=24.07 + 0.27)
    recording = Recording([curve(lambda t: 0.65 * first(t) + 0.35 * second(t), 0.14, noise=0.006, seed=1)])
    fit = occulta.fit(recording, "20s", ONE, **KNOWN)
    assert fit.details["double_star"].detected and near(fit.parameters["immersion_s"], 15.03)


def test_an_atmosphere_is_no_second_star_where_a_chord_is_asked_for():
    recording = Recording([curve(lambda t: events.atmosphere((np.abs(t - 20) - 6) / 0.2))])
    double = occulta.fit(recording, "20s", ONE, model="chord").details["double_star"]
    assert not (double and double.detected)


def test_without_a_time_the_strongest_dip_is_fitted():
    weak, strong = chord(start=8, end=9, drop=0.4), chord(start=25, end=28)
    fit = occulta.fit(Recording([curve(lambda t: weak(t) * strong(t))]), setup=ONE)
    assert near(fit.parameters["immersion_s"], 25) and any("such as at 8.5" in note for note in fit.notes)


@pytest.mark.parametrize("length", [40, 4000])
def test_a_time_is_needed_without_a_clear_dip(length):
    with pytest.raises(OccultaError, match="no clear dip"):
        occulta.fit(Recording([curve(np.ones_like, length=length)]), setup=ONE)


@pytest.mark.parametrize(("depth", "width"), [(0.3, 6), (0.15, 2)])
def test_a_broad_cloud_is_named_and_is_no_second_star(depth, width):
    light = chord(start=12.013, end=16.37, drop=0.7)
    cloudy = curve(lambda t: light(t) * (1 - depth * np.exp(-0.5 * ((t - 14) / width) ** 2)), noise=0.025)
    fit = occulta.fit(Recording([cloudy]), setup=ONE)
    assert not fit.details["double_star"].detected and any("cloud" in note for note in fit.notes)
    assert fit.parameters["emersion_s"].value == pytest.approx(16.37, abs=0.02)  # half a frame


def test_a_telescope_that_sees_nothing_gets_no_times_and_no_part_in_the_drop():
    lights = [chord(drop=0.9)] * 3 + [np.ones_like]
    channels = [curve(light, seed=n, name=f"T{n + 1}") for n, light in enumerate(lights)]
    fit = occulta.fit(Recording(channels), "20s", Setup(band=events.BAND))
    assert near(fit.parameters["drop"], 0.9) and fit.telescopes[3].immersion_s is None and "in T4" in fit.notes[0]


@pytest.mark.long
@pytest.mark.parametrize(("step", "noise"), [(0.16, 0.1), (0.04, 0.2), (0.04, 0.03)])
def test_light_that_returns_in_a_graze_is_reported(step, noise):
    first, second = chord(start=12, end=13.2, drop=0.9), chord(start=13.5, end=14.2, drop=0.9)
    fit = occulta.fit(Recording([curve(lambda t: first(t) + second(t) - 1, step, noise=noise)]), "13s", ONE)
    assert any(note.startswith("the light returns from 13.") for note in fit.notes)


def test_a_dip_of_a_few_slow_frames_is_clear_and_has_edges():
    fit = occulta.fit(Recording([curve(chord(end=19.4, drop=0.7), 0.25, noise=0.15)]), setup=ONE)
    assert fit.model == "chord" and near(fit.parameters["emersion_s"], 19.4)


def test_fringes_as_long_as_an_exposure_are_no_second_star():
    channels = [curve(chord(drop=0.9), seed=n, name=f"T{n + 1}") for n in range(4)]
    fit = occulta.fit(Recording(channels), "20s", Setup(band=events.BAND))
    assert not fit.details["double_star"].detected and near(fit.parameters["immersion_s"], 15.03)


def test_a_file_with_times_of_day_gets_its_edges_so(tmp_path):
    channel, path = curve(chord()), tmp_path / "video.csv"
    rows = (f"21:21:{time:06.3f},{flux:.4f}\n" for time, flux in zip(channel.time, channel.flux[0], strict=True))
    path.write_text("time,flux\n" + "".join(rows))
    fit = occulta.fit(occulta.read(path), setup=ONE)
    assert fit.details["immersion_by_the_clock"].startswith("21:21:15.0") and "(21:21:24.0" in fit.verdict()


def test_a_long_swell_of_noise_does_not_hide_an_event_at_its_edge():
    setup = Setup(star=occulta.Star(vmag=11), noise="realistic")
    fit = occulta.fit(occulta.simulate(setup, occulta.Event("400m", time="30s"), seed=2), "30s")
    assert fit.model == "round" and fit.quality.fits and near(fit.parameters["time_s"], 30)


def test_without_a_fit_the_posterior_is_not_converged_and_keeps_its_key():
    sawtooth = curve(lambda t: 1 - 0.8 * (t > 15) * (t < 25) * ((t - 15) % 3.4) / 3.4)
    fit = occulta.fit(Recording([sawtooth]), "20s", ONE, posterior=True, samples=100)
    assert not fit.quality.fits and not fit.to_dict()["posterior"]["converged"] and fit.samples is None


@pytest.mark.parametrize(("vmag", "seed"), [(10, 7), (10, 49), (6, 4)])
def test_a_bright_asteroid_fits_in_slow_noise(vmag, seed):
    """The baseline must not bend with the noise, nor the slow noise be taken to go out with the star."""
    rng = np.random.default_rng(seed)
    track = rng.uniform(-24, 24) * u.km, rng.uniform(-180, 180) * u.deg, rng.uniform(14, 16) * u.s
    event = occulta.Event("30km", "2.5au", "15km/s", *(track if vmag == 10 else ("10km", "20deg", "15s")))
    setup = Setup(star=occulta.Star(vmag=vmag, radius="62.5uas"), noise="realistic")
    recording = occulta.simulate(setup, event, duration="30s", rate="300Hz", seed=rng if vmag == 10 else seed)
    fit = occulta.fit(recording, "15s", distance="2.5au", speed="15km/s")
    assert fit.model == "chord" and fit.quality.fits and near(fit.parameters["star_diameter_mas"], 0.125)


@pytest.mark.parametrize(("noise", "seed"), [("white", 1), ("realistic", 78)])
def test_a_track_beside_a_small_body_is_fitted_through_both_dark_wings(noise, seed):
    fit, truth = checks.drawn_fit("veritas", noise, seed, posterior=False)
    assert fit.model == "round" and fit.quality.fits and near(fit.parameters["radius_m"], truth["radius_m"])


def test_white_noise_shows_no_ac_coupling():
    assert not any("rolls off" in note for note in checks.drawn_fit("veritas", "white", 30, posterior=False)[0].notes)


def test_a_peak_in_a_corner_of_the_ranges_can_be_sampled():
    fit = checks.drawn_fit("veritas", "realistic", 62)[0]
    assert fit.quality.snr < 7 and fit.details["posterior"].samples > 100
