"""Carries out a plan by meshing the solids anew, finer where the error lies.

Around a stretch of a singular line that gives rings of well-shaped cells, which cost a quarter of what slicing the old
cells into levels does. Curved faces keep cells of their own size.
"""

import numpy as np

from fem.adaptivity.graded_mesh import BaseMesh, GradedMesh
from fem.adaptivity.planner import Plan
from fem.adaptivity.refinement import Adaptation, cells_holding, harmonised, nearest_singular
from fem.elements.geometry import Simplices
from mesh_tools.core.arrays import IntArray, RealArray
from mesh_tools.core.geometry import edge_lengths, lengths
from mesh_tools.core.mesh import Mesh
from mesh_tools.core.topology import find_rows, local_entities
from mesh_tools.generation.metric import Sources

SIZE_OVER_REACH = 1.15  # the size that gives a singular vertex's cells their reach
SPLIT_SIZE = 0.45  # of a cell's mean edge, for its volume to hold several


def _middles(mesh: Mesh, edges: IntArray) -> RealArray:
    """Of edges, on their curves."""
    simplices, topology = Simplices.of(mesh), mesh.topology.ascending
    places = np.empty(len(topology.edges), dtype=int)
    places[topology.cell_edges.ravel()] = np.arange(topology.cell_edges.size)
    cells, sides = np.divmod(places[find_rows(topology.edges, edges)], 6)
    return simplices.positions(cells, np.eye(4)[local_entities(4, 2)].mean(axis=1))[np.arange(len(cells)), sides]


def finer_sizes(graded: GradedMesh, plan: Plan) -> Sources:
    """Along the half edges at each singular vertex that shrinks, and at the middle of each cell that is split."""
    mesh, found, shrinks = graded.base.domain.mesh, graded.base.singularities, plan.cores.shrinks
    sizes, halves = SIZE_OVER_REACH * shrinks * found.reaches(mesh), np.vstack([found.edges, found.edges[:, ::-1]])
    halves = halves[(shrinks[halves[:, 0]] < 1) & ~found.corners[halves[:, 0]]]
    ends, middles = mesh.points[halves], _middles(mesh, halves)
    straight = lengths(middles - ends.mean(axis=1)) < 1e-9 * edge_lengths(ends)[:, 0]
    corners, split = found.corners & (shrinks < 1), graded.mesh.points[graded.mesh.cells[plan.cells.split]]
    return Sources(np.stack([ends[:, 0], middles], axis=1), sizes[halves[:, 0]], straight).joined(
        Sources.at_points(mesh.points[corners], sizes[corners]),
        Sources.at_points(split.mean(axis=1), SPLIT_SIZE * edge_lengths(split).mean(axis=1)),
    )


def remeshed(old: GradedMesh, plan: Plan, base: BaseMesh) -> Adaptation:
    """The new base, with the orders that the plan gives to the place of each cell."""
    new = GradedMesh.of(base, np.zeros(len(base.domain.mesh.points), dtype=int))
    sources, table = cells_holding(old.mesh, new.mesh), plan.cores.orders
    rings = table[old.owners[old.mesh.cells[sources]], 0].max(axis=1) - 1
    cores = np.append(table[:, -1], 0)[nearest_singular(old.base, base)][new.owners[new.mesh.cells]].max(axis=1)
    orders = np.where(old.is_core[sources], np.maximum(rings, 2), plan.cells.orders[sources])
    return harmonised(new, np.where(cores > 0, cores, orders))
