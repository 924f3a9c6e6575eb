"""Runs a PETSc solver on whole vectors, and refuses what did not converge."""

from typing import Any

import numpy as np

from fem.errors import SolveError
from fem.parallel import communicator
from fem.solvers.columns import Operator, by_parts
from fem.solvers.petsc.mumps import mumps_failure, mumps_status
from fem.solvers.petsc.rows import Rows
from fem.solvers.petsc.runtime import Options, petsc
from mesh_tools.core.arrays import Array
from mesh_tools.core.process_state import kept_signals


class Shell:
    """An operator on whole (unknowns, `width`) arrays, as the context of a PETSc matrix or preconditioner."""

    def __init__(self, operator: Operator, rows: Rows, width: int = 1, *, real: bool) -> None:
        self._operator, self._rows, self._width, self._real = operator, rows, width, real

    def mult(self, _: Any, given: Any, result: Any) -> None:
        whole = self._rows.whole(given.array_r.reshape(-1, self._width))
        if self._real and not whole.imag.any():  # a lone real column then costs no more than one
            whole = np.ascontiguousarray(whole.real)
        images = by_parts(self._operator, whole) if self._real else self._operator(whole)
        result.array[:] = images.take(self._rows.own, axis=0).ravel()

    apply = mult

    def matrix(self) -> Any:
        sizes = tuple(self._width * size for size in self._rows.sizes)
        return petsc().Mat().createPython((sizes, sizes), self).setUp()


def set_up(solver: Any, options: Options) -> bool:
    """Prepares a KSP's preconditioner, and tells whether that succeeded on every rank."""
    with options.explained(), kept_signals():
        solver.setUp()
        solver.setUpOnBlocks()
    return not communicator().sum(np.array([abs(solver.pc.getFailedReason())])).any()


def set_up_failure(solver: Any, options: Options) -> Exception:
    size = solver.getOperators()[0].size[0]
    return mumps_failure(mumps_status(solver), size, options) or SolveError(
        f"PETSc could not factorise the system of {size:,} unknowns. {options.cure}"
    )


def require_convergence(solver: Any, size: int, options: Options) -> None:
    reason = solver.getConvergedReason()
    if reason < 0:
        names = vars(petsc().KSP.ConvergedReason)
        name = next((name for name, value in names.items() if name.startswith("DIVERGED") and value == reason), reason)
        raise SolveError(
            f"PETSc's solve of {size:,} unknowns did not converge: {name} after {solver.getIterationNumber()} "
            f"iterations. {options.cure}"
        )


def solve_columns(solver: Any, rows: Rows, options: Options, right_sides: Array) -> Array:
    """For complex (unknowns, columns)."""
    shape = (rows.sizes, (None, right_sides.shape[1]))
    given, found = (petsc().Mat().createDense(shape).setUp() for _ in range(2))
    if len(rows.own):
        given.getDenseArray()[:] = right_sides[rows.own]
    given.assemble()
    found.assemble()
    with options.explained():
        solver.matSolve(given, found)
    require_convergence(solver, len(right_sides), options)
    own = np.array(found.getDenseArray(), order="C") if len(rows.own) else right_sides[:0]
    given.destroy()
    found.destroy()
    return rows.whole(own)
