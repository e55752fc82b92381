"""Forecasts and plans."""

import astropy.units as u
import numpy as np

import occulta
from occulta import Event, Setup
from occulta.fitting.grids.tables import direct_chi2
from occulta.model.scene import Scene
from occulta.model.view import observe

from . import command, seconds


def start(_):
    command("forecast")
    for arguments in ["--help"], ["forecast"]:
        yield f"occulta {arguments[0]}", f"{min(command(*arguments)[0] for _ in range(3)):.2f} s"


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
