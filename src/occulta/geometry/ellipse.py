"""The posterior of an elliptical limb, given edges and misses on the sky plane.

The ellipse is described by what the longest chord measures: the middle and the half length of that chord, the latitude
at which it cuts the body, and two components of the ellipticity. So even for one chord the posterior has no thin, bent
ridge. The limb's relief and the clocks' offsets are Gaussian, and enter through the edges' covariance.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ..common.errors import OccultaError
from ..common.tables import Array
from ..inference.likelihood import Expansion, Posterior
from ..inference.optimiser import best_guesses, descend
from ..inference.parameters import Constraint, Parameter, Parameters, Values
from ..inference.priors import Gaussian, Uniform
from ..inference.sampler import Sampler
from .chords import Edges, Misses


class Scatter(NamedTuple):
    """Why edges lie off the ellipse by more than their errors. Both parts are rms values."""

    roughness: float  # the height of the limb's relief, over the radius
    jitter: float = 0.0  # the times' unstated error, over half the longest chord; half its variance is the clock's


# With prior probabilities. A limb without scatter and one with it are compared at even odds. The scatter is log-uniform
# up to that of a lumpy asteroid, and is either mostly relief or mostly jitter. The errors scale with it, which no one
# proposal could follow, so each of these values has a sampler of its own.
SMOOTH = Scatter(1e-9)
LEVELS = np.geomspace(0.2, 0.003, 11)
_LESSER = 0.25  # the other part, over the main one
_SCATTERS = [own for one in LEVELS.tolist() for own in (Scatter(one, _LESSER * one), Scatter(_LESSER * one, one))]
SCATTERS = dict.fromkeys(_SCATTERS, 0.5 / len(_SCATTERS)) | {SMOOTH: 0.5}
RELIEF_ANGLE = 0.8  # radians along the limb over which its relief is correlated; the largest features dominate
_HIGHEST_RELIEF = 15.0  # km: the σ of a further prior on its rms height, since gravity levels a large body
# The prior of ln(a/b) is half a Gaussian of this σ, so half of all limbs have b/a above 0.71, and round ones are as
# likely as any. Its density in the two components has a peak at zero, which is rounded off within the second figure.
ELLIPTICITY, _NEARLY_ROUND = 0.5, 0.02
_LATITUDE = 87.0  # degrees: the longest chord is at least a twentieth of the diameter
_UNSEEN = 0.002  # of the radius: a graze this shallow lasts 6 % of a central chord, and may pass for a miss
_ONE_CHORD = 0.05  # of the longest chord: tracks that are nearer to each other than this count as one
_STARTS = 16
_NEGLIGIBLE = 9.0  # ln of the evidence by which a scatter may lie below the best, and still be sampled
_DRAWS, _ROUNDS, _EFFECTIVE = 600, 6, 2000  # in a round; rounds at most; and the effective samples that are sought
_BATCH = 1_000_000  # elements of covariance matrices at a time


class Ellipses(NamedTuple):
    """Rows of trials. The major axis lies at half the angle of the `ellipticity`, whose modulus is ln(a/b)."""

    centre: np.ndarray
    radius: Array  # √(ab)
    ellipticity: np.ndarray

    def rounded(self, vectors: np.ndarray) -> np.ndarray:
        """In the plane in which each ellipse is the unit circle; shaped (trial, vector)."""
        return _squeezed(self.ellipticity[:, None], vectors) / self.radius[:, None]

    def stretched(self, vectors: np.ndarray) -> np.ndarray:
        """Back from that plane."""
        return self.radius[:, None] * _squeezed(-self.ellipticity[:, None], vectors)

    def outline(self, points: int = 200) -> np.ndarray:
        return self.centre[:, None] + self.stretched(np.exp(2j * np.pi * np.linspace(0, 1, points)))


def _squeezed(ellipticity: np.ndarray, vectors: np.ndarray | complex) -> np.ndarray:
    half = np.abs(ellipticity) / 2 + 1e-30
    return np.cosh(half) * vectors - np.sinh(half) / (2 * half) * ellipticity * np.conj(vectors)


@dataclass(frozen=True, eq=False)
class LimbModel:
    edges: Edges
    misses: Misses
    circle: bool
    radius: Gaussian | None  # what the user knows of it, in km

    normalisation = 0.0  # evidences are only compared with each other

    @cached_property
    def reference(self) -> tuple[complex, complex, float]:
        """The middle, the direction and the half length of the longest chord; or of all edges, if there is none."""
        edges = self.edges
        own = (
            edges[edges.station == edges.station[np.nanargmax(edges.chord)]]
            if np.isfinite(edges.chord).any()
            else edges
        )
        first, last = own.place[own.side < 0].mean(), own.place[own.side > 0].mean()
        direction = own.velocity.mean() / abs(own.velocity.mean())
        return (first + last) / 2, direction, abs(last - first) / 2

    @cached_property
    def chords(self) -> int:
        """How many separate tracks cut the body. The telescopes of an array make one."""
        middle, direction, half = self.reference
        across = ((self.edges.place - middle) / direction).imag
        tracks = sorted(across[self.edges.station == n].mean() for n in set(self.edges.station))
        count, last = 0, -math.inf
        for track in tracks:
            count, last = (count + 1, track) if track - last > 2 * half * _ONE_CHORD else (count, last)
        return count

    def parameters(self, scatter: Scatter, side: int) -> Parameters:
        """With a prior that is uniform in the centre and in the logarithm of the radius. A `side` of 1 keeps the centre
        to the left of the longest chord, and −1 to its right."""
        edges, middle = self.edges, self.reference[0]
        speed = np.abs(edges.velocity)
        extent = 3 * np.abs(edges.place - middle).max() + 5 * np.max(speed * edges.error)
        along, shape = extent + 5 * np.max(speed * edges.clock_error), 0.0 if self.circle else Gaussian(0, ELLIPTICITY)
        return Parameters(
            [
                Parameter("middle", Uniform(-along, along)),
                Parameter("half", Uniform(1e-4 * extent, extent)),
                Parameter("latitude", Uniform(-_LATITUDE * (side <= 0), _LATITUDE * (side >= 0))),
                Parameter("stretch", shape),
                Parameter("shear", shape),
                *map(Parameter, scatter._fields, scatter),
            ],
            [Constraint("chords", "the edges, the misses and the radius", self._terms)],
        )

    def ellipses(self, values: Values) -> Ellipses:
        middle, direction, _ = self.reference
        ellipticity, latitude = values["stretch"] + 1j * values["shear"], np.radians(values["latitude"])
        along, across = _squeezed(ellipticity, 1), _squeezed(ellipticity, 1j)
        aside = values["half"] * np.tan(latitude) * (1j * np.abs(along) ** 2 - (along.conj() * across).real)
        radius = values["half"] * np.abs(along) / np.cos(latitude)
        return Ellipses(middle + direction * (values["middle"] + aside), radius, ellipticity * direction**2)

    def residuals(self, values: Values) -> tuple[Array, Array, Array]:
        """How far each edge lies beyond the limb, in km along its track; the covariance of that; and the logarithm of
        the factor that makes their Gaussian a density in the edges' times."""
        limbs, edges, speed = self.ellipses(values), self.edges, np.abs(self.edges.velocity)
        roughness, jitter = values["roughness"][:, None], values["jitter"][:, None, None] * self.reference[2]
        step = limbs.rounded(edges.velocity / speed)
        scale = np.abs(step)
        place = limbs.rounded(edges.place - limbs.centre[:, None]) * scale / step
        outward, impact = edges.side * place.real, place.imag
        half = np.sqrt(np.maximum(1 - impact**2, 0))
        seen = np.where(np.isnan(edges.chord), np.abs(outward), edges.chord / 2 * scale)
        # The slope of the squared radius along the track, between the limb and the edge. It stays finite in a graze.
        slope = np.sqrt((seen + half) ** 2 + roughness)
        beyond = (outward - half + np.maximum(impact**2 - 1, 0) / slope) / scale
        normal = (edges.side * seen + 1j * impact) * step
        normal /= np.abs(normal) + 1e-30

        relief, each = 2 * roughness / slope / scale, np.eye(len(edges))
        radial = (
            relief[:, None] * relief[..., None] * np.exp(-np.abs(normal[:, None] - normal[..., None]) / RELIEF_ANGLE)
        )
        # By the field's convention an edge's timing error times the speed is its radial error. For an oblique edge that
        # is more than the timing alone implies, and such edges are the ones that diffraction and relief blur most.
        oblique = 2 / slope / scale / np.abs(limbs.stretched(normal))
        radial += (speed * edges.error * np.maximum(oblique, 1))[..., None] ** 2 * each
        shared = np.outer(edges.side, edges.side) * np.equal.outer(edges.station, edges.station)
        covariance = radial + shared * np.outer(*[speed * edges.clock_error] * 2) + jitter**2 * (shared + each) / 2
        # A radial error becomes a time through the slope at the edge itself, and not through the mean slope.
        fraction = np.diagonal(radial, axis1=1, axis2=2) / np.diagonal(covariance, axis1=1, axis2=2)
        return beyond, covariance, np.sum(fraction * np.log(np.sqrt(4 * seen**2 + roughness) / slope), axis=1)

    def clearances(self, limbs: Ellipses) -> Array:
        """How far each miss passes outside the limb, in radii."""
        place, velocity = limbs.rounded(self.misses.place - limbs.centre[:, None]), limbs.rounded(self.misses.velocity)
        return np.abs(place + velocity * np.clip(-(place / velocity).real, self.misses.first, self.misses.last)) - 1

    def _terms(self, values: Values) -> tuple[Array, Array]:
        """The whole likelihood, in the form of a constraint: whitened residuals, and the rest of its logarithm."""
        limbs, roughness = self.ellipses(values), values["roughness"]
        beyond, covariance, rest = self.residuals(values)
        root = np.linalg.cholesky(covariance)
        missed = special.log_ndtr(self.clearances(limbs) / np.hypot(roughness, _UNSEEN)[:, None])
        rows = [np.linalg.solve(root, beyond[..., None])[..., 0], np.sqrt(-2 * missed)]
        rows.append((roughness * limbs.radius / _HIGHEST_RELIEF)[:, None])
        ellipticity = values["stretch"] + 1j * values["shear"]
        rest += 2 * np.log(np.abs(_squeezed(ellipticity, 1)))  # the prior's Jacobian
        rest -= np.log(np.hypot(np.abs(ellipticity), _NEARLY_ROUND))
        rest -= np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
        if self.radius:
            rows.append((limbs.radius[:, None] - self.radius.mean) / self.radius.sigma)
            rest += np.log(limbs.radius)
        return np.hstack(rows).T, rest


class LimbPosterior(Posterior):
    """What the engine's optimiser and sampler need, for a likelihood that is all in the parameters' constraints."""

    def __init__(self, model: LimbModel, scatter: Scatter, side: int) -> None:
        self.likelihood, self.parameters = model, model.parameters(scatter, side)  # type: ignore[assignment]
        self.steps, self._batch = self.parameters.widths * 1e-7, _BATCH // len(model.edges) ** 2 + 1

    def cost(self, x: Array) -> Array:
        parts = range(0, len(x) or 1, self._batch)
        return np.concatenate([Posterior.cost(self, x[start : start + self._batch]) for start in parts])

    def _losses(self, x: Array, values: Values, usable: np.ndarray) -> Array:
        return np.where(usable, 0.0, np.inf)

    def expand(self, x: Array) -> Expansion:
        points, steps = self.neighbours(x)
        _, density, rows = self.parameters.values(points)
        rows, density = rows.reshape(len(x), x.shape[1] + 1, -1), density.reshape(len(x), -1)
        slopes = (rows[:, 1:] - rows[:, :1]) / steps[..., None]
        pull = (density[:, 1:] - density[:, :1]) / steps - (slopes @ rows[:, 0, :, None])[..., 0]
        curvature = slopes @ slopes.swapaxes(1, 2) + np.diag(self.parameters.widths**-2)
        return Expansion(x, np.sum(rows[:, 0] ** 2, axis=1) - 2 * density[:, 0], pull, curvature)


class Draws(NamedTuple):
    """Weighted samples of the posterior."""

    values: Values
    weights: Array  # they add up to one
    log_evidence: float

    @classmethod
    def pooled(cls, parts: list["Draws"]) -> "Draws":
        evidences = [one.log_evidence for one in parts]
        weights = [share * one.weights for share, one in zip(special.softmax(evidences), parts, strict=True)]
        values = {key: np.concatenate([one.values[key] for one in parts]) for key in parts[0].values}
        return cls(values, np.concatenate(weights), float(special.logsumexp(evidences)))

    @property
    def effective(self) -> float:
        return float(1 / np.sum(self.weights**2))


def sample(model: LimbModel, scatters: dict[Scatter, float], side: int, rng: np.random.Generator) -> Draws:
    """The posterior, summed over values of the scatter with their prior probabilities, the largest first.

    The peaks for each value are the starting points for the next.
    """
    solved: list[tuple[LimbPosterior, Expansion]] = []
    for scatter in scatters:
        posterior = LimbPosterior(model, scatter, side)
        guesses = posterior.parameters.draws | {"middle": 0.0, "half": model.reference[2]}
        starts = solved[-1][1].x[:_STARTS] if solved else best_guesses(posterior, guesses, _STARTS)
        if not (peaks := descend(posterior, starts)).cost.size:
            raise OccultaError("no limb fits these edges")
        solved.append((posterior, peaks))
    priors = np.log(list(scatters.values()))
    laplace = priors + [special.logsumexp(-(own.cost + np.linalg.slogdet(own.curvature)[1]) / 2) for _, own in solved]
    kept = np.flatnonzero(laplace > laplace.max() - _NEGLIGIBLE)
    wanting = samplers = [Sampler(*solved[n], rng) for n in kept]
    for _ in range(_ROUNDS):
        for sampler in wanting:
            sampler.extend(_DRAWS)
        evidences = priors[kept] + [one.samples.log_evidence for one in samplers]
        needed = _EFFECTIVE * special.softmax(evidences)
        wanting = [one for one, count in zip(samplers, needed, strict=True) if one.samples.effective < count]
    values = [Parameters(one.posterior.parameters.all).values(one.samples.x)[0] for one in samplers]
    return Draws.pooled(list(map(Draws, values, (one.samples.weights for one in samplers), evidences)))
