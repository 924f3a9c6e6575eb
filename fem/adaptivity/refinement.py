"""Carries out a plan: splits and tidies the base mesh, grades it anew, and gives each cell its order."""

from dataclasses import dataclass, replace
from math import factorial

import numpy as np

from fem.adaptivity.choices import MOST_NEW_LEVELS
from fem.adaptivity.graded_mesh import BaseMesh, GradedMesh
from fem.adaptivity.planner import Plan
from fem.elements.geometry import SingularMapping
from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.geometry import edge_lengths, radius_ratios
from mesh_tools.core.location import containing_cells
from mesh_tools.core.mesh import Mesh
from mesh_tools.core.topology import find_rows
from mesh_tools.refinement.subdivision import bisect

POOR_QUALITY = 0.3
HIGHEST_FIRST_ORDER = 5
FIRST_DISPERSION = 0.01  # times the root of the tolerance


@dataclass(frozen=True, eq=False)
class Adaptation:
    """A graded mesh, and the order of each of its cells."""

    graded: GradedMesh
    orders: IntArray

    @property
    def mapping(self) -> SingularMapping:
        cores = self.orders[self.graded.is_core]
        return self.graded.mapping(cores.mean() if len(cores) else 1)

    def uniformly_finer(self) -> "Adaptation":
        """One order more, or else every cell split."""
        if self.orders.max() < 5:
            return Adaptation(self.graded, self.orders + 1)
        base = self.graded.base
        return starting_adaptation(_split(base, np.ones(len(base.domain.mesh.cells), dtype=bool)), self.orders.min())


def starting_adaptation(base: BaseMesh, order: int, earlier: Adaptation | None = None) -> Adaptation:
    """The base mesh at one order; or graded, and with the orders, like an earlier mesh of a similar model."""
    if earlier is None:
        graded = GradedMesh.of(base, np.zeros(len(base.domain.mesh.points), dtype=int))
        return Adaptation(graded, np.full(len(graded.mesh.cells), order))
    from scipy.spatial import KDTree

    old = earlier.graded
    graded = _regraded(base, nearest_singular(old.base, base), old.depths, old.corner_levels)
    size = np.linalg.norm(np.ptp(graded.mesh.points, axis=0))

    def places(graded: GradedMesh) -> RealArray:
        """Cells of different levels lie far apart."""
        return np.column_stack([graded.mesh.points[graded.mesh.cells].mean(axis=1), size * graded.cell_levels])

    nearest = KDTree(places(earlier.graded)).query(places(graded))[1]
    return harmonised(graded, earlier.orders[nearest])


def first_adaptation(base: BaseMesh, tolerance: float) -> Adaptation:
    """Orders with which a first pass's bar means something: each cell resolves the wave in it, and its singularity."""
    graded, domain = starting_adaptation(base, 1).graded, base.domain
    tags, places = np.unique(graded.mesh.cell_tags, return_inverse=True)
    media = [domain.media[tag] for tag in tags]
    indices = np.array([abs(np.linalg.det(each.permittivity @ each.permeability)) ** (1 / 6) for each in media])
    phases = domain.wavenumber * indices[places] * edge_lengths(graded.mesh.points[graded.mesh.cells]).mean(axis=1)
    trials = np.arange(2, HIGHEST_FIRST_ORDER + 1)
    # The relative error of a plane wave's wavenumber (Ainsworth, SIAM J. Numer. Anal. 42, 2004).
    errors = [(factorial(p) / factorial(2 * p)) ** 2 / (4 * p + 2) * phases ** (2 * p) for p in trials]
    orders = 2 + (np.array(errors[:-1]) > FIRST_DISPERSION * np.sqrt(tolerance)).sum(axis=0)
    is_faint = np.isin(graded.mesh.cell_tags, domain.pml_tags)
    if domain.stretch:
        is_faint &= domain.stretch.along_lines(graded.mesh.points[graded.mesh.cells].mean(axis=1)) == 0
    orders = np.where(is_faint, 2, np.maximum(orders, 2 + graded.is_core))
    return harmonised(graded, orders)


def cells_holding(old: Mesh, new: Mesh) -> IntArray:
    """The old cell at the centre of each new one, or the nearest where a curved surface has moved it outside."""
    centres = new.points[new.cells].mean(axis=1)
    found = containing_cells(old.points[old.cells], centres, 1e-9)
    if (outside := found < 0).any():
        from scipy.spatial import KDTree

        found[outside] = KDTree(old.points[old.cells].mean(axis=1)).query(centres[outside])[1]
    return found


def _bisected(coarse: Mesh, marked: BoolArray) -> Mesh:
    """Optimised where splitting has left poor cells. Those that were stretched on purpose stay as they come."""
    mesh, parents = (fine := bisect(coarse, marked)).mesh, fine.parents
    touched = (mesh.cells >= len(coarse.points)).any(axis=1)
    touched &= (radius_ratios(coarse.points[coarse.cells]) >= POOR_QUALITY / 2)[parents]
    if radius_ratios(mesh.points[mesh.cells[touched]]).min(initial=1) >= POOR_QUALITY:
        return mesh
    from mesh_tools.optimiser.improvement import improve

    return improve(mesh, effort="fast", frozen_cells=~touched, frozen_tags=np.unique(mesh.triangle_tags).tolist())


def nearest_singular(old: BaseMesh, new: BaseMesh) -> IntArray:
    """For each new singular vertex, the nearest old one; −1 for other vertices."""
    nearest = np.full(len(new.domain.mesh.points), -1)
    before, after = np.flatnonzero(old.singularities.vertices), new.singularities.vertices
    if len(before) and after.any():
        from scipy.spatial import KDTree

        nearest[after] = before[KDTree(old.domain.mesh.points[before]).query(new.domain.mesh.points[after])[1]]
    return nearest


def _carried(values: IntArray, nearest: IntArray) -> IntArray:
    return np.concatenate([values, 0 * values[:1]])[nearest]


def _regraded(base: BaseMesh, nearest: IntArray, depths: IntArray, corner_levels: IntArray) -> GradedMesh:
    """A new base, graded as an old one was."""
    lines, deepest = base.singularities.lines, np.zeros(len(nearest), dtype=int)
    np.maximum.at(deepest, lines, _carried(depths, nearest))
    return GradedMesh.of(base, deepest[lines], _carried(corner_levels, nearest))


def _split(base: BaseMesh, marked: BoolArray) -> BaseMesh:
    return BaseMesh.of(replace(base.domain, mesh=_bisected(base.domain.mesh, marked)))


def _with_ports_matched(graded: GradedMesh, orders: IntArray) -> Adaptation:
    """Raise the cells that share an edge with a port's triangle to its order, which they would otherwise hold down."""
    mesh, topology = graded.mesh, graded.mesh.topology
    port_tags = [tag for port in graded.base.domain.ports for tag in port]
    faces = find_rows(topology.faces, mesh.triangles[np.isin(mesh.triangle_tags, port_tags)])
    wanted = np.zeros(len(topology.edges), dtype=int)
    np.maximum.at(wanted, topology.face_edges[faces], orders[topology.face_cells[faces, :1]])
    return Adaptation(graded, np.maximum(orders, wanted[topology.cell_edges].max(axis=1)))


def _around_cores(graded: GradedMesh, orders: IntArray) -> IntArray:
    """A singular field varies with the angle up to the core's far faces, which neighbours must not hold down."""
    topology, needed = (
        graded.mesh.topology,
        np.where(graded.is_core, np.maximum(np.minimum(orders, 4), orders - 2), 0),
    )
    for entities, slack in (topology.cell_faces, 0), (topology.cell_edges, 1):
        wanted = np.zeros(entities.max() + 1, dtype=int)
        np.maximum.at(wanted, entities, needed[:, None] - slack)
        orders = np.where(graded.is_core, orders, np.maximum(orders, wanted[entities].max(axis=1)))
    return orders


def harmonised(graded: GradedMesh, orders: IntArray) -> Adaptation:
    """With the orders raised where they would hold a core or a port down."""
    return _with_ports_matched(graded, _around_cores(graded, orders))


def refined(graded: GradedMesh, plan: Plan) -> Adaptation:
    fine, old_depths, level_orders = graded, graded.depths, plan.cores.orders
    if plan.cells.split.any():
        base = _split(graded.base, np.bincount(graded.parents, plan.cells.split) > 0)
        nearest = nearest_singular(graded.base, base)
        fine = _regraded(base, nearest, plan.cores.depths, plan.cores.corner_levels)
        old_depths, level_orders = _carried(old_depths, nearest), _carried(level_orders, nearest)
    elif (plan.cores.depths != graded.depths).any() or (plan.cores.corner_levels != graded.corner_levels).any():
        fine = GradedMesh.of(graded.base, plan.cores.depths, plan.cores.corner_levels)
    sources = np.arange(len(fine.mesh.cells)) if fine is graded else cells_holding(graded.mesh, fine.mesh)

    level, owners = fine.cell_levels[:, None], fine.owners[fine.mesh.cells]
    new_level = np.where(
        fine.is_core[:, None], MOST_NEW_LEVELS, np.clip(level - old_depths[owners], 0, MOST_NEW_LEVELS)
    )
    from_core = level_orders[owners, new_level].max(axis=1)
    orders = np.where((graded.is_core[sources] | fine.is_core) & (from_core > 0), from_core, plan.cells.orders[sources])
    return harmonised(fine, orders)
