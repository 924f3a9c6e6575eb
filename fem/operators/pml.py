"""How the operator changes with the depth of the PMLs. A true answer does not depend on it."""

from dataclasses import replace

import numpy as np

from fem.meshing.pml.stretch import Stretch
from fem.operators.form import Form
from fem.operators.maxwell import Maxwell
from fem.operators.terms import Term
from fem.physics.weights import Scaled
from mesh_tools.core.arrays import BoolArray, ComplexArray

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


def pml_terms(maxwell: Maxwell, stretch: Stretch) -> list[Term]:
    return [replace(term, form=pml_part(term.form, stretch)) for term in maxwell.terms]


def depth_slope(maxwell: Maxwell) -> list[Term]:
    """Terms that add up to dA / d ln(depth) of the automatic PMLs; none if there are none.

    The PML behind an open line's port is left out: the port's own term depends on its depth too.
    """
    stretch = maxwell.domain.stretch
    if stretch is None or stretch.reflection == 0:
        return []
    return [
        replace(term, weight=Scaled(term.weight, sign / STEP))
        for sign in (1, -1)
        for term in pml_terms(maxwell, stretch.scaled(np.exp(sign * STEP / 2), ports=False))
    ]
