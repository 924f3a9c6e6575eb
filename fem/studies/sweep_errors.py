"""The error bar of a sweep, cause by cause, and each cell's share of it."""

from dataclasses import dataclass

import numpy as np

from fem.adaptivity.absorber_errors import absorber_error, response_slopes, steepest_decay
from fem.adaptivity.estimator import MARGIN, FieldErrors, Shares, bar, shares
from fem.adaptivity.response_errors import response_errors
from fem.operators.absorber import in_layers
from fem.solvers.reduced import energy_roots
from fem.studies.loop import Step
from fem.studies.ports import PortSet, Solution, WavePort
from mesh_tools.arrays import RealArray

ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class SweepErrors:
    """`causes` (frequencies) add up to the bar. `adjusted`: the next pass will terminate more modes."""

    causes: dict[str, RealArray]
    shares: Shares
    adjusted: bool


def _mode_errors(solution: Solution, metres: float, cell_count: int) -> tuple[RealArray, Shares]:
    """The error in S (frequencies) from the ports' modes, and its shares, which add up to 1.

    Changing a mode's impedance by δ changes S by δ (1 − s sᵀ) / 2, where s is the mode's row of S; changing its γ
    turns that row and column along the offset.
    """
    waves = solution.waves
    s, diagonal = waves[:, solution.rows], np.arange(len(solution.rows))
    sizes, cells, row = np.zeros(s.shape), np.zeros((2, cell_count, 1)), 0
    for port, outgoing in zip(solution.ports, solution.by_port(waves), strict=True):
        own, driven = diagonal[row : row + port.feed.driven], slice(port.feed.driven)
        row += port.feed.driven
        if not isinstance(port, WavePort):
            continue
        halves, reflections = port.errors.impedance / 2, s[:, own, own]
        sizes += (abs(outgoing) * halves[..., None]).swapaxes(1, 2) @ abs(outgoing)
        sizes[:, own, own] += halves[:, driven] * (abs(1 - reflections**2) - abs(reflections) ** 2)
        turns = (abs(port.gamma) * port.errors.gamma)[:, driven] * abs(port.port.offset or 0) * metres
        sizes[:, own] += turns[:, :, None] * abs(s[:, own])
        sizes[:, :, own] += turns[:, None] * abs(s[:, :, own])
        weights = halves * abs(outgoing).max(axis=2) ** 2
        weights[:, driven] = halves[:, driven] + 2 * turns
        scale = weights.max(axis=0) / np.maximum(port.errors.cells.sum(axis=0), np.finfo(float).tiny)
        for total, part in zip(cells, (port.errors.cells, port.errors.gains), strict=True):
            np.add.at(total[:, 0], port.errors.owners, part @ scale)
    return MARGIN * sizes.max(axis=(1, 2)), shares(cells[0], cells[1], np.ones(1))


def sweep_errors(step: Step, ports: PortSet, solution: Solution, gain: RealArray) -> SweepErrors:
    """`gain` (frequencies) is by how much moving the planes and renormalising magnify an error."""
    assert step.layering
    maxwell, response = step.maxwell, solution.response
    estimator = FieldErrors(maxwell, step.layering, step.backend, response.wavenumbers.min())
    feeds, next_loads = [port.feed for port in solution.ports], [port.next_loads for port in solution.ports]
    errors = response_errors(estimator, response, feeds, next_loads)
    elements = bar(abs(errors.signed).max(axis=(1, 2)), errors.total.max(axis=1))
    modes, faces = _mode_errors(solution, ports.model.scale, len(maxwell.layout.orders))

    truncation, adjusted = np.zeros(len(gain)), False
    for index, (port, voltages) in enumerate(zip(solution.ports, solution.by_port(response.voltages), strict=True)):
        if isinstance(port, WavePort):
            truncation += (left_out := port.truncation(response, voltages))
            adjusted |= ports.terminate_more(index, port, (gain * left_out).max() / step.tolerance)

    # Scaling a model by 1 + δ changes S as scaling k does: by δ times its stored energy, in these units.
    curls = energy_roots(response.basis)[0] @ response.coefficients
    stored = 4 * response.wavenumbers * (abs(curls) ** 2).sum(axis=1).max(axis=1)
    causes = {
        "elements": elements,
        "ports": modes + truncation,
        "geometry": (1 + stored) * maxwell.domain.geometry_error,
        "sweep": response.errors + ROUNDING,
    }
    if maxwell.domain.layer_reflection:
        layers = errors.cells[in_layers(maxwell)].sum() / (errors.cells.sum() + np.finfo(float).tiny)
        slopes = response_slopes(maxwell, response, step.accuracy)
        steepest = steepest_decay(maxwell, response.wavenumbers)
        causes["absorber"] = absorber_error(slopes, layers * errors.total.max(axis=1), steepest)

    # The goals: the frequencies that tell most of the volume, and those at which the ports and the sum are worst.
    elements, modes = gain * elements, gain * modes
    goals = np.r_[errors.goals, modes.argmax(), (elements + modes).argmax()]
    nearest = abs(response.wavenumbers[goals, None] - response.wavenumbers[errors.goals]).argmin(axis=1)
    nearest[: len(errors.goals)] = np.arange(len(errors.goals))
    volume = shares(errors.cells[:, nearest], errors.gains[:, nearest], elements[goals])
    on_faces = faces.errors * modes[goals]
    decay = np.where(on_faces.sum(axis=1) > volume.errors.sum(axis=1), faces.decay, volume.decay)
    scaled = {cause: gain * part for cause, part in causes.items()}
    return SweepErrors(scaled, Shares(volume.errors + on_faces, decay), adjusted)
