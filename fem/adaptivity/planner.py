"""Chooses the next pass's orders, and its sizes or else its levels and splits.

At a given price per unknown, every cell and every singular line takes its own cheapest choice. The price is then set
so that the predicted bars just meet the goal.
"""

from dataclasses import dataclass

import numpy as np

from fem.adaptivity.choices import CORE_CELLS, CellChoice, CoreChoice, Cores, SmoothCells, work_per_cell
from fem.adaptivity.graded_mesh import GradedMesh
from fem.estimation.estimator import Indicators
from mesh_tools.core.arrays import IntArray

ERROR_POWER = 1.3  # by which a bar falls with the work, where singular edges set it
REMESHING_COST = 1.15  # for the meshing itself, and because a new mesh's error is less well predicted


@dataclass(frozen=True, eq=False)
class Plan:
    """With the largest bar that it predicts, and its work over the present pass's. It `remeshes` the solids, or not."""

    cells: CellChoice
    cores: CoreChoice
    error: float
    cost: float
    remeshes: bool


class Planner:
    def __init__(self, graded: GradedMesh, orders: IntArray, indicators: Indicators) -> None:
        self._goals, bars = indicators.errors, indicators.errors.sum(axis=0)
        errors, domain = indicators.errors @ (bars / bars.max()), graded.base.domain
        is_graded = graded.depths.any() or graded.corner_levels.any()
        self._may_remesh = domain.is_generated and not domain.only_ports and not is_graded
        self._cells = {
            remeshes: SmoothCells(graded, orders, errors, indicators.decay, may_split=remeshes or not self._may_remesh)
            for remeshes in {False, self._may_remesh}
        }
        self._cores = Cores(
            graded, orders, errors, indicators.decay, may_grade=not self._may_remesh or domain.most_stretch == 1
        )
        self._work = float(work_per_cell(orders) @ np.where(graded.is_core, CORE_CELLS, 1))
        self._mean_price = errors.sum() / self._work

    def at_price(self, price: float, remeshes: bool) -> Plan:
        cells = self._cells[remeshes].at_price(price)
        cores = self._cores.shrunk_at_price(price) if remeshes else self._cores.at_price(price)
        error = ((cells.left + cores.left) @ self._goals).max()
        remeshes &= bool(cells.split.any() or (cores.shrinks < 1).any())
        return Plan(cells, cores, error, (cells.cost + cores.cost) / self._work, remeshes)

    def _search(self, goal: float, growth: float, remeshes: bool) -> Plan:
        low, high = np.log(self._mean_price) - 30, np.log(self._mean_price) + 8
        for _ in range(12):
            plan = self.at_price(np.exp(middle := (low + high) / 2), remeshes)
            low, high = (middle, high) if plan.error <= goal or plan.cost > growth else (low, middle)
        plan = self.at_price(np.exp(low), remeshes)
        return plan if plan.cost <= growth else self.at_price(np.exp(high), remeshes)

    def plan(self, goal: float, growth: float) -> Plan:
        """The cheapest plan that is predicted to reach the goal, or the best within `growth` times the work."""

        def cost_to_goal(plan: Plan) -> float:
            return plan.cost * max(plan.error / goal, 1) ** (1 / ERROR_POWER) * (REMESHING_COST if plan.remeshes else 1)

        return min((self._search(goal, growth, remeshes) for remeshes in sorted(self._cells)), key=cost_to_goal)
