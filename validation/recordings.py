"""Clocks, readouts and saturation, found in what loggers record. The loggers share no code with the project."""

import contextlib
import tempfile

import numpy as np

import occulta
from occulta.instrument.readout import Readout
from occulta.recording.clocks import synchronised
from occulta.recording.readout_check import unstated_filters
from occulta.recording.saturation import unsaturated
from tests.loggers import SHAPES, flashing, logged, steady
from tests.released import surface

from . import binomial


def _array(rng, lights, seconds, **each):
    """Four telescopes; `each` has one value for each of them."""
    own = [{key: values[n] for key, values in each.items()} for n in range(4)]
    return occulta.Recording(
        [occulta.Channel(f"T{n + 1}", *logged(rng, lights[n], seconds, **own[n])) for n in range(4)]
    )


def clocks(count=200):
    pulls, drifts, errors, refused, invented = [], [], [], 0, 0
    for seed in range(count):
        rng = np.random.default_rng(seed)
        seconds, flashes = rng.uniform(30, 90), rng.integers(4, 16)
        times, shape = rng.uniform(5, seconds - 5, flashes), list(SHAPES)[seed % 3]
        width, heights = 10 ** rng.uniform(-3, -1.7), rng.uniform(0.2, 0.6, flashes)
        offset, drift = np.r_[0, rng.uniform(-4, 4, 3)], np.r_[0, rng.uniform(-3e-4, 3e-4, 3)]
        rate, tau = rng.choice([300, 600, 1200], 4), rng.choice([0, 1.5e-3, 3e-3], 4)
        lights = [flashing(times, heights * rng.uniform(0.6, 1.4, flashes), width, shape) for _ in range(4)]
        made = _array(rng, lights, seconds, rate=rate, tau=tau, offset=offset, drift=drift, red=[5] * 4)
        stated = [
            occulta.Channel(c.name, c.time, c.flux, time_constant=t) for c, t in zip(made.channels, tau, strict=True)
        ]
        try:
            found = synchronised(occulta.Recording(stated)).clocks[1:]
        except occulta.OccultaError:
            refused += 1
            continue
        for clock, a, b in zip(found, offset[1:], drift[1:], strict=True):
            pulls.append((clock.offset_s - a - b * clock.time_s) / clock.offset_error_s)
            drifts.append((clock.drift_ppm - 1e6 * b) / clock.drift_error_ppm)
            errors.append(clock.offset_error_s)
    yield "runs in which the offsets were measured", f"{count - refused} of {count}", refused <= 0.05 * count
    yield "median error of an offset", f"{1e3 * np.median(errors):.2f} ms", None
    for name, values in ("offsets", np.abs(pulls)), ("drifts", np.abs(drifts)):
        inside = np.mean(values < 1), np.mean(values < 2)
        honest = all(x > p or binomial(x, p, count) for x, p in zip(inside, (0.683, 0.954), strict=True))
        yield f"{name} within 1σ and 2σ; the worst", f"{inside[0]:.2f}, {inside[1]:.2f}; {values.max():.1f}σ", honest
    for seed in range(count):
        rng = np.random.default_rng([1, seed])
        lights = [flashing(rng.uniform(0, 40, rng.integers(2, 60)), 0.3, 0.004) for _ in range(4)]
        try:
            invented += bool(synchronised(_array(rng, lights, 40, rate=[300] * 4)))
        except occulta.OccultaError:
            continue
    yield "offsets invented from unrelated flashes", f"{invented} of {count}", invented == 0


def roll_offs(count=100):
    def found(seed, seconds, rate, **readout):
        rng = np.random.default_rng(seed)
        dip = flashing([seconds / 2], -0.5, 0.02)
        made = _array(rng, [dip] * 4, seconds, rate=[rate] * 4, **{k: [v] * 4 for k, v in readout.items()})
        return unstated_filters(made, [Readout()] * 4).get("T1", Readout())

    for seconds, rate, tau, red in (3, 1000, 5e-3, 0), (20, 300, 3e-3, 0), (20, 1200, 1.5e-3, 10):
        ratios = np.array([found(seed, seconds, rate, tau=tau, red=red).time_constant for seed in range(count)]) / tau
        low, high = np.quantile(ratios[ratios > 0], [0.05, 0.95])
        yield (
            f"{1e3 * tau:g} ms in {seconds} s at {rate} Hz, 1/f below {red} Hz",
            f"found in {np.sum(ratios > 0)} of {count}; nine in ten within {low:.2f} to {high:.2f} of it",
            np.mean(ratios > 0) >= 0.9 and 0.7 < low < high < 1.3,
        )
    ratios = np.array([found(seed, 30, 300, corner=3).high_pass for seed in range(count)]) / 3
    yield (
        "a 3 Hz coupling in 30 s",
        f"found in {np.sum(ratios > 0)} of {count}, at {np.median(ratios):.2f} of it",
        ratios.all(),
    )
    false = sum(bool(found(seed, (3, 20, 60)[seed % 3], 600, red=seed % 4 * 30)) for seed in range(3 * count))
    yield "filters invented in white and red noise", f"{false} of {3 * count}", false <= 0.01 * 3 * count


def saturation(count=300):
    def counted(values):
        made = occulta.Recording([occulta.Channel("T1", np.arange(values.size) / 300, values)])
        return unsaturated(made).channels[0].saturated

    false = exact = 0
    for seed in range(count):
        rng = np.random.default_rng(seed)
        step = 0.01 * 10 ** rng.uniform(-2, -0.3)
        values = np.round(logged(rng, steady, 20, 300, tau=3e-3 * (seed % 2))[1] / step) * step
        false += bool(counted(values)) + bool(counted(rng.poisson(10 ** rng.uniform(-1, 3), 5000).astype(float)))
        rail = np.quantile(values, rng.uniform(0.5, 0.98), method="lower")
        exact += counted(np.minimum(values, rail)) == np.sum(values >= rail)
    yield "clipped runs whose saturated samples are counted exactly", f"{exact} of {count}", exact >= 0.9 * count
    yield "saturation invented in quantised noise and photon counts", f"{false} of {2 * count}", false == 0


def released():
    """The JSON keys of the commands that are too slow for the tests."""
    releases = surface.releases()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        surface.keys(surface.RUNS["simulate"])
        for name, line in surface.SLOW_RUNS.items():
            now = set(surface.keys(line))
            for version, release in releases.items():
                lost = sorted(set(release["keys"][name]) - now)
                yield f"keys of version {version} that are lost from {name}", ", ".join(lost) or "none", not lost


CHECKS = {"released": released, "flashes": clocks, "roll-offs": roll_offs, "saturation": saturation}
