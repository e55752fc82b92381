"""Light curves that can be zoomed in a page, drawn by Bokeh."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common.results import Row
from ..common.tables import Array
from .style import COLOURS, colour_of

_MOST_POINTS = 8000  # in one plot; more are binned
_SHOWN = 8  # curves are switched on at first


class Curve(NamedTuple):
    name: str
    time: Array
    flux: Array
    model: Array | None = None  # with it, the flux is drawn as points
    residual: Array | None = None


def library() -> str:
    """Bokeh's script, for a page to hold within itself."""
    from bokeh.resources import Resources

    return "\n".join(Resources("inline", components=["bokeh"], log_level=None).js_raw)


def _binned(values: Array, per: int) -> np.ndarray:
    return values[: values.size // per * per].reshape(-1, per).mean(axis=1).astype(np.float32)


def _panel(height: int, **options: Any) -> Any:
    from bokeh.plotting import figure

    plot = figure(height=height, sizing_mode="stretch_width", min_border_left=62, min_border_right=14, **options)
    plot.toolbar.logo = None
    plot.axis.axis_label_text_font_style = "normal"
    plot.grid.grid_line_color = "#eef1f3"
    return plot


def plot(curves: Sequence[Curve], across: str, up: str, height: int = 320, stars: bool = False) -> Row:
    """Bokeh's description of the plot, and the switches for its curves. Users' names reach only the switches.

    The curves are those of telescopes, which keep their colours, or of `stars`.
    """
    from bokeh.embed import json_item
    from bokeh.layouts import column
    from bokeh.models import ColumnDataSource, DataRange1d

    tools = "box_zoom,xpan"
    ranges = {"x_range": DataRange1d(range_padding=0.0), "y_range": DataRange1d(only_visible=True)}
    top = _panel(height, tools=tools, active_drag="box_zoom", toolbar_location="above", y_axis_label=up, **ranges)
    panels = [top]
    if any(curve.residual is not None for curve in curves):
        panels.append(_panel(140, tools="", toolbar_location=None, x_range=top.x_range, y_axis_label="residual (σ)"))
        top.xaxis.major_label_text_font_size = "0px"
    panels[-1].xaxis.axis_label = across
    per = -(-sum(curve.time.size for curve in curves) // _MOST_POINTS) or 1
    switches = []
    for n, curve in enumerate(curves):
        parts: Mapping[str, Any] = {
            key: own for key, own in curve._asdict().items() if key != "name" and own is not None
        }
        data = {key: _binned(own, per) * (per**0.5 if key == "residual" else 1) for key, own in parts.items()}
        style = {
            "name": f"curve{n}",
            "color": COLOURS[n % len(COLOURS)] if stars else colour_of(curve.name),
            "visible": n < _SHOWN,
        }
        style["source"] = ColumnDataSource(data)
        if curve.model is None:
            top.line("time", "flux", line_width=1.3, **style)
        else:
            top.scatter("time", "flux", size=3.5, alpha=0.55, line_width=0, **style)
            top.line("time", "model", line_width=1.6, **style)
        if curve.residual is not None:
            panels[1].scatter("time", "residual", size=3, alpha=0.7, line_width=0, **style)
        switches.append({"name": curve.name, "colour": style["color"], "on": style["visible"]})
    item = json_item(column(panels, sizing_mode="stretch_width"))
    return {"item": item, "switches": switches, "height": sum(panel.height for panel in panels)}
