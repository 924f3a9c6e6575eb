"""Fields at the corners of small tetrahedra that fill each cell: what ParaView and the field cuts draw."""

from dataclasses import dataclass
from functools import cache
from itertools import permutations
from math import comb
from typing import TYPE_CHECKING

import numpy as np

from mesh_tools.core.arrays import ComplexArray, IntArray, RealArray
from mesh_tools.core.lagrange import lattice
from mesh_tools.core.mesh import Mesh

if TYPE_CHECKING:
    from fem.results.result import Result

_MOST_VALUES = 500_000  # Points times fields. One field at the cells' corners is written whatever its size.
_FEWEST_VALUES = 60_000
_MOST_DIVISIONS = 8
_MOST_MODES, _MOST_PORTS = 8, 2
MOST_DRAWN = 4  # of the fields


@dataclass(frozen=True, eq=False)
class Samples:
    """Each cell has its own points, so a field's jump at an interface stays sharp.

    cells: those of the `mesh` that are sampled: all but the PMLs', where the field is not physical.
    points[cell, point, 3]: in metres, at `lattice(divisions)`.
    e, h: [cell, point, 3] for each name.
    """

    mesh: Mesh
    cells: IntArray
    divisions: int
    points: RealArray
    names: tuple[str, ...]
    e: tuple[ComplexArray, ...]
    h: tuple[ComplexArray, ...]
    orders: IntArray

    @property
    def pieces(self) -> IntArray:
        """[piece, 4]: the small tetrahedra, as points of any one cell."""
        return subdivision(self.divisions)

    @property
    def tags(self) -> IntArray:
        return self.mesh.cell_tags[self.cells]


def lattice_places(nodes: IntArray, divisions: int) -> IntArray:
    """Where nodes (..., vertices) stand in their `lattice`."""
    digits = (divisions + 1) ** np.arange(nodes.shape[-1])[::-1]
    return np.searchsorted(-lattice(divisions, nodes.shape[-1]) @ digits, -nodes @ digits)


@cache
def subdivision(divisions: int) -> IntArray:
    """Freudenthal's divisions³ equal tetrahedra, as rows of `lattice(divisions)`. All turn as their cell does."""
    steps = np.eye(3, dtype=np.int64)[list(permutations(range(3)))].cumsum(axis=1)
    paths = np.indices((divisions,) * 3).reshape(3, -1, 1, 1).transpose(1, 2, 3, 0) + np.pad(
        steps, [(0, 0), (1, 0), (0, 0)]
    )
    nodes = -np.diff(paths.reshape(-1, 4, 3), prepend=divisions, append=0)
    nodes = nodes[(nodes >= 0).all(axis=(1, 2))]
    return lattice_places(np.where(np.linalg.det(nodes)[:, None, None] > 0, nodes, nodes[:, [1, 0, 2, 3]]), divisions)


def sample_fields(result: "Result", *, quickly: bool = False) -> Samples | None:
    """As finely as the elements' order deserves and a bounded size allows; None if the result holds no field.

    quickly: keep the size in proportion to that of the solve.
    """
    fields = result.named_fields(_MOST_MODES if result.key == "eigenmodes" else _MOST_PORTS)
    if not fields:
        return None
    mesh, orders = fields[0][1].mesh, fields[0][1].orders
    order = max(int(orders.max()), mesh.curvature.order if mesh.curvature else 1)

    def room(divisions: int) -> int:
        affordable = (
            np.clip(result.unknowns, _FEWEST_VALUES, _MOST_VALUES) if quickly and divisions > 2 else _MOST_VALUES
        )
        return int(affordable) // (len(mesh.cells) * comb(divisions + 3, 3))

    fields = fields[: max(room(min(order, 2)), 1)]
    finest = min(2 * order - 1, _MOST_DIVISIONS)
    divisions = next((count for count in range(finest, 1, -1) if room(count) >= len(fields)), 1)
    domain = result.run.domain
    cells = np.flatnonzero(~np.isin(mesh.cell_tags, () if domain is None else domain.pml_tags))
    e, h = [], []
    for _, field in fields:
        points, electric, magnetic = field.sample(lattice(divisions) / divisions)
        e.append(electric[cells].astype(np.complex64))
        h.append(magnetic[cells].astype(np.complex64))
    names = tuple(name for name, _ in fields)
    return Samples(mesh, cells, divisions, points[cells], names, tuple(e), tuple(h), orders[cells])
