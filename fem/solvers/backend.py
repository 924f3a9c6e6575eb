"""What the studies ask of a back end."""

from typing import Protocol

from fem.operators.system import System
from fem.results.run import SolverReport
from mesh_tools.arrays import Array

ROUGH = 3e-2  # enough for a caller that corrects the result with its own residuals


class Inverse(Protocol):
    @property
    def negative_count(self) -> int | None:
        """How many eigenvalues of a real system are negative, if the back end can tell."""

    def solve(self, right_sides: Array) -> Array:
        """A⁻¹ times (size, columns), real or complex. Every rank gives and gets whole vectors."""


class Backend(Protocol):
    @property
    def splits_gradients(self) -> bool:
        """Whether the space should hold the vertices' gradients explicitly; see `Space.split`."""

    @property
    def counts_eigenvalues(self) -> bool:
        """Whether a real system's `Inverse` has a `negative_count`."""

    def invert(self, system: System, accuracy: float) -> Inverse:
        """Prepare solves whose relative error is about `accuracy` or less."""

    def report(self) -> SolverReport:
        """What the solves so far took."""


class SolveError(RuntimeError):
    """A solve failed or did not converge, so there is no answer to report."""


class TooLargeError(MemoryError):
    """A solve would not fit in memory. Raised before it starts."""
