"""The weighted graph that is ordered in place of a matrix."""

from dataclasses import dataclass

import numpy as np

from fem.ordering.pattern import Pattern, as_indices, inverse
from mesh_tools.core.arrays import IntArray
from mesh_tools.core.compiling import kernel

# What a sweep spends on a node, in units of what it spends on an edge.
_NODE_COST = 8


@dataclass(frozen=True, eq=False)
class Graph:
    """An undirected graph without loops, in CSR form. Node v stands for `weights[v]` consecutive unknowns.

    `sides` is 0 throughout for a symmetric pattern. In the bipartite graph of an unsymmetric one it is 0 for a row and
    1 for a column, and each side is numbered by itself.
    """

    pointers: IntArray
    neighbours: IntArray
    weights: IntArray
    sides: IntArray

    @property
    def size(self) -> int:
        return len(self.weights)

    @property
    def unknowns(self) -> int:
        return int(self.weights[self.sides == 0].sum())

    @property
    def sweep_cost(self) -> int:
        """The work of one pass over the graph, in edges visited."""
        return len(self.neighbours) + _NODE_COST * self.size

    def part(self, first: int, end: int) -> "Graph":
        """The nodes from `first` up to `end`, which no edge may leave."""
        pointers = self.pointers[first : end + 1]
        neighbours = self.neighbours[pointers[0] : pointers[-1]] - np.int32(first)
        return Graph(pointers - pointers[0], neighbours, self.weights[first:end], self.sides[first:end])


def twins(order: IntArray, fingerprints: IntArray) -> IntArray:
    """Each row's group of indistinguishable rows, with the groups numbered as they first appear in `order`."""
    _, first, group = np.unique(fingerprints[order], return_index=True, return_inverse=True)
    return inverse(np.argsort(first))[group][inverse(order)]


def quotient(pattern: Pattern, groups: IntArray) -> Graph:
    """The graph of a symmetric pattern, with one node for each group of indistinguishable rows."""
    weights = as_indices(np.bincount(groups))
    members = np.empty(len(weights), np.int32)
    members[groups] = np.arange(len(groups))
    pointers = np.zeros(len(weights) + 1, np.int32)
    neighbours = np.empty(np.diff(pattern.pointers)[members].sum(), np.int32)
    last_node = np.full(len(weights), -1, np.int32)
    _join_groups(pattern.pointers, pattern.columns, as_indices(groups), members, pointers, neighbours, last_node)
    return Graph(pointers, neighbours[: pointers[-1]], weights, np.zeros(len(weights), np.int32))


@kernel
def _join_groups(
    row_pointers: IntArray,
    columns: IntArray,
    groups: IntArray,
    members: IntArray,
    pointers: IntArray,
    neighbours: IntArray,
    last_node: IntArray,
) -> None:
    count = 0
    for node in range(len(members)):
        last_node[node] = node
        for entry in range(np.uint32(row_pointers[members[node]]), np.uint32(row_pointers[members[node] + 1])):
            other = np.uint32(groups[np.uint32(columns[entry])])
            if last_node[other] != node:
                last_node[other] = node
                neighbours[count] = other
                count += 1
        pointers[node + 1] = count
