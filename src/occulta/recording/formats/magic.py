"""The statistics files of the MAGIC and LST-1 intensity interferometer. The flux is the variance."""

from pathlib import Path

import numpy as np
import polars as pl

from ...common.errors import warn
from ..curves import Curves
from ..options import ReadOptions
from ..parsing.assemble import assemble
from ..parsing.columns import Roles, pick
from ..parsing.timestamps import Clock

RECORD = np.dtype(
    [("marker", "<u8"), ("mean", "<f4", 4), ("deviation", "<f4", 4), ("range", "<f4", 8), ("time", "<u8")]
)
_INPUTS = {"MAGIC-1": 2, "MAGIC-2": 0, "LST-1": 1}  # C, A and B


def recognise(path: Path, head: bytes) -> bool:
    records = np.frombuffer(head[: len(head) // RECORD.itemsize * RECORD.itemsize], RECORD)
    if records.size < 3 or b"\0" not in head:
        return False
    steps = np.diff(records["time"].astype(float))
    return bool(0 < np.median(np.abs(steps)) < 1e6 and np.mean(np.signbit(records["deviation"])) < 0.1)


def read(path: Path, options: ReadOptions) -> Curves:
    count, rest = divmod(path.stat().st_size, RECORD.itemsize)
    if rest:
        warn(f"{path}: the last record is cut short, and was dropped")
    head = np.fromfile(path, RECORD, 20_000)
    names = list(_INPUTS)
    if options.flux_column is not None:
        names = [names[pick(choice, names, path)] for choice in str(options.flux_column).split(",")]
    elif live := [name for name in names if head["deviation"][:, _INPUTS[name]].any()]:
        for name in set(names) - set(live):
            warn(f"{path}: dropped {name}, whose input is silent")
        names = live
    clock = Clock("unix-us" if 6e14 < np.median(head["time"]) < 4.2e15 else "us")
    parts = (np.fromfile(path, RECORD, 1 << 18, offset=at * RECORD.itemsize) for at in range(0, count, 1 << 18))
    blocks = (
        (
            clock.seconds(pl.Series(part["time"].astype(float))),
            {i: part["deviation"][:, i].astype(float) ** 2 for i in _INPUTS.values()},
        )
        for part in parts
    )
    channels = assemble(path, blocks, Roles((), {name: [_INPUTS[name]] for name in names}), options)
    return Curves(
        channels, date=clock.date, sources=(str(path),), notes=("MAGIC statistics file", "flux is the variance")
    )
