"""From the error that one order more would remove to the whole error, by which a result is then corrected.

The hierarchical surplus gives the next order's gain to about a tenth. What later orders would add is small where the
field is smooth, but can far exceed that gain at a singular line. There it is measured on the solution, as
`hidden_errors` explains. Where it is not, the error is taken to fall as p^(−4λ) (Babuška and Suri) as far as the cell's
last two gains fall slowly.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem.estimation import calibration
from fem.estimation.estimator import FieldErrors
from fem.estimation.grading import Grading
from fem.estimation.hidden_errors import rough_forms
from fem.operators.form import Form, real_if_possible
from fem.operators.maxwell import Maxwell
from fem.operators.pml import along_lines, in_pml
from mesh_tools.core.arrays import Array, RealArray


@dataclass(frozen=True, eq=False)
class Hidden:
    """Factors on each cell's part of a form of the solution: the correction's, and the bar's."""

    form: Form
    corrections: Array
    uncertainties: RealArray


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """Factors on each cell's magnetic and electric `ErrorNorm.form`: the correction's, and the bar's.

    `hidden` holds the magnetic and the electric error beyond those.
    """

    corrections: tuple[Array, ...]
    uncertainties: tuple[RealArray, ...]
    hidden: tuple[Hidden, ...]


def whole_over_next(part: int, orders: Array, exponents: RealArray, decay: RealArray) -> RealArray:
    """Each cell's whole magnetic (0) or electric (1) error over its estimate. `exponents` are 1 off singular lines."""
    tail = (
        1 / (((orders + 1) / orders) ** (4 * exponents) - 1) * np.minimum(decay / calibration.SINGULAR_DECAY[part], 1)
    )
    smooth = calibration.SMOOTH_GAIN[part] * (
        1 + calibration.SMOOTH_TAIL * np.minimum(decay, calibration.SLOWEST_SMOOTH_DECAY)
    )
    return np.where(exponents < 1, calibration.CORE_GAIN[part] * (1 + tail), smooth)


def decay_of(energies: RealArray, gains: RealArray, totals: RealArray) -> RealArray:
    """Each cell's next gain over its last, from both (cells, columns). Each column counts alike, by its `totals`."""
    weights = totals.max() / (totals + 1e-6 * totals.max() + 1e-300)
    return (energies @ weights) / (gains @ weights + 1e-300)


def unseen_currents(maxwell: Maxwell, wavenumbers: Array) -> RealArray:
    """(cells, wavenumbers): the wall loss of a magnetic error, over its energy in the cell."""
    simplices, factors = maxwell.dof_map.simplices, np.zeros((len(maxwell.dof_map.orders), len(wavenumbers)))
    for wall in maxwell.lossy_walls:
        if wall.condition.is_metal:
            faces = wall.faces
            sides = faces.dof_map.simplices.chords(np.arange(len(faces.cells)))[:, 0]
            areas = np.linalg.norm(np.cross(sides[..., 0], sides[..., 1]), axis=1)
            heights = abs(np.linalg.det(simplices.central_jacobians[faces.cells])) / areas
            orders = maxwell.dof_map.orders[faces.cells]
            depths = abs(np.imag(1 / wall.admittance(wavenumbers)))
            np.add.at(
                factors, faces.cells, np.outer(calibration.TRACE_SHARE * (orders + 1) * (orders + 3) / heights, depths)
            )
    return factors


def on_lossy_edges(maxwell: Maxwell, exponents: RealArray) -> Array:
    """Which vertices lie on a sharp edge of a lossy metal."""
    tags = maxwell.domain.wall_tags(lambda wall: wall.is_metal and wall.admittance)
    return maxwell.faces(tags).dof_map.touched()[: len(exponents)] & (exponents < 1)


def extrapolate(
    estimator: FieldErrors,
    grading: Grading,
    energies: Sequence[RealArray],
    gains: Sequence[RealArray],
    k: float,
) -> Extrapolation:
    """From some solutions' `FieldErrors.energies` and `last_gains`, at wavenumbers around k."""
    maxwell, totals = estimator.maxwell, np.sum(energies, axis=(0, 1))
    simplices, orders, pml = maxwell.dof_map.simplices, maxwell.dof_map.orders, in_pml(maxwell)
    exponents = grading.exponents[simplices.cells].min(axis=1)
    lossy = np.minimum(unseen_currents(maxwell, np.array([k]))[:, 0], 1)
    lossy *= calibration.EDGE_LOSS_SAFETY * on_lossy_edges(maxwell, grading.exponents)[simplices.cells].any(axis=1)
    # The rough forms hold neither a PML's stretch nor conduction.
    measured = (simplices.hubs > 0) & ~pml & (maxwell.conductivity == 0)
    floors = calibration.HIDDEN * (1 - simplices.mapping_strength) ** (2 * exponents) * measured
    smooth, graded = exponents == 1, np.where(grading.cell_levels > 0, calibration.GRADED_GAIN, 1)
    # Behind an open line's port the error lies across the line, where ε and μ both turn as the stretch does.
    turns, stretch = real_if_possible(along_lines(maxwell) + ~pml), maxwell.domain.stretch
    pml_safety = np.where(
        turns,
        calibration.LINE_PML_SAFETY,
        calibration.GUIDE_PML_SAFETY if stretch and stretch.ends_a_guide else calibration.PML_SAFETY,
    )
    on_wall = np.zeros(len(orders), dtype=bool)
    for wall in maxwell.lossy_walls:
        on_wall[wall.faces.cells] |= not wall.condition.is_metal
    corrections, uncertainties, hidden = [], [], []
    for part, form in enumerate(rough_forms(maxwell)):
        decay = decay_of(energies[part], gains[part], totals)
        factors = whole_over_next(part, orders, np.where(measured, 1, exponents), decay)
        factors *= np.where(measured, calibration.MAPPED_GAIN * (orders / 4) ** calibration.MAPPED_POWER, 1)
        factors *= np.where(smooth & ~pml, graded * np.where(simplices.is_curved, calibration.CURVED_GAIN[part], 1), 1)
        mean = form.coefficient.trace(axis1=1, axis2=2)
        phases = (mean.real + abs(mean.imag)) / mean  # the forms hold the coefficient's magnitude
        safety = (
            np.where(smooth | (orders >= 3), calibration.CELL_SAFETY, calibration.LOW_ORDER_SAFETY)
            + calibration.WALL_SAFETY * on_wall
        )
        safety += (calibration.ROUGH_SAFETY * smooth + calibration.MAPPED_ROUGH_SAFETY * measured) * decay.clip(0, 1)
        corrections.append(factors * phases * (turns.conj() if part else turns))
        uncertainties.append(factors * abs(phases) * (np.where(pml, pml_safety, safety) + lossy * (part == 0)))
        hidden.append(
            Hidden(form, floors / phases, floors / abs(phases) * (calibration.CELL_SAFETY + lossy * (part == 0)))
        )
    return Extrapolation(tuple(corrections), tuple(uncertainties), tuple(hidden))
