"""Fits with a shape, or with further parameters of the star; and which shape the data prefer."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from ...common.errors import OccultaError
from ...common.results import Row
from ...model.scene import EXTRAS
from ...model.shapes import Binary, Ellipse, Shape
from ..inference.descent import Point
from .likelihood import Likelihood
from .round import no_fit

SHAPES: dict[str, Shape] = {"ellipse": Ellipse(1.5), "binary": Binary(0.8, 0.9)}
SHAPE_FALSE_ALARM = 0.01  # how often a round body may be called something else


def extended(
    likelihood: Likelihood, best: Point, shape: Shape | None, further: Sequence[str]
) -> tuple[Likelihood, Point]:
    """The fit with a shape, whose own parameters are free, and with `further` ones of the star."""
    template = replace(likelihood.space.scene(best.x), shape=shape)
    if unknown := [
        key for key in further if key not in (*template.extras, "limb_darkening", "flattening", "star_angle_deg")
    ]:
        raise OccultaError(
            f"'{unknown[0]}' cannot be fitted: give one of {', '.join(EXTRAS)}, and a spot or companion to start from"
        )
    if "flattening" in further and not template.surface.flattening:
        template = template.put("flattening", 0.15)
    extras = tuple(dict.fromkeys([*(key for key in template.extras if EXTRAS[key][0] == "shape"), *further]))
    wider = replace(likelihood, space=replace(likelihood.space, template=template, extras=extras))
    starts = np.r_[best.x, [template.get(key) for key in extras]][None]
    for key in {"shape_angle_deg", "star_angle_deg"} & set(extras):
        turns = np.arange(0, 180 if key == "star_angle_deg" or isinstance(shape, Ellipse) else 360, 30)
        starts = np.repeat(starts, turns.size, axis=0)
        starts[:, 8 + extras.index(key)] += np.resize(turns, len(starts))
    order = np.argsort(wider.chi2(starts))
    tried = [wider.best(starts[n], steps=30, enough=0.05) for n in order[: 1 if isinstance(shape, Ellipse) else 2]]
    if not any(tried):
        raise no_fit()
    return wider, min(filter(None, tried), key=lambda point: point.chi2)


def compare(
    likelihood: Likelihood, best: Point, names: Sequence[str], further: Sequence[str]
) -> tuple[dict[str, tuple[Likelihood, Point]], Row]:
    fits = {"round": extended(likelihood, best, None, further) if further else (likelihood, best)}
    fits |= {name: extended(likelihood, best, SHAPES[name], further) for name in names}
    rows: Row = {}
    for name in names:
        gain = max(fits["round"][1].chi2 - fits[name][1].chi2, 0.0)
        chance = float(chdtrc(len(fits[name][0].space.extras) - len(further), gain))
        rows[name] = {"delta_chi2": gain, "false_alarm_probability": min(1.0, len(names) * chance)}
    # A binary has one parameter more than an ellipse, which must earn its place at the same level.
    passed = [name for name in names if rows[name]["false_alarm_probability"] < SHAPE_FALSE_ALARM]
    preferred = max(passed, key=lambda name: rows[name]["delta_chi2"] - 6.63 * (name == "binary"), default="round")
    return fits, {"preferred_shape": preferred, "shape_false_alarm_rate": SHAPE_FALSE_ALARM, "shapes": rows}
