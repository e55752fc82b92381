"""From the samples of a limb to its intervals, the body's position and each station's residuals."""

import math

import erfa
import numpy as np

from ..common.results import plain
from ..inference.estimate import Estimate
from ..inference.optimiser import descend
from ..inference.parameters import Values
from ..inference.sampler import weighted_quantiles
from ..recording.instants import utc
from .chords import SkyPlane
from .ellipse import LEVELS, SMOOTH, Draws, Ellipses, LimbModel, LimbPosterior, Scatter
from .kernels import EARTH
from .light import MAS, bending, from_sky, length, on_sky
from .limb_fit import Position, StationFit
from .stations import Station

_RULED_OUT = 0.01  # the probability below which a rough limb no longer widens the intervals
_USUAL_RELIEF = 0.05  # rms, over the radius: the limbs of asteroids and small moons are rough by a few per cent
_FOR_CLOCKS = 300  # samples, which give an offset's error to 4 %


def resampled(draws: Draws, count: int, rng: np.random.Generator) -> Values:
    rows = rng.choice(draws.weights.size, count, p=draws.weights)
    return {key: column[rows] for key, column in draws.values.items()}


def _peak(model: LimbModel, draws: Draws, scatter: Scatter) -> Values:
    """The peak of the posterior that is nearest to the samples' mean."""
    side = 1 if (draws.values["latitude"] >= 0).all() else -1 if (draws.values["latitude"] <= 0).all() else 0
    posterior = LimbPosterior(model, scatter, side)
    start = posterior.parameters.coordinates({key: draws.weights @ own for key, own in draws.values.items()})
    return posterior.parameters.values(descend(posterior, start).x[:1])[0]


def best_values(model: LimbModel, draws: Draws) -> Values:
    """The peak for the median scatter."""
    medians = (weighted_quantiles(draws.values[key], draws.weights, np.array(0.5)) for key in Scatter._fields)
    return _peak(model, draws, Scatter(*map(float, medians)))


def best_of(model: LimbModel, draws: Draws) -> Ellipses:
    return model.ellipses(best_values(model, draws))


def smooth_chi2(model: LimbModel, draws: Draws) -> tuple[float, int]:
    """The χ² of the edges about the best smooth limb, and its degrees of freedom."""
    (beyond,), (covariance,), _ = model.residuals(_peak(model, draws, SMOOTH))
    return float(beyond @ np.linalg.solve(covariance, beyond)), max(len(model.edges) - (3 if model.circle else 5), 0)


def _estimate(values: np.ndarray, draws: Draws, size: bool = False) -> Estimate:
    """A few chords of a rough body may fit a smooth limb by chance. So unless the edges rule relief out, the
    intervals also reach as far as they would if the limb were known to be rough.

    The relief then has a half-Cauchy prior. A log-uniform one would decide for a low relief wherever the edges say
    little (Gelman 2006).
    """
    found = Estimate.from_samples(values, draws.weights, size=size)
    roughness = draws.values["roughness"]
    rough = roughness > np.maximum(draws.values["jitter"], SMOOTH.roughness)
    if draws.weights[rough].sum() < _RULED_OUT:
        return found
    weights = draws.weights * roughness / (1 + (roughness / _USUAL_RELIEF) ** 2)
    return found.joined(Estimate.from_samples(values[rough], weights[rough], size=size), equal=True)


def estimates(model: LimbModel, draws: Draws) -> dict[str, Estimate]:
    limbs, weights, roughness = model.ellipses(draws.values), draws.weights, draws.values["roughness"]
    stretch = np.exp(np.abs(limbs.ellipticity) / 2)

    def estimate(values: np.ndarray, size: bool = False) -> Estimate:
        return _estimate(values, draws, size)

    # The major axis lies at half the ellipticity's angle, from east through north; and so the minor one at minus that,
    # from north through east. Angles are taken about their mean, so that an interval may pass 0 or 180 degrees.
    mean = weights @ np.exp(1j * np.angle(limbs.ellipticity))
    angle = np.degrees(-np.angle(mean) % (2 * np.pi) - np.angle(limbs.ellipticity * mean.conjugate())) / 2

    def scatter(values: np.ndarray) -> Estimate:
        if not np.ptp(roughness):
            return Estimate.gaussian(round(float(weights @ values), 5), 0)
        # Each level stands for a stretch of the prior.
        return estimate(values * (LEVELS[1] / LEVELS[0]) ** (np.arange(weights.size) % 16 / 15 - 0.5), size=True)

    return {
        "semi_major_km": estimate(limbs.radius * stretch),
        "oblateness": estimate(1 - stretch**-2, size=not model.circle),
        "position_angle_deg": Estimate() if model.circle else estimate(angle),
        "centre_east_km": estimate(limbs.centre.real),
        "centre_north_km": estimate(limbs.centre.imag),
        "semi_minor_km": estimate(limbs.radius / stretch),
        "equivalent_radius_km": estimate(limbs.radius),
        "roughness_km": scatter(roughness * limbs.radius),
        "timing_scatter_s": scatter(draws.values["jitter"] * model.reference[2] / np.abs(model.edges.velocity).mean()),
    }


def position(model: LimbModel, draws: Draws, plane: SkyPlane, time: float, star_error: float) -> Position:
    """The ephemeris at `time`, moved by the centre's offset, with the stations' own light time and without the Sun's
    bending of light."""
    centres, sight = model.ellipses(draws.values).centre, plane.ephemeris.sight(np.array(time))
    east, north = (_estimate(part, draws) for part in (centres.real, centres.imag))
    per_km, from_sun = 1 / float(length(sight)) / MAS, plane.ephemeris.planets.heliocentric(EARTH, np.array(time))
    bent = complex(on_sky(bending(length(sight) * plane.star, plane.star, from_sun), plane.star))
    offset = complex(east["value"], north["value"]) - plane.origin - bent
    ra, dec = np.degrees(erfa.c2s(sight + from_sky(offset, plane.star)))
    own, spread = (
        per_km * np.array([east.sigma, north.sigma]),
        np.cov([centres.real, centres.imag], aweights=draws.weights),
    )
    errors = np.hypot(own, star_error / MAS)
    correlation = spread[0, 1] / math.sqrt(spread[0, 0] * spread[1, 1]) * np.prod(own / errors)
    angles = per_km * np.array([offset.real, offset.imag, bent.real, bent.imag])
    return Position(utc(time), *plain([ra % 360, dec, *errors, correlation, *angles]))


def _clock_offsets(model: LimbModel, values: Values, station: int) -> tuple[float, float]:
    """The mean and the standard deviation of one station's offset, over these samples."""
    edges = model.edges
    beyond, covariance, _ = model.residuals(values)
    variance = edges.clock_error[edges.station == station][0] ** 2
    effect = edges.side * np.abs(edges.velocity) * (edges.station == station)
    gain = variance * np.linalg.solve(covariance, effect[:, None])[..., 0]
    means = np.sum(gain * beyond, axis=1)
    return means.mean(), math.sqrt(means.var() + variance * max(np.mean(1 - gain @ effect), 0))


def station_fits(model: LimbModel, draws: Draws, stations: list[Station], rng: np.random.Generator) -> list[StationFit]:
    peak, edges, misses = best_values(model, draws), model.edges, model.misses
    best = model.ellipses(peak)
    late = edges.side * model.residuals(peak)[0][0] / np.abs(edges.velocity)
    some, rows = resampled(draws, _FOR_CLOCKS, rng), []
    for n, station in enumerate(stations):
        own = edges.station == n
        track = edges[own] if own.any() else misses[misses.station == n]
        impact = abs(((track.place - best.centre) / track.velocity).imag[0] * track.velocity[0])
        clock = _clock_offsets(model, some, n) if own.any() and station.clock_error else (math.nan, math.nan)
        residuals = {
            side: value - np.nan_to_num(clock[0]) for side, value in zip(edges.side[own], late[own], strict=True)
        }
        times = {side: (utc(time, 4), error) for side, time, error in station.edges}
        chord, unseen = edges.chord[own][0] if own.any() else None, (None, None)
        values = [impact, chord, *times.get(-1, unseen), *times.get(1, unseen), *map(residuals.get, (-1, 1)), *clock]
        rows.append(StationFit(station.name, "positive" if own.any() else "negative", *plain(values)))
    return rows
