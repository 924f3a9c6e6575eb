"""The hierarchical H(curl) basis on the reference edge, triangle and tetrahedron.

Functions come in levels. Level p holds the gradients of the scalar functions of degree p, then the rotational
functions that complete Nédélec's first kind of order p; level 1 holds the vertices' gradients and Whitney's functions.
So the first kind of order p is levels 1 to p, and the second kind adds the gradients of level p + 1.

The vertices' gradients lie in the span of Whitney's functions: a space uses them in place of a tree of edges, or not
at all.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Literal

import numpy as np
from scipy.linalg import qr

from fem.elements.polynomials import coordinate_jets, dubiner, orthonormal, polynomial_count, times
from fem.elements.quadrature import simplex_rule
from mesh_tools.core.arrays import BoolArray, IntArray, RealArray

Quantity = Literal["value", "curl", "potential"]


@dataclass(frozen=True, eq=False)
class Basis:
    """The functions of levels 1 to `level`.

    Function i belongs to the `entity[i]`-th sub-simplex of dimension `entity_dimension[i]`, in which it is number
    `slot[i]`. `tables` hold (components, orthonormal polynomials, functions): the coefficients of each function, of
    its curl, and of the scalar whose gradient it is.
    """

    dimension: int
    level: int
    levels: IntArray
    is_gradient: BoolArray
    entity_dimension: IntArray
    entity: IntArray
    slot: IntArray
    tables: dict[Quantity, RealArray]

    def at(self, quantity: Quantity, barycentric: RealArray) -> RealArray:
        """(components, points, functions) at points (q, dimension + 1)."""
        table = self.tables[quantity]
        return orthonormal(barycentric, self.level)[:, : table.shape[1]] @ table


def gradient_count(dimension: int, level: int) -> int:
    """How many gradients up to `level` belong to the inside of one simplex."""
    return polynomial_count(dimension, level - dimension - 1) if dimension else int(level >= 1)


def function_count(dimension: int, level: int) -> int:
    """How many functions up to `level` belong to the inside of one simplex."""
    return dimension * polynomial_count(dimension, level - dimension) if dimension else int(level >= 1)


def _cross(first: RealArray, second: RealArray) -> RealArray:
    """Of vectors (..., dimension, points): three components in space, one in a plane, none on a line."""
    pairs = {1: [], 2: [(0, 1)], 3: [(1, 2), (2, 0), (0, 1)]}[first.shape[-2]]
    i, j = np.array(pairs, dtype=int).reshape(-1, 2).T
    return first[..., i, :] * second[..., j, :] - first[..., j, :] * second[..., i, :]


def _bubbles(coordinates: RealArray, level: int) -> RealArray:
    """Jets of the scalars up to degree `level` that vanish on a simplex's boundary."""
    if level < len(coordinates):
        return coordinates[:0]
    product = dubiner(coordinates, level - len(coordinates)) if len(coordinates) > 1 else coordinates
    for coordinate in coordinates if len(coordinates) > 1 else ():
        product = times(product, coordinate)
    return product


def _whitney_multiples(coordinates: RealArray, level: int) -> tuple[RealArray, RealArray]:
    """Values and curls of a basis of the first-kind functions up to `level` inside a simplex (Arnold–Falk–Winther)."""
    polynomials = dubiner(coordinates, level - len(coordinates) + 1)
    values, curls = [], []
    for end in range(1, len(coordinates)):
        a, b, weight = coordinates[0], coordinates[end], polynomials
        for other in np.delete(coordinates, [0, end], axis=0):
            weight = times(weight, other)
        whitney = a[0] * b[1:] - b[0] * a[1:]
        values.append(weight[:, :1] * whitney)
        curls.append(_cross(weight[:, 1:], whitney) + 2 * weight[:, :1] * _cross(a[1:], b[1:]))
    count = len(polynomials) * len(values)
    return np.stack(values, 1).reshape(count, *whitney.shape), np.stack(curls, 1).reshape(count, *curls[0].shape[1:])


def _new_directions(vectors: RealArray, old: int, count: int) -> RealArray:
    """`count` orthonormal combinations of the rows that are orthogonal to the first `old` rows."""
    mix = np.eye(len(vectors))[old:]
    if old:
        mix[:, :old] = -np.linalg.lstsq(vectors[:old].T, vectors[old:].T, rcond=1e-10)[0].T
    # Unequal weights break the ties that symmetry leaves, so that rounding does not choose the pivots.
    mix *= (1 + np.arange(len(mix)) / len(mix))[:, None] / np.linalg.norm(mix @ vectors, axis=1, keepdims=True)
    upper, pivots = qr((mix @ vectors).T, mode="r", pivoting=True)
    upper = upper[:count, :count] * np.sign(upper.diagonal()[:count, None])
    return np.linalg.solve(upper.T, mix[pivots[:count]])


@cache
def _combinations(dimension: int, level: int) -> tuple[RealArray, RealArray, RealArray]:
    """One level's functions inside a face or a cell, orthonormal on a regular one.

    Returns the gradients from `_bubbles`, and the rotational functions from `_whitney_multiples` and `_bubbles`.
    """
    points, weights = simplex_rule(dimension, 2 * level)
    jets = coordinate_jets(points)
    jets[:, 1:] = np.linalg.inv(np.linalg.cholesky((np.eye(dimension) + 1) / 2)) @ jets[:, 1:]

    def rows(vectors: RealArray) -> RealArray:
        return (vectors * np.sqrt(weights)).reshape(len(vectors), vectors.shape[1] * len(weights))

    gradients = rows(_bubbles(jets, level)[:, 1:])
    old = gradient_count(dimension, level - 1)
    new = len(gradients) - old
    from_bubbles = _new_directions(gradients, old, new) if new else np.zeros((0, 0))
    values, curls = map(rows, _whitney_multiples(jets, level))
    old = function_count(dimension, level - 1)
    from_multiples = _new_directions(curls, old, len(curls) - old - new)
    overlap = np.linalg.lstsq(gradients.T, (from_multiples @ values).T)[0].T
    return from_bubbles, from_multiples, -overlap


def _entity_functions(coordinates: RealArray, level: int) -> tuple[RealArray, RealArray, RealArray]:
    """One level's functions of one sub-simplex: the scalars' jets, and the rotational functions' values and curls."""
    dimension = len(coordinates) - 1
    bubbles = _bubbles(coordinates, level)
    if dimension >= 2:
        from_bubbles, from_multiples, correction = _combinations(dimension, level)
        values, curls = (np.tensordot(from_multiples, part, 1) for part in _whitney_multiples(coordinates, level))
        return np.tensordot(from_bubbles, bubbles, 1), values + np.tensordot(correction, bubbles[:, 1:], 1), curls
    if dimension == 1 and level == 1:
        a, b = coordinates
        return bubbles, (a[0] * b[1:] - b[0] * a[1:])[None], 2 * _cross(a[1:], b[1:])[None]
    none = coordinates[:0, 1:]
    return bubbles[gradient_count(dimension, level - 1) :], none, _cross(none, none)


@cache
def basis(dimension: int, level: int) -> Basis:
    """The reference basis. Each level's functions follow those of the levels below."""
    points, weights = simplex_rule(dimension, 2 * level)
    jets = coordinate_jets(points)
    gradients, rotational = [], []
    for size in range(1, min(dimension, level) + 2):
        for entity, vertices in enumerate(combinations(range(dimension + 1), size)):
            scalars, values, curls = _entity_functions(jets[list(vertices)], level)
            slots = function_count(size - 1, level - 1) + np.arange(len(scalars) + len(values))
            labels = np.stack(np.broadcast_arrays(level, slots < slots[:1] + len(scalars), size - 1, entity, slots), 1)
            no_curl = np.zeros((len(scalars), *curls.shape[1:]))
            gradients.append((labels[: len(scalars)], scalars[:, 1:], no_curl, scalars[:, :1]))
            rotational.append((labels[len(scalars) :], values, curls, 0 * values[:, :1]))
    labels, *samples = (np.concatenate(parts) for parts in zip(*gradients, *rotational, strict=True))
    project = orthonormal(points, level) * weights[:, None]
    quantities: tuple[Quantity, ...] = ("value", "curl", "potential")
    tables = {name: (part @ project).transpose(1, 2, 0) for name, part in zip(quantities, samples, strict=True)}
    tables["curl"] = tables["curl"][:, : polynomial_count(dimension, level - 1)]
    if level > 1:
        lower = basis(dimension, level - 1)
        older = np.stack([lower.levels, lower.is_gradient, lower.entity_dimension, lower.entity, lower.slot], axis=1)
        labels = np.concatenate([older, labels])
        for name, table in lower.tables.items():
            padded = np.pad(table, [(0, 0), (0, tables[name].shape[1] - table.shape[1]), (0, 0)])
            tables[name] = np.concatenate([padded, tables[name]], axis=2)
    levels, is_gradient, entity_dimension, entities, slots = labels.T
    return Basis(dimension, level, levels, is_gradient.astype(bool), entity_dimension, entities, slots, tables)
