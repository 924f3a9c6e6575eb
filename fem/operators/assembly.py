"""Assembles large symmetric forms with compiled loops, and multiplies by the result.

The unknowns of one mesh entity are consecutive and share their neighbours, so the pattern is found on those *nodes*.
One thread sums a node's columns, in the cache, from the cells around it. So no element matrix is ever written out, and
the result does not depend on the number of threads.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fem.elements.dof_map import DofMap, Numbering
from fem.operators.assembly_kernels import add_cells, add_scaled, drop_zeros, link_nodes, list_rows, multiply
from fem.operators.form import Form
from fem.operators.parts import joined
from fem.threads import chunks, in_threads, thread_count
from mesh_tools.core.arrays import Array, IntArray, RealArray

SPANS_PER_THREAD = 4
TABLE_ENTRIES = 4_000_000  # of curved cells' matrices, held at once
DENSE = 0.7  # the share of entries above which a matrix keeps its zeros, and shares the pattern's rows


class Triangle(NamedTuple):
    """The lower triangle of a real symmetric matrix, by columns. A column with any entry starts with its diagonal."""

    starts: IntArray
    rows: IntArray
    values: RealArray

    @property
    def plain(self) -> tuple[IntArray, IntArray, RealArray]:
        """As the compiled loops take it."""
        return self.starts, self.rows, self.values

    def spans(self, count: int) -> list[tuple[int, int]]:
        """Runs of columns with equally many entries."""
        bounds = np.searchsorted(self.starts, np.arange(count) * len(self.rows) / count).tolist()
        return list(pairwise([*bounds, len(self.starts) - 1]))

    def diagonal(self) -> RealArray:
        diagonal, filled = np.zeros(len(self.starts) - 1), np.diff(self.starts) > 0
        diagonal[filled] = self.values[self.starts[:-1][filled]]
        return diagonal

    def compacted(self) -> "Triangle":
        """Without its zeros, if they are many: the curl of a gradient is one, and so is most of an imaginary part."""
        starts = np.empty_like(self.starts)
        count = drop_zeros(self.plain, (starts, self.rows[:0], self.values[:0]))
        if count > DENSE * len(self.rows):
            return self
        kept = Triangle(starts, np.empty(count, self.rows.dtype), np.empty(count))
        drop_zeros(self.plain, kept.plain)
        return kept


class Sparsity:
    """The lower triangle's entries that this rank's cells touch."""

    def __init__(self, dof_map: DofMap, numbering: Numbering) -> None:
        self.size, entities = numbering.size, dof_map.slots.entity[numbering.slots]
        self._numbering, self._opens = numbering, np.r_[True, entities[1:] != entities[:-1], False]
        self._node_of = np.cumsum(self._opens[:-1], dtype=np.int32) - 1
        first = np.r_[np.flatnonzero(self._opens), self.size]
        self._nodes, self._incidences = len(first) - 1, dict[DofMap, tuple[IntArray, ...]]()

        incidence, degrees = self._incidence(dof_map), np.zeros(self._nodes, dtype=np.int64)
        link_nodes(incidence, np.full(self._nodes, -1, dtype=np.int32), degrees, np.zeros(0, dtype=np.int32))
        node_starts = np.r_[0, np.cumsum(degrees)]
        neighbours = np.empty(node_starts[-1], dtype=np.int32)
        link_nodes(incidence, np.full(self._nodes, -1, dtype=np.int32), node_starts[:-1].copy(), neighbours)

        heights = np.diff(np.r_[0, np.cumsum(np.diff(first).take(neighbours))][node_starts])
        lengths = heights[self._node_of] - (np.arange(self.size) - first[self._node_of])
        self.starts = np.r_[0, np.cumsum(np.maximum(lengths, 0))]
        self.rows = np.empty(self.starts[-1], dtype=np.int32)
        self._graph = (self._node_of, first, node_starts, neighbours, self.starts)
        shares = np.linspace(0, len(self.rows), SPANS_PER_THREAD * thread_count() + 1)
        self._spans = list(pairwise(np.searchsorted(self.starts[first], shares).tolist()))
        in_threads(lambda span: list_rows(self._graph, span, self.rows), self._spans)

    def _incidence(self, dof_map: DofMap) -> tuple[IntArray, ...]:
        """The simplices around each node and the nodes of each simplex, as starts and lists, group after group."""
        if dof_map not in self._incidences:
            nodes, counts = [np.zeros(0, dtype=np.int32)], [np.zeros(1, dtype=int)]
            for block in dof_map.blocks(self._numbering):
                leads = self._opens.take(block.unknowns)
                nodes.append(self._node_of.take(block.unknowns[leads]))
                counts.append(np.count_nonzero(leads, axis=1))
            members, bounds = np.concatenate(nodes), np.cumsum(np.concatenate(counts), dtype=np.int32)
            shape = (len(bounds) - 1, self._nodes)
            around = sparse.csr_array((np.ones(len(members), bool), members, bounds), shape).tocsc()
            self._incidences[dof_map] = (around.indptr, around.indices, bounds, members)
        return self._incidences[dof_map]

    def assemble(self, form: Form) -> "Assembled":
        blocks, (cell_starts, cells, _, _) = form.dof_map.blocks(self._numbering), self._incidence(form.dof_map)
        sizes = [len(block.unknowns) for block in blocks]
        firsts = dict(zip(blocks, (np.cumsum(sizes) - sizes).tolist(), strict=True))
        planes = [np.zeros(len(self.rows)) for _ in range(1 + any(part.is_complex for part in form.parts))]
        for part in form.parts:
            for rows in chunks(len(part.cells), part.table_size, TABLE_ENTRIES):
                around, unknowns = (cell_starts, cells, firsts[part.test] + rows.start), part.test.unknowns[rows]
                for tables, values in zip(part.tables(rows), planes, strict=False):
                    in_threads(partial(self._add, around, unknowns, tables, values), self._spans)
        return Assembled(in_threads(Triangle.compacted, [Triangle(self.starts, self.rows, v) for v in planes]))

    def _add(self, around: Any, unknowns: IntArray, tables: Any, values: RealArray, span: tuple[int, int]) -> None:
        width = unknowns.shape[1]
        scratch = (np.empty(self._nodes, dtype=np.int32), np.empty((3, width), dtype=np.int64), np.empty(width))
        add_cells(self._graph, span, around, unknowns, tables, scratch, values)

    def sum(self, terms: Sequence[tuple[complex, Triangle]], scale: RealArray, dtype: np.dtype) -> sparse.csc_array:
        """The weighted sum of matrices within this pattern, scaled on both sides."""
        values = np.zeros(len(self.rows), dtype)
        whole = (self.starts, self.rows, values.view(values.real.dtype).reshape(len(values), 1 + (dtype.kind == "c")))

        def add_up(span: tuple[int, int]) -> None:
            for weight, part in terms:
                add_scaled(part.plain, (float(weight.real), float(weight.imag)), scale, span, whole)

        in_threads(add_up, Triangle(*whole).spans(SPANS_PER_THREAD * thread_count()))
        starts = self.starts.astype(np.int32) if len(self.rows) < 2**31 else self.starts
        lower = sparse.csc_array((values, self.rows, starts), (self.size, self.size))
        lower.has_canonical_format = True
        return lower


@dataclass(frozen=True, eq=False)
class Assembled:
    """A symmetric matrix: its real part, and maybe its imaginary part."""

    planes: list[Triangle]

    def __matmul__(self, vectors: Array) -> Array:
        if len(self.planes) == 2 and not np.iscomplexobj(vectors):
            return joined([_sum_of_products([(plane, vectors)]) for plane in self.planes])
        factors = (vectors, 1j * vectors) if len(self.planes) == 2 else (vectors,)
        real = [np.ascontiguousarray(factor).view(float) for factor in factors]
        return _sum_of_products(list(zip(self.planes, real, strict=True))).view(vectors.dtype)


def _sum_of_products(terms: list[tuple[Triangle, RealArray]]) -> RealArray:
    size, count = terms[0][1].shape
    columns = [slice(start, min(start + 8, count)) for start in range(0, count, 8)]
    pieces = thread_count() // np.gcd(thread_count(), len(columns))

    def work(task: tuple[slice, int]) -> RealArray:
        used = task[0].stop - task[0].start
        total = np.zeros((size, 4 if used <= 4 else 8))
        for matrix, vectors in terms:
            panel = vectors[:, task[0]]
            panel = np.ascontiguousarray(panel) if used in (4, 8) else np.pad(panel, [(0, 0), (0, -used % 4)])
            multiply(matrix.plain, matrix.spans(pieces)[task[1]], panel, total)
        return total[:, :used]

    totals = in_threads(work, [(panel, piece) for panel in columns for piece in range(pieces)])
    result = np.empty((size, count))
    for number, panel in enumerate(columns):
        first, *others = totals[number * pieces : (number + 1) * pieces]
        result[:, panel] = sum(others, start=first)
    return result
