"""Each star of a recording as itself: its size, spectrum and place, as a catalogue gave them."""

import math
from dataclasses import replace
from functools import cache, lru_cache

import astropy.units as u
import erfa
import numpy as np

from ..common.results import Row
from ..common.tables import Array
from ..common.units import MICROARCSECOND
from ..recording.recording import Recording
from ..sky import library
from ..sky.catalogue import Catalogue
from ..sky.star import DUST_PER_PARSEC, Star
from .event import fresnel_scale
from .pointing import Pointing
from .setup import Setup
from .view import observe

RADIUS_ERROR = 0.2  # of an angular radius whose catalogue states no error
_EXTINCTION_STEP = 0.25  # magnitudes; it moves a photomultiplier's mean wavelength by under 1 %
_POINT_LIKE = 0.3  # Fresnel scales: a star's size starts to blur the pattern here
_SIZE_STEP = 0.4  # in the logarithm of that size plus the star's; half a step costs about 1 % of a match
_STRAY = 0.01  # of an event's SNR may reach any other star of a camera, through the wings of its spot
_ECHO_MARGIN = 2.0  # on the leak, which is measured at one time scale with a model of the spot
_ECHO_NOISE = 4.0  # in SNR: what noise may add to an echo
_BANK_TYPE = "F5V"  # colour only stretches a pattern, as a bank's range of distances and speeds does


def entry(catalogue: Catalogue, index: int) -> Row:
    """What a recording keeps of one star."""
    error = RADIUS_ERROR * catalogue.angular_radius if catalogue.radius_error is None else catalogue.radius_error
    return {
        "ra_deg": math.degrees(catalogue.ra[index]),
        "dec_deg": math.degrees(catalogue.dec[index]),
        "type": str(library.column("name")[catalogue.kind[index]]),
        "vmag": float(catalogue.vmag[index]),
        "extinction_mag": float(catalogue.extinction[index]),
        "radius_uas": float(catalogue.angular_radius[index] / MICROARCSECOND),
        "radius_error_uas": float(error[index] / MICROARCSECOND),
    }


def entry_of(recording: Recording, star: int) -> Row | None:
    return (recording.catalogue or {}).get(recording.stars[star])


def star_of(row: Row) -> Star:
    """The star of an `entry`."""
    return _star(row["type"], row["vmag"], row["extinction_mag"], row["radius_uas"])


@lru_cache(maxsize=4096)
def _star(kind: str, vmag: float, extinction: float, radius: float) -> Star:
    extinction = _EXTINCTION_STEP * round(extinction / _EXTINCTION_STEP)  # so that like stars share their tables
    kind = kind.lstrip("rw")  # the library's metal-rich and weak-lined types have the plain type's spectrum
    parsecs = 10 ** (1 + (vmag - extinction - float(library.absolute_magnitude(library.nearest(kind)))) / 5)
    return Star(kind, vmag, min(extinction / (DUST_PER_PARSEC * parsecs), 100), radius * u.uas)


def brightness(catalogue: Catalogue, rows: np.ndarray, setup: Setup) -> Array:
    """The photons of these stars that are detected per s and m²."""

    @cache
    def at_zero(kind: str, extinction: float) -> float:
        view = observe(setup.replace(star=_star(kind, 12.0, extinction, 0.0)))
        return float(np.trapezoid(view.photons, view.wavelength)) * 10 ** (0.4 * 12)

    kinds = library.column("name")[catalogue.kind[rows]].tolist()
    steps = _EXTINCTION_STEP * np.round(catalogue.extinction[rows] / _EXTINCTION_STEP)
    return np.array([at_zero(*own) for own in zip(kinds, steps, strict=True)]) * 10 ** (-0.4 * catalogue.vmag[rows])


def star_setup(recording: Recording, star: int, setup: Setup) -> Setup:
    """`setup` with this star of the recording, if a catalogue describes it."""
    row = entry_of(recording, star)
    return setup.replace(star=replace(star_of(row), surface=setup.star.surface)) if row else setup


def bank_setup(recording: Recording, star: int, setup: Setup, distance: float) -> Setup:
    """Like `star_setup`, but equal for stars that cast like shadows at `distance` metres, which share a bank."""
    if not recording.catalogue:
        return setup
    row = entry_of(recording, star)
    fresnel = float(fresnel_scale(distance)) / distance / MICROARCSECOND
    steps = math.floor(math.log1p((row["radius_uas"] if row else 0) / fresnel / _POINT_LIKE) / _SIZE_STEP)
    radius = _POINT_LIKE * math.expm1((steps + 0.5) * _SIZE_STEP) * fresnel
    return setup.replace(star=_star(_BANK_TYPE, 11.0, 0.0, round(radius, 2)))


def radius_prior(recording: Recording, star: int) -> str | None:
    """What the catalogue says of the star's angular radius, as a measured value."""
    row = entry_of(recording, star)
    if not row or not row["radius_uas"]:
        return None
    return f"{row['radius_uas']}+-{row.get('radius_error_uas') or RADIUS_ERROR * row['radius_uas']}uas"


def share_error(recording: Recording, star: int) -> float:
    """The relative standard deviation of the star's share, where a camera measured it."""
    return (entry_of(recording, star) or {}).get("share_error", 0.0)


def is_echo(recording: Recording, weak: tuple[int, float], strong: tuple[int, float]) -> bool:
    """Whether one of two simultaneous events, each a star and an SNR, is the other's light in shared pixels."""
    if not recording.camera or weak[1] > strong[1]:
        return False
    leak = recording.camera["leaks"].get(recording.stars[weak[0]], {}).get(recording.stars[strong[0]], 0.0)
    return weak[1] < _ECHO_NOISE + max(_ECHO_MARGIN * leak, _STRAY) * strong[1]


def companions(recording: Recording, star: int) -> list[int]:
    """A few other rows to show beside a star's event: the stars that share most of its light or are near, and sky."""
    own, targets = entry_of(recording, star), len(recording.stars) - recording.comparisons
    leaks = recording.camera["leaks"].get(recording.stars[star], {}) if recording.camera else {}

    def remoteness(row: int) -> tuple[float, float]:
        other = entry_of(recording, row)
        ends = [math.radians(one[key]) for one in (own, other) if one for key in ("ra_deg", "dec_deg")]
        return -leaks.get(recording.stars[row], 0.0), float(erfa.seps(*ends)) if own and other else math.inf

    stars = sorted((row for row in range(targets) if row != star), key=remoteness)
    return stars[:3] + [row for row in range(targets, len(recording.stars)) if row != star][:2]


def sky_of(recording: Recording) -> tuple[str, str] | None:
    """The right ascension and declination that a camera tracked."""
    camera = recording.camera
    return (f"{camera['ra_deg']}deg", f"{camera['dec_deg']}deg") if camera else None


def aimed(recording: Recording, setup: Setup, time: float) -> Setup:
    """`setup` at the altitude and azimuth that a camera had at `time`."""
    sky = sky_of(recording)
    pointing = sky and Pointing.of(*sky, None, recording, time)
    return pointing.aim(setup) if pointing else setup
