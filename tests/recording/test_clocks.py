from types import SimpleNamespace

import numpy as np
import pytest
from loggers import flashing, logged, steady

import occulta
from occulta import OccultaError
from occulta.model.view import view_of
from occulta.recording.clocks import like_dips, shared_lags, synchronised
from occulta.recording.files import recordings
from occulta.recording.options import ReadOptions
from occulta.searching.survey.notes import instrument_notes
from validation import clocks as made

FLASHES = flashing([3.1, 7.77, 12.3, 19.05, 26.6], 0.3, 0.004)
OFFSETS = {"T1": 0.0, "T2": -1.757, "T3": 0.164, "T4": 2.403}


def dishes(folder, light, seed=0, **each):
    """One file for each telescope. `each` gives some telescopes, by name, an argument of their own."""
    rng = np.random.default_rng(seed)
    for name, offset in OFFSETS.items():
        own = {"rate": 300, "offset": offset} | {key: values[name] for key, values in each.items() if name in values}
        data = np.transpose(logged(rng, light[name] if isinstance(light, dict) else light, 30, **own))
        np.savetxt(folder / f"run7_{name}.csv", data, "%.6f", ",", header="time,current", comments="")
    return sorted(folder.glob("run7_*"))


def pulls(recording, drifts):
    return [
        (clock.offset_s - OFFSETS[name] - drifts.get(name, 0) * clock.time_s) / clock.offset_error_s
        for name, clock in list(zip(OFFSETS, recording.clocks, strict=True))[1:]
    ]


def test_offsets_and_drifts_come_from_flashes_whatever_the_rates_starts_and_readouts(tmp_path, told):
    drifts = {"T2": 8e-4, "T4": -3e-4}
    files = dishes(
        tmp_path, FLASHES, drift=drifts, rate={"T2": 1200, "T3": 450}, start={"T3": 1.5}, tau={"T1": 3e-3, "T2": 1.5e-3}
    )
    recording = occulta.read(*files, clock_offset="auto", time_constant="T1=3ms,T2=1.5ms")
    assert np.abs(pulls(recording, drifts)).max() < 3 and max(c.offset_error_s for c in recording.clocks) < 4e-4
    assert recording.clocks[1].drift_ppm == pytest.approx(800, abs=3 * recording.clocks[1].drift_error_ppm)
    for channel in recording.channels:
        assert 0 < channel.clock_error < 1e-3
        rows = channel.between(26, 27)
        assert channel.time[rows][channel.flux[0, rows].argmax()] == pytest.approx(26.601, abs=0.004)
    assert "run7_T2=-1.7" in told() and "±" in told()


def test_the_fringes_of_a_shadow_are_not_taken_for_flashes(tmp_path, told):
    def shadow(delay):
        return lambda t: FLASHES(t) - 0.5 * np.sinc((t - 16 - delay) / 0.02) * np.exp(-(((t - 16 - delay) / 0.1) ** 2))

    lights = {name: shadow(0.004 * n) for n, name in enumerate(OFFSETS)}
    recording = occulta.read(*dishes(tmp_path, lights), clock_offset="auto")
    assert {clock.flashes for clock in recording.clocks} == {5} and np.abs(pulls(recording, {})).max() < 3


@pytest.mark.parametrize(
    ("light", "words"),
    [
        (steady, "too few"),
        (flashing([12.0], 0.3, 0.004), "too few"),
        (
            {name: flashing(np.random.default_rng(n).uniform(0, 30, 25), 0.3, 0.004) for n, name in enumerate(OFFSETS)},
            "too few",
        ),
        (flashing(np.arange(-5, 40, 1.5), 0.3, 0.004), "repeat evenly"),
    ],
    ids=["none", "one", "unrelated", "beacon"],
)
def test_it_says_when_it_cannot(tmp_path, told, light, words):
    with pytest.raises(OccultaError, match=f"cannot measure the clock offsets.*{words}"):
        occulta.read(*dishes(tmp_path, light), clock_offset="auto")


def test_given_offsets_are_taken_off_and_stored(tmp_path, told):
    files = dishes(tmp_path, FLASHES)
    options = {"clock_offset": "T2=-1.757s,T3=164ms,T4=2.403s", "clock_error": "1ms"}
    (joined,) = recordings(files, ReadOptions(**options))
    stored = occulta.read(occulta.read(*files, **options).write(tmp_path / "run.h5"))
    for recording in joined, stored, occulta.read(*files).shifted(list(OFFSETS.values())):
        assert [c.time[0] for c in recording.channels] == pytest.approx(
            [1 / 600 - x for x in OFFSETS.values()], abs=1e-6
        )
    assert [clock.offset_s for clock in stored.clocks] == pytest.approx([-1.757, 0.164, 2.403])
    assert {channel.clock_error for channel in stored.channels} == {0.001}


def test_a_misspelt_telescope_is_an_error(tmp_path):
    files = dishes(tmp_path, steady)
    with pytest.raises(OccultaError, match="names 'T5'"):
        occulta.read(*files, clock_offset="T5=1s")
    with pytest.raises(OccultaError, match="names 'T5'"):
        list(recordings(files, ReadOptions(clock_offset="T5=1s")))
    with pytest.raises(OccultaError, match="two or more"):
        occulta.read(files[0], clock_offset="auto")


def test_like_dips_at_different_times_give_the_offsets(tmp_path):
    dip = flashing([15.0], -0.3, 0.02)
    found = like_dips(occulta.read(*dishes(tmp_path, dip)), 0, 15.0, 5.0)
    assert list(found.offsets.values()) == pytest.approx(list(OFFSETS.values()), abs=0.007)
    assert like_dips(occulta.read(*dishes(tmp_path, dip, offset=dict.fromkeys(OFFSETS, 0))), 0, 15.0, 5.0) is None


def cameras(shift, strength=1.0, seed=0, drift=0.0):
    """Two cameras' frames, with shared noise in units of their own. The second's clock is `shift` frames ahead."""
    rng = np.random.default_rng(seed)
    return strength * made.shared(rng, 3600, 1.5, [0, shift], [0, drift]) + rng.standard_normal((2, 3600))


def test_shared_noise_gives_the_offset_and_the_drift_through_glitches_a_gap_and_a_hum(told):
    rows = cameras(-12.3, drift=1e-3) + 5 * np.sin(np.arange(3600) + [[0], [2]])
    rows[0, 1900], rows[1, 1870], rows[1, 500:700] = -60, -60, np.nan
    clock = synchronised(made.recording(rows, 10)).clocks[1]
    assert clock.offset_s == pytest.approx(-1.23 + 1e-3 * clock.time_s, abs=3 * clock.offset_error_s)
    assert clock.drift_ppm == pytest.approx(1000, abs=3 * clock.drift_error_ppm) and clock.drift_error_ppm < 300
    assert clock.offset_error_s < 0.04 and "from shared noise" in told()


@pytest.mark.long
def test_shared_noise_is_timed_across_rates_and_readouts(tmp_path, told):
    nodes = np.arange(-5, 35, 0.005)
    wind = 1 + 0.01 * np.random.default_rng(1).standard_normal(nodes.size)
    each = {"rate": {"T2": 1200, "T3": 450}, "start": {"T3": 1.5}, "tau": {"T2": 5e-3}}
    files = dishes(tmp_path, lambda t: np.interp(t, nodes, wind), **each)
    recording = occulta.read(*files, clock_offset="auto", time_constant="T2=5ms")
    assert np.abs(pulls(recording, {})).max() < 2 and max(c.offset_error_s for c in recording.clocks) < 1e-3


def test_a_hum_or_one_shadow_is_no_shared_noise():
    turn = 0.9 * np.arange(3600) + [[0], [2]]
    assert not shared_lags(made.recording(cameras(0, 0) + 10 * np.sign(np.sin(turn)), 300))
    assert not shared_lags(made.recording(cameras(0, 0) - [50 * made.bump(3600, at, 30) for at in (900, 905)], 300))


def test_flashes_do_not_overrule_shared_noise(told):
    def flashed(places):
        flashes = [sum(20 * made.bump(3600, at + late, 1) for at in places) for late in (0, 90)]
        return made.recording(cameras(-12) + flashes, 300)

    assert synchronised(flashed([700, 2300, 2950])).clocks[1].offset_s == pytest.approx(-0.04, abs=0.003)
    with pytest.raises(OccultaError, match=r"shared noise gives T2=-0.0[34].*6 flashes give T2=0.(30|29)"):
        synchronised(flashed([310, 700, 1480, 2300, 2950, 3333]))


def test_flashes_that_come_in_bursts_do_not_line_up_by_accident():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        rows = rng.standard_normal((2, 60_000))
        for row, start in zip(rows, (20_000, 23_000), strict=True):
            row[start + rng.integers(300, size=25)] += 30
        with pytest.raises(OccultaError, match="cannot measure"):
            synchronised(made.recording(rows, 1000))


@pytest.mark.parametrize(("width", "shift", "strength", "claimed"), [
    (0.2, 0, 0, False), (2, 0, 0, False), (2, -12, 1, False), (2, 0, 1, False), (2, -30, 1, True),
])  # fmt: skip
def test_one_dip_in_each_of_two_telescopes_is_an_offset_only_if_shared_noise_agrees(width, shift, strength, claimed):
    dips = [40 * made.bump(3600, 1900, width), 48 * made.bump(3600, 1870, width)]
    assert bool(like_dips(made.recording(cameras(shift, strength) - dips, 10), 0, 190, 10)) == claimed


@pytest.mark.parametrize(("shift", "error", "noted"), [(-12, None, True), (0, None, False), (-12, "1s", False)])
def test_a_search_notes_the_offsets_that_shared_noise_shows(shift, error, noted):
    recording = made.recording(cameras(shift), 10)
    segmentation = SimpleNamespace(recording=recording, view=view_of(recording, occulta.Setup(clock_error=error)))
    notes = [note for note in instrument_notes(segmentation) if "clocks disagree" in note]
    offsets = [float(note.split("T2=")[1].split("s;")[0]) for note in notes]
    assert offsets == pytest.approx([-1.2] * noted, abs=0.05)


@pytest.mark.long
def test_a_night_of_current_monitor_exports_from_files_to_a_candidate(occulta_run, tmp_path):
    """Each telescope with its own rate and clock, and a cloud that its sky pixel sees too."""
    rng, shadow, cloud = np.random.default_rng(0), flashing([15.0], -0.15, 0.03), flashing([22.0], -0.2, 0.03)
    for (name, offset), rate in zip(OFFSETS.items(), (300, 300, 600, 300), strict=True):
        star, sky = (
            level * logged(rng, light, 30, rate, offset=offset, tau=3e-3)[1]
            for level, light in (
                (0.03, lambda t: FLASHES(t) * cloud(t) * shadow(t)),
                (0.02, lambda t: FLASHES(t) * cloud(t)),
            )
        )
        values = np.round(-np.c_[0 * star, star, sky] / 1.22e-5) * 1.22e-5
        np.savetxt(tmp_path / f"run_{name}.csv", values, "%.6f", ",", header="Logger\nChannels,2\nUnits,V", comments="")
    found = occulta_run(
        "search run_T1.csv run_T2.csv run_T3.csv run_T4.csv --array veritas --rate 300Hz,T3=600Hz --time-constant 3ms "
        "--clock-offset auto --distance 40au --speed 25km/s --radius 100m..400m --slides 3 --json"
    ).json
    assert [row["time_s"] for row in found["candidates"] if row["snr"] > 8] == pytest.approx([15], abs=0.02)
    assert any(abs(row["time_s"] - 22) < 0.1 for row in found["vetoed"])
