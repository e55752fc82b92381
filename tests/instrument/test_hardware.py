from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import welch
from scipy.spatial import KDTree

import occulta
from occulta import Event, Noise, OccultaWarning, Setup, Star, TelescopeArray
from occulta.instrument.hardware import Hardware, hardware_of
from occulta.model.view import observe


def test_the_egeria_star_drops_by_the_measured_multiple_of_its_scatter():
    setup = Setup(star=Star("F0V", 11.374, 0), altitude="72deg", noise="realistic", time_constant="3ms")
    channels = occulta.simulate(setup, duration="20s", rate="300Hz", seed=1).channels
    assert 0.75 < np.mean([c.star_fraction[0] * c.flux.mean() / c.flux.std() for c in channels]) / 27 < 1.35
    assert all(0.034 <= c.star_fraction[0] <= 0.046 for c in channels)


@pytest.mark.parametrize(("b", "theirs"), [(7, 83), (8, 72), (9, 67)])
def test_magics_smallest_radius_is_its_teams(b, theirs):
    setup = Setup("magic-lst1", Star("A0V", b, 0, f"{30 * 10 ** (-0.2 * (b - 7))}uas"), noise="realistic")
    ours = occulta.smallest_radius(setup, Event(distance="39au", speed="25km/s"))
    assert ours.value == pytest.approx(theirs, rel=0.25)


def test_simulated_noise_has_the_forecasts_spectrum():
    setup = Setup("magic-lst1", Star(vmag=8), noise="realistic")
    channels = occulta.simulate(setup, duration="400s", rate="200Hz", seed=2).channels
    light = np.array([c.flux[0] / c.flux.mean() / c.star_fraction[0] for c in channels])
    frequency, power = welch(light, 200, nperseg=4000)
    ratio = power / observe(setup).power(frequency)
    for low, high in (0.15, 1), (1, 10), (10, 90):
        assert ratio[:, (frequency > low) & (frequency < high)].mean(axis=1) == pytest.approx([1, 1, 1], rel=0.15)


def test_telescopes_get_the_hardware_of_their_type():
    def types(array):
        return [hardware_of(telescope).name for telescope in TelescopeArray.load(array).telescopes]

    assert types("veritas") == ["veritas-t1", "veritas", "veritas-t3", "veritas-t4"]
    assert types("magic-lst1") == ["magic", "magic", "lst-1"]
    assert set(types("ctao-north")) == {"lst", "cherenkov"} and types("vlt") == ["optical"]


def test_a_range_is_a_filter_in_front_of_the_hardware():
    def rate(band):
        return observe(Setup(band=band, noise="realistic")).star_rate[0]

    assert rate("300nm..450nm") + rate("450nm..660nm") == pytest.approx(rate("pmt"), rel=1e-3)
    with pytest.warns(OccultaWarning, match="beyond the photomultipliers"):
        assert rate("700nm..901nm") > 0


def test_a_stored_setup_keeps_its_hardware_and_a_released_one_has_none():
    setup = Setup(band="400nm..500nm", noise=Noise.named("realistic", wander=0.02))
    stored = setup.to_dict()
    assert Setup.from_dict(stored) == setup
    del stored["noise"]["hardware"], stored["noise"]["wander"], stored["band"]["is_filter"]
    assert Setup.from_dict(stored) == setup.replace(noise=replace(setup.noise, hardware=False, wander=None))


@pytest.mark.parametrize("width", [0.25, 0.32, 0.45])
def test_what_a_star_keeps_off_a_pixels_centre_is_what_photons_on_hexagons_give(width):
    rng, (i, j) = np.random.default_rng(1), np.mgrid[-6:7, -6:7].reshape(2, -1)
    pixels = KDTree(np.c_[i + j / 2, j * np.sqrt(3) / 2])

    def shares(place):
        return np.bincount(pixels.query(rng.normal(place, width, (5000, 2)))[1]) / 5000

    centred = shares([0, 0]).max()
    drifting = np.sqrt(np.mean([np.sum(shares(place) ** 2) for place in rng.uniform(-1, 1, (60, 2))]))
    assert Hardware(spot_share=centred).off_centre == pytest.approx(drifting / centred, rel=0.07)
