"""Gives each patch a spanning tree of its own.

A split space has no Whitney functions on its tree, so its lowest order is not local: a small loop of current may need
functions from across the mesh. The smoothers therefore work with a redundant set, which has the tree's functions too.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.sparse.linalg import splu

from fem.elements.dof_map import Numbering
from fem.elements.space import Space
from mesh_tools.core.arrays import Array, BoolArray, IntArray


class Gauge:
    """`numbering` has the unknowns of a `level` of the split space, and after them the tree's functions.

    edges: the mesh's edges that carry a Whitney function, and `whitney` the unknown of each.
    potentials: the unknown of each vertex, or −1 on ground.
    """

    def __init__(self, space: Space, level: Numbering) -> None:
        slots, points = space.dof_map.slots, space.dof_map.simplices.points
        self.size, edge_slots = level.size, slots.first[slots.entities(1)]
        unknown, count = level.unknown.copy(), int(space.tree.sum())
        unknown[edge_slots[space.tree]] = level.size + np.arange(count)
        self.numbering = Numbering(unknown, level.size + count, level.extra)
        self.potentials = unknown[: len(points)]
        self._vertex_counts = np.bincount(self.potentials + 1, minlength=count + 1)

        free = np.flatnonzero(unknown[edge_slots] >= 0)
        lengths = np.linalg.norm(np.diff(points[slots.topology.edges[free]], axis=1)[:, 0], axis=1)
        self.edges = free[np.lexsort((lengths, ~space.lossy[slots.entities(1)][free]))]  # as the space ranks them
        self.whitney = unknown[edge_slots[self.edges]]
        self._ends = self.potentials[slots.topology.edges[self.edges]]
        self._rank = np.full(self.numbering.size, -1, dtype=np.int32)
        self._rank[self.whitney] = np.arange(len(self.whitney))

        rows, signs = np.arange(len(free)).repeat(2), np.tile([-1.0, 1.0], len(free))
        gradient = sparse.csr_array((signs, (rows, self._ends.ravel() + 1)), (len(free), count + 1))[:, 1:]
        self._cotree = self.whitney[self.whitney < level.size]
        self._off_tree = gradient[self.whitney < level.size]
        self._on_tree = splu(gradient[self._rank[level.size :]].tocsc()) if count else None

    def _along_tree(self, vectors: Array, transpose: str) -> Array:
        if self._on_tree is None:
            return vectors
        solution = self._on_tree.solve(np.ascontiguousarray(vectors).view(float), transpose)
        return np.ascontiguousarray(solution).view(vectors.dtype)

    def spread(self, residuals: Array) -> Array:
        """Residuals of the space, tested by the redundant set."""
        divergence = residuals[: self._off_tree.shape[1]] - self._off_tree.T @ residuals[self._cotree]
        return np.concatenate([residuals, self._along_tree(divergence, "T")])

    def collect(self, fields: Array) -> Array:
        """Fields of the redundant set, in the space's own functions. Overwrites them."""
        potentials = self._along_tree(fields[self.size :], "N")
        fields[: len(potentials)] += potentials
        fields[self._cotree] -= self._off_tree @ potentials
        return fields[: self.size]

    def independent(self, unknowns: IntArray, vertices: IntArray) -> BoolArray:
        """Which of a patch's sorted unknowns to keep: the potentials that lie within it, and no tree of theirs."""
        touched, counts = np.unique(self.potentials[vertices], return_counts=True)
        inside = touched[(counts == self._vertex_counts[touched + 1]) & (touched >= 0)]
        kept = (unknowns >= self._off_tree.shape[1]) | np.isin(unknowns, inside)
        ranks = np.sort(self._rank[unknowns])
        ranks, nodes = ranks[ranks >= 0], len(inside) + 1
        ends = self._ends[ranks]
        ends = np.sort(np.where(np.isin(ends, inside), np.searchsorted(inside, ends), len(inside)), axis=1)
        best = np.unique(ends @ [nodes, 1], return_index=True)[1]
        best = best[ends[best, 0] != ends[best, 1]]
        graph = sparse.csr_array((best + 1.0, tuple(ends[best].T.astype(np.int32))), (nodes, nodes))
        tree = self.whitney[ranks[minimum_spanning_tree(graph).data.astype(int) - 1]]
        kept[np.searchsorted(unknowns, tree)] = False
        return kept
