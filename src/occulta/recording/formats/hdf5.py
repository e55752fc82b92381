"""occulta's own format. docs/formats.md describes it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py

from ...common.errors import OccultaError
from ...common.files import damaged_hdf5
from ...common.results import plain
from ..channel import Channel, Ticks
from ..curves import Curves
from ..options import ReadOptions
from . import metadata


def recognise(path: Path, head: bytes, options: ReadOptions) -> bool:
    return head.startswith(b"\x89HDF\r\n\x1a\n")


def read(path: Path, options: ReadOptions) -> Curves:
    try:
        file = h5py.File(path, "r", locking=False, rdcc_nbytes=0)  # a cache would take megabytes for each telescope
        if "occulta" not in file.attrs:
            raise OccultaError(f"{path}: this HDF5 file was not written by occulta; export it as a table")
        if file.attrs["occulta"] == "camera":
            raise OccultaError(
                f"{path} holds a camera's pixels, not light curves; search, fit and extract read it, with --catalogue"
            )
        if options.rate:
            raise OccultaError(f"{path} has times of its own; leave out --rate")
        metadata.check_version(path, int(file.attrs["format_version"]))
        stored = metadata.parse(path, file["metadata"][()])
        channels = []
        for n, name in enumerate(stored["telescopes"]):
            group = file[f"telescopes/{n}"]
            flux = group["flux"]
            time = (
                group["time"]
                if "time" in group
                else Ticks(float(group.attrs["start_s"]), float(group.attrs["step_s"]), flux.shape[1])
            )
            channels.append(Channel(name, time, flux, group.get("error")))
    except (OSError, KeyError, RuntimeError) as error:
        raise damaged_hdf5(path, error) from None
    recording = Curves(tuple(channels), tuple(stored["stars"]), sources=(str(path),), notes=("occulta HDF5",))
    return metadata.restore(recording, stored)


@contextmanager
def _created(path: Path) -> Iterator[h5py.File]:
    """Through a Python file, so that a full disk is an ordinary OSError."""
    with path.open("w+b") as raw, h5py.File(raw, "w", rdcc_nbytes=0) as file:
        yield file


def write(recording: Curves, path: Path) -> None:
    with _created(path) as file:
        file.attrs["occulta"] = "recording"
        file.attrs["format_version"] = metadata.FORMAT_VERSION
        file["metadata"] = json.dumps(plain(metadata.describe(recording)))
        written: dict[int, h5py.Dataset] = {}
        for n, channel in enumerate(recording.channels):
            group = file.create_group(f"telescopes/{n}")
            arrays = {"flux": channel.flux, "error": channel.error}
            if isinstance(channel.time, Ticks):
                group.attrs["start_s"] = channel.time.start
                group.attrs["step_s"] = channel.time.step
            elif id(channel.time) in written:
                group["time"] = written[id(channel.time)]
            else:
                arrays["time"] = channel.time
            for name, array in arrays.items():
                if array is None:
                    continue
                rows = array.shape[:-1]
                chunks = (1,) * len(rows) + (min(len(channel), 1 << 16),)
                written[id(array)] = dataset = group.create_dataset(name, array.shape, array.dtype, chunks=chunks)
                for row in [(star,) for star in range(rows[0])] if rows else [()]:
                    for block in channel.blocks():
                        dataset[*row, block] = array[*row, block]
