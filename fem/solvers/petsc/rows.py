"""A system's rows, shared among the ranks. Each keeps the rows of its own cells, and none sees the whole matrix."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from fem.operators.system import System
from fem.parallel import Communicator
from fem.solvers.columns import Operator, ScaledInverse
from fem.solvers.petsc.runtime import petsc
from fem.solvers.residuals import checked
from mesh_tools.core.arrays import Array, IntArray, RealArray


class Rows:
    """PETSc gives each rank a range of rows. `order` lists the unknowns so, and `own` are this rank's."""

    def __init__(self, owners: IntArray, communicator: Communicator) -> None:
        self.communicator, self.order = communicator, np.argsort(owners, kind="stable")
        self.counts = np.bincount(owners, minlength=communicator.size)
        self.starts = np.concatenate([[0], np.cumsum(self.counts)])
        self.own = self.order[self.starts[communicator.rank] : self.starts[communicator.rank + 1]]
        self.place = np.empty(len(owners), petsc().IntType)
        self.place[self.order] = np.arange(len(owners))
        self.sizes = (len(self.own), len(owners))

    @staticmethod
    def of(system: System) -> "Rows":
        """The entities between ranks go to the lowest and to the highest of them in turn."""
        communicator = system.dof_map.communicator
        if communicator.size == 1:
            return Rows(np.zeros(system.size, dtype=np.int32), communicator)
        from mpi4py import MPI

        touched = np.zeros(system.size + 1, dtype=bool)
        for block in system.dof_map.blocks(system.numbering):
            touched[block.unknowns] = True
        signs = 1 - 2 * (system.dof_map.slots.entity[system.numbering.slots] % 2)
        claims = np.where(touched[:-1], signs * communicator.rank, communicator.size - 1).astype(np.int32)
        communicator.mpi.Allreduce(MPI.IN_PLACE, claims, MPI.MIN)
        return Rows(abs(claims), communicator)

    def entity_starts(self, system: System) -> IntArray:
        """Where each vertex's, edge's, face's or cell's rows start, and where the last ones end."""
        entities = system.dof_map.slots.entity[system.numbering.slots[self.order]]
        return np.flatnonzero(np.diff(entities, prepend=-1, append=-1))

    def whole(self, own: Array) -> Array:
        """(unknowns, columns) from each rank's rows: the same to the last bit on all of them."""
        if self.communicator.size == 1:
            return own.copy()
        ordered = np.empty((len(self.order), own.shape[1]), own.dtype)
        self.communicator.mpi.Allgatherv(np.ascontiguousarray(own), (ordered, self.counts * own.shape[1]))
        return ordered.take(self.place, axis=0)

    def _own_rows(self, entries: sparse.coo_array, triangle: bool) -> sparse.csr_array:
        """Sends the few entries on other ranks' rows to their owners."""
        rows, columns, values = self.place[entries.row], self.place[entries.col], entries.data
        if triangle:
            rows, columns = np.minimum(rows, columns), np.maximum(rows, columns)
        start, end = self.starts[self.communicator.rank : self.communicator.rank + 2]
        kept = (rows >= start) & (rows < end)
        foreign = [part[~kept] for part in (rows, columns, values)]
        owners = np.searchsorted(self.starts, foreign[0], side="right") - 1
        letters = self.communicator.mpi.alltoall(
            [[p[owners == r] for p in foreign] for r in range(self.communicator.size)]
        )
        rows, columns, values = (
            np.concatenate([part[kept], *(letter[index] for letter in letters)])
            for index, part in enumerate((rows, columns, values))
        )
        return sparse.csr_array((values, (rows - int(start), columns)), self.sizes)

    def matrix(self, system: System, *, triangle: bool) -> tuple[Any, RealArray]:
        """The system as a PETSc matrix with a unit diagonal, and the scale that it took on both sides.

        With `triangle` only the upper half is stored, which suits LDLᵀ alone.
        """
        part = system.lower()
        diagonal = abs(self.communicator.sum(part.diagonal()))
        scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
        part.data *= scale[part.indices]
        part.data *= scale.repeat(np.diff(part.indptr))
        part = part.T if triangle else (part + sparse.tril(part, -1).T).tocsr()
        if self.communicator.size > 1:
            part = self._own_rows(part.tocoo(copy=False), triangle)
        return sparse_matrix(part, self.sizes, triangle=triangle), scale


def sparse_matrix(own_rows: sparse.csr_array, sizes: tuple[int, int], *, triangle: bool = False) -> Any:
    library = petsc()
    own_rows.sort_indices()
    arrays = (
        *(part.astype(library.IntType, copy=False) for part in (own_rows.indptr, own_rows.indices)),
        own_rows.data,
    )
    if triangle:
        matrix = library.Mat().createSBAIJ((sizes, sizes), 1, csr=arrays)
    else:
        matrix = library.Mat().createAIJ((sizes, sizes), csr=arrays)
    matrix.setOption(library.Mat.Option.SYMMETRIC, True)
    return matrix


def in_pairs(solve: Operator, vectors: Array) -> Array:
    """A real operator in complex arithmetic, with two real columns as the parts of each complex one."""
    width = vectors.shape[1]
    pairs = np.zeros((len(vectors), (width + 1) // 2), complex)
    pairs.view(float)[:, :width] = vectors
    return np.ascontiguousarray(solve(pairs)).view(float)[:, :width]


def scaled_inverse(
    solve: Operator, scale: RealArray, system: System, accuracy: float, cure: str, width: int = 64
) -> ScaledInverse:
    """From a solver of complex columns, whose every result is checked."""
    solve = solve if system.is_complex else partial(in_pairs, solve)
    return ScaledInverse(checked(solve, system, scale, accuracy, cure), scale, system.is_complex, width)
