"""An event's light curves, weighted by the noise so that plain sums give its SNR and Fisher information."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..common.errors import warn
from ..common.tables import Array
from ..model.curves import Samples, curves, derivatives, extent
from ..model.scene import Scene
from ..model.view import View
from .clocks import with_clocks


def weights(view: View, count: int, step: float) -> Array:
    """For the bins of a real FFT of `count` samples: what each squared amplitude adds to a squared SNR."""
    frequency = fft.rfftfreq(count, step)
    # The noise can change within a bin, above all in the first ones.
    inside = np.abs(frequency[:, None] + (np.arange(4) - 1.5) / (4 * count * step))
    inverse = 1 / view.power(inside.ravel())
    # A readout filters the signal and the model's noise alike, which cancels. Measured noise has passed it already.
    if view.setup.noise.measured:
        inverse *= np.abs(view.response(inside.ravel())) ** 2
    result = 4 * step / count * inverse.reshape(len(view), -1, 4).mean(axis=2)
    result[:, 0] /= 2
    return result


def whiten(view: View, rows: Array, step: float) -> Array:
    """Rows of flat samples, one telescope after another, scaled so that the noise is white with unit variance."""
    shaped = rows.reshape(len(rows), len(view), -1)
    if view.setup.noise.white:
        return (shaped * np.sqrt(2 * step / view.level[:, None])).reshape(len(rows), -1)
    count = fft.next_fast_len(3 * shaped.shape[-1], True)
    return (fft.rfft(shaped, count) * np.sqrt(weights(view, count, step))).view(float).reshape(len(rows), -1)


def sampling(view: View, scene: Scene, tolerance: float, exposure: float = 0.0) -> tuple[Samples, float]:
    """Times about each telescope's own closest approach that follow all fringes above `tolerance`, and their step."""
    p = scene.p
    half = extent(view, scene, tolerance, exposure)
    fringes = half - scene.body_extent - scene.star_extent + min(scene.body_extent, 6)
    step = exposure or 1 / ((view.light.k_low + view.light.k_high) / 2 * (fringes + 3) * p.rate)
    most = max(8192, 500_000 // len(view))
    if half / p.rate > most * step:
        step = exposure = half / p.rate / most
        warn("the pattern has too many fringes to follow, so the finest are averaged; the errors are upper bounds")
    count = math.ceil(half / p.rate / step)
    offsets = step * (np.arange(-count, count) + 0.5)
    passing = p.time + (view.positions * np.exp(-1j * p.angle)).imag / p.speed
    time = (passing[:, None] + offsets).ravel()
    return Samples(np.repeat(view.positions, offsets.size), time, np.full(time.size, exposure)), step


def signal_to_noise(view: View, scene: Scene, exposure: float = 0.0) -> float:
    offset = np.abs((view.positions * np.exp(-1j * scene.p.angle)).real - scene.p.impact).min() / scene.p.scale
    grazing = offset > scene.body_extent + scene.star_extent + 1
    samples, step = sampling(view, scene, 3e-5 if grazing else 1e-3, exposure)
    return float(np.linalg.norm(whiten(view, curves(view, scene, samples)[None], step)))


def _mirrored(view: View, scene: Scene, samples: Samples, extras: Sequence[str]) -> Array:
    """`derivatives` of a round pattern, from the later half of each chord.

    All are the same before the closest approach as after it, but for their parts that shift the curve in time.
    """
    p, half = scene.p, samples.time.size // len(view) // 2
    later = Samples(*(column.reshape(len(view), -1)[:, half:].ravel() for column in samples))
    after = derivatives(view, scene, later, extras).reshape(-1, len(view), half)
    rows = np.concatenate([after[..., ::-1], after], axis=2)
    turned = (view.positions * np.exp(-1j * p.angle) / p.speed)[:, None]
    shift = 2 * after[4, :, ::-1]
    rows[2, :, :half] += shift * turned.imag / p.speed
    rows[3, :, :half] += shift * turned.real
    rows[4, :, :half] -= shift
    return rows.reshape(len(rows), -1)


def information_by_telescope(
    view: View, scene: Scene, extras: Sequence[str] = (), exposure: float = 0.0, tolerance: float = 3e-4
) -> Array:
    """For each telescope, the products of its light curve (first row) and that curve's derivatives."""
    samples, step = sampling(view, scene, tolerance if scene.radial else max(tolerance, 2e-3), exposure)
    rows = _mirrored(view, scene, samples, extras) if scene.radial else derivatives(view, scene, samples, extras)
    rows = whiten(view, rows, step).reshape(len(rows), len(view), -1).transpose(1, 0, 2)
    return rows @ rows.transpose(0, 2, 1)


def information(
    view: View, scene: Scene, extras: Sequence[str] = (), exposure: float = 0.0, tolerance: float = 3e-4
) -> Array:
    """Products of the light curves (first row) and their derivatives: the squared SNR, and the Fisher matrix."""
    return with_clocks(information_by_telescope(view, scene, extras, exposure, tolerance), view.clock_errors)
