"""What a recording shows of the electronics behind it, and the files of Cherenkov telescopes."""

import re

import numpy as np
import pytest
from loggers import flashing, logged, steady

import occulta
from occulta import OccultaError
from occulta.instrument.readout import Readout
from occulta.recording.files import recordings
from occulta.recording.levels import with_baseline
from occulta.recording.options import ReadOptions


def array(seconds=6, rate=1000, seed=0, light=steady, **readout):
    rng = np.random.default_rng(seed)
    return occulta.Recording([occulta.Channel(f"T{n}", *logged(rng, light, seconds, rate, **readout)) for n in (1, 2)])


@pytest.mark.parametrize("name", ["run.h5", "run.csv", "run.ecsv"])
def test_readouts_are_stored(occulta_run, tmp_path, name):
    array(1).write(tmp_path / "plain.csv")
    stated = "--time-constant T1=3ms,T2=1.5ms --high-pass 2Hz --baseline 5 --clock-error free"
    assert occulta_run(f"convert plain.csv {stated} -o {name}").status == 0
    held = [(c.time_constant, c.high_pass, c.baseline, c.clock_error) for c in occulta.read(tmp_path / name).channels]
    assert held == [(0.003, 2, 5, np.inf), (0.0015, 2, 5, np.inf)]


def test_inspect_estimates_a_roll_off_that_no_option_states(occulta_run, tmp_path):
    array(tau=4e-3, light=flashing([3], -0.5, 0.02)).write(tmp_path / "slow.csv")
    (note,) = occulta_run("inspect slow.csv --json").json["notes"]
    assert float(re.search(r"about ([\d.]+)ms", note)[1]) == pytest.approx(4, rel=0.2)
    assert "--time-constant" in occulta_run("inspect slow.csv").out
    assert occulta_run("inspect slow.csv --time-constant 4ms --json").json["notes"] == []
    assert occulta_run("inspect slow.csv --time-constant 1ms --json").json["notes"]


@pytest.mark.parametrize("red", [0, 20, 200])
def test_drifts_and_hum_are_no_roll_off(red):
    assert array(red=red, light=lambda t: 1 + 0.01 * np.sin(2 * np.pi * 60 * t)).remarks() == []


def test_a_coupling_is_estimated_and_needs_its_option(told):
    coupled = array(30, 300, corner=4)
    missing, estimate = coupled.remarks()
    assert "--high-pass" in missing and float(re.search(r"about ([\d.]+)Hz", estimate)[1]) == pytest.approx(4, rel=0.25)
    with pytest.raises(OccultaError, match="near zero"):
        with_baseline(coupled, [Readout()] * 2)
    assert with_baseline(coupled, [Readout(0, 4)] * 2).channels[0].median() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_saturated_samples_are_found_masked_and_counted(read, told, sign):
    time, flux = logged(np.random.default_rng(0), flashing([2, 5], 0.5, 0.02), 8, 300)
    volts = np.minimum(np.round(0.02 * flux / 1.22e-5), 1900) * 1.22e-5
    data = "time,volts\n" + "".join(f"{t:.5f},{sign * v:.7f}\n" for t, v in zip(time, volts, strict=True))
    recording, clipped = read(data), volts == volts.max()
    assert recording.to_dict()["saturated"] == [clipped.sum()] and clipped.sum() > 30 and "saturated" in told()
    assert np.array_equal(np.isnan(recording.channels[0].flux[0]), clipped)
    assert read(data, saturation="none").to_dict()["saturated"] == [0]
    assert read(data, saturation=0.022).to_dict()["saturated"] == [np.sum(volts >= 0.022)]


def test_coarse_steps_and_a_hidden_star_are_no_saturation(read):
    counts = np.random.default_rng(0).poisson(np.r_[np.full(2000, 3.0), np.zeros(500)])
    assert read("".join(f"{n / 100},{x}\n" for n, x in enumerate(counts))).to_dict()["saturated"] == [0]


def export(*pixels, header="Logger\nUnits,Volt\nChannels,2", first="0"):
    return (
        header
        + "\n"
        + "".join(",".join([first, *(f"{-x:.6f}" for x in row)]) + "\n" for row in zip(*pixels, strict=True))
    )


STAR, NEIGHBOUR, SKY = np.random.default_rng(0).normal([[0.03], [0.024], [0.02]], 1e-4, (3, 600)).round(6)


@pytest.mark.parametrize("header", ["Logger\nUnits,Volt\nChannels,2", "run 7\n1200,4\nTime,Ch1,Ch2,Ch3", "a\n\nb"])
@pytest.mark.parametrize("first", ["0", "", "06:15:02"])
def test_the_current_monitors_export(read, header, first):
    recording = read(export(STAR, NEIGHBOUR, SKY, header=header, first=first), rate="1200Hz")
    (channel,) = recording.channels
    assert (channel.name, recording.stars, recording.comparisons) == ("curve", ("target", "sky"), 1)
    assert np.array_equal(channel.flux, [STAR, SKY]) and channel.time[:] == pytest.approx(np.arange(600) / 1200)


def test_an_export_without_its_rate_asks_for_it(read):
    with pytest.raises(OccultaError, match="--rate"):
        read(export(STAR, header="Logger\nChannel,1\nUnits,Volt"))


def test_each_dish_may_have_its_own_rate(tmp_path, told):
    for name in "T1", "T2":
        (tmp_path / f"night_{name}.csv").write_text(export(STAR, SKY))
    files = sorted(tmp_path.iterdir())
    recording = occulta.read(*files, rate="T1=300Hz,T2=1200Hz")
    assert [1 / c.cadence for c in recording.channels] == pytest.approx([300, 1200]) and recording.comparisons == 1
    with pytest.raises(OccultaError, match="night_T2"):
        occulta.read(*files, rate="T1=300Hz")


@pytest.mark.parametrize(("header", "row"), [("", "{x}"), ("flux\n", "{x}"), ("", "7 {x}"), ("time,T1\n", "0,{x}")])
def test_any_table_takes_a_rate(read, header, row):
    (channel,) = read(header + "".join(row.format(x=x) + "\n" for x in STAR), rate="2kHz").channels
    assert np.array_equal(channel.flux[0], STAR) and channel.time[599] == pytest.approx(0.2995)


@pytest.mark.parametrize("header", ["T1,T1_sky,T2,T2_sky", "T1:star,T1:sky,T2:star,T2:sky"])
def test_sky_pixels_in_a_table_are_comparisons(read, header):
    rows = zip(range(600), STAR, SKY, NEIGHBOUR, SKY[::-1], strict=True)
    recording = read(f"time,{header}\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    assert (recording.telescopes, recording.comparisons) == (["T1", "T2"], 1)
    assert np.array_equal(recording.channels[1].flux, [NEIGHBOUR, SKY[::-1]])


def statistics(index, deviations, jitter=60, period=524.288, seed=0):
    rng = np.random.default_rng(seed)
    records = np.zeros(index.size, [("marker", "<u8"), ("values", "<f4", (4, 4)), ("time", "<u8")])
    records["time"] = 1704844810_000_000 + np.round(period * index + jitter * rng.standard_normal(index.size)).astype(
        int
    )
    records["values"][:, 1] = deviations * (1 + 0.01 * rng.standard_normal((index.size, 4)))
    return records.tobytes()


@pytest.mark.parametrize(("jitter", "period"), [(60, 524.288), (400, 524.288), (60, 524.35), (30, 1048.576)])
@pytest.mark.parametrize("lost", [0, 3, 900])
def test_magics_jittered_stamps_are_put_on_their_clock(read, jitter, period, lost):
    lost *= jitter < 100 or lost > 3  # so few cannot be told from such a jitter
    index = np.r_[:5000, 5000 + lost : 9000 + lost]
    recording = read(statistics(index, [9, 8, 7, 0.5], jitter, period))
    assert recording.channels[0].time[:] == pytest.approx(10 + period * 1e-6 * index, abs=1e-7 * jitter + 2e-6, rel=0)
    assert recording.to_dict()["gaps"] == bool(lost) and recording.date == "2024-01-10"


@pytest.mark.parametrize("deviation", [0, 0.4, 0.7])
def test_an_unplugged_input_is_dropped(read, told, deviation):
    assert read(statistics(np.arange(300), [9, deviation, 3, 0.5])).telescopes == ["MAGIC-1", "MAGIC-2"]
    assert re.search("dropped LST-1.*unplugged", told())


def test_a_dark_run_is_shown_beside_the_stars(occulta_run, tmp_path):
    array(20, 400, noise=0.02).write(tmp_path / "star.csv")
    array(10, 400, seed=1, noise=0.01, light=lambda t: np.full(t.size, 0.3)).write(tmp_path / "dark.csv")
    band = occulta_run("inspect star.csv --dark dark.csv --json --plot noise.png").json["dark"][-1]
    assert (band["telescope"], band["low_hz"]) == ("T2", 100) and band["dark_share"] == pytest.approx(0.25, rel=0.1)
    assert band["noise_per_hz"] == pytest.approx(2 * 0.02**2 / 400, rel=0.1)
    assert "dark" in occulta_run("inspect star.csv --dark dark.csv").out and list(tmp_path.glob("noise*.png"))


def test_runs_that_all_start_at_zero_stay_apart_and_each_dish_has_its_dark_run(tmp_path, told):
    for name, scale in ("a_T1", 1), ("b_T1", 1), ("b_T2", 1), ("a_T2", 1), ("dark_T2", 0.5), ("dark_T1", 0.1):
        (tmp_path / f"{name}.csv").write_text(export(scale * STAR))
    files = [tmp_path / f"{name}.csv" for name in ("a_T1", "b_T1", "b_T2", "a_T2")]
    runs = list(recordings(files, ReadOptions(rate="300Hz", dark=sorted(tmp_path.glob("dark*")))))
    assert [run.telescopes for run in runs] == [["a_T1", "a_T2"], ["b_T1", "b_T2"]]
    shares = {band["telescope"]: band["dark_share"] for band in runs[1].to_dict()["dark"]}
    assert shares == pytest.approx({"b_T1": 0.01, "b_T2": 0.25}, rel=0.05)
