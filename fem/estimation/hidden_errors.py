"""The error at a singular line that the next order does not show.

With r = ρ (1 − s + s ρ), a mapped basis follows r^λ well down to ρ ≈ 1 − s, and hardly at all inside, whatever its
order. So a floor of error remains while each order gains little, or by chance nothing. That floor is about
(1 − s)^(2λ) times what plain polynomials would miss, which the solution itself shows: it is the part of the solution
that is no polynomial in space. A field that is smooth at the line has almost none.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from fem.elements.basis import Quantity, basis
from fem.elements.geometry import piola
from fem.elements.polynomials import orthonormal
from fem.elements.reference import Reference, upper_entries
from fem.operators.form import Form
from fem.operators.maxwell import Maxwell
from fem.operators.parts import Part
from mesh_tools.core.arrays import Array, IntArray, RealArray


@lru_cache(maxsize=64)
def _rough_matrices(reference: Reference, level: int, quantity: Quantity) -> RealArray:
    """As `reference_matrices`, of each function less its nearest polynomial of a degree below `level`."""
    functions, (points, weights, own) = basis(reference.dimension, level), reference.rule(2 * level)
    table, roots = functions.tables[quantity], np.sqrt(weights)
    used = np.flatnonzero(table.any(axis=(0, 1)))
    samples = orthonormal(own, level)[:, : table.shape[1]] @ table.take(used, axis=2)
    samples = (reference.frames(own, quantity) * roots[:, None, None] @ samples.swapaxes(0, 1)).swapaxes(0, 1)
    plain = np.linalg.qr(orthonormal(points, level - 1) * roots[:, None])[0]
    rough = samples - plain @ (plain.T @ samples)
    rows, columns = np.triu_indices(len(table))
    matrices = np.zeros((len(rows), table.shape[2], table.shape[2]))
    for matrix, a, b in zip(matrices, rows, columns, strict=True):
        pairs = rough[a].T @ rough[b]
        matrix[np.ix_(used, used)] = pairs if a == b else pairs + pairs.T
    return matrices


class _RoughPart(Part):
    def _metric(self, cells: IntArray) -> Array:
        frames, measure = piola(self._simplices.central_jacobians[cells], self._quantity)
        coefficient = self._coefficient[cells]
        magnitude = coefficient.real + abs(coefficient.imag) * np.eye(3)
        return upper_entries(frames.swapaxes(1, 2) @ magnitude @ frames * abs(measure)[:, None, None])

    @cached_property
    def reference_matrices(self) -> RealArray:
        whole = _rough_matrices(self._reference, self.test.level, self._quantity)
        return whole.take(self.test.functions, axis=1).take(self.test.functions, axis=2)


@dataclass(frozen=True, eq=False)
class RoughForm(Form):
    """The energy of what is no polynomial in the mapped cells: as straight, with the coefficient's magnitude."""

    @cached_property
    def is_complex(self) -> bool:
        return False

    @cached_property
    def parts(self) -> list[Part]:
        simplices = self.dof_map.simplices
        return [
            _RoughPart(simplices, self.quantity, self.coefficient, cells, block, block)
            for cells, block in zip(self.dof_map.groups, self.dof_map.blocks(self.test), strict=True)
            if simplices.hubs[cells[0]] and self._matters(block)
        ]


def rough_forms(maxwell: Maxwell) -> tuple[RoughForm, RoughForm]:
    """The magnetic one, for a field, and the electric one, for the field times its wavenumber."""
    dof_map, unknowns = maxwell.dof_map, maxwell.space.numbering
    return (
        RoughForm(dof_map, "curl", maxwell.reluctivity, unknowns, unknowns),
        RoughForm(dof_map, "value", maxwell.permittivity, unknowns, unknowns),
    )
