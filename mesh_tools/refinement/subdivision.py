"""Conforming subdivision of cells by splitting edges. A curved cell's children keep its exact shape."""

from dataclasses import dataclass, replace

import numpy as np

from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.lagrange import lattice, shape_values
from mesh_tools.core.mesh import Curvature, Mesh
from mesh_tools.core.topology import local_entities

LONG_EDGE = 0.75  # of a cell's longest: such edges are split with it


@dataclass(frozen=True, eq=False)
class Refined:
    """A finer mesh, which starts with the coarse one's points, and the coarse cell that holds each of its cells."""

    mesh: Mesh
    parents: IntArray


def subdivided(
    mesh: Mesh, added: RealArray, cells: tuple[IntArray, IntArray], triangles: tuple[IntArray, IntArray]
) -> Refined:
    """The mesh of the given (simplices, parents). `added` are the new points, as if every cell were straight."""
    points = np.concatenate([mesh.points, added])
    by_parent = np.argsort(cells[1], kind="stable")
    children, parents = cells[0][by_parent], cells[1][by_parent]
    flipped = _signed_sizes(points[children]) * _signed_sizes(mesh.points[mesh.cells])[parents] < 0
    children[flipped] = children[flipped][:, [1, 0, 2, 3]]
    faces = triangles[0].copy()
    normals = _normals(mesh.points[mesh.triangles])[triangles[1]]
    flipped = (_normals(points[faces]) * normals).sum(axis=1) < 0
    faces[flipped] = faces[flipped][:, [1, 0, 2]]
    curvature = mesh.curvature and _restrict(mesh, mesh.curvature, points, children, parents)
    if curvature:
        corners = np.argmax(lattice(curvature.order), axis=0)
        points[children[curvature.cells]] = curvature.nodes[:, corners]
        points[: len(mesh.points)] = mesh.points
    fine = replace(
        mesh,
        points=points,
        cells=children,
        cell_tags=mesh.cell_tags[parents],
        triangles=faces,
        triangle_tags=mesh.triangle_tags[triangles[1]],
        curvature=curvature,
    )
    return Refined(fine, parents)


def _normals(corners: RealArray) -> RealArray:
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def _signed_sizes(corners: RealArray) -> RealArray:
    return (_normals(corners) * (corners[:, 3] - corners[:, 0])).sum(axis=1)


def _restrict(mesh: Mesh, curvature: Curvature, points: RealArray, children: IntArray, parents: IntArray) -> Curvature:
    row_of_cell = np.full(len(mesh.cells), -1)
    row_of_cell[curvature.cells] = np.arange(len(curvature.cells))
    curved = np.flatnonzero(row_of_cell[parents] >= 0)
    weights = lattice(curvature.order) / curvature.order
    nodes = curvature.nodes[row_of_cell[parents[curved]]]
    changed = np.flatnonzero((children[curved] != mesh.cells[parents[curved]]).any(axis=1))
    for rows in np.array_split(changed, 1 + len(changed) * len(weights) ** 2 // 500_000):
        corners = mesh.points[mesh.cells[parents[curved[rows]]]]
        local = (points[children[curved[rows]]] - corners[:, :1]) @ np.linalg.inv(corners[:, 1:] - corners[:, :1])
        barycentric = np.concatenate([1 - local.sum(axis=2, keepdims=True), local], axis=2)
        nodes[rows] = shape_values(curvature.order, weights @ barycentric) @ nodes[rows]
    return Curvature(curvature.order, curved, nodes)


def split_edges(mesh: Mesh, edges: IntArray) -> Refined:
    """Halve the edges (k, 2), longest first, with every cell and triangle around them."""
    if len(edges) == 0:
        return Refined(mesh, np.arange(len(mesh.cells)))
    first_new = len(mesh.points)
    base = first_new + len(edges)
    keys = np.unique(edges.min(axis=1).astype(np.int64) * base + edges.max(axis=1))
    ends = mesh.points[np.stack(np.divmod(keys, base), axis=1)]
    priority = np.argsort(np.argsort(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1), kind="stable"))

    def split(simplices: IntArray) -> tuple[IntArray, IntArray]:
        local = local_entities(simplices.shape[1], 2)
        parents = np.arange(len(simplices))
        done = [(simplices[:0], parents[:0])]
        while len(simplices):
            pairs = simplices[:, local].astype(np.int64)
            wanted = pairs.min(axis=2) * base + pairs.max(axis=2)
            places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
            ranks = np.where(keys[places] == wanted, priority[places], -1)
            whole = ranks.max(axis=1) < 0
            done.append((simplices[whole], parents[whole]))
            chosen = ranks[~whole].argmax(axis=1)
            rows = np.arange(len(chosen))
            halves = np.stack([simplices[~whole]] * 2)
            for side in (0, 1):
                halves[side, rows, local[chosen, side]] = first_new + places[~whole][rows, chosen]
            simplices, parents = halves.reshape(-1, simplices.shape[1]), np.tile(parents[~whole], 2)
        return np.concatenate([part for part, _ in done]), np.concatenate([part for _, part in done])

    return subdivided(mesh, ends.mean(axis=1), split(mesh.cells), split(mesh.triangles))


def bisect(mesh: Mesh, marked: BoolArray) -> Refined:
    """Halve the long edges of the marked cells.

    A cell that loses an edge also loses its longest, which keeps the cells' shapes from degenerating (Rivara).
    """
    edges, cell_edges = mesh.topology.edges, mesh.topology.cell_edges
    lengths = np.linalg.norm(mesh.points[edges[:, 1]] - mesh.points[edges[:, 0]], axis=1)[cell_edges]
    longest = cell_edges[np.arange(len(cell_edges)), lengths.argmax(axis=1)]
    chosen = np.zeros(len(edges), dtype=bool)
    chosen[cell_edges[marked[:, None] & (lengths >= LONG_EDGE * lengths.max(axis=1, keepdims=True))]] = True
    while (behind := chosen[cell_edges].any(axis=1) & ~chosen[longest]).any():
        chosen[longest[behind]] = True
    return split_edges(mesh, edges[chosen])
