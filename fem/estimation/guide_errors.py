"""The error of a cross-section's modes: their residuals against the next order's functions."""

from dataclasses import dataclass

import numpy as np

from fem.elements.geometry import Simplices
from fem.estimation import calibration
from fem.estimation.estimator import ErrorNorm
from fem.estimation.extrapolation import whole_over_next
from fem.estimation.grading import Grading
from fem.operators.form import side_by_side
from fem.operators.parts import product
from fem.ports.guide_modes import Guide, Modes
from fem.solvers.direct import DirectBackend
from mesh_tools.core.arrays import Array, ComplexArray, RealArray
from mesh_tools.core.measures import unit

MOST_SAMPLES = 7


@dataclass(frozen=True, eq=False)
class GuideErrors:
    """Errors in γ² (frequencies, modes): their `signed` sum, in which the electric and magnetic parts partly cancel,
    and their `total` size. `cells` and `gains` (triangles, samples, modes) are the shares of the total and of the last
    order, at the frequencies numbered `samples`.

    excess (2, frequencies, modes): by how much γ², and γ² times twice the relative change of the admittance, should
    exceed the exact mode's. `extrapolated` is the size of that estimate's parts.
    """

    excess: ComplexArray
    extrapolated: RealArray
    signed: RealArray
    total: RealArray
    samples: Array
    cells: RealArray
    gains: RealArray


def _flatness(simplices: Simplices) -> RealArray:
    """A triangle with an angle near 180° gains little from any one order."""
    corners = simplices.points[simplices.cells]
    sides = unit(np.roll(corners, 1, axis=1) - corners)
    cosines = (sides * np.roll(sides, 1, axis=1)).sum(axis=2).max(axis=1).clip(0, 1)
    return np.clip(calibration.FLAT_SINE / np.sqrt(1 - cosines**2 + 1e-12), 1, calibration.MOST_FLATNESS)


def guide_errors(guide: Guide, modes: Modes, grading: Grading | None) -> GuideErrors:
    section, basis, count = guide.section, guide.basis, guide.count
    factors, exponents, flatness = np.ones((3, len(section.cells)))
    if grading:
        exponents = grading.exponents[section.dof_map.simplices.cells].min(axis=1)
        # Graded levels and their cores are flat by design, along the field's own slow direction.
        is_plain = (exponents == 1) & ~grading.levels[section.dof_map.simplices.cells].any(axis=1)
        flatness = np.where(is_plain, _flatness(section.dof_map.simplices), 1)
        factors = grading.unseen_factors(section.dof_map) * flatness
    first = np.unique(modes.wavenumbers, return_index=True)[1]
    samples = first[np.unique(np.linspace(0, len(first) - 1, min(MOST_SAMPLES, len(first))).round().astype(int))]
    sampled = modes.at(samples)
    wavenumbers, gamma = np.repeat(sampled.wavenumbers, count), sampled.gamma.ravel()
    e, u = product(basis.transverse, side_by_side(sampled.e)), product(basis.scalars, side_by_side(sampled.u))
    w = product(guide.current_basis, side_by_side(sampled.currents)) * (1j * wavenumbers / gamma)
    weights = np.repeat(sampled.weights, count, axis=0).T

    backend, space = DirectBackend(), section.space
    curl = ErrorNorm(space, "curl", section.curl_form.coefficient, factors, backend)
    electric = ErrorNorm(space, "value", section.permittivity, factors, backend)
    magnetic = ErrorNorm(space, "value", section.turned_form.coefficient, factors, backend)

    def filled(norm: ErrorNorm, part: str, fields: Array) -> Array:
        forms = (getattr(filling, part).on(norm.numbering) for filling in section.fillings)
        return sum(weight * (form @ fields) for weight, form in zip(weights, forms, strict=True))  # type: ignore[return-value]

    def turned(norm: ErrorNorm) -> Array:
        return section.turned_form.on(norm.numbering) @ w

    axial = filled(electric, "axial", u)
    conduction = 1.0
    if conductivity := section.maxwell.conductivity[section.cells].max():
        conduction += conductivity * abs(weights[1] / weights[0]) / section.index_squares.max()
    parts = [
        (
            curl,
            section.curl_form.on(curl.numbering) @ e - filled(curl, "transverse", e) - gamma**2 * turned(curl),
            1.0,
            e,
        ),
        (
            electric,
            (filled(electric, "transverse", e) + gamma**2 * axial) / wavenumbers**2,
            -(wavenumbers**2) / conduction,
            e,
        ),
        (magnetic, turned(magnetic) - axial, -(gamma**2), w),
    ]
    per_norm = gamma / wavenumbers  # eᵀ T w = jk / γ
    signed, cells, gains = np.zeros(len(gamma), complex), 0.0, 0.0
    excesses, sizes = [], []
    for norm, residuals, weight, fields in parts:
        errors, scale = norm.errors(residuals), weight * per_norm
        squares, energies, last = norm.form.cell_squares(errors), norm.energies(errors), norm.last_gains(fields)
        signed += factors @ squares * scale
        cells, gains = cells + energies * abs(scale), gains + last * abs(weight * per_norm)
        decay = energies / (last + 1e-300)
        whole = whole_over_next(int(norm.gradients), section.dof_map.orders[:, None], exponents[:, None], decay)
        excesses.append(-1j * (whole * squares).sum(axis=0) * scale)
        sizes.append((whole * energies * (flatness / factors)[:, None]).sum(axis=0) * abs(scale))
    shape = (len(section.cells), len(samples), count)

    def everywhere(values: Array) -> Array:
        """Relative to a size that no cutoff makes vanish, the errors are smooth in k²."""
        sizes = abs(modes.gamma) ** 2 + section.index_squares.max() * modes.wavenumbers[:, None] ** 2
        relative = values.reshape(shape[1:]) / sizes[samples]
        return sizes * np.transpose(
            [np.interp(modes.wavenumbers**2, sampled.wavenumbers**2, row) for row in relative.T]
        )

    return GuideErrors(
        np.array([everywhere(excesses[0] + excesses[1] + sign * excesses[2]) for sign in (1, -1)]),
        everywhere(np.sum(sizes, axis=0)),
        everywhere(abs(signed)),
        everywhere(np.sum(cells, axis=0)),
        samples,
        np.reshape(cells, shape),
        np.reshape(gains, shape),
    )


def degeneracy_spreads(guide: Guide, modes: Modes, errors: GuideErrors) -> RealArray:
    """How far each γ² may lie from that of a mode that is truly degenerate with it."""
    sizes = abs(modes.gamma) ** 2 + guide.section.index_squares.max() * modes.wavenumbers[:, None] ** 2
    return np.minimum(2 * errors.total, sizes * (1e-2 if guide.section.is_uniform else 1e-4)) + 1e-9 * sizes
