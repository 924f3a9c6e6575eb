"""Edges and faces of a mesh of simplices."""

from functools import cached_property
from itertools import combinations

import numpy as np

from mesh_tools.core.arrays import IntArray


def local_entities(vertices: int, size: int) -> IntArray:
    """The sub-simplices with `size` vertices of a simplex with `vertices`, in lexicographic order."""
    return np.array(list(combinations(range(vertices), size)), dtype=np.int64).reshape(-1, size)


def unique_rows(rows: IntArray) -> tuple[IntArray, IntArray]:
    """The distinct rows of non-negative integers in lexicographic order, and each given row's place among them."""
    base = int(rows.max(initial=0)) + 1
    keys = rows[:, 0].astype(np.int64)
    for column in rows.T[1:]:
        if int(keys.max(initial=0)) >= 2**62 // base:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    distinct, places = np.unique(keys, return_inverse=True)
    examples = np.empty(len(distinct), dtype=np.int64)
    examples[places] = np.arange(len(rows))
    return rows[examples], places


def find_rows(table: IntArray, rows: IntArray) -> IntArray:
    """Where each row stands in the table, whatever the order within rows; −1 if it is not there."""
    distinct, places = unique_rows(np.sort(np.concatenate([table, rows]), axis=1))
    found = np.full(len(distinct), -1)
    found[places[: len(table)]] = np.arange(len(table))
    return found[places[len(table) :]]


def vertex_classes(vertices: int, edges: IntArray) -> IntArray:
    """A number for each vertex, shared by those that the edges join."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    graph = sparse.coo_array((np.ones(len(edges)), (edges[:, 0], edges[:, 1])), (vertices, vertices))
    return connected_components(graph, directed=False)[1]


class Topology:
    """Edges and faces, each with ascending vertices. A cell lists its own in the order of `local_entities`."""

    def __init__(self, cells: IntArray) -> None:
        self.cells = cells

    def _entities(self, size: int) -> tuple[IntArray, IntArray]:
        local = local_entities(self.cells.shape[1], size)
        distinct, places = unique_rows(np.sort(self.cells[:, local].reshape(-1, size), axis=1))
        return distinct, places.reshape(-1, len(local))

    @cached_property
    def _edges(self) -> tuple[IntArray, IntArray]:
        return self._entities(2)

    @cached_property
    def _faces(self) -> tuple[IntArray, IntArray]:
        return self._entities(3)

    @property
    def edges(self) -> IntArray:
        return self._edges[0]

    @property
    def cell_edges(self) -> IntArray:
        return self._edges[1]

    @property
    def faces(self) -> IntArray:
        return self._faces[0]

    @property
    def cell_faces(self) -> IntArray:
        return self._faces[1]

    @cached_property
    def ascending(self) -> "Topology":
        """Of the same cells with ascending vertices, whose edges and faces then ascend too."""
        topology = Topology(np.sort(self.cells, axis=1))
        topology._edges = self.edges, np.sort(self.cell_edges, axis=1)
        topology._faces = self.faces, np.sort(self.cell_faces, axis=1)
        return topology

    @cached_property
    def face_cells(self) -> IntArray:
        """(faces, 2): the cells on either side; the second is −1 on the boundary."""
        owners = np.repeat(np.arange(len(self.cells)), self.cell_faces.shape[1])
        sides = np.empty((len(self.faces), 2), dtype=np.int64)
        sides[self.cell_faces.ravel(), 1] = owners
        sides[self.cell_faces.ravel()[::-1], 0] = owners[::-1]
        sides[sides[:, 0] == sides[:, 1], 1] = -1
        return sides

    @cached_property
    def face_edges(self) -> IntArray:
        """(faces, 3), in the order of `local_entities`."""
        return find_rows(self.edges, self.faces[:, local_entities(3, 2)].reshape(-1, 2)).reshape(-1, 3)
