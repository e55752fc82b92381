"""Sizes beyond which a request is refused before memory is taken. docs/limits.md lists them."""

from .errors import OccultaError

LIMITS = {
    "characters in a line": 1_000_000,
    "columns": 20_000,
    "bytes in a table that is not a light curve": 500_000_000,
    "telescopes": 1_000,
    "templates in a bank": 1_000_000,
    "values in a bank": 500_000_000,
    "points in a likelihood grid": 5_000_000_000,
    "values in a likelihood grid's tables": 200_000_000,
    "points in a map": 1_000_000,
    "samples in a simulation": 1_000_000_000,
    "time slides": 10_000,
    "injections": 1_000_000,
    "nights in a plan": 3_700,
}


def within(what: str, size: float, remedy: str) -> None:
    if size > LIMITS[what]:
        raise OccultaError(f"too many {what}: {size:.3g}, and the limit is {LIMITS[what]:,}; {remedy}")
