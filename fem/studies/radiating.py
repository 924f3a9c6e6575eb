"""What the far-field and scattering studies share: one frequency in open space, and the bars of a few quantities."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from fem.constants import C0
from fem.estimation.estimator import FieldErrors
from fem.estimation.functional_errors import functional_errors
from fem.meshing.building import build_domain
from fem.meshing.domain import Domain
from fem.model import Model
from fem.operators.losses import Losses
from fem.operators.maxwell import Maxwell
from fem.operators.sources import Functional, Source
from fem.ports.port import DiscretePort
from fem.radiation.exterior import Exterior, find_exterior
from fem.radiation.huygens import HuygensRegion
from fem.solvers.reduced_order import ReducedOrderModel, Solved
from fem.studies.port_set import ExtraModes, discretised_ports, has_coarse_port, with_more_modes
from fem.studies.study import Outcome, Step, Values
from mesh_tools.core.arrays import ComplexArray
from mesh_tools.generation.metric import NO_SOURCES, Sources

SOLVER_SHARE = 0.05  # of the tolerance; above it, the next pass solves more exactly
ROUGHEST = 1e-4  # the most that counts of a step's accuracy; a rougher solve would show in the elements' estimate


@dataclass(frozen=True)
class _Controls:
    """`exactness` is the share of the step's accuracy for the solve and the far-field series."""

    exactness: float = 0.1
    extra_modes: ExtraModes = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Setup:
    """One pass's ports, Huygens region and solver."""

    step: Step
    controls: _Controls
    ports: list[DiscretePort]
    huygens: HuygensRegion
    rom: ReducedOrderModel
    losses: Losses

    @property
    def accuracy(self) -> float:
        return self.controls.exactness * min(self.step.accuracy, ROUGHEST)

    @property
    def modes(self) -> int:
        return sum(port.gamma.shape[1] for port in self.ports)

    def dissipation(self, solved: Solved, driven: int | None = None) -> tuple[float, ComplexArray]:
        """2kη₀ times the power lost as heat or through the port modes but `driven`; and those modes' voltages."""
        gamma = np.concatenate([np.zeros(0), *(port.gamma[0] for port in self.ports)])
        carries = ~(abs(gamma.real) >= abs(gamma.imag)) & (np.arange(len(gamma)) != driven)  # a lumped port's γ is NaN
        voltages = carries * solved.voltages[:, 0]
        heat = np.vdot(solved.fields, self.losses.apply(solved.fields, self.step.maxwell.space.numbering)).real
        return float(heat + self.rom.wavenumbers[0] * (abs(voltages) ** 2).sum()), voltages


class Radiating:
    name: str

    def __init__(self, model: Model, frequency: float) -> None:
        self.model, self.frequency, self.wavenumber = model, frequency, 2 * np.pi * frequency / C0

    def mesh(self, tolerance: float, fixed: bool, finer: Sources = NO_SOURCES) -> Domain:
        domain = build_domain(self.model, band=(self.frequency,) * 2, tolerance=tolerance, fixed=fixed, finer=finer)
        self.check(domain, find_exterior(domain, self.wavenumber, self.name))
        return domain

    def check(self, domain: Domain, exterior: Exterior) -> None:
        """Refuse what cannot be solved, before any solve."""

    def unknowns(self, maxwell: Maxwell) -> int:
        return maxwell.space.size

    def is_too_coarse(self, maxwell: Maxwell) -> bool:
        return has_coarse_port(self.model, maxwell)

    def set_up(self, step: Step) -> Setup:
        maxwell, wavenumbers, controls = step.maxwell, np.array([self.wavenumber]), step.controls or _Controls()
        ports = discretised_ports(self.model, step, wavenumbers, controls.extra_modes)
        huygens = HuygensRegion(maxwell.dof_map, find_exterior(maxwell.domain, self.wavenumber, self.name))
        rom = ReducedOrderModel(maxwell, [port.excitation for port in ports], wavenumbers, step.backend)
        losses = Losses.of(maxwell, self.wavenumber, huygens.exterior.on_front)
        return Setup(step, controls, ports, huygens, rom, losses)

    def assessed(
        self, setup: Setup, values: Callable[..., Values], source: Source, solved: Solved, functional: Functional
    ) -> Outcome:
        """With the bar of the functional of a source's solution, which `values` takes as its `error`."""
        step, controls = setup.step, setup.controls
        assert step.grading
        adjoint = setup.rom.respond_to(functional.adjoint, 0, 0.1 * setup.accuracy**0.5)
        estimator = FieldErrors(step.maxwell, step.grading, step.backend, self.wavenumber)
        found = functional_errors(
            estimator, setup.ports, setup.huygens.exterior, self.wavenumber, (source, solved), (functional, adjoint)
        )
        is_rough = found.causes["solver"].max() > SOLVER_SHARE * step.tolerance and controls.exactness > 1e-6
        modes = {port.setting.number: port.gamma.shape[1] for port in setup.ports}
        shares = {port: error / step.tolerance for port, error in found.truncations.items()}
        following = _Controls(
            controls.exactness * (0.01 if is_rough else 1), with_more_modes(controls.extra_modes, modes, shares)
        )
        bars = np.sum(list(found.causes.values()), axis=0)
        return Outcome(
            partial(values, error=float(bars.max())),
            bars,
            {cause: part.max() for cause, part in found.causes.items()},
            found.indicators,
            controls=following,
            adjusted=following != controls,
        )
