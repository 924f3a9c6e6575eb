"""WBRA from end to end: from a pattern to a graph, from its components to a search, and back to permutations."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain, cycle

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from fem.ordering.annealing import anneal
from fem.ordering.graph import Graph, quotient, twins
from fem.ordering.levels import first_orders, lower_bound
from fem.ordering.pattern import Pattern, as_indices, inverse
from fem.ordering.relaxation import measure
from fem.ordering.search import long_search, quick_search
from mesh_tools.core.arrays import IntArray

# A smaller pattern is cheap as it is, and gains a place or two if its twins may part.
_LEAST_ENTRIES_TO_COMPRESS = 50_000
_LONG_ROW = 2_000


@dataclass(frozen=True)
class Budget:
    """Work, in edges visited, for the quick search and for the long one. It is counted, so results repeat."""

    quick: float
    long: float

    @classmethod
    def of(cls, unknowns: int, width: int, *, thorough: bool) -> "Budget":
        # A band LU takes n b² multiplications, at a rate that falls off below b ≈ 400, and each is many times
        # cheaper than a visit. A narrower band saves about half of them.
        return cls(quick=max(unknowns * width * (width + 400) / 150, 3e6), long=2e9 if thorough else 0)

    def share(self, fraction: float) -> "Budget":
        return Budget(fraction * self.quick, fraction * self.long)

    def quick_sweeps(self, graph: Graph) -> int:
        return int(min(max(self.quick / graph.sweep_cost, 10), 500, 20 * graph.size))

    def long_sweeps(self, graph: Graph) -> int:
        # A large graph may overspend, up to a point, to get the sweeps that it needs. A tiny one needs few.
        affordable = self.long / graph.sweep_cost
        return int(min(max(affordable, 5_000), 10 * affordable, 2 * graph.size**2))


@cache
def load_kernels(*, search: bool, thorough: bool) -> None:
    """Runs the kernels on one edge, so that compiling or loading them is not timed as ordering."""
    pattern, order = Pattern(as_indices([0, 1, 2]), as_indices([1, 0])), np.arange(2)
    pattern.bandwidth(order, order)
    pattern.fingerprints()
    if search:
        graph = quotient(pattern, order)
        node_order = measure(graph, next(first_orders(graph)))
        if thorough:
            anneal(graph, node_order, sweeps=0, seed=0)


def candidates(pattern: Pattern, before: int, *, search: bool, thorough: bool) -> Iterator[tuple[IntArray, IntArray]]:
    """Permutations of the rows and of the columns: reverse Cuthill–McKee's, and then those that a search finds."""
    by_row, by_column = pattern.fingerprints()
    symmetric = np.array_equal(by_row, by_column)
    both_ways = pattern if symmetric else pattern.symmetrised()
    order = _cuthill_mckee(both_ways)
    yield order, order
    width = min(before, pattern.bandwidth(order, order))
    if not search or width <= int(symmetric):
        return
    budget = Budget.of(pattern.size, width, thorough=thorough)
    if symmetric:
        order = _symmetric_order(pattern, budget, order, by_row)
        yield order, order
    else:
        yield from _unsymmetric_orders(pattern, both_ways, budget)


def _cuthill_mckee(pattern: Pattern) -> IntArray:
    lengths = np.diff(pattern.pointers)
    if lengths.max() > _LONG_ROW:
        # SciPy sorts neighbours by insertion, in quadratic time. Sorted long rows give the same order in linear time.
        degrees = lengths + pattern.matrix().diagonal()
        pattern = Pattern(pattern.pointers, pattern.columns.copy())
        for row in np.flatnonzero(lengths > _LONG_ROW):
            columns = pattern.columns[pattern.pointers[row] : pattern.pointers[row + 1]]
            columns[:] = columns[np.argsort(degrees[columns], kind="stable")]
    return csgraph.reverse_cuthill_mckee(pattern.matrix(), symmetric_mode=True)


def _symmetric_order(
    pattern: Pattern, budget: Budget, order: IntArray | None = None, fingerprints: IntArray | None = None
) -> IntArray:
    """Narrows the Cuthill–McKee `order`. Numbering the graph by it also keeps the sweeps within the cache."""
    order = _cuthill_mckee(pattern) if order is None else order
    groups = inverse(order)
    if len(pattern.columns) >= _LEAST_ENTRIES_TO_COMPRESS:
        groups = twins(order, pattern.fingerprints()[0] if fingerprints is None else fingerprints)
    nodes = _order_components(quotient(pattern, groups), budget)
    return np.argsort(inverse(nodes)[groups], kind="stable")


def _order_components(graph: Graph, budget: Budget) -> IntArray:
    """Searches the widest components only, for they alone set the band. Each one's nodes must be consecutive."""
    order = np.arange(graph.size, dtype=np.int32)
    farthest, linked = order.copy(), np.flatnonzero(np.diff(graph.pointers))
    if len(linked) == 0:
        return order
    farthest[linked] = np.maximum(linked, np.maximum.reduceat(graph.neighbours, graph.pointers[linked]))
    ends = np.flatnonzero(np.maximum.accumulate(farthest) == order) + 1
    firsts = np.concatenate([[0], ends[:-1]])
    unknowns = np.cumsum(graph.weights)
    widths = np.maximum.reduceat(unknowns[farthest] - unknowns + graph.weights - 1, firsts)

    band = 0
    for component in np.argsort(-widths, kind="stable"):
        if widths[component] <= band:
            break
        first, end = firsts[component], ends[component]
        part = graph.part(first, end)
        share = budget.share(part.sweep_cost / graph.sweep_cost)
        good_enough = max(band, lower_bound(part))
        starts = chain([np.arange(part.size)], first_orders(part))
        best = quick_search(part, starts, share.quick_sweeps(part), good_enough)
        if best.width > good_enough and share.long_sweeps(part) > share.quick_sweeps(part):
            best = long_search(part, first_orders(part), best, share.long_sweeps(part), good_enough)
        order[first:end] = first + best.order
        band = max(band, best.width)
    return order


def _unsymmetric_orders(pattern: Pattern, both_ways: Pattern, budget: Budget) -> Iterator[tuple[IntArray, IntArray]]:
    """Rows and columns are ordered apart, as the two sides of a bipartite graph, from three kinds of start."""
    size, matrix = pattern.size, pattern.matrix()
    bipartite = Pattern.of(sparse.block_array([[None, matrix], [matrix.T, None]], format="csr"))
    matched = _transversal(matrix)
    share = budget.share(0.2)

    plain = _symmetric_order(both_ways, share)
    starts = [_interleave(plain, plain), _symmetric_order(bipartite, share)]
    if not np.array_equal(matched, np.arange(size)):
        columns = _symmetric_order(Pattern.of(matrix[matched]).symmetrised(), share)
        starts.append(_interleave(matched[columns], columns))

    graph = replace(quotient(bipartite, np.arange(2 * size)), sides=as_indices(np.arange(2 * size) >= size))
    share = budget.share(0.5)
    # The fullest row or column must fit within the band.
    good_enough = int(np.diff(graph.pointers).max()) // 2
    starts.sort(key=lambda order: measure(graph, order).width)
    best = quick_search(graph, starts, share.quick_sweeps(graph), good_enough)
    if share.long_sweeps(graph) > share.quick_sweeps(graph):
        best = long_search(graph, cycle(starts), best, share.long_sweeps(graph), good_enough)
    # If freeing the rows gains nothing, this one wins the tie and the diagonal stays in place.
    yield plain, plain
    yield best.order[best.order < size], best.order[best.order >= size] - size


def _transversal(matrix: sparse.csr_array) -> IntArray:
    """The order of the rows that puts the most entries on the diagonal."""
    if matrix.diagonal().all():
        return np.arange(matrix.shape[0])
    rows = csgraph.maximum_bipartite_matching(matrix, perm_type="row")
    rows[rows < 0] = np.setdiff1d(np.arange(len(rows)), rows)
    return rows


def _interleave(rows: IntArray, columns: IntArray) -> IntArray:
    return np.column_stack([rows, columns + len(rows)]).ravel()
