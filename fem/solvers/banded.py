"""The embedded banded back end: WBRA narrows the band, and LAPACK factorises it."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs

from fem.elements.dof_map import Numbering
from fem.errors import SolveError
from fem.operators.system import System
from fem.ordering import Ordering, reorder
from fem.solvers.backend import Inverse, SolverReport
from fem.solvers.columns import Operator, ScaledInverse
from fem.solvers.krylov.norms import invert_norm
from fem.solvers.memory import require_memory
from fem.solvers.residuals import checked
from fem.threads import blas
from mesh_tools.core.arrays import Array

CURE = 'A band suits long, thin models. Set solver.backend = "auto".'
ORDERING_BYTES = 4000  # per unknown, to assemble and order the matrix


def singular(size: int) -> SolveError:
    return SolveError(f"The system of {size:,} unknowns is singular. Move the frequency a little.")


def permuted(lower: sparse.csc_array, order: Array) -> sparse.coo_array:
    """The whole symmetric matrix, with `order` listing its rows and columns."""
    whole, place = (lower + sparse.tril(lower, -1).T).tocoo(), np.argsort(order).astype(np.int32)
    return sparse.coo_array((whole.data, (place[whole.row], place[whole.col])), whole.shape)


def band_solver(matrix: sparse.coo_array, width: int) -> Operator:
    """LAPACK's band LU. Row exchanges need room for `width` more diagonals."""
    band = np.zeros((3 * width + 1, matrix.shape[0]), matrix.dtype, order="F")
    band[2 * width + matrix.row - matrix.col, matrix.col] = matrix.data
    factorise, solve = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
    factors, pivots, status = factorise(band, width, width, overwrite_ab=True)
    if status:
        raise singular(matrix.shape[0])

    def substitute(right_sides: Array) -> Array:
        with blas().limit(limits=1):  # one short product for each row: threads would only wait for each other
            return solve(factors, width, width, right_sides, pivots)[0]

    return substitute


class BandedBackend:
    """The space is not split: a conductor's potential would couple to all that touch it, and widen the band."""

    name = "banded"
    cure = 'Move the frequency a little, or set solver.backend = "auto".'
    wants_tree_cotree = False
    counts_eigenvalues = False

    def __init__(self) -> None:
        self._orderings: WeakKeyDictionary[Numbering, Ordering] = WeakKeyDictionary()
        self._bandwidth: int | None = None

    def report(self) -> SolverReport:
        return SolverReport(self.name, bandwidth=self._bandwidth)

    def band_bytes(self, system: System, width: int) -> float:
        return 8.0 * (1 + system.is_complex) * (3 * width + 1) * system.size

    def factorise(self, system: System, matrix: sparse.coo_array, width: int) -> Operator:
        return band_solver(matrix, width)

    def invert(self, system: System, accuracy: float) -> Inverse:
        if system.is_error_norm or system.size == 0:
            return invert_norm(system, accuracy)
        require_memory(ORDERING_BYTES * system.size, system.size, CURE)
        if system.numbering not in self._orderings:
            self._orderings[system.numbering] = band_ordering(system)
        ordering = self._orderings[system.numbering]
        order, place = ordering.rows, np.argsort(ordering.rows)
        cure = f"Their band is {ordering.after:,} wide. {CURE}"
        require_memory(self.band_bytes(system, ordering.after), system.size, cure)
        self._bandwidth = ordering.after  # a study's main system comes after its scalar one
        lower, scale = system.equilibrated(system.dtype)
        solve = self.factorise(system, permuted(lower, order), ordering.after)
        verified = checked(lambda right_sides: solve(right_sides[order])[place], system, scale, accuracy, self.cure)
        return ScaledInverse(verified, scale, system.is_complex)


def pattern(system: System) -> sparse.csr_array:
    """Which unknowns share a cell. It needs no integrals, so a band that is too wide is refused early."""
    blocks = system.dof_map.blocks(system.numbering)
    unknowns = np.concatenate([block.unknowns.ravel() for block in blocks])
    widths = np.concatenate([np.full(len(block.unknowns), block.unknowns.shape[1]) for block in blocks])
    cells, used = np.arange(len(widths), dtype=np.int32).repeat(widths), unknowns >= 0
    incidence = sparse.csr_array((used[used], (cells[used], unknowns[used])), (len(widths), system.size))
    return incidence.T.tocsr() @ incidence


def band_ordering(system: System) -> Ordering:
    return reorder(pattern(system), effort="fast")
