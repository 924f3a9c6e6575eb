"""S-parameters: each port mode is driven in turn, while every other one is matched."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from fem.constants import C0, ETA0
from fem.estimation.estimator import FieldErrors
from fem.estimation.surplus import Complements
from fem.estimation.sweep_errors import sweep_errors
from fem.formatting import format_frequency
from fem.meshing import sizing
from fem.meshing.building import build_domain
from fem.meshing.domain import Domain
from fem.meshing.symmetry import find_sector
from fem.model import Model, SweepStudy, limits
from fem.operators.maxwell import Maxwell
from fem.solvers.bands import respond, respond_at_each
from fem.solvers.memory import release_freed_memory
from fem.solvers.solution import Solution
from fem.studies.fields import SweptClass, SweptFields, field_maker
from fem.studies.port_set import ExtraModes, discretised_ports, has_coarse_port, with_more_modes
from fem.studies.study import Outcome, Step, Values
from fem.studies.symmetry_classes import (
    ClassErrors,
    SymmetryClass,
    combinations,
    port_parities,
    symmetry_classes,
    whole_errors,
    with_port_parities,
)
from mesh_tools.core.arrays import ComplexArray, RealArray
from mesh_tools.core.errors import InputError
from mesh_tools.generation.metric import NO_SOURCES, Sources

FIRST_STEPS, MOST_STEPS = 16, 250  # of the fast sweep in one pass, among dense resonances
SWEEP_SHARE = 5.0  # times `Step.accuracy`: the fast sweep's last change, which is some ten times what it leaves
SHARED_UP_TO = 150_000  # unknowns; beyond, one class's error norms would add much to the next one's peak memory
STEEP = 4.0  # the largest bar over the median one, from which a resonance sets it
STATIC_LIMIT = 1.0  # Hz, which stands in for 0


@dataclass(frozen=True)
class _Controls:
    """The fast sweep's most `steps`, by how much it tightens its accuracy, and each class's ports' further modes."""

    steps: int = FIRST_STEPS
    strictness: float = 1.0
    extra_modes: Mapping[tuple[int, ...], ExtraModes] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class _Solved:
    """What is kept of one symmetry class. Its `rows` are `combinations`, and `s` is at the ports' own planes."""

    rows: RealArray
    s: ComplexArray
    gamma: ComplexArray
    impedance: ComplexArray
    fields: SweptClass
    warnings: dict[str, str]
    modes: dict[int, int]  # how many each port terminates


class Driven:
    name = "sweep"

    def __init__(self, model: Model, asked: SweepStudy) -> None:
        if not model.ports:
            raise InputError(f"{self.name} needs a port. Add [[ports]] with the face that it is on.")
        self.model, self.method, self.frequencies = model, asked.method, asked.grid
        self.is_static = self.frequencies == 0
        lowest = max(1e-3 * self.frequencies[~self.is_static].min(initial=np.inf), limits.FREQUENCIES[0])
        self.solved = np.where(self.is_static, min(lowest, STATIC_LIMIT), self.frequencies)
        self.wavenumbers = 2 * np.pi * self.solved / C0

    def mesh(self, tolerance: float, fixed: bool, finer: Sources = NO_SOURCES) -> Domain:
        band, axes = (self.solved.min(), self.solved.max()), [] if fixed else [0, 1, 2]
        build = partial(
            build_domain, self.model, band=band, tolerance=tolerance, fixed=fixed, finer=finer, purpose=sizing.SWEEP
        )
        while axes and (sector := find_sector(self.model, axes)).planes:
            try:
                parities = port_parities(domain := build(sector=sector), self.model, self.wavenumbers)
            except InputError as error:  # The whole model may yet be meshed, and if not, its message is the right one.
                logging.getLogger("tetwave").debug("no mirror planes: %s", error)
                break
            if None not in parities.values():
                return with_port_parities(domain, parities)
            unclear = [port for port, own in parities.items() if own is None]
            axes = [plane.axis for plane in sector.planes if all(plane.images[port] != port for port in unclear)]
        return build()

    def _classes(self, maxwell: Maxwell) -> list[Maxwell]:
        return [maxwell.with_parities(each.parities) for each in symmetry_classes(maxwell.domain, self.model)]

    def unknowns(self, maxwell: Maxwell) -> int:
        return sum(each.space.size for each in self._classes(maxwell))

    def is_too_coarse(self, maxwell: Maxwell) -> bool:
        return any(has_coarse_port(self.model, each) for each in self._classes(maxwell))

    def respond(self, step: Step, symmetry: SymmetryClass, controls: _Controls) -> Solution:
        extra = controls.extra_modes.get(symmetry.parities, {})
        ports = discretised_ports(self.model, step, self.wavenumbers, extra, symmetry)
        for port in ports:
            if (
                port.excitation.driven
                and port.setting.port.impedance is not None
                and np.isnan(port.impedance[:, 0]).any()
            ):
                raise InputError(
                    f"{port.key}.impedance cannot be applied: the port has no signal conductor, so its mode has "
                    "no impedance of its own. Remove the key."
                )
        fast = partial(respond, most_steps=controls.steps if step.grading else None)
        solve = respond_at_each if self.method == "points" else fast
        accuracy = step.accuracy * (SWEEP_SHARE if step.grading else 1) / controls.strictness
        response = solve(step.maxwell, [port.excitation for port in ports], self.wavenumbers, step.backend, accuracy)
        rows = np.concatenate([np.arange(port.gamma.shape[1]) < port.excitation.driven for port in ports])
        return Solution(ports, response, np.flatnonzero(rows))

    def _per_row(self, values: list[complex]) -> ComplexArray:
        return np.repeat(values, [port.modes for port in self.model.ports])

    def _as_stated(
        self, s: ComplexArray, gamma: ComplexArray, own: ComplexArray
    ) -> tuple[ComplexArray, ComplexArray, RealArray]:
        """S at the stated planes and impedances, those impedances, and by how much that magnifies an error."""
        offsets = self._per_row([(port.offset or 0) * self.model.scale for port in self.model.ports])
        shifts = np.exp(np.nan_to_num(gamma) * offsets)
        s, stated = (
            s * shifts[:, :, None] * shifts[:, None],
            self._per_row([p.impedance or np.nan for p in self.model.ports]),
        )
        reference = np.where(np.isnan(stated) | np.isnan(own), own, stated)
        ratio = np.sqrt(np.nan_to_num(own, nan=1) / np.nan_to_num(reference, nan=1))[:, :, None]
        through, back, identity = (ratio + 1 / ratio) / 2, (ratio - 1 / ratio) / 2, np.eye(len(offsets))
        incoming = np.linalg.inv(through * identity + back * s)
        gain = np.linalg.norm(shifts[:, :, None] * incoming, axis=1).max(axis=1) ** 2
        return (back * identity + through * s) @ incoming, reference, gain

    def warnings(self, solution: Solution, tolerance: float) -> dict[str, str]:
        found = {}
        for port, waves in zip(solution.ports, solution.by_port(solution.waves), strict=True):
            travels = abs(port.gamma.imag) > abs(port.gamma.real)
            powers = (abs(waves) ** 2 * travels[:, :, None])[:, port.excitation.driven :]
            lost = powers.sum(axis=1).max(axis=1)
            if lost.max() > min(max(tolerance, 1e-4), 1e-2):
                needed = port.excitation.driven + 1 + np.flatnonzero(powers.max(axis=(0, 2)) > lost.max() / 100).max()
                found[port.key] = (
                    f"{port.key}: modes that were not asked for carry away {lost.max():.2%} of the power at "
                    f"{format_frequency(self.frequencies[lost.argmax()])}. Set modes = {needed} to see them."
                )
        return found

    def _solve_class(
        self, step: Step, symmetry: SymmetryClass, controls: _Controls, complements: list[Complements]
    ) -> tuple[_Solved, ClassErrors | None]:
        """Nothing that it returns holds an operator, so the next class has the memory."""
        step = replace(step, maxwell=(maxwell := step.maxwell.with_parities(symmetry.parities)))
        release_freed_memory()
        solution, errors = self.respond(step, symmetry, controls), None
        if step.grading:
            complements = complements if maxwell.space.size < SHARED_UP_TO else [{}, {}]
            estimator = FieldErrors(maxwell, step.grading, step.backend, self.wavenumbers.min(), complements)
            solution = (
                errors := sweep_errors(estimator, step.grading, solution, step.frequency_tolerance, self.model.scale)
            ).solution
        response, turns = solution.response, [port.turns for port in solution.ports if port.excitation.driven]
        rows = combinations(maxwell.domain, self.model, symmetry, turns)
        one_watt = 2j * self.wavenumbers[:, None, None] * np.sqrt(2 * ETA0 / 2 ** len(maxwell.domain.planes))
        vectors, make = response.basis.restricted(slice(None)), field_maker(maxwell, self.model)
        fields = SweptClass(vectors, one_watt * response.coefficients, rows, symmetry.parities, make)
        s, warnings = solution.waves[:, solution.rows], self.warnings(solution, step.tolerance)
        modes = {port.setting.number: port.gamma.shape[1] for port in solution.ports}
        kept = (
            ClassErrors(errors.causes, errors.curable, errors.goals, errors.indicators, errors.truncations)
            if errors
            else None
        )
        return _Solved(rows, s, *solution.modes(), fields, warnings, modes), kept

    def solve(self, step: Step) -> Outcome:
        complements: list[Complements] = [{}, {}]
        symmetries, controls = symmetry_classes(step.maxwell.domain, self.model), step.controls or _Controls()
        solved = [self._solve_class(step, symmetry, controls, complements) for symmetry in symmetries]
        classes, errors = [each for each, _ in solved], [own for _, own in solved if own]
        gamma, impedance = np.zeros((2, len(self.frequencies), len(classes[0].rows)), complex)
        for each in classes:
            rows, own = np.nonzero(each.rows)
            gamma[:, rows], impedance[:, rows] = each.gamma[:, own], each.impedance[:, own]
        whole = np.sum([each.rows @ each.s @ each.rows.T for each in classes], axis=0)
        s, reference, gain = self._as_stated(whole, gamma, impedance)
        planes = tuple((plane.axis, plane.position) for plane in step.maxwell.domain.planes)
        fields = SweptFields(self.frequencies, self.wavenumbers, tuple(each.fields for each in classes), planes)
        warnings = tuple({key: text for each in classes for key, text in each.warnings.items()}.values())
        # At DC, S is real. Its imaginary part shows how far the stand-in is from there.
        static = self.is_static * 2 * abs(s.imag).max(axis=(1, 2))
        values: partial[Values] = partial(
            dict,
            frequency=self.frequencies,
            s=np.where(self.is_static[:, None, None], s.real, s),
            port_names=_port_names(self.model),
            reference_impedance=reference,
            gamma=gamma,
            field=fields,
        )
        if step.grading is None:
            return Outcome(partial(values, error=None), warnings=warnings)

        found = whole_errors([each.rows for each in classes], errors, gain)
        causes = found.causes | {"sweep": found.causes["sweep"] + static}
        bars, budget = np.sum(list(causes.values()), axis=0), {cause: part.max() for cause, part in causes.items()}
        extra = {}
        for symmetry, each, kept in zip(symmetries, classes, errors, strict=True):
            shares = {port: (gain * left_out).max() / step.tolerance for port, left_out in kept.truncations.items()}
            if more := with_more_modes(controls.extra_modes.get(symmetry.parities, {}), each.modes, shares):
                extra[symmetry.parities] = more
        following = replace(controls, extra_modes={**controls.extra_modes, **extra})
        if found.causes["sweep"].max() > 0.15 * step.tolerance and controls.steps < MOST_STEPS:
            strictness = np.clip(gain.max(), 1, 1e4)  # offsets and renormalising magnify what it leaves
            following = replace(following, steps=min(int(1.5 * controls.steps), MOST_STEPS), strictness=strictness)
        is_steep = bars.max() > STEEP * np.median(bars) and not step.frequency_tolerance
        hint = "accuracy.frequency_tolerance spares the steep parts, which are what takes the time" * bool(is_steep)
        return Outcome(
            partial(values, error=bars),
            bars,
            budget,
            found.indicators,
            warnings,
            controls=following,
            adjusted=following != controls,
            summary=_summary(self.frequencies, s),
            hint=hint,
        )


def _port_names(model: Model) -> tuple[str, ...]:
    return tuple(
        f"{number}" if port.modes == 1 else f"{number}:{mode + 1}"
        for number, port in enumerate(model.ports, 1)
        for mode in range(port.modes)
    )


def _summary(frequencies: RealArray, s: ComplexArray) -> str:
    """The best match at the first port, and the most that passes from it to another."""
    levels = 20 * np.log10(abs(s[:, :, 0]) + 1e-15)
    match = levels[:, 0].argmin()
    text = f"S11 dips to {levels[match, 0]:.1f} dB at {format_frequency(frequencies[match])}"
    if levels.shape[1] == 1:
        return text
    place, row = np.unravel_index(levels[:, 1:].argmax(), levels[:, 1:].shape)
    return f"{text}, S{row + 2}1 peaks at {levels[place, row + 1]:z.2f} dB at {format_frequency(frequencies[place])}"
