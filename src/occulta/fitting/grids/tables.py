"""χ² over a grid, from tables.

The profiles for all pairs of ρ and ρ★ are sums of a few basis profiles, so χ² is a quadratic form in their
coefficients. Its terms depend on the other five parameters only through each telescope's chord and delay, over
which they are tabulated. What is left for each point is one short dot product.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

from ...common.limits import within
from ...common.tables import Array
from ...forecasting.signal import sampling, weights, whiten
from ...model.curves import curves, extent, pattern
from ...model.event import Parameters
from ...model.scene import Scene
from ...model.view import View
from ...optics.boundary import cubic
from ...optics.compiled import compiled

_TOLERANCE = 1e-4


def direct_chi2(view: View, truth: Scene, trial: Scene) -> float:
    """The same χ² for one point, from the two sets of light curves."""
    samples, step = sampling(view, truth, _TOLERANCE)
    return float(np.sum(whiten(view, (curves(view, truth, samples) - curves(view, trial, samples))[None], step) ** 2))


class Tables:
    """`axes` are in SI units."""

    def __init__(self, view: View, truth: Scene, axes: Mapping[str, Array]) -> None:
        self.view, self.truth, self.axes = view, truth, axes
        p, rhos, stars = truth.p, axes["rho"], axes["rho_star"]
        scenes = [
            Scene(Parameters.from_observer(0, 1, 0, 0, rho, p.scale, star), None, truth.surface)
            for rho in rhos
            for star in stars
        ]
        self.half = max(
            extent(view, scene, 5 * _TOLERANCE) for scene in (truth, scenes[0], scenes[-1], scenes[-stars.size])
        )
        self.step = 0.025 / max(1.0, rhos.max() / 2)  # of the tables, in Fresnel scales
        r = np.arange(0, self.half + 1, self.step / 3)
        within("values in a likelihood grid's tables", 3 * len(scenes) * r.size, "take fewer steps in rho and rho_star")
        within(
            "values in a likelihood grid's tables",
            5 * len(scenes) * axes["time_s"].size * axes["impact_m"].size,
            "take fewer steps",
        )
        profiles = np.array([pattern(view, scene, r + 0j) for scene in scenes]) * np.minimum(r[-1] - r, 1)
        left, size, right = np.linalg.svd(profiles, full_matrices=False)
        rank = int(np.sum(size > 2e-5 * size[0]))
        self.basis = CubicSpline(r, right[:rank].T)
        c = (left * size)[:, :rank].T
        self.upper = np.triu_indices(rank)
        self.form = np.vstack(
            [np.ones(len(scenes)), -2 * c, c[self.upper[0]] * c[self.upper[1]] * (2 - np.equal(*self.upper))[:, None]]
        )

    def blocks(self, index: int) -> Iterator[tuple[int, int, Array]]:
        """For one crossing rate: the indices of Fresnel scale and angle, and χ² over time, impact, ρ and ρ★."""
        view = self.view
        axes = self.axes
        p = self.truth.p
        rate = self.axes["crossing_rate_hz"][index]
        scales, rank = axes["fresnel_scale_m"], self.basis.c.shape[2]
        turned = view.positions * np.exp(-1j * axes["angle_deg"])[:, None]
        passing = p.time + (view.positions * np.exp(-1j * p.angle)).imag / p.speed
        lags = turned.imag / (rate * scales[:, None, None]) - passing  # less the trial's time
        offsets = np.abs(turned.real[..., None] - axes["impact_m"])
        ends = lags.min(axis=(0, 1)) + axes["time_s"][0], lags.max(axis=(0, 1)) + axes["time_s"][-1]
        tick = self.step / rate
        first = ends[0] - 2 * tick
        delays = np.arange(int(np.max(ends[1] - ends[0]) / tick) + 6) * tick
        chords = self.step * np.arange(-1, int(min(offsets.max() / scales[0], self.half + 1) / self.step) + 5)

        samples, step = sampling(view, self.truth, _TOLERANCE)
        signal = curves(view, self.truth, samples).reshape(len(view), -1)
        count = fft.next_fast_len(
            int(
                (1.2 if view.setup.noise.white else 3) * max(signal.shape[1], 2 * self.half / rate / step)
                + 2 * np.abs(ends).max() / step
            ),
            True,
        )
        within(
            "values in a likelihood grid's tables",
            chords.size * rank * (2 * count + len(view) * (delays.size + rank)),
            "narrow the grid",
        )
        weight = weights(view, count, step)
        turn = 2j * np.pi * fft.rfftfreq(count, step)
        spectra = fft.rfft(signal, count) * np.exp(turn * step * (signal.shape[1] - 1) / 2)
        radii = np.minimum(np.hypot(chords[:, None], rate * step * fft.fftfreq(count, 1 / count)), self.basis.x[-1])
        basis = np.ascontiguousarray(
            fft.rfft(self.basis(radii), axis=1).real.transpose(0, 2, 1)
        )  # even curves: real transforms
        cross = np.empty((len(view), chords.size, delays.size, rank))
        for n in range(len(view)):
            cross[n] = (
                basis @ ((weight[n] * spectra[n])[:, None] * np.exp(turn[:, None] * (first[n] + delays))).real
            ).transpose(0, 2, 1)
        norms = np.ascontiguousarray(
            np.array([(row[self.upper[0]] * row[self.upper[1]]) @ weight.T for row in basis]).transpose(2, 0, 1)
        )
        own = np.sum(weight * np.abs(spectra) ** 2)
        for i, scale in enumerate(scales):
            for j in range(len(turned)):
                terms = np.zeros((axes["time_s"].size, axes["impact_m"].size, len(self.form)))
                terms[..., 0] = own
                places = np.minimum(offsets[j] / scale / self.step + 1, chords.size - 3.0)
                _gather(cross, norms, places, ((lags[i, j] - first)[:, None] + axes["time_s"]) / tick, terms)
                yield (
                    i,
                    j,
                    (terms.reshape(-1, len(self.form)) @ self.form).reshape(
                        *terms.shape[:2], -1, axes["rho_star"].size
                    ),
                )


@compiled
def _gather(cross: Array, norms: Array, chord: Array, delay: Array, terms: Array) -> None:
    rank = cross.shape[3]
    square = np.empty(norms.shape[2])
    for b in range(chord.shape[1]):
        square[:] = 0
        for n in range(cross.shape[0]):
            row, across = cubic(chord[n, b])
            for i in range(4):
                for k in range(square.size):
                    square[k] += across[i] * norms[n, row + i, k]
            for t in range(delay.shape[1]):
                column, along = cubic(delay[n, t])
                for i in range(4):
                    for j in range(4):
                        share = across[i] * along[j]
                        for k in range(rank):
                            terms[t, b, 1 + k] += share * cross[n, row + i, column + j, k]
        for t in range(delay.shape[1]):
            for k in range(square.size):
                terms[t, b, 1 + rank + k] = square[k]
