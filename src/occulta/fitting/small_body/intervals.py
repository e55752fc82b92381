"""A small body's parameters with their intervals, from the profile likelihood or from the posterior."""

from collections.abc import Sequence

import numpy as np

from ...common.tables import Array
from ...forecasting.fisher import Errors, propagate
from ..estimate import Estimate
from ..inference.descent import Point
from ..inference.posterior import LEVELS, Samples
from ..inference.profile import REACHES, Path, column, covariance, spanned, walks
from .likelihood import Likelihood
from .modes import RIVAL
from .space import ANGLE, DISTANCE, IMPACT, RADIUS, SHARE, SPEED, STAR

# Along the ridge these grow with distance, but the star's radius shrinks.
_WITH_DISTANCE = {"distance_au": 1, "fresnel_scale_m": 1, "speed_km_s": 1, "radius_m": 1, "star_radius_uas": -1}
_POSITIVE = ("speed_km_s", "radius_m", "distance_au", "fresnel_scale_m", "crossing_rate_hz", "rho", "star_fraction")
_WHOLE_STAR = 3.84  # the loss in χ² within which an unstated share is taken to be 1: its 95 % interval
_MIRRORED = "impact_m", "angle_deg", "shape_angle_deg"  # other peaks' values of these are listed as alternatives


def reported(likelihood: Likelihood, x: Array, edges: bool = False) -> dict[str, Array]:
    """Every reported value, for rows of points. With `edges`, also when the geometric shadow crosses the origin."""
    p = likelihood.space.parameters(x)
    values = p.reported() | dict(zip(likelihood.space.extras, x.T[8:], strict=True))
    values["star_fraction"] = np.exp(x[:, SHARE]) * likelihood.shares[0]
    if edges:
        half = np.sqrt(np.maximum(p.radius**2 - p.impact**2, 0))
        values |= {"immersion_s": p.time - half / p.speed, "emersion_s": p.time + half / p.speed}
        values |= {"duration_s": 2 * half / p.speed, "chord_m": 2 * half}
    return values


def _linear(likelihood: Likelihood, x: Array, edges: bool) -> tuple[list[str], Array, Array]:
    """The keys, their values, and their derivatives in the coordinates."""
    steps = 1e-4 * likelihood.space.scale(x)
    values = reported(likelihood, np.vstack([x, x + np.diag(steps), x - np.diag(steps)]), edges)
    table = np.array(list(values.values()))
    return list(values), table[:, 0], (table[:, 1 : x.size + 1] - table[:, x.size + 1 :]) / (2 * steps)


def fisher(likelihood: Likelihood, best: Point, edges: bool) -> Errors:
    keys, _, gradient = _linear(likelihood, best.x, edges)
    free, scale = likelihood.space.free, likelihood.space.scale(best.x)
    return Errors(
        keys, propagate((best.curvature * scale * scale[:, None])[np.ix_(free, free)], (gradient * scale)[:, free])
    )


def _ends(keys: list[str], values: Array, sigma: Array, reach: float) -> Array:
    """Values `reach` standard deviations away: in the log where they must be positive, and in the square for a star."""
    logs = values * np.exp(np.clip(reach * sigma / np.maximum(np.abs(values), 1e-300), -50, 50))
    squares = np.sqrt(np.maximum(values**2 + 2 * reach * sigma * values, 0))
    stars = np.isin(keys, ("star_radius_uas", "rho_star"))
    return np.where(np.isin(keys, _POSITIVE), logs, np.where(stars, squares, values + reach * sigma))


def _open_ends(likelihood: Likelihood, best: Point, ridge: Sequence[Point]) -> tuple[float, float]:
    """The rise in χ² at the near and far ends of the ridge, unless the user's own ranges end it."""
    if not ridge or any(name in likelihood.space.known for name in ("distance", "speed", "radius")):
        return np.inf, np.inf
    return ridge[0].chi2 - best.chi2, ridge[-1].chi2 - best.chi2


def _entries(
    keys: list[str], values: Array, sigma: Array, ends: Array, rises: tuple[float, float], needed: Sequence[float]
) -> dict[str, Estimate]:
    """`needed` is the rise in χ², at the end of the ridge, that closes the 95 % and the 68 % interval."""
    rows = {}
    for key, value, error, own in zip(keys, values, sigma, ends.T.copy(), strict=True):
        note, side = "", _WITH_DISTANCE.get(key, 0)
        if side and error != 0:
            below, above = rises[::side]
            own[np.array([below < needed[0], below < needed[1], above < needed[1], above < needed[0]])] = np.nan
            note = "no upper bound at 3σ" if above < RIVAL else "no lower bound at 3σ" if below < RIVAL else ""
        if np.isnan(error) and (not side or np.isnan(own[1:3]).all() or min(rises) == np.inf):
            rows[key] = Estimate()
            continue
        if key.endswith("_deg"):
            turn = 180 if key == "star_angle_deg" or (key == "shape_angle_deg" and "axis_ratio" in keys) else 360
            shift = turn * np.round(value / turn)
            value, own = value - shift, own - shift
        rows[key] = Estimate.between(value, error if np.isnan(own[1:3]).any() else (own[2] - own[1]) / 2, own, note)
    return rows


def valleys(likelihood: Likelihood, peak: Point) -> list[Path]:
    """Walks at the peak's distance. A track's offset, both radii and the share trade against each other on a bend."""
    free = [n for n in (IMPACT, STAR, SHARE, RADIUS, SPEED, ANGLE) if likelihood.space.free[n]]
    free = free[:5] if len(likelihood.window.view) == 1 and free[-1:] == [ANGLE] else free
    pairs = [walks(likelihood, peak, peak.chi2, column(n), DISTANCE) for n in free]
    return [path for pair in pairs for path in pair]


def _near(likelihood: Likelihood, x: Array, best: Point, edges: bool) -> Array:
    """The reported values, shaped (row, key), with the angle within half a turn of the best."""
    x = x.copy()
    x[:, ANGLE] = best.x[ANGLE] + (x[:, ANGLE] - best.x[ANGLE] + np.pi) % (2 * np.pi) - np.pi
    return np.transpose(list(reported(likelihood, x, edges).values()))


def _central(likelihood: Likelihood, best: Point) -> Array:
    """The point whose values are reported. If nothing is known of the share, it is 1 wherever the data allow that."""
    if "share" in likelihood.space.known or best.x[SHARE] == 0:
        return best.x
    x = best.x.copy()
    x[RADIUS], x[SHARE] = x[RADIUS] + x[SHARE] / 2 * (likelihood.space.parameters(x).rho < 1), 0
    whole = (
        likelihood.best(x, SHARE, 20, 0.05)
        if best.x[SHARE] ** 2 < 25 * covariance(likelihood, best)[SHARE, SHARE]
        else None
    )
    return whole.x if whole and whole.chi2 < best.chi2 + _WHOLE_STAR else best.x


def _other_peaks(likelihood: Likelihood, peaks: Sequence[Point], edges: bool) -> list[Array]:
    """For each of three rises in χ², the values that the other peaks reach; the track's side and direction apart."""
    best, found = peaks[0], []
    keys, values, _ = _linear(likelihood, best.x, edges)
    for rise in REACHES[3:] ** 2:
        rows = [values]
        for peak in (peak for peak in peaks[1:] if peak.chi2 < best.chi2 + rise):
            _, own, gradient = _linear(likelihood, peak.x, edges)
            width = np.sqrt(np.sum(gradient @ covariance(likelihood, peak, DISTANCE) * gradient, axis=1).clip(0))
            rows += [
                _ends(keys, own, width, side * np.sqrt(min(rise + best.chi2 - peak.chi2, rise))) for side in (-1, 1)
            ]
        found.append(np.where(np.isin(keys, _MIRRORED), values, rows))
    return found


def from_profile(
    likelihood: Likelihood,
    peaks: Sequence[Point],
    ridge: Sequence[Point],
    paths: Sequence[Path],
    errors: Errors,
    edges: bool,
) -> dict[str, Estimate]:
    """Intervals in which χ² rises by 1 and 3.84: along the ridge and across it, on `paths`, and at other peaks."""
    best = peaks[0]
    keys, values, _ = _linear(likelihood, best.x, edges)
    sigma = np.sqrt(np.diag(errors.covariance))
    ends = np.array([_ends(keys, values, sigma, reach) for reach in (-1.96, -1, 1, 1.96)])
    if len(ridge) > 1:
        centres, widths = [], []
        for point in ridge:
            _, own, gradient = _linear(likelihood, point.x, edges)
            centres.append(own)
            widths.append(
                np.sqrt(np.sum(gradient @ covariance(likelihood, point, DISTANCE) * gradient, axis=1).clip(0))
            )
        nodes = np.arange(len(ridge))
        fine = np.linspace(0, nodes[-1], 30 * nodes[-1] + 1)
        top = int(np.argmin([point.chi2 for point in ridge]))
        rise = (
            np.interp(fine, nodes, [np.sqrt(p.chi2 - ridge[top].chi2) * np.sign(n - top) for n, p in enumerate(ridge)])
            ** 2
        )
        centre, width = (
            np.array([np.interp(fine, nodes, own) for own in np.transpose(table)]).T for table in (centres, widths)
        )
        for row, reach in enumerate((-1.96, -1, 1, 1.96)):
            inside = rise <= reach**2
            reached = _ends(
                keys, centre[inside], width[inside], np.sign(reach) * np.sqrt(reach**2 - rise[inside, None])
            )
            ends[row] = reached.min(axis=0) if reach < 0 else reached.max(axis=0)
    stem = Path(np.array([point.x for point in ridge or [best]]), np.array([point.chi2 for point in ridge or [best]]))
    sets = zip(spanned([stem, *paths], best.chi2), _other_peaks(likelihood, peaks, edges), strict=True)
    narrow, wide, widest = (np.vstack([_near(likelihood, x, best, edges), others]) for x, others in sets)
    values = _near(likelihood, _central(likelihood, best)[None], best, edges)[0]
    for row, (inside, pick) in enumerate(((wide, np.min), (narrow, np.min), (narrow, np.max), (wide, np.max))):
        ends[row] = pick(np.vstack([ends[row], inside, values]), axis=0)
    share = keys.index("star_fraction")
    ends[:, share] = ends[:, share].clip(max=likelihood.shares[0] * np.exp(likelihood.bounds[1][SHARE]))
    found = _entries(keys, values, sigma, ends, _open_ends(likelihood, best, ridge), (3.84, 1.0))
    # The ridge's far end is told by a note; only the near one counts towards `sigma`.
    apart = (widest - values) * ~(
        np.array([found[key].note.startswith("no upper") for key in keys]) & (widest > values)
    )
    return {
        key: own.reaching((own.value or 0) + far)
        for (key, own), far in zip(found.items(), np.abs(apart).max(axis=0), strict=True)
    }


def from_posterior(
    likelihood: Likelihood, best: Point, ridge: Sequence[Point], samples: Samples, errors: Errors, edges: bool
) -> dict[str, Estimate]:
    """Medians and central intervals. An end that only the prior's range sets is left open."""
    table = reported(likelihood, samples.x, edges)
    found = np.array([samples.quantiles(own, [0.5, *LEVELS[1:-1]]) for own in table.values()]).T
    rises = np.array(_open_ends(likelihood, best, ridge))
    if np.isfinite(rises).all():
        counts, _ = np.histogram(
            samples.x[:, DISTANCE],
            np.linspace(ridge[0].x[DISTANCE], ridge[-1].x[DISTANCE] + 1e-9, 9),
            weights=samples.weight,
        )
        rises = np.minimum(rises, np.where(rises < 20, -2 * np.log(counts[[0, -1]] / counts.max() + 1e-30), np.inf))
    sigma = np.where(
        np.isnan(np.diag(errors.covariance)) & (len(likelihood.window.view) == 1), np.nan, (found[3] - found[2]) / 2
    )
    return _entries(list(table), found[0], sigma, found[1:], (rises[0], rises[1]), (6.0, 3.0))
