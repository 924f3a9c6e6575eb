"""From a mesh to the optimiser's tables, and back."""

from dataclasses import dataclass, replace

import numpy as np

from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.geometry import lengths, radius_ratios, signed_volumes
from mesh_tools.core.mesh import Curvature, Mesh
from mesh_tools.core.topology import find_rows, local_entities, unique_rows
from mesh_tools.optimiser.constraints import doubled, freedoms, parities, pinched
from mesh_tools.optimiser.records import CELL, DEGENERATE, JOURNAL, LOCKED, VERTEX, Records

_FACES = np.arange(4)[:, None] ^ np.arange(1, 4)
_UNMARKED = 1  # The class of boundaries and interfaces that have no triangles; the triangles' tags follow.


@dataclass(frozen=True, eq=False)
class Remainder:
    """What stays outside the tables: `numbers` are the table's vertices in the mesh, and `tags` each class's tag."""

    mesh: Mesh
    numbers: IntArray
    frozen_cells: BoolArray
    frozen_triangles: BoolArray
    tags: IntArray


def _spatial_order(points: RealArray) -> IntArray:
    """Morton's order of the coordinates' ranks, which keeps neighbours near each other in memory."""
    keys = np.zeros(len(points), dtype=np.int64)
    for axis in range(3):
        ranks = np.searchsorted(np.sort(points[:, axis]), points[:, axis]) * 1024 // len(points)
        for bit in range(10):
            keys |= (ranks >> bit & 1) << (3 * bit + axis)
    return np.argsort(keys, kind="stable")


def _sides(cells: IntArray) -> tuple[IntArray, IntArray, IntArray, IntArray]:
    """The faces, each side's face and parity, and the side across from it. Side 4c + k is opposite corner k of c."""
    sides = cells[:, _FACES].reshape(-1, 3)
    parity = parities(sides)
    sides.sort(axis=1)
    faces, places = unique_rows(sides)
    own = np.arange(len(places))
    across = np.bincount(places, own).astype(np.int64)[places] - own
    across[np.bincount(places)[places] != 2] = -1
    return faces, places, parity, across


def _right_handed(points: RealArray, cells: IntArray) -> IntArray:
    """The cells, turned right-handed. A flat one has no hand of its own, and takes its neighbours'."""
    corners = points[cells]
    turned, unknown = signed_volumes(corners) < 0, radius_ratios(corners) < DEGENERATE
    if unknown.any():
        _, _, parity, across = _sides(cells)
        sides = np.flatnonzero(np.repeat(unknown, 4) & (across >= 0))
        while len(ready := sides[unknown[sides >> 2] & ~unknown[across[sides] >> 2]]):
            turned[ready >> 2] = turned[across[ready] >> 2] ^ (parity[ready] == parity[across[ready]])
            unknown[ready >> 2] = False
    return np.where(turned[:, None], cells[:, [0, 1, 3, 2]], cells)


def _vertex_table(points: RealArray, cells: IntArray, faces: IntArray, labels: IntArray) -> Records:
    table = np.zeros(len(points) * 5 // 4 + 64 + JOURNAL, VERTEX)
    vertices = table[: len(points)]
    vertices["point"] = vertices["home"] = points
    vertices["freedom"], vertices["axis"] = freedoms(points, faces, labels)
    vertices["cell"] = -1
    vertices["cell"][cells] = np.arange(len(cells))[:, None]
    total, reach = np.zeros((2, len(points)))
    for a, b in local_entities(4, 2):
        spans = lengths(points[cells[:, a]] - points[cells[:, b]])
        for ends in cells[:, a], cells[:, b]:
            total += np.bincount(ends, spans, len(points))
            np.maximum.at(reach, ends, spans)
    vertices["size"] = total / np.maximum(3 * np.bincount(cells.ravel(), minlength=len(points)), 1)
    vertices["reach"] = reach
    return table


def load(mesh: Mesh, frozen_faces: IntArray, frozen_cells: BoolArray) -> tuple[Records, Records, Remainder]:
    """The tables of vertices and cells, with room to spare. Frozen cells, and those at a defect, are left out."""
    numbers = _spatial_order(mesh.points)
    renumbered = np.argsort(numbers)
    points, triangles = mesh.points[numbers].astype(float), renumbered[mesh.triangles]
    order = np.argsort(renumbered[mesh.cells].min(axis=1), kind="stable")
    cells, cell_tags = _right_handed(points, renumbered[mesh.cells[order]]), mesh.cell_tags[order]
    faces, places, parity, across = _sides(cells)
    sharing = np.bincount(places)
    defective = (sharing[places] > 2) | ((across >= 0) & (parity == parity[across]))
    repeated = (faces[:, 0] == faces[:, 1]) | (faces[:, 1] == faces[:, 2])
    frozen = frozen_cells[order] | (defective | repeated[places]).reshape(-1, 4).any(axis=1)

    labels = np.zeros(len(faces), dtype=np.int64)
    labels[places[(across < 0) | (np.repeat(cell_tags, 4) != cell_tags[across >> 2])]] = 2 * _UNMARKED
    tags, classes = np.unique(mesh.triangle_tags, return_inverse=True)
    marked = find_rows(faces, triangles)
    labels = np.append(labels, LOCKED)  # The place of triangles on no face.
    labels[marked] = 2 * (classes + _UNMARKED + 1) + parities(triangles)
    twice = np.bincount(marked + 1)[marked + 1] > 1
    labels[marked[twice | (marked < 0)]] = LOCKED
    if len(frozen_faces):
        labels[find_rows(faces, renumbered[frozen_faces])] = LOCKED
    labels[places[np.repeat(frozen, 4)]] = LOCKED
    outer = np.flatnonzero(sharing == 1)
    labels[outer[pinched(faces[outer]) | doubled(points, faces[outer])]] = LOCKED

    active = np.flatnonzero(~frozen)
    labelled = np.flatnonzero(labels[:-1])
    vertices = _vertex_table(points, cells[active], faces[labelled], labels[labelled])
    vertices["freedom"][triangles[marked < 0]] = 0
    table = np.zeros(len(active) * 6 // 5 + 512 + JOURNAL, CELL)
    rows = table[: len(active)]
    rows["vertices"], rows["tag"] = cells[active], cell_tags[active]
    rows["labels"] = labels[places.reshape(-1, 4)[active]]
    across = across.reshape(-1, 4)[active]
    neighbours = across >> 2
    rows["across"] = np.where(
        (across < 0) | frozen[neighbours], -1, 4 * (np.cumsum(~frozen) - 1)[neighbours] + across % 4
    )
    left_out = np.empty_like(frozen)
    left_out[order] = frozen
    return vertices, table, Remainder(mesh, numbers, left_out, labels[marked] == LOCKED, tags)


def unload(vertices: Records, cells: Records, remainder: Remainder) -> tuple[Mesh, IntArray]:
    """The mesh from the tables' rows in use, and each of its points' number before: old points keep their order.

    Frozen cells and triangles come first. Only frozen cells are curved.
    """
    mesh, frozen, kept = remainder.mesh, remainder.frozen_cells, remainder.frozen_triangles
    numbers = np.concatenate([remainder.numbers, np.arange(len(remainder.numbers), len(vertices))])
    points = np.empty((len(vertices), 3))
    points[numbers] = vertices["point"]
    live = cells["vertices"][:, 0] >= 0
    rows, sides = np.nonzero(live[:, None] & (cells["labels"] >> 1 > _UNMARKED))
    once = cells["across"][rows, sides] < 4 * rows
    rows, sides = rows[once], sides[once]
    labels = cells["labels"][rows, sides]
    triangles = np.sort(cells["vertices"][rows[:, None], _FACES[sides]], axis=1)
    triangles = np.where(labels[:, None] & 1, triangles[:, ::-1], triangles)

    all_cells = np.concatenate([mesh.cells[frozen], numbers[cells["vertices"][live]]])
    all_triangles = np.concatenate([mesh.triangles[kept], numbers[triangles]])
    used = np.zeros(len(points), dtype=bool)
    used[all_cells] = used[all_triangles] = True
    compact = np.cumsum(used) - 1
    curvature = None
    if mesh.curvature and (stays := frozen[mesh.curvature.cells]).any():
        curved = (np.cumsum(frozen) - 1)[mesh.curvature.cells[stays]]
        curvature = Curvature(mesh.curvature.order, curved, mesh.curvature.nodes[stays])
    result = replace(
        mesh,
        points=points[used],
        cells=compact[all_cells],
        cell_tags=np.concatenate([mesh.cell_tags[frozen], cells["tag"][live]]),
        triangles=compact[all_triangles],
        triangle_tags=np.concatenate([mesh.triangle_tags[kept], remainder.tags[(labels >> 1) - _UNMARKED - 1]]),
        curvature=curvature,
    )
    return result, np.flatnonzero(used)
