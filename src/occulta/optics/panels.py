"""Radial functions as polynomials on panels that follow the fringes.

Panels come from halving [0, 2ⁿ] until each holds about a fringe and a half, and only those that are
asked for are made. The cost thus follows the detail in the pattern, not its size.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from .compiled import Array, compiled, inlined

NODES = 16
PHASE = 5.5  # radians of the fastest fringe in half a panel
POINTS = chebyshev.chebpts2(NODES)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(POINTS, NODES - 1)).T
_TO_POWERS = np.array([np.pad(chebyshev.cheb2poly(row), (0, NODES + 1 - n)) for n, row in enumerate(np.eye(NODES))])


@inlined
def _half_width(low: float, high: float, rho: float, k: float, last: float) -> float:
    """The widest half panel for the point-star pattern between two radii; `last` is its last phase."""
    reach = math.sqrt(2 * last / math.pi)
    centre = last / (2 * math.pi * max(rho, 1e-300))
    rate = 0.0
    if low < centre:
        rate = 2 * rho
    if high > rho and low < rho + reach:
        rate = max(rate, min(high + rho, reach) if low + rho < reach else min(high - rho, reach))
    clear = min(max(low - rho, rho - high, 0.0), low)  # from the edge and from the centre
    smooth = max(0.25 * clear, 0.6 / math.sqrt(k) if low > 0.5 * rho or low < centre else 0.0)
    return min(smooth, PHASE / (math.pi * k * rate)) if rate > 0 else smooth


@compiled
def place(radii: Array, pad: float, blur: float, rho: float, k: float, last: float) -> Array:
    """Middles and half widths of the panels within `pad` of the sorted `radii`.

    With `blur`, they suit the pattern of a star of that radius, whose detail comes from its two limbs.
    """
    top = 2.0 ** math.ceil(math.log2(radii[-1] + pad + 1))
    stack, found = [(top / 2, top / 2)], []
    while stack:
        middle, half = stack.pop()
        low, high = middle - half, middle + half
        # A star near the centre is integrated from the centre outward.
        i = np.searchsorted(radii, low - pad)
        if not (i < radii.size and radii[i] <= high + pad) and not (radii[0] < 2 * pad and low < pad):
            continue
        inner = max(low - blur, blur - high, 0.0), max(high - blur, blur - low)
        if half <= min(_half_width(*inner, rho, k, last), _half_width(low + blur, high + blur, rho, k, last)):
            found.append((middle, half))
        else:
            stack.append((middle + half / 2, half / 2))
            stack.append((middle - half / 2, half / 2))
    panels = np.empty((2, len(found)))
    for n, (middle, half) in enumerate(found):
        panels[0, n], panels[1, n] = middle, half
    return panels


def nodes(panels: Array) -> Array:
    return (panels[0, :, None] + panels[1, :, None] * POINTS).ravel()


def polynomials(values: Array) -> Array:
    """Power series on each panel, shaped (function, panel, power), from rows of values at the nodes."""
    # Through Chebyshev coefficients, which decay; the direct matrix would lose five digits.
    return (values.reshape(-1, NODES) @ _TO_CHEBYSHEV @ _TO_POWERS).reshape(len(values), -1, NODES + 2)


@compiled
def enclosed(panels: Array, series: Array) -> Array:
    """Series of ∫ f r dr, running on from panel to panel."""
    out = np.zeros_like(series)
    for row in range(series.shape[0]):
        total = 0.0
        for p in range(series.shape[1]):
            middle, half = panels[0, p], panels[1, p]
            for n in range(NODES):
                out[row, p, n + 1] += series[row, p, n] * half * middle / (n + 1)
                out[row, p, n + 2] += series[row, p, n] * half * half / (n + 2)
            out[row, p, 0] = total - horner(out, row, p, -1.0)
            total = horner(out, row, p, 1.0)
    return out


@inlined
def horner(series: Array, row: int, panel: int, x: float) -> float:
    even, odd, square = 0.0, 0.0, x * x
    for n in range(NODES, -1, -2):
        even = even * square + series[row, panel, n]
        odd = odd * square + series[row, panel, n + 1]
    return even + x * odd


@inlined
def locate(panels: Array, r: float, guess: int) -> int:
    """The panel that holds `r`. Neighbouring calls mostly fall in the same one."""
    if abs(r - panels[0, guess]) <= panels[1, guess]:
        return guess
    low, high = 0, panels.shape[1] - 1
    if guess < high and abs(r - panels[0, guess + 1]) <= panels[1, guess + 1]:
        return guess + 1
    if guess > 0 and abs(r - panels[0, guess - 1]) <= panels[1, guess - 1]:
        return guess - 1
    while low < high:
        middle = (low + high) // 2
        if r > panels[0, middle] + panels[1, middle]:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def evaluate_loop(first: int, stride: int, radii: Array, panels: Array, series: Array, out: Array) -> None:
    p = 0
    for i in range(radii.size * first // stride, radii.size * (first + 1) // stride):
        p = locate(panels, radii[i], p)
        x = (radii[i] - panels[0, p]) / panels[1, p]
        for row in range(out.shape[0]):
            out[row, i] = horner(series, row, p, x)
