"""The coordinates in which a small body is fitted, their ranges, and their priors.

They are impact over Fresnel scale, ln speed, angle, time, ln radius, ln distance, ρ★, ln of the star's share,
and any further parameters. That is a linear map of the observer's set, in which the likelihood is nearly Gaussian.
An impact parameter or star's radius of which something is known is its own coordinate.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...common.tables import Array
from ...common.units import AU, Known
from ...model.event import THEORIST, Parameters, fresnel_scale
from ...model.scene import EXTRAS, Scene
from ..data.orbit import Orbit

NAMES = (*Parameters._fields, "share")
IMPACT, SPEED, ANGLE, TIME, RADIUS, DISTANCE, STAR, SHARE = range(8)
_LOGS = ("speed", "radius", "distance", "share")
_RANGES = {
    "impact": (-60.0, 60.0), "speed": (300.0, 1e5), "angle": (-math.inf, math.inf), "radius": (1.0, 1e6),
    "distance": (AU, 1e5 * AU), "star": (0.0, 30.0), "share": (1e-5, 1.0),
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Space:
    known: Mapping[str, Known]
    span: tuple[float, float]  # of the event's time
    template: Scene  # its shape and surface
    extras: tuple[str, ...] = ()
    orbit: Orbit | None = None
    widest: float = _RANGES["star"][1]  # ρ★, unless something is known of the star

    @property
    def _ranges(self) -> dict[str, tuple[float, float]]:
        return _RANGES | {"time": self.span, "star": (0.0, self.widest)}

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        rows = []
        for name in NAMES:
            low, high = self._ranges[name]
            if given := self.known.get(name):
                low, high = given.low - 6 * given.sigma, given.high + 6 * given.sigma
                low = max(low, given.low / 100 if name in _LOGS else 0.0 if name == "star" else -math.inf)
            rows.append(np.log([low, high]) if name in _LOGS else (low, high))
        low, high = np.array([*rows, *(EXTRAS[key][2:] for key in self.extras)]).T
        return low.copy(), high.copy()

    @property
    def free(self) -> np.ndarray:
        return self.bounds[0] < self.bounds[1]

    def parameters(self, x: Array) -> Parameters:
        """For one point, or for rows of them."""
        impact, speed, angle, time, radius, distance, star = x.T[:7]
        distance = np.exp(distance)
        scale = fresnel_scale(distance)
        impact = impact * (1 if "impact" in self.known else scale)
        star = star * (1 if "star" in self.known else scale / distance)
        return Parameters(impact, np.exp(speed), angle, time, np.exp(radius), distance, star)

    def coordinates(self, p: Parameters, share: Array | float = 1.0, extras: Array | None = None) -> Array:
        """The nearest point that is allowed."""
        impact = p.impact if "impact" in self.known else p.impact / p.scale
        star = p.star if "star" in self.known else p.rho_star
        angle = p.angle
        if given := self.known.get("angle"):
            angle = given.middle + (angle - given.middle + np.pi) % (2 * np.pi) - np.pi
        columns = impact, np.log(p.speed), angle, p.time, np.log(p.radius), np.log(p.distance), star, np.log(share)
        further = [self.template.get(key) for key in self.extras] if extras is None else extras
        return np.clip(np.array(np.broadcast_arrays(*columns, *further)).T, *self.bounds)

    def scene(self, x: Array) -> Scene:
        scene = Scene(Parameters(*map(float, self.parameters(x))), self.template.shape, self.template.surface)
        for key, value in zip(self.extras, x[8:], strict=True):
            scene = scene.put(key, float(value))
        return scene

    def chain(self, x: Array) -> Array:
        """Derivatives of the seven parameters (rows) in the first seven coordinates."""
        p = self.parameters(x)
        chain = np.diag([1.0, p.speed, 1.0, 1.0, p.radius, p.distance, 1.0])
        if "impact" not in self.known:
            chain[0, 0], chain[0, DISTANCE] = p.scale, p.impact / 2
        if "star" not in self.known:
            chain[STAR, STAR], chain[STAR, DISTANCE] = p.scale / p.distance, -p.star / 2
        return chain

    def scale(self, x: Array) -> Array:
        """For each coordinate, a change that makes another event of it."""
        p = self.parameters(x)
        width = max(1.0, p.rho_star)
        seven = np.array(
            [width * p.scale, p.speed, 1.0, width / p.rate, p.radius, 2 * p.distance, width * p.scale / p.distance]
        )
        further = [
            {"deg": 60.0, "uas": p.scale / p.distance / THEORIST["star_radius_uas"]}.get(key[-3:], 1.0)
            for key in self.extras
        ]
        return 0.7 * np.r_[seven / np.diag(self.chain(x)), 1.0, further]

    def penalties(self, x: Array) -> Array:
        """Offsets from what was measured elsewhere, in standard deviations; a row for each."""
        p = self.parameters(x)
        values = dict(zip(NAMES, (*p, np.exp(x.T[SHARE])), strict=True))
        rows = [(values[name] - given.low) / given.sigma for name, given in self.known.items() if given.sigma]
        return np.reshape(rows + (self.orbit.offsets(p)[0] if self.orbit else []), (-1, *x.shape[:-1]))

    def log_volume(self, x: Array) -> Array:
        """The log of the prior's density, without `penalties`: Gaussians in values become denser in their logs."""
        total = np.zeros(x.shape[:-1])
        for name in _LOGS:
            total += x.T[NAMES.index(name)] if name in self.known and self.known[name].sigma else 0
        if self.orbit:
            offsets, speed = self.orbit.offsets(self.parameters(x))
            total += len(offsets) * np.log(speed)
        return total

    def described(self) -> dict[str, str]:
        """The priors, in words."""
        words = {}
        for name, (key, unit) in zip(NAMES, (THEORIST | {"star_fraction": 1.0}).items(), strict=True):
            given = self.known.get(name)
            law = "log-uniform" if name in _LOGS else "uniform"
            low, high = (given.low, given.high) if given else (self._ranges | {"angle": (-np.pi, np.pi)})[name]
            if given is None and name in ("impact", "star"):
                words[key] = f"uniform from {low:g} to {high:g} Fresnel scales"
            elif given and low == high:
                words[key] = f"Gaussian, {low / unit:.6g} ± {given.sigma / unit:.3g}" if given.sigma else "fixed"
            else:
                words[key] = f"{law} from {low / unit:.6g} to {high / unit:.6g}"
        words |= {
            key: "uniform" + (f" from {EXTRAS[key][2]:g} to {EXTRAS[key][3]:g}" if "deg" not in key else "")
            for key in self.extras
        }
        return words | ({"orbit": "Gaussian in velocity about a circular orbit"} if self.orbit else {})
