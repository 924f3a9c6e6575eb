"""What the studies ask of a back end."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from fem.operators.system import System
from fem.threads import one_thread_each
from mesh_tools.core.arrays import Array

T = TypeVar("T")
R = TypeVar("R")

ROUGH = 3e-2  # enough for a caller that corrects the result with its own residuals


@dataclass(frozen=True)
class SolverReport:
    """`iterations` is the most that one solve took (0 if direct); `bandwidth` is a banded back end's."""

    backend: str
    ranks: int = 1
    iterations: int = 0
    bandwidth: int | None = None


class Inverse(Protocol):
    @property
    def negative_count(self) -> int | None:
        """How many eigenvalues of a real system are negative, if the back end can tell."""

    def solve(self, right_sides: Array) -> Array:
        """A⁻¹ times (size, columns), real or complex. Every rank gives and gets whole vectors."""


@dataclass(frozen=True, eq=False)
class ShiftedProblem:
    """The `count` modes of K x = k² M x nearest to k² = `target`, among the `available` ones that are not static.

    `step` applies (K − `shift` M)⁻¹ M to real columns, and removes the static fields from the result.
    """

    mass: System
    step: Callable[[Array], Array]
    shift: float
    target: float
    count: int
    available: int


def each_class(backend: "Backend", work: Callable[[T], R], classes: Sequence[T]) -> list[R]:
    """`work` on every symmetry class: side by side if the back end allows that, or else one after another."""
    return one_thread_each(work, classes) if backend.report().backend == "direct" else list(map(work, classes))


class Backend(Protocol):
    """One with an eigensolver of its own also has `starting_modes(ShiftedProblem)`, which returns fields."""

    @property
    def wants_tree_cotree(self) -> bool:
        """Whether the space should hold the vertices' gradients explicitly; see `Space.tree_cotree`."""

    @property
    def counts_eigenvalues(self) -> bool:
        """Whether a real system's `Inverse` has a `negative_count`."""

    def invert(self, system: System, accuracy: float) -> Inverse:
        """Prepare solves whose relative error is about `accuracy` or less."""

    def report(self) -> SolverReport:
        """What the solves so far took."""
