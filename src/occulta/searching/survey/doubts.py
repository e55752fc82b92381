"""What a reader must know of detections, and of strong events that are none. Nothing here changes a p-value."""

from typing import TYPE_CHECKING, Final, NamedTuple

import numpy as np

from ...model.outlines import OUTLINES
from ..records import LOOK_ALIKE, NO_SHADOW, Candidate
from ..vetoes.crossings import during_crossing
from ..vetoes.verdict import BRIGHTENING, CROSSING, ECHO, LOUD, OTHER_STARS, WRONG_SHAPE
from .clouds import clouds, fringed

if TYPE_CHECKING:
    from .result import Search

STRONG: Final = 20.0  # SNR from which fringes show, so that an event which is set aside deserves a look
SEEN: Final = 5.0  # σ in one telescope that noise does not give
BLIND: Final = 0.2  # of the SNR that a telescope should have; unstated shares of the light differ by less
ODD_SHARE: Final = 0.8  # of the χ² between the telescopes, from which one of them is its cause
CROWD: Final = 3, 1.0  # detections, and as many per star-hour: far above what any survey has seen
ALIKE: Final = 1.5  # the factor within which the SNRs and durations of a repeating disturbance agree
ODD_DEPTH: Final = 0.15  # by which that telescope's depth must be off; shares of the light are known no better
CONTRARY: Final = 1.5  # times a dip's SNR: beside a brightening that strong, the dip is only the filter's ringing
_NOTED = 3  # events of each kind get a note


class Telescope(NamedTuple):
    name: str
    snr: float
    expected: float  # from the depth in the other telescopes
    sigma: float  # of the difference


def _place(search: "Search", event: Candidate) -> str:
    star = f" on {event.star}" * (event.star != "target")
    return f"at {event.time_s:.3f} s{star}" + f" in {event.run}" * (len(search.recordings) > 1)


def _telescopes(search: "Search", event: Candidate) -> list[Telescope]:
    """Each telescope against the others. Those without data are left out."""
    names = [one["name"] for one in search.run_of(event).get("telescopes", ())]
    if len(names) != len(event.telescope_expected_snr or ()):
        return []
    seen, model = np.array(event.telescope_snr, float), np.array(event.telescope_expected_snr, float)
    rest = model @ model - model**2
    return [
        Telescope(name, seen[n], expected, (seen[n] - expected) / np.sqrt(1 + model[n] ** 2 / rest[n]))
        for n, name in enumerate(names)
        if model[n] > 0 and rest[n] > 1
        for expected in [model[n] * (seen @ model - seen[n] * model[n]) / rest[n]]
    ]


def _blind(search: "Search", event: Candidate) -> list[Telescope]:
    return [
        telescope
        for telescope in _telescopes(search, event)
        if telescope.expected > LOUD and telescope.sigma < -SEEN and telescope.snr < BLIND * telescope.expected
    ]


def _odd(search: "Search", event: Candidate) -> Telescope | None:
    """The one telescope that disagrees with two or more that agree."""
    if len(telescopes := _telescopes(search, event)) < 3:
        return None
    worst = max(telescopes, key=lambda telescope: abs(telescope.sigma))
    evident = worst.sigma**2 > max(SEEN**2, ODD_SHARE * event.checks["telescope_chi2"])
    return worst if evident and abs(worst.snr - worst.expected) > ODD_DEPTH * abs(worst.expected) else None


def _crowded(search: "Search") -> bool:
    return len(search.detections) >= max(CROWD[0], CROWD[1] * search.time.live_s / 3600)


def cautions(search: "Search") -> list[str]:
    """The gravest doubts of the detections, in a few words each."""
    found = search.detections

    def which(count: int) -> str:
        return "it" if len(found) == 1 else f"{count} of them"

    missed = sum(bool(_blind(search, one)) for one in found)
    return [
        *[
            f"there are {len(found)} detections in {search.time.live_s / 3600:.2g} star-hours, and "
            "published densities predict far fewer"
        ]
        * _crowded(search),
        *[f"a telescope that should have seen {which(missed)} did not"] * bool(missed),
    ]


def set_aside(search: "Search") -> list[Candidate]:
    """Strong dips, not of one telescope or of a cloud, that were vetoed or failed the shadow test.

    Those with fringes come first, and then the strongest.
    """
    failed = [one for one in search.candidates if one.shadow and one.shadow.verdict == NO_SHADOW]
    vetoed = [
        one
        for one in search.vetoed
        if one.reason not in (BRIGHTENING, CROSSING, ECHO) and one.checks.get("brightening_snr", 0) < one.snr * CONTRARY
    ]
    strong = [
        one
        for one in (*failed, *vetoed)
        if one.snr >= STRONG and sum(snr > SEEN for snr in one.telescope_snr) >= min(2, len(one.telescope_snr))
    ]
    sky = clouds(search.vetoed)
    strong = [one for one in strong if not any(cloud.holds(one) for cloud in sky)]
    strong = [
        one
        for one in strong
        if fringed(one)
        or not during_crossing(one.time_s, (row for row in search.vetoed if row.recording == one.recording))
    ]
    return sorted(strong, key=lambda one: (not fringed(one), -one.snr))


def fate(event: Candidate) -> str:
    return f"was vetoed ({event['reason']})" if event.get("reason") else "is not shaped like a shadow"


def _advice(search: "Search", event: Candidate) -> str:
    near = [
        one
        for one in (*search.candidates, *search.vetoed)
        if one is not event and one.run == event.run and one.snr >= LOUD and one.get("reason") != ECHO
    ]
    if event.get("reason") == OTHER_STARS:
        others = [
            one
            for one in near
            if one.star != event.star and abs(one.time_s - event.time_s) < max(one.duration_s, event.duration_s)
        ]
        if others and all(one.get("reason") == BRIGHTENING for one in others):
            return "The other stars only brightened then, so it may be a shadow during a flash: look at its curves."
        own = "It has fringes, so it may be a shadow under a cloud. " * fringed(event)
        return f"{own}Compare its curves with those of the other stars."
    if telescope := _odd(search, event):
        return (
            f"{telescope.name} disagrees with the other telescopes (SNR {telescope.snr:.0f}, where they "
            f"imply {telescope.expected:.0f}): "
            "look at its curve, and search again without it."
        )
    if not event.get("reason", WRONG_SHAPE).startswith(WRONG_SHAPE):
        return "Look at each telescope's curve."
    return (
        "A real shadow fails too if the star's size (--star-radius), the ranges (--distance, --speed), the telescopes' "
        "places (--array) or the readout (--time-constant, --high-pass) are wrong, or if another event overlaps it: "
        "check them."
    )


def _crowd_note(search: "Search") -> str:
    sizes = np.log([(one.snr, one.duration_s) for one in search.detections[:1000]])
    alike = int((np.abs(sizes - sizes[:, None]).max(axis=2) < np.log(ALIKE)).sum(axis=1).max())
    return (
        f"{len(search.detections)} detections in {search.time.live_s / 3600:.2g} star-hours are far more than chance "
        "occultations give" + f", and {alike} of them are alike in SNR and duration" * (alike >= CROWD[0]) + ". "
        "Unless they were simulated or predicted, suspect a disturbance that repeats, which the p-values leave out."
    )


def _detection_notes(search: "Search", event: Candidate) -> list[str]:
    notes, head = [], f"The detection {_place(search, event)}"
    if blind := _blind(search, event):
        listed = ", ".join(
            f"{telescope.name} (SNR {telescope.snr:.0f}, not {telescope.expected:.0f})" for telescope in blind[:_NOTED]
        )
        notes.append(
            f"{head} is missing where the other telescopes imply it: in {listed}. "
            "Either the star was not in that light, or this is no shadow."
        )
    if event.shadow and event.shadow.model in OUTLINES:
        notes.append(
            f"{head} fits no round body, but a {event.shadow.model}. `fit --shape compare` measures its outline."
        )
    return notes


def remedy(search: "Search", event: Candidate) -> str:
    """What would have settled a detection that is not confirmed."""
    run, rival = search.run_of(event), event.shadow and event.shadow.rival
    if event.shadow and event.log10_odds is None:
        return "searching it again with this release, which gives its odds"
    ways = ["a comparison star"] * (not event.witnessed)
    if len(run.get("telescopes", ())) < 2:
        ways.append("more telescopes")
    elif "array" in run.get("assumed", {}):
        ways.append("the telescopes' places (--array)")
    else:
        ways.append("a wider array")
    return " or ".join(ways + ["a higher SNR"] * (rival != LOOK_ALIKE or event.snr < STRONG))


def doubts(search: "Search") -> list[str]:
    notes = [_crowd_note(search)] if _crowded(search) else []
    doubted = [own for one in search.detections if (own := _detection_notes(search, one))]
    notes += [note for own in doubted[:_NOTED] for note in own]
    if len(doubted) > _NOTED:
        notes.append(f"There are such doubts of {len(doubted)} detections in all; see each one's shadow test.")
    if sky := clouds(search.vetoed):
        place = f"near {(sky[0].start + sky[0].end) / 2:.1f} s" + f" in {sky[0].recording}" * (
            len(search.recordings) > 1
        )
        more = f", and several did so at {len(sky) - 1} more times" * (len(sky) > 1)
        notes.append(f"{sky[0].stars} stars dimmed together {place}, as under a cloud{more}. Those dips were vetoed.")
    if crossing := [one for one in search.vetoed if one.reason == CROSSING]:
        stars = len({one.star for one in crossing})
        notes.append(
            f"A meteor or a satellite crossed the camera {_place(search, crossing[0])}. Its triggers on "
            f"{stars} stars were vetoed."
        )
    strong, given = set_aside(search), set[str]()
    for one in strong[:_NOTED]:
        advice = _advice(search, one)
        notes.append(
            f"The event {_place(search, one)}, with SNR {one.snr:.0f}, {fate(one)}."
            + f" {advice}" * (advice not in given)
        )
        given.add(advice)
    if len(strong) > _NOTED:
        notes.append(f"In all, {len(strong)} dips above SNR {STRONG:g} were vetoed or failed the shadow test.")
    return notes
