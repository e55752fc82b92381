import numpy as np
import pytest
from judges import composite, rectangle_wave, wavelengths

from occulta import OccultaError, optics
from occulta.optics import outline, plane
from occulta.optics.source import Source

NODES, PHOTONS = [0.6, 1.1], [1.0, 0.2]
LIGHT = optics.Light(NODES, PHOTONS)
X = np.array([0.0, 0.5, 0.9, -1.7, 3.2])
Y = np.array([0.0, 0.3, -0.3, 0.8, 1.5])
ROCK = np.array([[0.6, -0.2], [0.5, 0.4], [0.1, 0.2], [-0.3, 0.6], [-0.6, -0.1], [0.0, -0.5]])


def area_wave(x, y, corners):
    """The wave behind a polygon, summed over the triangles that join it to the origin."""
    s, w = composite(0, 1, 2, 14)
    total, z = 0, corners[:, 0] + 1j * corners[:, 1]
    for a, b in zip(z, np.roll(z, -1), strict=True):
        points = s[:, None] * (a + s * (b - a))
        weights = (a.conjugate() * b).imag * np.outer(s * w, w)
        total = total + np.exp(0.5j * np.pi * np.abs(points.ravel() - (x + 1j * y)[..., None]) ** 2) @ weights.ravel()
    return 1 + 0.5j * total


def test_a_circle_matches_the_disc():
    turn = np.arange(3000) * 2 * np.pi / 3000
    radius = 0.8 / np.sqrt(np.sinc(2 / 3000))  # of the polygon with the disc's area
    assert optics.outline_intensity(X, Y, radius * np.c_[np.cos(turn), np.sin(turn)]) == pytest.approx(
        optics.intensity(np.hypot(X, Y), 0.8), abs=1e-6
    )


@pytest.mark.parametrize("order", [1, -1])
def test_a_rectangle_matches_fresnel_integrals(order):
    corners = np.array([[0.9, -0.3], [0.9, 0.3], [-0.9, 0.3], [-0.9, -0.3]])[::order]
    assert optics.outline_intensity(X, Y, corners) == pytest.approx(
        np.abs(rectangle_wave(X, Y, 0.9, 0.3)) ** 2, abs=1e-8
    )


def test_an_irregular_outline_before_a_spotted_flattened_star():
    sources = [
        Source(LIGHT, 0.3, 1.05, limb=(0.5, 0.0), axis_ratio=1.4, angle=0.5),
        Source(LIGHT, 0.08, -0.05, 0.1 + 0.05j),
    ]
    t, dt = composite(0, np.pi / 2, 1, 7)
    turn = np.exp(2j * np.pi * np.arange(14) / 14)
    places, shares = [], []
    for source in sources:
        stretch = source.axis_ratio**0.5
        places.append(
            source.offset
            + source.radius
            * np.exp(1j * source.angle)
            * np.outer(np.sin(t), stretch * turn.real + 1j * turn.imag / stretch).ravel()
        )
        bright = np.repeat((1 - source.limb[0] * (1 - np.cos(t))) * np.sin(t) * np.cos(t) * dt, turn.size)
        shares.append(source.weight * bright / bright.sum())
    z = (X + 1j * Y)[:4, None] + np.concatenate(places)
    shares = np.concatenate(shares)
    colours = list(zip(*wavelengths(NODES, PHOTONS, 5), strict=True))
    rock = sum(w * np.abs(area_wave(z.real / a**0.5, z.imag / a**0.5, ROCK / a**0.5)) ** 2 @ shares for a, w in colours)
    disc = sum(w * optics.intensity(np.abs(z) / a**0.5, 0.5 / a**0.5) @ shares for a, w in colours)
    assert 1 + plane.shadow(X[:4], Y[:4], outline.Polygon(ROCK), sources) == pytest.approx(rock, abs=1e-4)
    assert 1 + plane.shadow(X[:4], Y[:4], 0.5, sources) == pytest.approx(disc, abs=1e-4)


def test_two_separate_discs_add_their_waves():
    s, w = composite(0, 1, 2)
    turn = np.exp(2j * np.pi * np.arange(60) / 60)
    wave = 1 + 0j
    for centre in -0.7, 0.7:
        points = (centre + 0.3 * np.outer(s, turn)).ravel()
        wave = wave + 0.5j * np.exp(0.5j * np.pi * np.abs(points - (X + 1j * Y)[:, None]) ** 2) @ np.repeat(
            0.09 * s * w * 2 * np.pi / 60, 60
        )
    found = plane.shadow(X, Y, outline.Pair(0.3, 0.3, 1.4), [Source(optics.Light([1.0], [1.0]))])
    assert 1 + found == pytest.approx(np.abs(wave) ** 2, abs=1e-5)


@pytest.mark.parametrize("corners", [[[0, 0], [1, 1]], [[0, 0], [1, 1], [1, 0], [0, 1]], [[0, 0], [1, np.nan], [1, 0]]])
def test_what_is_no_outline_is_refused(corners):
    with pytest.raises(OccultaError):
        optics.outline_intensity(0, 0, corners)
