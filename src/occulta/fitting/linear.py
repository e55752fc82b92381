"""From the best fit's derivatives: Fisher's errors, the clocks' tolerance, and each telescope's own edges."""

import math
from typing import NamedTuple

import numpy as np

from ..common.results import Row
from ..families.chord import SIDES, LargeBody
from ..families.setting import Setting
from ..forecasting.clocks import tolerance
from ..forecasting.fisher import Errors
from ..inference.comparison import Solution, reference_of, regression
from ..inference.data import by_telescope

_DISREGARDED = 1e-5  # of a default prior's weight is kept, so that what the data cannot measure has a finite error
_FASTEST = 100.0  # km/s: a distance is bounded if the data rule out the one that would need so fast a shadow
_UNMEASURED = 20.0  # an error of so many widths of the prior, or of so many e-folds, is no measurement


class Fisher(NamedTuple):
    errors: Errors
    distance_sigmas: float  # how surely the distance is finite; zero if the setup has no scale at all
    clock_tolerance: float | None


def fisher(solution: Solution, setting: Setting) -> Fisher:
    """For a small body, from the data and the stated priors alone."""
    posterior, data, x = solution.posterior, solution.likelihood.data, solution.peaks.x[:1]
    parameters, (points, steps) = posterior.parameters, posterior.neighbours(x)
    values, widths = parameters.values(points)[0], parameters.widths
    default = np.array([not setting.knows(name) for name in parameters.names])
    curvature = solution.peaks.curvature[0] * widths * widths[:, None] - np.diag(default * (1 - _DISREGARDED))
    strength, axes = np.linalg.eigh(curvature)
    covariance = axes / np.maximum(strength, _DISREGARDED) @ axes.T
    reported = {key: own for key, own in solution.model.reported(values, data.view).items() if np.isfinite(own).all()}
    table = np.array(list(reported.values()))
    gradient = (table[:, 1:] - table[:, :1]) * (widths / steps[0])
    spread = gradient @ covariance @ gradient.T
    lost = np.sqrt(np.diag(spread)) > _UNMEASURED * np.linalg.norm(gradient, axis=1)
    errors = Errors(list(reported), np.where(lost | lost[:, None], np.nan, spread))

    row = list(reported).index("distance_au")
    if not spread[row, row]:
        return Fisher(errors, math.inf, None)
    # The delays across an array go as one over the Fresnel scale, whose relative error is half the distance's.
    # The default priors' pull on the peak is taken off.
    relative = math.sqrt(spread[row, row]) / table[row, 0]
    densities = parameters.values(points)[1]
    unpulled = (
        gradient[row] @ covariance @ (default * (densities[0] - densities[1:]) * widths / steps[0]) / table[row, 0]
    )
    sigmas, seconds = (
        max(2 - unpulled - 2 * values["speed_km_s"][0] / _FASTEST, 1e-3) / relative * (relative < _UNMEASURED),
        None,
    )
    if sigmas and len(data.view) > 1:
        residuals = solution.likelihood.residuals(values)
        slopes = np.nan_to_num(residuals[:1] - residuals[1:]) * (widths / steps[0])[:, None]
        later = data.whiten(by_telescope(reference_of(solution).modes(data.view, data.bins)[1:].sum(axis=0)[None]))
        clocks = np.where(data.calibration.faulty_clocks, np.inf, data.calibration.stated_clocks)
        seconds = tolerance(math.sqrt(spread[row, row]), gradient[row] @ covariance @ slopes @ later.T, clocks)
    return Fisher(errors, math.inf if setting.knows("distance_au") else sigmas, seconds)


def own_edges(solution: Solution, speed: float | None) -> list[Row]:
    """Each telescope's edges as it measures them alone, on its own clock, and the light that is left in its shadow."""
    model, data, posterior = solution.model, solution.likelihood.data, solution.posterior
    assert isinstance(model, LargeBody)
    count, (points, steps) = len(data.view), posterior.neighbours(solution.peaks.x[:1])
    values, reference = model.parameters.values(points)[0], reference_of(solution)
    reported = model.reported(values, data.view)
    times = np.stack([reported.get(f"{side}_s", reported["time_s"]) for side in SIDES], axis=1)
    times = (times[:, None] + model.delays(values, data.view)).reshape(len(points), -1)
    _, own, slopes, left = regression(solution)
    # The shifts take the place of the model's own times and directions.
    shaping = np.array(
        [
            not name.endswith(("ersion_s", "ersion_direction_deg", "angle_deg")) and name != "direction_deg"
            for name in model.parameters.names
        ]
    )
    room = 3 * data.cadence + data.dip.length / 20
    design = np.vstack([slopes[shaping], own[:count] * data.calibration.gain_scatter, own[count:] * room])
    gradient = (times[1:] - times[:1]).T * (model.parameters.widths / steps[0])
    gradient = np.hstack([gradient[:, shaping], np.zeros((2 * count, count)), room * np.eye(2 * count)])
    covariance = np.linalg.inv(design @ design.T + np.eye(len(design)))
    best = (
        times[0] + gradient @ covariance @ design @ left + (0 if reference.shifts is None else reference.shifts.ravel())
    )
    rows = []
    for n in range(count):
        row: Row = {"floor": 1 - min(reported["drop"][0] * data.calibration.gains[n], 1)}
        edges, spread = (
            best[2 * n : 2 * n + 2],
            gradient[2 * n : 2 * n + 2] @ covariance @ gradient[2 * n : 2 * n + 2].T,
        )
        for k, side in enumerate(SIDES):
            if side in model.sides and data.calibration.seen[n]:
                row |= {f"{side}_s": float(edges[k]), f"sigma_{side}_s": math.sqrt(max(spread[k, k], 0))}
        if speed and "immersion_s" in row and "emersion_s" in row:
            error = math.sqrt(max(np.trace(spread) - 2 * spread[0, 1], 0))
            row |= {"chord_m": float(edges[1] - edges[0]) * speed, "sigma_chord_m": error * speed}
        rows.append(row)
    return rows
