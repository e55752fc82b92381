"""From a comparison of families to the answer, with all that a reader must know before trusting it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from ..common.results import Record, Row
from .agreement import with_near_misses, with_rival
from .choice import Comparison, Solution
from .data import noise
from .data.returns import brightest_return
from .inference.posterior import Convergence
from .inference.solution import Measurement, Wishes, score
from .large_body import measure as large
from .large_body.crossing import Crossing
from .quality import quality
from .result import Family, Fit
from .small_body import measure as small

WEAK = 7.0  # the SNR that noise reaches in a fit of a few parameters, now and then
_PLACES = 400  # pairs of delays at which noise could pass for a second star
_UNTOUCHED = 0.1  # of a short file must lie within 1σ of the baseline, or the baseline is a guess
_NAMES = {
    "edge": "one edge",
    "chord": "a chord",
    "round": "a small round body",
    "partial": "a partial eclipse of a wide star",
    "ring": "a ring",
    "gradual": "gradual edges",
    "double": "a double star",
}


@dataclass(frozen=True, eq=False)
class DoubleStar(Record):
    detected: bool
    delta_chi2: float  # against the best family with one star
    false_alarm_probability: float
    flux_ratio: float | None = None
    immersion_delay_s: float | None = None
    emersion_delay_s: float | None = None

    optional = "flux_ratio", "immersion_delay_s", "emersion_delay_s"


def _measured(solution: Solution, wishes: Wishes) -> Measurement:
    return large.measure(solution, wishes) if isinstance(solution, Crossing) else small.measure(solution, wishes)


def _double_star(comparison: Comparison, found: Row, detected: bool) -> DoubleStar | None:
    doubles = [one.chi2 for one in comparison.solutions if one.family == "double"]
    singles = [one.chi2 for one in comparison.solutions if one.family != "double"]
    if not (doubles and singles):
        return None
    gain = max(min(singles) - min(doubles), 0.0)
    return DoubleStar(detected, gain, min(1.0, _PLACES * float(chdtrc(1, gain))), **(found if detected else {}))


def answer(comparison: Comparison, chosen: Solution, wishes: Wishes, details: Row) -> Fit:
    """`chosen` is the first of the comparison's tied families, or that one with a shape."""
    window, observation, (first, *rivals) = chosen.window, chosen.observation, comparison.tied
    fits, absent = noise.fits(observation, window, chosen.curves), window.empty < min(map(score, comparison.solutions))
    filled = observation.short and np.mean(np.abs(chosen.curves * window.weight)[window.weight > 0] < 1) < _UNTOUCHED
    fits = fits and not filled
    found = _measured(chosen, wishes if fits else Wishes())
    parameters, notes, model = found.parameters, [*found.notes, *(found.claims if fits else ())], found.model
    whole, telescopes = quality(window, chosen.curves, found.shares, chosen.parameters, found.dark, fits)
    for n, own in enumerate(found.telescopes):
        telescopes[n] = replace(telescopes[n], **own)
    if len(telescopes) > 1 and observation.clock_errors.any():
        telescopes = [
            replace(row, clock_offset_s=float(own)) for row, own in zip(telescopes, chosen.clock_offsets, strict=True)
        ]

    if (posterior := found.details.get("posterior")) and not posterior.converged:
        notes.append("the posterior has not converged; its intervals are rough")
    if comparison.spikes:
        notes.append(f"spikes or lost frames were left out, in {comparison.spikes} of the bins")
    if comparison.cloudy:
        cost = "leaves the star's share free" if observation.clouded else "may hide a second star"
        notes.append(f"the light wanders, as under thin cloud; the fit allows for that, which {cost}")
    if fits and rivals and not absent:
        for rival in rivals:
            theirs, equal = _measured(rival, Wishes()).parameters, score(rival) < score(first) + 1
            parameters = with_rival(parameters, theirs, (_NAMES[first.family], _NAMES[rival.family]), equal)
        names = " or ".join(_NAMES[rival.family] for rival in rivals)
        notes.insert(0, f"the data cannot tell {_NAMES[first.family]} from {names}; the intervals hold for each")
    parameters = with_near_misses(parameters, comparison)
    plain_small = (
        first.family == "round" and fits and (observation.clouded or not comparison.cloudy)
    )  # whose own fringes may fill its shadow
    if not plain_small and (gap := brightest_return(observation, observation.dip.start, observation.dip.end)):
        notes.insert(
            0,
            f"the light returns from {gap.start:.3f} to {gap.end:.3f} s, as in a graze, or in a glitch; no model has "
            "two dips, so cut the file there to time each",
        )
    if whole.snr < WEAK or absent:
        notes.insert(0, "the event is too weak to tell from noise, so the parameters may mean nothing")
        if observation.others:
            nearest = min(observation.others, key=lambda dip: dip.distance(observation.request.at))
            notes.insert(1, f"the nearest clear dip is at {nearest.middle:.2f} s")
    if absent:
        model, parameters = "none", {key: own.withheld("no event") for key, own in parameters.items()}
    elif not fits:
        hint = "; --shape compare tries other outlines" if first.family == "round" else ""
        hint = "; the event fills the data, and leaves no baseline" if filled else hint
        notes.insert(0, f"no model fits the data, so the values are no measurements and have no errors{hint}")
        parameters = {key: own.withheld("no model fits") for key, own in parameters.items()}
        errors: Row = dict.fromkeys(("sigma_immersion_s", "sigma_emersion_s", "sigma_chord_m"))
        telescopes = [replace(row, **errors) for row in telescopes]

    details = details | found.details
    if wishes.samples and not fits:  # none is sampled, but programs that asked for one read these keys
        details = {"posterior": Convergence(0.0, 1.0, 1.0, 0, False), "priors": {}} | details
    if isinstance(chosen, Crossing) or any(one.family == "double" for one in comparison.solutions):
        detected = first.family == "double" and fits and not absent
        details["double_star"] = _double_star(comparison, details.get("double_star", {}), detected)
    details.setdefault("alternatives", [])
    lowest = comparison.lowest
    listed = [Family("none", window.empty, 0.0, window.empty - lowest, bool(absent))] + [
        Family(
            one.family,
            chi2,
            round(one.parameters, 1),
            score(one) - one.chi2 + chi2 - lowest,
            one is first and not absent,
        )
        for one in comparison.solutions
        for chi2 in [min(one.chi2, window.empty)]  # any family can shrink to no event
    ]
    best = {one.family: one for one in sorted(listed, key=lambda one: (one.chosen, -one.score))}  # of one edge or two
    listed = [one for one in listed if best[one.family] is one and np.isfinite(one.score)]
    return Fit(
        model, parameters, whole, telescopes, notes, window, chosen.curves, details, found.scene, found.errors,
        found.samples, listed,
    )  # fmt: skip
