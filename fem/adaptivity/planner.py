"""Chooses the next pass's orders, layers and splits.

Each choice has a predicted error and a cost in unknowns. At a given price per unknown, every cell and every singular
vertex takes its own cheapest choice; the price is then set so that the predicted bars just meet the goal.
"""

from dataclasses import dataclass

import numpy as np

from fem.adaptivity.estimator import Shares
from fem.adaptivity.layering import DEEPEST, RATIO, Layering
from mesh_tools.arrays import BoolArray, IntArray, RealArray

LOWEST_ORDER, HIGHEST_ORDER = 2, 8
DECAY_RANGE = (0.02, 0.6)  # of the error's energy, for one order more
CORE_DECAYS = (0.1, 0.2)  # the same, of the smooth part of the error in a cell on a singular line
LAYER_DECAY = 0.21  # the same, in a layer of thickness ratio RATIO
LAYER_ERROR = 6.0  # a layer's error over that of the core that it replaces, extrapolated to order 0 and order 1
LAYER_CELLS = 3.5  # for each cell of the core
SPLIT_CELLS = 5.0  # from one, with those that conformity adds
SHELL_FACTOR = 0.2  # of a corner's own error, with one shell more
SHELL_COST = 2.0  # over that of the corner's cells
CORE_CELLS = 1.3  # for each, with the neighbours whose order it raises
GRADING_ORDER = 3.5  # below it, a crowded core gains more from orders than from layers
MOST_NEW_LAYERS = 3
MOST_NEW_ORDERS = 4


def unknowns_per_cell(order: IntArray) -> RealArray:
    """A large mesh has 1.2 edges and 2 faces for each cell."""
    return order * (1.2 + (order - 1) * (1 + order / 2))


def work_per_cell(order: IntArray) -> RealArray:
    """An unknown of a higher order is coupled to more others."""
    return unknowns_per_cell(order) * (1 + (order / 7) ** 2)


@dataclass(frozen=True, eq=False)
class Plan:
    """For each cell, its order and whether to split its base cell.

    For each base vertex, its depth and shells, and the orders (vertices, layers) of the layers that replace its core; the
    entries past the new layers hold the new core's.
    """

    orders: IntArray
    split: BoolArray
    depths: IntArray
    shells: IntArray
    layer_orders: IntArray
    error: float
    cost: float


class Planner:
    def __init__(self, layering: Layering, orders: IntArray, shares: Shares) -> None:
        self.layering, self.orders, self.goals = layering, orders, shares.errors
        bars = shares.errors.sum(axis=0)
        errors = shares.errors @ (bars / bars.max())
        self._prepare_cells(errors, shares.decay)
        self._prepare_vertices(errors, shares.decay)
        self.present_cost = float(work_per_cell(orders) @ np.where(layering.is_core, CORE_CELLS, 1))
        self._scale = errors.sum() / self.present_cost

    def _neighbourhood_mean(self, values: RealArray) -> RealArray:
        edges = self.layering.mesh.topology.cell_edges
        counts = np.bincount(edges.ravel())
        return (np.bincount(edges.ravel(), np.repeat(values, 6)) / counts)[edges].mean(axis=1)

    def _prepare_cells(self, errors: RealArray, decay: RealArray) -> None:
        """The choices (cells, choices) of order; the last is to split."""
        orders, smooth = self.orders[:, None], ~self.layering.is_core
        # Edges and faces take the lowest order around them, so a cell gains only together with its neighbours.
        own = errors * smooth
        nearby = self._neighbourhood_mean(own)
        self.cell_errors = (own + nearby) / 2
        gains = self._neighbourhood_mean(own / np.maximum(decay, 1e-4))
        decay = np.clip(nearby / np.maximum(gains, 1e-300), *DECAY_RANGE)[:, None]
        self.cell_orders = np.clip(
            orders + np.array([0, -1, 1, 2, 3, 0]), np.minimum(orders, LOWEST_ORDER), HIGHEST_ORDER
        )
        steps = self.cell_orders - orders
        self.cell_factors = np.where(steps < 0, 3 / decay, decay**steps)
        self.cell_costs = work_per_cell(self.cell_orders)
        self.cell_factors[:, -1] = 0.55**self.orders
        self.cell_costs[:, -1] *= SPLIT_CELLS * np.sqrt(np.bincount(self.layering.parents)[self.layering.parents])

    def _prepare_vertices(self, errors: RealArray, decay: RealArray) -> None:
        layering, count = self.layering, len(self.layering.depths)
        self.core_cells, corner = np.nonzero(layering.exponents[layering.mesh.cells] < 1)
        self.vertices, self.core_vertices = np.unique(
            layering.owners[layering.mesh.cells[self.core_cells, corner]], return_inverse=True
        )
        # A cell along a line shares its error between its ends as the cells that touch only one of them suggest.
        hubs = np.bincount(self.core_cells)[self.core_cells]
        alone = np.bincount(self.core_vertices, errors[self.core_cells] * (hubs == 1))
        strength = (alone / np.bincount(self.core_vertices) + 1e-300)[self.core_vertices]
        self.core_weights = strength / np.bincount(self.core_cells, strength)[self.core_cells]
        weighted = self.core_weights * errors[self.core_cells] + 1e-300
        self.vertex_errors = np.bincount(self.core_vertices, weighted)
        found = layering.base.singularities
        self.lines, self.shells = found.lines[self.vertices], layering.shells[self.vertices]
        ends = np.searchsorted(self.vertices, np.vstack([found.edges, found.edges[:, ::-1]]))
        degrees = np.maximum(np.bincount(ends[:, 0], minlength=len(self.vertices)), 1)
        beside = np.bincount(ends[:, 0], (self.vertex_errors / degrees)[ends[:, 1]], len(self.vertices))
        self.line_errors = np.where(
            found.corners[self.vertices], np.minimum(self.vertex_errors, beside), self.vertex_errors
        )
        self.vertex_cells = np.bincount(self.core_vertices, 1 / hubs)
        order = np.bincount(self.core_vertices, weighted * self.orders[self.core_cells]) / self.vertex_errors
        exponent = np.maximum(layering.base.singularities.exponents[self.vertices], 0.2)[:, None, None]
        self.vertex_count, self.order_range = count, np.arange(LOWEST_ORDER, HIGHEST_ORDER + 1)
        self.may_grade = (np.bincount(self.lines, order) / np.maximum(np.bincount(self.lines), 1))[
            self.lines
        ] > GRADING_ORDER
        # Orders first remove a core's smooth error at the measured rate, then its singular error algebraically.
        order, steps = order[:, None, None], self.order_range - order[:, None, None]
        gains = np.bincount(self.core_vertices, weighted / np.maximum(decay[self.core_cells], 1e-4))
        measured = np.clip(self.vertex_errors / gains, CORE_DECAYS[0], 1)[:, None, None]
        algebraic = (order / self.order_range) ** (4 * exponent)
        singular_share = np.minimum(measured / (1 - 1 / order + 1e-9) ** (4 * exponent), 1) ** 3
        singular_share = np.maximum(singular_share, np.clip(0.3 * (order - 3), 0, 0.9))
        by_order = singular_share * algebraic + (1 - singular_share) * np.clip(0.8 * measured, *CORE_DECAYS) ** steps
        # (vertices, layers outside, order): the error that is left in a core, or in a layer, over the present one.
        inside = RATIO ** (2 * exponent * np.arange(MOST_NEW_LAYERS + 1)[:, None])
        self.core_factors = inside * np.where(steps > MOST_NEW_ORDERS + 0.5, 1e6, by_order)
        self.layer_factors = (
            inside * np.minimum(LAYER_ERROR * LAYER_DECAY**order * order ** (4 * exponent), 0.4) * LAYER_DECAY**steps
        )

    def at_price(self, price: float) -> Plan:
        rows = np.arange(len(self.orders))
        choice = (self.cell_errors[:, None] * self.cell_factors + price * self.cell_costs).argmin(axis=1)
        smooth = ~self.layering.is_core
        factors, cost = self.cell_factors[rows, choice] * smooth, self.cell_costs[rows, choice] @ smooth

        def best_orders(options: RealArray, cells: float) -> tuple[IntArray, RealArray, RealArray]:
            costs = cells * self.vertex_cells[:, None, None] * work_per_cell(self.order_range) + 0 * options
            best = (self.vertex_errors[:, None, None] * options + price * costs).argmin(axis=2)[..., None]
            return best[..., 0] + LOWEST_ORDER, *(np.take_along_axis(a, best, 2)[..., 0] for a in (options, costs))

        core_orders, left, costs = best_orders(self.core_factors, CORE_CELLS)
        layer_orders, layer_left, layer_costs = best_orders(self.layer_factors, LAYER_CELLS)
        left[:, 1:] += layer_left.cumsum(axis=1)[:, :-1]
        costs[:, 1:] += layer_costs.cumsum(axis=1)[:, :-1]
        counts, places = np.arange(MOST_NEW_LAYERS + 1), np.arange(len(self.vertices))
        allowed = self.layering.depths[self.vertices, None] + counts <= DEEPEST
        allowed &= self.may_grade[:, None] | (counts == 0) | (self.layering.depths[self.vertices, None] > 0)
        by_line = np.zeros((self.vertex_count, len(counts)))
        np.add.at(by_line, self.lines, np.where(allowed, self.line_errors[:, None] * left + price * costs, np.inf))
        added = by_line.argmin(axis=1)[self.lines]
        left, costs, orders = left[places, added], costs[places, added], core_orders[places, added]
        # What a corner has beyond its line's error yields to the order, or to a shell, but not to the line's layers.
        excess, by_order = self.vertex_errors - self.line_errors, self.core_factors[places, 0, orders - LOWEST_ORDER]
        shelled = (
            (excess * by_order * (1 - SHELL_FACTOR) > price * SHELL_COST * costs)
            & (self.shells < DEEPEST)
            & self.may_grade
        )
        left = (self.line_errors * left + excess * by_order * np.where(shelled, SHELL_FACTOR, 1)) / self.vertex_errors
        costs *= 1 + SHELL_COST * shelled
        factors += np.bincount(self.core_cells, self.core_weights * left[self.core_vertices], len(rows))

        depths, shells = self.layering.depths.copy(), self.layering.shells.copy()
        shells[self.vertices] += shelled
        depths[self.vertices] += added
        table = np.zeros((self.vertex_count, len(counts)), dtype=int)
        table[self.vertices] = np.where(counts < added[:, None], layer_orders, orders[:, None])
        split = smooth & (choice == self.cell_costs.shape[1] - 1)
        error, cost = (factors @ self.goals).max(), cost + costs.sum()
        return Plan(self.cell_orders[rows, choice], split, depths, shells, table, error, cost / self.present_cost)

    def plan(self, goal: float, growth: float) -> Plan:
        """The cheapest plan that is predicted to reach the goal, or the best within `growth` times the unknowns."""
        low, high = np.log(self._scale) - 30, np.log(self._scale) + 8
        for _ in range(16):
            plan = self.at_price(np.exp(middle := (low + high) / 2))
            low, high = (middle, high) if plan.error <= goal or plan.cost > growth else (low, middle)
        plan = self.at_price(np.exp(low))
        return plan if plan.cost <= growth else self.at_price(np.exp(high))
