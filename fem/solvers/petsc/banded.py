"""The banded back end through PETSc: WBRA narrows the band, and PETSc's LU keeps that order."""

from functools import partial

import numpy as np
from scipy import sparse

from fem.operators.system import System
from fem.parallel import Communicator
from fem.solvers.backend import ShiftedProblem, SolverReport
from fem.solvers.banded import BandedBackend
from fem.solvers.columns import Operator
from fem.solvers.petsc.eigenpairs import slepc_modes
from fem.solvers.petsc.ksp import set_up, set_up_failure, solve_columns
from fem.solvers.petsc.rows import Rows, in_pairs, sparse_matrix
from fem.solvers.petsc.runtime import Options, petsc
from mesh_tools.core.arrays import Array


class PetscBandedBackend(BandedBackend):
    name = "petsc-banded"

    def __init__(self, options: str = "") -> None:
        super().__init__()
        self.options = Options(options)
        # This LU exchanges no rows, so it can fail where others do not.
        self.cure = self.options.cure if self.options.text else 'Set solver.backend = "petsc-direct".'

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
        rows, solver = Rows(np.zeros(system.size, dtype=int), Communicator()), petsc().KSP().create()
        solver.setOperators(sparse_matrix(matrix.tocsr(), rows.sizes))
        defaults = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_ordering_type": "natural"}
        with (
            self.options.defaults(defaults | {"pc_factor_zeropivot": "1e-300", "ksp_rtol": 1e-10}),
            self.options.explained(),
        ):
            solver.setFromOptions()
            if not set_up(solver, self.options):
                raise set_up_failure(solver, self.options)
        solve = partial(solve_columns, solver, rows, self.options)
        return solve if system.is_complex else partial(in_pairs, solve)
