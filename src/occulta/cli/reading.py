"""The options that say how to read a recording, and the commands that only read and write one."""

from dataclasses import replace
from typing import Any

import occulta

from . import options as shared
from .app import command
from .given import Given, Option
from .options import DECIMAL, FILES, INSTRUMENT, PLOT, RECORDING, REPORT, SETUP, STAR_FRACTION

READING = [
    Option("time_column", "Name, or number from 1."),
    Option("flux_column", "Names or numbers, separated by commas."),
    Option("error_column", "Names or numbers, separated by commas."),
    Option("time_format", "s, ms, us, ns, min, h, d, jd, mjd, unix, unix-ms, unix-us, unix-ns, gps, excel or hhmmss."),
    Option("time_scale", "Of dated times: utc, tai, tt, tdb, tcg, tcb or gps [the file's own, or utc]."),
    Option("date_order", "dmy, mdy or ymd, where a date such as 01/02/2024 leaves it unclear."),
    Option("flux_format", "flux, negative or magnitude."),
    Option("timestamp", "middle, start or end of the exposure [the format's own, or middle]."),
    Option("exposure", "Length of an exposure [the cadence]."),
    DECIMAL,
    Option("rate", "For a file without usable times, sample n is at n / rate: 1200Hz, or T1=1200Hz,T2=2400Hz."),
    Option("sky_column", "A pixel on empty sky for each flux column, as a comparison channel."),
    Option("clock_offset", "What clocks read more than the first telescope's: T2=-1.757s,T3=0.164s, or auto."),
    *INSTRUMENT,
    Option(
        "baseline", "The steady level that an AC coupling took away, in the file's units: 0.02, or T1=0.02,T2=0.03."
    ),
    Option("saturation", "The size at which values saturate, in the file's units, or none [found from the data]."),
    Option("dark", "A run without the star, whose noise is shown beside the star's; may be repeated.", list[str]),
]


def read(given: Given) -> "occulta.Recording":
    return occulta.read(*given["files"], **given.of(READING))


@command(FILES, READING, STAR_FRACTION, REPORT, PLOT)
def inspect(given: Given) -> Any:
    """Say how a file is understood. --plot draws its light curves and noise spectra."""
    return _with_fraction(read(given), given)


def _with_fraction(recording: Any, given: Given) -> Any:
    from ..common.units import number

    return (
        recording.with_star_fraction(number(given["star_fraction"], "the star's fraction", 1e-9, 1))
        if "star_fraction" in given
        else recording
    )


@command(FILES, READING, STAR_FRACTION, SETUP, RECORDING)
def convert(given: Given) -> Any:
    """Write any light curve as occulta's HDF5, or as a table. A setup that is given is stored with it."""
    from ..model.view import view_of
    from .output import Written

    path = given.need("output", "run.h5")
    recording = _with_fraction(read(given), given)
    if set(given.of(SETUP)) - {"decimal"}:
        recording = replace(recording, setup=view_of(recording, shared.setup(given, recording)).setup.to_dict())
    recording.write(path)
    given.stored = True
    return Written(
        path=path, telescopes=len(recording.channels), samples=len(recording.channels[0]), stars=len(recording.stars)
    )
