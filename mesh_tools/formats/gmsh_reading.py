"""Gmsh's MSH 2 and 4 files, text and binary.

meshio loses overlapping and empty groups, fails on entities outside every group, and takes longer to import than a
small case takes to solve; hence this reader. The format is in section 10 of the Gmsh reference manual.
"""

import re
from dataclasses import dataclass

import numpy as np

from mesh_tools.core.arrays import Array, IntArray, RealArray
from mesh_tools.core.errors import InputError
from mesh_tools.formats.contents import Contents, Elements, members_by_number

# Gmsh's element types, by ascending order.
TETRAHEDRA = (4, 11, 29, 30, 31, 71, 72, 73, 74, 75)
TRIANGLES = (2, 9, 21, 23, 25, 42, 43, 44, 45, 46)
_LINES = (1, 8, 26, 27, 28, 62, 63, 64, 65, 66)
_QUADRANGLES = (3, 10, 36, 37, 38, 47, 48, 49, 50, 51)
_NODES = (
    {15: 1, 16: 8, 20: 9, 22: 12, 24: 15, 39: 12, 40: 16, 41: 20}
    | {kind: p + 1 for p, kind in enumerate(_LINES, 1)}
    | {kind: (p + 1) ** 2 for p, kind in enumerate(_QUADRANGLES, 1)}
    | {kind: (p + 1) * (p + 2) // 2 for p, kind in enumerate(TRIANGLES, 1)}
    | {kind: (p + 1) * (p + 2) * (p + 3) // 6 for p, kind in enumerate(TETRAHEDRA, 1)}
)
_OTHER_CELLS = {
    "hexahedron": {5: 8, 12: 27, 17: 20, 92: 64, 93: 125, 94: 216},
    "prism": {6: 6, 13: 18, 18: 15, 90: 40, 91: 75, 106: 126},
    "pyramid": {7: 5, 14: 14, 19: 13, 118: 30, 119: 55, 120: 91},
    "incomplete high-order": {137: 16, 32: 22, 33: 28},
}
for _kinds in _OTHER_CELLS.values():
    _NODES |= _kinds


@dataclass(frozen=True)
class _Block:
    """Elements of one type: node numbers, entities, and each group's rows."""

    kind: int
    nodes: IntArray
    parts: IntArray
    members: dict[int, IntArray]


class _Numbers:
    """Reads a section's numbers in turn, from text or from bytes."""

    def __init__(self, section: bytes, byte_order: str | None, size_bytes: int, text_type: type = float) -> None:
        self.section, self.byte_order, self.place = section, byte_order, 0
        self.types = {"int": "i4", "size": f"i{size_bytes}", "real": "f8"}
        self.text: Array = np.empty(0) if byte_order else np.fromstring(section, dtype=text_type, sep=" ")

    def take(self, kind: str, count: int) -> Array:
        if self.byte_order:
            values = np.frombuffer(self.section, self.byte_order + self.types[kind], count, self.place)
            self.place += values.nbytes
        else:
            values = self.text[self.place : self.place + count]
            self.place += count
        if len(values) != count:
            raise ValueError("a section has fewer numbers than it declares")
        return values.astype(float if kind == "real" else np.int64, copy=False)

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])


def _sections(data: bytes) -> dict[str, bytes]:
    sections: dict[str, bytes] = {}
    place = 0
    while opening := re.compile(rb"\s*\$(\w+)[ \t\r]*\n").match(data, place):
        name = opening[1]
        end = data.find(b"$End" + name, opening.end())
        if end < 0:
            raise ValueError(f"its ${name.decode()} section has no end")
        sections.setdefault(name.decode(), data[opening.end() : end])
        place = end + 4 + len(name)
    if "ParametricNodes" in sections:
        raise InputError("its nodes are parametric. Export it as MSH 4.1, or with Mesh.SaveParametric = 0.")
    for needed in "MeshFormat", "Nodes", "Elements":
        if needed not in sections:
            raise ValueError(f"it has no ${needed} section")
    return sections


def _names(section: bytes, dimension: int) -> dict[int, str]:
    try:
        text = section.decode()
    except UnicodeDecodeError:
        text = section.decode("cp1252", errors="replace")
    rows = re.findall(r'^\s*(\d)\s+(\d+)\s+"?(.*?)"?\s*$', text.partition("\n")[2], re.MULTILINE)
    return {int(number): name for size, number, name in rows if int(size) == dimension}


def _node_count(kind: int) -> int:
    if kind not in _NODES:
        raise ValueError(f"it holds elements of Gmsh type {kind}, which are not tetrahedra")
    return _NODES[kind]


def _nodes_2(section: bytes, byte_order: str | None) -> tuple[IntArray, RealArray]:
    count, _, body = section.partition(b"\n")
    if byte_order:
        records = np.frombuffer(body, [("number", byte_order + "i4"), ("point", byte_order + "f8", 3)], int(count))
        return records["number"].astype(np.int64), records["point"].astype(float)
    table = np.fromstring(body, sep=" ").reshape(int(count), 4)
    return table[:, 0].astype(np.int64), table[:, 1:]


def _run(values: IntArray, width: int, columns: slice) -> IntArray:
    """The leading records of `width` numbers that agree with the first in `columns`."""
    table = values[: len(values) // width * width].reshape(-1, width)
    length = 16
    while True:
        differs = (table[:length, columns] != table[0, columns]).any(axis=1)
        if differs.any() or length >= len(table):
            return table[: differs.argmax()] if differs.any() else table
        length *= 8


def _elements_2(section: bytes, byte_order: str | None) -> list[_Block]:
    count, _, body = section.partition(b"\n")
    if byte_order:
        values = np.frombuffer(body, byte_order + "i4", len(body) // 4)
    else:
        values = np.fromstring(body, dtype=np.int64, sep=" ")
    blocks, left = [], int(count)
    while left > 0:
        kind, tags = int(values[0 if byte_order else 1]), int(values[2])
        width = tags + _node_count(kind)
        if not byte_order:
            records = _run(values, 3 + width, slice(1, 3))
            table = records[:, 3:]
        else:  # Gmsh gives each element a header of its own; other programs give one to many.
            records = _run(values, 3 + int(values[1]) * (1 + width), slice(0, 3))
            table = records[:, 3:].reshape(-1, 1 + width)[:, 1:]
        if tags < 0 or not len(table):
            raise ValueError("an element's header is damaged")
        values, left = values[records.size :], left - len(table)
        labels = np.zeros((len(table), 2), dtype=np.int64)
        labels[:, :tags] = table[:, : min(tags, 2)]
        blocks.append(_Block(kind, table[:, tags:].astype(np.int64), labels[:, 1], members_by_number(labels[:, 0])))
    return blocks


def _entity_groups(numbers: _Numbers, partitioned: bool, early: bool) -> dict[tuple[int, int], list[int]]:
    if partitioned:
        numbers.one("size")
        numbers.take("int", 2 * numbers.one("size"))
    groups = {}
    for dimension, count in enumerate(numbers.take("size", 4)):
        for _ in range(count):
            entity = numbers.one("int")
            if partitioned:
                parent_dimension = numbers.take("int", 2)[0]
                numbers.take("int", numbers.one("size"))
            numbers.take("real", 6 if dimension or early else 3)
            found = np.abs(numbers.take("int", numbers.one("size"))).tolist()
            groups[dimension, entity] = [] if partitioned and parent_dimension != dimension else found
            if dimension:
                numbers.take("int", numbers.one("size"))
    return groups


def _nodes_4(numbers: _Numbers) -> tuple[IntArray, RealArray]:
    labels, points = [np.empty(0, np.int64)], [np.empty((0, 3))]
    for _ in range(numbers.take("size", 4)[0]):
        dimension, _entity, parametric = numbers.take("int", 3).tolist()
        count, width = numbers.one("size"), 3 + dimension * parametric
        labels.append(numbers.take("size", count))
        points.append(numbers.take("real", count * width).reshape(count, width)[:, :3])
    return np.concatenate(labels), np.concatenate(points)


def _elements_4(numbers: _Numbers, groups: dict[tuple[int, int], list[int]], early: bool) -> list[_Block]:
    blocks = []
    for _ in range(numbers.take("size", 2 if early else 4)[0]):
        dimension, entity, kind = numbers.take("int", 3)[[1, 0, 2] if early else [0, 1, 2]].tolist()
        count, width = numbers.one("size"), 1 + _node_count(kind)
        nodes = numbers.take("int" if early else "size", count * width).reshape(count, width)[:, 1:]
        members = dict.fromkeys(groups.get((dimension, entity), ()), np.arange(count))
        blocks.append(_Block(kind, nodes, np.full(count, entity), members))
    return blocks


def _nodes_early_4(numbers: _Numbers) -> tuple[IntArray, RealArray]:
    labels, points = [], []
    for _ in range(numbers.take("size", 2)[0]):
        _entity, dimension, parametric = numbers.take("int", 3).tolist()
        for _ in range(numbers.one("size")):
            labels.append(numbers.one("int"))
            points.append(numbers.take("real", 3 + dimension * parametric)[:3])
    return np.array(labels), np.array(points)


def _gather(blocks: list[_Block], kinds: tuple[int, ...], labels: IntArray, names: dict[int, str]) -> Elements:
    blocks = [block for block in blocks if block.kind in kinds and len(block.nodes)]
    members: dict[int, list[IntArray]] = {}
    for block, start in zip(blocks, np.cumsum([0, *(len(block.nodes) for block in blocks)]), strict=False):
        for number, rows in block.members.items():
            members.setdefault(number, []).append(rows + start)
    order = np.argsort(labels, kind="stable")
    consecutive = np.array_equal(labels, np.arange(1, len(labels) + 1))

    def places(nodes: IntArray) -> IntArray:
        if consecutive:
            return nodes - 1
        found = order[np.searchsorted(labels, nodes, sorter=order).clip(max=len(labels) - 1)]
        return np.where(labels[found] == nodes, found, -1)

    return Elements(
        [places(block.nodes) for block in blocks],
        [block.parts for block in blocks],
        {number: np.concatenate(rows) for number, rows in members.items() if number},
        names,
    )


def read_gmsh(data: bytes) -> Contents:
    """A file's contents."""
    sections = _sections(data)
    header, _, one = sections["MeshFormat"].partition(b"\n")
    version, binary, size_bytes = header.split()
    byte_order = ("<" if one[:1] == b"\x01" else ">") if int(binary) else None
    if float(version) < 3:
        labels, points = _nodes_2(sections["Nodes"], byte_order)
        blocks = _elements_2(sections["Elements"], byte_order)
    else:
        early = float(version) < 4.1  # Version 4.0 has a layout of its own.
        groups: dict[tuple[int, int], list[int]] = {}
        for name in "Entities", "PartitionedEntities":
            if name in sections:
                groups |= _entity_groups(
                    _Numbers(sections[name], byte_order, int(size_bytes)), name != "Entities", early
                )
        labels, points = (_nodes_early_4 if early else _nodes_4)(
            _Numbers(sections["Nodes"], byte_order, int(size_bytes))
        )
        blocks = _elements_4(_Numbers(sections["Elements"], byte_order, int(size_bytes), np.int64), groups, early)
    names = sections.get("PhysicalNames", b"")
    present = {block.kind for block in blocks if len(block.nodes)}
    return Contents(
        points,
        _gather(blocks, TETRAHEDRA, labels, _names(names, 3)),
        _gather(blocks, TRIANGLES, labels, _names(names, 2)),
        "gmsh",
        tuple(name for name, kinds in _OTHER_CELLS.items() if present & kinds.keys()),
    )
