"""Raising the quality of a mesh's cells.

Every function here keeps the boundary, the interfaces, the marked triangles' surfaces and every group's volume and
area; never lowers the worst Q; and gives the same output for the same input. Triangles whose tag is in `frozen_tags`,
and cells in the mask `frozen_cells`, stay exactly as they are, and come first in the result.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Literal

import numpy as np

from mesh_tools.arrays import BoolArray
from mesh_tools.errors import InputError
from mesh_tools.mesh import Mesh
from mesh_tools.optimiser.loading import frozen_masks
from mesh_tools.optimiser.records import CONTRACT, INSERT, SMOOTH, SWAP
from mesh_tools.optimiser.workspace import Effort, Workspace

_PLAIN = Effort()
_TENTATIVE = Effort(allowance=1.0, rounds=1)
_GENTLE = Effort(tolerance=1e-2, leash=0.35, stretch=1.0)
_DESPERATE = Effort(knee=0.6, steps=5, allowance=30.0, rounds=3, choosiness=0.7)
_ALL = SWAP | CONTRACT | INSERT


def _repair_worst(work: Workspace, effort: Effort, below: float, share: float, turns: int) -> None:
    """Tries everything on the few worst cells."""
    for _ in range(turns):
        q = work.qualities()
        rows = np.flatnonzero(q < below)
        rows = rows[np.argsort(q[rows], kind="stable")][: 10 + int(share * len(q))]
        made = work.run(_ALL, effort, rows=rows)
        work.run(SMOOTH, effort, below=below, rows=rows)
        if not made:
            return


def _fast(work: Workspace) -> None:
    for below in 0.5, 0.7:
        work.run(SWAP, _GENTLE, below)
        work.run(SMOOTH, _GENTLE)
    work.run(SWAP, _GENTLE, 0.6)
    _repair_worst(work, replace(_GENTLE, allowance=30.0, rounds=2), below=0.3, share=0.005, turns=2)


def _thorough(work: Workspace) -> None:
    resize = CONTRACT | INSERT
    for moves, effort, below in (
        (SWAP, _PLAIN, 0.6),
        (SWAP, _PLAIN, 0.8),
        (resize, _PLAIN, 0.8),
        (SWAP, _TENTATIVE, 0.8),
        (resize, _TENTATIVE, 0.8),
        (SWAP, _TENTATIVE, 0.8),
    ):
        work.run(moves, effort, below)
        work.run(SMOOTH, _PLAIN)
    _repair_worst(work, _DESPERATE, below=0.6, share=0.005, turns=8)


def _apply(
    schedule: Callable[[Workspace], None],
    mesh: Mesh,
    frozen_tags: Collection[int],
    frozen_cells: BoolArray | None,
    bounds: tuple[float, float] = (0.75, 1.1),
) -> Mesh:
    triangles, cells = frozen_masks(mesh, frozen_tags, frozen_cells)
    if mesh.curvature:
        cells[mesh.curvature.cells] = True
    if cells.all():
        return mesh
    work = Workspace(mesh, triangles, cells, bounds)
    schedule(work)
    return work.mesh()


def improve(
    mesh: Mesh,
    *,
    effort: Literal["fast", "thorough"] = "thorough",
    frozen_tags: Collection[int] = (),
    frozen_cells: BoolArray | None = None,
) -> Mesh:
    """A better mesh of the same domain, by swaps, smoothing, contraction and insertion.

    "fast" removes the bad cells and leaves the vertices near their places; "thorough" goes on to raise the mean.
    """
    if effort not in ("fast", "thorough"):
        raise InputError(f'effort = "{effort}" is unknown. Use "fast" or "thorough".')
    if effort == "fast":
        return _apply(_fast, mesh, frozen_tags, frozen_cells, bounds=(0.75, 1.02))
    return _apply(_thorough, mesh, frozen_tags, frozen_cells)


def warm_up() -> None:
    """Loads the compiled code, or compiles it on the first run. Any thread may call it."""
    cell = Mesh(np.eye(4)[:, 1:], np.arange(4)[None], np.ones(1, dtype=np.int64))
    _apply(lambda work: None if work.qualities() else None, cell, (), None)
