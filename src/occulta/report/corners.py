"""Corner plots: Fisher ellipses, a posterior's samples, a grid's marginals."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from scipy import ndimage

from ..fitting.diameter import Diameter
from ..fitting.grids.grid import LikelihoodGrid
from ..fitting.result import Fit
from ..forecasting.fisher import Errors
from ..model.event import THEORIST
from .style import COLOURS, key, label, literal, logarithmic, panels, triangle

_SHADES = ("#d6e8f3", "#8fc1e0", "#3d94c6")
_LARGE = (
    "immersion_s", "emersion_s", "drop", "normal_speed_km_s", "immersion_normal_speed_km_s",
    "emersion_normal_speed_km_s", "scale_height_m", "second_star_fraction",
)  # fmt: skip


def _corner(keys: Sequence[str], diagonal: bool = True) -> tuple[Figure, Iterator[tuple[Any, str, str]]]:
    count = len(keys) - (not diagonal)
    figure, axes = triangle(count, (1.45 * count + 1.5, 1.4 * count + 1))
    cells = []
    for (row, column), one in axes.items():
        x, y = keys[column], keys[row + (not diagonal)]
        for side, name, outer, turn in (one.xaxis, x, row == count - 1, 35), (one.yaxis, y, column == 0 and x != y, 0):
            side.set_visible(outer)
            if outer:
                side.set(major_locator=MaxNLocator(3), label_text=label(name))
                side.set_tick_params(labelsize="small", labelrotation=turn)
        cells.append((one, x, y))
    return figure, iter(cells)


def _decades(side: Any, span: np.ndarray) -> None:
    """A log scale with two to four plain numbers."""
    side.axes.set(**{f"{side.axis_name}scale": "log"})
    steps = (1,) if span[1] > 100 * span[0] else (1, 3) if span[1] > 12 * span[0] else (1, 2, 5)
    side.set(major_locator=LogLocator(subs=steps), minor_locator=NullLocator(), major_formatter="{x:g}")


def draw_ellipses(
    axes: Any, errors: Errors, centre: Mapping[str, float], x: str, y: str, sigmas: Sequence[int], **style: Any
) -> None:
    for n in sigmas:
        offsets = errors.ellipse(x, y, n)
        axes.plot(centre[x] + offsets[0], centre[y] + offsets[1], **({"lw": 1} | style))


def ellipses(cases: Mapping[str, tuple[Errors, Mapping[str, float]]], keys: Sequence[str]) -> Figure:
    """The 1, 2 and 3σ Fisher ellipses of each case: its errors and its true values."""
    figure, cells = _corner(keys, diagonal=False)
    for axes, x, y in cells:
        for (errors, centre), colour in zip(cases.values(), COLOURS, strict=False):
            draw_ellipses(axes, errors, centre, x, y, (1, 2, 3), color=colour)
    key(
        figure,
        [(f"{name}: 1, 2 and 3σ", {"color": c}) for name, c in zip(cases, COLOURS, strict=False)],
        loc="upper right",
        fontsize="medium",
    )
    return figure


def posterior(fit: Fit) -> Figure:
    """With the Fisher ellipses of the best fit."""
    assert fit.samples is not None
    samples, weight = dict(fit.samples), fit.samples["weight"]
    best, wanted = {}, [*_LARGE, "star_diameter_mas" if "star_diameter_mas" in samples else "rho_star"]
    if fit.scene:
        best = fit.scene.p.reported() | {name: fit.scene.get(name) for name in fit.scene.extras}
        best["star_fraction"] = fit.parameters["star_fraction"].value
        wanted = [*THEORIST, *fit.scene.extras, "star_fraction"]
    elif fit.model == "partial":
        wanted = ["time_s", "radius_over_star", "star_fraction", "impact_m", *wanted[-1:]]
    keys = [k for k in wanted if k in samples and np.ptp(samples[k]) > 1e-13 * np.abs(samples[k]).max()]
    for k in (k for k in keys if k == "angle_deg"):  # so that a peak near ±180° is drawn in one piece
        samples[k] = best[k] + (samples[k] - best[k] + 180) % 360 - 180
    spans = {k: np.quantile(samples[k], [0.003, 0.997], weights=weight, method="inverted_cdf") for k in keys}
    logs = [k for k in keys if k in ("radius_m", "distance_au", "speed_km_s") and spans[k][1] > 4 * spans[k][0]]
    bins = {k: (np.geomspace if k in logs else np.linspace)(spans[k][0], spans[k][1], 31) for k in keys}
    figure, cells = _corner(keys)
    for axes, x, y in cells:
        if x == y:
            axes.stairs(*np.histogram(samples[x], bins[x], weights=weight), fill=True, color=_SHADES[1])
        else:
            density = ndimage.gaussian_filter(
                np.histogram2d(samples[x], samples[y], [bins[x], bins[y]], weights=weight)[0], 1.0
            )
            ordered = np.sort(density.ravel())
            levels = ordered[np.searchsorted(np.cumsum(ordered) / ordered.sum(), [0.046, 0.317])]
            middles = [(bins[k][1:] + bins[k][:-1]) / 2 for k in (x, y)]
            axes.contourf(*middles, density.T, [levels[0], levels[1] * 1.0001 + 1e-12, 2], colors=_SHADES[::2])
            if fit.errors:
                draw_ellipses(axes, fit.errors, best, x, y, (1, 2), color=COLOURS[1])
            if y in logs:
                _decades(axes.yaxis, spans[y])
            axes.set_ylim(spans[y])
        if x in logs:
            _decades(axes.xaxis, spans[x])
        axes.set_xlim(spans[x])
    entries = [
        ("posterior, 68 % and 95 %", {"color": _SHADES[2], "lw": 6}),
        ("Fisher ellipses at the best fit", {"color": COLOURS[1]}),
    ]
    key(figure, entries[: 1 + bool(fit.errors)], loc="upper right", fontsize="medium")  # type: ignore[arg-type]
    return figure


def diameter(result: Diameter) -> Figure:
    """The rise in χ² against the star's diameter."""
    figure, axes = panels(1, 1, (8, 4.2))
    joint = result.rises.sum(axis=0) - result.rises.sum(axis=0).min()
    for n, (edge, rise) in enumerate(zip(result.edges, result.rises, strict=True)):
        name = literal(f"{edge.telescope}, {edge.edge}") if n < 8 else None
        axes.plot(result.diameters, rise - rise.min(), lw=1, label=name)
    axes.plot(result.diameters, joint, color="black", lw=2.2, label="all edges")
    for level, words in (1, "68 %"), (3.84, "95 %"):
        axes.axhline(level, color="#777777", lw=0.6, ls=":")
        axes.text(0.995, level, words, ha="right", va="bottom", fontsize="small", transform=axes.get_yaxis_transform())
    shown = result.diameters[(joint < 12) | (result.rises < 4 + result.rises.min(axis=1, keepdims=True)).any(axis=0)]
    axes.set(xlim=(shown[0], shown[-1]), ylim=(0, 12), xlabel="star's diameter (mas)", ylabel="rise in χ²")
    figure.legend(frameon=False, fontsize="small", loc="outside right upper")
    return figure


def grid(result: LikelihoodGrid) -> Figure:
    keys = [k for k, nodes in result.axes.items() if nodes.size > 1] or list(result.axes)[:1]
    figure, cells = _corner(keys)
    for axes, x, y in cells:
        if x == y:
            axes.plot(result.axes[x], result.marginal(x))
        else:
            axes.contourf(result.axes[x], result.axes[y], -result.sigmas(x, y).T, [-3, -2, -1, 0.01], colors=_SHADES)
            draw_ellipses(axes, result.errors, result.truth, x, y, (1,), color=COLOURS[1], scaley=False)
        for side, name in ((axes.xaxis, x), (axes.yaxis, y))[: 1 + (x != y)]:
            if name == "fresnel_scale_m" and result.axes[name][-1] > 10 * result.axes[name][0]:
                logarithmic(side)
            side.axes.set(**{f"{side.axis_name}lim": result.axes[name][[0, -1]]})
    entries = [("likelihood, 1, 2 and 3σ", {"color": _SHADES[2], "lw": 6}), ("Fisher, 1σ", {"color": COLOURS[1]})]
    key(figure, entries, loc="upper right", fontsize="medium")  # type: ignore[arg-type]
    return figure
