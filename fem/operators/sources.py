"""What drives a solve, and the quantities that are read off its solution."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fem.elements.dof_map import Numbering
from mesh_tools.core.arrays import BoolArray, ComplexArray


class Load(Protocol):
    """Impressed currents at one frequency, such as those that launch a plane wave."""

    def on(self, tests: Sequence[Numbering]) -> list[ComplexArray]:
        """Their integrals (test.size, columns) against each set of functions: the space's, or the estimate's."""


@dataclass(frozen=True, eq=False)
class Source:
    """Right sides, one for each column: the waves that arrive in the ports' modes, `drives` (modes, columns), and
    the sum of the `loads`."""

    drives: ComplexArray
    loads: tuple[Load, ...] = ()

    def on(self, tests: Sequence[Numbering]) -> list[ComplexArray]:
        """The loads alone."""
        totals = [np.zeros((test.size, self.drives.shape[1]), complex) for test in tests]
        for load in self.loads:
            for total, part in zip(totals, load.on(tests), strict=True):
                total += part
        return totals


@dataclass(frozen=True, eq=False)
class Functional:
    """Quantities bᵀx of a solution, to first order and relative to their size.

    adjoint: the source b. It drives the adjoint problem, which for a symmetric operator is the primal one.
    is_real: only the quantities' real parts count.
    sees_ports: which of them depend on the ports' modes.
    """

    adjoint: Source
    is_real: bool
    sees_ports: BoolArray
