import numpy as np
import pytest
from judges import brute_profile, direct_intensity, mp_intensity

from occulta import OccultaError, optics

NODES, PHOTONS = [0.55, 0.8, 1.1], [0.6, 1.0, 0.0]
LIGHT = optics.Light(NODES, PHOTONS)


@pytest.mark.parametrize("rho", [1e-4, 0.25, 2.1, 7.0, pytest.param(30.0, marks=pytest.mark.long)])
def test_intensity_matches_mpmath(rho):
    for r in (0.0, rho) if rho > 10 else (0.0, rho / 2, rho, rho + 1.3):
        assert optics.intensity(r, rho) == pytest.approx(mp_intensity(r, rho), abs=1e-9)


@pytest.mark.parametrize("rho", [29.0, 31.0, 200.0, 600.0])
def test_intensity_of_large_bodies(rho):
    for r in 0.0, 0.01, rho - 1, rho, rho + 0.7, rho + 9:
        assert optics.intensity(r, rho) == pytest.approx(direct_intensity(r, rho), abs=1e-6)


def test_the_largest_body_has_a_straight_edge():
    from scipy.special import fresnel

    x = np.linspace(-3, 3, 13)
    sine, cosine = fresnel(x)
    assert optics.intensity(1e4 + x, 1e4) == pytest.approx(((cosine + 0.5) ** 2 + (sine + 0.5) ** 2) / 2, abs=2e-4)


@pytest.mark.parametrize(
    ("rho", "star", "bound"),
    [(0.25, 0.32, 1e-5), (0.01, 0, 1e-5), (2.1, 0.05, 1e-5), (1.0, 4.0, 1e-5), (12.0, 0.3, 1e-5), (33.0, 0.1, 1e-4)],
)
def test_profile_matches_a_brute_force_sum(rho, star, bound):
    for r in 0.0, 0.6 * rho, rho + 0.8, rho + star + 3:
        assert optics.profile(r, rho, star, LIGHT) == pytest.approx(
            brute_profile(optics.intensity, r, rho, star, NODES, PHOTONS), abs=bound
        )


def test_a_wide_star_is_dimmed_by_the_covered_area():
    assert 1 - optics.profile(0.0, 10.0, 100.0, LIGHT) == pytest.approx(0.01, rel=0.02)


def test_no_false_fringes_far_from_the_shadow():
    assert np.abs(optics.profile(np.linspace(30, 500, 3000), 0.25, 0.3, LIGHT) - 1).max() < 1e-6


def test_derivatives_match_finite_differences():
    r, step = np.linspace(0.05, 5, 40), 1e-4
    _, *slopes = optics.profile_gradient(r, 0.7, 0.4, LIGHT)
    for slope, move in zip(slopes, np.eye(3) * step, strict=True):
        ends = [
            optics.profile(r + side * move[0], 0.7 + side * move[1], 0.4 + side * move[2], LIGHT) for side in (-1, 1)
        ]
        assert slope == pytest.approx((ends[1] - ends[0]) / (2 * step), abs=2e-4)


@pytest.mark.parametrize(
    "call",
    [
        lambda: optics.intensity(1, -1),
        lambda: optics.intensity(np.nan, 1),
        lambda: optics.profile(1, 1, 1e9, LIGHT),
        lambda: optics.Light([1, 2], [0, 0]),
    ],
)
def test_values_outside_the_model_are_refused(call):
    with pytest.raises(OccultaError):
        call()
