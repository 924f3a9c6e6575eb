"""The curl-free fields of a cavity, which solve the wave equation at zero frequency and are no modes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem.operators.form import Form
from fem.operators.maxwell import Maxwell
from fem.operators.parts import product
from fem.operators.system import System
from fem.solvers.backend import Backend
from mesh_tools.core.arrays import Array


class StaticFields:
    """Gradients, the fields of floating conductors, and circulations around holes.

    masses: weighted forms of walls that act as capacitors. They leave a static field free, and add to its energy.
    """

    def __init__(self, maxwell: Maxwell, backend: Backend, masses: Sequence[tuple[float, Form]] = ()) -> None:
        space = holding = maxwell.space
        if masses:
            free = [form.dof_map for _, form in masses]
            held = [wall.faces.dof_map.touched() for wall in maxwell.lossy_walls if wall.faces.dof_map not in free]
            holding = replace(space, lossy=space.lossy & np.any([np.zeros_like(space.lossy), *held], axis=0))
        potentials, self._masses = holding.static_potentials, ((1.0, maxwell.mass), *masses)
        self.gradient = space.gradient(potentials)
        laplacian = tuple((weight, form.on(potentials, potentials)) for weight, form in self._masses)
        self._poisson = backend.invert(System(laplacian, real=True, definite=True), 1e-10)
        magnetic = maxwell.domain.wall_tags(lambda wall: wall.is_magnetic) or maxwell.domain.ports or masses
        self._loops = np.zeros((space.size, 0))
        loops = space.circulations(holding.lossy) if magnetic else self._loops
        if loops.shape[1]:
            loops = loops - self.part(loops)
            self._loops = loops @ np.linalg.inv(np.linalg.cholesky(loops.T @ self._fluxes(loops))).T
        self.count = potentials.size + loops.shape[1]

    def _fluxes(self, fields: Array) -> Array:
        fluxes = (self._masses[0][1] @ fields).real
        return sum((weight * (form @ fields).real for weight, form in self._masses[1:]), start=fluxes)

    def part(self, fields: Array) -> Array:
        """The static part of real fields. What remains is free of divergence."""
        fluxes = self._fluxes(fields)
        static = self.gradient @ self._poisson.solve(self.gradient.T @ fluxes)
        return static + self._loops @ product(self._loops.T, fluxes) if self._loops.size else static
