"""What a search keeps so that its night and its detections can be reviewed without the files."""

from dataclasses import replace

import numpy as np

from ...common.results import Row
from ...common.tables import Array
from ...model.field import companions, star_setup
from ...model.view import observe
from ...recording.recording import Recording
from .segmentation import Segmentation

_AROUND_S = 10.0  # beyond an event's own surroundings, for a fit's baseline and noise
_AROUND_SAMPLES = 2000
_MOST_VALUES = 3_000_000  # in an excerpt, beyond which it has fewer other stars
EXCERPTS = 12  # of all a search's events
_FORECAST_STARS = 15


def keep_excerpts(segmentation: Segmentation, events: list[Row], curves: dict[int, Row]) -> None:
    """Add an `excerpt` to the `curves` of this recording's best events, and take it from those that these outrank."""
    recording = segmentation.recording
    own = {row["id"]: row for row in events if not row["reason"] and row["shadow"] and row["id"] in curves}
    ranks = {key: kept["rank"] for key, kept in curves.items() if "excerpt" in kept}
    ranks |= {key: row["rank"] for key, row in own.items()}
    for place, key in enumerate(sorted(ranks, key=lambda key: -ranks[key])):
        if place >= EXCERPTS:
            curves[key].pop("excerpt", None)
        elif key in own:
            star = recording.star_index(own[key]["star"])
            curves[key] |= {"rank": ranks[key], "excerpt": _excerpt(segmentation, star, own[key])}


def trim_excerpts(curves: dict[int, Row]) -> None:
    """Keep only those of the best events."""
    for kept in sorted((one for one in curves.values() if "excerpt" in one), key=lambda one: -one["rank"])[EXCERPTS:]:
        del kept["excerpt"]


def _excerpt(segmentation: Segmentation, star: int, event: Row) -> Recording:
    """The samples around an event, of its star and its companions."""
    recording, fraction = segmentation.recording, segmentation.settings.star_fraction
    cadence = min(channel.cadence for channel in recording.channels)
    half = 3 * event["duration_s"] + max(_AROUND_S, _AROUND_SAMPLES * cadence)
    room = int(_MOST_VALUES * cadence / (2 * half * len(recording.channels)))
    rows = [star, *companions(recording, star)][: max(room, 1)]
    channels = []
    for channel in (recording.with_star_fraction(fraction) if fraction else recording).channels:
        where = channel.between(event["time_s"] - half, event["time_s"] + half)
        if where.stop - where.start > 1:
            flux, error = (
                a if a is None else np.array([a[n, where] for n in rows]) for a in (channel.flux, channel.error)
            )
            fractions = channel.star_fraction and tuple(channel.star_fraction[n] for n in rows)
            channels.append(replace(channel, time=channel.time[where], flux=flux, error=error, star_fraction=fractions))
    return replace(
        recording,
        channels=tuple(channels),
        stars=tuple(recording.stars[n] for n in rows),
        comparisons=sum(n >= segmentation.targets for n in rows),
        setup=segmentation.view.setup.to_dict(),
        truth=(),
        dark=None,
    )


def forecast_noise(segmentation: Segmentation, stars: list[int], frequency: Array) -> list[Array | None]:
    """Each telescope's spectrum by the setup's noise model, as the median over these stars, in the search's units."""
    recording, setup = segmentation.recording, segmentation.view.setup
    if setup.array.name == "unknown":
        return [None] * len(recording.channels)
    spectra = []
    for star in sorted(set(stars))[:: -(-len(set(stars)) // _FORECAST_STARS)] if recording.catalogue else [0]:
        view = observe(star_setup(recording, star, setup))
        power = view.power(frequency) * (1 if setup.noise.measured else np.abs(view.response(frequency)) ** 2)
        known = segmentation.settings.star_fraction or all(channel.star_fraction for channel in recording.channels)
        spectra.append(power if known else power * view.star_fraction[:, None] ** 2)
    return list(np.median(spectra, axis=0))
