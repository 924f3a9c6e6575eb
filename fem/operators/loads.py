"""Integrals of given fields against the basis functions."""

from collections.abc import Callable

import numpy as np

from fem.elements.basis import Quantity
from fem.elements.dof_map import DofMap, Numbering
from fem.elements.geometry import piola
from fem.operators.parts import product
from fem.threads import chunks
from mesh_tools.core.arrays import Array, IntArray, RealArray

# From cells (c,) and their points (c, q, 3) to the fields there (c, q, 3, columns).
Source = Callable[[IntArray, RealArray], Array]


def load(dof_map: DofMap, test: Numbering, source: Source, *, degree: int, quantity: Quantity = "value") -> Array:
    """(test.size, columns): ∫ Qv · f for each field f, exact if f is a polynomial of `degree` on straight cells."""
    simplices = dof_map.simplices
    total = np.zeros((test.size, 1)) * source(np.zeros(1, dtype=int), simplices.points[simplices.cells[:1]])[0, 0, 0]
    for cells, block in zip(dof_map.groups, dof_map.blocks(test), strict=True):
        exactness = block.level + degree + 2 * simplices.is_curved[cells[0]]
        points, weights, table = simplices.reference(cells[0]).samples(block.level, quantity, exactness)
        table = table.reshape(-1, table.shape[2])[:, block.functions].T
        parts = []
        for rows in chunks(len(cells), 3 * len(points) * total.shape[1]):
            frames, measure = piola(simplices.jacobians(cells[rows], points), quantity)
            fields = source(cells[rows], simplices.positions(cells[rows], points))
            weighted = (frames * (abs(measure) * weights)[..., None, None]).swapaxes(-1, -2) @ fields
            parts.append(product(table, weighted.reshape(len(weighted), -1, total.shape[1])))
        total = total + block.scatter @ np.concatenate(parts).reshape(-1, total.shape[1])
    return dof_map.communicator.sum(total)
