"""Where a curved face touches another, or nearly, and the sizes there.

A facet of size h lies h² κ / 8 from its surface. In a narrower gap than that, facets cross, or tangle their cells once
they are curved. The gap opens as the square of the distance from the contact, so the size may grow in proportion to it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from mesh_tools.core.arrays import BoolArray, RealArray
from mesh_tools.core.geometry import lengths
from mesh_tools.core.measures import areas
from mesh_tools.core.mesh import Mesh
from mesh_tools.generation.gmsh_session import Gmsh
from mesh_tools.generation.projection import Projection, Shapes

Entity: TypeAlias = tuple[int, int]  # dimension and tag

SAGITTA_SHARE = 0.25  # of the gap
WIDEST = 0.25  # radians: a gap that needs no smaller facets than this is no narrow one
FINEST = 1e-3  # radians
MOST_PATCHES = 2000  # in the narrows of one model; each brings some cells
_FIRST_PATCHES = 12  # along each parameter of a face
_SAFETY = 1.3  # between two bulging faces, the gap opens faster than either's curvature tells
_NOTHING = 1e-9  # in a model of order one
_PARALLEL = 0.7  # the largest sine of the angle between two faces that may be about to touch


@dataclass(frozen=True, eq=False)
class Narrow:
    """The gap between the curved `face` and an `other` face or curve, as patches of the first.

    bulges: whether the face curves away from the gap, as a rod's does and a tube's does not.
    joined: whether the two faces meet.
    walls: whether both are outer faces, so that the gap may be a capacitor.
    ranges: (patches, 2, 2), the least and the greatest parameters.
    spans: (patches, 2), the lengths along each parameter.
    """

    face: int
    other: Entity
    onto_face: Projection
    onto_other: Projection
    ranges: RealArray
    middles: RealArray
    spans: RealArray
    curvatures: RealArray
    gaps: RealArray
    bulges: bool = True
    joined: bool = False
    walls: bool = False

    @property
    def wanted(self) -> RealArray:
        """The size at which each patch's facets would fit in the gap."""
        return np.sqrt(8 * SAGITTA_SHARE * self.gaps / self.curvatures)

    @property
    def coarse(self) -> BoolArray:
        """Which patches may hold a place that wants smaller facets than they are."""
        return _SAFETY * self.spans.max(axis=1) > self.wanted

    @property
    def may_be_capacitor(self) -> bool:
        return self.walls and not self.joined

    def of(self, chosen: BoolArray) -> "Narrow":
        parts: dict[str, Any] = {name: getattr(self, name)[chosen] for name in _PATCHES}
        return replace(self, **parts)

    def plus(self, more: "Narrow") -> "Narrow":
        parts: dict[str, Any] = {name: np.concatenate([getattr(self, name), getattr(more, name)]) for name in _PATCHES}
        return replace(self, **parts)


_PATCHES = ("ranges", "middles", "spans", "curvatures", "gaps")


def find_narrows(gmsh: Gmsh, shapes: Shapes, error: float) -> list[Narrow]:
    """Their patches are halved until they fit in the gap, or leaving the others flat costs less than `error`."""
    narrows = _refined(gmsh, list(_candidates(gmsh, shapes)), np.inf)
    found = [_classified(gmsh, n) for n in narrows if (n.wanted * n.curvatures).min() < WIDEST]
    narrows = [narrow for narrow in found if narrow is not None]
    faced = {(narrow.face, narrow.other) for narrow in narrows}
    narrows = [n for n in narrows if not any((n.face, (2, face)) in faced for face in _faces_of(gmsh, n.other))]
    area = sum(gmsh.model.occ.getMass(2, face) for face in shapes.faces) if narrows else 0
    return _refined(gmsh, narrows, error * area)


def _faces_of(gmsh: Gmsh, entity: Entity) -> list[int]:
    """Those that a curve bounds."""
    return gmsh.model.getAdjacencies(*entity)[0].tolist() if entity[0] == 1 else []


def _refined(gmsh: Gmsh, narrows: list[Narrow], allowed: float) -> list[Narrow]:
    """`allowed` bounds the integral of distance times curvature, over the facets that may have to stay flat."""
    while narrows := [narrow for narrow in narrows if len(narrow.gaps)]:
        turns = [narrow.spans.max(axis=1) * narrow.curvatures * narrow.coarse for narrow in narrows]
        flatness = sum(narrow.spans.prod(axis=1) @ turn**2 / 12 for narrow, turn in zip(narrows, turns, strict=True))
        limits = [FINEST if narrow.may_be_capacitor or flatness > allowed else WIDEST / 2 for narrow in narrows]
        largest = max(turn.max() * (turn.max() > limit) for turn, limit in zip(turns, limits, strict=True))
        if largest == 0 or sum(len(narrow.gaps) for narrow in narrows) > MOST_PATCHES:
            break
        for index, (narrow, turn, limit) in enumerate(zip(narrows, turns, limits, strict=True)):
            narrows[index] = _halved(gmsh, narrow, turn > max(limit, largest / 2))
    return narrows


def can_be_exact(narrows: list[Narrow]) -> bool:
    """Whether there is a capacitor, and every gap is resolved by so few patches that finer cells are affordable."""
    is_small = sum(len(narrow.gaps) for narrow in narrows) < MOST_PATCHES / 2
    return is_small and any(n.may_be_capacitor for n in narrows) and not any(n.coarse.any() for n in narrows)


def narrow_sources(narrows: list[Narrow]) -> RealArray:
    """(n, 4): each patch's middle, and the size there."""
    rows = [np.column_stack([n.middles, np.maximum(n.wanted, n.spans.max(axis=1))]) for n in narrows]
    return np.concatenate([np.empty((0, 4)), *rows])


def widened_gaps(mesh: Mesh, misses: RealArray, narrows: list[Narrow]) -> RealArray:
    """(n, 4): the narrowest point of each gap between walls, and the share of its capacitance that the misses take."""
    from scipy.spatial import KDTree

    found = [np.empty((0, 4))]
    for narrow in (narrow for narrow in narrows if narrow.may_be_capacitor):
        corners = mesh.points[mesh.triangles[own := mesh.triangle_tags == narrow.face]]
        distances, patches = KDTree(narrow.middles).query(corners.mean(axis=1))
        gaps = np.maximum(narrow.gaps[patches], _NOTHING) + distances**2 * narrow.curvatures[patches] / 2
        share = 1 - np.average(gaps / (gaps + misses[own]), weights=areas(corners) / gaps)
        found.append(np.append(narrow.middles[narrow.gaps.argmin()], share)[None])
    return np.concatenate(found)


def _candidates(gmsh: Gmsh, shapes: Shapes) -> Iterator[Narrow]:
    """Each curved face with each other face nearby, and with each curve nearby whose faces do not meet it."""
    if not shapes.faces:
        return
    model = gmsh.model
    entities = [*model.getEntities(2), *(curve for curve in model.getEntities(1) if model.getType(*curve) != "Unknown")]
    boxes = np.reshape([model.getBoundingBox(*entity) for entity in entities], (-1, 2, 3))
    steps = np.indices((_FIRST_PATCHES, _FIRST_PATCHES)).reshape(2, -1).T[:, None] + np.array([[0], [1]])
    for face in shapes.faces:
        low, high = model.getParametrizationBounds(2, face)
        ranges = low + (high - low) * steps / _FIRST_PATCHES
        middles, spans, curvatures = _patches(gmsh, face, ranges)
        own, corners = boxes[entities.index((2, face))], _corners(gmsh, (2, face))
        reach = WIDEST**2 * min(np.ptp(own, axis=0).max(), 1 / curvatures.min())
        for index in np.flatnonzero(((boxes[:, 0] < own[1] + reach) & (boxes[:, 1] > own[0] - reach)).all(axis=1)):
            dimension, tag = other = entities[index]
            if other == (2, face) or any(corners & _corners(gmsh, (2, beside)) for beside in _faces_of(gmsh, other)):
                continue
            onto = (shapes.faces if dimension == 2 else shapes.curves).get(tag) or _flat(gmsh, other)
            if lengths(onto(middles) - middles).max() > _NOTHING:  # or else they are parts of one surface
                narrow = Narrow(face, other, shapes.faces[face], onto, ranges, middles, spans, curvatures, np.empty(0))
                yield _measured(gmsh, narrow)


def _corners(gmsh: Gmsh, entity: Entity) -> set[Entity]:
    """The CAD model's points on a face or a curve."""
    parts = [entity, *(gmsh.model.mesh.getEmbedded(*entity) if entity[0] == 2 else ())]
    return set(gmsh.model.getBoundary(parts, combined=False, oriented=False, recursive=True))


def _flat(gmsh: Gmsh, entity: Entity) -> Projection:
    """Onto a plane or a line."""
    middle = np.mean(gmsh.model.getParametrizationBounds(*entity), axis=0)
    tangents = gmsh.model.getDerivative(*entity, middle).reshape(-1, 3)
    origin, projector = gmsh.model.getValue(*entity, middle), np.linalg.pinv(tangents) @ tangents
    return lambda points: origin + (points - origin) @ projector


def _patches(gmsh: Gmsh, face: int, ranges: RealArray) -> tuple[RealArray, RealArray, RealArray]:
    """Their middles, spans and greatest curvatures."""
    parameters = ranges.mean(axis=1).ravel()
    spans = lengths(gmsh.model.getDerivative(2, face, parameters).reshape(-1, 2, 3)) * np.ptp(ranges, axis=1)
    curvatures = np.maximum(abs(gmsh.model.getCurvature(2, face, parameters)), 1e-3)
    return gmsh.model.getValue(2, face, parameters).reshape(-1, 3), spans, curvatures


def _measured(gmsh: Gmsh, narrow: Narrow) -> Narrow:
    """With the gaps, and only those patches that lie in the narrow or may reach into it."""
    feet = narrow.onto_other(narrow.middles)
    gaps = lengths(feet - narrow.middles)
    if narrow.other[0] == 1:  # the gap to the plane that holds the curve, and passes the face most closely
        gaps = lengths(narrow.onto_face(feet) - feet) + gaps**2 * narrow.curvatures / 2
    narrow = replace(narrow, gaps=gaps)
    kept = narrow.coarse | (narrow.wanted * narrow.curvatures < WIDEST)
    parameters = narrow.ranges.mean(axis=1)
    if kept.any():
        step = 1e-2 / narrow.curvatures[kept, None]
        lifted = narrow.middles[kept] + step * gmsh.model.getNormal(narrow.face, parameters[kept].ravel()).reshape(
            -1, 3
        )
        kept[kept] = lengths(narrow.onto_other(lifted) - feet[kept]) < _PARALLEL * step[:, 0]
    for index in np.flatnonzero(kept):  # Gmsh tells only how many of several points are inside.
        on_own = gmsh.model.isInside(2, narrow.face, parameters[index], parametric=True)
        kept[index] = on_own and _is_on(gmsh, narrow.other, feet[index], 1e-3 * narrow.spans[index].max())
    return narrow.of(kept)


def _is_on(gmsh: Gmsh, entity: Entity, point: RealArray, slack: float) -> bool:
    """Whether a point of a face's surface, or of a curve's continuation, lies within its bounds."""
    try:
        place = gmsh.model.getParametrization(*entity, point)
    except Exception:  # Gmsh raises nothing more specific
        return False
    is_there = lengths(gmsh.model.getValue(*entity, place) - point) < slack
    return bool(is_there and gmsh.model.isInside(*entity, place, parametric=True))


def _halved(gmsh: Gmsh, narrow: Narrow, chosen: BoolArray) -> Narrow:
    """With the chosen patches cut across their longer side."""
    if not chosen.any():
        return narrow
    first, second = narrow.ranges[chosen], narrow.ranges[chosen]
    rows, sides = np.arange(len(first)), narrow.spans[chosen].argmax(axis=1)
    first[rows, 1, sides] = second[rows, 0, sides] = first.mean(axis=1)[rows, sides]
    ranges = np.concatenate([first, second])
    middles, spans, curvatures = _patches(gmsh, narrow.face, ranges)
    new = _measured(gmsh, replace(narrow, ranges=ranges, middles=middles, spans=spans, curvatures=curvatures))
    return narrow.of(~chosen).plus(new)


def _classified(gmsh: Gmsh, narrow: Narrow) -> Narrow | None:
    """None if what lies between the two faces is no part of the model, as in a thin wall of metal."""
    model, widest = gmsh.model, int(narrow.gaps.argmax())
    foot = narrow.onto_other(narrow.middles[widest])
    point = narrow.middles[widest] if narrow.other[0] == 2 else narrow.onto_face(foot)
    across = foot - point
    others = _faces_of(gmsh, narrow.other) or [narrow.other[1]] * (narrow.other[0] == 2)
    volumes = [model.getAdjacencies(2, face)[0] for face in (narrow.face, *others)]
    if narrow.other[0] == 2 and not any(model.isInside(3, volume, point + across / 2) for volume in volumes[0]):
        return None
    corners = narrow.ranges[widest][[[0, 0], [0, 1], [1, 0], [1, 1]], [0, 1]]
    chord = model.getValue(2, narrow.face, corners.ravel()).reshape(-1, 3).mean(axis=0)
    joined = bool(_corners(gmsh, (2, narrow.face)) & _corners(gmsh, narrow.other))
    bulges = bool((narrow.onto_face(chord) - chord) @ across > 0)
    return replace(narrow, bulges=bulges, joined=joined, walls=max(map(len, volumes)) == 1)
