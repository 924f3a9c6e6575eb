"""The H(curl) element space of a mesh, and its curl-free part."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from fem.elements.dof_map import DofMap, Numbering
from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.topology import vertex_classes


@dataclass(frozen=True, eq=False)
class Space:
    """Nédélec elements on a DoF map, without the functions of the `fixed` entities (perfect conductors).

    `lossy` marks the entities of walls that hinder tangential E without forbidding it, and `metal` those that
    forbid it or nearly so.

    In the `tree_cotree` gauge, the gradients of the vertices' and conductors' potentials stand in for the Whitney
    functions of a spanning tree. The space is the same, but the curl-curl matrix is then exactly zero on gradients: the
    system keeps its conditioning near DC and on tiny cells, where rounding would otherwise swamp the mass term.
    """

    dof_map: DofMap
    fixed: BoolArray
    lossy: BoolArray
    metal: BoolArray
    second_kind: bool = False
    tree_cotree: bool = True

    @cached_property
    def _free(self) -> BoolArray:
        return (self.dof_map.touched() & ~self.fixed)[self.dof_map.slots.entity]

    @cached_property
    def _edge_slots(self) -> IntArray:
        """Of Whitney's functions."""
        return self.dof_map.slots.first[self.dof_map.slots.entities(1)]

    @cached_property
    def high_gradients(self) -> BoolArray:
        """The slots of the space's gradients above level 1."""
        slots = self.dof_map.slots
        return self._free & slots.is_gradient & (slots.level > 1) & (slots.excess <= self.second_kind)

    def _classes(self, joined: BoolArray) -> IntArray:
        slots, joined = self.dof_map.slots, joined & self.dof_map.touched()
        return vertex_classes(len(self.dof_map.simplices.points), slots.topology.edges[joined[slots.entities(1)]])

    @cached_property
    def _grounds(self) -> IntArray:
        """For each vertex, one of the largest conductor in its connected part."""
        parts, classes = self._classes(self.dof_map.touched()), self._classes(self.fixed)
        by_size = np.argsort(-np.bincount(classes)[classes], kind="stable")
        return by_size[np.unique(parts[by_size], return_index=True)[1]][parts]

    def _potential_numbers(self, joined: BoolArray) -> IntArray:
        """The potential of each vertex, shared along the `joined` entities; −1 on ground."""
        classes = self._classes(joined)
        floating = np.ones(classes.max() + 1, dtype=bool)
        floating[classes[self._grounds]] = False
        return Numbering.of(floating).unknown[classes]

    @cached_property
    def tree(self) -> BoolArray:
        """The edges of a spanning tree of the potentials: on lossy walls first, then the shortest."""
        slots, classes = self.dof_map.slots, self._classes(self.fixed)
        edges, count = slots.topology.edges, int(classes.max()) + 1
        lengths = np.linalg.norm(np.diff(self.dof_map.simplices.points[edges], axis=1)[:, 0], axis=1)
        ranked = np.lexsort((lengths, ~self.lossy[slots.entities(1)]))
        ranked = ranked[self.dof_map.touched()[slots.entities(1)][ranked]]
        ends = np.sort(classes[edges[ranked]], axis=1)
        ranks = np.unique(ends @ [count, 1], return_index=True)[1]
        ranks = ranks[ends[ranks, 0] != ends[ranks, 1]]
        graph = sparse.csr_array((ranks + 1.0, tuple(ends[ranks].T.astype(np.int32))), (count, count))
        tree = np.zeros(len(edges), dtype=bool)
        tree[ranked[minimum_spanning_tree(graph).data.astype(int) - 1]] = True
        return tree

    def _with_potentials(self, chosen: BoolArray, potentials: IntArray) -> Numbering:
        """The vertices' potentials first, then the chosen slots."""
        count, rest = int(potentials.max(initial=-1)) + 1, Numbering.of(chosen)
        unknown = np.where(chosen, rest.unknown + count, -1).astype(np.int32)
        unknown[: len(potentials)] = potentials
        return Numbering(unknown, count + rest.size, int(self.second_kind))

    @cached_property
    def numbering(self) -> Numbering:
        slots = self.dof_map.slots
        chosen = self.high_gradients | (self._free & ~slots.is_gradient & (slots.excess <= 0))
        if not self.tree_cotree:
            return Numbering.of(chosen, int(self.second_kind))
        chosen[self._edge_slots[self.tree]] = False
        return self._with_potentials(chosen, self._potential_numbers(self.fixed))

    @property
    def size(self) -> int:
        return self.numbering.size

    @cached_property
    def is_gradient(self) -> BoolArray:
        """Of each unknown."""
        return self.dof_map.slots.is_gradient[self.numbering.slots]

    @cached_property
    def levels(self) -> IntArray:
        """Of each unknown."""
        return self.dof_map.slots.level[self.numbering.slots]

    def next_level(self, *, gradients: bool | None = None) -> Numbering:
        """The functions that one order more would add: all of them, the gradients, or the others.

        Those that a wall holds stiffly are left out, since they can take up almost none of the error.
        """
        slots = self.dof_map.slots
        stiff = np.where(slots.is_gradient, self.lossy[slots.entity], self.metal[slots.entity])
        chosen = self._free & (slots.excess == 1) & ~stiff
        return Numbering.of(chosen if gradients is None else chosen & (slots.is_gradient == gradients), 1)

    def scalars(self, potentials: IntArray, without: BoolArray | None = None) -> Numbering:
        """Scalar elements: the vertices' `potentials` (−1 for none), and the higher functions off `without`."""
        kept = True if without is None else ~without[self.dof_map.slots.entity]
        return self._with_potentials(self.high_gradients & kept, potentials)

    @cached_property
    def static_potentials(self) -> Numbering:
        """The scalars that are constant on each conductor and lossy wall. Their gradients meet no restoring force."""
        return self.scalars(self._potential_numbers(self.fixed | self.lossy), without=self.lossy)

    def gradient(self, scalars: Numbering) -> sparse.csr_array:
        """The matrix that takes a scalar's unknowns to its gradient's."""
        unknown, vertices = self.numbering.unknown, len(self.dof_map.simplices.points)
        shared = self.numbering.slots if self.tree_cotree else self.numbering.slots[self.is_gradient]
        rows, columns, signs = [unknown[shared]], [scalars.unknown[shared]], [np.ones(len(shared))]
        if self.tree_cotree:
            potentials = shared[shared < vertices]
            rows.append(unknown[potentials])
            columns.append(scalars.unknown[self._grounds[potentials]])
            signs.append(-np.ones(len(potentials)))
        else:
            for end, sign in (0, -1.0), (1, 1.0):
                rows.append(unknown[self._edge_slots])
                columns.append(scalars.unknown[:vertices][self.dof_map.slots.topology.edges[:, end]])
                signs.append(np.full(len(self._edge_slots), sign))
        row, column, value = map(np.concatenate, (rows, columns, signs))
        kept = (row >= 0) & (column >= 0)
        matrix = sparse.csr_array((value[kept], (row[kept], column[kept])), (self.size, scalars.size))
        matrix.eliminate_zeros()
        return matrix

    def circulations(self, lossy: BoolArray | None = None) -> RealArray:
        """(size, loops): curl-free fields that are no gradients, which circle the holes between magnetic walls.

        They vanish on the tree and on metal. A face with one unknown edge fixes it; when none is left, one edge
        becomes a parameter, and the faces' equations finally tell which parameters are free.
        `lossy` stands in for the space's own, if only some of those walls hold the fields.
        """
        slots = self.dof_map.slots
        known = self.tree | (self.fixed | (self.lossy if lossy is None else lossy))[slots.entities(1)]
        face_edges, signs = slots.topology.face_edges, np.array([1.0, -1.0, 1.0])
        values, waiting = np.zeros((len(known), 0)), face_edges
        while len(waiting := waiting[~known[waiting].all(axis=1)]):
            ready = waiting[known[waiting].sum(axis=1) == 2]
            if len(ready):
                side = known[ready].argmin(axis=1)
                settled = ready[np.arange(len(ready)), side]
                values[settled] = -signs[side, None] * (signs @ values[ready])
            else:
                settled = waiting[0, known[waiting[0]].argmin()]
                values = np.column_stack([values, np.arange(len(known)) == settled])
            known[settled] = True
        curls = signs @ values[face_edges]
        squares, directions = np.linalg.eigh(curls.T @ curls)
        loops = values @ directions[:, squares < 1e-9]
        fields, unknown = np.zeros((self.size, loops.shape[1])), self.numbering.unknown[self._edge_slots]
        fields[unknown[unknown >= 0]] = loops[unknown >= 0]
        return fields
