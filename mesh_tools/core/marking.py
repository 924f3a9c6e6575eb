"""Tags, groups and parts of a mesh."""

from dataclasses import replace

import numpy as np

from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.lagrange import lattice
from mesh_tools.core.mesh import Curvature, Mesh
from mesh_tools.core.topology import find_rows, unique_rows


def triangle_cells(mesh: Mesh) -> IntArray:
    """(triangles, 2): the cells on either side of each marked triangle; the second is −1 on the boundary."""
    return mesh.topology.face_cells[find_rows(mesh.topology.faces, mesh.triangles)]


def cell_nodes(mesh: Mesh, cells: IntArray, order: int) -> RealArray:
    """(cells, nodes, 3): the Lagrange nodes of straight and curved cells alike; `order` is the curvature's, if any."""
    nodes = lattice(order) / order @ mesh.points[mesh.cells[cells]]
    if mesh.curvature is not None:
        rows = np.full(len(mesh.cells), -1)
        rows[mesh.curvature.cells] = np.arange(len(mesh.curvature.cells))
        curved = rows[cells] >= 0
        nodes[curved] = mesh.curvature.nodes[rows[cells[curved]]]
    return nodes


def triangle_nodes(mesh: Mesh) -> RealArray:
    """(triangles, nodes, 3): the Lagrange nodes on each marked triangle, in no particular order."""
    if mesh.curvature is None:
        return mesh.points[mesh.triangles]
    order, cells = mesh.curvature.order, triangle_cells(mesh)[:, 0]
    apex = (mesh.cells[cells][:, :, None] != mesh.triangles[:, None, :]).all(axis=2).argmax(axis=1)
    opposite = np.stack([np.flatnonzero(column == 0) for column in lattice(order).T])
    return np.take_along_axis(cell_nodes(mesh, cells, order), opposite[apex][..., None], axis=1)


def rescale(mesh: Mesh, factor: float, shift: RealArray | float = 0.0) -> Mesh:
    """The mesh with each point x at factor × x + shift."""
    curvature = mesh.curvature and replace(mesh.curvature, nodes=factor * mesh.curvature.nodes + shift)
    return replace(mesh, points=factor * mesh.points + shift, curvature=curvature)


def mark_interfaces(mesh: Mesh) -> Mesh:
    """Mark, with one new tag, the outer faces and those between different cell tags that are not marked yet."""
    first, second = mesh.topology.face_cells.T
    wanted = (second < 0) | (mesh.cell_tags[first] != mesh.cell_tags[second])
    wanted[find_rows(mesh.topology.faces, mesh.triangles)] = False
    taken = [int(mesh.triangle_tags.max(initial=0)), *(tag for group in mesh.surfaces for tag in group.tags)]
    return replace(
        mesh,
        triangles=np.concatenate([mesh.triangles, mesh.topology.faces[wanted]]),
        triangle_tags=np.concatenate([mesh.triangle_tags, np.full(wanted.sum(), max(taken) + 1)]),
    )


def split_tags(mesh: Mesh, keys: IntArray) -> Mesh:
    """Tag the triangles anew from 1, so that those with one tag also agree in their keys (triangles, k), all ≥ 0."""
    old, places = np.unique(mesh.triangle_tags, return_inverse=True)
    parts, tags = unique_rows(np.column_stack([places, keys]).astype(np.int64))
    surfaces = tuple(
        replace(group, tags=tuple((1 + np.flatnonzero(np.isin(old[parts[:, 0]], group.tags))).tolist()))
        for group in mesh.surfaces
    )
    return replace(mesh, triangle_tags=tags + 1, surfaces=surfaces)


def keep_cells(mesh: Mesh, keep: BoolArray) -> Mesh:
    """These cells, with only the triangles, points and tags that they use."""
    cells = mesh.cells[keep]
    used = np.unique(cells)
    number = np.full(len(mesh.points), -1)
    number[used] = np.arange(len(used))
    marked = find_rows(mesh.topology.faces[np.unique(mesh.topology.cell_faces[keep])], mesh.triangles) >= 0
    curvature = mesh.curvature
    if curvature is not None:
        stays = keep[curvature.cells]
        curved = (np.cumsum(keep) - 1)[curvature.cells[stays]]
        curvature = Curvature(curvature.order, curved, curvature.nodes[stays]) if stays.any() else None
    cell_tags, triangle_tags = mesh.cell_tags[keep], mesh.triangle_tags[marked]
    regions, surfaces = (
        tuple(replace(group, tags=tuple(tag for tag in group.tags if tag in left)) for group in groups)
        for groups, left in ((mesh.regions, set(cell_tags.tolist())), (mesh.surfaces, set(triangle_tags.tolist())))
    )
    triangles = number[mesh.triangles[marked]]
    return Mesh(mesh.points[used], number[cells], cell_tags, triangles, triangle_tags, regions, surfaces, curvature)
