"""A small body hides one star; what dims several at once is no occultation."""

from typing import Final

import numpy as np
from scipy.special import pdtrc

from ...common.results import Row
from .verdict import OTHER_STARS

COINCIDENCE_CHANCE: Final = 0.003  # below which like events in other stars veto; so many real events are lost
LIKE_DURATION: Final = 6  # the factor within which one disturbance's best templates agree


def veto_coincident(events: list[Row], background: np.ndarray, seconds: float, stars: int) -> None:
    time, length, snr, star = (
        np.array([row[key] for row in events]) for key in ("time_s", "duration_s", "snr", "star")
    )
    for row in events if stars > 1 else ():
        alike = (length < LIKE_DURATION * row["duration_s"]) & (length > row["duration_s"] / LIKE_DURATION)
        near = (
            alike & (np.abs(time - row["time_s"]) < np.maximum(length, row["duration_s"]) / 2) & (star != row["star"])
        )
        if row["reason"] is None and near.any():
            others = np.sort(snr[near])[::-1]
            expected = (
                (background.size - np.searchsorted(background, others))
                / max(seconds, 1e-9)
                * (stars - 1)
                * 2
                * row["duration_s"]
            )
            if pdtrc(np.arange(others.size), expected).min() < COINCIDENCE_CHANCE:
                row["reason"] = OTHER_STARS
