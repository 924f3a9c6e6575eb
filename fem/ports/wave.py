"""A wave port: the modes of its cross-section, each terminated by its own admittance."""

from functools import cached_property

import numpy as np

from fem.elements.dof_map import Numbering
from fem.model import Port
from fem.operators.maxwell import Maxwell
from fem.operators.parts import product
from fem.operators.system import matrix
from fem.ports.cross_section import CrossSection
from fem.ports.excitation import Excitation
from fem.ports.guide_modes import Guide
from fem.ports.port import DiscretePort, PortSetting, Trace, port_key
from mesh_tools.core.arrays import Array, ComplexArray, IntArray, RealArray

STATIC = 1e-3  # k times a length, below which a field of that size is static


class WavePort(DiscretePort):
    """Terminates the wanted modes, all others that propagate, and some evanescent ones.

    An open line goes on behind its port, through a PML of complex `depth` D that ends on a magnetic wall. That takes
    what is radiated, and gives each of the line's modes tanh γD of its admittance. The port adds the rest.
    """

    kind = "wave"

    @classmethod
    def of(cls, setting: PortSetting) -> "WavePort | None":
        """An open line that the walls of a symmetry class short is left out."""
        section = CrossSection(setting.maxwell, setting.maxwell.domain.ports[setting.number], port_key(setting.number))
        return (
            None if section.is_open and not (setting.is_driven or section.signal_conductors) else cls(setting, section)
        )

    @staticmethod
    def is_too_coarse(maxwell: Maxwell, port: Port, number: int) -> bool:
        return CrossSection(maxwell, maxwell.domain.ports[number], port_key(number)).space.size < 8 * port.modes

    def __init__(self, setting: PortSetting, section: CrossSection) -> None:
        self.setting, self.wavenumbers, wanted = setting, setting.wavenumbers, setting.port.modes
        stretch = setting.maxwell.domain.stretch
        pml = stretch.behind(setting.number) if stretch else None
        self.section, self.depth = section, pml.complex_depths[-1] if pml else 0j
        self.guide = guide = Guide(section, self.wavenumbers, wanted, setting.extra_modes, setting.accuracy)
        estimate = setting.estimate(guide, modes := guide.modes(self.wavenumbers))
        settled, fixing = guide.settled(modes, estimate.spreads)
        self.modes = guide.tracked(settled)
        self.turns = section.moment_turns[fixing[self.wavenumbers.argmin(), :wanted]]
        self.gamma, currents = guide.down_to(self.modes, self.wavenumbers)
        self.impedance = guide.impedances(self.modes) / setting.scale
        self.errors, self.correction = estimate.of(self.modes, wanted)

        coupling = matrix(section.turned_form.on(setting.maxwell.space.numbering))
        rows = np.flatnonzero(np.diff(coupling.indptr))
        self._coupling = coupling[rows]
        self.electrical_depths = self.gamma * (1 - self.correction.gamma) * self.depth
        matched = 1 - np.tanh(self.electrical_depths) if pml else None
        driven = wanted * setting.is_driven
        self.excitation = Excitation(rows, self._coupling @ guide.current_basis, currents, driven, matched)

    @property
    def depth_slopes(self) -> ComplexArray:
        return self.electrical_depths * (1 - np.tanh(self.electrical_depths) ** 2)

    def incident_wave(self, reflection: complex) -> float:
        gamma, own, stated = self.gamma[0, 0], self.impedance[0, 0], self.setting.port.impedance
        if abs(gamma.imag) <= abs(gamma.real):
            return 0.0
        ratio = 1.0 if stated is None or np.isnan(own) else np.sqrt(own / stated)
        return abs(ratio + 1 / ratio + (ratio - 1 / ratio) * reflection) / 2

    def dispersion(self, metres: float) -> RealArray:
        """Its admittance and its reference plane both change with frequency."""
        gamma = abs(self.gamma[:, : self.excitation.driven])
        slopes = np.maximum(self.section.index_squares.max() * (self.wavenumbers[:, None] / gamma) ** 2, 1)
        return (slopes * (1 + 2 * gamma * abs(self.setting.port.offset) * metres)).max(axis=1, initial=1)

    def next_loads(self, test: Numbering, gradients: bool) -> tuple[IntArray, Array]:
        """On gradients the exact mode's Gᵀ T w = Z u stands in: the discrete mode's own failure to meet it there
        belongs to the port's error.
        """
        section, basis = self.section, self.guide.basis
        own = section.space.next_level(gradients=gradients)
        if gradients:
            parts = [filling.axial.on(own) @ basis.scalars for filling in section.fillings]
            loads = np.hstack([np.zeros((own.size, basis.transverse.shape[1] - basis.gradients)), *parts])
        else:
            loads = section.turned_form.on(own) @ self.guide.current_basis
        return test.unknown[own.slots], loads

    @cached_property
    def is_complete(self) -> bool:
        return self.section.is_open or self.guide.count == self.section.space.size

    def _remainder(self, trace: Trace, square: float, wavenumber: float) -> RealArray:
        """(frequencies): the largest ∫ |∇ × r|² / k + k |r|² of the field r that the port's modes leave on its face.

        Its detail with a γ² far above `square`, at that wavenumber, is filtered out.
        """
        section, guide = self.section, self.guide
        traces = self._coupling.T @ trace.vectors
        fields = np.hstack([traces, -section.turned_mass @ guide.basis.transverse])
        smooth = guide.solver.smoothed(fields, square, wavenumber)
        wavenumbers = self.modes.wavenumbers[:, None]
        e = self.modes.e
        if (self.wavenumbers < wavenumbers[:, 0]).any():  # the currents were rescaled there, and e must follow
            e = e / np.einsum("fim,fim->fm", e, guide.pairing @ self.excitation.mix)[:, None]
        mix = np.concatenate([trace.coefficients, e @ trace.voltages], axis=1) * 2 * self.wavenumbers[:, None, None]
        curls, squares = (
            abs(np.einsum("fij,fij->fj", mix.conj(), product(smooth.conj().T @ (form @ smooth), mix)))
            for form in (section.curl_curl, section.transverse[0])
        )
        return (curls / wavenumbers + self.wavenumbers[:, None] * squares).max(axis=1)

    def truncation(self, trace: Trace) -> RealArray:
        """(frequencies): the error in S from the modes that meet a magnetic wall instead of their own admittance.

        It is half the power that the field's remainder would drive through the first such mode's admittance.
        Much finer detail is the mesh's doing, not a mode's, and is filtered out.
        """
        if self.is_complete:
            return super().truncation(trace)
        solver = self.guide.solver
        lowest = self.guide.last_square + self.section.index_squares.max() * solver.highest**2
        # At a high wavenumber the filter would give gradients a curl, which near DC would count as a large error.
        return self._remainder(trace, 9 * lowest, solver.samples[0]) / (2 * abs(self.modes.gamma[:, -1]))

    def pml_reflections(self, trace: Trace) -> tuple[RealArray, RealArray]:
        """(frequencies): the error in S from the finite depth of the PMLs behind an open line's port and beside it.

        The remainder meets its image behind the back, 2 d away, which only its detail broader than d reaches. Beside
        the line, a back at the distance R changes its impedance as the image of a line dipole does, by (size / R)².
        The slope of S against that depth shows this only where the PML behind terminates the mode.
        """
        depth, section, stretch = self.depth.real, self.section, self.section.maxwell.domain.stretch
        if not (depth and stretch):
            return super().pml_reflections(trace)
        remainder = self._remainder(trace, depth**-2, min(self.wavenumbers.min(), STATIC / depth))
        sides = (pml for pml in stretch.pmls if abs(pml.front.normals(section.normal) @ section.normal) < 0.5)
        beside = [abs(pml.complex_depths[-1]) for pml in sides if pml.reflection]
        images = (
            abs(self.excitation.terminations).max(axis=1) * (section.line_size / min(beside, default=np.inf)) ** 2 / 2
        )
        return depth * np.exp(-2 * self.wavenumbers * depth) * remainder, images
