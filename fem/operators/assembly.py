"""Assembles large symmetric forms with compiled loops, and multiplies by the result.

The unknowns of one mesh entity are consecutive and share their neighbours, so the pattern is found on those *nodes*.
Each entry is summed in the cells' order by one thread, so the matrix does not depend on the number of threads.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from fem.elements.layout import Layout, Numbering
from fem.operators.assembly_kernels import add_matrices, list_rows, multiply_four
from fem.threads import chunks, in_threads, thread_count
from mesh_tools.arrays import Array, IntArray, RealArray

# Some cells' unknowns, and what gives the matrices of a slice of them.
Batch = tuple[IntArray, Callable[[slice], Array]]


class Pattern:
    """The lower triangle's entries that this rank's cells touch."""

    def __init__(self, layout: Layout, numbering: Numbering) -> None:
        self.size, entities = numbering.size, layout.slots.entity[numbering.slots]
        opens = np.r_[True, entities[1:] != entities[:-1]]
        node_of, first = (np.cumsum(opens) - 1).astype(np.int32), np.r_[np.flatnonzero(opens), self.size]
        sizes, cell_nodes, counts = np.diff(first), [], []
        for block in layout.blocks(numbering):
            leads = (block.unknowns >= 0) & opens[block.unknowns]
            cell_nodes.append(node_of[block.unknowns[leads]])
            counts.append(leads.sum(axis=1))
        members, bounds = np.concatenate(cell_nodes), np.r_[0, np.cumsum(np.concatenate(counts))].astype(np.int32)
        nodes_of_cells = sparse.csr_array((np.ones(len(members), bool), members, bounds), (len(bounds) - 1, len(sizes)))
        cells_of_nodes = nodes_of_cells.T.tocsr()

        def later_neighbours(nodes: slice) -> tuple[IntArray, IntArray]:
            linked = cells_of_nodes[nodes] @ nodes_of_cells
            linked.data = linked.indices >= np.repeat(
                np.arange(nodes.start, nodes.stop, dtype=np.int32), np.diff(linked.indptr)
            )
            linked.eliminate_zeros()
            linked.sort_indices()
            return linked.indices, np.diff(linked.indptr)

        parts = in_threads(later_neighbours, chunks(len(sizes), 1, max(2000, len(sizes) // (4 * thread_count()))))
        neighbours, degrees = (np.concatenate(part) for part in zip(*parts, strict=True))
        node_starts, passed = np.r_[0, np.cumsum(degrees)], np.r_[0, np.cumsum(sizes[neighbours])]
        offsets = passed[:-1] - np.repeat(passed[node_starts[:-1]], degrees)
        lengths = np.diff(passed[node_starts])[node_of] - (np.arange(self.size) - first[node_of])
        self.starts = np.r_[0, np.cumsum(np.maximum(lengths, 0))]
        self.rows = np.empty(self.starts[-1], dtype=np.int32)
        self._graph = (node_of, first, node_starts, neighbours.astype(np.int32, copy=False), offsets, self.starts)
        list_rows(first, node_starts, self._graph[3], self.starts, self.rows)

    def assemble(self, batches: Sequence[Batch], is_complex: bool) -> "Assembled":
        planes, threads = [np.zeros(len(self.rows)) for _ in range(1 + is_complex)], thread_count()
        tasks = [
            (unknowns[cells], partial(matrices, cells))
            for unknowns, matrices in batches
            for cells in chunks(len(unknowns), unknowns.shape[1] ** 2, 300_000)
        ]

        def evaluate(task: tuple[IntArray, Callable[[], Array]]) -> tuple[IntArray, list[RealArray]]:
            matrices = task[1]()
            parts = [matrices.real, matrices.imag] if is_complex and np.iscomplexobj(matrices) else [matrices.real]
            return task[0].astype(np.int32, copy=False), [np.ascontiguousarray(part) for part in parts]

        def scatter(ready: list[tuple[IntArray, list[RealArray]]], thread: int) -> None:
            for unknowns, parts in ready:
                scratch = np.zeros((2, unknowns.shape[1]), dtype=np.int64)
                for matrices, values in zip(parts, planes, strict=False):
                    add_matrices(unknowns, matrices, self._graph, (thread, threads), scratch, values)

        for start in range(0, len(tasks), 2 * threads):
            in_threads(partial(scatter, in_threads(evaluate, tasks[start : start + 2 * threads])), range(threads))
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
