"""From a CAD model to a coarse, well-shaped, curved mesh: survey, size, triangulate, optimise, curve."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.geometry import edge_lengths, signed_volumes
from mesh_tools.core.mesh import Mesh
from mesh_tools.core.topology import find_rows, local_entities
from mesh_tools.generation.clearance import make_room
from mesh_tools.generation.curving import Curved, curve
from mesh_tools.generation.delaunay import CadMesh, MeshingError, Sizes, triangulate
from mesh_tools.generation.gmsh_session import Gmsh
from mesh_tools.generation.metric import NO_SOURCES, SizeField, Sources
from mesh_tools.generation.narrows import Narrow, can_be_exact, find_narrows, narrow_sources, widened_gaps
from mesh_tools.generation.polishing import FEW_CELLS, flat_cells, load_optimiser_meanwhile, polish, stretch
from mesh_tools.generation.projection import Shapes, curved_shapes
from mesh_tools.generation.sizing import FeatureRule, curvature_sources, feature_sizes
from mesh_tools.generation.untangling import untangle
from mesh_tools.quality.jacobians import jacobian_ratios
from mesh_tools.refinement.subdivision import split_edges

_SURVEY_SIZE = 0.15  # in a model of order one
_ATTEMPTS = 5
_HIGHEST_ORDER = 8
_AT_TANGENCY = -0.005  # where faces touch, the determinant is zero but for the error of the fit
_TANGLED = 0.03  # a ratio of Jacobians, below which a cell is not left
_MOST_TURNS = (0.15, 0.2, 0.3, np.inf, np.inf)  # radians, of an edge that each attempt may leave straight
_GROWTH_FROM_GAPS = 0.7  # a narrow gap widens slowly, and its cells must not outgrow it
_FINER = 0.7  # of the size, where a mesh has failed


@dataclass(frozen=True, eq=False)
class MeshPlan:
    """What the mesh must meet.

    sizes: by CAD volume.
    order: the geometry's least order; it rises until the `Curved.error` is within `error`.
    least_jacobian: the least of `jacobian_ratios` that is good enough.
    conditions: for each marked triangle of a mesh, a number for its condition; 0 if it is no wall.
    contrast: how many times more a change of shape counts in a narrow gap, where a field may crowd.
    finer: further sizes, such as an error estimate asks for.
    """

    sizes: Mapping[int, float]
    per_circle: float
    growth: float
    stretch: float
    features: FeatureRule
    order: int
    error: float
    least_jacobian: float
    conditions: Callable[[Mesh], IntArray]
    contrast: float = 1.0
    finer: Sources = NO_SOURCES


def mesh_cad(gmsh: Gmsh, plan: MeshPlan) -> Curved:
    """Mesh the session's model. Cells and triangles are tagged with their CAD volumes and faces."""
    shapes = curved_shapes(gmsh)
    narrows = find_narrows(gmsh, shapes, plan.error / plan.contrast / 2)
    if all(narrow.joined for narrow in narrows):  # faces that meet may well be meshed as they are
        with suppress(MeshingError):
            return _mesh(gmsh, shapes, plan, None, patient=not narrows)
    return _mesh(gmsh, shapes, plan, narrows)


def _mesh(gmsh: Gmsh, shapes: Shapes, plan: MeshPlan, narrows: list[Narrow] | None, *, patient: bool = True) -> Curved:
    """With `narrows`, even if there are none, the mesh leaves the surfaces where it must.

    Unless it is `patient`, it gives up if the first mesh is tangled.
    """
    plan = replace(plan, growth=min(plan.growth, _GROWTH_FROM_GAPS)) if narrows else plan
    coarse = {volume: max(size, _SURVEY_SIZE) for volume, size in plan.sizes.items()}
    close, room = narrow_sources(narrows or []), partial(make_room, narrows) if narrows else None
    cad, sizes = _triangulate(gmsh, Sizes(coarse, plan.per_circle, plan.growth, close, plan.stretch, room))
    largest = min(max(plan.sizes.values()), float(np.ptp(cad.mesh.points, axis=0).max()))
    features = feature_sizes(cad, shapes, plan.conditions(cad.mesh), plan.features, largest)
    field = SizeField(features.joined(plan.finer), plan.growth, plan.features.stretch)
    sources = np.concatenate([field.isotropic_sources(largest), curvature_sources(cad, shapes), close])
    is_stretched = field.is_anisotropic(largest)
    if is_stretched or max(len(cad.mesh.cells), 4 * len(sources)) >= FEW_CELLS:
        load_optimiser_meanwhile()
    if coarse != plan.sizes or len(sources):
        cad, sizes = _triangulate(gmsh, replace(sizes, volumes=plan.sizes, sources=sources))

    enough = _AT_TANGENCY if any(narrow.joined for narrow in narrows or ()) else _TANGLED / 2
    best, best_ratio = None, _AT_TANGENCY
    for attempt in range(_ATTEMPTS):
        most_turn = None if narrows is None else _MOST_TURNS[attempt]
        polished = stretch(gmsh, cad, shapes, field, plan.sizes) if is_stretched else polish(gmsh, cad, shapes)
        # Gmsh can leave cells without volume between coplanar sheets.
        if (flat := flat_cells(polished.mesh)).any() and (flat := flat & _are_straight(polished, shapes)).any():
            finer = np.concatenate([sizes.sources, _finer(polished.mesh, flat)])
            cad, sizes = _triangulate(gmsh, replace(sizes, sources=finer))
            continue
        curved, ratios = _curve(polished, shapes, plan, most_turn, attempt < 2 and can_be_exact(narrows or []))
        if min(ratios.min(), plan.least_jacobian) >= best_ratio:
            best, best_ratio = curved, min(ratios.min(), plan.least_jacobian)
        if narrows is not None and ratios.min() >= enough:  # the sizes already follow the gaps
            return replace(curved, widened=widened_gaps(curved.mesh, curved.misses, narrows))
        if not patient or (narrows is None and best is not None and attempt > 0 and ratios.min() < plan.least_jacobian):
            break  # a tangency stays poor however fine the mesh
        if (poor := ratios < (plan.least_jacobian if narrows is None else _TANGLED)).any():
            sizes = replace(sizes, sources=np.concatenate([sizes.sources, _finer(curved.mesh, poor)]))
        elif curved.error > plan.error and attempt < 2:
            sizes = replace(sizes, per_circle=sizes.per_circle / _FINER)
        else:
            break
        cad, sizes = _triangulate(gmsh, sizes)
    if best is None:
        raise MeshingError("cells stay tangled where curved faces touch or nearly touch")
    return best


def _are_straight(cad: CadMesh, shapes: Shapes) -> BoolArray:
    """The cells with no edge on a curved shape. The others may gain their volume as they are curved."""
    return find_rows(_bound_edges(cad, shapes), cad.mesh.topology.edges)[cad.mesh.topology.cell_edges].max(axis=1) < 0


def _bound_edges(cad: CadMesh, shapes: Shapes) -> IntArray:
    """Those on curved faces and on arcs."""
    mesh = cad.mesh
    on_faces = mesh.triangles[np.isin(mesh.triangle_tags, list(shapes.faces))][:, local_entities(3, 2)].reshape(-1, 2)
    return np.concatenate([on_faces, cad.segments[np.isin(cad.segment_tags, list(shapes.curves))]])


def _triangulate(gmsh: Gmsh, sizes: Sizes) -> tuple[CadMesh, Sizes]:
    """Facets of curved faces that lie close together can cross; finer ones do not."""
    for attempt in range(_ATTEMPTS - 1):
        try:
            return triangulate(gmsh, sizes), sizes
        except MeshingError:
            sizes = replace(sizes, per_circle=sizes.per_circle / _FINER, stretch=1 if attempt else sizes.stretch)
    return triangulate(gmsh, sizes), sizes


def _curve(
    cad: CadMesh, shapes: Shapes, plan: MeshPlan, most_turn: float | None, sparing: bool
) -> tuple[Curved, RealArray]:
    """The curved mesh and its Jacobian ratios.

    A cell with two faces on one smooth surface goes flat between them. Splitting its free edge parts the two.
    A tangled cell's edges are flattened if they turn by less than `most_turn`; if `sparing`, only once all else fails.
    """

    def fully(order: int) -> Curved:
        return curve(cad, shapes, order, None if most_turn is None else np.ones(len(cad.mesh.topology.edges)), 0)

    order = plan.order
    while (curved := fully(order)).error > plan.error and order < _HIGHEST_ORDER:
        order += 1
    ratios = jacobian_ratios(curved.mesh)
    for _ in range(3):
        edges = _parting_edges(cad, shapes, np.flatnonzero(ratios < plan.least_jacobian))
        if not len(edges):
            break
        cad = replace(cad, mesh=split_edges(cad.mesh, edges).mesh)
        curved = fully(order)
        ratios = jacobian_ratios(curved.mesh)
    if most_turn is None or curved.mesh.curvature is None:
        return _relax(curved, ratios, shapes, plan)
    pliable = (curved.turns > 0) & (curved.turns < most_turn)
    if sparing:
        curved, ratios = _relax(curved, ratios, shapes, plan)
        if ratios.min() >= _TANGLED:
            return curved, ratios
        pliable &= np.isin(np.arange(len(pliable)), cad.mesh.topology.cell_edges[ratios < _TANGLED])
    return _relax(*_flatten(cad, shapes, order, plan, pliable), shapes, plan)


def _relax(curved: Curved, ratios: RealArray, shapes: Shapes, plan: MeshPlan) -> tuple[Curved, RealArray]:
    """Untangles the poor cells, for as long as that helps."""
    for _ in range(2):
        if ratios.min() >= plan.least_jacobian:
            break
        relaxed = untangle(curved.mesh, ratios < 2 * plan.least_jacobian, shapes.faces)
        relaxed_ratios = jacobian_ratios(relaxed)
        before, after = (signed_volumes(mesh.points[mesh.cells]) for mesh in (curved.mesh, relaxed))
        if relaxed_ratios.min() <= ratios.min() or (after / before).min() < 0.1:
            break
        curved, ratios = replace(curved, mesh=relaxed), relaxed_ratios
    return curved, ratios


def _flatten(cad: CadMesh, shapes: Shapes, order: int, plan: MeshPlan, pliable: BoolArray) -> tuple[Curved, RealArray]:
    """Bends the `pliable` edges of tangled cells less and less."""
    bends = np.ones(len(pliable))
    while True:
        curved = curve(cad, shapes, order, bends, plan.contrast)
        ratios = jacobian_ratios(curved.mesh)
        edges = cad.mesh.topology.cell_edges[ratios < _TANGLED].ravel()
        if not len(edges := edges[pliable[edges] & (bends[edges] > 0)]):
            return curved, ratios
        bends[edges] = np.where(bends[edges] == 1, 0.5, 0)


def _parting_edges(cad: CadMesh, shapes: Shapes, cells: IntArray) -> IntArray:
    """The cells' straight edges that close a triangle with two curved ones."""
    topology = cad.mesh.topology
    curved = find_rows(_bound_edges(cad, shapes), topology.edges) >= 0
    sides = topology.face_edges[topology.cell_faces[cells].ravel()]
    sides = sides[curved[sides].sum(axis=1) == 2]
    return topology.edges[np.unique(sides[~curved[sides]])]


def _finer(mesh: Mesh, poor: BoolArray) -> RealArray:
    """Sources at the corners and middles of the poor cells."""
    corners = mesh.points[mesh.cells[poor]]
    sizes = _FINER * np.median(edge_lengths(corners), axis=1)
    return np.column_stack([corners.mean(axis=1), sizes])
