"""A meteor or a satellite that crosses a camera brightens the stars along a line, one after another."""

from collections.abc import Iterable
from typing import Final

import numpy as np

from ...common.results import Row
from ...recording.recording import Recording
from .verdict import CROSSING, ECHO, LOUD

LINKED_S: Final = 5.0  # between two stars on one track; a satellite takes that long for three degrees
TRACK_WIDTH_DEG: Final = 0.25  # rms about the line: a star's image, and the parallax between the telescopes
BESIDE_S: Final = 0.5  # in which a satellite passes two pixels
MOST_LIT: Final = 0.5  # of the camera's light curves; a flash of the whole sky brightens more


def during_crossing(time: float, events: Iterable[Row]) -> bool:
    """A passing light also dims the stars beside its track, since their weights subtract their neighbours' pixels."""
    return any(row["reason"] == CROSSING and abs(row["time_s"] - time) < BESIDE_S for row in events)


def name_crossings(recording: Recording, events: list[Row]) -> None:
    """Give vetoed brightenings that reason, if they are in two or more light curves and lie along a line."""
    if not recording.camera:
        return
    places = (recording.catalogue or {}) | recording.camera["blanks"]
    bright = [
        row
        for row in events
        if row["reason"] not in (None, ECHO)
        and row["checks"]["brightening_snr"] > max(LOUD, row["checks"]["smooth_dip_snr"])
    ]
    bright.sort(key=lambda row: row["time_s"])
    breaks = np.flatnonzero(np.diff([row["time_s"] for row in bright]) > LINKED_S) + 1
    for first, last in zip([0, *breaks], [*breaks, len(bright)], strict=True):
        lit = [places.get(recording.stars[star], {}) for star in {row["star"] for row in bright[first:last]}]
        sky = np.array([(one["ra_deg"], one["dec_deg"]) for one in lit if one.get("ra_deg") is not None])
        if not 2 <= len(sky) <= MOST_LIT * len(recording.stars):
            continue
        sky[:, 0] = ((sky[:, 0] - sky[0, 0] + 180) % 360 - 180) * np.cos(np.radians(sky[0, 1]))
        across, along = np.sqrt(np.linalg.eigvalsh(np.cov(sky.T, bias=True)).clip(0))
        if across < min(TRACK_WIDTH_DEG, along / 2):
            for row in bright[first:last]:
                row["reason"] = CROSSING
