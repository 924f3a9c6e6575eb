"""What every study reports about how it got its numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from fem.solvers.backend import SolverReport
from mesh_tools.core.arrays import ComplexArray, IntArray, RealArray
from mesh_tools.core.mesh import Mesh


class Field(Protocol):
    """A solved field. Points are (n, 3), in the model's units; one outside the model gives NaN."""

    @property
    def mesh(self) -> Mesh:
        """The mesh of the final solve, in metres."""

    @property
    def orders(self) -> IntArray:
        """The element order of each cell."""

    def e_field(self, points: RealArray) -> ComplexArray:
        """E (n, 3) in V/m."""

    def h_field(self, points: RealArray) -> ComplexArray:
        """H (n, 3) in A/m."""

    def curl_e(self, points: RealArray) -> ComplexArray:
        """∇ × E (n, 3) in V/m²."""

    def sample(self, barycentric: RealArray) -> tuple[RealArray, ComplexArray, ComplexArray]:
        """Position (m), E and H, each (cells, q, 3), at the same barycentric coordinates (q, 4) of every cell."""


@dataclass(frozen=True)
class Pass:
    """One solve of the accuracy loop; `error` is its largest bar."""

    tetrahedra: int
    unknowns: int
    error: float | None
    seconds: float


@dataclass(frozen=True)
class Run:
    """The final solve's size, and the way to it.

    converged: whether every error is within the tolerance; None without adaptivity.
    error_budget: the largest share of the bar for each cause: elements, geometry, ports, absorber, sweep, solver.
    stopped: why the loop ended short of the tolerance, if it did.
    mesh: of the final solve, in metres; not stored with the result.
    adaptation: its levels and orders, for a later study's `start_from`; not stored either.
    mirrors: the axes normal to the mirror planes that were found. The sizes are then those of the part that was solved.
    domain: the starting mesh with its walls and ports, for the report's drawing; nor is this stored.
    """

    converged: bool | None
    tolerance: float
    tetrahedra: int
    unknowns: int
    solver: SolverReport
    passes: tuple[Pass, ...] = ()
    error_budget: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    stopped: str | None = None
    mesh: Mesh | None = field(default=None, repr=False, compare=False)
    adaptation: Any = field(default=None, repr=False, compare=False)
    mirrors: tuple[str, ...] = ()
    domain: Any = field(default=None, repr=False, compare=False)
