"""The diffraction kernel against the field's usual methods."""

import itertools

import astropy.units as u
import numpy as np
from scipy import fft, ndimage, special

import occulta
from occulta import Ellipse, Event, Setup, Star, optics
from occulta.model.view import observe

from . import seconds


def _colours(view):
    """25 even steps in wavelength, in reference wavelengths, and their shares of the photons."""
    edges = np.linspace(view.wavelength[0], view.wavelength[-1], 26)
    shares = np.histogram(view.wavelength, edges, weights=view.photons * np.gradient(view.wavelength))[0]
    return list(zip((edges[1:] + edges[:-1]) / 2 / 545, shares / shares.sum(), strict=True))


def lommel(r, rho):
    """The Lommel series of Roques et al. (1987), cut at 40 terms."""
    x, outside, k = np.pi * r * rho, r >= rho, np.arange(40)[:, None]
    ratio = np.where(outside, rho / np.maximum(r, 1e-30), r / rho)
    first, second = (
        np.sum((-1) ** k * ratio ** (n + 2 * k) * special.jv(n + 2 * k, x), axis=0)
        for n in (np.ones(r.size), 2 * outside)
    )
    phase = np.pi / 2 * (r * r + rho * rho)
    return first**2 + second**2 + outside * (1 - 2 * first * np.sin(phase) + 2 * second * np.cos(phase))


def profile(_):
    view = observe(Setup())
    r = np.linspace(0, 15, 3000)
    rhos = itertools.count(0.25, 0.001)

    def usual(rho=0.25):
        return sum(share * lommel(r / a**0.5, rho / a**0.5) for a, share in _colours(view))

    optics.profile(r, 0.2, 0.3, view.light)
    slow = seconds(usual)
    fast = seconds(lambda: optics.profile(r, rho := next(rhos), 1.25 * rho, view.light), 30)
    yield (
        "a new profile, against the Lommel series (which leaves out the star's disc)",
        f"{1e3 * fast:.2f} ms against {slow:.2f} s: {slow / fast:.0f} times",
    )
    yield "the series' false fringes", f"{np.abs(usual() - optics.profile(r, 0.25, 0, view.light)).max():.1e}"
    setting_up = seconds(lambda: optics.profile(1.0, 0.25, 0.3, optics.Light(view.wavelength / 545, view.photons)), 3)
    yield "setting up a new spectrum", f"{setting_up:.3f} s"
    for rho in 3, 30, 1000:
        radii = np.linspace(0, rho + 15, 3000)
        yield (
            f"3,000 radii at ρ = {rho}",
            f"{1e3 * seconds(lambda: optics.profile(radii, rho, 0.31, view.light), 3):.1f} ms",
        )


def ellipse(_):
    setup = Setup(star=Star(radius="0uas"))
    time = np.linspace(-0.25, 0.25, 500) * u.s
    view = observe(setup)
    event = Event("500m", impact="400m", shape=Ellipse(2, "0deg"))
    scale, x = event.fresnel_scale.value, (np.arange(2048) - 1024) * 0.03
    places = (
        np.array(
            np.broadcast_arrays(view.positions.real[:, None] - 400, view.positions.imag[:, None] - 3e4 * time.value)
        )
        / scale
    )

    def propagated(ratio):
        spectrum = fft.fft2((x[:, None] ** 2 / ratio + x**2 * ratio > (500 / scale) ** 2).astype(complex), workers=-1)
        square, image = fft.fftfreq(2048, 0.03) ** 2, 0
        for a, share in _colours(view):
            phase = np.exp(-2j * np.pi * a * square)
            image = image + share * np.abs(fft.ifft2(spectrum * phase * phase[:, None], workers=-1)) ** 2
        return ndimage.map_coordinates(image, places / 0.03 + 1024, order=1)

    for name, star in ("a point star", setup.star), ("the fiducial star", Star()):
        own = setup.replace(star=star)
        fast = seconds(lambda: occulta.light_curves(own, event, time), 10)
        slow = seconds(lambda: propagated(2.0))
        yield (
            f"four light curves, {name}, against FFTs of 2048² for a point star",
            f"{1e3 * fast:.1f} ms against {slow:.2f} s: {slow / fast:.0f} times",
        )
    disc = optics.profile(np.hypot(*places), 500 / scale, 0, view.light)
    ours = occulta.light_curves(setup, event.replace(shape=Ellipse(1)), time)
    yield (
        "largest error for a circle, against the disc kernel",
        f"{np.abs(ours - disc).max():.1e}, and by FFT {np.abs(propagated(1.0) - disc).max():.1e}",
    )


BENCHMARKS = {"profile": profile, "ellipse": ellipse}
