"""The files of video and fast photometry programs, laid out as their sources write them."""

import numpy as np
import pytest

from occulta import OccultaError

RNG = np.random.default_rng(0)
FRAME = np.arange(400)
TIME = 86392 + 0.04 * FRAME
SHADOW = 1 - 0.8 * (np.abs(FRAME - 250) < 30)
TARGET, GUIDE = (RNG.normal([[5000], [9000]], 100, (2, 400)) * [SHADOW, np.ones(400)]).round()


def clock(time, digits=3):
    time = round(time % 86400, digits)
    return f"{int(time // 3600):02}:{int(time // 60 % 60):02}:{time % 60:0{digits + 3}.{digits}f}"


def rows(*columns):
    return "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def tangra(header, *columns):
    return (
        "Tangra v3.7.3\nMeasurments of 2 objects\nC:\\run.avi\nAsteroidal\n\n\nReversed Gamma, Colour\n1.00,no\n\n"
        "Object, Type, Aperture, Tolerance, FWHM, Measured, StartingX, StartingY, Fixed\n"
        f"1,GuidingStar,5.00,,7.1,yes,50.0,80.0,no\n2,OccultedStar,5.00,2.00,7.1,yes,150.0,80.0,no\n\n\n{header}\n"
    ) + rows(*columns)


def holds(recording, flux=TARGET, time=TIME):
    (channel,) = recording.channels
    assert channel.time[:] == pytest.approx(time, abs=1e-3, rel=0) and channel.flux[0] == pytest.approx(flux, rel=1e-4)
    return True


STAMPS = [f"[{clock(t)}]" for t in TIME]
SIGNALS = "Signal (1), Background (1),Signal (2), Background (2)"
MEASURED = GUIDE + 400, [400] * 400, TARGET + 500, [500] * 400


def at_the_ends(stamps, blank):
    return [stamp if n in (3, 396) else blank for n, stamp in enumerate(stamps)]


@pytest.mark.parametrize(
    ("label", "stamps"),
    [
        ("UT", STAMPS),
        ("Days UT", [f"{t % 86400 / 86400:.8f}" for t in TIME]),
        ("JD", [f"{2460319.5 + t / 86400:.8f}" for t in TIME]),
        ("UT", at_the_ends(STAMPS, "??:??:??.???")),
        ("UT", at_the_ends(STAMPS, "[??:??:??.??]")),
        ("UT", at_the_ends(STAMPS, "")),
        ("Days UT", at_the_ends([f"{t % 86400 / 86400:.8f}" for t in TIME], "?")),
    ],
    ids=range(7),
)
def test_tangras_target_is_the_occulted_star_in_each_kind_of_time(read, label, stamps):
    recording = read(tangra(f"FrameNo,Time ({label}),{SIGNALS}", FRAME, stamps, *MEASURED))
    assert holds(recording) and recording.comparisons == 1


def test_tangras_other_exports(read):
    assert holds(
        read(
            tangra(
                "FrameNo,Time (UT),SignalMinusBackground (1),SignalMinusBackground (2)", FRAME, STAMPS, GUIDE, TARGET
            )
        )
    )
    magnitudes = (-2.5 * np.log10([GUIDE, TARGET])).round(5) + 20
    header = "FrameNo,Time (UT),Magnitude (1),Magnitude (2), Atmospheric Extinction, Altitude (deg), Air Mass"
    assert holds(read(tangra(header, FRAME, STAMPS, *magnitudes, *np.ones((3, 400)))), TARGET * 1e-8)
    time, guide, target = (x.reshape(-1, 4).mean(axis=1) for x in (TIME - 0.01, GUIDE, TARGET))
    header = "BinNo,Time (UT),Binned Measurment (1),Binned Measurment (2)"
    (channel,) = read(tangra(header, range(1, 101), [clock(t, 1) for t in time], guide, target)).channels
    assert np.array_equal(channel.flux[0], target) and channel.time[:] == pytest.approx(time, abs=0.015, rel=0)


def test_counts_that_overflowed(read, told):
    signal = (TARGET * 4e5 + 3e8).astype("u4")
    assert 0 < np.mean(signal.view("i4") < 0) < 1
    data = tangra(f"FrameNo,Time (UT),{SIGNALS}", FRAME, STAMPS, *MEASURED[:2], signal.view("i4"), [300000000] * 400)
    assert holds(read(data), TARGET * 4e5) and "overflowed" in told()
    unsigned = (TARGET - 1000).astype("i4").view("u4")
    assert holds(
        read(tangra(f"FrameNo,Time (UT),{SIGNALS}", FRAME, STAMPS, *MEASURED[:2], unsigned, [0] * 400)), TARGET - 1000
    )


def pymovie(comment="# PyMovie Version 3.7", **signals):
    header = ",".join(f"signal-{name}" for name in signals)
    return f"{comment}\nFrameNum,timeInfo,{header}\n" + rows(FRAME, STAMPS, *signals.values())


def test_pymovie_and_pyote_stamp_the_start_of_an_exposure(read):
    data = pymovie(target=TARGET)
    assert holds(read(data), time=TIME + 0.02) and holds(read(data, exposure="30ms"), time=TIME + 0.015)
    assert holds(read(data, timestamp="middle")) and holds(read(data, timestamp="start"), time=TIME + 0.02)
    assert holds(read(data.replace("FrameNum", "# FrameNum")), time=TIME + 0.02)
    assert holds(read(pymovie("# PYOTE 5.7\n# Tangra v3.7", target=TARGET)))


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("model", 5000 * SHADOW + RNG.normal(0, 50, 400)),
        ("two", 5000 * SHADOW),
        ("two", (TARGET / 5000).round(4)),
        ("two", np.convolve(np.pad(TARGET, 2, "edge"), np.ones(5) / 5, "valid")),
        ("empty", RNG.normal(0, 20, 400)),
    ],
    ids=["named", "noiseless", "scaled", "smoothed", "no star"],
)
def test_a_model_or_copy_of_the_target_is_no_comparison_star(read, told, name, column):
    recording = read(pymovie(target=TARGET, **{name: column}, guide=GUIDE))
    assert recording.stars == ("signal-target", "signal-guide") and recording.comparisons == 1
    assert np.array_equal(recording.channels[0].flux[1], GUIDE) and f"left out signal-{name}" in told()


@pytest.mark.parametrize("noise", [0.002, 0.02])
def test_a_real_star_under_the_same_cloud_is_one(read, noise):
    assert read(pymovie(target=TARGET, guide=9e4 * SHADOW * RNG.normal(1, noise, 400))).comparisons == 1


@pytest.mark.parametrize("stated", [400, 399])
def test_occults_report(read, stated):
    values = "".join(": " if n == 7 else f":{x:.0f}" for n, x in enumerate(TARGET))
    report = (
        f"Date: 2024-1-10 23:59:52.00: 15.96: {stated}\r\nStar: 0: 0: 0: 0: 0-0-1: 361-199861\r\n"
        f"Observer: +144:55:0.1: -37:48:49: 50: A Name\r\nObject: Asteroid: 778: Theobalda\r\nValues{values}\r\n"
    )
    recording = read(report)
    (channel,) = recording.channels
    assert recording.date == "2024-01-10" and channel.time[:] == pytest.approx(TIME, abs=1e-9, rel=0)
    assert np.array_equal(channel.flux[0], np.where(FRAME == 7, np.nan, TARGET), equal_nan=True)
    with pytest.raises(OccultaError, match="states"):
        read(report[:-200])


@pytest.mark.parametrize(("event", "date"), [(100, "2024-01-10"), (250, "2024-01-11")])
@pytest.mark.parametrize("named", [True, False])
def test_colibris_seconds_roll_over(read, event, date, named):
    lines = "".join(
        f"D:\\Colibri Data\\f_{n:07}.rcd {t % 60:f}  {x:f}  N/A\n" for n, t, x in zip(FRAME, TIME, TARGET, strict=True)
    )
    recording = read(
        f"#\n#\n#    Event File: D:\\Colibri Data\\f_{event if named else 9999:07}.rcd\n#    Star Coords: 12.0 30.5\n"
        f"#    DATE-OBS: {date}T{clock(TIME[event], 6)}\n#    Telescope: GREENBIRD\n#    Field: field1\n#\n"
        f"#filename     time      flux     conv_flux\n{lines}"
    )
    assert holds(recording) and (recording.date, recording.telescopes) == ("2024-01-10", ["GREENBIRD"])
