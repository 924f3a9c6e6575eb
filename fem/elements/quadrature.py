"""Gauss rules on the unit simplex."""

from functools import cache

import numpy as np

from mesh_tools.core.arrays import RealArray


def _gauss_jacobi(count: int, power: int) -> tuple[RealArray, RealArray]:
    """Nodes and weights for ∫₀¹ f(t) (1 − t)^power dt, by Golub–Welsch: importing scipy.special takes longer."""
    n = np.arange(1, count)
    twice = 2.0 * n + power
    diagonal = np.concatenate([[-power / (power + 2)], -(power**2) / (twice * (twice + 2))])
    beside = 2 * n * (n + power) / (twice * np.sqrt(twice**2 - 1))
    nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
    return (nodes + 1) / 2, vectors[0] ** 2 / (power + 1)


@cache
def rational_rule(degree: int, poles: tuple[float, ...]) -> tuple[RealArray, RealArray]:
    """Like `simplex_rule(1, degree)`, but exact for polynomials divided by Π (t − pole), with poles just below 0."""
    fine, fine_weights = _gauss_jacobi(120, 0)
    roots = np.sqrt(fine_weights / np.subtract.outer(fine, poles).prod(axis=1))
    orthogonal = np.linalg.qr(roots[:, None] * np.polynomial.chebyshev.chebvander(2 * fine - 1, degree // 2))[0]
    nodes, vectors = np.linalg.eigh(orthogonal.T @ (fine[:, None] * orthogonal))
    weights = vectors[0] ** 2 * (roots @ roots) * np.subtract.outer(nodes, poles).prod(axis=1)
    return np.column_stack([1 - nodes, nodes]), weights


@cache
def simplex_rule(dimension: int, degree: int) -> tuple[RealArray, RealArray]:
    """Barycentric points (q, dimension + 1) and weights (q,), exact to `degree`: Stroud's conical product."""
    if dimension == 0:
        return np.ones((1, 1)), np.ones(1)
    base, base_weights = simplex_rule(dimension - 1, degree)
    heights, weights = _gauss_jacobi(degree // 2 + 1, dimension - 1)
    shrunk = ((1 - heights)[:, None, None] * base).reshape(-1, dimension)
    return np.column_stack([shrunk, np.repeat(heights, len(base))]), np.outer(weights, base_weights).ravel()
