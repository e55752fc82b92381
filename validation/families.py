"""Does a fit choose the right family of models, and do its errors hold in each? The events are those of `events`.

`FAMILIES_SEEDS=first:count` in the environment chooses other events.
"""

import os
from dataclasses import dataclass
from time import process_time

import numpy as np
from scipy import ndimage

import occulta
from occulta import Channel, Recording, Setup, Star, TelescopeArray

from . import binomial, events, many, nuisances

FIRST, COUNT = 50_000, 600  # seeds; the fit was developed on those below
ARRAYS = {None: 0.52, "veritas": 0.3, "magic-lst1": 0.06, "ctao-north": 0.07, "cta-e": 0.05}
BRIGHT = 0.3  # mas: a wider star is seen with binoculars, so its observer states its magnitude
WARNINGS = {"weak", "no_fit", "ambiguous", "clock_fault", "not_converged", "wide_star"}  # codes of a fit's flags
WARNINGS |= {"poor_fit", "bad_frame_at_edge"}
LEVELS = 0.6827, 0.95
PARTS = 16  # instants in an exposure
FINE_PARTS = 512  # in one that holds a sharp edge, whose time would otherwise be rounded to the nearest instant
LONG = ("chord", "double", "gradual", "graze")  # the families whose chords may last for minutes
EDGES = ("immersion_s", "reappearance_s", "disappearance_s", "emersion_s")
TIMES = ("time_s", *EDGES)


@dataclass
class Case:
    family: str
    recording: Recording
    setup: Setup
    options: dict
    truth: dict
    snr: float  # in the Gaussian noise; drifts, cloud and bad frames are not counted
    second_star: float  # the SNR that no single star explains
    kind: str = ""  # the function of `events` that made it
    nuisances: tuple = ()  # keys of `nuisances.CHANCES`


def _instants(time, exposure, parts):
    return time[:, None] + exposure * ((np.arange(parts) + 0.5) / parts - 0.5)


def _exposed(shadow, time, exposure, place):
    """The mean flux in each exposure. Instants are added only where the light curve bends."""
    start, middle, end = (shadow.flux(time + exposure * part, place) for part in (-0.5, 0, 0.5))
    light = (start + 4 * middle + end) / 6
    bent = np.flatnonzero(ndimage.binary_dilation(np.abs(start - 2 * middle + end) > 1e-5, iterations=2))
    values = shadow.flux(_instants(time[bent], exposure, PARTS), place)
    light[bent] = values.mean(axis=1)
    sharp = bent[np.abs(np.diff(np.c_[start[bent], values, end[bent]], 2)).max(axis=1) > 0.03]
    light[sharp] = shadow.flux(_instants(time[sharp], exposure, FINE_PARTS), place).mean(axis=1)
    return light


def _shadow(rng, make, long):
    """An event of this kind, in the first geometry that allows one."""
    while True:
        diameter = events.spread(rng, 0.01, 30) * (rng.random() > 0.15)
        g = events.Geometry(
            events.spread(rng, 1.5, 45), events.spread(rng, 3e3, 28e3), diameter, events.spread(rng, 1e-3, 0.5)
        )
        if long:
            g.exposure, g.lengths = events.spread(rng, 0.1, 2), (30.0, 400.0)
        if shadow := make(rng, g):
            return shadow, g


def _margins(rng, family, length, exposure, long):
    """The seconds that are recorded before the middle of the event, and after it."""
    if long:
        outside, before = length * (1 / rng.uniform(0.35, 0.7) - 1), rng.uniform(0.4, 0.6)
        return length / 2 + outside * before, length / 2 + outside * (1 - before)
    if family == "edge":
        return [max(length * rng.uniform(0.25, 1), 30 * exposure) for _ in range(2)]
    return [max(length * rng.uniform(1.2, 3), 250 * exposure + length / 2) for _ in range(2)]


def magnitude(rng, diameter):
    """V, from the surface brightness of a star of any type. The Sun would have a diameter of 0.037 mas at V = 12."""
    return float(np.clip(12 - 5 * np.log10(max(diameter, 0.004) / (0.037 * events.spread(rng, 0.4, 5))), -2, 20))


def drawn(seed):
    rng = np.random.default_rng([13, seed])
    family = list(events.FAMILIES)[seed % len(events.FAMILIES)]
    variant, chance = events.VARIANTS.get(family, (None, 0))
    make = variant if rng.random() < chance else events.FAMILIES[family]
    name = list(ARRAYS)[rng.choice(len(ARRAYS), p=list(ARRAYS.values()))]
    has = {nuisance: rng.random() < chance for nuisance, chance in nuisances.CHANCES.items()}
    has["long chord"] &= family in LONG
    has["shared noise"] &= name is not None

    shadow, g = _shadow(rng, make, has["long chord"])
    array = TelescopeArray.load(name or "mmt")
    angle = rng.uniform(-np.pi, np.pi)
    places = np.array([t.east_m + 1j * t.north_m for t in array.telescopes]) * np.exp(-1j * angle)
    before, after = np.abs(places).max() / 2e3 + _margins(rng, family, shadow.length, g.exposure, has["long chord"])
    time = np.arange(-before, after, g.exposure)
    if has["uneven stamps"]:
        time = nuisances.uneven_times(rng, -before, after, g.exposure)
    light = np.array([_exposed(shadow, time, g.exposure, z) for z in places])

    share = 1.0 if rng.random() < 0.35 else events.spread(rng, min(0.05 / (1 - light.min()), 0.9), 1)
    stated = family == "ring" or rng.random() < 0.3
    shares = np.full(len(places), share)
    if not stated and share < 1 and rng.random() < 0.5:  # each telescope sees another amount of sky
        shares = share / (share + (1 - share) * rng.lognormal(0, 0.15, len(places)))
    change = (light - 1) * shares[:, None]
    noise = nuisances.Noise.drawn(rng, has["scintillation"], has["shared noise"])
    contrast = noise.snr(change)
    sigma = min(contrast / events.spread(rng, 8, 1000), 0.5)
    flux = 1 + change
    if has["drift"]:
        flux *= nuisances.drift(rng, time, len(places))
    if has["cloud"]:  # thinner than the event, and slower than one that has no sharp edges
        flux *= nuisances.cloud(rng, time, -change.min() / 2, shadow.length * (family in ("round", "partial")))
    flux += sigma * noise.sample(rng, flux.shape)
    if has["bad frames"]:
        edges = [shadow.truth[key] for key in EDGES if key in shadow.truth] or [-shadow.length / 2, shadow.length / 2]
        flux = nuisances.with_bad_frames(rng, flux, time, sigma, edges)

    start, exposure = rng.uniform(10, 8e4), g.exposure if has["uneven stamps"] else None
    channels = [Channel(n, start + time, f, exposure=exposure) for n, f in zip(array.names, flux, strict=True)]
    options = {"at": f"{start + (0 if family in ('edge', 'round') else rng.uniform(-0.5, 0.5) * shadow.length)}s"}
    has["no time given"] &= contrast / sigma > 15
    if has["no time given"]:
        del options["at"]
    if rng.random() < 0.5:
        options |= {"distance": f"{g.distance}au", "speed": f"{g.speed}m/s"}
    if stated:
        options["star_fraction"] = share
    truth = {key: value + start * (key in TIMES) for key, value in shadow.truth.items()}
    if "drop" in truth:
        truth["drop"] *= shares.mean()
        if np.ptp(shares) and name != "veritas":  # unlike telescopes have unlike weights in it
            del truth["drop"]
    if name == "magic-lst1" and family != "round":  # its origin lies apart from its middle, where times are given
        truth = {key: value for key, value in truth.items() if key not in TIMES}
    second = 0.0
    if shadow.second_star:  # found for white noise, and lowered by as much as correlated noise lowers the event's SNR
        left = shadow.second_star(_instants(time, g.exposure, PARTS), lambda values: values.mean(axis=1))
        second = np.sqrt(left * np.sum(shares**2)) / sigma * min(contrast / nuisances.Noise(False).snr(change), 1)
    if os.environ.get("FAMILIES_MAGNITUDES") != "no" and (g.diameter > BRIGHT or rng.random() < 0.5):
        options["vmag"] = magnitude(rng, g.diameter)
    setup, present = Setup(array, Star(), band=events.BAND), tuple(key for key in has if has[key])
    return Case(family, Recording(channels), setup, options, truth, contrast / sigma, second, make.__name__, present)


def fitted(seed):
    case = drawn(seed)
    outcome = {"seed": seed, "family": case.family, "kind": case.kind, "snr": case.snr}
    outcome |= {"second_star": case.second_star, "nuisances": case.nuisances}
    began = process_time()
    try:
        fit = occulta.fit(case.recording, setup=case.setup, **case.options)
    except occulta.OccultaError as error:
        return outcome | {"refused": str(error), "cpu_s": process_time() - began}
    outcome["cpu_s"] = process_time() - began
    chosen = next(one.family for one in fit.families if one.chosen)
    held, pulls = {}, {}
    for key, truth in case.truth.items():
        own = fit.parameters.get(key)
        if own and own.value is not None and own.sigma:
            ends = [(own.low, own.high), (own.low_95, own.high_95)]
            held[key] = [(low is None or low <= truth) and (high is None or truth <= high) for low, high in ends]
            pulls[key] = (own.value - truth) / own.sigma
    flags = [flag.code for flag in fit.flags]
    mirrored = len(case.recording.channels) > 1 and fit.details.get("alternatives")
    outcome |= {"flags": flags, "warned": bool(mirrored) or not WARNINGS.isdisjoint(flags)}
    return outcome | {"chosen": chosen, "held": held, "pulls": pulls, "fits": fit.quality.fits}


def summary(outcomes):
    done = [one for one in outcomes if "refused" not in one]
    refused = [one["seed"] for one in outcomes if "refused" in one and one["snr"] > 10]
    yield f"of {len(outcomes)} events, refused above SNR 10", refused or 0, not refused
    wrong = [one["seed"] for one in done if not one["warned"] and max(map(abs, one["pulls"].values()), default=0) > 4]
    yield (
        "fits with a value over 4σ from the truth, and no warning",
        f"{len(wrong)} {wrong}",
        len(wrong) <= 0.01 * len(outcomes),
    )
    yield "fits that say that no model fits", sum(not one["fits"] for one in done), None
    for nuisance in nuisances.CHANCES:
        own = [one["seed"] for one in outcomes if nuisance in one["nuisances"]]
        counts = len(set(own) & set(wrong)), len(set(own) & set(refused)), len(own)
        yield f"with the nuisance '{nuisance}'", "{} wrong with no warning and {} refused, of {}".format(*counts), None
    seconds = [one["cpu_s"] for one in outcomes]
    yield "CPU seconds for a fit", f"median {np.median(seconds):.2f}, longest {max(seconds):.1f}", None
    for family in events.FAMILIES:
        own = [one for one in done if one["family"] == family]
        what, measuring = f"{family}: within the 68 % and 95 % intervals", sum(bool(one["held"]) for one in own)
        if not measuring:
            yield what, "no fit states a value", False if any(one["family"] == family for one in outcomes) else None
            continue
        held = np.array([pair for one in own for pair in one["held"].values()])
        shares = held.mean(axis=0)
        right = sum(one["chosen"] == family for one in own)
        measured = f"{shares[0]:.3f} and {shares[1]:.3f} of {len(held)} values; chosen in {right} of {len(own)} fits"
        # The values of one fit are correlated, so the trials are the fits. Intervals that are too wide fail as well.
        yield what, measured, all(binomial(*pair, measuring) for pair in zip(shares, LEVELS, strict=True))
    singles = [one for one in done if one["family"] != "double"]
    false = [one["seed"] for one in singles if one["chosen"] == "double" and one["fits"]]
    yield (
        f"second stars claimed in {len(singles)} events without one",
        f"{len(false)} {false}",
        len(false) <= 0.005 * len(singles),
    )
    strong = [one for one in outcomes if one["second_star"] > 6]
    missed = [one["seed"] for one in strong if one.get("chosen") != "double" or not one["fits"]]
    yield (
        f"second stars missed, of {len(strong)} above 6σ",
        f"{len(missed)} {missed}",
        len(missed) <= 0.05 * len(strong),
    )


def seeds():
    asked = os.environ.get("FAMILIES_SEEDS") or f"{FIRST}:{COUNT}"
    first, _, count = asked.partition(":")
    if not (first.isdecimal() and count.isdecimal() and int(count)):
        raise SystemExit(f"write FAMILIES_SEEDS as first:count, as in 0:80; got '{asked}'")
    return range(int(first), int(first) + int(count))


def families():
    yield from summary(many(fitted, zip(seeds())))


CHECKS = {"families": families}
