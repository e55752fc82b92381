"""Tests that a shadow passes and its mimics fail."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, special

from ..common.tables import Array
from ..recording.dips import ladder
from .conditioning import LIVE, Stream
from .filtering import Trigger
from .whitened import Noise, Whitened

NOT_SHARED = "not shared among the telescopes"
BRIGHTENING = "a brightening"
WRONG_SHAPE = "wrong shape"
OTHER_STARS = "seen in other stars"


@dataclass(frozen=True)
class Verdict:
    reason: str | None = None
    span: tuple[float, float] | None = None  # of the mimic, in samples, where it is wider than the trigger
    telescope: int | None = None  # the only one that has it
    slow: bool = False  # it can be subtracted, and need not be masked
    checks: dict[str, float] | None = None


@lru_cache(maxsize=6)
def _bumps(noise: Noise, longest: int, steps: int) -> list[tuple[int, np.ndarray, Array]]:
    """For each width of Gaussian: the places and heights of the steps that stand in for it, scaled to give an SNR."""
    found = []
    for width in ladder(min(longest // 2, noise.size // 18), 1.35):
        edges = np.unique(np.round(np.linspace(-4.2, 4.2, steps) * width).astype(int))
        jumps = np.diff(np.exp(-0.5 * ((edges[1:] + edges[:-1]) / 2 / width) ** 2), prepend=0, append=0)
        found.append(
            (
                width,
                edges,
                -jumps / math.sqrt(max(-jumps @ noise.boxes[np.abs(edges[:, None] - edges)] @ jumps / 2, 1e-30)),
            )
        )
    return found


def _rivals(data: Whitened, trigger: Trigger, longest: int) -> list[tuple[float, float, int]]:
    """The SNR, middle and width of the best smooth brightening near the trigger, and of the best smooth dip."""
    best = [(0.0, 0.0, 1), (0.0, 0.0, 1)]
    for width, edges, jumps in _bumps(data.noise, longest, 91 if trigger.snr < 100 else 241):
        if width > 1.5 * trigger.reach + 1:
            break
        reach = trigger.reach + 2.5 * width
        middles = np.arange(
            int(trigger.middle - reach), int(trigger.middle + reach) + 1, max(1, width // 3, int(reach / 150))
        )
        snr = data.sums.take(middles[:, None] + edges, mode="clip") @ jumps / math.sqrt(trigger.presence)
        best = [
            max(old, (float(side.max()), float(middles[side.argmax()]), width))
            for old, side in zip(best, (snr, -snr), strict=True)
        ]
    return best


def lone_telescope(match: Array, norm: Array) -> tuple[int, float, float]:
    """The telescope with the highest SNR; by how many σ its depth exceeds the others'; and their share of its depth."""
    top = int(np.argmax(match / np.sqrt(norm + 1e-6 * norm.max())))
    rest = norm.sum() - norm[top]
    if rest <= 1e-6 * norm[top] or norm[top] <= 0 or match[top] <= 0:
        return top, 0.0, 1.0
    depth = match[top] / norm[top]
    others = (match.sum() - match[top]) / rest
    return top, (depth - others) / math.sqrt(1 / norm[top] + 1 / rest), others / depth


def confirmed(trigger: Trigger) -> bool:
    """Whether the event shows without its strongest telescope."""
    assert trigger.match is not None and trigger.norm is not None
    top = lone_telescope(trigger.match, trigger.norm)[0]
    return bool(
        trigger.match.sum() - trigger.match[top] > 3 * math.sqrt(max(trigger.norm.sum() - trigger.norm[top], 0))
    )


def _unshared(match: Array, norm: Array) -> tuple[bool, int | None, float]:
    top, excess, ratio = lone_telescope(match, norm)
    used = norm > 1e-3 * norm.max()
    signal = match[used].sum() ** 2 / norm[used].sum()
    scatter = float(np.sum(match[used] ** 2 / norm[used]) - signal)
    if excess > 3.5 and ratio < 0.4:
        return True, top, scatter
    return used.sum() > 1 and scatter > special.chdtri(used.sum() - 1, 1e-5) + 0.6 * signal, None, scatter


def _unexplained(streams: list[Stream], trigger: Trigger) -> float:
    """The χ² around the trigger that noise cannot account for, in units of the trigger's squared SNR, less one."""
    first = int(trigger.middle - trigger.reach)
    last = int(trigger.middle + trigger.reach) + 1
    margin = last - first + 64
    low = max(first - margin, 0)
    high = min(last + margin, streams[0].change.size)
    total, count = 0.0, 0
    for stream in streams:
        if stream.noise and (stream.state[low:high] == LIVE).all():
            mirrored = np.r_[stream.change[low:high], stream.change[low:high][::-1]]
            white = fft.irfft(fft.rfft(mirrored) / np.sqrt(stream.noise.at(fft.rfftfreq(mirrored.size))))[
                max(first - low, 0) : last - low
            ]
            total, count = total + float(white @ white), count + white.size
    return (total - 1.2 * count - 5 * math.sqrt(2 * count)) / trigger.snr**2 - 1


def judge(
    data: Whitened, trigger: Trigger, longest: int, other_shares: Array | None, streams: list[Stream] | None = None
) -> Verdict:
    """`other_shares` are the star's shares by the model, where the recording states none; either set may pass."""
    assert trigger.match is not None and trigger.norm is not None
    bank, square = data.noise.bank, trigger.snr**2
    unshared, telescope, scatter = _unshared(trigger.match, trigger.norm)
    if unshared and other_shares is not None:
        unshared = _unshared(trigger.match * other_shares, trigger.norm * other_shares**2)[0]
    (bright, *flash), (smooth, *dip) = _rivals(data, trigger, longest)
    checks = {"telescope_chi2": scatter, "brightening_snr": bright, "smooth_dip_snr": smooth}

    def around(middle: float, width: float) -> tuple[float, float]:
        half = width * (1 + math.sqrt(2 * math.log(max(bright, smooth, 3))))
        return middle - half, middle + half

    if unshared:
        span = around(*(flash if bright > smooth else dip)) if max(bright, smooth) > 0.9 * trigger.snr else None
        return Verdict(NOT_SHARED, span, telescope, checks=checks)
    width = (flash if bright > smooth else dip)[1]
    slow = width > max(2.5 / bank.tempo[0] / bank.recipe.step, 4)  # than any shadow's edge
    if bright > trigger.snr and bright > smooth:
        return Verdict(BRIGHTENING, around(*flash), slow=slow, checks=checks)
    # The telescopes of a wide array enter a large shadow one by one, which rounds its edges too.
    spread = np.abs(bank.octaves[0].templates.centred).max() / bank.recipe.region.speed[0] / bank.recipe.step
    comparable = slow or trigger.octave or dip[1] > 2 * spread
    if comparable and smooth**2 > (1.01 * square + 4 if slow else 1.15 * square + 9):
        return Verdict(f"{WRONG_SHAPE}: a smooth dip without fringes or edges", around(*dip), slow=slow, checks=checks)
    match, norm = trigger.match.sum(), trigger.norm.sum()
    if trigger.octave is None and other_shares is None and match > 1.5 * norm + 4 * math.sqrt(norm):
        return Verdict(f"{WRONG_SHAPE}: deeper than the star's own light", checks=checks)
    if streams is not None:
        checks["unexplained"] = _unexplained(streams, trigger)
        if checks["unexplained"] > 3:
            return Verdict(f"{WRONG_SHAPE}: the template leaves most of the change unexplained", checks=checks)
    return Verdict(checks=checks)
