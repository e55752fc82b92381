"""What a fit gives."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy import special

from ..common.errors import OccultaError
from ..common.files import PathLike, atomic
from ..common.results import Result, Row, plain
from ..common.tables import Array
from ..forecasting.fisher import Errors
from ..model.scene import Scene
from .data.window import Window


def estimate(value: float | None, sigma: float | None = None, ends: Array | None = None, note: str = "") -> Row:
    """One parameter's entry. `ends` are those of the 95 % and 68 % intervals, rising; by default they are Gaussian."""
    if ends is None:
        ends = (
            np.full(4, math.nan) if value is None or sigma is None else value + sigma * np.array([-1.96, -1, 1, 1.96])
        )
    note = note or ("unconstrained" if value is None else "fixed" if sigma == 0 else "")
    return plain(
        {
            "value": value,
            "sigma": sigma,
            "low": ends[1],
            "high": ends[2],
            "low_95": ends[0],
            "high_95": ends[3],
            "note": note,
        }
    )


@dataclass(frozen=True, repr=False)
class Fit(Result):
    model: str
    parameters: dict[str, Row]
    quality: Row
    telescopes: list[Row]
    notes: list[str]
    window: Window
    curves: Array  # the best model, at the window's samples
    details: Row = field(default_factory=dict)
    scene: Scene | None = None
    errors: Errors | None = None  # Fisher's, at the best fit
    samples: dict[str, Array] | None = None  # of the posterior, with their weights

    def rows(self) -> list[Row]:
        return [
            {"parameter": key} | {k: row[k] for k in ("value", "sigma", "low", "high", "note")}
            for key, row in self.parameters.items()
        ]

    def summary(self) -> Row:
        return (
            {"model": self.model}
            | {k: v for k, v in self.details.items() if not isinstance(v, dict | list)}
            | self.quality
        )

    def further(self) -> dict[str, list[Row]]:
        shapes = [{"shape": name} | row for name, row in self.details.get("shapes", {}).items()]
        single = {
            title: [self.details[key]]
            for key, title in (("double_star", "Double star"), ("posterior", "Sampling"))
            if self.details.get(key)
        }
        priors = (
            [{"parameter": key, "prior": words} for key, words in self.details["priors"].items()]
            if self.samples
            else []
        )
        return {
            "Telescopes": self.telescopes,
            "Alternatives": self.details.get("alternatives", []),
            "Shapes": shapes,
            "Priors": priors,
        } | single

    def remarks(self) -> list[str]:
        return self.notes

    def to_dict(self) -> Row:
        head = {"model": self.model, "parameters": self.parameters}
        return plain(head | self.quality | self.details | {"telescopes": self.telescopes, "notes": self.notes})

    def write_samples(self, path: PathLike) -> Path:
        """Save the posterior's weighted samples as ECSV."""
        from astropy.table import Table

        if self.samples is None:
            raise OccultaError("this fit has no samples; ask for the posterior")
        with atomic(path) as scratch:
            meta = {"format_version": 1, "priors": self.details["priors"]}
            Table(self.samples, meta=meta).write(scratch, format="ascii.ecsv")
        return Path(path)


def _plain_dip(window: Window, shares: Array, start: float, end: float) -> float:
    """The most that a square dip with edges near these lowers χ², if it is the same in all telescopes."""
    margin = min(end - start, 15 * window.exposure.max() + 0.1)
    step = window.exposure.max() / 3
    edges = np.concatenate(
        [np.linspace(at - margin, at + margin, int(np.clip(2 * margin / step, 5, 41))) for at in (start, end)]
    )
    steps = np.clip((window.time - edges[:, None, None]) / window.exposure + 0.5, 0, 1) * shares[:, None]
    steps = window.whiten(steps).reshape(edges.size, -1)
    products, match = steps @ steps.T, steps @ window.whitened.ravel()
    norms = np.diag(products) + np.diag(products)[:, None] - 2 * products
    gain = np.maximum(match - match[:, None], 0) ** 2 / np.maximum(norms, 1e-9 * products.max())
    return float(gain[edges[:, None] < edges].max())


def quality(window: Window, curves: Array, shares: Array, free: int, start: float, end: float) -> tuple[Row, list[Row]]:
    """The goodness of fit, against no event and against a plain dip from about `start` to `end`; and by telescope."""
    squares = np.sum((window.whitened - window.whiten(curves[None])[0]) ** 2, axis=1)
    empty = np.sum(window.whitened**2, axis=1)
    counts = np.count_nonzero(window.weight, axis=1)
    chi2, freedom = float(squares.sum()), max(window.count - free, 1)
    gain = float(empty.sum()) - chi2
    whole = {
        "snr": math.sqrt(max(gain, 0)),
        "chi2": chi2,
        "degrees_of_freedom": freedom,
        "p_value": float(special.chdtrc(freedom, chi2)),
        "delta_chi2_no_event": gain,
        "delta_chi2_plain_dip": gain - _plain_dip(window, shares, start, end),
    }
    rows = [
        {
            "telescope": name,
            "samples": int(n),
            "snr": math.sqrt(max(before - after, 0)),
            "chi2": after,
            "residual_rms": math.sqrt(after / max(n, 1)),
        }
        for name, n, before, after in zip(window.view.setup.array.names, counts, empty, squares, strict=True)
    ]
    return whole, rows
