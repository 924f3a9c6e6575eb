"""The elements' error in quantities that are linear in one solution, such as its far field in a direction.

Each quantity has a reciprocal solution z, driven by the quantity itself. Its error is r(z)ᵀ A⁻¹ r(x): the product of
the two solutions' error fields, cell by cell.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem.adaptivity.estimator import FieldErrors, Shares, bar, shares
from fem.operators.absorber import in_layers
from mesh_tools.arrays import ComplexArray, RealArray

LAYER_DOUBT = 0.25  # the phases of a layer's products turn quickly from cell to cell, and most of their sum cancels


@dataclass(frozen=True, eq=False)
class GoalErrors:
    """bars (goals), and the part of each that arises in the layers."""

    bars: RealArray
    layers: RealArray
    shares: Shares


def goal_errors(
    estimator: FieldErrors, fields: ComplexArray, residuals: Sequence[ComplexArray], wavenumber: float, *, real: bool
) -> GoalErrors:
    """The first column is x and the others are each z. If `real`, only a quantity's real part counts."""
    wavenumbers, layer = np.full(fields.shape[1], wavenumber), in_layers(estimator.maxwell)
    errors = estimator.errors(residuals, wavenumbers)
    factors = estimator.factors[:, None]
    parts = [
        norm.form.cell_products(part)[:, 0, 1:] * factors for norm, part in zip(estimator.norms, errors, strict=True)
    ]
    magnetic, electric = (np.where(layer[:, None], part, part.real) if real else part for part in parts)
    sizes = abs(magnetic) + abs(electric)
    layers = abs((magnetic - electric)[layer].sum(axis=0)) + LAYER_DOUBT * sizes[layer].sum(axis=0)
    bars = bar(abs((magnetic - electric)[~layer].sum(axis=0)), sizes[~layer].sum(axis=0)) + layers

    if real:  # at a match, a reactance that is off changes the power only in second order
        bars += (whole := abs((parts[0] - parts[1]).sum(axis=0))) ** 2 / 4
        sizes += (abs(parts[0]) + abs(parts[1])) * whole / 4 * ~layer[:, None]

    energies, gains = np.sum(estimator.energies(errors), axis=0), estimator.last_gains(fields, wavenumbers)
    bounds, gains = (np.sqrt(part[:, :1] * part[:, 1:]) for part in (energies, gains))
    sizes[layer] *= layers / (sizes[layer].sum(axis=0) + 1e-300)
    sizes[~layer] *= (bars - layers) / (sizes[~layer].sum(axis=0) + 1e-300)
    return GoalErrors(bars, layers, shares(sizes, gains * sizes / (bounds + 1e-300), bars))
