"""What a reader must know before trusting a fit, as flags. The gravest come first."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from ..common.flags import Flag
from ..common.tables import Array
from ..families.chord import Chord, LargeBody
from ..families.round_body import RoundBody
from ..families.setting import Setting
from ..inference.comparison import Comparison, Solution, reference_of
from ..inference.data import EventData
from ..inference.estimate import Estimate
from .intervals import PLAUSIBLE

WEAK = 7.0  # the SNR that noise reaches in a fit of a few parameters, now and then
CLAIMED = 0.9  # the probability from which a second star is called detected; below it the choice is called ambiguous
_CLOUD = 0.01  # of the star's light, rms, from which slow noise is named; and it must outweigh the quick noise
_EQUAL = 0.48  # of the light: a second star that may have this much may be the brighter one
_LAGGING = 4.0  # samples: a second star that follows so closely at every edge may be the readout
_AS_WELL = 9.0  # in χ²
_POOR = 1e-3  # the p-value of χ² below which a fit is called poor
_AT_EDGE = 2.0  # cadences within which a bad frame may be part of an edge, or hide where it is
_GAP = 2.5  # cadences between two samples, from which data are missing
_TRADES = 0.05  # the relative error of the flux fraction from which it matters to the radius
_MEASURED = "impact_m", "speed_km_s", "angle_deg", "radius_m", "distance_au", "star_radius_uas"


def clock_offsets(comparison: Comparison) -> list[float]:
    shifts = reference_of(comparison.chosen).shifts
    return [0.0] * len(comparison.data.view) if shifts is None else shifts[0].mean(axis=1).tolist()


def of_comparison(comparison: Comparison) -> Iterator[Flag]:
    """About the telescopes, and about the choice of the family."""
    calibration, names = comparison.data.calibration, comparison.data.view.setup.array.names
    anchor = names[int(calibration.seen.argmax())] if calibration.anchored else None
    if calibration.faulty_clocks:
        offsets = {
            name: offset
            for name, offset, seen in zip(names, clock_offsets(comparison), calibration.seen, strict=True)
            if seen and name != anchor
        }
        yield Flag("clock_fault", {"offsets_s": offsets, "telescope": anchor})
    if not calibration.seen.all():
        yield Flag(
            "unseen", {"telescopes": [name for name, seen in zip(names, calibration.seen, strict=True) if not seen]}
        )
    if calibration.edge_scatter:
        shifts = reference_of(comparison.chosen).shifts
        yield Flag(
            "own_edges", {"apart_s": 0.0 if shifts is None else float(np.abs(shifts).max()), "telescope": anchor}
        )
    families = {one.model.name: comparison.probability(one.model.name) for one in comparison.solutions}
    if len(likely := {name: p for name, p in sorted(families.items(), key=lambda item: -item[1]) if p > PLAUSIBLE}) > 1:
        yield Flag("ambiguous", {"probabilities": likely})
    chosen = comparison.chosen
    eclipses = [one.chi2 for one in comparison.solutions if one.model.name == "partial" and "partial" not in likely]
    if eclipses and chosen.model.name != "gradual" and min(eclipses) < chosen.chi2 + _AS_WELL:
        yield Flag("wide_star")


def of_noise(data: EventData, bad_frames: int, cloud: bool) -> Iterator[Flag]:
    noise = data.noise
    if bad_frames := bad_frames + data.discarded:
        yield Flag("bad_frames", {"count": bad_frames})
    common, slow = noise.own[0] if len(noise.own) == 1 else noise.shared, np.array(0.002)
    if (
        common
        and noise.cloud > _CLOUD
        and common.slow.max() > 10 * np.interp(slow, noise.own[0].frequency, noise.own[0].fast)
    ):
        yield Flag("cloud", {"rms": noise.cloud})
    elif cloud:
        yield Flag("passing_cloud")
    elif noise.shared:
        yield Flag("shared_noise")


def of_residuals(p_value: float, bad_frames: int) -> Iterator[Flag]:
    """For a fit that passes the test of its residuals. Bad frames raise χ² too, and have their own flags."""
    if p_value < _POOR and not bad_frames:
        yield Flag("poor_fit", {"p_value": p_value})


def _bad_times(solution: Solution) -> Array:
    data = solution.likelihood.data
    chances = data.whiten.chances(solution.likelihood.residuals(solution.best))[0][0]
    return data.suspect_times[chances > 0.5]


def _of_edges(
    model: LargeBody, solution: Solution, found: Mapping[str, Estimate], exposure_stated: bool
) -> Iterator[Flag]:
    data, bad = solution.likelihood.data, _bad_times(solution)
    times = np.sort(np.concatenate([trace.time[trace.fitted] for trace in data.bins.traces]))
    gaps = np.flatnonzero(np.diff(times) > _GAP * data.cadence)
    for side in model.sides:
        own = found[f"{side}_s"]
        if (np.abs(bad - solution.values[f"{side}_s"]) < _AT_EDGE * data.cadence).any():
            yield Flag("bad_frame_at_edge", {"edge": side})
        for start, end in zip(times[gaps], times[gaps + 1], strict=True):
            if own.low_95 and own.high_95 and min(own.high_95, end) - max(own.low_95, start) > (end - start) / 2:
                yield Flag("edge_in_gap", {"edge": side, "start_s": float(start), "end_s": float(end)})
    sharp = np.abs(np.diff(data.reference_curves)).max() > np.ptp(data.reference_curves) / 3
    if (
        not exposure_stated
        and sharp
        and min(found[f"{side}_s"].sigma or np.inf for side in model.sides) < data.cadence / 4
    ):
        yield Flag("exposure_assumed")


def _of_small_body(found: Mapping[str, Estimate], setting: Setting) -> Iterator[Flag]:
    if unmeasured := [key for key in _MEASURED if found[key].value is None]:
        yield Flag("unmeasured", {"keys": unmeasured})
    fraction = found["star_fraction"]
    if not setting.knows("star_fraction") and fraction.value and fraction.sigma:
        if fraction.value + 3 * fraction.sigma < 1:
            yield Flag("fraction_fitted")
        elif fraction.sigma > _TRADES * fraction.value:
            yield Flag("fraction_trades")


def of_family(
    comparison: Comparison,
    found: Mapping[str, Estimate],
    vague: Collection[str],
    setting: Setting,
    exposure_stated: bool,
) -> Iterator[Flag]:
    model, data = comparison.chosen.model, comparison.data
    if model.name == "graze":
        yield Flag("graze", {"start_s": found["reappearance_s"].value, "end_s": found["disappearance_s"].value})
    elif model.name == "partial":
        yield Flag("partial_eclipse")
    elif model.name == "gradual":
        yield Flag("atmosphere", {"surface": bool(comparison.chosen.best["surface_depth"][0] < 0)})
    elif model.name == "double" and isinstance(model, Chord) and comparison.probability("double") > CLAIMED:
        yield Flag("double_star", {"equal": (found["second_star_fraction"].high_95 or 0) > _EQUAL})
        if all(0 < (found[f"{side}_delay_s"].value or 0) < _LAGGING * data.cadence for side in model.sides):
            yield Flag("readout_lag")
    if isinstance(model, RoundBody):
        yield from _of_small_body(found, setting)
    if isinstance(model, LargeBody):
        yield from _of_edges(model, comparison.chosen, found, exposure_stated)
        if isinstance(model, Chord) and all(f"{side}_slope_deg" in vague for side in model.sides):
            yield Flag("no_fringes")
    if (isinstance(model, LargeBody) or model.name == "partial") and not setting.knows("distance_au"):
        yield Flag("distance_needed")
