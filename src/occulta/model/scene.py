"""Everything that shapes a shadow: the seven parameters, the body's outline and the star's surface."""

import math
from dataclasses import dataclass, field, replace

import astropy.units as u
import numpy as np

from ..common.tables import Array
from ..optics.light import Light
from ..optics.source import Source
from ..sky.star import Star
from ..sky.surface import Surface
from .event import Event, Parameters, parameters
from .shapes import Shape, boundary
from .view import View, observe

# Parameters beyond the seven: the part that owns each, its name there, and its range.
EXTRAS = {
    "axis_ratio": ("shape", "axis_ratio", 1.0, 10.0),
    "size_ratio": ("shape", "size_ratio", 0.2, 5.0),
    "separation": ("shape", "separation", 0.01, 8.0),
    "shape_angle_deg": ("shape", "angle", -math.inf, math.inf),
    "limb_darkening": ("surface", "limb", -1.0, 1.0),
    "flattening": ("surface", "flattening", 0.0, 0.8),
    "star_angle_deg": ("surface", "angle", -math.inf, math.inf),
    "spot_contrast": ("spot", "contrast", -5.0, 1.0),
    "spot_x": ("spot", "x", -1.0, 1.0),
    "spot_y": ("spot", "y", -1.0, 1.0),
    "companion_flux_ratio": ("companion", "flux_ratio", 0.0, 1.0),
    "companion_separation_uas": ("companion", "separation", 0.0, 1e6),
    "companion_angle_deg": ("companion", "angle", -math.inf, math.inf),
}


@dataclass(frozen=True)
class Scene:
    p: Parameters
    shape: Shape | None = None
    surface: Surface = field(default_factory=Surface)

    @classmethod
    def of(cls, view: View, event: Event) -> "Scene":
        return cls(parameters(event, view.star_radius), event.shape, view.setup.star.surface)

    def at(self, **changes: float) -> "Scene":
        return Scene(self.p._replace(**changes), self.shape, self.surface)

    @property
    def radial(self) -> bool:
        surface = self.surface
        return self.shape is None and not (surface.flattening or surface.spots or surface.companion)

    @property
    def body_extent(self) -> float:
        """In Fresnel scales, as is `star_extent`."""
        return self.p.rho if self.shape is None else boundary(self.shape, self.p.rho, 0.0).extent

    @property
    def star_extent(self) -> float:
        extent = self.p.rho_star / math.sqrt(1 - self.surface.flattening)
        if other := self.surface.companion:
            extent += other.separation.to_value(u.rad) * self.p.distance / self.p.scale + self.p.rho_star * math.sqrt(
                other.flux_ratio
            )
        return extent

    def _owner(self, key: str) -> object:
        spot = self.surface.spots[0] if self.surface.spots else None
        return {"shape": self.shape, "surface": self.surface, "spot": spot, "companion": self.surface.companion}[
            EXTRAS[key][0]
        ]

    @property
    def extras(self) -> list[str]:
        """The further parameters that this scene has."""
        absent = {
            "limb_darkening": self.surface.limb,
            "flattening": self.surface.flattening,
            "star_angle_deg": self.surface.flattening,
        }
        return [key for key in EXTRAS if hasattr(self._owner(key), EXTRAS[key][1]) and absent.get(key, True)]

    def get(self, key: str) -> float:
        """A further parameter. Those of a spot are the first spot's, and limb darkening is the mean u₁."""
        value = getattr(self._owner(key), EXTRAS[key][1])
        if key == "limb_darkening":
            return float(np.mean([row[1] for row in value])) if value else 0.0
        return float(getattr(value, "value", value))

    def put(self, key: str, value: float) -> "Scene":
        part, name = EXTRAS[key][:2]
        owner = self._owner(key)
        old = getattr(owner, name)
        new = value * old.unit if isinstance(old, u.Quantity) else value
        if key == "limb_darkening":
            new = tuple((nm, first + value - self.get(key), second) for nm, first, second in old or [(545.0, 0.0, 0.0)])
        owner = replace(owner, **{name: new})  # type: ignore[type-var]
        if part in ("spot", "companion"):
            change = {"spots": (owner, *self.surface.spots[1:])} if part == "spot" else {"companion": owner}
            owner = replace(self.surface, **change)  # type: ignore[arg-type]
        return replace(self, **{"shape" if part == "shape" else "surface": owner})  # type: ignore[arg-type]


def _colours(view: View, surface: Surface) -> list[tuple[Light, float, tuple[float, float]]]:
    """Lights, their shares and their limb darkening, which add up to a law that is linear between its rows."""
    rows = surface.limb or ((545.0, 0.0, 0.0),)
    if len(rows) == 1:
        return [(view.light, 1.0, rows[0][1:])]
    nodes, single = [row[0] for row in rows], view.setup.band.single_nm
    wavelength = np.full_like(view.wavelength, single) if single else view.wavelength
    hats: list[Array] = [np.interp(wavelength, nodes, unit) for unit in np.eye(len(rows))]
    shares = [
        float(np.trapezoid(view.photons * hat, view.wavelength) / np.trapezoid(view.photons, view.wavelength))
        for hat in hats
    ]
    return [
        (view.tinted(hat), share, row[1:]) for hat, share, row in zip(hats, shares, rows, strict=True) if share > 1e-9
    ]


def sources(view: View, scene: Scene) -> list[Source]:
    """The star as a sum of sources, in the frame whose y axis is the shadow's direction of motion."""
    surface = scene.surface
    size = scene.p.rho_star
    turn = np.exp(-1j * scene.p.angle)
    if surface.uniform:
        return [Source(view.light, size)]
    equator = math.radians(surface.angle.value) - scene.p.angle
    stretch = 1 / (1 - surface.flattening)
    parts = []
    for light, share, (first, second) in _colours(view, surface):
        parts.append(Source(light, size, share, 0j, (first, second), stretch, equator))
        for spot in surface.spots:
            dark = 1 - math.sqrt(1 - surface.depth(spot) ** 2)
            weight = (
                spot.contrast * spot.radius**2 * (1 - first * dark - second * dark**2) / (1 - first / 3 - second / 6)
            )
            parts.append(Source(light, size * spot.radius, -share * weight, size * complex(spot.x, spot.y) * turn))
    total = sum(part.weight for part in parts)
    if other := surface.companion:
        per_radian, light = scene.p.distance / scene.p.scale, view.light
        if other.spectral_type:
            light = observe(
                view.setup.replace(star=Star(other.spectral_type, view.setup.star.vmag, view.setup.star.dust))
            ).light
        radius = (
            size * math.sqrt(other.flux_ratio) if other.radius is None else other.radius.to_value(u.rad) * per_radian
        )
        offset = other.separation.to_value(u.rad) * per_radian * np.exp(1j * math.radians(other.angle.value)) * turn
        parts.append(Source(light, radius, total * other.flux_ratio, offset))
        total *= 1 + other.flux_ratio
    return [replace(part, weight=part.weight / total) for part in parts]
