"""Reading any light curve, chosen by its content."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..common.errors import OccultaError
from ..common.files import PathLike, readable
from . import formats
from .joining import group, merge
from .options import ReadOptions
from .recording import Recording


def read(*paths: PathLike, **options: Any) -> Recording:
    """Read a recording: one file, or one for each telescope. `options` are those of the commands (`time_column=3`)."""
    chosen = ReadOptions(**options)
    if not paths:
        raise OccultaError("name a file to read")
    return merge([read_one(path, chosen) for path in paths])


def recordings(
    sources: Sequence[Recording | PathLike], options: ReadOptions, fail: Callable[[str, OccultaError], None]
) -> Iterator[Recording]:
    """A survey's, one at a time. Files of one telescope each are read twice, so that they need not all be held."""
    singles = []
    for source in sources:
        try:
            recording = source if isinstance(source, Recording) else read_one(source, options)
            if len(recording.channels) > 1 or len(sources) == 1 or recording is source:
                yield recording
            else:
                singles.append(_outline(recording))
        except OccultaError as error:
            fail(str(source), error)
    for outline in group(singles, options.separate):
        try:
            yield merge([read_one(path, options) for path in outline.sources])
        except OccultaError as error:
            fail(outline.name, error)


def _outline(recording: Recording) -> Recording:
    """Just enough of a recording to tell which others it belongs with."""
    (channel,) = recording.channels
    first, last = float(channel.time[0]), float(channel.time[len(channel) - 1])
    ends = [first, first + channel.cadence, last + channel.cadence / 4]
    stub = replace(channel, time=ends, flux=np.zeros((len(recording.stars), 3)), error=None)
    vars(stub)["cadence"] = channel.cadence
    return replace(recording, channels=(stub,))


def read_one(path: PathLike, options: ReadOptions) -> Recording:
    recording = Recording.of(formats.read(readable(path), options))
    channels = []
    for channel in recording.channels:
        if options.exposure is not None:
            exposure = float(options.exposure.value)  # type: ignore[union-attr]
            if exposure > 1.05 * channel.cadence:
                raise OccultaError(f"{path}: the exposure is longer than the cadence of {channel.cadence:.6g} s")
            channel = replace(channel, exposure=exposure)
        side = {"start": 0.5, "middle": 0.0, "end": -0.5}[options.timestamp]
        channels.append(channel.retimed(side * (channel.exposure or channel.cadence)))
    return replace(recording, channels=tuple(channels))
