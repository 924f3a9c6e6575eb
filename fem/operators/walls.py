"""Walls with a surface admittance Y: n × H = Y E_t adds jkη₀Y ∫ v_t · E_t."""

import numpy as np

from fem.constants import ETA0
from fem.meshing.domain import Medium, Wall

LOSSY_KINDS = ("absorbing", "conductor", "impedance")
SOFT_IMPEDANCE = 0.1 * ETA0  # above it, a wall no longer shapes the field as metal does


def is_metal(wall: Wall) -> bool:
    return wall.kind in ("pec", "conductor") or (wall.kind == "impedance" and abs(wall.impedance) < SOFT_IMPEDANCE)


def wall_weight(wall: Wall, wavenumber: complex) -> complex:
    """jkη₀Y. An absorbing wall's is that of vacuum; `relative_admittance` adds the medium."""
    if wall.kind == "conductor":
        return np.sqrt(1j * wavenumber * ETA0 * wall.conductivity)
    return 1j * wavenumber * (ETA0 / wall.impedance if wall.kind == "impedance" else 1)


def relative_admittance(medium: Medium) -> float:
    """√(ε/μ), of the mean diagonal."""
    return float(np.sqrt(medium.permittivity.trace().real / medium.permeability.trace().real))
