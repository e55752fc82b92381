"""Keys as words with units, and numbers with the digits that their errors allow. The terminal and pages share them."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..common.results import Row, show

# By a key's ending, the longer ones first.
_UNITS = {
    "arcsec_per_hour": "arcsec per hour",
    "per_deg2": "per deg²", "per_hour": "per hour", "per_hz": "per Hz", "km_s": "km/s", "deg_s": "°/s", "deg2": "deg²",
    "deg": "°", "uas": "µas", "mas": "mas", "mag": "mag", "ppm": "ppm", "utc": "UTC", "au": "au", "km": "km",
    "rsun": "R☉", "years": "years", "pc": "pc", "hz": "Hz", "ms": "ms", "m": "m", "s": "s", "k": "K",
}  # fmt: skip
# Whole keys, without their units.
_NAMES = {
    "array_scale": "factor on the spacings",
    "body_vmag": "body's V magnitude",
    "bound_distance": "distance on a bound orbit",
    "bound_radius": "radius on a bound orbit",
    "bp_rp": "BP − RP",
    "chi2": "χ²",
    "dec": "declination",
    "delta_chi2_no_event": "Δχ² over no event",
    "delta_chi2_plain_dip": "Δχ² over a square dip",
    "detectable_nihei": "detectable by Nihei's rule",
    "delta_chi2": "Δχ²",
    "dust": "dust ξ",
    "false_alarms_per_hour": "false alarms per star-hour above this SNR",
    "fits": "the model fits",
    "floor": "residual flux",
    "impact": "impact parameter",
    "least_inclination": "minimum orbital inclination",
    "bending_east": "solar light deflection, east",
    "bending_north": "solar light deflection, north",
    "power_law_low": "lower bound, for a power law",
    "power_law_high": "upper bound, for a power law",
    "high": "68 % to",
    "high_95": "95 % to",
    "light_curve_distance": "distance from the light curves alone",
    "low": "68 % from",
    "low_95": "95 % from",
    "offset_lat": "pointing error, altitude",
    "offset_lon": "pointing error, azimuth",
    "p_value": "p-value",
    "p_value_basis": "p-value is",
    "path": "file",
    "per_deg2": "bodies per deg²",
    "ra": "right ascension",
    "rho": "radius in Fresnel scales",
    "rho_star": "star's radius in Fresnel scales",
    "score": "−2 ln of the probability over the highest",
    "semi_major": "semi-major axis",
    "semi_minor": "semi-minor axis",
    "sigma": "error",
    "significance_sigma": "significance (σ)",
    "spot": "spot's width",
    "star_diameter": "star's diameter",
    "star_diameter_error": "forecast error",
    "star_fraction": "star's flux fraction",
    "star_radius": "star's radius",
    "swept": "effective sky coverage",
    "vmag": "V magnitude",
    "live": "time searched",
    "lost": "time lost",
    "noise_in_1_s": "noise in one second",
    "log10_odds": "log₁₀ of the odds of a shadow",
}
_WORDS = {
    "chi2": "χ²", "fisher": "Fisher", "fresnel": "Fresnel", "nihei": "Nihei", "sigmas": "σ", "snr": "SNR", "vmag": "V",
    "percent": "%", "1sigma": "1σ", "2sigma": "2σ", "3sigma": "3σ", "rho": "ρ",
}  # fmt: skip
_NOISES = {"white": "paper's noise", "realistic": "realistic noise"}
_WITH_ERROR = ("value", "fitted", "truth", "low", "high", "low_95", "high_95")


def named(key: str) -> tuple[str, str]:
    """A key's words and its unit. What is not a key, such as a user's name, is left as it is."""
    if not re.fullmatch(r"[a-z][a-z0-9_]*", key):
        return show(key), ""
    if key in _NAMES:
        return _NAMES[key], ""
    stem, _, last = key.rpartition("_")
    if stem and last in _NOISES:
        words, unit = named(stem)
        return f"{words}, {_NOISES[last]}", unit
    if key.startswith("sigma_"):
        words, unit = named(key.removeprefix("sigma_"))
        return f"error of {words}", unit
    ending = next((ending for ending in _UNITS if key.endswith(f"_{ending}")), "")
    stem = key.removesuffix(f"_{ending}")
    words = " ".join(_WORDS.get(word, word) for word in stem.split("_")).replace("star hours", "star-hours")
    return _NAMES.get(stem, words), _UNITS.get(ending, "")


def label(key: str) -> str:
    words, unit = named(key)
    return f"{words} ({unit})" if unit else words


def rounded(value: float, sigma: float) -> str:
    """To the place of the error's second digit."""
    digits = 1 - math.floor(math.log10(sigma))
    return f"{round(value, digits) + 0.0:.{max(digits, 0)}f}" if -6 < digits < 10 else show(float(value))


def figure(value: float, digits: int = 3) -> str:
    """For a sentence: a few digits, and a power of ten only where it is needed."""
    value = float(f"{value:.{digits}g}")
    if not value or not math.isfinite(value) or 1e-3 <= abs(value) < 1e6:
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:g}"
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    return f"{float(mantissa):g} × 10{str(int(power)).translate(str.maketrans('-0123456789', '⁻⁰¹²³⁴⁵⁶⁷⁸⁹'))}"


def sentence(words: str) -> str:
    """With a capital and a full stop; but a file's name that opens it stays as it is."""
    words = show(words)
    capital = re.match(r"[a-z']+[ ,]", words)
    return (words[0].upper() + words[1:] if capital else words) + "." * (not words.endswith("."))


def counted(count: int, noun: str) -> str:
    return f"{ {0: 'no', 1: 'one'}.get(count, f'{count:,}') } {noun}{'s' * (count > 1)}"


def text(value: Any, key: str = "") -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{label(str(name))} {text(item, str(name))}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(text(item, key) for item in value)
    return show(value, key)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _error_of(row: Row, key: str) -> float | None:
    stem, _, unit = key.rpartition("_")
    own = [f"{stem}_error_{unit}", f"sigma_{key}", f"{key}_error"]
    own += ["sigma"] * (key in _WITH_ERROR) + [key] * (key == "sigma" or key.startswith("sigma_") or "_error_" in key)
    return next((row[name] for name in own if _is_number(row.get(name)) and row[name] > 0), None)


def _precision(row: Row, key: str, sigma: float) -> float:
    """An error that allows for a long tail must not round an interval away, nor any error a value such as an input."""
    if key in _WITH_ERROR and _is_number(row.get("low")) and _is_number(row.get("high")) and row["high"] > row["low"]:
        return min(sigma, (row["high"] - row["low"]) / 2)
    return min(sigma, abs(row[key]) / 10 or sigma) if f"sigma_{key}" in row else sigma


def _capped(row: Row) -> bool:
    if not _is_number(row.get("significance_sigma")):
        return False
    from ..searching.significance.p_values import capped

    return capped(row["significance_sigma"])


def cell(row: Row, key: str) -> str:
    value = row.get(key)
    if key == "parameter":
        return label(str(value))
    if _is_number(value) and (sigma := _error_of(row, key)):
        return rounded(row[key], _precision(row, key, sigma))
    if key == "significance_sigma" and _is_number(value):
        return "< 0" if row[key] < 0 else "> " * _capped(row) + f"{value:.1f}"
    if key == "p_value" and _is_number(value):
        return "< " * _capped(row) + f"{value:.2g}"
    bound = key == "false_alarms_per_hour" and row.get("false_alarms_is_bound")
    return "< " * bool(bound) + text(value, str(row.get("parameter", key)) if key in _WITH_ERROR else key)


def telling(rows: Sequence[Row]) -> list[Row]:
    """Without the parameters of which a fit says nothing."""
    return [row for row in rows if row.get("value") is not None or row.get("note") != "unconstrained"]


class Column(NamedTuple):
    words: str
    unit: str
    cells: list[str]
    values: list[float | None]  # to sort by; None for text

    @property
    def numeric(self) -> bool:
        return any(value is not None for value in self.values)


def columns(rows: Sequence[Row]) -> list[Column]:
    """Those that say something."""
    keys = dict.fromkeys(key for row in rows for key in row if key != "false_alarms_is_bound")
    told = [key for key in keys if any(row.get(key) is not None and row[key] != "" for row in rows)]
    return [
        Column(
            *named(key), [cell(row, key) for row in rows], [r[key] if _is_number(r.get(key)) else None for r in rows]
        )
        for key in told or keys
    ]


def facts(summary: Row) -> list[tuple[str, str]]:
    """Single values, each with its words and with its unit after it. An unbounded reach is shown, and not left out."""
    shown = []
    for key, value in summary.items():
        if value is not None or key.endswith(("_m", "_au", "vmag")):
            words, unit = named(key)
            words = "goodness of fit (p)" if key == "p_value" and "chi2" in summary else words
            after = "" if value is None or not unit else unit if unit == "°" else f" {unit}"
            shown.append((words, cell(summary, key) + after))
    return shown
