"""S-parameters over frequency."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fem.formatting import decibels, format_frequency
from fem.results.paths import FilePath
from fem.results.result import Result
from fem.studies.run import Field
from mesh_tools.core.arrays import ComplexArray, RealArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from skrf import Network


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep(Result):
    """S of travelling waves: V = √Z (a + b) and I = (a − b) / √Z, for the reference impedance Z.

    frequency[f]: in Hz.
    s[f, i, j]: ports in the model's order, each port's modes together.
    error[f]: the largest absolute error of an entry; None without adaptivity.
    port_names[i]: one for each row of S.
    reference_impedance[f, i]: in Ω: the port's stated impedance, or else its line's own. A hollow guide's mode has
        none (NaN), and its S refers to the mode's own wave.
    gamma[f, i]: α + jβ in 1/m; NaN for a lumped port.
    field: `field(frequency, row)` is the field when that row of S, counted from 1, is driven.
    """

    key = "sweep"
    frequency: RealArray
    s: ComplexArray
    error: RealArray | None
    port_names: tuple[str, ...]
    reference_impedance: ComplexArray
    gamma: ComplexArray
    field: Callable[[float, int], Field] | None = None

    @property
    def network(self) -> "Network":
        """A scikit-rf Network. A mode without an impedance is normalised to 1 Ω."""
        from fem.results.touchstone import to_network

        return to_network(self)

    @property
    def z(self) -> ComplexArray:
        """The impedance matrix [f, i, j] in Ω; normalised to 1 for a mode without an impedance."""
        return _cayley(self.s) * self._scale()

    @property
    def y(self) -> ComplexArray:
        """The admittance matrix [f, i, j] in S; normalised to 1 for a mode without an impedance."""
        return _cayley(-self.s) / self._scale()

    @property
    def return_loss(self) -> RealArray:
        """−20 log₁₀ |Sᵢᵢ| [f, i] in dB, positive for a passive device."""
        return -decibels(self._reflection() ** 2)

    @property
    def vswr(self) -> RealArray:
        """The voltage standing-wave ratio [f, i]; infinite for total reflection."""
        reflection = self._reflection()
        with np.errstate(divide="ignore"):
            return (1 + reflection) / np.maximum(1 - reflection, 0)

    def write_touchstone(self, path: FilePath) -> None:
        """Writes S as it is, and states its reference. A path without an extension gets .sNp."""
        from fem.results.touchstone import write_touchstone

        write_touchstone(path, self)

    def plot_smith(self, path: FilePath | None = None) -> "Figure":
        """Each port's reflection on a Smith chart."""
        from fem.results.charts.network import smith_chart
        from fem.results.render.figure import present

        return present(smith_chart(self), path)

    def named_fields(self, limit: int) -> list[tuple[str, Field]]:
        if self.field is None:
            return []
        # Where port 1 is best matched, a filter passes and an antenna radiates; elsewhere little gets in.
        frequency = float(self.frequency[abs(self.s[:, 0, 0]).argmin()])
        rows = range(1, min(limit, self.s.shape[1]) + 1)
        return [(f"port {row} at {format_frequency(frequency)}", self.field(frequency, row)) for row in rows]

    def _reflection(self) -> RealArray:
        return abs(np.diagonal(self.s, axis1=1, axis2=2))

    def _scale(self) -> ComplexArray:
        root = np.sqrt(np.where(np.isfinite(self.reference_impedance), self.reference_impedance, 1).astype(complex))
        return root[:, :, None] * root[:, None, :]


def _cayley(s: ComplexArray) -> ComplexArray:
    """(1 − S)⁻¹ (1 + S), and NaN where that does not exist, as for the Z of a series element."""
    identity = np.eye(s.shape[-1])
    singular = (np.linalg.det(identity - s) == 0)[:, None, None]
    return np.where(singular, np.nan, np.linalg.solve(np.where(singular, identity, identity - s), identity + s))
