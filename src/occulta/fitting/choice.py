"""Whether an event is a small body's shadow or a large one's chord."""

from ..model.event import fresnel_scale
from .data.observation import Observation
from .inference.descent import Point
from .large_body import crossing
from .result import Fit
from .small_body import round as finding
from .small_body.likelihood import Likelihood

LARGE = 12.0  # Fresnel scales in half a chord, from which the edges are fitted apart


def may_be_chord(observation: Observation) -> bool:
    return observation.dip.depth > 0.6 or (not observation.share_stated and observation.dip.snr > 10)


def misfit(result: Fit) -> bool:
    return result.quality["chi2"] > 1.05 * result.quality["degrees_of_freedom"] and result.quality["p_value"] < 1e-3


def seems_large(observation: Observation) -> bool | None:
    """From what is known before any fit; None if that does not settle it."""
    speed, distance, radius = (observation.known.get(name) for name in ("speed", "distance", "radius"))
    if distance and radius and radius.middle / fresnel_scale(distance.middle) > LARGE:
        return True
    if speed and distance:
        slowest = speed.span[0] / fresnel_scale(distance.span[1])
        fastest = speed.span[1] / fresnel_scale(distance.span[0])
        if slowest * max(channel.cadence for channel in observation.recording.channels) > 1:
            return True
        if may_be_chord(observation) and slowest * observation.dip.length / 2 > LARGE:
            return True
        if fastest * observation.dip.length / 2 < LARGE / 3:
            return False
    return None


def reduced(chord: crossing.Solution) -> float:
    return chord.point.chi2 / chord.chord.window.count


def small_body(observation: Observation, chord: crossing.Solution | None) -> tuple[Likelihood, list[Point]] | None:
    """The fit of a round body, unless the `chord` is surely that of a large one."""
    if chord is None or chord.half_chord < LARGE or (reduced(chord) > 1.5 and observation.dip.length < 2):
        return finding.round_body(observation)
    if chord.resolved or chord.chord.along or observation.dip.length < 30 * chord.chord.window.exposure.max():
        return None
    # The edges show no fringes, so the chord's length in Fresnel scales is not known.
    likelihood, found = finding.round_body(observation)
    return (likelihood, found) if likelihood.space.parameters(found[0].x).rho < LARGE / 3 else None
