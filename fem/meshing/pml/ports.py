"""The wave ports of open lines, whose cross-section goes on through the PMLs beside them.

In a sweep, such a port has a PML behind it too, for whatever reaches it that is no mode of the line.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem.meshing.domain import Domain
from fem.meshing.pml.conductors import conducting_edges
from fem.meshing.pml.stretch import Plane
from mesh_tools.core.arrays import BoolArray, IntArray
from mesh_tools.core.marking import triangle_cells
from mesh_tools.core.topology import vertex_classes


@dataclass(frozen=True, eq=False)
class OpenPort:
    """A port whose `triangles` cover one side of the model. `beside` are the fronts of the PMLs that it touches.

    is_grounded: whether some of its metal runs into those PMLs, as an endless ground plane does.
    """

    number: int
    front: Plane
    triangles: BoolArray
    beside: tuple[Plane, ...]
    is_grounded: bool


def _conductors(domain: Domain, face: BoolArray) -> list[IntArray]:
    """The vertices of each conductor that meets the face."""
    (edges,) = conducting_edges(domain, [face], domain.wall_tags(lambda wall: wall.conducts))
    classes = vertex_classes(len(domain.mesh.points), edges)
    return [np.flatnonzero(classes == each) for each in np.unique(classes[edges])]


def _copies(domain: Domain, vertices: IntArray, axis: int, margin: float) -> int:
    """How many separate conductors one makes with its mirror images, in a face normal to `axis`."""
    points = domain.mesh.points[vertices]
    return 2 ** len([p for p in domain.planes if p.axis != axis and abs(points[:, p.axis] - p.position).min() > margin])


def open_ports(
    domain: Domain, sides: Sequence[Plane], fronts: Sequence[Plane], margin: float
) -> tuple[list[OpenPort], list[int]]:
    """The ports of open lines; and the numbers of the other wave ports that touch a PML, where metal closes them."""
    mesh, found, closed = domain.mesh, [], []
    outer, corners = triangle_cells(mesh)[:, 1] < 0, mesh.points[mesh.triangles]
    on_front = {front: abs(front.depths(mesh.points)) <= margin for front in fronts}
    for number in domain.wave_ports:
        face = np.isin(mesh.triangle_tags, domain.ports[number])
        beside = tuple(front for front in fronts if (on_front[front][mesh.triangles[face]].sum(axis=1) == 2).any())
        if not beside:
            continue
        covered = [s for s in sides if np.array_equal(face, outer & (abs(s.depths(corners)) <= margin).all(axis=1))]
        conductors = _conductors(domain, face)
        free = [each for each in conductors if not any(on_front[front][each].any() for front in beside)]
        is_grounded = len(free) < len(conductors)
        if covered and is_grounded + sum(_copies(domain, each, covered[0].axis, margin) for each in free) > 1:
            found.append(OpenPort(number, covered[0], face, beside, is_grounded))
        else:
            closed.append(number)
    return found, closed


def ends_of_open_lines(domain: Domain, ports: Sequence[OpenPort]) -> list[int]:
    """The tags of the ports that face another, which may be their own mirror image."""
    axes = [port.front.axis for port in ports] + [plane.axis for plane in domain.planes]
    return [tag for port in ports if axes.count(port.front.axis) > 1 for tag in domain.ports[port.number]]
