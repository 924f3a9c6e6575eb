"""A mesh with its materials and names, before ports and boundaries are placed on it."""

from collections.abc import Mapping
from dataclasses import dataclass

from fem.meshing.domain import WHOLE, Sector
from fem.physics.medium import Medium
from fem.physics.walls import SurfaceCondition
from mesh_tools.core.arrays import RealArray
from mesh_tools.core.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Body:
    """A solid or a region: the triangle tags of its surface, and its bounding box (2, 3)."""

    name: str
    tags: tuple[int, ...]
    bounds: RealArray


@dataclass(frozen=True, eq=False)
class NamedMesh:
    """The mesh is in metres, with all outer faces and interfaces marked. `mesh.surfaces` are the faces with names.

    media: by cell tag.
    metal: by triangle tag, the walls that sheets and cut-out metal leave.
    numbered: whether groups answer to their numbers, as those of a mesh file do.
    warnings: about what had to be changed in the model to mesh it.
    sector: the part of the model that the mesh fills.
    """

    mesh: Mesh
    media: Mapping[int, Medium]
    metal: Mapping[int, SurfaceCondition]
    bodies: tuple[Body, ...]
    numbered: bool = False
    warnings: tuple[str, ...] = ()
    sector: Sector = WHOLE
