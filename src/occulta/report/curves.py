"""The light curves that pages show."""

import numpy as np

from ..common.errors import OccultaError
from ..common.results import Row
from ..common.tables import Array
from ..fitting.quality import Window
from ..fitting.result import Fit
from ..model.field import companions
from ..recording.channel import Ticks
from ..recording.recording import Recording
from .zoomable import Curve, plot

_AROUND = 25  # durations of an event to each side, in which other stars are shown
_BINS = 4  # in that duration, and more where the recording is shorter
_GAP = 20  # usual steps between two samples, beyond which a line is broken


def window_of(fit: Fit) -> Window:
    if not fit.window:
        raise OccultaError(
            "this fit was read from a file that holds no light curves; fit the recording again to draw it"
        )
    return fit.window


def middle_of(fit: Fit) -> float:
    return fit.parameters["time_s"].value or float(np.median(window_of(fit).time))


def _axis(middle: float, reach: float) -> tuple[float, str]:
    factor, unit = (1e3, "milliseconds") if reach < 1 else (1.0, "seconds")
    return factor, f"{unit} after {middle:.4f} s"


def fitted(fit: Fit) -> Row:
    """Every telescope's data, model and whitened residuals; of many telescopes, the strongest first."""
    window, middle = window_of(fit), middle_of(fit)
    residuals = window.residuals
    factor, across = _axis(middle, float(np.abs(window.time - middle)[window.weight > 0].max()))
    order = np.arange(len(fit.telescopes))
    curves = []
    for n in order if order.size <= 8 else np.argsort([-row["snr"] for row in fit.telescopes]):
        if (used := window.weight[n] > 0).sum() > 1:
            time = factor * (window.time[n, used] - middle)
            breaks = np.flatnonzero(np.diff(time) > _GAP * np.median(np.diff(time))) + 1
            rows = time, 1 + window.data[n, used], 1 + fit.curves[n, used], residuals[n, used]
            curves.append(Curve(fit.telescopes[n]["telescope"], *(np.insert(row, breaks, np.nan) for row in rows)))
    return plot(curves, across, "flux over its baseline")


def candidate(event: Row, kept: Row) -> Row:
    """What a search kept of an event."""
    time = np.asarray(kept["time_s"], float) - event["time_s"]
    factor, across = _axis(event["time_s"], float(np.abs(time).max()))
    fluxes = {name: np.asarray(flux, float) for name, flux in kept["flux"].items()}
    curves = [Curve(name, factor * time, _relative(flux)) for name, flux in fluxes.items() if np.isfinite(flux).any()]
    return plot(curves, across, "flux over its median", 260)


def _relative(flux: Array) -> Array:
    return flux / (abs(float(np.nanmedian(flux))) or 1.0)


def surroundings(recording: Recording, star: int, time: float, duration: float) -> Row | None:
    """The star, its neighbours and the sky at an event. Each is summed over the telescopes, in units of its noise."""
    if not (others := companions(recording, star)):
        return None
    whole = recording.grid(min(duration, np.ptp(recording.span) / (2 * _AROUND)) / _BINS)
    first, last = np.clip((time + _AROUND * duration * np.array([-1, 1]) - whole.start) // whole.step, 0, whole.count)
    grid = Ticks(whole.start + first * whole.step, whole.step, int(last - first))
    factor, across = _axis(time, _AROUND * duration)
    curves = []
    for row in star, *others:
        rows = [own for channel in recording.channels if (own := _in_sigmas(channel.regular(row, grid))) is not None]
        if rows:
            live = np.isfinite(rows).sum(axis=0)
            total = np.nansum(rows, axis=0) / np.sqrt(np.where(live, live, np.nan))
            curves.append(Curve(recording.stars[row], factor * (grid[:] - time), total))
    return plot(curves, across, "change in all telescopes (σ)", 280, stars=True) if curves else None


def _in_sigmas(flux: Array) -> Array | None:
    steps = np.abs(np.diff(flux))
    if np.isfinite(steps).sum() < 8 or not (sigma := np.nanmedian(steps) / 0.954):
        return None
    return (flux - np.nanmedian(flux)) / sigma
