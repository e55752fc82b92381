"""Reading any light curve, chosen by its content, and writing one by its name."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from ..common.errors import OccultaError, warn
from ..common.files import PathLike, atomic, protect, readable
from ..common.tables import astropy_format
from .channel import Channel, Ticks
from .formats import hdf5
from .options import ReadOptions
from .recording import Recording


def read(*paths: PathLike, **options: Any) -> Recording:
    """Read a recording: one file, or one for each telescope. `options` are those of the commands (`time_column=3`)."""
    chosen = ReadOptions(**options)
    if not paths:
        raise OccultaError("name a file to read")
    return merge([read_one(path, chosen) for path in paths])


def read_one(path: PathLike, options: ReadOptions) -> Recording:
    path = readable(path)
    try:
        recording = _by_content(path, options)
    except OSError as error:
        raise OccultaError(f"cannot read {path}: {error.strerror or error}") from None
    channels = []
    for channel in recording.channels:
        if options.exposure is not None:
            exposure = float(options.exposure.value)  # type: ignore[union-attr]
            if exposure > 1.05 * channel.cadence:
                raise OccultaError(f"{path}: the exposure is longer than the cadence of {channel.cadence:.6g} s")
            channel = replace(channel, exposure=exposure)
        side = {"start": 0.5, "middle": 0.0, "end": -0.5}[options.timestamp]
        channels.append(_shifted(channel, side * (channel.exposure or channel.cadence)) if side else channel)
    return replace(recording, channels=tuple(channels))


def _by_content(path: Path, options: ReadOptions) -> Recording:
    with path.open("rb") as file:
        head = file.read(8000)
    if head.startswith(hdf5.SIGNATURE):
        return hdf5.read(path)
    from .formats import fits, magic, table  # they load Polars

    if (kind := astropy_format(path)) in ("fits", "votable"):
        return fits.read(path, str(kind), options)
    return magic.read(path, options) if magic.recognise(head) else table.read(path, options)


def _shifted(channel: Channel, seconds: float) -> Channel:
    time = channel.time
    if not seconds:
        return channel
    return replace(
        channel, time=replace(time, start=time.start + seconds) if isinstance(time, Ticks) else time[:] + seconds
    )


def _days_between(first: Recording, second: Recording) -> int:
    """What to add to the second's clock to have the first's. Undated clocks may lie either side of midnight."""
    if first.date and second.date:
        return (date.fromisoformat(second.date) - date.fromisoformat(first.date)).days
    clocks = all("time in dates or clock times" in recording.notes for recording in (first, second))
    return round((first.span[0] - second.span[0]) / 86400) if clocks else 0


def overlap(first: Recording, second: Recording) -> bool:
    shift = 86400 * _days_between(first, second)
    shared = min(first.span[1], second.span[1] + shift) - max(first.span[0], second.span[0] + shift)
    return shared > 2 * max(first.channels[0].cadence, second.channels[0].cadence)


def merge(parts: Sequence[Recording]) -> Recording:
    """One recording from files that hold different telescopes at the same time."""
    if len(parts) == 1:
        return parts[0]
    for part in parts:
        if not any(overlap(part, other) for other in parts if other is not part):
            raise OccultaError(f"{part.name} does not overlap the other files in time, so they are not one recording")
    earliest = min(parts, key=lambda part: 86400 * _days_between(parts[0], part) + part.span[0])
    names = [name for part in parts for name in part.telescopes]
    stars = min(len(part.stars) for part in parts)
    if any(len(part.stars) > stars for part in parts):
        warn("the files hold different numbers of stars; only the first of each is used")
        stars = 1
    channels = []
    for part in parts:
        for channel in part.channels:
            if names.count(channel.name) > 1 and len(part.channels) == 1 and part.sources:
                channel = replace(channel, name=Path(part.sources[0]).stem)
            if len(part.stars) > stars:
                error = None if channel.error is None else channel.error[:1]
                channel = replace(channel, flux=channel.flux[:1], error=error)
            channels.append(_shifted(channel, 86400 * _days_between(earliest, part)))
    return replace(
        earliest,
        channels=tuple(channels),
        stars=parts[0].stars[:stars],
        comparisons=min(parts[0].comparisons, stars - 1),
        sources=tuple(source for part in parts for source in part.sources),
    )


def group(parts: Sequence[Recording], separate: bool = False) -> list[Recording]:
    """The recordings of a survey: files of one telescope each that overlap in time are joined."""
    groups: list[list[Recording]] = []
    for part in parts:
        single = len(part.channels) == 1 and not separate

        def joins(others: list[Recording], part: Recording = part) -> bool:
            stored = part.setup is not None and any(part.telescopes == other.telescopes for other in others)
            return len(others[0].channels) == 1 and not stored and any(overlap(part, other) for other in others)

        if home := next((others for others in groups if single and joins(others)), None):
            home.append(part)
        else:
            groups.append([part])
    return [merge(members) for members in groups]


def write(recording: Recording, path: PathLike) -> Path:
    suffix = Path(path).suffix.lower()
    if suffix not in (".h5", ".hdf5", ".hdf", ".ecsv", ".csv", ".tsv", ".txt", ".dat"):
        raise OccultaError(
            f"cannot tell the format from the name {path}: end it in .h5, .ecsv, .csv, .tsv, .txt or .dat"
        )
    protect(recording.sources, path)
    with atomic(path) as scratch:
        if suffix.startswith(".h"):
            hdf5.write(recording, scratch)
        else:
            from .formats import table

            table.write(recording, scratch)
    return Path(path)
