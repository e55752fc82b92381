"""The words of a fit: its verdict, and a sentence for each flag."""

from collections.abc import Callable
from typing import Any

from ..common.flags import Flag
from ..common.results import to_the_millisecond
from ..forecasting.clocks import tolerance_note
from ..inference.estimate import Estimate
from . import predictions
from .words import counted

_FAMILIES = {
    "edge": "one edge",
    "chord": "a chord",
    "round": "a small round body",
    "partial": "a partial eclipse of a wide star",
    "ring": "a ring",
    "gradual": "an atmosphere",
    "double": "a double star",
    "graze": "a graze",
    "ellipse": "an ellipse",
    "binary": "a binary body",
}
_SUBJECTS = {
    "round": "A small round body",
    "ellipse": "A small elliptical body",
    "binary": "A small binary body",
    "polygon": "A small body of the given outline",
    "chord": "A chord of a large body",
    "edge": "One edge of a large body",
    "ring": "A partly transparent band, such as a ring,",
    "gradual": "A body with gradual edges, as of an atmosphere,",
    "partial": "A body that hides only part of a wide star",
    "graze": "A graze with two dips",
}
_POPULATIONS = {
    "centaur": "the Centaurs",
    "trojan": "the Trojans of Uranus or Neptune",
    "kuiper-belt": "the Kuiper belt",
    "scattered-disc": "the scattered disc",
    "oort-cloud": "the Oort cloud",
    "other": "none of the known outer populations",
}
_KEYS = {
    "impact_m": "impact parameter",
    "speed_km_s": "speed",
    "angle_deg": "direction",
    "radius_m": "radius",
    "distance_au": "distance",
    "star_radius_uas": "star's size",
    "star_fraction": "flux fraction",
}


def _ambiguous(probabilities: dict[str, float]) -> str:
    first, *others = (f"{_FAMILIES.get(name, name)} ({100 * p:.0f} %)" for name, p in probabilities.items())
    return f"the data cannot tell {first} from {' or '.join(others)}; the intervals are averaged over them"


def _clock_fault(offsets_s: dict[str, float], telescope: str) -> str:
    listed = ",".join(f"{name}={offset:.4f}s" for name, offset in list(offsets_s.items())[:8])
    return (
        f"the telescopes see similar dips at times that no shadow explains. That is a likely clock fault, unless they "
        f"stand far apart: the offsets are about {listed}. The clocks were left free, and times are on that of "
        f"{telescope}; see --clock-offset"
    )


def _own_edges(apart_s: float, telescope: str | None) -> str:
    whose = f"those of {telescope}" if telescope else "their mean"
    return (
        f"the telescopes' edges lie up to {apart_s:.2g} s off one straight limb, so each has its own times "
        "in the table "
        f"of telescopes; the array's times are {whose}"
    )


_SENTENCES: dict[str, str | Callable[..., str]] = {
    "weak": "the event is too weak to tell from noise, so the parameters may mean nothing",
    "nearest_dip": "the nearest clear dip is at {time_s:.2f} s",
    "other_events": lambda times_s: (
        "this is the strongest dip; --at chooses another, such as at "
        + ", ".join(f"{time:.2f}" for time in times_s)
        + " s"
    ),
    "no_fit": lambda family: (
        "no model fits the data, so the values are no measurements and have no errors"
        + "; --shape compare tries other outlines" * (family == "round")
    ),
    "ambiguous": _ambiguous,
    "wide_star": "the data cannot tell this from a partial eclipse of a far wider star; "
    "only the rarity of such stars does, so state --vmag or --star-radius",
    "not_converged": "the sampling has not converged, so the intervals are rough; --posterior draws more samples",
    "statement_rejected": lambda key: f"no model fits with the stated {_KEYS[key]}, so it was fitted instead",
    "clock_fault": _clock_fault,
    "own_edges": _own_edges,
    "clock_tolerance": tolerance_note,
    "unseen": lambda telescopes: (
        f"no event shows in {', '.join(telescopes)}; the times and the drop are those of the other telescopes"
    ),
    "bad_frames": lambda count: (
        f"the fit gives almost no weight to {counted(count, 'frame')} with a spike or with no light at all"
    ),
    "cloud": lambda rms: (
        f"the light wanders by {100 * rms:.2g} % of the star's, as under thin cloud; the errors allow for that"
    ),
    "passing_cloud": "the light changes smoothly about the event, as under a passing cloud; the errors allow for that",
    "shared_noise": "the telescopes share a part of their noise; the errors allow for that",
    "unstated_readout": "{text}",
    "mirror": "a mirror track or another solution fits nearly as well (Δχ² = {delta_chi2:.1f}); see the alternatives",
    "distance_open": (
        "these data bound the distance only from below; a prior on the star's radius or on the orbit "
        "would bound it from above"
    ),
    "odd_motion": lambda in_prior: (
        "the shadow's motion is not that of a body near a prograde circular orbit; check the position, the date and "
        "the clocks" + ". The parameters assume such an orbit, so fit again without --ra and --dec" * in_prior
    ),
    "unmeasured": lambda keys: f"these data cannot measure the {', '.join(_KEYS[key] for key in keys)}",
    "fraction_fitted": "the star does not give all of the light, so its flux fraction was fitted; "
    "--star-fraction sets it",
    "fraction_trades": "the star's flux fraction trades against the radius; --star-fraction sets it",
    "graze": "the light returns from {start_s:.3f} to {end_s:.3f} s, as in a graze; "
    "the immersion and the emersion are the outer edges",
    "partial_eclipse": "a dip without edges or fringes may also be a cloud; see whether other stars dimmed",
    "atmosphere": lambda surface: (
        "the light only sags before it drops sharply, as it would under a thin cloud too"
        if surface
        else "the edges are gradual, as of an atmosphere; their times are those of half light"
    ),
    "double_star": lambda equal: (
        "the star is double, or the limb has a step; the times are those of "
        + ("either star, as the two are about as bright" if equal else "the brighter star")
    ),
    "readout_lag": "a slow readout would lag at each edge as this second star does; state it with --time-constant",
    "poor_fit": (
        "the residuals are larger than noise (p = {p_value:.1g}), so the model may lack something and "
        "the errors may be too small"
    ),
    "bad_frame_at_edge": (
        "a frame at the {edge} is taken to be bad; if its neighbour is the bad one, that time is off by up to a frame"
    ),
    "edge_in_gap": "the {edge} may lie anywhere in the gap from {start_s:.3f} to {end_s:.3f} s",
    "exposure_assumed": "times within a frame take each exposure to last the whole cadence; "
    "if it is shorter, give --exposure",
    "no_fringes": "the exposures or the noise hide the fringes, so the limb's slope is not measured",
    "distance_needed": "--distance and --speed turn the times into a chord, and the fringes into a star's diameter",
    "left_out": "{telescope} of {file} is left out: {cause}",
    "edges_disagree": "the edges disagree, so the joint value has no error; a limb may be rough, or a readout unstated",
}


def sentence(flag: Flag) -> str:
    words = _SENTENCES.get(flag.code) or predictions.SENTENCES.get(flag.code, flag.code)
    return words.format(**flag.details) if isinstance(words, str) else words(**flag.details)


def _clock(fit: Any, key: str) -> str:
    """The time of day that goes with a key in seconds."""
    name = key.removesuffix("_s")
    if utc := fit.details.get(f"{name}_utc"):
        return f" ({to_the_millisecond(utc)} UTC)"
    clock = fit.details.get(f"{name}_by_the_clock")
    return f" ({to_the_millisecond(clock)} by the file's clock)" if clock else ""


def _orbit(fit: Any) -> str:
    if not fit.orbit:
        return ""
    alone, bound = (Estimate(**fit.orbit["parameters"][f"{name}_distance_au"]) for name in ("light_curve", "bound"))
    words = ""
    if bound.sigma and "orbit" in fit.details["priors"]:
        lone = f"give {alone.words('au')}" if alone.sigma else "do not measure the distance"
        words = f" That is for a bound orbit; the light curves alone {lone}."
    elif bound.sigma:
        words = f" On a bound orbit its distance is {bound.words('au')}."
    best = max(fit.orbit["populations"], key=lambda one: one["probability"])
    percent = f"{100 * best['probability']:.0f}" if best["probability"] < 0.99 else "over 99"
    return f"{words} It belongs to {_POPULATIONS[best['population']]} with a probability of {percent} %."


def verdict(fit: Any) -> str:
    if fit.model == "none":
        return "No event stands out from the noise near this time."
    if not fit.quality.fits:
        return "No model fits this dip, so nothing is measured."
    shown = {key: own for key, own in fit.parameters.items() if own.value is not None and own.sigma}
    edges = [(f"{name}_s", f"{name} at", "s") for name in ("immersion", "emersion") if f"{name}_s" in shown]
    small = fit.model in ("round", "ellipse", "binary", "polygon")
    wanted = [
        *(edges or [("time_s", "closest at", "s")]),
        *([("radius_m", "radius", "m"), ("distance_au", "distance", "au")] if small else []),
        ("chord_m", "chord", "m"),
        ("scale_height_m", "scale height", "m")
        if fit.model == "gradual"
        else ("star_diameter_mas", "star's diameter", "mas"),
    ]
    parts = [f"{words} {shown[key].words(unit)}{_clock(fit, key)}" for key, words, unit in wanted if key in shown]
    second = " The star is double." if (fit.details.get("double_star") or {}).get("detected") else ""
    second += (
        f" {predictions.stellar_radius(star)}" if (star := fit.details.get("star")) and star["radius_rsun"] else ""
    )
    subject = _SUBJECTS.get(fit.model, f"The model '{fit.model}'")
    return f"{subject} at SNR {fit.quality.snr:.0f}{': ' * bool(parts)}{', '.join(parts)}.{second}{_orbit(fit)}"
