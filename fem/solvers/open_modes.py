"""Resonances of an open model, by block Davidson iteration with a shifted inverse.

A PML has modes of its own. They live in it and move with its depth, while a true resonance does neither;
so the PMLs' part of the operator, and its slope against the depth, are projected on the basis too.
"""

import operator
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fem.constants import C0
from fem.formatting import format_frequency
from fem.meshing.domain import Domain
from fem.operators.maxwell import Maxwell
from fem.operators.pml import STEP, pml_terms
from fem.operators.terms import is_pencil, place_of, slopes_at, weights_at
from fem.solvers.backend import ROUGH, Backend, Inverse, each_class
from fem.solvers.eigenpairs import Eigenpairs
from fem.solvers.subspace import new_directions
from mesh_tools.core.arrays import BoolArray, ComplexArray, IntArray, RealArray
from mesh_tools.core.errors import InputError

LEAST_Q = 1.0
REACH = 3.0  # the ratio of frequencies, either way from `near`, within which modes are sought
MOST_SENSITIVITY = 0.1  # |d ln k / d ln depth| of a true resonance, however coarse the PML's elements
SPARE = 2  # modes followed beyond those asked for, so that a nearer one can overtake
CREDIBLE = 0.1  # the relative error below which a pair is taken for a mode
LEAST_ITERATIONS, ITERATIONS_PER_SHIFT, MOST_ITERATIONS = 3, 8, 48


def is_open(domain: Domain) -> bool:
    """Whether power leaves through a PML, or through a wall that is neither metal nor a pure reactance."""
    weak = (wall.admittance for wall in domain.walls.values() if not wall.is_metal)
    return domain.stretch is not None or any(admittance and admittance(1.0).imag for admittance in weak)


class _Search:
    """`projected` holds each term on the basis, then each one's part in the PMLs, then that in deeper PMLs."""

    def __init__(self, maxwell: Maxwell, backend: Backend, near: float) -> None:
        self.maxwell, self.backend, self.near, self.terms = maxwell, backend, near, maxwell.terms
        self.forms = [term.form for term in self.terms]
        if stretch := maxwell.domain.stretch:
            deeper = stretch.scaled(1 + STEP, stated=True)
            self.forms += [term.form for each in (stretch, deeper) for term in pml_terms(maxwell, each)]
        self.basis = np.zeros((maxwell.space.size, 0), complex)
        self.projected = np.zeros((len(self.forms), 0, 0), complex)
        self.inverse: Inverse
        self.followed: _Followed
        self.shift: complex = near

    def move_shift(self, shift: complex) -> None:
        self.__dict__.pop("inverse", None)  # frees the old factors first
        self.inverse, self.shift = self.backend.invert(self.maxwell.system(shift), ROUGH), shift

    def add(self, vectors: ComplexArray) -> None:
        if count := (new := new_directions(self.basis, vectors)).shape[1]:
            self.basis = np.hstack([self.basis, new])
            border = np.array([self.basis.T @ (form @ new) for form in self.forms])
            self.projected = np.block([[self.projected, border[:, :-count]], [border.swapaxes(1, 2)]])

    def restart(self, coefficients: ComplexArray) -> None:
        mix = np.linalg.qr(coefficients)[0]
        self.basis, self.projected = self.basis @ mix, mix.T @ self.projected @ mix

    def power_step(self, vectors: ComplexArray) -> ComplexArray:
        return self.inverse.solve(self.maxwell.mass @ vectors)

    def ritz_pairs(self) -> tuple[ComplexArray, ComplexArray]:
        """With k = shift (1 + t), and each weight taken as a parabola in t: exact for all but a conductor's."""
        below, here, above = weights_at(self.terms, self.shift * np.array([0.9, 1, 1.1])).T
        matrices = self.projected[: len(self.terms)]
        constant, linear, square = (
            np.tensordot(part, matrices, 1) for part in (here, (above - below) / 0.2, (above + below - 2 * here) / 0.02)
        )
        size = len(constant)
        if is_pencil(self.terms):  # linear in k² = shift² (1 + 2t + t²)
            inverses, vectors = np.linalg.eig(-np.linalg.solve(constant, square))
            return self.shift * np.sqrt(1 + 1 / (inverses + 1e-100)), vectors
        top = -np.linalg.solve(constant, np.hstack([linear, square]))
        inverses, vectors = np.linalg.eig(np.vstack([top, np.eye(size, 2 * size)]))
        return self.shift * (1 + 1 / (inverses + 1e-100)), vectors[:size]

    def energies(self, vectors: ComplexArray) -> ComplexArray:
        """(1 or 3, terms, modes)."""
        return (vectors * (self.projected @ vectors)).sum(axis=1).reshape(-1, len(self.terms), vectors.shape[1])

    def slopes(self, wavenumbers: ComplexArray, energies: ComplexArray) -> ComplexArray:
        """xᵀ k A′(k) x."""
        return (slopes_at(self.terms, wavenumbers) * energies[0]).sum(axis=0)

    def is_resonance(self, wavenumbers: ComplexArray, vectors: ComplexArray) -> BoolArray:
        damping, ratio = wavenumbers.imag / abs(wavenumbers), wavenumbers.real / self.near
        sharp = (2 * LEAST_Q * abs(wavenumbers.imag) < wavenumbers.real) & (ratio > 1 / REACH) & (ratio < REACH)
        sharp &= damping > -CREDIBLE / 5  # a passive model has no growing modes
        energies = self.energies(vectors)
        if len(energies) == 1:
            return sharp
        moved = (weights_at(self.terms, wavenumbers) * (energies[2] - energies[1])).sum(axis=0) / STEP
        sensitivity = abs(moved / self.slopes(wavenumbers, energies))
        # A guide's PML has sharp modes above each cutoff, which move by no more than their damping.
        whole, in_pml, _ = abs(energies[:, place_of(self.terms, "mass")])
        lives_there = (in_pml > 0.5 * whole) & (sensitivity > 0.3 * abs(damping))
        return sharp & (sensitivity < MOST_SENSITIVITY) & ~lives_there

    def corrected(
        self, wavenumbers: ComplexArray, vectors: ComplexArray
    ) -> tuple[ComplexArray, ComplexArray, RealArray]:
        """The roots of xᵀ A(k) x, the preconditioned residuals, and the relative error in k that each predicts."""
        energies, fields = self.energies(vectors), self.basis @ vectors
        for _ in range(2):
            slopes = self.slopes(wavenumbers, energies)
            wavenumbers = wavenumbers * (1 - (weights_at(self.terms, wavenumbers) * energies[0]).sum(axis=0) / slopes)
        rows = weights_at(self.terms, wavenumbers)
        residuals = sum((row * (term.form @ fields) for term, row in zip(self.terms, rows, strict=True)), np.zeros(1))
        corrections = self.inverse.solve(residuals)
        # The products' phases would cancel by chance, so take the size of each.
        return wavenumbers, corrections, abs(residuals * corrections).sum(axis=0) / abs(slopes)

    def begin(self, count: int, spare: int) -> None:
        self.move_shift(self.near * (1 - 1e-3j))  # off the axis, on which a trapped mode may lie
        if assembler := self.maxwell.mass.assembler:
            for form in self.forms:
                form.matrix(assembler)
        space, block = self.maxwell.space, count + spare + 1
        noise = np.random.default_rng(0).standard_normal((space.size, block)) * 0.1 ** space.levels[:, None]
        vectors = self.power_step(noise + 0j)
        for _ in range(3):
            # The static fields all have the eigenvalue −1 / shift² of a power step, which this sum removes.
            vectors = new_directions(self.basis[:, :0], self.power_step(vectors) + vectors / self.shift**2)
            self.add(vectors)
        self.follow(count, spare)

    def follow(self, count: int, spare: int) -> None:
        """The nearest resonances, then the nearest other pairs, which may yet turn into some."""
        values, vectors = self.ritz_pairs()
        order, resonant = np.argsort(abs(values - self.near), kind="stable"), self.is_resonance(values, vectors)
        found = order[resonant[order]][: count + spare]
        chosen = np.concatenate([found, order[~resonant[order]][: count + spare + 1 - len(found)]])
        kept = vectors[:, np.union1d(chosen, order[: 5 * len(chosen)])]
        corrected = self.corrected(values[chosen], vectors[:, chosen])
        self.followed = _Followed(*corrected, vectors[:, chosen], resonant[chosen], kept)

    def advance(self, goals: RealArray, count: int, spare: int, *, moves_shift: bool) -> None:
        pairs = self.followed
        if self.basis.shape[1] > max(12 * len(goals), 100):
            self.restart(pairs.kept)
        self.add(pairs.corrections[:, pairs.errors > np.minimum(goals, 1e-6)])
        unsettled = np.flatnonzero(pairs.resonant & (pairs.errors > np.minimum(goals, 1e-4)))
        if moves_shift and len(unsettled):
            self.move_shift(pairs.wavenumbers[unsettled[pairs.errors[unsettled].argmin()]] * (1 - 2e-2j))
        self.follow(count, spare)


class _Followed(NamedTuple):
    """Some Ritz pairs, with their preconditioned residuals. `kept` are the coefficients that a restart would keep."""

    wavenumbers: ComplexArray
    corrections: ComplexArray
    errors: RealArray
    coefficients: ComplexArray
    resonant: BoolArray
    kept: ComplexArray

    @property
    def credible(self) -> BoolArray:
        """A projection also has pairs that approximate nothing. They come and go, and their residuals stay large."""
        return self.resonant & (self.errors < CREDIBLE)


def _wanted(followed: Sequence[_Followed], count: int, near: float) -> tuple[list[IntArray], float]:
    """Each class's part of the nearest credible modes, and the distance of the farthest of them."""
    distances = [np.where(each.credible, abs(each.wavenumbers - near) / near, np.inf) for each in followed]
    joined, firsts = np.concatenate(distances), np.cumsum([0, *map(len, distances)])
    nearest = np.argsort(joined, kind="stable")[: min(count, np.isfinite(joined).sum())]
    parts = [nearest[(low <= nearest) & (nearest < high)] - low for low, high in pairwise(firsts)]
    return parts, joined[nearest].max(initial=0)


def _goals(pairs: _Followed, wanted: IntArray, reach: float, near: float, accuracy: float) -> RealArray:
    rivals = pairs.credible & (abs(pairs.wavenumbers - near) / near - 10 * pairs.errors < reach)
    goals, damping = np.where(rivals, 1e-4, np.inf), abs(pairs.wavenumbers.imag / near)[wanted]
    # Q is the ratio of the two parts of k, so the imaginary part needs the accuracy too.
    goals[wanted] = np.maximum(accuracy * np.clip(10 * damping, 1e-3, 1), 1e-13)
    return goals


def open_modes(
    classes: Sequence[Maxwell], backend: Backend, count: int, *, near: float, accuracy: float
) -> list[Eigenpairs]:
    """Each symmetry class's part of the `count` resonances nearest to the wavenumber `near` in the complex plane."""
    searches, spare = [_Search(maxwell, backend, near) for maxwell in classes], SPARE if len(classes) == 1 else 1
    shares, settled = [-(-count // len(classes))] * len(classes), 0
    each_class(backend, lambda search: search.begin(shares[0], spare), searches)
    for iteration in range(1, MOST_ITERATIONS):
        wanted, reach = _wanted(followed := [search.followed for search in searches], count, near)
        goals = [_goals(pairs, own, reach, near, accuracy) for pairs, own in zip(followed, wanted, strict=True)]
        met = [pairs.errors <= own for pairs, own in zip(followed, goals, strict=True)]
        settled = max(settled, sum(int(each[own].sum()) for each, own in zip(met, wanted, strict=True)))
        is_early = sum(map(len, wanted)) < count or iteration < LEAST_ITERATIONS
        unsettled = [n for n, own in enumerate(wanted) if is_early or len(own) > shares[n] or not met[n].all()]
        if not unsettled:
            return list(map(_rising, searches, wanted))
        shares = [max(share, len(own)) for share, own in zip(shares, wanted, strict=True)]
        moves_shift = iteration % ITERATIONS_PER_SHIFT == 0
        steps = [partial(searches[n].advance, goals[n], shares[n], spare, moves_shift=moves_shift) for n in unsettled]
        each_class(backend, operator.call, steps)
    raise InputError(
        f"eigenmodes.count = {count}, but only {settled} resonances with a Q above {LEAST_Q:g} were found around "
        f"{format_frequency(near * C0 / (2 * np.pi))}. Lower the count, or move eigenmodes.near."
    )


def _rising(search: _Search, wanted: IntArray) -> Eigenpairs:
    pairs = search.followed
    chosen = wanted[np.argsort(pairs.wavenumbers[wanted].real, kind="stable")]
    vectors = search.basis @ pairs.coefficients[:, chosen]
    return Eigenpairs(pairs.wavenumbers[chosen], vectors, pairs.errors[chosen], slice(0, len(chosen)))
