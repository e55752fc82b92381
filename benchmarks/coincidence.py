"""Our efficiency against that of a search which filters each telescope alone and asks for two above one threshold."""

from dataclasses import replace

import astropy.units as u
import numpy as np
from scipy import ndimage, optimize, special

import occulta
from occulta import Event, Setup
from occulta.searching.filter.coarse import coarse_snr
from occulta.searching.filter.whitened import whiten
from occulta.searching.region import Region
from occulta.searching.survey.segmentation import Segmentation
from occulta.searching.survey.settings import Settings
from occulta.searching.vetoes.rounds import Searcher

RANGES = {"distance": "40au", "speed": "22km/s..28km/s", "radius": "30m..300m"}
PER_HOUR, STEP = 1.0, 0.002


def _alone(recording, setup):
    """Each telescope's highest SNR over its own whole bank, within the time that a shadow takes to cross the array."""
    region, rows = Region.of(*RANGES.values(), None, 0.97, False), []
    places = setup.array.column("east_m") + 1j * setup.array.column("north_m")
    window = np.abs(places - places[:, None]).max() / region.speed[0] + 0.01  # and 10 ms for the noise in a peak's time
    # The bank depends on the colour of the noise alone, so all telescopes can share one.
    single = setup.replace(array=replace(setup.array, telescopes=setup.array.telescopes[:1]))
    for channel in recording.channels:
        parts = []
        for _, chunk in Segmentation(
            replace(recording, channels=[replace(channel, name=single.array.names[0])]),
            Settings(single, region, slides=0),
        ).chunks(set()):
            searcher = Searcher(chunk)
            data = whiten(searcher.streams, searcher.noise)
            parts.append(
                np.max(
                    [np.repeat(coarse_snr(data, o.with_coarse(o.table))[0], 2**o.level) for o in searcher.bank.octaves],
                    axis=0,
                )[chunk.core]
            )
        rows.append(ndimage.maximum_filter1d(np.concatenate(parts), round(window / STEP) | 1)[::2])
    return np.array(rows)


def _second(rows):
    """The second-highest telescope's SNR, at its best in each second."""
    first = second = np.full(rows[0].size, -9, np.float32)
    for row in rows:
        first, second = np.maximum(first, row), np.maximum(second, np.minimum(first, row))
    return second.reshape(-1, round(0.5 / STEP)).max(axis=1)


def _half(radii, found):
    """The radius at which half are found, from a probit fit in the log of the radius."""

    def cost(x):
        return -special.log_ndtr(np.where(found, 1, -1) * (np.log(radii) - x[0]) / x[1]).sum()

    return np.exp(optimize.minimize(cost, [np.log(radii).mean(), 0.15], method="Nelder-Mead").x[0])


def efficiency(_):
    for array, (low, high) in ("veritas", (140, 300)), ("ctao-south", (90, 330)):
        setup, rng = Setup(array, noise="realistic"), np.random.default_rng(1)
        quiet = occulta.simulate(setup, duration="1800s", rate="500Hz", seed=1)
        ours = occulta.search(quiet, **RANGES, slides=40).background
        rows = _alone(quiet, setup)
        ours = np.interp(PER_HOUR * ours["hours"], ours["count"], ours["snr"])
        slid = np.concatenate([_second([np.roll(row, rng.integers(row.size)) for row in rows]) for _ in range(40)])
        theirs = np.sort(slid)[-round(PER_HOUR * 20)]

        radii = np.geomspace(low, high, 450)[rng.permutation(450)]
        times = np.arange(450) * 12 + 6.5
        events = [
            Event(r * u.m, "40au", "25km/s", rng.uniform(-1, 1) * u.km, rng.uniform(0, 360) * u.deg, t * u.s)
            for r, t in zip(radii, times, strict=True)
        ]
        busy = occulta.simulate(setup, events, duration="5400s", rate="500Hz", seed=2)
        hits = np.array(
            [row["time_s"] for row in occulta.search(busy, **RANGES, slides=0).candidates if row["snr"] > ours]
        )
        coherent = _half(radii, np.abs(times[:, None] - hits).min(axis=1) < 0.5)
        apart = _half(radii, _second(_alone(busy, setup))[times.astype(int)] > theirs)
        yield (
            f"{array}, thresholds for {PER_HOUR:g} false alarm an hour",
            f"SNR {ours:.2f} together, {theirs:.2f} in each of two",
        )
        gain = f"{100 * (1 - coherent / apart):.0f} % smaller, or {(apart / coherent) ** 2.5:.2f} times the events"
        yield f"{array}, radius at half efficiency", f"{coherent:.0f} m against {apart:.0f} m: {gain}"


BENCHMARKS = {"efficiency": efficiency}
