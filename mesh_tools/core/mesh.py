"""The tetrahedral mesh."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mesh_tools.core.arrays import IntArray, RealArray
from mesh_tools.core.topology import Topology


@dataclass(frozen=True)
class Group:
    """A named or numbered union of tagged parts. Groups may overlap, and may be empty."""

    number: int
    name: str
    tags: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Curvature:
    """Polynomial shape of the cells that are not straight.

    `nodes[i, j]` is the point of cell `cells[i]` at the barycentric coordinates `lagrange.lattice(order)[j] / order`,
    taken over the cell's vertices in the order in which the mesh lists them.
    """

    order: int
    cells: IntArray
    nodes: RealArray


@dataclass(frozen=True, eq=False)
class Mesh:
    """Points (n, 3), tetrahedra (m, 4) and marked triangles (k, 3) on boundaries, interfaces and sheets.

    Each cell and each triangle is listed once, with one tag: the part that it belongs to. `regions` groups the
    cells' tags and `surfaces` the triangles'.
    """

    points: RealArray
    cells: IntArray
    cell_tags: IntArray
    triangles: IntArray = field(default_factory=lambda: np.empty((0, 3), dtype=np.int64))
    triangle_tags: IntArray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    regions: tuple[Group, ...] = ()
    surfaces: tuple[Group, ...] = ()
    curvature: Curvature | None = None

    @cached_property
    def topology(self) -> Topology:
        """Edges and faces, and the cells that they belong to."""
        return Topology(self.cells)
