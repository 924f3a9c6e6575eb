"""The first-order absorbing condition (Silver–Müller): Y is the admittance of the medium beside the wall."""

from dataclasses import dataclass

import numpy as np

from fem.physics.medium import Medium
from fem.physics.walls.condition import SurfaceCondition
from fem.physics.weights import PowerLaw, Weight


@dataclass(frozen=True)
class Absorbing(SurfaceCondition):
    kind = "absorbing"
    is_open = True

    @property
    def admittance(self) -> Weight:
        return PowerLaw(1j, 1)

    def admittance_factor(self, medium: Medium) -> float:
        """√(ε/μ), of the mean diagonal."""
        return float(np.sqrt(medium.permittivity.trace().real / medium.permeability.trace().real))
