"""Capacitances between conductors."""

from dataclasses import dataclass

from fem.results.result import Result
from mesh_tools.core.arrays import RealArray


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Capacitance(Result):
    """Maxwell's matrix in F: charges = matrix @ potentials, with no charge on `floating` and all other metal at 0 V.

    conductors, floating: their names; several that are joined read as "upper + via".
    error: relative; None without adaptivity.
    """

    key = "capacitance"
    conductors: tuple[str, ...]
    matrix: RealArray
    error: float | None
    floating: tuple[str, ...] = ()
