"""Wave and lumped ports, as the columns of B that a driven solve needs, and their share of the error."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem.adaptivity.estimator import ErrorNorm
from fem.adaptivity.guide_errors import degeneracy_spreads, guide_errors
from fem.constants import ETA0
from fem.elements.layout import Numbering
from fem.model import Model, Port
from fem.model.messages import shown
from fem.operators.cross_section import CrossSection
from fem.operators.lumped_port import voltage_test
from fem.operators.maxwell import Maxwell
from fem.operators.parts import product
from fem.operators.system import matrix
from fem.solvers.guide_modes import MOST_MODES, Guide
from fem.solvers.reduced import Feed, Response
from fem.studies.loop import Step
from mesh_tools.arrays import Array, ComplexArray, IntArray, RealArray

EXTRA_MODES = 8  # evanescent modes that a wave port terminates at first
TRUNCATION_SHARE = 0.1  # of the tolerance; above it, a port terminates more modes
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


class LumpedPort:
    """Its first mode is the mean of its sheets' voltages. Each further one is a difference, and is short-circuited."""

    def __init__(
        self, step: Step, port: Port, sheets: Sequence[Sequence[int]], key: str, wavenumbers: RealArray
    ) -> None:
        self.port, self.key, self._sheets, self._maxwell = port, key, sheets, step.maxwell
        count, joint = len(sheets), max(JOINT_SHARE * step.tolerance, LEAST_JOINT)
        impedances = complex(port.impedance or 50) * np.where(np.arange(count), joint, 1)
        self.impedance = np.tile(impedances, (len(wavenumbers), 1))
        self.gamma = np.nan * self.impedance
        modes = np.column_stack([np.full(count, 1 / count), np.eye(count)[:, 1:] - np.eye(count)[:, :1]])
        self.feed = Feed(
            *self._voltages(step.maxwell.space.numbering), modes * np.sqrt(ETA0 / self.impedance)[:, None], 1
        )

    def _voltages(self, test: Numbering) -> tuple[IntArray, RealArray]:
        """The rows that the sheets load, and each sheet's loads there."""
        keys = [f"{self.key} on {shown(word)}" for word in self.port.on] if len(self._sheets) > 1 else [self.key]
        sheets = zip(self._sheets, self.port.directions, keys, strict=True)
        loads = np.hstack([voltage_test(self._maxwell, tags, np.array(way), test, key) for tags, way, key in sheets])
        rows = np.flatnonzero(loads.any(axis=1))
        return rows, loads[rows]

    def next_loads(self, norm: ErrorNorm) -> tuple[IntArray, Array]:
        """The rows and loads of `feed`, on the next level's functions."""
        return self._voltages(norm.numbering)


class WavePort:
    """Terminates the wanted modes, all others that propagate, and `extra` evanescent ones."""

    def __init__(self, step: Step, port: Port, tags: Sequence[int], key: str, wavenumbers: RealArray, extra: int):
        self.port, self.key, self.wavenumbers = port, key, wavenumbers
        self.section = section = CrossSection(step.maxwell, tags, key)
        self.guide = guide = Guide(section, wavenumbers, port.modes, extra, step.accuracy)
        modes = guide.modes(wavenumbers)
        factors = step.layering.unseen_factors(section.layout) if step.layering else np.ones(len(section.cells))
        errors = guide_errors(guide, modes, factors)
        self.modes = guide.tracked(guide.settled(modes, degeneracy_spreads(guide, modes, errors)))
        self.gamma, currents = guide.down_to(self.modes, wavenumbers)
        self.impedance = guide.impedances(self.modes)

        source = abs(self.modes.gamma[:, :, None] - modes.gamma[:, None]).argmin(axis=2)
        squares = 2 * abs(self.modes.gamma) ** 2
        total, signed = (np.take_along_axis(part, source, 1) / squares for part in (errors.total, errors.signed))
        top, rounding = source[errors.samples[-1]], guide.rounding(self.modes)
        self.errors = PortErrors(
            total + rounding,
            (total + signed) / 2 + rounding,
            section.cells,
            errors.cells[:, -1, top],
            errors.gains[:, -1, top],
        )

        coupling = matrix(section.turned_form.on(step.maxwell.space.numbering))
        rows = np.flatnonzero(np.diff(coupling.indptr))
        self._coupling = coupling[rows]
        self.feed = Feed(rows, self._coupling @ guide.current_basis, currents, port.modes)

    def next_loads(self, norm: ErrorNorm) -> tuple[IntArray, Array]:
        """The rows and loads of `feed`, on the next level's functions.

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
        return self.guide.count == self.section.space.size

    def truncation(self, response: Response, voltages: ComplexArray) -> RealArray:
        """(frequencies): the error in S from the modes that meet a magnetic wall instead of their own admittance.

        It is half the power that the field's remainder would drive through the first such mode's admittance.
        Much finer detail is the mesh's doing, not a mode's, and is filtered out.
        """
        if self.is_complete:
            return np.zeros(len(voltages))
        section, guide = self.section, self.guide
        traces = self._coupling.T @ response.basis.restricted(self.feed.rows)
        fields = np.hstack([traces, -section.turned_mass @ guide.basis.transverse])
        lowest = guide.last_square + section.index_squares.max() * guide.solver.highest**2
        smooth = guide.solver.smoothed(fields, 9 * lowest)
        wavenumbers = self.modes.wavenumbers[:, None]
        e = self.modes.e
        if (self.wavenumbers < wavenumbers[:, 0]).any():  # the currents were rescaled there, and e must follow
            e = e / np.einsum("fim,fim->fm", e, guide.pairing @ self.feed.mix)[:, None]
        mix = np.concatenate([response.coefficients, e @ voltages], axis=1) * 2 * self.wavenumbers[:, None, None]
        curls, squares = (
            abs(np.einsum("fij,fij->fj", mix.conj(), product(smooth.conj().T @ (form @ smooth), mix)))
            for form in (section.curl_curl, section.transverse[0])
        )
        decay = abs(self.modes.gamma[:, -1:])
        return ((curls / wavenumbers + self.wavenumbers[:, None] * squares) / (2 * decay)).max(axis=1)


class PortSet:
    """A model's ports, and how many modes each terminates, from pass to pass."""

    def __init__(self, model: Model) -> None:
        self.model, self._extra_modes = model, [EXTRA_MODES] * len(model.ports)

    def _each(self, maxwell: Maxwell) -> list[tuple[Port, Sequence[int], str]]:
        pairs = zip(self.model.ports, maxwell.domain.ports, strict=True)
        return [(port, tags, f"ports[{number}]") for number, (port, tags) in enumerate(pairs, 1)]

    def is_too_coarse(self, maxwell: Maxwell) -> bool:
        return any(
            port.type == "wave" and CrossSection(maxwell, tags, key).space.size < 8 * port.modes
            for port, tags, key in self._each(maxwell)
        )

    def discretised(self, step: Step, wavenumbers: RealArray) -> list[LumpedPort | WavePort]:
        each = zip(self._each(step.maxwell), step.maxwell.domain.port_sheets, self._extra_modes, strict=True)
        return [
            WavePort(step, port, tags, key, wavenumbers, extra)
            if port.type == "wave"
            else LumpedPort(step, port, sheets, key, wavenumbers)
            for (port, tags, key), sheets, extra in each
        ]

    def terminate_more(self, index: int, port: WavePort, share: float) -> bool:
        """Double a port's modes, if those left out take this `share` of the tolerance. Returns whether it did."""
        if share <= TRUNCATION_SHARE or 2 * port.guide.count >= MOST_MODES:
            return False
        self._extra_modes[index] += port.guide.count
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

    def of_rows(self, name: str) -> ComplexArray:
        return np.hstack([getattr(port, name)[:, : port.feed.driven] for port in self.ports])
