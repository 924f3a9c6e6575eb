"""The perfect magnetic conductor: n × H = 0, the weak form's natural condition."""

from dataclasses import dataclass

from fem.physics.walls.condition import SurfaceCondition


@dataclass(frozen=True)
class PerfectMagnetic(SurfaceCondition):
    kind = "pmc"
    is_magnetic = is_opaque = True
