"""A cross-section's modes at any frequencies: normalised, in a fixed order, and with fixed signs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem.constants import C0, ETA0
from fem.operators.parts import product
from fem.ports.cross_section import QUASI_STATIC, CrossSection
from fem.ports.guide_basis import GuideSolver
from fem.threads import chunks, in_threads
from mesh_tools.core.arrays import Array, BoolArray, ComplexArray, IntArray, RealArray
from mesh_tools.core.errors import InputError

SOFTEST_WALL = 1e-4  # of `CrossSection.wall_stiffness`, near DC: below it, a wall no longer guides a line's current
ROUNDING = 2e-14  # in γ² times the width squared; measured on layered plates
FAINTEST = 1e-5  # |γ| times the width, below which that leaves too little of γ²
MOST_MODES = 160
NEIGHBOURS = 3  # further modes, which may be degenerate with the last wanted one


@dataclass(frozen=True, eq=False)
class Modes:
    """γ (frequencies, modes), and coefficients (frequencies, ·, modes) with ∫ e × h · n = 1, in units where η₀ = 1.

    e is on the transverse basis, u on the scalar one, and `currents` gives n × h as T times `Guide.current_basis`.
    The shapes were found with the fillings' `weights`, at `wavenumbers` that `CrossSection.raised` gave.
    """

    wavenumbers: RealArray
    weights: Array
    gamma: ComplexArray
    e: ComplexArray
    u: ComplexArray
    currents: ComplexArray

    def mixed(self, mix: Array) -> "Modes":
        """Combined by (frequencies, modes, modes), which mixes only modes with one γ."""
        return replace(self, e=self.e @ mix, u=self.u @ mix, currents=self.currents @ mix)

    def at(self, frequencies: Array) -> "Modes":
        parts = (self.wavenumbers, self.weights, self.gamma, self.e, self.u, self.currents)
        return Modes(*(part[frequencies] for part in parts))


def _refuse_soft_walls(section: CrossSection, lowest: float) -> None:
    trials = lowest * 1.1 ** np.arange(400)
    soft = (section.wall_stiffness(trials) < SOFTEST_WALL) & (section.raised(trials) > trials)
    if soft[0]:
        raise InputError(
            f"{section.key} touches a lossy wall, whose resistance swamps its modes below "
            f"{1.05 * trials[soft.argmin()] * C0 / (2 * np.pi):.2g} Hz. Start above that, or make the wall pec."
        )


class Guide:
    """The `wanted` modes of a cross-section, and, unless `extra` is 0, all others that propagate and `extra` more.

    An open one has a mode for each signal conductor. Its others belong to the PMLs.
    """

    def __init__(self, section: CrossSection, wavenumbers: RealArray, wanted: int, extra: int, accuracy: float):
        if section.space.size < wanted:
            raise InputError(
                f"{section.key}: its mesh holds only {section.space.size} modes, and {wanted} are asked for. "
                "Raise accuracy.order or lower mesh.size."
            )
        if section.is_open and wanted > section.signal_conductors:
            raise InputError(
                f"{section.key} is on an open line, which has one mode for each signal conductor: "
                f"{section.signal_conductors} here, and {wanted} are asked for. Lower modes, or shield the line."
            )
        _refuse_soft_walls(section, wavenumbers.min())
        self.section, self.wanted = section, wanted
        self.solver = GuideSolver(section, wavenumbers)
        weyl = wavenumbers.max() ** 2 * (section.areas @ section.index_squares) / (2 * np.pi)
        count = max(wanted, int(weyl) + self.solver.harmonics.shape[1]) + extra if extra else wanted + NEIGHBOURS
        if section.is_open:
            count, extra = section.signal_conductors, 0
        while True:
            if count > MOST_MODES + wanted:
                raise InputError(
                    f"{section.key} is too many wavelengths across: it needs over {MOST_MODES} modes. "
                    "Make the face smaller, or lower the highest frequency."
                )
            self.count = min(count, section.space.size)
            self.basis = self.solver.basis(self.count, wanted if extra or section.is_open else self.count, accuracy)
            self.last_square = self.basis.eigenpairs(np.array([self.solver.highest]), self.count)[0][0, -1].real
            if self.last_square > 0 or self.count == section.space.size or extra == 0:
                break
            count = int(1.5 * count)

    @cached_property
    def current_basis(self) -> Array:
        """Fields that give w from e and the weighted u, such that Gᵀ T w = Z u holds exactly.

        Otherwise the basis' small error would act as a capacitor in series, and open the port near DC.
        """
        basis, solver = self.basis, self.solver
        sources = np.hstack([matrix @ basis.scalars for matrix in self.section.axial])
        solenoidal = solver.divergence_free(basis.transverse[:, basis.gradients :])
        return np.hstack([solenoidal, self.section.gradient @ solver.solve_laplace(sources)])

    @cached_property
    def pairing(self) -> Array:
        """∫ e × h · n between the transverse and the current basis."""
        return self.basis.transverse.T @ (self.section.turned_mass @ self.current_basis)

    def _solve(self, wavenumbers: RealArray) -> Modes:
        squares, e, divergence = self.basis.eigenpairs(wavenumbers, self.count)
        weights, wavenumbers = self.section.weights(wavenumbers), self.section.raised(wavenumbers)
        squares = np.where(abs(squares.imag) < 1e-11 * abs(squares), squares.real + 0j, squares)
        squares[squares == 0] = 1e-16 / self.section.diameter**2
        gamma = np.sqrt(squares)
        gamma[gamma.real + gamma.imag < -abs(gamma) / 2] *= -1  # rounding may have put a forward wave below the cut
        u = divergence / squares[:, None]
        weighted = [weight[:, None, None] * u for weight in weights.T]
        currents = np.concatenate([e[:, self.basis.gradients :], *weighted], axis=1)
        currents *= (gamma / (1j * wavenumbers[:, None]))[:, None]
        modes = Modes(wavenumbers, weights, gamma, e, u, currents)
        products = e.swapaxes(1, 2) @ self.pairing @ currents
        equal = abs(squares[:, :, None] - squares[:, None]) < 1e-7 * abs(squares[:, None])
        mix = np.zeros_like(products) + np.eye(self.count)
        for mode in range(self.count):
            if equal[:, :mode, mode].any():
                overlaps = (mix[:, :, :mode] * products[:, :, mode, None]).sum(axis=1) * equal[:, :mode, mode]
                mix[:, :, mode] -= (mix[:, :, :mode] * overlaps[:, None]).sum(axis=2)
            column = mix[:, :, mode : mode + 1]
            column /= np.sqrt(column.swapaxes(1, 2) @ products @ column)
        return modes.mixed(mix)

    def modes(self, wavenumbers: RealArray) -> Modes:
        """By ascending Re γ², with arbitrary signs."""
        section = self.section
        alike = section.raised(wavenumbers) if len(section.fillings) == 1 else wavenumbers
        distinct, places = np.unique(alike, return_inverse=True)
        parts = in_threads(lambda rows: self._solve(distinct[rows]), chunks(len(distinct), 1, 32))
        modes = Modes(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True))).at(places)
        faint = (abs(modes.gamma) * section.diameter < FAINTEST).any(axis=1) & (modes.wavenumbers > wavenumbers)
        if faint.any():
            raise InputError(
                f"{section.key} holds a conducting medium, beside which a mode is lost in rounding at "
                f"{wavenumbers[faint].max() * C0 / (2 * np.pi):.2g} Hz. Start well above that, or use a lumped port."
            )
        return modes

    def rounding(self, modes: Modes) -> RealArray:
        """(frequencies, modes): the relative error that it leaves in γ and in the impedance."""
        return ROUNDING / abs(modes.gamma * self.section.diameter) ** 2

    def is_quasi_tem(self, modes: Modes) -> BoolArray:
        """Meaningful below the quasi-static limit."""
        return abs(modes.gamma) * self.section.diameter < 4 * QUASI_STATIC

    def _is_magnetic(self, modes: Modes) -> BoolArray:
        """Whether a mode is TE, or nearly: its curl then accounts for its cutoff."""
        curls = np.einsum("fim,fim->fm", modes.e.conj(), self.basis.curl_curl @ modes.e).real
        cutoffs = modes.gamma**2 + (self.section.index_squares.mean() * modes.wavenumbers**2)[:, None]
        return curls > 0.5 * (abs(modes.e) ** 2).sum(axis=1) * (abs(cutoffs) + 0.1 / self.section.diameter**2)

    def down_to(self, modes: Modes, wavenumbers: RealArray) -> tuple[ComplexArray, ComplexArray]:
        """γ and the currents at the wavenumbers themselves, which may lie below the quasi-static limit."""
        ratio = (wavenumbers / modes.wavenumbers)[:, None]
        if (ratio == 1).all():
            return modes.gamma, modes.currents
        tem, magnetic = self.is_quasi_tem(modes), self._is_magnetic(modes)
        # Far below its cutoff a TE mode is a short. Capping that keeps its shape's error from shorting the line too.
        shorts = np.where(np.arange(self.count) < self.wanted, 1 / ratio, np.minimum(1 / ratio, 100))
        currents = modes.currents * np.sqrt(np.where(tem, 1, np.where(magnetic, shorts, ratio)))[:, None]
        section, first = self.section, self.basis.transverse.shape[1] - self.basis.gradients
        media = sum(not filling.is_wall for filling in section.fillings)
        currents[:, first : first + media * self.basis.scalars.shape[1]] *= np.where(tem, ratio**2, 1)[:, None]
        medium = modes.weights @ [f.transverse.coefficient[0, 0, 0] * section.is_uniform for f in section.fillings]
        cut_off = np.sqrt(1 + medium[:, None] / section.reluctivity[0, 0, 0] * (1 - ratio**2) / modes.gamma**2)
        return modes.gamma * np.where(tem, ratio, cut_off), currents

    def impedances(self, modes: Modes) -> ComplexArray:
        """Power–current impedances in Ω: 1 / Σ I² over the signal conductors; NaN for higher modes."""
        around, through = self.section.signal_tests
        tests = [around @ self.current_basis[:, : len(modes.e[0]) - self.basis.gradients]]
        rest = np.split(around @ self.current_basis[:, tests[0].shape[1] :], len(through), axis=1)
        tests += [part - axial @ self.basis.scalars for part, axial in zip(rest, through, strict=True)]
        squares = ((np.hstack(tests) @ modes.currents) ** 2).sum(axis=1)
        admittances = 1 / (abs(modes.e) ** 2).sum(axis=1)
        is_line = (np.arange(self.count) < len(around)) & (abs(squares) > 1e-3 * admittances)
        return np.divide(ETA0, squares, out=np.full(squares.shape, np.nan + 0j), where=is_line)

    def settled(self, modes: Modes, spreads: RealArray) -> tuple[Modes, IntArray]:
        """With the wanted modes' order, polarisation and sign fixed by the cross-section's shape alone; and the field
        of `moment_tests` (frequencies, modes) that fixed each.

        Modes whose γ² agree within `spreads` are degenerate: TE comes before TM, and each takes as much as it can of
        the simplest polynomial field that it overlaps.
        """
        moments = product(self.section.moment_tests.T @ self.basis.transverse, modes.e)
        squares, magnetic = modes.gamma**2, self._is_magnetic(modes)
        joined = abs(np.diff(squares, axis=1)) <= spreads[:, 1:] + spreads[:, :-1]
        clusters = np.pad(np.cumsum(~joined, axis=1), [(1, 0) if axis else (0, 0) for axis in range(2)])
        kinds = 2 * clusters + ~(magnetic | (not self.section.is_uniform))
        kinds[clusters > clusters[:, self.wanted - 1, None]] = 2 * self.count
        mix, gamma = np.zeros((len(squares), self.count, self.count), complex), modes.gamma.copy()
        fixing = np.zeros(gamma.shape, dtype=int)
        patterns, pattern_of = np.unique(kinds, axis=0, return_inverse=True)
        for number, pattern in enumerate(patterns):
            rows, order = np.flatnonzero(pattern_of.ravel() == number), np.argsort(pattern, kind="stable")
            gamma[rows] = modes.gamma[rows][:, order]
            for kind in np.unique(pattern):
                sources, targets = np.flatnonzero(pattern == kind), np.flatnonzero(pattern[order] == kind)
                block = np.eye(len(sources))
                if kind < 2 * self.count:
                    block, fixing[np.ix_(rows, targets)] = _aligned(moments[rows][:, :, sources])
                mix[np.ix_(rows, sources, targets)] = block
        return replace(modes.mixed(mix), gamma=gamma), fixing

    def tracked(self, modes: Modes) -> Modes:
        """With each wanted mode keeping its place and sign from the lowest frequency up, where curves cross."""
        if self.section.is_uniform:
            return modes
        rising = np.argsort(modes.wavenumbers, kind="stable")
        sorted_modes = modes.at(rising)
        e, currents = sorted_modes.e, self.pairing @ sorted_modes.currents
        forward = e[:-1].swapaxes(1, 2) @ currents[1:]
        likeness = abs(forward * (currents[:-1].swapaxes(1, 2) @ e[1:]))
        successors, clear = likeness.argmax(axis=2), likeness.max(axis=2) > 0.5
        turns = (e[:-1].conj().swapaxes(1, 2) @ e[1:]).real < 0
        places, signs = np.tile(np.arange(self.count), (len(rising), 1)), np.ones((len(rising), self.count))
        for step, here in enumerate(rising[1:]):
            before = places[rising[step], : self.wanted]
            after = successors[step, before]
            if clear[step, before].all() and len(set(after)) == self.wanted:
                places[here] = np.r_[after, np.delete(places[here], after)]
                signs[here, : self.wanted] = signs[rising[step], : self.wanted] * (1 - 2 * turns[step, before, after])
        mix = (np.arange(self.count)[:, None] == places[:, None]) * signs[:, None]
        return replace(modes.mixed(mix), gamma=np.take_along_axis(modes.gamma, places, 1))


def _aligned(moments: ComplexArray) -> tuple[ComplexArray, IntArray]:
    """Complex-orthogonal mixtures (frequencies, modes, modes) of modes with moments (frequencies, fields, modes), and
    the field that each follows."""
    rows, columns, fields = np.arange(len(moments)), [], []
    for _ in range(moments.shape[2]):
        sizes = np.linalg.norm(moments, axis=2)
        fields.append((sizes >= 0.23 * sizes.max(axis=1, keepdims=True)).argmax(axis=1))
        chosen = moments[rows, fields[-1]]
        column = chosen / np.sqrt((chosen**2).sum(axis=1, keepdims=True))
        moments = moments - (moments @ column[:, :, None]) * column[:, None]
        columns.append(column)
    return np.stack(columns, axis=2), np.stack(fields, axis=1)
