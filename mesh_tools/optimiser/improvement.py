"""Raising the quality of a mesh's cells.

Every function here keeps the boundary, the interfaces, the marked surfaces and every group's volume and area; never
lowers the worst Q; and gives the same output for the same input. Triangles whose tag is in `frozen_tags`, and cells in
the mask `frozen_cells`, stay exactly as they are, and are listed before the ones that may change.
"""

from collections.abc import Callable, Collection
from functools import partial
from typing import Literal

import numpy as np

from mesh_tools.core.arrays import BoolArray, IntArray
from mesh_tools.core.errors import InputError
from mesh_tools.core.mesh import Mesh
from mesh_tools.optimiser import schedules
from mesh_tools.optimiser.constraints import surface_faces
from mesh_tools.optimiser.records import CONTRACT, INSERT, SMOOTH, SWAP
from mesh_tools.optimiser.workspace import Workspace


def _apply(
    schedule: Callable[[Workspace], None],
    mesh: Mesh,
    frozen_tags: Collection[int],
    frozen_cells: BoolArray | None,
    growth: float = 1.1,
    keep_surfaces: bool = False,
) -> Mesh:
    def change(faces: IntArray, cells: BoolArray) -> tuple[Mesh, IntArray, int]:
        if cells.all():
            return mesh, np.arange(len(mesh.points)), len(cells)
        work = Workspace(mesh, faces, cells, bounds=(0.75, growth))
        schedule(work)
        return *work.result(), work.frozen_count

    cells = np.zeros(len(mesh.cells), dtype=bool) if frozen_cells is None else np.asarray(frozen_cells)
    if cells.shape != (len(mesh.cells),) or cells.dtype != bool:
        raise InputError(f"frozen_cells must hold True or False for each of the {len(mesh.cells)} cells.")
    faces = surface_faces(mesh) if keep_surfaces else mesh.triangles[np.isin(mesh.triangle_tags, list(frozen_tags))]
    if mesh.curvature is None or not len(mesh.curvature.cells):
        return change(faces, cells)[0]
    from mesh_tools.optimiser.curved import change_curved

    return change_curved(mesh, faces, cells, change)


def improve(
    mesh: Mesh,
    *,
    effort: Literal["fast", "thorough"] = "thorough",
    keep_surfaces: bool = False,
    frozen_tags: Collection[int] = (),
    frozen_cells: BoolArray | None = None,
) -> Mesh:
    """A better mesh of the same domain, by swaps, smoothing, contraction and insertion.

    "fast" removes the bad cells and leaves the vertices near their places; "thorough" goes on to raise the mean.
    Flat surfaces get new triangles, unless `keep_surfaces` is set.
    """
    if effort == "fast":
        return _apply(schedules.fast, mesh, frozen_tags, frozen_cells, 1.02, keep_surfaces)
    if effort == "thorough":
        return _apply(schedules.thorough, mesh, frozen_tags, frozen_cells, 1.1, keep_surfaces)
    raise InputError(f'effort = "{effort}" is unknown. Use "fast" or "thorough".')


def swap(mesh: Mesh, *, frozen_tags: Collection[int] = (), frozen_cells: BoolArray | None = None) -> Mesh:
    """Removes edges and faces where that helps: 2→3, 3→2, 4→4 and beyond, and flips in flat surfaces."""
    return _apply(partial(schedules.repeat, moves=SWAP), mesh, frozen_tags, frozen_cells)


def smooth(mesh: Mesh, *, frozen_tags: Collection[int] = (), frozen_cells: BoolArray | None = None) -> Mesh:
    """Moves vertices, within their region, their flat face or their straight ridge. The cells stay the same ones."""
    return _apply(partial(schedules.repeat, moves=SMOOTH), mesh, frozen_tags, frozen_cells)


def contract(mesh: Mesh, *, frozen_tags: Collection[int] = (), frozen_cells: BoolArray | None = None) -> Mesh:
    """Merges the ends of short edges where that helps."""
    return _apply(partial(schedules.repeat, moves=CONTRACT), mesh, frozen_tags, frozen_cells)


def insert(mesh: Mesh, *, frozen_tags: Collection[int] = (), frozen_cells: BoolArray | None = None) -> Mesh:
    """Puts new vertices into long edges where that helps."""
    return _apply(partial(schedules.repeat, moves=INSERT), mesh, frozen_tags, frozen_cells)


def warm_up() -> None:
    """Loads the compiled code, or compiles it on the first run. Any thread may call it."""
    smooth(Mesh(np.eye(4)[:, 1:], np.arange(4)[None], np.ones(1, dtype=np.int64)))
