"""A bilinear form ∫ Qv · C Qu, with Q the value, curl or potential and C constant in each cell.

On a straight cell the integrand is a small metric times products of reference functions. So all element matrices come
from one matrix product, and the form is applied to vectors without storing any. Curved cells need quadrature, and
keep their matrices.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem.elements.basis import Quantity, basis
from fem.elements.geometry import piola
from fem.elements.layout import Block, Layout, Numbering
from fem.elements.polynomials import polynomial_count
from fem.elements.quadrature import simplex_rule
from fem.threads import chunks, in_threads
from mesh_tools.arrays import Array, IntArray, RealArray


def real_if_possible(array: Array) -> Array:
    return array if np.iscomplexobj(array) and array.imag.any() else np.ascontiguousarray(array.real)


def product(left: Array, right: Array) -> Array:
    """left @ right, in real arithmetic where only `right` is complex."""
    if np.iscomplexobj(right) and not np.iscomplexobj(left):
        return (left @ np.ascontiguousarray(right).view(float)).view(complex)
    return left @ right


def padded(vectors: Array) -> Array:
    """With a last row of zeros, which the unknown −1 picks."""
    return np.concatenate([vectors, np.zeros((1, *vectors.shape[1:]))])


@dataclass(frozen=True, eq=False)
class Form:
    """`coefficient` is (simplices, 3, 3) for a vector quantity, or (simplices, 1, 1) for a scalar.

    With `leading`, only each function's part of highest degree counts, on the straight cell and in the coefficient's
    magnitude: the positive form with which the next level measures errors.
    """

    layout: Layout
    quantity: Quantity
    coefficient: Array
    test: Numbering
    trial: Numbering
    leading: bool = False

    def on(self, test: Numbering, trial: Numbering | None = None) -> "Form":
        """The same integral with other test functions, and maybe other trial functions."""
        return replace(self, test=test, trial=trial or self.trial)

    @cached_property
    def parts(self) -> list["Part"]:
        blocks = zip(self.layout.groups, self.layout.blocks(self.test), self.layout.blocks(self.trial), strict=True)
        return [Part(self, *block) for block in blocks if len(block[1].functions) and len(block[2].functions)]

    @cached_property
    def is_complex(self) -> bool:
        stretched = self.layout.simplices.displacement is not None
        return not self.leading and (stretched or np.iscomplexobj(self.coefficient))

    def __matmul__(self, vectors: Array) -> Array:
        """The form's matrix times (trial.size, columns)."""
        source = padded(vectors)
        total = np.zeros((self.test.size, vectors.shape[1]), complex if self.is_complex else source.dtype)
        for part in self.parts if vectors.shape[1] else ():
            total += product(part.test.scatter, part.apply(source).reshape(-1, vectors.shape[1]))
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
        source = padded(vectors)
        shares = np.zeros((len(self.layout.orders), vectors.shape[1]))
        for part in self.parts:
            shares[part.cells] = abs(np.einsum("cir,cir->cr", source[part.test.unknowns].conj(), part.apply(source)))
        return self.layout.team.sum(shares)


class Part:
    """A form on one group of like cells."""

    def __init__(self, form: Form, cells: IntArray, test: Block, trial: Block) -> None:
        self.cells, self.test, self.trial = cells, test, trial
        self._quantity, self._leading, self._coefficient = form.quantity, form.leading, form.coefficient
        self._simplices = form.layout.simplices
        self.is_curved = bool(self._simplices.is_curved[cells[0]]) and not form.leading

    def _metric(self, cells: IntArray, jacobians: RealArray) -> Array:
        stretched = self._simplices.stretched(cells, jacobians)
        frames, measure = piola(stretched, self._quantity)
        if self._leading:
            coefficient = self._coefficient[cells, None]
            magnitude = coefficient.real + abs(coefficient.imag) * np.eye(coefficient.shape[-1])
            return (frames.conj().swapaxes(-1, -2) @ magnitude @ frames).real * abs(measure)[..., None, None]
        if self._simplices.dimension == 3:
            measure = measure * np.sign(np.linalg.det(self._simplices.chords(cells)))
        return frames.swapaxes(-1, -2) @ self._coefficient[cells, None] @ frames * measure[..., None, None]

    @cached_property
    def metric(self) -> Array:
        """(cells, components, components) on straight cells."""
        pieces = [self.cells[rows] for rows in chunks(len(self.cells), 30)]
        return np.concatenate(in_threads(lambda cells: self._metric(cells, self._simplices.chords(cells))[:, 0], pieces))

    def _table(self, block: Block) -> RealArray:
        reference = basis(self._simplices.dimension, block.level)
        table = reference.tables[self._quantity][:, :, block.functions]
        if self._leading:
            lower = [polynomial_count(reference.dimension, level - 2) for level in reference.levels[block.functions]]
            table = (table * (np.arange(table.shape[1])[:, None] >= lower))[:, min(lower) :]
        return table

    @cached_property
    def tables(self) -> tuple[RealArray, RealArray]:
        """The test and trial functions' coefficients, on the polynomials that both have."""
        test, trial = self._table(self.test), self._table(self.trial)
        shared = np.flatnonzero((abs(test).max(axis=(0, 2)) > 1e-11)[: trial.shape[1]])
        return np.ascontiguousarray(test[:, shared]), np.ascontiguousarray(trial[:, shared])

    @cached_property
    def reference_matrices(self) -> RealArray:
        """One matrix for each entry of the metric's upper triangle."""
        test, trial = self.tables
        pairs = test.transpose(0, 2, 1)[:, None] @ trial
        a, b = np.triu_indices(len(test))
        return pairs[a, b] + (a != b)[:, None, None] * pairs[b, a]

    @cached_property
    def curved_matrices(self) -> Array:
        dimension = self._simplices.dimension
        points, weights = simplex_rule(dimension, self.test.level + self.trial.level + 2)
        test, trial = (
            basis(dimension, block.level).at(self._quantity, points)[:, :, block.functions].transpose(1, 0, 2).copy()
            for block in (self.test, self.trial)
        )
        metric = self._metric(self.cells, self._simplices.jacobians(self.cells, points)) * weights[:, None, None]
        rows_used, columns_used = (np.flatnonzero(side.any(axis=(0, 1))) for side in (test, trial))
        test, trial = test[:, :, rows_used], np.ascontiguousarray(trial[:, :, columns_used])
        flat_test = test.reshape(len(points) * test.shape[1], -1).T.copy()
        matrices = np.zeros((len(self.cells), len(self.test.functions), len(self.trial.functions)), metric.dtype)

        def integrate(rows: slice) -> None:
            weighted = (metric[rows] @ trial).reshape(-1, flat_test.shape[1], len(columns_used))
            matrices[rows, rows_used[:, None], columns_used] = product(flat_test, weighted)

        if len(rows_used) and len(columns_used):
            in_threads(integrate, chunks(len(self.cells), trial.size))
        return matrices

    def prepare(self) -> None:
        """Fill the caches, before threads share them."""
        _ = self.curved_matrices if self.is_curved else (self.metric, self.tables)

    def matrices(self, rows: slice) -> Array:
        """(cells, test functions, trial functions)."""
        if self.is_curved:
            return self.curved_matrices[rows]
        a, b = np.triu_indices(self.metric.shape[1])
        return np.tensordot(self.metric[rows, a, b], self.reference_matrices, 1)

    def apply(self, source: Array) -> Array:
        """(cells, test functions, columns): each cell's matrix times its part of the padded vectors."""
        self.prepare()
        columns, dtype = source.shape[1], (self.curved_matrices if self.is_curved else self.metric).dtype
        result = np.empty((*self.test.unknowns.shape, columns), np.result_type(dtype, source))

        def work(rows: slice) -> None:
            local = source.take(self.trial.unknowns[rows], axis=0)
            if self.is_curved:
                result[rows] = product(self.curved_matrices[rows], local)
                return
            test, trial = (table.reshape(-1, table.shape[2]) for table in self.tables)
            expanded = product(trial, local).reshape(len(local), self.metric.shape[1], -1)
            result[rows] = product(test.T, product(self.metric[rows], expanded).reshape(len(local), -1, columns))

        in_threads(work, chunks(len(self.cells), result[0].size, 40_000))
        return result
