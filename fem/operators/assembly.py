"""Assembles large symmetric forms with compiled loops, and multiplies by the result.

The unknowns of one mesh entity are consecutive and share their neighbours, so the pattern is found on those *nodes*.
One thread sums a node's columns, in the cache, from the cells around it. So no element matrix is ever written out, and
the result does not depend on the number of threads.
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import sparse

from fem.elements.layout import Layout, Numbering
from fem.operators.assembly_kernels import add_cells, link_nodes, list_rows, multiply_four
from fem.operators.form import Form, Part
from fem.threads import in_threads, thread_count
from mesh_tools.arrays import Array, IntArray, RealArray

SPANS_PER_THREAD = 4


def _planes(part: Part) -> list[tuple[RealArray, RealArray, IntArray]]:
    """The real part of its matrices, and maybe the imaginary part, as `add_cells` takes them."""
    functions = np.arange(len(part.test.functions))
    if not part.is_stored:
        tables, metric = part.reference_matrices, part.metric
        spots = np.where(tables.diagonal(axis1=1, axis2=2).any(axis=0), functions, -1)
        metrics = [metric.real, metric.imag] if np.iscomplexobj(metric) else [metric]
        return [(np.ascontiguousarray(plane), tables, spots) for plane in metrics]
    tables, count = part.stored_matrices.view(float), 1 + np.iscomplexobj(part.stored_matrices)
    return [(np.zeros((len(tables), 0)), tables, count * functions + plane) for plane in range(count)]


class Pattern:
    """The lower triangle's entries that this rank's cells touch."""

    def __init__(self, layout: Layout, numbering: Numbering) -> None:
        self.size, entities = numbering.size, layout.slots.entity[numbering.slots]
        self._numbering, self._opens = numbering, np.r_[True, entities[1:] != entities[:-1], False]
        self._node_of = np.cumsum(self._opens[:-1], dtype=np.int32) - 1
        first = np.r_[np.flatnonzero(self._opens), self.size]
        self._nodes, self._incidences = len(first) - 1, dict[Layout, tuple[IntArray, ...]]()

        incidence, degrees = self._incidence(layout), np.zeros(self._nodes, dtype=np.int64)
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

    def _incidence(self, layout: Layout) -> tuple[IntArray, ...]:
        """The simplices around each node and the nodes of each simplex, as starts and lists, group after group."""
        if layout not in self._incidences:
            nodes, counts = [np.zeros(0, dtype=np.int32)], [np.zeros(1, dtype=int)]
            for block in layout.blocks(self._numbering):
                leads = self._opens.take(block.unknowns)
                nodes.append(self._node_of.take(block.unknowns[leads]))
                counts.append(np.count_nonzero(leads, axis=1))
            members, bounds = np.concatenate(nodes), np.cumsum(np.concatenate(counts), dtype=np.int32)
            shape = (len(bounds) - 1, self._nodes)
            around = sparse.csr_array((np.ones(len(members), bool), members, bounds), shape).tocsc()
            self._incidences[layout] = (around.indptr, around.indices, bounds, members)
        return self._incidences[layout]

    def assemble(self, form: Form) -> "Assembled":
        planes = [np.zeros(len(self.rows)) for _ in range(1 + form.is_complex)]
        blocks, (cell_starts, cells, _, _) = form.layout.blocks(self._numbering), self._incidence(form.layout)
        sizes = [len(block.unknowns) for block in blocks]
        firsts = dict(zip(blocks, (np.cumsum(sizes) - sizes).tolist(), strict=True))
        additions = [
            partial(
                add_cells,
                around=(cell_starts, cells, firsts[part.test]),
                unknowns=part.test.unknowns,
                matrices=matrices,
                values=values,
            )
            for part in form.parts
            for matrices, values in zip(_planes(part), planes, strict=False)
        ]
        widest = max((len(block.functions) for block in blocks), default=0)

        def add(span: tuple[int, int]) -> None:
            scratch = (np.empty(self._nodes, dtype=np.int32), np.empty((3, widest), dtype=np.int64), np.empty(widest))
            for addition in additions:
                addition(self._graph, span, scratch=scratch)

        in_threads(add, self._spans)
        return Assembled(self, planes)

    def matrix(self, values: Array) -> sparse.csc_array:
        starts = self.starts.astype(np.int32) if len(self.rows) < 2**31 else self.starts
        lower = sparse.csc_array((values, self.rows, starts), (self.size, self.size))
        lower.has_canonical_format = True
        return lower


@dataclass(frozen=True, eq=False)
class Assembled:
    """A symmetric matrix: the real part of its lower triangle, and maybe the imaginary part."""

    pattern: Pattern
    planes: list[RealArray]

    def _real_product(self, values: RealArray, vectors: RealArray) -> RealArray:
        pattern, count = self.pattern, vectors.shape[1]
        panels = [np.zeros((pattern.size, 4)) for _ in range(0, count, 4)]
        for number, panel in enumerate(panels):
            panel[:, : count - 4 * number] = vectors[:, 4 * number : 4 * number + 4]
        pieces = thread_count() // np.gcd(thread_count(), len(panels))
        bounds = [*np.searchsorted(pattern.starts, np.arange(pieces) * len(values) / pieces).tolist(), pattern.size]

        def work(task: tuple[RealArray, int]) -> RealArray:
            result = np.zeros((pattern.size, 4))
            span = (bounds[task[1]], bounds[task[1] + 1])
            multiply_four(pattern.starts, pattern.rows, values, span, task[0], result)
            return result

        results = in_threads(work, [(panel, piece) for panel in panels for piece in range(pieces)])
        sums = [
            sum(results[start + 1 : start + pieces], start=results[start]) for start in range(0, len(results), pieces)
        ]
        sums[-1] = sums[-1][:, : count - 4 * (len(sums) - 1)]
        return np.hstack(sums)

    def __matmul__(self, vectors: Array) -> Array:
        real = np.ascontiguousarray(vectors).view(float)
        parts = [self._real_product(values, real).view(vectors.dtype) for values in self.planes]
        return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]
