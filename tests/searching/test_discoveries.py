import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

import occulta
from occulta import Binary, Ellipse, Event, OccultaError, OccultaWarning, Setup, Star
from occulta.model.curves import pattern
from occulta.model.event import Parameters
from occulta.model.outlines import outline_change
from occulta.model.scene import Scene
from occulta.model.view import observe
from occulta.searching.cuts import Cuts
from occulta.searching.filter.coarse import coarse_snr
from occulta.searching.region import Region
from occulta.searching.significance.tails import TAIL_BIN, Tail, log_tail
from occulta.searching.survey.segmentation import Segmentation
from occulta.searching.survey.settings import Settings
from occulta.searching.vetoes.rounds import Searcher

NARROW = {"distance": "40au", "speed": "25km/s..35km/s", "slides": 3}
BRIGHT = Setup(star=Star(vmag=11))


def simulated(events=(), seed=1, duration="30s", setup=BRIGHT, **more):
    return occulta.simulate(setup, events, duration=duration, rate="500Hz", seed=seed, **more)


def added(recording, change, star=0):
    """In all telescopes at once, in units of the star's light."""
    for channel in recording.channels:
        channel.flux[star] += change(channel.time[:]) * channel.median() * channel.star_fraction[0]
    return recording


def bumps(times, width, height):
    return lambda t: height * sum(np.exp(-0.5 * ((t - time) / width) ** 2) for time in times)


def test_among_disturbances_of_all_dishes_only_the_shadows_are_detected():
    def change(t):
        box, sag = np.abs(t - 3) < 0.03, np.exp(-np.abs(t - 7) / 0.05) * (t > 7)
        ringing = np.exp(-np.abs(t - 15) / 0.08) * np.sin(90 * (t - 15)) * (t > 15)
        return -0.2 * (box + sag + 1 / (1 + ((t - 11) / 0.03) ** 2) + ringing)

    events = [
        Event(time="19s"),
        Event("600m", time="23s", impact="700m", shape=Binary(1, 1, "50deg")),
        Event("8km", time="27s"),
    ]
    found = occulta.search(added(simulated(events), change), **NARROW)
    assert sorted((round(one.time_s), one.kind) for one in found.detections) == [
        (19, "small body"),
        (23, "small body"),
        (27, "large body"),
    ]
    for one in found.detections:
        assert one.shadow.verdict == "a shadow" and min(test.margin for test in one.shadow.tests) > 0
        assert one.significance_sigma == pytest.approx(stats.norm.isf(one.p_value))
    assert all(one.p_value > 0.5 for one in found.candidates if one.time_s < 17 and one.snr > 8)


@pytest.mark.long
def test_weak_flashes_are_not_taken_for_shadows_that_pass_beside_the_array():
    found = occulta.search(added(simulated(), bumps(range(2, 29, 2), 0.02, 0.024)), **NARROW)
    assert not [one for one in found.candidates if one.snr > 7 and one.explained]
    assert len(found.vetoed) + sum(not one.explained for one in found.candidates) > 9


def test_an_ellipse_that_misses_the_array_is_no_brightening():
    event = Event("585m", "40au", "27km/s", "-1690m", "114deg", "5s", Ellipse(2, "240deg"))
    (found,) = occulta.search(simulated(event, duration="10s"), **NARROW).detections
    assert found.shadow.model == "2:1 ellipse" and found.shadow.parameters["radius_m"] == pytest.approx(585, rel=0.2)


def test_a_disturbance_in_many_stars_costs_no_shadow_test_but_a_shadow_among_them_gets_it():
    recording = simulated(Event(time="3s"), duration="10s", stars=5)
    for star in range(5):
        added(recording, lambda t: -0.3 * (np.abs(t - 7) < 0.05), star)
    found = occulta.search(recording, **NARROW)
    assert [(one.reason, one.shadow) for one in found.vetoed if one.snr > 8 and one.star != "star1"] == [
        ("seen in other stars", None)
    ] * 4
    assert [one.shadow.verdict for one in found.detections] == ["a shadow"]


def test_a_ring_stays_a_candidate_of_its_own_class():
    recording = simulated(Event("20km", time="15s"), setup=Setup(star=Star(vmag=10)))
    quiet = simulated(seed=2, setup=Setup(star=Star(vmag=10)))
    for channel, other in zip(recording.channels, quiet.channels, strict=True):
        channel.flux[0] = 0.3 * channel.flux[0] + 0.7 * other.flux[0]
    found = occulta.search(recording, **NARROW)
    assert found.candidates[0].kind == "ring" and not found.detections


@pytest.mark.parametrize(("name", "shape"), [("2:1 ellipse", Ellipse(2)), ("contact binary", Binary(1, 1))])
def test_the_quick_tables_of_outlines_match_the_exact_pattern(name, shape):
    view, along = observe(BRIGHT), np.linspace(-7, 7, 300)
    exact = pattern(view, Scene(Parameters.from_observer(0, 1, 0, 0, 0.7, 1e3, 0.3), shape), 0.6 + 1j * along)
    one, times = np.ones(1), along[None, None]
    quick = outline_change(
        view, name, 0.7 * one, 0.3 * one, 0 * one, np.array([[0.6]]), np.zeros((1, 1)), one, times, 0 * times[0]
    )
    assert np.linalg.norm(quick.ravel() - exact) < 0.07 * np.linalg.norm(exact)


def test_the_convolution_of_heavy_tails_agrees_with_random_sums():
    rng = np.random.default_rng(1)
    snr = rng.standard_normal((4, 2_000_000)) + 4.5 * (rng.random((4, 2_000_000)) < 0.004)
    counts = [
        (dish, int(place), int(count))
        for dish, row in enumerate(snr)
        for place, count in zip(*np.unique(row[row > 3] // TAIL_BIN, return_counts=True), strict=True)
    ]
    chance = np.exp(log_tail([Tail(np.full(4, 0.25), np.full(4, 2e6), counts)], np.array([4.0, 5.0]), Cuts())[0])
    total, top = snr.sum(axis=0) / 2, snr.max(axis=0)
    rest = (2 * total - top) / 3
    kept = total[(rest > 0.4 * top) | ((top - rest) * 0.75**0.5 < 3.5)]  # the veto of a lone telescope
    counted = np.array([np.sum(kept > 4), np.sum(kept > 5)]) / total.size
    assert counted[1] > 30 * stats.norm.sf(5) and np.all((chance > 0.8 * counted) & (chance < 3 * counted))


def test_noise_alone_has_fair_p_values_and_a_weak_event_passes_five_sigma():
    searches = [occulta.search(simulated(seed=seed), threshold=4.5, **NARROW) for seed in range(24)]
    loudest = [min((one.p_value for one in found.candidates), default=1) for found in searches]
    assert 2 <= sum(p < 0.4 for p in loudest) <= 16 and not any(found.detections for found in searches)
    weak = occulta.search(simulated(Event("140m", time="9s"), seed=99), **NARROW)
    both = occulta.combine([*searches, weak])
    (alone,), (among,) = weak.detections, both.detections
    assert alone.snr < 18 and among.significance_sigma > 5 and among.time_s == alone.time_s
    # More hours are more trials, for noise as for the event.
    noise = min(searches[int(np.argmin(loudest))].candidates, key=lambda one: one.p_value)
    again = next(one for one in both.candidates if one.rank == noise.rank)
    assert 5 < np.log1p(-again.p_value) / np.log1p(-noise.p_value) < 60


@pytest.mark.long
@pytest.mark.parametrize("witness", ["sign-flipped", "sky pixels", "dark runs"])
def test_shared_disturbances_that_slides_cannot_see_take_a_weak_dip_its_significance(witness):
    def run(times):
        dips = bumps(times, 0.02, -0.022)
        recording = simulated(Event("100m", time="5s"), stars=2)
        if witness == "sign-flipped":
            added(recording, lambda t: -dips(t))
        elif witness == "sky pixels":
            added(recording, dips, star=1)
        dark = added(simulated(seed=2), dips) if witness == "dark runs" else None
        found = occulta.search(replace(recording, comparisons=1, dark=dark), **NARROW)
        return next(one for one in found.candidates if abs(one.time_s - 5) < 0.1), " ".join(found.remarks())

    (quiet, _), (disturbed, notes) = run([]), run([10, 14, 18, 22, 26])
    assert quiet.significance_sigma > 4 and disturbed.significance_sigma < 3 and witness in notes


def test_a_gust_of_noise_in_all_dishes_lowers_the_rank_of_an_event_within_it():
    def rank(gust):
        recording, rng = simulated(Event("130m", time="5s"), duration="40s"), np.random.default_rng(1)
        for channel in recording.channels:  # differences of noise, which leave the event's SNR alone
            noise = np.diff(rng.standard_normal(501)) * np.diff(channel.flux[0]).std() / 2
            channel.flux[0, 2250:2750] += gust * noise
        found = occulta.search(recording, **NARROW)
        best = max(found.candidates + found.vetoed, key=lambda one: one.snr)
        return best.rank / best.snr**2

    assert rank(1.0) < 0.6 * rank(0.0)


def test_one_telescope_is_judged_by_its_own_tails():
    rng = np.random.default_rng(1)
    recording = simulated(setup=BRIGHT.of_telescopes([0]), duration="120s")
    kicks = (rng.random(60_000) < 0.002) * rng.standard_t(3, 60_000)
    recording.channels[0].flux[0] += (
        np.diff(recording.channels[0].flux[0]).std() * 0.5 * np.convolve(kicks, np.hanning(20), "same")
    )
    found = occulta.search(recording, **NARROW)
    assert sum(one.snr > 6 for one in found.candidates) >= 1 and min(one.p_value for one in found.candidates) > 0.05
    assert "own tails" in found.background.method and "One telescope" in " ".join(found.remarks())


@pytest.mark.long
def test_limits_do_not_depend_on_grouping_and_list_the_detections(tmp_path, occulta_run):
    files = [
        simulated(Event(time="9s") if n else (), n, setup=Setup(star=Star(vmag=11 + n))).write(tmp_path / f"{n}.h5")
        for n in (0, 1)
    ]
    ranges = NARROW | {"radius": "100m..500m"}
    one = occulta.limits(occulta.search(files, injections=120, **ranges))
    stored = [occulta.search(file, injections=60, **ranges).write(file.with_suffix(".json")) for file in files]
    two = occulta.limits(stored)
    assert two.radii[0]["power_law_high_per_deg2"] == pytest.approx(one.radii[0]["power_law_high_per_deg2"], rel=0.02)
    assert two.conditions["events"] == 1 and [found.recording for found in two.detections] == [str(files[1])]
    assert occulta_run("combine --json", *stored).json["detections"][0]["time_s"] == pytest.approx(9, abs=0.01)
    # An empty search excludes a density once it expects three events.
    row = two.published[1]
    hours = two.conditions["star_hours"]
    assert row["expected_events"] * (1 + row["star_hours_needed"] / hours) == pytest.approx(2.996, rel=1e-3)

    old = json.loads(stored[0].read_text())
    old["background"] = {key: old["background"][key] for key in ("method", "hours", "snr", "count")}
    stored[0].write_text(json.dumps(old))
    assert "own threshold" in occulta.limits(stored).notes[-1]
    with pytest.raises(OccultaError, match="p-values"):
        occulta.combine(stored)


@pytest.mark.parametrize("options", [{"slides": 0}, {"threshold": 20}, {"clock_error": "free"}])
def test_p_values_hold_with_a_missing_star_a_dead_dish_and_odd_settings(options):
    recording = simulated(Event(time="0.3s"), duration="12s", stars=2)
    for channel in recording.channels:
        channel.flux[1] = np.nan
    recording.channels[2].flux[0] = 1000
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OccultaWarning)
        found = occulta.search(recording, **NARROW | options)
    assert [one.star for one in found.detections] == ["star1"] and found.detections[0].significance_sigma > 5
    assert 0 < found.background.expected[0] < 30 and json.dumps(found.to_dict(), allow_nan=False)


def test_the_provenance_holds_every_cut():
    settings = occulta.search(simulated(duration="5s"), cuts={"lone_sigma": 5}, **NARROW).provenance["settings"]
    assert settings["cuts"]["lone_sigma"] == 5 and settings["slides"] == 3
    assert {cut["cut"] for cut in Cuts.described()} <= settings["cuts"].keys()
    assert {name.split(".")[0] for name in settings["cuts"]} >= {"conditioning", "bank", "filter", "significance"}


@pytest.mark.long
def test_the_weak_shadows_of_a_dense_belt_cost_the_clear_ones_no_significance():
    rng, setup = np.random.default_rng(3), Setup(star=Star(vmag=11, radius="14uas"))
    small = 100 * (4 / occulta.snr(setup, Event("100m", "42au"))) ** 0.5  # m, for an SNR of 4
    events = [
        Event(f"{small * share**-0.4}m", "42au", "25km/s", f"{rng.uniform(-1800, 1800)}m", time=f"{3 * n + 2}s")
        for n, share in enumerate(rng.permutation(np.linspace(0.03, 1, 100)))
    ]
    recording = occulta.simulate(setup, events, duration="302s", rate="250Hz", seed=1)
    found = occulta.search(recording, distance="40au..45au", speed="22km/s..28km/s", slides=5)
    clear = [one for one in found.candidates if one.snr > 10 and one.explained]
    assert len(clear) > 10 and all(one in found.detections for one in clear)


@pytest.mark.parametrize("drift", [0, 0.002])
def test_mains_hum_in_all_dishes_spoils_no_shadow(drift):
    def hum(t):
        phase = 2 * np.pi * (60 * t + drift * t**2 / 2)
        return 0.1 * np.sin(phase) + 0.04 * np.sin(3 * phase + 1)

    recording = added(simulated(Event("250m", time="21s"), duration="60s"), hum)
    (found,) = occulta.search(recording, **NARROW).detections
    assert found.time_s == pytest.approx(21, abs=0.05) and found.shadow.verdict == "a shadow"


@pytest.mark.parametrize("left", [0.85, 0.45])
def test_a_shadow_under_a_cloud_is_still_a_shadow(left):
    """The cloud dims the shadow too, and has no shape that a veto knows."""
    recording = simulated(Event("500m", time="21s"), duration="60s")
    for channel in recording.channels:
        sky = channel.median() * (1 - channel.star_fraction[0])
        passing = 1 - (1 - left) / np.cosh((channel.time[:] - 22) / 2.5)
        channel.flux[0] += (channel.flux[0] - sky) * (passing - 1)
    (found,) = occulta.search(recording, **NARROW).detections
    assert found.time_s == pytest.approx(21, abs=0.05) and found.shadow.verdict == "a shadow"


def test_the_cuts_of_a_slide_ring_no_filter_in_steep_noise():
    recording, rng = simulated(duration="60s"), np.random.default_rng(0)
    for channel in recording.channels:  # a random walk that far exceeds the photons' noise below 10 Hz
        walk = signal.lfilter([1], [1, -1.97, 0.9702], rng.standard_normal(len(channel)))
        channel.flux[0] += walk * np.diff(channel.flux[0]).std() / 10
    region = Region.of("40au", "5km/s..6km/s", "200m..400m", None, 0.97, False)
    chunk = next(Segmentation(recording, Settings(None, region)).chunks(set()))[1]
    searcher = Searcher(chunk)
    data = searcher.search()[2]
    peaks = [np.abs(coarse_snr(data.slid(chunk.core, rng), searcher.bank.octaves[-1])[0]).max() for _ in range(30)]
    assert max(peaks) < 5.5
