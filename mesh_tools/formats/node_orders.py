"""The order in which file formats list the nodes of a curved cell."""

from functools import cache
from typing import Literal

import numpy as np

from mesh_tools.core.arrays import IntArray
from mesh_tools.core.lagrange import lattice

Convention = Literal["gmsh", "vtk"]
_EDGES = {
    "gmsh": ((0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)),
    "vtk": ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)),
}
_FACES = {
    "gmsh": ((0, 2, 1), (0, 1, 3), (0, 3, 2), (3, 1, 2)),
    "vtk": ((0, 1, 3), (2, 3, 1), (0, 3, 2), (0, 2, 1)),
}


@cache
def file_lattice(order: int, vertices: int, convention: Convention) -> IntArray:
    """The rows of `lattice(order, vertices)` as files list them: corners, edges, faces, interior, each recursively."""
    if order == 0:
        return np.zeros((1, vertices), dtype=np.int64)
    unit = np.eye(vertices, dtype=np.int64)
    steps = np.arange(1, order)[:, None]
    parts = [order * unit]
    parts += [(order - steps) * unit[a] + steps * unit[b] for a, b in _EDGES[convention] if max(a, b) < vertices]
    if vertices == 4 and order >= 3:
        parts += [(file_lattice(order - 3, 3, convention) + 1) @ unit[list(face)] for face in _FACES[convention]]
    if order >= vertices:
        parts.append(file_lattice(order - vertices, vertices, convention) + 1)
    return np.concatenate(parts)


@cache
def lattice_places(order: int, vertices: int, convention: Convention) -> IntArray:
    """For each node as files list them, its row in `lattice(order, vertices)`."""
    rows = {tuple(index): row for row, index in enumerate(lattice(order, vertices).tolist())}
    return np.array([rows[tuple(index)] for index in file_lattice(order, vertices, convention).tolist()])


def tetrahedron_order(nodes: int) -> int | None:
    """The order of the complete tetrahedron with this many nodes."""
    return {(p + 1) * (p + 2) * (p + 3) // 6: p for p in range(1, 11)}.get(nodes)
