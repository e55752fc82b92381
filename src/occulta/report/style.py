"""The look that all figures share, and how they are saved."""

import base64
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from PIL import Image

from ..common.errors import OccultaError
from ..common.files import PathLike, atomic
from . import words

COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#444444",
    "#8c6d31",
)  # Okabe and Ito's, mostly
_MARGIN = 1.1  # inches, for an axis's label and numbers of up to ten digits
LABELS = {"rho": "ρ", "rho_star": "ρ★"}  # where an axis has no room for the words


def label(key: str) -> str:
    return LABELS.get(key) or words.label(key)


def literal(name: str) -> str:
    """A user's name, which Matplotlib must not take for mathematics or hide."""
    return "".join(c if c.isprintable() else "?" for c in name).replace("$", r"\$").lstrip("_")[:60]


_target: ContextVar[Any] = ContextVar("axes", default=None)


@contextmanager
def drawing_on(target: Any) -> Iterator[None]:
    """The figure that is made within the block goes on these axes, or into this figure or subfigure."""
    token = _target.set(target)
    try:
        yield
    finally:
        _target.reset(token)


def _styled(setting: str) -> bool:
    """Whether the user has changed one of Matplotlib's settings, which then holds for our figures too."""
    return bool(matplotlib.rcParams[setting] != matplotlib.rcParamsDefault[setting])  # type: ignore[index]


def colour_of(telescope: str) -> str:
    """The same in every figure, whichever other telescopes it shows."""
    cycle = matplotlib.rcParams["axes.prop_cycle"].by_key().get("color") if _styled("axes.prop_cycle") else None
    named = re.fullmatch(r"(.*?)(\d+)", telescope)
    place = (
        int(named[2]) - 1 + 2 * ("lst" in named[1].lower()) if named else sum(map(ord, telescope.upper())) - ord("A")
    )
    return (cycle or COLOURS)[place % len(cycle or COLOURS)]


def canvas(size: tuple[float, float]) -> Any:
    """A figure of this size in inches, unless the user has given a figure or a size."""
    if (target := _target.get()) is None:
        return Figure(figsize=None if _styled("figure.figsize") else size, layout="constrained")
    if isinstance(target, FigureBase):
        return target
    if np.size(target) > 1:
        raise OccultaError("this figure lays out its own panels; give one axes, a figure or a subfigure")
    axes = np.ravel(target)[0]
    figure, place = axes.figure, axes.get_subplotspec()
    axes.remove()
    return figure.add_subfigure(place)


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.4, 4.2), **options: Any
) -> tuple[Figure, Any]:
    target = _target.get()
    if target is not None and not isinstance(target, FigureBase) and np.size(target) == rows * columns:
        axes = np.reshape(np.array(target, object), (rows, columns))
        return axes[0, 0].figure, (axes.squeeze()[()] if options.get("squeeze", True) else axes)
    figure = canvas(size)
    axes = figure.subplots(rows, columns, **options)
    for one in np.ravel(axes):
        dress(one)
    return figure, axes


def triangle(count: int, size: tuple[float, float]) -> tuple[Figure, dict[tuple[int, int], Any]]:
    """Panels on and below the diagonal, by row and column.

    Matplotlib takes seconds to lay out so many, so in a figure and a font of our own the margins are fixed.
    """
    places = [(row, column) for row in range(count) for column in range(row + 1)]
    if _target.get() is not None or _styled("figure.figsize") or _styled("font.size"):
        figure, axes = panels(count, count, size, squeeze=False)
        for unused in axes[np.triu_indices(count, 1)]:
            unused.remove()
        return figure, {place: axes[place] for place in places}
    figure, (width, height) = Figure(figsize=size), size
    grid = figure.add_gridspec(
        count, count, left=_MARGIN / width, bottom=_MARGIN / height, right=1 - 0.2 / width, top=1 - 0.1 / height,
        wspace=0.14, hspace=0.14,
    )  # fmt: skip
    return figure, {place: dress(figure.add_subplot(grid[place])) for place in places}


def dress(axes: Any) -> Any:
    if not _styled("axes.prop_cycle"):
        axes.set_prop_cycle(color=COLOURS)
    if not any(map(_styled, ("xtick.top", "ytick.right", "axes.linewidth"))):
        axes.spines[["top", "right"]].set_visible(False)
    axes.ticklabel_format(useOffset=False)
    return axes


def logarithmic(*sides: Any) -> None:
    """Give these axes (`axes.xaxis`, `axes.yaxis`) a log scale with plain numbers."""
    for side in sides:
        side.axes.set(**{f"{side.axis_name}scale": "log"})
        low, high = sorted(side.get_data_interval())
        if low > 0 and high < 300 * low:
            side.set_major_locator(LogLocator(subs=(1, 3) if high > 12 * low else (1, 2, 5)))
        if low > 1e-4 and high < 2e5:
            side.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        side.set_minor_formatter(NullFormatter())


def key(axes: Any, entries: Iterable[tuple[str, dict[str, Any]]], **options: Any) -> None:
    """A legend of line styles that need not be those of any one line."""
    from matplotlib.lines import Line2D

    grey: dict[str, Any] = {"color": "#444444"}
    lines = [Line2D([], [], label=name, **(grey | style)) for name, style in entries]
    axes.legend(handles=lines, **({"frameon": False, "fontsize": "small"} | options))


def save(figure: Figure, path: PathLike) -> Path:
    if Path(path).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise OccultaError(f"cannot tell the format from the name {path}: end it in .png, .pdf or .svg")
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=None if _styled("savefig.dpi") else 140)
    return Path(path)


def embedded(figure: Figure | Path) -> str:
    """As the address of an image that a page holds within itself. A palette makes it a third of the size."""
    drawn, packed = io.BytesIO(), io.BytesIO()
    if not isinstance(figure, Path):
        figure.savefig(drawn, format="png", dpi=110, pil_kwargs={"compress_level": 0})
    with Image.open(figure if isinstance(figure, Path) else drawn) as image:
        image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(packed, "png")
    return "data:image/png;base64," + base64.b64encode(packed.getvalue()).decode()
