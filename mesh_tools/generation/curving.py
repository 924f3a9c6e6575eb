"""Smooth high-order cells on curved CAD surfaces.

Each curved edge's displacement is fitted with λa λb P(λb − λa), and each curved face's remainder with bubbles
λa λb λc P. The same polynomials extend into every cell that shares the edge or face, so the map's derivatives fall
off with the cell size as interpolation theory needs (Lenoir, SIAM J. Numer. Anal. 23, 1986).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.polynomial import legendre

from mesh_tools.core.arrays import IntArray, RealArray
from mesh_tools.core.geometry import edge_lengths
from mesh_tools.core.lagrange import lattice
from mesh_tools.core.measures import areas, unit
from mesh_tools.core.mesh import Curvature, Mesh
from mesh_tools.core.topology import find_rows, local_entities
from mesh_tools.generation.delaunay import CadMesh
from mesh_tools.generation.projection import Projection, Shapes

_TRIANGLE_EDGES = local_entities(3, 2)


@dataclass(frozen=True, eq=False)
class Curved:
    """A curved mesh, and its mean distance from the CAD surfaces relative to their radius of curvature.

    misses: each marked triangle's mean distance from its surface, where it was left off that on purpose.
    turns: the angle through which each edge's curve or surface turns.
    widened: (n, 4), a point of each gap between walls that the misses have widened, and by what share of it.
    """

    mesh: Mesh
    error: float
    misses: RealArray = field(default_factory=lambda: np.empty(0))
    turns: RealArray = field(default_factory=lambda: np.empty(0))
    widened: RealArray = field(default_factory=lambda: np.empty((0, 4)))


def curve(cad: CadMesh, shapes: Shapes, order: int, bends: RealArray | None = None, contrast: float = 1) -> Curved:
    """Bend the mesh onto the shapes with polynomials of this order (at least 3). Flat faces stay in their planes.

    bends: for each edge, the share of its bend that it gets. With them, vertices may also lie off their shapes.
    contrast: how many times the distance that this leaves counts in the error.
    """
    mesh, topology = cad.mesh, cad.mesh.topology
    bent = np.isin(mesh.triangle_tags, list(shapes.faces))
    faces, face_tags = find_rows(topology.faces, mesh.triangles[bent]), mesh.triangle_tags[bent]
    face_edges = topology.face_edges[faces]

    # An edge follows its CAD curve (negative tags) if it has one, else its CAD face.
    carriers = np.zeros(len(topology.edges), dtype=np.int64)
    carriers[face_edges] = face_tags[:, None]
    places = find_rows(topology.edges, cad.segments)
    carriers[places[places >= 0]] = -cad.segment_tags[places >= 0]
    projections = shapes.faces | {-tag: projection for tag, projection in shapes.curves.items()}
    edges = np.flatnonzero(np.isin(carriers, list(projections)))
    if not len(edges):
        return Curved(mesh, 0.0)

    ends, corners = mesh.points[topology.edges[edges]], mesh.points[topology.faces[faces]]
    edge_terms = np.zeros((len(topology.edges), order - 1, 3))
    if bends is not None:
        ends, corners = _project(ends, carriers[edges], projections), _project(corners, face_tags, projections)
    edge_terms[edges], edge_gaps = _fit_edges(ends, carriers[edges], projections, order)
    bubbles, face_gaps = _fit_faces(corners, edge_terms[face_edges], face_tags, projections, order)

    lengths = edge_lengths(ends)[:, 0]
    curvatures = np.zeros(len(topology.edges))
    sagittas = np.linalg.norm(_edge_basis(np.array([0.5, 0.5]), order) @ edge_terms[edges], axis=1)
    curvatures[edges] = np.maximum(8 * sagittas / (lengths**2 + 4 * sagittas**2), 1 / np.ptp(mesh.points, axis=0).max())
    error = np.average(edge_gaps * curvatures[edges], weights=lengths)
    misses = np.zeros(len(mesh.triangles))
    if bends is not None:  # On average, a facet lies as far from its surface as the middles of its edges do.
        lost = np.zeros(len(bends))
        lost[edges] = (1 - bends[edges]) * sagittas
        offsets = np.linalg.norm(mesh.points[topology.faces[faces]] - corners, axis=2)
        misses[bent] = (lost[face_edges] + offsets).mean(axis=1)
        edge_terms *= bends[:, None, None]
        bubbles *= bends[face_edges].min(axis=1)[:, None, None]
    if len(faces):
        face_gaps = face_gaps + contrast * misses[bent]
        error = max(error, np.average(face_gaps * curvatures[face_edges].max(axis=1), weights=areas(corners)))

    turns = np.zeros(len(topology.edges))
    turns[edges] = 8 * sagittas / lengths
    cells = np.flatnonzero(np.isin(topology.cell_edges, edges).any(axis=1))
    nodes = _cell_nodes(mesh, cells, edge_terms, faces, bubbles, order)
    return Curved(replace(mesh, curvature=Curvature(order, cells, nodes)), float(error), misses, turns)


def _edge_basis(barycentric: RealArray, order: int) -> RealArray:
    """(..., order − 1) at (..., 2): the coordinates of the edge's ends, which need not sum to one."""
    a, b = np.moveaxis(barycentric, -1, 0)
    return (a * b)[..., None] * legendre.legvander(b - a, order - 2).reshape(*a.shape, -1)


def _face_basis(barycentric: RealArray, order: int) -> RealArray:
    """(..., bubbles) at (..., 3)."""
    return (barycentric[..., None, :] ** (lattice(order - 3, 3) + 1)).prod(axis=-1)


def _project(points: RealArray, tags: IntArray, projections: Mapping[int, Projection]) -> RealArray:
    found = np.empty_like(points)
    for tag in np.unique(tags):
        found[tags == tag] = projections[tag](points[tags == tag])
    return found


def _fit_edges(
    ends: RealArray, tags: IntArray, projections: Mapping[int, Projection], order: int
) -> tuple[RealArray, RealArray]:
    """Coefficients (edges, order − 1, 3), and each edge's mean distance from its shape.

    The edge is parametrised by arc length, in which a circle is an entire function and the fit converges fastest.
    """
    x, weights = legendre.leggauss(order + 3)
    barycentric = np.stack([1 - x, 1 + x], axis=1) / 2
    chords, basis = barycentric @ ends, _edge_basis(barycentric, order)
    fit = np.linalg.pinv(basis * weights[:, None] ** 0.5) * weights**0.5
    to_series = np.linalg.inv(legendre.legvander(x, len(x) - 1))
    differentiate = legendre.legval(x, legendre.legder(to_series)).T
    integrate = legendre.legval(x, legendre.legint(to_series, lbnd=-1)).T
    points = chords
    for _ in range(3):
        terms = fit @ (_project(points, tags, projections) - chords)
        fitted = chords + basis @ terms
        tangents = differentiate @ fitted
        speeds = np.linalg.norm(tangents, axis=2)
        lag = np.outer(speeds @ weights, barycentric[:, 1]) - speeds @ integrate.T
        points = fitted + lag[..., None] * unit(tangents)
    return terms, np.linalg.norm(_project(fitted, tags, projections) - fitted, axis=2) @ weights / 2


def _fit_faces(
    corners: RealArray, edge_terms: RealArray, tags: IntArray, projections: Mapping[int, Projection], order: int
) -> tuple[RealArray, RealArray]:
    """Coefficients (faces, bubbles, 3), and each face's mean distance from its shape."""
    x, w = legendre.leggauss(order + 1)
    u, v = (grid.ravel() for grid in np.meshgrid((1 + x) / 2, (1 + x) / 2))
    barycentric = np.stack([u, (1 - u) * v, (1 - u) * (1 - v)], axis=1)
    weights = np.outer(w, w).ravel() * (1 - u) / 2
    blended = barycentric @ corners
    for side, pair in enumerate(_TRIANGLE_EDGES):
        blended += _edge_basis(barycentric[:, pair], order) @ edge_terms[:, side]
    basis = _face_basis(barycentric, order)
    fit = np.linalg.pinv(basis * weights[:, None] ** 0.5) * weights**0.5
    terms = fit @ (_project(blended, tags, projections) - blended)
    fitted = blended + basis @ terms
    return terms, np.linalg.norm(_project(fitted, tags, projections) - fitted, axis=2) @ weights


def _cell_nodes(
    mesh: Mesh, cells: IntArray, edge_terms: RealArray, faces: IntArray, bubbles: RealArray, order: int
) -> RealArray:
    """The cells' Lagrange nodes. The terms of an edge or a face refer to its vertices in ascending order."""
    topology, barycentric = mesh.topology, lattice(order) / order
    nodes = barycentric @ mesh.points[mesh.cells[cells]]
    bubble_of = np.full(len(topology.faces), -1)
    bubble_of[faces] = np.arange(len(faces))
    edge_of = np.where(edge_terms.any(axis=(1, 2)), np.arange(len(edge_terms)), -1)
    for size, basis, terms, rows in (
        (2, _edge_basis, edge_terms, edge_of[topology.cell_edges[cells]]),
        (3, _face_basis, bubbles, bubble_of[topology.cell_faces[cells]]),
    ):
        for place, local in enumerate(local_entities(4, size)):
            curved = np.flatnonzero(rows[:, place] >= 0)
            ascending = local[np.argsort(mesh.cells[cells[curved]][:, local], axis=1)]
            for vertices in np.unique(ascending, axis=0):
                alike = curved[(ascending == vertices).all(axis=1)]
                nodes[alike] += basis(barycentric[:, vertices], order) @ terms[rows[alike, place]]
    return nodes
