"""Medit's text files. meshio does not read their second-order elements."""

import re

import numpy as np

from mesh_tools.core.arrays import RealArray
from mesh_tools.core.errors import InputError
from mesh_tools.formats.contents import Contents, Elements, numbered_elements

_OTHER_CELLS = {"hexahedra": "hexahedron", "prisms": "prism", "pyramids": "pyramid", "tetrahedrap3": "third-order"}


def read_medit(text: str) -> Contents:
    """A .mesh file's contents. An element's reference is its group's number."""
    if text.startswith("MFEM"):
        raise InputError("this is MFEM's format, not Medit's. Export the mesh as .vtu or .msh.")
    pieces = re.split(r"(?<!\S)([A-Za-z]\w+)", re.sub(r"#.*", "", text))
    sections = {keyword.lower(): body for keyword, body in zip(pieces[1::2], pieces[2::2], strict=True)}
    if "vertices" not in sections:
        raise ValueError("it has no Vertices")

    def table(keyword: str, columns: int) -> RealArray:
        numbers = np.fromstring(sections.get(keyword, "0"), sep=" ")
        if len(numbers) != 1 + numbers[0] * columns:
            raise ValueError(f"it does not hold the {numbers[0]:.0f} {keyword} that it declares")
        return numbers[1:].reshape(-1, columns)

    def elements(**nodes: int) -> Elements:
        tables = [table(keyword, count + 1).astype(np.int64) for keyword, count in nodes.items() if keyword in sections]
        return numbered_elements([rows[:, :-1] - 1 for rows in tables], [rows[:, -1] for rows in tables], {})

    listed = {keyword.removesuffix("q2") for keyword, body in sections.items() if body.split(maxsplit=1)[:1] != ["0"]}
    return Contents(
        table("vertices", int(sections.get("dimension", "3")) + 1)[:, :-1],
        elements(tetrahedra=4, tetrahedrap2=10),
        elements(triangles=3, trianglesp2=6),
        "vtk",
        tuple(name for keyword, name in _OTHER_CELLS.items() if keyword in listed),
    )
