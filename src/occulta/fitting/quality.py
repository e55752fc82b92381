"""How well a model fits: against no event, against a square dip, and telescope by telescope."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..common.results import Record
from ..common.tables import Array
from ..families.setting import Setting
from ..families.square_dip import SquareDip
from ..inference.bins import Bins
from ..inference.comparison import Solution, reference_of
from ..inference.likelihood import Posterior
from ..inference.optimiser import descend
from ..model.view import View
from ..signal.dips import FEWEST
from ..signal.scatter import BAD_RUN, despiked

_FALSE_ALARM = 2e-5  # of each test of the residuals
_LEVEL_ERROR = 1.15  # the factor by which a measured spectrum may be wrong in some band
_RUNS = 1, 4, 16  # bins that are summed, as a misfit is smoother than noise
_CLIPPED = 4.5  # standard deviations: one bin alone is no misfit
_BAD_FRAMES = 5, 0.03  # more than so many, plus this part of the bins, are a misfit and no accident
# The noise is measured in the residuals, so a long event's misfit can pass for slow noise, and only widen the errors.
# That is not allowed for one that is so many times the variance outside the event, and this part of the event's own.
_NOISIER, _UNEXPLAINED = 4.0, 0.02


@dataclass(frozen=True, eq=False)
class Window:
    """The bins of a fit. Arrays are shaped (telescope, bin); a telescope with fewer bins is padded, with no weight."""

    view: View
    time: Array
    exposure: Array
    data: Array  # the flux over its baseline, less one
    weight: Array  # one over the standard deviation of the quick noise
    residuals: Array  # of the best model, whitened; without what may be bad frames or a cloud

    @property
    def finest(self) -> float:
        """The shortest bin of the slowest telescope."""
        return float(np.where(self.weight > 0, self.exposure, np.inf).min(axis=1).max())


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


def best_curves(solution: Solution) -> Array:
    data, best = solution.likelihood.data, solution.best
    return data.curves(solution.model, best, data.shifts(solution.model, best))[0] * data.bins.used


def window(solution: Solution) -> Window:
    data = solution.likelihood.data
    residuals = solution.likelihood.residuals(solution.best)[0, : data.change.size].reshape(data.change.shape)
    return Window(data.view, data.time, data.bins.width, data.change, 1 / data.scatter, residuals)


def _white(shown: Window, bad: int) -> bool:
    """Whether the whitened residuals are noise: in single bins and in runs, in each telescope and all together."""
    used = shown.weight > 0
    fullest, left = int(used.sum(axis=1).argmax()), shown.residuals[used].clip(-_CLIPPED, _CLIPPED)
    if bad > _BAD_FRAMES[0] + _BAD_FRAMES[1] * left.size:
        return False
    times = shown.time[fullest, used[fullest]]
    places = np.searchsorted((times[1:] + times[:-1]) / 2, shown.time[used])
    for run in _RUNS:
        for groups in places // run + np.nonzero(used)[0] * times.size, places // run:
            counts = np.bincount(groups)
            squares = np.bincount(groups, left)[counts > 0] ** 2 / counts[counts > 0]
            if special.chdtrc(squares.size, squares.sum() / _LEVEL_ERROR) < _FALSE_ALARM:
                return False
    return True


def _explained(solution: Solution) -> bool:
    if solution.accidents[1]:
        return True
    data, reference = solution.likelihood.data, reference_of(solution)
    samples = Bins.single(data.bins.traces)
    curves = reference.drawn(data.view, samples) * reference.gains[:, None]
    for trace, curve, used in zip(samples.traces, curves, samples.used, strict=True):
        left, curve = despiked(trace.change[trace.fitted] - curve[used], BAD_RUN), curve[used]
        inside = np.abs(curve) > np.abs(curve).max() / 10
        if min(inside.sum(), (~inside).sum()) < FEWEST:
            continue
        time = np.linspace(-1, 1, left.size)
        left -= np.polyval(np.polyfit(time, left, 1), time)
        level = left[~inside].mean()
        within, outside = (np.mean((left[part] - level) ** 2) for part in (inside, ~inside))
        if within > _NOISIER * outside and within - outside > _UNEXPLAINED * np.mean(curve[inside] ** 2):
            return False
    return True


def fits(solution: Solution) -> bool:
    return _white(window(solution), solution.accidents[0]) and _explained(solution)


def _square_dip_loss(solution: Solution, setting: Setting) -> float:
    data, model = solution.likelihood.data, SquareDip(setting)
    posterior = Posterior(model, data)
    peaks = descend(posterior, model.parameters.coordinates(model.initial_guesses(data)))
    return float(data.whiten.loss(posterior.likelihood.residuals(model.parameters.values(peaks.x[:1])[0]))[0])


def quality(solution: Solution, setting: Setting, shown: Window, curves: Array) -> tuple[Quality, list[TelescopeFit]]:
    """SNRs are those against the noise of no event."""
    data, own = solution.likelihood.data, np.sum(shown.residuals**2, axis=1)
    empty, left = (
        data.eventless.whitener(rows[None]).reshape(curves.shape) for rows in (shown.data, shown.data - curves)
    )
    gains = np.sum(empty**2 - left**2, axis=1)
    counts, gain, chi2 = data.bins.used.sum(axis=1), float(gains.sum()), solution.chi2
    freedom = max(int(counts.sum()) - len(solution.model.parameters.free), 1)
    whole = Quality(
        math.sqrt(max(gain, 0)), chi2, freedom, float(special.chdtrc(freedom, chi2)), gain,
        _square_dip_loss(solution, setting) - chi2, _white(shown, solution.accidents[0]) and _explained(solution),
    )  # fmt: skip
    rows = [
        TelescopeFit(name, int(n), math.sqrt(max(gained, 0)), float(squares), math.sqrt(max(squares, 0) / n))
        for name, n, gained, squares in zip(data.view.setup.array.names, counts, gains, own, strict=True)
    ]
    return whole, rows
