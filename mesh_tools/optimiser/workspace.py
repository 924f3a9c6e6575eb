"""A mesh while it is being changed."""

from dataclasses import asdict, dataclass

import numpy as np

from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.mesh import Mesh
from mesh_tools.optimiser.loading import load, unload
from mesh_tools.optimiser.records import JOURNAL, MEASURE, SMOOTH, STATE, Records
from mesh_tools.optimiser.sweeps import sweep

REACH = 1.5  # The longest edge in a metric, over the size.


@dataclass(frozen=True)
class Effort:
    """How a sweep judges and pursues its moves."""

    knee: float = 0.5  # Below this Q, the worst cell counts for more than the mean.
    tolerance: float = 2e-3  # The least gain in energy that is worth a move.
    steps: int = 3  # Of descent, for each vertex.
    allowance: float = 0.0  # The energy that a move may lose at first.
    rounds: int = 0  # Of repair after such a move: the first smooths, and later ones swap too.
    choosiness: float = 1.2  # How far from the usual length an edge must be, to be contracted or split.
    stretch: float = 1.15  # The longest edge that a contraction may make, over the longest that was there.
    leash: float = 1.0  # How far a vertex may stray, in its mean edge lengths.


def _with_room(table: Records, used: int, wanted: int) -> Records:
    if used + wanted + JOURNAL <= len(table):
        return table
    larger = np.zeros((used + wanted) * 5 // 4 + JOURNAL, table.dtype)
    larger[:used] = table[:used]
    return larger


class Workspace:
    """The tables of one mesh. `bounds` limit the number of cells, relative to what it is at the start."""

    def __init__(
        self, mesh: Mesh, frozen_faces: IntArray, frozen_cells: BoolArray, bounds: tuple[float, float]
    ) -> None:
        self._vertices, self._cells, self._remainder = load(mesh, frozen_faces, frozen_cells)
        self._states = np.zeros(1, STATE)
        self._state = state = self._states[0]
        self.frozen_count = int(self._remainder.frozen_cells.sum())
        count = len(mesh.cells) - self.frozen_count
        state["vertex_rows"], state["cell_rows"], state["cell_count"] = len(mesh.points), count, count
        state["fewest"] = min(np.ceil(bounds[0] * count), count - 2)
        state["most"] = max(int(bounds[1] * count), count + 2)
        state["free"] = -1
        self._last_run: dict[tuple[int, Effort, float], int] = {}

    @property
    def vertices(self) -> Records:
        return self._vertices[: self._state["vertex_rows"]]

    @property
    def cells(self) -> Records:
        """The rows in use, free ones among them."""
        return self._cells[: self._state["cell_rows"]]

    def qualities(self) -> RealArray:
        """Q of each row of `cells`; 2 for a free one."""
        sweep(self._vertices, self._cells, self._states, MEASURE, np.arange(len(self.cells)))
        return self.cells["quality"].copy()

    def set_metric(self, frames: RealArray, sizes: RealArray) -> None:
        """From now on, an edge e at each of `vertices` is measured by |frame e|, and should be about its size long."""
        vertices, self._state["anisotropic"] = self.vertices, True
        vertices["frame"], vertices["size"], vertices["reach"] = frames, sizes, REACH * sizes
        vertices["home"], vertices["changed"] = vertices["point"], self._state["sweep"] + 1

    def reserve(self, vertices: int) -> None:
        """Makes room for this many more vertices, and their cells."""
        self._vertices = _with_room(self._vertices, len(self.vertices), vertices + 2)
        self._cells = _with_room(self._cells, len(self.cells), 8 * vertices + 256)

    def run(self, moves: int, effort: Effort, below: float = 1.0, rows: IntArray | None = None) -> int:
        """One sweep over the cells with Q below a bound, or the given ones. Returns the number of moves made.

        It passes over whatever has not changed since the same sweep last ran.
        """
        state, q = self._state, self.qualities()
        live = q[q <= 1.5]
        if not len(live):
            return 0
        for name, value in asdict(effort).items():
            state[name] = value
        # A cell of mean quality has no energy, so a move gains nothing by the mere number of its cells.
        mean = max(float(live.mean()), 0.5)
        state["neutral"] = 1 / mean + (effort.knee / mean) ** 8
        state["floor"] = 0 if state["anisotropic"] else live.min()  # A move's frame is not each of its cells' own.
        state["sweep"] += 1
        state["since"] = self._last_run.get((moves, effort, below), 0) if rows is None else 0
        self._last_run[moves, effort, below] = int(state["sweep"])
        if rows is None:
            rows = np.flatnonzero(q < below)
            # Worst first, in bands wide enough to keep the order in memory.
            rows = rows[np.argsort((q[rows] * 10).astype(np.int8), kind="stable")]
        if moves == SMOOTH:
            chosen = np.full(len(self.vertices), below >= 1)
            if below < 1:
                chosen[self.cells["vertices"][rows]] = True
            rows = np.flatnonzero(chosen)
        return sweep(self._vertices, self._cells, self._states, moves, rows)

    def result(self) -> tuple[Mesh, IntArray]:
        """The mesh, and the number that each of its points had or, past the given mesh's last, was given."""
        return unload(self.vertices, self.cells, self._remainder)
