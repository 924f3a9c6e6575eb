"""A bilinear form ∫ Qv · C Qu, with Q the value, curl or potential and C constant in each cell.

On a straight cell the integrand is a small metric times products of reference functions. So all element matrices come
from one matrix product, which is quick enough to repeat, in the cache, whenever the form is applied. Curved cells
need quadrature, and keep their matrices.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from fem.elements.basis import Quantity
from fem.elements.geometry import piola
from fem.elements.layout import Block, Layout, Numbering
from fem.elements.reference import reference_matrices, upper_entries
from fem.threads import chunks, in_threads
from mesh_tools.arrays import Array, IntArray, RealArray

if TYPE_CHECKING:
    from fem.operators.assembly import Assembled


def real_if_possible(array: Array) -> Array:
    return array if np.iscomplexobj(array) and array.imag.any() else np.ascontiguousarray(array.real)


def product(left: Array, right: Array) -> Array:
    """left @ right, in real arithmetic where only `right` is complex."""
    if np.iscomplexobj(right) and not np.iscomplexobj(left):
        return (left @ np.ascontiguousarray(right).view(float)).view(complex)
    return left @ right


def side_by_side(stack: Array) -> Array:
    """Matrices (count, rows, columns) as one (rows, count × columns)."""
    return stack.swapaxes(0, 1).reshape(stack.shape[1], len(stack) * stack.shape[2])


def padded(vectors: Array) -> Array:
    """With a last row of zeros, which the unknown −1 picks."""
    return np.concatenate([vectors, np.zeros((1, *vectors.shape[1:]))])


@dataclass(frozen=True, eq=False)
class Form:
    """`coefficient` is (simplices, 3, 3) for a vector quantity, or (simplices, 1, 1) for a scalar.

    Once a system has assembled it, its matrix stands in `assembled`, and multiplies faster.
    """

    layout: Layout
    quantity: Quantity
    coefficient: Array
    test: Numbering
    trial: Numbering
    assembled: list["Assembled"] = field(default_factory=list, init=False, repr=False)
    leading: ClassVar[bool] = False

    def on(self, test: Numbering, trial: Numbering | None = None) -> "Form":
        """The same integral with other test functions, and maybe other trial functions."""
        return replace(self, test=test, trial=trial or self.trial)

    def _part(self, cells: IntArray, test: Block, trial: Block) -> "Part":
        return Part(self, cells, test, trial)

    @cached_property
    def parts(self) -> list["Part"]:
        blocks = zip(self.layout.groups, self.layout.blocks(self.test), self.layout.blocks(self.trial), strict=True)
        return [self._part(*block) for block in blocks if len(block[1].functions) and len(block[2].functions)]

    @cached_property
    def is_complex(self) -> bool:
        stretched = self.layout.simplices.displacement is not None
        return stretched or np.iscomplexobj(self.coefficient)

    def __matmul__(self, vectors: Array) -> Array:
        if self.assembled and vectors.shape[1]:
            return self.layout.team.sum(self.assembled[0] @ vectors)
        return self.times(vectors)

    def times(self, vectors: Array, scale: RealArray | None = None) -> Array:
        """The form's matrix times (trial.size, columns), with each cell's part multiplied by its `scale`."""
        source = padded(vectors)
        total = np.zeros((self.test.size, vectors.shape[1]), complex if self.is_complex else source.dtype)
        for part in self.parts if vectors.shape[1] else ():
            local = part.apply(source) if scale is None else part.apply(source) * scale[part.cells, None, None]
            total += product(part.test.scatter, local.reshape(-1, vectors.shape[1]))
        return self.layout.team.sum(total)

    def cell_products(self, vectors: Array) -> Array:
        """(simplices, columns, columns): each cell's share of vectorsᵀ A vectors."""
        source, count = padded(vectors), vectors.shape[1]
        shares = np.zeros((len(self.layout.orders), count, count), complex if self.is_complex else source.dtype)
        for part in self.parts:
            shares[part.cells] = source[part.test.unknowns].transpose(0, 2, 1) @ part.apply(source)
        return self.layout.team.sum(shares)

    def cell_energies(self, vectors: Array) -> RealArray:
        """(simplices, columns): each cell's share of |xᴴ A x| for every column x."""
        return abs(self.cell_squares(vectors, conjugate=True))

    def cell_squares(self, vectors: Array, *, conjugate: bool = False) -> Array:
        """(simplices, columns): each cell's share of xᵀ A x for every column x."""
        source = padded(vectors)
        shares = np.zeros((len(self.layout.orders), vectors.shape[1]), complex if self.is_complex else source.dtype)
        for part in self.parts:
            local = source[part.test.unknowns]
            shares[part.cells] = np.einsum("cir,cir->cr", local.conj() if conjugate else local, part.apply(source))
        return self.layout.team.sum(shares)


class Part:
    """A form on one group of like cells."""

    def __init__(self, form: Form, cells: IntArray, test: Block, trial: Block) -> None:
        self.cells, self.test, self.trial = cells, test, trial
        self._quantity, self._coefficient = form.quantity, form.coefficient
        self._simplices = form.layout.simplices
        self._reference = self._simplices.reference(cells[0])
        self.is_stored = bool(self._simplices.is_curved[cells[0]])

    def _metric(self, cells: IntArray, jacobians: RealArray) -> Array:
        stretched = self._simplices.stretched(cells, jacobians)
        frames, measure = piola(stretched, self._quantity)
        if self._simplices.dimension == 3:
            # A cell's numbering may turn it inside out; a straight, unstretched cell's measure shows that by itself.
            is_plain = stretched is jacobians and not self.is_stored
            measure = measure * np.sign(measure if is_plain else np.linalg.det(self._simplices.chords(cells)))
        return frames.swapaxes(-1, -2) @ self._coefficient[cells, None] @ frames * measure[..., None, None]

    @cached_property
    def metric(self) -> Array:
        """(cells, entries): the upper triangle of each straight cell's metric."""

        def some(rows: slice) -> Array:
            if (
                self._simplices.dimension == 3
                and self._simplices.displacement is None
                and self._quantity != "potential"
            ):
                return self._simplices.volume_metrics(self.cells[rows], self._quantity, self._coefficient)
            metric = self._metric(self.cells[rows], self._simplices.chords(self.cells[rows]))[:, 0]
            return upper_entries(metric)

        return np.concatenate(in_threads(some, chunks(len(self.cells), 12)))

    @cached_property
    def reference_matrices(self) -> RealArray:
        """(entries, test functions, trial functions)."""
        whole = reference_matrices(self._reference, max(self.test.level, self.trial.level), self._quantity)
        return whole.take(self.test.functions, axis=1).take(self.trial.functions, axis=2)

    @cached_property
    def stored_matrices(self) -> Array:
        degree, level = self.test.level + self.trial.level + 2, max(self.test.level, self.trial.level)
        points, weights, values = self._reference.samples(level, self._quantity, degree)
        matters = values.any(axis=(0, 1))
        rows_used, columns_used = (np.flatnonzero(matters[block.functions]) for block in (self.test, self.trial))
        test = values.reshape(-1, values.shape[2]).T[self.test.functions[rows_used]]
        trial = values.take(self.trial.functions[columns_used], axis=2)
        dtype = self._metric(self.cells, self._simplices.chords(self.cells)).dtype
        matrices = np.zeros((len(self.cells), len(self.test.functions), len(self.trial.functions)), dtype)

        def integrate(rows: slice) -> None:
            metric = self._metric(self.cells[rows], self._simplices.jacobians(self.cells[rows], points))
            for some in chunks(len(metric), trial.size):
                weighted = (metric[some] * weights[:, None, None]) @ trial
                integrals = product(test, weighted.reshape(-1, test.shape[1], len(columns_used)))
                matrices[rows][some, rows_used[:, None], columns_used] = integrals

        if len(rows_used) and len(columns_used):
            in_threads(integrate, chunks(len(self.cells), len(points), 4000))
        return matrices

    def prepare(self) -> None:
        """Fill the caches, before threads share them."""
        _ = self.stored_matrices if self.is_stored else (self.metric, self.reference_matrices)

    def matrices(self, rows: slice) -> Array:
        """(cells, test functions, trial functions)."""
        if self.is_stored:
            return self.stored_matrices[rows]
        metric, reference = self.metric[rows], self.reference_matrices
        flat = reference.reshape(len(reference), -1)
        if not np.iscomplexobj(metric):
            return (metric @ flat).reshape(-1, *reference.shape[1:])
        matrices = np.empty((len(metric), flat.shape[1]), complex)
        matrices.real, matrices.imag = metric.real.copy() @ flat, metric.imag.copy() @ flat
        return matrices.reshape(-1, *reference.shape[1:])

    def apply(self, source: Array) -> Array:
        """(cells, test functions, columns): each cell's matrix times its part of the padded vectors."""
        self.prepare()
        dtype = np.result_type(self.stored_matrices if self.is_stored else self.metric, source)
        result = np.empty((*self.test.unknowns.shape, source.shape[1]), dtype)

        def work(rows: slice) -> None:
            result[rows] = product(self.matrices(rows), source.take(self.trial.unknowns[rows], axis=0))

        size = len(self.test.functions) * max(len(self.trial.functions), source.shape[1])
        in_threads(work, chunks(len(self.cells), size, max(100_000, 4 * size)))
        return result
