"""Metal that joins the two ends of a lumped port."""

from collections.abc import Sequence

import numpy as np

from fem.meshing.roles import Roles
from fem.model import Model
from fem.model.messages import shown
from mesh_tools.core.arrays import IntArray, RealArray
from mesh_tools.core.mesh import Mesh
from mesh_tools.core.topology import find_rows, local_entities, vertex_classes

_SPAN = 0.999  # of the port's length


def shorted_ports(roles: Roles, model: Model) -> list[str]:
    """A warning for each lumped port's sheet on which metal runs from end to end, and for opposed sheets."""
    mesh, found = roles.mesh, []
    metal = _edges(mesh, [tag for tag, wall in roles.walls.items() if wall.is_metal and wall.is_opaque])
    conductors = vertex_classes(len(mesh.points), metal)
    for number, (port, sheets) in enumerate(zip(model.ports, roles.port_sheets, strict=True), 1):
        ends: set[tuple[int, int]] = set()
        for index, direction in enumerate(port.directions):
            if not sheets[index]:  # beyond a mirror plane
                continue
            edges, along = _edges(mesh, sheets[index]), mesh.points @ direction
            ends |= set(map(tuple, conductors[_ends(edges, along)].tolist()))
            if (place := _bridge(mesh, edges, metal, along)) is not None:
                sheet = f" on {shown(port.on[index])}" if len(sheets) > 1 else ""
                where = ", ".join(f"{x:z.4g}" for x in (place / model.scale).round(9))
                found.append(
                    f"ports[{number}]{sheet} is shorted: metal joins its two ends near ({where}). "
                    "Move the metal or the port; outer faces are pec unless named."
                )
        if any(low != high and (high, low) in ends for low, high in ends):
            found.append(
                f"ports[{number}] shorts itself: its sheets drive the same two conductors against each other. "
                'Point each toward the same conductor, as in direction = ["y", "-y"].'
            )
    return found


def _ends(edges: IntArray, along: RealArray) -> IntArray:
    """(pieces, 2): the first and the last vertex of each connected piece."""
    vertices = np.unique(edges)
    vertices = vertices[np.argsort(along[vertices])]
    pieces = vertex_classes(len(along), edges)[vertices]
    return np.column_stack([vertices[::step][np.unique(pieces[::step], return_index=True)[1]] for step in (1, -1)])


def _bridge(mesh: Mesh, edges: IntArray, metal: IntArray, along: RealArray) -> RealArray | None:
    """A point of the metal that runs along a sheet's `edges` from end to end, if any does."""
    on_metal = edges[find_rows(metal, edges) >= 0] if len(metal) else edges[:0]
    across = _spans(on_metal, along) > _SPAN * _spans(edges, along)
    if not len(bridges := on_metal[across[on_metal[:, 0]]]):
        return None
    return mesh.points[bridges[np.ptp(along[bridges], axis=1).argmax()]].mean(axis=0)


def _edges(mesh: Mesh, tags: Sequence[int]) -> IntArray:
    return mesh.triangles[np.isin(mesh.triangle_tags, tags)][:, local_entities(3, 2)].reshape(-1, 2)


def _spans(edges: IntArray, along: RealArray) -> RealArray:
    """For each vertex, the extent of all that the edges join it to."""
    classes = vertex_classes(len(along), edges)
    low, high = np.full((2, classes.max() + 1), [[np.inf], [-np.inf]])
    np.minimum.at(low, classes, along)
    np.maximum.at(high, classes, along)
    return (high - low)[classes]
