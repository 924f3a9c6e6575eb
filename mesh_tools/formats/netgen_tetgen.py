"""Netgen's and TetGen's text files.

meshio stops at the sections that recent Netgen versions write, and drops TetGen's marked faces and curved cells.
"""

import logging
import re
from io import StringIO

import numpy as np

from mesh_tools.core.arrays import RealArray
from mesh_tools.core.mesh import Mesh
from mesh_tools.formats.contents import Contents, Elements, members_by_number, numbered_elements
from mesh_tools.formats.nodes import first_group_numbers, shared_nodes

# Where each program keeps the nodes that VTK lists in this order.
_NETGEN_NODES = [0, 1, 2, 3, 4, 7, 5, 6, 8, 9]
_TETGEN_NODES = [0, 1, 2, 3, 6, 7, 9, 5, 8, 4]
_NETGEN_OTHERS = {5: "pyramid", 13: "pyramid", 6: "prism", 12: "prism", 15: "prism", 8: "hexahedron", 20: "hexahedron"}


def _lines(text: str) -> list[str]:
    return [line for line in map(str.strip, re.sub(r"#.*", "", text).splitlines()) if line]


def _counted(lines: list[str], start: int) -> list[str]:
    """The lines that follow a line with their count."""
    count = int(lines[start].split()[0])
    if len(lines) <= start + count:
        raise ValueError(f"it ends before the {count} entries that it declares")
    return lines[start + 1 : start + 1 + count]


def _table(lines: list[str], columns: range) -> RealArray:
    return np.loadtxt(lines, usecols=columns, ndmin=2) if lines else np.empty((0, len(columns)))


def read_netgen(text: str) -> Contents:
    """A .vol file's contents. Regions are its materials, and surfaces its boundary conditions."""
    lines = _lines(text)
    starts = {line: place for place, line in enumerate(lines) if line[0].isalpha()}
    if "endmesh" not in starts:
        raise ValueError("it does not close with endmesh")
    if "curvedelements" in starts:
        logging.getLogger("tetwave").warning("Netgen's curved shapes are not read; export second-order elements")

    def section(*keywords: str) -> list[str]:
        return next((_counted(lines, starts[word] + 1) for word in keywords if word in starts), [])

    def names(keyword: str) -> dict[int, str]:
        rows = (line.split(maxsplit=1) for line in section(keyword))
        return {int(row[0]): row[1] for row in rows if len(row) == 2}

    volume, surface = section("volumeelements"), section("surfaceelements", "surfaceelementsgi", "surfaceelementsuv")
    sizes = _table(volume, range(1, 2))[:, 0].astype(int)
    tables = [
        _table([volume[row] for row in rows], range(2 + size)).astype(np.int64)
        for size, rows in members_by_number(sizes).items()
        if size in (4, 10)
    ]
    cells = [table[:, 2:][:, _NETGEN_NODES[: table.shape[1] - 2]] - 1 for table in tables]
    faces = _table(surface, range(8)).astype(np.int64)
    faces = faces[np.isin(faces[:, 4], (3, 6))]
    return Contents(
        _table(section("points"), range(3)),
        numbered_elements(cells, [table[:, 0] for table in tables], names("materials")),
        numbered_elements([faces[:, 5:] - 1], [faces[:, 1]], names("bcnames")),
        "vtk",
        tuple(sorted({_NETGEN_OTHERS.get(size, f"{size}-node") for size in set(sizes.tolist()) - {4, 10}})),
    )


def read_tetgen(node_text: str, element_text: str, face_text: str | None) -> Contents:
    """The contents of a .node, an .ele and perhaps a .face file. A cell's last attribute is its region."""
    nodes = _table(_counted(_lines(node_text), 0), range(4))
    first = int(nodes[0, 0])
    if not np.array_equal(nodes[:, 0], first + np.arange(len(nodes))):
        raise ValueError("its nodes are not numbered consecutively")
    lines = _lines(element_text)
    size, attributes = (*map(int, lines[0].split()[1:3]), 0)[:2]
    table = _table(_counted(lines, 0), range(1 + size + attributes)).astype(np.int64)
    cells, triangles = Elements(), Elements()
    if size in (4, 10):
        regions = table[:, -1] if attributes else np.zeros(len(table), dtype=np.int64)
        cells = numbered_elements([table[:, 1:][:, _TETGEN_NODES[:size]] - first], [regions], {})
    if face_text is not None:
        lines = _lines(face_text)
        rows = _counted(lines, 0)
        corners = _table(rows, range(1, 4)).astype(np.int64)
        markers = np.zeros(len(rows), dtype=np.int64)
        if rows and lines[0].split()[1:2] == ["1"]:
            column = 7 if size == 10 and len(rows[0].split()) >= 8 else 4
            markers = _table(rows, range(column, column + 1))[:, 0].astype(np.int64)
        marked = markers != 0
        triangles = numbered_elements([corners[marked] - first], [markers[marked]], {})
    return Contents(nodes[:, 1:], cells, triangles, "vtk")


def _numbered(header: str, table: RealArray, number_format: str) -> bytes:
    text = StringIO()
    rows = np.column_stack([np.arange(1, len(table) + 1), table])
    np.savetxt(text, rows, number_format, header=f"{len(table)} {header}", comments="")
    return text.getvalue().encode()


def tetgen_files(mesh: Mesh) -> dict[str, bytes]:
    """The three files, by suffix."""
    nodes = shared_nodes(mesh, 2, "vtk")
    size = nodes.cells.shape[1]
    cells = nodes.cells[:, np.argsort(_TETGEN_NODES[:size])] + 1
    regions = first_group_numbers(mesh.cell_tags, mesh.regions)
    surfaces = first_group_numbers(mesh.triangle_tags, mesh.surfaces)
    triangles = nodes.triangles[:, [0, 1, 2, 4, 5, 3][: nodes.triangles.shape[1]]] + 1
    return {
        ".node": _numbered("3 0 0", nodes.points, "%.17g"),
        ".ele": _numbered(f"{size} 1", np.column_stack([cells, regions]), "%d"),
        ".face": _numbered("1", np.column_stack([triangles, surfaces]), "%d"),
    }
