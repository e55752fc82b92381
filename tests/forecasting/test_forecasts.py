import astropy.units as u
import numpy as np
import pytest
from scipy import linalg

import occulta
from occulta import Ellipse, Event, OccultaError, Setup, Star, Surface
from occulta.forecasting.fisher import errors
from occulta.forecasting.signal import information
from occulta.model.event import OBSERVER, THEORIST, UNITS, Parameters
from occulta.model.scene import Scene
from occulta.model.view import observe

FIDUCIAL, BRIGHT = Star(radius="14uas"), Star("B57V", 10, 0, "10.9uas")


# From an independent implementation of the paper's model: SNR, smallest radius at 40 au, farthest 1 km body.
@pytest.mark.parametrize(
    ("array", "star", "reference"),
    [
        ("veritas", FIDUCIAL, (36.9, 150, 1250)),
        ("hess", FIDUCIAL, (88.7, 96, 2270)),
        ("cta-e", FIDUCIAL, (143, 75, 3090)),
        ("veritas", BRIGHT, (189, 65, 4580)),
        ("hess", BRIGHT, (273, 54, 5870)),
        ("cta-e", BRIGHT, (685, 34, 10900)),
    ],
)
def test_reach_matches_the_reference(array, star, reference):
    setup = Setup(array, star)
    ours = (
        occulta.snr(setup),
        occulta.smallest_radius(setup, Event(distance="40au")).value,
        occulta.farthest_distance(setup, Event("1km")).value,
    )
    assert ours == pytest.approx(reference, rel=0.05)


@pytest.mark.parametrize(
    ("array", "star", "reference"),
    [
        ("veritas", FIDUCIAL, (140, 8.23, 10.1, 4.34e-4, 87.0, 21.8, 3.92)),
        ("hess", FIDUCIAL, (157, 5.43, 10.5, 1.43e-4, 57.3, 14.4, 2.55)),
        ("cta-e", FIDUCIAL, (11.7, 0.235, 0.584, 9.1e-5, 2.89, 0.616, 0.233)),
        ("veritas", BRIGHT, (24.6, 1.49, 1.82, 7.8e-5, 15.7, 3.94, 0.576)),
    ],
)
def test_fisher_errors_match_the_reference(array, star, reference):
    sigma = occulta.forecast(Setup(array, star)).sigma
    assert [sigma[key] for key in THEORIST] == pytest.approx(reference, rel=0.05)


def test_a_known_star_and_a_prior():
    fixed = occulta.forecast(Setup(star=FIDUCIAL), known_star=True).sigma
    assert (fixed["speed_km_s"], fixed["radius_m"], fixed["distance_au"]) == pytest.approx((1.84, 22.9, 4.82), rel=0.05)
    free, prior = (
        occulta.forecast(priors=priors).sigma["star_radius_uas"] for priors in ({}, {"star_radius_uas": 2.0})
    )
    assert prior**-2 == pytest.approx(free**-2 + 0.25)


def test_the_observers_errors_follow_from_their_own_derivatives():
    view = observe(Setup("hess", altitude="50deg", azimuth="200deg"))
    scene = Scene.of(view, Event(impact="500m", angle="130deg"))
    fisher = information(view, scene)[1:, 1:]
    x = np.array([scene.p.reported()[key] * UNITS[key] for key in OBSERVER])
    steps = 1e-5 * np.maximum(np.abs(x), 0.01)
    jacobian = (
        np.array(
            [np.subtract(Parameters.from_observer(*x + h), Parameters.from_observer(*x - h)) for h in np.diag(steps)]
        )
        / 2
    )
    expected = (
        np.sqrt(np.diag(np.linalg.inv(jacobian @ fisher @ jacobian.T))) * steps / [UNITS[key] for key in OBSERVER]
    )
    assert [errors(fisher, scene).sigma[key] for key in OBSERVER] == pytest.approx(expected, rel=1e-4)


def test_what_cannot_be_measured_is_unconstrained():
    single = occulta.forecast(Setup("vlt"), Event(impact="300m")).sigma
    assert [key for key, sigma in single.items() if sigma] == ["time_s", "crossing_rate_hz", "rho", "rho_star"]
    point = occulta.forecast(Setup(star=Star(radius="0uas"))).sigma
    assert point["star_radius_uas"] is None and point["distance_au"] > 1


def test_red_noise_snr_matches_a_dense_covariance():
    setup, step = Setup("vlt", Star(vmag=11), noise="realistic"), 0.004
    curve = occulta.light_curves(setup, Event(), step * np.arange(-750, 750) * u.s)[0] - 1
    lags = np.fft.irfft(observe(setup).power(np.fft.rfftfreq(1 << 16, step).clip(0.002))[0] / (2 * step))[: curve.size]
    assert occulta.snr(setup) == pytest.approx(np.sqrt(curve @ linalg.solve_toeplitz(lags, curve)), rel=0.01)


def test_the_limits_of_reach_lie_on_the_threshold():
    assert occulta.snr(Setup(star=Star(vmag=occulta.faintest_star()))) == pytest.approx(9.262, rel=0.01)
    assert occulta.snr(event=Event(occulta.smallest_radius(false_alarm=1.35e-3))) == pytest.approx(3, rel=0.01)
    assert occulta.smallest_radius(statistic="nihei") > occulta.smallest_radius()


@pytest.mark.parametrize(
    ("setup", "event"),
    [(Setup("ctao-south"), Event(angle="30deg")), (Setup(noise="realistic"), Event("500m", shape=Ellipse(2, "20deg")))],
)
def test_the_cross_section_is_the_width_above_threshold(setup, event):
    impacts = np.linspace(-4500, 4500, 61)
    snrs = [occulta.snr(setup, event.replace(impact=b * u.m)) for b in impacts]
    width = 9000 * np.mean(np.interp(np.linspace(-4500, 4500, 5000), impacts, snrs) > 9.262)
    assert occulta.forecast(setup, event).details["cross_section_m"] == pytest.approx(width, rel=0.02)


def test_the_kuiper_belts_rate_matches_a_direct_sum():
    radii = np.geomspace(130, 1000, 28)
    impacts = np.linspace(-3800, 3800, 39)
    widths = [
        7600
        * np.mean(
            np.interp(
                np.linspace(-3800, 3800, 2000),
                impacts,
                [occulta.snr(event=Event(r * u.m, "43.5au", impact=b * u.m)) for b in impacts],
            )
            > 9.262
        )
        for r in radii
    ]
    swept = (
        np.trapezoid(np.array(widths) * 2.5 * 4.4e6 * (radii / 250) ** -2.5, np.log(radii))
        * np.degrees(1) ** 2
        * 3e4
        / (43.5 * u.au).si.value ** 2
    )
    assert occulta.rates(population="kbo").to_dict()["hours_per_event"] == pytest.approx(
        1 / (3600 * swept * 10 * np.pi * 6.25), rel=0.03
    )


def test_maps_agree_with_single_forecasts():
    found = occulta.forecast_map(radius=[200, 500] * u.m, scale=[1, 10])
    one = occulta.forecast(Setup(Setup().array.scaled(10)), Event("500m"))
    assert (found.snr[1, 1], found.sigma["distance_au"][1, 1]) == pytest.approx(
        (one.snr, one.sigma["distance_au"]), rel=1e-3
    )
    with pytest.raises(OccultaError, match="limit"):
        occulta.forecast_map(radius=range(2000), scale=range(2000))


def test_shapes_and_surfaces_have_errors():
    sigma = occulta.forecast(
        Setup("hess", Star(vmag=9, surface=Surface((0.5,)))), Event("500m", impact="400m", shape=Ellipse(2, "30deg"))
    ).sigma
    assert 0 < sigma["axis_ratio"] < 0.5 and sigma["shape_angle_deg"] > 0 and sigma["limb_darkening"] > 0
