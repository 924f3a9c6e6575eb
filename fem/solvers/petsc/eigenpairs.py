"""A lossless cavity's modes by SLEPc's Krylov–Schur iteration, shifted and inverted.

A Krylov space holds one field of each degenerate family. So the search is repeated, from a new start and with all that
it has found deflated, until it finds nothing nearer than the last wanted mode.
"""

import numpy as np

from fem.solvers.backend import ShiftedProblem
from fem.solvers.petsc.ksp import Shell
from fem.solvers.petsc.rows import Rows
from fem.solvers.petsc.runtime import Options, petsc, slepc
from mesh_tools.core.arrays import Array

MOST_RESTARTS = 30


def slepc_modes(options: Options, tolerance: float, problem: ShiftedProblem) -> Array:
    """(unknowns, about `count`): fields that span the wanted modes, to about `tolerance`."""
    rows, random = Rows.of(problem.mass), np.random.default_rng(0)
    size, wanted = problem.mass.size, problem.count
    if problem.available < 4 * wanted + 30:  # too few fields for a Krylov space; the caller's basis soon holds them all
        return np.zeros((size, 0))

    assert problem.mass.space
    smoothness = 0.1 ** problem.mass.space.levels[:, None]  # low orders hold most of a mode
    matrix = Shell(problem.step, rows, real=True).matrix()
    found: list = []
    values = np.zeros(0)
    for search in range(wanted + 1):
        solver, start = slepc().EPS().create(), matrix.createVecRight()
        start.array[:] = problem.step(random.standard_normal((size, 1)) * smoothness)[rows.own, 0]
        count = max(wanted - len(values), 1)
        solver.setOperators(matrix)
        solver.setProblemType(slepc().EPS.ProblemType.NHEP)
        solver.setWhichEigenpairs(slepc().EPS.Which.LARGEST_MAGNITUDE)
        solver.setDimensions(count, 2 * count + 8)
        solver.setTolerances(tolerance if search == 0 else max(tolerance, 1e-3), MOST_RESTARTS)
        solver.setInitialSpace([start])
        if found:
            solver.setDeflationSpace(found)
        with options.explained():
            solver.setFromOptions()
            solver.solve()
        new = np.array([problem.shift + (1 / solver.getEigenvalue(i)).real for i in range(solver.getConverged())])
        complete = len(new) == 0 or _is_beyond(problem, new[0], values)
        if len(new):
            found, values = found + solver.getInvariantSubspace(), np.concatenate([values, new])
        solver.destroy()
        if complete or len(found) + 20 > problem.available:
            break
    own = np.column_stack([np.zeros((len(rows.own), 0), complex), *(vector.array_r for vector in found)])
    for part in matrix, *found:
        part.destroy()
    petsc().garbage_cleanup()
    return rows.whole(own)


def _is_beyond(problem: ShiftedProblem, nearest: float, values: Array) -> bool:
    """Whether the wanted values of k² are all nearer to the shift than the `nearest` one that was not yet found."""
    if len(values) < problem.count:
        return False
    centre = np.sqrt(problem.target)
    reach = np.sort(abs(np.sqrt(abs(values)) - centre))[problem.count - 1]
    return bool(abs(nearest - problem.shift) >= (centre + reach) ** 2 - problem.shift)
