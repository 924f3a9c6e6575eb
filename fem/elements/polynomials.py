"""Orthogonal polynomials on a simplex (Dubiner's), with their gradients.

A *jet* is an array (..., 1 + dimension, points): a function's value, then its gradient. A jet of length one is a
value alone.
"""

from functools import cache
from math import comb

import numpy as np

from fem.elements.quadrature import simplex_rule
from mesh_tools.core.arrays import IntArray, RealArray
from mesh_tools.core.lagrange import lattice


def coordinate_jets(barycentric: RealArray) -> RealArray:
    """The barycentric coordinates at points (q, dimension + 1), as jets."""
    count, vertices = barycentric.shape
    gradients = np.vstack([-np.ones(vertices - 1), np.eye(vertices - 1)])
    return np.concatenate([barycentric.T[:, None], np.repeat(gradients[:, :, None], count, axis=2)], axis=1)


def times(first: RealArray, second: RealArray) -> RealArray:
    """The product of two jets."""
    product = first[..., :1, :] * second
    product[..., 1:, :] += first[..., 1:, :] * second[..., :1, :]
    return product


def polynomial_count(dimension: int, degree: int) -> int:
    return comb(degree + dimension, dimension) if degree >= 0 else 0


@cache
def _exponents(dimension: int, degree: int) -> IntArray:
    return np.concatenate([lattice(total, dimension) for total in range(degree + 1)])


def dubiner(coordinates: RealArray, degree: int) -> RealArray:
    """Jets of the polynomials up to `degree` in a simplex's coordinate jets, by ascending degree.

    Each is homogeneous in the coordinates, which extends it from an edge or a face into the cell around.
    """
    exponents = _exponents(len(coordinates) - 1, degree)
    one = np.zeros_like(coordinates[0])
    one[0] = 1
    result = one[None]
    for axis in range(len(coordinates) - 1):
        below = coordinates[: axis + 1].sum(axis=0)
        x, scale = coordinates[axis + 1] - below, coordinates[axis + 1] + below
        square = times(scale, scale)
        alpha = (2 * np.arange(degree + 1 if axis else 1) + axis)[:, None, None]
        jacobi = [np.broadcast_to(one, (len(alpha), *one.shape)), ((alpha + 2) * x + alpha * scale) / 2]
        for n in range(2, degree + 1):
            twice = 2 * n + alpha
            rising = (twice - 1) * times(twice * (twice - 2) * x + alpha**2 * scale, jacobi[-1])
            falling = 2 * (n + alpha - 1) * (n - 1) * twice * times(square, jacobi[-2])
            jacobi.append((rising - falling) / (2 * n * (n + alpha) * (twice - 2)))
        result = times(result, np.stack(jacobi)[exponents[:, axis], exponents[:, :axis].sum(axis=1)])
    return result


@cache
def _norms(dimension: int, degree: int) -> RealArray:
    points, weights = simplex_rule(dimension, 2 * degree)
    return np.sqrt(dubiner(points.T[:, None], degree)[:, 0] ** 2 @ weights)


def orthonormal(barycentric: RealArray, degree: int) -> RealArray:
    """(points, polynomials): values of the orthonormal polynomials of the unit simplex, by ascending degree."""
    return dubiner(barycentric.T[:, None], degree)[:, 0].T / _norms(barycentric.shape[1] - 1, degree)
