"""A solution vector as a field that a result can keep."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fem.elements.field import DiscreteField
from fem.elements.mirrored_field import MirroredField
from fem.formatting import format_frequency
from fem.model import Model
from fem.operators.form import product
from fem.operators.maxwell import Maxwell
from fem.studies.run import Field
from mesh_tools.core.arrays import Array, ComplexArray, RealArray
from mesh_tools.core.errors import InputError


def field_maker(maxwell: Maxwell, model: Model) -> Callable[[Array, complex], DiscreteField]:
    """From coefficients and a wavenumber to their field. It holds no operator, so it can be pickled."""
    space = maxwell.domain.mesh, maxwell.dof_map, maxwell.space.numbering
    return partial(DiscreteField, *space, reluctivity=maxwell.reluctivity, metres=model.scale)


def field_of(maxwell: Maxwell, coefficients: Array, wavenumber: complex, model: Model) -> DiscreteField:
    return field_maker(maxwell, model)(coefficients, wavenumber)


@dataclass(frozen=True, eq=False)
class SweptClass:
    """One symmetry class's solutions, as `coefficients` (frequencies, basis, its rows) on `vectors` (unknowns, basis).

    `rows` (rows of S, its rows) are the shares of them that a wave at each port excites.
    """

    vectors: Array
    coefficients: ComplexArray
    rows: RealArray
    parities: tuple[int, ...]
    make: Callable[[Array, complex], DiscreteField]

    def field(self, place: int, row: int, wavenumber: float) -> DiscreteField:
        return self.make(product(self.vectors, self.coefficients[place] @ self.rows[row, :, None])[:, 0], wavenumber)


@dataclass(frozen=True, eq=False)
class SweptFields:
    """A sweep's solutions. `planes` are the axis and the position of each mirror plane."""

    frequencies: RealArray
    wavenumbers: RealArray
    classes: tuple[SweptClass, ...]
    planes: tuple[tuple[int, float], ...]

    def __call__(self, frequency: float, row: int) -> Field:
        """The field when one watt arrives in the mode of that row of S, counted from 1."""
        place, rows = int(abs(self.frequencies - frequency).argmin()), len(self.classes[0].rows)
        if abs(self.frequencies[place] - frequency) > 1e-6 * frequency or not 1 <= row <= rows:
            raise InputError(
                f"There is no field at {format_frequency(frequency)} for row {row}. Give a swept frequency, "
                f"such as {self.frequencies[place]:.9g}, and a row from 1 to {rows}."
            )
        excited = [each for each in self.classes if each.rows[row - 1].any()]
        parts = tuple(each.field(place, row - 1, self.wavenumbers[place]) for each in excited)
        return (
            MirroredField(parts, np.array([each.parities for each in excited]), self.planes)
            if self.planes
            else parts[0]
        )
