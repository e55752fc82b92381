"""A user's subclass is used while it is in memory, and is never written to a file as if it were the plain class."""

import copy
import json
import pickle
import sys
from dataclasses import dataclass, replace

import astropy.units as u
import numpy as np
import pytest

import occulta
from occulta import Band, Event, Noise, OccultaError, Setup, Star, TelescopeArray
from occulta.instrument.array import Telescope
from occulta.instrument.noise import MeasuredNoise
from occulta.model.view import observe, setup_of, view_of
from occulta.sky.spectrum import Spectrum
from occulta.sky.surface import Companion, Spot, Surface

BRIGHT = Star("B57V", vmag=10)
NARROW = {"distance": "40au", "speed": "30km/s", "radius": "300m..400m", "slides": 3}


@dataclass(frozen=True)
class Louder(Noise):
    factor: float = 4.0

    def photon_power(self, star, background):
        return self.factor * super().photon_power(star, background)


class Humming(Noise):
    def electronics(self, frequency):
        return 1 + 100 * (frequency < 10)


def own(base):
    return type(f"Own{base.__name__}", (base,), {})


def telescopes(kind=Telescope):
    return (kind("T1", 0, 0, 0, 12, 0.15),)


SETUPS = {
    "Louder": lambda: Setup(noise=Louder()),
    "OwnSetup": lambda: own(Setup)(),
    "OwnStar": lambda: Setup(star=own(Star)()),
    "OwnBand": lambda: Setup(band=own(Band).load("pmt")),
    "OwnTelescopeArray": lambda: Setup(own(TelescopeArray)("mine", telescopes())),
    "OwnTelescope": lambda: Setup(TelescopeArray("mine", telescopes(own(Telescope)))),
    "OwnSpectrum": lambda: Setup(band=Band("mine", own(Spectrum)([400, 500] * u.nm, [1, 1]))),
    "OwnSurface": lambda: Setup(star=Star(surface=own(Surface)())),
    "OwnSpot": lambda: Setup(star=Star(surface=Surface(spots=(own(Spot)(0.3, 0, 0.2),)))),
    "OwnCompanion": lambda: Setup(star=Star(surface=Surface(companion=own(Companion)("500uas", "30deg", 0.2)))),
    "OwnMeasuredNoise": lambda: Setup(noise=Noise(measured=own(MeasuredNoise)(("T1",), (1, 100), ((1e-6, 1e-6),)))),
}


@pytest.mark.parametrize("name", SETUPS)
def test_each_subclass_is_kept_in_memory_and_refused_in_a_file(name, tmp_path):
    setup = SETUPS[name]()
    recording = occulta.simulate(setup, duration="1s", rate="100Hz", seed=1)
    assert setup_of(recording) == setup and view_of(recording, None).setup.subclasses == (name,)
    for ending in "h5", "csv", "ecsv":
        with pytest.raises(OccultaError, match=rf"your own class \({name}\)"):
            recording.write(tmp_path / f"run.{ending}")
    assert not list(tmp_path.iterdir())
    assert occulta.read(replace(recording, setup=None).write(tmp_path / "run.h5")).setup is None


def test_a_plain_setup_is_stored_as_before():
    setup = Setup("magic-lst1", Star("6000K"), "400nm..500nm", noise="realistic", time_constant="1ms")
    stored = json.loads(json.dumps(setup.to_dict()))
    assert "subclasses" not in stored and Setup.from_dict(stored) == setup


def test_copies_keep_the_subclass_and_json_does_not_pass_for_the_plain_class():
    setup = Setup(noise=Louder(factor=9))
    stored = setup.to_dict()
    for same in dict(stored), copy.deepcopy(stored), stored | {"provenance": {}}:
        assert Setup.from_dict(same) == setup
    with pytest.raises(OccultaError, match="Louder.*give the setup"):
        Setup.from_dict(json.loads(json.dumps(stored)))
    with pytest.raises(OccultaError, match="Setup.replace"):
        Setup.from_dict(stored | {"altitude": "30deg"})
    assert "Louder" in repr(setup)


def test_a_pickled_dictionary_keeps_the_subclass(monkeypatch, request):
    monkeypatch.setitem(sys.modules, Louder.__module__, request.module)
    assert Setup.from_dict(pickle.loads(pickle.dumps(Setup(noise=Louder(factor=9)).to_dict()))).noise.factor == 9


def test_a_forecast_uses_the_subclass():
    plain, louder = (Setup(noise=kind(scintillation=0)) for kind in (Noise, Louder))
    assert occulta.forecast(louder).snr == pytest.approx(occulta.forecast(plain).snr / 2, rel=1e-3)
    assert view_of(occulta.simulate(louder, duration="1s"), None).level == pytest.approx(4 * observe(plain).level)
    assert Louder(excess=1.5).photon_excess(np.array([1e6]), np.array([1e7])) == pytest.approx(3)


@pytest.mark.parametrize(
    "kind",
    [Humming, Louder],
)
def test_a_simulation_has_the_noise_that_the_subclass_states(kind):
    setup = Setup(noise=kind(scintillation=0))
    channel, view = occulta.simulate(setup, duration="60s", rate="200Hz", seed=1).channels[0], observe(setup)
    variance = 100 * view.power(np.arange(0.05, 100, 0.1))[0].mean() * view.star_fraction[0] ** 2
    assert np.std(channel.flux) / np.mean(channel.flux) == pytest.approx(np.sqrt(variance), rel=0.06)


def test_a_subclass_with_its_own_spectrum_is_not_taken_for_white_noise():
    assert Louder().white and not Humming().white
    assert occulta.forecast(Setup(noise=Humming())).snr < 0.9 * occulta.forecast(Setup()).snr


def test_a_search_uses_the_subclass_and_keeps_nothing_of_it_on_disk(tmp_path, monkeypatch):
    monkeypatch.setenv("OCCULTA_CACHE", str(tmp_path))
    setup = Setup(star=BRIGHT, noise=Louder())
    recording = occulta.simulate(setup, Event(time="3s"), duration="6s", rate="250Hz", seed=1)
    found = occulta.search(recording, **NARROW)
    assert found.candidates[0].time_s == pytest.approx(3, abs=0.01)
    assert setup_of(found.curves[found.candidates[0].id]["excerpt"]).noise == Louder()
    assert not list(tmp_path.glob("banks/*"))
    with pytest.raises(OccultaError, match="Louder.*journal"):
        occulta.search(recording, journal=tmp_path / "search.journal", **NARROW)
    with pytest.raises(OccultaError, match="Louder"):
        next(occulta.follow(tmp_path, tmp_path / "state", setup=setup, idle="0s"))


def test_a_fit_uses_the_subclass():
    class Tinted(Star):
        calls = []

        def photons(self):
            self.calls.append(self.vmag)
            return super().photons()

    recording = occulta.simulate(Setup(star=Tinted("B57V", 10)), Event(time="2s"), duration="4s", rate="250Hz", seed=1)
    observe.cache_clear()
    Tinted.calls.clear()
    fit = occulta.fit(recording, "2s", distance="40au", speed="30km/s")
    assert Tinted.calls and fit.parameters["radius_m"].value == pytest.approx(316, rel=0.1)


def test_a_camera_file_is_refused_before_it_is_simulated(tmp_path):
    (stars := tmp_path / "stars.csv").write_text("name,ra_deg,dec_deg,vmag,SpType\na,83.6,22,9,A0V\n")
    field = {"ra": "83.6deg", "dec": "22deg", "date": "2023-12-05T05:40"}
    with pytest.raises(OccultaError, match="Louder.*camera file"):
        occulta.simulate_camera(tmp_path / "camera.h5", stars, Setup(noise=Louder()), **field)
    assert list(tmp_path.iterdir()) == [stars]
