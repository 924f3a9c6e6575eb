"""A solution vector as a field that a result can keep."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fem.constants import C0
from fem.elements.field import DiscreteField
from fem.model import Model
from fem.operators.form import product
from fem.operators.maxwell import Maxwell
from fem.results.run import Field
from fem.results.units import format_frequency
from mesh_tools.arrays import Array, ComplexArray, RealArray
from mesh_tools.errors import InputError


def field_maker(maxwell: Maxwell, model: Model) -> Callable[[Array, complex], DiscreteField]:
    """From coefficients and a wavenumber to their field. It holds no operator, so it can be pickled."""
    space = maxwell.domain.mesh, maxwell.layout, maxwell.space.numbering
    return partial(DiscreteField, *space, reluctivity=maxwell.reluctivity, metres=model.scale)


def field_of(maxwell: Maxwell, coefficients: Array, wavenumber: complex, model: Model) -> DiscreteField:
    return field_maker(maxwell, model)(coefficients, wavenumber)


@dataclass(frozen=True, eq=False)
class SweptFields:
    """A sweep's solutions, as `coefficients` (frequencies, basis, rows of S) on `vectors` (unknowns, basis)."""

    frequencies: RealArray
    vectors: Array
    coefficients: ComplexArray
    make: Callable[[Array, complex], Field]

    def __call__(self, frequency: float, row: int) -> Field:
        """The field when one watt arrives in the mode of that row of S, counted from 1."""
        place, rows = int(abs(self.frequencies - frequency).argmin()), self.coefficients.shape[2]
        if abs(self.frequencies[place] - frequency) > 1e-6 * frequency or not 1 <= row <= rows:
            raise InputError(
                f"There is no field at {format_frequency(frequency)} for row {row}. Give a swept frequency, "
                f"such as {self.frequencies[place]:.9g}, and a row from 1 to {rows}."
            )
        vector = product(self.vectors, self.coefficients[place, :, row - 1 : row])[:, 0]
        return self.make(vector, 2 * np.pi * self.frequencies[place] / C0)
