import astropy.units as u
import numpy as np
import pytest
from scipy import signal, stats

import occulta
from occulta import Binary, Companion, Ellipse, Event, Noise, OccultaError, Polygon, Setup, Spot, Star, Surface, optics
from occulta.model.curves import Samples, curves, derivatives
from occulta.model.event import Parameters
from occulta.model.scene import Scene
from occulta.model.view import observe

TIME = np.linspace(-0.2, 0.2, 81) * u.s


def test_the_fiducial_event():
    assert Event().fresnel_scale.value == pytest.approx(1273.9, rel=1e-4)
    assert occulta.light_curves(
        Setup("mmt", Star(radius="14uas")), Event(), np.linspace(0, 0.1, 400) * u.s
    ).min() - 1 == pytest.approx(-0.173, abs=0.002)


def test_the_geometry_is_the_papers():
    """The closest approach lies due east, and the shadow moves north."""
    setup = Setup(band="545nm", star=Star(radius="0uas"))
    event = Event(impact="700m")
    east = setup.array.column("east_m")[:, None]
    north = setup.array.column("north_m")[:, None]
    r = np.hypot(east - 700, north - 3e4 * TIME.value) / event.fresnel_scale.value
    assert occulta.light_curves(setup, event, TIME) == pytest.approx(
        optics.intensity(r, event.radius.value / event.fresnel_scale.value), abs=1e-5
    )


def test_an_image_of_the_shadow_holds_the_light_curves_at_its_time():
    setup = Setup()
    event = Event(impact="600m", angle="70deg", shape=Ellipse())
    east, north = (setup.array.column(key) * u.m for key in ("east_m", "north_m"))
    expected = occulta.light_curves(setup, event, [0] * u.s)[:, 0]
    assert occulta.shadow_image(setup, event, east, north) == pytest.approx(expected, abs=1e-6)


def test_an_exposure_is_the_mean_of_its_moments():
    moments = TIME[:, None] + ((np.arange(200) + 0.5) / 200 - 0.5) * 0.03 * u.s
    mean = occulta.light_curves(Setup(), Event("900m"), moments).reshape(4, -1, 200).mean(axis=2)
    assert occulta.light_curves(Setup(), Event("900m"), TIME, "30ms") == pytest.approx(mean, abs=5e-5)


@pytest.mark.parametrize("surface", [Surface(), Surface((0.6,))])
def test_derivatives_away_from_the_zenith_and_off_centre(surface):
    view = observe(Setup("hess", Star(surface=surface), altitude="40deg", azimuth="110deg"))
    scene = Scene.of(view, Event(impact="-600m", angle="217deg", time="10ms"))
    samples = Samples.grid(view, TIME.value, 0.004)
    steps = 0.1, 3.0, 1e-4, 4e-6, 0.03, 1e-4 * scene.p.distance, 1e-3 * scene.p.star
    for row, name, value, step in zip(
        derivatives(view, scene, samples)[1:], scene.p._fields, scene.p, steps, strict=True
    ):
        below, above = (curves(view, scene.at(**{name: value + side * step}), samples) for side in (-1, 1))
        assert row == pytest.approx((above - below) / (2 * step), abs=1e-3 * np.abs(row).max())


def test_the_two_parameter_sets_invert_each_other():
    p = Parameters.from_observer(10.0, 23.0, 0.3, 1.0, 0.25, 1200.0, 0.3)
    assert (p.rate, p.rho, p.scale, p.rho_star) == pytest.approx((23.0, 0.25, 1200.0, 0.3))


def test_shapes_turn_with_the_event_and_keep_their_area():
    setup, box = Setup("mmt"), Polygon([[0, 0], [2, 0], [2, 1], [0, 1]])
    first, turned = (
        occulta.light_curves(setup, Event(impact="500m", angle=a * u.deg, shape=Ellipse(2, (a + 30) * u.deg)), TIME)
        for a in (0, 70)
    )
    assert first == pytest.approx(turned, abs=1e-6) and np.abs(first - first[:, ::-1]).max() > 1e-3
    small = [
        1 - occulta.light_curves(setup, Event("20m", shape=shape), TIME)
        for shape in (None, Ellipse(), Binary(0.5, 0.7), box)
    ]
    assert all(other == pytest.approx(small[0], abs=0.01 * small[0].max()) for other in small[1:])


def test_a_double_star_is_the_sum_of_two():
    double = Star(surface=Surface(companion=Companion("100uas", "0deg", 0.5, radius=Star().angular_radius)))
    shift = (100 * u.uas).to_value(u.rad) * Event().distance
    single = [occulta.light_curves(Setup(), Event(impact=b), TIME) for b in (0 * u.m, -shift)]
    assert occulta.light_curves(Setup(star=double), Event(), TIME) == pytest.approx(
        (single[0] + 0.5 * single[1]) / 1.5, abs=1e-5
    )


def test_limb_darkening_by_wavelength_lies_between_its_ends():
    low, both, high = (
        occulta.light_curves(Setup(star=Star(vmag=9, surface=Surface(limb))), Event(), TIME).min()
        for limb in ((0.2,), ((300, 0.9, 0), (600, 0.2, 0)), (0.9,))
    )
    assert min(low, high) < both < max(low, high)


def test_a_spot_must_lie_on_the_star():
    with pytest.raises(OccultaError):
        Surface(spots=(Spot(0.9, 0, 0.3),))


def test_a_seed_repeats_a_simulation():
    first, again, other = (occulta.simulate(duration="1s", seed=seed).channels[0].flux for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()


def test_low_counts_are_poisson():
    counts = occulta.simulate(Setup("taos", Star(vmag=14)), duration="20s", rate="2kHz", seed=1).channels[0].flux[0]
    assert (counts == counts.round()).all() and counts.mean() < 10
    assert np.mean(counts == 0) == pytest.approx(stats.poisson.pmf(0, counts.mean()), abs=0.01)


@pytest.mark.parametrize("noise", ["white", "realistic"])
def test_simulated_noise_has_the_models_spectrum(noise):
    setup = Setup(star=Star(vmag=9), noise=noise)
    recording = occulta.simulate(setup, duration="300s", rate="400Hz", seed=1)
    view = observe(setup)
    flux = recording.channels[0].flux[0].astype(float)
    frequency, power = signal.welch(flux / flux.mean() / view.star_fraction[0], 400, nperseg=4000)
    for low, high in (0.3, 2), (2, 10), (10, 150):
        band = (frequency > low) & (frequency < high)
        assert np.mean(power[band] / view.power(frequency[band])[0]) == pytest.approx(1, abs=0.15)
    measured = setup.replace(noise=Noise(measured=occulta.measure_noise(recording)))
    assert occulta.snr(measured) == pytest.approx(occulta.snr(setup), rel=0.04)
    assert occulta.snr(Setup.from_dict(measured.to_dict())) == occulta.snr(measured)
