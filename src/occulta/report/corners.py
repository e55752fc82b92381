"""Corner plots: Fisher ellipses, a posterior's samples, a grid's marginals."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import ndimage

from ..fitting.grids.grid import LikelihoodGrid
from ..fitting.result import Fit
from ..forecasting.fisher import Errors
from ..model.event import OBSERVER
from .style import COLOURS, key, label, logarithmic, panels

_SHADES = ("#d6e8f3", "#8fc1e0", "#3d94c6")


def _corner(keys: Sequence[str], diagonal: bool = True) -> tuple[Figure, Iterator[tuple[Any, str, str]]]:
    count = len(keys) - (not diagonal)
    figure, axes = panels(count, count, (1.45 * count + 1.5, 1.4 * count + 1), squeeze=False, sharex="col")
    cells = []
    for (row, column), one in np.ndenumerate(axes):
        if column > row:
            one.remove()
            continue
        x, y = keys[column], keys[row + (not diagonal)]
        for side in one.xaxis, one.yaxis:
            side.set_major_locator(MaxNLocator(3))
        one.tick_params(labelsize=8, labelleft=column == 0 and x != y, left=x != y)
        one.tick_params(axis="x", labelrotation=35)
        one.set(xlabel=label(x) if row == count - 1 else "", ylabel=label(y) if column == 0 and x != y else "")
        cells.append((one, x, y))
    return figure, iter(cells)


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
        fontsize=11,
    )
    return figure


def posterior(fit: Fit) -> Figure:
    """In the observer's parameters, with the Fisher ellipses of the best fit."""
    assert fit.samples is not None and fit.errors is not None and fit.scene is not None
    samples, weight = fit.samples, fit.samples["weight"]
    best = fit.scene.p.reported() | {name: fit.scene.get(name) for name in fit.scene.extras}
    best["star_fraction"] = fit.parameters["star_fraction"]["value"]
    keys = [
        k
        for k in (*OBSERVER, *fit.scene.extras, "star_fraction")
        if k in samples and np.ptp(samples[k]) > 1e-9 * np.abs(samples[k]).max()
    ]
    spans = {k: np.quantile(samples[k], [0.003, 0.997], weights=weight, method="inverted_cdf") for k in keys}
    logs = [k for k in keys if k == "fresnel_scale_m" and spans[k][1] > 4 * spans[k][0]]
    bins = {k: (np.geomspace if k in logs else np.linspace)(spans[k][0], spans[k][1], 31) for k in keys}
    figure, cells = _corner(keys)
    for axes, x, y in cells:
        if x == y:
            axes.hist(samples[x], bins[x], weights=weight, color=_SHADES[1])
        else:
            density = ndimage.gaussian_filter(
                np.histogram2d(samples[x], samples[y], [bins[x], bins[y]], weights=weight)[0], 1.0
            )
            ordered = np.sort(density.ravel())
            levels = ordered[np.searchsorted(np.cumsum(ordered) / ordered.sum(), [0.046, 0.317])]
            middles = [(bins[k][1:] + bins[k][:-1]) / 2 for k in (x, y)]
            axes.contourf(*middles, density.T, [levels[0], levels[1] * 1.0001 + 1e-12, 2], colors=_SHADES[::2])
            draw_ellipses(axes, fit.errors, best, x, y, (1, 2), color=COLOURS[1])
            if y in logs:
                axes.set_yscale("log")
            axes.set_ylim(spans[y])
        if x in logs:
            axes.set_xscale("log")
        axes.set_xlim(spans[x])
        axes.tick_params(which="minor", labelleft=False, labelbottom=False)
    entries = [
        ("posterior, 68 % and 95 %", {"color": _SHADES[2], "lw": 6}),
        ("Fisher ellipses at the best fit", {"color": COLOURS[1]}),
    ]
    key(figure, entries, loc="upper right", fontsize=11)  # type: ignore[arg-type]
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
    key(figure, entries, loc="upper right", fontsize=11)  # type: ignore[arg-type]
    return figure
