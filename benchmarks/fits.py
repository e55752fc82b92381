"""Fits. `SORA_PYTHON` is the Python of an environment with sora-astro 0.3.3; `OCCULTA_SAMPLES` is the sample data."""

import os
import subprocess
from pathlib import Path

import occulta
from occulta import Event, Setup

from . import seconds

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
start = time.perf_counter()
curve.occ_lcfit()
print(time.perf_counter() - start)
"""


def small(_):
    recording = occulta.simulate(events=Event(time="30s"), seed=1)
    yield "seven parameters, VERITAS", f"{seconds(lambda: occulta.fit(recording, '30s'), 2):.2f} s"
    yield (
        "with 2,000 effective samples of the posterior",
        f"{seconds(lambda: occulta.fit(recording, '30s', posterior=True)):.1f} s",
    )


def chord(folder):
    if not CHARIKLO.is_file():
        yield "Chariklo", "skipped, as the sample is absent"
        return
    recording = occulta.read(CHARIKLO)
    setup = Setup("mmt", band="550nm..850nm")
    ours = seconds(
        lambda: occulta.fit(recording, "76885s", setup, distance="14.66au", speed="22.004km/s", star_radius="10.8uas"),
        3,
    )
    yield "Chariklo's chord, with errors", f"{ours:.3f} s"
    if python := os.environ.get("SORA_PYTHON"):
        theirs = float(
            subprocess.run(
                [python, "-c", _SORA, CHARIKLO], check=True, capture_output=True, text=True, cwd=folder
            ).stdout.split()[-1]
        )
        yield "SORA's occ_lcfit with its defaults", f"{theirs:.1f} s: {theirs / ours:.0f} times"


BENCHMARKS = {"fit": small, "chord": chord}
