"""Fields at the corners of small tetrahedra that fill each cell: what ParaView and the field cuts draw."""

from dataclasses import dataclass
from functools import cache
from itertools import permutations, product
from math import comb

import numpy as np

from fem.results import Eigenmodes, Result
from mesh_tools.core.arrays import ComplexArray, IntArray, RealArray
from mesh_tools.core.lagrange import lattice

_MOST_VALUES = 500_000  # Points times fields. One field at the cells' corners is written whatever its size.
_FEWEST_VALUES = 80_000
_MOST_DIVISIONS = 8
_MOST_MODES, _MOST_PORTS = 8, 2
MOST_DRAWN = 4  # of the fields


@dataclass(frozen=True, eq=False)
class Samples:
    """Each cell has its own points, so a field's jump at an interface stays sharp.

    points[cell, point, 3]: in metres.
    pieces[piece, 4]: the small tetrahedra, as points of any one cell.
    e, h: [cell, point, 3] for each name.
    """

    points: RealArray
    pieces: IntArray
    names: tuple[str, ...]
    e: tuple[ComplexArray, ...]
    h: tuple[ComplexArray, ...]
    orders: IntArray
    tags: IntArray


@cache
def subdivision(divisions: int) -> IntArray:
    """Freudenthal's divisions³ equal tetrahedra, as rows of `lattice(divisions)`. All turn as their cell does."""
    place = {tuple(node): index for index, node in enumerate(lattice(divisions).tolist())}
    pieces = []
    for corner, axes in product(product(range(divisions), repeat=3), permutations(range(3))):
        path = np.cumsum([corner, *np.eye(3, dtype=int)[list(axes)]], axis=0).tolist()
        nodes = [(divisions - x, x - y, y - z, z) for x, y, z in path]
        if all(node in place for node in nodes):
            pieces.append(
                [place[node] for node in (nodes if np.linalg.det(nodes) > 0 else [*nodes[1::-1], *nodes[2:]])]
            )
    return np.array(pieces)


def sample_fields(result: Result, *, quickly: bool = False) -> Samples | None:
    """As finely as the elements' order deserves and a bounded size allows; None if the result holds no field.

    quickly: keep the size in proportion to that of the solve.
    """
    fields = result.named_fields(_MOST_MODES if isinstance(result, Eigenmodes) else _MOST_PORTS)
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
    e, h = [], []
    for _, field in fields:
        points, electric, magnetic = field.sample(lattice(divisions) / divisions)
        e.append(electric.astype(np.complex64))
        h.append(magnetic.astype(np.complex64))
    names = tuple(name for name, _ in fields)
    return Samples(points, subdivision(divisions), names, tuple(e), tuple(h), orders, mesh.cell_tags)
