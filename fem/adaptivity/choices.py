"""What refining each cell or singular line would gain and cost, and the best choice at a given price per unknown.

Errors are energies. The constants are measured on strips and re-entrant edges; they steer refinement, and never enter
a bar.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem.adaptivity.graded_mesh import DEEPEST, RATIO, GradedMesh
from mesh_tools.core.arrays import BoolArray, IntArray, RealArray
from mesh_tools.core.geometry import edge_lengths

LOWEST_ORDER, HIGHEST_ORDER = 2, 8
ORDER_STEPS = np.array([0, -1, 1, 2, 3])
DECAYS = (0.02, 0.6)  # the range of the error's fall with one order more
SPLIT_DECAY = 0.55  # its fall with halved edges, for each order
SPLIT_CELLS = 5.0  # from one, with those that conformity adds

CORE_DECAYS = (0.1, 0.2)  # of the smooth part of the error in a cell on a singular line
SINGULAR_DECAY = 0.2  # the measured decay from which all of that error is singular
SINGULAR_POWER = 3.5  # of the order, by which a mapped basis cuts it at the orders in use
CORE_CELLS = 1.3  # for each, with the neighbours whose order it raises
MOST_NEW_ORDERS = 3
GRADING_ORDER = 3.5  # below it, a mapped core gains more from orders than from levels
MOST_NEW_LEVELS = 3
LEVEL_DECAY = 0.21
LEVEL_ERROR = 12.0  # a level's error over that of the core that it replaces, extrapolated to order 0 and order 1
LARGEST_LEVEL_ERROR = 0.5  # the same at one order, where the core's error is mostly smooth
LEVEL_CELLS = 3.5  # for each cell of the core
MOST_SHRINKS = 4
SHRINK = 0.45  # of the cells at a singular vertex, in one step of meshing anew
CORNER_GAIN = 0.5  # in the power of that, by which a corner's error falls faster than its lines'
SHRUNK_CELLS, RING_CELLS = 1.4, 1.9  # in the new core and around it, for each cell of the old
RING_ERROR = 0.1  # one order below the core, over the error of the core that it replaces
CORNER_LEVEL_FACTOR = 0.2  # of a corner's own error, with one level more around it
CORNER_LEVEL_COST = 2.0  # over that of the corner's cells

_ORDERS = np.arange(LOWEST_ORDER, HIGHEST_ORDER + 1)
_LEVELS = np.arange(MOST_NEW_LEVELS + 1)
_SHRINKS = np.arange(MOST_SHRINKS + 1)
_TINY = 1e-300


def work_per_cell(order: IntArray) -> RealArray:
    """A large mesh has 1.2 edges and 2 faces for each cell, and an unknown of a higher order is coupled to more."""
    return order * (1.2 + (order - 1) * (1 + order / 2)) * (1 + (order / 7) ** 2)


@dataclass(frozen=True, eq=False)
class CellChoice:
    """Each cell's order, whether to split its base cell, and the part of its error that is left."""

    orders: IntArray
    split: BoolArray
    left: RealArray
    cost: float


class SmoothCells:
    """The cells that touch no singular line may change their order, or be split."""

    def __init__(
        self, graded: GradedMesh, orders: IntArray, errors: RealArray, decay: RealArray, *, may_split: bool
    ) -> None:
        self.smooth, edges = ~graded.is_core, graded.mesh.topology.cell_edges

        def nearby(values: RealArray) -> RealArray:
            return (np.bincount(edges.ravel(), np.repeat(values, 6)) / np.bincount(edges.ravel()))[edges].mean(axis=1)

        # Edges and faces take the lowest order around them, so a cell gains only together with its neighbours.
        own = errors * self.smooth
        self.errors = (own + nearby(own)) / 2
        decay = np.clip(nearby(own) / (nearby(own / np.maximum(decay, 1e-4)) + _TINY), *DECAYS)[:, None]
        choices = np.clip(orders[:, None] + ORDER_STEPS, np.minimum(orders, LOWEST_ORDER)[:, None], HIGHEST_ORDER)
        steps, siblings = choices - orders[:, None], np.bincount(graded.parents)[graded.parents]
        # The last choice is to split.
        self.orders = np.column_stack([choices, orders])
        self.left = np.column_stack([np.where(steps < 0, 3 / decay, decay**steps), SPLIT_DECAY**orders])
        self.costs = work_per_cell(self.orders)
        self.costs[:, -1] *= SPLIT_CELLS * np.sqrt(siblings) * (1 if may_split else 1e30)

    def at_price(self, price: float) -> CellChoice:
        choice = (self.errors[:, None] * self.left + price * self.costs).argmin(axis=1)
        chosen, split = (np.arange(len(choice)), choice), self.smooth & (choice == len(ORDER_STEPS))
        return CellChoice(self.orders[chosen], split, self.left[chosen] * self.smooth, self.costs[chosen] @ self.smooth)


@dataclass(frozen=True, eq=False)
class CoreChoice:
    """Each base vertex's depth, corner levels and factor on its cells' size, and the share left of each cell's error.

    `orders` (vertices, levels) are those of the levels that replace its core; later entries hold the new core's.
    """

    depths: IntArray
    corner_levels: IntArray
    shrinks: RealArray
    orders: IntArray
    left: RealArray
    cost: float


class Cores:
    """The cells at each singular vertex may change their order; a whole line, or a corner, may get levels."""

    def __init__(
        self, graded: GradedMesh, orders: IntArray, errors: RealArray, decay: RealArray, *, may_grade: bool
    ) -> None:
        self.graded, found = graded, graded.base.singularities
        self.cells, corner = np.nonzero(graded.exponents[graded.mesh.cells] < 1)
        self.vertices, self.places = np.unique(
            graded.owners[graded.mesh.cells[self.cells, corner]], return_inverse=True
        )
        # A cell along a line shares its error between its ends as the cells that touch only one of them suggest.
        hubs = np.bincount(self.cells)[self.cells]
        strength = (self._sum(errors[self.cells] * (hubs == 1)) / np.bincount(self.places) + _TINY)[self.places]
        self.weights = strength / np.bincount(self.cells, strength)[self.cells]
        weighted = self.weights * errors[self.cells] + _TINY
        self.errors, self.cell_counts = self._sum(weighted), self._sum(1 / hubs)

        ends = np.searchsorted(self.vertices, np.vstack([found.edges, found.edges[:, ::-1]]))
        per_edge = self.errors / np.maximum(np.bincount(ends[:, 0], minlength=len(self.vertices)), 1)
        beside = np.bincount(ends[:, 0], per_edge[ends[:, 1]], len(self.vertices))
        self.line_errors = np.where(found.corners[self.vertices], np.minimum(self.errors, beside), self.errors)

        order, self.lines = self._sum(weighted * orders[self.cells]) / self.errors, found.lines[self.vertices]
        self.may_grade = may_grade & (
            np.bincount(self.lines, order)[self.lines] > GRADING_ORDER * np.bincount(self.lines)[self.lines]
        )
        measured = self.errors / self._sum(weighted / np.maximum(decay[self.cells], 1e-4))
        parts = (order, np.maximum(found.exponents[self.vertices], 0.2), measured.clip(CORE_DECAYS[0], 1))
        self.core_left, self.level_left = _remainders(*(part[:, None, None] for part in parts))

    def _sum(self, values: RealArray) -> RealArray:
        return np.bincount(self.places, values, len(self.vertices))

    def _best_orders(self, left: RealArray, cells: float, price: float) -> tuple[IntArray, RealArray, RealArray]:
        """(vertices, levels outside): the order, what it leaves, and its cost."""
        costs = cells * self.cell_counts[:, None, None] * work_per_cell(_ORDERS)
        best = (self.errors[:, None, None] * left + price * costs).argmin(axis=2)[..., None]
        return (
            _ORDERS[best[..., 0]],
            np.take_along_axis(left, best, 2)[..., 0],
            np.take_along_axis(costs, best, 2)[..., 0],
        )

    def at_price(self, price: float) -> CoreChoice:
        depths, corner_levels = self.graded.depths.copy(), self.graded.corner_levels.copy()
        core_orders, left, costs = self._best_orders(self.core_left, CORE_CELLS, price)
        level_orders, level_left, level_costs = self._best_orders(self.level_left, LEVEL_CELLS, price)
        left[:, 1:] += level_left.cumsum(axis=1)[:, :-1]
        costs[:, 1:] += level_costs.cumsum(axis=1)[:, :-1]
        present = depths[self.vertices, None]
        allowed = (present + _LEVELS <= DEEPEST) & (self.may_grade[:, None] | (_LEVELS == 0) | (present > 0))
        by_line = np.zeros((len(depths), len(_LEVELS)))
        np.add.at(by_line, self.lines, np.where(allowed, self.line_errors[:, None] * left + price * costs, np.inf))
        added, rows = by_line.argmin(axis=1)[self.lines], np.arange(len(self.vertices))
        left, costs, orders = left[rows, added], costs[rows, added], core_orders[rows, added]

        # What a corner has beyond its line's error yields to the order or to its own levels, but not to the line's.
        excess = (self.errors - self.line_errors) * self.core_left[rows, 0, orders - LOWEST_ORDER]
        deepened = excess * (1 - CORNER_LEVEL_FACTOR) > price * CORNER_LEVEL_COST * costs
        deepened &= self.may_grade & (corner_levels[self.vertices] < DEEPEST)
        left = (self.line_errors * left + excess * np.where(deepened, CORNER_LEVEL_FACTOR, 1)) / self.errors

        depths[self.vertices] += added
        corner_levels[self.vertices] += deepened
        table = np.zeros((len(depths), len(_LEVELS)), dtype=int)
        table[self.vertices] = np.where(added[:, None] > _LEVELS, level_orders, orders[:, None])
        by_cell = np.bincount(self.cells, self.weights * left[self.places], len(self.graded.parents))
        return CoreChoice(
            depths, corner_levels, np.ones(len(depths)), table, by_cell, costs @ (1 + CORNER_LEVEL_COST * deepened)
        )

    @cached_property
    def _shrinking(self) -> tuple[RealArray, RealArray]:
        """(vertices, steps, order): the error that is left, and the cost."""
        mesh, found, steps = self.graded.base.domain.mesh, self.graded.base.singularities, _SHRINKS[:, None]
        powers = 2 * found.exponents + CORNER_GAIN * found.corners
        inside, cells = SHRINK ** (powers[self.vertices, None, None] * steps), SHRUNK_CELLS**steps
        left = self.core_left[:, :1] * (inside + RING_ERROR * (inside.cumsum(axis=1) - inside))
        costs = CORE_CELLS * cells * work_per_cell(_ORDERS) + RING_CELLS * (
            cells.cumsum(axis=0) - cells
        ) * work_per_cell(np.maximum(_ORDERS - 1, LOWEST_ORDER))
        # Cells stretch only so far along a line. Beyond that they would have to multiply.
        longest = np.zeros(len(mesh.points))
        np.maximum.at(longest, found.edges, edge_lengths(mesh.points[found.edges]))
        stretch = (longest / np.maximum(found.reaches(mesh), _TINY))[self.vertices, None, None] / SHRINK**steps
        excess = np.maximum(stretch / np.maximum(stretch[:, :1], self.graded.base.domain.most_stretch), 1)
        return left, self.cell_counts[:, None, None] * costs * excess

    def shrunk_at_price(self, price: float) -> CoreChoice:
        """Each vertex's own order and size, for a new mesh."""
        left, costs = (part.reshape(len(self.vertices), len(_SHRINKS) * len(_ORDERS)) for part in self._shrinking)
        best = np.arange(len(self.vertices)), (self.errors[:, None] * left + price * costs).argmin(axis=1)
        depths = self.graded.depths
        shrinks, table = np.ones(len(depths)), np.zeros((len(depths), len(_LEVELS)), dtype=int)
        shrinks[self.vertices] = SHRINK ** (best[1] // len(_ORDERS))
        table[self.vertices] = _ORDERS[best[1] % len(_ORDERS), None]
        by_cell = np.bincount(self.cells, self.weights * left[best][self.places], len(self.graded.parents))
        return CoreChoice(depths, self.graded.corner_levels, shrinks, table, by_cell, costs[best].sum())


def _remainders(order: RealArray, exponent: RealArray, decay: RealArray) -> tuple[RealArray, RealArray]:
    """(vertices, levels outside, order): the error that is left in a core, and in a level, over the present one.

    Orders remove a core's smooth error at the measured rate, and its singular error as a power; a level shrinks both
    as r^(2λ).
    """
    steps = _ORDERS - order
    singular = np.maximum(np.minimum(decay / SINGULAR_DECAY, 1), np.clip(0.3 * (order - 3), 0, 0.9))
    smooth = np.clip(0.8 * decay, *CORE_DECAYS) ** steps
    core = singular * (order / _ORDERS) ** SINGULAR_POWER + (1 - singular) * smooth
    level = np.minimum(LEVEL_ERROR * LEVEL_DECAY**order * order ** (4 * exponent), LARGEST_LEVEL_ERROR)
    inside = RATIO ** (2 * exponent * _LEVELS[:, None])
    return inside * np.where(steps > MOST_NEW_ORDERS + 0.5, 1e6, core), inside * level * LEVEL_DECAY**steps
