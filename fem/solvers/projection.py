"""The driven problem (A(k) + jk B L Bᵀ) x = B a, projected on a small basis; see `fem.ports.excitation`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, eigh

from fem.operators.parts import product
from fem.solvers.subspace import Subspace
from fem.threads import chunks, in_threads
from mesh_tools.core.arrays import Array, ComplexArray, IntArray, RealArray

DIAGONALISED_FROM = 40  # basis vectors


@dataclass(frozen=True, eq=False)
class Correction:
    """A becomes A − Wᵀ G W, with W = Σ weights[frequency, i] tests[i]; and each column of B is scaled.

    tests: (terms, rank, basis). gram: G (rank, rank). scales: (frequencies, all modes).
    """

    weights: Array
    tests: Array
    gram: Array
    scales: Array

    def at(self, frequencies: IntArray | slice) -> Array:
        """W (frequencies, rank, basis)."""
        return np.tensordot(self.weights[frequencies], self.tests, 1)


@dataclass(frozen=True, eq=False)
class ProjectedSystem:
    """A is Σ weights[frequency, term] matrices[term]. Each port's B is its `loads` times its `mixes[frequency]`.

    `matched` is L (frequencies, all modes), and `driven` are the modes that are excited in turn. `is_graded`: the basis
    vectors' stiffnesses differ hugely, as they do near DC. `pencil`: the places of K and M, if they are the only terms.
    """

    wavenumbers: RealArray
    weights: ComplexArray
    matrices: Array
    loads: Sequence[Array]
    mixes: Sequence[Array]
    matched: Array
    driven: IntArray
    is_graded: bool
    pencil: tuple[int, int] | None

    @cached_property
    def _modes(self) -> tuple[RealArray, RealArray] | None:
        """The eigenvalues and vectors of a real K and M, after which a frequency costs no factorisation."""
        size = self.matrices.shape[1]
        if self.pencil is None or np.iscomplexobj(self.matrices) or self.is_graded:
            return None
        try:
            is_large = size >= max(DIAGONALISED_FROM, 2 * self.matched.shape[1])
            return eigh(*self.matrices[list(self.pencil)]) if is_large else None
        except LinAlgError:
            return None

    def _inverse_times(self, frequencies: IntArray, right_sides: Array, columns: Array, middle: Array) -> ComplexArray:
        """Solves with A plus columns × middle × columnsᵀ."""
        weights = self.weights[frequencies]
        if self.pencil is None or self._modes is None:
            system = np.tensordot(weights, self.matrices, 1) + columns @ middle @ columns.swapaxes(1, 2)
            scale = 1 / np.sqrt(abs(weights) @ abs(self.matrices.diagonal(axis1=1, axis2=2)))[:, :, None]
            system *= scale * scale.swapaxes(1, 2)
            return scale * np.linalg.solve(system, scale * right_sides)
        (values, vectors), (stiffness, mass) = self._modes, weights.T[list(self.pencil), :, None]
        diagonal = (stiffness * values + mass * (1 + 1e-14j))[:, :, None]  # never quite a pole
        modal, plain = product(vectors.T, columns), product(vectors.T, right_sides) / diagonal
        tested = middle @ modal.swapaxes(1, 2)
        modal = modal / diagonal
        return product(
            vectors, plain - modal @ np.linalg.solve(np.eye(middle.shape[1]) + tested @ modal, tested @ plain)
        )

    def couplings(self, frequencies: IntArray) -> ComplexArray:
        """B (frequencies, basis, all modes)."""
        parts = [loads @ mix[frequencies] for loads, mix in zip(self.loads, self.mixes, strict=True)]
        return np.concatenate([np.zeros((len(frequencies), self.matrices.shape[1], 0), complex), *parts], axis=2)

    def solve(
        self, frequencies: IntArray, correction: Correction | None = None, newest: int = 0
    ) -> tuple[ComplexArray, ComplexArray]:
        """Coefficients (frequencies, basis, ·) and voltages Bᵀ x (frequencies, all modes, ·) for each driven mode.

        With `newest`, as many columns follow with what that many last basis vectors add to them.
        """
        size, driven, _ = self.matrices.shape[1], len(self.driven), self._modes

        def some(rows: slice) -> tuple[ComplexArray, ComplexArray]:
            here, modes = frequencies[rows], self.matched.shape[1]
            columns = ports = self.couplings(here) * (correction.scales[here, None] if correction else 1)
            middle = 1j * self.wavenumbers[here, None, None] * self.matched[here, None] * np.eye(modes)
            if correction:
                columns = np.concatenate([ports, correction.at(here).swapaxes(1, 2)], axis=2)
                middle = np.pad(middle, [(0, 0), *[(0, len(correction.gram))] * 2])
                middle[:, modes:, modes:] = -correction.gram
            last = np.broadcast_to(np.eye(size)[:, size - newest :], (len(here), size, newest))
            found = self._inverse_times(here, np.concatenate([ports[:, :, self.driven], last], axis=2), columns, middle)
            if newest:
                found, images = found[:, :, :driven], found[:, :, driven:]
                found = np.concatenate([found, images @ np.linalg.solve(images[:, -newest:], found[:, -newest:])], 2)
            return found, ports.swapaxes(1, 2) @ found

        cost = size * (size if self._modes is None else 2 * self.matched.shape[1])
        coefficients, voltages = zip(*in_threads(some, chunks(len(frequencies), cost, 60_000)), strict=True)
        return np.concatenate(coefficients), np.concatenate(voltages)

    def solve_for(self, frequency: int, loads: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """Coefficients (basis, columns) and voltages (all modes, columns) under any projected loads."""
        ports = self.couplings(here := np.array([frequency]))
        middle = 1j * self.wavenumbers[frequency] * np.diag(self.matched[frequency])[None]
        coefficients = self._inverse_times(here, loads[None], ports, middle)[0]
        return coefficients, ports[0].T @ coefficients

    def currents(self, frequencies: IntArray, voltages: ComplexArray) -> ComplexArray:
        """a − jk L Bᵀ x, which the ports impress."""
        incoming = np.eye(self.matched.shape[1])[:, self.driven]
        return incoming - 1j * (self.wavenumbers[:, None] * self.matched)[frequencies, :, None] * voltages


@dataclass(frozen=True, eq=False)
class Band:
    """Some of a sweep's `frequencies`, and the `model` on their `vectors` of its basis."""

    frequencies: IntArray
    vectors: slice
    model: ProjectedSystem


@dataclass(frozen=True, eq=False)
class Response:
    """Solutions x for each driven mode, as `coefficients` (frequencies, basis, driven) on `basis`.

    voltages: Bᵀ x (frequencies, all modes, driven).
    currents: a − jk L Bᵀ x, which the ports impress.
    errors: what the projection leaves in S (frequencies).
    """

    basis: Subspace
    wavenumbers: RealArray
    coefficients: ComplexArray
    voltages: ComplexArray
    currents: ComplexArray
    errors: RealArray
    bands: tuple[Band, ...] = ()

    def corrected(self, correction: Correction) -> "Response":
        """Solved anew rather than to first order, so that a resonance moves however narrow it is."""
        coefficients, voltages, currents = map(np.zeros_like, (self.coefficients, self.voltages, self.currents))
        for band in self.bands:
            here, rows = band.frequencies, np.arange(len(band.frequencies))
            tests = correction.tests[:, :, band.vectors]
            own = Correction(correction.weights[here], tests, correction.gram, correction.scales[here])
            coefficients[here, band.vectors], voltages[here] = band.model.solve(rows, own)
            currents[here] = band.model.currents(rows, voltages[here])
        return replace(self, coefficients=coefficients, voltages=voltages, currents=currents)
