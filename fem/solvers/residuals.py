"""No solve is taken on trust: a library can return a wrong one and report success."""

import numpy as np

from fem.errors import SolveError
from fem.operators.system import System
from fem.solvers.columns import Operator
from mesh_tools.core.arrays import Array, RealArray

SLACK = 3.0  # the residual that is accepted, over the accuracy that was asked for
LARGEST_RESIDUAL = 0.1  # with more, a study's own corrections may stall, and seem to have converged
ROUNDING = 1e-12  # of the solution's length: what a product with the scaled matrix may leave
SINGULAR = 1e-4  # of the right side's length: if rounding leaves more, the system is as good as singular
LEAST_PROGRESS = 0.5  # of the residual, in one step of refinement


def checked(solve: Operator, system: System, scale: RealArray, accuracy: float, cure: str) -> Operator:
    """`solve`, of the system scaled by `scale` on both sides, refined until its true residual is small.

    Raises SolveError, with the `cure`, if the residual does not fall.
    """
    limit = min(SLACK * accuracy, LARGEST_RESIDUAL)

    def solve_and_check(right_sides: Array) -> Array:
        lengths, before = np.linalg.norm(right_sides, axis=0), np.inf
        solutions = solve(right_sides.copy())
        while True:
            residuals = right_sides - scale[:, None] * (system @ (scale[:, None] * solutions))
            left = np.linalg.norm(residuals, axis=0)
            goals = limit * lengths + np.minimum(ROUNDING * np.linalg.norm(solutions, axis=0), SINGULAR * lengths)
            short = np.flatnonzero(~(np.isfinite(left) & (left <= goals)))
            if not len(short):
                return solutions
            worst = (left / lengths)[short].max()
            if not worst < LEAST_PROGRESS * before:
                raise SolveError(
                    f"The solve of {system.size:,} unknowns did not converge: it left {worst:.2g} of the residual. "
                    f"{cure}"
                )
            before = worst
            solutions[:, short] += solve(residuals.take(short, axis=1) / left[short]) * left[short]

    return solve_and_check
