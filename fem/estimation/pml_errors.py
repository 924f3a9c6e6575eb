"""The error that an automatic PML's finite depth leaves.

What returns from its back is exp(−x) with x proportional to the depth, so the result's slope against ln(depth) is x
times the error. The PML's own elements add to that slope; their error is counted elsewhere.
"""

import numpy as np

from fem.estimation import calibration
from fem.estimation.response_errors import SPAN_ACCURACY, spanning_columns
from fem.operators.form import side_by_side
from fem.operators.maxwell import Maxwell
from fem.operators.parts import product
from fem.operators.pml import depth_slope
from fem.operators.terms import apply_terms
from fem.solvers.projection import Response
from mesh_tools.core.arrays import Array, RealArray


def pml_error(slopes: Array, pml_elements: Array | float, steepest: RealArray | float = np.inf) -> RealArray:
    """From a result's slopes, and the estimated error of the PMLs' elements; both relative to a full reflection."""
    unexplained = np.maximum(abs(slopes) - calibration.PML_ELEMENT_SLOPE * pml_elements, 0)
    return unexplained / np.clip(-np.log(unexplained + 1e-300), 1, steepest)


def steepest_decay(maxwell: Maxwell, wavenumbers: RealArray) -> RealArray:
    """The most that x can be. What a wave too long for the PML leaves falls only as the depth squared or cubed."""
    assert maxwell.domain.stretch
    depth = min(pml.complex_depths[-1].real for pml in maxwell.domain.stretch.pmls if pml.reflection)
    index = np.sqrt(abs(maxwell.permittivity).max() / abs(maxwell.reluctivity).max(axis=(1, 2)).min())
    return np.maximum(2 * index * wavenumbers * depth, 2)


def response_slopes(maxwell: Maxwell, response: Response) -> RealArray:
    """(frequencies): the largest slope of an entry of S."""
    count, _, driven = response.coefficients.shape
    slopes, columns = np.zeros((count, driven, driven), complex), side_by_side(response.coefficients)
    # The curls and the values each get samples of their own, since near DC their sizes part by many decades.
    spans = {}
    for quantity, root in zip(("curl", "value"), response.basis.energy_roots, strict=True):
        samples, inverse = spanning_columns(features := product(root, columns), SPAN_ACCURACY)
        spans[quantity] = response.basis.expand(columns[:, samples]), (inverse @ features).reshape(-1, count, driven)
    for term in depth_slope(maxwell):
        vectors, mix = spans[term.form.quantity]
        projected, weights = (
            vectors.T @ (term.form @ vectors),
            2 * response.wavenumbers * term.weight(response.wavenumbers),
        )
        slopes += weights[:, None, None] * (mix.transpose(1, 2, 0) @ projected @ mix.swapaxes(0, 1))
    return abs(slopes).max(axis=(1, 2))


def open_mode_error(maxwell: Maxwell, wavenumbers: Array, vectors: Array, pmls: RealArray) -> RealArray:
    """The relative error in complex resonances, δk = −xᵀ δA x / xᵀ A′(k) x, that the PMLs' depth leaves.

    xᵀ k A′(k) x must be of size 1. `pmls` is the relative error of the PMLs' elements.
    """
    if not (terms := depth_slope(maxwell)):
        return np.zeros(len(wavenumbers))
    # A full reflection would move k by about its own damping, or more if the mode is trapped.
    moves = abs((vectors * apply_terms(terms, wavenumbers, vectors)).sum(axis=0))
    full = np.maximum(abs(wavenumbers.imag / wavenumbers), calibration.TRAPPED_MODE_MOVE * moves) + 1e-100
    return full * pml_error(moves / full, pmls / full)
