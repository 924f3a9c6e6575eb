"""Sheets of prisms, cut into tetrahedra, grown on a mesh's outer faces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mesh_tools.core.arrays import IntArray, RealArray
from mesh_tools.core.geometry import signed_volumes
from mesh_tools.core.lagrange import lattice, shape_values
from mesh_tools.core.marking import cell_nodes, triangle_cells
from mesh_tools.core.mesh import Curvature, Mesh
from mesh_tools.core.topology import find_rows, local_entities, unique_rows

# As (vertex of the base in ascending order, level). Each quadrilateral's diagonal rises from its lower-numbered
# vertex, so neighbouring prisms agree.
_PRISM = np.array(
    [[(0, 0), (1, 0), (2, 0), (2, 1)], [(0, 0), (1, 0), (2, 1), (1, 1)], [(0, 0), (0, 1), (1, 1), (2, 1)]]
)
_QUADRILATERAL = np.array([[(0, 0), (1, 0), (1, 1)], [(0, 0), (0, 1), (1, 1)]])
_SIDES = local_entities(3, 2)

Placing = Callable[[RealArray, RealArray], RealArray]


@dataclass(frozen=True, eq=False)
class ExtrusionTags:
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


@dataclass(frozen=True, eq=False)
class Front:
    """Marked outer triangles, and the depths of the sheets on them, which rise from zero.

    place(points (..., 3), depths (...)) moves points of the front into the layer. A curved front stays curved there.
    """

    triangles: IntArray
    place: Placing
    depths: RealArray


def extrude(mesh: Mesh, fronts: Sequence[Front], tags: ExtrusionTags) -> Mesh:
    """Add a layer on the fronts, which have equally many sheets.

    Where fronts meet, at convex straight edges, a fan of cells fills the wedge between their layers. That takes a
    third of the cells that extruding one layer's side would.
    """
    sides, count, sheets = triangle_cells(mesh), len(fronts), len(fronts[0].depths) - 1
    base = np.concatenate([front.triangles for front in fronts])
    owners = np.repeat(np.arange(count), [len(front.triangles) for front in fronts])
    # A ray leaves each vertex for each of its fronts, and is numbered count × vertex + front.
    flat = np.sort(mesh.triangles[base], axis=1) * count + owners[:, None]
    rays, points = np.unique(flat), [mesh.points]
    number = np.tile(np.arange(len(mesh.points)).repeat(count), (sheets + 1, 1))
    for index, front in enumerate(fronts):
        own, first = rays[rays % count == index], sum(map(len, points))
        number[1:, own] = first + np.arange(sheets * len(own)).reshape(sheets, -1)
        points += [front.place(mesh.points[own // count], depth) for depth in front.depths[1:]]
    joints, beside = _joints(flat, count)
    triangles, below = np.concatenate([flat, joints]), sides[base, 0][np.r_[np.arange(len(flat)), beside]]

    parents, feet, levels = _stack(triangles, _PRISM, number)
    mirrored = signed_volumes(np.concatenate(points)[number[levels, feet]]) < 0
    feet[mirrored], levels[mirrored] = feet[mirrored][:, [1, 0, 2, 3]], levels[mirrored][:, [1, 0, 2, 3]]
    curvature = mesh.curvature
    for index, front in enumerate(fronts if curvature else ()):
        own = np.flatnonzero((feet % count == index).all(axis=1))
        cells = len(mesh.cells) + own, below[parents[own]], feet[own] // count, front.depths[levels[own]]
        curvature = _curvature(mesh, curvature, *cells, front.place)

    ranks = np.where(sides[:, 1] < 0, tags.ranks.max() + 1, tags.ranks)
    edges, meeting = _meeting_triangles(mesh, base, flat, count, ranks)
    side_parents, side_feet, side_levels = _stack(edges, _QUADRILATERAL, number)
    return replace(
        mesh,
        points=np.concatenate(points),
        cells=np.concatenate([mesh.cells, number[levels, feet]]),
        cell_tags=np.concatenate([mesh.cell_tags, tags.cells[below[parents]]]),
        triangles=np.concatenate([mesh.triangles, number[side_levels, side_feet], number[-1, triangles]]),
        triangle_tags=np.concatenate(
            [mesh.triangle_tags, tags.triangles[meeting[side_parents]], np.full(len(triangles), tags.back)]
        ),
        curvature=curvature,
    )


def _twins(simplices: IntArray, count: int, copies: int) -> IntArray:
    """(n, copies): the places of distinct simplices of rays that stand on the same vertices, by ascending front."""
    places = unique_rows(simplices // count)[1]
    order = np.lexsort((simplices[:, 0], places))
    return order[np.bincount(places)[places[order]] == copies].reshape(-1, copies)


def _joints(flat: IntArray, count: int) -> tuple[IntArray, IntArray]:
    """The triangles of rays that close the gaps between the fronts' own, and one of those beside each."""
    edges, places = unique_rows(flat[:, _SIDES].reshape(-1, 2))
    beside = np.empty(len(edges), dtype=np.int64)
    beside[places] = np.arange(len(places)) // 3
    pairs, (rays, first) = _twins(edges, count, 2), np.unique(flat, return_index=True)
    strips = edges[pairs].reshape(-1, 4)[:, [[0, 2, 3], [0, 1, 3]]].reshape(-1, 3)
    corners = _twins(rays[:, None], count, 3)
    return np.concatenate([strips, rays[corners]]), np.r_[beside[pairs[:, 0]].repeat(2), first[corners[:, 0]] // 3]


def _stack(simplices: IntArray, pattern: IntArray, number: IntArray) -> tuple[IntArray, IntArray, IntArray]:
    """For each simplex of the layer: the simplex that it stands on, and its vertices' rays and levels."""
    size, sheets = pattern.shape[1], len(number) - 1
    feet = np.tile(simplices[:, pattern[..., 0]].reshape(-1, size), (sheets, 1))
    levels = np.concatenate([np.tile(pattern[..., 1] + sheet, (len(simplices), 1)) for sheet in range(sheets)])
    solid = (np.diff(np.sort(number[levels, feet], axis=1), axis=1) > 0).all(axis=1)
    return np.tile(np.repeat(np.arange(len(simplices)), len(pattern)), sheets)[solid], feet[solid], levels[solid]


def _meeting_triangles(
    mesh: Mesh, base: IntArray, flat: IntArray, count: int, ranks: IntArray
) -> tuple[IntArray, IntArray]:
    """The pairs of rays between which other marked triangles go on, and the highest in rank at each."""
    edges, others = unique_rows(flat[:, _SIDES].reshape(-1, 2))[0], np.setdiff1d(np.arange(len(mesh.triangles)), base)
    others = others[np.argsort(ranks[others], kind="stable")]
    met = find_rows(edges // count, mesh.triangles[others][:, _SIDES].reshape(-1, 2))
    highest, at_ray = np.full(len(edges), -1), np.full(count * len(mesh.points), -1)
    np.maximum.at(highest, met[met >= 0], np.flatnonzero(met >= 0) // 3)
    np.maximum.at(at_ray, edges, highest[:, None])
    rays = np.unique(flat)
    rungs = rays[_twins(rays[:, None], count, 2)]
    edges, highest = np.concatenate([edges, rungs]), np.r_[highest, at_ray[rungs].min(axis=1)]
    return edges[highest >= 0], others[highest[highest >= 0]]


def _curvature(
    mesh: Mesh,
    old: Curvature | None,
    numbers: IntArray,
    below: IntArray,
    feet: IntArray,
    depths: RealArray,
    place: Placing,
) -> Curvature:
    """With that of the new cells `numbers`, each given by the cell below it and its vertices' places."""
    assert old
    barycentric = lattice(old.order) / old.order
    patterns, pattern_of = unique_rows((feet[:, :, None] == mesh.cells[below][:, None, :]).argmax(axis=2))
    cells, nodes = [old.cells], [old.nodes]
    for index, pattern in enumerate(patterns):
        alike = np.flatnonzero((pattern_of == index) & np.isin(below, old.cells))
        weights = shape_values(old.order, barycentric @ np.eye(4)[pattern])
        placed = place(weights @ cell_nodes(mesh, below[alike], old.order), depths[alike] @ barycentric.T)
        corners = place(mesh.points[feet[alike]], depths[alike])
        curved = abs(placed - barycentric @ corners).max(axis=(1, 2)) > 1e-10 * np.ptp(corners, axis=1).max(axis=1)
        cells.append(numbers[alike[curved]])
        nodes.append(placed[curved])
    ascending = np.argsort(np.concatenate(cells))
    return Curvature(old.order, np.concatenate(cells)[ascending], np.concatenate(nodes)[ascending])
