"""The distributed Krylov back end: PETSc's KSP, with the multigrid preconditioner as its PC and MUMPS below that."""

from functools import partial
from typing import Any

import numpy as np

from fem.operators.system import System
from fem.parallel import communicator
from fem.solvers.backend import ROUGH, Inverse, ShiftedProblem, SolverReport
from fem.solvers.krylov.backend import is_worth_factorising
from fem.solvers.krylov.gmres import MOST_ITERATIONS, RESTART
from fem.solvers.krylov.multigrid import RESIDUAL_SHARE, Multigrid
from fem.solvers.krylov.norms import invert_norm
from fem.solvers.memory import SMALLER, require_memory
from fem.solvers.petsc.direct import PetscDirectBackend
from fem.solvers.petsc.eigenpairs import slepc_modes
from fem.solvers.petsc.ksp import Shell, require_convergence, set_up, set_up_failure, solve_columns
from fem.solvers.petsc.rows import Rows, scaled_inverse
from fem.solvers.petsc.runtime import Options, petsc
from mesh_tools.core.arrays import Array

MATRIX_BYTES = 4000  # per unknown, to assemble the whole matrix for a preconditioner of PETSc's own


class PetscKrylovBackend:
    wants_tree_cotree = True
    counts_eigenvalues = False

    def __init__(self, options: str = "") -> None:
        self.options, self._iterations = Options(options), 0
        self._direct = PetscDirectBackend(self.options, "coarse_")

    def report(self) -> SolverReport:
        if self._iterations:
            self.options.warn_of_unused()
        return SolverReport("petsc-krylov", communicator().size, self._iterations)

    def starting_modes(self, problem: ShiftedProblem) -> Array:
        return slepc_modes(self.options, ROUGH, problem)

    def invert(self, system: System, accuracy: float) -> Inverse:
        if system.is_error_norm:
            return invert_norm(system, accuracy)
        if is_worth_factorising(system, accuracy, self._direct):
            return self._direct.invert(system, accuracy)
        petsc().garbage_cleanup()
        rows, width = Rows.of(system), 2
        if self.options.has("pc_type"):
            require_memory(MATRIX_BYTES * system.size / communicator().size, system.size, f"{SMALLER}.")
            matrix, scale = rows.matrix(system, triangle=False)
            if not set_up(solver := self._solver(matrix, None, accuracy), self.options):
                raise set_up_failure(solver, self.options)
            solve = partial(self._with_matrix, solver, rows)
        else:
            multigrid = Multigrid(system, self._direct)
            scale, width = multigrid.scale, multigrid.width
            solve = partial(self._with_multigrid, multigrid, system.is_complex, rows, accuracy)
        return scaled_inverse(solve, scale, system, accuracy, self.options.cure, width)

    def _solver(self, matrix: Any, preconditioner: Shell | None, accuracy: float) -> Any:
        solver = petsc().KSP().create()
        solver.setOperators(matrix)
        solver.setType("fgmres")
        solver.setGMRESRestart(RESTART)
        solver.setTolerances(rtol=RESIDUAL_SHARE * accuracy, max_it=MOST_ITERATIONS)
        if preconditioner:
            solver.pc.setType("python")
            solver.pc.setPythonContext(preconditioner)
        with self.options.explained():
            solver.setFromOptions()
        return solver

    def _with_matrix(self, solver: Any, rows: Rows, right_sides: Array) -> Array:
        columns = []
        for column in np.split(right_sides, right_sides.shape[1], axis=1):
            columns.append(solve_columns(solver, rows, self.options, column))
            self._iterations = max(self._iterations, solver.getIterationNumber())
        return np.hstack(columns)

    def _with_multigrid(
        self, multigrid: Multigrid, is_complex: bool, rows: Rows, accuracy: float, right: Array
    ) -> Array:
        """The columns are laid side by side in one long vector, so that each product serves all of them."""
        width = right.shape[1]
        apply, precondition = (
            Shell(operator, rows, width, real=not is_complex) for operator in (multigrid.apply, multigrid.precondition)
        )
        matrix = apply.matrix()
        solver = self._solver(matrix, precondition, accuracy)
        found, given = matrix.createVecs()
        given.array[:] = right[rows.own].ravel()
        with self.options.explained():
            solver.solve(given, found)
        require_convergence(solver, len(right), self.options)
        self._iterations = max(self._iterations, solver.getIterationNumber(), multigrid.inner_iterations)
        solutions = rows.whole(found.array_r.reshape(-1, width))
        for part in solver, matrix, found, given:
            part.destroy()
        return solutions
