"""Bodies that are not round. An event's radius is that of the circle with the same area.

Angles lie in the shadow plane, from x towards y, as the event's own angle does.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import astropy.units as u
import numpy as np

from ..common.errors import OccultaError
from ..common.files import PathLike
from ..common.tables import read_columns
from ..common.units import number, quantity, settle
from ..optics import outline


@dataclass(frozen=True)
class Ellipse:
    """An elongated body. The event's radius is that of a disc with its area.

    Parameters
    ----------
    axis_ratio
        The long axis over the short one.
    angle
        The direction of the long axis, in the shadow plane, from x towards y.
    """

    axis_ratio: float = 2.0
    angle: u.Quantity = 0 * u.deg

    def __post_init__(self) -> None:
        settle(
            self,
            axis_ratio=number(self.axis_ratio, "the axis ratio", 1, 100),
            angle=quantity(self.angle, "deg", "the shape's angle"),
        )


@dataclass(frozen=True)
class Binary:
    """A body that consists of two discs. The event's radius is that of one disc with their area.

    Parameters
    ----------
    size_ratio
        The second disc's radius over the first's.
    separation
        The distance between their centres, over the sum of their radii. At 1 they touch.
    angle
        The direction from the first to the second, in the shadow plane, from x towards y.
    """

    size_ratio: float = 1.0
    separation: float = 1.0
    angle: u.Quantity = 0 * u.deg

    def __post_init__(self) -> None:
        settle(
            self,
            size_ratio=number(self.size_ratio, "the size ratio", 0.01, 100),
            separation=number(self.separation, "the separation", 0.001, 100),
            angle=quantity(self.angle, "deg", "the shape's angle"),
        )


@dataclass(frozen=True)
class Polygon:
    """A body with any outline. It is centred on its centroid and scaled to the event's radius.

    Parameters
    ----------
    vertices
        The corners, as pairs of x and y in any unit.
    angle
        The angle by which the outline is turned, from x towards y.
    """

    vertices: tuple
    angle: u.Quantity = 0 * u.deg

    def __post_init__(self) -> None:
        outline.Polygon(self.vertices)
        vertices = tuple(map(tuple, np.asarray(self.vertices, dtype=float).tolist()))
        settle(self, vertices=vertices, angle=quantity(self.angle, "deg", "the shape's angle"))

    @classmethod
    def load(cls, path: PathLike, angle: u.Quantity = 0 * u.deg) -> "Polygon":
        """From a table whose columns are x and y."""
        table = read_columns(path)
        if len(table.names) != 2:
            raise OccultaError(f"{path}: an outline is a table of two columns, x and y")
        first = table.find("x", "x_m", "x_km") or 0
        return cls(tuple(zip(table.complete(first), table.complete(1 - first), strict=True)), angle)

    @cached_property
    def _corners(self) -> np.ndarray:
        polygon = outline.Polygon(self.vertices)
        z, following = polygon.corners, np.roll(polygon.corners, -1)
        centroid = np.sum((z + following) * (z.conj() * following).imag) / (6 * polygon.area)
        return (z - centroid) * math.sqrt(np.pi / polygon.area)


Shape = Ellipse | Binary | Polygon


def boundary(shape: Shape, rho: float, turn: float) -> outline.Outline:
    """The outline in Fresnel scales, in a frame that is turned by `turn`."""
    angle = math.radians(shape.angle.value) - turn
    if isinstance(shape, Ellipse):
        return outline.Ellipse(rho * math.sqrt(shape.axis_ratio), rho / math.sqrt(shape.axis_ratio), angle)
    if isinstance(shape, Binary):
        second = shape.size_ratio
        apart = shape.separation * (1 + shape.size_ratio)
        scale = rho * math.sqrt(np.pi / _union(1.0, second, apart))
        return outline.Pair(scale, scale * second, scale * apart, angle)
    z = shape._corners * rho * np.exp(1j * angle)
    return outline.Polygon(np.c_[z.real, z.imag])


def _union(first: float, second: float, apart: float) -> float:
    """The area that two discs cover."""
    area = 0.0
    for own, other in (first, second), (second, first):
        hidden = math.acos(min(max((apart**2 + own**2 - other**2) / (2 * apart * own), -1.0), 1.0))
        area += own**2 * (np.pi - hidden + math.sin(2 * hidden) / 2)
    return area
