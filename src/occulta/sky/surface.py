"""What makes a star differ from a uniform disc."""

import math
from dataclasses import dataclass

import astropy.units as u

from ..common.errors import OccultaError
from ..common.units import number, quantity, settle


@dataclass(frozen=True)
class Spot:
    """A round spot on the star's disc.

    Parameters
    ----------
    x, y, radius
        Its centre and its radius, in stellar radii.
    contrast
        The fraction of the light that it takes away. A black spot has 1, and a bright one a negative value.
    """

    x: float
    y: float
    radius: float
    contrast: float = 0.7

    def __post_init__(self) -> None:
        number(self.radius, "a spot's radius", 1e-6, 1)
        number(self.contrast, "a spot's contrast", -100, 1)


@dataclass(frozen=True)
class Companion:
    """A second star.

    Parameters
    ----------
    separation
        Its angular distance from the first star.
    angle
        Its direction in the shadow plane, from x towards y.
    flux_ratio
        Its detected photons over the first star's.
    spectral_type
        By default it has the first star's spectrum.
    radius
        Its angular radius. By default both stars have the same surface brightness.
    """

    separation: u.Quantity
    angle: u.Quantity
    flux_ratio: float
    spectral_type: str | None = None
    radius: u.Quantity | None = None

    def __post_init__(self) -> None:
        settle(
            self,
            separation=quantity(self.separation, "uas", "the companion's separation", signed=False),
            angle=quantity(self.angle, "deg", "the companion's angle"),
            flux_ratio=number(self.flux_ratio, "the companion's flux ratio", 0, 1e3),
            radius=None
            if self.radius is None
            else quantity(self.radius, "uas", "the companion's radius", signed=False),
        )


@dataclass(frozen=True)
class Surface:
    """The star's disc, with the brightness 1 − u₁(1 − μ) − u₂(1 − μ)².

    Parameters
    ----------
    limb
        The limb darkening: `(u1,)`, `(u1, u2)`, or rows of `(wavelength in nm, u1, u2)` that are interpolated.
    flattening
        One minus the polar radius over the equatorial one. The disc keeps its area.
    angle
        The direction of the equator.
    spots, companion
        Any `Spot`s, and a `Companion`.
    """

    limb: tuple = ()
    flattening: float = 0.0
    angle: u.Quantity = 0 * u.deg
    spots: tuple[Spot, ...] = ()
    companion: Companion | None = None

    def __post_init__(self) -> None:
        limb = tuple(self.limb) if isinstance(self.limb, tuple | list) else (self.limb,)
        if limb and not isinstance(limb[0], tuple | list):
            limb = ((545.0, *limb, 0.0)[: max(3, len(limb) + 1)],)
        if any(len(row) != 3 for row in limb):
            raise OccultaError("limb darkening is u1, or u1 and u2, or rows of wavelength in nm, u1 and u2")
        limb = tuple(sorted(tuple(number(x, "limb darkening") for x in row) for row in limb))
        if any(1 - a * x - b * x * x < -1e-9 for _, a, b in limb for x in (0.25, 0.5, 0.75, 1)):
            raise OccultaError("these limb darkening coefficients make the star's brightness negative")
        settle(
            self,
            limb=limb if any(a or b for _, a, b in limb) else (),
            flattening=number(self.flattening, "flattening", 0, 0.8),
            angle=quantity(self.angle, "deg", "the angle of the star's equator"),
            spots=tuple(self.spots),
        )
        for i, spot in enumerate(self.spots):
            if not self.depth(spot) + spot.radius / math.sqrt(1 - self.flattening) <= 1 + 1e-9:
                raise OccultaError("a spot must lie wholly on the star's disc")
            if any(math.hypot(spot.x - o.x, spot.y - o.y) < spot.radius + o.radius for o in self.spots[:i]):
                raise OccultaError("spots must not overlap")

    def depth(self, spot: Spot) -> float:
        """How far the spot is from the centre towards the limb, from 0 to 1."""
        turn = self.angle.to_value(u.rad)
        squash = math.sqrt(1 - self.flattening)
        place = complex(spot.x, spot.y) * complex(math.cos(turn), -math.sin(turn))
        return math.hypot(place.real * squash, place.imag / squash)

    @property
    def uniform(self) -> bool:
        return not (self.limb or self.flattening or self.spots or self.companion)
