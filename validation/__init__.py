"""Statistical checks that are too long for `make test`. Each yields lines of (what, measured, whether it holds)."""

import importlib
import math
import multiprocessing
import os
import pkgutil
import warnings

from occulta.common.threads import cores


def gathered(package, table):
    """The entries of the dictionary named `table`, from every module of a package that has one."""
    found = pkgutil.iter_modules(importlib.import_module(package).__path__)
    modules = [importlib.import_module(f"{package}.{one.name}") for one in found if one.name != "__main__"]
    return {name: entry for module in modules for name, entry in getattr(module, table, {}).items()}


def _worker():
    warnings.simplefilter("ignore")


def many(function, cases):
    """`function` of each case, on all cores."""
    count = cores()
    os.environ.update(OCCULTA_THREADS="1", OPENBLAS_NUM_THREADS="1")
    try:
        with multiprocessing.get_context("spawn").Pool(count, _worker) as pool:
            return pool.starmap(function, list(cases), chunksize=1)
    finally:
        os.environ["OCCULTA_THREADS"] = str(count)


def binomial(share, expected, count, sigmas=3.0):
    """Whether a share of `count` trials is as expected. Three sigma allows for the number of such checks."""
    return abs(share - expected) <= sigmas * math.sqrt(expected * (1 - expected) / count)
