"""The driven problem at many frequencies, from a few factorisations.

With every port mode matched, (A(k) + jk B Bᵀ) x = B a, and S = 2jk Bᵀ x − 1. The problem is projected on a small basis,
which grows by the preconditioned residuals of the frequencies whose solutions still change most.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from fem.elements.space import Space
from fem.operators.form import side_by_side
from fem.operators.maxwell import Maxwell
from fem.operators.parts import product
from fem.solvers.backend import ROUGH, Backend, Inverse, SolveError
from fem.solvers.subspace import Subspace, complex_directions, real_directions
from fem.threads import chunks, in_threads
from mesh_tools.arrays import Array, BoolArray, ComplexArray, IntArray, RealArray
from mesh_tools.errors import InputError

NEAR_DC = 3e-2  # the electrical size below which gradients get basis vectors of their own
UNSPLIT_LIMIT = 1e-4  # the least electrical size for a space without explicit gradients
STEPS_PER_FACTORISATION = 24
MOST_FACTORISATIONS = 12
TRAINING_POINTS = 33
UNKNOWNS_PER_POINT = 700  # beside a large solve, more small ones are free
KEEP_IMAGES_UP_TO = 500_000  # unknowns
LEAST_DIRECTION = 3e-2  # of the residuals: fainter ones wait for a later step
DENSE_FROM = 60  # resonances in the band
_logger = logging.getLogger("tetwave")


@dataclass(frozen=True, eq=False)
class Feed:
    """One port's columns of B: `loads` (rows, n) on the unknowns `rows`, times `mix` (frequencies, n, modes).

    The first `driven` modes are excited in turn. A feed that is not `matched` is a source alone.
    """

    rows: IntArray
    loads: Array
    mix: Array
    driven: int
    matched: bool = True


@dataclass(frozen=True, eq=False)
class Response:
    """Solutions x for each driven mode, as `coefficients` (frequencies, basis, driven) on `basis`.

    voltages: Bᵀ x (frequencies, all modes, driven).
    currents: a − jk Bᵀ x, which the ports impress.
    errors: what the projection leaves in S (frequencies).
    """

    basis: Subspace
    wavenumbers: RealArray
    coefficients: ComplexArray
    voltages: ComplexArray
    currents: ComplexArray
    errors: RealArray


def energy_roots(basis: Subspace) -> tuple[RealArray, RealArray]:
    """Matrices whose products with coefficients have the norms of the field's curl and of the field."""
    roots = []
    for matrix in basis.projected[:2]:
        squares, directions = np.linalg.eigh(matrix.real)
        roots.append((directions * np.sqrt(abs(squares))).T)
    roots[0] *= ~basis.static
    return roots[0], roots[1]


class _Kind(NamedTuple):
    """Unknowns whose stiffness goes as k to a `power`."""

    rows: BoolArray | bool
    static: bool
    power: float


def _kinds(space: Space) -> list[_Kind]:
    """Near DC these need basis vectors and residuals of their own, or the stiffest would hide the others."""
    gradients, on_wall = space.is_gradient[:, None], space.lossy[space.layout.slots.entity[space.numbering.slots], None]
    kinds = [
        _Kind(~gradients, False, 0.0),
        _Kind(gradients & ~on_wall, True, 2.0),
        _Kind(gradients & on_wall, True, 0.5),
    ]
    return [kind for kind in kinds if np.any(kind.rows)]


class Greedy:
    def __init__(self, maxwell: Maxwell, feeds: Sequence[Feed], wavenumbers: RealArray, backend: Backend) -> None:
        self.maxwell, self.feeds, self.wavenumbers, self.backend = maxwell, feeds, wavenumbers, backend
        self.basis = Subspace(maxwell.terms, keep_images=maxwell.space.size <= KEEP_IMAGES_UP_TO)
        self.weights = np.array([term.weight(wavenumbers) + 0j * wavenumbers for term in maxwell.terms])  # type: ignore[arg-type]
        counts = [feed.mix.shape[2] for feed in feeds]
        self.starts = np.cumsum(counts) - counts
        self.driven = np.concatenate([start + np.arange(f.driven) for start, f in zip(self.starts, feeds, strict=True)])
        self.matched = np.repeat([feed.matched for feed in feeds], counts)
        size = wavenumbers.min() * np.linalg.norm(np.ptp(maxwell.domain.mesh.points, axis=0))
        if size < UNSPLIT_LIMIT and not maxwell.space.split:
            raise InputError('The lowest frequency is too near DC for this solver.backend. Use "direct" or "auto".')
        self.kinds = _kinds(maxwell.space) if size < NEAR_DC and maxwell.space.split else [_Kind(True, False, 0.0)]
        # Of many resonances, most couple to the ports only through the mesh's own errors. A shift off the real axis
        # favours none of them, and only their effect on S counts.
        low, high = wavenumbers.min(), wavenumbers.max()
        self.is_dense = maxwell.mode_density * (high**3 - low**3) > DENSE_FROM and maxwell.has_mild_loss(high)
        self.damping = (high - low) / 2 * self.is_dense
        self.inverse: Inverse

    def factorise(self, wavenumber: float) -> None:
        self.__dict__.pop("inverse", None)  # frees the old factors first
        system = self.maxwell.system(wavenumber, real=self.maxwell.has_mild_loss(wavenumber))
        if self.is_dense:
            system = self.maxwell.system(wavenumber - 1j * self.damping)
        self.directions = complex_directions if system.is_complex else real_directions
        self.inverse, self.centre = self.backend.invert(system, ROUGH), wavenumber

    def solve(self, frequencies: IntArray, size: int | None = None) -> Response:
        """On the first `size` vectors of the basis, or on all."""
        projected = [self.basis.project(feed.loads, feed.rows)[:size] for feed in self.feeds]
        wavenumbers = self.wavenumbers[frequencies]
        matrices = np.array([matrix[:size, :size] for matrix in self.basis.projected], dtype=complex)
        couplings = np.concatenate([p @ f.mix[frequencies] for p, f in zip(projected, self.feeds, strict=True)], axis=2)

        def some(rows: slice) -> ComplexArray:
            ports = couplings[rows]
            system = np.tensordot(self.weights[:, frequencies[rows]].T, matrices, 1)
            system += 1j * wavenumbers[rows, None, None] * (ports * self.matched) @ ports.swapaxes(1, 2)
            scale = 1 / np.sqrt(abs(self.weights[:, frequencies[rows]].T) @ abs(matrices.diagonal(axis1=1, axis2=2)))
            system *= scale[:, :, None] * scale[:, None]
            return scale[:, :, None] * np.linalg.solve(system, scale[:, :, None] * ports[:, :, self.driven])

        coefficients = np.concatenate(in_threads(some, chunks(len(frequencies), self.basis.size**2, 60_000)))
        voltages = couplings.swapaxes(1, 2) @ coefficients
        currents = (
            np.eye(len(self.matched))[:, self.driven]
            - 1j * wavenumbers[:, None, None] * self.matched[:, None] * voltages
        )
        return Response(self.basis, wavenumbers, coefficients, voltages, currents, np.zeros(len(frequencies)))

    def impressed(self, frequencies: IntArray, currents: ComplexArray) -> ComplexArray:
        """B times the currents (columns, all modes), each at its own frequency."""
        total = np.zeros((self.basis.length, len(frequencies)), complex)
        for feed, part in zip(self.feeds, np.split(currents, self.starts[1:], axis=1), strict=True):
            total[feed.rows] += product(feed.loads, np.einsum("cnm,cm->nc", feed.mix[frequencies], part))
        return total

    def enrich(self, residuals: ComplexArray, wavenumbers: RealArray) -> tuple[int, float]:
        """Add the preconditioned residuals. Returns how many vectors were new, and the largest error implied."""
        residuals = np.hstack(
            [residuals * kind.rows * (self.centre / wavenumbers) ** (kind.power / 2) for kind in self.kinds]
        )
        wavenumbers = np.tile(wavenumbers, len(self.kinds))
        directions = self.directions(residuals, LEAST_DIRECTION)
        corrections, mix = self.inverse.solve(directions), product(directions.T.conj(), residuals)
        error = 2 * wavenumbers * abs(np.einsum("ic,ic->c", mix.conj(), directions.T.conj() @ corrections @ mix))
        return self.add(corrections), float(error.max())

    def add(self, vectors: Array) -> int:
        return sum(
            self.basis.add(self.basis.outside(vectors * rows, static=static), static=static)
            for rows, static, _ in self.kinds
        )

    def changes(self, old: Response, new: Response) -> tuple[RealArray, ComplexArray]:
        """How much S changed or could have (frequencies), and the fields' changes, scaled to that (·, columns)."""
        difference = new.coefficients.copy()
        difference[:, : old.coefficients.shape[1]] -= old.coefficients
        curl, value = energy_roots(self.basis)
        wavenumbers = new.wavenumbers[:, None, None]
        moved = np.concatenate([curl @ difference, wavenumbers * (value @ difference)], axis=1) * np.sqrt(
            2 * wavenumbers
        )
        energies = (abs(moved) ** 2).sum(axis=1)
        seen = 2 * wavenumbers[:, 0] * abs(new.voltages - old.voltages)[:, self.driven].max(axis=1)
        sizes = seen if self.is_dense else np.maximum(energies, seen)
        return sizes.max(axis=1), side_by_side(moved * np.sqrt(sizes / np.maximum(energies, 1e-300))[:, None])


def respond_in_band(
    maxwell: Maxwell,
    feeds: Sequence[Feed],
    wavenumbers: RealArray,
    backend: Backend,
    accuracy: float,
    most_steps: int | None = None,
) -> Response:
    """The response at every wavenumber from one basis, to an absolute `accuracy` in S.

    Among dense resonances it settles for what `most_steps` give, and says so in its errors.
    """
    greedy, rising = Greedy(maxwell, feeds, wavenumbers, backend), np.argsort(wavenumbers)
    driven, everything = len(greedy.driven), np.arange(len(wavenumbers))
    points = max(TRAINING_POINTS, maxwell.space.size // UNKNOWNS_PER_POINT)
    training = np.unique(rising[np.linspace(0, len(rising) - 1, points).round().astype(int)])
    centre = np.sqrt((wavenumbers.min() ** 2 + wavenumbers.max() ** 2) / 2)
    patience = STEPS_PER_FACTORISATION
    if maxwell.domain.stretch:  # a layer's modes reach down to DC, so one factorisation serves a ratio of frequencies
        centre, patience = np.sqrt(wavenumbers.max() * max(wavenumbers.min(), 0.1 * wavenumbers.max())), patience // 3
    greedy.factorise(centre)
    middle = np.full(driven, abs(wavenumbers - centre).argmin())
    greedy.enrich(greedy.impressed(middle, np.eye(len(greedy.matched))[greedy.driven]), wavenumbers[middle])
    if greedy.basis.size == 0:
        raise InputError(
            "No port or source couples to the field. Check that each lies between metal parts, not on one."
        )
    new = greedy.solve(training)
    errors, moved = (
        np.ones(len(training)),
        side_by_side(new.coefficients / np.linalg.norm(new.coefficients, axis=1, keepdims=True)),
    )
    for step in range(1, STEPS_PER_FACTORISATION * MOST_FACTORISATIONS):
        if step % patience == 0 and not (greedy.is_dense and most_steps):
            greedy.factorise(wavenumbers[training[errors.argmax()]] * (1 + 1e-3))
        picked, columns = np.divmod(qr(moved, mode="r", pivoting=True)[1][: driven + 2], driven)
        residuals = greedy.impressed(training[picked], new.currents[picked, :, columns])
        residuals -= greedy.basis.apply(greedy.weights[:, training[picked]], new.coefficients[picked, :, columns].T)
        old, size = new, greedy.basis.size
        added, implied = greedy.enrich(residuals, wavenumbers[training[picked]])
        errors, moved = greedy.changes(old, new := greedy.solve(training))
        _logger.debug("basis of %d: change %.1e, residual %.1e", greedy.basis.size, errors.max(), implied)
        is_last = greedy.is_dense and step == most_steps
        if (errors.max() > accuracy or (implied > 10 * accuracy and added)) and not is_last:
            continue
        if len(training) < len(wavenumbers):
            errors, moved = greedy.changes(greedy.solve(everything, size), new := greedy.solve(everything))
        if errors.max() <= accuracy or is_last:
            greedy.basis.drop_images()
            return replace(new, errors=errors)
        training = np.union1d(training, np.argsort(-errors)[:6])
        errors, moved = errors[training], moved.reshape(len(moved), -1, driven)[:, training].reshape(len(moved), -1)
        new = greedy.solve(training)
    raise SolveError('The fast sweep did not converge. Sweep a narrower band, or set sweep.method = "points".')
