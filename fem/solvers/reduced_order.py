"""The driven problem at many frequencies, from a few factorisations.

The problem is projected on a small basis, which grows by the preconditioned residuals of the frequencies whose
solutions still change most.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from fem.elements.space import Space
from fem.operators.form import side_by_side
from fem.operators.maxwell import Maxwell, wavenumber_derivative
from fem.operators.parts import product
from fem.solvers.backend import ROUGH, Backend, Inverse, SolveError
from fem.solvers.projection import Band, Excitation, ProjectedSystem, Response
from fem.solvers.resolvent import new_directions
from fem.solvers.subspace import Subspace, complex_directions, leading_columns, real_directions
from mesh_tools.core.arrays import Array, BoolArray, ComplexArray, IntArray, RealArray
from mesh_tools.core.errors import InputError

NEAR_DC = 3e-2  # the electrical size below which gradients get basis vectors of their own
UNSPLIT_LIMIT = 1e-4  # the least electrical size for a space without explicit gradients
STEPS_PER_FACTORISATION = 24
MOST_FACTORISATIONS = 12
MOST_MOMENTS = 30
MOMENTS_UNTIL = 5.0  # times the accuracy: the last change, after which true residuals finish the basis
DAMPING = 0.2  # of a complex shift
TRAINING_POINTS = 33
UNKNOWNS_PER_POINT = 700  # beside a large solve, more small ones are free
LEAST_DIRECTION = 3e-2  # of the residuals: fainter ones wait for a later step
DENSE_FROM = 60  # resonances in the band
_logger = logging.getLogger("tetwave")


class _Kind(NamedTuple):
    """Unknowns whose stiffness goes as k to a `power`."""

    rows: BoolArray | bool
    static: bool
    power: float

    def of(self, vectors: Array) -> Array:
        return vectors if self.rows is True else vectors * self.rows


def _kinds(space: Space) -> list[_Kind]:
    """Near DC these need basis vectors and residuals of their own, or the stiffest would hide the others."""
    gradients, on_wall = (
        space.is_gradient[:, None],
        space.lossy[space.dof_map.slots.entity[space.numbering.slots], None],
    )
    kinds = [
        _Kind(~gradients, False, 0.0),
        _Kind(gradients & ~on_wall, True, 2.0),
        _Kind(gradients & on_wall, True, 0.5),
    ]
    return [kind for kind in kinds if np.any(kind.rows)]


class ReducedOrderModel:
    def __init__(
        self, maxwell: Maxwell, excitations: Sequence[Excitation], wavenumbers: RealArray, backend: Backend
    ) -> None:
        self.maxwell, self.excitations, self.wavenumbers, self.backend = maxwell, excitations, wavenumbers, backend
        self.basis = Subspace(maxwell.terms)
        self.weights = np.array([term.weights(wavenumbers) for term in maxwell.terms], dtype=complex)
        counts = [excitation.mix.shape[2] for excitation in excitations]
        self.starts = np.cumsum(counts) - counts
        self.driven = np.concatenate(
            [start + np.arange(f.driven) for start, f in zip(self.starts, excitations, strict=True)]
        )
        self.matched = np.hstack([excitation.terminations for excitation in excitations])
        size = wavenumbers.min() * np.linalg.norm(np.ptp(maxwell.domain.mesh.points, axis=0))
        if size < UNSPLIT_LIMIT and not maxwell.space.split:
            raise InputError('The lowest frequency is too near DC for this solver.backend. Use "direct" or "auto".')
        self.kinds = _kinds(maxwell.space) if size < NEAR_DC and maxwell.space.split else [_Kind(True, False, 0.0)]
        # Of many resonances, most couple to the ports only through the mesh's own errors. A shift off the real axis
        # favours none of them, and only their effect on S counts.
        low, high = wavenumbers.min(), wavenumbers.max()
        self.is_dense = maxwell.mode_density * (high**3 - low**3) > DENSE_FROM and maxwell.has_mild_loss(high)
        self.damping = (high - low) / 2 * self.is_dense
        self.shift: complex
        self.inverse: Inverse

    def factorise(self, wavenumber: float) -> None:
        self.__dict__.pop("inverse", None)  # frees the old factors first
        is_real = self.maxwell.has_mild_loss(wavenumber) and not self.is_dense
        # A system that is complex anyway converges faster from below the axis, whence the band's ends look nearer.
        damping = self.damping or min(DAMPING * wavenumber, np.ptp(self.wavenumbers) / 3)
        self.shift = wavenumber if is_real else wavenumber - 1j * damping
        system = self.maxwell.system(self.shift, real=is_real)
        self.directions = complex_directions if system.is_complex else real_directions
        self.inverse, self.centre = self.backend.invert(system, ROUGH), wavenumber

    def model(self) -> ProjectedSystem:
        loads = [self.basis.project(excitation.loads, excitation.rows) for excitation in self.excitations]
        terms = (
            self.weights.T,
            np.array(self.basis.projected),
            loads,
            [excitation.mix for excitation in self.excitations],
        )
        return ProjectedSystem(self.wavenumbers, *terms, self.matched, self.driven, len(self.kinds) > 1)

    def solve(self, frequencies: IntArray, newest: int = 0) -> tuple[Response, ComplexArray]:
        """The response, and the changes in its fields that the `newest` basis vectors made, (·, columns).

        Its errors are how much S changed or could have, and the changes are scaled to that.
        """
        model, driven, wavenumbers = self.model(), len(self.driven), self.wavenumbers[frequencies]
        coefficients, voltages = model.solve(frequencies, newest=newest)
        changes, (curl, value), k = coefficients[:, :, -driven:], self.basis.energy_roots, wavenumbers[:, None, None]
        moved = np.concatenate([product(curl, changes), k * product(value, changes)], axis=1) * np.sqrt(2 * k)
        energies, seen = (
            (abs(moved) ** 2).sum(axis=1),
            2 * k[:, 0] * abs(voltages[:, self.driven, -driven:]).max(axis=1),
        )
        sizes = seen if self.is_dense else np.maximum(energies, seen)
        coefficients, voltages = coefficients[:, :, :driven], voltages[:, :, :driven]
        currents, band = model.currents(frequencies, voltages), Band(frequencies, slice(0, self.basis.size), model)
        response = Response(self.basis, wavenumbers, coefficients, voltages, currents, sizes.max(axis=1), (band,))
        return response, side_by_side(moved * np.sqrt(sizes / np.maximum(energies, 1e-300))[:, None])

    def impressed(self, frequencies: IntArray, currents: ComplexArray) -> ComplexArray:
        """B times the currents (columns, all modes), each at its own frequency."""
        total = np.zeros((self.basis.length, len(frequencies)), complex)
        for excitation, part in zip(self.excitations, np.split(currents, self.starts[1:], axis=1), strict=True):
            total[excitation.rows] += product(
                excitation.loads, np.einsum("cnm,cm->nc", excitation.mix[frequencies], part)
            )
        return total

    def enrich(self, residuals: ComplexArray, wavenumbers: RealArray) -> tuple[int, float]:
        """Add the preconditioned residuals. Returns how many vectors were new, and the largest error implied."""
        if len(self.kinds) > 1:
            scales = [(self.centre / wavenumbers) ** (kind.power / 2) for kind in self.kinds]
            residuals = np.hstack([kind.of(residuals) * scale for kind, scale in zip(self.kinds, scales, strict=True)])
            wavenumbers = np.tile(wavenumbers, len(self.kinds))
        directions = self.directions(residuals, LEAST_DIRECTION)
        corrections, mix = self.inverse.solve(directions), product(directions.T.conj(), residuals)
        error = 2 * wavenumbers * abs(np.einsum("ic,ic->c", mix.conj(), directions.T.conj() @ corrections @ mix))
        self.latest = corrections
        return self.add(corrections), float(error.max())

    def moments(self) -> Iterator[int]:
        """Add the solutions' derivatives about the shift, by Arnoldi's process. Yields how many vectors each adds.

        One solve for each port gains an order, where a residual on a real basis takes two or three.
        """
        slopes = np.array([wavenumber_derivative(term, np.array([self.shift]))[0] for term in self.maxwell.terms])
        slopes = (slopes if np.iscomplexobj(self.shift) else slopes.real) / abs(slopes).max()
        held, vectors = np.zeros((0, 0)), self.latest
        while True:
            held = np.pad(held, [(0, self.basis.size - len(held)), (0, 0)])
            if not (new := new_directions(held, self.basis.project(vectors))).shape[1]:
                return
            held, fields = np.hstack([held, new]), self.basis.expand(new)
            parts = (slope * (t.form @ fields) for slope, t in zip(slopes, self.maxwell.terms, strict=True) if slope)
            loads = sum(parts, start=np.zeros(1))
            vectors = self.inverse.solve(loads if np.iscomplexobj(self.shift) else loads.real)
            yield self.add(vectors)

    def add(self, vectors: Array) -> int:
        return sum(
            self.basis.add(self.basis.outside(kind.of(vectors), static=kind.static), static=kind.static)
            for kind in self.kinds
        )


def respond_in_band(
    maxwell: Maxwell,
    excitations: Sequence[Excitation],
    wavenumbers: RealArray,
    backend: Backend,
    accuracy: float,
    most_steps: int | None = None,
) -> Response:
    """The response at every wavenumber from one basis, to an absolute `accuracy` in S.

    Among dense resonances it settles for what `most_steps` give, and says so in its errors.
    """
    rom, rising = ReducedOrderModel(maxwell, excitations, wavenumbers, backend), np.argsort(wavenumbers)
    driven, everything = len(rom.driven), np.arange(len(wavenumbers))
    points = max(TRAINING_POINTS, maxwell.space.size // UNKNOWNS_PER_POINT)
    training = np.unique(rising[np.linspace(0, len(rising) - 1, points).round().astype(int)])
    centre = np.sqrt((wavenumbers.min() ** 2 + wavenumbers.max() ** 2) / 2)
    patience = STEPS_PER_FACTORISATION
    if maxwell.domain.stretch:  # a PML's modes reach down to DC, so one factorisation serves a ratio of frequencies
        patience //= 3
    rom.factorise(centre)
    middle = np.full(driven, abs(wavenumbers - centre).argmin())
    rom.enrich(rom.impressed(middle, np.eye(rom.matched.shape[1])[rom.driven]), wavenumbers[middle])
    if rom.basis.size == 0:
        raise InputError(
            "No port or source couples to the field. Check that each lies between metal parts, not on one."
        )
    new, moved = rom.solve(training)
    # Among undamped resonances one step may change little by chance, so two must agree.
    is_real = not np.iscomplexobj(rom.shift)
    for added in islice(rom.moments(), 0 if rom.is_dense or len(training) == 1 else MOST_MOMENTS):
        before = new.errors.max() * is_real
        new, moved = rom.solve(training, added) if added else (new, moved)
        _logger.debug("basis of %d: change %.1e", rom.basis.size, new.errors.max())
        if not added or max(new.errors.max(), before / 100) < MOMENTS_UNTIL * accuracy:
            break
    for step in range(1, STEPS_PER_FACTORISATION * MOST_FACTORISATIONS):
        if step % patience == 0 and not (rom.is_dense and most_steps):
            rom.factorise(wavenumbers[training[new.errors.argmax()]] * (1 + 1e-3))
        picked, columns = np.divmod(leading_columns(moved, driven + 1 + is_real), driven)
        residuals = rom.impressed(training[picked], new.currents[picked, :, columns])
        residuals -= rom.basis.apply(rom.weights[:, training[picked]], new.coefficients[picked, :, columns].T)
        added, implied = rom.enrich(residuals, wavenumbers[training[picked]])

        def changes(frequencies: IntArray, added: int = added) -> tuple[Response, ComplexArray]:
            response, moved = rom.solve(frequencies, added)
            return (response, moved) if added else (replace(response, errors=0 * response.errors), moved)

        new, moved = changes(training)
        _logger.debug("basis of %d: change %.1e, residual %.1e", rom.basis.size, new.errors.max(), implied)
        is_last = rom.is_dense and step == most_steps
        if (new.errors.max() > accuracy or (implied > 10 * accuracy and added)) and not is_last:
            continue
        if len(training) < len(wavenumbers):
            new = changes(everything)[0]
        if new.errors.max() <= accuracy or is_last:
            return new
        training = np.union1d(training, np.argsort(-new.errors)[:6])
        new, moved = changes(training)
    raise SolveError('The fast sweep did not converge. Sweep a narrower band, or set sweep.method = "points".')
