"""From raw flux to data that a filter can use: baselines, masks, noise spectra and whitening."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from ..common.tables import Array
from ..recording.spectrum import PowerSpectrum, baseline, estimate, filled

REASONS = ("live", "gap", "dropout", "spike", "no baseline or no noise", "noisy", "vetoed event", "candidate")
LIVE, GAP, DROPOUT, SPIKE, DEAD, NOISY, VETOED, CANDIDATE = range(len(REASONS))
_CELL = 128  # samples over which a variance is taken


@dataclass(frozen=True)
class Stream:
    """One star in one telescope, in units of the star's flux."""

    change: np.ndarray
    state: np.ndarray  # for each sample, an index into REASONS
    noise: PowerSpectrum | None
    inverse: np.ndarray  # one over the noise spectrum, at the frequencies of a real FFT of `change`

    def masked(self, spans: list[tuple[int, int, int]]) -> "Stream":
        state = self.state.copy()
        for first, last, reason in spans:
            part = state[max(first, 0) : max(last, 0)]
            part[part == LIVE] = reason
        return replace(self, state=state)


def faults(flux: np.ndarray, shares: Array) -> np.ndarray:
    """The state of each sample of each telescope, as far as the raw flux shows it."""
    states = np.where(np.isfinite(flux), np.uint8(LIVE), np.uint8(GAP))
    zero = flux == 0
    for row, state, share, own in zip(flux, states, shares, zero, strict=True):
        sparse = slice(None, None, max(1, row.size // 4000))
        steps = np.abs(row[1:][sparse] - row[:-1][sparse])
        steps = steps[np.isfinite(steps)]
        if not steps.size or not (sigma := np.quantile(steps, 0.7) / 1.466):
            continue
        level = np.nanmedian(row[sparse])
        # An occultation cannot put out the sky, nor give an exact zero in one telescope only.
        out = row < level * (1 - share) / 2 if level * (1 - share) > 12 * sigma else np.zeros(row.size, bool)
        if own.any() and level > 12 * sigma and len(flux) > 1:
            out |= own & ~zero.all(axis=0)
        if out.any():
            state[ndimage.binary_dilation(out)] = DROPOUT
        jumps = np.diff(row)
        state[
            np.flatnonzero(
                (jumps[:-1] > 8 * sigma) & (jumps[1:] < -8 * sigma) & (np.abs(row[2:] - row[:-2]) < 0.3 * jumps[:-1])
            )
            + 1
        ] = SPIKE
    return states


def condition(
    flux: np.ndarray, state: np.ndarray, share: float, window: int, aside: np.ndarray | None = None
) -> Stream:
    """Baseline and noise are measured where the samples are live and not set `aside`."""
    quiet = state == LIVE
    if aside is not None and np.sum(quiet & ~aside) > quiet.sum() / 5:
        quiet &= ~aside
    used = np.flatnonzero(state != GAP)
    inner = slice(used[0], used[-1] + 1) if used.size else slice(0, 0)
    change = np.zeros(flux.size, np.float32)
    state = state.copy()
    noise = None
    if quiet.any():
        level = baseline(np.where(quiet[inner], flux[inner], np.nan), window)
        dark = ~(level > 0)
        state[inner][dark & (state[inner] == LIVE)] = DEAD
        change[inner] = (flux[inner] / np.where(dark, 1, level) - 1) / share
        change[state != LIVE] = 0
        noise = estimate(change[inner], (quiet & (state == LIVE))[inner])
    if noise is None:
        state[state == LIVE] = DEAD
        return Stream(0 * change, state, None, np.zeros(flux.size // 2 + 1, np.float32))
    return Stream(change, state, noise, (1 / noise.at(fft.rfftfreq(flux.size))).astype(np.float32))


def inpainted(stream: Stream) -> np.ndarray:
    """The data with each hole filled so that the filter sees nothing in it (Zackay et al. 2021)."""
    live = stream.state == LIVE
    if live.all() or stream.noise is None or stream.noise.white:
        return stream.change * live
    holes, size = np.flatnonzero(~live), live.size
    values = filled(stream.change, live)

    def through(spectrum: np.ndarray, full: np.ndarray) -> np.ndarray:
        return fft.irfft(fft.rfft(full) * spectrum, size)[holes]

    def spread(inside: np.ndarray) -> np.ndarray:
        full = np.zeros(size, np.float32)
        full[holes] = inside
        return full

    # Conjugate gradients, preconditioned by the noise spectrum, with its reddest part held down.
    power = 1 / np.maximum(stream.inverse, stream.inverse.max() / 300)
    residual = -through(stream.inverse, values)
    direction = 0.0
    last = np.inf
    for _ in range(12):
        step = through(power, spread(residual))
        if (size_now := float(residual @ step)) < 0.5:
            break
        direction, last = step + size_now / last * direction, size_now
        image = through(stream.inverse, spread(direction))
        length = size_now / float(direction @ image)
        values[holes] += length * direction
        residual -= length * image
    return values


def trust(stream: Stream, weighted: np.ndarray) -> Array | None:
    """One over the noise's variance relative to its spectrum, for each sample; None where it does not change."""
    cells = weighted.size // _CELL
    expected = float(np.mean(stream.inverse))
    whole = np.flatnonzero((stream.state[: cells * _CELL] == LIVE).reshape(cells, _CELL).all(axis=1))
    if whole.size < 40:
        return None
    rows = weighted[: cells * _CELL].reshape(cells, _CELL)
    variance = (np.einsum("ij,ij->i", rows, rows) - rows.sum(axis=1) ** 2 / _CELL)[whole] / ((_CELL - 1) * expected)
    local = ndimage.median_filter(variance, 31, mode="reflect") / (1 - 0.67 / _CELL)
    changed = np.abs(np.log(local + 1e-9)) > 0.14  # five times the scatter of such a median
    if changed.mean() < 0.01:
        return None
    smooth = ndimage.uniform_filter1d(np.where(local > 0.05, 1 / (local + 1e-9), 0), 7)
    return np.interp(np.arange(weighted.size), (whole + 0.5) * _CELL, smooth).astype(np.float32)


def without_slow_change(change: np.ndarray, live: np.ndarray, first: int, last: int, knots: int) -> None:
    """Subtract a spline between two samples. It follows a cloud, and passes over what is much shorter."""
    from scipy.interpolate import BSpline

    first, last = max(first, 0), min(last, change.size)
    per = max(1, (last - first) // (8 * knots))
    last -= (last - first) % per
    counts = live[first:last].reshape(-1, per).sum(axis=1)
    means = (change[first:last] * live[first:last]).reshape(-1, per).sum(axis=1) / np.maximum(counts, 1)
    grid = np.arange(-3, knots + 4) * (last - first) / knots
    design = BSpline.design_matrix(np.arange(counts.size) * per + (per - 1) / 2, grid, 3).toarray()
    weight = counts / per
    for _ in range(3):
        fitted = np.linalg.solve((design.T * weight) @ design + 1e-6 * np.eye(knots + 3), (design.T * weight) @ means)
        off = np.abs(means - design @ fitted)
        weight = counts / per / (1 + (off / (5 * np.median(off[counts > 0]) + 1e-30)) ** 2) if counts.any() else weight
    x = np.arange(last - first)
    change[first:last] -= BSpline(grid, fitted, 3)(x) * np.minimum(np.minimum(x, x[::-1]) / (8 * per), 1)
