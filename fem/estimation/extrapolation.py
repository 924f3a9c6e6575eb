"""From the error that one order more would remove to the whole error, by which a result is then corrected.

The hierarchical surplus gives the next order's gain to about a tenth. What later orders would add is small where the
field is smooth, but can far exceed that gain at a singular line. There it is measured on the solution, as
`hidden_errors` explains. Where it is not, the error is taken to fall as p^(−4λ) (Babuška and Suri) as far as the cell's
last two gains fall slowly.

The constants are fitted on the draws of `benchmarks/calibration.py --fit`, and checked there on others.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem.adaptivity.graded_mesh import GradedMesh
from fem.estimation.estimator import FieldErrors
from fem.estimation.hidden_errors import rough_forms
from fem.operators.form import Form, real_if_possible
from fem.operators.maxwell import Maxwell
from fem.operators.pml import along_lines, in_pml
from fem.operators.walls import LOSSY_KINDS, is_metal, wall_weight
from mesh_tools.core.arrays import Array, RealArray

# Each pair is for the magnetic and the electric error.
CORE_GAIN = (0.78, 0.92)  # the next order's true gain over the estimated one, in a cell on a singular line
SMOOTH_GAIN = (0.92, 1.03)  # the same elsewhere
SINGULAR_DECAY = (0.27, 0.09)  # the ratio of two gains from which a cell's error is all singular
SMOOTH_TAIL = 1.2  # what later orders add elsewhere, over that ratio
SLOWEST_SMOOTH_DECAY = 0.4
CROWDED_GAIN, CROWDED_POWER = 0.95, 0.4  # over a smooth cell's at order 4, and the power of the order that it grows by
GRADED_GAIN = 1.4  # the same in a graded level, where the next order gains more than the norm shows
CURVED_GAIN = (1.0, 1.15)  # the same in a curved cell, which the norm takes as straight
HIDDEN = 1.25  # the hidden error, over (1 − s)^(2λ) times the energy that is no polynomial

# What a correction may leave, over the error's size.
DOUBT = 0.2
LOW_ORDER_DOUBT = 0.35  # in a cell on a singular line below order 3, which its crowded basis barely resolves
ROUGH_DOUBT = 0.3  # more, times the ratio of gains up to 1: the cell may not yet resolve the wave
CROWDED_ROUGH_DOUBT = 0.15  # the same in a crowded cell
PML_DOUBT = 0.3  # in a PML, which gets no correction: its products turn quickly in phase
LINE_DOUBT = 0.5  # in the PML behind an open line's port, where only the error across the line turns as assumed
GUIDE_DOUBT = 1.0  # in a PML that ends a guide: the whole wave enters it, so the error need not cancel at all
WALL_DOUBT = 0.3  # more, on an impedance or absorbing wall, whose gradients the next level leaves out
EDGE_LOSS_DOUBT = 1.0  # times the share of a magnetic error at a lossy sharp edge that is a loss
TRACE_SHARE = 0.3  # of the most that a polynomial can have on a face (Warburton and Hesthaven)


@dataclass(frozen=True, eq=False)
class Hidden:
    """Factors on each cell's part of a form of the solution: the correction's, and the bar's."""

    form: Form
    corrections: Array
    doubts: RealArray


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """Factors on each cell's magnetic and electric `ErrorNorm.form`: the correction's, and the bar's.

    `hidden` holds the magnetic and the electric error beyond those, if they were asked for.
    """

    corrections: tuple[Array, ...]
    doubts: tuple[RealArray, ...]
    hidden: tuple[Hidden, ...]


def whole_over_next(part: int, orders: Array, exponents: RealArray, decay: RealArray) -> RealArray:
    """Each cell's whole magnetic (0) or electric (1) error over its estimate. `exponents` are 1 off singular lines."""
    tail = 1 / (((orders + 1) / orders) ** (4 * exponents) - 1) * np.minimum(decay / SINGULAR_DECAY[part], 1)
    smooth = SMOOTH_GAIN[part] * (1 + SMOOTH_TAIL * np.minimum(decay, SLOWEST_SMOOTH_DECAY))
    return np.where(exponents < 1, CORE_GAIN[part] * (1 + tail), smooth)


def decay_of(energies: RealArray, gains: RealArray, totals: RealArray) -> RealArray:
    """Each cell's next gain over its last, from both (cells, columns). Each column counts alike, by its `totals`."""
    weights = totals.max() / (totals + 1e-6 * totals.max() + 1e-300)
    return (energies @ weights) / (gains @ weights + 1e-300)


def unseen_currents(maxwell: Maxwell, wavenumbers: Array) -> RealArray:
    """(cells, wavenumbers): the wall loss of a magnetic error, over its energy in the cell."""
    simplices, factors = maxwell.dof_map.simplices, np.zeros((len(maxwell.dof_map.orders), len(wavenumbers)))
    for wall, faces, _ in maxwell.lossy_walls:
        if is_metal(wall):
            sides = faces.dof_map.simplices.chords(np.arange(len(faces.cells)))[:, 0]
            areas = np.linalg.norm(np.cross(sides[..., 0], sides[..., 1]), axis=1)
            heights = abs(np.linalg.det(simplices.central_jacobians[faces.cells])) / areas
            orders = maxwell.dof_map.orders[faces.cells]
            depths = [abs(np.imag(1 / wall_weight(wall, k))) for k in wavenumbers]
            np.add.at(factors, faces.cells, np.outer(TRACE_SHARE * (orders + 1) * (orders + 3) / heights, depths))
    return factors


def on_lossy_edges(maxwell: Maxwell, exponents: RealArray) -> Array:
    """Which vertices lie on a sharp edge of a lossy metal."""
    tags = [tag for tag in maxwell.wall_tags(LOSSY_KINDS) if is_metal(maxwell.domain.walls[tag])]
    return maxwell.faces(tags).dof_map.touched()[: len(exponents)] & (exponents < 1)


def extrapolate(
    estimator: FieldErrors,
    grading: GradedMesh,
    energies: Sequence[RealArray],
    gains: Sequence[RealArray],
    k: float,
    *,
    with_hidden: bool = False,
) -> Extrapolation:
    """From some solutions' `FieldErrors.energies` and `last_gains`, at wavenumbers around k."""
    maxwell, totals = estimator.maxwell, np.sum(energies, axis=(0, 1))
    simplices, orders, pml = maxwell.dof_map.simplices, maxwell.dof_map.orders, in_pml(maxwell)
    exponents = grading.exponents[simplices.cells].min(axis=1)
    lossy = np.minimum(unseen_currents(maxwell, np.array([k]))[:, 0], 1)
    lossy *= EDGE_LOSS_DOUBT * on_lossy_edges(maxwell, grading.exponents)[simplices.cells].any(axis=1)
    # The rough forms hold neither a PML's stretch nor conduction.
    measured = with_hidden & (simplices.hubs > 0) & ~pml & (maxwell.conductivity == 0)
    floors = HIDDEN * (1 - simplices.mapping_strength) ** (2 * exponents) * measured
    smooth, graded = exponents == 1, np.where(grading.cell_levels > 0, GRADED_GAIN, 1)
    # Behind an open line's port the error lies across the line, where ε and μ both turn as the stretch does.
    turns, stretch = real_if_possible(along_lines(maxwell) + ~pml), maxwell.domain.stretch
    pml_doubt = np.where(turns, LINE_DOUBT, GUIDE_DOUBT if stretch and stretch.ends_a_guide else PML_DOUBT)
    on_wall = np.zeros(len(orders), dtype=bool)
    for wall, faces, _ in maxwell.lossy_walls:
        on_wall[faces.cells] |= not is_metal(wall)
    corrections, doubts, hidden = [], [], []
    for part, form in enumerate(rough_forms(maxwell)):
        decay = decay_of(energies[part], gains[part], totals)
        factors = whole_over_next(part, orders, np.where(measured, 1, exponents), decay)
        factors *= np.where(measured, CROWDED_GAIN * (orders / 4) ** CROWDED_POWER, 1)
        factors *= np.where(smooth & ~pml, graded * np.where(simplices.is_curved, CURVED_GAIN[part], 1), 1)
        mean = form.coefficient.trace(axis1=1, axis2=2)
        phases = (mean.real + abs(mean.imag)) / mean  # the forms hold the coefficient's magnitude
        doubt = np.where(smooth | (orders >= 3), DOUBT, LOW_ORDER_DOUBT) + WALL_DOUBT * on_wall
        doubt += (ROUGH_DOUBT * smooth + CROWDED_ROUGH_DOUBT * measured) * decay.clip(0, 1)
        corrections.append(factors * phases * (turns.conj() if part else turns))
        doubts.append(factors * abs(phases) * (np.where(pml, pml_doubt, doubt) + lossy * (part == 0)))
        if with_hidden:
            hidden.append(Hidden(form, floors / phases, floors / abs(phases) * (DOUBT + lossy * (part == 0))))
    return Extrapolation(tuple(corrections), tuple(doubts), tuple(hidden))
