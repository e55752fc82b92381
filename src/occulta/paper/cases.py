"""The paper's arrays and stars, and its printed values."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from ..model.setup import Setup
from ..sky.star import Star

ARRAYS = {"veritas": "VERITAS", "hess": "H.E.S.S.", "cta-e": "CTA"}
# With the printed angular radii. Pickles (1998) has no B5V, and B57V stands for it.
STARS = {"fiducial": Star("A0V", 12, 1, "14uas"), "bright": Star("B57V", 10, 0, "10.9uas")}


def setups() -> dict[str, Setup]:
    """In the order of the columns of the paper's tables."""
    return {
        f"{title}, {name} star": Setup(array, star) for array, title in ARRAYS.items() for name, star in STARS.items()
    }


@cache
def printed() -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parent / "data" / "printed.toml").read_text(encoding="utf-8"))
