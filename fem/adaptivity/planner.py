"""Chooses the next pass's orders, layers and splits.

At a given price per unknown, every cell and every singular line takes its own cheapest choice. The price is then set
so that the predicted bars just meet the goal.
"""

from dataclasses import dataclass

import numpy as np

from fem.adaptivity.choices import CORE_CELLS, CellChoice, CoreChoice, Cores, SmoothCells, work_per_cell
from fem.adaptivity.estimator import Shares
from fem.adaptivity.layering import Layering
from mesh_tools.arrays import IntArray


@dataclass(frozen=True, eq=False)
class Plan:
    """With the largest bar that it predicts, and its work over the present pass's."""

    cells: CellChoice
    cores: CoreChoice
    error: float
    cost: float


class Planner:
    def __init__(self, layering: Layering, orders: IntArray, shares: Shares) -> None:
        self._goals, bars = shares.errors, shares.errors.sum(axis=0)
        errors = shares.errors @ (bars / bars.max())
        self._cells = SmoothCells(layering, orders, errors, shares.decay)
        self._cores = Cores(layering, orders, errors, shares.decay)
        self._work = float(work_per_cell(orders) @ np.where(layering.is_core, CORE_CELLS, 1))
        self._mean_price = errors.sum() / self._work

    def at_price(self, price: float) -> Plan:
        cells, cores = self._cells.at_price(price), self._cores.at_price(price)
        return Plan(
            cells, cores, ((cells.left + cores.left) @ self._goals).max(), (cells.cost + cores.cost) / self._work
        )

    def plan(self, goal: float, growth: float) -> Plan:
        """The cheapest plan that is predicted to reach the goal, or the best within `growth` times the work."""
        low, high = np.log(self._mean_price) - 30, np.log(self._mean_price) + 8
        for _ in range(16):
            plan = self.at_price(np.exp(middle := (low + high) / 2))
            low, high = (middle, high) if plan.error <= goal or plan.cost > growth else (low, middle)
        plan = self.at_price(np.exp(low))
        return plan if plan.cost <= growth else self.at_price(np.exp(high))
