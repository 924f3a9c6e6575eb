"""A mesh with its mirror images."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mesh_tools.core.lagrange import lattice
from mesh_tools.core.mesh import Curvature, Mesh

_ON_PLANE = 1e-9  # of the mesh's size
_SWAP = [1, 0, 2, 3]  # keeps a mirrored cell right-handed


def mirrored(mesh: Mesh, axis: int, position: float, tag_offset: int = 0) -> Mesh:
    """The mesh, and after it its image in a plane that bounds it. The image's triangles have their tags offset.

    The points on the plane are shared, and the triangles there are left out.
    """
    turn, shift = np.where(np.arange(3) == axis, -1, 1), 2 * position * np.eye(3)[axis]
    on_plane = abs(mesh.points[:, axis] - position) <= _ON_PLANE * np.ptp(mesh.points, axis=0).max()
    image = np.where(on_plane, np.arange(len(on_plane)), len(on_plane) + np.cumsum(~on_plane) - 1)
    kept, curvature = ~on_plane[mesh.triangles].all(axis=1), mesh.curvature
    if curvature:
        nodes = lattice(curvature.order)
        swapped = (nodes[:, None, _SWAP] == nodes).all(axis=2).argmax(axis=1)
        cells = np.concatenate([curvature.cells, len(mesh.cells) + curvature.cells])
        curvature = Curvature(
            curvature.order, cells, np.concatenate([curvature.nodes, curvature.nodes[:, swapped] * turn + shift])
        )
    triangles, tags = mesh.triangles[kept], mesh.triangle_tags[kept]
    return replace(
        mesh,
        points=np.concatenate([mesh.points, mesh.points[~on_plane] * turn + shift]),
        cells=np.concatenate([mesh.cells, image[mesh.cells[:, _SWAP]]]),
        cell_tags=np.tile(mesh.cell_tags, 2),
        triangles=np.concatenate([triangles, image[triangles[:, _SWAP[:3]]]]),
        triangle_tags=np.concatenate([tags, tags + tag_offset]),
        curvature=curvature,
    )


def unfolded(mesh: Mesh, planes: Iterable[tuple[int, float]]) -> Mesh:
    """The mesh `mirrored` in each plane in turn, given by its axis and position."""
    for axis, position in planes:
        mesh = mirrored(mesh, axis, position)
    return mesh
