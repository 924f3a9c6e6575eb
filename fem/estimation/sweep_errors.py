"""A driven solution's correction, and what is left of its error, cause by cause and cell by cell."""

from dataclasses import dataclass, replace

import numpy as np

from fem.estimation import calibration
from fem.estimation.estimator import FieldErrors, Indicators, indicators
from fem.estimation.grading import Grading
from fem.estimation.pml_errors import pml_error, response_slopes, steepest_decay
from fem.estimation.response_errors import ResponseErrors, response_errors
from fem.operators.parts import product
from fem.solvers.solution import Solution
from mesh_tools.core.arrays import IntArray, RealArray

ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class SweepErrors:
    """The corrected `solution`, and the `causes` (frequencies, driven or 1) that add up to its bar.

    curable: (frequencies) the part that refining cures. `indicators` divide that at the frequencies `goals`.
    truncations: for each port whose modes are solved for, the error (frequencies) from the modes that it leaves out.
    """

    solution: Solution
    causes: dict[str, RealArray]
    curable: RealArray
    goals: IntArray
    indicators: Indicators
    truncations: dict[int, RealArray]


def _mode_errors(solution: Solution, metres: float, cell_count: int) -> tuple[RealArray, Indicators]:
    """The error in S (frequencies) from the ports' modes, and its shares, which add up to 1.

    Changing a mode's impedance by δ changes S by δ (v cᵀ + c vᵀ) / 2, with its voltages v = a + s and the currents
    c = a − L v / 2 that the port impresses; s is the mode's row of S. For L = 1 that is δ (1 − s sᵀ) / 2. Changing its
    γ turns that row and column along the offset, and changes what a PML behind the port adds to its admittance.
    """
    waves = solution.waves
    s, diagonal = waves[:, solution.rows], np.arange(len(solution.rows))
    sizes, cells, row = np.zeros(s.shape), np.zeros((2, cell_count, 1)), 0
    for port, outgoing in zip(solution.ports, solution.by_port(waves), strict=True):
        own, driven = diagonal[row : row + port.excitation.driven], slice(port.excitation.driven)
        row += port.excitation.driven
        if port.errors is None:
            continue
        incoming = np.zeros(outgoing.shape[1:])
        incoming[np.arange(len(own)), own] = 1
        halves, voltages = port.correction.impedance_uncertainty / 2, incoming + outgoing
        products = voltages[..., None] * (incoming - port.excitation.terminations[..., None] * voltages / 2)[:, :, None]
        behind = abs(port.depth_slopes) * port.correction.gamma_uncertainty / 2
        sizes += np.einsum("fm,fmij->fij", halves, abs(products + products.swapaxes(2, 3)))
        sizes += (abs(voltages) * behind[..., None]).swapaxes(1, 2) @ abs(voltages)
        turns = (
            (abs(port.gamma) * port.correction.gamma_uncertainty)[:, driven] * abs(port.setting.port.offset) * metres
        )
        sizes[:, own] += turns[:, :, None] * abs(s[:, own])
        sizes[:, :, own] += turns[:, None] * abs(s[:, :, own])
        weights = halves * abs(outgoing).max(axis=2) ** 2
        weights[:, driven] = (halves + behind)[:, driven] + 2 * turns
        scale = weights.max(axis=0) / np.maximum(port.errors.cells.sum(axis=0), np.finfo(float).tiny)
        for total, part in zip(cells, (port.errors.cells, port.errors.gains), strict=True):
            np.add.at(total[:, 0], port.errors.owners, part @ scale)
    return sizes.max(axis=(1, 2)), indicators(cells[0], cells[1], np.ones(1))


def _unexplained(solution: Solution, errors: ResponseErrors, frequency_tolerance: float, metres: float) -> RealArray:
    """(frequencies): the share of the elements' bar that is no shift within the frequency's tolerance.

    What a correction leaves is taken to change S as the correction's own parts do.
    """
    response, k = errors.response, errors.response.wavenumbers
    slope = np.zeros_like(errors.changes[0])
    for term, matrix in zip(response.basis.terms, response.basis.projected, strict=True):
        weights = -2j * k * term.weight.slope(k)
        slope += weights[:, None, None] * (
            response.coefficients.swapaxes(1, 2) @ product(matrix, response.coefficients)
        )
    shifts = (slope.conj() * errors.changes).sum(axis=(2, 3)).real / ((abs(slope) ** 2).sum(axis=(1, 2)) + 1e-300)
    # The slope leaves out the ports, whose admittance and reference planes change with frequency too.
    ports = np.max([port.dispersion(metres) for port in solution.ports], axis=0)
    sizes, moved = abs(errors.changes).max(axis=(2, 3)).sum(axis=0) + 1e-300, abs(shifts).sum(axis=0)
    rest = abs(errors.changes - shifts[..., None, None] * slope).max(axis=(2, 3)).sum(axis=0) + moved * ports
    allowed = np.minimum(frequency_tolerance / (moved * errors.uncertainties.max(axis=1) / sizes + 1e-300), 1)
    return 1 - allowed * (1 - np.minimum(rest / sizes + calibration.UNSHIFTED, 1))


def sweep_errors(
    estimator: FieldErrors, grading: Grading, solution: Solution, frequency_tolerance: float, metres: float
) -> SweepErrors:
    maxwell, response = estimator.maxwell, solution.response
    traces = [(port, solution.trace(port)) for port in solution.ports if port.errors]
    errors = response_errors(estimator, grading, response, solution.ports)
    solution, elements = replace(solution, response=errors.response), errors.uncertainties
    if frequency_tolerance:
        elements = elements * _unexplained(solution, errors, frequency_tolerance, metres)[:, None]
    modes, faces = _mode_errors(solution, metres, len(maxwell.dof_map.orders))
    truncations = {port.setting.number: port.truncation(trace) for port, trace in traces}

    # Scaling a model by 1 + δ changes S as scaling k does: by δ times its stored energy, in these units.
    curls = product(response.basis.energy_roots[0], errors.response.coefficients)
    stored = 4 * response.wavenumbers[:, None] * (abs(curls) ** 2).sum(axis=1)
    causes = {
        "elements": elements,
        "ports": (modes + sum(truncations.values()))[:, None],
        "geometry": (1 + stored) * maxwell.domain.geometry_error,
        "sweep": response.errors[:, None] + ROUNDING,
    }
    if maxwell.domain.pml_reflection:
        slopes, steepest = response_slopes(maxwell, errors.response), steepest_decay(maxwell, response.wavenumbers)
        returned = pml_error(slopes, errors.pmls * errors.uncertainties.max(axis=1), steepest)
        for behind, beside in (port.pml_reflections(trace) for port, trace in traces):
            returned = returned + calibration.PORT_PML_RETURN * behind + beside
        causes["absorber"] = returned[:, None]

    # The goals: the frequencies that tell most of the volume, and those at which the ports and the sum are worst.
    curable = (elements := elements.max(axis=1)) + modes
    goals = np.r_[errors.goals, modes.argmax(), curable.argmax()]
    nearest = abs(response.wavenumbers[goals, None] - response.wavenumbers[errors.goals]).argmin(axis=1)
    nearest[: len(errors.goals)] = np.arange(len(errors.goals))
    volume, on_faces = errors.indicators.errors[:, nearest] * elements[goals], faces.errors * modes[goals]
    decay = np.where(on_faces.sum(axis=1) > volume.sum(axis=1), faces.decay, errors.indicators.decay)
    found = Indicators((volume + on_faces) / (curable[goals] + 1e-300), decay)
    return SweepErrors(solution, causes, curable, goals, found, truncations)
