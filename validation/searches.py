"""Do the search's SNRs, false-alarm rates, vetoes and limits hold?"""

from collections import Counter

import astropy.units as u
import numpy as np

import occulta
from occulta import Event, Setup, Star
from occulta.searching.filter.coarse import coarse_snr
from occulta.searching.filter.whitened import whiten
from occulta.searching.region import Region
from occulta.searching.survey.segmentation import Segmentation
from occulta.searching.survey.settings import Settings
from occulta.searching.vetoes.rounds import Searcher

from . import many

RED = Setup(noise="realistic")
REGION = Region.of("20au..100au", None, "30m..1km", None, 0.97, False)


def unit_scatter():
    for name, star in ("V = 12", Star()), ("V = 8, scintillation dominates", Star(vmag=8, radius="14uas")):
        segmentation = Segmentation(
            occulta.simulate(RED.replace(star=star), duration="1h", seed=1), Settings(None, REGION)
        )
        variances = []
        for _, chunk in segmentation.chunks(set()):
            searcher = Searcher(chunk)
            data, own = whiten(searcher.streams, searcher.noise), []
            for octave in searcher.bank.octaves:
                core = slice(chunk.core.start >> octave.level, chunk.core.stop >> octave.level)
                own += [
                    coarse_snr(data, octave.with_coarse(row[None]))[0][core].var()
                    for row in octave.table[: octave.coarse : 3]
                ]
            sums = data.sums[chunk.core]
            variances.append(own + [np.var(sums[n:] - sums[:-n]) / searcher.noise.boxes[n] for n in (30, 150, 500)])
        scatter = np.sqrt(np.mean(variances, axis=0))
        yield (
            f"{name}, scatter of {scatter.size} templates' SNRs",
            f"{scatter.min():.3f} to {scatter.max():.3f}",
            np.abs(scatter - 1).max() < 0.05,
        )


def false_alarms():
    rates, hours = [], 0.0
    for seed in range(20):
        found = occulta.search(occulta.simulate(RED, duration="1h", rate="500Hz", stars=10, seed=seed))
        rates += [row["false_alarms_per_hour"] for row in found.candidates]
        hours += found.time["live_s"] / 3600
    for rate in 0.1, 0.3, 1, 3, 10, 30:
        count = int(np.sum(np.array(rates) <= rate * 1.0001))
        expected = rate * hours
        holds = abs(count - expected) < 3 * np.sqrt(
            expected * 4 / 3
        )  # the background, three times as long, is counted too
        yield f"candidates under {rate} an hour in {hours:.0f} star-hours", f"{count}, against {expected:.0f}", holds


def recovered_snr():
    for array, duration, vmag in ("veritas", "1h", 11), ("ctao-south", "20min", 11):
        setup = Setup(array, Star(vmag=vmag), noise="realistic")
        recording = occulta.simulate(setup, duration=duration, rate="500Hz", seed=2)
        rows = occulta.search(recording, radius="150m..1km", injections=2600, slides=0).injections
        ratios = np.array([(row["snr"] or 0) / row["optimal_snr"] for row in rows if row["optimal_snr"] > 8])
        holds = np.median(ratios) >= 0.95 and ratios.size >= 1000
        yield (
            f"{array}, {ratios.size} injections above SNR 8, recovered over optimal",
            f"median {np.median(ratios):.3f}, tenth percentile {np.quantile(ratios, 0.1):.3f}",
            holds,
        )

        segmentation = Segmentation(
            recording, Settings(None, Region.of("20au..100au", None, "150m..1km", None, 0.97, False))
        )
        times = np.array(segmentation.parts[1:]) * segmentation.length * segmentation.grid.step
        events = [Event(angle=n * u.rad, time=time * u.s) for n, time in enumerate(times)]
        found = occulta.search(
            occulta.simulate(setup, events, duration=duration, rate="500Hz", seed=2), radius="150m..1km", slides=0
        )
        hits = [
            [row["snr"] / occulta.snr(setup, e) for row in found.candidates if abs(row["time_s"] - e.time.value) < 1]
            for e in events
        ]
        ratio = np.median([max(own, default=0) for own in hits])
        yield (
            f"{array}, {len(events)} events on chunk boundaries",
            f"median {ratio:.3f}",
            ratio >= 0.95 and all(len(own) == 1 for own in hits),
        )


def _messy_hour(seed):
    rng = np.random.default_rng(seed)
    setup = Setup(star=Star(vmag=11), noise="realistic")
    events = [
        Event(
            rng.uniform(200, 700) * u.m,
            rng.uniform(25, 80) * u.au,
            rng.uniform(8, 33) * u.km / u.s,
            rng.uniform(-1200, 1200) * u.m,
            rng.uniform(0, 360) * u.deg,
            time * u.s,
        )
        for time in np.arange(30, 3600, 60) + rng.uniform(-20, 20, 60)
    ]
    recording = occulta.simulate(setup, events, duration="1h", seed=rng, mimics="all", mimic_interval="120s")
    found = occulta.search(recording)
    real = [e for e in events if occulta.snr(setup, e) > 10]
    lost = [
        e.time.value
        for e in real
        if not any(abs(row["time_s"] - e.time.value) < 0.3 and row["snr"] > 7 for row in found.candidates)
    ]
    shadows = np.array([-9, *(one.time_s for one in found.candidates if one.explained and one.snr > 7)])
    unsure = sum(np.abs(shadows - e.time.value).min() > 0.3 for e in real) - len(lost)
    fakes = [row for row in recording.truth if row["kind"] not in ("event", "hum")]
    # Noise alone gives an SNR of 7 once in some hundred hours.
    false = [
        row
        for row in found.candidates
        if row["snr"] > 7 and all(abs(row["time_s"] - e.time.value) > 0.5 for e in events)
    ]
    blamed = [
        min(
            fakes,
            key=lambda fake: abs(fake["time_s"] - row["time_s"]) - 3 * fake["width_s"] * (fake["kind"] == "cloud"),
        )["kind"]
        for row in false
    ]
    return len(real), len(lost), unsure, len(fakes), blamed, 1 - found.time["live_s"] / 3600


def mimics():
    real, lost, unsure, fakes, blamed, dead = zip(*many(_messy_hour, zip(range(12))), strict=True)
    passed = Counter(kind for kinds in blamed for kind in kinds)
    yield (
        f"of {sum(fakes)} mimics, those that stand above the noise",
        f"{passed.total()} {dict(passed)}",
        passed.total() <= 0.01 * sum(fakes),
    )
    yield f"of {sum(real)} events above SNR 10, those lost", sum(lost), sum(lost) <= 0.02 * sum(real)
    yield "further ones that stay candidates, but fail the shadow test", sum(unsure), None
    yield "share of the time that was cut", f"{np.mean(dead):.3f}", None


def _survey(seed, per_deg2):
    """Two minutes of a sky with `per_deg2` bodies above 100 m, at 40 au and 25 km/s."""
    rng, half = np.random.default_rng(seed), 6e3
    count = rng.poisson(per_deg2 * np.degrees(1) ** 2 * 2 * half * 25e3 * 120 / (40 * u.au).si.value ** 2)
    radii = np.minimum(100 * rng.random(count) ** (-1 / 2.5), 3000)
    events = [
        Event(
            r * u.m,
            "40au",
            "25km/s",
            rng.uniform(-half, half) * u.m,
            rng.uniform(0, 360) * u.deg,
            rng.uniform(0, 120) * u.s,
        )
        for r in radii
    ]
    recording = occulta.simulate(RED.replace(star=Star(vmag=11)), events, duration="120s", rate="250Hz", seed=rng)
    result = occulta.limits(
        occulta.search(
            recording,
            distance="40au",
            speed="25km/s",
            radius="100m..600m",
            longest="2s",
            injections=40,
            slides=3,
            seed=seed,
        )
    )
    truth = [per_deg2 * (row["radius_m"] / 100) ** -2.5 for row in result.radii]
    row = result.radii[0]
    free = all((r["upper_limit_per_deg2"] or np.inf) >= t for r, t in zip(result.radii, truth, strict=True))
    return (
        (row["power_law_high_per_deg2"] or np.inf) >= truth[0],
        (row["power_law_low_per_deg2"] or 0) <= truth[0],
        free,
        result.conditions["events"],
    )


def limit_coverage():
    for per_deg2 in 4e12, 1.2e13:
        above, below, free, events = np.array(
            many(_survey, ((seed + round(per_deg2 / 1e10), per_deg2) for seed in range(100)))
        ).mean(axis=0)
        least = 0.95 - 2 * np.sqrt(0.95 * 0.05 / 100)
        measured = f"upper {above:.2f}, lower {below:.2f}, upper for any sizes {free:.2f}"
        yield (
            f"100 surveys of {events:.1f} events each, 95 % bounds that hold",
            measured,
            min(above, below, free) >= least,
        )


def injections():
    """An injection is added to filtered data.

    Here the same shadows are simulated into the raw data, in the same noise.
    """
    setup, options = RED.replace(star=Star(vmag=11)), {"duration": "1h", "rate": "500Hz", "seed": 5}
    ranges = {"radius": "150m..1km", "slides": 0}
    rows = occulta.search(occulta.simulate(setup, **options), injections=500, **ranges).injections
    times = np.array([row.time_s for row in rows])
    rows = [row for row in rows if np.sum(np.abs(times - row.time_s) < 3) == 1 and row.optimal_snr > 4]
    keys = {"radius_m": u.m, "distance_au": u.au, "speed_km_s": u.km / u.s, "impact_m": u.m, "angle_deg": u.deg}
    events = [Event(*(row[key] * unit for key, unit in keys.items()), row.time_s * u.s) for row in rows]
    found = occulta.search(occulta.simulate(setup, events, **options), **ranges).candidates
    raw = np.array([max((one.snr for one in found if abs(one.time_s - row.time_s) < 1), default=0) for row in rows])
    fast = np.array([row.snr if row.snr and not row.reason else 0 for row in rows])
    ratios = fast[both := (fast > 7) & (raw > 7)] / raw[both]
    yield (
        f"{both.sum()} shadows, the injection's SNR over that in the raw data",
        f"median {np.median(ratios):.3f}; nine in ten from {np.quantile(ratios, 0.05):.2f} to "
        f"{np.quantile(ratios, 0.95):.2f}",
        abs(np.median(ratios) - 1) < 0.02,
    )
    differing = np.sum((fast > 7) != (raw > 7))
    holds = abs(np.sum(fast > 7) - np.sum(raw > 7)) <= 3 * np.sqrt(differing)
    yield "found above SNR 7, as injections and in the raw data", f"{np.sum(fast > 7)} and {np.sum(raw > 7)}", holds


CHECKS = {
    "injections": injections,
    "unit-scatter": unit_scatter,
    "mimics": mimics,
    "limits": limit_coverage,
    "recovered-snr": recovered_snr,
    "false-alarms": false_alarms,
}
