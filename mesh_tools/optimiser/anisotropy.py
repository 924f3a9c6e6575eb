"""Fitting a mesh to an anisotropic size field by local moves. Importing this imports numba."""

from collections.abc import Callable

import numpy as np

from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.geometry import lengths
from mesh_tools.core.mesh import Mesh
from mesh_tools.core.topology import local_entities
from mesh_tools.optimiser.records import CONTRACT, REFINE, SMOOTH, SWAP
from mesh_tools.optimiser.workspace import REACH, Effort, Workspace

# From points (n, 3), and the tag of a cell at each, to frames (n, 3, 3) and sizes (n); see `Workspace.set_metric`.
MetricField = Callable[[RealArray, IntArray], tuple[RealArray, RealArray]]

_INSERTING = Effort(tolerance=1e-2, allowance=1e200, rounds=2, leash=0.25)
_TIDYING = Effort(knee=0.35, tolerance=1e-2, leash=0.4, stretch=1.0)
_THINNING = Effort(knee=0.35, tolerance=1e-2, allowance=3.0, rounds=2, choosiness=1.4, leash=0.4, stretch=1.0)
_MOST_ROUNDS = 30


def _excess(work: Workspace) -> tuple[IntArray, RealArray]:
    """The live cells, and the length of each one's longest edge over the size there."""
    rows = np.flatnonzero(work.cells["vertices"][:, 0] >= 0)
    ends = work.cells["vertices"][rows][:, local_entities(4, 2)]
    points, frames, sizes = (work.vertices[name] for name in ("point", "frame", "size"))
    first, second = ends[..., 0], ends[..., 1]
    spans = np.einsum("ceij,cej->cei", frames[first] + frames[second], points[second] - points[first]) / 2
    return rows, (lengths(spans) / np.sqrt(sizes[first] * sizes[second])).max(axis=1)


def fit_to_metric(mesh: Mesh, field: MetricField, frozen_faces: IntArray, frozen_cells: BoolArray) -> Mesh:
    """The mesh with its long edges split, its short ones contracted and its cells well shaped, all in the metric."""
    work = Workspace(mesh, frozen_faces, frozen_cells, bounds=(0, 1e9))

    def measure() -> None:
        work.set_metric(*field(work.vertices["point"], work.cells["tag"][work.vertices["cell"]]))

    for _ in range(_MOST_ROUNDS if len(work.cells) else 0):
        measure()
        rows, excess = _excess(work)
        rows = rows[excess > REACH][np.argsort(-excess[excess > REACH], kind="stable")]
        work.reserve(len(rows) // 2 + 16)
        made = work.run(REFINE, _INSERTING, rows=rows)
        work.run(SWAP, _TIDYING, 0.6)
        if made <= 0.01 * len(work.vertices):
            break
    for _ in range(3 if len(work.cells) else 0):
        measure()
        work.run(CONTRACT, _THINNING)
        work.run(SWAP, _TIDYING, 0.7)
        work.run(SMOOTH, _TIDYING)
    return work.result()[0]
