"""Binary MSH files: version 2.2, which most solvers read, or 4.1 where groups overlap and 2.2 would repeat cells."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from mesh_tools.core.arrays import IntArray
from mesh_tools.core.mesh import Group, Mesh
from mesh_tools.formats.contents import members_by_number
from mesh_tools.formats.gmsh_reading import TETRAHEDRA, TRIANGLES
from mesh_tools.formats.nodes import Nodes, first_group_numbers, groups_of_tags, groups_overlap, shared_nodes


def _ints(values: ArrayLike) -> bytes:
    return np.asarray(values, dtype="<i4").tobytes()


def _sizes(values: ArrayLike) -> bytes:
    return np.asarray(values, dtype="<u8").tobytes()


def _reals(values: ArrayLike) -> bytes:
    return np.asarray(values, dtype="<f8").tobytes()


def _kinds(mesh: Mesh, nodes: Nodes) -> list[tuple[int, int, IntArray, IntArray, tuple[Group, ...]]]:
    """Dimension, element type, nodes, tags and groups of the triangles and of the cells."""
    return [
        (2, TRIANGLES[nodes.order - 1], nodes.triangles, mesh.triangle_tags, mesh.surfaces),
        (3, TETRAHEDRA[nodes.order - 1], nodes.cells, mesh.cell_tags, mesh.regions),
    ]


def _entity_offset(tags: IntArray) -> int:
    """Gmsh numbers its entities from 1."""
    return 1 - int(tags.min(initial=1))


def _version_2(mesh: Mesh, nodes: Nodes) -> Iterator[bytes]:
    records = np.empty(len(nodes.points), [("number", "<i4"), ("point", "<f8", 3)])
    records["number"], records["point"] = np.arange(1, len(records) + 1), nodes.points
    yield b"$Nodes\n%d\n%b\n$EndNodes\n" % (len(records), records.tobytes())
    yield b"$Elements\n%d\n" % (len(nodes.cells) + len(nodes.triangles))
    start = 1
    for _, kind, elements, tags, groups in _kinds(mesh, nodes):
        if len(elements):
            labels = start + np.arange(len(tags)), first_group_numbers(tags, groups), tags + _entity_offset(tags)
            yield _ints([kind, len(elements), 2]) + _ints(np.column_stack([*labels, elements + 1]))
            start += len(elements)
    yield b"\n$EndElements\n"


def _version_4(mesh: Mesh, nodes: Nodes) -> Iterator[bytes]:
    entities, blocks, counts, start = [], [], [0, 0, 0, 0], 1
    for dimension, kind, elements, tags, groups in _kinds(mesh, nodes):
        numbers, offset = groups_of_tags(tags, groups), _entity_offset(tags)
        for tag, rows in members_by_number(tags).items():
            points = nodes.points[elements[rows]].reshape(-1, 3)
            box = _reals([points.min(axis=0), points.max(axis=0)])
            listed = numbers[tag] or [0]  # meshio cannot read an entity in no group beside one in a group.
            entities.append(_ints(tag + offset) + box + _sizes(len(listed)) + _ints(listed) + _sizes(0))
            table = np.column_stack([start + np.arange(len(rows)), elements[rows] + 1])
            blocks.append(_ints([dimension, tag + offset, kind]) + _sizes(len(rows)) + _sizes(table))
            counts[dimension] += 1
            start += len(rows)
    yield b"$Entities\n" + _sizes(counts) + b"".join(entities) + b"\n$EndEntities\n"
    count, volume = len(nodes.points), int(mesh.cell_tags.min()) + _entity_offset(mesh.cell_tags)
    yield b"$Nodes\n" + _sizes([1, count, 1, count]) + _ints([3, volume, 0]) + _sizes(count)
    yield _sizes(np.arange(1, count + 1)) + _reals(nodes.points) + b"\n$EndNodes\n"
    yield b"$Elements\n" + _sizes([len(blocks), start - 1, 1, start - 1]) + b"".join(blocks) + b"\n$EndElements\n"


def gmsh_bytes(mesh: Mesh) -> bytes:
    """The whole file."""
    nodes = shared_nodes(mesh, len(TETRAHEDRA), "gmsh")
    version, body = (b"4.1", _version_4) if groups_overlap(mesh) else (b"2.2", _version_2)
    header = b"$MeshFormat\n%b 1 8\n%b\n$EndMeshFormat\n" % (version, _ints(1))
    unquotable = str.maketrans('"\n\r', "'  ")
    names = [
        f'{dimension} {group.number} "{group.name.translate(unquotable)}"\n'
        for dimension, groups in ((2, mesh.surfaces), (3, mesh.regions))
        for group in groups
        if group.name
    ]
    if names:
        header += f"$PhysicalNames\n{len(names)}\n{''.join(names)}$EndPhysicalNames\n".encode()
    return b"".join([header, *body(mesh, nodes)])
