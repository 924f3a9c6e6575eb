"""Wave and lumped ports, as the columns of B that a driven solve needs, and their share of the error."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem.constants import ETA0
from fem.elements.dof_map import Numbering
from fem.estimation.estimator import MARGIN, ErrorNorm
from fem.estimation.guide_errors import degeneracy_spreads, guide_errors
from fem.model import Model, Port
from fem.model.messages import shown
from fem.operators.maxwell import Maxwell
from fem.operators.parts import product
from fem.operators.system import matrix
from fem.ports.cross_section import CrossSection
from fem.ports.guide_modes import MOST_MODES, Guide
from fem.ports.lumped import voltage_test
from fem.solvers.projection import Excitation, Response
from fem.studies.loop import Step
from fem.studies.symmetry_classes import SymmetryClass
from mesh_tools.core.arrays import Array, ComplexArray, IntArray, RealArray

EXTRA_MODES = 8  # evanescent modes that a wave port terminates at first
TRUNCATION_SHARE = 0.1  # of the tolerance; above it, a port terminates more modes
MODE_DOUBT = 0.4  # what the correction of a mode may leave, over its error's size
OPEN_MODE_DOUBT = 0.7  # the same on an open line: the most seen on a strip in air, against Hammerstad and Jensen
LARGEST_CORRECTION = 0.1
RETURNED = 2.0  # times the estimate of what the PML behind a port returns; then 2 to 8 times the truth on a stub
STATIC = 1e-3  # k times a length, below which a field of that size is static
JOINT_SHARE = 1e-3  # of the tolerance: the resistance between parallel sheets, over their port's
LEAST_JOINT = 1e-9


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
    impedance_doubt: RealArray
    gamma_doubt: RealArray


def _key(number: int) -> str:
    return f"ports[{number + 1}]"


class LumpedPort:
    """Its first mode is the mean of its sheets' voltages. Each further one is a difference, and is short-circuited."""

    turns = np.ones((1, 3), dtype=int)

    def __init__(self, step: Step, port: Port, number: int, wavenumbers: RealArray, scale: float) -> None:
        """`scale` is the impedance of its part above the mirror planes, over the whole port's."""
        self.port, self.key, self._maxwell = port, _key(number), step.maxwell
        sheets = step.maxwell.domain.port_sheets[number]
        keys = [f"{self.key} on {shown(word)}" for word in port.on] if len(sheets) > 1 else [self.key]
        self._sheets = [each for each in zip(sheets, port.directions, keys, strict=True) if each[0]]
        count, joint = len(self._sheets), max(JOINT_SHARE * step.tolerance, LEAST_JOINT)
        impedances = complex(port.impedance or 50) * np.where(np.arange(count), joint, 1)
        self.impedance = np.tile(impedances, (len(wavenumbers), 1))
        self.gamma = np.nan * self.impedance
        modes = np.column_stack([np.full(count, 1 / count), np.eye(count)[:, 1:] - np.eye(count)[:, :1]])
        mix = modes * np.sqrt(ETA0 / (scale * self.impedance))[:, None]
        self.excitation = Excitation(*self._voltages(step.maxwell.space.numbering), mix, 1)
        self.correction = ModeCorrection(*np.zeros((4, *self.gamma.shape)))

    def _voltages(self, test: Numbering) -> tuple[IntArray, RealArray]:
        """The rows that the sheets load, and each sheet's loads there."""
        maxwell = self._maxwell
        loads = np.hstack([voltage_test(maxwell, tags, np.array(way), test, key) for tags, way, key in self._sheets])
        rows = np.flatnonzero(loads.any(axis=1))
        return rows, loads[rows]

    def next_loads(self, norm: ErrorNorm) -> tuple[IntArray, Array]:
        """The rows and loads of `excitation`, on the next level's functions."""
        return self._voltages(norm.numbering)


class WavePort:
    """Terminates the wanted modes, all others that propagate, and `extra` evanescent ones.

    An open line goes on behind its port, through a PML of complex `depth` D that ends on a magnetic wall. That takes
    what is radiated, and gives each of the line's modes tanh γD of its admittance. The port adds the rest.
    """

    def __init__(
        self,
        step: Step,
        section: CrossSection,
        port: Port,
        number: int,
        wavenumbers: RealArray,
        symmetry: SymmetryClass,
        extra: int,
    ) -> None:
        self.port, self.number, self.key, self.wavenumbers = port, number, _key(number), wavenumbers
        stretch = step.maxwell.domain.stretch
        pml = stretch.behind(number) if stretch else None
        self.section, self.depth = section, pml.complex_depths[-1] if pml else 0j
        self.guide = guide = Guide(section, wavenumbers, port.modes, extra, step.accuracy)
        modes = guide.modes(wavenumbers)
        errors = guide_errors(guide, modes, step.grading)
        settled, fixing = guide.settled(modes, degeneracy_spreads(guide, modes, errors))
        self.modes, self.turns = (
            guide.tracked(settled),
            section.moment_turns[fixing[wavenumbers.argmin(), : port.modes]],
        )
        self.gamma, currents = guide.down_to(self.modes, wavenumbers)
        self.impedance = guide.impedances(self.modes) / symmetry.scale(number)

        source = abs(self.modes.gamma[:, :, None] - modes.gamma[:, None]).argmin(axis=2)
        squares = 2 * abs(self.modes.gamma) ** 2
        total, signed, extrapolated, *excess = (
            np.take_along_axis(part, source, 1) / squares
            for part in (errors.total, errors.signed, errors.extrapolated, *errors.excess)
        )
        top, rounding = source[errors.samples[-1]], guide.rounding(self.modes)
        self.errors = PortErrors(
            total + rounding,
            (total + signed) / 2 + rounding,
            section.cells,
            errors.cells[:, -1, top],
            errors.gains[:, -1, top],
        )
        # The estimate's phase is lost in a conducting medium, and its size is unsure near a cutoff.
        is_sure = (extrapolated < LARGEST_CORRECTION) & (np.arange(guide.count) < port.modes)
        is_sure &= bool(step.grading) and not step.maxwell.conductivity[section.cells].any()
        gamma, admittance = (is_sure * part * (self.modes.gamma.conj() / self.modes.gamma) for part in excess)
        # A PML turns the phase of its cells' share, which the correction knows nothing of.
        turned = self.errors.cells[section.inside_pml].sum(axis=0) / (self.errors.cells.sum(axis=0) + 1e-300)
        left = (OPEN_MODE_DOUBT + turned if section.is_open else MODE_DOUBT) * extrapolated + rounding
        doubts = (np.where(is_sure, left, MARGIN * whole) for whole in (self.errors.impedance, self.errors.gamma))
        self.correction = ModeCorrection(admittance, gamma, *doubts)

        coupling = matrix(section.turned_form.on(step.maxwell.space.numbering))
        rows = np.flatnonzero(np.diff(coupling.indptr))
        self._coupling = coupling[rows]
        self.electrical_depths = self.gamma * (1 - gamma) * self.depth
        matched = 1 - np.tanh(self.electrical_depths) if pml else None
        driven = port.modes * symmetry.drives(number)
        self.excitation = Excitation(rows, self._coupling @ guide.current_basis, currents, driven, matched)

    @property
    def depth_slopes(self) -> ComplexArray:
        """(frequencies, modes): of what the PML behind adds to each admittance, against the logarithm of γD."""
        return self.electrical_depths * (1 - np.tanh(self.electrical_depths) ** 2)

    def next_loads(self, norm: ErrorNorm) -> tuple[IntArray, Array]:
        """The rows and loads of `excitation`, on the next level's functions.

        On gradients the exact mode's Gᵀ T w = Z u stands in: the discrete mode's own failure to meet it there belongs
        to the port's error.
        """
        section, basis = self.section, self.guide.basis
        test = section.space.next_level(gradients=norm.gradients)
        if norm.gradients:
            parts = [filling.axial.on(test) @ basis.scalars for filling in section.fillings]
            loads = np.hstack([np.zeros((test.size, basis.transverse.shape[1] - basis.gradients)), *parts])
        else:
            loads = section.turned_form.on(test) @ self.guide.current_basis
        return norm.numbering.unknown[test.slots], loads

    @cached_property
    def is_complete(self) -> bool:
        return self.section.is_open or self.guide.count == self.section.space.size

    def _remainder(self, response: Response, voltages: ComplexArray, square: float, wavenumber: float) -> RealArray:
        """(frequencies): the largest ∫ |∇ × r|² / k + k |r|² of the field r that the port's modes leave on its face.

        Its detail with a γ² far above `square`, at that wavenumber, is filtered out.
        """
        section, guide = self.section, self.guide
        traces = self._coupling.T @ response.basis.restricted(self.excitation.rows)
        fields = np.hstack([traces, -section.turned_mass @ guide.basis.transverse])
        smooth = guide.solver.smoothed(fields, square, wavenumber)
        wavenumbers = self.modes.wavenumbers[:, None]
        e = self.modes.e
        if (self.wavenumbers < wavenumbers[:, 0]).any():  # the currents were rescaled there, and e must follow
            e = e / np.einsum("fim,fim->fm", e, guide.pairing @ self.excitation.mix)[:, None]
        mix = np.concatenate([response.coefficients, e @ voltages], axis=1) * 2 * self.wavenumbers[:, None, None]
        curls, squares = (
            abs(np.einsum("fij,fij->fj", mix.conj(), product(smooth.conj().T @ (form @ smooth), mix)))
            for form in (section.curl_curl, section.transverse[0])
        )
        return (curls / wavenumbers + self.wavenumbers[:, None] * squares).max(axis=1)

    def truncation(self, response: Response, voltages: ComplexArray) -> RealArray:
        """(frequencies): the error in S from the modes that meet a magnetic wall instead of their own admittance.

        It is half the power that the field's remainder would drive through the first such mode's admittance.
        Much finer detail is the mesh's doing, not a mode's, and is filtered out.
        """
        if self.is_complete:
            return np.zeros(len(voltages))
        solver = self.guide.solver
        lowest = self.guide.last_square + self.section.index_squares.max() * solver.highest**2
        # At a high wavenumber the filter would give gradients a curl, which near DC would count as a large error.
        return self._remainder(response, voltages, 9 * lowest, solver.samples[0]) / (2 * abs(self.modes.gamma[:, -1]))

    def pml_error(self, response: Response, voltages: ComplexArray) -> RealArray:
        """(frequencies): the error in S from the finite depth of the PMLs behind an open line's port and beside it.

        The remainder meets its image behind the back, 2 d away, which only its detail broader than d reaches. Beside
        the line, a back at the distance R changes its impedance as the image of a line dipole does, by (size / R)².
        The slope of S against that depth shows this only where the PML behind terminates the mode.
        """
        depth, section, stretch = self.depth.real, self.section, self.section.maxwell.domain.stretch
        assert stretch
        remainder = self._remainder(response, voltages, depth**-2, min(self.wavenumbers.min(), STATIC / depth))
        sides = (pml for pml in stretch.pmls if abs(pml.front.normals(section.normal) @ section.normal) < 0.5)
        beside = [abs(pml.complex_depths[-1]) for pml in sides if pml.reflection]
        images = (
            abs(self.excitation.terminations).max(axis=1) * (section.line_size / min(beside, default=np.inf)) ** 2 / 2
        )
        return RETURNED * depth * np.exp(-2 * self.wavenumbers * depth) * remainder + images


class PortSet:
    """A model's ports in one symmetry class, and how many modes each terminates, from pass to pass."""

    def __init__(self, model: Model, symmetry: SymmetryClass | None = None) -> None:
        self.model, self.symmetry = model, symmetry or SymmetryClass()
        self._extra_modes, self._modes = [EXTRA_MODES] * len(model.ports), [0] * len(model.ports)

    def is_too_coarse(self, maxwell: Maxwell) -> bool:
        return any(
            port.type == "wave" and tags and CrossSection(maxwell, tags, _key(number)).space.size < 8 * port.modes
            for number, (port, tags) in enumerate(zip(self.model.ports, maxwell.domain.ports, strict=True))
        )

    def discretised(self, step: Step, wavenumbers: RealArray) -> list[LumpedPort | WavePort]:
        """A lumped port that the class does not drive has no voltage in it, and is left out. So is an open line
        that its walls short."""
        found: list[LumpedPort | WavePort] = []
        for number, (port, tags) in enumerate(zip(self.model.ports, step.maxwell.domain.ports, strict=True)):
            if tags and port.type == "wave":
                section = CrossSection(step.maxwell, tags, _key(number))
                if section.is_open and not (self.symmetry.drives(number) or section.signal_conductors):
                    continue
                wave = WavePort(step, section, port, number, wavenumbers, self.symmetry, self._extra_modes[number])
                found.append(wave)
                self._modes[number] = wave.guide.count
            elif tags and self.symmetry.drives(number):
                found.append(LumpedPort(step, port, number, wavenumbers, self.symmetry.scale(number)))
        return found

    def terminate_more(self, number: int, share: float) -> bool:
        """Double a port's modes, if those left out take this `share` of the tolerance. Returns whether it did."""
        if share <= TRUNCATION_SHARE or 2 * self._modes[number] >= MOST_MODES:
            return False
        self._extra_modes[number] += self._modes[number]
        return True


@dataclass(frozen=True, eq=False)
class Solution:
    """The ports and their response. `rows` are the driven modes among all that the ports terminate."""

    ports: list[LumpedPort | WavePort]
    response: Response
    rows: IntArray

    @property
    def waves(self) -> ComplexArray:
        """(frequencies, all modes, driven): the outgoing waves, at the ports' own planes and impedances."""
        voltages = 2j * self.response.wavenumbers[:, None, None] * self.response.voltages
        return voltages - np.eye(voltages.shape[1])[:, self.rows]

    def by_port(self, modal: ComplexArray) -> list[ComplexArray]:
        return np.split(modal, np.cumsum([port.gamma.shape[1] for port in self.ports])[:-1], axis=1)

    def modes(self) -> tuple[ComplexArray, ComplexArray]:
        """γ and the impedance (frequencies, driven), corrected."""
        gamma = np.hstack([port.gamma * (1 - port.correction.gamma) for port in self.ports])
        impedance = np.hstack([port.impedance * (1 + port.correction.admittance) for port in self.ports])
        return gamma[:, self.rows], impedance[:, self.rows]
