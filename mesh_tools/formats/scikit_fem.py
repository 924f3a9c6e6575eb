"""Meshes to and from scikit-fem."""

from typing import Any

import numpy as np

from mesh_tools.core.arrays import IntArray
from mesh_tools.core.errors import InputError
from mesh_tools.core.mesh import Group, Mesh
from mesh_tools.core.topology import find_rows
from mesh_tools.formats.contents import Contents, Elements, assemble
from mesh_tools.formats.nodes import shared_nodes


def _members(groups: tuple[Group, ...], tags: IntArray, numbers: IntArray) -> dict[str, IntArray]:
    found: dict[str, IntArray] = {}
    for group in groups:
        name = group.name or str(group.number)
        found[name] = np.union1d(found.get(name, numbers[:0]), numbers[np.isin(tags, group.tags) & (numbers >= 0)])
    return found


def to_skfem(mesh: Mesh) -> Any:
    """A `skfem.MeshTet` with the same cells; if they are curved, a `MeshTet2` through their edges' midpoints.

    Regions become subdomains and surfaces boundaries, under their names or else their numbers.
    """
    import skfem

    nodes = shared_nodes(mesh, 2, "vtk")
    kind = skfem.MeshTet1 if nodes.order == 1 else skfem.MeshTet2
    result = kind(np.ascontiguousarray(nodes.points.T), np.ascontiguousarray(nodes.cells.T))
    renumbered = np.full(len(nodes.points), len(nodes.points))
    renumbered[nodes.cells[:, :4]] = result.t.T
    facets = find_rows(result.facets.T.astype(np.int64), renumbered[nodes.triangles[:, :3]])
    result = result.with_subdomains(_members(mesh.regions, mesh.cell_tags, np.arange(len(mesh.cells))))
    return result.with_boundaries(_members(mesh.surfaces, mesh.triangle_tags, facets))


def _elements(simplices: IntArray, named: dict[str, IntArray]) -> Elements:
    members = {number: np.asarray(rows, dtype=np.int64) for number, rows in enumerate(named.values(), 1)}
    return Elements([simplices], [np.ones(len(simplices), dtype=np.int64)], members, dict(enumerate(named, 1)))


def from_skfem(mesh: Any) -> Mesh:
    """The mesh of a `skfem.MeshTet` or `MeshTet2`, with its subdomains as regions and its boundaries as surfaces."""
    cells = np.asarray(mesh.dofs.element_dofs.T, dtype=np.int64)
    if mesh.doflocs.shape[0] != 3 or cells.shape[1] not in (4, 10):
        raise InputError(f"a {type(mesh).__name__} has no tetrahedra. Give a MeshTet.")
    boundaries = mesh.boundaries or {}
    facets = np.unique(np.concatenate([np.empty(0, np.int64), *boundaries.values()])).astype(np.int64)
    surfaces = {name: np.searchsorted(facets, members) for name, members in boundaries.items()}
    triangles = _elements(mesh.facets.T[facets].astype(np.int64), surfaces)
    return assemble(Contents(mesh.doflocs.T.astype(float), _elements(cells, mesh.subdomains or {}), triangles, "vtk"))
