"""The basis as a cell sees it: plain, or mapped toward the cell's singular vertices.

Near a singular line the field goes as r^(λ − 1), which polynomials in r follow badly. In a cell that touches the line,
the polynomials are taken in a coordinate ρ with r = ρ (1 − s + s ρ) instead, as in fracture mechanics' quarter-point
elements (Henshell and Shaw; Barsoum). The map moves points along rays from the line, within the cell and within each
face, so the space stays conforming and keeps its size, while the error there falls about fivefold.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fem.elements.basis import Quantity, basis
from fem.elements.polynomials import orthonormal
from fem.elements.quadrature import rational_rule, simplex_rule
from mesh_tools.core.arrays import Array, RealArray

EXTRA_RADIAL_DEGREE = 7  # the map makes integrands rational in ρ


@dataclass(frozen=True)
class Reference:
    """The reference simplex whose first `hubs` vertices are singular; s is `mapping_strength`, from 0 to below 1."""

    dimension: int
    hubs: int = 0
    mapping_strength: float = 0.0

    def _scales(self, rho: RealArray) -> RealArray:
        return 1 + self.mapping_strength * (rho - (np.arange(self.dimension + 1) >= self.hubs))

    def unmapped(self, barycentric: RealArray) -> RealArray:
        """The polynomials' own coordinates at points (q, dimension + 1)."""
        r, s = barycentric[:, self.hubs :].sum(axis=1, keepdims=True).clip(0), self.mapping_strength
        return barycentric / self._scales(2 * r / (1 - s + np.sqrt((1 - s) ** 2 + 4 * s * r)))

    def jacobians(self, own: RealArray) -> RealArray:
        """(q, dimension, dimension): of the map, at the polynomials' own coordinates."""
        scales = self._scales(own[:, self.hubs :].sum(axis=1, keepdims=True))[:, 1:, None]
        slope = np.arange(1, self.dimension + 1) >= self.hubs
        return scales * np.eye(self.dimension) + self.mapping_strength * own[:, 1:, None] * slope

    def frames(self, own: RealArray, quantity: Quantity) -> RealArray:
        """(q, components, components): takes a quantity from the polynomials' own coordinates to the cell's."""
        jacobians = self.jacobians(own)
        if quantity == "value":
            return np.linalg.inv(jacobians).swapaxes(1, 2)
        if quantity == "curl":
            return (jacobians if self.dimension == 3 else 1) / np.linalg.det(jacobians)[:, None, None]
        return np.ones((len(own), 1, 1))

    def rule(self, degree: int) -> tuple[RealArray, RealArray, RealArray]:
        """The quadrature's barycentric points, its weights, and the polynomials' own coordinates there."""
        if not self.hubs:
            points, weights = simplex_rule(self.dimension, degree)
            return points, weights, points
        tips, pole = self.dimension + 1 - self.hubs, 1 - 1 / self.mapping_strength
        (radial, w0), (near, w1), (far, w2) = (
            rational_rule(degree + self.dimension - 1 + EXTRA_RADIAL_DEGREE, (pole, pole / 2)),
            simplex_rule(self.hubs - 1, degree),
            simplex_rule(tips - 1, degree),
        )
        i, j, k = np.indices((len(w0), len(w1), len(w2))).reshape(3, -1)
        own = np.hstack([radial[i, :1] * near[j], radial[i, 1:] * far[k]])
        weights = w0[i] * w1[j] * w2[k] * radial[i, 0] ** (self.hubs - 1) * radial[i, 1] ** (tips - 1)
        return own * self._scales(radial[i, 1:]), weights * np.linalg.det(self.jacobians(own)), own

    def samples(self, level: int, quantity: Quantity, degree: int) -> tuple[RealArray, RealArray, RealArray]:
        """A rule's points and weights, and the basis there (points, components, functions)."""
        points, weights, own = self.rule(degree)
        values = basis(self.dimension, level).at(quantity, own).transpose(1, 0, 2)
        return points, weights, self.frames(own, quantity) @ values if self.hubs else values


@lru_cache(maxsize=200)
def reference_matrices(reference: Reference, level: int, quantity: Quantity) -> RealArray:
    """(entries, functions, functions): an element matrix is their sum, weighted by its metric's upper triangle."""
    functions = basis(reference.dimension, level)
    table = functions.tables[quantity]
    used = np.flatnonzero(functions.is_gradient != (quantity == "curl") if quantity != "value" else functions.levels)
    if reference.hubs:
        _, weights, own = reference.rule(2 * level)
        frames = reference.frames(own, quantity) * np.sqrt(weights)[:, None, None]
        samples = orthonormal(own, level)[:, : table.shape[1]] @ table.take(used, axis=2)
        factors = (frames @ samples.swapaxes(0, 1)).swapaxes(0, 1)
    else:
        factors = table.take(used, axis=2)
    rows, columns = np.triu_indices(len(table))
    matrices = np.zeros((len(rows), table.shape[2], table.shape[2]))
    for matrix, a, b in zip(matrices, rows, columns, strict=True):
        pairs = factors[a].T @ factors[b]
        matrix[... if len(used) == len(matrix) else np.ix_(used, used)] = pairs if a == b else pairs + pairs.T
    return matrices


def upper_entries(metrics: Array) -> Array:
    """(cells, entries): the weights of `reference_matrices`."""
    a, b = np.triu_indices(metrics.shape[1])
    return metrics[:, a, b]
