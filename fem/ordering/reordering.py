"""The public entry to bandwidth reduction."""

import time
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from mesh_tools.core.arrays import IntArray
from mesh_tools.core.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHODS = ("wbra", "rcm")
EFFORTS = ("fast", "thorough")
# Indices have 32 bits, and an unsymmetric pattern is held twice over.
MOST_ROWS = 2**28
MOST_ENTRIES = 2**30 - 1


@dataclass(frozen=True, eq=False)
class Ordering:
    """The reordered matrix is `matrix[rows][:, columns]`; `rows` equals `columns` if the pattern is symmetric.

    `before` and `after` are max |i − j| over the stored entries, and `seconds` is the time that the ordering took.
    """

    rows: IntArray
    columns: IntArray
    before: int
    after: int
    seconds: float

    def plot(self, matrix: Any, path: str | PathLike[str] | None = None) -> "Figure":
        """Spy plots of `matrix` before and after this ordering, also written to `path` if one is given."""
        from fem.ordering.spy import save, spy_plots

        pattern = sparse.csr_array(_square(matrix))
        if pattern.shape[0] != len(self.rows):
            raise InputError(
                f"This ordering has {len(self.rows)} rows and the matrix has {pattern.shape[0]}. "
                "Pass the matrix that was reordered."
            )
        figure = spy_plots(pattern, self)
        if path is not None:
            save(figure, path)
        return figure


def reorder(matrix: Any, *, method: str = "wbra", effort: str = "fast") -> Ordering:
    """Permutations that narrow the band of a square matrix, sparse or dense. The matrix is left as it is.

    `method` is "wbra", which is never worse than reverse Cuthill–McKee or the given order, or plain "rcm".
    `effort` is "fast" for one solve, or "thorough" for a pattern that is solved many times.
    Every stored entry counts, zero or not. The same input always gives the same permutations.
    """
    for key, value, choices in (("method", method, METHODS), ("effort", effort, EFFORTS)):
        if value not in choices:
            raise InputError(f'{key} = {value!r} is not known. Use "{choices[0]}" or "{choices[1]}".')
    matrix = _square(matrix)
    from fem.ordering.pattern import Pattern
    from fem.ordering.wbra import candidates, load_kernels

    search, thorough = method == "wbra", effort == "thorough"
    load_kernels(search=search, thorough=thorough)
    started = time.perf_counter()
    pattern = Pattern.of(sparse.csr_array(matrix))
    given = np.arange(pattern.size)
    before = pattern.bandwidth(given, given)
    # The first of the narrowest wins, so an order that cannot be bettered is kept.
    found = [(before, given, given)] if search or before == 0 else []
    if before > 0:
        for rows, columns in candidates(pattern, before, search=search, thorough=thorough):
            found.append((pattern.bandwidth(rows, columns), rows, columns))
    after, rows, columns = min(found, key=lambda candidate: candidate[0])
    return Ordering(rows.astype(np.int64), columns.astype(np.int64), before, after, time.perf_counter() - started)


def _square(matrix: Any) -> Any:
    """The matrix, once it is known to be square and within the limits."""
    if not sparse.issparse(matrix):
        try:
            matrix = np.asarray(matrix)
        except ValueError as error:
            raise InputError("The matrix's rows differ in length. Pass a square matrix.") from error
        if matrix.dtype.kind not in "biufc":
            raise InputError("The matrix does not hold numbers. Pass a SciPy sparse matrix or a NumPy array.")
        matrix = matrix != 0
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"The matrix has shape {matrix.shape}. Only a square matrix has a band; pass a square one.")
    if matrix.shape[0] > MOST_ROWS or (matrix.nnz if sparse.issparse(matrix) else matrix.sum()) > MOST_ENTRIES:
        raise InputError(
            f"The matrix is too large to reorder: the limits are {MOST_ROWS:,} rows and {MOST_ENTRIES:,} entries. "
            "Reorder its blocks one at a time."
        )
    return matrix
