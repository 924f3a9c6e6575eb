"""The banded back end through PETSc: WBRA narrows the band, and PETSc's LU keeps that order."""

from functools import partial

import numpy as np
from scipy import sparse

from fem.operators.system import System
from fem.parallel import Team
from fem.results.run import SolverReport
from fem.solvers.backend import ShiftedProblem, SolveError
from fem.solvers.banded import BandedBackend
from fem.solvers.columns import Operator
from fem.solvers.petsc.eigenpairs import slepc_modes
from fem.solvers.petsc.ksp import solve_columns
from fem.solvers.petsc.rows import Rows, in_pairs, sparse_matrix
from fem.solvers.petsc.runtime import Options, petsc
from mesh_tools.arrays import Array

RESIDUAL_LIMIT = 1e-6


class PetscBandedBackend(BandedBackend):
    name = "petsc-banded"

    def __init__(self, options: str = "") -> None:
        super().__init__()
        self.options = Options(options)

    def report(self) -> SolverReport:
        if (report := super().report()).bandwidth is not None:
            self.options.warn_of_unused()
        return report

    def starting_modes(self, problem: ShiftedProblem) -> Array:
        return slepc_modes(self.options, 1e-5, problem)

    def band_bytes(self, system: System, width: int) -> float:
        """A complex number and an index for each entry of the profile, which fills most of the band."""
        return 20.0 * (2 * width + 1) * system.size

    def factorise(self, system: System, matrix: sparse.coo_array, width: int) -> Operator:
        rows, solver = Rows(np.zeros(system.size, dtype=int), Team()), petsc().KSP().create()
        solver.setOperators(sparse_matrix(matrix.tocsr(), rows.sizes))
        defaults = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_ordering_type": "natural"}
        with (
            self.options.defaults(defaults | {"pc_factor_zeropivot": "1e-300", "ksp_rtol": 1e-10}),
            self.options.explained(),
        ):
            solver.setFromOptions()
            solver.setUp()
        solve = partial(solve_columns, solver, rows, self.options)
        # This LU exchanges no rows, so its factors are checked.
        right_side = matrix @ np.random.default_rng(0).standard_normal((system.size, 1)) + 0j
        residual = np.linalg.norm(matrix @ solve(right_side) - right_side) / np.linalg.norm(right_side)
        if not residual <= RESIDUAL_LIMIT:
            raise SolveError(f'PETSc\'s LU left a residual of {residual:.1g}. Set solver.backend = "petsc-direct".')
        return solve if system.is_complex else partial(in_pairs, solve)
