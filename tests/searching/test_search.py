from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from scipy.stats import chi2, norm

import occulta
from occulta import Channel, Event, OccultaError, OccultaWarning, Recording, Setup, Star
from occulta.model.curves import Samples, curves
from occulta.model.scene import Scene
from occulta.searching.bank.cache import bank
from occulta.searching.filter.coarse import coarse_snr
from occulta.searching.filter.whitened import whiten
from occulta.searching.region import Region
from occulta.searching.survey.segmentation import Segmentation
from occulta.searching.survey.settings import Settings
from occulta.searching.vetoes.rounds import Searcher

NARROW = {"distance": "30au..50au", "speed": "20km/s..35km/s", "slides": 3}
REGION = Region.of("30au..50au", "20km/s..35km/s", "30m..1km", None, 0.97, False)
RED = Setup(star=Star(vmag=11), noise="realistic")


def strong(rows):
    return [row for row in rows if row["snr"] > 7]


def changed(recording, shape, telescopes=range(4), stars=(0,)):
    """With `shape` of time, in units of the star's flux, added."""
    for n in telescopes:
        channel = recording.channels[n]
        channel.flux[list(stars)] += shape(channel.time[:]) * channel.median() * channel.star_fraction[0]
    return recording


def test_shallow_deep_and_neighbouring_events_are_each_listed_once():
    events = [Event("20km", time="45s"), Event("900m", time="20s"), Event("190m", time="21s")]
    found = occulta.search(occulta.simulate(events=events, seed=1), slides=3)
    assert [row["time_s"] for row in strong(found.candidates)] == pytest.approx([45, 20, 21], abs=0.02) and not strong(
        found.vetoed
    )
    assert found.candidates[0]["duration_s"] == pytest.approx(4 / 3, rel=0.05)
    assert found.candidates[2]["snr"] == pytest.approx(occulta.snr(event=events[2]), abs=3)
    assert found.candidates[0]["false_alarms_is_bound"] and found.candidates[0][
        "false_alarms_per_hour"
    ] == pytest.approx(20, rel=0.02)


def test_the_bank_reaches_its_minimal_match():
    segmentation = Segmentation(occulta.simulate(Setup("ctao-north"), duration="10s", seed=1), Settings(None, REGION))
    rng = np.random.default_rng(1)
    made, view, matches = bank(segmentation.config), segmentation.view, []
    weight = np.sqrt(view.weights)[:, None]
    centre = view.positions @ view.weights
    rendered = [
        (octave, (octave.render(octave.table) * weight).reshape(len(octave.table), -1)) for octave in made.octaves
    ]
    for _ in range(60):
        event = Event(
            rng.uniform(50, 500) * u.m,
            rng.uniform(30, 50) * u.au,
            rng.uniform(20, 35) * u.km / u.s,
            rng.uniform(-1500, 1500) * u.m,
            rng.uniform(0, 7) * u.rad,
        )
        scene, best = Scene.of(view, event), 0
        for octave, templates in rendered:
            time = (np.arange(octave.length) - octave.length // 2) * octave.step + (
                centre * np.exp(-1j * scene.p.angle)
            ).imag / scene.p.speed
            signal = (curves(view, scene, Samples.grid(view, time)).reshape(len(view), -1) * weight).ravel()
            best = max(best, np.max(templates @ signal / np.linalg.norm(templates, axis=1)) / np.linalg.norm(signal))
        matches.append(best)
    assert np.quantile(matches, 0.1) > 0.965 and min(matches) > 0.93


def test_the_statistic_has_unit_scatter_in_red_and_changing_noise():
    recording = occulta.simulate(RED, duration="400s", rate="500Hz", seed=1)
    searcher = Searcher(chunk := next(Segmentation(recording, Settings(None, REGION)).chunks(set()))[1])
    octave = searcher.bank.octaves[-1]
    data = whiten(searcher.streams, searcher.noise)
    assert coarse_snr(data, octave.with_coarse(octave.table[:1]))[0][
        : chunk.core.stop >> octave.level
    ].std() == pytest.approx(1, abs=0.05)
    for channel in recording.channels:
        channel.flux[0, 100_000:120_000] += (
            1.5
            * np.diff(channel.flux[0]).std()
            * np.random.default_rng(len(channel.name) + ord(channel.name[1])).standard_normal(20_000)
        )
    assert not strong(occulta.search(recording, **NARROW).candidates)


def test_an_event_on_a_chunk_boundary():
    segmentation = Segmentation(occulta.simulate(duration="700s", rate="500Hz", seed=1), Settings(None, REGION))
    event = Event(time=segmentation.length * segmentation.grid.step * u.s)
    (found,) = strong(
        occulta.search(occulta.simulate(events=event, duration="700s", rate="500Hz", seed=1), **NARROW).candidates
    )
    assert len(segmentation.parts) == 2 and found["snr"] == pytest.approx(occulta.snr(), rel=0.1)


@pytest.mark.parametrize(("width", "size", "telescopes", "reason"), [
    (0.1, -0.5, [2], "not shared"), (0.05, 20, range(4), "brightening"), (3, -0.6, range(4), "wrong shape"),
])  # fmt: skip
def test_mimics_are_vetoed_with_their_reason(width, size, telescopes, reason):
    recording = occulta.simulate(RED, Event(time="100s"), duration="200s", rate="500Hz", seed=1)
    found = occulta.search(
        changed(recording, lambda t: size * np.exp(-0.5 * ((t - 60) / width) ** 2), telescopes), **NARROW
    )
    assert [round(row["time_s"]) for row in strong(found.candidates)] == [100] and reason in found.vetoed[0]["reason"]


def test_a_steep_drift_hides_neither_a_shallow_event_nor_a_long_one():
    recording = occulta.simulate(events=[Event(time="10s"), Event("300km", time="70s")], duration="120s", seed=1)
    for channel in recording.channels:
        channel.flux[0] *= 1 + 0.1 * np.sin(channel.time[:] / 20)
    long, shallow = strong(occulta.search(recording, **NARROW).candidates)
    assert long["duration_s"] == pytest.approx(20, abs=0.1) and shallow["snr"] == pytest.approx(occulta.snr(), rel=0.1)
    assert occulta.fit(recording, "10s").parameters["rho"]["value"] == pytest.approx(0.248, abs=0.015)


def test_a_dip_in_two_stars_is_vetoed():
    recording = occulta.simulate(events=Event(time="40s"), rate="500Hz", stars=3, seed=1)
    found = occulta.search(changed(recording, lambda t: -0.3 * (np.abs(t - 20) < 0.2), stars=(0, 2)), **NARROW)
    assert [(round(row["time_s"]), row["star"]) for row in strong(found.candidates)] == [(40, "star1")]
    assert [row["reason"] for row in strong(found.vetoed)] == ["seen in other stars"] * 2


def test_every_lost_second_has_a_reason():
    recording = occulta.simulate(RED, duration="100s", rate="500Hz", seed=1, mimics="hum")
    for channel in recording.channels:
        channel.flux[0, 10_000:12_500] = np.nan
    recording.channels[1].flux[0, 30_000:30_500] = 0
    recording.channels[2].flux[0, 40_000] *= 2
    found = occulta.search(recording, **NARROW)
    lost = [row["lost_s"] for row in found.recordings[0]["telescopes"]]
    assert (
        found.time["lost_s"] == {"gap": pytest.approx(5)}
        and found.time["live_s"] == pytest.approx(95)
        and not strong(found.candidates)
    )
    assert lost[1]["dropout"] == pytest.approx(1, abs=0.01) and lost[2]["spike"] == pytest.approx(0.002)


def test_one_telescope_states_its_method():
    found = occulta.search(occulta.simulate(Setup("vlt"), Event(time="30s"), rate="200Hz", seed=1), **NARROW)
    assert "Gaussian" in found.background["method"] and found.candidates[0]["time_s"] == pytest.approx(30, abs=0.01)


def test_the_date_narrows_the_bank():
    recording = occulta.simulate(duration="10s", seed=1)
    wide, narrow = (
        occulta.search(recording, slides=0, **sky).recordings[0]
        for sky in ({}, {"ra": "105deg", "dec": "23deg", "date": "2027-01-06T07:00"})
    )
    assert (
        narrow["templates"] < wide["templates"] / 3
        and 15 < narrow["speed_km_s"][0] < 25 < narrow["speed_km_s"][1]
        and np.ptp(narrow["angle_deg"]) < 40
    )


def test_a_flat_curve_has_no_noise():
    with pytest.raises(OccultaError, match="no noise"):
        occulta.search(Recording([Channel("T1", np.arange(500.0), np.ones(500))]), Setup())


def test_a_bad_file_does_not_lose_the_others(tmp_path):
    good = occulta.simulate(events=Event(time="5s"), duration="10s", seed=1).write(tmp_path / "good.h5")
    (bad := tmp_path / "bad.h5").write_bytes(good.read_bytes()[:3000])
    with pytest.warns(OccultaWarning, match="bad.h5"):
        found = occulta.search([bad, good], **NARROW)
    assert len(found.failed) == 1 and found.candidates[0]["snr"] > 30


@pytest.mark.long
def test_injections_give_limits_that_match_the_forecast_rate(tmp_path):
    recording = occulta.simulate(duration="400s", rate="500Hz", seed=1)
    found = occulta.search(recording, distance="43au", speed="30km/s", radius="60m..1km", injections=500, slides=10)
    ratios = [row["snr"] / row["optimal_snr"] for row in found.injections if row["optimal_snr"] > 12]
    shares = [row["efficiency"] for row in found.efficiency()]
    assert np.median(ratios) > 0.95 and shares[0] < 0.1 and shares[-1] == 1
    result = occulta.limits(found.write(tmp_path / "search.json"))
    row = result.radii[0]
    population = occulta.Population("unit", 1.0, result.radii[0]["radius_m"] * u.m, 3.5, "43au")
    hours = occulta.rates(population=population, false_alarm=norm.sf(found.background["snr"][0])).populations[0][
        "star_hours_per_event"
    ]
    allowed = chi2.ppf(0.95, 2 * result.conditions["events"] + 2) / 2
    assert row["power_law_high_per_deg2"] == pytest.approx(allowed * hours * 3600 / 400, rel=0.3)
    with pytest.raises(OccultaError, match="twice"):
        occulta.limits([found, found])
    with pytest.raises(OccultaError, match="--injections"):
        occulta.limits(replace(found, injections=[]))
