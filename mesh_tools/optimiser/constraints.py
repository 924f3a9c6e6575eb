"""What the optimiser has to keep: which faces carry a surface, and how each vertex may move."""

import numpy as np

from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.geometry import area_vectors, dot, lengths
from mesh_tools.core.mesh import Mesh
from mesh_tools.core.topology import unique_rows
from mesh_tools.optimiser.records import LOCKED

# Faces are coplanar, and edges collinear, within this angle. Any more would change volumes by more than rounding.
_STRAIGHT = 1e-11
_SIDES = np.array([[0, 1], [0, 2], [1, 2]])


def parities(triangles: IntArray) -> IntArray:
    """1 for a triangle whose vertices are an odd permutation of their ascending order, else 0."""
    x, y, z = triangles.T
    return ((x > y) ^ (x > z) ^ (y > z)).astype(np.int64)


def _units(vectors: RealArray) -> RealArray:
    return vectors / np.maximum(lengths(vectors), np.finfo(float).tiny)[:, None]


def surface_faces(mesh: Mesh) -> IntArray:
    """The boundary, the interfaces and the marked triangles, with ascending vertices. Some are listed twice."""
    faces, sides = mesh.topology.faces, mesh.topology.face_cells
    dividing = (sides[:, 1] < 0) | (mesh.cell_tags[sides[:, 0]] != mesh.cell_tags[sides[:, 1]])
    return np.concatenate([faces[dividing], np.sort(mesh.triangles, axis=1)])


def pinched(faces: IntArray) -> BoolArray:
    """The outer faces at an edge where two parts touch: no walk from cell to cell finds all of its cells."""
    places = unique_rows(faces[:, _SIDES].reshape(-1, 2))[1]
    return (np.bincount(places)[places] > 2).reshape(-1, 3).any(axis=1)


def doubled(points: RealArray, faces: IntArray) -> BoolArray:
    """The outer faces at a point that is listed twice. They line a slit or a joint, and must go on matching."""
    vertices = np.unique(faces)
    vertices = vertices[np.lexsort(points[vertices].T)]
    same = (points[vertices[1:]] == points[vertices[:-1]]).all(axis=1)
    return np.isin(faces, [vertices[1:][same], vertices[:-1][same]]).any(axis=1)


def freedoms(points: RealArray, faces: IntArray, labels: IntArray) -> tuple[IntArray, RealArray]:
    """Each vertex's dimensions of freedom and its axis, given the labelled faces with ascending vertices.

    A vertex slides in a plane if no ridge meets it, and along a ridge that runs straight through it. A ridge is any
    edge of a surface that does not lie between two coplanar faces of one class.
    """
    freedom, axes = np.full(len(points), 3), np.zeros_like(points)
    normals = _units(area_vectors(points[faces]))
    freedom[faces], axes[faces] = 2, normals[:, None]

    edges, places = unique_rows(faces[:, _SIDES].reshape(-1, 2))
    one, other = np.empty((2, len(edges)), dtype=np.int64)
    owners = np.arange(len(places)) // 3
    one[places], other[places[::-1]] = owners, owners[::-1]
    along = points[edges[:, 1]] - points[edges[:, 0]]
    left, right = (
        _units(np.cross(along, points[faces[side].sum(axis=1) - edges.sum(axis=1)] - points[edges[:, 0]]))
        for side in (one, other)
    )
    flat = (np.bincount(places) == 2) & (labels[one] >> 1 == labels[other] >> 1)
    flat &= (lengths(left + right) < _STRAIGHT) & (dot(left, right) < 0)

    ends, directions = edges[~flat], _units(along[~flat])
    pull = np.zeros_like(points)
    np.add.at(pull, ends[:, 0], directions)
    np.add.at(pull, ends[:, 1], -directions)
    straight = (np.bincount(ends.ravel(), minlength=len(points)) == 2) & (lengths(pull) < _STRAIGHT)
    freedom[ends], axes[ends] = straight[ends], directions[:, None]
    freedom[faces[labels == LOCKED]] = 0
    return freedom, axes
