"""Sheets of prisms, cut into tetrahedra, grown on a mesh's outer faces."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mesh_tools.arrays import IntArray, RealArray
from mesh_tools.geometry import signed_volumes
from mesh_tools.lagrange import lattice, shape_values
from mesh_tools.marking import cell_nodes, triangle_cells
from mesh_tools.mesh import Curvature, Mesh
from mesh_tools.topology import find_rows, local_entities, unique_rows

# As (vertex of the base in ascending order, level). Each quadrilateral's diagonal rises from its lower-numbered
# vertex, so neighbouring prisms agree.
_PRISM = np.array(
    [[(0, 0), (1, 0), (2, 0), (2, 1)], [(0, 0), (1, 0), (2, 1), (1, 1)], [(0, 0), (0, 1), (1, 1), (2, 1)]]
)
_QUADRILATERAL = np.array([[(0, 0), (1, 0), (1, 1)], [(0, 0), (0, 1), (1, 1)]])


@dataclass(frozen=True, eq=False)
class LayerTags:
    """The tags of what an extrusion adds.

    cells: for each of the mesh's cells, the tag of the cells that continue it.
    triangles: for each marked triangle, the tag of the triangles that continue it.
    ranks: for each marked triangle; where several inner ones meet the base along one edge, the highest continues.
    back: the tag of the layer's far side.
    """

    cells: IntArray
    triangles: IntArray
    ranks: IntArray
    back: int


def extrude(
    mesh: Mesh, base: IntArray, place: Callable[[RealArray, RealArray], RealArray], depths: RealArray, tags: LayerTags
) -> Mesh:
    """Add a layer on the marked outer triangles `base`, with its sheets between `depths`, which rise from zero.

    place(points (..., 3), depths (...)) moves points of the base into the layer. A curved base stays curved there.
    """
    sides = triangle_cells(mesh)
    triangles, below = np.sort(mesh.triangles[base], axis=1), sides[base, 0]
    vertices, sheets = np.unique(triangles), len(depths) - 1
    number = np.tile(np.arange(len(mesh.points)), (sheets + 1, 1))
    number[1:, vertices] = len(mesh.points) + np.arange(sheets * len(vertices)).reshape(sheets, -1)
    points = np.concatenate([mesh.points, *(place(mesh.points[vertices], depth) for depth in depths[1:])])

    parents, feet, levels = _stack(triangles, _PRISM, sheets)
    mirrored = signed_volumes(points[number[levels, feet]]) < 0
    feet[mirrored], levels[mirrored] = feet[mirrored][:, [1, 0, 2, 3]], levels[mirrored][:, [1, 0, 2, 3]]

    edges, meeting = _meeting_triangles(mesh, base, np.where(sides[:, 1] < 0, tags.ranks.max() + 1, tags.ranks))
    side_parents, side_feet, side_levels = _stack(edges, _QUADRILATERAL, sheets)
    return replace(
        mesh,
        points=points,
        cells=np.concatenate([mesh.cells, number[levels, feet]]),
        cell_tags=np.concatenate([mesh.cell_tags, tags.cells[below[parents]]]),
        triangles=np.concatenate([mesh.triangles, number[side_levels, side_feet], number[-1, triangles]]),
        triangle_tags=np.concatenate(
            [mesh.triangle_tags, tags.triangles[meeting[side_parents]], np.full(len(base), tags.back)]
        ),
        curvature=_curvature(mesh, below[parents], feet, depths[levels], place),
    )


def _stack(simplices: IntArray, pattern: IntArray, sheets: int) -> tuple[IntArray, IntArray, IntArray]:
    """For each simplex of the layer: the simplex that it stands on, and its vertices' feet and levels."""
    size = pattern.shape[1]
    feet = np.tile(simplices[:, pattern[..., 0]].reshape(-1, size), (sheets, 1))
    levels = np.concatenate([np.tile(pattern[..., 1] + sheet, (len(simplices), 1)) for sheet in range(sheets)])
    return np.tile(np.repeat(np.arange(len(simplices)), len(pattern)), sheets), feet, levels


def _meeting_triangles(mesh: Mesh, base: IntArray, ranks: IntArray) -> tuple[IntArray, IntArray]:
    """The base's edges at which other marked triangles meet it, and the highest in rank at each."""
    pairs = local_entities(3, 2)
    edges = unique_rows(np.sort(mesh.triangles[base][:, pairs].reshape(-1, 2), axis=1))[0]
    others = np.setdiff1d(np.arange(len(mesh.triangles)), base)
    others = others[np.argsort(-ranks[others], kind="stable")]
    met, first = np.unique(find_rows(edges, mesh.triangles[others][:, pairs].reshape(-1, 2)), return_index=True)
    return edges[met[met >= 0]], others[first[met >= 0] // 3]


def _curvature(
    mesh: Mesh, below: IntArray, feet: IntArray, depths: RealArray, place: Callable[[RealArray, RealArray], RealArray]
) -> Curvature | None:
    """The mesh's curvature with that of the new cells, each given by the cell below it and its vertices' places."""
    if mesh.curvature is None:
        return None
    order = mesh.curvature.order
    barycentric = lattice(order) / order
    patterns, pattern_of = unique_rows((feet[:, :, None] == mesh.cells[below][:, None, :]).argmax(axis=2))
    cells, nodes = [mesh.curvature.cells], [mesh.curvature.nodes]
    for index, pattern in enumerate(patterns):
        alike = np.flatnonzero(pattern_of == index)
        on_base = shape_values(order, barycentric @ np.eye(4)[pattern]) @ cell_nodes(mesh, below[alike], order)
        placed = place(on_base, depths[alike] @ barycentric.T)
        corners = place(mesh.points[feet[alike]], depths[alike])
        curved = abs(placed - barycentric @ corners).max(axis=(1, 2)) > 1e-10 * np.ptp(corners, axis=1).max(axis=1)
        cells.append(len(mesh.cells) + alike[curved])
        nodes.append(placed[curved])
    ascending = np.argsort(np.concatenate(cells))
    return Curvature(order, np.concatenate(cells)[ascending], np.concatenate(nodes)[ascending])
