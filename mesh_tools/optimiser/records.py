"""The mutable mesh that the compiled code works on. Every cell is right-handed."""

from typing import Any, TypeAlias

import numpy as np

Record: TypeAlias = Any
Records: TypeAlias = Any
Vector: TypeAlias = tuple[float, float, float]

CAVITY = 256  # The most cells that one move may take out or put in.
RING = 10  # The most cells around an edge that a swap removes.
JOURNAL = 2048  # Rows at the end of both tables, which keep what a tentative move overwrote.
DEGENERATE = 1e-9  # No move makes a cell with a lower Q: its sign could be rounding.

# A face's label is 0 if it is free, LOCKED if it must stay as it is, and otherwise 2 × its surface's class, plus 1 if
# the surface's orientation is an odd permutation of the face's ascending vertices.
LOCKED = -1

# The moves of a sweep, as bits.
MEASURE, SMOOTH, SWAP, CONTRACT, INSERT, REFINE = 0, 1, 2, 4, 8, 16


def _fields(kind: type, names: str, *shape: int) -> list[tuple[Any, ...]]:
    return [(name, kind, shape) for name in names.split()]


VERTEX = np.dtype(
    _fields(float, "point home", 3)
    + _fields(float, "axis", 3)  # The unit normal of its plane, or the direction of its ridge.
    + _fields(float, "frame", 3, 3)  # The square root of its metric, where the mesh is to be anisotropic.
    + _fields(float, "size reach")  # Its mean and longest edge in the given mesh.
    + _fields(np.int64, "freedom")  # The dimension in which it may move.
    + _fields(np.int64, "cell")  # One that holds it; −1 once it is gone.
    + _fields(np.int64, "changed saved"),  # The last sweep that disturbed it, and the last move that journalled it.
    align=True,
)
CELL = np.dtype(
    _fields(np.int64, "vertices", 4)  # The first is −1 in a free row, whose tag is the next free row.
    + _fields(np.int64, "across", 4)  # Opposite each vertex: 4 × the neighbour + its own face, or −1.
    + _fields(np.int64, "labels", 4)
    + _fields(np.int64, "tag mark tried")
    + _fields(float, "quality"),  # As of the last MEASURE.
    align=True,
)
STATE = np.dtype(
    # What the sweep is to do; see `workspace.Effort`.
    _fields(float, "knee neutral floor tolerance allowance choosiness stretch leash")
    + _fields(np.int64, "steps rounds fewest most sweep since")
    # The tables: rows in use, live cells, and the first free row.
    + _fields(np.int64, "vertex_rows cell_rows cell_count free")
    + _fields(np.int64, "anisotropic")  # Whether shapes and lengths are measured in the vertices' metric.
    # The move under way.
    + _fields(float, "gain")
    + _fields(float, "frame inverse", 3, 3)  # The mean of its vertices' frames.
    + _fields(np.int64, "mark move saved_vertices saved_cells old_count new_count wall_count a b")
    + _fields(np.int64, "vertex_journal cell_journal", JOURNAL)
    + _fields(np.int64, "old ring walls wall_labels rows ball", CAVITY + 2)
    + _fields(np.int64, "new", CAVITY, 5)  # Vertices and tag.
    + _fields(float, "link", 9, CAVITY)  # The corners of the faces opposite one vertex.
    + _fields(np.int64, "open dissolved", 8 * CAVITY, 4)
    + _fields(np.int64, "partners labels", 4 * CAVITY)
    + _fields(float, "costs worsts", RING, RING)
    + _fields(np.int64, "choices", RING, RING),
    align=True,
)
