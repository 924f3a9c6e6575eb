"""Triangles fit to draw: finer where a coarse mesh is curved, and fewer where there are too many."""

from dataclasses import dataclass

import numpy as np

from fem.results.sampling import lattice_places
from mesh_tools.core.arrays import IntArray, RealArray
from mesh_tools.core.geometry import area_vectors, lengths
from mesh_tools.core.lagrange import lattice, shape_values
from mesh_tools.core.marking import cell_nodes
from mesh_tools.core.mesh import Mesh
from mesh_tools.core.topology import find_rows, local_entities, unique_rows

_ROUNDING, _MOST_ROUNDED = 4, 1200  # Divisions of a curved triangle, and the most triangles that get them.
_CREASE = np.cos(np.radians(50))


@dataclass(frozen=True, eq=False)
class Facets:
    """Points (n, 3), triangles (m, 3) of them, and perhaps a value at each point."""

    points: RealArray
    triangles: IntArray
    values: RealArray | None = None

    @property
    def corners(self) -> RealArray:
        return self.points[self.triangles]

    def compact(self) -> "Facets":
        """Without the points that no triangle has."""
        used, numbers = np.unique(self.triangles, return_inverse=True)
        return Facets(self.points[used], numbers.reshape(-1, 3), None if self.values is None else self.values[used])


def small_triangles(divisions: int) -> IntArray:
    """The divisions² equal parts of a triangle, as rows of `lattice(divisions, 3)`. All turn as the whole does."""
    unit = np.eye(3, dtype=np.int64)
    upright = lattice(divisions - 1, 3)[:, None] + unit
    inverted = lattice(divisions - 2, 3)[:, None] + 1 - unit if divisions > 1 else upright[:0]
    return lattice_places(np.concatenate([upright, inverted]), divisions)


def _curved_points(mesh: Mesh, triangles: IntArray) -> RealArray | None:
    """(n, points, 3) at `lattice(_ROUNDING, 3)`; None unless the mesh is curved, and coarse enough to show it."""
    if mesh.curvature is None or not 0 < len(triangles) <= _MOST_ROUNDED:
        return None
    order, owners = mesh.curvature.order, mesh.topology.face_cells[find_rows(mesh.topology.faces, triangles), 0]
    nodes = lattice(_ROUNDING, 3) @ (triangles[:, :, None] == mesh.cells[owners][:, None, :])
    weights = shape_values(order, lattice(_ROUNDING) / _ROUNDING)[lattice_places(nodes, _ROUNDING)]
    return weights @ cell_nodes(mesh, owners, order)


def rounded(mesh: Mesh, triangles: IntArray) -> Facets:
    """The mesh's faces (n, 3), divided to follow the cells' curved shape."""
    if (points := _curved_points(mesh, triangles)) is None:
        return Facets(mesh.points, triangles).compact()
    # A point is named by its corners, each as often as its weight, so that neighbours agree on it.
    repeated = np.array([np.repeat(range(3), step) for step in lattice(_ROUNDING, 3)])
    names, numbers = unique_rows(np.sort(triangles[:, repeated], axis=-1).reshape(-1, _ROUNDING))
    welded = np.empty((len(names), 3))
    welded[numbers] = points.reshape(-1, 3)
    return Facets(welded, numbers.reshape(len(triangles), -1)[:, small_triangles(_ROUNDING)].reshape(-1, 3))


def mesh_edges(mesh: Mesh, triangles: IntArray) -> RealArray:
    """(edges, points, 3): along each edge of the mesh's faces (n, 3)."""
    edges, places = unique_rows(np.sort(triangles[:, local_entities(3, 2)].reshape(-1, 2), axis=1))
    if (points := _curved_points(mesh, triangles)) is None:
        return mesh.points[edges]
    sides = np.array([np.flatnonzero(weight == 0) for weight in lattice(_ROUNDING, 3).T[::-1]])
    lines = np.empty((len(edges), _ROUNDING + 1, 3))
    lines[places] = points[:, sides].reshape(-1, _ROUNDING + 1, 3)
    return lines


def outline(facets: Facets) -> RealArray:
    """The edges (n, 2, 3) at which a surface ends or folds."""
    edges, places = unique_rows(np.sort(facets.triangles[:, local_entities(3, 2)].reshape(-1, 2), axis=1))
    normals = area_vectors(facets.corners)
    normals = np.repeat(normals / lengths(normals)[:, None], 3, axis=0)
    one = np.empty((len(edges), 3))
    one[places] = normals
    folded = np.bincount(places, abs((normals * one[places]).sum(axis=1)) < _CREASE) > 0
    return facets.points[edges[folded | (np.bincount(places) == 1)]]


def longest(lines: RealArray, most: int) -> RealArray:
    """At most so many of the lines (n, points, 3)."""
    return lines if len(lines) <= most else lines[np.argsort(-lengths(lines[:, -1] - lines[:, 0]))[:most]]


def simplified(facets: Facets, most: int) -> Facets:
    """At most so many triangles, by merging the points in each box of a grid (Rossignac and Borrel)."""
    found, boxes = facets, 2 * np.sqrt(most)
    while len(found.triangles) > most:
        low, extent = facets.points.min(axis=0), np.ptp(facets.points, axis=0)
        # A thin model keeps its layers apart, but rounding must not split a flat one.
        places = (facets.points - low) / np.maximum(extent, 1e-3 * extent.max()) * boxes + 0.5
        merged = unique_rows(places.astype(np.int64))[1]
        triangles = np.sort(merged[facets.triangles], axis=1)
        triangles = triangles[(triangles[:, 0] < triangles[:, 1]) & (triangles[:, 1] < triangles[:, 2])]
        counts = np.bincount(merged)
        points = np.column_stack([np.bincount(merged, along) / counts for along in facets.points.T])
        values = None if facets.values is None else np.bincount(merged, facets.values) / counts
        found = Facets(points, unique_rows(triangles)[0], values)
        boxes *= min(np.sqrt(most / (len(found.triangles) + 1)), 0.9)
    return found.compact()
