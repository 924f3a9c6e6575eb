"""A port as the driven problem sees it.

With every mode matched, (A(k) + jk B L Bᵀ) x = B a, and S = 2jk Bᵀ x − 1. L is 1, less what a PML behind the port
adds to the mode's admittance.
"""

from dataclasses import dataclass, replace

import numpy as np

from mesh_tools.core.arrays import Array, ComplexArray, IntArray


@dataclass(frozen=True, eq=False)
class Excitation:
    """One port's columns of B: `loads` (rows, n) on the unknowns `rows`, times `mix` (frequencies, n, modes).

    The first `driven` modes are excited in turn. `matched` (frequencies, modes) is L, if that is not 1.
    """

    rows: IntArray
    loads: Array
    mix: Array
    driven: int
    matched: ComplexArray | None = None

    @property
    def terminations(self) -> Array:
        """L (frequencies, modes)."""
        return np.ones(self.mix.shape[::2]) if self.matched is None else self.matched

    def at(self, frequencies: IntArray | slice) -> "Excitation":
        return replace(self, mix=self.mix[frequencies], matched=self.terminations[frequencies])
