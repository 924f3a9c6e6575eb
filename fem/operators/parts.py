"""A form on one group of like cells.

On a straight cell the integrand is a small metric times products of reference functions. So all element matrices come
from one matrix product, which is quick enough to repeat, in the cache, whenever the form is applied. Curved cells
need quadrature.
"""

from functools import cached_property, lru_cache

import numpy as np

from fem.elements.basis import Quantity, basis
from fem.elements.dof_map import Block
from fem.elements.geometry import Simplices, metric_entries
from fem.elements.polynomials import orthonormal
from fem.elements.reference import Reference, reference_matrices
from fem.threads import chunks, in_threads
from mesh_tools.core.arrays import Array, IntArray, RealArray
from mesh_tools.core.lagrange import shape_gradients

STORED_UP_TO = 1_000_000  # entries of a curved group's matrices; more are applied by quadrature instead


def product(left: Array, right: Array) -> Array:
    """left @ right, in real arithmetic where only `right` is complex."""
    if np.iscomplexobj(right) and not np.iscomplexobj(left):
        return (left @ np.ascontiguousarray(right).view(float)).view(complex)
    return left @ right


def planes(array: Array) -> list[RealArray]:
    """The real part, and the imaginary part if there is one."""
    return [array.real.copy(), array.imag.copy()] if np.iscomplexobj(array) else [array]


def joined(parts: list[RealArray]) -> Array:
    """The reverse of `planes`."""
    return parts[0] if len(parts) == 1 else np.stack(parts, axis=-1).view(complex)[..., 0]


class Part:
    """On straight cells. `coefficient` is given for all of the mesh's simplices."""

    def __init__(
        self, simplices: Simplices, quantity: Quantity, coefficient: Array, cells: IntArray, test: Block, trial: Block
    ) -> None:
        self.cells, self.test, self.trial = cells, test, trial
        self._simplices, self._quantity, self._coefficient = simplices, quantity, coefficient
        self._reference = simplices.reference(cells[0])

    def _metric(self, cells: IntArray) -> Array:
        tangents = self._simplices.tangents(cells)
        return metric_entries(tangents, self._quantity, self._coefficient[cells], self._simplices.handedness[cells]).T

    @cached_property
    def metric(self) -> Array:
        """(cells, entries): the upper triangle of each cell's metric."""
        pieces = in_threads(lambda rows: self._metric(self.cells[rows]), chunks(len(self.cells), 12))
        metric = np.ascontiguousarray(np.concatenate(pieces))
        return metric if np.iscomplexobj(metric) and metric.imag.any() else np.ascontiguousarray(metric.real)

    @cached_property
    def reference_matrices(self) -> RealArray:
        """(entries, test functions, trial functions)."""
        whole = reference_matrices(self._reference, max(self.test.level, self.trial.level), self._quantity)
        return whole.take(self.test.functions, axis=1).take(self.trial.functions, axis=2)

    def with_metric(self, metric: Array) -> "Part":
        """The same functions under another metric, in which the matrices are linear."""
        other = type(self)(self._simplices, self._quantity, self._coefficient, self.cells, self.test, self.trial)
        other.metric = metric
        return other

    def prepare(self) -> None:
        """Fill the caches, before threads share them."""
        _ = self.metric, self.reference_matrices

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.metric)

    def matrices(self, rows: slice) -> Array:
        """(cells, test functions, trial functions)."""
        reference = self.reference_matrices
        flat = reference.reshape(len(reference), -1)
        return joined([plane @ flat for plane in planes(self.metric[rows])]).reshape(-1, *reference.shape[1:])

    def tables(self, rows: slice) -> list[tuple[RealArray, RealArray, IntArray]]:
        """For the real part of a square form's matrices, and maybe the imaginary part, what `add_cells` takes."""
        tables = self.reference_matrices
        spots = np.where(tables.diagonal(axis1=1, axis2=2).any(axis=0), np.arange(tables.shape[1]), -1)
        return [(plane, tables, spots) for plane in planes(self.metric[rows])]

    @property
    def table_size(self) -> int:
        """The numbers that `tables` takes for each cell."""
        return 6

    def _times(self, rows: slice, vectors: Array) -> Array:
        return product(self.matrices(rows), vectors)

    def _chunks(self, columns: int) -> list[slice]:
        size = len(self.test.functions) * max(len(self.trial.functions), columns)
        return chunks(len(self.cells), size, max(100_000, 4 * size))

    def apply(self, source: Array) -> Array:
        """(cells, test functions, columns): each cell's matrix times its part of the padded vectors."""
        self.prepare()
        result = np.empty((*self.test.unknowns.shape, source.shape[1]), complex if self.is_complex else source.dtype)

        def work(rows: slice) -> None:
            result[rows] = self._times(rows, source.take(self.trial.unknowns[rows], axis=0))

        in_threads(work, self._chunks(source.shape[1]))
        return result


@lru_cache(maxsize=64)
def _rule(reference: Reference, degree: int, geometry: int, level: int) -> tuple[RealArray, RealArray, RealArray]:
    """In the polynomials' own coordinates: the weights, the slopes (dimension, nodes, points) of the geometry's shape
    functions, and the orthonormal polynomials (points, ·)."""
    points, weights, own = reference.rule(degree)
    jacobians = reference.jacobians(own) if reference.hubs else np.eye(reference.dimension)
    slopes = (shape_gradients(geometry, points) @ jacobians).transpose(2, 1, 0).copy()
    return weights / np.linalg.det(jacobians), slopes, orthonormal(own, level)


class CurvedPart(Part):
    """The functions are expanded in orthonormal polynomials, of which there are far fewer than points."""

    @cached_property
    def _rule(self) -> tuple[RealArray, RealArray, RealArray]:
        # The next level's residual needs a finer rule than the solve, whose points its polynomials nearly vanish at.
        level, lower = max(self.test.level, self.trial.level), min(self.test.level, self.trial.level)
        assert self._simplices.curvature
        return _rule(self._reference, 2 * max(level, min(lower + 1, 3)), self._simplices.curvature.order, level)

    @cached_property
    def _expansions(self) -> list[tuple[IntArray, RealArray]]:
        """For the tests and the trials: the functions that do not vanish, and their (components, polynomials, ·)."""
        tables = (basis(self._reference.dimension, b.level).tables[self._quantity] for b in (self.test, self.trial))
        own = [table[:, :, block.functions] for table, block in zip(tables, (self.test, self.trial), strict=True)]
        return [(used := np.flatnonzero(table.any(axis=(0, 1))), table.take(used, axis=2)) for table in own]

    @cached_property
    def metric(self) -> Array:
        """(cells, entries, points), times the weights."""
        weights, slopes, _ = self._rule

        def some(rows: slice) -> Array:
            cells = self.cells[rows]
            tangents = self._simplices.curved_tangents(cells, slopes)
            signs = self._simplices.handedness[cells, None]
            return (metric_entries(tangents, self._quantity, self._coefficient[cells], signs) * weights).swapaxes(0, 1)

        metric = np.concatenate(in_threads(some, chunks(len(self.cells), len(weights), 8000)))
        return np.ascontiguousarray(metric if np.iscomplexobj(metric) and metric.imag.any() else metric.real)

    @cached_property
    def _pairs(self) -> tuple[RealArray, IntArray]:
        """The products of two polynomials at the points, and where each entry of a block matrix finds its integral."""
        (components, rows, _), (_, columns, _) = (table.shape for _, table in self._expansions)
        low, high = np.sort(np.indices((rows, columns)), axis=0)
        pairs, places = np.unique(low * max(rows, columns) + high, return_inverse=True)
        low, high = np.divmod(pairs, max(rows, columns))
        polynomials = self._rule[2]
        places = _entry_numbers(components)[:, None, :, None] * len(pairs) + places.reshape(rows, 1, columns)
        return polynomials.take(low, axis=1) * polynomials.take(high, axis=1), places.ravel()

    def _integrated(self, metric: RealArray) -> RealArray:
        """(cells, ·, ·) between the functions that do not vanish."""
        (products, places), count = self._pairs, len(metric)
        test, trial = (table.reshape(table.shape[0] * table.shape[1], -1) for _, table in self._expansions)
        blocks = (metric.reshape(-1, len(products)) @ products).reshape(count, -1).take(places, axis=1)
        return test.T @ (blocks.reshape(-1, len(trial)) @ trial).reshape(count, len(test), -1)

    def _all_integrated(self, metric: RealArray) -> RealArray:
        matrices = np.empty((len(metric), *(len(used) for used, _ in self._expansions)))

        def some(rows: slice) -> None:
            matrices[rows] = self._integrated(metric[rows])

        in_threads(some, chunks(len(metric), size := len(self._pairs[1]), max(200_000, 8 * size)))
        return matrices

    def _widened(self, matrices: Array) -> Array:
        (rows, _), (columns, _) = self._expansions
        shape = (len(matrices), len(self.test.functions), len(self.trial.functions))
        if matrices.shape == shape:
            return matrices
        whole = np.zeros(shape, matrices.dtype)
        whole[:, rows[:, None], columns] = matrices
        return whole

    @cached_property
    def _stored(self) -> Array | None:
        if self.test is not self.trial or self.test.unknowns.size * len(self.trial.functions) > STORED_UP_TO:
            return None
        return self._widened(joined([self._all_integrated(plane) for plane in planes(self.metric)]))

    def prepare(self) -> None:
        _ = self.metric, self._expansions, self._stored

    def matrices(self, rows: slice) -> Array:
        if self._stored is not None:
            return self._stored[rows]
        return self._widened(joined([self._integrated(plane) for plane in planes(self.metric[rows])]))

    def tables(self, rows: slice) -> list[tuple[RealArray, RealArray, IntArray]]:
        spots, used = np.full(len(self.test.functions), -1), self._expansions[0][0]
        spots[used] = np.arange(len(used))
        return [(np.zeros((len(part), 0)), self._all_integrated(part), spots) for part in planes(self.metric[rows])]

    @property
    def table_size(self) -> int:
        return len(self._expansions[0][0]) ** 2

    def _chunks(self, columns: int) -> list[slice]:
        if self._stored is not None:
            return super()._chunks(columns)
        return chunks(len(self.cells), len(self._rule[0]) * columns, 20_000)

    def _times(self, rows: slice, vectors: Array) -> Array:
        if self._stored is not None:
            return product(self._stored[rows], vectors)
        (tested, test), (tried, trial) = self._expansions
        polynomials, metric, (count, _, columns) = self._rule[2], self.metric[rows], vectors.shape
        # The points run along the last axis, so that the metric multiplies long rows.
        parts = np.stack(planes(vectors.take(tried, axis=1).swapaxes(1, 2)))
        values = (parts.reshape(-1, len(tried)) @ trial.swapaxes(1, 2)) @ polynomials[:, : trial.shape[1]].T
        values = values.reshape(len(trial), len(parts), count, columns, -1)
        weights = metric.take(_entry_numbers(len(trial)), axis=1)
        images = np.einsum("cabq,bpcrq->apcrq", weights.real, values)
        if np.iscomplexobj(weights):
            turned = np.einsum("cabq,bpcrq->apcrq", np.ascontiguousarray(weights.imag), values)
            images = np.concatenate([images, turned], axis=1) if len(parts) == 1 else images + _times_j(turned)
        moments = images.reshape(len(test), -1, len(polynomials)) @ polynomials[:, : test.shape[1]]
        found = joined(list((moments @ test).sum(axis=0).reshape(-1, count, columns, len(tested))))
        result = np.zeros((count, len(self.test.functions), columns), found.dtype)
        result[:, tested] = found.swapaxes(1, 2)
        return result


def _times_j(pairs: RealArray) -> RealArray:
    """Of real and imaginary parts along the second axis."""
    return np.stack([-pairs[:, 1], pairs[:, 0]], axis=1)


def _entry_numbers(components: int) -> IntArray:
    """The place of each entry of a symmetric matrix in its upper triangle."""
    numbers, upper = np.zeros((components, components), dtype=int), np.triu_indices(components)
    numbers[upper] = numbers.T[upper] = np.arange(len(upper[0]))
    return numbers
