"""Repairs a single-precision inverse that is wrong in only a few directions.

Thin cells and a conductor's stiff wall leave a few smooth fields whose energy is some 1e-7 of their terms', so that
rounding swamps it. One step of subspace iteration on the inverse's error finds them, and a Galerkin correction in
double precision takes them over. On 15 µm copper that cuts an error of 0.1 to 0.8 to about 1e-3.
"""

from dataclasses import dataclass

import numpy as np

from fem.operators.parts import product
from fem.operators.system import System
from fem.solvers.backend import Inverse
from mesh_tools.core.arrays import Array, RealArray

DIRECTIONS = 16


@dataclass(frozen=True, eq=False)
class Deflated:
    """`images` are the system's products with `fields`."""

    rough: Inverse
    fields: Array
    images: Array
    negative_count = None  # rounding may have turned those directions' signs

    def solve(self, right_sides: Array) -> Array:
        solutions = self.rough.solve(right_sides)
        residuals = product(self.fields.T, right_sides) - product(self.images.T, solutions)
        return solutions + product(self.fields, np.linalg.solve(self.fields.T @ self.images, residuals))


def deflated(system: System, rough: Inverse, scale: RealArray) -> Deflated:
    """`scale` equilibrates the system."""

    def orthonormal(fields: Array) -> Array:
        return np.linalg.qr(fields / scale[:, None])[0] * scale[:, None]

    noise = np.random.default_rng(1).standard_normal((system.size, min(DIRECTIONS, system.size))) / scale[:, None]
    fields = orthonormal(rough.solve(noise))
    fields = orthonormal(fields - rough.solve(system @ fields))
    return Deflated(rough, fields, system @ fields)
