"""Can a search state a discovery? Its shadow test, its p-values, its ranking, and limits over many nights."""

import json
import math
import os
import tempfile
from dataclasses import replace
from pathlib import Path

import astropy.units as u
import numpy as np
from scipy import stats

import occulta
from benchmarks import released, script
from occulta import Binary, Ellipse, Event, Setup, Star
from occulta.model.view import observe

from . import disturbances, many, mishaps, unseen

KUIPER = {"distance": "30au..60au", "speed": "20km/s..30km/s"}
RED = Setup(noise="realistic")
SKIES = {"bright": Setup(star=Star("A0V", 10.5, 0, "11uas")), "faint": RED.replace(star=Star("A0V", 11))}
# Each sky with the star's share and narrow ranges; and the faint one with neither, which leaves a shadow most freedom.
CASES = ("bright", False), ("faint", False), ("faint", True)
BANDS = [8, 15, 30, 50, np.inf]  # of the SNR
SEED = int(os.environ.get("DISCOVERIES_SEED", 200))  # the shadow test was developed on those below
DISTURBANCES = 600  # of each group, of which 500 lie above SNR 15
APART, RATE = 6.0, 500  # seconds between events, and samples in a second


def _by_snr(rows):
    """From rows of an SNR and an outcome."""
    snr, outcome = np.array(rows, float).T
    inside = [(snr >= low) & (snr < high) for low, high in zip(BANDS, BANDS[1:], strict=False)]
    return ", ".join(f"{outcome[own].sum():.0f}/{own.sum()}" for own in inside), outcome[snr >= 30].mean()


def _near(events, times):
    return np.abs(times[:, None] - [-99, *(one.time_s for one in events)]).min(axis=1) < APART / 3


def _explained_at(found, times):
    """Judged each alone. In a search, the disturbances that fail also lower the significance of those that pass."""
    return _near([one for one in found.candidates if one.explained and one.snr > 7], times)


def _confirmed_at(found, times):
    """As each would be alone."""
    odds = [
        one
        for one in found.candidates
        if one.explained and (one.log10_odds or 0) >= math.log10(found.cuts.confirming_odds)
    ]
    return _near(odds, times)


def _searched(recording, blind, **options):
    if blind:
        channels = tuple(replace(channel, star_fraction=None) for channel in recording.channels)
        return occulta.search(replace(recording, channels=channels), **options)
    return occulta.search(recording, **KUIPER, **options)


def _disturbed(sky, blind, family, count):
    rng = np.random.default_rng([SEED, len(sky), blind, *family.__name__.encode()])
    recording = occulta.simulate(SKIES[sky], duration=f"{APART * count}s", rate=f"{RATE}Hz", seed=rng)
    times, snrs = (np.arange(count) + 0.5) * APART, rng.permutation(np.geomspace(10, 150, count))
    around = np.arange(-APART * RATE // 2, APART * RATE // 2) / RATE
    inverse = np.sum(1 / observe(SKIES[sky]).power(np.fft.rfftfreq(around.size, 1 / RATE).clip(0.1)), axis=0)
    lights = [channel.median() * channel.star_fraction[0] for channel in recording.channels]
    for n, snr in enumerate(snrs):
        change = family(rng)((around - rng.random() / RATE) / np.exp(rng.uniform(np.log(0.015), np.log(0.2))))
        change *= snr / np.sqrt(4 * np.abs(np.fft.rfft(change) / RATE) ** 2 @ inverse / APART)
        for channel, light in zip(recording.channels, lights, strict=True):
            channel.flux[0, n * around.size : (n + 1) * around.size] += light * change
    found = _searched(recording, blind, longest="3s", slides=1)
    return np.c_[snrs, _explained_at(found, times), _near(found.detections, times), _confirmed_at(found, times)]


def _false_rates(rows):
    counts = [_by_snr(rows[:, [0, column]])[0] for column in (1, 2, 3)]
    strong = rows[rows[:, 0] > 15]
    shares = strong[:, 1:].mean(axis=0)
    text = f"explained {counts[0]}; detections {counts[1]}; confirmed {counts[2]}"
    return f"{text}; of {len(strong)} above 15: {', '.join(f'{100 * share:.1f} %' for share in shares)}", shares


def false_shadows():
    yield "counts are at SNR", "10-15, 15-30, 30-50 and 50-150", None
    groups = []
    for name, families in ("unseen", unseen.UNSEEN), ("known", disturbances.KNOWN + mishaps.KNOWN):
        count = math.ceil(DISTURBANCES / len(families) / len(CASES))
        rows = many(_disturbed, [(*case, one, count) for one in families for case in CASES])
        rows = np.reshape(rows, (len(families), -1, 4))
        for family, own in zip(families, rows, strict=True):
            yield family.__name__, _false_rates(own)[0], None
        groups.append(np.vstack(rows))
        yield f"the {name} families", _false_rates(groups[-1])[0], None
    text, shares = _false_rates(np.vstack(groups))
    yield "all families", text, shares[2] <= 0.005


SHAPES = {
    "round": lambda rng, turn: None,
    "2:1 ellipses": lambda rng, turn: Ellipse(2, turn),
    "contact binaries": lambda rng, turn: Binary(1, 1, turn),
    # The shadow test has tables of none of these.
    "other ellipses": lambda rng, turn: Ellipse(rng.uniform(1.1, 2.5), turn),
    "unequal binaries": lambda rng, turn: Binary(rng.uniform(0.5, 1), 1, turn),
}


def _real(sky, blind, shape, count):
    rng = np.random.default_rng([SEED, len(sky), blind, *shape.encode()])
    times, events = (np.arange(count) + 0.5) * APART, []
    for time in times:
        radius = np.exp(
            rng.uniform(np.log(130 if sky == "bright" else 250), np.log(6000 if shape == "round" else 1300))
        )
        turn = rng.uniform(0, 360) * u.deg
        events.append(
            Event(
                radius * u.m,
                rng.uniform(30, 60) * u.au,
                rng.uniform(20, 30) * u.km / u.s,
                rng.uniform(-1, 1) * (radius + 1300) * u.m,
                rng.uniform(0, 360) * u.deg,
                time * u.s,
                SHAPES[shape](rng, turn),
            )
        )
    recording = occulta.simulate(SKIES[sky], events, duration=f"{APART * count}s", rate=f"{RATE}Hz", seed=rng)
    found = _searched(recording, blind, slides=0)
    listed = found.candidates + found.vetoed
    snrs = [max((one.snr for one in listed if abs(one.time_s - time) < 1), default=0) for time in times]
    return np.c_[snrs, ~_explained_at(found, times), _confirmed_at(found, times)]


def real_shadows():
    yield "counts are at SNR", "8-15, 15-30, 30-50 and above", None
    groups = []
    for shape in SHAPES:
        groups.append(
            rows := np.vstack(many(_real, [(*case, shape, 60 if shape == "round" else 20) for case in CASES]))
        )
        yield shape, f"lost {_by_snr(rows[:, :2])[0]}; confirmed {_by_snr(rows[:, ::2])[0]}", None
    rows = np.vstack(groups)
    for what, (counts, share), low, high in (
        ("lost", _by_snr(rows[:, :2]), 0, 0.01),
        ("confirmed", _by_snr(rows[:, ::2]), 0.9, 1),
    ):
        yield f"all real events, {what}", f"{counts}; {100 * share:.1f} % above 30", low <= share <= high


def five_sigma():
    radius = 200 * u.m
    for _ in range(4):
        radius *= (15 / occulta.snr(RED, Event(radius))) ** 0.5
    for name, events in ("with an event of SNR 15", [Event(radius, time="321s")]), ("alone", []):
        found = occulta.search(occulta.simulate(RED, events, duration="600s", rate="500Hz", stars=102, seed=1))
        best = min(found.candidates, key=lambda one: one.p_value)
        right = len(found.detections) == len(events) and (not events or best.significance_sigma > 5)
        yield (
            f"{found.time.live_s / 3600:.0f} star-hours of realistic noise {name}",
            f"{len(found.detections)} detections among {len(found.candidates)} candidates; the best has SNR "
            f"{best.snr:.1f}, {best.significance_sigma:.1f} sigma",
            right and (not events or abs(best.time_s - 321) < 0.1),
        )


def _noisy(kind, seed, duration=40):
    """Made rougher by code that the search knows nothing of."""
    rng = np.random.default_rng([seed, *kind.encode()])
    setup = RED.of_telescopes([0]) if kind.startswith("one dish") else RED
    recording = occulta.simulate(setup, duration=f"{duration}s", rate="250Hz", seed=rng)
    count = len(recording.channels[0])
    gusts = np.exp(0.35 * np.interp(np.arange(count) / 250, np.arange(duration + 1), rng.standard_normal(duration + 1)))
    for channel in recording.channels:
        flux = channel.flux[0]
        sigma = np.diff(flux).std() / 2**0.5
        if "heavy" in kind:  # Student's t with three degrees of freedom in each sample, and glitches of 40 ms
            flux += 0.5 * sigma * rng.standard_t(3, count)
            kicks = (rng.random(count) < 0.001) * rng.standard_t(3, count)
            flux += 0.5 * sigma * np.convolve(kicks, np.hanning(12), "same")
        if "unsteady" in kind:  # its level changes from second to second, in all telescopes together
            flux[:] = flux.mean() + (flux - flux.mean()) * gusts
    return recording


def _loudest(kind, seed):
    found = occulta.search(_noisy(kind, seed), **KUIPER, slides=8)
    return min((one.p_value for one in found.candidates), default=1.0), len(found.detections)


def p_values():
    """Rougher kinds than those of `real_noise`. Here the p-values may be too cautious by any factor."""
    for kind in "unsteady", "one dish, heavy-tailed":
        p, detections = np.array(many(_loudest, [(kind, seed) for seed in range(300, 600)])).T
        levels = np.array([0.00135, 0.01, 0.03, 0.1, 0.3])
        below = (p[:, None] <= levels).sum(axis=0)
        yield (
            f"{kind}: of 300 searches, those with p below 0.00135, 0.01, 0.03, 0.1 and 0.3",
            f"{', '.join(map(str, below))}, against 0.4, 3, 9, 30 and 90; {detections.sum():.0f} detections",
            stats.binom.sf(below - 1, 300, levels).min() > 0.003,
        )


def deep_background():
    for kind in "Gaussian", "heavy-tailed":
        found = occulta.search(_noisy(kind, 2, 1200), **KUIPER, slides=300)
        slides = next(one for one in found.background.samples if one.name == "time slides")
        counted, expected = np.array(slides.counted), np.array(slides.expected)
        places = [np.argmax(expected < number) for number in (1000, 100, 10, 1)]
        ratio = counted[places] / expected[places]
        yield (
            f"{kind}, {slides.hours:.0f} hours of slides: events above four ranks, counted and convolved",
            ", ".join(f"{counted[n]} and {expected[n]:.3g}" for n in places),
            np.all(np.abs(ratio - 1) < 0.25 + 3 / np.sqrt(expected[places])),
        )


def grouping():
    with tempfile.TemporaryDirectory() as folder:
        files = [
            occulta.simulate(
                RED.replace(star=Star(vmag=10 + n / 3, radius="14uas")), duration="600s", rate="250Hz", seed=n
            ).write(Path(folder) / f"{n}.h5")
            for n in range(6)
        ]
        ranges = KUIPER | {"radius": "80m..1km"}
        one = occulta.limits(occulta.search(files, **ranges, injections=900))
        six = occulta.limits([occulta.search(file, **ranges, injections=150) for file in files])
    for key in "power_law_high_per_deg2", "upper_limit_per_deg2":
        ratios = [a[key] / b[key] for a, b in zip(one.radii, six.radii, strict=True) if a[key] and b[key]]
        holds = np.abs(np.log(ratios)).max() < np.log(1.15)
        yield f"one search over six, {key} at {len(ratios)} radii", f"{min(ratios):.3f} to {max(ratios):.3f}", holds


_RELEASED = """
import json, warnings
import numpy as np
import occulta
warnings.simplefilter("ignore")
recordings = []
for stored in map(np.load, {paths}):
    rows = zip(["T1", "T2", "T3", "T4"], stored["flux"], stored["shares"])
    channels = [occulta.Channel(name, stored["time"], flux, star_fraction=(share,)) for name, flux, share in rows]
    recordings.append(occulta.Recording(tuple(channels)))
setup = occulta.Setup(star=occulta.Star(radius="14uas"))
print(json.dumps(occulta.search(recordings, setup, **{options}).background))
"""


def _released_background(recordings, options):
    """That of version 0.1.0, which ranks by SNR alone, in the same light curves."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [f"{folder}/{n}.npz" for n in range(len(recordings))]
        for path, channels in zip(paths, (one.channels for one in recordings), strict=True):
            flux, shares = [one.flux[0] for one in channels], [one.star_fraction[0] for one in channels]
            np.savez(path, time=channels[0].time[:], flux=flux, shares=shares)
        return json.loads(script(_RELEASED.format(paths=paths, options=options), released(folder)))


def _gains(name, recordings, injections, **options):
    """Both rankings are tried on the same injections, each at the threshold that its own slides give.

    Version 0.1.0 has no shadow test, so the rankings are compared before it. What that test costs is shown beside.
    """
    before = _released_background(recordings, options)
    found = occulta.search(recordings, injections=injections, **options)
    slides = next(one for one in found.background.samples if one.name == "time slides")
    rows = [one for one in found.injections if one.snr and not one.reason]
    weight = np.array([one.swept_deg2 * one.radius_m**-2.5 for one in rows])
    for hours in 100, 10:
        allowed = round(slides.hours / hours)
        threshold = np.interp(before["hours"] / hours, before["count"], before["snr"])
        old = weight @ [one.snr > threshold for one in rows]
        ranked = weight * [one.rank > slides.loudest[allowed - 1].rank for one in rows]
        new = ranked @ [one.explained for one in rows]
        yield (
            f"{name}, q = 3.5, one false alarm in {hours} star-hours ({allowed} in the slides)",
            f"{ranked.sum() / old:.2f} times the events of version 0.1.0, whose threshold is SNR {threshold:.2f}; "
            f"{new / old:.2f} after the shadow test",
            ranked.sum() > old,
        )


def ranking_gain():
    stars = [RED.replace(star=Star(vmag=vmag, radius="14uas")) for vmag in (9.5, 11, 12, 12.5)]
    recordings = [occulta.simulate(setup, duration="900s", rate="500Hz", seed=n) for n, setup in enumerate(stars)]
    yield from _gains("V = 9.5 to 12.5", recordings, 2400, radius="60m..1km", slides=400)


def ranking_in_rough_noise():
    yield from _gains("heavy tails", [_noisy("heavy-tailed", 3, 1200)], 900, **KUIPER, radius="120m..1km", slides=600)


CHECKS = {
    "false-shadows": false_shadows,
    "real-shadows": real_shadows,
    "five-sigma": five_sigma,
    "p-values": p_values,
    "deep-background": deep_background,
    "grouping": grouping,
    "ranking": ranking_gain,
    "ranking-rough": ranking_in_rough_noise,
}
