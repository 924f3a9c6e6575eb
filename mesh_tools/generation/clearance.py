"""Room between the facets of two faces in a narrow gap, which would otherwise cross."""

import numpy as np

from mesh_tools.core.arrays import IntArray, RealArray
from mesh_tools.core.geometry import lengths
from mesh_tools.core.measures import unit
from mesh_tools.generation.gmsh_session import Gmsh
from mesh_tools.generation.narrows import Narrow
from mesh_tools.generation.projection import Projection

_ROOM = 1.5  # between a node and a hollow face, in sagittas of that face's facets
_CLEARANCE = 0.05  # and in sagittas of the node's own


def make_room(narrows: list[Narrow], gmsh: Gmsh) -> None:
    """Moves the nodes of a bulging face inward, where the other face's facets would reach them.

    Gmsh's model must have its faces meshed, and not yet its volumes.
    """
    from scipy.spatial import KDTree

    nodes, coordinates, _ = gmsh.model.mesh.getNodes()
    points = np.zeros((int(nodes.max()) + 1, 3))
    points[nodes] = coordinates.reshape(-1, 3)
    moves = np.zeros_like(points)
    for narrow in (narrow for narrow in narrows if narrow.bulges and narrow.other[0] == 2):
        own, others = (_triangles(gmsh, face) for face in (narrow.face, narrow.other[1]))
        if not (len(own) and len(others)):
            continue
        inward = np.zeros_like(points)
        np.add.at(inward, own, _sags(points[own], narrow.onto_face)[:, None] / 6)
        moving = np.setdiff1d(own, others)
        distances, patches = KDTree(narrow.middles).query(points[moving])
        moving = moving[distances < 2 * narrow.spans[patches].max(axis=1)]
        nearest = KDTree(points[others].mean(axis=1)).query(points[moving], list(range(1, min(len(others), 6) + 1)))[1]
        reach = (_sags(points[others], narrow.onto_other)[nearest] * unit(inward[moving])[:, None]).sum(axis=2)
        needed = _ROOM * reach.max(axis=1).clip(0) + _CLEARANCE * lengths(inward[moving])
        short = (needed - lengths(narrow.onto_other(points[moving]) - points[moving])).clip(0)
        moves[moving] += short[:, None] * unit(inward[moving])
    for node in np.flatnonzero(moves.any(axis=1)).tolist():
        gmsh.model.mesh.setNode(node, points[node] + moves[node], gmsh.model.mesh.getNode(node)[1])


def _triangles(gmsh: Gmsh, face: int) -> IntArray:
    return gmsh.model.mesh.getElementsByType(2, face)[1].reshape(-1, 3).astype(np.int64)


def _sags(corners: RealArray, onto: Projection) -> RealArray:
    """For each facet, the longest vector from its surface to its middle or to that of an edge."""
    places = np.array([[2, 2, 2], [3, 3, 0], [3, 0, 3], [0, 3, 3]]) / 6 @ corners
    sags = places - onto(places)
    return sags[np.arange(len(sags)), lengths(sags).argmax(axis=1)]
