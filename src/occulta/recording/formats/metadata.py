"""What a recording holds beside its samples, as it is stored in HDF5 and in tables."""

import json
import math
from dataclasses import replace
from datetime import date
from pathlib import Path

from ...common.errors import OccultaError
from ...common.results import Row
from ...common.subclasses import refuse_subclasses
from ...common.tables import LARGEST
from ..curves import ClockOffset, Curves

FORMAT_VERSION = 2
# Of each telescope since version 2, by the field of `Channel` that holds it.
_STATED = {
    "time_constant": "time_constant_s",
    "high_pass": "high_pass_hz",
    "baseline": "baseline",
    "clock_error": "clock_error_s",
    "saturated": "saturated",
}


def describe(recording: Curves) -> Row:
    advice = "write dataclasses.replace(recording, setup=None), and give the setup again when you use the file"
    refuse_subclasses(recording.setup, "a recording's file", advice)
    return {
        "format_version": FORMAT_VERSION,
        "stars": recording.stars,
        "comparisons": recording.comparisons,
        "date": recording.date,
        "telescopes": {
            c.name: {"exposure_s": c.exposure, "star_fraction": c.star_fraction}
            | {key: "free" if getattr(c, name) == math.inf else getattr(c, name) for name, key in _STATED.items()}
            for c in recording.channels
        },
        "clocks": recording.clocks,
        "setup": recording.setup,
        "truth": recording.truth,
        "catalogue": recording.catalogue,
        "camera": recording.camera,
    }


def check_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise OccultaError(f"{path} has format version {version}, from a newer occulta; please upgrade")


def parse(path: Path, text: str) -> Row:
    try:
        stored = json.loads(text)
        check_version(path, stored["format_version"])
        clocks = tuple(ClockOffset(**row) for row in stored.get("clocks", ()))
        kept = {key: stored[key] for key in ("stars", "comparisons", "date", "telescopes", "setup", "truth")}
        if _sound(stored):
            return kept | {"clocks": clocks} | {key: stored.get(key) for key in ("catalogue", "camera")}
    except OccultaError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        pass
    raise OccultaError(f"{path}: occulta's own metadata in this file are damaged")


def _sound(stored: Row) -> bool:
    """Whether each value is of its kind. A wrong one may also raise."""
    stars, telescopes = stored["stars"], stored["telescopes"].values()
    sizes = [own.get(key) for own in telescopes for key in ("exposure_s", *_STATED.values()) if key != "clock_error_s"]
    sizes += [own.get("clock_error_s") for own in telescopes if own.get("clock_error_s") != "free"]
    shares = [own["star_fraction"] for own in telescopes if own.get("star_fraction")]
    return (
        isinstance(stars, list)
        and all(isinstance(star, str) for star in stars)
        and stored["comparisons"] in range(len(stars))
        and isinstance(stored["comparisons"], int)
        and (stored["date"] is None or date.fromisoformat(stored["date"]).isoformat() == stored["date"])
        and all(size is None or abs(size) < LARGEST for size in sizes)
        and all(len(own) == len(stars) and all(x is None or abs(x) < LARGEST for x in own) for own in shares)
        and all(isinstance(row, dict) for row in stored["truth"])
        and all(isinstance(stored.get(key), dict | None) for key in ("setup", "catalogue", "camera"))
    )


def restore(recording: Curves, stored: Row) -> Curves:
    if not stored:
        return recording
    whole = len(stored["stars"]) == len(recording.stars)
    alone = list(stored["telescopes"]) if len(stored["telescopes"]) == len(recording.channels) == 1 else None
    channels = []
    for channel in recording.channels:
        name = alone[0] if alone else channel.name
        own = stored["telescopes"].get(name, {})
        fraction = tuple(own["star_fraction"]) if whole and own.get("star_fraction") else None
        stated: Row = {field: math.inf if own.get(key) == "free" else own.get(key) for field, key in _STATED.items()}
        channels.append(replace(channel, name=name, exposure=own.get("exposure_s"), star_fraction=fraction, **stated))
    stars = {"stars": tuple(stored["stars"]), "comparisons": stored["comparisons"]} if whole else {}
    return replace(
        recording,
        channels=tuple(channels),
        date=recording.date or stored["date"],
        setup=stored["setup"],
        truth=tuple(stored["truth"]),
        clocks=stored["clocks"],
        catalogue=stored["catalogue"],
        camera=stored["camera"],
        **stars,
    )
