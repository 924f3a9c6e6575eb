"""The smoother: one sweep of exact solves on overlapping patches (multiplicative Schwarz).

Patches of one colour are independent, and are shared among threads and ranks, so the result does not depend on how many
there are. A rank assembles only its own patches' rows, a few patches at a time.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import rslab
from scipy import sparse

from fem.elements.space import Space
from fem.errors import SolveError
from fem.operators.parts import product
from fem.operators.system import System
from fem.solvers.krylov.gauge import Gauge
from fem.solvers.krylov.levels import around, restricted
from fem.solvers.krylov.patches import Patch, find_patches
from fem.threads import in_threads
from mesh_tools.core.arrays import Array, IntArray, RealArray

PATCHES_PER_ASSEMBLY = 10
SINGLE_PRECISION_ERROR = 1e-2  # beyond it, a patch is factorised in double precision


@dataclass(frozen=True, eq=False)
class _Local:
    """A patch's scaled factors, and its rows' entries in the columns `outside` that earlier colours set."""

    unknowns: IntArray
    scale: RealArray
    factors: Any
    outside: IntArray
    coupling: sparse.csr_array

    def solve(self, residuals: Array, fields: Array) -> Array:
        right = residuals.take(self.unknowns, axis=0) - product(self.coupling, fields.take(self.outside, axis=0))
        right *= self.scale[:, None]
        peak = abs(right.view(float)).max() + np.finfo(float).tiny  # keeps single precision in range
        return self.factors.solve_many((right / peak).astype(self.factors.dtype)) * (peak * self.scale[:, None])


def _factorise(block: sparse.csr_array) -> Any:
    """Of a symmetric matrix with a unit diagonal."""
    lower = sparse.triu(block, format="csr").T
    analysis = rslab.analyze(lower, path="ldlt", threads=1, ordering="amd")
    field = np.random.default_rng(0).standard_normal((block.shape[0], 1))
    single = np.complex64 if np.iscomplexobj(block) else np.float32
    try:
        factors = analysis.factor(lower.data.astype(single))
        error = factors.solve_many((block @ field).astype(single)) - field
        if np.linalg.norm(error) <= SINGLE_PRECISION_ERROR * np.linalg.norm(field):
            return factors
    except RuntimeError:
        pass
    try:
        return analysis.factor(lower.data, preconditioner=1e-13)  # a patch may happen to resonate
    except RuntimeError as error:
        raise SolveError('A patch of the preconditioner is singular. Try solver.backend = "direct".') from error


def _local(matrix: sparse.csr_array, diagonal: RealArray, first_colour: IntArray, patch: Patch) -> _Local:
    rows = matrix[patch.unknowns]
    scale = 1 / np.sqrt(diagonal[patch.unknowns])
    block = rows[:, patch.unknowns]
    block.data *= scale[block.indices] * scale.repeat(np.diff(block.indptr))
    couples = np.zeros(matrix.shape[1], dtype=bool)
    couples[rows.indices] = True
    couples[patch.unknowns] = False
    outside = np.flatnonzero(couples)
    outside = outside[first_colour[outside] < patch.colour]
    return _Local(patch.unknowns, scale, _factorise(block), outside, rows[:, outside])


class Schwarz:
    """`space` is the split space that the system's unknowns are a level of; None for scalars.

    scale: brings the system's diagonal to about 1, when applied on both sides.
    """

    def __init__(self, system: System, space: Space | None) -> None:
        self.gauge = Gauge(space, system.numbering) if space is not None else None
        self._communicator, size = system.dof_map.communicator, system.size
        if self.gauge:
            system = restricted(system, self.gauge.numbering)
        patches = find_patches(system.dof_map, system.numbering, self.gauge)
        first_colour = np.full(system.size, len(patches))
        for patch in patches:
            first_colour[patch.unknowns] = np.minimum(first_colour[patch.unknowns], patch.colour)

        own = [patch for patch in patches if patch.rank == self._communicator.rank]
        solvers: dict[Patch, _Local] = {}
        diagonals = np.zeros(system.size)
        for start in range(0, len(own), PATCHES_PER_ASSEMBLY):
            some = own[start : start + PATCHES_PER_ASSEMBLY]
            vertices = np.zeros(len(system.dof_map.simplices.points), dtype=bool)
            vertices[np.concatenate([patch.vertices for patch in some])] = True
            matrix = around(system, vertices).lower()
            diagonal = abs(matrix.diagonal())
            np.maximum(diagonals, diagonal, out=diagonals)
            matrix = (matrix + sparse.tril(matrix, -1, format="csr").T).T
            work = partial(_local, matrix, np.where(diagonal > 0, diagonal, 1), first_colour)
            solvers.update(zip(some, in_threads(work, some), strict=True))
        if self._communicator.size > 1:
            from mpi4py import MPI

            self._communicator.mpi.Allreduce(MPI.IN_PLACE, diagonals, MPI.MAX)
        self.scale = 1 / np.sqrt(np.where(diagonals > 0, diagonals, 1))[:size]

        self._colours = []
        for colour in sorted({patch.colour for patch in patches}):
            members = [patch for patch in patches if patch.colour == colour]  # by ascending rank
            counts = np.bincount([p.rank for p in members], [len(p.unknowns) for p in members], self._communicator.size)
            unknowns = np.concatenate([patch.unknowns for patch in members])
            self._colours.append(([solvers[p] for p in members if p in solvers], unknowns, counts.astype(int)))

    def __call__(self, residuals: Array) -> Array:
        residuals = self.gauge.spread(residuals) if self.gauge else residuals
        fields, width = np.zeros(residuals.shape, residuals.dtype), residuals.shape[1]
        for solvers, unknowns, counts in self._colours:
            parts = in_threads(lambda solver: solver.solve(residuals, fields), solvers)
            solved = np.concatenate([fields[:0], *parts])
            if self._communicator.size > 1:
                own, solved = solved, np.empty((len(unknowns), width), fields.dtype)
                self._communicator.mpi.Allgatherv(own, (solved, counts * width))
            fields[unknowns] = solved
        return self.gauge.collect(fields) if self.gauge else fields
