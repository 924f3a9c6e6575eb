"""The elements' error in a driven response, at every frequency.

The residual is linear in the solution, so the error fields of a few sample solutions span those of all the others.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular

from fem.adaptivity.estimator import ErrorNorm, FieldErrors
from fem.operators.form import side_by_side
from fem.operators.maxwell import apply_terms
from fem.operators.parts import product
from fem.solvers.reduced import Feed, Response, energy_roots
from mesh_tools.arrays import Array, ComplexArray, IntArray, RealArray

SPAN_ACCURACY = 1e-2
GOALS = 6

NextLoads = Callable[[ErrorNorm], tuple[IntArray, Array]]


@dataclass(frozen=True, eq=False)
class ResponseErrors:
    """signed (frequencies, driven, driven): the predicted change of S, were the elements exact.

    total (frequencies, driven): the error's energy in the same measure, which no entry's change exceeds.
    goals: the frequencies of the few most telling solutions; `cells` and `gains` (cells, goals) hold their shares.
    """

    signed: ComplexArray
    total: RealArray
    goals: IntArray
    cells: RealArray
    gains: RealArray


def spanning_columns(columns: Array, accuracy: float) -> tuple[IntArray, Array]:
    """Some of the columns, and the coefficients that give all from them."""
    norms = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    upper, pivots = qr(columns / norms, mode="r", pivoting=True)
    rank = max(1, int((abs(upper.diagonal()) > accuracy).sum()))
    coefficients = solve_triangular(upper[:rank, :rank], upper[:rank])[:, np.argsort(pivots)]
    return pivots[:rank], coefficients * norms / norms[pivots[:rank], None]


def response_errors(
    estimator: FieldErrors, response: Response, feeds: Sequence[Feed], next_loads: Sequence[NextLoads]
) -> ResponseErrors:
    count, _, driven = response.coefficients.shape
    wavenumbers = np.repeat(response.wavenumbers, driven)
    coefficients = side_by_side(response.coefficients) * np.sqrt(2 * wavenumbers)  # so that energies are errors in S
    currents = side_by_side(response.currents) * np.sqrt(2 * wavenumbers)
    curl, value = (product(root, coefficients) for root in energy_roots(response.basis))
    features = np.vstack([curl, wavenumbers * value, wavenumbers**2 / wavenumbers.max() * value])
    if conductivity := estimator.maxwell.conductivity.max():
        features = np.vstack([features, np.sqrt(wavenumbers * conductivity) * value])
    samples, mix = spanning_columns(features, SPAN_ACCURACY)

    fields, residuals = response.basis.expand(coefficients[:, samples]), []
    shares = np.split(currents[:, samples], np.cumsum([feed.mix.shape[2] for feed in feeds])[:-1])
    for norm in estimator.norms:
        residuals.append(-apply_terms(estimator.maxwell.tested_by(norm.numbering), wavenumbers[samples], fields))
        for feed, loads_on, share in zip(feeds, next_loads, shares, strict=True):
            rows, loads = loads_on(norm)
            residuals[-1][rows] += product(loads, np.einsum("cnm,mc->nc", feed.mix[samples // driven], share))
    errors = estimator.errors(residuals, wavenumbers[samples])

    (magnetic, magnetic_size), (electric, electric_size) = (
        norm.grams(part) for norm, part in zip(estimator.norms, errors, strict=True)
    )
    by_frequency = mix.reshape(-1, count, driven).transpose(1, 0, 2)
    signed = 1j * by_frequency.swapaxes(1, 2) @ (magnetic - electric) @ by_frequency
    squares, directions = np.linalg.eigh(magnetic_size + electric_size)
    roots = (directions * np.sqrt(abs(squares))).conj().T @ mix
    goals = qr(roots, mode="r", pivoting=True)[1][: min(GOALS, len(samples))]
    cells = np.sum(estimator.energies([part @ mix[:, goals] for part in errors]), axis=0)
    gains = estimator.last_gains(response.basis.expand(coefficients[:, goals]), wavenumbers[goals])
    total = (abs(roots) ** 2).sum(axis=0).reshape(count, driven)
    return ResponseErrors(signed, total, goals // driven, cells, gains)
