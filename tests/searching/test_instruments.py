"""Readouts and clocks. The tests filter and shift the light curves themselves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import occulta
from occulta import Channel, Event, OccultaError, OccultaWarning, Recording, Setup, Star

NARROW = {"distance": "40au", "speed": "25km/s..35km/s", "slides": 3}
BRIGHT = Setup(star=Star(vmag=11))
EVENT = Event(time="12s")


def through(change, events=EVENT, setup=BRIGHT):
    """A recording at 1 kHz whose counts, in ten parts to a sample, have passed `change(flux, telescope)`."""
    fine = occulta.simulate(setup, events, duration="24s", rate="10kHz", seed=1)
    time = (np.arange(24_000) + 0.5) / 1000
    return Recording(
        [
            Channel(
                c.name, time, change(c.flux[0] / c.median(), n).reshape(-1, 10).mean(1), None, None, c.star_fraction
            )
            for n, c in enumerate(fine.channels)
        ]
    )


def low_pass(flux, seconds):
    keep = np.exp(-1e-4 / seconds)
    return signal.lfilter([1 - keep], [1, -keep], flux - 1) + 1


@pytest.fixture(scope="module")
def perfect():
    return occulta.search(through(lambda flux, _: flux), BRIGHT, **NARROW).detections[0]


def test_a_stated_readout_costs_neither_time_nor_snr(perfect):
    slow = through(lambda flux, n: low_pass(flux, 0.002 * (n + 2)))
    found = occulta.search(slow, BRIGHT, time_constant="T1=4ms,T2=6ms,T3=8ms,T4=10ms", injections=20, **NARROW)
    (event,) = found.detections
    assert event.time_s == pytest.approx(perfect.time_s, abs=0.001) and not found.warnings
    assert event.snr == pytest.approx(perfect.snr, rel=0.04)
    assert np.median([one.snr / one.optimal_snr for one in found.injections if one.optimal_snr > 15]) == pytest.approx(
        1, abs=0.04
    )


def test_an_unstated_readout_is_pointed_out():
    with pytest.warns(OccultaWarning, match="--time-constant"):
        found = occulta.search(through(lambda flux, _: low_pass(flux, 0.005)), BRIGHT, **NARROW)
    assert "rolls off" in found.to_dict()["notes"][0]


def test_an_ac_coupling_gives_the_true_size_or_a_message(perfect):
    coupled = through(lambda flux, _: flux - low_pass(flux, 1 / (2 * np.pi * 3)))
    with pytest.warns(OccultaWarning, match="baseline"):
        (event,) = occulta.search(coupled, BRIGHT, high_pass="3Hz", **NARROW).detections
    assert event.time_s == pytest.approx(12, abs=0.004) and event.template.radius_m == pytest.approx(316, rel=0.15)
    assert event.snr == pytest.approx(perfect.snr, rel=0.1)  # 24 s do not show the noise below the corner
    with pytest.raises(OccultaError, match="--high-pass"):
        occulta.search(coupled, BRIGHT, **NARROW)


def test_a_clock_error_is_searched_and_its_trials_are_counted(perfect):
    shifted = through(lambda flux, n: np.roll(flux, [0, 300, -350, 150][n]))
    found = occulta.search(shifted, BRIGHT, clock_error="30ms", **NARROW)
    (event,) = found.detections
    assert event.snr == pytest.approx(perfect.snr, rel=0.05) and event.time_s == pytest.approx(12, abs=0.03)
    # Were the extra trials free, noise alone would give an SNR of about 7 every few seconds.
    assert max(found.background.snr, default=0) < 6.5 and len(found.candidates) < 4


def test_clocks_far_apart_are_reported_with_offsets_that_mend_them(perfect):
    shifted = through(lambda flux, n: np.roll(flux, [0, -17_000, 6_000, 24_000][n]))
    with pytest.warns(OccultaWarning, match="clock fault"):
        found = occulta.search(shifted, BRIGHT, **NARROW)
    assert not found.detections and sum("clock fault" in one.reason for one in found.vetoed) == 4
    offsets = found.warnings[0].split("the offsets are ")[1].split(";")[0]
    (event,) = occulta.search(shifted, BRIGHT, clock_offset=offsets, clock_error="5ms", **NARROW).detections
    assert event.snr == pytest.approx(perfect.snr, rel=0.05)


@pytest.mark.long
@pytest.mark.parametrize(("start", "end", "words"), [
    (8, 15, "low from (8.0|7.9).* to (15.0|14.9).*raise --longest"), (15, 30, "falls at (15.0|14.9).*the recording"),
    (-1, 6, "rises at (6.0|5.9)"),
])  # fmt: skip
def test_a_dip_that_is_too_long_is_pointed_out(start, end, words):
    recording = occulta.simulate(BRIGHT, duration="24s", rate="200Hz", seed=1)
    for channel in recording.channels:
        channel.flux[0, max(start, 0) * 200 : end * 200] -= channel.median() * channel.star_fraction[0]
    with pytest.warns(OccultaWarning, match=words):
        occulta.search(recording, longest="2s", **NARROW)


def test_each_star_is_searched_with_its_own_size():
    wide = Star("K0III", 11, radius="90uas")
    small, large = (occulta.simulate(Setup(star=s), Event("700m", time=t), duration="20s", rate="500Hz", seed=n)
                    for n, (s, t) in enumerate([(Star(vmag=11, radius="5uas"), "6s"), (wide, "14s")]))  # fmt: skip
    channels = [
        replace(a, flux=np.vstack([a.flux, b.flux]), star_fraction=a.star_fraction + b.star_fraction)
        for a, b in zip(small.channels, large.channels, strict=True)
    ]
    entry = {"ra_deg": 0, "dec_deg": 0, "vmag": 11.0, "extinction_mag": 0.0}
    catalogue = {"a": entry | {"type": "A0V", "radius_uas": 5.0}, "b": entry | {"type": "K0III", "radius_uas": 90.0}}
    found = occulta.search(Recording(channels, ("a", "b"), catalogue=catalogue), Setup(), injections=12, **NARROW)
    assert {one.star: round(one.time_s) for one in found.detections} == {"a": 6, "b": 14}
    assert found.recordings[0]["banks"] == 2 and {round(one.star_radius_uas) for one in found.injections} == {5, 90}
    assert [one.snr for one in found.detections if one.star == "b"] == pytest.approx(
        [occulta.snr(Setup(star=wide), Event("700m"))], rel=0.1
    )
