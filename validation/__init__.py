"""Statistical checks that are too long for `make test`. Each yields lines of (what, measured, whether it holds)."""

import math
import multiprocessing
import os
import warnings

from occulta.common.threads import cores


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
