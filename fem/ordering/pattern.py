"""The places of a square matrix's entries, without their values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mesh_tools.core.arrays import IntArray
from mesh_tools.core.compiling import kernel


@dataclass(frozen=True, eq=False)
class Pattern:
    """Row i has entries in `columns[pointers[i]:pointers[i + 1]]`, in any order and perhaps repeated."""

    pointers: IntArray
    columns: IntArray

    @classmethod
    def of(cls, matrix: Any) -> "Pattern":
        """The pattern of a CSR matrix, sharing its memory where the types allow."""
        return cls(as_indices(matrix.indptr), as_indices(matrix.indices))

    @property
    def size(self) -> int:
        return len(self.pointers) - 1

    def matrix(self) -> sparse.csr_array:
        """A Boolean matrix, whose sums can neither cancel nor overflow. It shares this pattern's memory."""
        return sparse.csr_array((np.ones(len(self.columns), bool), self.columns, self.pointers), (self.size,) * 2)

    def symmetrised(self) -> "Pattern":
        """The pattern of A + Aᵀ."""
        matrix = self.matrix()
        return Pattern.of(matrix + matrix.T)

    def bandwidth(self, rows: IntArray, columns: IntArray) -> int:
        """max |i − j| over the entries of `A[rows][:, columns]`."""
        return int(_farthest_entry(self.pointers, self.columns, inverse(rows), inverse(columns)))

    def fingerprints(self) -> tuple[IntArray, IntArray]:
        """A 64-bit hash of the set of entries in each row, and in each column, with the diagonal taken as full.

        The two agree if the pattern is symmetric. A collision could cost some width, never a wrong `after`.
        """
        keys = np.random.PCG64(0).random_raw(self.size)
        by_row, by_column = keys.copy(), keys.copy()
        _add_keys(self.pointers, self.columns, keys, by_row, by_column, np.full(self.size, -1, np.int32))
        return by_row, by_column


def as_indices(values: Any) -> IntArray:
    """The one array type that the kernels are compiled for."""
    return np.require(values, np.int32, ["C", "W", "A"])


def inverse(order: IntArray) -> IntArray:
    """The place of each node in `order`."""
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order), dtype=np.int32)
    return places


# Here and in the other kernels, an unsigned index spares numba its test for counting from the end.
@kernel
def _farthest_entry(pointers: IntArray, columns: IntArray, row_places: IntArray, column_places: IntArray) -> int:
    width = 0
    for row in range(len(row_places)):
        place = row_places[row]
        for entry in range(np.uint32(pointers[row]), np.uint32(pointers[row + 1])):
            width = max(width, abs(column_places[np.uint32(columns[entry])] - place))
    return width


@kernel
def _add_keys(
    pointers: IntArray, columns: IntArray, keys: IntArray, by_row: IntArray, by_column: IntArray, last_row: IntArray
) -> None:
    for row in range(len(keys)):
        last_row[row] = row
        key, total = keys[row], by_row[row]
        for entry in range(np.uint32(pointers[row]), np.uint32(pointers[row + 1])):
            column = np.uint32(columns[entry])
            if last_row[column] != row:
                last_row[column] = row
                total += keys[column]
                by_column[column] += key
        by_row[row] = total
