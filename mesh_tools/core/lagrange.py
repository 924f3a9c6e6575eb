"""Lagrange interpolation on a simplex, which describes curved cells."""

from functools import cache
from itertools import product

import numpy as np

from mesh_tools.core.arrays import IntArray, RealArray


@cache
def lattice(order: int, vertices: int = 4) -> IntArray:
    """(nodes, vertices): every way to share `order` among the vertices, in descending lexicographic order."""
    return np.array([index for index in product(range(order, -1, -1), repeat=vertices) if sum(index) == order])


def _factors(order: int, barycentric: RealArray) -> tuple[RealArray, RealArray]:
    """Silvester's polynomials of each coordinate and their derivatives, as (..., nodes, vertices)."""
    values = np.ones((*barycentric.shape, order + 1))
    slopes = np.zeros_like(values)
    for k in range(1, order + 1):
        step = (order * barycentric - (k - 1)) / k
        values[..., k] = values[..., k - 1] * step
        slopes[..., k] = slopes[..., k - 1] * step + values[..., k - 1] * order / k
    vertices = barycentric.shape[-1]
    pick = (Ellipsis, np.arange(vertices), lattice(order, vertices))
    return values[pick], slopes[pick]


def shape_values(order: int, barycentric: RealArray) -> RealArray:
    """(..., nodes) at barycentric coordinates (..., vertices)."""
    return _factors(order, barycentric)[0].prod(axis=-1)


def shape_gradients(order: int, barycentric: RealArray) -> RealArray:
    """(..., nodes, vertices − 1): derivatives along the edges that leave vertex 0."""
    values, slopes = _factors(order, barycentric)
    partial = np.stack(
        [np.delete(values, i, axis=-1).prod(axis=-1) * slopes[..., i] for i in range(barycentric.shape[-1])], axis=-1
    )
    return partial[..., 1:] - partial[..., :1]
