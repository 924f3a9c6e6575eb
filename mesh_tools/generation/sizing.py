"""Local feature size along the sharp edges of a model, measured on a coarse mesh of it."""

from dataclasses import dataclass

import numpy as np

from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.geometry import area_vectors, edge_lengths
from mesh_tools.core.measures import areas, crossing_distances, segment_distances, triangle_distances, unit
from mesh_tools.core.mesh import Mesh
from mesh_tools.core.topology import find_rows, local_entities
from mesh_tools.generation.delaunay import CadMesh
from mesh_tools.generation.metric import NO_SOURCES, Sources, halves
from mesh_tools.generation.projection import Shapes

_TOUCHING = 1e-7  # in a model of order one
_EVEN = 1.3  # the most by which the size may vary along one segment
_PAIRS = 1_000_000  # of points and obstacles, held at once


@dataclass(frozen=True)
class FeatureRule:
    """How a sharp edge is sized.

    to_edge, to_wall: the size over the distance to the nearest sharp edge, and wall, that it does not touch.
    floor: the least size over the edge's own length.
    thin: a face this much narrower than its neighbour is the side of a thin plate, and no feature.
    bend: the least angle in radians by which a wall must turn away from the field to be sharp.
    stretch: the most by which a cell is longer along a straight edge than across it.
    """

    to_edge: float
    to_wall: float
    floor: float
    thin: float
    bend: float
    stretch: float


def curvature_sources(cad: CadMesh, shapes: Shapes) -> RealArray:
    """(n, 4): the middle and size of each segment and triangle on a curved shape, for the volume to grow away from."""
    mesh = cad.mesh
    sources = []
    for simplices in (
        cad.segments[np.isin(cad.segment_tags, list(shapes.curves))],
        mesh.triangles[np.isin(mesh.triangle_tags, list(shapes.faces))],
    ):
        corners = mesh.points[simplices]
        sources.append(np.column_stack([corners.mean(axis=1), 1.1 * edge_lengths(corners).max(axis=1)]))
    return np.concatenate(sources)


def feature_sizes(cad: CadMesh, shapes: Shapes, kinds: IntArray, rule: FeatureRule, largest: float) -> Sources:
    """Along the sheets' rims and the re-entrant edges, wherever the size there is below `largest`.

    kinds: for each marked triangle, a number for its condition; 0 if it is no wall, and −1 on a mirror plane.
    """
    mesh, topology = cad.mesh, cad.mesh.topology
    outer = topology.face_cells[find_rows(topology.faces, mesh.triangles), 1] < 0
    walls = np.flatnonzero(kinds)
    sides = find_rows(cad.segments, mesh.triangles[walls][:, local_entities(3, 2)].reshape(-1, 2))
    segment, triangle = sides[sides >= 0], np.repeat(walls, 3)[sides >= 0]
    sharp = _sharp_segments(cad, shapes, segment, triangle, outer, kinds, rule.bend)
    if not sharp.any():
        return NO_SOURCES
    slack = _plate_thickness(cad, segment, triangle, sharp, outer, rule.thin)

    ends, curves = mesh.points[cad.segments[sharp]], cad.segment_tags[sharp]
    obstacles = np.concatenate([ends[:, [0, 1, 1]], mesh.points[mesh.triangles[walls]]])
    owners = np.unique(np.concatenate([-curves, mesh.triangle_tags[walls]]), return_inverse=True)[1]
    factors = np.r_[np.full(len(ends), rule.to_edge), np.where(kinds[walls] < 0, 2 * rule.to_edge, rule.to_wall)]
    lengths = np.bincount(curves, edge_lengths(ends)[:, 0])
    found = []
    for curve in np.unique(curves).tolist():
        if lengths[curve] > slack[curve]:
            own = ends[curves == curve]
            gaps = _nearest_within(np.unique(own.reshape(-1, 3), axis=0), obstacles, slack[curve])
            apart = ~np.isin(owners, owners[gaps])
            if apart.any():
                parts, sizes = _sample(own, obstacles[apart], factors[apart], rule.floor * lengths[curve], largest)
                found.append(Sources(parts, sizes, np.full(len(sizes), curve not in shapes.curves)))
    return NO_SOURCES.joined(*found)


def _cell_angles(mesh: Mesh) -> RealArray:
    """The angle that the cells fill around each edge."""
    angles = np.zeros(len(mesh.topology.edges))
    corners, pairs = mesh.points[mesh.cells], local_entities(4, 2)
    for place, ((a, b), (c, d)) in enumerate(zip(pairs, pairs[::-1], strict=True)):
        first, second = (unit(area_vectors(corners[:, [a, b, apex]])) for apex in (c, d))
        np.add.at(angles, mesh.topology.cell_edges[:, place], np.arccos(np.clip((first * second).sum(axis=1), -1, 1)))
    return angles


def _sharp_segments(
    cad: CadMesh, shapes: Shapes, segment: IntArray, triangle: IntArray, outer: BoolArray, kinds: IntArray, bend: float
) -> BoolArray:
    """Which segments are sharp, given the pairs of a segment and a wall's triangle that meet."""
    mesh, count = cad.mesh, len(cad.segments)
    walls = np.bincount(segment, minlength=count)
    first, last = np.zeros((2, count), dtype=np.int64)
    first[segment[::-1]], last[segment] = triangle[::-1], triangle
    middles = mesh.points[cad.segments].mean(axis=1)
    cosines = abs((_normals(mesh, shapes, first, middles) * _normals(mesh, shapes, last, middles)).sum(axis=1))
    creased = cosines < np.cos(bend)
    angles = _cell_angles(mesh)[find_rows(mesh.topology.edges, cad.segments)]
    knife = outer[first] & (angles > 1.5 * np.pi)
    change = (kinds[first] != kinds[last]) & ~creased & (angles > np.pi / 2)
    sharp = (walls == 1) | ((walls == 2) & ((creased & (angles > np.pi)) | knife | change))
    return np.isin(cad.segment_tags, cad.segment_tags[sharp])


def _normals(mesh: Mesh, shapes: Shapes, triangles: IntArray, near: RealArray) -> RealArray:
    """Of the CAD faces that these triangles lie on, near the given points; either way round."""
    corners, tags = mesh.points[mesh.triangles[triangles]], mesh.triangle_tags[triangles]
    normals = unit(area_vectors(corners))
    lifted = 0.95 * near + 0.05 * corners.mean(axis=1)
    steps = 1e-3 * edge_lengths(corners).min(axis=1, keepdims=True) * normals
    for tag in set(tags.tolist()) & set(shapes.faces):
        own, project = tags == tag, shapes.faces[tag]
        points = project(lifted[own]) + steps[own]
        normals[own] = unit(points - project(points))
    return normals


def _plate_thickness(
    cad: CadMesh, segment: IntArray, triangle: IntArray, sharp: BoolArray, outer: BoolArray, thin: float
) -> RealArray:
    """By curve: the distance within which other things count as touching it, which spans a thin plate's side."""
    mesh = cad.mesh
    faces, size = mesh.triangle_tags[triangle], mesh.triangle_tags.max() + 1
    perimeters = np.bincount(faces, edge_lengths(mesh.points[cad.segments[segment]])[:, 0], size)
    widths = 2 * np.bincount(mesh.triangle_tags, areas(mesh.points[mesh.triangles])) / np.maximum(perimeters, _TOUCHING)
    widest = np.zeros(len(cad.segments))
    np.maximum.at(widest, segment, widths[faces])
    sides = faces[sharp[segment] & outer[triangle] & (widths[faces] < thin * widest[segment])]
    slack = np.full(cad.segment_tags.max() + 1, _TOUCHING)
    beside = np.isin(faces, sides)
    np.maximum.at(slack, cad.segment_tags[segment[beside]], 2 * widths[faces[beside]])
    return slack


def _bounds(points: RealArray, obstacles: RealArray) -> tuple[RealArray, RealArray]:
    """(points, obstacles): lower and upper bounds of the distances."""
    centres = obstacles.mean(axis=1)
    upper = np.linalg.norm(points[:, None] - centres, axis=2)
    return upper - np.linalg.norm(obstacles - centres[:, None], axis=2).max(axis=1), upper


def _nearest_within(points: RealArray, obstacles: RealArray, reach: float) -> IntArray:
    """The obstacles that come within reach of any of the points."""
    found = []
    for chunk in np.array_split(points, 1 + len(points) * len(obstacles) // _PAIRS):
        point, obstacle = np.nonzero(_bounds(chunk, obstacles)[0] <= reach)
        found.append(obstacle[triangle_distances(chunk[point], obstacles[obstacle]) <= reach])
    return np.concatenate(found)


def _weighted_distances(points: RealArray, obstacles: RealArray, factors: RealArray) -> RealArray:
    """For each point, the least of factor × distance over the obstacles."""
    found = []
    for chunk in np.array_split(points, 1 + len(points) * len(obstacles) // _PAIRS):
        lower, upper = _bounds(chunk, obstacles)
        least = (upper * factors).min(axis=1)
        point, obstacle = np.nonzero(lower * factors <= least[:, None])
        np.minimum.at(least, point, factors[obstacle] * triangle_distances(chunk[point], obstacles[obstacle]))
        found.append(least)
    return np.concatenate(found)


def _sample(
    ends: RealArray, obstacles: RealArray, factors: RealArray, floor: float, largest: float
) -> tuple[RealArray, RealArray]:
    """The segments (n, 2, 3), halved until the size is nearly constant on each, and those sizes if below `largest`."""
    found, corners = [], obstacles.reshape(-1, 3)
    while len(ends):
        points, lengths = np.concatenate([ends.mean(axis=1), ends[:, 0], ends[:, 1]]), edge_lengths(ends)[:, 0]
        sizes, *at_ends = np.maximum(_weighted_distances(points, obstacles, factors), floor).reshape(3, -1)
        passing = np.minimum(
            segment_distances(corners, ends).T.reshape(len(ends), -1, 3).min(axis=2),
            crossing_distances(ends, obstacles[:, :2]),
        )
        least = np.maximum(np.min([*at_ends, (passing * factors).min(axis=1)], axis=0), floor)
        long = (lengths > 0.4 * sizes) & (least < largest) & (np.max([sizes, *at_ends], axis=0) > _EVEN * least)
        found.append((ends[kept := ~long & (sizes < largest)], sizes[kept]))
        ends = halves(ends[long])
    return np.concatenate([part for part, _ in found]), np.concatenate([part for _, part in found])
