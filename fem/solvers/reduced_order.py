"""The reduced-order model: the driven problem at any frequencies and under any sources, from a few factorisations.

The problem is projected on a small basis, which grows by preconditioned residuals. A sweep, a far field and every
adjoint solve share it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fem.elements.space import Space
from fem.errors import SolveError
from fem.operators.form import side_by_side
from fem.operators.maxwell import Maxwell
from fem.operators.parts import product
from fem.operators.sources import Source
from fem.operators.terms import is_pencil, place_of, slopes_at, weights_at
from fem.ports.excitation import Excitation
from fem.solvers.backend import ROUGH, Backend, Inverse
from fem.solvers.projection import Band, ProjectedSystem, Response
from fem.solvers.subspace import Subspace, complex_directions, new_directions, real_directions
from mesh_tools.core.arrays import Array, BoolArray, ComplexArray, IntArray, RealArray
from mesh_tools.core.errors import InputError

NEAR_DC = 3e-2  # the electrical size below which gradients get basis vectors of their own
UNSPLIT_LIMIT = 1e-4  # the least electrical size for a space without explicit gradients
STEPS_PER_FACTORISATION = 24
MOST_FACTORISATIONS = 12
DAMPING = 0.2  # of a complex shift
LEAST_DIRECTION = 3e-2  # of the residuals: fainter ones wait for a later step
DENSE_FROM = 60  # resonances in the band


class Solved(NamedTuple):
    """Solutions (unknowns, columns), their voltages Bᵀ x (all modes, columns), and their residuals."""

    fields: ComplexArray
    voltages: ComplexArray
    residuals: ComplexArray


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
        self.weights = weights_at(maxwell.terms, wavenumbers)
        counts = np.array([excitation.mix.shape[2] for excitation in excitations], dtype=int)
        self.starts = np.cumsum(counts) - counts
        driven = [start + np.arange(each.driven) for start, each in zip(self.starts, excitations, strict=True)]
        self.driven = np.concatenate([np.zeros(0, dtype=int), *driven])
        self.matched = np.hstack([np.zeros((len(wavenumbers), 0)), *(each.terminations for each in excitations)])
        size = wavenumbers.min() * np.linalg.norm(np.ptp(maxwell.domain.mesh.points, axis=0))
        if size < UNSPLIT_LIMIT and not maxwell.space.tree_cotree:
            raise InputError('The lowest frequency is too near DC for this solver.backend. Use "direct" or "auto".')
        self.kinds = (
            _kinds(maxwell.space) if size < NEAR_DC and maxwell.space.tree_cotree else [_Kind(True, False, 0.0)]
        )
        # Of many resonances, most couple to the ports only through the mesh's own errors. A shift off the real axis
        # favours none of them, and only their effect on S counts.
        low, high = wavenumbers.min(), wavenumbers.max()
        self.is_dense = maxwell.mode_density * (high**3 - low**3) > DENSE_FROM and maxwell.has_mild_loss(high)
        self.damping = (high - low) / 2 * self.is_dense
        terms = maxwell.terms
        self._pencil = (place_of(terms, "stiffness"), place_of(terms, "mass")) if is_pencil(terms) else None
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
        return ProjectedSystem(self.wavenumbers, *terms, self.matched, self.driven, len(self.kinds) > 1, self._pencil)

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
        for excitation, start in zip(self.excitations, self.starts, strict=True):
            part = currents[:, start : start + excitation.mix.shape[2]]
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
        slopes = slopes_at(self.maxwell.terms, np.array([self.shift]))[:, 0]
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

    def respond_to(self, source: Source, frequency: int, accuracy: float) -> Solved:
        """The solutions at one of the frequencies, to about this relative accuracy. The basis keeps what it learns,
        so further sources and nearby frequencies take fewer solves."""
        wavenumber, count, modes = self.wavenumbers[frequency], source.drives.shape[1], self.matched.shape[1]
        here = np.full(count, frequency)
        loads = source.on([self.maxwell.space.numbering])[0] + self.impressed(here, source.drives.T)
        if not hasattr(self, "inverse"):
            self.factorise(wavenumber)
            self.add(self.inverse.solve(self.impressed(np.full(modes, frequency), np.eye(modes) + 0j)))  # of low rank
        found = Solved(np.zeros_like(loads), np.zeros((modes, count), complex), loads)
        for step in range(1, STEPS_PER_FACTORISATION * MOST_FACTORISATIONS):
            if self.basis.size:
                coefficients, voltages = self.model().solve_for(frequency, self.basis.project(loads))
                residuals = loads - self.impressed(here, 1j * wavenumber * self.matched[frequency] * voltages.T)
                residuals -= self.basis.apply(self.weights[:, here], coefficients)
                found = Solved(self.basis.expand(coefficients), voltages, residuals)
            corrections = self.inverse.solve(found.residuals)
            sizes = abs(loads * found.fields).sum(axis=0)
            unsettled = abs(found.residuals * corrections).sum(axis=0) > accuracy**2 * sizes
            if not unsettled.any() or self.add(corrections[:, unsettled]) == 0:
                return found
            if step % STEPS_PER_FACTORISATION == 0:
                if self.centre == wavenumber:
                    break
                self.factorise(wavenumber)
        raise SolveError('The solve did not converge. Try solver.backend = "direct".')

    def add(self, vectors: Array) -> int:
        return sum(
            self.basis.add(self.basis.outside(kind.of(vectors), static=kind.static), static=kind.static)
            for kind in self.kinds
        )
