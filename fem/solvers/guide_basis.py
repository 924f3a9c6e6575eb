"""A small basis that holds a cross-section's modes over a whole band.

With ρ = γ²u, the modes solve (S − E) e − T G ρ = γ² T e and Gᵀ E e + Z ρ = 0, which has no spurious solution. The basis
for e contains the gradients of the basis for ρ, so the projected problem has none either.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fem.operators.cross_section import CrossSection
from fem.operators.form import product, real_if_possible
from fem.solvers.backend import SolveError
from mesh_tools.arrays import Array, ComplexArray, RealArray

LOOSE = 2e-2  # the accuracy of the modes that only terminate a port
SAMPLES = 5
MOST_ITERATIONS = 40


def sparse_solver(matrix: sparse.sparray) -> Callable[[Array], Array]:
    if matrix.shape[0] == 0:
        return np.copy
    scale = 1 / np.sqrt(abs(matrix.diagonal()))[:, None]
    scaled = sparse.diags_array(scale[:, 0]) @ matrix @ sparse.diags_array(scale[:, 0])
    lu = splu(scaled.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-3, options={"SymmetricMode": True})

    def solve(right_sides: Array) -> Array:
        if np.iscomplexobj(right_sides) and not np.iscomplexobj(scaled):
            return solve(np.ascontiguousarray(right_sides).view(float)).view(complex)
        return np.ascontiguousarray(scale * lu.solve((scale * right_sides).astype(scaled.dtype)))

    return solve


def weighted_sum(weights: Array, matrices: list[sparse.csr_array]) -> sparse.csr_array:
    parts = [weight * matrix for weight, matrix in zip(real_if_possible(weights), matrices, strict=True)]
    return sum(parts[1:], start=parts[0])


def _extension(old: RealArray, vectors: Array, gram: sparse.sparray, least: float) -> RealArray:
    """Orthonormal directions that extend `old` to hold the vectors to within `least`."""
    new = np.ascontiguousarray(vectors).view(float)
    found = new[:, :0]
    # A Gram matrix resolves six digits or so at a time.
    while True:
        held = np.hstack([old, found])
        for _ in range(2):
            new = new - held @ (held.T @ (gram @ new))
        squares, directions = np.linalg.eigh(new.T @ (gram @ new))
        kept = squares > max(least**2, 1e-10 * squares.max(initial=0))
        if not kept.any():
            return found
        more = new @ (directions[:, kept] / np.sqrt(squares[kept]))
        more -= held @ (held.T @ (gram @ more))
        found = np.hstack([found, more @ np.linalg.inv(np.linalg.cholesky(more.T @ (gram @ more))).T])


@dataclass(frozen=True, eq=False)
class GuideBasis:
    """`transverse` is orthonormal under T. It starts with the scalars' gradients; its first `curl_free` have no curl."""

    section: CrossSection
    scalars: RealArray
    transverse: RealArray
    gradients: int
    curl_free: int

    @cached_property
    def curl_curl(self) -> Array:
        rotational = self.transverse * (np.arange(self.transverse.shape[1]) >= self.curl_free)
        return rotational.T @ (self.section.curl_curl @ rotational)

    @cached_property
    def _projected(self) -> tuple[Array, Array, Array, Array]:
        section, vectors = self.section, self.transverse
        turned = section.turned_mass @ vectors
        gradient = np.linalg.solve(vectors.T @ turned, turned.T @ (section.gradient @ self.scalars))
        gradient[self.gradients :] = 0
        transverse = np.array([vectors.T @ (matrix @ vectors) for matrix in section.transverse])
        axial = np.array([self.scalars.T @ (matrix @ self.scalars) for matrix in section.axial])
        return np.linalg.inv(vectors.T @ turned), gradient, transverse, axial

    def eigenpairs(self, wavenumbers: RealArray, count: int) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """γ² (frequencies, modes) by ascending real part, and the coefficients of e and ρ (frequencies, ·, modes)."""
        inverse_mass, gradient, transverse, axial = self._projected
        weights = real_if_possible(self.section.weights(wavenumbers))
        filled = np.tensordot(weights, transverse, 1)
        divergence = -np.linalg.solve(np.tensordot(weights, axial, 1), gradient.T @ filled)
        squares, vectors = np.linalg.eig(inverse_mass @ (self.curl_curl - filled) - gradient @ divergence)
        # Nearness to the fastest possible wave leaves out the huge values of either sign that lossy walls bring.
        distance = abs(squares + 1.2 * self.section.index_squares.max() * wavenumbers[:, None] ** 2)
        chosen = np.argsort(distance, axis=1, kind="stable")[:, :count]
        ascending = np.argsort(np.take_along_axis(squares.real, chosen, 1), axis=1, kind="stable")
        chosen = np.take_along_axis(chosen, ascending, 1)
        vectors = np.take_along_axis(vectors, chosen[:, None], 2) + 0j
        return np.take_along_axis(squares, chosen, 1) + 0j, vectors, divergence @ vectors


class GuideSolver:
    """Finds bases for a cross-section between two wavenumbers, with one factorisation at the higher."""

    def __init__(self, section: CrossSection, lowest: float, highest: float) -> None:
        self.section = section
        unit = 1 / (section.diameter * np.sqrt(section.index_squares.max()))
        # The modes are smooth in k², so samples from here on span those nearer to DC too.
        self.highest = max(highest, 0.3 * unit if len(section.fillings) == 1 else 0)
        lowest = max(lowest, 0.03 * unit if len(section.fillings) == 1 else 0)
        nodes = (1 + np.cos(np.linspace(0, np.pi, SAMPLES))) / 2
        self.samples = np.sqrt(lowest**2 + (self.highest**2 - lowest**2) * nodes)
        if section.is_uniform or lowest == self.highest:
            self.samples = self.samples[:1]
        elif len(section.fillings) > 1 and self.samples[-2] > 4 * lowest:
            self.samples = np.r_[self.samples[:-1], np.geomspace(self.samples[-2], lowest, SAMPLES)[1:]]
        self.shift = -1.2 * section.index_squares.max() * self.highest**2 - 1 / section.diameter**2
        self.gram = section.turned_mass.real
        self.laplacian = section.gradient.T @ section.turned_mass @ section.gradient
        self.scalar_mass = section.axial[0].real / section.diameter**2
        self.solve_laplace = sparse_solver(self.laplacian + 1e-13 * self.scalar_mass)
        self._solve = self.shifted_solver(self.highest, self.shift)
        self.harmonics = self.divergence_free(section.conductor_gradients)

    def divergence_free(self, fields: Array) -> Array:
        gradient = self.section.gradient
        return fields - gradient @ self.solve_laplace(gradient.T @ (self.section.turned_mass @ fields))

    def shifted_solver(self, wavenumber: float, shift: float) -> Callable[[Array], Array]:
        """Solves for e above ρ; the second equation is divided by k²."""
        section = self.section
        weights = section.weights(np.array([wavenumber]))[0]
        filled, axial = weighted_sum(weights, section.transverse), weighted_sum(weights, section.axial)
        mass, gradient = section.turned_mass, section.gradient
        first = [section.curl_curl - filled - shift * mass, -mass @ gradient]
        if section.scalars.size == 0:
            return sparse_solver(first[0])
        return sparse_solver(sparse.block_array([first, [gradient.T @ filled / wavenumber**2, axial / wavenumber**2]]))

    def _arnoldi(self, count: int) -> tuple[Array, Array]:
        """Rough e and ρ of the modes nearest to the shift. Blocks find every copy of a degenerate mode."""
        section, size = self.section, self.section.space.size
        width = min(size, max(4, self.harmonics.shape[1] + 2))

        def step(fields: Array) -> Array:
            return self._solve(np.pad(section.turned_mass @ fields, [(0, section.scalars.size), (0, 0)]))

        basis, images = np.zeros((size, 0)), np.zeros((size + section.scalars.size, 0))
        block = step(step(np.random.default_rng(0).standard_normal((size, width)))[:size])[:size]
        next_check = 4 * count
        while True:
            block = block[:, : size - basis.shape[1]]
            for _ in range(2):
                block = np.linalg.qr(block - basis @ (basis.conj().T @ block))[0]
            basis, images = np.hstack([basis, block]), np.hstack([images, step(block)])
            block = images[:size, -block.shape[1] :]
            if basis.shape[1] >= min(next_check, size):
                values, vectors = np.linalg.eig(basis.conj().T @ images[:size])
                chosen = np.argsort(-abs(values), kind="stable")[:count]
                modes = product(images, vectors[:, chosen]) / values[chosen]
                error = np.linalg.norm(modes[:size] - product(basis, vectors[:, chosen]), axis=0).max()
                if error < LOOSE / 10 or basis.shape[1] >= min(size, 20 * count + 100):
                    return modes[:size], modes[size:]
                next_check = int(1.4 * basis.shape[1])

    def _norms(self, fields: Array) -> RealArray:
        return np.sqrt(abs(np.einsum("ij,ij->j", fields.conj(), self.gram @ fields)))

    def _spanning(self, fields: Array, scalars: Array, old: GuideBasis | None = None) -> GuideBasis:
        """The smallest basis, beyond `old`, that holds the fields and the scalars' gradients to within 1."""
        section = self.section
        held = old.scalars if old else scalars.real[:, :0]
        held = np.hstack([held, _extension(held, scalars, self.laplacian.real + self.scalar_mass, 1.0)])
        vectors = _extension(fields.real[:, :0], section.gradient @ held, self.gram, 1e-7)
        gradients = vectors.shape[1]
        vectors = np.hstack([vectors, _extension(vectors, self.harmonics / self._norms(self.harmonics), self.gram, 1e-7)])
        curl_free = vectors.shape[1]
        if old:
            vectors = np.hstack([vectors, _extension(vectors, old.transverse[:, old.curl_free :], self.gram, 1e-9)])
        return GuideBasis(section, held, np.hstack([vectors, _extension(vectors, fields, self.gram, 1.0)]), gradients, curl_free)

    def basis(self, count: int, exact: int, accuracy: float) -> GuideBasis:
        """For `count` modes, of which the first `exact` and all that propagate are held to a relative `accuracy`."""
        section, size = self.section, self.section.space.size
        fields, scalars = self._arnoldi(count)
        scale = 1 / (self._norms(fields) * LOOSE / 10)
        basis = self._spanning(fields * scale, scalars * scale / abs(self.shift))
        weights = np.repeat(section.weights(self.samples), count, axis=0).T
        wavenumbers = np.repeat(self.samples, count)
        for _ in range(MOST_ITERATIONS):
            squares, *coefficients = basis.eigenpairs(self.samples, count)
            if squares.shape[1] < count:
                raise SolveError(f"The modes of {section.key} could not be told apart. Refine the mesh there.")
            precise = np.arange(count) < max(exact, (squares.real < 0).sum(axis=1).max())
            goals = np.tile(np.where(precise, accuracy, LOOSE), len(self.samples))
            fields = real_if_possible(product(basis.transverse, np.hstack(coefficients[0]) / goals))
            scalars = real_if_possible(product(basis.scalars, np.hstack(coefficients[1]) / goals))
            squares = real_if_possible(squares.ravel())
            rows = list(zip(real_if_possible(weights), section.transverse, section.axial, strict=True))
            filled = sum(weight * (matrix @ fields) for weight, matrix, _ in rows)
            first = section.curl_curl @ fields - filled - section.turned_mass @ (fields * squares + section.gradient @ scalars)
            second = section.gradient.T @ filled + sum(weight * (matrix @ scalars) for weight, _, matrix in rows)
            corrections = self._solve(np.vstack([first, second / wavenumbers**2]))
            per_square = 1 / np.maximum(abs(squares), 1e-2 / section.diameter**2)
            larger = self._spanning(corrections[:size], corrections[size:] * per_square, basis)
            if larger.transverse.shape == basis.transverse.shape and larger.scalars.shape == basis.scalars.shape:
                return self._spanning(3 * fields, 3 * scalars * per_square)
            basis = larger
        raise SolveError(f"The modes of {section.key} did not converge. Sweep a narrower band.")
