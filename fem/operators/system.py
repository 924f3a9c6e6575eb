"""A weighted sum of forms: the matrix that a back end inverts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from fem.elements.dof_map import DofMap, Numbering
from fem.elements.space import Space
from fem.operators.form import Form
from fem.operators.parts import Part
from fem.threads import chunks, in_threads
from mesh_tools.core.arrays import Array, RealArray

if TYPE_CHECKING:
    from fem.operators.assembly import Sparsity, Triangle

COMPILED_FROM = 3_000_000  # entries of element matrices; fewer do not repay loading the compiled loops
COMPILED_CELLS = 500  # the mesh optimiser has loaded them already for so many, unless the mesh is a file's


def _unit_scale(diagonal: Array) -> RealArray:
    return 1 / np.sqrt(np.where(diagonal != 0, abs(diagonal), 1))


@dataclass(frozen=True, eq=False)
class System:
    """Σ weight × form, symmetric. Some form covers the cells; others may lie on faces.

    real: only the sum's real part counts.
    definite: it is positive definite.
    space: the element space, if the unknowns are a whole space's.
    is_counted: its inverse will be asked for the number of negative eigenvalues.
    """

    terms: tuple[tuple[complex, Form], ...]
    real: bool = False
    definite: bool = False
    space: Space | None = None
    is_counted: bool = False

    @cached_property
    def volume(self) -> Form:
        """A form on the cells."""
        return max((form for _, form in self.terms), key=lambda form: form.dof_map.simplices.dimension)

    @property
    def dof_map(self) -> DofMap:
        return self.volume.dof_map

    @property
    def numbering(self) -> Numbering:
        return self.volume.trial

    @property
    def size(self) -> int:
        return self.numbering.size

    @property
    def is_error_norm(self) -> bool:
        """Whether it is the next level's form, which has no smooth fields and so needs no coarse level."""
        return self.volume.is_surplus

    @cached_property
    def is_complex(self) -> bool:
        return not self.real and any(form.is_complex or np.imag(weight) != 0 for weight, form in self.terms)

    def __matmul__(self, vectors: Array) -> Array:
        if self.real and np.iscomplexobj(vectors):
            return (self @ np.ascontiguousarray(vectors).view(float)).view(complex)
        total: Array = sum((weight * (form @ vectors) for weight, form in self.terms), start=np.zeros(1))
        return total if self.is_complex or np.iscomplexobj(vectors) else np.ascontiguousarray(total.real)

    def batches(self) -> Iterator[list[tuple[complex, Part]]]:
        """The weighted parts, gathered by the cells that they share."""
        shared: dict[int, list[tuple[complex, Part]]] = {}
        for weight, form in self.terms:
            for part in form.parts:
                part.prepare()
                shared.setdefault(id(part.test), []).append((weight, part))
        yield from shared.values()

    def element_matrices(self, batch: list[tuple[complex, Part]], rows: slice) -> Array:
        """(cells, functions, functions) of some of a batch's cells."""
        total: Array = sum(weight * part.matrices(rows) for weight, part in batch)  # type: ignore[assignment]
        return total if self.is_complex else total.real

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(complex if self.is_complex else float)

    @property
    def _is_large(self) -> bool:
        size = sum(block.unknowns.size * len(block.functions) for block in self.dof_map.blocks(self.numbering))
        size *= (copies := self.dof_map.simplices.copies)
        return size > COMPILED_FROM or (size > 0 and copies * len(self.dof_map.orders) > COMPILED_CELLS)

    def lower(self) -> sparse.csc_array:
        """The lower triangle of the sum over this rank's cells, with sorted indices."""
        if not self._is_large:
            return self._summed_lower()
        pattern, terms = self._assembled
        return pattern.sum(terms, np.ones(self.size), self.dtype)

    def equilibrated(self, dtype: np.dtype) -> tuple[sparse.csc_array, RealArray]:
        """The same in any precision, scaled on both sides to a unit diagonal; and that scale."""
        if not self._is_large:
            lower = self._summed_lower()
            scale = _unit_scale(lower.diagonal())
            lower.data *= scale[lower.indices] * scale.repeat(np.diff(lower.indptr))
            return lower.astype(dtype, copy=False), scale
        pattern, terms = self._assembled
        scale = _unit_scale(np.sum([weight * part.diagonal() for weight, part in terms], axis=0))
        return pattern.sum(terms, scale, dtype), scale

    @cached_property
    def _assembled(self) -> tuple["Sparsity", list[tuple[complex, "Triangle"]]]:
        from fem.operators.assembly import Sparsity

        known = (form.assembler for _, form in self.terms if form.assembler)
        pattern = next(known, None) or Sparsity(self.dof_map, self.numbering)
        terms: list[tuple[complex, Triangle]] = []
        for weight, form in self.terms:
            weights = np.array([weight, 1j * weight])
            terms += zip(weights if self.is_complex else weights.real, form.matrix(pattern).planes, strict=False)
        return pattern, [(weight, part) for weight, part in terms if weight]

    def _summed_lower(self) -> sparse.csc_array:
        def entries(task: tuple[list[tuple[complex, Part]], slice]) -> tuple[Array, Array, Array]:
            batch, cells = task
            unknowns = batch[0][1].test.unknowns[cells]
            rows, columns = np.broadcast_arrays(unknowns[:, :, None], unknowns[:, None, :])
            kept = (rows >= columns) & (columns >= 0)
            return self.element_matrices(batch, cells)[kept], rows[kept], columns[kept]

        tasks = [
            (batch, cells)
            for batch in self.batches()
            for cells in chunks(len(batch[0][1].cells), len(batch[0][1].test.functions) ** 2)
        ]
        if not tasks:
            return sparse.csc_array((self.size, self.size), dtype=complex if self.is_complex else float)
        values, rows, columns = map(np.concatenate, zip(*in_threads(entries, tasks), strict=True))
        values = values.astype(complex, copy=False) if self.is_complex else values  # these cells may be lossless
        return sparse.coo_array((values, (rows, columns)), (self.size, self.size)).tocsc()


def matrix(form: Form) -> sparse.csr_array:
    """A small form's whole matrix, which need not be square."""
    total = sparse.csr_array((form.test.size, form.trial.size))
    for part in form.parts:
        rows, columns = np.broadcast_arrays(part.test.unknowns[:, :, None], part.trial.unknowns[:, None, :])
        kept = (rows >= 0) & (columns >= 0)
        total += sparse.csr_array((part.matrices(slice(None))[kept], (rows[kept], columns[kept])), total.shape)
    return total
