"""What the accuracy loop asks of a study, and what it hands to one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

from fem.estimation.estimator import Indicators
from fem.estimation.grading import Grading
from fem.meshing.domain import Domain
from fem.operators.maxwell import Maxwell
from fem.solvers.backend import Backend
from mesh_tools.core.arrays import RealArray
from mesh_tools.generation.metric import NO_SOURCES, Sources

Values: TypeAlias = dict[str, Any]  # a result's members by name, all but its `run`


@dataclass(frozen=True, eq=False)
class Step:
    """What a study solves on. `grading` is None without adaptivity, and then no bar is wanted.

    `controls` are those of the last pass's `Outcome`; None at first.
    """

    maxwell: Maxwell
    backend: Backend
    tolerance: float
    grading: Grading | None
    frequency_tolerance: float = 0.0
    q_tolerance: float | None = None
    controls: Any = None

    @property
    def accuracy(self) -> float:
        """What the algebraic solvers may leave."""
        return self.tolerance * (1e-2 if self.grading else 5e-3)


@dataclass(frozen=True, eq=False)
class Outcome:
    """One pass's answer. It outlives the pass, so it should hold no operator.

    values: called for the best pass alone.
    bars: every error bar, all causes together.
    budget: the largest share of each cause.
    indicators: of the causes that refinement cures.
    controls: the study's own note of how to solve the next pass.
    adjusted: those controls cure another cause, so a further pass helps in any case.
    summary: its leading numbers.
    hint: what else than the tolerance a user could loosen, if that would help.
    """

    values: Callable[[], Values]
    bars: RealArray | None = None
    budget: Mapping[str, float] | None = None
    indicators: Indicators | None = None
    warnings: tuple[str, ...] = ()
    controls: Any = None
    adjusted: bool = False
    summary: str = ""
    hint: str = ""

    @property
    def error(self) -> float:
        return float("nan") if self.bars is None else float(self.bars.max())


class Study(Protocol):
    """It keeps no state from pass to pass: what it learns goes into the domain, or into an outcome's `controls`."""

    name: str

    def mesh(self, tolerance: float, fixed: bool, finer: Sources = NO_SOURCES) -> Domain:
        """The starting domain, with further sizes if it is meshed from solids."""

    def unknowns(self, maxwell: Maxwell) -> int:
        """The size of the problem that it solves."""

    def is_too_coarse(self, maxwell: Maxwell) -> bool:
        """Whether the space is too small to hold what is asked, even roughly."""

    def solve(self, step: Step) -> Outcome: ...
