"""FITS and VOTable light curves."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from ...common.errors import OccultaError
from ...common.tables import astropy_format, read_astropy
from ..curves import Curves
from ..options import ReadOptions
from ..parsing.assemble import assemble
from ..parsing.columns import assign
from ..parsing.timestamps import Clock, time_format


def recognise(path: Path, head: bytes) -> bool:
    return astropy_format(path) in ("fits", "votable")


def read(path: Path, options: ReadOptions) -> Curves:
    kind = str(astropy_format(path))
    table = read_astropy(path, kind)
    table.convert_bytestring_to_unicode()
    table = table[[name for name in table.colnames if table[name].ndim == 1]]
    if len(table.colnames) < 2 or not len(table):
        raise OccultaError(f"{path}: the first table needs rows, with a time and a flux in plain columns")
    sample = [["" if cell is np.ma.masked else str(cell) for cell in row] for row in table[:200]]
    roles = assign(path, table.colnames, sample, options)
    roles = replace(
        roles, magnitudes=roles.magnitudes or any(str(table.columns[i].unit) == "mag" for i in roles.values)
    )

    def numbers(index: int) -> np.ndarray:
        try:
            return np.ma.filled(np.ma.asarray(table.columns[index]).astype(float), np.nan)
        except ValueError:
            raise OccultaError(f"{path}: column '{table.colnames[index]}' does not hold numbers") from None

    column, meta = table.columns[roles.time[-1]], table.meta
    if column.dtype.kind in "UO":
        parts = zip(*(table.columns[i].tolist() for i in roles.time), strict=True)
        clock = Clock("text")
        times = pl.Series([" ".join(p) if all(p) else None for p in parts], dtype=pl.String)
    else:
        values = numbers(roles.time[0])
        unit = str(column.unit or meta.get("TIMEUNIT", ""))
        label = f"{column.name} {unit}"
        clock = Clock(options.time_format or time_format(label, [str(x) for x in values[:200]], path))
        times = pl.Series(values)
    try:
        time = clock.seconds(times)
    except OccultaError:
        raise
    except ValueError:
        raise OccultaError(f"{path}: column '{column.name}' holds something that is not a time") from None
    if clock.date is None and clock.kind != "text" and (zero := meta.get("MJDREFI", meta.get("MJDREF"))):
        # Times count from the reference date of the FITS standard.
        clock = Clock("mjd")
        time = time + ((zero % 1 + meta.get("MJDREFF", 0.0)) * 86400 + meta.get("TIMEZERO", 0.0))
        days = np.floor(np.nanmin(time) / 86400)
        clock.seconds(pl.Series([zero // 1 + days]))
        time = time - 86400 * days
    channels = assemble(path, [(time, {i: numbers(i) for i in roles.values})], roles, options)
    return Curves(channels, roles.stars, roles.comparisons, clock.date, sources=(str(path),), notes=(f"{kind} table",))
