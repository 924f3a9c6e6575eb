"""The distributed direct back end: MUMPS's LDLᵀ, in single precision where PETSc offers it and it is enough."""

import ctypes
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from fem.errors import SolveError
from fem.operators.system import System
from fem.parallel import communicator
from fem.solvers.backend import Inverse, ShiftedProblem, SolverReport
from fem.solvers.columns import ScaledInverse
from fem.solvers.direct import SINGLE_PRECISION_LIMIT
from fem.solvers.krylov.norms import invert_norm
from fem.solvers.memory import require_memory, solver_memory
from fem.solvers.petsc.eigenpairs import slepc_modes
from fem.solvers.petsc.ksp import set_up, set_up_failure, solve_columns
from fem.solvers.petsc.mumps import CURE, FACTORISATIONS, SHORT_OF_WORKSPACE, mumps_status
from fem.solvers.petsc.rows import Rows, scaled_inverse
from fem.solvers.petsc.runtime import INSTALL, Options, petsc
from mesh_tools.core.arrays import Array, IntArray
from mesh_tools.core.errors import InputError

SPARE_PERCENT = (20, 100, 400)  # of MUMPS's workspace, for the pivots that it delays


def solve_error(system: System, inverse: ScaledInverse) -> float:
    """The relative error that a solve leaves, measured by one step of refinement on a random right side."""
    scale = inverse.scale[:, None]
    right_side = np.random.default_rng(0).standard_normal((system.size, 1)) / scale
    solution = inverse.solve(right_side)
    return float(
        np.linalg.norm(inverse.solve(right_side - system @ solution) / scale) / np.linalg.norm(solution / scale)
    )


def _order_by_blocks(preconditioner: Any, starts: IntArray) -> None:
    """MUMPS orders on one rank, and twice as fast if it knows which rows share their neighbours.

    petsc4py has no binding of this call, and a matrix's own block sizes reach MUMPS garbled from several ranks.
    """
    preconditioner.setFactorSetUpSolverType()
    factor, pointers = preconditioner.getFactorMatrix(), (starts + 1).astype(petsc().IntType)
    count = np.ctypeslib.as_ctypes_type(petsc().IntType)(len(starts) - 1)
    arguments = ctypes.c_void_p(factor.handle), count, None, ctypes.c_void_p(pointers.ctypes.data)
    if ctypes.PyDLL(petsc().__file__).MatMumpsSetBlk(*arguments):
        raise SolveError("PETSc refused the blocks of the ordering.")


class PetscDirectBackend:
    """MUMPS counts no eigenvalues of a complex matrix, and a complex PETSc has no other kind.

    With a `prefix` it serves another back end, and takes only the options that start so.
    """

    wants_tree_cotree = True
    counts_eigenvalues = False

    def __init__(self, options: str | Options = "", prefix: str = "") -> None:
        self.options, self._prefix = Options(options) if isinstance(options, str) else options, prefix
        self._customised = self.options.has(f"{prefix}pc_type", f"{prefix}pc_factor_mat_solver_type")
        if not (self._customised or petsc().Sys.hasExternalPackage("mumps")):
            raise InputError(f"This PETSc was built without MUMPS. Configure it with --download-mumps. {INSTALL}")
        factorises = self.options.get(f"{prefix}pc_type", "cholesky") in FACTORISATIONS
        self._uses_mumps = factorises and self.options.get(f"{prefix}pc_factor_mat_solver_type", "mumps") == "mumps"
        self._is_recent = petsc().Sys.getVersion() >= (3, 25) and not self._customised
        self._single_precision = self._is_recent
        self._iterations, self._used = 0, False

    def report(self) -> SolverReport:
        if self._used and not self._prefix:
            self.options.warn_of_unused()
        return SolverReport("petsc-direct", communicator().size, self._iterations)

    def starting_modes(self, problem: ShiftedProblem) -> Array:
        return slepc_modes(self.options, 1e-5, problem)

    def invert(self, system: System, accuracy: float) -> Inverse:
        if system.is_error_norm or system.size == 0:
            return invert_norm(system, accuracy)
        petsc().garbage_cleanup()  # frees the factors that all ranks have dropped
        self._used, rows = True, Rows.of(system)
        single = self._single_precision and accuracy >= SINGLE_PRECISION_LIMIT
        # Flat models fill in far less than the prediction, so only a hopeless size is refused on its word.
        require_memory(solver_memory("petsc-direct", system.size, True, double=not single) * 0.7, system.size, CURE)
        matrix, scale = rows.matrix(system, triangle=not self._customised)
        defaults: dict[str, object] = {"ksp_type": "preonly", "pc_type": "cholesky", "ksp_rtol": accuracy / 10}
        defaults |= {"pc_factor_mat_solver_type": "mumps"}
        if petsc().Sys.hasExternalPackage("metis"):
            defaults["mat_mumps_icntl_7"] = 5
        starts = rows.entity_starts(system)
        compresses = len(starts) < 0.8 * system.size and not self.options.has(f"{self._prefix}mat_mumps_icntl_28")
        blocks = starts if self._is_recent and compresses else None
        if blocks is not None:
            defaults["mat_mumps_icntl_15"] = 1
        if not self._uses_mumps:  # PETSc keeps SuperLU_DIST's set-up for the first solve's number of columns
            defaults["ksp_matsolve_batch_size"] = 1
        if single:
            with suppress(SolveError, InputError):  # this PETSc may also lack MUMPS's single-precision library
                solver = self._factorise(matrix, blocks, defaults | {"pc_precision": "single"})
                solve = partial(self._solve, solver, rows)
                if solve_error(system, ScaledInverse(solve, scale, True)) <= accuracy:
                    return scaled_inverse(solve, scale, system, accuracy, self.options.cure)
                solver.destroy()
            self._single_precision = False
            require_memory(solver_memory("petsc-direct", system.size, True, double=True) * 0.5, system.size, CURE)
        solve = partial(self._solve, self._factorise(matrix, blocks, defaults), rows)
        return scaled_inverse(solve, scale, system, accuracy, self.options.cure)

    def _solve(self, solver: Any, rows: Rows, right_sides: Array) -> Array:
        solutions = solve_columns(solver, rows, self.options, right_sides)
        if solver.getType() != "preonly":
            self._iterations = max(self._iterations, solver.getIterationNumber())
        return solutions

    def _factorise(self, matrix: Any, blocks: IntArray | None, defaults: dict[str, object]) -> Any:
        for spare in SPARE_PERCENT:
            prefixed = {self._prefix + k: v for k, v in (defaults | {"mat_mumps_icntl_14": spare}).items()}
            solver = petsc().KSP().create()
            solver.setOptionsPrefix(self._prefix or None)
            solver.setOperators(matrix)
            with self.options.defaults(prefixed), self.options.explained():
                solver.setFromOptions()
                if blocks is not None:
                    _order_by_blocks(solver.pc, blocks)
                if set_up(solver, self.options):
                    return solver
            status, failure = mumps_status(solver), set_up_failure(solver, self.options)
            solver.destroy()
            if status not in SHORT_OF_WORKSPACE:
                break
        raise failure
