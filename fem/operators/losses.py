"""The power that materials and walls turn into heat: xᴴ Im A(k) x over 2kη₀."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem.elements.dof_map import Numbering
from fem.operators.form import Form
from fem.operators.maxwell import Maxwell
from mesh_tools.core.arrays import BoolArray, ComplexArray, RealArray


@dataclass(frozen=True, eq=False)
class Losses:
    """Im A(k), on the cells and faces that have any."""

    forms: tuple[Form, ...]

    @staticmethod
    def of(maxwell: Maxwell, wavenumber: float, outside: BoolArray) -> "Losses":
        """Without whatever touches the vertices `outside`."""
        forms = []
        for term in maxwell.terms:
            dof_map, loss = term.form.dof_map, (term.weight(wavenumber) * term.form.coefficient).imag
            if (lossy := loss.any(axis=(1, 2)) & ~outside[dof_map.simplices.cells].any(axis=1)).any():
                forms.append(replace(term.form, dof_map=replace(dof_map, owns=dof_map.owns & lossy), coefficient=loss))
        return Losses(tuple(forms))

    def apply(self, field: ComplexArray, test: Numbering) -> ComplexArray:
        return sum((form.on(test) @ field for form in self.forms), np.zeros((test.size, field.shape[1]), complex))


@dataclass(frozen=True, eq=False)
class HeatLoad:
    """The `fem.operators.sources.Load` that is adjoint to the heat of a `field` (size, 1), times each of `weights`."""

    losses: Losses
    field: ComplexArray
    weights: RealArray

    def on(self, tests: Sequence[Numbering]) -> list[ComplexArray]:
        return [self.losses.apply(self.field.conj(), test) * self.weights for test in tests]
