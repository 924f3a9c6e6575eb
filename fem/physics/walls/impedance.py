"""A sheet whose impedance does not change with frequency."""

from dataclasses import dataclass

from fem.constants import ETA0
from fem.physics.walls.condition import SurfaceCondition
from fem.physics.weights import PowerLaw, Weight

SOFT_IMPEDANCE = 0.1 * ETA0  # above it, a wall no longer shapes the field as metal does


@dataclass(frozen=True)
class FixedImpedance(SurfaceCondition):
    """`impedance` is in Ω per square."""

    impedance: complex
    kind = "impedance"

    @property
    def admittance(self) -> Weight:
        return PowerLaw(1j * ETA0 / self.impedance, 1)

    @property
    def is_metal(self) -> bool:
        return abs(self.impedance) < SOFT_IMPEDANCE
