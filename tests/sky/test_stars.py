import astropy.units as u
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from occulta import OccultaError, OccultaWarning, Population, Spectrum, Star
from occulta.sky import ephemeris, galaxy, library


def test_radii_match_the_reference():
    assert Star().angular_radius.value == pytest.approx(13.6, rel=0.02)
    assert Star("B57V", 10, 0).angular_radius.value == pytest.approx(10.9, rel=0.02)
    assert Star("K0V", 8).blur_distance.value == pytest.approx(3.8, rel=0.05)


def test_the_sun_from_ten_parsecs():
    assert Star("G2V", 4.83, 0).angular_radius.value == pytest.approx(465, rel=0.06)
    assert Star("5772K", 4.83, 0).angular_radius.value == pytest.approx(465, rel=0.06)


@pytest.mark.filterwarnings("ignore::occulta.OccultaWarning")
def test_all_131_types():
    radii = [Star(str(name), 10).angular_radius.value for name in library.column("name")]
    assert len(radii) == 131 and 5 < min(radii) < max(radii) < 1e5


def test_another_type_names_the_nearest():
    with pytest.warns(OccultaWarning, match="B57V"):
        assert Star("B5V").name == "B57V"


@given(st.text("OBAFGKMIVrw0123456789./- ", min_size=1, max_size=7))
def test_any_type_is_read_or_refused(name):
    try:
        assert 0 <= library.nearest(name) < 131
    except OccultaError as error:
        assert "unknown star" in str(error)


def test_an_own_spectrum_is_scaled_to_its_magnitude():
    x, photons = Star("G0V", 9, 0).photons()
    assert Star(Spectrum(x * u.nm, 7 * photons), 9).photons()[1] == pytest.approx(photons, rel=0.03)


@pytest.mark.parametrize(("latitude", "gaia"), [(89, 4.9), (45, 7.0), (20, 13), (0, 24)])
def test_star_counts_follow_gaia(latitude, gaia):
    total = 0
    for longitude in range(0, 360, 30):
        counts = galaxy.counts(np.radians(longitude), np.radians(latitude or longitude % 90 / 20 + 1), 13, 0.1)
        total += (
            counts.per_deg2[counts.vmag + library.column("g_v")[counts.kind] - 0.21 * counts.extinction < 10].sum() / 12
        )
    assert total == pytest.approx(gaia, rel=0.3)


def test_a_broken_power_law_is_the_integral_of_its_slopes():
    population = Population("own", 100, "2km", 4.5, "40au", breaks=[("1km", 3), ("100m", 1)])
    radius = np.geomspace(10, 1e7, 200_001)
    density = np.where(
        radius > 1e3, (radius / 1e3) ** -4.5, np.where(radius > 100, (radius / 1e3) ** -3, 1e3 * (radius / 100) ** -1)
    )
    above = np.cumsum((density * radius)[::-1])[::-1]
    assert population.larger_than(radius[:90_000:9000]) == pytest.approx(
        100 * above[:90_000:9000] / np.interp(2e3, radius, above), rel=1e-3
    )


def test_where_populations_lie():
    jd = np.array(ephemeris.julian_date("2014-06-20"))

    def at(ra, dec):
        return ephemeris.direction(*np.radians([ra, dec]))

    trojans = Population.named("neptune-trojans")
    kbo = Population.named("kbo")
    assert trojans.covers(at(278, -23), jd) and trojans.covers(at(34, 14), jd) and not trojans.covers(at(339, -9.5), jd)
    assert Population.named("neptune-satellites").covers(at(339.2, -9.5), jd)
    assert kbo.covers(at(90, 40), jd) and not kbo.covers(at(90, 46), jd)
