"""The modes of a cross-section."""

from dataclasses import dataclass

import numpy as np

from fem.constants import C0
from fem.results.result import Result
from mesh_tools.core.arrays import ComplexArray, RealArray


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LineModes(Result):
    """Modes that travel as exp(−γz), by ascending Re γ².

    frequency[f]: in Hz.
    gamma[f, mode]: α + jβ, in 1/m.
    impedance[f, mode]: from power and current, in Ω; NaN without a signal conductor.
    error[f, mode]: relative, of γ; None without adaptivity.
    impedance_error[f, mode]: the same of the impedance; NaN where there is none.
    """

    key = "line"
    frequency: RealArray
    gamma: ComplexArray
    impedance: ComplexArray
    error: RealArray | None
    impedance_error: RealArray | None = None

    @property
    def effective_permittivity(self) -> RealArray:
        """Re −(γ/k₀)² [f, mode]: (β/k₀)² on a lossless line, and negative below cutoff."""
        wavenumber = 2 * np.pi * self.frequency[:, None] / C0
        with np.errstate(divide="ignore", invalid="ignore"):
            return -((self.gamma / wavenumber) ** 2).real
