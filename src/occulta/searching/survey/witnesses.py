"""Other stars that would have shown a dimming of the sky make a shadow more probable by not showing it."""

import math
from typing import Final

import numpy as np

from ...common.results import Row
from ..vetoes.verdict import LOUD
from .segmentation import Key, Segmentation

ONE_STAR_ALONE: Final = 0.1  # of the disturbances that reach all telescopes are taken to spare the other stars


def witnessed(segmentation: Segmentation, results: dict[Key, Row], events: list[Row]) -> None:
    """Raise the odds of events that another light curve had the noise to show, at the same depth, with a loud SNR."""
    for row in events:
        if row["reason"] or row["log10_odds"] is None or row["star"] >= segmentation.targets:
            continue

        def sensitivity(star: int, row: Row = row) -> float:
            result = results[star, row["chunk"][1]]
            frequency, *spectra = result["spectra"]
            power = np.array([np.interp(0.5 / row["duration_s"], frequency, own) for own in spectra])
            gaps = 1 - result["census"]["live_s"] / max(results[row["chunk"]]["census"]["live_s"], 1e-9)
            return float(np.nansum(1 / power)) * (gaps < ONE_STAR_ALONE)

        needed = sensitivity(row["star"]) * (LOUD / row["snr"]) ** 2
        if any(sensitivity(star) > needed for star in range(len(segmentation.recording.stars)) if star != row["star"]):
            row |= {"log10_odds": row["log10_odds"] - math.log10(ONE_STAR_ALONE), "witnessed": True}
