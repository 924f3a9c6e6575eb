"""What a mesh file holds, whatever its format, and how that becomes a `Mesh`."""

from dataclasses import dataclass, field

import numpy as np

from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.errors import InputError
from mesh_tools.core.lagrange import lattice, shape_values
from mesh_tools.core.location import containing_cells
from mesh_tools.core.mesh import Curvature, Group, Mesh
from mesh_tools.core.topology import find_rows, local_entities, unique_rows
from mesh_tools.formats.node_orders import Convention, file_lattice, lattice_places, tetrahedron_order

# A cell is straight if its nodes are this near their straight places, relative to its size.
_STRAIGHT = 1e-9


@dataclass(frozen=True)
class Elements:
    """The cells or the triangles of a file, in blocks of (elements, nodes) that are numbered straight through.

    `parts` holds each block's geometric entities, `members` each group's elements and `names` its name.
    """

    blocks: list[IntArray] = field(default_factory=list)
    parts: list[IntArray] = field(default_factory=list)
    members: dict[int, IntArray] = field(default_factory=dict)
    names: dict[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Contents:
    """`others` names the kinds of volume cell that are not tetrahedra."""

    points: RealArray
    cells: Elements
    triangles: Elements
    convention: Convention
    others: tuple[str, ...] = ()


def members_by_number(numbers: IntArray) -> dict[int, IntArray]:
    """The places of each distinct number."""
    order = np.argsort(numbers, kind="stable")
    distinct, starts = np.unique(numbers[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))


def numbered_elements(blocks: list[IntArray], numbers: list[IntArray], names: dict[int, str]) -> Elements:
    """Elements that each carry the number of one group, or 0."""
    members = members_by_number(np.concatenate([np.empty(0, np.int64), *numbers]))
    return Elements(blocks, numbers, {number: rows for number, rows in members.items() if number}, names)


def _repeats(corners: IntArray, members: dict[int, IntArray]) -> IntArray:
    """For each element, the first with the same corners: Gmsh 2 lists an element once for each of its groups."""
    distinct, places = unique_rows(np.sort(corners, axis=1))
    own = np.arange(len(corners))
    if len(distinct) == len(corners):
        return own
    first = np.empty(len(distinct), dtype=np.int64)
    first[places[::-1]] = own[::-1]
    if corners.shape[1] == 3:
        return first[places]
    # A cell that one group lists twice is a defect, which has to survive to be reported.
    grouped = np.zeros(len(corners), dtype=bool)
    defective = np.zeros(len(distinct), dtype=bool)
    for rows in members.values():
        grouped[rows] = True
        defective |= np.bincount(places[rows], minlength=len(distinct)) > 1
    return np.where(grouped & ~defective[places], first[places], own)


def _tagged(elements: Elements, size: int, merge: bool) -> tuple[IntArray, IntArray, IntArray, tuple[Group, ...]]:
    """The corners of the distinct elements, their rows in the file, their tags, and the groups."""
    corners = np.concatenate([np.empty((0, size), np.int64), *(block[:, :size] for block in elements.blocks)])
    parts = np.concatenate([np.empty(0, np.int64), *elements.parts])
    own = np.arange(len(corners))
    first = _repeats(corners, elements.members) if merge and len(corners) else own
    kept = np.flatnonzero(first == own)
    place = np.searchsorted(kept, first)
    members = {number: place[rows] for number, rows in elements.members.items()}
    tags = parts[kept]
    distinct, classes = np.unique(tags, return_inverse=True)
    count = len(distinct)
    for rows in members.values():
        classes[rows] = np.unique(classes[rows], return_inverse=True)[1] + count
        count = int(classes.max(initial=0)) + 1
    used, classes = np.unique(classes, return_inverse=True)
    if len(used) > len(distinct) or tags.min(initial=1) < 1:
        tags = classes + 1
    groups = tuple(
        Group(number, elements.names.get(number, ""), tuple(np.unique(tags[members.get(number, own[:0])]).tolist()))
        for number in sorted({*members, *elements.names})
    )
    return corners[kept], kept, tags, groups


def _curvature(contents: Contents, kept: IntArray) -> Curvature | None:
    blocks = contents.cells.blocks
    orders = [tetrahedron_order(block.shape[1]) or 1 for block in blocks]
    top = max(orders)
    cells, nodes = [], []
    for block, order, start in zip(blocks, orders, np.cumsum([0, *map(len, blocks)]), strict=False):
        if order == 1:
            continue
        listed = np.flatnonzero((kept >= start) & (kept < start + len(block)))
        points = contents.points[block[kept[listed] - start]]
        straight = file_lattice(order, 4, contents.convention) / order @ points[:, :4]
        size = np.abs(points[:, 1:4] - points[:, :1]).max(axis=(1, 2))
        noise = 8 * np.finfo(float).eps * np.abs(points[:, 0]).max(axis=1)
        curved = np.abs(points - straight).max(axis=(1, 2)) > _STRAIGHT * size + noise
        points = points[curved][:, np.argsort(lattice_places(order, 4, contents.convention))]
        cells.append(listed[curved])
        nodes.append(points if order == top else shape_values(order, lattice(top) / top) @ points)
    return Curvature(top, np.concatenate(cells), np.concatenate(nodes)) if sum(map(len, cells)) else None


def _within(points: RealArray, cells: IntArray, triangles: IntArray) -> BoolArray:
    """The triangles that are faces of cells, or cut through cells. The others bound a part that was left unmeshed."""
    on_surface = np.zeros(len(points), dtype=bool)
    on_surface[triangles] = True
    faces = cells[on_surface[cells].sum(axis=1) >= 3][:, local_entities(4, 3)].reshape(-1, 3)
    within = find_rows(faces[on_surface[faces].all(axis=1)], triangles) >= 0
    if not within.all():
        within[~within] = containing_cells(points[cells], points[triangles[~within]].mean(axis=1)) >= 0
    return within


def assemble(contents: Contents) -> Mesh:
    """The mesh, without the triangles outside it and the points that are no corners."""
    if contents.others:
        verb = "mixes its tetrahedra with" if contents.cells.blocks else "has no tetrahedra, only"
        raise InputError(f"the mesh {verb} {', '.join(contents.others)} cells. Mesh the volume with tetrahedra alone.")
    if not sum(map(len, contents.cells.blocks)):
        raise InputError(
            "the mesh has no tetrahedra. Mesh the volume too (gmsh -3); if surfaces are in groups, it needs one too."
        )
    for block in contents.cells.blocks + contents.triangles.blocks:
        if block.size and (block.min() < 0 or block.max() >= len(contents.points)):
            raise InputError("an element names a node that the file does not list. Export the mesh again.")
    if contents.points.shape[1] != 3 or not np.isfinite(contents.points).all():
        raise InputError("a node does not have three finite coordinates. Export the mesh again.")
    cells, kept, cell_tags, regions = _tagged(contents.cells, 4, merge=len(contents.cells.members) > 1)
    triangles, _, triangle_tags, surfaces = _tagged(contents.triangles, 3, merge=True)
    attached = _within(contents.points, cells, triangles)
    used = np.zeros(len(contents.points), dtype=bool)
    used[cells] = used[triangles[attached]] = True
    number = np.cumsum(used) - 1
    return Mesh(
        contents.points[used],
        number[cells],
        cell_tags,
        number[triangles[attached]],
        triangle_tags[attached],
        regions,
        surfaces,
        _curvature(contents, kept),
    )
