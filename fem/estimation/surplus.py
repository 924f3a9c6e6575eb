"""The hierarchical surplus: the positive form with which the next level measures errors.

In each cell, a level's functions count only with the energy that the levels below cannot take up: the Schur complement
of its matrix, taken as straight, with the coefficient's magnitude. It does not depend on the choice of basis, nor does
it stiffen on stretched cells as the functions' own energy does.
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np

from fem.elements.basis import Quantity, basis
from fem.elements.dof_map import Block
from fem.elements.geometry import piola
from fem.elements.reference import reference_matrices, upper_entries
from fem.estimation import calibration
from fem.operators.form import Form
from fem.operators.parts import Part
from fem.threads import chunks, in_threads
from mesh_tools.core.arrays import Array, IntArray, RealArray

ROUNDING = 1e-13  # added to the diagonal, relatively: the thinnest cells' matrices are singular to working precision


class _Levels(NamedTuple):
    """Each level's functions and their matrices (cells, ·, ·): as part of the space, and as its next level."""

    present: list[tuple[IntArray, RealArray]]
    following: list[tuple[IntArray, RealArray]]


Complements = dict[int, _Levels]  # by the first cell of each group


@dataclass(frozen=True, eq=False)
class HierarchicalSurplus(Form):
    """On gradients if the quantity is the value, and on the other functions if it is the curl.

    `damping` (cells, 3, 3) is the coefficient of a mass term beside the curl. It is for PMLs, whose cells
    may be wavelengths deep, and in which the two terms add instead of cancelling.
    """

    is_surplus: ClassVar[bool] = True
    _complements: Complements = field(default_factory=dict, repr=False)
    damping: Array | None = None

    @property
    def is_complex(self) -> bool:  # type: ignore[override]
        return False

    def _part(self, cells: IntArray, test: Block, trial: Block) -> Part:
        return _SurplusPart(self, cells, test, trial)

    def _metric(self, cells: IntArray, quantity: Quantity, coefficients: Array) -> RealArray:
        simplices, coefficient = self.dof_map.simplices, coefficients[cells]
        frames, measure = piola(simplices.stretched(cells, simplices.central_jacobians[cells, None])[:, 0], quantity)
        magnitude = coefficient.real + abs(coefficient.imag) * np.eye(coefficient.shape[-1])
        metric = (frames.conj().swapaxes(1, 2) @ magnitude @ frames).real * abs(measure)[:, None, None]
        if simplices.hubs[cells[0]] and metric.shape[1] == 3:
            regular = np.linalg.cholesky(np.eye(3) + 1)
            regular = regular.T if self.quantity == "value" else np.linalg.inv(regular)
            sizes, axes = np.linalg.eigh(regular @ metric @ regular.T)
            axes = np.linalg.inv(regular) @ axes
            metric = (
                axes * np.maximum(sizes, sizes[:, -1:] / calibration.MOST_ANISOTROPY)[:, None] @ axes.swapaxes(1, 2)
            )
        return upper_entries(metric)

    def _solenoidal_masses(self, cells: IntArray, masses: RealArray, count: int) -> RealArray:
        """The damping's matrices on the last `count` functions, less what the gradients before them can take up."""
        assert self.damping is not None
        matrices = self._metric(cells, "value", self.damping) @ masses.reshape(len(masses), -1)
        matrices[:, :: masses.shape[1] + 1] *= 1 + ROUNDING * masses.shape[1]
        lower = np.linalg.cholesky(matrices.reshape(-1, *masses.shape[1:]))[:, -count:, -count:]
        return lower @ lower.swapaxes(1, 2)

    def complements(self, cells: IntArray) -> _Levels:
        """For a group of like cells."""
        if cells[0] not in self._complements:
            self._complements[cells[0]] = self._complements_of(cells)
        return self._complements[cells[0]]

    def _complements_of(self, cells: IntArray) -> _Levels:
        simplices, top = self.dof_map.simplices, int(self.dof_map.orders[cells[0]]) + 1
        functions, reference = basis(simplices.dimension, top), simplices.reference(cells[0])
        # The first few are dependent: a constant has no gradient, and a tree of edges carries no curl of its own.
        gradients = self.quantity == "value"
        used = np.flatnonzero(functions.is_gradient == gradients)[1 if gradients else simplices.dimension :]
        flat = reference_matrices(reference, top, self.quantity).take(used, axis=1).take(used, axis=2)
        flat, metric = flat.reshape(len(flat), -1), self._metric(cells, self.quantity, self.coefficient)
        if self.damping is not None:
            both = np.concatenate([np.flatnonzero(functions.is_gradient)[1:], used])
            masses = reference_matrices(reference, top, "value")[:, both[:, None], both]

        levels, spans = functions.levels[used], _spans(functions.levels[used])
        # How far each function lies above the order of its edge, face or cell, which a neighbour may hold down.
        excess = levels - self.dof_map.function_orders(cells, top)[:, used]
        lags = self.dof_map.is_held_down[cells] & (simplices.dimension == 3 and not simplices.hubs[cells[0]])
        following = np.flatnonzero((excess == 1).any(axis=0) | (levels == top))

        def some(rows: slice) -> list[RealArray]:
            matrices = metric[rows] @ flat
            matrices[:, :: len(used) + 1] *= 1 + ROUNDING * len(used)
            matrices = matrices.reshape(-1, len(used), len(used))
            if self.damping is not None and (damped := self.damping[cells[rows]].any(axis=(1, 2))).any():
                matrices[damped] += self._solenoidal_masses(cells[rows][damped], masses, len(used))
            own = _schur(matrices, spans)
            if not lags.any():
                return own
            mixed, last = np.zeros((len(matrices), len(following), len(following))), own[-1].shape[1]
            mixed[:, -last:, -last:] = own[-1]
            mixed[lags[rows]] = _schur_against_space(matrices[lags[rows]], excess[rows][lags[rows]], following)
            return [*own, mixed]

        parts = list(map(np.concatenate, zip(*in_threads(some, chunks(len(cells), flat.shape[1])), strict=True)))
        own = list(zip((used[span] for span in spans), parts, strict=False))
        return _Levels(own, [(used[following], parts[-1])] if lags.any() else own)


def _spans(levels: IntArray) -> list[slice]:
    """Of each level from 1 up, in an ascending array."""
    return [slice(*pair) for pair in pairwise(np.searchsorted(levels, np.arange(1, levels.max(initial=0) + 2)))]


def _schur(matrices: RealArray, spans: list[slice]) -> list[RealArray]:
    """Each span's complement against all that stands before it."""
    lower = np.linalg.cholesky(matrices)
    return [lower[:, own, own] @ lower[:, own, own].swapaxes(1, 2) for own in spans]


def _schur_against_space(matrices: RealArray, excess: IntArray, kept: IntArray) -> RealArray:
    """The complement of each cell's functions with an `excess` of 1 against all that the space holds, on `kept`."""
    order, cells = np.argsort(excess.clip(0, 2), axis=1, kind="stable"), np.arange(len(excess))[:, None]
    lower = np.linalg.cholesky(matrices[cells[:, :, None], order[:, :, None], order[:, None]])
    factor = lower[cells, np.argsort(order, axis=1)[:, kept]] * (excess[cells, order] == 1)[:, None]
    return factor @ factor.swapaxes(1, 2)


class _SurplusPart(Part):
    is_complex = False

    def __init__(self, form: HierarchicalSurplus, cells: IntArray, test: Block, trial: Block) -> None:
        super().__init__(form.dof_map.simplices, form.quantity, form.coefficient, cells, test, trial)
        levels = form.complements(cells)
        self._complements = levels.following if form.test.extra else levels.present

    @cached_property
    def _stored(self) -> RealArray:
        functions = self.test.functions
        matrices = np.zeros((len(self.cells), len(functions), len(functions)))
        for members, complement in self._complements:
            present, places = np.nonzero(members[:, None] == functions)
            if len(present):
                whole = len(present) == len(members)
                matrices[:, places[:, None], places] = complement if whole else complement[:, present[:, None], present]
        return matrices

    def prepare(self) -> None:
        _ = self._stored

    def matrices(self, rows: slice) -> RealArray:
        return self._stored[rows]

    def tables(self, rows: slice) -> list[tuple[RealArray, RealArray, IntArray]]:
        return [(np.zeros((len(self.cells[rows]), 0)), self._stored[rows], np.arange(len(self.test.functions)))]
