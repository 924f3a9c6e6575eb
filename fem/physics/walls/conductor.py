"""A metal many skin depths thick (Leontovich): Y = √(σ / jωμ₀)."""

from dataclasses import dataclass

import numpy as np

from fem.constants import ETA0
from fem.physics.walls.condition import SurfaceCondition
from fem.physics.weights import PowerLaw, Weight


@dataclass(frozen=True)
class GoodConductor(SurfaceCondition):
    """`sigma` is in S/m."""

    sigma: float
    kind = "conductor"
    is_opaque = True

    @property
    def admittance(self) -> Weight:
        return PowerLaw(np.sqrt(1j * ETA0 * self.sigma), 0.5)

    @property
    def is_metal(self) -> bool:
        return True
