import warnings
from datetime import datetime, timedelta

import numpy as np
import pytest
from astropy.table import Table
from forms import forms, mangled
from hypothesis import given
from hypothesis import strategies as st

import occulta
from occulta import OccultaError, OccultaWarning

TIME = 86390 + 0.25 * np.arange(80)
FLUX = np.round(1000 + 20 * np.random.default_rng(0).standard_normal((2, 80)), 2)
ROWS = np.c_[TIME, FLUX.T].tolist()


def clock(seconds):
    return (datetime(2024, 1, 10) + timedelta(seconds=float(seconds))).isoformat(timespec="milliseconds")


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""])


PYMOVIE = "# PyMovie Version 3.7\n# date at frame 0: 2024-01-10\n" + table(
    "FrameNum,timeInfo,signal-target,signal-ref",
    [[f"{n}.00", f"[{clock(t)[11:]}]", *FLUX[:, n]] for n, t in enumerate(TIME)],
)
TANGRA = "Tangra v3.7\nMeasurments of 2 objects\nrun.avi\n\nObject, Type\n1,OccultedStar\n\n" + table(
    "FrameNo,Time (UT),Signal (1), Background (1),Signal (2), Background (2)",
    [[n, f"[{clock(t)[11:]}]", FLUX[0, n] + 500, 500, FLUX[1, n] + 400, 400] for n, t in enumerate(TIME)],
)
LIMOVIE = 'Limovie File Format Version 0.9.99.5\n"FileName : run.avi"\n' + table(
    "No.,Signal1,Signal2,H,M,S,,,/Frame,,Object1",
    [[n, "", "", *clock(t)[11:].split(":"), "", "", "", "", FLUX[0, n]] for n, t in enumerate(TIME)],
)


def holds(recording, time=TIME, flux=FLUX[0]):
    channel = recording.channels[0]
    return np.allclose(channel.time[:], time, rtol=0, atol=1e-4) and np.allclose(channel.flux[0, :], flux, rtol=1e-6)


@given(forms())
def test_every_form_gives_the_same_curves(read, form):
    recording = read(form(["time", "T1", "T2"], ROWS))
    assert recording.telescopes == ["T1", "T2"] and holds(recording)


@given(
    st.sampled_from([table("time,T1,T2", ROWS), PYMOVIE, TANGRA, LIMOVIE]).flatmap(
        lambda clean: mangled(clean.encode())
    )
)
def test_damage_never_crashes(read, data):
    try:
        with warnings.catch_warnings(action="ignore", category=OccultaWarning):
            assert (np.diff(read(data).channels[0].time[:]) > 0).all()
    except OccultaError as error:
        assert "curve" in str(error)


@pytest.mark.parametrize(
    ("data", "stars", "late"),
    [(PYMOVIE, 2, 0.125), (TANGRA, 2, 0), (LIMOVIE, 1, 0)],
    ids=["pymovie", "tangra", "limovie"],
)
def test_video_photometry_across_midnight(read, data, stars, late):
    recording = read(data)
    assert holds(recording, TIME + late) and len(recording.channels) == 1 and len(recording.stars) == stars


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("time_ms", 1e3 * TIME),
        ("jd", 2460319.5 + TIME / 86400),
        ("mjd", 60319 + TIME / 86400),
        ("time", 1704844800 + TIME),
        ("time", [clock(t) for t in TIME]),
        ("time", [clock(t)[11:] for t in TIME]),
    ],
)
def test_kinds_of_time(read, name, values):
    assert holds(read(table(f"{name},flux", zip(values, FLUX[0], strict=True))))


def test_kinds_of_flux(read):
    with warnings.catch_warnings(action="ignore", category=OccultaWarning):
        assert holds(read(table("time,current", zip(TIME, -FLUX[0], strict=True))))
    channel = read(
        table("time,mag,mag_err", zip(TIME, 20 - 2.5 * np.log10(FLUX[0]), [0.02] * 80, strict=True))
    ).channels[0]
    assert channel.flux[0] / channel.flux[0, 0] == pytest.approx(FLUX[0] / FLUX[0, 0], rel=1e-5)
    assert channel.error[0] / channel.flux[0] == pytest.approx(0.02 / 1.0857, rel=1e-3)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda rows: [*rows, rows[5]],
        lambda rows: [*rows, [TIME[-1] + 0.25, "NaN", "NaN"]],
        lambda rows: [*rows, [TIME[-1] + 0.25, 10]],
    ],
)
def test_dropped_rows_are_warned_of(read, spoil):
    with pytest.warns(OccultaWarning):
        channel = read(table("time,T1,T2", spoil(ROWS)).rstrip()).channels[0]
    assert channel.flux[0, :80] == pytest.approx(FLUX[0]) and not np.isfinite(channel.flux[0, 80:]).any()


@pytest.mark.filterwarnings("ignore::occulta.OccultaWarning")
def test_unsorted_times_and_dropped_frames(read):
    assert holds(read(table("time,T1,T2", ROWS[40:] + ROWS[:40])))
    assert read(table("time,T1,T2", ROWS[:20] + ROWS[23:50] + ROWS[51:])).to_dict()["gaps"] == 2


def test_unnamed_columns_need_an_option(read):
    data = "\n".join(f"0 1 {t} 1 {f}" for t, f in zip(TIME, FLUX[0], strict=True)) + "\n"
    with pytest.raises(OccultaError, match="--flux-column"):
        read(data)
    assert holds(read(data, time_column=3, flux_column=5))


def test_a_spoilt_first_row_is_not_taken_for_the_header(read):
    with pytest.raises(OccultaError, match="line 2"):
        read(table("time,T1,T2", [["about 86389", 1001.5, 998.5], *ROWS]))


def test_an_endless_line_is_refused(read):
    with pytest.raises(OccultaError, match="limit"):
        read("1," * 2_000_000)


def test_fits_tables(tmp_path):
    Table({"TIME": TIME, "FLUX": FLUX[0]}, units={"TIME": "s"}).write(tmp_path / "curve", format="fits")
    assert holds(occulta.read(tmp_path / "curve"))


@given(st.integers(200, 300), st.integers(0, 79))
@pytest.mark.filterwarnings("ignore::occulta.OccultaWarning")
def test_magic_statistics(read, count, cut):
    records = np.zeros(count, [("marker", "<u8"), ("values", "<f4", (4, 4)), ("time", "<u8")])
    records["marker"], records["time"] = 0xABCD, 1704844800_000_000 + 520 * np.arange(count)
    records["values"] = (
        np.array([[0], [1], [-9], [9]]) * [2, 3, 4, 5] * (1 + 0.01 * np.random.default_rng(0).random((count, 4, 4)))
    )
    recording = read(records.tobytes() + bytes(cut))
    levels = {channel.name: channel.median() for channel in recording.channels}
    assert levels == pytest.approx({"MAGIC-1": 16, "MAGIC-2": 4, "LST-1": 9}, rel=0.03)
    assert len(recording.channels[0]) == count and recording.channels[0].cadence == pytest.approx(520e-6)


@pytest.mark.parametrize("name", ["run.h5", "run.ecsv", "run.csv", "run.txt"])
def test_what_is_written_is_read_back(tmp_path, name):
    made = occulta.simulate(occulta.Setup("hess"), occulta.Event(time="1s"), duration="2s", seed=1, stars=2)
    back = occulta.read(made.write(tmp_path / name))
    assert (back.telescopes, back.stars, back.setup, back.truth[0]["rho"]) == (
        made.telescopes,
        made.stars,
        made.setup,
        made.truth[0]["rho"],
    )
    assert back.channels[4].flux[1, :] == pytest.approx(made.channels[4].flux[1], rel=1e-7)


@pytest.mark.parametrize("name", ["night.h5", "night.csv"])
def test_times_keep_microseconds_over_a_night(tmp_path, name):
    time = 80_000 + np.cumsum(np.random.default_rng(0).uniform(100, 101, 400))
    back = occulta.read(occulta.Recording([occulta.Channel("T1", time, np.arange(400.0) + 1e3)]).write(tmp_path / name))
    assert back.channels[0].time[:] == pytest.approx(time, abs=1e-6, rel=0)


def test_one_file_for_each_telescope(tmp_path):
    made = occulta.simulate(events=occulta.Event(time="10s"), duration="20s", seed=1)
    for n, channel in enumerate(made.channels):
        per, first = 1 + n % 2, 300 * n
        time, flux = (x[first:].reshape(-1, per).mean(axis=1) for x in (channel.time[:], channel.flux[0]))
        np.savetxt(tmp_path / f"{channel.name}.dat", np.c_[time, -flux])
    with warnings.catch_warnings(action="ignore", category=OccultaWarning):
        found = occulta.search(sorted(tmp_path.iterdir()), occulta.Setup(), distance="40au", speed="30km/s", slides=3)
    assert len(found.recordings) == 1 and found.candidates[0]["time_s"] == pytest.approx(10, abs=0.005)
    assert found.candidates[0]["snr"] == pytest.approx(occulta.snr(), rel=0.1)


@pytest.mark.parametrize("header", ["", "# time,T1,T2\n"])
@pytest.mark.parametrize("row", ["86389,about 1001,998", "86389 s,1001,998"])
def test_a_spoilt_first_row_is_reported_without_a_plain_header_too(read, header, row):
    with pytest.raises(OccultaError, match=f"line {1 + bool(header)}"):
        read(header + table(row, ROWS), flux_column=2)


def test_a_spreadsheets_error_is_a_missing_value_and_no_comment(read, told):
    assert holds(read(table("time,T1,T2", [["#DIV/0!", 1, 2], *ROWS]))) and "1 of 81 rows without a time" in told()
