"""Flexible block GMRES, in the adaptive "simpler" form of Jiránek and Rozložník (2010).

All columns search one space, so a resonance that the preconditioner misses is found once for all of them.
"""

import numpy as np

from fem.errors import SolveError
from fem.solvers.columns import Operator
from mesh_tools.core.arrays import Array

RESTART = 60
MOST_ITERATIONS = 600
GOOD_PROGRESS = 0.9  # a residual that fell less would give nearly the same direction again


def not_converged(size: int, iterations: int, reason: str) -> SolveError:
    return SolveError(
        f"The Krylov solve of {size:,} unknowns did not converge in {iterations} iterations: {reason}. "
        "Use a direct solver.backend, or move the frequency a little."
    )


def _orthonormalising(vectors: Array, lengths: Array) -> Array:
    """The mixture that makes the columns orthonormal, less what is rounding beside their former `lengths`."""
    lengths = np.where(lengths > 0, lengths, 1)
    squares, directions = np.linalg.eigh(vectors.conj().T @ vectors / np.outer(lengths, lengths))
    kept = squares > max(1e-12 * squares.max(initial=0), 1e-26)
    return directions[:, kept] / np.sqrt(squares[kept]) / lengths[:, None]


def gmres(apply: Operator, precondition: Operator, right_sides: Array, tolerance: float) -> tuple[Array, int]:
    """Solutions whose residuals are within `tolerance` of each right side's length, and the iterations taken."""
    solutions, residuals = np.zeros_like(right_sides), right_sides.copy()
    lengths = np.linalg.norm(residuals, axis=0)
    goals, iterations, stalled = tolerance * lengths, 0, False
    searched: list[tuple[Array, Array]] = []
    while not (lengths <= goals).all():
        if iterations == MOST_ITERATIONS or not np.isfinite(lengths).all():
            worst = (lengths[goals > 0] / goals[goals > 0]).max() * tolerance
            raise not_converged(len(solutions), iterations, f"its residual is {worst:.1g}, not {tolerance:.1g}")
        active = lengths > goals
        sources = searched[-1][1] if stalled else residuals @ _sources(residuals, lengths, active)
        directions = precondition(sources)
        images, iterations = apply(directions), iterations + 1
        before = np.linalg.norm(images, axis=0)
        if not np.isfinite(before).all():
            raise not_converged(len(solutions), iterations, "the system is singular")
        for old_directions, old_images in searched:
            overlap = (images.conj().T @ old_images).conj().T
            images -= old_images @ overlap
            directions -= old_directions @ overlap
        mix = _orthonormalising(images, before)
        directions, images = directions @ mix, images @ mix
        steps = images.conj().T @ residuals
        solutions += directions @ steps
        residuals -= images @ steps
        searched.append((directions, images))
        previous, lengths = lengths, np.linalg.norm(residuals, axis=0)
        stalled = bool((lengths > GOOD_PROGRESS * previous)[active].all())
        drifted = (lengths <= goals).all() and (tolerance < 1e-4 or iterations > 20)
        if drifted or len(searched) == RESTART or mix.size == 0:
            residuals, searched, stalled = right_sides - apply(solutions), [], False
            lengths = np.linalg.norm(residuals, axis=0)
    return solutions, iterations


def _sources(residuals: Array, lengths: Array, active: Array) -> Array:
    """The mixture that gives an orthonormal basis of the active residuals."""
    return np.eye(len(active))[:, active] @ _orthonormalising(residuals[:, active], lengths[active])
