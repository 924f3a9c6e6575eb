"""The error of a cross-section's modes: their residuals against the next order's functions."""

from dataclasses import dataclass

import numpy as np

from fem.adaptivity.estimator import ErrorNorm
from fem.operators.form import side_by_side
from fem.operators.parts import product
from fem.solvers.direct import DirectBackend
from fem.solvers.guide_modes import Guide, Modes
from mesh_tools.arrays import Array, RealArray

MOST_SAMPLES = 7


@dataclass(frozen=True, eq=False)
class GuideErrors:
    """Errors in γ² (frequencies, modes): their `signed` sum, in which the electric and magnetic parts partly cancel,
    and their `total` size. `cells` and `gains` (triangles, samples, modes) are the shares of the total and of the last
    order, at the frequencies numbered `samples`.
    """

    signed: RealArray
    total: RealArray
    samples: Array
    cells: RealArray
    gains: RealArray


def guide_errors(guide: Guide, modes: Modes, factors: RealArray) -> GuideErrors:
    """`factors` scale each triangle's energy up to its whole error."""
    section, basis, count = guide.section, guide.basis, guide.count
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
    for norm, residuals, weight, fields in parts:
        errors = norm.errors(residuals)
        signed += norm.grams(errors)[0].diagonal() * weight * per_norm
        cells = cells + norm.energies(errors) * abs(weight * per_norm)
        gains = gains + norm.last_gains(fields) * abs(weight * per_norm)
    shape = (len(section.cells), len(samples), count)

    def everywhere(values: RealArray) -> RealArray:
        """Relative to a size that no cutoff makes vanish, the errors are smooth in k²."""
        sizes = abs(modes.gamma) ** 2 + section.index_squares.max() * modes.wavenumbers[:, None] ** 2
        relative = values.reshape(shape[1:]) / sizes[samples]
        return sizes * np.transpose(
            [np.interp(modes.wavenumbers**2, sampled.wavenumbers**2, row) for row in relative.T]
        )

    return GuideErrors(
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
