"""Refinement by Delaunay insertion."""

from collections.abc import Callable

import numpy as np

from mesh_tools.core.arrays import BoolArray, RealArray
from mesh_tools.core.errors import InputError
from mesh_tools.core.geometry import edge_lengths, signed_volumes
from mesh_tools.core.location import containing_cells
from mesh_tools.core.mesh import Mesh
from mesh_tools.optimiser import schedules
from mesh_tools.optimiser.records import REFINE
from mesh_tools.optimiser.workspace import Effort, Workspace
from mesh_tools.refinement.subdivision import bisect

SizeField = Callable[[RealArray], RealArray]

_MARKED = 2 / 3  # Of a marked cell's longest edge: the longest that remains there.
_CELL_VOLUME = 0.04  # Of a typical cell, over the cube of the limit on its longest edge.
_INSERTING = Effort(tolerance=1e-2, allowance=1e200, rounds=2, leash=0.25)
_MOST_ROUNDS = 200


def _size_field(mesh: Mesh, size: float | SizeField | None, marked: BoolArray | None) -> SizeField:
    if size is None and marked is None:
        raise InputError("refine needs a size, or marked cells.")
    if marked is not None and (np.shape(marked) != (len(mesh.cells),) or np.asarray(marked).dtype != bool):
        raise InputError(f"marked must hold True or False for each of the {len(mesh.cells)} cells.")
    corners = mesh.points[mesh.cells[:0] if marked is None else mesh.cells[marked]]
    limits = np.append(_MARKED * edge_lengths(corners).max(axis=1), np.inf)

    def field(points: RealArray) -> RealArray:
        given = np.asarray(size(points) if callable(size) else np.inf if size is None else size, dtype=float)
        if given.shape not in ((), (len(points),)) or not (given > 0).all():
            raise InputError("size must be a positive length, or a function that gives one for each of n points.")
        return np.minimum(given, limits[containing_cells(corners, points)])

    return field


def _excess(corners: RealArray, field: SizeField, max_cells: int) -> RealArray:
    """Each cell's longest edge over the size at its centre."""
    sizes = field(corners.mean(axis=1))
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        expected = np.fmax(1, np.abs(signed_volumes(corners)) / (_CELL_VOLUME * sizes**3))
    # One cell's centre may sit on a sharp dip of the field, so the most demanding cell is not believed.
    if max(len(corners), expected.sum() - expected.max() if np.isfinite(expected).all() else np.inf) > max_cells:
        raise InputError(f"this size needs more than {max_cells:,} cells. Ask for a larger one, or raise max_cells.")
    return edge_lengths(corners).max(axis=1) / sizes


def _bisect_large(mesh: Mesh, field: SizeField, max_cells: int, only_curved: bool) -> Mesh:
    for _ in range(_MOST_ROUNDS):
        large = _excess(mesh.points[mesh.cells], field, max_cells) > 1
        if only_curved:
            large &= _curved(mesh)
        if not large.any():
            return mesh
        mesh = bisect(mesh, large).mesh
    raise InputError("the size field falls to zero somewhere. Give it a positive least value.")


def _curved(mesh: Mesh) -> BoolArray:
    return np.isin(np.arange(len(mesh.cells)), mesh.curvature.cells if mesh.curvature else [])


def _insert_points(work: Workspace, field: SizeField, max_cells: int) -> None:
    for _ in range(_MOST_ROUNDS):
        rows = np.flatnonzero(work.cells["vertices"][:, 0] >= 0)
        excess = _excess(work.vertices["point"][work.cells["vertices"][rows]], field, max_cells)
        # The largest first, so that the points spread evenly.
        rows = rows[excess > 1][np.argsort(-excess[excess > 1], kind="stable")]
        work.reserve(len(rows) // 4 + 16)
        if not work.run(REFINE, _INSERTING, rows=rows):
            return


def refine(
    mesh: Mesh,
    *,
    size: float | SizeField | None = None,
    marked: BoolArray | None = None,
    max_cells: int = 5_000_000,
) -> Mesh:
    """A conforming mesh of the same domain and groups, in which no cell has an edge longer than the size at its centre.

    `size` is a length, or a function from points (n, 3) to lengths (n,). Within a `marked` cell the size is two thirds
    of that cell's longest edge. Each new point replaces the cells whose circumsphere holds it, and is followed by swaps
    and smoothing around it. Curved cells are bisected instead, which keeps their shape exactly.
    """
    field = _size_field(mesh, size, marked)
    if _excess(mesh.points[mesh.cells], field, max_cells).max() <= 1:
        return mesh
    if mesh.curvature:
        mesh = _bisect_large(mesh, field, max_cells, only_curved=True)
    work = Workspace(mesh, mesh.triangles[:0], _curved(mesh), bounds=(0, 1e9))
    if len(work.cells):
        for _ in range(2):
            _insert_points(work, field, max_cells)
            schedules.fast(work)
        _insert_points(work, field, max_cells)
    # What is left is at edges that insertion may not touch, such as a curved cell's.
    return _bisect_large(work.result()[0], field, max_cells, only_curved=False)
