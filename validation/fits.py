"""Do the fits' errors hold?"""

import astropy.units as u
import numpy as np

import occulta
from occulta import Event, Setup, Star
from occulta.model.event import THEORIST

from . import binomial, many

BRIGHT = Star("B57V", 10, 0)
PRIOR = {"radius": (200, 700, u.m), "distance": (20, 80, u.au), "speed": (10, 35, u.km / u.s)}
KEYS = [*THEORIST, "fresnel_scale_m", "crossing_rate_hz", "rho", "rho_star"]


def _offsets(fit, truth, field):
    """Each parameter's `field` less its true value; angles by the shorter way round."""
    rows = [fit.parameters[key] for key in KEYS]
    found = np.array([np.nan if row[field] is None else row[field] for row in rows]) - [truth[key] for key in KEYS]
    found[2] -= 360 * np.round(((rows[2]["value"] or 0) - truth["angle_deg"]) / 360)
    return found


def _bright_fit(seed):
    recording = occulta.simulate(Setup(star=BRIGHT), Event(time="10s"), duration="20s", seed=seed)
    return _offsets(occulta.fit(recording, "10s"), recording.truth[0], "value")


def scatter():
    offsets = np.array(many(_bright_fit, zip(range(500))))
    sigma = occulta.forecast(Setup(star=BRIGHT)).sigma
    for key, column in zip(KEYS, offsets.T, strict=True):
        ratio = column.std() / sigma[key]
        yield f"{key}, 500 fits' scatter over Fisher's error", f"{ratio:.3f}", abs(ratio - 1) < 0.1


def drawn_fit(array, noise, seed, posterior=True):
    rng = np.random.default_rng([seed, len(array), len(noise)])
    drawn = {name: np.exp(rng.uniform(np.log(low), np.log(high))) * unit for name, (low, high, unit) in PRIOR.items()}
    event = Event(**drawn, impact=rng.uniform(-1200, 1200) * u.m, angle=rng.uniform(-180, 180) * u.deg, time="15s")
    setup = Setup(array, Star(vmag=12 if noise == "white" else 11, radius=rng.uniform(5, 25) * u.uas), noise=noise)
    recording = occulta.simulate(setup, event, duration="30s", seed=rng)
    ranges = {name: (low * unit, high * unit) for name, (low, high, unit) in PRIOR.items()}
    at, truth = (15 + rng.uniform(-0.2, 0.2)) * u.s, recording.truth[0]
    fit = occulta.fit(
        recording, at, **ranges, impact="-1200m..1200m", star_radius="5uas..25uas", posterior=posterior, samples=400
    )
    return fit, truth


def _drawn_fit(array, noise, seed):
    fit, truth = drawn_fit(array, noise, seed)
    ends = np.array([_offsets(fit, truth, field) for field in ("low_95", "low", "high", "high_95")])
    pulls = np.abs(_offsets(fit, truth, "value")) / (ends[3] - ends[0]) * 3.92
    lost = np.nanmax(pulls) > 6 and not fit.details["alternatives"] and not any("not" in note for note in fit.notes)
    return (
        (ends[1] <= 0) & (ends[2] >= 0),
        (ends[0] <= 0) & (ends[3] >= 0),
        fit.quality["snr"],
        lost,
        fit.details["posterior"]["converged"],
        fit.quality["fits"],
        fit.model != "none" and fit.quality["fits"],
        seed,
    )


def coverage():
    for array in "veritas", "ctao-south":
        for noise in "white", "realistic":
            narrow, wide, snr, lost, converged, fitted, stated, seeds = map(
                np.array, zip(*many(_drawn_fit, ((array, noise, n) for n in range(200))), strict=True)
            )
            case = f"{array}, {noise}"
            yield (
                f"{case}, SNR",
                f"{snr.min():.0f} to {snr.max():.0f}, median {np.median(snr):.0f}; {converged.sum()} of 200 converged",
                None,
            )
            yield f"{case}, fits that find no event, and so state no interval", int(np.sum(fitted & ~stated)), None
            for held, level in (narrow, 0.6827), (wide, 0.95):
                shares = held[stated].mean(axis=0)
                measured = f"{shares.mean():.3f} (from {shares.min():.3f} to {shares.max():.3f} by parameter)"
                yield (
                    f"{case}, share within the {level:.0%} interval",
                    measured,
                    all(binomial(s, level, stated.sum()) for s in shares),
                )
            yield f"{case}, fits that say no model fits", seeds[~fitted].tolist() or 0, fitted.mean() >= 0.98
            wrong = seeds[lost & (snr > 15)]
            yield f"{case}, silent wrong modes above SNR 15", wrong.tolist() or 0, not wrong.size


def _asteroid(seed):
    rng = np.random.default_rng(seed)
    event = Event(
        "30km",
        "2.5au",
        "15km/s",
        rng.uniform(-24, 24) * u.km,
        rng.uniform(-180, 180) * u.deg,
        rng.uniform(14, 16) * u.s,
    )
    setup = Setup(star=Star(vmag=10, radius="62.5uas"), noise="realistic" if seed % 2 else "white")
    recording = occulta.simulate(setup, event, duration="30s", rate="300Hz", seed=rng)
    fit = occulta.fit(recording, "15s", distance="2.5au", speed="15km/s")
    if fit.model != "chord":
        return None, None, False
    row = fit.parameters["star_diameter_mas"]
    return row["value"], row["sigma"], fit.details["double_star"]["detected"]


def diameter():
    results = np.array(many(_asteroid, zip(range(400))), float)
    for noise, rows in ("white", results[::2]), ("realistic", results[1::2]):
        value, sigma, double = rows[np.isfinite(rows[:, 1])].T
        yield f"{noise}, fits that give no diameter", len(rows) - value.size, value.size >= 0.98 * len(rows)
        pulls = (value - 0.125) / sigma
        error = value.std() / np.sqrt(value.size)
        yield (
            f"{noise}, mean of 200 diameters of 0.125 mas",
            f"{value.mean():.5f} ± {error:.5f}",
            abs(value.mean() - 0.125) < 3 * error,
        )
        yield (
            f"{noise}, scatter over the quoted error ({sigma.mean():.4f} mas)",
            f"{pulls.std():.2f}",
            abs(pulls.std() - 1) < 0.15,
        )
        yield f"{noise}, taken for double stars", int(double.sum()), double.sum() <= 2


CHECKS = {"scatter": scatter, "diameter": diameter, "coverage": coverage}
