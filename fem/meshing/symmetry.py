"""The mirror planes of a model, found by matching each shape, boundary and port with its image.

Only the planes through the middle of the model, normal to an axis, are tried. The part above them all is the *sector*.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from fem.meshing.domain import ON_PLANE, WHOLE, MirrorPlane, Sector
from fem.meshing.shapes import solid_bounds
from fem.model import Box, Cylinder, Model, Port, Prism, Sheet, Solid, Sphere, Step
from fem.model.messages import folded
from fem.model.model import SIDES
from mesh_tools.core.arrays import IntArray, RealArray

_GRID = 1e-10  # of the model's size: points that round to one node of it coincide


class _Face(NamedTuple):
    """What a selector names: a shape, or −1 for the model; and its side, or −1 for all of it."""

    shape: int
    side: int


class _Shapes:
    """The solids and then the sheets, in metres."""

    def __init__(self, model: Model) -> None:
        self.model, self.solids = model, len(model.solids)
        self.all: list[Solid | Sheet] = [*model.solids, *model.sheets]
        self.points = [model.scale * _landmarks(shape) for shape in self.all]
        flat = [np.array([points.min(axis=0), points.max(axis=0)]) for points in self.points[self.solids :]]
        self.bounds = np.array([*(solid_bounds(None, model, index) for index in range(self.solids)), *flat])
        self.materials = [model.material(shape.material) for shape in self.all]
        filled = self.bounds[[index for index in range(self.solids) if not self.materials[index].is_metal]]
        self.box = np.array([filled[:, 0].min(axis=0), filled[:, 1].max(axis=0)])
        self.size = float(np.ptp(self.box, axis=0).max())
        automatic = [f"solid{n + 1}" for n in range(self.solids)] + [f"sheet{n + 1}" for n in range(len(flat))]
        self._numbers = {folded(s.name or name): n for n, (s, name) in enumerate(zip(self.all, automatic, strict=True))}

    def face(self, word: str) -> _Face | None:
        """None for `outer`. Raises KeyError for a word that names nothing."""
        name, _, side = (word := folded(word)).rpartition(".")
        if word in self._numbers:
            return _Face(self._numbers[word], -1)
        if word == "outer":
            return None
        return _Face(self._numbers[name] if name else -1, {each: n for n, each in enumerate(SIDES)}[side])

    def extent(self, face: _Face) -> RealArray:
        bounds = (self.box if face.shape < 0 else self.bounds[face.shape]).copy()
        if face.side >= 0:
            bounds[:, face.side // 2] = bounds[face.side % 2, face.side // 2]
        return bounds

    def key(self, index: int, points: RealArray) -> Hashable:
        nodes = np.floor((points - self.box.mean(axis=0)) / (_GRID * self.size) + 0.37).astype(np.int64)
        shape = self.all[index]
        radius = round(getattr(shape, "radius", 0) * self.model.scale / (_GRID * self.size))
        return index < self.solids, radius, self.materials[index], frozenset(map(tuple, nodes.tolist()))


def _landmarks(shape: Solid | Sheet) -> RealArray:
    """Points that, with its radius, determine a shape. The middles of a polygon's sides fix the corners' order."""
    if isinstance(shape, Box):
        return np.array(shape.box)[np.indices((2, 2, 2)).reshape(3, -1).T, np.arange(3)]
    if isinstance(shape, Cylinder):
        return np.cumsum([shape.base, shape.axis], axis=0)
    if isinstance(shape, Sphere):
        return np.array([shape.center])
    assert not isinstance(shape, Step)
    corners = np.array(shape.polygon)
    outline = np.concatenate([corners, (corners + np.roll(corners, 1, axis=0)) / 2])
    return np.concatenate([outline, outline + shape.direction]) if isinstance(shape, Prism) else outline


class _Reflection:
    """Raises KeyError wherever something has no image."""

    def __init__(self, shapes: _Shapes, axis: int) -> None:
        self.shapes, self.axis, self.position = shapes, axis, float(shapes.box[:, axis].mean())
        self.turn, self.margin = np.where(np.arange(3) == axis, -1.0, 1.0), ON_PLANE * shapes.size
        waiting: dict[Hashable, list[int]] = {}
        for index, points in enumerate(shapes.points):
            waiting.setdefault(shapes.key(index, points), []).append(index)
        shift = (1 - self.turn) * self.position
        images = (waiting[shapes.key(index, points * self.turn + shift)] for index, points in enumerate(shapes.points))
        self.twins = np.array([alike.pop(0) if alike else -1 for alike in images])

    def image(self, face: _Face) -> _Face:
        side = face.side ^ 1 if face.side // 2 == self.axis else face.side
        return _Face(int(self.twins[face.shape]) if face.shape >= 0 else -1, side)

    def reach(self, face: _Face) -> tuple[bool, bool]:
        """Whether it reaches below the plane, and above it."""
        low, high = self.shapes.extent(face)[:, self.axis] - self.position
        return low < -self.margin, high > self.margin

    def _keeps_order(self, twins: IntArray, kinds: Sequence[Hashable], meet: np.ndarray) -> bool:
        """Whether, of two unlike things that meet, the image of the later is the later too."""
        numbers, order = np.array([kinds.index(kind) for kind in kinds]), np.arange(len(twins))
        return not (meet & (numbers != numbers[:, None]) & ((order < order[:, None]) != (twins < twins[:, None]))).any()

    def keeps_shapes(self, named: set[int]) -> bool:
        shapes, turn = self.shapes, np.outer(self.turn, self.turn)
        media = {material for material in shapes.materials if not material.is_metal}
        if (self.twins < 0).any() or any(
            (tensor != turn * tensor).any() for each in media for tensor in (each.permittivity(), each.permeability())
        ):
            return False
        is_solid = np.arange(len(self.twins)) < shapes.solids
        overlaps = np.minimum(shapes.bounds[:, None, 1], shapes.bounds[:, 1])
        overlaps = overlaps - np.maximum(shapes.bounds[:, None, 0], shapes.bounds[:, 0])
        meet = ((overlaps > self.margin).sum(axis=2) >= 2 + is_solid) & (overlaps > -self.margin).all(axis=2)
        # Where metal solids overlap, the later one's name covers the surface. Ports and boundaries win over any sheet.
        kinds = [(each, n if n in named and n < shapes.solids else -1) for n, each in enumerate(shapes.materials)]
        return self._keeps_order(self.twins, kinds, meet & (is_solid == is_solid[:, None]))

    def keeps_boundaries(self) -> bool:
        last = {self.shapes.face(word): each for each in self.shapes.model.boundaries for word in each.on}
        faces = [face for face in last if face]
        faces.sort(key=lambda face: self.shapes.model.boundaries.index(last[face]))
        kinds = [tuple(value for key, value in vars(last[face]).items() if key != "on") for face in faces]
        numbers = {face: number for number, face in enumerate(faces)}
        twins = np.array([numbers[self.image(face)] for face in faces], dtype=int)
        is_side = np.array([face.shape < 0 for face in faces], dtype=bool)
        return (
            all(any(self.reach(face)) for face in faces)
            and all(kinds[twin] == kind for twin, kind in zip(twins, kinds, strict=True))
            and self._keeps_order(twins, kinds, ~(is_side & is_side[:, None]))
        )

    def _sheets(self, port: Port) -> dict[_Face, RealArray]:
        """Each face of a port, with its direction; none for a wave port."""
        faces = [self.shapes.face(word) for word in port.on]
        directions = np.broadcast_to(port.directions or (0.0, 0.0, 0.0), (len(faces), 3))
        if None in faces:
            raise KeyError("outer")
        return {face: direction for face, direction in zip(faces, directions, strict=True) if face}

    def plane(self) -> MirrorPlane | None:
        ports, images, signs, in_series = self.shapes.model.ports, [], [], set()
        sheets = [self._sheets(port) for port in ports]
        keys = [(p.type, p.modes, p.offset, p.impedance, len(p.directions)) for p in ports]
        numbers = {(key, frozenset(own)): number for number, (key, own) in enumerate(zip(keys, sheets, strict=True))}
        for number, (port, own) in enumerate(zip(ports, sheets, strict=True)):
            images.append(image := numbers[keys[number], frozenset(map(self.image, own))])
            ways = np.array([(way * self.turn, sheets[image][self.image(face)]) for face, way in own.items()])
            signs.append(1 if abs(ways[:, 0] - ways[:, 1]).max() < 1e-9 else -1)
            below, above = np.array([self.reach(face) for face in own]).T
            is_cut, extents = below & above, np.ptp([self.shapes.extent(face) for face in own], axis=(0, 1))
            if (
                abs(ways[:, 0] - signs[-1] * ways[:, 1]).max() > 1e-9
                or not (below | above).all()
                or (image != number and below.any() and above.any())
                or (signs[-1] < 0 and is_cut.any() and not is_cut.all())
                or (port.type == "wave" and (extents.min() > self.margin or (image == number and port.modes > 1)))
            ):
                return None
            in_series |= {number} if signs[-1] < 0 and is_cut.any() else set()
        return MirrorPlane(self.axis, self.position, tuple(images), tuple(signs), frozenset(in_series))


def find_sector(model: Model, axes: Sequence[int] = (0, 1, 2)) -> Sector:
    """Of all the planes normal to these axes in which the model is its own mirror image."""
    if model.mesh.file is not None or not model.mesh.mirrors or any(isinstance(s, Step) for s in model.solids):
        return WHOLE
    shapes, planes, absent = _Shapes(model), [], set[str]()
    words = [word for roles in (model.ports, model.boundaries) for role in roles for word in role.on]
    for axis in axes:
        try:
            faces, mirror = {folded(word): shapes.face(word) for word in words}, _Reflection(shapes, axis)
            named = {face.shape for face in faces.values() if face and face.side < 0}
            if mirror.keeps_shapes(named) and mirror.keeps_boundaries() and (plane := mirror.plane()):
                planes.append(plane)
                absent |= {word for word, face in faces.items() if face and not mirror.reach(face)[1]}
        except KeyError:
            continue
    return Sector(tuple(planes), frozenset(absent))
