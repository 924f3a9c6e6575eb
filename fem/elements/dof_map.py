"""Which basis functions a mesh carries, with a different order in each cell.

Every function that a mesh entity could carry, up to one level above its order, has a *slot*. A `Numbering` picks
slots and numbers them, so the element space, its gradients, the next level and a port's trace are all subsets of one
list, and share the cells' bookkeeping.
"""

from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import combinations

import numpy as np
from scipy import sparse

from fem.elements.basis import Basis, basis, function_count, gradient_count
from fem.elements.geometry import Simplices
from fem.parallel import Communicator
from mesh_tools.core.arrays import BoolArray, IntArray
from mesh_tools.core.topology import Topology


@dataclass(frozen=True, eq=False)
class Slots:
    """The mesh's entities (vertices, edges, faces, cells, in that order), and the slots of each."""

    topology: Topology
    entity_order: IntArray
    entity_dimension: IntArray
    first: IntArray
    entity: IntArray
    level: IntArray
    is_gradient: BoolArray

    def entities(self, dimension: int) -> slice:
        return slice(*np.searchsorted(self.entity_dimension, [dimension, dimension + 1]))

    @cached_property
    def excess(self) -> IntArray:
        """By how many levels each slot lies above its entity's order."""
        return self.level - self.entity_order[self.entity].astype(np.int8)


@dataclass(frozen=True, eq=False)
class Numbering:
    """The unknown of each slot, or −1. Several slots may share one. `extra` is the most that it exceeds the orders."""

    unknown: IntArray
    size: int
    extra: int = 0

    @staticmethod
    def of(chosen: BoolArray, extra: int = 0) -> "Numbering":
        return Numbering(np.where(chosen, np.cumsum(chosen) - 1, -1).astype(np.int32), int(chosen.sum()), extra)

    @cached_property
    def slots(self) -> IntArray:
        """One slot of each unknown."""
        used = np.flatnonzero(self.unknown >= 0)
        slots = np.empty(self.size, dtype=np.int64)
        slots[self.unknown[used]] = used
        return slots


@dataclass(frozen=True, eq=False)
class Block:
    """A numbering on like cells: `unknowns[c, i]` belongs to function `functions[i]` of the basis of `level`.

    The functions stand entity by entity, so a cell's unknowns mostly ascend.
    """

    level: int
    functions: IntArray
    unknowns: IntArray
    size: int

    @cached_property
    def scatter(self) -> sparse.csr_array:
        """Adds the cells' vectors, laid end to end, into a global one."""
        flat = self.unknowns.ravel()
        starts = np.concatenate([[0], np.cumsum(flat >= 0)]).astype(np.int32)
        return sparse.csc_array((np.ones(starts[-1]), flat[flat >= 0], starts), (self.size, len(flat))).tocsr()


@dataclass(frozen=True, eq=False)
class DofMap:
    """Cells, faces or edges, with the entities (simplices, sub-simplices) of each.

    A rank works on the simplices that it `owns`, and the `communicator` adds up their parts.
    """

    simplices: Simplices
    slots: Slots
    entities: IntArray
    owns: BoolArray
    communicator: Communicator
    _blocks: dict[Numbering, list[Block]] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def orders(self) -> IntArray:
        return self.slots.entity_order[self.entities[:, -1]]

    @cached_property
    def is_held_down(self) -> BoolArray:
        """Which simplices have an edge or a face of a lower order than their own."""
        return self.slots.entity_order[self.entities[:, self.simplices.dimension + 1 :]].min(axis=1) < self.orders

    def alike(self, cells: IntArray) -> list[IntArray]:
        """Positions in `cells`, grouped by order, by singular vertices and by being curved."""
        kinds = 8 * self.orders[cells] + 2 * self.simplices.hubs[cells] + self.simplices.is_curved[cells]
        return [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]

    @cached_property
    def groups(self) -> list[IntArray]:
        """This rank's simplices, in groups that are alike."""
        own = np.flatnonzero(self.owns)
        return [own[group] for group in self.alike(own)]

    def block(self, numbering: Numbering, cells: IntArray) -> Block:
        """The numbering on cells of one order."""
        reference = basis(self.simplices.dimension, int(self.orders[cells[0]]) + numbering.extra)
        functions = np.argsort(_owners(reference), kind="stable")
        owners, entities = _owners(reference)[functions], self.entities.take(cells, axis=0)
        slots = self.slots.first.take(entities).take(owners, axis=1) + reference.slot[functions].astype(np.int32)
        unknowns = numbering.unknown.take(slots, mode="clip")
        unknowns[slots >= self.slots.first[1:].take(entities).take(owners, axis=1)] = -1
        used = unknowns.max(axis=0) >= 0
        return Block(reference.level, functions[used], unknowns.compress(used, axis=1), numbering.size)

    def function_orders(self, cells: IntArray, level: int) -> IntArray:
        """(cells, functions of the basis of `level`): the order of the entity that each belongs to."""
        return self.slots.entity_order[self.entities[cells]][:, _owners(basis(self.simplices.dimension, level))]

    def blocks(self, numbering: Numbering) -> list[Block]:
        """The numbering on each of `groups`."""
        if numbering not in self._blocks:
            self._blocks[numbering] = [self.block(numbering, cells) for cells in self.groups]
        return self._blocks[numbering]

    def facets(self, cells: IntArray, sides: IntArray, *, replicated: bool = False) -> "DofMap":
        """The `sides`-th facet of each cell. If `replicated`, every rank works on all of them, alone."""
        vertices = self.simplices.dimension + 1
        subsimplices = _subsimplices(vertices)
        inside = [
            [place for place, part in enumerate(subsimplices) if set(part) <= set(facet)]
            for facet in combinations(range(vertices), vertices - 1)
        ]
        entities = np.take_along_axis(self.entities[cells], np.array(inside)[sides], axis=1)
        owns, communicator = (
            (np.ones(len(cells), dtype=bool), Communicator()) if replicated else (self.owns[cells], self.communicator)
        )
        return DofMap(self.simplices.facets(cells, sides), self.slots, entities, owns, communicator)

    def touched(self) -> BoolArray:
        """Which of the mesh's entities belong to these simplices."""
        return self._touched

    @cached_property
    def _touched(self) -> BoolArray:
        touched = np.zeros(len(self.slots.entity_order), dtype=bool)
        touched[self.entities] = True
        touched.flags.writeable = False
        return touched


@cache
def _subsimplices(vertices: int) -> list[tuple[int, ...]]:
    return [part for size in range(1, vertices + 1) for part in combinations(range(vertices), size)]


def _owners(reference: Basis) -> IntArray:
    """Each function's place among its simplex's sub-simplices."""
    dimensions = [len(part) - 1 for part in _subsimplices(reference.dimension + 1)]
    return np.searchsorted(dimensions, reference.entity_dimension) + reference.entity


def map_dofs(
    simplices: Simplices,
    topology: Topology,
    orders: IntArray,
    owns: BoolArray | None = None,
    communicator: Communicator | None = None,
) -> DofMap:
    """Of tetrahedra. An edge or face takes the lowest order of its cells (Demkowicz's minimum rule)."""
    cell_count = len(simplices.cells)
    counts = [len(simplices.points), len(topology.edges), len(topology.faces), cell_count]
    own_numbers = [simplices.cells, topology.cell_edges, topology.cell_faces, np.arange(cell_count)[:, None]]
    offsets = np.cumsum(counts) - counts
    entities = np.hstack([numbers + offset for numbers, offset in zip(own_numbers, offsets, strict=True)])
    top = int(orders.max()) + 1
    entity_order = np.full(sum(counts), top - 1)
    np.minimum.at(entity_order, entities.ravel(), np.repeat(orders, entities.shape[1]))
    dimension = np.repeat(np.arange(4), counts)

    totals = np.array([[function_count(d, level) for level in range(top + 1)] for d in range(4)])
    levels, gradients = np.zeros((4, totals.max()), dtype=np.int8), np.zeros((4, totals.max()), dtype=bool)
    for d in range(4):
        for level in range(1, top + 1):
            start = totals[d, level - 1]
            levels[d, start : totals[d, level]] = level
            gradients[d, start : start + gradient_count(d, level) - gradient_count(d, level - 1)] = True
    sizes = totals[dimension, entity_order + 1]
    first = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int32)
    entity = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    place = (dimension[entity], np.arange(len(entity)) - first[entity])
    slots = Slots(topology, entity_order, dimension, first, entity, levels[place], gradients[place])
    return DofMap(
        simplices,
        slots,
        entities,
        np.ones(cell_count, dtype=bool) if owns is None else owns,
        communicator or Communicator(),
    )
