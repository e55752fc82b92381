"""Can the arrays tell a body's shape, or a star's limb darkening, flattening and spots?"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import astropy.units as u
import numpy as np
from matplotlib.figure import Figure
from scipy import optimize

from ..common.files import PathLike
from ..common.provenance import provenance
from ..common.results import Progress, Result, Row, plain, quiet, write_table
from ..common.tables import Array
from ..common.threads import serial_algebra
from ..forecasting.fisher import natural_scales
from ..forecasting.signal import sampling, whiten
from ..model.curves import curves, derivatives
from ..model.event import Event, Parameters
from ..model.scene import Scene
from ..model.setup import Setup
from ..model.shapes import Binary, Ellipse
from ..model.simulate import simulate
from ..model.view import observe
from ..report.pages import page
from ..report.shadows import draw_shadow
from ..report.style import COLOURS, embedded, key, logarithmic, panels, save
from ..searching.bank.templates import SHAPES
from ..searching.injections.recovery import inject
from ..searching.region import Region
from ..searching.survey.segmentation import Segmentation
from ..searching.survey.settings import Settings
from ..searching.vetoes.rounds import Searcher
from ..sky.star import Star
from ..sky.surface import Spot, Surface

ARRAYS = ("veritas", "hess", "ctao-north", "ctao-south")
MAGNITUDES = (8, 10, 12)
RADII = (200, 400, 800)
EVENT = Event(distance="40au", speed="25km/s", impact="400m", angle="20deg")


def _spotted(area: float, turn: float) -> Surface:
    return Surface(spots=(Spot(0.45 * math.cos(turn), 0.45 * math.sin(turn), math.sqrt(area), 1.0),))


# For each feature: what is measured, a scene with so much of it at some angle, a small amount, and a usual one.
FEATURES: dict[str, tuple[str, Callable[[Scene, float, float], Scene], float, float]] = {
    "elongation": ("axis ratio − 1", lambda s, x, turn: replace(s, shape=Ellipse(1 + x, turn * u.rad)), 0.2, 1.0),
    "limb darkening": ("u₁", lambda s, x, turn: replace(s, surface=Surface((x,))), 0.6, 0.6),
    "flattening": ("1 − pole / equator", lambda s, x, turn: replace(s, surface=Surface((), x, turn * u.rad)), 0.1, 0.2),
    "spot": ("black spot's share of the disc", lambda s, x, turn: replace(s, surface=_spotted(x, turn)), 0.05, 0.05),
}


def _told_apart(array: str, vmag: float, radius: float) -> Iterator[Row]:
    """A feature is told apart when it leaves a χ² of 9 after the seven parameters have absorbed what they can."""
    view = observe(Setup(array, Star("A0V", vmag)))
    scene = Scene.of(view, EVENT.replace(radius=radius * u.m))
    samples, step = sampling(view, scene, 5e-3)
    scale = natural_scales(scene)
    rows = whiten(view, derivatives(view, scene, samples), step)
    basis = np.linalg.qr((rows[1:] * scale[:, None]).T)[0]
    for name, (_, make, small, usual) in FEATURES.items():
        turns = (0.0,) if name == "limb darkening" else (0.7, 0.7 + np.pi / 4)
        changes = (
            whiten(view, np.array([curves(view, make(scene, small, turn), samples) for turn in turns]), step) - rows[0]
        )
        left = math.sqrt(np.sum((changes - changes @ basis @ basis.T) ** 2) / len(turns))
        data = whiten(view, curves(view, make(scene, usual, turns[0]), samples)[None], step)[0]

        @lru_cache(maxsize=1)
        def model(*x: float) -> Array:
            return whiten(view, derivatives(view, Scene(Parameters(*x)), samples), step)

        truth = np.array(scene.p)
        bounds = np.where([0, 1, 0, 0, 1, 1, 1], [truth / 10, truth * 10], [[-np.inf], [np.inf]])
        best = optimize.least_squares(
            lambda x, data=data, model=model: model(*x)[0] - data, truth, lambda x, model=model: model(*x)[1:].T,
            bounds, x_scale=scale / 3, ftol=1e-6, max_nfev=150,
        )  # fmt: skip
        found = {
            "array": view.setup.array.name,
            "vmag": vmag,
            "radius_m": radius,
            "snr": float(np.linalg.norm(rows[0])),
            "feature": name,
        }
        yield found | {
            "smallest": 3 * small / left,
            "ignored": usual,
            "radius_bias": best.x[4] / truth[4] - 1,
            "distance_bias": best.x[5] / truth[5] - 1,
        }


def _bank_losses(array: str, radii: tuple[int, ...], count: int) -> Iterator[Row]:
    """Injections through the search, with and without shapes in the bank. Each shape has the same tracks."""
    recording = simulate(Setup(array, Star("A0V", 10, 1, "14uas")), duration="120s", rate="500Hz", seed=1)
    rng = np.random.default_rng(1)
    tracks = [(rng.uniform(-1200, 1200), rng.uniform(0, 2 * np.pi), rng.uniform(0, np.pi)) for _ in range(count)]
    for shaped in False, True:
        segmentation = Segmentation(
            recording, Settings(None, Region.of("40au", "22km/s..28km/s", "30m..1km", None, 0.97, shaped), slides=0)
        )
        searcher = Searcher(next(segmentation.chunks(set()))[1])
        found_in_noise = searcher.search()
        for radius, (name, shape) in itertools.product(radii, SHAPES.items()):
            base = Scene.of(segmentation.view, EVENT.replace(radius=radius * u.m))
            scenes = [
                replace(
                    base.at(impact=b, angle=angle, time=(n + 0.5) * 120 / count),
                    shape=shape and replace(shape, angle=turn * u.rad),
                )
                for n, (b, angle, turn) in enumerate(tracks)
            ]
            losses = [1 - (row["snr"] or 0) / row["optimal_snr"] for row in inject(searcher, scenes, *found_in_noise)]
            found = {
                "array": segmentation.view.setup.array.name,
                "radius_m": radius,
                "shape": name,
                "bank": "with shapes" if shaped else "round",
            }
            yield found | {
                "templates": len(searcher.bank),
                "median_loss": float(np.median(losses)),
                "worst_loss": max(losses),
            }


def _grid(rows: list[Row], columns: dict[str, tuple[str, str]], title: str, log: bool) -> Figure:
    """A panel for each (feature, value) in `columns`, against V; a row of panels for each radius."""
    radii = sorted({row["radius_m"] for row in rows})
    arrays = list(dict.fromkeys(row["array"] for row in rows))
    figure, axes = panels(
        len(radii), len(columns), (12, 1.2 + 2.3 * len(radii)), squeeze=False, sharex=True, sharey="col"
    )
    for (i, radius), (j, (heading, (feature, value))) in itertools.product(
        enumerate(radii), enumerate(columns.items())
    ):
        for array in arrays:
            own = [row for row in rows if (row["array"], row["radius_m"], row["feature"]) == (array, radius, feature)]
            axes[i, j].plot([row["vmag"] for row in own], [row[value] * (1 if log else 100) for row in own], "o-", ms=4)
        axes[i, j].axhline(log, color="black", lw=0.5)
        axes[i, j].set(
            yscale="log" if log else "linear", ylabel=f"radius {radius} m" if j == 0 else "", xticks=MAGNITUDES
        )
        axes[0, j].set_title(heading, fontsize=10)
        axes[-1, j].set_xlabel("V of an A0V star")
    figure.suptitle(title)
    key(
        figure,
        [(array, {"color": colour}) for array, colour in zip(arrays, COLOURS, strict=False)],
        loc="outside lower center",
        ncols=4,
    )
    return figure


def _losses(rows: list[Row]) -> Figure:
    figure, axes = panels(1, 3, (11, 3.6), sharey=True)
    arrays = list(dict.fromkeys(row["array"] for row in rows))
    for one, shape, title in zip(axes, SHAPES, ("round body", "2:1 ellipse", "contact binary"), strict=True):
        for (array, colour), bank in itertools.product(zip(arrays, COLOURS, strict=False), ("round", "with shapes")):
            own = [row for row in rows if (row["array"], row["shape"], row["bank"]) == (array, shape, bank)]
            one.plot(
                [row["radius_m"] for row in own],
                [100 * row["median_loss"] for row in own],
                "o-" if bank == "round" else "o:",
                ms=4,
                color=colour,
            )
        one.axhline(5, color="black", lw=0.5)
        logarithmic(one.xaxis)
        one.set(title=title, xlabel="radius (m)", xticks=RADII)
    axes[0].set(ylabel="median loss of SNR (%)", ylim=(0, None))
    entries = [(array, {"color": colour}) for array, colour in zip(arrays, COLOURS, strict=False)]
    key(axes[0], [*entries, ("round bank", {}), ("bank with shapes", {"ls": ":"})], loc="center left")
    return figure


def _shadows() -> Figure:
    figure, axes = panels(1, 3, (14, 4))
    view = observe(Setup("ctao-south", Star("B57V", 10, 0)))
    for one, (title, shape) in zip(
        axes,
        {"round, 500 m": None, "2:1 ellipse": Ellipse(2, "60deg"), "contact binary": Binary(1, 1, "60deg")}.items(),
        strict=True,
    ):
        draw_shadow(one, view, Scene.of(view, EVENT.replace(radius="500m", shape=shape)))
        one.set_title(title)
    return figure


@dataclass(frozen=True, repr=False)
class ShapeStudy(Result):
    features: list[Row]
    bank: list[Row]
    page: Path

    def rows(self) -> list[Row]:
        return self.features

    def further(self) -> dict[str, list[Row]]:
        return {"Losses of the bank": self.bank}

    def to_dict(self) -> Row:
        return plain({"page": self.page, "features": self.features, "bank": self.bank})


@serial_algebra()
def shape_study(folder: PathLike = "occulta-shapes", progress: Progress = quiet, quick: bool = False) -> ShapeStudy:
    """Study which shapes can be told from a round body, at 40 au and 25 km/s in the paper's noise.

    Parameters
    ----------
    folder
        The folder to write into.
    progress
        A function that is called with the number of steps done, and the number of all steps.
    quick
        Whether to study only a few cases.

    Returns
    -------
    ShapeStudy
        The tables. The folder gets them as ECSV, with figures and `index.html`.
    """
    arrays, magnitudes, radii = (ARRAYS[:1], MAGNITUDES[1:], RADII[1:2]) if quick else (ARRAYS, MAGNITUDES, RADII)
    folder = Path(folder)
    made = provenance({"quick": quick, "seed": 1})
    features = list[Row]()
    bank = list[Row]()
    for n, array in enumerate(arrays):
        features += [row for vmag in magnitudes for radius in radii for row in _told_apart(array, vmag, radius)]
        progress(2 * n + 1, 2 * len(arrays))
        bank += _bank_losses(array, radii, 4 if quick else 16)
        progress(2 * n + 2, 2 * len(arrays))
    write_table(folder / "features.ecsv", features, made)
    write_table(folder / "bank.ecsv", bank, made)
    smallest = {f"{name}: {what}": (name, "smallest") for name, (what, *_) in FEATURES.items()}
    usual = dict(zip(("2:1 ellipse", "u₁ = 0.6", "flattening 0.2", "spot on 5 % of the disc"), FEATURES, strict=True))
    figures = {
        "shadows": ("Shadows over CTAO South", _shadows()),
        "smallest": (
            "What can be told apart",
            _grid(features, smallest, "The smallest that is told apart at 3σ", True),
        ),
    }
    for what in "radius", "distance":
        columns = {title: (name, f"{what}_bias") for title, name in usual.items()}
        figures[f"{what}-bias"] = (
            f"Bias in {what}",
            _grid(features, columns, f"Bias in {what} (%) when the feature is ignored", False),
        )
    figures["bank"] = "What the bank loses", _losses(bank)
    sections: list[Row] = [
        {"title": title, "image": embedded(save(figure, folder / f"{name}.png"))}
        for name, (title, figure) in figures.items()
    ]
    sections += [{"title": "Features", "rows": features}, {"title": "Bank", "rows": bank}]
    return ShapeStudy(
        features, bank, page(folder / "index.html", "occulta: shapes of bodies and features of stars", sections, made)
    )
