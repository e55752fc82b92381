"""What a fitted shadow leaves: as a waveform that all telescopes share, by time, by frequency, and dish by dish.

The free waveform and the dishes are tested for a χ² above what noise and the model's own shortcomings allow. By time
and by frequency, each part of the shadow must be there at the strength of the whole (Allen 2005).
"""

import math
from typing import Final, NamedTuple

import numpy as np
from scipy import fft

from ....common.tables import Array
from .models import TIME
from .refine import Fitted

NOISE_LEVEL: Final = 1.1  # times the spectrum's variance, which the noise under an event may have
DISH_MISMATCH: Final = 0.08  # of the squared SNR may differ between dishes: clocks 2 ms apart, or an uneven outline
PART_ERROR: Final = 0.15  # by which the strength of a shadow's part may be off, as with a passband that is
# Of the squared SNR in the parts: outer times, and high frequencies.
PART_SHARES: Final = 0.5, 0.3, 0.18, 0.1, 0.05, 0.025
NO_DELAY: Final = 3.0  # σ of delays, which noise gives in its best direction once in a hundred times
FEWEST_MODES: Final = 4  # in a tile; with fewer, the many tiles would raise the limit for all


class Excess(NamedTuple):
    sigma: float
    chi2: float  # above that of noise


def _worst(tiles: list[tuple[Array, Array]], allowed: float | Array) -> Excess:
    """The root of a non-central χ² is close to Gaussian."""
    found = [Excess(0.0, 0.0)]
    for chi2, freedom in tiles:
        if chi2.size:
            noise = freedom + 0 * chi2
            mean = noise + allowed
            sigma = (np.sqrt(chi2 / NOISE_LEVEL) - np.sqrt(np.maximum(mean - 0.5, 0.25))) / np.sqrt(
                (mean + allowed) / (2 * mean)
            )
            found.append(Excess(float(sigma.max()), float((chi2 - noise).flat[sigma.argmax()])))
    return max(found)


def _ladder(count: int) -> np.ndarray:
    return np.unique(np.minimum(FEWEST_MODES * 1.5 ** np.arange(30), count).astype(int))


def _smooth_parts(rows: Array) -> tuple[Array, Array]:
    """The χ² of the best waveforms of more and more cosines, and their numbers."""
    modes = _ladder(rows.shape[-1])
    return np.cumsum(fft.dct(rows, norm="ortho") ** 2, axis=-1)[..., modes - 1], modes


def excesses(fit: Fitted, mismatch: float) -> dict[str, Excess]:
    """`mismatch` is the share of its squared SNR that the model may miss of a true shadow."""
    patch, curve = fit.model.patch, fit.curve
    count = curve.shape[1]
    # How deep each dish sees the event is the matter of another veto, which knows how well shares are known.
    norms = np.sum(curve**2, axis=1, dtype=float) + 1e-30
    products = np.sum(curve * fit.residual, axis=1)
    residual = fit.residual - curve * (products / norms - products.sum() / norms.sum())[:, None]

    size = fft.next_fast_len(count, True)
    frequency, own = fft.rfftfreq(size, patch.step), fft.rfftfreq(patch.time.size, patch.step)
    gain = patch.gain[:, np.searchsorted(own, frequency).clip(1, own.size - 1)]
    unit = gain / np.sqrt(np.sum(np.abs(gain) ** 2, axis=0) + 1e-30)
    spectra = fft.rfft(residual, size)
    shared = np.sum(unit.conj() * spectra, axis=0)
    common, apart = (fft.irfft(x, size)[..., :count] for x in (shared, spectra - unit * shared))

    middle = int(np.searchsorted(patch.time, fit.x[TIME]))
    halves = np.unique(np.minimum(max(fit.model.half / patch.step, 2) * 1.5 ** np.arange(1, 12), count).astype(int))
    spans = [slice(max(middle - half, 0), middle + half) for half in halves]
    moments = [
        np.lib.stride_tricks.sliding_window_view(common, 2**n)[:: 2 ** (n - 1)] for n in range(3, count.bit_length())
    ]
    tiles = [_smooth_parts(common[span]) for span in spans]
    tiles += [(_smooth_parts(rows)[0][:, 2], _ladder(rows.shape[1])[2]) for rows in moments]
    dishes = [_smooth_parts(apart[:, span]) for span in spans[::2]] if len(curve) > 1 else []
    dishes += [(chi2.sum(axis=0), n * (len(curve) - 1)) for chi2, n in dishes]
    square, outward = max(fit.square, 0), np.argsort(np.abs(np.arange(count) - middle), kind="stable")
    return {
        "free waveform": _worst(tiles, mismatch * square),
        "time": _missing(curve[:, outward], residual[:, outward], mismatch),
        "frequency": _missing(fft.dct(curve, norm="ortho"), fft.dct(residual, norm="ortho"), mismatch),
        "dishes": _worst(dishes, DISH_MISMATCH * square),
        "delays": _simultaneous(fit, residual),
    }


def _simultaneous(fit: Fitted, residual: Array) -> Excess:
    """By how much the shadow's passage over the array is missing, if the data show none at all.

    Delays that are merely other than the fitted ones are the clocks' fault.
    """
    passage = fit.curve - fit.model.curves(fit.x[None], 0 * fit.clocks, spread=False)[0]
    promised = math.sqrt(np.sum(passage**2, dtype=float)) + 1e-30
    short = -float(np.sum(passage * residual)) / promised
    return Excess(short, short**2) if promised - short < NO_DELAY else Excess(0.0, 0.0)


def _missing(curve: Array, residual: Array, mismatch: float) -> Excess:
    """By how much the curve's last samples, which hold its fringes, are too weak in the data."""
    norms, products = (np.cumsum(np.sum(curve * other, axis=0, dtype=float)[::-1]) for other in (curve, residual))
    whole = norms[-1] + 1e-30
    cuts = np.searchsorted(norms, np.multiply(PART_SHARES, norms[-1])).clip(max=norms.size - 1)
    variance = np.maximum(norms[cuts] * (1 - norms[cuts] / whole), 1e-9)
    short = (products[-1] * norms[cuts] / whole - products[cuts]) / np.sqrt(variance)
    sigma = short - np.maximum(PART_ERROR * np.sqrt(variance), math.sqrt(mismatch * whole) / 2)
    return Excess(float(sigma.max()), float(short[sigma.argmax()] ** 2))
