"""Delaunay meshes of the CAD model in a Gmsh session, which should be of order one in size."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from mesh_tools.core.arrays import IntArray, RealArray
from mesh_tools.core.errors import InputError
from mesh_tools.core.mesh import Mesh
from mesh_tools.core.topology import find_rows
from mesh_tools.generation.gmsh_session import Gmsh
from mesh_tools.generation.tubes import constrain_tubes, mesh_tubes

# Every option that shapes the mesh, so that a caller's own settings do not.
OPTIONS: Mapping[str, float | str] = {
    "General.NumThreads": 1,
    "Geometry.OCCBooleanPreserveNumbering": 1,
    "Geometry.OCCBoundsUseStl": 0,
    "Geometry.OCCParallel": 0,
    "Geometry.OCCScaling": 1,
    "Geometry.OCCTargetUnit": "MM",
    "Geometry.OCCUnionUnify": 1,
    "Geometry.Tolerance": 1e-8,
    "Geometry.ToleranceBoolean": 0,
    "Mesh.Algorithm": 6,
    "Mesh.Algorithm3D": 1,
    "Mesh.ElementOrder": 1,
    "Mesh.LcIntegrationPrecision": 1e-3,
    "Mesh.MaxNumThreads1D": 1,
    "Mesh.MaxNumThreads2D": 1,
    "Mesh.MaxNumThreads3D": 1,
    "Mesh.MeshOnlyEmpty": 1,
    "Mesh.MeshOnlyVisible": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeMax": 1e22,
    "Mesh.MeshSizeMin": 0,
    "Mesh.MinimumCirclePoints": 7,
    "Mesh.MinimumCurvePoints": 3,
    "Mesh.MinimumLineNodes": 2,
    "Mesh.Optimize": 0,
    "Mesh.OptimizeNetgen": 0,
    "Mesh.OptimizeThreshold": 0.4,
    "Mesh.RandomFactor": 1e-9,
    "Mesh.RandomSeed": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.Smoothing": 3,
    "Mesh.SubdivisionAlgorithm": 0,
}
MOST_SEGMENTS = 30_000  # each brings some tens of cells
_SHORT_ARC = 0.5  # radians
_SIZE_CLASS = 1.15  # sources whose sizes differ by less than this ratio share one search tree


class MeshingError(RuntimeError):
    """Gmsh found no mesh at these sizes."""


@dataclass(frozen=True, eq=False)
class Sizes:
    """The edge length wanted: the least of all that these ask for.

    volumes: by CAD volume.
    per_circle: edges in a full turn of a curve or surface.
    sources: (n, 4), a point and the size there, which grows by `growth` times the distance.
    stretch: how much longer the edges along a cylinder may be than those around it.
    adjust: changes the mesh of the faces, before the volumes are filled.
    """

    volumes: Mapping[int, float]
    per_circle: float
    growth: float
    sources: RealArray
    stretch: float = 1.0
    adjust: Callable[[Gmsh], None] | None = None

    def at(self, points: RealArray, volumes: list[int]) -> RealArray:
        """At points (n, 3) on these volumes, leaving curvature aside."""
        sizes = np.full(len(points), min(self.volumes[volume] for volume in volumes))
        gaps = np.maximum(points.min(axis=0) - self.sources[:, :3], self.sources[:, :3] - points.max(axis=0))
        near = self.sources[self.sources[:, 3] + self.growth * gaps.max(axis=1).clip(0) < sizes[0]]
        for chunk in np.array_split(near, 1 + len(near) // 200):
            distances = np.linalg.norm(points[:, None] - chunk[:, :3], axis=2)
            sizes = np.minimum(sizes, (chunk[:, 3] + self.growth * distances).min(axis=1, initial=np.inf))
        return sizes


@dataclass(frozen=True, eq=False)
class CadMesh:
    """A straight mesh whose tags are CAD volumes and faces, with the segments (n, 2) of the CAD curves."""

    mesh: Mesh
    segments: IntArray
    segment_tags: IntArray


def triangulate(gmsh: Gmsh, sizes: Sizes) -> CadMesh:
    """Mesh the current model afresh, without optimising."""
    gmsh.model.mesh.clear()
    gmsh.model.mesh.removeConstraints()
    tubes = constrain_tubes(gmsh, round(sizes.per_circle), sizes.stretch, sizes.at) if sizes.stretch > 1 else []
    _open_lenses(gmsh)
    markers = _set_fields(gmsh, sizes)
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", round(sizes.per_circle))
    # An exception from inside the mesher would leave it locked for the rest of the process; the result is checked.
    gmsh.option.setNumber("General.AbortOnError", 0)
    try:
        gmsh.model.mesh.generate(1)
        mesh_tubes(gmsh, tubes)
        segments = len(gmsh.model.mesh.getElementsByType(1)[0])
        if segments <= MOST_SEGMENTS:
            if sizes.adjust:
                gmsh.model.mesh.generate(2)
                sizes.adjust(gmsh)
            gmsh.model.mesh.generate(3)
    except Exception as error:  # Gmsh raises nothing more specific
        raise MeshingError(str(error)) from error
    finally:
        gmsh.option.setNumber("General.AbortOnError", 2)
        for field in gmsh.model.mesh.field.list():
            gmsh.model.mesh.field.remove(field)
        gmsh.model.removeEntities([(0, marker) for marker in markers])
    if segments > MOST_SEGMENTS:
        raise InputError(
            f"solids: the fine features need {segments:,} mesh edges along the model's own edges; the limit is "
            f"{MOST_SEGMENTS:,}. Leave out small details, or model a thin wire as a strip."
        )
    return _extract(gmsh)


def optimise_in_gmsh(gmsh: Gmsh) -> CadMesh:
    """The current mesh, with its slivers swapped away by Gmsh."""
    gmsh.model.mesh.optimize("")
    return _extract(gmsh)


def _open_lenses(gmsh: Gmsh) -> None:
    """A face between a short arc and one other curve would have no area, were each a single segment."""
    for _, face in gmsh.model.getEntities(2):
        if len(curves := gmsh.model.getAdjacencies(2, face)[1].tolist()) == 2:
            for curve in (curve for curve in curves if gmsh.model.getType(1, curve) in ("Circle", "Ellipse")):
                if np.ptp(gmsh.model.getParametrizationBounds(1, curve)) < _SHORT_ARC:
                    gmsh.model.mesh.setTransfiniteCurve(curve, 3)


def _set_fields(gmsh: Gmsh, sizes: Sizes) -> list[int]:
    """Make the sizes the background field. Returns the points that were added to carry the sources."""
    field, parts, markers = gmsh.model.mesh.field, [], list[int]()
    for size in sorted(set(sizes.volumes.values())):
        parts.append(field.add("Constant"))
        field.setNumbers(parts[-1], "VolumesList", [tag for tag, own in sizes.volumes.items() if own == size])
        field.setNumber(parts[-1], "VIn", size)
    largest, first = max(sizes.volumes.values()), 1 + max(tag for _, tag in gmsh.model.getEntities(0))
    sources = sizes.sources[sizes.sources[:, 3] < largest]
    classes = np.round(np.log(sources[:, 3]) / np.log(_SIZE_CLASS))
    for size_class in np.unique(classes):
        members = sources[classes == size_class]
        points = [_add_marker(gmsh, point, first + len(markers) + n) for n, point in enumerate(members[:, :3])]
        markers += points
        distance, size = field.add("Distance"), float(members[:, 3].mean())
        field.setNumbers(distance, "PointsList", points)
        parts.append(field.add("Threshold"))
        ramp = {"DistMin": 0, "SizeMin": size, "DistMax": (largest - size) / sizes.growth, "SizeMax": largest}
        for name, value in {"InField": distance, **ramp}.items():
            field.setNumber(parts[-1], name, value)
    least = field.add("Min")
    field.setNumbers(least, "FieldsList", parts)
    field.setAsBackgroundMesh(least)
    gmsh.option.setNumber("Mesh.MeshSizeMax", largest)
    return markers


def _add_marker(gmsh: Gmsh, point: RealArray, marker: int) -> int:
    gmsh.model.addDiscreteEntity(0, marker)
    gmsh.model.setCoordinates(marker, *point)
    return marker


def _elements(gmsh: Gmsh, dimension: int) -> tuple[IntArray, IntArray]:
    """Node tags (n, dimension + 1) and entity tags (n,)."""
    simplex = {1: 1, 2: 2, 3: 4}[dimension]
    tags = [tag for _, tag in gmsh.model.getEntities(dimension)]
    blocks = [gmsh.model.mesh.getElementsByType(simplex, tag)[1].reshape(-1, dimension + 1) for tag in tags]
    counts = [len(block) for block in blocks]
    if dimension > 1 and 0 in counts:
        raise MeshingError(f"a {'face' if dimension == 2 else 'volume'} was left empty")
    return np.concatenate(blocks).astype(np.int64), np.repeat(tags, counts)


def _extract(gmsh: Gmsh) -> CadMesh:
    (segments, curves), (triangles, faces), (cells, volumes) = (_elements(gmsh, dimension) for dimension in (1, 2, 3))
    nodes, coordinates, _ = gmsh.model.mesh.getNodes()
    used = np.unique(cells)
    points = np.empty((int(nodes.max()) + 1, 3))
    points[nodes] = coordinates.reshape(-1, 3)
    number = np.full(len(points), -1)
    number[used] = np.arange(len(used))
    if (number[triangles] < 0).any():
        raise MeshingError("a face was not recovered")
    mesh = Mesh(points[used], number[cells], volumes, number[triangles], faces)
    places = find_rows(mesh.topology.faces, mesh.triangles)
    outer = mesh.topology.face_cells[:, 1] < 0
    if (places < 0).any() or len(np.unique(places)) < len(places) or outer[places].sum() < outer.sum():
        raise MeshingError("the cells do not meet the faces")
    segments = number[segments]
    real = (segments[:, 0] != segments[:, 1]) & (segments >= 0).all(axis=1)  # a pole is a curve without length
    return CadMesh(mesh, segments[real], curves[real])
