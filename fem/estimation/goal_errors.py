"""The elements' error in quantities that are linear in one solution, such as its far field in a direction.

Each quantity has a reciprocal solution z, driven by the quantity itself. Its error is r(z)ᵀ A⁻¹ r(x): the product of
the two solutions' error fields, cell by cell.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem.estimation import calibration
from fem.estimation.estimator import FieldErrors, Indicators, bar, indicators
from fem.operators.pml import in_pml
from mesh_tools.core.arrays import ComplexArray, RealArray


@dataclass(frozen=True, eq=False)
class GoalErrors:
    """bars (goals), and the part of each that arises in the PMLs."""

    bars: RealArray
    pmls: RealArray
    indicators: Indicators


def goal_errors(
    estimator: FieldErrors, fields: ComplexArray, residuals: Sequence[ComplexArray], wavenumber: float, *, real: bool
) -> GoalErrors:
    """The first column is x and the others are each z. If `real`, only a quantity's real part counts."""
    wavenumbers, pml = np.full(fields.shape[1], wavenumber), in_pml(estimator.maxwell)
    errors = estimator.errors(residuals, wavenumbers)
    factors = estimator.factors[:, None]
    parts = [
        norm.form.cell_products(part)[:, 0, 1:] * factors for norm, part in zip(estimator.norms, errors, strict=True)
    ]
    magnetic, electric = (np.where(pml[:, None], part, part.real) if real else part for part in parts)
    sizes = abs(magnetic) + abs(electric)
    pmls = abs((magnetic - electric)[pml].sum(axis=0)) + calibration.FAR_FIELD_PML_SAFETY * sizes[pml].sum(axis=0)
    bars = bar(abs((magnetic - electric)[~pml].sum(axis=0)), sizes[~pml].sum(axis=0)) + pmls

    if real:  # at a match, a reactance that is off changes the power only in second order
        bars += (whole := abs((parts[0] - parts[1]).sum(axis=0))) ** 2 / 4
        sizes += (abs(parts[0]) + abs(parts[1])) * whole / 4 * ~pml[:, None]

    energies, gains = np.sum(estimator.energies(errors), axis=0), estimator.last_gains(fields, wavenumbers)
    bounds, gains = (np.sqrt(part[:, :1] * part[:, 1:]) for part in (energies, gains))
    sizes[pml] *= pmls / (sizes[pml].sum(axis=0) + 1e-300)
    sizes[~pml] *= (bars - pmls) / (sizes[~pml].sum(axis=0) + 1e-300)
    return GoalErrors(bars, pmls, indicators(sizes, gains * sizes / (bounds + 1e-300), bars))
