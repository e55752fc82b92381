"""Tables whose names, units or clocks are easily taken for something else."""

from datetime import datetime, timedelta

import astropy.units as u
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import QTable, Table
from astropy.time import Time
from astropy.timeseries import BinnedTimeSeries

import occulta
from occulta import OccultaError
from occulta.common.results import write_table
from occulta.common.tables import read_columns
from occulta.instrument.readout import Readout
from occulta.recording.formats import magic
from occulta.recording.levels import missing_baseline
from occulta.recording.parsing import rows

FLUX, OTHER, THIRD = np.random.default_rng(0).normal(1000, 20, (3, 200)).round(1)
TIME = np.arange(200) * 0.04
MAGNITUDES = (19.5 - 2.5 * np.log10(FLUX)).round(6)


def table(header, *columns, separator=","):
    return header + "\n" + "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def stamps(form, start="2024-01-23T03:11:55"):
    return [format(datetime.fromisoformat(start) + timedelta(seconds=t), form) for t in TIME]


def starts(recording, at):
    """Whether it holds FLUX at TIME, from this instant or second."""
    (channel,) = recording.channels
    time = channel.time[:]
    if isinstance(at, str):
        at = (datetime.fromisoformat(at) - datetime.fromisoformat(recording.date)).total_seconds()
    return np.allclose(time, at + TIME, rtol=0, atol=1e-3) and np.allclose(channel.flux[0], FLUX)


@pytest.mark.parametrize(
    "names", [("comp", "Target star"), ("tracking", "occulted"), ("no-star", "TYC123"), ("ap0", "my target")]
)
def test_pymovies_names_choose_the_target(read, names):
    header = "FrameNum,timeInfo," + ",".join(f"signal-{name}" for name in names)
    recording = read(table(header, range(200), stamps("[%H:%M:%S.%f]"), OTHER, FLUX))
    assert np.array_equal(recording.channels[0].flux[0], FLUX)


@pytest.mark.parametrize(("unit", "scale"), [(u.ABmag, 1), (u.STmag, 1), (u.mag, 1), (u.mmag, 1000)])
@pytest.mark.parametrize("suffix", ["ecsv", "fits"])
def test_magnitudes_by_their_unit(tmp_path, unit, scale, suffix):
    QTable({"time": TIME * u.s, "g": scale * MAGNITUDES * unit}).write(path := tmp_path / f"a.{suffix}")
    flux = occulta.read(path).channels[0].flux[0]
    assert flux / flux[0] == pytest.approx(FLUX / FLUX[0], rel=1e-5)


def test_magnitudes_by_their_name(read, told):
    for name in "dmag", "V-C", "deltamag":
        flux = read(table(f"time,{name}", TIME, MAGNITUDES - 12.5)).channels[0].flux[0]
        assert flux / flux[0] == pytest.approx(FLUX / FLUX[0], rel=1e-5)
    assert starts(read(table("time,V", TIME, FLUX)), 0) and not told()
    read(table("time,V,Verr", TIME, MAGNITUDES, 0.02 + 0 * TIME))
    assert "--flux-format magnitude" in told()


@pytest.mark.parametrize(
    ("header", "times", "at", "says"),
    [
        ("Time (UTC+2)", stamps("%F %T.%f"), "2024-01-23T01:11:55", ""),
        ("GMT-03:30", stamps("%F %T.%f"), "2024-01-23T06:41:55", ""),
        ("Time (UTC+5)", stamps("%T.%f"), 22 * 3600 + 715, ""),
        ("Time (CET)", stamps("%F %T.%f"), "2024-01-23T03:11:55", "taken for UTC"),
        ("time", stamps("%F %T.%f UTC+2"), "2024-01-23T01:11:55", ""),
        ("time", stamps("%Y%m%dT%H%M%S.%f"), "2024-01-23T03:11:55", ""),
        ("time", stamps("%T.%f %d/%m/%Y"), "2024-01-23T03:11:55", ""),
        ("date,time", stamps("%Y%m%d,%T.%f"), "2024-01-23T03:11:55", ""),
        ("UTC", stamps("%H%M%S.%f"), 11515, ""),
        ("time", [cell[1:] for cell in stamps("%H%M%S.%f")], 11515, ""),
        ("UTC", 11555 + TIME, 11555, ""),
        ("UTC", TIME, 0, ""),
        ("UT", 3.5 + TIME / 3600, 12600, "decimal hours"),
        ("RJD", 60332.625 + TIME / 86400, "2024-01-23T03:00:00", ""),
        ("BTJD", 3332.625 + (TIME + 69.1845) / 86400, "2024-01-23T03:00:00", "barycentre"),
        ("Time", 45314.125 + TIME / 86400, "1982-12-11T03:00:00", "--time-format excel"),
        ("time_start", TIME, 0.02, ""),
        ("time since start", TIME, 0, "no column is named time"),
        ("time", (86395 + TIME) % 86400, 86395, "passed midnight"),
        ("date,time", stamps("2024-01-23,%T.%f", "2024-01-23T23:59:55"), "2024-01-23T23:59:55", "passed midnight"),
        ("time", stamps("%I:%M:%S.%f", "2024-01-23T12:59:55"), 46795, "12-hour clock"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("pieces", [False, True])
def test_instants(read, told, monkeypatch, header, times, at, says, pieces):
    if pieces:  # so that Polars reads the middle, and the clock must remember
        monkeypatch.setattr(rows, "_BY_LINE", 300)
    assert starts(read(table(f"{header},flux", times, FLUX)), at)
    assert says in told() if says else not told()


def test_days_without_a_unit(read, told):
    recording = read(table("Time,flux", 45314.125 + TIME / 86400, FLUX), time_format="excel")
    assert starts(recording, "2024-01-23T03:00:00") and not told()
    read(table("time,flux", 3332.6 + TIME / 86400, FLUX))
    assert "µs apart" in told()


def test_tangras_parts_of_a_day_under_the_usual_heading(read):
    days = [f"{(3600 + t) / 86400:.10f}" for t in TIME]
    assert starts(read(table("FrameNo,Time (UT),SignalMinusBackground (1)", range(200), days, FLUX)), 3600)


def test_two_nights_out_of_order_are_no_rollover(read):
    times = stamps("%F %T.%f", "2024-01-24T03:00:00") + stamps("%F %T.%f", "2024-01-23T03:02:00")
    time = read(table("time,flux", times, np.r_[OTHER, FLUX])).channels[0].time
    assert time[200] - time[0] == pytest.approx(86400 - 120)


@pytest.mark.parametrize("turn", [120, 130])
def test_a_date_that_changes_before_or_after_its_clock(read, turn):
    days = ["2024-01-23"] * turn + ["2024-01-24"] * (200 - turn)
    recording = read(table("date,time,flux", days, stamps("%T.%f", "2024-01-23T23:59:55"), FLUX))
    assert starts(recording, "2024-01-23T23:59:55")


@pytest.mark.parametrize("header", ["date time flux", "day month year time flux", "# Columns: date time flux"])
def test_a_date_between_spaces(read, header):
    assert starts(read(table(header, stamps("%d %b %Y %T.%f"), FLUX, separator=" ")), "2024-01-23T03:11:55")


def test_the_light_curves_own_table_and_keywords(tmp_path):
    primary, curve = fits.PrimaryHDU(), fits.table_to_hdu(Table({"TIME": TIME, "RATE": FLUX}))
    primary.header.update(MJDREFI=50000, MJDREFF=0.0, TIMEZERI=7, TIMEZERF=0.5)
    curve.header.update(MJDREF=60332.125, TIMEZERO=1.0)
    intervals = fits.table_to_hdu(Table({"START": [0.0, 3, 5], "STOP": [2.0, 4, 8]}))
    fits.HDUList([primary, intervals, curve]).writeto(path := tmp_path / "a.fits")
    assert starts(recording := occulta.read(path), "2024-01-23T03:00:01")
    with pytest.raises(OccultaError, match="starts at 2024-01-23T03:00:01"):
        recording.check_date("2020-01-01")


def test_astropys_binned_series(tmp_path, told):
    start = Time("2024-01-23T03:00:00") + TIME * u.s
    series = BinnedTimeSeries(time_bin_start=start, time_bin_size=np.full(200, 30) * u.ms, data={"flux": FLUX})
    series.write(path := tmp_path / "a.ecsv")
    assert starts(occulta.read(path), "2024-01-23T03:00:00.015")


def test_columns_beside_the_flux(read):
    assert read(table("time,Flux_Target,Flux_Comp", TIME, FLUX, OTHER)).comparisons == 1
    recording = read(table("time,T1,T2,T1_rms,T2_rms", TIME, FLUX, OTHER, THIRD / 50, THIRD / 40))
    assert list(recording.telescopes) == ["T1", "T2"] and np.allclose(recording.channels[1].error, THIRD / 40)
    assert len(read(table("time,T1_rms,T2_rms", TIME, FLUX, OTHER)).channels) == 2
    assert len(read(table("time,s1,s2", TIME, FLUX, OTHER)).channels) == 2
    with pytest.raises(OccultaError, match="--flux-column"):
        read(table("time,V-C,s1,V-K,s2", TIME, FLUX / 2e3, OTHER / 5e4, THIRD / 2e3, FLUX[::-1] / 5e4))
    recording = read(table("# Columns: time flux airmass", TIME, FLUX, OTHER / 800, separator=" "))
    assert starts(recording, 0) and recording.channels[0].error is None


@pytest.mark.parametrize("end", [f"{TIME.sum():.2f},{FLUX.sum():.1f}\n", "Total,2e5\nMean,1000\nStDev,20\nMax,1060\n"])
def test_closing_rows(read, told, end):
    assert starts(read(table("time,flux", TIME, FLUX) + end), 0) and "totals" in told()


def test_a_unit_in_every_row_is_no_total(read):
    assert starts(read(table("time,flux,note", TIME, FLUX, ["count"] * 200)), 0)


def test_an_outlier_does_not_put_the_mean_near_zero(read):
    assert missing_baseline(read(table("time,flux", TIME, np.where(TIME == 4, 3e5, FLUX))), [Readout()]) is None


@pytest.mark.parametrize("by_line", [30_000, 60])
def test_blank_lines_in_one_column_keep_the_clock(read, told, monkeypatch, by_line):
    monkeypatch.setattr(rows, "_BY_LINE", by_line)
    assert starts(read("".join(f"{x}\n\n" for x in FLUX), rate="25Hz"), 0) and not told()
    flux = np.where((np.arange(200) // 10) % 7 == 3, np.nan, FLUX)
    (channel,) = read("\n" + "".join(f"{x}\n" for x in flux).replace("nan", "") + "\n\n", rate="25Hz").channels
    assert np.array_equal(channel.flux[0], flux, equal_nan=True) and "30 blank lines" in told()


def test_names_of_monitors_files(tmp_path, told):
    files = [tmp_path / f"{name}.csv" for name in ("run_T1", "run_T2", "dark_T1")]
    for path in files:
        path.write_text(table("Logger\nChannel,1,2\nUnits,Volt,Volt", range(200), -FLUX / 5e4, -OTHER / 2e5))
    with pytest.raises(OccultaError, match="--rate"):
        occulta.read(files[0])
    with pytest.raises(OccultaError, match="--rate names 'T5'"):
        occulta.read(*files[:2], rate="1200Hz,T5=2400Hz")
    with pytest.raises(OccultaError, match="different telescopes"):
        occulta.read(files[1], rate="1200Hz", dark=files[2])
    assert occulta.read(files[0], rate="1200Hz", dark=files[2]).dark


def test_an_input_that_is_unplugged_during_a_run(tmp_path, told):
    records = np.zeros(3000, magic.RECORD)
    records["time"] = 1.7e15 + 524.288 * np.arange(3000)
    records["deviation"] = np.random.default_rng(1).normal(20, 0.1, (3000, 4))
    records["deviation"][2000:, 0] = 0.55
    (path := tmp_path / "run.bin").write_bytes(records.tobytes())
    gaps = {channel.name: np.isnan(channel.flux[0]).sum() for channel in occulta.read(path).channels}
    assert gaps == {"MAGIC-1": 0, "MAGIC-2": 1000, "LST-1": 0} and "MAGIC-2 was unplugged" in told()


def test_names_in_a_result_stay_text(tmp_path):
    names = ["=1+1", "@a", "-x", "+27 30 00", "Vega"]
    path = write_table(tmp_path / "a.ecsv", [{"name": name, "x": -1.0} for name in names], {})
    assert Table.read(path)["name"].tolist() == ["'=1+1", "'@a", "'-x", *names[3:]]
    assert read_columns(path).cells[0] == names
