"""The shadows that are injected, and the sky that each stands for."""

from typing import Final

import numpy as np

from ...common.tables import Array
from ...model.event import Parameters
from ...model.view import View

IMPACT_REACH: Final = 3  # Fresnel scales beyond the edge; a wider miss has a few per cent of a hit's SNR


def half_width(view: View, p: Parameters) -> Array:
    """Injections pass within this distance of the array's origin."""
    return p.scale * (p.rho + p.rho_star + IMPACT_REACH) + np.abs(view.positions).max()
