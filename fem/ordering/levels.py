"""Level structures, and the first orders that are made from them."""

from collections.abc import Iterator

import numpy as np

from fem.ordering.graph import Graph
from fem.ordering.pattern import as_indices
from mesh_tools.core.arrays import IntArray
from mesh_tools.core.compiling import kernel


def level_structure(graph: Graph, roots: IntArray) -> tuple[IntArray, IntArray]:
    """A connected graph's nodes in breadth-first order from `roots`, and each node's distance from them."""
    order, levels = np.empty(graph.size, np.int32), np.full(graph.size, -1, np.int32)
    order[: len(roots)] = roots
    levels[roots] = 0
    _breadth_first(graph.pointers, graph.neighbours, order, len(roots), levels)
    return order, levels


def first_orders(graph: Graph) -> Iterator[IntArray]:
    """An endless, repeatable supply of orders of a connected graph, the likeliest first."""
    root = np.array([graph.size - 1])
    random = np.random.PCG64(1)
    while True:
        outward, from_root = level_structure(graph, root)
        back, from_end = level_structure(graph, outward[-1:])
        # Levels that grow from a point are shells. Those from the whole far end are flat, hence narrower.
        yield level_structure(graph, back[::-1][: np.count_nonzero(from_end >= from_end.max() - 1)])[0]
        # So are the surfaces on which the distances from two ends differ by a constant.
        yield as_indices(back[np.argsort((from_end - from_root)[back], kind="stable")])
        yield back
        root = random.random_raw(1) % graph.size


def lower_bound(graph: Graph) -> int:
    """No order of a connected graph is narrower: the nodes within k steps of one node must fit in 2k bands."""
    hub = np.argmax(np.diff(graph.pointers), keepdims=True)
    within = np.cumsum(np.bincount(level_structure(graph, hub)[1], graph.weights))[1:]
    spread = np.ceil((within - 1) / (2 * np.arange(1, len(within) + 1)))
    return int(max(spread.max(initial=0), graph.weights.max() - 1))


@kernel
def _breadth_first(pointers: IntArray, neighbours: IntArray, queue: IntArray, count: int, levels: IntArray) -> None:
    head = 0
    while head < count:
        node = queue[head]
        head += 1
        for edge in range(np.uint32(pointers[node]), np.uint32(pointers[node + 1])):
            other = np.uint32(neighbours[edge])
            if levels[other] < 0:
                levels[other] = levels[node] + 1
                queue[count] = other
                count += 1
