"""What a user may have to say about a file."""

from dataclasses import dataclass

from ..common.errors import OccultaError
from ..common.units import Value, quantity

TIME_FORMATS = ("s", "ms", "us", "ns", "min", "h", "d", "jd", "mjd", "unix", "unix-ms", "unix-us", "unix-ns")


@dataclass(frozen=True)
class ReadOptions:
    """Columns are names, or numbers that count from 1. Whatever is left out is found from the file."""

    time_column: str | int | None = None
    flux_column: str | int | None = None  # several are separated by commas
    error_column: str | int | None = None
    time_format: str | None = None
    flux_format: str | None = None  # flux, negative or magnitude
    decimal: str | None = None  # comma or point
    timestamp: str = "middle"  # of the exposure; or start or end
    exposure: Value | None = None
    separate: bool = False  # files that overlap in time are separate recordings, not telescopes of one

    def __post_init__(self) -> None:
        allowed = {
            "time_format": (*TIME_FORMATS, None),
            "flux_format": ("flux", "negative", "magnitude", None),
            "timestamp": ("middle", "start", "end"),
        }
        for name, choices in allowed.items():
            if getattr(self, name) not in choices:
                listed = ", ".join(filter(None, choices))
                raise OccultaError(f"--{name.replace('_', '-')} is one of {listed}; got '{getattr(self, name)}'")
        if self.exposure is not None:
            object.__setattr__(self, "exposure", quantity(self.exposure, "s", "exposure", positive=True))
