"""Corrects resonances by their estimated error, and finds what that leaves.

With the residuals r of the modes, δk = rᵀ A⁻¹ r / xᵀ A′(k) x. Modes that lie close together also mix, so the
corrections are a small eigenproblem.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem.estimation import calibration
from fem.estimation.estimator import FieldErrors
from fem.estimation.extrapolation import extrapolate
from fem.estimation.grading import Grading
from fem.estimation.pml_errors import open_mode_error
from fem.estimation.quality_errors import QualityErrors, quality_errors
from fem.operators.form import Form, real_if_possible
from fem.operators.maxwell import Maxwell
from fem.operators.parts import product
from fem.operators.pml import in_pml
from fem.operators.terms import wavenumber_slopes
from fem.solvers.eigenpairs import Eigenpairs
from mesh_tools.core.arrays import Array, IntArray, RealArray

ROUNDING = 1e-13
NEAR = 30.0  # times their corrections: the distance within which modes are mixed


@dataclass(frozen=True, eq=False)
class ModeErrors:
    """The corrected `wavenumbers`, and the `causes` (modes) that add up to each one's relative error.

    `cells` and `gains` (cells, modes) are the elements' part and the last order's. `quality` is None without loss.
    """

    wavenumbers: Array
    causes: dict[str, RealArray]
    cells: RealArray
    gains: RealArray
    quality: QualityErrors | None


def nearly_real(maxwell: Maxwell, pairs: Eigenpairs) -> Eigenpairs:
    """With each field turned in phase."""
    if not np.iscomplexobj(pairs.vectors):
        return pairs
    squares = np.einsum("ij,ij->j", pairs.vectors, maxwell.mass @ pairs.vectors)
    return replace(pairs, vectors=pairs.vectors * np.exp(-0.5j * np.angle(squares)))


def _perturbed(wavenumbers: Array, changes: Array) -> tuple[Array, Array]:
    """The eigenvalues of diag(k) plus symmetric changes, ascending, and eigenvectors with xᵀx = 1."""
    sizes = abs(changes.diagonal())
    changes = changes * (
        abs(wavenumbers - wavenumbers[:, None]) <= NEAR * (sizes + sizes[:, None]) + ROUNDING * abs(wavenumbers)
    )
    phase = np.exp(1j * np.angle(wavenumbers[0])) if np.iscomplexobj(wavenumbers) else 1.0
    matrix = (np.diag(wavenumbers) + changes) / phase
    if abs(matrix.imag).max() <= ROUNDING * abs(matrix).max():  # without loss, or with one loss tangent throughout
        values, vectors = np.linalg.eigh(matrix.real)
    else:
        values, vectors = np.linalg.eig(matrix)
    order = np.argsort((phase * values).real, kind="stable")
    return phase * values[order], (vectors / np.sqrt((vectors**2).sum(axis=0)))[:, order]


def mode_errors(estimator: FieldErrors, grading: Grading, pairs: Eigenpairs) -> tuple[Eigenpairs, ModeErrors]:
    """The corrected pairs, and their errors."""
    maxwell, wavenumbers = estimator.maxwell, real_if_possible(pairs.wavenumbers)
    slopes = -wavenumber_slopes(maxwell.terms, wavenumbers, pairs.vectors)
    scales = 1 / np.sqrt(slopes if np.iscomplexobj(pairs.vectors) else abs(slopes))
    # With slopes of size 1, energies are errors in k.
    vectors, slopes = pairs.vectors * scales, real_if_possible(slopes * scales**2)
    errors = estimator.errors(estimator.residuals(wavenumbers, vectors), wavenumbers)
    energies, gains = estimator.energies(errors), estimator.gains(vectors, wavenumbers)
    factors = extrapolate(estimator, grading, energies, gains, wavenumbers.real.mean())
    # The magnetic and the electric error that the next order shows, and then those that it hides.
    forms: list[Form] = [norm.form for norm in estimator.norms]
    parts = [*zip(forms, factors.corrections, factors.uncertainties, strict=True)]
    parts += [(each.form, each.corrections, each.uncertainties) for each in factors.hidden]
    errors += [vectors, vectors * wavenumbers]
    grams = [form.grams(part, *rest)[0] for (form, *rest), part in zip(parts, errors, strict=True)]
    magnetic, electric = grams[0] + grams[2], grams[1] + grams[3]
    roots = np.sqrt(wavenumbers / slopes)
    corrected, mix = _perturbed(wavenumbers, np.outer(roots, roots) * (electric - magnetic))

    errors, weights = [part @ mix for part in errors], abs(mix) ** 2
    squares = [form.cell_energies(part) for (form, *_), part in zip(parts, errors, strict=True)]
    left = np.array([uncertainties[:, None] * part for (*_, uncertainties), part in zip(parts, squares, strict=True)])
    cells = left.sum(axis=0)
    gained = sum(
        (uncertainties / estimator.factors)[:, None] * part
        for uncertainties, part in zip(factors.uncertainties, gains, strict=True)
    )
    pairs = replace(pairs, wavenumbers=corrected, vectors=product(vectors, mix), errors=pairs.errors @ weights)
    causes = {
        "elements": calibration.FREQUENCY_SAFETY * cells.sum(axis=0),
        "geometry": np.full(len(corrected), maxwell.domain.geometry_error),
        "solver": pairs.errors + ROUNDING,
    }
    if maxwell.domain.stretch:
        pmls = cells[in_pml(maxwell)].sum(axis=0) / calibration.PML_SAFETY
        causes["absorber"] = open_mode_error(maxwell, corrected, pairs.vectors, pmls)
    quality = None
    if np.iscomplexobj(corrected):
        by_cell = []
        for (form, signed, uncertainties), part, square in zip(parts, errors, squares, strict=True):
            whole = np.where(signed == 0, uncertainties > 0, abs(signed))
            corrections = signed[:, None] * form.cell_squares(part) / slopes
            by_cell.append((corrections, whole[:, None] * square, uncertainties / (whole + 1e-300)))
        couplings = calibration.CELL_SAFETY * (abs(mix.T @ magnetic @ mix) + abs(mix.T @ electric @ mix))
        quality = quality_errors(maxwell, grading.exponents, (corrected, pairs.vectors), by_cell, causes, couplings)
    gained = gained @ weights * cells / (left[:2].sum(axis=0) + 1e-300)  # the planner reads the orders' own decay
    return nearly_real(maxwell, pairs), ModeErrors(corrected, causes, cells, gained, quality)


def merged(classes: Sequence[ModeErrors]) -> tuple[ModeErrors, IntArray]:
    """Several symmetry classes' modes by ascending frequency, and where each stood in their concatenation."""
    order = np.argsort(np.concatenate([each.wavenumbers.real for each in classes]), kind="stable")

    def joined(parts: Iterable[Array]) -> Array:
        return np.concatenate(list(parts), axis=-1)[..., order]

    def by_cause(parts: Sequence[ModeErrors | QualityErrors]) -> dict[str, RealArray]:
        return {cause: joined(each.causes[cause] for each in parts) for cause in parts[0].causes}

    lossy = [each.quality for each in classes if each.quality]
    quality = QualityErrors(by_cause(lossy), joined(each.cells for each in lossy)) if lossy else None
    cells, gains = joined(each.cells for each in classes), joined(each.gains for each in classes)
    return ModeErrors(joined(each.wavenumbers for each in classes), by_cause(classes), cells, gains, quality), order
