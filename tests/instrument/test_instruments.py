import warnings

import numpy as np
import pytest
from forms import forms, mangled
from hypothesis import given
from hypothesis import strategies as st

from occulta import Band, Noise, OccultaError, OccultaWarning, Setup, Star, TelescopeArray
from occulta.instrument.array import project
from occulta.model.view import observe

HEADER = ["name", "east_m", "north_m", "up_m", "diameter_m", "pixel_deg"]
ROWS = [
    ["T1", 135.5, -8.25, 12.5, 12.0, 0.15],
    ["T2", 44.25, -47.75, 4.5, 12.0, 0.15],
    ["T3", 29.5, 60.25, 9.75, 23.0, 0.1],
]
pytestmark = pytest.mark.filterwarnings("ignore::occulta.OccultaWarning")


@given(forms())
def test_every_form_gives_the_same_array(tmp_path, form):
    (path := tmp_path / "array.csv").write_bytes(form(HEADER, ROWS))
    array = TelescopeArray.load(path)
    assert [[name, *(array.column(key)[n] for key in HEADER[1:])] for n, name in enumerate(array.names)] == ROWS


@given(forms())
def test_every_form_gives_the_same_response(tmp_path, form):
    (path := tmp_path / "band.csv").write_bytes(
        form(["wavelength_nm", "response"], [[300.5, 0.25], [400.0, 0.5], [500.0, 0.25], [600.5, 0.0]])
    )
    assert Band.load(path).response.values == (0.25, 0.5, 0.25, 0.0)


@given(mangled("\n".join(",".join(map(str, row)) for row in [HEADER, *ROWS]).encode()))
def test_damage_never_crashes(tmp_path, data):
    (path := tmp_path / "array.csv").write_bytes(data)
    try:
        with warnings.catch_warnings(action="ignore", category=OccultaWarning):
            assert (TelescopeArray.load(path).column("diameter_m") > 0).all()
    except OccultaError as error:
        assert "array" in str(error)


@given(st.floats(0.05, np.pi / 2), st.floats(0, 2 * np.pi))
def test_the_projection_keeps_what_is_across_the_line_of_sight(altitude, azimuth):
    array = TelescopeArray.load("veritas")
    places = np.transpose([array.column(key) for key in HEADER[1:4]])
    toward = np.array([np.sin(azimuth) * np.cos(altitude), np.cos(azimuth) * np.cos(altitude), np.sin(altitude)])
    across = places - np.outer(places @ toward, toward)
    flat = project(array, altitude, azimuth)
    assert flat @ flat.T == pytest.approx(across @ across.T, abs=1e-6)


def test_photon_rates_match_the_reference():
    area = np.pi * 36
    assert observe(Setup()).star_rate[0] / area == pytest.approx(5.52e4, rel=0.03)
    assert observe(Setup(star=Star("B57V", 10, 0))).star_rate[0] / area == pytest.approx(7.40e5, rel=0.03)
    assert observe(Setup()).sky_rate[0] / area / (np.pi * np.radians(0.075) ** 2) == pytest.approx(2.83e11, rel=0.03)


def test_scintillation_has_youngs_level_and_a_dishs_slope():
    white, true = (
        Noise(wind=wind).scintillation_power(np.array([0.01, 8, 16]), 12, 2000, 1) for wind in (None, "15m/s")
    )
    assert true[0] == pytest.approx(white[0], rel=0.02)
    assert np.log2(true[2] / true[1]) == pytest.approx(-5 / 3, abs=0.3)
