"""The perfect electric conductor: n × E = 0."""

from dataclasses import dataclass

from fem.physics.walls.condition import SurfaceCondition


@dataclass(frozen=True)
class PerfectElectric(SurfaceCondition):
    kind = "pec"
    is_perfect_conductor = is_opaque = True

    @property
    def is_metal(self) -> bool:
        return True
