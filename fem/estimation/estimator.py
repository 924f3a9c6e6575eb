"""Measures a solution's error by its residual against the next order's functions.

The operator is symmetric, so the error of an eigenvalue or an S-parameter is rᵀ A⁻¹ r for the residual r. On the next
level's rotational functions A is nearly the curl-curl form, and on its gradients exactly −k² times the mass form. Each
is replaced by the functions' hierarchical surplus: the least energy that lower orders could leave in each cell.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem.elements.basis import Quantity
from fem.elements.dof_map import Numbering
from fem.elements.space import Space
from fem.estimation import calibration
from fem.estimation.grading import Grading
from fem.estimation.surplus import Complements, HierarchicalSurplus
from fem.operators.form import Form
from fem.operators.maxwell import Maxwell
from fem.operators.pml import in_pml
from fem.operators.system import System
from fem.operators.terms import apply_terms, require_symmetry
from fem.solvers.backend import ROUGH, Backend
from mesh_tools.core.arrays import Array, RealArray


def bar(signed: Array, total: RealArray) -> RealArray:
    """The predicted error, in which parts may cancel, plus the uncertainty about each part."""
    return calibration.SUM_SAFETY * abs(signed) + calibration.PART_SAFETY * total


def sorted_bars(values: RealArray, bars: RealArray) -> RealArray:
    """The true values may stand in another order: bound the i-th by the i-th lowest and highest that they could be."""
    return np.maximum(values - np.sort(values - bars), np.sort(values + bars) - values)


@dataclass(frozen=True, eq=False)
class Indicators:
    """errors (cells, goals): each cell's part of each bar. decay (cells): the error over the last order's gain."""

    errors: RealArray
    decay: RealArray


class ErrorNorm:
    """The next level's gradients or its other functions, with their positive form.

    `factors` scale each cell's energy up to the whole error there.
    """

    def __init__(
        self,
        space: Space,
        quantity: Quantity,
        coefficient: Array,
        factors: RealArray,
        backend: Backend,
        damping: Array | None = None,
        complements: Complements | None = None,
    ):
        self.space, self.gradients = space, quantity == "value"
        self.numbering = space.next_level(gradients=self.gradients)
        share = np.interp(
            space.dof_map.orders, (2, 6), calibration.SURPLUS_SHARE[space.dof_map.simplices.dimension][quantity]
        )
        coefficient = coefficient / share[:, None, None]
        shared = {} if complements is None else complements
        self.form = HierarchicalSurplus(
            space.dof_map, quantity, coefficient, self.numbering, self.numbering, shared, damping
        )
        self.factors = factors
        self._inverse = backend.invert(System(((1.0, self.form),), definite=True), ROUGH)

    def errors(self, residuals: Array) -> Array:
        """The error fields of residuals on `numbering`."""
        return self._inverse.solve(residuals)

    def grams(self, errors: Array) -> tuple[Array, Array]:
        """The error fields' scaled energy products: bilinear, and Hermitian."""
        return self.form.grams(errors, self.factors, self.factors)

    def energies(self, errors: Array) -> RealArray:
        """(cells, columns), scaled."""
        return self.form.cell_energies(errors) * self.factors[:, None]

    def last_gains(self, fields: Array) -> RealArray:
        """(cells, columns): the same energy, of the fields' own highest level."""
        return self._highest.cell_energies(fields) * self.factors[:, None]

    @cached_property
    def _highest(self) -> Form:
        space, slots = self.space, self.space.dof_map.slots
        chosen = (space.numbering.unknown >= 0) & (slots.excess == 0) & (slots.is_gradient == self.gradients)
        highest = Numbering(np.where(chosen, space.numbering.unknown, -1), space.size)
        return self.form.on(highest, highest)


def indicators(errors: RealArray, gains: RealArray, bars: RealArray) -> Indicators:
    """From each cell's energies (cells, goals) of the error and of the last order, scaled to add up to the bars."""
    scale = bars / np.maximum(errors.sum(axis=0), np.finfo(float).tiny)
    return Indicators(errors * scale, (errors @ scale) / np.maximum(gains @ scale, 1e-30 * bars.max() + 1e-300))


class FieldErrors:
    """Both norms of a volume's operator. Errors are scaled so that the error in A is magnetic minus electric."""

    def __init__(
        self,
        maxwell: Maxwell,
        grading: Grading,
        backend: Backend,
        wavenumber: float = 0.0,
        complements: Sequence[Complements | None] = (None, None),
    ) -> None:
        """`wavenumber` is the least that will be solved at. Symmetry classes share each norm's `complements`."""
        require_symmetry(maxwell.terms, "The estimate, which takes a solution for its own adjoint,")
        self.maxwell, factors = maxwell, grading.unseen_factors(maxwell.dof_map)
        self.factors, damping = factors, None
        if maxwell.domain.stretch:
            damping = calibration.PML_DAMPING * wavenumber**2 * in_pml(maxwell)[:, None, None] * maxwell.permittivity
        self.norms = (
            ErrorNorm(maxwell.space, "curl", maxwell.reluctivity, factors, backend, damping, complements[0]),
            ErrorNorm(maxwell.space, "value", maxwell.permittivity, factors, backend, None, complements[1]),
        )

    def residuals(self, wavenumbers: Array, fields: Array) -> list[Array]:
        """A(k) x on each norm's functions, with one wavenumber for each column."""
        both = self.maxwell.space.next_level()
        images = apply_terms(self.maxwell.tested_by(both), wavenumbers, fields)
        return [images[both.unknown[norm.numbering.slots]] for norm in self.norms]

    def errors(self, residuals: Sequence[Array], wavenumbers: Array) -> list[Array]:
        electric = residuals[1]
        if self.maxwell.conductivity.any():  # the norm holds ε alone, and near DC conduction far outweighs it
            electric = electric / np.sqrt(1 - 1j * self._relaxation()[:, None] / np.real(wavenumbers))
        return [self.norms[0].errors(residuals[0]), self.norms[1].errors(electric) / wavenumbers]

    def _relaxation(self) -> RealArray:
        """η₀σ/ε, the largest in the cells around each of the next level's gradients."""
        maxwell, dof_map = self.maxwell, self.maxwell.dof_map
        rates = 3 * maxwell.conductivity / abs(maxwell.permittivity.trace(axis1=1, axis2=2))
        largest = np.zeros(len(dof_map.slots.entity_order))
        np.maximum.at(largest, dof_map.entities, rates[:, None])
        return largest[dof_map.slots.entity[self.norms[1].numbering.slots]]

    def energies(self, errors: Sequence[Array]) -> list[RealArray]:
        """(cells, columns) of each part."""
        return [norm.energies(part) for norm, part in zip(self.norms, errors, strict=True)]

    def gains(self, fields: Array, wavenumbers: Array) -> list[RealArray]:
        """(cells, columns) of each part: the same energies, of the fields' own highest level."""
        return [self.norms[0].last_gains(fields), self.norms[1].last_gains(fields) * abs(wavenumbers) ** 2]

    def last_gains(self, fields: Array, wavenumbers: Array) -> RealArray:
        return np.sum(self.gains(fields, wavenumbers), axis=0)
