"""Cutting a mesh open along inner faces, so that each side is an outer face."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mesh_tools.core.arrays import IntArray
from mesh_tools.core.marking import triangle_cells
from mesh_tools.core.mesh import Mesh
from mesh_tools.core.topology import find_rows, local_entities, unique_rows
from mesh_tools.refinement.subdivision import split_edges


def crack(mesh: Mesh, tags: Collection[int]) -> Mesh:
    """Open the inner triangles with these tags. Both sides keep the tag; the vertices on a free rim stay shared."""
    while True:
        sides = triangle_cells(mesh)
        cut = np.flatnonzero(np.isin(mesh.triangle_tags, list(tags)) & (sides[:, 1] >= 0))
        if not len(cut):
            return mesh
        cells = _separate_vertices(mesh, cut)
        near = _renumber(mesh, cells, mesh.triangles, sides[:, 0])
        far = _renumber(mesh, cells, mesh.triangles[cut], sides[cut, 1])
        closed = _closed_edges(mesh, mesh.triangles[cut], near[cut] == far, sides[:, 1] < 0)
        if not len(closed):
            break
        mesh = split_edges(mesh, closed).mesh
    points = np.empty((cells.max() + 1, 3))
    points[cells] = mesh.points[mesh.cells]
    triangle_tags = np.concatenate([mesh.triangle_tags, mesh.triangle_tags[cut]])
    return replace(mesh, points=points, cells=cells, triangles=np.concatenate([near, far]), triangle_tags=triangle_tags)


def _corners(mesh: Mesh, triangles: IntArray, cells: IntArray) -> IntArray:
    """(n, 3): where in the flattened cells each triangle's vertices stand, within the cell given for it."""
    return 4 * cells[:, None] + (mesh.cells[cells][:, None, :] == triangles[:, :, None]).argmax(axis=2)


def _renumber(mesh: Mesh, new_cells: IntArray, triangles: IntArray, cells: IntArray) -> IntArray:
    return new_cells.ravel()[_corners(mesh, triangles, cells)]


def _separate_vertices(mesh: Mesh, cut: IntArray) -> IntArray:
    """The cells, with one vertex for each set of corners that still hang together through uncut faces."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    topology = mesh.topology
    joined = topology.face_cells[:, 1] >= 0
    joined[find_rows(topology.faces, mesh.triangles[cut])] = False
    links = [_corners(mesh, topology.faces[joined], cells).ravel() for cells in topology.face_cells[joined].T]
    graph = coo_array((np.ones(len(links[0])), links), shape=(mesh.cells.size,) * 2)
    parts = connected_components(graph, directed=False)[1]
    parts[~np.isin(mesh.cells.ravel(), mesh.triangles[cut])] = 0
    return unique_rows(np.column_stack([mesh.cells.ravel(), parts]))[1].reshape(-1, 4)


def _closed_edges(mesh: Mesh, triangles: IntArray, shared: IntArray, outer: IntArray) -> IntArray:
    """Edges to split, since they should open but both their ends are shared by the two sides."""
    pairs = local_entities(3, 2)
    edges, places = unique_rows(np.sort(triangles[:, pairs].reshape(-1, 2), axis=1))
    on_skin = find_rows(mesh.triangles[outer][:, pairs].reshape(-1, 2), edges) >= 0
    opens = ((np.bincount(places) > 1) | on_skin)[places].reshape(-1, 3)
    closed = shared[:, pairs].all(axis=2) & opens
    closed[shared.all(axis=1) & ~opens.any(axis=1), 0] = True  # a sheet of one triangle
    return edges[np.unique(places[closed.ravel()])]
