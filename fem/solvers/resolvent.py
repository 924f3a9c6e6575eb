"""Solves (A(k) + jk B Bᵀ) x = b at one frequency, for loads that become known one after another.

One rough inverse of A serves them all. Its corrections span a small basis, on which the whole system is projected;
that also takes in the ports' term, which is of low rank.
"""

from collections.abc import Sequence

import numpy as np

from fem.operators.maxwell import Maxwell
from fem.solvers.backend import ROUGH, Backend, SolveError
from fem.solvers.projection import Excitation
from mesh_tools.core.arrays import ComplexArray

MOST_STEPS = 25


def new_directions(basis: ComplexArray, vectors: ComplexArray) -> ComplexArray:
    """Orthonormal columns for the vectors' part outside an orthonormal basis."""
    norms = np.linalg.norm(vectors, axis=0)
    vectors = vectors[:, norms > 0] / norms[norms > 0]
    for least in 1e-6, 1e-2:
        vectors = vectors - basis @ (basis.T @ vectors.conj()).conj()
        squares, directions = np.linalg.eigh(vectors.conj().T @ vectors)
        vectors = vectors @ (directions[:, squares > least**2] / np.sqrt(squares[squares > least**2]))
    return vectors


class Resolvent:
    """`ports` (size, modes) is B."""

    def __init__(
        self, maxwell: Maxwell, excitations: Sequence[Excitation], wavenumber: float, backend: Backend
    ) -> None:
        self.wavenumber, self._system = wavenumber, maxwell.system(wavenumber)
        self._inverse = backend.invert(self._system, ROUGH)
        self._basis = self._images = self.ports = np.zeros((maxwell.space.size, 0), complex)
        for excitation in excitations:
            columns = np.zeros((maxwell.space.size, excitation.mix.shape[2]), complex)
            columns[excitation.rows] = excitation.loads @ excitation.mix[0]
            self.ports = np.hstack([self.ports, columns])
        if excitations:
            self._extend(self._inverse.solve(self.ports))

    def _extend(self, vectors: ComplexArray) -> int:
        if (new := new_directions(self._basis, vectors)).shape[1]:
            images = self._system @ new + 1j * self.wavenumber * self.ports @ (self.ports.T @ new)
            self._basis, self._images = np.hstack([self._basis, new]), np.hstack([self._images, images])
        return new.shape[1]

    def solve(self, loads: ComplexArray, accuracy: float) -> tuple[ComplexArray, ComplexArray]:
        """The solutions, to about this relative accuracy, and their residuals."""
        for _ in range(MOST_STEPS):
            coefficients = np.linalg.solve(self._basis.T @ self._images, self._basis.T @ loads)
            solutions, residuals = self._basis @ coefficients, loads - self._images @ coefficients
            corrections = self._inverse.solve(residuals)
            unsettled = abs(residuals * corrections).sum(axis=0) > accuracy**2 * abs(loads * solutions).sum(axis=0)
            if not unsettled.any() or self._extend(corrections[:, unsettled]) == 0:
                return solutions, residuals
        raise SolveError('The solve did not converge. Try solver.backend = "direct".')
