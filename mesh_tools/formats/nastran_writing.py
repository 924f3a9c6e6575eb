"""Nastran bulk data. meshio's writer fails on small negative coordinates and on ten-node cells."""

from io import StringIO

import numpy as np

from mesh_tools.core.mesh import Mesh
from mesh_tools.formats.nodes import first_group_numbers, shared_nodes


def nastran_bytes(mesh: Mesh) -> bytes:
    """The whole file. A group's number is its property identifier; coordinates keep the ten digits that fit."""
    nodes = shared_nodes(mesh, 2, "vtk")
    numbers = np.arange(1, len(nodes.points) + len(nodes.cells) + len(nodes.triangles) + 1)
    grids = np.column_stack([numbers[: len(nodes.points)], np.where(abs(nodes.points) < 1e-99, 0, nodes.points)])
    cells = numbers[: len(nodes.cells)], first_group_numbers(mesh.cell_tags, mesh.regions), nodes.cells + 1
    triangles = (
        numbers[: len(nodes.triangles)] + len(nodes.cells),
        first_group_numbers(mesh.triangle_tags, mesh.surfaces),
        nodes.triangles[:, :3] + 1,
    )
    text = StringIO()
    np.savetxt(text, grids, "GRID*   %-32d%16.9E%16.9E*\n*       %16.9E")
    mid_edge = "%-8d%-8d+\n+       %-8d%-8d%-8d%-8d" if nodes.order == 2 else ""
    np.savetxt(text, np.column_stack(cells), "CTETRA  " + "%-8d" * 6 + mid_edge)
    np.savetxt(text, np.column_stack(triangles), "CTRIA3  " + "%-8d" * 5)
    return f"BEGIN BULK\n{text.getvalue()}ENDDATA\n".encode()
