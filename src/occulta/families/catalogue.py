"""Which models a fit compares, and how the observer's priors enter each."""

import copy
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..common.errors import OccultaError
from ..common.tables import Array
from ..inference.model import LightCurveModel
from ..inference.parameters import Constraint, Parameter, Parameters, Values
from ..inference.priors import Prior, describe
from ..signal.dips import Dip
from .atmosphere import Atmosphere
from .chord import SIDES, Chord
from .double_star import DoubleStar
from .graze import Graze
from .partial_eclipse import PartialEclipse
from .ring import Ring
from .round_body import RoundBody
from .setting import Setting

FAMILIES = "chord", "edge", "round", "gradual", "partial", "ring", "double", "graze"
# What each name that `fit` takes for its `model` stands for.
CHOICES = {name: (name,) for name in FAMILIES} | {
    "auto": FAMILIES,
    "small": ("round",),
    "chord": ("chord", "edge", "double"),
}


_ATMOSPHERES = (False, False), (True, False), (False, True)  # whether it has a surface, and whether it is hazy


def _sides(dip: Dip, wanted: Collection[str], at: float | None) -> Iterator[tuple[str, ...]]:
    """The sets of edges that the data may hold."""
    yield SIDES
    yield from [(side,) for side, absent in zip(SIDES, (dip.open_end, dip.open_start), strict=True) if absent]
    if set(wanted) == {"edge"} and not (dip.open_start or dip.open_end):
        yield (SIDES[at is not None and at > dip.middle],)


def built_in(setting: Setting, dip: Dip, wanted: Collection[str], at: float | None = None) -> list[LightCurveModel]:
    """The variants of the `wanted` families. Those that start from plain edges come after them, and need them."""
    models: list[LightCurveModel] = []
    wholes = [False] if setting.knows("star_fraction") else [True, False]
    for sides in _sides(dip, wanted, at):
        plain = Chord(setting, sides)
        own = [
            *(Atmosphere(setting, sides, dip.length, *kind) for kind in _ATMOSPHERES[: len(sides) + 1]),
            DoubleStar(setting, sides),
        ]
        own += [*(Ring(setting, whole) for whole in wholes), Graze(setting)] if sides == SIDES else []
        if plain.name not in wanted and not {"double", "graze", "ring"}.isdisjoint(wanted):
            plain.prior_probability = 0.0
            models.append(plain)
        models += [model for model in (plain, *own) if model.name in wanted]
    if "round" in wanted:
        models[1:1] = [RoundBody(setting, whole) for whole in wholes]
    return models + [PartialEclipse(setting)] * ("partial" in wanted)


def _constraint(model: LightCurveModel, setting: Setting, key: str, prior: Prior) -> Constraint:
    """A prior on a value that follows from the parameters multiplies theirs. It is divided by their own density there,
    so that a family is neither helped nor hurt by having that value."""
    low, middle, high = np.asarray(prior.ppf(np.array([0.16, 0.5, 0.84])), float)
    sigma, drawn = (high - low) / 2, model.reported(model.parameters.draws, setting.view)[key]
    nearest = np.sort(np.abs(drawn[np.isfinite(drawn)] - middle))[: math.isqrt(drawn.size)]
    density = nearest.size / drawn.size / (2 * max(nearest.max(initial=0), sigma)) + 1e-300

    def terms(values: Values) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            value = model.reported(values, setting.view)[key]
            offset = np.nan_to_num((value - middle) / sigma)
            return offset[None], np.where(np.isnan(value), -np.inf, prior.logpdf(value)) + offset**2 / 2 - math.log(
                density
            )

    return Constraint(key, describe(prior), terms)


def with_priors(
    models: Sequence[LightCurveModel], setting: Setting, asked: Mapping[str, Prior | float]
) -> list[LightCurveModel]:
    """Copies with all that the observer has stated. Each prior that was `asked` for by its key must find a use."""
    found, used = [], set()
    for model in map(copy.copy, models):
        listed: Any = model.parameters
        if not isinstance(listed, Parameters):
            model.parameters = Parameters([listed] if isinstance(listed, Parameter) else listed)
        model.parameters = parameters = model.parameters.with_priors(setting.stated)
        if not parameters.free:
            raise OccultaError(f"every parameter of the {model.name} model is fixed, so there is nothing to fit")
        used |= {key for key in asked if key in parameters}
        if others := [key for key in asked if key not in parameters]:
            with np.errstate(all="ignore"):
                derived = model.reported(parameters.draws, setting.view)
                own = {key: Parameter(key, asked[key]).prior for key in others if key in derived}
                constraints = [
                    _constraint(model, setting, key, prior)
                    for key, prior in own.items()
                    if not isinstance(prior, float)
                ]
            model.parameters = Parameters(parameters, [*parameters.constraints, *constraints])
            used |= {constraint.name for constraint in constraints}
        found.append(model)
    if unused := sorted(set(asked) - used):
        keys = ", ".join(dict.fromkeys(one.name for model in found for one in model.parameters))
        raise OccultaError(
            f"no model can use the prior of {', '.join(unused)}. The parameters are {keys}; a value that follows from "
            "them takes a distribution, but cannot be fixed"
        )
    return found
