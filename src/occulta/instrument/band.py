"""The share of photons that a telescope detects, against wavelength."""

import re
from dataclasses import dataclass
from pathlib import Path

import astropy.units as u

from ..common.errors import OccultaError
from ..common.files import PathLike
from ..common.units import known, number
from ..sky.spectrum import Spectrum, read_curve

_PMT = Spectrum([300, 450, 600] * u.nm, [0.8 * 0.3, 0.8 * 0.3, 0])  # mirrors times photocathode


@dataclass(frozen=True)
class Band:
    """What a telescope detects. `load` makes one from a name, a range or a file."""

    name: str
    response: Spectrum
    single_nm: float | None = None  # the pattern is that of this wavelength alone, and the photon count the response's
    is_filter: bool = False  # a range of wavelengths, which real hardware stands behind

    @property
    def is_default(self) -> bool:
        """Whether the response is the paper's photomultiplier, for which a telescope's own may stand in."""
        return self.response == _PMT

    @classmethod
    def load(cls, source: PathLike | u.Quantity, decimal: str | None = None) -> "Band":
        """`pmt`, `ideal`, one wavelength, a range that lets every photon pass, or a response file."""
        name = str(source)
        if name.lower() == "pmt":
            return cls("pmt", _PMT)
        if name.lower() == "ideal":
            return cls("ideal", Spectrum([300, 600] * u.nm, [1, 1]))
        if not isinstance(source, u.Quantity) and Path(source).is_file():
            wavelength, values, label = read_curve(source, decimal)
            values = values / 100 if "%" in label or "percent" in label else values
            if values.max() > 1 or values.min() < 0:
                raise OccultaError(
                    f"{source}: a response lies between 0 and 1; for percentages, name the column 'percent'"
                )
            return cls(Path(source).name, Spectrum(wavelength, values))
        if not isinstance(source, u.Quantity) and not re.match(r"[-+.]?\d", name):
            raise OccultaError(f"unknown band '{name}': give pmt, ideal, 500nm, 550nm..850nm or a response file")
        span = known(source, "nm", "band", positive=True)
        if span.sigma:
            raise OccultaError(f"write the band '{name}' as a range, as in 550nm..850nm")
        low, high = (
            number(round(edge * 1e9, 6), "the band's wavelength in nm", 200, 2490) for edge in (span.low, span.high)
        )
        if low == high:
            return cls(name, _PMT, low)
        return cls(name, Spectrum([low, high] * u.nm, [1, 1]), is_filter=True)
