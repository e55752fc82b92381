"""Each result's answer, in a sentence or two.

Results are known by their classes' names, so that the terminal imports no more than the command did.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..common.results import Result, Row, show, to_the_millisecond
from .words import counted, figure, label, rounded

_DECISIVE = 9.0  # the χ² by which one star must explain an event better than its neighbour does
_ALIKE = 0.9  # of an event's SNR: two stars' banks and noise spectra make differences this large


_ASSUMPTIONS = {
    "altitude_deg": "a star at the zenith (give --altitude and --azimuth, or --ra, --dec and --date)",
    "azimuth_deg": "a star in the north (--azimuth)",
    "star_fraction": "that the star gives all the light (--star-fraction)",
    "injected_star_fraction": (
        "for the injections, the flux fraction of {injected_star_fraction:.2g} that the setup predicts"
    ),
    "relative_density": "that runs of unknown position lie where the bodies are densest (search with --ra and --dec)",
}


def verdict(result: Result) -> str:
    own = getattr(result, "verdict", None) or (lambda: _VERDICTS.get(type(result).__name__, lambda _: "")(result))
    words = show(own())
    return words[:1].upper() + words[1:]


def warnings_of(result: Any) -> list[str]:
    """What must stand beside the verdict."""
    blends = blend_notes(result, result.detections) if type(result).__name__ == "Search" else []
    return [*blends, *_assumptions(getattr(result, "assumed", {})), *result.remarks()]


def _assumptions(assumed: Row) -> list[str]:
    """Those that can change an answer by far more than its error."""
    phrases = [
        words.format(**assumed)
        for key, words in _ASSUMPTIONS.items()
        if key in assumed and (key != "star_fraction" or assumed[key] == 1)
    ]
    if "injected_star_fraction" in assumed and "vmag" in assumed:
        phrases.append(f"V = {assumed['vmag']:g} (--vmag)")
    return [f"This result assumes {'; '.join(phrases)}."] * bool(phrases)


def blend_notes(search: Any, events: list[Any]) -> list[str]:
    """For events that are nearly as strong in another star on the same pixels."""
    from ..searching.vetoes.verdict import ECHO

    notes, echoes = [], [one for one in search.vetoed if one.reason == ECHO]
    for event in events:
        least = min(event.snr**2 - _DECISIVE, (_ALIKE * event.snr) ** 2)
        near = (one for one in echoes if abs(one.time_s - event.time_s) < event.duration_s)
        if rivals := [one.star for one in near if one.run == event.run and one.snr**2 > least]:
            others = " or ".join(rivals)
            notes.append(f"The event on {event.star} at {moment(event)} may be on {others}, which shares its pixels.")
    return notes


def moment(event: Row) -> str:
    if utc := event.get("time_utc"):
        return f"{utc[:10]} {to_the_millisecond(utc)} UTC"
    return f"{event['time_s']:.3f} s"


def described(event: Row) -> str:
    """Where and when an event is, and how sure."""
    name = event["star"]
    star = "" if name == "target" else f" on {name}" if name.lower().startswith("star") else f" on star {name}"
    sure = ""
    if (
        event.get("significance_sigma") is not None
    ):  # the figure against noise never stands alone for what may be a disturbance
        sure = (
            f" confirmed at {significance(event)},"
            if event.get("confirmed")
            else " not confirmed," * bool(event.get("detection"))
        )
    return f"{sure}{star} at {moment(event)}, with SNR {event['snr']:.{int(event['snr'] < 30)}f}".strip()


def significance(event: Row) -> str:
    from ..searching.significance.p_values import in_sigmas

    return in_sigmas(event["significance_sigma"])


def star_time(seconds: float) -> str:
    return f"{figure(seconds / 3600)} star-hours" if seconds >= 360 else f"{figure(seconds)} star-seconds"


def _search(search: Any) -> str:
    from ..searching.survey.clouds import clouds
    from ..searching.survey.doubts import cautions, fate, remedy, set_aside

    words = [_found(search)]
    if search.detections and not (best := _surest(search)).confirmed:
        words.append(
            f"It is not noise, but a disturbance of all telescopes is not ruled out; {remedy(search, best)} "
            "could have told the two apart."
        )
    if doubts := cautions(search):
        words.append(f"Caution: {'; '.join(doubts)}.")
    told = None if search.detections else _best(search)
    if (strong := set_aside(search)) and strong[0] is not told:
        words.append(f"A strong event, {_placed(search, strong[0], sure=False)}, {fate(strong[0])}.")
    if clouds(search.vetoed) and not search.detections:
        words.append("Many stars dimmed together, as under a cloud.")
    if search.failed:
        words.append(f"{counted(len(search.failed), 'file').capitalize()} could not be searched.")
    return " ".join(words)


def _placed(search: Any, event: Any, sure: bool = True) -> str:
    """With its recording, where there are several."""
    words = described(event if sure else event | {"significance_sigma": None})
    return words + f", in run {event.run}" * (len(search.recordings) > 1)


def _surest(search: Any) -> Any:
    return max(search.detections, key=lambda one: one.confirmed)


def _best(search: Any) -> Any:
    return min(search.candidates, key=lambda one: (one.p_value or 0, -one.snr), default=None)


def _found(search: Any) -> str:
    found, searched = search.detections, star_time(search.time["live_s"])
    if len(found) == 1:
        return f"One detection, {_placed(search, found[0])}, in {searched}."
    if found:
        confirmed = sum(one.confirmed for one in found) or "none"
        return (
            f"{len(found)} detections in {searched}, {confirmed} confirmed. The surest is "
            f"{_placed(search, _surest(search))}."
        )
    if not search.candidates:
        return f"No detection in {searched}, and no candidate."
    best = _best(search)
    where = _placed(search, best, sure=False)
    if best.p_value is None:
        return f"{counted(len(search.candidates), 'candidate')} in {searched}. The strongest is {where}."
    if not best.explained:
        ring = best.kind == "ring" and best.shadow.verdict != "not a shadow"
        why = "only dims the star, as a ring or a cloud may" if ring else "is not shaped like a shadow"
        return f"No detection in {searched}. The best candidate, {where}, {why}."
    chance = f"with a chance of {figure(best.p_value, 2)}" if best.p_value < 0.5 else "more often than not"
    return f"No detection in {searched}. The best candidate is {where}; noise gives one as good {chance}."


def _limits(limits: Any) -> str:
    own = limits.conditions
    head = f"{counted(own['events'], 'event')} in {star_time(3600 * own['star_hours'])}"
    head += ", but no detection" * (own["events"] > 0 and not limits.detections)
    head += "".join(f", and {counted(one['events'], 'event')} in {one['survey']}" for one in limits.surveys)
    where = " in the Kuiper belt's plane" * (own["population"] == "kuiper-belt")
    level = f"{100 * own['confidence']:g} % confidence"
    if limits.fit and limits.fit.posterior:
        slope, density = (limits.parameters[key] for key in ("slope", "density_per_deg2"))
        below = limits.parameters.get("slope_below_break")
        return (
            f"{head}: a size slope of {slope.words('').strip()}"
            + (f" above the break and {below.words('').strip()} below it" if below else "")
            + f", and {figure(density.low, 2)} to {figure(density.high, 2)} bodies per deg²{where} above a radius of "
            "250 m (68 % intervals)."
        )
    if limits.fit and (bounds := [row["upper_limit_per_deg2"] for row in limits.fit.excluded]) and all(bounds):
        return (
            f"{head}, so the slope is not measured. There are fewer than {figure(max(bounds), 2)} bodies per "
            f"deg²{where} above a radius of 250 m ({level}, for any slope)."
        )

    def nearest(key: str) -> Any:  # to where most densities are published
        rows = [row for row in limits.radii if row[key]]
        return min(rows, key=lambda row: abs(np.log(row["radius_m"] / 250)), default=None)

    if row := nearest("power_law_high_per_deg2"):
        low, high = row["power_law_low_per_deg2"], figure(row["power_law_high_per_deg2"], 2)
        density = f"{figure(low, 2)} to {high}" if low else f"fewer than {high}"
        return (
            f"{head}: {density} bodies per deg²{where} above a radius of {figure(row['radius_m'])} m "
            f"({'each bound at ' * bool(low)}{level}, for a slope of {own['slope']:g})."
        )
    if row := nearest("field_upper_limit_per_deg2"):
        return (
            f"These {star_time(3600 * own['star_hours'])} set no limit on the population {own['population']}. Their "
            f"own fields have fewer than {figure(row['field_upper_limit_per_deg2'], 2)} bodies per deg² above a radius "
            f"of {figure(row['radius_m'])} m ({level})."
        )
    return f"{head}; too few injections were found to set a limit."


def _forecast(forecast: Any) -> str:
    snr = f"SNR {figure(forecast.snr)}, against a threshold of {figure(forecast.threshold)}"
    if not forecast.detectable:
        return f"This event is not detectable: {snr}."
    errors = [
        f"its {name} to ± {figure(sigma, 2)} {unit}"
        for name, unit in (("radius", "m"), ("distance", "au"))
        if (sigma := forecast.sigma[f"{name}_{unit}"])
    ]
    return f"This event is detectable: {snr}." + f" A fit would give {' and '.join(errors)}." * bool(errors)


def _star(star: Any) -> str:
    own = star.to_dict()
    return (
        f"A star of type {own['type']} and V = {own['vmag']:g} lies at {figure(own['distance_pc'])} pc, "
        f"and has a radius of {figure(own['radius_uas'])} µas."
    )


def _best_rate(rows: list[Row]) -> str:
    if not (rows := [row for row in rows if row["hours_per_event"]]):
        return "No detectable event is expected"
    row = min(rows, key=lambda row: row["hours_per_event"])
    other = row.get("hours_per_event_realistic")
    realistic = f" ({figure(other)} in realistic noise)" if other and other != row["hours_per_event"] else ""
    most = ", which gives the most" * (len(rows) > 1)
    return (
        f"One event in {figure(row['hours_per_event'])} hours{realistic} from the population "
        f"'{row['population']}'{most}"
    )


def _science(science: Any) -> str:
    if not science.upper_limit_per_deg2:
        return ""
    words = (
        f" If {figure(science.hours)} hours show no event, they limit {science.population} to "
        f"{figure(science.upper_limit_per_deg2, 2)} bodies per deg² above a radius of {science.radius_m:g} m."
    )
    if science.sigma_slope and not science.errors_are_rough:
        words += (
            f" With the expected {figure(science.expected_events, 2)} events they give the density to "
            f"{100 * science.sigma_density_per_deg2 / science.density_per_deg2:.0f} % and the slope to "
            f"± {figure(science.sigma_slope, 2)}."
        )
    return words


def _plan(plan: Any) -> str:
    own = plan.conditions
    hours = f"for {figure(own['observable_hours'])} hours" if own["observable_hours"] else "at no time on these dates"
    field = f"The field has {own['stars_in_field']:,.0f} stars, and can be observed {hours}."
    return f"{_best_rate(plan.rows())}. {field}{_science(plan.science)}"


def _fields(fields: Any) -> str:
    if not (rows := fields.rows()):
        return "No field yields an event on these dates."
    best = rows[0]
    hours = best.get("hours", best["observable_hours"])
    name = f"{best['name']}, " if best.get("name") else ""
    return (
        f"The best field is {name}at right ascension {best['ra_deg']:.1f}° and declination {best['dec_deg']:.1f}°, "
        f"with {figure(best['expected_events'], 2)} events expected in {figure(hours)} hours.{_science(fields.science)}"
    )


def _map(found: Any) -> str:
    return (
        f"{int(np.sum(found.snr >= found.threshold)):,} of {found.snr.size:,} events are detectable; "
        f"their SNRs run from {figure(found.snr.min())} to {figure(found.snr.max())}."
    )


def _grid(grid: Any) -> str:
    unbounded = [label(row["parameter"]) for row in grid.rows() if None in (row["low_3sigma"], row["high_3sigma"])]
    if not unbounded:
        return "The likelihood bounds every parameter at 3σ within the grid."
    return f"Within the grid, the likelihood leaves these open at 3σ: {', '.join(unbounded)}."


def _extension(extension: Any) -> str:
    before, after = extension.error_before, extension.added[-1]["distance_error"]
    first, last = (f"{figure(100 * own, 2)} %" if own and own < math.inf else "unbounded" for own in (before, after))
    return f"With {counted(len(extension.added), 'more telescope')}, the distance's error goes from {first} to {last}."


def _recording(recording: Any) -> str:
    start, end = recording.span
    stars, cadence = len(recording.stars) - recording.comparisons, recording.channels[0].cadence
    when = f", from {recording.utc(start + cadence)[:19].replace('T', ' ')} UTC" if recording.date else ""
    return (
        f"{counted(stars, 'star')} in {counted(len(recording.channels), 'telescope')}, "
        f"for {figure(end - start, 4)} s at {figure(1 / cadence, 4)} Hz{when}."
    )


def _extracted(extracted: Any) -> str:
    return f"{_recording(extracted.recording)} The light curves are in {extracted.path}."


def _written(written: Any) -> str:
    facts = written.facts
    events = sum(row["kind"] == "event" for row in facts.get("truth", ()))
    return f"Wrote {facts['path']}" + f", with {counted(events, 'event')}" * ("truth" in facts) + "."


def _reproduction(reproduction: Any) -> str:
    close, values = (sum(row[key] for row in reproduction.rows()) for key in ("within_10_percent", "values"))
    return (
        f"{close} of the paper's {values} printed values are reproduced within 10 %; {reproduction.page} has them all."
    )


def _demo(demo: Any) -> str:
    radius, orbit = demo.fit.parameters["radius_m"], demo.fit.orbit["parameters"]
    alone, bound = (orbit[f"{name}_distance_au"].words("au") for name in ("light_curve", "bound"))
    return (
        f"One detection, {described(demo.candidate)}. Its radius is measured as "
        f"{rounded(radius['value'], radius['sigma'])} ± {rounded(radius['sigma'], radius['sigma'])} m; "
        f"{demo.truth['radius_m']:g} m was put in. Its distance is {alone} from the light curves alone, and {bound} "
        f"on a bound orbit; {demo.truth['distance_au']:g} au was put in."
    )


_VERDICTS: dict[str, Callable[[Any], str]] = {
    "Demo": _demo,
    "Extension": _extension,
    "Extracted": _extracted,
    "Fields": _fields,
    "Forecast": _forecast,
    "ForecastMap": _map,
    "LikelihoodGrid": _grid,
    "Limits": _limits,
    "Plan": _plan,
    "Rates": lambda rates: f"{_best_rate(rates.rows())}.",
    "Recording": _recording,
    "Reproduction": _reproduction,
    "Search": _search,
    "ShapeStudy": lambda study: f"{study.page} shows which shapes each array can tell from a round body.",
    "Star": _star,
    "Written": _written,
}
