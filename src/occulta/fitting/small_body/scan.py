"""Starting points for a fit: thousands of tabulated shadows, bred for a few generations in each direction of travel."""

from functools import lru_cache

import numpy as np

from ...common.tables import Array
from ...model.event import Parameters, fresnel_scale
from ...model.profiles import Profiles, tracks
from ...optics.light import Light
from ..data.dips import Dip
from .likelihood import Likelihood
from .space import ANGLE, DISTANCE, RADIUS, SHARE, SPEED

_RHOS = np.r_[0.25, 0.42, 0.55, 0.7, 0.85, np.geomspace(1, 15, 20)]
_STARS = np.array([0.08, 0.2, 0.35, 0.55, 0.85, 1.3, 2.0, 3.2, 5.0, 8.0])
_SECTORS = 6  # directions of travel, each of which is bred apart
_SIZES = 0.35, 0.7, 1.4, 3.0  # and so are the sizes between these: a larger body farther off mimics a smaller one
_KEPT = 6  # in each direction and size
_GENERATIONS = 7
WIDE = 2.0  # ρ★; a wider star leaves no fringes to make many minima, and is slow to draw
_HOPEFUL = 0.7  # of the best gain in χ²: what a size needs to be followed up


@lru_cache(maxsize=8)
def _library(light: Light) -> Profiles:
    return Profiles.tabulate(light, [(rho, star) for rho in _RHOS for star in _STARS], 6.0)


def _nearest(nodes: Array, values: Array) -> np.ndarray:
    return np.searchsorted(np.sqrt(nodes[1:] * nodes[:-1]), values)


def _score(likelihood: Likelihood, x: Array) -> tuple[Array, Array]:
    """The fall in χ² for each point, and the points with their depths tuned."""
    window = likelihood.window
    space = likelihood.space
    middle = float(likelihood.window.time.mean())
    p = space.parameters(x)
    size = _nearest(_RHOS, p.rho)
    rows = size * _STARS.size + _nearest(_STARS, p.rho_star)
    across, along = tracks(window.view.positions, p._replace(time=p.time - middle))
    match = np.empty(len(x))
    norm = np.empty(len(x))
    data = window.whitened.astype(np.float32)
    for part in np.array_split(np.arange(len(x)), len(x) * window.time.size // 400_000 + 1):
        trial = _library(window.view.light).render(
            rows[part], across[part], along[part], p.rate[part], window.cells[0] - middle
        )
        trial = window.whiten(window.recorded(trial * likelihood.shares[:, None].astype(np.float32)))
        match[part] = np.einsum("rtn,tn->r", trial, data)
        norm[part] = np.einsum("rtn,rtn->r", trial, trial) + 1e-20
    # The depth goes as the area for the smallest bodies, and changes little within a row for the others.
    x, (low, high), small = x.copy(), space.bounds, size == 0
    least, most = np.where(small, 1e-4, 0.7), np.where(small, 1.8, 1.4)
    if not space.free[RADIUS]:
        least, most = (np.where(small, (p.rho / _RHOS[0]) ** 2, 1) * factor for factor in (0.7, 1.4))
    x[:, SHARE] = np.clip(np.log(np.maximum(match / norm, 1e-9)), low[SHARE], high[SHARE])
    share = np.exp(x[:, SHARE])
    depth = np.clip(match / norm / share, least, most)
    x[small, RADIUS] = np.clip(np.log(p.scale * _RHOS[0] * np.sqrt(depth)), low[RADIUS], high[RADIUS])[small]
    gain = depth * share * (2 * match - depth * share * norm) - np.sum(space.penalties(x) ** 2, axis=0)
    return np.where(likelihood.feasible(p), gain, -np.inf), x


def starts(likelihood: Likelihood, dip: Dip, slack: float, rng: np.random.Generator, count: int = 3000) -> list[Array]:
    """The best point for each direction and each size, best first. The event may lie `slack` from the dip."""
    space, view = likelihood.space, likelihood.window.view
    (low, high), centre = space.bounds, view.positions @ view.weights

    def placed(
        offset: Array, rate: Array, angle: Array, time: Array, rho: Array, scale: Array, star: Array, at: np.ndarray
    ) -> Array:
        """From the observer's parameters, with the offset and the time taken at the place `at`."""
        scale = np.clip(scale, *fresnel_scale(np.exp([low[DISTANCE], high[DISTANCE]])))
        speed = np.clip(rate * scale, *np.exp([low[SPEED], high[SPEED]]))
        angle = np.clip(angle, low[ANGLE], high[ANGLE])
        turned = at * np.exp(-1j * angle)
        return space.coordinates(
            Parameters.from_observer(
                offset * scale + turned.real, speed / scale, angle, time - turned.imag / speed, rho, scale, star
            )
        )

    def spread(least: float, most: float) -> Array:
        return np.exp(rng.uniform(np.log(least), np.log(most), count))

    rho, star = spread(0.1, 4), spread(0.08, 5)
    rate = spread(0.25, 2.5) * (1.5 + 1.4 * np.maximum(rho, star)) / dip.length
    offset = rng.uniform(-1, 1, count) * (rho + star + 1.5)
    # A dip may also be the whole chord of a larger body, if it is deep or the star's share is not known.
    large = rng.random(count) < (0.6 if dip.depth > 0.4 else 0.25 if space.free[SHARE] else 0)
    rho[large] = spread(1.5, 15)[large]
    offset[large] = (rng.uniform(-0.95, 0.95, count) * rho)[large]
    rate[large] = 2 * (np.sqrt(rho[large] ** 2 - offset[large] ** 2) + 0.3) / dip.length
    scale = spread(*np.exp([low[SPEED], high[SPEED]]) if "speed" in space.known else (2e3, 6e4)) / rate
    if "distance" in space.known:
        scale = fresnel_scale(spread(*np.exp([low[DISTANCE], high[DISTANCE]])))
    angle = rng.uniform(low[ANGLE], high[ANGLE], count) if "angle" in space.known else rng.uniform(-np.pi, np.pi, count)
    time = (
        dip.middle
        + rng.normal(0, dip.length / 3, count)
        + rng.uniform(-slack, slack, count) * (rng.random(count) < 0.7)
    )
    time[large] = dip.middle
    anchor = np.where(rng.random(count) < 0.5, centre, rng.choice(view.positions, count, p=view.weights))
    gain, x = _score(likelihood, placed(offset, rate, angle, time, rho, scale, star, anchor))

    for generation in range(_GENERATIONS + 1):
        order = np.argsort(-gain)
        gain, x = gain[order], x[order]
        sector = (x[:, ANGLE] % (2 * np.pi) * _SECTORS / (2 * np.pi)).astype(int)
        sizes = np.searchsorted(_SIZES, space.parameters(x).rho)
        if generation == _GENERATIONS:
            break
        niche = sector + _SECTORS * sizes
        kept = np.concatenate([np.flatnonzero(niche == n)[:_KEPT] for n in np.unique(niche)])
        hopeful = np.clip(gain[kept] / max(gain[0], 1), 0.05, 1) ** 4
        p = space.parameters(x[rng.choice(kept, count // 4, p=hopeful / hopeful.sum())])
        step = rng.standard_normal((7, count // 4)) * np.exp(rng.uniform(np.log(0.04), np.log(0.6), (7, count // 4)))
        turned = centre * np.exp(-1j * p.angle)
        width = np.maximum(p.rho_star, 1)
        # A large body grows with its chord's duration kept.
        size = np.maximum(p.rho / 1.5, 1)
        carried = np.exp(step[4] / 2 * (1 - 1 / size))
        children = placed(
            (p.impact - turned.real) / p.scale * carried + step[0] * width,
            p.rate * carried * np.exp(step[1] / 2 / size),
            p.angle + step[2],
            p.time + turned.imag / p.speed + step[3] * width / p.rate / 2,
            p.rho * np.exp(step[4] / 2),
            p.scale * np.exp(step[5]),
            (p.rho_star + 0.02) * np.exp(step[6]),
            centre,
        )
        new_gain, children = _score(likelihood, children)
        gain, x = np.r_[gain[kept], new_gain], np.vstack([x[kept], children])
    by_size = [n for n in np.unique(sizes, return_index=True)[1] if gain[n] > _HOPEFUL * gain[0]]
    best = x[sorted({*np.unique(sector, return_index=True)[1], *by_size})]
    wide = space.parameters(best).rho_star > WIDE
    return list(best[~wide | (np.cumsum(wide) <= 2)])
