"""Fits. `SORA_PYTHON` is the Python of an environment with sora-astro 0.3.3; `OCCULTA_SAMPLES` is the sample data."""

import itertools
import os
import subprocess
import time
from pathlib import Path

import occulta
from occulta import Event, Setup

from . import released, script, seconds

CHARIKLO = (
    Path(os.environ.get("OCCULTA_SAMPLES", "../shared/data")).resolve() / "light-curves" / "chariklo-outeniqua.dat"
)
_SORA = """
import sys, time
from sora import LightCurve
curve = LightCurve(name="Outeniqua", file=sys.argv[1], exptime=0.1)
curve.set_vel(vel=22.004)
curve.set_dist(dist=14.66)
curve.set_star_diam(d_star=0.23)
curve.set_filter(central_bandpass=0.7, delta_bandpass=0.3)
start = time.process_time()
curve.occ_lcfit()
print(time.process_time() - start)
"""


_FITS = """
import sys, time, occulta
from occulta import Event, Setup
setup, event, options, sampling = eval(sys.argv[1])
recordings = [occulta.simulate(setup, event, seed=seed, **sampling) for seed in range(5)]
occulta.fit(recordings[0], "30s", **options)
start = time.process_time()
for recording in recordings:
    occulta.fit(recording, "30s", **options)
print((time.process_time() - start) / len(recordings))
"""
_SMALL = "Event(time='30s'), {}, {}"
_ASTEROID = (
    "Event('30km', '2.5au', '15km/s', '12km', '40deg', '30s'), dict(distance='2.5au', speed='15km/s'), "
    "dict(rate='300Hz')"
)
_CASES = {
    "seven parameters, VERITAS": f"Setup(), {_SMALL}",
    "the same in realistic noise": f"Setup(noise='realistic'), {_SMALL}",
    "an asteroid": f"Setup(), {_ASTEROID}",
    "an asteroid in realistic noise": f"Setup(noise='realistic'), {_ASTEROID}",
}


def small(folder):
    old = released(folder, "0.2.0")
    for name, case in _CASES.items():
        turns = [[float(script(_FITS, source, case)) for source in (None, old)] for _ in range(2)]  # speeds drift
        ours, before = map(min, zip(*turns, strict=True))
        yield f"{name}, CPU", f"{ours:.2f} s: {ours / before:.2f} times the {before:.2f} s of version 0.2.0"
    recording = occulta.simulate(events=Event(time="30s"), seed=1)
    yield (
        "with 2,000 effective samples of the posterior",
        f"{seconds(lambda: occulta.fit(recording, '30s', posterior=True), 2):.1f} s",
    )


def _fit_seconds(setup, event, rate, **options):
    recordings = [occulta.simulate(setup, event, duration="30s", rate=rate, seed=seed) for seed in range(8)]
    return seconds(lambda: [occulta.fit(one, "15s", **options) for one in recordings], 2, time.process_time) / 8


def readout(_):
    """The same events and seeds, with and without a time constant of 3 ms."""
    asteroid = Event("30km", "2.5au", "15km/s", "12km", "40deg", "15s")
    cases = {
        "a small body": (Event(time="15s"), "1kHz", {}),
        "an asteroid": (asteroid, "300Hz", {"distance": "2.5au", "speed": "15km/s"}),
    }
    for (name, (event, rate, options)), noise in itertools.product(cases.items(), ("white", "realistic")):
        setups = Setup(noise=noise), Setup(noise=noise, time_constant="3ms")
        plain, slow = (_fit_seconds(setup, event, rate, **options) for setup in setups)
        yield f"{name} behind a readout in {noise} noise, CPU", f"{slow:.2f} s: {slow / plain:.2f} times that without"


def chord(folder):
    if not CHARIKLO.is_file():
        yield "Chariklo", "skipped, as the sample is absent"
        return
    recording = occulta.read(CHARIKLO)
    setup = Setup("mmt", band="550nm..850nm")
    ours = seconds(
        lambda: occulta.fit(recording, "76885s", setup, distance="14.66au", speed="22.004km/s", star_radius="10.8uas"),
        5,
        time.process_time,
    )
    yield "Chariklo's chord, with errors", f"{ours:.3f} s"
    if python := os.environ.get("SORA_PYTHON"):
        theirs = float(
            subprocess.run(
                [python, "-c", _SORA, CHARIKLO], check=True, capture_output=True, text=True, cwd=folder
            ).stdout.split()[-1]
        )
        yield "SORA's occ_lcfit with its defaults", f"{theirs:.1f} s: {theirs / ours:.0f} times"


BENCHMARKS = {"fit": small, "fit-readout": readout, "chord": chord}
