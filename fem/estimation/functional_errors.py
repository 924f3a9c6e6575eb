"""The error of functionals of an open model's solution, cause by cause, from its adjoint solutions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem.estimation import calibration
from fem.estimation.estimator import FieldErrors, Indicators
from fem.estimation.goal_errors import goal_errors
from fem.estimation.pml_errors import pml_error
from fem.operators.maxwell import Maxwell
from fem.operators.parts import product
from fem.operators.pml import depth_slope
from fem.operators.sources import Functional, Source
from fem.operators.terms import apply_terms
from fem.ports.port import DiscretePort, Trace
from fem.radiation.exterior import Exterior
from fem.solvers.reduced_order import Solved
from mesh_tools.core.arrays import ComplexArray, RealArray

ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class FunctionalErrors:
    """`causes` (quantities) add up to the bars. `truncations` are each port's part, from the modes it leaves out."""

    causes: dict[str, RealArray]
    indicators: Indicators
    truncations: dict[int, float]


def _by_port(ports: Sequence[DiscretePort], modal: ComplexArray) -> list[ComplexArray]:
    return np.split(modal, np.cumsum([port.gamma.shape[1] for port in ports], dtype=int))[:-1]


def functional_errors(
    estimator: FieldErrors,
    ports: Sequence[DiscretePort],
    exterior: Exterior,
    wavenumber: float,
    primal: tuple[Source, Solved],
    dual: tuple[Functional, Solved],
) -> FunctionalErrors:
    """`primal` is one source with its solution, and `dual` the functional with its adjoint solutions."""
    (source, solved), (functional, adjoint), maxwell = primal, dual, estimator.maxwell
    fields, voltages = np.hstack([solved.fields, adjoint.fields]), np.hstack([solved.voltages, adjoint.voltages])
    currents = np.hstack([source.drives, functional.adjoint.drives]) - 1j * wavenumber * voltages
    tests = [norm.numbering for norm in estimator.norms]
    residuals = [np.hstack(pair) for pair in zip(source.on(tests), functional.adjoint.on(tests), strict=True)]
    for norm, total in zip(estimator.norms, residuals, strict=True):
        total -= apply_terms(maxwell.tested_by(norm.numbering), np.full(fields.shape[1], wavenumber), fields)
        for port, share in zip(ports, _by_port(ports, currents), strict=True):
            rows, loads = port.next_loads(norm.numbering, norm.gradients)
            total[rows] += product(loads, port.excitation.mix[0] @ share)
    elements = goal_errors(estimator, fields, residuals, wavenumber, real=functional.is_real)

    def size(changes: ComplexArray) -> RealArray:
        return abs(changes.real if functional.is_real else changes)

    detuning = size(_detuning(maxwell, exterior, wavenumber, fields))
    causes = {
        "elements": elements.bars,
        "geometry": maxwell.domain.geometry_error * (calibration.ECHO_LENGTH_POWER + detuning)
        + calibration.GROUND_IMPEDANCE_ERROR * exterior.imperfection,
        "solver": size(adjoint.fields.T @ solved.residuals[:, 0]) + ROUNDING,
    }
    if slope := depth_slope(maxwell):
        moved = apply_terms(slope, np.array([wavenumber]), solved.fields)[:, 0]
        causes["absorber"] = pml_error(size(adjoint.fields.T @ moved), elements.pmls)
    cells, truncations, coupled = elements.indicators.errors, dict[int, float](), np.r_[True, functional.sees_ports]
    if any(port.errors for port in ports):
        modal, truncations = _port_errors(ports, wavenumber, fields[:, coupled], voltages[:, coupled], currents[:, 0])
        causes["ports"] = (modal.sum() + sum(truncations.values())) * functional.sees_ports
        cells = cells + modal[:, None] * functional.sees_ports
    return FunctionalErrors(causes, Indicators(cells, elements.indicators.decay), truncations)


def _detuning(maxwell: Maxwell, exterior: Exterior, wavenumber: float, fields: ComplexArray) -> ComplexArray:
    """A length that is off by δ detunes the curved cells along it as k would: by δ times this."""
    if not maxwell.domain.geometry_error:
        return np.zeros(fields.shape[1] - 1, complex)
    simplices = maxwell.dof_map.simplices
    inner = simplices.is_curved & ~exterior.on_front[simplices.cells].any(axis=1)
    return 2 * wavenumber**2 * maxwell.mass.cell_products(fields)[inner, 0, 1:].sum(axis=0)


def _port_errors(
    ports: Sequence[DiscretePort], k: float, fields: ComplexArray, voltages: ComplexArray, currents: ComplexArray
) -> tuple[RealArray, dict[int, float]]:
    """Each cell's share of the error from the ports' modes, and each port's error from the modes that it leaves out."""
    cells, truncations = np.zeros(len(ports[0].setting.maxwell.dof_map.orders)), {}
    for port, v, i in zip(ports, _by_port(ports, voltages), _by_port(ports, currents), strict=True):
        if errors := port.errors:
            sizes = errors.impedance[0] * abs(v[:, 1:]).max(axis=1) * np.maximum(k * abs(v[:, 0]), abs(i))
            np.add.at(cells, errors.owners, errors.cells @ (sizes / (errors.cells.sum(axis=0) + 1e-300)))
            vectors, identity = fields[port.excitation.rows], np.eye(fields.shape[1])[None] + 0j
            traces = (Trace(vectors, identity[..., own], v[None, :, own]) for own in (slice(0, 1), slice(1, None)))
            truncations[port.setting.number] = float(np.sqrt(np.prod(list(map(port.truncation, traces))))) / (2 * k)
    return cells, truncations
