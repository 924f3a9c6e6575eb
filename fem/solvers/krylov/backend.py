"""The embedded Krylov back end: block GMRES with the multigrid preconditioner."""

from fem.operators.system import System
from fem.solvers.backend import Backend, Inverse, SolverReport
from fem.solvers.columns import ScaledInverse
from fem.solvers.direct import DirectBackend
from fem.solvers.krylov.gmres import gmres
from fem.solvers.krylov.multigrid import RESIDUAL_SHARE, Multigrid
from fem.solvers.krylov.norms import invert_norm
from fem.solvers.memory import fits, solver_memory
from fem.solvers.residuals import checked
from mesh_tools.core.arrays import Array

SCALAR_SHARE = 0.25  # of the free memory, up to which a scalar system is factorised


def is_worth_factorising(system: System, accuracy: float, direct: Backend) -> bool:
    """The static fields' scalar system is solved often and to full accuracy, and its factors are small."""
    needed = solver_memory(direct.report().backend, system.size, system.is_complex, double=True)
    return system.size == 0 or (system.space is None and accuracy < 1e-8 and fits(needed / SCALAR_SHARE))


class KrylovBackend:
    wants_tree_cotree = True
    counts_eigenvalues = False

    def __init__(self) -> None:
        self._direct, self._iterations = DirectBackend(), 0

    def report(self) -> SolverReport:
        return SolverReport("krylov", iterations=self._iterations)

    def invert(self, system: System, accuracy: float) -> Inverse:
        if system.is_error_norm:
            return invert_norm(system, accuracy)
        if is_worth_factorising(system, accuracy, self._direct):
            return self._direct.invert(system, accuracy)
        multigrid = Multigrid(system, self._direct)
        tolerance = RESIDUAL_SHARE * accuracy

        def solve(right_sides: Array) -> Array:
            solutions, iterations = gmres(multigrid.apply, multigrid.precondition, right_sides, tolerance)
            self._iterations = max(self._iterations, iterations, multigrid.inner_iterations)
            return solutions

        verified = checked(solve, system, multigrid.scale, accuracy, "Use a direct solver.backend.")
        return ScaledInverse(verified, multigrid.scale, system.is_complex, multigrid.width)
