"""Making room for curved faces, by moving the vertices and bending the edges near them.

The added displacement is quadratic, so the cells stay as smooth as they were. It minimises a distortion of shape and
volume whose determinant is regularised so that tangled cells count too (Escobar and others, Comput. Methods Appl.
Mech. Eng. 192, 2003).
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.geometry import area_vectors, edge_lengths
from mesh_tools.core.lagrange import lattice, shape_gradients
from mesh_tools.core.marking import cell_nodes
from mesh_tools.core.measures import unit
from mesh_tools.core.mesh import Curvature, Mesh
from mesh_tools.core.topology import find_rows, local_entities

_SAMPLES = lattice(3) / 3
_SOFTENING = 0.1
_ITERATIONS = 30


def untangle(mesh: Mesh, poor: BoolArray, curved_tags: Collection[int]) -> Mesh:
    """Relax the cells around the poor ones. Marked surfaces keep their shape; edges may bend within the flat ones."""
    from scipy.optimize import minimize

    assert mesh.curvature is not None
    order = mesh.curvature.order
    handles = np.hstack([mesh.cells, len(mesh.points) + mesh.topology.cell_edges])  # vertices, then edges
    freedom = _freedom(mesh, curved_tags)
    free = np.intersect1d(handles[poor], np.flatnonzero(freedom.any(axis=(1, 2))))
    if not len(free):
        return mesh
    cells = np.flatnonzero(np.isin(handles, free).any(axis=1))
    places = np.where(np.isin(handles[cells], free), np.searchsorted(free, handles[cells]), len(free))
    corners, nodes = mesh.points[mesh.cells[cells]], cell_nodes(mesh, cells, order)
    steps = np.full(len(free) + 1, np.inf)
    np.minimum.at(steps, places, edge_lengths(corners).min(axis=1, keepdims=True))
    freedom = freedom[free] * steps[:-1, None, None] / 10

    # Jacobians relative to the straight cell's, as (cell, component, sample × direction).
    inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)

    def relative(gradients: RealArray) -> RealArray:
        return (gradients.transpose(1, 0, 2).reshape(-1, 3) @ inverses).reshape(len(cells), gradients.shape[1], -1)

    start = nodes.transpose(0, 2, 1) @ relative(shape_gradients(order, _SAMPLES))
    slopes = relative(shape_gradients(2, _SAMPLES).transpose(0, 2, 1).dot(_hierarchy(2)).transpose(0, 2, 1))

    def moves(unknowns: RealArray) -> RealArray:
        return np.vstack([(freedom @ unknowns.reshape(-1, 3, 1))[..., 0], np.zeros(3)])

    def energy(unknowns: RealArray) -> tuple[float, RealArray]:
        jacobians = start + moves(unknowns)[places].transpose(0, 2, 1) @ slopes
        value, stresses = _distortion(jacobians.reshape(len(cells), 3, -1, 3))
        forces = np.zeros((len(free) + 1, 3))
        np.add.at(forces, places, slopes @ stresses.reshape(start.shape).transpose(0, 2, 1))
        return np.log(value), (freedom @ forces[:-1, :, None]).ravel() / value

    options = {"maxiter": _ITERATIONS, "ftol": 1e-4}
    found = moves(minimize(energy, np.zeros(3 * len(free)), jac=True, method="L-BFGS-B", options=options).x)
    return _displaced(mesh, cells, nodes + _hierarchy(order) @ found[places], places[:, 4:] < len(free))


def _hierarchy(order: int) -> RealArray:
    """(nodes, 10): the vertex functions λa and the edge functions 4 λa λb at the Lagrange nodes."""
    barycentric = lattice(order) / order
    return np.hstack([barycentric, 4 * barycentric[:, local_entities(4, 2)].prod(axis=2)])


def _freedom(mesh: Mesh, curved_tags: Collection[int]) -> RealArray:
    """(vertices + edges, 3, 3): projectors onto the directions in which each may move."""
    topology, count = mesh.topology, len(mesh.points)
    freedom = np.tile(np.eye(3), (count + len(topology.edges), 1, 1))
    freedom[mesh.triangles] = 0
    edges = count + topology.face_edges[find_rows(topology.faces, mesh.triangles)]
    normals = unit(area_vectors(mesh.points[mesh.triangles]))
    freedom[edges] = (np.eye(3) - normals[:, :, None] * normals[:, None, :])[:, None]
    tags = np.zeros(len(freedom), dtype=np.int64)
    tags[edges] = mesh.triangle_tags[:, None]
    on_curve = (np.bincount(edges.ravel())[edges] != 2) | (tags[edges] != mesh.triangle_tags[:, None])
    freedom[edges[on_curve | np.isin(mesh.triangle_tags, list(curved_tags))[:, None]]] = 0
    return freedom


def _distortion(jacobians: RealArray) -> tuple[float, RealArray]:
    """Σ (|T|² / 3h^⅔ + (h + 1/h) / 2)², with h = det T softened, and its derivative by T (cells, 3, samples, 3)."""
    cofactors = np.cross(jacobians[:, [1, 2, 0]], jacobians[:, [2, 0, 1]])
    determinants = (cofactors[:, 0] * jacobians[:, 0]).sum(axis=-1)
    root = np.hypot(determinants, _SOFTENING)
    h = np.maximum((determinants + root) / 2, 1e-12)
    scale = 1 / (3 * np.cbrt(h) ** 2)
    shape = (jacobians**2).sum(axis=(1, 3)) * scale
    total = shape + (h + 1 / h) / 2
    by_determinant = 2 * total * ((h - 1 / h) / 2 - 2 / 3 * shape) / root
    stresses = (4 * total * scale)[:, None, :, None] * jacobians + by_determinant[:, None, :, None] * cofactors
    return float((total**2).sum()), stresses


def _displaced(mesh: Mesh, cells: IntArray, nodes: RealArray, bent_edges: BoolArray) -> Mesh:
    """The mesh with new nodes for these cells."""
    assert mesh.curvature is not None
    order, points = mesh.curvature.order, mesh.points.copy()
    inner = ~np.isin(mesh.cells[cells], mesh.triangles)
    points[mesh.cells[cells][inner]] = nodes[:, lattice(order).argmax(axis=0)][inner]
    curved = np.union1d(mesh.curvature.cells, cells[bent_edges.any(axis=1)])
    all_nodes = cell_nodes(mesh, curved, order)
    all_nodes[np.isin(curved, cells)] = nodes[np.isin(cells, curved)]
    return replace(mesh, points=points, curvature=Curvature(order, curved, all_nodes))
