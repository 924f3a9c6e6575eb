"""The embedded direct back end: rslab's threaded LDLᵀ, in single precision where that is accurate enough."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from itertools import chain, count
from typing import Any

import numpy as np
import rslab
from scipy import sparse

from fem.errors import SolveError
from fem.operators.system import System
from fem.solvers.backend import Inverse, SolverReport
from fem.solvers.deflation import deflated
from fem.solvers.memory import LEAST_FILL, release_freed_memory, require_memory, solver_memory
from fem.stopping import stop_if_due
from fem.threads import thread_count
from mesh_tools.core.arrays import Array

SINGLE_PRECISION_LIMIT = 1e-4  # the best accuracy for which single precision is tried
DISSECTION_FROM = 60_000  # unknowns
DEFLATION_FROM = 20_000  # unknowns; a smaller system is factorised again in about the same time
DEFLATED_SLACK = 5.0  # a random right side weighs the softest fields far more than a physical one does
SETTINGS: dict[str, Any] = {"scaling": "identity", "nemin": 32}  # the matrix comes equilibrated


@dataclass(frozen=True)
class Factors:
    """Solves with the factors of the matrix scaled by `scale` on both sides."""

    solve_scaled: Callable[[Array], Array]
    scale: Array
    dtype: np.dtype
    negative_count: int | None = None

    def solve(self, right_sides: Array) -> Array:
        if np.iscomplexobj(right_sides) and self.dtype.kind != "c":
            return self.solve(np.ascontiguousarray(right_sides).view(float)).view(complex)
        if right_sides.size == 0:
            return right_sides
        scaled = self.scale[:, None] * right_sides
        peaks = abs(scaled).max(axis=0) + np.finfo(float).tiny  # keeps single precision in range
        solution = self.solve_scaled((scaled / peaks).astype(self.dtype))
        return np.ascontiguousarray(solution * self.scale[:, None] * peaks)


def relative_error(system: System, inverse: Inverse, scale: Array) -> float:
    """The error that a solve leaves, measured by one step of refinement on a random right side."""
    right_side = np.random.default_rng(0).standard_normal((system.size, 1)) / scale[:, None]
    solution = inverse.solve(right_side)
    correction = inverse.solve(right_side - system @ solution)
    return float(np.linalg.norm(correction[:, 0] / scale) / np.linalg.norm(solution[:, 0] / scale))


_pools: dict[int, int] = {}  # rslab keeps a pool for each number of threads: the process that started it


def _threads() -> int:
    """A forked child inherits its parent's pools without their threads, and would wait on them for ever."""
    process = os.getpid()
    return next(n for n in chain([thread_count()], count(1)) if _pools.setdefault(n, process) == process)


def _factorise(analysis: rslab.LdltSymbolic, values: Array) -> rslab.Ldlt:
    """On a thread of its own, so that neither Ctrl-C nor a limit need wait for it."""
    stop = rslab.Interrupt()
    with ThreadPoolExecutor(1) as worker:
        try:
            work = worker.submit(analysis.factor, values, interrupt=stop)
            while not wait([work], timeout=0.05).done:
                stop_if_due()
            return work.result()
        finally:
            stop.cancel()


class DirectBackend:
    wants_tree_cotree = True
    counts_eigenvalues = True

    def __init__(self) -> None:
        self._single_precision_failed = False

    def report(self) -> SolverReport:
        return SolverReport("direct")

    def invert(self, system: System, accuracy: float) -> Inverse:
        require_memory(LEAST_FILL * solver_memory("direct", system.size, system.is_complex), system.size)
        if system.size == 0:
            return Factors(np.copy, np.ones(0), system.dtype, 0)
        precisions, analysis = [system.dtype], None
        if accuracy >= SINGLE_PRECISION_LIMIT and not (self._single_precision_failed and system.space):
            precisions.insert(0, np.dtype(np.complex64 if system.is_complex else np.float32))
        for dtype in precisions:
            lower, scale = system.equilibrated(dtype)
            # Nested dissection repays its own cost only on large systems.
            ordering = "amf" if system.size < DISSECTION_FROM else "metis"
            analysis = analysis or rslab.analyze(lower, path="ldlt", ordering=ordering, threads=_threads(), **SETTINGS)
            if system.size >= DISSECTION_FROM:
                release_freed_memory()
            require_memory(analysis.memory_plan(dtype.name)["peak_bytes"], system.size)
            try:
                ldlt = _factorise(analysis, lower.data)
            except RuntimeError:
                continue
            # A large matrix and its ordering take half as much as the factors, and deflation needs the room.
            del lower
            analysis = analysis if system.size < DISSECTION_FROM else None
            factors = Factors(ldlt.solve_many, scale, dtype, None if system.is_complex else ldlt.inertia[1])
            if relative_error(system, factors, scale) <= max(accuracy, 1e-4 if dtype == system.dtype else 0):
                return factors
            if dtype != system.dtype and system.size >= DEFLATION_FROM and not system.is_counted:
                repaired = deflated(system, factors, scale)
                if relative_error(system, repaired, scale) <= DEFLATED_SLACK * accuracy:
                    return repaired
                del repaired
            self._single_precision_failed |= system.space is not None
            del factors, ldlt
        return _superlu(system)


def _superlu(system: System) -> Factors:
    """Slower, but it pivots across the whole matrix."""
    from scipy.sparse.linalg import splu

    lower, scale = system.equilibrated(system.dtype)
    try:
        lu = splu((lower + sparse.tril(lower, -1).T).tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
    except RuntimeError as error:
        raise SolveError(f"The system of {system.size:,} unknowns is singular. Move the frequency a little.") from error
    return Factors(lu.solve, scale, lower.dtype)
