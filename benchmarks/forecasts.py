"""Forecasts and plans."""

import astropy.units as u
import numpy as np

import occulta
from occulta import Event, Setup
from occulta.fitting.grids.tables import direct_chi2
from occulta.model.scene import Scene
from occulta.model.view import observe

from . import command, released, script, seconds

_EVENT = "import sys; from occulta import *; simulate(events=Event(time='30s'), seed=1).write(sys.argv[1])"
_LIBRARIES = """
import gc, os
gc.disable()
import numpy, astropy.units, scipy.special, numba.core.registry
numba.core.registry.cpu_target.target_context.refresh()
os._exit(0)
"""


def start(folder):
    old, path = released(folder, "0.2.0"), folder / "event.h5"
    script(_EVENT, old, path)  # version 0.2.0 cannot read today's setups
    for arguments in ["--help"], ["forecast"], ["fit", path, "--at", "30s"]:
        turns = [[command(*arguments, source=source)[0] for source in (None, old)] for _ in range(5)]
        ours, before = map(min, zip(*turns, strict=True))
        yield f"occulta {arguments[0]}", f"{ours:.2f} s: {ours / before:.2f} times the {before:.2f} s of version 0.2.0"
    yield "loading NumPy, Astropy's units, SciPy and Numba alone", f"{seconds(lambda: script(_LIBRARIES), 5):.2f} s"


def grid(_):
    view = observe(Setup())
    scene = Scene.of(view, Event())
    command("grid", "--axis", "rho=0.25")
    direct = seconds(lambda: direct_chi2(view, scene, scene.at(radius=300.0)), 20) / 2
    total, memory = command("grid", "--preset", "veritas")
    each = total / 180_787_068
    yield (
        "the paper's VERITAS grid",
        f"{total:.1f} s and {memory:.0f} MB; {1e9 * each:.0f} ns a point against {1e3 * direct:.2f} ms: "
        f"{direct / each:.0f} times",
    )


def maps(_):
    setup = Setup("cta-e")
    axes = {"radius": np.geomspace(30, 3000, 100) * u.m, "distance": np.geomspace(10, 1e4, 100) * u.au}
    occulta.forecast(setup)
    yield "100 × 100 SNRs and Fisher matrices for CTA", f"{seconds(lambda: occulta.forecast_map(setup, **axes)):.1f} s"


def reproduce(folder):
    yield "occulta reproduce", f"{command('reproduce', '-o', folder)[0]:.0f} s"


def plans(folder):
    rng = np.random.default_rng(0)
    offset = 1.7 * np.sqrt(rng.random(5000)) * np.exp(2j * np.pi * rng.random(5000))
    stars = np.c_[
        90 + offset.real,
        23 + offset.imag,
        13 + 2.5 * np.log10(rng.random(5000)),
        rng.uniform(0, 2, 5000),
        rng.uniform(0.5, 4, 5000),
    ]
    np.savetxt(folder / "field.csv", stars, "%.6f", ",", header="ra,dec,phot_g_mean_mag,bp_rp,parallax", comments="")
    field = (
        "plan",
        "--ra",
        "90deg",
        "--dec",
        "23deg",
        "--date",
        "2027-01-05",
        "--faintest",
        14,
        "--catalogue",
        folder / "field.csv",
    )
    yield "a field of 5,000 stars, all 18 populations", f"{command(*field)[0]:.1f} s"
    yield "the best fields of a year", f"{command('plan', '--date', '2027-01-01', '--until', '2027-12-31')[0]:.0f} s"


BENCHMARKS = {"start": start, "grid": grid, "map": maps, "reproduce": reproduce, "plan": plans}
