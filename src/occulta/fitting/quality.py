"""How well a model fits: against no event, against a plain dip, and telescope by telescope."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..common.results import Record
from ..common.tables import Array
from .data.window import Window


@dataclass(frozen=True, eq=False)
class Quality(Record):
    snr: float
    chi2: float
    degrees_of_freedom: int
    p_value: float
    delta_chi2_no_event: float
    delta_chi2_plain_dip: float  # how much worse a square dip without fringes fits
    fits: bool  # whether the residuals are noise


@dataclass(frozen=True, eq=False)
class TelescopeFit(Record):
    """One telescope's part in a fit; for a large body, with its own edges."""

    telescope: str
    samples: int
    snr: float
    chi2: float
    residual_rms: float
    immersion_s: float | None = None
    sigma_immersion_s: float | None = None
    emersion_s: float | None = None
    sigma_emersion_s: float | None = None
    chord_m: float | None = None
    sigma_chord_m: float | None = None
    floor: float | None = None
    clock_offset_s: float | None = None  # where the clocks were fitted

    def __post_init__(self) -> None:
        super().__post_init__()
        edges = [key for key in self if key.endswith(("ersion_s", "chord_m", "floor"))]
        for key in ["clock_offset_s"] * (self.clock_offset_s is None) + edges * (self.floor is None):
            del self[key]


def _plain_dip(window: Window, shares: Array, start: float, end: float) -> float:
    """The most that a square dip with edges near these lowers χ², if it is the same in all telescopes."""
    margin = min(end - start, 15 * window.finest + 0.1)
    count = int(np.clip(6 * margin / window.finest, 5, 41))
    edges = np.concatenate([np.linspace(at - margin, at + margin, count) for at in (start, end)])
    time, width = window.cells
    steps = np.clip((time - edges[:, None, None]) / width + 0.5, 0, 1) * shares[:, None]
    steps = window.whiten(window.recorded(steps)).reshape(edges.size, -1)
    products, match = steps @ steps.T, steps @ window.whitened.ravel()
    norms = np.diag(products) + np.diag(products)[:, None] - 2 * products
    gain = np.maximum(match - match[:, None], 0) ** 2 / np.maximum(norms, 1e-9 * products.max())
    return float(gain[edges[:, None] < edges].max())


def quality(
    window: Window, curves: Array, shares: Array, free: float, dark: tuple[float, float], fits: bool
) -> tuple[Quality, list[TelescopeFit]]:
    """`dark` is about where the edges of a plain dip would lie."""
    squares = np.sum((window.whitened - window.whiten(curves[None])[0]) ** 2, axis=1)
    empty = np.sum(window.whitened**2, axis=1)
    counts = np.count_nonzero(window.weight, axis=1)
    chi2, freedom = float(squares.sum()), max(window.count - round(free), 1)
    gain = window.empty - chi2
    over_plain = gain - _plain_dip(window, shares, *dark)
    whole = Quality(
        math.sqrt(max(gain, 0)), chi2, freedom, float(special.chdtrc(freedom, chi2)), gain, over_plain, fits
    )
    rows = [
        TelescopeFit(name, int(n), math.sqrt(max(before - after, 0)), float(after), math.sqrt(after / max(n, 1)))
        for name, n, before, after in zip(window.view.setup.array.names, counts, empty, squares, strict=True)
    ]
    return whole, rows
