"""The wave behind a disc, as a sum of waves from its rim (Maggi and Rubinowicz).

With w the squared distance to a point of the rim, and φ the angle under which it is seen,

    A = 1 − (1/2π) ∮ (1 − exp(iπw/2)) dφ.

While πrρ is small the midpoint rule sums this to machine precision in a few nodes. When it is large,
steepest descent leaves one wave from the nearest point of the rim and one from the farthest,

    A = [r > ρ] + near · exp(iπ(r − ρ)²/2) + far · exp(iπ(r + ρ)²/2),

whose envelopes are a knife edge plus a short series in 1/(rρ). The cost is then the same for any ρ.
"""

import math

import numpy as np

from .compiled import Array, inlined

TERMS = 10
_ORDER = np.arange(TERMS)
_INVERSE_ROOT = np.cumprod(np.r_[1.0, (_ORDER[1:] - 0.5) / _ORDER[1:]])  # series of (1 − s)^(−1/2)
_ROOT = _INVERSE_ROOT / (1 - 2 * _ORDER)  # series of (1 − s)^(1/2)
_MOMENTS = np.cumprod(np.r_[1.0, _ORDER[1:] - 0.5])  # Γ(n + 1/2) / √π
_EIGHTH_TURN = complex(math.sqrt(0.5), math.sqrt(0.5))


def _faddeeva_series(terms: int) -> tuple[float, Array]:
    """Coefficients of the rational approximation of Weideman (1994)."""
    scale = math.sqrt(terms / math.sqrt(2))
    angle = np.arange(-2 * terms + 1, 2 * terms) * np.pi / (2 * terms)
    t = scale * np.tan(angle / 2)
    return scale, np.cos(np.outer(np.arange(terms, 0, -1), angle)) @ (np.exp(-t * t) * (scale**2 + t * t)) / (4 * terms)


_SCALE, _SERIES = _faddeeva_series(32)


@inlined
def turn(phase: float) -> complex:
    return complex(math.cos(phase), math.sin(phase))


@inlined
def knife_edge(depth: float) -> complex:
    """Envelope of the wave from a straight edge, `depth` inside its shadow (negative outside)."""
    x = math.sqrt(math.pi / 2) * abs(depth)
    if x > 9:
        step, total = complex(0, -1 / (x * x)), 0j
        for n in range(TERMS - 1, -1, -1):
            total = total * step + _MOMENTS[n]
        wave = total * _EIGHTH_TURN * (1 / (math.sqrt(math.pi) * x))
    else:
        iz = 1j * _EIGHTH_TURN * x
        inverse = 1 / (_SCALE - iz)
        step, total = (_SCALE + iz) * inverse, 0j
        for coefficient in _SERIES:
            total = total * step + coefficient
        wave = (2 * total * inverse + 1 / math.sqrt(math.pi)) * inverse
    return wave * (0.5 if depth >= 0 else -0.5)


@inlined
def fill_series(r: float, rho: float, series: Array) -> None:
    """Write the two envelopes' series, which all wavelengths share, into rows 0 and 1 of `series`."""
    depth, total, span = rho - r, rho + r, 4 * r * rho
    root = math.sqrt(span)
    far = 0.0
    for n in range(TERMS):
        value = 1.0 if n == 0 else root * series[2, n - 1]
        for j in range(1, n + 1):
            value -= total * _ROOT[j] * series[2, n - j]
        series[2, n] = value / (total + root)
        far = (_INVERSE_ROOT[n] + span * far) / (total * total)
        series[0, n] = 0.5 * (_INVERSE_ROOT[n] + depth * series[2, n]) * _MOMENTS[n]
        series[1, n] = 0.5 * (_INVERSE_ROOT[n] + depth * total * far) * _MOMENTS[n]


@inlined
def envelopes(r: float, rho: float, k: float, series: Array) -> tuple[complex, complex, complex]:
    """The near and far envelopes at wavenumber `k`, and the near envelope of J₀(πkrρ)."""
    small = 1 / (2 * math.pi * k * r * rho)
    near, far, bessel = 0j, 0j, 0j
    for n in range(TERMS - 1, -1, -1):
        near = complex(series[0, n] - small * near.imag, small * near.real)
        far = complex(series[1, n] - small * far.imag, small * far.real)
        bessel = complex(_INVERSE_ROOT[n] * _MOMENTS[n] - small * bessel.imag, small * bessel.real)
    factor = _EIGHTH_TURN * math.sqrt(small / math.pi)
    return factor * near + knife_edge((rho - r) * math.sqrt(k)), (factor * far).conjugate(), factor * bessel


@inlined
def bessel_one(r: float, rho: float) -> complex:
    """The near envelope of −iJ₁(πrρ), from Hankel's expansion."""
    small = 1 / (2 * math.pi * r * rho)
    total = 0j
    for n in range(TERMS - 1, -1, -1):
        total = total * complex(0, small) + _ROOT[n] * _MOMENTS[n] * (2 * n + 1)
    return total * _EIGHTH_TURN * math.sqrt(small / math.pi)


@inlined
def fill_rim(r: float, rho: float, count: int, rim: Array) -> None:
    """Write the phase πw/2, the share dφ/2π and the cosine of `count` nodes on half of the rim."""
    half = turn(math.pi / (4 * count))
    step = half * half
    for j in range(count):
        rise = 2 * half.imag * half.imag
        w = (r - rho) ** 2 + 2 * r * rho * rise
        rim[0, j] = math.pi / 2 * w
        rim[1, j] = rho * (rho - r + r * rise) / (w * count) if w > 0 else 0.0
        rim[2, j] = 1 - rise
        half *= step
