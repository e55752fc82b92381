"""Reading a large text file."""

import importlib.util

import numpy as np
import polars

import occulta

from . import command, seconds


def text(folder):
    path = folder / "run.csv"
    rng = np.random.default_rng(0)
    rows = 1_000_000
    with path.open("wb") as file:
        for n in range(19):
            flux = {f"T{k}": 18e4 + 400 * rng.standard_normal(rows) for k in range(1, 5)}
            polars.DataFrame({"time": (np.arange(rows) + n * rows) / 1000} | flux).write_csv(
                file, include_header=n == 0, float_precision=3
            )
    readers = {"Polars": lambda: polars.read_csv(path)}
    if importlib.util.find_spec("pyarrow"):
        from pyarrow import csv

        readers["PyArrow"] = lambda: csv.read_csv(path)
    ours = seconds(lambda: occulta.read(path), 2)
    others = {name: seconds(reader, 2) for name, reader in readers.items()}
    listed = ", ".join(f"{name} {time:.1f} s" for name, time in others.items())
    yield (
        f"reading {path.stat().st_size / 1e9:.2f} GB",
        f"{ours:.1f} s ({listed}): {min(others.values()) / ours:.2f} of the fastest's speed",
    )
    total, memory = command("convert", path, "-o", folder / "run.h5")
    yield "occulta convert", f"{total:.1f} s and {memory:.0f} MB"


BENCHMARKS = {"text": text}
