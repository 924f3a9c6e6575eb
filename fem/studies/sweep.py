"""S-parameters: each port mode is driven in turn, while every other one is matched."""

from functools import partial
from typing import Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fem.constants import C0, ETA0
from fem.meshing import Domain, build_domain
from fem.model import Model, SweepStudy
from fem.operators.maxwell import Maxwell
from fem.results.run import Run
from fem.results.sweep import Sweep
from fem.results.units import format_frequency
from fem.solvers.bands import respond, respond_at_each
from fem.solvers.reduced import Response
from fem.studies.fields import SweptFields, field_maker
from fem.studies.loop import Outcome, Step, run_study
from fem.studies.options import Options, Settings
from fem.studies.ports import PortSet, Solution
from fem.studies.sweep_errors import sweep_errors
from mesh_tools.arrays import ComplexArray, RealArray
from mesh_tools.errors import InputError

FIRST_STEPS, MOST_STEPS = 16, 250  # of the fast sweep in one pass, among dense resonances


def sweep(
    model: Model, frequencies: ArrayLike, *, method: Literal["auto", "points"] = "auto", **options: Unpack[Options]
) -> Sweep:
    """S at the frequencies, in Hz or as strings with a unit. `method="points"` factorises at every one."""
    return run_study(Driven(model, SweepStudy(frequencies=frequencies, method=method)), Settings.of(options))


class Driven:
    name = "sweep"

    def __init__(self, model: Model, asked: SweepStudy) -> None:
        if not model.ports:
            raise InputError(f"{self.name} needs a port. Add [[ports]] with the face that it is on.")
        self.model, self.method, self.frequencies = model, asked.method, asked.grid
        self.wavenumbers = 2 * np.pi * self.frequencies / C0
        self.ports, self.steps, self.strictness = PortSet(model), FIRST_STEPS, 1.0

    def mesh(self, tolerance: float, fixed: bool) -> Domain:
        band = (self.frequencies.min(), self.frequencies.max())
        return build_domain(self.model, band=band, tolerance=tolerance, fixed=fixed)

    def unknowns(self, maxwell: Maxwell) -> int:
        return maxwell.space.size

    def is_too_coarse(self, maxwell: Maxwell) -> bool:
        return self.ports.is_too_coarse(maxwell)

    def respond(self, step: Step) -> Solution:
        ports = self.ports.discretised(step, self.wavenumbers)
        for port in ports:
            if port.port.impedance is not None and np.isnan(port.impedance[:, 0]).any():
                raise InputError(
                    f"{port.key}.impedance cannot be applied: the port has no signal conductor, so its mode has "
                    "no impedance of its own. Remove the key."
                )
        fast = partial(respond, most_steps=self.steps if step.layering else None)
        solve = respond_at_each if self.method == "points" else fast
        accuracy = step.accuracy / self.strictness
        response = solve(step.maxwell, [port.feed for port in ports], self.wavenumbers, step.backend, accuracy)
        rows = np.concatenate([np.arange(port.gamma.shape[1]) < port.feed.driven for port in ports])
        return Solution(ports, response, np.flatnonzero(rows))

    def _per_row(self, values: list[complex]) -> ComplexArray:
        return np.repeat(values, [port.modes for port in self.model.ports])

    def _as_stated(self, solution: Solution) -> tuple[ComplexArray, ComplexArray, RealArray]:
        """S at the stated planes and impedances, those impedances, and by how much that magnifies an error."""
        offsets = self._per_row([(port.offset or 0) * self.model.scale for port in self.model.ports])
        shifts = np.exp(np.nan_to_num(solution.of_rows("gamma")) * offsets)
        s = solution.waves[:, solution.rows] * shifts[:, :, None] * shifts[:, None]
        own, stated = (
            solution.of_rows("impedance"),
            self._per_row([port.impedance or np.nan for port in self.model.ports]),
        )
        reference = np.where(np.isnan(stated) | np.isnan(own), own, stated)
        ratio = np.sqrt(np.nan_to_num(own, nan=1) / np.nan_to_num(reference, nan=1))[:, :, None]
        through, back, identity = (ratio + 1 / ratio) / 2, (ratio - 1 / ratio) / 2, np.eye(len(offsets))
        incoming = np.linalg.inv(through * identity + back * s)
        gain = np.linalg.norm(shifts[:, :, None] * incoming, axis=1).max(axis=1) ** 2
        return (back * identity + through * s) @ incoming, reference, gain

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

        errors = sweep_errors(step, self.ports, solution, gain)
        bars = np.sum(list(errors.causes.values()), axis=0)
        budget = {cause: part.max() for cause, part in errors.causes.items()}
        if longer := budget["sweep"] > 0.1 * step.tolerance and self.steps < MOST_STEPS:
            self.steps = min(int(1.5 * self.steps), MOST_STEPS)
            self.strictness = np.clip(gain.max() / 5, 1, 1e4)  # offsets and renormalising magnify what it leaves
        return Outcome(partial(result, bars), bars, budget, errors.shares, warnings, errors.adjusted or longer)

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
        scales = 2j * self.wavenumbers[:, None, None] * np.sqrt(2 * ETA0)
        vectors, make = response.basis.restricted(slice(None)), field_maker(maxwell, self.model)
        field = SweptFields(self.frequencies, vectors, scales * response.coefficients, make)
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
