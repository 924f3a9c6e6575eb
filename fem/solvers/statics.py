"""The curl-free fields of a cavity, which solve the wave equation at zero frequency and are no modes."""

import numpy as np

from fem.operators.form import Form
from fem.operators.maxwell import Maxwell
from fem.operators.parts import product
from fem.operators.system import System
from fem.solvers.backend import Backend
from mesh_tools.arrays import Array


class StaticFields:
    """Gradients, the fields of floating conductors, and circulations around holes."""

    def __init__(self, maxwell: Maxwell, backend: Backend) -> None:
        space, self._mass = maxwell.space, maxwell.terms[1].form
        potentials = space.static_potentials
        self.gradient = space.gradient(potentials)
        laplacian = Form(maxwell.layout, "value", self._mass.coefficient, potentials, potentials)
        self._poisson = backend.invert(System(((1.0, laplacian),), real=True, definite=True), 1e-10)
        magnetic = maxwell.wall_tags(["pmc"]) or maxwell.domain.ports
        self._loops = np.zeros((space.size, 0))
        loops = space.circulations() if magnetic else self._loops
        if loops.shape[1]:
            loops = loops - self.part(loops)
            self._loops = loops @ np.linalg.inv(np.linalg.cholesky(loops.T @ (self._mass @ loops).real)).T
        self.count = potentials.size + loops.shape[1]

    def part(self, fields: Array) -> Array:
        """The static part of real fields. What remains is free of divergence."""
        fluxes = (self._mass @ fields).real
        static = self.gradient @ self._poisson.solve(self.gradient.T @ fluxes)
        return static + self._loops @ product(self._loops.T, fluxes) if self._loops.size else static
