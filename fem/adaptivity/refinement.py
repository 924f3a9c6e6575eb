"""Carries out a plan: splits and tidies the base mesh, grades it anew, and gives each cell its order."""

from dataclasses import dataclass, replace
from math import factorial

import numpy as np

from fem.adaptivity.choices import MOST_NEW_LAYERS
from fem.adaptivity.layering import Base, Layering
from fem.adaptivity.planner import Plan
from fem.meshing.domain import Domain
from mesh_tools.arrays import BoolArray, IntArray, RealArray
from mesh_tools.geometry import edge_lengths, radius_ratios
from mesh_tools.location import containing_cells
from mesh_tools.mesh import Mesh
from mesh_tools.subdivision import bisect
from mesh_tools.topology import find_rows

POOR_QUALITY = 0.3
HIGHEST_FIRST_ORDER = 5
FIRST_DISPERSION = 0.01  # times the root of the tolerance


@dataclass(frozen=True, eq=False)
class Adaptation:
    """A graded mesh, and the order of each of its cells."""

    layering: Layering
    orders: IntArray

    @property
    def domain(self) -> Domain:
        cores = self.orders[self.layering.is_core]
        return self.layering.domain_at(cores.mean() if len(cores) else 1)

    def uniformly_finer(self) -> "Adaptation":
        """One order more, or else every cell split."""
        if self.orders.max() < 5:
            return Adaptation(self.layering, self.orders + 1)
        base = self.layering.base
        return starting_adaptation(_split(base, np.ones(len(base.domain.mesh.cells), dtype=bool)), self.orders.min())


def starting_adaptation(base: Base, order: int, earlier: Adaptation | None = None) -> Adaptation:
    """The base mesh at one order; or graded, and with the orders, like an earlier mesh of a similar model."""
    if earlier is None:
        layering = Layering.of(base, np.zeros(len(base.domain.mesh.points), dtype=int))
        return Adaptation(layering, np.full(len(layering.mesh.cells), order))
    from scipy.spatial import KDTree

    old = earlier.layering
    layering = _regraded(base, nearest_singular(old.base, base), old.depths, old.shells)
    size = np.linalg.norm(np.ptp(layering.mesh.points, axis=0))

    def places(graded: Layering) -> RealArray:
        """Cells of different layers lie far apart."""
        return np.column_stack([graded.mesh.points[graded.mesh.cells].mean(axis=1), size * graded.cell_levels])

    nearest = KDTree(places(earlier.layering)).query(places(layering))[1]
    return harmonised(layering, earlier.orders[nearest])


def first_adaptation(base: Base, tolerance: float) -> Adaptation:
    """Orders with which a first pass's bar means something: each cell resolves the wave in it, and its singularity."""
    layering, domain = starting_adaptation(base, 1).layering, base.domain
    tags, places = np.unique(layering.mesh.cell_tags, return_inverse=True)
    media = [domain.media[tag] for tag in tags]
    indices = np.array([abs(np.linalg.det(each.permittivity @ each.permeability)) ** (1 / 6) for each in media])
    phases = domain.wavenumber * indices[places] * edge_lengths(layering.mesh.points[layering.mesh.cells]).mean(axis=1)
    trials = np.arange(2, HIGHEST_FIRST_ORDER + 1)
    # The relative error of a plane wave's wavenumber (Ainsworth, SIAM J. Numer. Anal. 42, 2004).
    errors = [(factorial(p) / factorial(2 * p)) ** 2 / (4 * p + 2) * phases ** (2 * p) for p in trials]
    orders = 2 + (np.array(errors[:-1]) > FIRST_DISPERSION * np.sqrt(tolerance)).sum(axis=0)
    is_faint = np.isin(layering.mesh.cell_tags, domain.layer_tags)
    if domain.stretch:
        is_faint &= domain.stretch.along_lines(layering.mesh.points[layering.mesh.cells].mean(axis=1)) == 0
    orders = np.where(is_faint, 2, np.maximum(orders, 2 + layering.is_core))
    return harmonised(layering, orders)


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
    from mesh_tools.improvement import improve

    return improve(mesh, effort="fast", frozen_cells=~touched, frozen_tags=np.unique(mesh.triangle_tags).tolist())


def nearest_singular(old: Base, new: Base) -> IntArray:
    """For each new singular vertex, the nearest old one; −1 for other vertices."""
    nearest = np.full(len(new.domain.mesh.points), -1)
    before, after = np.flatnonzero(old.singularities.vertices), new.singularities.vertices
    if len(before) and after.any():
        from scipy.spatial import KDTree

        nearest[after] = before[KDTree(old.domain.mesh.points[before]).query(new.domain.mesh.points[after])[1]]
    return nearest


def _carried(values: IntArray, nearest: IntArray) -> IntArray:
    return np.concatenate([values, 0 * values[:1]])[nearest]


def _regraded(base: Base, nearest: IntArray, depths: IntArray, shells: IntArray) -> Layering:
    """A new base, graded as an old one was."""
    lines, deepest = base.singularities.lines, np.zeros(len(nearest), dtype=int)
    np.maximum.at(deepest, lines, _carried(depths, nearest))
    return Layering.of(base, deepest[lines], _carried(shells, nearest))


def _split(base: Base, marked: BoolArray) -> Base:
    return Base.of(replace(base.domain, mesh=_bisected(base.domain.mesh, marked)))


def _with_ports_matched(layering: Layering, orders: IntArray) -> Adaptation:
    """Raise the cells that share an edge with a port's triangle to its order, which they would otherwise hold down."""
    mesh, topology = layering.mesh, layering.mesh.topology
    port_tags = [tag for port in layering.base.domain.ports for tag in port]
    faces = find_rows(topology.faces, mesh.triangles[np.isin(mesh.triangle_tags, port_tags)])
    wanted = np.zeros(len(topology.edges), dtype=int)
    np.maximum.at(wanted, topology.face_edges[faces], orders[topology.face_cells[faces, :1]])
    return Adaptation(layering, np.maximum(orders, wanted[topology.cell_edges].max(axis=1)))


def _around_cores(layering: Layering, orders: IntArray) -> IntArray:
    """A singular field varies with the angle up to the core's far faces, which neighbours must not hold down."""
    topology, needed = (
        layering.mesh.topology,
        np.where(layering.is_core, np.maximum(np.minimum(orders, 4), orders - 2), 0),
    )
    for entities, slack in (topology.cell_faces, 0), (topology.cell_edges, 1):
        wanted = np.zeros(entities.max() + 1, dtype=int)
        np.maximum.at(wanted, entities, needed[:, None] - slack)
        orders = np.where(layering.is_core, orders, np.maximum(orders, wanted[entities].max(axis=1)))
    return orders


def harmonised(layering: Layering, orders: IntArray) -> Adaptation:
    """With the orders raised where they would hold a core or a port down."""
    return _with_ports_matched(layering, _around_cores(layering, orders))


def refined(layering: Layering, plan: Plan) -> Adaptation:
    fine, old_depths, layer_orders = layering, layering.depths, plan.cores.orders
    if plan.cells.split.any():
        base = _split(layering.base, np.bincount(layering.parents, plan.cells.split) > 0)
        nearest = nearest_singular(layering.base, base)
        fine = _regraded(base, nearest, plan.cores.depths, plan.cores.shells)
        old_depths, layer_orders = _carried(old_depths, nearest), _carried(layer_orders, nearest)
    elif (plan.cores.depths != layering.depths).any() or (plan.cores.shells != layering.shells).any():
        fine = Layering.of(layering.base, plan.cores.depths, plan.cores.shells)
    sources = np.arange(len(fine.mesh.cells)) if fine is layering else cells_holding(layering.mesh, fine.mesh)

    level, owners = fine.cell_levels[:, None], fine.owners[fine.mesh.cells]
    layer = np.where(fine.is_core[:, None], MOST_NEW_LAYERS, np.clip(level - old_depths[owners], 0, MOST_NEW_LAYERS))
    from_core = layer_orders[owners, layer].max(axis=1)
    orders = np.where(
        (layering.is_core[sources] | fine.is_core) & (from_core > 0), from_core, plan.cells.orders[sources]
    )
    return harmonised(fine, orders)
