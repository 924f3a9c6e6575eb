"""S-parameters: each port mode is driven in turn, while every other one is matched."""

from dataclasses import dataclass
from functools import partial
from typing import Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fem.adaptivity.absorber_errors import absorber_error, response_slopes
from fem.adaptivity.estimator import FieldErrors, Shares, bar, shares
from fem.adaptivity.response_errors import response_errors
from fem.constants import C0, ETA0
from fem.elements.field import DiscreteField
from fem.meshing import Domain, build_domain
from fem.model import Model, SweepStudy
from fem.operators.absorber import in_layers
from fem.operators.cross_section import CrossSection
from fem.operators.maxwell import Maxwell
from fem.results.run import Run
from fem.results.sweep import Sweep
from fem.results.units import format_frequency
from fem.solvers.guide_modes import MOST_MODES
from fem.solvers.reduced import Response, energy_roots, respond, respond_at_each
from fem.studies.fields import field_of
from fem.studies.loop import Outcome, Step, run_study
from fem.studies.options import Options, Settings
from fem.studies.ports import LumpedPort, WavePort
from mesh_tools.arrays import ComplexArray, IntArray, RealArray
from mesh_tools.errors import InputError

EXTRA_MODES = 8  # evanescent modes that a wave port terminates at first
TRUNCATION_SHARE = 0.1  # of the tolerance; above it, a port terminates more modes


def sweep(
    model: Model, frequencies: ArrayLike, *, method: Literal["auto", "points"] = "auto", **options: Unpack[Options]
) -> Sweep:
    """S at the frequencies, in Hz or as strings with a unit. `method="points"` factorises at every one."""
    return run_study(Driven(model, SweepStudy(frequencies=frequencies, method=method)), Settings.of(options))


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


class Driven:
    name = "sweep"

    def __init__(self, model: Model, asked: SweepStudy) -> None:
        if not model.ports:
            raise InputError(f"{self.name} needs a port. Add [[ports]] with the face that it is on.")
        self.model, self.method, self.frequencies = model, asked.method, asked.grid
        self.wavenumbers = 2 * np.pi * self.frequencies / C0
        self.extra_modes = [EXTRA_MODES] * len(model.ports)

    def mesh(self, tolerance: float, fixed: bool) -> Domain:
        band = (self.frequencies.min(), self.frequencies.max())
        return build_domain(self.model, band=band, tolerance=tolerance, fixed=fixed)

    def unknowns(self, maxwell: Maxwell) -> int:
        return maxwell.space.size

    def is_too_coarse(self, maxwell: Maxwell) -> bool:
        return any(
            port.type == "wave" and CrossSection(maxwell, tags, f"ports[{number}]").space.size < 8 * port.modes
            for number, (port, tags) in enumerate(zip(self.model.ports, maxwell.domain.ports, strict=True), 1)
        )

    def respond(self, step: Step) -> Solution:
        ports: list[LumpedPort | WavePort] = []
        for index, (port, tags) in enumerate(zip(self.model.ports, step.maxwell.domain.ports, strict=True)):
            arguments = (step, port, tags, f"ports[{index + 1}]", self.wavenumbers)
            ports.append(WavePort(*arguments, self.extra_modes[index]) if port.type == "wave" else LumpedPort(*arguments))
            if port.impedance is not None and np.isnan(ports[-1].impedance[:, 0]).any():
                raise InputError(
                    f"ports[{index + 1}].impedance cannot be applied: the port has no signal conductor, so its mode has "
                    "no impedance of its own. Remove the key."
                )
        solve = respond_at_each if self.method == "points" else respond
        response = solve(step.maxwell, [port.feed for port in ports], self.wavenumbers, step.backend, step.accuracy)
        rows = np.concatenate([np.arange(port.gamma.shape[1]) < port.feed.driven for port in ports])
        return Solution(ports, response, np.flatnonzero(rows))

    def _per_row(self, values: list[complex]) -> ComplexArray:
        return np.repeat(values, [port.modes for port in self.model.ports])

    def _as_stated(self, solution: Solution) -> tuple[ComplexArray, ComplexArray, RealArray]:
        """S at the stated planes and impedances, those impedances, and by how much that magnifies an error."""
        offsets = self._per_row([(port.offset or 0) * self.model.scale for port in self.model.ports])
        shifts = np.exp(np.nan_to_num(solution.of_rows("gamma")) * offsets)
        s = solution.waves[:, solution.rows] * shifts[:, :, None] * shifts[:, None]
        own, stated = solution.of_rows("impedance"), self._per_row([port.impedance or np.nan for port in self.model.ports])
        reference = np.where(np.isnan(stated) | np.isnan(own), own, stated)
        ratio = np.sqrt(np.nan_to_num(own, nan=1) / np.nan_to_num(reference, nan=1))[:, :, None]
        through, back, identity = (ratio + 1 / ratio) / 2, (ratio - 1 / ratio) / 2, np.eye(len(offsets))
        incoming = np.linalg.inv(through * identity + back * s)
        gain = np.linalg.norm(shifts[:, :, None] * incoming, axis=1).max(axis=1) ** 2
        return (back * identity + through * s) @ incoming, reference, gain

    def _port_errors(self, step: Step, solution: Solution, s: ComplexArray) -> tuple[RealArray, RealArray]:
        """The error in S (frequencies) from the ports' modes, and its shares and last gains (2, cells) at its worst."""
        waves, cells = solution.waves, np.zeros((2, len(step.maxwell.layout.orders)))
        identity = np.eye(waves.shape[1])[:, solution.rows]
        # Changing mode m's impedance by δ changes S by δ (1 − s sᵀ) / 2, where s is that mode's row.
        effects = abs(identity[:, :, None] * identity[:, None] - waves[..., None] * waves[:, :, None]) / 2
        sizes, parts = np.zeros(effects[:, 0].shape), []
        for port, effect, rows in zip(solution.ports, solution.by_port(effects), solution.by_port(identity[None]), strict=True):
            if isinstance(port, WavePort):
                turned = abs(port.gamma) * port.errors.gamma * abs(port.port.offset or 0) * self.model.scale
                either = rows[0, :, :, None] + rows[0, :, None]
                part = port.errors.impedance[..., None, None] * effect + turned[..., None, None] * either * abs(s[:, None])
                parts.append((port.errors, part.max(axis=(2, 3))))
                sizes += part.sum(axis=1)
        errors = sizes.max(axis=(1, 2))
        for port_errors, part in parts:
            scale = part.max(axis=0) / np.maximum(port_errors.cells.sum(axis=0), 1e-300)
            for total, share in zip(cells, (port_errors.cells, port_errors.gains), strict=True):
                np.add.at(total, port_errors.owners, share @ scale)
        return errors, cells

    def _truncation(self, step: Step, solution: Solution) -> tuple[RealArray, bool]:
        """The error from modes that no port terminates, and whether the next pass will terminate more."""
        total, adjusted = np.zeros(len(self.frequencies)), False
        for index, (port, voltages) in enumerate(zip(solution.ports, solution.by_port(solution.response.voltages), strict=True)):
            if isinstance(port, WavePort):
                total += (error := port.truncation(solution.response, voltages))
                more = self.extra_modes[index] + port.guide.count
                if error.max() > TRUNCATION_SHARE * step.tolerance and 2 * port.guide.count < MOST_MODES:
                    self.extra_modes[index], adjusted = more, True
        return total, adjusted

    def warnings(self, solution: Solution, tolerance: float) -> tuple[str, ...]:
        found = []
        for port, waves in zip(solution.ports, solution.by_port(solution.waves), strict=True):
            travels = abs(port.gamma.imag) > abs(port.gamma.real)
            powers = (abs(waves) ** 2 * travels[:, :, None])[:, port.feed.driven :]
            lost = powers.sum(axis=1).max(axis=1)
            if lost.max() > min(max(tolerance, 1e-4), 1e-2):
                needed = port.feed.driven + 1 + np.flatnonzero(powers.max(axis=(0, 2)) > lost.max() / 100).max()
                found.append(
                    f"{port.key}: modes that were not asked for carry away {lost.max():.2%} of the power at "
                    f"{format_frequency(self.frequencies[lost.argmax()])}. Set modes = {needed} to see them."
                )
        return tuple(found)

    def solve(self, step: Step) -> Outcome[Sweep]:
        solution = self.respond(step)
        response, warnings = solution.response, self.warnings(solution, step.tolerance)
        s, reference, gain = self._as_stated(solution)
        gamma = solution.of_rows("gamma")
        result = partial(self._result, step.maxwell, response, s, reference, gamma)
        if step.layering is None:
            return Outcome(partial(result, None), warnings=warnings)

        estimator = FieldErrors(step.maxwell, step.layering, step.backend, self.wavenumbers.min())
        feeds, next_loads = [port.feed for port in solution.ports], [port.next_loads for port in solution.ports]
        errors = response_errors(estimator, response, feeds, next_loads)
        elements = gain * bar(abs(errors.signed).max(axis=(1, 2)), errors.total.max(axis=1))
        modal, port_cells = self._port_errors(step, solution, solution.waves[:, solution.rows])
        truncation, adjusted = self._truncation(step, solution)
        # Scaling a model by 1 + δ changes S as scaling k does: by δ times its stored energy, in these units.
        curl, value = energy_roots(response.basis)
        stored = ((abs(curl @ response.coefficients) ** 2).sum(axis=1) * 4 * self.wavenumbers[:, None]).max(axis=1)
        budget = {
            "elements": elements,
            "ports": gain * (modal + truncation),
            "geometry": gain * (1 + stored) * step.maxwell.domain.geometry_error,
            "sweep": gain * (response.errors + 1e-12),
        }
        if step.maxwell.domain.layer_reflection:
            layers = errors.cells[in_layers(step.maxwell)].sum() / (errors.cells.sum() + 1e-300)
            slopes = response_slopes(step.maxwell, response)
            budget["absorber"] = gain * absorber_error(slopes, layers * errors.total.max(axis=1))
        bars = np.sum(list(budget.values()), axis=0)
        volume = shares(errors.cells, errors.gains, elements[errors.goals])
        faces = shares(port_cells[0, :, None], port_cells[1, :, None], np.array([1.0]))
        together = volume.errors + faces.errors * (gain * modal)[errors.goals]
        worst = (elements + gain * modal).max()
        port_weight = faces.errors[:, 0] * (gain * modal).max()
        decay = np.where(port_weight > volume.errors.max(axis=1), faces.decay, volume.decay)
        both = np.column_stack([together, volume.errors[:, 0] * elements[(gain * modal).argmax()] / elements[errors.goals[0]] + port_weight])
        cells = Shares(both * worst / both.sum(axis=0).max(), decay)
        causes = {cause: part.max() for cause, part in budget.items()}
        return Outcome(partial(result, bars), bars, causes, cells, warnings, adjusted)

    def _result(
        self,
        maxwell: Maxwell,
        response: Response,
        s: ComplexArray,
        reference: ComplexArray,
        gamma: ComplexArray,
        bars: RealArray | None,
        run: Run,
    ) -> Sweep:
        def field(frequency: float, row: int) -> DiscreteField:
            """The field when one watt arrives in the mode of that row of S, counted from 1."""
            place = int(abs(self.frequencies - frequency).argmin())
            if abs(self.frequencies[place] / frequency - 1) > 1e-6 or not 1 <= row <= s.shape[1]:
                raise InputError(
                    f"There is no field at {format_frequency(frequency)} for row {row}. Give a swept frequency, such as "
                    f"{self.frequencies[place]:.9g}, and a row from 1 to {s.shape[1]}."
                )
            scale = 2j * self.wavenumbers[place] * np.sqrt(2 * ETA0)
            vector = response.basis.expand(scale * response.coefficients[place, :, row - 1 : row])[:, 0]
            return field_of(maxwell, vector, self.wavenumbers[place], self.model)

        names = tuple(
            f"{number}" if port.modes == 1 else f"{number}:{mode + 1}"
            for number, port in enumerate(self.model.ports, 1)
            for mode in range(port.modes)
        )
        return Sweep(
            frequency=self.frequencies,
            s=s,
            error=bars,
            run=run,
            port_names=names,
            reference_impedance=reference,
            gamma=gamma,
            field=field,
        )
