"""A solution vector as a field that a result can keep."""

from fem.elements.field import DiscreteField
from fem.model import Model
from fem.operators.maxwell import Maxwell
from mesh_tools.arrays import Array


def field_of(maxwell: Maxwell, coefficients: Array, wavenumber: complex, model: Model) -> DiscreteField:
    numbering, mesh = maxwell.space.numbering, maxwell.domain.mesh
    return DiscreteField(mesh, maxwell.layout, numbering, coefficients, wavenumber, maxwell.reluctivity, model.scale)
