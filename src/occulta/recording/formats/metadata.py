"""What a recording holds beside its samples, as it is stored in HDF5 and in tables."""

import json
from dataclasses import replace
from pathlib import Path

from ...common.errors import OccultaError
from ...common.results import Row
from ..recording import Recording

FORMAT_VERSION = 1


def describe(recording: Recording) -> Row:
    return {
        "format_version": FORMAT_VERSION,
        "stars": recording.stars,
        "comparisons": recording.comparisons,
        "date": recording.date,
        "telescopes": {
            c.name: {"exposure_s": c.exposure, "star_fraction": c.star_fraction} for c in recording.channels
        },
        "setup": recording.setup,
        "truth": recording.truth,
    }


def check_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise OccultaError(f"{path} has format version {version}, from a newer occulta; please upgrade")


def parse(path: Path, text: str) -> Row:
    try:
        stored = json.loads(text)
        check_version(path, stored["format_version"])
        return {key: stored[key] for key in ("stars", "comparisons", "date", "telescopes", "setup", "truth")}
    except (json.JSONDecodeError, KeyError, TypeError):
        raise OccultaError(f"{path}: occulta's own metadata in this file are damaged") from None


def restore(recording: Recording, stored: Row) -> Recording:
    if not stored:
        return recording
    whole = len(stored["stars"]) == len(recording.stars)
    alone = list(stored["telescopes"]) if len(stored["telescopes"]) == len(recording.channels) == 1 else None
    channels = []
    for channel in recording.channels:
        name = alone[0] if alone else channel.name
        own = stored["telescopes"].get(name, {})
        fraction = tuple(own["star_fraction"]) if whole and own.get("star_fraction") else None
        channels.append(replace(channel, name=name, exposure=own.get("exposure_s"), star_fraction=fraction))
    stars = {"stars": tuple(stored["stars"]), "comparisons": stored["comparisons"]} if whole else {}
    date = recording.date or stored["date"]
    return replace(
        recording, channels=tuple(channels), date=date, setup=stored["setup"], truth=tuple(stored["truth"]), **stars
    )
