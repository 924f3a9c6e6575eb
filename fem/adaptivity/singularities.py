"""Finds the edges along which the field is singular, and how strongly.

Near an edge the field grows as r^(λ − 1), where r^λ f(θ) solves Laplace's equation in the fan of cells around it
(Meixner): once with ε, for E, and once with 1/μ, for H; f vanishes on metal. A strip's edge has λ = 1/2.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem.elements.geometry import Simplices, dual_frames
from fem.meshing.domain import Domain
from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.measures import unit
from mesh_tools.core.mesh import Mesh
from mesh_tools.core.topology import Topology, find_rows, local_entities, vertex_classes

WEAKEST = 0.9  # raising the order copes with a larger λ
_EDGES = local_entities(4, 2)
_FACES_OF_EDGE = 3 - _EDGES[::-1]  # the faces that leave out each of the two other vertices


@dataclass(frozen=True, eq=False)
class Singularities:
    """The singular `edges` (k, 2), each vertex's least λ (1 off them), and where lines meet or turn."""

    edges: IntArray
    exponents: RealArray
    corners: BoolArray

    @property
    def vertices(self) -> BoolArray:
        return self.exponents < 1

    @cached_property
    def lines(self) -> IntArray:
        """A number for each vertex, shared along each connected set of singular edges."""
        return vertex_classes(len(self.exponents), self.edges)

    def reaches(self, mesh: Mesh) -> RealArray:
        """How far each singular vertex's cells reach from its lines, as a geometric mean; 0 for other vertices."""
        spokes = np.vstack([mesh.topology.edges, mesh.topology.edges[:, ::-1]])
        spokes = spokes[self.vertices[spokes[:, 0]] & ~self.vertices[spokes[:, 1]]]
        counts = np.bincount(spokes[:, 0], minlength=len(mesh.points))
        logarithms = np.bincount(spokes[:, 0], np.log(self.distances(mesh.points, spokes)), len(counts))
        return np.exp(logarithms / np.maximum(counts, 1)) * (counts > 0)

    def distances(self, points: RealArray, spokes: IntArray) -> RealArray:
        """For pairs (k, 2) of a singular vertex and another: how far that lies from the lines that leave the first."""
        rays = np.vstack([self.edges, self.edges[:, ::-1]])
        rays = rays[np.argsort(rays[:, 0], kind="stable")]
        tangents, offsets = (points[pairs[:, 1]] - points[pairs[:, 0]] for pairs in (rays, spokes))
        first, last = (np.searchsorted(rays[:, 0], spokes[:, 0], side) for side in ("left", "right"))
        whole = np.linalg.norm(offsets, axis=1)
        found = whole.copy()
        for turn in range((last - first).max(initial=0)):
            rows = np.flatnonzero(first + turn < last)
            along = unit(tangents[first[rows] + turn])
            along *= np.maximum((offsets[rows] * along).sum(axis=1), 0)[:, None]
            found[rows] = np.minimum(found[rows], np.linalg.norm(offsets[rows] - along, axis=1))
        return np.maximum(found, 1e-6 * whole)


def _angles_and_tangents(simplices: Simplices) -> tuple[RealArray, RealArray]:
    """At each edge of each cell: the dihedral angle half way along, and the tangent that leaves each end."""
    count = len(simplices.cells)
    angles, tangents = np.empty((count, 6)), np.empty((count, 6, 2, 3))
    points = np.vstack([np.eye(4)[_EDGES].mean(axis=1), np.eye(4)])
    steps = np.diff(np.eye(4)[_EDGES], axis=1)[:, 0, 1:]
    for curved in np.unique(simplices.is_curved):
        cells = np.flatnonzero(simplices.is_curved == curved)
        jacobians = simplices.jacobians(cells, points)
        duals = dual_frames(jacobians[:, :6])[0]
        normals = np.concatenate([-duals.sum(axis=-1, keepdims=True), duals], axis=-1).swapaxes(-1, -2)
        normals /= np.linalg.norm(normals, axis=-1, keepdims=True)
        first, second = (normals[:, np.arange(6) * int(curved), other] for other in _EDGES[::-1].T)
        angles[cells] = np.arccos(np.clip(-(first * second).sum(axis=-1), -1, 1))
        at_ends = jacobians[:, (6 + _EDGES) * int(curved)]
        tangents[cells] = (at_ends * steps[:, None, None]).sum(axis=-1) * np.array([[1], [-1]])
    return angles, tangents


def _exponents(fan: IntArray, faces: IntArray, angles: RealArray, weights: RealArray, metal: BoolArray) -> RealArray:
    """The least λ of each fan, or 1 if it is above WEAKEST. Sector i of `fan[i]` lies between `faces[i]`.

    λ is bracketed by counting the negative eigenvalues of the sectors' exact stiffness (Wittrick and Williams).
    """
    keys, nodes = np.unique(fan[:, None] * len(metal) + faces, return_inverse=True)
    node_fan, count = keys // len(metal), int(fan.max()) + 1
    local = (np.arange(len(keys)) - np.searchsorted(node_fan, node_fan))[nodes.reshape(-1, 2)]
    size, free = int(local.max()) + 1, ~metal[faces]
    has_constant = np.bincount(fan, (~free).any(axis=1), count) == 0

    def has_exponent_below(trial: RealArray, chosen: BoolArray) -> BoolArray:
        rows = np.flatnonzero(chosen[fan])
        place = (np.cumsum(chosen) - 1)[fan[rows]]
        phase = trial[place] * np.maximum(angles[rows], 1e-6)
        stiffness = np.zeros((len(trial), size, size))
        for a, b in np.ndindex(2, 2):
            entries = (np.cos(phase) if a == b else -1) / np.sin(phase) * weights[rows] * free[rows, a] * free[rows, b]
            np.add.at(stiffness, (place, local[rows, a], local[rows, b]), entries)
        return (np.linalg.eigvalsh(stiffness) < -1e-9).sum(axis=1) > has_constant[chosen]

    singular = has_exponent_below(np.full(count, WEAKEST), np.ones(count, dtype=bool))
    exponents, step = np.where(singular, WEAKEST / 2, 1.0), WEAKEST / 4
    for _ in range(6 if singular.any() else 0):
        exponents[singular] += np.where(has_exponent_below(exponents[singular], singular), -step, step)
        step /= 2
    return exponents


def find_singularities(domain: Domain) -> Singularities:
    mesh = domain.mesh
    simplices = Simplices.of(mesh)
    topology = Topology(simplices.cells)
    metal = np.zeros(len(topology.faces), dtype=bool)
    tags = domain.wall_tags(lambda wall: wall.is_metal)
    metal[find_rows(topology.faces, mesh.triangles[np.isin(mesh.triangle_tags, tags)])] = True
    sides = topology.face_cells
    marked = metal | (sides[:, 1] < 0) | (mesh.cell_tags[sides[:, 0]] != mesh.cell_tags[sides[:, 1]])
    candidates = np.unique(topology.face_edges[marked])
    cells, local = np.nonzero(np.isin(topology.cell_edges, candidates))
    fan = np.searchsorted(candidates, topology.cell_edges[cells, local])
    faces = topology.cell_faces[cells[:, None], _FACES_OF_EDGE[local]]
    angles, tangents = _angles_and_tangents(simplices)

    used, medium = np.unique(mesh.cell_tags, return_inverse=True)
    media = [domain.media[tag] for tag in used]
    permittivity = np.array([abs(np.linalg.det(each.permittivity)) ** (1 / 3) for each in media])
    reluctivity = np.array([abs(np.linalg.det(each.permeability)) ** (-1 / 3) for each in media])
    distinct = np.unique([permittivity / permittivity.max(), reluctivity / reluctivity.max()], axis=0)
    exponents = np.min([_exponents(fan, faces, angles[cells, local], row[medium[cells]], metal) for row in distinct], 0)

    singular = np.flatnonzero(exponents < 1)
    edges = topology.edges[candidates[singular]]
    at_vertices = np.ones(len(mesh.points))
    np.minimum.at(at_vertices, edges, exponents[singular, None])
    if domain.only_ports:
        on_port = np.zeros(len(mesh.points), dtype=bool)
        on_port[mesh.triangles[np.isin(mesh.triangle_tags, np.concatenate(domain.ports))]] = True
        return Singularities(edges[on_port[edges].all(axis=1)], np.where(on_port, at_vertices, 1), on_port & False)
    example = np.unique(fan, return_index=True)[1][singular]
    leaving = tangents[cells[example], local[example]]
    bend = np.zeros_like(mesh.points)
    np.add.at(bend, edges, leaving / np.linalg.norm(leaving, axis=-1, keepdims=True))
    degree = np.bincount(edges.ravel(), minlength=len(mesh.points))
    return Singularities(edges, at_vertices, (degree > 2) | ((degree == 2) & (np.linalg.norm(bend, axis=1) > 0.6)))
