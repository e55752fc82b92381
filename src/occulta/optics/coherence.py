"""Look-ups in the tabulated transforms of a spectrum."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .compiled import Array, compiled, inlined
from .waves import turn

FADE = 1.5  # fringes fade out between a cut and this multiple of it
MARGIN = 3  # rows of the table below ω = 0, for the interpolation stencil


class Tables(NamedTuple):
    """What the compiled loops need to know of a spectrum."""

    k_low: float
    k_high: float
    nodes: Array  # wavenumbers at which slow envelopes are evaluated
    step: float  # of ω in `slow`; 0 for one wavelength
    slow: NDArray[np.complex128]  # transforms without their carrier: of 1, of k, and of each node's basis
    fine_step: float
    fine: Array  # cubic pieces of the mean of cos ωk


@inlined
def fade(omega: float, cut: float) -> float:
    x = min(max((FADE - omega / cut) / (FADE - 1), 0.0), 1.0)
    return x**4 * (35 + x * (-84 + x * (70 - 20 * x)))


@inlined
def transforms(tables: Tables, omega: float, first: int, last: int, out: NDArray[np.complex128]) -> None:
    """Write columns `first` to `last` of the transform at `omega`, with their carrier, to `out`."""
    slow = tables.slow
    carrier = turn(omega * (tables.k_low + tables.k_high) / 2)
    if tables.step == 0:
        for column in range(first, last):
            out[column] = carrier * slow[0, column]
        return
    place = omega / tables.step
    row = min(int(place) + MARGIN, slow.shape[0] - 4)
    x = place - (row - MARGIN)
    a, b, c, d, e, f = x + 2, x + 1, x, x - 1, x - 2, x - 3
    weights = (-b * c * d * e * f / 120, a * c * d * e * f / 24, -a * b * d * e * f / 12,
               a * b * c * e * f / 12, -a * b * c * d * f / 24, a * b * c * d * e / 120)  # fmt: skip
    for column in range(first, last):
        real, imag = 0.0, 0.0
        for j in range(6):
            real += weights[j] * slow[row - 2 + j, column].real
            imag += weights[j] * slow[row - 2 + j, column].imag
        out[column] = carrier * complex(real, imag)


@compiled
def fine_table(tables: Tables, cells: int) -> Array:
    """Cubic Hermite pieces of the mean of cos ωk, for the look-ups that are made most often."""
    if tables.step > 0:
        cells = min(cells, int((tables.slow.shape[0] - 8) * tables.step / tables.fine_step))
    pieces, scratch = np.empty((cells, 4)), np.empty(2, np.complex128)
    value, slope = 1.0, 0.0
    for i in range(cells):
        transforms(tables, (i + 1) * tables.fine_step, 0, 2, scratch)
        end, end_slope = scratch[0].real, -scratch[1].imag * tables.fine_step
        pieces[i, 0], pieces[i, 1] = value, slope
        pieces[i, 2] = 3 * (end - value) - 2 * slope - end_slope
        pieces[i, 3] = 2 * (value - end) + slope + end_slope
        value, slope = end, end_slope
    return pieces


@inlined
def mean_cosine(fine: Array, place: float) -> tuple[float, float]:
    """The mean of cos ωk, and its slope per cell, at `place` cells into the fine table."""
    i = np.uint64(place)
    x = place - i
    a, b, c, d = fine[i, 0], fine[i, 1], fine[i, 2], fine[i, 3]
    return a + x * (b + x * (c + x * d)), b + x * (2 * c + 3 * x * d)
