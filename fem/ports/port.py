"""What a driven solve and its estimate ask of a port."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from fem.elements.dof_map import Numbering
from fem.model import Port
from fem.operators.maxwell import Maxwell
from fem.ports.excitation import Excitation
from fem.ports.guide_modes import Guide, Modes
from mesh_tools.core.arrays import Array, ComplexArray, IntArray, RealArray


@dataclass(frozen=True, eq=False)
class PortErrors:
    """impedance and gamma (frequencies, modes): each mode's relative errors.

    cells and gains (port's cells, modes): where they arise, and what the last order gained there.
    """

    impedance: RealArray
    gamma: RealArray
    owners: IntArray
    cells: RealArray
    gains: RealArray


@dataclass(frozen=True, eq=False)
class ModeCorrection:
    """(frequencies, modes): the relative excess of each mode's admittance and γ, and what removing it may leave."""

    admittance: ComplexArray
    gamma: ComplexArray
    impedance_uncertainty: RealArray
    gamma_uncertainty: RealArray


class ModeEstimate(Protocol):
    """The error of a cross-section's modes, which `fem.estimation` finds for a port."""

    @property
    def spreads(self) -> RealArray:
        """How far each γ² may lie from that of a mode that is truly degenerate with it."""

    def of(self, tracked: Modes, wanted: int) -> tuple[PortErrors, ModeCorrection]:
        """For the same modes in their final order, of which the first few are `wanted` in S."""


@dataclass(frozen=True, eq=False)
class PortSetting:
    """One port in one pass.

    accuracy: what its own solvers may leave.
    scale: the impedance of its part above the mirror planes, over the whole port's.
    extra_modes: how many evanescent modes it should terminate.
    """

    maxwell: Maxwell
    port: Port
    number: int
    wavenumbers: RealArray
    tolerance: float
    accuracy: float
    estimate: Callable[[Guide, Modes], ModeEstimate]
    is_driven: bool
    scale: float
    extra_modes: int


class Trace(NamedTuple):
    """Solutions on a port: `vectors` (its rows, n) times `coefficients` (frequencies, n, columns).

    `voltages` (frequencies, its modes, columns) are their parts in its modes.
    """

    vectors: Array
    coefficients: ComplexArray
    voltages: ComplexArray


def port_key(number: int) -> str:
    return f"ports[{number + 1}]"


class DiscretePort(Protocol):
    """The defaults describe a port whose modes are known exactly.

    gamma, impedance (frequencies, modes): NaN where a mode has none.
    turns (modes in S, 3): the sign that mirroring along each axis gives each mode.
    """

    kind: ClassVar[str]  # its `type` in the case file
    setting: PortSetting
    excitation: Excitation
    gamma: ComplexArray
    impedance: ComplexArray
    turns: IntArray
    correction: ModeCorrection
    errors: PortErrors | None = None

    @classmethod
    def of(cls, setting: PortSetting) -> "DiscretePort | None":
        """None if it takes no part in this symmetry class."""

    def next_loads(self, test: Numbering, gradients: bool) -> tuple[IntArray, Array]:
        """The rows and loads of `excitation` on the next level's gradients, or on its other functions."""

    @staticmethod
    def is_too_coarse(maxwell: Maxwell, port: Port, number: int) -> bool:
        return False

    @property
    def key(self) -> str:
        return port_key(self.setting.number)

    @property
    def depth_slopes(self) -> ComplexArray:
        """(frequencies, modes): of what a PML behind it adds to each admittance, against the logarithm of its depth."""
        return np.zeros(self.gamma.shape, complex)

    def incident_wave(self, reflection: complex) -> float:
        """At the first frequency, the amplitude that arrives from its stated impedance when a unit wave of its first
        mode does; 0 if that mode carries no power."""
        return 1.0

    def dispersion(self, metres: float) -> RealArray:
        """(frequencies): the most by which it changes S, over a relative change in frequency."""
        return np.ones(len(self.gamma))

    def truncation(self, trace: Trace) -> RealArray:
        """(frequencies): the error in S from the modes that it leaves out."""
        return np.zeros(len(self.gamma))

    def pml_reflections(self, trace: Trace) -> tuple[RealArray, RealArray]:
        """(frequencies): the errors in S from the finite depth of the PML behind it, and of those beside it."""
        return np.zeros(len(self.gamma)), np.zeros(len(self.gamma))
