"""Fits with an outline, or with further parameters of the star. They start from the round body."""

from collections.abc import Sequence

from scipy.special import chdtrc

from ..common.results import Row
from ..families.outline import SHAPES, Outline
from ..families.round_body import RoundBody
from ..families.setting import Setting
from ..inference.comparison import Comparison
from ..inference.model import LightCurveModel
from ..model.shapes import Shape

SHAPE_FALSE_ALARM = 0.01  # the prior odds of each shape against a round body, which bound how often one is so called


def needs_outline(setting: Setting) -> bool:
    """Whether the star is more than a disc with a darkened limb."""
    surface = setting.view.setup.star.surface
    return bool(surface.flattening or surface.spots or surface.companion or len(surface.limb) > 1)


def outlines(setting: Setting, shape: str | Shape, further: Sequence[str], whole: bool) -> list[LightCurveModel]:
    """The round body, which has no part in the result unless it is compared, and the shapes that are asked for."""
    plain = Outline(setting, None, further, whole) if further or needs_outline(setting) else RoundBody(setting, whole)
    shapes = (
        [shape] if not isinstance(shape, str) else [own for name, own in SHAPES.items() if shape in (name, "compare")]
    )
    models: list[LightCurveModel] = [plain, *(Outline(setting, own, further, whole) for own in shapes)]
    for model in models[1:]:
        model.prior_probability = SHAPE_FALSE_ALARM * plain.prior_probability
    return models


def shape_details(comparison: Comparison, round_chi2: float) -> Row:
    rows, shaped = {}, [one for one in comparison.solutions if one.model.name in SHAPES]
    for one in shaped:
        gain = max(round_chi2 - one.chi2, 0.0)
        chance = float(chdtrc(2 + (one.model.name == "binary"), gain))
        rows[one.model.name] = {
            "delta_chi2": gain,
            "false_alarm_probability": min(1.0, len(shaped) * chance),
            "probability": one.probability,
        }
    likely = [name for name, row in rows.items() if row["false_alarm_probability"] < SHAPE_FALSE_ALARM]
    preferred = comparison.chosen.model.name if comparison.chosen.model.name in likely else "round"
    return {"preferred_shape": preferred, "shape_false_alarm_rate": SHAPE_FALSE_ALARM, "shapes": rows} if rows else {}
