"""Long cylindrical faces, meshed with triangles that are stretched along the axis.

A wire or a coaxial line needs short edges around it but not along it, and Gmsh's sizes are the same in all directions.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mesh_tools.core.arrays import RealArray
from mesh_tools.generation.gmsh_session import Gmsh

_MOST_STEPS = 50  # along a very thin tube, however stretched that leaves it
_SAMPLES = (1 - np.cos(np.linspace(0, np.pi, 201))) / 2  # dense at the ends, where the sizes are small


@dataclass(frozen=True, eq=False)
class Tube:
    """A CAD face, its two rims, the line along which it closes, and that line's parameters at the inner rings."""

    face: int
    circles: list[int]
    seam: int
    parameters: RealArray


def constrain_tubes(
    gmsh: Gmsh, per_circle: int, stretch: float, size_at: Callable[[RealArray, list[int]], RealArray]
) -> list[Tube]:
    """The whole cylindrical faces that gain by stretching. Their rims are set to be divided evenly.

    stretch: the longest step along the axis over that around it.
    size_at(points, volumes): the size that is wanted there for other reasons than curvature.
    """
    model, tubes = gmsh.model, []
    for _, face in model.getEntities(2):
        if model.getType(2, face) != "Cylinder" or model.mesh.getEmbedded(2, face):
            continue
        volumes, bounds = model.getAdjacencies(2, face)
        curves = sorted(set(bounds.tolist()), key=lambda curve: (model.getType(1, curve), curve))
        if [model.getType(1, curve) for curve in curves] != ["Circle", "Circle", "Line"]:
            continue
        *circles, seam = curves
        rings = np.array([_along(gmsh, circle, np.arange(per_circle) / per_circle)[1] for circle in circles])
        parameters, line = _along(gmsh, seam, _SAMPLES)
        around, length = np.linalg.norm(rings[0, 1] - rings[0, 0]), np.linalg.norm(line[-1] - line[0])
        rulings = line[:, None] + (rings[0] - rings[0, 0])
        wanted = size_at(rulings.reshape(-1, 3), volumes.tolist()).reshape(len(line), -1).min(axis=1)
        steps = np.minimum(wanted, max(stretch * around, length / _MOST_STEPS))
        counts = np.append(0, np.cumsum(length * np.diff(_SAMPLES) * 2 / (steps[1:] + steps[:-1])))
        if steps.min() < 0.8 * around or counts[-1] > 0.7 * length / around:
            continue
        for circle in circles:
            model.mesh.setTransfiniteCurve(circle, per_circle + 1)
        inner = np.linspace(0, counts[-1], int(np.ceil(counts[-1])) + 1)[1:-1]
        tubes.append(Tube(face, circles, seam, np.interp(inner, counts, parameters)))
    return tubes


def mesh_tubes(gmsh: Gmsh, tubes: list[Tube]) -> None:
    """Mesh the tubes' seams and faces, once the curves are meshed and before the other faces are."""
    mesh = gmsh.model.mesh
    for tube in tubes:
        start, end = mesh.getElementsByType(1, tube.seam)[1][[0, -1]]
        rings = [mesh.getElementsByType(1, circle)[1][::2].astype(np.int64) for circle in tube.circles]
        first, last = (next(np.roll(r, -np.argmax(r == node)) for r in rings if node in r) for node in (start, end))
        bottom, top = (np.array([mesh.getNode(node)[0] for node in ring]) for ring in (first, last))
        offsets = bottom - bottom[0]
        last = last[np.linalg.norm(top[0] + offsets[:, None] - top, axis=2).argmin(axis=1)]

        mesh.clear([(1, tube.seam)])
        points = gmsh.model.getValue(1, tube.seam, tube.parameters).reshape(-1, 1, 3) + offsets
        inner = int(mesh.getMaxNodeTag()) + 1 + np.arange(points.size // 3).reshape(-1, len(first))
        if len(inner):
            mesh.addNodes(1, tube.seam, inner[:, 0], points[:, 0].ravel(), tube.parameters)
            mesh.addNodes(2, tube.face, inner[:, 1:].ravel(), points[:, 1:].ravel())
        nodes = np.vstack([first, inner, last])
        turned = np.roll(nodes, -1, axis=1)
        triangles = [nodes[:-1], turned[:-1], turned[1:], nodes[:-1], turned[1:], nodes[1:]]
        mesh.addElementsByType(tube.seam, 1, [], np.repeat(nodes[:, 0], 2)[1:-1])
        mesh.addElementsByType(tube.face, 2, [], np.stack(triangles, axis=-1).ravel())


def _along(gmsh: Gmsh, curve: int, fractions: RealArray) -> tuple[RealArray, RealArray]:
    """Parameters and points."""
    (low,), (high,) = gmsh.model.getParametrizationBounds(1, curve)
    parameters = low + (high - low) * fractions
    return parameters, gmsh.model.getValue(1, curve, parameters).reshape(-1, 3)
