"""Every other format, through meshio."""

import contextlib
import io
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import meshio
import numpy as np

from mesh_tools.core.arrays import IntArray
from mesh_tools.core.mesh import Mesh
from mesh_tools.formats.contents import Contents, Elements, members_by_number
from mesh_tools.formats.node_orders import tetrahedron_order
from mesh_tools.formats.nodes import first_group_numbers, shared_nodes

# Cell data that hold group numbers, by preference, as meshio, Gmsh, ParaView, MFEM and sfepy name them.
_GROUP_NUMBERS = r"gmsh:physical|\w+:ref|netgen:index|cellentityids|(mat|material|region|block)_?(ids?)?|attribute"
# Formats with any number of named arrays get one for each group, called "region:NUMBER:NAME" or "surface:NUMBER:NAME".
_MASK = re.compile(r"(region|surface):(-?\d+):(.*)")
_TAGS = "tetwave:tag"
_SET_SUFFIX = "@block"


def _is_tetrahedron(block: Any) -> bool:
    return "tetra" in block.type.lower() and tetrahedron_order(block.data.shape[1]) is not None


def _elements(source: Any, chosen: list[int], dimension: int) -> Elements:
    blocks = [np.asarray(source.cells[k].data, dtype=np.int64) for k in chosen]
    starts = np.cumsum([0, *map(len, blocks)])
    data = {
        name: np.concatenate([np.empty(0), *(np.ravel(arrays[k]) for k in chosen)])
        for name, arrays in source.cell_data.items()
    }
    data = {name: values for name, values in data.items() if len(values) == starts[-1]}
    members: dict[int, IntArray] = {}
    names: dict[int, str] = {}
    for name, values in data.items():
        if (mask := _MASK.fullmatch(name)) and (mask[1] == "region") == (dimension == 3):
            members[int(mask[2])], names[int(mask[2])] = np.flatnonzero(values), unquote(mask[3])
    numbered = [name for name in data if re.fullmatch(_GROUP_NUMBERS, name, re.IGNORECASE)]
    if numbered and _TAGS not in data:
        members = members_by_number(data[numbered[0]].astype(np.int64))
        members.pop(0, None)
        described = {name: value for name, value in source.field_data.items() if np.shape(value) == (2,)}
        names = {int(number): name for name, (number, size) in described.items() if size == dimension}
    sets: dict[str, list[IntArray]] = {}
    for name, rows in source.cell_sets.items():
        if len(rows) == len(source.cells) and not name.startswith("gmsh:") and name not in names.values():
            found = [start + np.asarray(rows[k], dtype=np.int64) for k, start in zip(chosen, starts, strict=False)]
            sets.setdefault(name.partition(_SET_SUFFIX)[0], []).extend(part for part in found if len(part))
    for name, found in sets.items():
        if name and found:
            number = max([0, *members, *names]) + 1
            members[number], names[number] = np.unique(np.concatenate(found)), name
    parts = data.get(_TAGS, data.get("gmsh:geometrical", np.zeros(starts[-1]))).astype(np.int64)
    return Elements(blocks, np.split(parts, starts[1:-1]), members, names)


def _abaqus_type(name: str) -> str:
    """An element type that meshio knows, with the same nodes."""
    name = name.strip().upper()
    if solid := re.fullmatch(r"[A-Z]*C3D(\d+)[A-Z]*", name):
        return f"C3D{solid[1]}"
    if surface := re.fullmatch(r"(?:CP[SE]|D?S|S?F?M3D|R3D)([34689])[A-Z]*", name):
        return {"3": "S3", "4": "S4", "6": "STRI65", "8": "S8R", "9": "S9R5"}[surface[1]]
    return name


def _abaqus_for_meshio(text: str) -> str:
    """meshio needs a set of its own on each block of elements."""

    def block(line: re.Match[str]) -> str:
        kind, name = (re.search(rf"{key}\s*=\s*([^,\n]*)", line[0], re.IGNORECASE) for key in ("type", "elset"))
        label = name[1].strip() if name else ""
        return f"*ELEMENT, TYPE={_abaqus_type(kind[1] if kind else '')}, ELSET={label}{_SET_SUFFIX}{line.start()}"

    text = re.sub(r"^\*element[ \t]*,.*$", block, text, flags=re.IGNORECASE | re.MULTILINE)
    # It also fails on a set made of sets; those are unions of groups that are read anyway.
    return re.sub(r"^\*elset\b.*\n[ \t]*[a-z_\"].*\n", "", text, flags=re.IGNORECASE | re.MULTILINE)


def _nastran_for_meshio(text: str) -> str:
    text = re.sub(r"^ {8}(?= *\d)", "+       ", text.upper(), flags=re.MULTILINE)  # Continuations without a mark.
    if "ENDDATA" not in text and "BEGIN BULK" in text:
        raise ValueError("it does not close with ENDDATA")
    return f"{'' if 'BEGIN BULK' in text else 'BEGIN BULK'}\n{text}\nENDDATA\n"


def formats_for(path: Path) -> list[str]:
    """meshio's names of the formats that go by this file's extension."""
    known = meshio.extension_to_filetypes
    return list(known.get("".join(path.suffixes[-2:]).lower()) or known.get(path.suffix.lower(), ()))


def read_with_meshio(path: Path, file_format: str, text: str | None = None) -> Contents:
    """Abaqus and Nastran files come as decoded `text`."""
    # `meshio.read` prints, and ends the process, when a file is damaged; the readers themselves raise.
    reader = meshio._helpers.reader_map[file_format]
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        if text is None:
            source = reader(str(path))
        else:
            stream = io.StringIO((_abaqus_for_meshio if file_format == "abaqus" else _nastran_for_meshio)(text))
            stream.name = str(path)
            source = reader(stream)
    listed = [(k, block) for k, block in enumerate(source.cells) if len(block)]
    return Contents(
        np.asarray(source.points, dtype=float),
        _elements(source, [k for k, block in listed if block.dim == 3 and _is_tetrahedron(block)], 3),
        _elements(source, [k for k, block in listed if "triangle" in block.type.lower()], 2),
        "vtk",
        tuple(sorted({block.type for _, block in listed if block.dim == 3 and not _is_tetrahedron(block)})),
    )


def to_meshio(mesh: Mesh, file_format: str, highest_order: int) -> Any:
    """The mesh, with its groups in the form that the format's writer takes."""
    nodes = shared_nodes(mesh, highest_order, "vtk")
    types = {1: ("tetra", "triangle"), 2: ("tetra10", "triangle6")}.get(
        nodes.order, ("VTK_LAGRANGE_TETRAHEDRON", "VTK_LAGRANGE_TRIANGLE")
    )
    blocks = list(zip(types, (nodes.cells, nodes.triangles), strict=True))
    if file_format == "abaqus":  # Its rigid surface elements have three nodes only.
        blocks[1] = "triangle", nodes.triangles[:, :3]
    blocks = blocks[: 2 if len(nodes.triangles) else 1]
    tags = [mesh.cell_tags, mesh.triangle_tags][: len(blocks)]
    kinds = ("region", mesh.regions), ("surface", mesh.surfaces)
    masks = {
        (kind, group): [np.isin(own, group.tags) & (block == place) for block, own in enumerate(tags)]
        for place, (kind, groups) in enumerate(kinds)
        for group in groups
    }
    result = meshio.Mesh(nodes.points, blocks)
    numbers = [first_group_numbers(own, groups) for own, (_, groups) in zip(tags, kinds, strict=False)]
    if file_format == "abaqus":
        for (kind, group), chosen in masks.items():
            name = re.sub(r"[,=\n\r]", "_", group.name) or f"{kind}{group.number}"
            earlier = result.cell_sets.get(name, [np.empty(0, np.int64)] * len(blocks))
            result.cell_sets[name] = [np.union1d(a, np.flatnonzero(b)) for a, b in zip(earlier, chosen, strict=True)]
    elif file_format in ("vtu", "vtk"):
        result.cell_data = {"group": numbers, _TAGS: tags} | {
            f"{kind}:{group.number}:{quote(group.name, safe='')}": [mask.astype(np.uint8) for mask in chosen]
            for (kind, group), chosen in masks.items()
        }
    else:
        result.cell_data = {"group": numbers}
        if file_format == "netgen":
            result.field_data = {
                group.name or f"{kind}{group.number}": [group.number, 3 if kind == "region" else 2]
                for kind, group in masks
            }
    return result


def write_with_meshio(source: Any, path: Path, file_format: str) -> None:
    """Writes a meshio mesh without meshio's remarks."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        meshio.write(path, source, file_format)
