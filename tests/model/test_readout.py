import astropy.units as u
import numpy as np
import pytest
from scipy import signal

import occulta
from occulta import Event, OccultaError, Setup, Star

BRIGHT = Star("B57V", 10, 0)


def circuit(light, step, time_constant, high_pass):
    """The two one-pole stages as a differential equation, from rest."""
    top, bottom = [1.0], [time_constant, 1.0]
    if high_pass:
        top, bottom = [1.0, 0.0], np.polymul(bottom, [1.0, 2 * np.pi * high_pass])
    return signal.lsim((top, bottom), light, step * np.arange(light.size))[1]


@pytest.mark.parametrize(("time_constant", "high_pass", "exposure"), [(5e-3, 0, 0), (1e-3, 4, 0.0101), (0.03, 1, 0)])
def test_light_curves_follow_the_circuits_equation(time_constant, high_pass, exposure):
    time = np.arange(-1, 1, 1e-4)
    light = occulta.light_curves(Setup(), Event(), time * u.s)[1] - 1
    width = max(1, round(exposure / 1e-4))
    expected = np.convolve(circuit(light, 1e-4, time_constant, high_pass), np.ones(width) / width, "same")
    setup = Setup(time_constant={"T2": time_constant * u.s}, high_pass=f"T2={high_pass}Hz")
    found = occulta.light_curves(setup, Event(), time[9000:14000:7] * u.s, exposure * u.s)
    assert found[1] - 1 == pytest.approx(expected[9000:14000:7], abs=2e-4)
    assert found[0] == pytest.approx(
        occulta.light_curves(Setup(), Event(), time[9000:14000:7] * u.s, exposure * u.s)[0], abs=3e-4
    )


def test_simulated_noise_has_the_readouts_correlation():
    plain, slow = (
        occulta.simulate(Setup(time_constant=given), duration="200s", rate="300Hz", seed=1).channels[0].flux[0]
        for given in (None, "3ms")
    )
    x = 1 / 300 / 3e-3  # closed forms for white noise behind one pole, averaged over each sample
    assert slow.mean() == pytest.approx(plain.mean(), rel=1e-4)
    assert slow.var() / plain.var() == pytest.approx(1 - (1 - np.exp(-x)) / x, rel=0.03)
    assert np.corrcoef(slow[1:], slow[:-1])[0, 1] == pytest.approx(np.expm1(-x) ** 2 / 2 / (x + np.expm1(-x)), abs=0.02)


def test_a_simulation_has_the_readouts_signal_and_the_clocks_offsets():
    setup, event = Setup(star=Star(vmag=6, radius="10uas"), time_constant="4ms", high_pass="2Hz"), Event(time="2s")
    recording = occulta.simulate(setup, event, duration="4s", seed=1, clock_offset="T3=0.25s")
    for n, (channel, offset) in enumerate(zip(recording.channels, (0, 0, 0.25, 0), strict=True)):
        expected = occulta.light_curves(setup, event, (channel.time[:] - offset) * u.s, "1ms")[n] - 1
        found = channel.flux[0] / channel.baseline / channel.star_fraction[0]
        assert np.std(found - expected) == pytest.approx(np.std(found[:1500]), rel=0.15)
        assert found @ expected / (expected @ expected) == pytest.approx(1, abs=0.1)


def test_a_digitiser_has_steps_and_a_rail():
    flux = occulta.simulate(duration="5s", seed=1, quantise=1e-3, saturate=1.003).channels[0].flux[0]
    levels = np.unique(flux) / np.median(flux)
    assert np.diff(levels) == pytest.approx(1e-3, rel=0.01) and levels[-1] == pytest.approx(1.003, abs=1e-5)


def test_a_readout_costs_a_forecast_only_against_measured_noise():
    plain, slow = Setup(star=BRIGHT), Setup(star=BRIGHT, time_constant="10ms")
    measured = occulta.Noise(measured=occulta.measure_noise(occulta.simulate(slow, duration="100s", seed=1)))
    assert occulta.snr(slow.replace(noise=measured)) == pytest.approx(occulta.snr(plain), rel=0.04)
    assert occulta.snr(plain.replace(noise=measured)) > 1.2 * occulta.snr(plain)


def test_clock_errors_widen_a_forecast_as_its_tolerance_says():
    exact = occulta.forecast(Setup(star=BRIGHT))
    tolerance = exact.details["clock_tolerance_s"]
    loose, free = (occulta.forecast(Setup(star=BRIGHT, clock_error=e)) for e in (tolerance * u.s, "free"))
    assert loose.sigma["distance_au"] / exact.sigma["distance_au"] == pytest.approx(1.11, abs=0.02)
    assert loose.snr == exact.snr and (free.sigma["distance_au"] or np.inf) > 3 * exact.sigma["distance_au"]


@pytest.mark.parametrize(("given", "words"), [("T9=3ms", "T9"), ("3", "needs a unit"), ("-3ms", "negative")])
def test_a_bad_time_constant_is_refused(given, words):
    with pytest.raises(OccultaError, match=words):
        occulta.simulate(Setup(time_constant=given), duration="1s")
