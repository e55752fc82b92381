"""Do the fits' errors hold behind readouts and with clocks that are off? Filters and shifts are this file's own."""

import numpy as np
from scipy import signal

import occulta
from occulta import Channel, Recording, Setup, TelescopeArray

from . import binomial, events, many

COUNT, PARTS = 200, 20


def recorded(light, step, time_constant, high_pass):
    """Samples of `light`, which has `PARTS` values in each, through the two filters as an RC circuit would pass it."""
    for constant, coupling in (time_constant, False), (high_pass and 1 / (2 * np.pi * high_pass), True):
        if constant:
            b, a = signal.bilinear([constant, 0] if coupling else [1], [constant, 1], PARTS / step)
            light = signal.lfilter(b, a, light, zi=signal.lfilter_zi(b, a) * light[: 50 * PARTS].mean())[0]
    return light.reshape(-1, PARTS).mean(axis=1)


def drawn(seed):
    """A recording, its setup, the fit's options and the truth. One event in four is an asteroid's."""
    rng, shadow, small = np.random.default_rng([11, seed]), None, seed % 4 > 0
    while shadow is None:
        g = events.Geometry(rng.uniform(30, 50), rng.uniform(15e3, 28e3), rng.uniform(0.01, 0.04), 1e-3)
        g = g if small else events.Geometry(rng.uniform(1.5, 3), rng.uniform(6e3, 15e3), rng.uniform(0.05, 0.3), 2e-3)
        shadow = (events.round_body if small else events.chord)(rng, g)
        shadow = shadow if shadow and (shadow.truth.get("rho", 0) < 2 if small else shadow.length < 3) else None
    array = TelescopeArray.load("ctao-north" if seed % 10 == 1 else "veritas")
    places = np.array([t.east_m + 1j * t.north_m for t in array.telescopes]) * np.exp(2j * np.pi * rng.random())
    error = events.spread(rng, 2e-4, 3e-3) if rng.random() < 0.85 else events.spread(rng, 0.02, 0.3)
    constants = rng.uniform(0.5e-3, 6e-3, len(places) if rng.random() < 0.5 else 1) * np.ones(len(places))
    corner = rng.uniform(0.3, 3) * (small and rng.random() < 0.3)
    time = np.arange(-8, 8, g.exposure)
    fine = (time[:, None] + g.exposure * ((np.arange(PARTS) + 0.5) / PARTS - 0.5)).ravel()
    light = (
        np.array(
            [shadow.flux(fine - offset, z) for z, offset in zip(places, rng.normal(0, error, len(places)), strict=True)]
        )
        - 1
    )
    sigma = np.linalg.norm(light) / events.spread(rng, 40, 300) * (1 if small else 0.3)
    channels = [
        Channel(
            name,
            100 + time,
            (not corner) + recorded(own + sigma * rng.standard_normal(fine.size), g.exposure, constant, corner),
            baseline=1.0 if corner else None,
        )
        for name, own, constant in zip(array.names, light, constants, strict=True)
    ]
    each = ",".join(f"{name}={constant}s" for name, constant in zip(array.names, constants, strict=True))
    setup = Setup(
        array,
        band=events.BAND,
        time_constant=each,
        high_pass=f"{corner}Hz" if corner else None,
        clock_error=f"{error}s",
    )
    options = {"at": "100s", "star_fraction": 1} | (
        {} if small else {"distance": f"{g.distance}au", "speed": f"{g.speed}m/s"}
    )
    truth = {
        key: value + 100 * key.endswith(("ersion_s", "time_s")) for key, value in shadow.truth.items() if key != "drop"
    }
    return Recording(channels), setup, options, truth


def fitted(seed):
    recording, setup, options, truth = drawn(seed)
    fit = occulta.fit(recording, setup=setup, **options)
    held = {}
    for key, value in truth.items():
        if (own := fit.parameters.get(key)) and own.sigma:
            ends = (own.low, own.high), (own.low_95, own.high_95)
            held[key] = [(low is None or low <= value) and (high is None or value <= high) for low, high in ends]
    return fit.quality.fits, held


def summary(outcomes):
    unfit = [seed for seed, (fits, _) in enumerate(outcomes) if not fits]
    yield f"of {len(outcomes)} fits, those that say that no model fits", unfit or 0, len(unfit) <= 0.02 * len(outcomes)
    for key in dict.fromkeys(key for _, held in outcomes for key in held):
        held = np.array([own[key] for _, own in outcomes if key in own])
        shares = held.mean(axis=0)
        holds = all(binomial(share, level, len(held)) for share, level in zip(shares, (0.6827, 0.95), strict=True))
        yield f"{key}, within the 68 % and 95 % intervals", f"{shares[0]:.3f} and {shares[1]:.3f} of {len(held)}", holds


def readouts():
    yield from summary(many(fitted, zip(range(COUNT))))


CHECKS = {"readouts": readouts}
