"""A driven solution's correction, and what is left of its error, cause by cause and cell by cell."""

from dataclasses import dataclass, replace

import numpy as np

from fem.estimation.estimator import FieldErrors, Indicators, shares
from fem.estimation.pml_errors import pml_error, response_slopes, steepest_decay
from fem.estimation.response_errors import ResponseErrors, response_errors
from fem.operators.maxwell import wavenumber_derivative
from fem.operators.parts import product
from fem.ports.wave import Solution, WavePort
from fem.studies.loop import Step
from mesh_tools.core.arrays import IntArray, RealArray

ROUNDING = 1e-12
UNSHIFTED = 0.2  # of a bar that a shift in frequency explains: the resonances of a filter do not all move alike


@dataclass(frozen=True, eq=False)
class SweepErrors:
    """The corrected `solution`, and the `causes` (frequencies, driven or 1) that add up to its bar.

    curable: (frequencies) the part that refining cures. `shares` divide that at the frequencies `goals`.
    truncations: for each wave port, the error (frequencies) from the modes that it leaves out.
    """

    solution: Solution
    causes: dict[str, RealArray]
    curable: RealArray
    goals: IntArray
    shares: Indicators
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
        if not isinstance(port, WavePort):
            continue
        incoming = np.zeros(outgoing.shape[1:])
        incoming[np.arange(len(own)), own] = 1
        halves, voltages = port.correction.impedance_doubt / 2, incoming + outgoing
        products = voltages[..., None] * (incoming - port.excitation.terminations[..., None] * voltages / 2)[:, :, None]
        behind = abs(port.depth_slopes) * port.correction.gamma_doubt / 2
        sizes += np.einsum("fm,fmij->fij", halves, abs(products + products.swapaxes(2, 3)))
        sizes += (abs(voltages) * behind[..., None]).swapaxes(1, 2) @ abs(voltages)
        turns = (abs(port.gamma) * port.correction.gamma_doubt)[:, driven] * abs(port.port.offset or 0) * metres
        sizes[:, own] += turns[:, :, None] * abs(s[:, own])
        sizes[:, :, own] += turns[:, None] * abs(s[:, :, own])
        weights = halves * abs(outgoing).max(axis=2) ** 2
        weights[:, driven] = (halves + behind)[:, driven] + 2 * turns
        scale = weights.max(axis=0) / np.maximum(port.errors.cells.sum(axis=0), np.finfo(float).tiny)
        for total, part in zip(cells, (port.errors.cells, port.errors.gains), strict=True):
            np.add.at(total[:, 0], port.errors.owners, part @ scale)
    return sizes.max(axis=(1, 2)), shares(cells[0], cells[1], np.ones(1))


def _unexplained(step: Step, solution: Solution, errors: ResponseErrors, metres: float) -> RealArray:
    """(frequencies): the share of the elements' bar that is no shift within the frequency's tolerance.

    What a correction leaves is taken to change S as the correction's own parts do.
    """
    response, k = errors.response, errors.response.wavenumbers
    slope = np.zeros_like(errors.changes[0])
    for term, matrix in zip(step.maxwell.terms[1:], response.basis.projected[1:], strict=True):
        weights = -2j * k * wavenumber_derivative(term, k)
        slope += weights[:, None, None] * (
            response.coefficients.swapaxes(1, 2) @ product(matrix, response.coefficients)
        )
    shifts = (slope.conj() * errors.changes).sum(axis=(2, 3)).real / ((abs(slope) ** 2).sum(axis=(1, 2)) + 1e-300)
    # The slope leaves out the ports, whose admittance and reference planes change with frequency too.
    ports = np.ones(len(k))
    for port in (port for port in solution.ports if isinstance(port, WavePort) and port.excitation.driven):
        gamma = abs(port.gamma[:, : port.excitation.driven])
        dispersion = np.maximum(port.section.index_squares.max() * (k[:, None] / gamma) ** 2, 1)
        ports = np.maximum(ports, (dispersion * (1 + 2 * gamma * abs(port.port.offset) * metres)).max(axis=1))
    sizes, moved = abs(errors.changes).max(axis=(2, 3)).sum(axis=0) + 1e-300, abs(shifts).sum(axis=0)
    rest = abs(errors.changes - shifts[..., None, None] * slope).max(axis=(2, 3)).sum(axis=0) + moved * ports
    allowed = np.minimum(step.frequency_tolerance / (moved * errors.doubts.max(axis=1) / sizes + 1e-300), 1)
    return 1 - allowed * (1 - np.minimum(rest / sizes + UNSHIFTED, 1))


def sweep_errors(step: Step, estimator: FieldErrors, solution: Solution, metres: float) -> SweepErrors:
    assert step.grading
    maxwell, response = step.maxwell, solution.response
    scales = np.hstack([1 - port.correction.admittance / 2 for port in solution.ports])
    ports = [(port.excitation, port.next_loads) for port in solution.ports]
    errors = response_errors(estimator, step.grading, response, ports, scales)
    solution, elements = replace(solution, response=errors.response), errors.doubts
    if step.frequency_tolerance:
        elements = elements * _unexplained(step, solution, errors, metres)[:, None]
    modes, faces = _mode_errors(solution, metres, len(maxwell.dof_map.orders))
    pairs = zip(solution.ports, solution.by_port(response.voltages), strict=True)
    waves = [(port, voltages) for port, voltages in pairs if isinstance(port, WavePort)]
    truncations = {port.number: port.truncation(response, voltages) for port, voltages in waves}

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
        returned = pml_error(slopes, errors.pmls * errors.doubts.max(axis=1), steepest)
        lines = [(port, voltages) for port, voltages in waves if port.depth]
        causes["absorber"] = (returned + sum(port.pml_error(response, each) for port, each in lines))[:, None]

    # The goals: the frequencies that tell most of the volume, and those at which the ports and the sum are worst.
    curable = (elements := elements.max(axis=1)) + modes
    goals = np.r_[errors.goals, modes.argmax(), curable.argmax()]
    nearest = abs(response.wavenumbers[goals, None] - response.wavenumbers[errors.goals]).argmin(axis=1)
    nearest[: len(errors.goals)] = np.arange(len(errors.goals))
    volume, on_faces = errors.shares.errors[:, nearest] * elements[goals], faces.errors * modes[goals]
    decay = np.where(on_faces.sum(axis=1) > volume.sum(axis=1), faces.decay, errors.shares.decay)
    found = Indicators((volume + on_faces) / (curable[goals] + 1e-300), decay)
    return SweepErrors(solution, causes, curable, goals, found, truncations)
