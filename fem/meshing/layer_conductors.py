"""The conductors that run into absorbing layers, and what follows from them for a layer's depth and sides."""

from collections.abc import Sequence

import numpy as np

from fem.meshing.domain import Domain
from mesh_tools.arrays import BoolArray, IntArray
from mesh_tools.marking import triangle_cells
from mesh_tools.topology import find_rows, local_entities, vertex_classes


def _edges(triangles: IntArray) -> IntArray:
    return triangles[:, local_entities(3, 2)].reshape(-1, 2)


def _conducting_edges(domain: Domain, faces: Sequence[BoolArray], tags: Sequence[int]) -> list[IntArray]:
    """The edges of each set of marked triangles that also belong to a triangle with one of the tags."""
    mesh = domain.mesh
    conducting, own = _edges(mesh.triangles[np.isin(mesh.triangle_tags, tags)]), (mesh.triangles[f] for f in faces)
    return [edges[find_rows(conducting, edges) >= 0] for edges in map(_edges, own)]


def carries_direct_current(domain: Domain, fronts: Sequence[BoolArray]) -> list[bool]:
    """For each front's triangles, whether a current may leave through it even at DC, and come back on another path.

    The metal behind a layer shorts such a current, unless the layer is wavelengths deep. Any other field is local.
    """
    mesh, beside = domain.mesh, triangle_cells(domain.mesh)[:, 0]
    if any(domain.media[tag].conductivity for tag in np.unique(mesh.cell_tags[beside[np.any(fronts, axis=0)]])):
        return [True] * len(fronts)
    tags = [tag for tag, wall in domain.walls.items() if wall.kind != "pmc"]
    edges = _conducting_edges(domain, fronts, [*tags, *(tag for port in domain.ports for tag in port)])
    classes = vertex_classes(len(mesh.points), np.concatenate(edges))
    conductors = np.unique(classes[np.concatenate(edges)])
    meets = np.array([np.isin(conductors, classes[own]) for own in edges])
    if len(conductors) < 2:
        return [False] * len(fronts)
    # The field of lines over one ground stays near them, so only the fronts that they cross must absorb it.
    is_ground = meets.sum(axis=0) > 1
    has_line = meets[:, ~is_ground].any(axis=1)
    return (has_line | (is_ground.sum() != 1) | ~meets[has_line][:, is_ground].all()).tolist()


def ends_of_open_lines(domain: Domain, margin: float) -> list[int]:
    """The tags of ports that cover opposite sides of the model, and are both met by metal away from their rim."""
    mesh, sides = domain.mesh, dict[tuple[int, int], list[int]]()
    bounds = np.array([mesh.points.min(axis=0), mesh.points.max(axis=0)])
    faces = [np.isin(mesh.triangle_tags, port) for port in domain.ports]
    for port, face, edges in zip(
        domain.ports, faces, _conducting_edges(domain, faces, list(domain.walls)), strict=True
    ):
        if not port:
            continue
        on_side = (abs(mesh.points[mesh.triangles[face]].reshape(-1, 1, 3) - bounds) <= margin).all(axis=0)
        if on_side.any() and ((abs(mesh.points[edges][:, :, None] - bounds) <= margin).sum(axis=(2, 3)) == 1).any():
            sides.setdefault(tuple(np.argwhere(on_side)[0].tolist()), []).extend(port)
    return [tag for (end, axis), tags in sides.items() if (1 - end, axis) in sides for tag in tags]
