"""A growing real basis, with an operator's terms projected on it.

The eigenvalue and sweep solvers both solve a small projected problem, then add preconditioned residuals. They need
only a rough inverse, and a real basis keeps the small problem reciprocal and passive.
"""

import numpy as np
from scipy.linalg import block_diag, qr

from fem.operators.parts import product
from fem.operators.terms import Role, Term, place_of, require_symmetry
from mesh_tools.core.arrays import Array, ComplexArray, IntArray, RealArray


def real_directions(vectors: Array, least: float) -> RealArray:
    """Orthonormal columns that span the real and imaginary parts, down to `least` of a column's norm."""
    norms = np.linalg.norm(vectors, axis=0)
    vectors = vectors[:, norms > 0] / norms[norms > 0]
    return _orthonormal(np.ascontiguousarray(vectors).view(float), least)


def complex_directions(vectors: Array, least: float) -> Array:
    """Orthonormal columns that span the vectors, down to `least` of a column's norm."""
    norms = np.linalg.norm(vectors, axis=0)
    return _orthonormal(vectors[:, norms > 0] / norms[norms > 0], least)


def new_directions(basis: ComplexArray, vectors: ComplexArray) -> ComplexArray:
    """Orthonormal columns for the vectors' part outside an orthonormal basis."""
    norms = np.linalg.norm(vectors, axis=0)
    vectors = vectors[:, norms > 0] / norms[norms > 0]
    for least in 1e-6, 1e-2:
        vectors = vectors - basis @ (basis.T @ vectors.conj()).conj()
        squares, directions = np.linalg.eigh(vectors.conj().T @ vectors)
        vectors = vectors @ (directions[:, squares > least**2] / np.sqrt(squares[squares > least**2]))
    return vectors


def leading_columns(columns: Array, count: int) -> IntArray:
    """The largest column, then the largest outside its span, and so on: the first pivots of a QR factorisation."""
    return qr(columns, mode="r", pivoting=True, check_finite=False)[1][:count]


def _orthonormal(vectors: Array, least: float) -> Array:
    squares, directions = np.linalg.eigh(vectors.T.conj() @ vectors)
    kept = squares > least**2
    return vectors @ (directions[:, kept] / np.sqrt(squares[kept]))


class _Rows:
    """A matrix that grows by rows, without copying them at each step."""

    def __init__(self, length: int, dtype: type) -> None:
        self._store: Array = np.empty((0, length), dtype)
        self.used = self._store

    def append(self, rows: Array) -> None:
        old, new = len(self.used), len(self.used) + len(rows)
        if new > len(self._store):
            self._store = np.empty((max(4 * new, 64), rows.shape[1]), self._store.dtype)
            self._store[:old] = self.used
        self._store[old:new] = rows
        self.used = self._store[:new]

    def combine(self, coefficients: Array) -> Array:
        return product(self.used.T, coefficients)

    def replace(self, mix: RealArray) -> None:
        rows = mix.T @ self.used
        self.used = self._store[:0]
        self.append(rows)


class Subspace:
    """`static` marks the basis vectors that are curl-free, on which the curl-curl term is exactly zero.

    With `keep_images`, each term's products with the basis are stored, which makes residuals cheap.
    """

    def __init__(self, terms: list[Term], *, keep_images: bool = False) -> None:
        self.terms = terms
        require_symmetry(terms, "A projection on one basis")
        self.length = terms[place_of(terms, "mass")].form.trial.size
        self._vectors = _Rows(self.length, float)
        self._images = [_Rows(self.length, complex if t.form.is_complex else float) for t in terms if keep_images]
        self.projected: list[Array] = [np.zeros((0, 0)) for _ in terms]
        self.static = np.zeros(0, dtype=bool)
        self._roots: tuple[RealArray, RealArray] | None = None

    @property
    def size(self) -> int:
        return len(self.static)

    def projection_of(self, role: Role) -> Array:
        return self.projected[place_of(self.terms, role)]

    @property
    def energy_roots(self) -> tuple[RealArray, RealArray]:
        """Matrices whose products with coefficients have the norms of the field's curl and of the field."""
        if self._roots is None:
            pairs = [
                np.linalg.eigh(part.real) for part in (self.projection_of("stiffness"), self.projection_of("mass"))
            ]
            curl, value = ((directions * np.sqrt(abs(squares))).T for squares, directions in pairs)
            self._roots = curl * ~self.static, value
        return self._roots

    def expand(self, coefficients: Array) -> Array:
        return self._vectors.combine(coefficients)

    def project(self, vectors: Array, rows: Array | slice = slice(None)) -> Array:
        """The basis' products with vectors that are given on `rows` alone."""
        return product(self._vectors.used[:, rows], vectors)

    def restricted(self, rows: Array | slice) -> RealArray:
        """(rows, size)."""
        return self._vectors.used[:, rows].T

    def apply(self, weights: Array, coefficients: Array) -> Array:
        """Σ weights[term, column] × term × basis × coefficients."""
        if self._images:
            parts = (images.combine(coefficients * row) for images, row in zip(self._images, weights, strict=True))
        else:
            vectors = self.expand(coefficients)
            parts = (row * (term.form @ vectors) for term, row in zip(self.terms, weights, strict=True))
        return sum(parts, start=np.zeros(1))

    def outside(self, vectors: Array, *, static: bool = False, least: float = 1e-6) -> RealArray:
        """Orthonormal real directions of the vectors' part outside the basis vectors of their kind."""
        norms = np.linalg.norm(vectors, axis=0)
        directions = np.ascontiguousarray(vectors[:, norms > 0] / norms[norms > 0]).view(float)
        overlap = self.project(directions) * (self.static == static)[:, None]
        return _orthonormal(directions - self.expand(overlap), least)

    def add(self, directions: RealArray, *, static: bool = False) -> int:
        """Add directions that `outside` gave, and return how many were new."""
        new = self.outside(directions, static=static, least=1e-4)
        count = new.shape[1]
        if count == 0:
            return 0
        self._vectors.append(new.T)
        self._roots = None
        self.static = np.concatenate([self.static, np.full(count, static)])
        for index, term in enumerate(self.terms):
            is_curl = term.role == "stiffness"
            images = np.zeros_like(new) if static and is_curl else term.form @ new
            border = self.project(images) * (~self.static[:, None] if is_curl else 1)
            self.projected[index] = np.block([[self.projected[index], border[:-count]], [border.T]])
            if self._images:
                self._images[index].append(images.T)
        return count

    def append(self, other: "Subspace") -> None:
        """Take in the vectors of another band's basis. No solution may draw on both: their products count as zero."""
        self._vectors.append(other._vectors.used)
        self.projected = [block_diag(*pair) for pair in zip(self.projected, other.projected, strict=True)]
        self.static, self._roots = np.concatenate([self.static, other.static]), None

    def restart(self, coefficients: RealArray) -> RealArray:
        """Keep only the span of some combinations, none of them static. Returns the new basis in the old."""
        mix = np.linalg.qr(coefficients)[0]
        for rows in self._vectors, *self._images:
            rows.replace(mix)
        self.projected = [mix.T @ matrix @ mix for matrix in self.projected]
        self.static, self._roots = np.zeros(mix.shape[1], dtype=bool), None
        return mix
