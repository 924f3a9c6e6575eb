"""From a CAD model to a coarse, well-shaped, curved mesh: survey, size, triangulate, optimise, curve."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mesh_tools.arrays import IntArray, RealArray
from mesh_tools.curving import Curved, curve, jacobian_ratios
from mesh_tools.generation import CadMesh, MeshingError, Sizes, triangulate
from mesh_tools.geometry import edge_lengths, signed_volumes
from mesh_tools.gmsh_session import Gmsh
from mesh_tools.mesh import Mesh
from mesh_tools.metric import SizeField
from mesh_tools.polishing import FEW_CELLS, load_optimiser_meanwhile, polish, stretch
from mesh_tools.projection import Shapes, curved_shapes
from mesh_tools.sizing import FeatureRule, curvature_sources, feature_sizes
from mesh_tools.subdivision import split_edges
from mesh_tools.topology import find_rows, local_entities
from mesh_tools.untangling import untangle

_SURVEY_SIZE = 0.15  # in a model of order one
_ATTEMPTS = 5
_HIGHEST_ORDER = 8
_AT_TANGENCY = -0.005  # where faces touch, the determinant is zero but for the error of the fit
_FINER = 0.7  # of the size, where a mesh has failed


@dataclass(frozen=True, eq=False)
class Plan:
    """What the mesh must meet.

    sizes: by CAD volume.
    order: the geometry's least order; it rises until the `Curved.error` is within `error`.
    least_jacobian: the least of `jacobian_ratios` that is good enough.
    conditions: for each marked triangle of a mesh, a number for its condition; 0 if it is no wall.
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


def mesh_cad(gmsh: Gmsh, plan: Plan) -> Curved:
    """Mesh the session's model. Cells and triangles are tagged with their CAD volumes and faces."""
    shapes = curved_shapes(gmsh)
    coarse = {volume: max(size, _SURVEY_SIZE) for volume, size in plan.sizes.items()}
    cad, sizes = _triangulate(gmsh, Sizes(coarse, plan.per_circle, plan.growth, np.empty((0, 4)), plan.stretch))
    largest = min(max(plan.sizes.values()), float(np.ptp(cad.mesh.points, axis=0).max()))
    features = feature_sizes(cad, shapes, plan.conditions(cad.mesh), plan.features, largest)
    field = SizeField(*features, plan.growth, plan.features.stretch)
    sources = np.concatenate([field.isotropic_sources(largest), curvature_sources(cad, shapes)])
    is_stretched = True
    if is_stretched or max(len(cad.mesh.cells), 4 * len(sources)) >= FEW_CELLS:
        load_optimiser_meanwhile()
    if coarse != plan.sizes or len(sources):
        cad, sizes = _triangulate(gmsh, replace(sizes, volumes=plan.sizes, sources=sources))

    best, best_ratio = None, _AT_TANGENCY
    for attempt in range(_ATTEMPTS):
        polished = stretch(cad, shapes, field, plan.sizes) if is_stretched else polish(gmsh, cad, shapes)
        curved, ratios = _curve(polished, shapes, plan)
        if min(ratios.min(), plan.least_jacobian) >= best_ratio:
            best, best_ratio = curved, min(ratios.min(), plan.least_jacobian)
        if best is not None and attempt > 0 and ratios.min() < plan.least_jacobian:
            break  # a tangency stays poor however fine the mesh
        if ratios.min() < plan.least_jacobian:
            sizes = replace(sizes, sources=np.concatenate([sizes.sources, _finer(curved.mesh, ratios, plan)]))
        elif curved.error > plan.error and attempt < 2:
            sizes = replace(sizes, per_circle=sizes.per_circle / _FINER)
        else:
            break
        cad, sizes = _triangulate(gmsh, sizes)
    if best is None:
        raise MeshingError("cells stay tangled where curved faces touch or nearly touch")
    return best


def _triangulate(gmsh: Gmsh, sizes: Sizes) -> tuple[CadMesh, Sizes]:
    """Facets of curved faces that lie close together can cross; finer ones do not."""
    for attempt in range(_ATTEMPTS - 1):
        try:
            return triangulate(gmsh, sizes), sizes
        except MeshingError:
            sizes = replace(sizes, per_circle=sizes.per_circle / _FINER, stretch=1 if attempt else sizes.stretch)
    return triangulate(gmsh, sizes), sizes


def _curve(cad: CadMesh, shapes: Shapes, plan: Plan) -> tuple[Curved, RealArray]:
    """The curved mesh and its Jacobian ratios.

    A cell with two faces on one smooth surface goes flat between them. Splitting its free edge parts the two.
    """
    order = plan.order
    while (curved := curve(cad, shapes, order)).error > plan.error and order < _HIGHEST_ORDER:
        order += 1
    ratios = jacobian_ratios(curved.mesh)
    for _ in range(3):
        edges = _parting_edges(cad, shapes, np.flatnonzero(ratios < plan.least_jacobian))
        if not len(edges):
            break
        cad = replace(cad, mesh=split_edges(cad.mesh, edges).mesh)
        curved = curve(cad, shapes, order)
        ratios = jacobian_ratios(curved.mesh)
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


def _parting_edges(cad: CadMesh, shapes: Shapes, cells: IntArray) -> IntArray:
    """The cells' straight edges that close a triangle with two curved ones."""
    mesh, topology = cad.mesh, cad.mesh.topology
    on_faces = mesh.triangles[np.isin(mesh.triangle_tags, list(shapes.faces))][:, local_entities(3, 2)].reshape(-1, 2)
    bound = np.concatenate([on_faces, cad.segments[np.isin(cad.segment_tags, list(shapes.curves))]])
    curved = find_rows(bound, topology.edges) >= 0
    sides = topology.face_edges[topology.cell_faces[cells].ravel()]
    sides = sides[curved[sides].sum(axis=1) == 2]
    return topology.edges[np.unique(sides[~curved[sides]])]


def _finer(mesh: Mesh, ratios: RealArray, plan: Plan) -> RealArray:
    """Sources at the corners and middles of the poor cells."""
    corners = mesh.points[mesh.cells[ratios < plan.least_jacobian]]
    sizes = _FINER * np.median(edge_lengths(corners), axis=1)
    return np.column_stack([corners.mean(axis=1), sizes])
