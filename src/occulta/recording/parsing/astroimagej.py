"""AstroImageJ's table of measurements: one telescope, with targets T1, T2, … and comparison stars C2, C3, …"""

import re
from collections.abc import Sequence

from .roles import Roles

# Each measure with its error. The first is divided by the comparison stars, and so is free of clouds.
_MEASURES = (("rel_flux_", "rel_flux_err_"), ("source-sky_", "source_error_"))


def roles(names: Sequence[str], time: tuple[int, ...]) -> Roles | None:
    """None if the table is not one of these."""
    place = {name.lower(): i for i, name in enumerate(names)}
    for measure, error in _MEASURES:
        targets, others = (
            [name.removeprefix(measure) for name in place if re.fullmatch(rf"{measure}{kind}\d+", name)]
            for kind in "tc"
        )
        # A plain table of telescopes may be named so too, but it has none of the other columns.
        if targets and (others or len(targets) == 1 or {"label", "slice"} & set(place)):
            flux = [place[measure + star] for star in targets + others]
            errors = {
                i: place[error + star] for i, star in zip(flux, targets + others, strict=True) if error + star in place
            }
            stars = tuple(star.upper() for star in targets + others)
            return Roles(time, {names[flux[0]]: flux}, stars, len(others), errors if len(errors) == len(flux) else None)
    return None
