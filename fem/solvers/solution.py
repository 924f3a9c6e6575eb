"""A driven problem's solution, as waves at its ports."""

from dataclasses import dataclass

import numpy as np

from fem.ports.port import DiscretePort, Trace
from fem.solvers.projection import Response
from mesh_tools.core.arrays import ComplexArray, IntArray


@dataclass(frozen=True, eq=False)
class Solution:
    """The ports and their response. `rows` are the driven modes among all that the ports terminate."""

    ports: list[DiscretePort]
    response: Response
    rows: IntArray

    @property
    def waves(self) -> ComplexArray:
        """(frequencies, all modes, driven): the outgoing waves, at the ports' own planes and impedances."""
        voltages = 2j * self.response.wavenumbers[:, None, None] * self.response.voltages
        return voltages - np.eye(voltages.shape[1])[:, self.rows]

    def by_port(self, modal: ComplexArray) -> list[ComplexArray]:
        return np.split(modal, np.cumsum([port.gamma.shape[1] for port in self.ports])[:-1], axis=1)

    def trace(self, port: DiscretePort) -> Trace:
        response, voltages = self.response, self.by_port(self.response.voltages)[self.ports.index(port)]
        return Trace(response.basis.restricted(port.excitation.rows), response.coefficients, voltages)

    def modes(self) -> tuple[ComplexArray, ComplexArray]:
        """γ and the impedance (frequencies, driven), corrected."""
        gamma = np.hstack([port.gamma * (1 - port.correction.gamma) for port in self.ports])
        impedance = np.hstack([port.impedance * (1 + port.correction.admittance) for port in self.ports])
        return gamma[:, self.rows], impedance[:, self.rows]
