"""Resonances of a closed cavity, by block Davidson iteration with a shifted inverse.

The basis is kept free of static fields, so none can appear as a mode. The lossless cavity is solved first, and the
inertia of a factorisation above its last mode proves that none is missing. Losses then make the modes complex.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from fem.errors import SolveError
from fem.operators.form import real_if_possible
from fem.operators.maxwell import Maxwell
from fem.operators.system import System
from fem.operators.terms import is_pencil, place_of, slopes_at, weights_at
from fem.solvers.backend import ROUGH, Backend, Inverse, ShiftedProblem
from fem.solvers.reactive_walls import complex_ritz_pairs, impedance_terms, real_ritz_pairs, susceptances
from fem.solvers.statics import StaticFields
from fem.solvers.subspace import Subspace, real_directions
from mesh_tools.core.arrays import Array, ComplexArray, IntArray, RealArray
from mesh_tools.core.errors import InputError

MOST_ITERATIONS = 200
WIDE_GAP = 1.05  # a ratio of eigenvalues that leaves room for a shift between them
ROUGHLY = 3e-2  # the error in an eigenvalue at which a gap can be told
NEIGHBOURLY = 100.0  # times the accuracy: about three times the tolerance
SAME_FREQUENCY = 1e-3  # modes this close share one linearisation, which keeps degenerate ones apart
TOO_DAMPED = "The modes are too heavily damped to converge. Lower the losses, or give eigenmodes.near."


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """Modes by ascending frequency: the `wanted` ones, and maybe neighbours.

    errors: the relative error in k that the iteration leaves.
    shift: a value of k² in a gap above them, where a finer mesh may start.
    """

    wavenumbers: ComplexArray
    vectors: Array
    errors: RealArray
    wanted: slice
    shift: float | None = None


def frozen_weights(maxwell: Maxwell, wavenumber: complex) -> tuple[Array, Array]:
    """Each term's weight in K and in M, if A(k) = K − k² M with the losses that `wavenumber` gives."""
    weights = np.array([term.weight(wavenumber) for term in maxwell.terms], dtype=complex)
    in_mass = np.array([term.role in ("mass", "conduction") for term in maxwell.terms])
    return weights * ~in_mass, -weights * in_mass / wavenumber**2


def _nearest(values: Array, target: float, count: int) -> IntArray:
    """The places of the `count` values of k² whose k lies nearest to that of `target`, nearest first."""
    return np.argsort(abs(np.sqrt(values + 0j).real - np.sqrt(target)), kind="stable")[:count]


def _gap(values: RealArray, count: int) -> float:
    """A shift above the first `count` values: in the first wide gap, or else the widest."""
    ratios = values[count:] / values[count - 1 : -1]
    if len(ratios) == 0:
        return values[-1] * WIDE_GAP
    below = count - 1 + int(np.minimum(ratios, WIDE_GAP).argmax())
    return min(np.sqrt(values[below] * values[below + 1]), 1.2 * values[below])


class _Davidson:
    def __init__(self, maxwell: Maxwell, backend: Backend, count: int, wavenumber: float, accuracy: float) -> None:
        self.maxwell, self.backend, self.count, self.accuracy = maxwell, backend, count, accuracy
        self.linear = susceptances(maxwell)
        self.is_reactive, self.is_capacitive = bool(self.linear.any()), bool((self.linear < 0).any())
        walls = [(-weight / wavenumber, term.form) for weight, term in zip(self.linear, maxwell.terms, strict=True)]
        self.statics = StaticFields(maxwell, backend, [wall for wall in walls if wall[0] > 0])
        if (available := maxwell.space.size - self.statics.count) < count:
            raise InputError(
                f"eigenmodes.count = {count}, but this mesh and order hold only {available} modes. "
                "Raise accuracy.order or lower mesh.size."
            )
        self.basis = Subspace(maxwell.terms, keep_images=True)
        stiffness, mass = frozen_weights(maxwell, wavenumber)
        self.stiffness, self.mass = abs(stiffness) * (self.linear == 0), mass.real
        self.random = np.random.default_rng(0)
        self.inverse: Inverse
        self.shift = 0.0

    def move_shift(self, shift: float) -> None:
        self.__dict__.pop("inverse", None)  # frees the old factors first
        weights = self.stiffness - shift * self.mass
        weights += np.sqrt(abs(shift)) * (self.linear if shift > 0 else abs(self.linear))
        terms = tuple((weight, term.form) for weight, term in zip(weights, self.maxwell.terms, strict=True) if weight)
        self.inverse = self.backend.invert(
            System(terms, True, shift < 0, self.maxwell.space, is_counted=shift > 0), ROUGH
        )
        self.shift = shift

    def _sum(self, weights: Array) -> Array:
        return np.tensordot(weights, self.basis.projected, 1)

    def _add(self, vectors: Array, *, with_statics: bool = False) -> int:
        directions = self.basis.outside(vectors)
        static = self.statics.part(directions)
        added = self.basis.add(self.basis.outside(directions - static))
        if with_statics or self.is_capacitive:  # a mode's static part then depends on its frequency
            added += self.basis.add(self.basis.outside(real_directions(static, 1e-4), static=True), static=True)
        return added

    def seed(self, count: int) -> int:
        """Add random fields, smoothed by the inverse. Low orders alone hold most of a mode."""
        noise = self.random.standard_normal((self.basis.length, count)) * 0.1 ** self.maxwell.space.levels[:, None]
        return self._add(self.inverse.solve(self.maxwell.mass @ noise).real)

    def seed_from_backend(self, target: float) -> None:
        """Add the modes that the back end's own eigensolver finds, if it has one."""
        if (starting_modes := getattr(self.backend, "starting_modes", None)) is None or self.is_reactive:
            return
        terms = tuple((weight, term.form) for weight, term in zip(self.mass, self.maxwell.terms, strict=True) if weight)
        mass = System(terms, real=True, space=self.maxwell.space)

        def step(fields: Array) -> Array:
            solved = self.inverse.solve(mass @ fields)
            return solved - self.statics.part(solved)

        available = mass.size - self.statics.count
        self._add(starting_modes(ShiftedProblem(mass, step, self.shift, target, self.count, available)))

    def _corrections(self, weights: Array, vectors: Array, scale: Array) -> tuple[Array, RealArray]:
        """Preconditioned residuals, and the relative error in k² that each predicts."""
        residuals = self.basis.apply(weights, vectors)
        residuals = residuals if np.iscomplexobj(weights) else residuals.real
        corrections = self.inverse.solve(residuals)
        return corrections, abs(np.einsum("ij,ij->j", residuals.conj(), corrections) / scale)

    def _ritz_pairs(self) -> tuple[RealArray, RealArray]:
        """k² and coefficients of the lossless cavity's modes on the basis."""
        stiffness, mass = self._sum(self.stiffness).real, self._sum(self.mass).real
        if self.is_reactive:
            return real_ritz_pairs(stiffness, self._sum(self.linear).real, mass, self.basis.static)
        return eigh(stiffness, mass)

    def restart(self, kept: RealArray, vectors: RealArray) -> RealArray:
        """Keeps only the span of some combinations. Returns the coefficients of `vectors`, which lie in it."""
        if not (static := self.basis.static[:, None]).any():
            return self.basis.restart(kept).T @ vectors
        old, self.basis = self.basis, Subspace(self.maxwell.terms, keep_images=True)
        for kind in False, True:
            self.basis.add(self.basis.outside(old.expand(kept * (static == kind)), static=kind), static=kind)
        parts = [self.basis.project(old.expand(vectors * (static == kind))) for kind in (False, True)]
        return np.where(self.basis.static[:, None], parts[1], parts[0])

    def lossless(self, target: float) -> tuple[RealArray, RealArray, RealArray]:
        """k², coefficients and errors of the modes nearest to k² = `target` and of some more, nearest first."""
        block = self.count + max(3, self.count // 3)
        # Between walls of both signs, it is not known how many gradients count as static.
        proves = target == 0 and self.backend.counts_eigenvalues and not self.linear.min() < 0 < self.linear.max()
        self.seed(block)
        errors, previous = np.ones(block), np.zeros((0, 0))
        for iteration in range(MOST_ITERATIONS):
            values, vectors = self._ritz_pairs()
            chosen = _nearest(values, target, block)
            values, vectors, errors = values[chosen], vectors[:, chosen], np.r_[errors, np.ones(block)][: len(chosen)]
            found = int((values < self.shift).sum())
            if self.is_reactive and target == 0 and 0 < 30 * values[: self.count].max(initial=0) < abs(self.shift):
                self.move_shift(-values[: self.count].max() / 4)  # a wall's own modes lie far below any guess
                errors[:], found = 1, 0
            goals = np.where(np.arange(len(values)) < self.count, self.accuracy, 1e-3)
            needed = max(self.count, found if proves else 0)
            active = errors > goals / (1 if target == 0 else 1e20)
            active |= (errors[:needed] <= goals[:needed]).all() & (np.arange(len(values)) < needed)
            weights = self.stiffness[:, None] - self.mass[:, None] * values[active]
            weights += self.linear[:, None] * np.sqrt(abs(values[active]))
            corrections, errors[active] = self._corrections(weights, vectors[:, active], values[active])
            settled = iteration >= 2 and active[:needed].all() and (errors[:needed] <= goals[:needed]).all()
            if (~self.basis.static).sum() > 8 * block:
                older = np.pad(previous, [(0, len(vectors) - len(previous)), (0, 0)])
                vectors = self.restart(np.hstack([vectors, older]), vectors)
            previous = vectors
            exhausted = not settled and self._add(corrections[:, (errors > goals)[active] | (iteration < 2)]) == 0
            settled |= exhausted and bool(active[:needed].all())
            if len(values) < self.count:
                self.seed(block)
            elif proves and (settled or (iteration >= 2 and errors[: self.count + 1].max() < ROUGHLY)):
                below = self.inverse.negative_count
                exist = found if below is None else below - self.statics.count * (self.shift > 0)
                if (found < self.count and (settled or exist < self.count)) or exist > 2 * block:
                    self.move_shift(_gap(values, self.count))
                elif exist > found and (settled or exist + 1 >= block):
                    block = max(block, exist + 3)
                    self.seed(exist - found + 1)
                    errors[:] = 1
                elif settled:
                    return values, vectors, errors
            elif settled:
                return values, vectors, errors
        raise SolveError("The eigenvalue iteration did not converge. Try another eigenmodes.near or solver.backend.")

    def _linearised(self, wavenumber: complex) -> tuple[ComplexArray, ComplexArray]:
        """Every Ritz pair, by ascending frequency, with the losses frozen and the static part eliminated."""
        static, (stiff, massive) = self.basis.static, frozen_weights(self.maxwell, wavenumber)
        if self.is_reactive or (stiff.real < 0).any():  # frozen, a capacitive wall would be a negative stiffness
            walls = stiff * impedance_terms(self.maxwell)
            stiffness, linear, mass = map(self._sum, (stiff - walls, walls / wavenumber, massive))
            wavenumbers, vectors = complex_ritz_pairs(stiffness, linear, mass, static, abs(wavenumber))
            return np.sort(wavenumbers) ** 2, vectors[:, np.argsort(wavenumbers)]
        stiffness, mass = self._sum(stiff), self._sum(massive)
        lift = np.eye(len(static), dtype=complex)[:, ~static]
        lift[static] = -np.linalg.solve(mass[np.ix_(static, static)], mass[np.ix_(static, ~static)])
        inverses, vectors = np.linalg.eig(np.linalg.solve(stiffness[np.ix_(~static, ~static)], lift.T @ mass @ lift))
        ascending = np.argsort(np.sqrt(1 / inverses).real)
        return 1 / inverses[ascending], lift @ vectors[:, ascending]

    def _rayleigh(self, wavenumbers: ComplexArray, vectors: ComplexArray) -> ComplexArray:
        """The roots of yᵀ A(k) y, by Newton's method."""
        energies = np.array([np.einsum("ij,ij->j", vectors, matrix @ vectors) for matrix in self.basis.projected])
        for _ in range(8):
            here, slope = (
                (at(self.maxwell.terms, wavenumbers) * energies).sum(axis=0) for at in (weights_at, slopes_at)
            )
            wavenumbers = wavenumbers * (1 - here / slope)
        return wavenumbers

    def lossy(self, wavenumbers: Array, target: float) -> tuple[ComplexArray, ComplexArray, RealArray]:
        """The complex wavenumbers, coefficients and errors of the modes that start at `wavenumbers`, ascending."""
        count, nonlinear = len(wavenumbers), not is_pencil(self.maxwell.terms)
        for _ in range(MOST_ITERATIONS):
            apart = np.flatnonzero(nonlinear & (abs(np.diff(wavenumbers)) > SAME_FREQUENCY * abs(wavenumbers[1:])))
            columns = []
            for cluster in np.split(np.arange(count), apart + 1):
                values, vectors = self._linearised(wavenumbers[cluster].mean())
                if len(values) < count:
                    raise SolveError(TOO_DAMPED)
                chosen = np.sort(_nearest(values, target, count))[cluster]
                columns.append((np.sqrt(values[chosen]), vectors[:, chosen]))
            vectors = np.hstack([part for _, part in columns])
            before, wavenumbers = wavenumbers, self._rayleigh(np.concatenate([k for k, _ in columns]), vectors)
            norms = np.einsum("ij,ij->j", vectors.conj(), self._sum(self.mass) @ vectors)
            norms -= np.einsum("ij,ij->j", vectors.conj(), self._sum(self.linear) @ vectors) / (2 * abs(wavenumbers))
            corrections, errors = self._corrections(
                weights_at(self.maxwell.terms, wavenumbers), vectors, norms * wavenumbers**2
            )
            moved = abs(wavenumbers / before - 1)
            # Q is the ratio of the two parts of k, so the imaginary part needs the accuracy too.
            goals = np.maximum(self.accuracy * np.minimum(1, 30 * abs(wavenumbers.imag / wavenumbers.real)), 1e-12)
            if (np.minimum(errors, moved) <= goals).all() and not (nonlinear and moved.max() > SAME_FREQUENCY):
                return wavenumbers, vectors, np.minimum(errors, moved)
            if self.basis.size > 300 + 40 * count:
                break
            self._add(real_directions(corrections, 1e-3), with_statics=True)
        raise SolveError(TOO_DAMPED)


def cavity_modes(
    maxwell: Maxwell, backend: Backend, count: int, *, near: float | None, shift: float, accuracy: float
) -> Eigenpairs:
    """The lowest `count` modes, or those nearest to the wavenumber `near`, to a relative `accuracy`.

    `shift` is a value of k² just above the last mode, or minus a guess of its size.
    """
    target = near**2 if near else 0.0
    solver = _Davidson(maxwell, backend, count, near or np.sqrt(abs(shift)), accuracy)
    if 0 < target < 1e-3 * abs(shift):  # so near the static fields, the inverse would magnify only them
        solver.move_shift(-abs(shift) / 4)
    else:
        solver.move_shift(target or (shift if backend.counts_eigenvalues else -abs(shift) / 4))
    if not target and solver.shift > 0 and not backend.counts_eigenvalues:  # `auto` has just turned to multigrid
        solver.move_shift(-shift / 4)
    solver.seed_from_backend(target)
    values, vectors, errors = solver.lossless(target)
    gap = _gap(np.sort(values), count)
    others = (term for term, weight in zip(maxwell.terms, solver.linear, strict=True) if term.weight(1.0) != weight)
    is_lossy = not is_pencil(others) or (solver.is_reactive and maxwell.system(1.0).is_complex)
    if is_lossy or any(term.form.is_complex for term in maxwell.terms):
        solver.restart(vectors, vectors)
        # A neighbour that the mesh cannot tell from a wanted mode shares in that mode's loss.
        close = abs(np.sqrt(values / values[:count, None]) - 1).min(axis=0) <= NEIGHBOURLY * accuracy
        followed = np.flatnonzero(close)[-1] + 1
        wavenumbers, vectors, errors = solver.lossy(np.sort(np.sqrt(values[:followed])) + 0j, target)
        first = int(_nearest(wavenumbers**2, target, count).min())
        wanted = slice(first, first + count)
    else:
        kept = np.flatnonzero((np.arange(len(values)) < count) | (errors < ROUGHLY))
        kept = kept[np.argsort(values[kept], kind="stable")]
        first = int((kept < count).argmax())
        mass = place_of(maxwell.terms, "mass")
        loss = frozen_weights(maxwell, 1.0)[1][mass] / solver.mass[mass]
        wavenumbers, vectors, errors = np.sqrt(values[kept] / loss), vectors[:, kept], errors[kept]
        wanted = slice(first, first + count)
    return Eigenpairs(wavenumbers, solver.basis.expand(real_if_possible(vectors)), errors, wanted, gap)
