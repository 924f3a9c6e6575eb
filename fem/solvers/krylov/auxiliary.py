"""Solves the Whitney level when its factors do not fit, with the auxiliary spaces of Hiptmair and Xu (2007).

A field is a local part, which patches treat, plus a continuous vector field, plus a gradient. The last two need one
scalar factorisation each, on the vertices, which are a seventh as many as the edges.
"""

import numpy as np
from scipy import sparse

from fem.elements.dof_map import Numbering
from fem.elements.space import Space
from fem.operators.form import Form
from fem.operators.system import System
from fem.solvers.backend import ROUGH, Backend
from fem.solvers.krylov.gmres import gmres
from fem.solvers.krylov.levels import coefficient_sizes, restricted, subset
from fem.solvers.krylov.schwarz import Schwarz
from mesh_tools.core.arrays import Array

TOLERANCE = 0.03


def _vector_laplacian(system: System, free: Array) -> System:
    """−∇ · μ⁻¹ ∇ + |k² ε| for one component, on the free vertices."""
    dof_map = system.dof_map
    nodes = Numbering.of(np.pad(free, (0, len(dof_map.slots.entity) - len(free))))
    stiffness, mass = (coefficient_sizes(system, quantity)[:, None, None] for quantity in ("curl", "value"))
    forms = Form(dof_map, "value", stiffness * np.eye(3), nodes, nodes), Form(dof_map, "potential", mass, nodes, nodes)
    return System(tuple((1.0, form) for form in forms), system.real)


class AuxiliarySpaces:
    """An `Inverse` of a system on the level-1 unknowns of a split space. `direct` factorises the scalar systems."""

    negative_count = None

    def __init__(self, system: System, space: Space, direct: Backend) -> None:
        self._system, self._smooth, self.iterations = system, Schwarz(system, space), 0
        gauge, slots, simplices = self._smooth.gauge, space.dof_map.slots, space.dof_map.simplices
        assert gauge
        self._gauge, self._potentials = gauge, gauge.numbering.size - system.size
        potentials = subset(system.numbering, np.arange(system.size) < self._potentials)
        self._divergence = restricted(system, potentials, system.numbering)
        self._poisson = direct.invert(restricted(system, potentials), ROUGH)

        free = (space.dof_map.touched() & ~space.fixed & ~space.metal)[slots.entities(0)]
        self._laplace = direct.invert(_vector_laplacian(system, free), ROUGH)
        points = simplices.points
        if simplices.displacement is not None and system.is_complex:
            points = points + simplices.displacement
        ends = slots.topology.edges[gauge.edges]
        halves = np.repeat((points[ends[:, 1]] - points[ends[:, 0]]) / 2, 2, axis=0)
        places = gauge.whitney.repeat(6), (3 * ends[:, :, None] + np.arange(3)).ravel()
        interpolation = sparse.csr_array((halves.ravel(), places), (gauge.numbering.size, 3 * len(points)))
        self._interpolation = interpolation[:, np.flatnonzero(free.repeat(3))]

    def _cycle(self, residuals: Array) -> Array:
        fields, width = self._smooth(residuals), residuals.shape[1]
        loads = self._interpolation.T @ self._gauge.spread(residuals - self._system @ fields)
        nodal = self._laplace.solve(loads.reshape(-1, 3 * width)).reshape(-1, width)
        fields += self._gauge.collect(self._interpolation @ nodal)
        fields[: self._potentials] += self._poisson.solve(residuals[: self._potentials] - self._divergence @ fields)
        return fields

    def solve(self, right_sides: Array) -> Array:
        scale = self._smooth.scale[:, None]
        solutions, iterations = gmres(
            lambda fields: scale * (self._system @ fields),
            lambda residuals: self._cycle(residuals / scale),
            scale * right_sides,
            TOLERANCE,
        )
        self.iterations = max(self.iterations, iterations)
        return solutions
