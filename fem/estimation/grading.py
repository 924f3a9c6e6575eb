"""Where a mesh's points lie toward its singular lines, and what follows for the error that the next order hides."""

from dataclasses import dataclass

import numpy as np

from fem.elements.dof_map import DofMap
from fem.estimation import calibration
from mesh_tools.core.arrays import IntArray, RealArray


@dataclass(frozen=True, eq=False)
class Grading:
    """exponents: each point's λ, below 1 on a singular line. levels, cell_levels: of grading, from 0 outside."""

    exponents: RealArray
    levels: IntArray
    cell_levels: IntArray

    def unseen_factors(self, dof_map: DofMap) -> RealArray:
        """Each cell's or face's whole error over the part that one order more removes.

        At a singular line the error's energy falls only as p^(−4λ) (Babuška and Suri).
        """
        exponents, orders = self.exponents[dof_map.simplices.cells].min(axis=1), dof_map.orders
        in_level = (self.levels[dof_map.simplices.cells] > 0).any(axis=1) & (orders >= 5)
        decay = np.where(exponents < 1, (orders / (orders + 1)) ** (4 * exponents), in_level * calibration.LEVEL_UNSEEN)
        return 1 / (1 - decay)
