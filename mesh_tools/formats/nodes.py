"""A mesh as files hold it: every cell of one order, on shared nodes."""

from dataclasses import dataclass

import numpy as np

from mesh_tools.core.arrays import IntArray, RealArray
from mesh_tools.core.geometry import signed_volumes
from mesh_tools.core.lagrange import shape_values
from mesh_tools.core.mesh import Group, Mesh
from mesh_tools.core.topology import unique_rows
from mesh_tools.formats.node_orders import Convention, file_lattice


@dataclass(frozen=True)
class Nodes:
    """Points, and the node numbers of each cell and triangle in a file format's order."""

    order: int
    points: RealArray
    cells: IntArray
    triangles: IntArray


def node_keys(simplices: IntArray, weights: IntArray, order: int) -> IntArray:
    """(simplices × nodes, order): each node's vertices, repeated by weight. Neighbours agree on it."""
    repeated = np.array([np.repeat(np.arange(len(row)), row) for row in weights])
    return np.sort(simplices[:, repeated].reshape(-1, order), axis=1)


def shared_nodes(mesh: Mesh, highest_order: int, convention: Convention, right_handed: bool = True) -> Nodes:
    """Numbers the nodes, and turns every cell the way that the format expects."""
    turned = (signed_volumes(mesh.points[mesh.cells]) < 0) == right_handed
    cells = np.where(turned[:, None], mesh.cells[:, [0, 1, 3, 2]], mesh.cells)
    curvature = mesh.curvature
    order = min(curvature.order, highest_order) if curvature else 1
    if curvature is None or order == 1:
        return Nodes(1, mesh.points, cells, mesh.triangles)
    weights, face_weights = file_lattice(order, 4, convention), file_lattice(order, 3, convention)
    cell_keys = node_keys(cells, weights, order)
    keys, places = unique_rows(np.concatenate([cell_keys, node_keys(mesh.triangles, face_weights, order)]))
    cell_nodes = places[: len(cell_keys)].reshape(len(cells), -1)
    points = mesh.points[keys].mean(axis=1)
    for chosen, columns in (~turned[curvature.cells], [0, 1, 2, 3]), (turned[curvature.cells], [0, 1, 3, 2]):
        values = shape_values(curvature.order, weights[:, columns] / order)
        points[cell_nodes[curvature.cells[chosen]]] = values @ curvature.nodes[chosen]
    points[cell_nodes[:, :4]] = mesh.points[cells]
    return Nodes(order, points, cell_nodes, places[len(cell_keys) :].reshape(-1, len(face_weights)))


def groups_of_tags(tags: IntArray, groups: tuple[Group, ...]) -> dict[int, list[int]]:
    """The numbers of the groups that each tag in use belongs to."""
    found: dict[int, list[int]] = {tag: [] for tag in np.unique(tags).tolist()}
    for group in groups:
        for tag in found.keys() & set(group.tags):
            found[tag].append(group.number)
    return found


def first_group_numbers(tags: IntArray, groups: tuple[Group, ...]) -> IntArray:
    """The number of each element's first group, or 0."""
    found = groups_of_tags(tags, groups)
    numbers = np.array([numbers[0] if numbers else 0 for numbers in found.values()], dtype=np.int64)
    return numbers[np.searchsorted(list(found), tags)]


def groups_overlap(mesh: Mesh) -> bool:
    """Whether some cell or triangle is in two groups."""
    found = groups_of_tags(mesh.cell_tags, mesh.regions), groups_of_tags(mesh.triangle_tags, mesh.surfaces)
    return any(len(numbers) > 1 for by_tag in found for numbers in by_tag.values())
