"""The realistic arrays against what their teams have measured."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

import occulta
from occulta import Event, Setup, Star

# When Egeria covered a star of V = 11.374 and B = 11.642, in VERITAS's T1 to T4 (Bartkoske et al. 2025).
DROPS = np.array([0.034, 0.036, 0.046, 0.039])
SCATTERS = np.array([0.00135, 0.00169, 0.00149, 0.00156])
DROP_OVER_SCATTER = 27
EGERIA_STARS = {
    "F0V, no dust": Star("F0V", 11.374, 0),
    "A0V, reddened": Star("A0V", 11.374, 1),
}  # its B − V allows either

# MAGIC and LST-1 (kbo-occultation): a central chord at 39 au, found in two of the three telescopes at an SNR of 5.4
# each.
SMALLEST = {7: 83, 8: 72, 9: 67}
KEPT_AT_10_MS = {"M1": 0.2, "LST1": 0.11}
THEIR_THRESHOLD = 5.4
THEIR_EVENT = Event(distance="39au", speed="25km/s")


def magic(b):
    """An A0V star has B = V. The radius is the one that the team assumes."""
    return Setup("magic-lst1", Star("A0V", b, 0, f"{30 * 10 ** (-0.2 * (b - 7))}uas"), noise="realistic")


def egeria(star, seed=1):
    """Each telescope's drop, scatter and lag-one correlation, read from a simulation as from the real light curves."""
    setup = Setup(star=star, altitude="72deg", azimuth="44.2deg", noise="realistic", time_constant="3ms")
    event = Event("60km", "1.4403au", "12km/s", time="25s")
    flux = np.array(
        [c.flux[0] for c in occulta.simulate(setup, event, duration="31s", rate="300Hz", seed=seed).channels]
    )
    clear, hidden = flux[:, : 19 * 300].astype(float), flux[:, 21 * 300 : 29 * 300]
    level = clear.mean(axis=1)
    lag = [np.corrcoef(row[1:], row[:-1])[0, 1] for row in clear]
    return 1 - hidden.mean(axis=1) / level, clear.std(axis=1) / level, np.array(lag)


def veritas():
    for name, star in EGERIA_STARS.items():
        drop, scatter, lag = np.mean([egeria(star, seed) for seed in range(5)], axis=0)
        ratio = np.mean(drop / scatter)
        share = ratio / DROP_OVER_SCATTER
        yield f"{name}: drop over scatter", f"{ratio:.1f}, or {share:.2f} of the measured", 0.75 <= share <= 1.35
        yield f"{name}: drop", f"{drop.mean():.4f} against {DROPS.mean():.4f}", None
        yield f"{name}: scatter", f"{scatter.mean():.5f} against {SCATTERS.mean():.5f}", None
        yield f"{name}: lag-one correlation", f"{lag.mean():.2f} against 0.5", None


def two_of_three(setup):
    """The radius at which the second best telescope reaches the team's own threshold."""

    def margin(radius):
        event = THEIR_EVENT.replace(radius=f"{radius}m")
        return sorted(occulta.snr(setup.of_telescopes([n]), event) for n in range(3))[1] - THEIR_THRESHOLD

    return brentq(margin, 10, 400, xtol=0.1)


def scatter_in_bins(setup, bins):
    """Of the star's own light in each telescope, for bins of so many milliseconds."""
    channels = occulta.simulate(setup, duration="200s", seed=1).channels
    light = np.array([c.flux[0] / c.flux[0].mean(dtype=float) / c.star_fraction[0] for c in channels])
    return np.array([light.reshape(len(light), -1, size).mean(axis=2).std(axis=1) for size in bins])


def magic_lst():
    for b, theirs in SMALLEST.items():
        ours = occulta.smallest_radius(magic(b), THEIR_EVENT).value
        yield f"B = {b}: smallest radius", f"{ours:.0f} m against {theirs} m", abs(ours / theirs - 1) <= 0.25
        yield f"B = {b}: in two of three telescopes", f"{two_of_three(magic(b)):.0f} m", None
    setup = magic(8)
    real = scatter_in_bins(setup, [1, 10, 100, 1000])
    yield "B = 8: MAGIC's scatter at 1, 10, 100 and 1000 ms", f"{np.round(100 * real[:, 0], 2)} % against about 1", None
    (steady,) = scatter_in_bins(setup.replace(noise=replace(setup.noise, wander=0, flicker="0Hz")), [10])
    for name, theirs in KEPT_AT_10_MS.items():
        n = setup.array.names.index(name)
        yield (
            f"B = 8: share of the predicted SNR that {name} keeps",
            f"{steady[n] / real[1, n]:.2f} against {theirs}",
            None,
        )


CHECKS = {"veritas-noise": veritas, "magic-reach": magic_lst}
