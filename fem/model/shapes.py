"""Solids and sheets. Lengths are in the model's units."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import numpy as np

from fem.model import limits
from fem.model.kinds import Kind, list_of, read_by, refined
from fem.model.materials import MATERIAL, Material
from fem.model.messages import Mistake, Unfit, unfit
from fem.model.polygons import COINCIDENT, FLAT, plane_axes, simple_polygon
from fem.model.table import Table, as_table, keys_of, known_keys
from fem.model.values import FILE, NAME, POINT, SIZE, Point

Corners: TypeAlias = tuple[Point, Point]


def _sorted_corners(corners: Corners) -> tuple[Corners, list[str]]:
    """The lowest and the highest corner, and the axes along which they do not differ."""
    low, high = np.sort(corners, axis=0)
    flat = high - low <= max(COINCIDENT * (high - low).max(), limits.LENGTHS[0] / 2)
    x, y, z = low.tolist()
    far_x, far_y, far_z = np.where(flat, low, high).tolist()
    return ((x, y, z), (far_x, far_y, far_z)), [axis for axis, is_flat in zip("xyz", flat, strict=True) if is_flat]


def _box(corners: Corners) -> Corners:
    corners, flat = _sorted_corners(corners)
    if flat:
        raise Unfit(f"has no thickness along {' and '.join(flat)}. Give opposite corners, or make it a sheet.")
    return corners


def _rectangle(corners: Corners) -> Corners:
    corners, flat = _sorted_corners(corners)
    if not flat:
        raise Unfit("is not flat. Give both corners the same x, y or z, or use polygon for a tilted sheet.")
    if len(flat) > 1:
        raise Unfit(f"has no area: it has no width along {' and '.join(flat)}. Give opposite corners.")
    return corners


def _extent(vector: Point) -> Point:
    if math.hypot(*vector) < limits.LENGTHS[0]:
        raise Unfit("has no length. Give the vector from one end face to the other.")
    return vector


_CORNERS = list_of(POINT, "corners", 2, 2, advice="Write [[x, y, z], [x, y, z]].")
_POLYGON = refined(list_of(POINT, "points", 3, limits.MOST_CORNERS), simple_polygon)
_EXTENT = refined(POINT, _extent)


@dataclass(frozen=True, init=False)
class _Solid(Table):
    """The keys that all solids share."""

    _: KW_ONLY
    name: Annotated[str, NAME, "the name by which `on` selects its faces"] = ""
    material: Annotated[str | Material, MATERIAL, "what fills it; a metal solid is cut out"] = "vacuum"


@dataclass(frozen=True, init=False)
class _Sheet(Table):
    """The keys that all sheets share."""

    _: KW_ONLY
    name: Annotated[str, NAME, "the name by which `on` selects it"] = ""
    material: Annotated[str | Material, MATERIAL, "its metal, unless a port or a boundary names it"] = "pec"


@dataclass(frozen=True, init=False)
class Box(_Solid):
    """A block along the axes: `Box(corner, corner)` or `Box(box=[corner, corner])`. `box` keeps the lowest first."""

    box: Annotated[Corners, refined(_CORNERS, _box), "two opposite corners"]

    def __init__(self, *corners: Any, **keys: Any) -> None:
        super().__init__(*([corners] if len(corners) == 2 else corners), **keys)


@dataclass(frozen=True, init=False)
class Cylinder(_Solid):
    """A circular cylinder from `base` to `base + axis`."""

    base: Annotated[Point, POINT, "the centre of one end face"]
    axis: Annotated[Point, _EXTENT, "the vector to the centre of the other end face"]
    radius: Annotated[float, SIZE, "the radius"]


@dataclass(frozen=True, init=False)
class Sphere(_Solid):
    """A ball."""

    center: Annotated[Point, POINT, "the centre"]
    radius: Annotated[float, SIZE, "the radius"]


@dataclass(frozen=True, init=False)
class Prism(_Solid):
    """A flat polygon swept along `direction`, which carries the length."""

    polygon: Annotated[tuple[Point, ...], _POLYGON, "the corners of one end face, in order"]
    direction: Annotated[Point, _EXTENT, "the vector to the other end face"]

    def _check(self) -> None:
        if abs(plane_axes(self.polygon)[2] @ self.direction) <= 10 * FLAT * math.hypot(*self.direction):
            raise unfit(("direction",), self.direction, "lies in the polygon's plane. Point it out of that plane.")


@dataclass(frozen=True, init=False)
class Step(_Solid):
    """The solids of a STEP file, which keeps its own units. `step` becomes an absolute path."""

    step: Annotated[Path, FILE, "a STEP file, relative to the case file"]


@dataclass(frozen=True, init=False)
class Rectangle(_Sheet):
    """A sheet normal to an axis: `Rectangle(corner, corner)` or `Rectangle(rectangle=[corner, corner])`."""

    rectangle: Annotated[Corners, refined(_CORNERS, _rectangle), "two opposite corners that share x, y or z"]

    def __init__(self, *corners: Any, **keys: Any) -> None:
        super().__init__(*([corners] if len(corners) == 2 else corners), **keys)

    @property
    def polygon(self) -> tuple[Point, ...]:
        """The four corners, in order around the outline."""
        low, high = self.rectangle
        if low[0] == high[0]:
            return low, (low[0], high[1], low[2]), high, (low[0], low[1], high[2])
        return low, (high[0], low[1], low[2]), high, (low[0], high[1], high[2])


@dataclass(frozen=True, init=False)
class Polygon(_Sheet):
    """A flat sheet of any outline."""

    polygon: Annotated[tuple[Point, ...], _POLYGON, "the corners, in order around the outline"]


Solid: TypeAlias = Box | Cylinder | Sphere | Prism | Step
Sheet: TypeAlias = Rectangle | Polygon
SOLIDS: dict[str, type[Table]] = {"box": Box, "cylinder": Cylinder, "sphere": Sphere, "prism": Prism, "step": Step}
SHEETS: dict[str, type[Table]] = {"rectangle": Rectangle, "polygon": Polygon}
COMMON_KEYS = ("name", "material")


def _shape_among(shapes: Mapping[str, type[Table]], noun: str) -> Kind:
    """In a file, the shape's word holds its one value, or a table of its several."""

    def read(value: object) -> Table:
        if isinstance(value, Table) and type(value) in shapes.values():
            return value
        if not isinstance(value, Mapping):
            raise Unfit(f"is not a {noun}. Give one of {', '.join(shapes)}.")
        table = known_keys(value, [*COMMON_KEYS, *shapes])
        words = [word for word in shapes if word in table]
        if len(words) != 1:
            found = f"has both {words[0]} and {words[1]}" if words else "has no shape"
            raise Mistake((), f"{found}. Give each [[{noun}s]] exactly one of {', '.join(shapes)}.")
        word, shape = words[0], shapes[words[0]]
        if word in keys_of(shape):
            return shape._from_table(table)
        inner, own = table.pop(word), [key for key in keys_of(shape) if key not in COMMON_KEYS]
        try:
            return shape._from_table(table | known_keys(as_table(inner), own))
        except Unfit as error:
            raise unfit((word,), inner, str(error)) from None
        except Mistake as mistake:
            raise mistake if mistake.path[0] in table else Mistake((word, *mistake.path), mistake.text) from None

    return read_by(read, {"$ref": f"#/definitions/{noun.title()}"})


SOLID = _shape_among(SOLIDS, "solid")
SHEET = _shape_among(SHEETS, "sheet")
