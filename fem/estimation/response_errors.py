"""The elements' error in a driven response, at every frequency.

The residual is linear in the solution, so the error fields of a few sample solutions span those of all the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular

from fem.estimation.estimator import FieldErrors, Indicators, indicators
from fem.estimation.extrapolation import extrapolate
from fem.estimation.grading import Grading
from fem.operators.form import side_by_side
from fem.operators.parts import product
from fem.operators.pml import along_lines, in_pml
from fem.ports.port import DiscretePort
from fem.solvers.projection import Correction, Response
from fem.solvers.subspace import leading_columns
from mesh_tools.core.arrays import Array, ComplexArray, IntArray, RealArray

SPAN_ACCURACY = 1e-2
GOALS = 4


def spanning_columns(columns: Array, accuracy: float) -> tuple[IntArray, Array]:
    """Some of the columns, and the matrix that takes any column to its coefficients on them."""
    norms = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    left, directions, samples = columns / norms, list[Array](), list[int]()
    squares = np.ones(len(norms))
    while len(samples) < min(columns.shape) and (not samples or squares.max() > accuracy**2):
        samples.append(int(squares.argmax()))
        new = left[:, samples[-1]]
        for _ in range(2 if directions else 0):
            new = new - (np.conj(directions) @ new) @ directions
        directions.append(new / max(np.linalg.norm(new), 1e-300))
        squares -= abs(directions[-1].conj() @ left) ** 2
        squares[samples] = 0
    orthonormal, upper = qr(left[:, samples], mode="economic")
    return np.array(samples), solve_triangular(upper, orthonormal.conj().T) / norms[samples, None]


@dataclass(frozen=True, eq=False)
class ResponseErrors:
    """A `response` that is corrected for the elements' error, and what that may leave.

    changes (2, frequencies, driven, driven): what the magnetic and the electric part of the correction did to S.
    uncertainties (frequencies, driven): what is left in S, which no entry of a row exceeds.
    PMLs: the share of the error's energy that lies in PMLs, over the uncertainty.
    goals: the frequencies of the few most telling solutions, whose `indicators` add up to 1.
    """

    response: Response
    changes: ComplexArray
    uncertainties: RealArray
    pmls: float
    goals: IntArray
    indicators: Indicators


def _features(estimator: FieldErrors, response: Response) -> tuple[RealArray, list[RealArray]]:
    """Weights (frequencies, terms), and matrices whose products with coefficients determine a solution's residual."""
    k, (curl, value) = response.wavenumbers, response.basis.energy_roots
    weights = [1 + 0 * k, k, k**2 / k.max()]
    if conductivity := estimator.maxwell.conductivity.max():
        weights.append(np.sqrt(k * conductivity))
    return np.column_stack(weights), [curl, *[value] * (len(weights) - 1)]


def response_errors(
    estimator: FieldErrors,
    grading: Grading,
    response: Response,
    ports: Sequence[DiscretePort],
) -> ResponseErrors:
    scales = np.hstack([1 - port.correction.admittance / 2 for port in ports])  # on their columns of B
    count, _, driven = response.coefficients.shape
    wavenumbers, (weights, roots) = np.repeat(response.wavenumbers, driven), _features(estimator, response)
    in_s = np.sqrt(2 * wavenumbers)  # so that energies are errors in S
    coefficients, currents = side_by_side(response.coefficients) * in_s, side_by_side(response.currents) * in_s
    features = [w.repeat(driven) * product(root, coefficients) for w, root in zip(weights.T, roots, strict=True)]
    samples, inverse = spanning_columns(np.vstack(features), SPAN_ACCURACY)
    tests = np.array([part @ root for part, root in zip(np.split(inverse, len(roots), axis=1), roots, strict=True)])

    def mixes(columns: ComplexArray) -> ComplexArray:
        """The columns' coefficients on the samples."""
        return (tests @ columns * weights.T.repeat(driven, axis=1)[:, None]).sum(axis=0)

    fields = response.basis.expand(coefficients[:, samples])
    residuals = [-part for part in estimator.residuals(wavenumbers[samples], fields)]
    by_port = np.split(currents[:, samples], np.cumsum([port.gamma.shape[1] for port in ports])[:-1])
    for norm, total in zip(estimator.norms, residuals, strict=True):
        for port, share in zip(ports, by_port, strict=True):
            rows, loads = port.next_loads(norm.numbering, norm.gradients)
            total[rows] += product(loads, np.einsum("cnm,mc->nc", port.excitation.mix[samples // driven], share))
    errors = estimator.errors(residuals, wavenumbers[samples])

    def most_telling(gram: Array, mix: ComplexArray) -> tuple[IntArray, RealArray]:
        squares, directions = np.linalg.eigh(gram)
        roots = (directions * np.sqrt(abs(squares))).conj().T @ mix
        return leading_columns(roots, min(GOALS, len(samples))), (abs(roots) ** 2).sum(axis=0)

    def by_cell(goals: IntArray, columns: ComplexArray, mix: ComplexArray) -> tuple[list[RealArray], list[RealArray]]:
        energies = estimator.energies([part @ mix[:, goals] for part in errors])
        return energies, estimator.gains(response.basis.expand(columns[:, goals]), wavenumbers[goals])

    mix = mixes(coefficients)
    goals = most_telling(errors[0].conj().T @ residuals[0], mix)[0]
    factors = extrapolate(estimator, grading, *by_cell(goals, coefficients, mix), wavenumbers[goals[0]])
    parts = zip(estimator.norms, errors, factors.corrections, factors.uncertainties, strict=True)
    hidden = list(zip(factors.hidden, (fields, fields * wavenumbers[samples]), strict=True))
    seen = [norm.form.grams(*rest) for norm, *rest in parts]
    unseen = [each.form.grams(part, each.corrections, each.uncertainties) for each, part in hidden]
    (magnetic, electric), sizes = (
        [one[kind] + other[kind] for one, other in zip(seen, unseen, strict=True)] for kind in (0, 1)
    )
    response = response.corrected(Correction(weights, tests, magnetic - electric, scales))

    mix = mixes(coefficients := side_by_side(response.coefficients) * in_s)
    goals, uncertainties = most_telling(sizes[0] + sizes[1], mix)
    by_frequency = mix.reshape(-1, count, driven).transpose(1, 0, 2)
    changes = 1j * np.array([by_frequency.swapaxes(1, 2) @ gram @ by_frequency for gram in (magnetic, -electric)])
    energies, gains = by_cell(goals, coefficients, mix)
    cells, gained = (
        np.einsum("pcg,pc->cg", parts, np.array(factors.uncertainties) / estimator.factors)
        for parts in (energies, gains)
    )
    whole = cells + sum(
        each.uncertainties[:, None] * each.form.cell_energies(part @ mix[:, goals]) for each, part in hidden
    )
    cells, gained = whole, gained * whole / (cells + 1e-300)  # the planner reads the orders' own decay
    absorbing = in_pml(estimator.maxwell) & (along_lines(estimator.maxwell) == 0)
    pmls = np.sum(energies, axis=0)[absorbing].sum() / (np.sum(cells) + 1e-300)
    found = indicators(cells, gained, uncertainties[goals])
    found = Indicators(found.errors / (uncertainties[goals] + 1e-300), found.decay)
    uncertainties = uncertainties + 2 * SPAN_ACCURACY * np.sqrt(
        uncertainties * uncertainties.max()
    )  # what the samples lend to the other solutions
    return ResponseErrors(response, changes, uncertainties.reshape(count, driven), pmls, goals // driven, found)
