"""Forecasts over a grid of events, or of scaled copies of the array."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import astropy.units as u
import numpy as np

from ..common.errors import OccultaError
from ..common.limits import within
from ..common.results import Progress, Result, Row, plain, quiet
from ..common.tables import Array
from ..common.threads import forked
from ..common.units import number, quantity
from ..model.event import THEORIST, UNITS, Event
from ..model.scene import Scene
from ..model.setup import Setup
from ..model.view import observe
from .detection import nihei_margin, threshold
from .fisher import errors
from .signal import information

AXES = {
    "radius": ("radius_m", "m"), "distance": ("distance_au", "au"), "impact": ("impact_m", "m"),
    "speed": ("speed_km_s", "km/s"), "scale": ("array_scale", ""),
}  # fmt: skip


@dataclass(frozen=True, repr=False)
class ForecastMap(Result):
    """Arrays with one dimension for each axis, in the order in which the axes were given."""

    setup: Setup
    axes: dict[str, Array]
    snr: Array
    threshold: float
    sigma: dict[str, Array]
    nihei_margin: Array | None  # at least 1 where Nihei's χ² detects the event

    def rows(self) -> list[Row]:
        columns = dict(zip(self.axes, np.meshgrid(*self.axes.values(), indexing="ij"), strict=True)) | {"snr": self.snr}
        columns |= {} if self.nihei_margin is None else {"nihei_margin": self.nihei_margin}
        columns |= {f"sigma_{key}": values for key, values in self.sigma.items()}
        return [
            dict(zip(columns, row, strict=True))
            for row in zip(*(c.ravel().tolist() for c in columns.values()), strict=True)
        ]

    def to_dict(self) -> Row:
        head = {"setup": repr(self.setup), "threshold_snr": self.threshold, "axes": self.axes}
        return plain(head | {"snr": self.snr, "nihei_margin": self.nihei_margin, "sigma": self.sigma})


def forecast_map(
    setup: Setup | None = None,
    event: Event | None = None,
    *,
    known_star: bool = False,
    nihei: bool = False,
    false_alarm: float | None = None,
    progress: Progress = quiet,
    **axes: u.Quantity | Sequence,
) -> ForecastMap:
    """Forecast the SNR and the Fisher errors on a grid of events.

    Parameters
    ----------
    setup
        The array, star, passband, pointing and noise. The default is the paper's.
    event
        The body and its motion. The default is the paper's fiducial event.
    known_star
        Whether the star's angular radius is known, so that it is not a free parameter.
    nihei
        Whether to map the statistic of Nihei et al. (2007) too.
    false_alarm
        The probability that noise passes the threshold in one trial. The default is the paper's 1e-20.
    progress
        A function that is called with the number of steps done, and the number of all steps.
    **axes
        The values of one or more of `radius`, `distance`, `impact` and `speed`, with units; or of `scale`, a factor on
        the array's spacings.

    Returns
    -------
    ForecastMap
        Arrays with one dimension for each axis.
    """
    if not axes or set(axes) - set(AXES):
        raise OccultaError(f"a map needs values along one or more of {', '.join(AXES)}")
    shape = [len(values) for values in axes.values()]
    within("points in a map", math.prod(shape), "take fewer steps")
    grid = {
        name: np.array([
            quantity(v, AXES[name][1], name, positive=name != "impact").value if name != "scale" else number(v, name, 0)
            for v in values
        ])
        for name, values in axes.items()
    }  # fmt: skip
    setup, limit = setup or Setup(), threshold(false_alarm)
    view = observe(setup)
    base = Scene.of(view, event or Event())
    keys = [*UNITS, *base.extras]
    found = np.empty((math.prod(shape), 2 + len(keys)))

    def one(values: tuple[float, ...]) -> list[float]:
        point = dict(zip(grid, values, strict=True))
        own = replace(view, positions=view.positions * point.pop("scale")) if "scale" in point else view
        scene = base.at(**{name: value * THEORIST[AXES[name][0]] for name, value in point.items()})
        products = information(own, scene, base.extras, tolerance=3e-4 if len(found) < 1000 else 6e-3)
        spread = errors(products[1:, 1:], scene, base.extras, ["star_radius_uas"] * known_star)
        return [math.sqrt(products[0, 0]), nihei_margin(own, scene) if nihei else math.nan, *spread.sigma.values()]

    points = list(itertools.product(*grid.values()))
    one(points[0])  # compiles the kernels and tabulates the spectrum once for all workers
    for n, row in enumerate(forked(one, points, 50) if len(points) > 300 else map(one, points)):
        found[n] = row
        progress(n + 1, len(found))
    snr, margin, *sigma = found.T.reshape(-1, *shape)
    named = {AXES[name][0]: values for name, values in grid.items()}
    return ForecastMap(setup, named, snr, limit, dict(zip(keys, sigma, strict=True)), margin if nihei else None)
