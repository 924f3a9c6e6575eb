"""Surface conditions: one file for each kind, and their table."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from fem.physics.walls.absorbing import Absorbing
from fem.physics.walls.condition import SurfaceCondition
from fem.physics.walls.conductor import GoodConductor
from fem.physics.walls.impedance import FixedImpedance
from fem.physics.walls.pec import PerfectElectric
from fem.physics.walls.pmc import PerfectMagnetic

WALLS: dict[str, Any] = {
    each.kind: each for each in (PerfectElectric, PerfectMagnetic, Absorbing, GoodConductor, FixedImpedance)
}
PEC: SurfaceCondition = PerfectElectric()
PMC: SurfaceCondition = PerfectMagnetic()


def surface_condition(kind: str, keys: Mapping[str, Any]) -> SurfaceCondition:
    """Of a `[[boundaries]]` entry's `type`, with those of its keys that this kind has."""
    return WALLS[kind](**{field.name: keys[field.name] for field in fields(WALLS[kind])})
