"""Does a fit choose the right family of models, and do its errors hold in each? The events are those of `events`."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

import occulta
from occulta import Channel, Recording, Setup, Star, TelescopeArray

from . import binomial, events, many

FIRST, COUNT = 3000, 600  # seeds; the fit was developed on those below
ARRAYS = {None: 0.52, "veritas": 0.3, "magic-lst1": 0.06, "ctao-north": 0.07, "cta-e": 0.05}
WARNINGS = "the event is too weak", "no model fits", "the data cannot tell", "the telescopes see like dips"
PARTS = 16  # instants in an exposure


@dataclass
class Case:
    family: str
    recording: Recording
    setup: Setup
    options: dict
    truth: dict
    snr: float
    second_star: float  # the SNR that no single star explains


def drawn(seed):
    rng = np.random.default_rng([13, seed])
    family, shadow = list(events.FAMILIES)[seed % len(events.FAMILIES)], None
    while shadow is None:
        diameter = events.spread(rng, 0.01, 30) * (rng.random() > 0.15)
        g = events.Geometry(
            events.spread(rng, 1.5, 45), events.spread(rng, 3e3, 28e3), diameter, events.spread(rng, 1e-3, 0.5)
        )
        shadow = events.FAMILIES[family](rng, g)
    name = list(ARRAYS)[rng.choice(len(ARRAYS), p=list(ARRAYS.values()))]
    array = TelescopeArray.load(name or "mmt")
    angle = rng.uniform(-np.pi, np.pi)
    places = np.array([t.east_m + 1j * t.north_m for t in array.telescopes]) * np.exp(-1j * angle)
    before, after = (max(shadow.length * rng.uniform(1.2, 3), 250 * g.exposure + shadow.length / 2) for _ in range(2))
    if family == "edge":
        before, after = (max(shadow.length * rng.uniform(0.25, 1), 30 * g.exposure) for _ in range(2))
    time = np.arange(-before - np.abs(places).max() / 2e3, after + np.abs(places).max() / 2e3, g.exposure)
    instants = time[:, None] + g.exposure * ((np.arange(PARTS) + 0.5) / PARTS - 0.5)
    light = np.array([shadow.flux(instants, z).mean(axis=1) for z in places])
    share = 1.0 if rng.random() < 0.35 else events.spread(rng, min(0.05 / (1 - light.min()), 0.9), 1)
    stated = family == "ring" or rng.random() < 0.3
    shares = np.full(len(places), share)
    if not stated and share < 1 and rng.random() < 0.5:  # each telescope sees another amount of sky
        shares = share / (share + (1 - share) * rng.lognormal(0, 0.15, len(places)))
    change = (light - 1) * shares[:, None]
    contrast = np.linalg.norm(change - change.mean(axis=1, keepdims=True))
    sigma = min(contrast / events.spread(rng, 8, 1000), 0.5)
    noise = rng.standard_normal(change.shape)
    if rng.random() < 0.3:  # scintillation, which with the white noise has unit power at low frequencies
        noise = 0.7 * noise + 0.7 * signal.lfilter([0.2], [1, -0.8], rng.standard_normal(change.shape), axis=1)
    start = rng.uniform(10, 8e4)
    channels = [Channel(n, start + time, f) for n, f in zip(array.names, 1 + change + sigma * noise, strict=True)]
    options = {"at": f"{start + (0 if family in ('edge', 'round') else rng.uniform(-0.5, 0.5) * shadow.length)}s"}
    if rng.random() < 0.5:
        options |= {"distance": f"{g.distance}au", "speed": f"{g.speed}m/s"}
    if stated:
        options["star_fraction"] = share
    truth = {
        key: value + start * key.endswith(("ersion_s", "time_s")) * ("scale" not in key)
        for key, value in shadow.truth.items()
    }
    if "drop" in truth:
        truth["drop"] *= shares.mean()
        if np.ptp(shares) and name != "veritas":  # unlike telescopes have unlike weights in it
            del truth["drop"]
    if name == "magic-lst1" and family != "round":  # its origin lies apart from its middle, where times are given
        truth = {key: value for key, value in truth.items() if not key.endswith(("ersion_s", "time_s"))}
    second = 0.0
    if shadow.second_star:
        left = shadow.second_star(instants, lambda values: values.mean(axis=1))
        second = np.sqrt(left * np.sum(shares**2)) / sigma
    setup = Setup(array, Star(), band=events.BAND)
    return Case(family, Recording(channels), setup, options, truth, contrast / sigma, second)


def fitted(seed):
    case = drawn(seed)
    outcome = {"seed": seed, "family": case.family, "snr": case.snr, "second_star": case.second_star}
    try:
        fit = occulta.fit(case.recording, setup=case.setup, **case.options)
    except occulta.OccultaError as error:
        return outcome | {"refused": str(error)}
    chosen = next(one.family for one in fit.families if one.chosen)
    held, pulls = {}, {}
    for key, truth in case.truth.items():
        own = fit.parameters.get(key)
        if (
            own
            and own.value is not None
            and own.sigma
            and "if the body is round" not in own.note * (case.family not in ("chord", "partial"))
        ):
            ends = [(own.low, own.high), (own.low_95, own.high_95)]
            held[key] = [(low is None or low <= truth) and (high is None or truth <= high) for low, high in ends]
            pulls[key] = (own.value - truth) / own.sigma
    mirrored = len(case.recording.channels) > 1 and fit.details["alternatives"]
    warned = bool(mirrored) or any(note.startswith(WARNINGS) for note in fit.notes)
    return outcome | {"chosen": chosen, "held": held, "pulls": pulls, "warned": warned, "fits": fit.quality.fits}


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
    for family in events.FAMILIES:
        own = [one for one in done if one["family"] == family]
        held = np.array([pair for one in own for pair in one["held"].values()])
        shares = held.mean(axis=0)
        right = sum(one["chosen"] == family for one in own)
        measured = f"{shares[0]:.3f} and {shares[1]:.3f} of {len(held)} values; chosen in {right} of {len(own)} fits"
        enough = all(
            share > level or binomial(share, level, len(own))
            for share, level in zip(shares, (0.6827, 0.95), strict=True)
        )
        yield f"{family}: within the 68 % and 95 % intervals", measured, enough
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


def families():
    yield from summary(many(fitted, zip(range(FIRST, FIRST + COUNT))))


CHECKS = {"families": families}
