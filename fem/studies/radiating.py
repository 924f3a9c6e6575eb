"""What the far-field and scattering studies share: one frequency in open space, and the bars of a few quantities."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem.constants import C0
from fem.estimation.estimator import FieldErrors, Indicators
from fem.estimation.goal_errors import goal_errors
from fem.estimation.pml_errors import pml_error
from fem.meshing import Domain, build_domain
from fem.model import Model
from fem.operators.losses import Losses
from fem.operators.maxwell import Maxwell, apply_terms
from fem.operators.parts import product
from fem.operators.pml import depth_slope
from fem.ports.wave import LumpedPort, PortSet, WavePort
from fem.radiation.exterior import Exterior, PlaneWaves, find_exterior
from fem.radiation.huygens import HuygensRegion
from fem.solvers.projection import Response
from fem.solvers.resolvent import Resolvent
from fem.solvers.subspace import Subspace, real_directions
from fem.studies.loop import Step
from mesh_tools.core.arrays import ComplexArray, RealArray
from mesh_tools.generation.metric import NO_SOURCES, Sources

SOLVER_SHARE = 0.05  # of the tolerance; above it, the next pass solves more exactly
ROUGHEST = 1e-5  # of a solve; a rougher one would show in the estimate of the elements' error


@dataclass(frozen=True, eq=False)
class Setup:
    """One pass's ports, Huygens region and solver."""

    step: Step
    ports: list[LumpedPort | WavePort]
    huygens: HuygensRegion
    resolvent: Resolvent
    losses: Losses

    def dissipation(self, field: ComplexArray, driven: int | None = None) -> tuple[float, ComplexArray]:
        """2kη₀ times the power lost as heat or through the port modes but `driven`; and those modes' voltages."""
        gamma = np.concatenate([np.zeros(0), *(port.gamma[0] for port in self.ports)])
        carries = ~(abs(gamma.real) >= abs(gamma.imag)) & (np.arange(len(gamma)) != driven)  # a lumped port's γ is NaN
        voltages = carries * (self.resolvent.ports.T @ field)[:, 0]
        heat = np.vdot(field, self.losses.apply(field, self.step.maxwell.space.numbering)).real
        return float(heat + self.resolvent.wavenumber * (abs(voltages) ** 2).sum()), voltages

    def by_port(self, modal: ComplexArray) -> list[ComplexArray]:
        return np.split(modal, np.cumsum([port.excitation.mix.shape[2] for port in self.ports]))[:-1]


@dataclass(frozen=True, eq=False)
class Goals:
    """The solution and the quantities whose errors count, as the loads that drive them: the solution's comes first.

    The loads are `waves` (by sector) times `mix` (their columns, loads), plus the port modes' `drives` (modes, loads).
    heat: the weights (loads) of a further load, the losses times the solution's conjugate.
    real: only the quantities' real parts count.
    coupled: how many of the quantities depend on the ports' modes.
    """

    waves: Sequence[PlaneWaves]
    mix: ComplexArray
    drives: ComplexArray
    heat: RealArray
    real: bool
    coupled: int


@dataclass(frozen=True, eq=False)
class Assessment:
    bars: RealArray
    budget: dict[str, float]
    shares: Indicators
    adjusted: bool


class Radiating:
    name: str

    def __init__(self, model: Model, frequency: float) -> None:
        self.model, self.frequency, self.wavenumber = model, frequency, 2 * np.pi * frequency / C0
        self.ports = PortSet(model)
        self.exactness = 0.1  # of the step's accuracy, for the solve and the far-field series

    def mesh(self, tolerance: float, fixed: bool, finer: Sources = NO_SOURCES) -> Domain:
        domain = build_domain(self.model, band=(self.frequency,) * 2, tolerance=tolerance, fixed=fixed, finer=finer)
        self.check(domain, find_exterior(domain, self.wavenumber, self.name))
        return domain

    def check(self, domain: Domain, exterior: Exterior) -> None:
        """Refuse what cannot be solved, before any solve."""

    def unknowns(self, maxwell: Maxwell) -> int:
        return maxwell.space.size

    def is_too_coarse(self, maxwell: Maxwell) -> bool:
        return self.ports.is_too_coarse(maxwell)

    def accuracy(self, step: Step) -> float:
        return self.exactness * min(step.accuracy, 10 * ROUGHEST)

    def set_up(self, step: Step) -> Setup:
        maxwell, ports = step.maxwell, self.ports.discretised(step, np.array([self.wavenumber]))
        huygens = HuygensRegion(maxwell.dof_map, find_exterior(maxwell.domain, self.wavenumber, self.name))
        resolvent = Resolvent(maxwell, [port.excitation for port in ports], self.wavenumber, step.backend)
        return Setup(step, ports, huygens, resolvent, Losses.of(maxwell, self.wavenumber, huygens.exterior.on_front))

    def assess(self, setup: Setup, goals: Goals, field: ComplexArray, residual: ComplexArray) -> Assessment:
        """The quantities' errors, from the solution (size, 1) and its residual."""
        step, maxwell, k, ports = setup.step, setup.step.maxwell, self.wavenumber, setup.resolvent.ports
        assert step.grading
        estimator = FieldErrors(maxwell, step.grading, step.backend, k)
        tests = [maxwell.space.numbering, *(norm.numbering for norm in estimator.norms)]
        loads, *residuals = (part @ goals.mix for part in setup.huygens.loads(goals.waves, tests))
        for test, total in zip(tests, (loads, *residuals), strict=True) if goals.heat.any() else ():
            total += setup.losses.apply(field.conj(), test) * goals.heat
        adjoints = setup.resolvent.solve((loads + ports @ goals.drives)[:, 1:], 0.1 * self.accuracy(step) ** 0.5)[0]
        fields = np.hstack([field, adjoints])
        voltages = ports.T @ fields
        currents = goals.drives - 1j * k * voltages
        for norm, total in zip(estimator.norms, residuals, strict=True):
            total -= apply_terms(maxwell.tested_by(norm.numbering), np.full(fields.shape[1], k), fields)
            for port, share in zip(setup.ports, setup.by_port(currents), strict=True):
                rows, next_loads = port.next_loads(norm)
                total[rows] += product(next_loads, port.excitation.mix[0] @ share)
        elements = goal_errors(estimator, fields, residuals, k, real=goals.real)

        def effect(images: ComplexArray) -> RealArray:
            changes = (adjoints.T @ images)[:, 0]
            return abs(changes.real if goals.real else changes)

        budget = {
            "elements": elements.bars,
            "geometry": self._geometry(setup, fields, goals),
            "solver": effect(residual) + 1e-12,
        }
        if slope := depth_slope(maxwell):
            budget["absorber"] = pml_error(effect(apply_terms(slope, np.array([k]), field)), elements.pmls)
        adjusted = budget["solver"].max() > SOLVER_SHARE * step.tolerance and self.exactness > 1e-6
        self.exactness *= 0.01 if adjusted else 1
        cells = elements.shares.errors
        if any(isinstance(port, WavePort) for port in setup.ports):
            coupled = slice(0, 1 + goals.coupled)
            modal, truncation, more = self._ports(setup, fields[:, coupled], voltages[:, coupled], currents[:, 0])
            counts = np.arange(len(elements.bars)) < goals.coupled
            budget["ports"], cells = (modal.sum() + truncation) * counts, cells + modal[:, None] * counts
            adjusted |= more
        bars, causes = np.sum(list(budget.values()), axis=0), {cause: part.max() for cause, part in budget.items()}
        return Assessment(bars, causes, Indicators(cells, elements.shares.decay), adjusted)

    def _geometry(self, setup: Setup, fields: ComplexArray, goals: Goals) -> RealArray:
        """A length that is off by δ changes an echo by up to 3δ, and detunes the cells along it as k would."""
        maxwell, exterior = setup.step.maxwell, setup.huygens.exterior
        detuning = np.zeros(fields.shape[1] - 1)
        if maxwell.domain.geometry_error:
            simplices = maxwell.dof_map.simplices
            inner = simplices.is_curved & ~exterior.on_front[simplices.cells].any(axis=1)
            energies = 2 * self.wavenumber**2 * maxwell.terms[1].form.cell_products(fields)[inner, 0, 1:].sum(axis=0)
            detuning = abs(energies.real if goals.real else energies)
        return maxwell.domain.geometry_error * (3 + detuning) + 4 * exterior.imperfection

    def _ports(
        self, setup: Setup, fields: ComplexArray, voltages: ComplexArray, currents: ComplexArray
    ) -> tuple[RealArray, float, bool]:
        """Each cell's share of the error from the wave ports' modes, that from the modes left out, and whether the
        next pass will terminate more."""
        step, k = setup.step, self.wavenumber
        basis = Subspace(step.maxwell.terms[:1])
        basis.add(real_directions(fields, 1e-6))
        coefficients = basis.project(fields)[None]
        cells, truncation, more = np.zeros(len(step.maxwell.dof_map.orders)), 0.0, False
        for port, v, i in zip(setup.ports, setup.by_port(voltages), setup.by_port(currents), strict=True):
            if isinstance(port, WavePort):
                sizes = port.errors.impedance[0] * abs(v[:, 1:]).max(axis=1) * np.maximum(k * abs(v[:, 0]), abs(i))
                np.add.at(
                    cells, port.errors.owners, port.errors.cells @ (sizes / (port.errors.cells.sum(axis=0) + 1e-300))
                )
                left_out = [
                    port.truncation(
                        Response(basis, port.wavenumbers, coefficients[..., c], v, v, np.zeros(1)), v[None, :, c]
                    )
                    for c in (slice(0, 1), slice(1, None))
                ]
                truncation += (error := float(np.sqrt(np.prod(left_out))) / (2 * k))
                more |= self.ports.terminate_more(port.number, error / step.tolerance)
        return cells, truncation, more
