"""From a Fisher matrix to errors, with what cannot be measured marked as such."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..common.errors import OccultaError
from ..common.tables import Array
from ..model.event import UNITS
from ..model.scene import Scene

_SINGULAR = 1e-10
_HOPELESS = 100.0  # times a parameter's natural scale


@dataclass(frozen=True)
class Errors:
    """A covariance in reported units. The rows and columns of what is unconstrained are NaN."""

    keys: list[str]
    covariance: Array

    @property
    def sigma(self) -> dict[str, float]:
        return dict(zip(self.keys, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))

    def ellipse(self, first: str, second: str, sigmas: float = 1.0) -> Array:
        """Offsets, shaped (2, point), along the contour that holds as much as `sigmas` do in one dimension."""
        from scipy.special import erfc

        pair = [self.keys.index(first), self.keys.index(second)]
        block = self.covariance[np.ix_(pair, pair)]
        turn = np.linspace(0, 2 * np.pi, 200)
        size = np.sqrt(np.diag(block) * -2 * np.log(erfc(sigmas / np.sqrt(2))))
        lag = np.arccos(np.clip(block[0, 1] / max(np.sqrt(block[0, 0] * block[1, 1]), 1e-300), -1, 1))
        return size[:, None] * np.cos([turn, turn + lag])


def natural_scales(scene: Scene, extras: Sequence[str] = ()) -> Array:
    """For the seven parameters and `extras`: a change that makes another event of it."""
    p = scene.p
    width = p.scale * max(1.0, p.rho, p.rho_star)
    seven = width, p.speed, 1.0, width / p.speed, p.radius, p.distance, max(p.star, p.scale / p.distance)
    return np.array([*seven, *({"deg": 57.0, "uas": 1e3}.get(key[-3:], 1.0) for key in extras)])


def propagate(information: Array, gradient: Array) -> Array:
    """The covariance of the values whose derivatives are the rows of `gradient`; all in natural scales."""
    size = np.sqrt(np.diag(information))
    size = np.where(size > 1e-7 * size.max(initial=0), size, np.inf)
    strength, axes = np.linalg.eigh(information / size / size[:, None])
    measured = strength > _SINGULAR
    known = (gradient / size) @ axes[:, measured] / np.sqrt(strength[measured])
    covariance = known @ known.T
    blind = (
        axes[:, ~measured] / np.where(np.isinf(size), 1e-7 * size[np.isfinite(size)].min(initial=1.0), size)[:, None]
    )
    length = np.linalg.norm(gradient, axis=1)
    lost = (np.abs(gradient @ np.linalg.qr(blind)[0]) > 1e-4 * length[:, None]).any(axis=1)
    lost |= np.diag(covariance) > (_HOPELESS * length) ** 2
    covariance[lost] = covariance[:, lost] = np.nan
    return covariance


def errors(
    information: Array,
    scene: Scene,
    extras: Sequence[str] = (),
    fixed: Iterable[str] = (),
    priors: Mapping[str, float] | None = None,
) -> Errors:
    """Errors of both parameter sets and of `extras`. `priors` are standard deviations, in the keys' units."""
    keys, scales = [*UNITS, *extras], natural_scales(scene, extras)
    gradient = np.zeros((len(keys), scales.size))
    gradient[:11, :7], gradient[11:, 7:] = scene.p.gradient(), np.eye(len(extras))
    gradient = gradient * scales
    information = information * scales * scales[:, None]
    fixed, priors = list(fixed), priors or {}
    if unknown := {*fixed, *priors} - set(keys):
        raise OccultaError(f"unknown parameter '{min(unknown)}': give one of {', '.join(keys)}")
    for key, sigma in priors.items():
        if not sigma > 0:
            raise OccultaError(f"the prior on {key} needs a positive width; got {sigma}")
        information = information + np.outer(gradient[keys.index(key)], gradient[keys.index(key)]) / sigma**2
    for key in fixed:  # eliminate the parameter on which this value depends the most
        row = gradient[keys.index(key)]
        if row.any():
            pivot = int(np.argmax(np.abs(row)))
            basis = np.delete(np.eye(row.size) - np.outer(np.eye(row.size)[pivot], row / row[pivot]), pivot, axis=1)
            length = np.abs(gradient).max(axis=1, keepdims=True)
            information, gradient = basis.T @ information @ basis, gradient @ basis
            gradient[np.abs(gradient) < 1e-12 * length] = 0
    return Errors(keys, propagate(information, gradient))
