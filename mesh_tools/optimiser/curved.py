"""Changing the cells behind a curved surface, which itself stays exactly as it is.

A cell's displacement from its straight shape is a sum of terms, each of which belongs to an edge, a face or the
interior and vanishes on the faces that do not hold it. New cells take over the terms of the surface's edges and faces,
and those of frozen cells; all other edges are straight.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.geometry import signed_volumes
from mesh_tools.core.lagrange import lattice, shape_values
from mesh_tools.core.mesh import Curvature, Mesh
from mesh_tools.core.topology import find_rows, unique_rows
from mesh_tools.formats.nodes import node_keys
from mesh_tools.optimiser.constraints import surface_faces
from mesh_tools.quality.jacobians import jacobian_ratios

# From the frozen faces and cells to the new mesh, its points' old numbers, and how many cells were left as they were.
Change = Callable[[IntArray, BoolArray], tuple[Mesh, IntArray, int]]
_SOUND = 0.4  # A ratio of least to greatest Jacobian that no cell needs to exceed.
_ATTEMPTS = 4


@dataclass(frozen=True, eq=False)
class _Terms:
    """Each term's node, named as by `node_keys`, its vector, and the cell that it was found in."""

    keys: IntArray
    vectors: RealArray
    cells: IntArray


@cache
def _basis(order: int) -> RealArray:
    """(nodes, terms): the product of an entity's coordinates, times powers of their differences from its first."""
    indices = lattice(order)
    coordinates = (indices / order)[:, None, :]
    first = np.argmax(indices > 0, axis=1)
    powers = np.maximum(indices - 1, 0) * (np.arange(4) != first[:, None])
    differences = coordinates - coordinates[:, 0, first][:, :, None]
    return (coordinates ** (indices > 0) * differences**powers).prod(axis=2)


def _terms(mesh: Mesh, curvature: Curvature) -> _Terms:
    """The terms that do not vanish, taken with each cell's vertices ascending so that neighbours agree."""
    order, weights = curvature.order, lattice(curvature.order) / curvature.order
    cells = mesh.cells[curvature.cells]
    nodes = np.empty_like(curvature.nodes)
    rankings, kinds = unique_rows(np.argsort(np.argsort(cells, axis=1), axis=1))
    for kind, ranks in enumerate(rankings):
        nodes[kinds == kind] = shape_values(order, weights[:, ranks]) @ curvature.nodes[kinds == kind]
    cells = np.sort(cells, axis=1)
    corners = mesh.points[cells]
    vectors = np.linalg.inv(_basis(order)) @ (nodes - weights @ corners)
    sizes = np.ptp(corners, axis=1).max(axis=1)
    matters = (np.abs(vectors).max(axis=2) * np.abs(_basis(order)).max(axis=0) > 1e-11 * sizes[:, None]).ravel()
    owners = np.repeat(curvature.cells, len(weights))
    return _Terms(node_keys(cells, lattice(order), order)[matters], vectors.reshape(-1, 3)[matters], owners[matters])


def _bend(mesh: Mesh, numbers: IntArray, unchanged: int, keys: IntArray, vectors: RealArray, order: int) -> Mesh:
    """Gives the terms to the cells after the first `unchanged`."""
    near = np.flatnonzero(np.isin(numbers, keys)[mesh.cells].sum(axis=1) >= 2)
    near = near[near >= unchanged]
    cells = np.sort(mesh.cells[near], axis=1)
    places = find_rows(keys, node_keys(numbers[cells], lattice(order), order)).reshape(len(near), len(lattice(order)))
    curved = (places >= 0).any(axis=1)
    near, cells, places = near[curved], cells[curved], places[curved]
    terms = np.concatenate([vectors, np.zeros((1, 3))])[places]
    nodes = lattice(order) / order @ mesh.points[cells] + _basis(order) @ terms
    turned = signed_volumes(mesh.points[cells]) < 0
    cells[turned] = cells[turned][:, [0, 1, 3, 2]]
    nodes[turned] = nodes[turned][:, np.lexsort(-lattice(order)[:, [2, 3, 1, 0]].T)]
    all_cells = mesh.cells.copy()
    all_cells[near] = cells
    if mesh.curvature:
        near, nodes = np.concatenate([mesh.curvature.cells, near]), np.concatenate([mesh.curvature.nodes, nodes])
    return replace(mesh, cells=all_cells, curvature=Curvature(order, near, nodes) if len(near) else None)


def change_curved(mesh: Mesh, frozen_faces: IntArray, frozen_cells: BoolArray, change: Change) -> Mesh:
    """Applies a change made for straight cells. Where that distorts a curved cell, it is tried again without it."""
    assert mesh.curvature
    order, terms = mesh.curvature.order, _terms(mesh, mesh.curvature)
    surface = surface_faces(mesh)
    surface_keys = node_keys(surface, lattice(order, 3), order)
    on_surface = find_rows(surface_keys, terms.keys) >= 0
    bent = (find_rows(terms.keys, surface_keys) >= 0).reshape(len(surface), -1).any(axis=1)
    frozen_faces = np.concatenate([frozen_faces, surface[bent]])
    ratios = jacobian_ratios(mesh)
    frozen = frozen_cells | (ratios <= 0)
    least = min(_SOUND, ratios[ratios > 0].min(initial=1))
    for _ in range(_ATTEMPTS):
        result, numbers, unchanged = change(frozen_faces, frozen)
        kept = on_surface | frozen[terms.cells]
        result = _bend(result, numbers, unchanged, terms.keys[kept], terms.vectors[kept], order)
        distorted = result.cells[unchanged:][jacobian_ratios(result)[unchanged:] < least * (1 - 1e-9)]
        if not len(distorted):
            return result
        frozen = frozen | (np.isin(mesh.cells, numbers[distorted]).sum(axis=1) >= 2)
    frozen[mesh.curvature.cells] = True
    return change(frozen_faces, frozen)[0]
