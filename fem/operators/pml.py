"""How the operator changes with the depth of the PMLs. A true answer does not depend on it."""

from dataclasses import dataclass, replace

import numpy as np

from fem.elements.dof_map import Block
from fem.elements.geometry import Simplices
from fem.meshing.pml.stretch import Stretch
from fem.operators.form import Form
from fem.operators.maxwell import Maxwell
from fem.operators.parts import Part
from fem.operators.terms import Term
from mesh_tools.core.arrays import BoolArray, ComplexArray, IntArray

STEP = 1e-3  # of the finite difference, in the logarithm of the depth


def in_pml(maxwell: Maxwell) -> BoolArray:
    """Which cells lie in a PML."""
    return np.isin(maxwell.domain.mesh.cell_tags, maxwell.domain.pml_tags)


def along_lines(maxwell: Maxwell) -> ComplexArray:
    """For each cell behind an open line's port, and in no other PML, the phase factor of its stretch; else 0."""
    stretch, mesh = maxwell.domain.stretch, maxwell.domain.mesh
    return stretch.along_lines(mesh.points[mesh.cells].mean(axis=1)) if stretch else np.zeros(len(mesh.cells), complex)


def pml_part(form: Form, stretch: Stretch) -> Form:
    """The form on its cells or faces in the PMLs alone, with this stretch."""
    simplices = form.dof_map.simplices
    assert simplices.displacement is not None
    moved = simplices.displacement.any(axis=1)[simplices.cells].any(axis=1)
    stretched = replace(simplices, displacement=stretch(simplices.points))
    return replace(form, dof_map=replace(form.dof_map, simplices=stretched, owns=form.dof_map.owns & moved))


@dataclass(frozen=True, eq=False)
class _DepthSlope(Form):
    """The difference between its own cells' metrics and those of the `shallower` ones, over the step between them."""

    shallower: Simplices

    def _part(self, cells: IntArray, test: Block, trial: Block) -> Part:
        part = super()._part(cells, test, trial)
        other = type(part)(self.shallower, self.quantity, self.coefficient, cells, test, trial)
        return part.with_metric((part.metric - other.metric) / STEP)


def depth_slope(maxwell: Maxwell, *, stated: bool = False) -> list[Term]:
    """Each term's derivative against ln(depth) of the automatic PMLs, and if `stated` the user's; none without any.

    The PML behind an open line's port is left out: the port's own term depends on its depth too.
    """
    stretch = maxwell.domain.stretch
    if stretch is None or not (stated or stretch.reflection):
        return []
    deeper, shallower = (stretch.scaled(np.exp(sign * STEP / 2), stated=stated, ports=False) for sign in (1, -1))

    def slope(whole: Form) -> Form:
        form, other = pml_part(whole, deeper), pml_part(whole, shallower).dof_map.simplices
        return _DepthSlope(form.dof_map, form.quantity, form.coefficient, form.test, form.trial, other)

    return [replace(term, form=slope(term.form)) for term in maxwell.terms]
