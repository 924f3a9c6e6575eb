"""Surface conditions by their words, as `fem.meshing.Wall` and `fem.operators.walls.wall_weight` give them."""

from fem.physics.walls import SurfaceCondition, surface_condition


def wall(kind: str, conductivity: float = 0.0, impedance: complex = 0.0) -> SurfaceCondition:
    return surface_condition(kind, {"sigma": conductivity, "impedance": impedance})


def wall_weight(condition: SurfaceCondition, wavenumber: complex) -> complex:
    """jkη₀Y of a wall that has an admittance."""
    assert condition.admittance
    return condition.admittance(wavenumber)
