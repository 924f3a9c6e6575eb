"""Capacitances between conductors."""

from dataclasses import dataclass

from fem.results.result import Result
from mesh_tools.arrays import RealArray


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Capacitance(Result):
    """Maxwell's matrix in F: charges = matrix @ potentials, with all other metal at 0 V.

    error: relative; None without adaptivity.
    """

    key = "capacitance"
    conductors: tuple[str, ...]
    matrix: RealArray
    error: float | None
