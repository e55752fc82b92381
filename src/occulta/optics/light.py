"""A detected spectrum, and the transforms of it from which broadband patterns are built.

Every phase in a Fresnel pattern is ωk, with k = λ₀/λ and ω = π/2 times a squared length. A sum over
wavelengths is thus a Fourier transform of the spectrum, which is tabulated once. No wavelength grid is
left to make false fringes.
"""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common.errors import OccultaError
from .coherence import FADE, MARGIN, Tables, fine_table
from .compiled import Array, compiled

TOLERANCE = 1e-6  # fringes fainter than this are faded out
_WIDEST = 50.0
_LONGEST = 2.0**19


class Light:
    """Photons per unit wavelength, linear between nodes; `wavelength` is in reference wavelengths.

    A single node is one wavelength.
    """

    def __init__(self, wavelength: ArrayLike, photons: ArrayLike) -> None:
        x, y = (np.array(a, dtype=float, ndmin=1) for a in (wavelength, photons))
        if x.ndim != 1 or x.shape != y.shape or not x.size:
            raise OccultaError("a spectrum needs as many photon values as wavelengths, in one dimension")
        if x[0] > x[-1]:
            x, y = x[::-1], y[::-1]
        if not (np.isfinite(x).all() and x[0] > 0 and (np.diff(x) >= 0).all()):
            raise OccultaError("a spectrum's wavelengths must be positive, finite and in order")
        if not (np.isfinite(y).all() and (y >= 0).all() and y.any()):
            raise OccultaError("a spectrum's photon values must be finite, not negative, and not all zero")
        lit = np.flatnonzero(y)
        keep = slice(max(lit[0] - 1, 0), lit[-1] + 2)
        self.wavelength, self.photons = x[keep], y[keep]
        self.k_low = 1 / self.wavelength[-1]
        self.k_high = 1 / self.wavelength[0]
        if self.k_high > _WIDEST * self.k_low:
            raise OccultaError(f"a spectrum may span a factor of {_WIDEST:g} in wavelength at most")
        self._single = self.k_high - self.k_low < 1e-12
        self._rules: dict[int, tuple[Array, Array]] = {}

    def __repr__(self) -> str:
        return f"Light({self.wavelength[0]:.4g}..{self.wavelength[-1]:.4g}, {self.wavelength.size} nodes)"

    def _quadrature(self, omega: float) -> tuple[Array, Array]:
        """Wavenumbers and weights that integrate exp(iωk) up to `omega`."""
        if self._single:
            return np.array([self.k_low]), np.ones(1)
        even = np.linspace(self.k_low, self.k_high, int(omega * (self.k_high - self.k_low) / 2) + 200)
        edges = np.union1d(self.wavelength, 1 / even[1:-1])
        x, w = np.polynomial.legendre.leggauss(4)
        half = np.diff(edges)[:, None] / 2
        wavelength = (edges[:-1, None] + half * (1 + x)).ravel()
        weight = (half * w).ravel() * np.interp(wavelength, self.wavelength, self.photons)
        return 1 / wavelength, weight / weight.sum()

    def gauss_rule(self, count: int) -> tuple[Array, Array]:
        """The Gauss rule in k whose weight function is this spectrum (Stieltjes; Golub and Welsch)."""
        if self._single:
            return self._quadrature(0)
        if count not in self._rules:
            k, weight = self._quadrature(8 * count / (self.k_high - self.k_low))
            jacobi = np.zeros((count + 1, count + 1))
            previous, current, norm = np.zeros_like(k), np.sqrt(weight), 0.0
            for n in range(count):
                jacobi[n, n] = k @ current**2
                following = (k - jacobi[n, n]) * current - norm * previous
                norm = jacobi[n + 1, n] = float(np.linalg.norm(following))
                previous, current = current, following / norm
            nodes, vectors = np.linalg.eigh(jacobi[:-1, :-1])
            self._rules[count] = nodes, vectors[0] ** 2
        return self._rules[count]

    def _transform(self, omega: float, step: float, nodes: Array | None) -> NDArray[np.complex128]:
        """Transforms on a grid of ω, by Gaussian gridding and one FFT each (Greengard and Lee 2004)."""
        k, weight = self._quadrature(omega)
        columns = [weight]
        if nodes is not None:
            columns.append(weight * k)
            for node in nodes:
                others = nodes[nodes != node, None]
                columns.append(weight * np.prod(np.log(k / others) / np.log(node / others), axis=0))
        rows = np.arange(-MARGIN, int(omega / step) + MARGIN + 2)
        size = 1 << math.ceil(math.log2(3.5 * rows.size))
        place = (k - (self.k_low + self.k_high) / 2) * step * size / (2 * np.pi)
        transform = np.fft.rfft(_gridded(place, np.array(columns), size))[:, np.abs(rows)].conj()
        transform[:, :MARGIN] = transform[:, :MARGIN].conj()
        gaussian = math.sqrt(4.5 * np.pi) * np.exp(-4.5 * (np.pi * rows / size) ** 2)
        return np.ascontiguousarray((transform / gaussian).T)

    @cached_property
    def contrast(self) -> tuple[Array, Array]:
        """A ladder of ω, and the most fringe contrast that the spectrum leaves at or beyond each."""
        ladder = 2.0 ** np.arange(0, 39.1, 0.25)
        if self._single:
            return ladder, np.ones_like(ladder)
        width = self.k_high - self.k_low
        omega, step = 1024 / width, 1 / width
        while True:
            size = np.abs(self._transform(omega, step, None)[MARGIN:, 0])
            worst = np.maximum.accumulate(size[::-1])[::-1]
            if worst[int(0.7 * worst.size)] * edge_fringe(0.7 * omega, self.k_low) < TOLERANCE:
                break
            if omega * width >= _LONGEST:
                raise OccultaError("the spectrum has lines too narrow for its width: split it, and add the patterns")
            omega *= 2
        ladder = ladder[ladder < 0.84 * omega]
        return ladder, worst[(ladder / step).astype(int)]

    @property
    def tables(self) -> Tables:
        return _tables(self)

    def _tabulated(self) -> Tables:
        middle = (self.k_low + self.k_high) / 2
        width = self.k_high - self.k_low
        if self._single:
            nodes = np.array([middle])
            step = 0.0
            slow = np.array([[1, middle, 1]], dtype=complex)
        else:
            spread = math.log(self.k_high / self.k_low) / 2
            count = max(2, math.ceil(13 / math.asinh(np.pi / 2 / spread)))
            nodes = math.sqrt(self.k_low * self.k_high) * np.exp(spread * np.polynomial.chebyshev.chebpts1(count))
            step = 0.5 / width
            slow = self._transform(FADE * self.contrast[0][-1], step, nodes)
        tables = Tables(self.k_low, self.k_high, nodes, step, slow, 0.05 / self.k_high, np.empty((0, 4)))
        return tables._replace(fine=fine_table(tables, 24000))


_tables = lru_cache(maxsize=12)(Light._tabulated)  # of 4 MB each; a field has too many spectra to keep them all


def edge_fringe(omega: ArrayLike, k: float) -> Array:
    """Amplitude of one wavelength's fringe where its phase beyond an edge is ωk."""
    return 1 / np.sqrt(np.pi * k * np.asarray(omega))


@compiled
def _gridded(place: Array, columns: Array, size: int) -> Array:
    grid = np.zeros((columns.shape[0], size))
    for i in range(place.size):
        for cell in range(math.floor(place[i]) - 11, math.floor(place[i]) + 13):
            share = math.exp(-((cell - place[i]) ** 2) / 4.5)
            for column in range(columns.shape[0]):
                grid[column, cell % size] += share * columns[column, i]
    return grid
