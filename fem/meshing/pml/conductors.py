"""The conductors that run into PMLs, and what follows from them for a PML's depth."""

from collections.abc import Sequence

import numpy as np

from fem.meshing.domain import Domain
from mesh_tools.core.arrays import BoolArray, IntArray
from mesh_tools.core.marking import triangle_cells
from mesh_tools.core.topology import find_rows, local_entities, vertex_classes


def _edges(triangles: IntArray) -> IntArray:
    return triangles[:, local_entities(3, 2)].reshape(-1, 2)


def conducting_edges(domain: Domain, faces: Sequence[BoolArray], tags: Sequence[int]) -> list[IntArray]:
    """The edges of each set of marked triangles that also belong to a triangle with one of the tags."""
    mesh = domain.mesh
    conducting, own = _edges(mesh.triangles[np.isin(mesh.triangle_tags, tags)]), (mesh.triangles[f] for f in faces)
    return [edges[find_rows(conducting, edges) >= 0] for edges in map(_edges, own)]


def _with_images(
    domain: Domain, fronts: Sequence[BoolArray], edges: list[IntArray], others: IntArray
) -> tuple[list[IntArray], IntArray]:
    """Each front's edges in the whole model, followed by those of the fronts that are only images; and the others."""
    mesh, fronts = domain.mesh, list(fronts)
    for number, plane in enumerate(domain.planes):
        on_plane = domain.on_plane(plane)
        count = len(on_plane) << number
        images = np.arange(count) + count * ~np.tile(on_plane, 1 << number)
        for index in range(len(fronts)):
            if on_plane[mesh.triangles[fronts[index]]].any():
                edges[index] = np.concatenate([edges[index], images[edges[index]]])
            else:
                fronts, edges = [*fronts, fronts[index]], [*edges, images[edges[index]]]
        others = np.concatenate([others, images[others]])
    return edges, others


def carries_direct_current(domain: Domain, fronts: Sequence[BoolArray], open_ports: Sequence[int]) -> list[bool]:
    """For each front's triangles, whether a current may leave through it even at DC, and come back on another path.

    The metal behind a PML shorts such a current, unless the PML is wavelengths deep. Any other field is local.
    Ports continue as metal, except those with the numbers `open_ports`.
    """
    mesh, beside = domain.mesh, triangle_cells(domain.mesh)[:, 0]
    if any(domain.media[tag].conductivity for tag in np.unique(mesh.cell_tags[beside[np.any(fronts, axis=0)]])):
        return [True] * len(fronts)
    tags = domain.wall_tags(lambda wall: not wall.is_magnetic)
    tags += [tag for number, port in enumerate(domain.ports) if number not in open_ports for tag in port]
    ends = np.isin(mesh.triangle_tags, [tag for number in open_ports for tag in domain.ports[number]])
    *edges, across = conducting_edges(domain, [*fronts, ends], tags)
    edges, across = _with_images(domain, fronts, edges, across)
    classes = vertex_classes(len(mesh.points) << len(domain.planes), np.concatenate([*edges, across]))
    conductors = np.unique(classes[np.concatenate(edges)])
    meets = np.array([np.isin(conductors, classes[own]) for own in edges])
    if len(conductors) < 2:
        return [False] * len(fronts)
    # The field of lines over one ground stays near them, so only the fronts that they cross must absorb it.
    is_ground = meets.sum(axis=0) > 1
    has_line = meets[:, ~is_ground].any(axis=1)
    return (has_line | (is_ground.sum() != 1) | ~meets[has_line][:, is_ground].all())[: len(fronts)].tolist()
