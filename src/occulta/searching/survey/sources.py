"""Files, read one at a time and joined into recordings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...common.errors import OccultaError
from ...common.files import PathLike
from ...recording.files import group, merge, read_one
from ...recording.options import ReadOptions
from ...recording.recording import Recording

Source = Recording | PathLike


def _outline(recording: Recording) -> Recording:
    """Just enough of a recording to tell which others it belongs with."""
    (channel,) = recording.channels
    ends = [
        float(channel.time[0]),
        float(channel.time[0]) + channel.cadence,
        float(channel.time[len(channel) - 1]) + channel.cadence / 4,
    ]
    stub = replace(channel, time=ends, flux=np.zeros((len(recording.stars), 3)), error=None)
    vars(stub)["cadence"] = channel.cadence
    return replace(recording, channels=(stub,))


def recordings_of(
    sources: Sequence[Source], options: ReadOptions, fail: Callable[[str, OccultaError], None]
) -> Iterator[Recording]:
    """One at a time. Files of one telescope each are read twice, so that they need not all be held."""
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
