"""Does a camera's file give the light curves, the detections and the densities that it should?"""

import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

import occulta
from occulta.forecasting.detection import threshold
from occulta.report.verdicts import blend_notes
from occulta.studies.demo import FIELD

from .other_camera import Dish, Night, scattered

KUIPER = {"distance": "30au..60au", "speed": "20km/s..30km/s"}
M35 = {"ra": "92.3deg", "dec": "24.3deg"}
REAL = occulta.Setup(noise="realistic")
THRESHOLD = threshold()  # a plan's
_CAMPAIGN_SEED = 50  # the search was developed on campaigns with lower seeds


def half_hour(width, seed, stars=60):
    """Through the meridian, 10° from the zenith, where the field turns by 40°. Some stars saturate their pixels."""
    rng = np.random.default_rng(seed)
    errors = 0.03 * (rng.standard_normal((2, 4)) + 1j * rng.standard_normal((2, 4)))
    dishes = [Dish(f"T{n + 1}", rings=8, width=width, offset=errors[0, n], drift=errors[1, n]) for n in range(4)]
    places, vmag = scattered(stars, 1.05, 6.5, 11.5, rng)
    return Night(places, np.r_[5.5, vmag[1:]], dishes, 1800.0, "2023-12-05T07:50:00", seed=seed)


def kept_snr(night, folder):
    """Each star's SNR over the best possible, from its response to brief dips and its scatter between them."""
    rng, per, count = np.random.default_rng(0), 6000, night.vmag.size
    starts = np.arange(0, night.seconds, 20.0) + rng.integers(0, 1990, (count, int(night.seconds / 20))) / 100
    dipped = np.zeros((count, int(night.seconds * 100)), bool)
    for star, own in enumerate(np.rint(100 * starts).astype(int)):
        dipped[star, (own[:, None] + np.arange(4)).ravel()] = True
    path = night.write(folder / "dips.h5", lambda time: 1 - 0.5 * dipped[:, np.rint(100 * time).astype(int)])
    recording = occulta.extract(path, night.catalogue(folder / "stars.csv"))
    ours, best, depths = np.zeros(count), np.zeros(count), []
    for dish, channel in zip(night.dishes, recording.channels, strict=True):
        best += np.sum([night.best_snr(dish, knot) ** 2 for knot in range(15, 900, 30)], axis=0)
        for star in range(count):
            flux, inside = channel.flux[recording.stars.index(f"s{star}"), :], dipped[star]
            step = (flux - (np.roll(flux, 6) + np.roll(flux, -6)) / 2).reshape(-1, per)
            response = -np.nanmedian(step.ravel()[inside]) / 0.5
            sigma = np.ma.median(np.ma.masked_invalid(np.abs(step)), axis=1).filled(np.inf) / 0.6745 / 1.5**0.5
            ours[star] += np.sum((response / sigma) ** 2) * dish.rate
            depths.append(response / np.nanmedian(flux) / channel.star_fraction[recording.stars.index(f"s{star}")])
    return np.sqrt(ours / best), np.reshape(depths, (-1, count)).mean(axis=0)


def extraction():
    for width in 0.03, 0.055:
        with tempfile.TemporaryDirectory() as folder:
            kept, depth = kept_snr(half_hour(width, 1), Path(folder))
        yield (
            f"spot of {width}°, the SNR of {kept.size} stars over that with the true weights",
            f"mean {kept.mean():.3f}, median {np.median(kept):.3f}, "
            f"{np.sum(kept < 0.9)} below 0.9, least {kept.min():.2f}",
            kept.mean() > 0.9 and np.quantile(kept, 0.1) > 0.9,
        )
        low, middle, high = np.quantile(depth, [0.16, 0.5, 0.84])
        yield (
            "  the depth that their shares give",
            f"{middle:.3f} of the truth ({low:.3f} to {high:.3f})",
            abs(middle - 1) < 0.05,
        )


def crossings():
    for width in 0.03, 0.055:
        night = half_hour(width, 2)
        with tempfile.TemporaryDirectory() as name:
            path = night.write(Path(name) / "quiet.h5")
            found = occulta.search(path, catalogue=night.catalogue(Path(name) / "stars.csv"), **KUIPER)
        crossed = np.abs(np.diff(night.places, axis=0)).sum() / 0.15
        loudest = max((row["snr"] for row in found.candidates), default=0)
        yield (
            f"spot of {width}°, {crossed:.0f} pixels crossed in each telescope",
            f"{len(found.detections)} detections; the loudest candidate has SNR {loudest:.1f}; "
            f"{found.time['live_s'] / found.time['total_s']:.1%} of the time is live",
            not found.detections and loudest < 7,
        )


def _run(folder, start, seed, **options):
    """Four minutes of VERITAS on the Hipparcos stars around M35."""
    path = Path(folder) / f"run{seed}.h5"
    run = M35 | {"date": start, "duration": "240s", "rate": "250Hz", "pointing_error": "0.02deg", "seed": seed}
    return path, occulta.simulate_camera(path, FIELD, REAL, **run, **options)


def campaign():
    """The belt is made 20,000 times denser, so that half an hour holds some hundred events."""
    belt, radii = occulta.Population("dense", 1e11, "250m", 3.5, "42au..45au"), "80m..2km"
    night = {"date": "2027-01-05", "min_altitude": "55deg"}
    plan = occulta.plan(REAL, **M35, **night, population=belt, catalogue=FIELD, radii=radii)
    first, hours = (plan.nights[0][key] for key in ("from_utc", "hours"))
    searches, drawn = [], []
    for n in range(8):
        start = datetime.fromisoformat(first) + timedelta(hours=hours * (n + 0.5) / 8, minutes=-2)
        with tempfile.TemporaryDirectory() as folder:
            path, truth = _run(folder, start.isoformat(), _CAMPAIGN_SEED + n, population=belt, radii=radii)
            options = {"distance": "41au..44au", "radius": radii, "injections": 400, "seed": n}
            searches.append(occulta.search(path, catalogue=FIELD, **options))
        drawn += truth
    found = occulta.combine(searches)
    strong = [one for one in found.candidates if one.snr >= THRESHOLD and one.explained]
    expected = found.time.total_s / found.recordings[0]["stars"] / 3600 / plan.rows()[0]["hours_per_event"]
    yield (
        f"shadows above SNR {THRESHOLD:.2f} in {found.time.live_s / 3600:.0f} star-hours, against the plan",
        f"{len(strong)} against {expected:.0f} ± {expected**0.5:.0f}",
        abs(len(strong) - expected) < 2 * expected**0.5,
    )
    sure = sum(one.snr >= THRESHOLD for one in found.detections)
    yield "of them, detections above 3σ", str(sure), abs(sure - expected) < 2 * expected**0.5
    moved = [one for one in found.detections if not _stars_of(one, drawn) & {one.star}]
    warned = [
        one for one in moved if any(star in " ".join(blend_notes(found, [one])) for star in _stars_of(one, drawn))
    ]
    yield (
        "detections that were not put in on that star",
        f"{len(moved)} of {len(found.detections)}; for {len(warned)} a note names the blended star that had it",
        len(moved) == len(warned),
    )
    for confidence in 0.95, 0.99865:  # of each bound
        row = min(occulta.limits(searches, confidence=confidence).radii, key=lambda row: abs(row["radius_m"] - 250))
        truth = belt.larger_than(row["radius_m"])
        best, low, high = (row[f"power_law{end}_per_deg2"] / truth for end in ("", "_low", "_high"))
        yield (
            f"the density from limits over the one put in, with bounds at {confidence:.1%}",
            f"{best:.2f} ({low:.2f} to {high:.2f})",
            low < 1 < high,
        )


def _stars_of(event, drawn):
    return {row["star"] for row in drawn if abs(row["time_s"] - event.time_s) < 0.3}


def disturbances():
    with tempfile.TemporaryDirectory() as folder:
        runs = [_run(folder, f"2027-01-06T0{4 + n}:00", n, mimics="all", mimic_interval="40s") for n in range(2)]
        found = occulta.search([path for path, _ in runs], catalogue=FIELD, distance="30au..60au")
    yield (
        f"{sum(len(truth) for _, truth in runs)} meteors, satellites, flashes and clouds",
        f"{len(found.detections)} detections; {len(found.vetoed)} events were vetoed, "
        f"and {found.time.live_s / found.time.total_s:.1%} of the time is live",
        not found.detections,
    )


CHECKS = {"extraction": extraction, "crossings": crossings, "campaign": campaign, "camera-mimics": disturbances}
