"""The SNR against impact parameter, and so the width of the shadow within which an event is detected."""

import numpy as np
from scipy import fft

from ..common.tables import Array
from ..model.curves import extent, pattern
from ..model.scene import Scene
from ..model.view import View
from .signal import weights


def squared_snr(view: View, scene: Scene, half: float, cells: int = 100) -> tuple[Array, Array]:
    """Impact parameters in metres, evenly spaced, and the squared SNR at each, for a pattern `half` scales wide.

    A telescope's SNR depends on its own chord alone, so chords are summed once for each kind of telescope.
    """
    p = scene.p
    count = int(np.clip(half / (0.09 * max(1.0, p.rho_star / 3)), 32, 1024))
    along = (np.arange(-count, count) + 0.5) * half / count
    if scene.radial:
        across = np.linspace(0, half, cells)
        r = np.linspace(0, half, 4 * count)
        table = np.r_[pattern(view, scene, r + 0j), 0, 0]
        place = np.minimum(np.sqrt(across[:, None] ** 2 + along[count:] ** 2) / r[1], r.size)
        cell = place.astype(int)
        chords = table[cell] + (place - cell) * np.diff(table)[cell]
        chords = np.hstack([chords[:, ::-1], chords])
    else:
        across = np.linspace(-half, half, cells)
        chords = pattern(view, scene, across[:, None] + 1j * along)
    step = half / count / p.rate
    if view.setup.noise.white:
        energy = np.outer(2 * step / view.level, np.sum(chords**2, axis=1))
    else:
        size = fft.next_fast_len(4 * count, True)
        energy = weights(view, size, step) @ (np.abs(fft.rfft(chords.astype(np.float32), size)) ** 2).T
    offsets = (view.positions * np.exp(-1j * p.angle)).real / p.scale
    impact = np.linspace(offsets.min() - half, offsets.max() + half, 4 * cells)
    own = offsets[:, None] - impact
    place = ((np.abs(own) if scene.radial else own) - across[0]) / (across[1] - across[0])
    cell = np.clip(place.astype(int), 0, cells - 2)
    low, high = (np.take_along_axis(energy, cell + side, axis=1) for side in (0, 1))
    total = np.where(np.abs(own) <= half, low + (place - cell) * (high - low), 0).sum(axis=0)
    return impact * p.scale, total.clip(0)


def cross_section(view: View, scene: Scene, snr: float, threshold: float) -> float:
    """The total width, in metres, of the impact parameters at which the SNR passes `threshold`."""
    tolerance = float(np.clip(0.1 * threshold / max(snr, 1e-9), 1e-4, 3e-3 if scene.radial else 1e-2))
    impact, square = squared_snr(view, scene, extent(view, scene, tolerance), 300 if scene.radial else 120)
    fine = np.interp(np.linspace(0, impact.size - 1, 20 * impact.size), np.arange(impact.size), square)
    return float(np.mean(fine >= threshold**2) * np.ptp(impact))
