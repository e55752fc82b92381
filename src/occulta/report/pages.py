"""Self-contained HTML pages, and figures as files."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from .. import __version__
from ..common.errors import OccultaError
from ..common.files import PathLike, protect, write_text
from ..common.results import Result, Row, show
from ..searching.survey.result import Search
from .contents import figures
from .style import embedded, save

MOST_ROWS = 2000


def page(path: PathLike, title: str, sections: Sequence[Row], provenance: Row | None = None) -> Path:
    """Each section has a `title`, and any of `text`, `facts`, `notes`, `image`, `rows` and `events`."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("occulta.report"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "show": show,
        "sortable": _sortable,
        "columns": lambda rows: list(dict.fromkeys(k for row in rows for k in row)),
    }
    made = json.dumps(provenance or {"version": __version__}, indent=1, ensure_ascii=False)
    return write_text(
        path, environment.get_template("page.html").render(title=title, sections=sections, made=made, most=MOST_ROWS)
    )


def _sortable(value: Any) -> str:
    return repr(float(value)) if isinstance(value, int | float) and math.isfinite(value) else ""


def _lines(curves: Row, middle: float) -> list[Row]:
    """Each telescope's light curve as the points of a line in a box of 300 by 80."""
    time, lines = curves["time_s"], []
    for name, flux in curves["flux"].items():
        good = np.isfinite(flux)
        if good.sum() > 1:
            x = 300 * (time[good] - time[0]) / np.ptp(time)
            y = 77 - 74 * (flux[good] - flux[good].min()) / (np.ptp(flux[good]) or 1)
            scale = (
                f"{flux[good].min():.5g} to {flux[good].max():.5g}; {time[0] - middle:+.3g} to "
                f"{time[-1] - middle:+.3g} s"
            )
            lines.append(
                {
                    "name": name,
                    "scale": scale,
                    "points": " ".join(f"{a:.0f},{b:.1f}" for a, b in zip(x, y, strict=True)),
                }
            )
    return lines


def _events(search: Search, rows: Sequence[Row]) -> list[Row]:
    shown = []
    for row in rows[:MOST_ROWS]:
        cells = {
            key: row[key]
            for key in (
                "recording",
                "star",
                "time_s",
                "time_utc",
                "duration_s",
                "snr",
                "false_alarms_per_hour",
                "reason",
            )
            if key in row
        }
        facts = (
            {"vetoes": row.get("reason") or "passed all"}
            | row["checks"]
            | {f"template's {key}": value for key, value in row["template"].items()}
        )
        curves = search.curves.get(row["id"])
        shown.append(
            {
                "cells": cells,
                "bound": row["false_alarms_is_bound"],
                "facts": facts,
                "lines": _lines(curves, row["time_s"]) if curves else [],
            }
        )
    return shown


def write_report(result: Result, path: PathLike, provenance: Row | None = None) -> Path:
    """One page that opens offline."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise OccultaError(f"a report is a page: end the name {path} in .html")
    provenance = provenance or getattr(result, "provenance", None)
    protect((provenance or {}).get("input_sha256", ()), path)
    sections: list[Row] = [{"title": "Summary", "facts": result.summary(), "notes": result.remarks()}]
    if isinstance(result, Search):
        hint = "Click a heading to sort, and a row to open it. Rates are per hour of one star; < marks a bound."
        sections += [
            {
                "title": "Candidates",
                "text": hint if result.candidates else "None.",
                "events": _events(result, result.candidates),
            }
        ]
        sections += [
            {"title": "Vetoed", "text": "" if result.vetoed else "None.", "events": _events(result, result.vetoed)}
        ]
        cuts = [
            {"recording": one["recording"], "telescope": t["name"], "live_s": t["live_s"]}
            | {f"{why} (s)": s for why, s in t["lost_s"].items()}
            for one in result.recordings
            for t in one["telescopes"]
        ]
        sections.append({"title": "Live time, and what was cut", "rows": cuts})
    else:
        sections[0]["rows"] = result.rows()
    sections += [{"title": caption, "image": embedded(figure)} for _, caption, figure in figures(result)]
    sections += [
        {"title": title, "rows": rows} for title, rows in result.further().items() if rows and title != "Vetoed"
    ]
    return page(path, f"occulta: {type(result).__name__.lower()}", sections, provenance)


def write_plots(result: Result, path: PathLike) -> list[Path]:
    """The result's first figure as `path` (.png, .pdf or .svg), and any others beside it, with their names added."""
    path = Path(path)
    written = [
        save(figure, path.with_stem(f"{path.stem}-{name}") if n else path)
        for n, (name, _, figure) in enumerate(figures(result))
    ]
    if not written:
        raise OccultaError("this result has no figure")
    return written
