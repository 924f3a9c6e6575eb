"""A small basis that holds a cross-section's modes over a whole band.

With ρ = γ²u, the modes solve (S − E) e − T G ρ = γ² T e and Gᵀ E e + Z ρ = 0, which has no spurious solution. The basis
for e is made of the gradients of the basis for ρ and of fields without divergence, so the projected problem has none
either.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fem.errors import SolveError
from fem.operators.form import real_if_possible
from fem.operators.parts import product
from fem.ports.cross_section import CrossSection
from fem.ports.dominant import dominant_pairs
from mesh_tools.core.arrays import Array, ComplexArray, RealArray

LOOSE = 2e-2  # the accuracy of the modes that only terminate a port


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


def _shift(section: CrossSection, wavenumbers: RealArray) -> RealArray:
    """Below every γ²: no wave is slower than in the densest medium."""
    return -1.1 * section.index_squares.max() * wavenumbers**2 - 3 / section.diameter**2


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


def _static_fields(section: CrossSection) -> RealArray:
    """Of the signal conductors in vacuum, orthonormal under T.

    An open line's modes are those most like them. γ² cannot tell: a PML's deep cells have modes as slow as any wave.
    """
    (fields, gradient), gram = section.signal_gradients, section.turned_mass.real
    fields = fields - gradient @ sparse_solver(gradient.T @ gram @ gradient)(gradient.T @ (gram @ fields))
    return _extension(fields[:, :0], fields, gram, 0.0)


@dataclass(frozen=True, eq=False)
class GuideBasis:
    """`transverse` is orthonormal under T. The scalars' gradients come first; the first `curl_free` have no curl.

    lines: an open section's static fields, on `transverse`.
    """

    section: CrossSection
    scalars: RealArray
    transverse: RealArray
    gradients: int
    curl_free: int
    lines: RealArray | None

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
        return vectors.T @ turned, gradient, transverse, axial

    def eigenpairs(self, wavenumbers: RealArray, count: int) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """γ² (frequencies, modes) by ascending real part, and the coefficients of e and ρ (frequencies, ·, modes)."""
        mass, gradient, transverse, axial = self._projected
        if self.section.is_uniform and len(wavenumbers) > 1:  # the modes keep their shapes, and γ² + k²εμ its value
            squares, e, divergence = self.eigenpairs(wavenumbers[-1:], count)
            media = self.section.weights(wavenumbers) @ (transverse[:, 0, 0] / mass[0, 0])
            return squares + (media[-1] - media)[:, None], e.repeat(len(media), 0), divergence.repeat(len(media), 0)
        weights = real_if_possible(self.section.weights(wavenumbers))
        filled, size = np.tensordot(weights, transverse, 1), len(mass)
        shifts, per_square = (
            _shift(self.section, wavenumbers)[:, None],
            self.section.raised(wavenumbers)[:, None, None] ** -2,
        )
        # Inverting keeps the low modes accurate beside the huge eigenvalues that tiny cells bring.
        first = [
            self.curl_curl - filled - shifts[..., None] * mass,
            np.broadcast_to(-mass @ gradient, (len(filled), *gradient.shape)),
        ]
        second = [gradient.T @ filled * per_square, np.tensordot(weights, axial, 1) * per_square]
        images = np.linalg.solve(np.block([first, second]), np.pad(mass, [(0, gradient.shape[1]), (0, 0)]))
        if self.lines is None:
            inverses, vectors = dominant_pairs(images[:, :size], count)
        else:
            inverses, vectors = np.linalg.eig(images[:, :size])
            chosen = np.argsort(-np.linalg.norm(self.lines.T @ vectors, axis=1), axis=1)[:, :count]
            inverses, vectors = np.take_along_axis(inverses, chosen, 1), np.take_along_axis(vectors, chosen[:, None], 2)
        squares = shifts + 1 / np.where(inverses == 0, 1e-300, inverses)
        chosen = np.argsort(squares.real, axis=1, kind="stable")
        squares, vectors = np.take_along_axis(squares, chosen, 1) + 0j, np.take_along_axis(vectors, chosen[:, None], 2)
        modes = images @ vectors * (squares - shifts)[:, None]
        return squares, modes[:, :size], modes[:, size:]


class _Shifted:
    """The guide's equations at one wavenumber, factorised at a shift below every γ²."""

    def __init__(self, section: CrossSection, wavenumber: float, shift: float | None = None) -> None:
        self.section, self.wavenumber = section, section.raised(np.array([wavenumber]))[0]
        self.shift = shift or float(_shift(section, np.array(wavenumber)))
        weights = section.weights(np.array([wavenumber]))[0]
        filled, axial = weighted_sum(weights, section.transverse), weighted_sum(weights, section.axial)
        mass, gradient = section.turned_mass, section.gradient
        first = [section.curl_curl - filled - self.shift * mass, -mass @ gradient]
        second = [gradient.T @ filled / self.wavenumber**2, axial / self.wavenumber**2]
        self._solve = sparse_solver(sparse.block_array([first, second]) if section.scalars.size else first[0])

    def step(self, fields: Array) -> Array:
        """e above ρ, after one inverse iteration. A mode is only divided by γ² − shift."""
        return self.solve(self.section.turned_mass @ fields)

    def solve(self, loads: Array) -> Array:
        return self._solve(np.pad(loads, [(0, self.section.scalars.size), (0, 0)]))

    def _likeness(self, fields: Array, lines: RealArray) -> RealArray:
        images = self.section.turned_mass.real @ fields
        return np.linalg.norm(lines.T @ images, axis=0) / np.sqrt(abs((fields.conj() * images).sum(axis=0)))

    def arnoldi(
        self, width: int, goals: Callable[[ComplexArray], RealArray], count: int, lines: RealArray | None = None
    ) -> tuple[Array, Array]:
        """γ², and e above ρ, of the modes nearest to the shift, or else most like the `lines`.

        Blocks find every copy of a degenerate mode.
        """
        size = self.section.space.size
        basis, images = np.zeros((size, 0)), np.zeros((size + self.section.scalars.size, 0))
        block = np.random.default_rng(0).standard_normal((size, min(size, width)))
        block = self.step(self.step(block)[:size])[:size] if lines is None else self.step(lines)[:size]
        next_check = 3 * count + 24
        while True:
            block = block[:, : size - basis.shape[1]]
            for _ in range(2):
                block = np.linalg.qr(block - basis @ (basis.conj().T @ block))[0]
            basis, images = np.hstack([basis, block]), np.hstack([images, self.step(block)])
            block = images[:size, -block.shape[1] :]
            if basis.shape[1] >= min(next_check, size):
                values, vectors = np.linalg.eig(basis.conj().T @ images[:size])
                merits = abs(values) if lines is None else self._likeness(basis @ vectors, lines)
                chosen = np.argsort(-merits, kind="stable")[:count]
                squares, modes = self.shift + 1 / values[chosen], product(images, vectors[:, chosen]) / values[chosen]
                errors = np.linalg.norm(modes[:size] - product(basis, vectors[:, chosen]), axis=0)
                if (errors < goals(squares) / 5).all() or basis.shape[1] == size:
                    return squares, modes
                if basis.shape[1] > 30 * count + 500:
                    raise SolveError(f"The modes of {self.section.key} did not converge. Ask for more modes there.")
                next_check = int(1.35 * basis.shape[1])


def lowest_squares(section: CrossSection, wavenumber: float, count: int) -> RealArray:
    """Roughly, the real part of the first modes' γ²; infinite for those that the space does not hold."""
    squares = np.zeros(0)
    if section.space.size:
        squares = _Shifted(section, wavenumber).arnoldi(3, lambda values: np.full(len(values), LOOSE), count)[0].real
    return np.r_[np.sort(squares), np.full(count - len(squares), np.inf)]


class GuideSolver:
    """Finds the basis of a cross-section's modes at some wavenumbers."""

    def __init__(self, section: CrossSection, wavenumbers: RealArray) -> None:
        self.section = section
        unit = 1 / (section.diameter * np.sqrt(section.index_squares.max())) if len(section.fillings) == 1 else 0
        # The modes are smooth in k², so those of a small guide span those nearer to DC too.
        self.samples = np.unique(np.maximum(wavenumbers, 0.03 * unit))
        if wavenumbers.min() < 0.03 * unit:
            self.samples = np.union1d(self.samples, [0.2 * unit])
        self.highest = self.samples[-1]
        self.gram = section.turned_mass.real
        laplacian = section.gradient.T @ section.turned_mass @ section.gradient
        scalar_mass = section.axial[0].real / section.diameter**2
        self.scalar_gram = laplacian.real + scalar_mass
        # Without a perfect conductor the potential floats. Pin one vertex, or rounding would swamp its gradient.
        pin = laplacian.diagonal() * (np.arange(section.scalars.size) == 0) * section.is_floating
        laplacian = laplacian + 1e-13 * scalar_mass + sparse.diags_array(pin)
        self.solve_laplace = sparse_solver(laplacian)
        self._solve_real = sparse_solver(laplacian.real) if np.iscomplexobj(laplacian) else self.solve_laplace
        self.harmonics = section.conductor_gradients - section.gradient @ self._potentials(section.conductor_gradients)
        self.lines = _static_fields(section) if section.is_open else None

    def _potentials(self, fields: Array) -> Array:
        """Under the real part of T, so that neither the real nor the imaginary part of the rest holds a gradient."""
        return self._solve_real(self.section.gradient.T @ (self.gram @ fields))

    def divergence_free(self, fields: Array) -> Array:
        gradient = self.section.gradient
        return fields - gradient @ self.solve_laplace(gradient.T @ (self.section.turned_mass @ fields))

    def smoothed(self, loads: Array, square: float, wavenumber: float) -> Array:
        """The fields whose products with T are `loads`, without the modes whose γ² lies far above `square`."""
        return square * _Shifted(self.section, wavenumber, -square).solve(loads)[: len(loads)]

    def _norms(self, fields: Array) -> RealArray:
        return np.sqrt(abs(np.einsum("ij,ij->j", fields.conj(), self.gram @ fields)))

    def _spanning(self, fields: Array, scalars: Array) -> GuideBasis:
        """The smallest basis that holds the fields, and the scalars' gradients, to within 1."""
        held = _extension(scalars.real[:, :0], scalars, self.scalar_gram, 1.0)
        walls = [matrix for matrix, f in zip(self.section.axial, self.section.fillings, strict=True) if f.is_wall]
        if walls:  # only tests that vanish on a good conductor can rule out a spurious gradient
            inside = np.sum([abs(matrix.diagonal()) for matrix in walls], axis=0) == 0
            held = np.hstack([held, _extension(held, held * inside[:, None], self.scalar_gram, 1e-9)])
        vectors, counts = fields.real[:, :0], []
        harmonics = self.harmonics / self._norms(self.harmonics)
        for more, least in (self.section.gradient @ held, 1e-7), (harmonics, 1e-7), (fields, 1.0):
            vectors = np.hstack([vectors, _extension(vectors, more, self.gram, least)])
            counts.append(vectors.shape[1])
        lines = None if self.lines is None else vectors.T @ (self.gram @ self.lines)
        return GuideBasis(self.section, held, vectors, counts[0], counts[1], lines)

    def basis(self, count: int, wanted: int, accuracy: float) -> GuideBasis:
        """For `count` modes. The first `wanted` are held to a relative `accuracy`, and the others as they matter.

        Modes are solved for at the band's ends, and then in the middle of each stretch that the basis fails to hold.
        """
        section, size = self.section, self.section.space.size

        def goals(squares: ComplexArray) -> RealArray:
            others = np.where(squares.real < 0, min(10 * accuracy, LOOSE), LOOSE)
            return np.where(np.argsort(np.argsort(squares.real)) < wanted, accuracy, others)

        basis, fields, scalars = None, [], []
        if section.is_floating:  # without the constant, a gradient whose potential is level on the walls is a mode
            constant = section.scalars.slots < len(section.dof_map.simplices.points)
            scalars.append(1e12 * constant[:, None] / np.sqrt(constant @ (self.scalar_gram @ constant)))
        last = len(self.samples) - 1
        waiting = [(last, last, last)] + [(0, 0, last)] * (last > 0 and not section.is_uniform)
        while waiting:
            low, here, high = waiting.pop(0)
            shifted = _Shifted(section, self.samples[here])
            if basis:
                squares, e, _ = (part[0] for part in basis.eigenpairs(self.samples[here : here + 1], count))
                guesses = product(basis.transverse, e)
                misses = self._norms(shifted.step(guesses)[:size] * (squares - shifted.shift) - guesses)
                if low < here and (misses < 3 * goals(squares) * self._norms(guesses)).all():
                    continue
            squares, modes = shifted.arnoldi(max(3, self.harmonics.shape[1] + 1), goals, count, self.lines)
            # A good conductor magnifies whatever the basis misses of the fields along it.
            weights = section.weights(self.samples[here : here + 1])[0]
            stiffness = 1 + section.diameter * abs(weights) @ [filling.is_wall for filling in section.fillings]
            held = np.maximum(goals(squares) / stiffness, 1e-11)
            modes = real_if_possible(modes * 2 / (self._norms(modes[:size]) * held))
            potentials = self._potentials(modes[:size])
            fields.append(modes[:size] - section.gradient @ potentials)
            scalars.append(potentials)
            scalars.append(modes[size:] / np.maximum(abs(squares), section.index_squares.min() * shifted.wavenumber**2))
            basis = self._spanning(np.hstack(fields), np.hstack(scalars))
            waiting += [(a, (a + b) // 2, b) for a, b in ((low, here), (here, high)) if b - a > 1]
        assert basis
        return basis
