"""One solve on a boxed microstrip: band LU in three orders, beside unpreconditioned BiCG and every back end.

python benchmarks/backends.py [--length 30] [--size 3] [--order 1]

Every row brings the residual down to 1e-8 of the right side. Times are CPU seconds on one thread. The first four rows
start from the assembled matrix, and the back ends' rows include assembling it.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import time
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicg

import fem
from fem.constants import C0
from fem.meshing.building import build_domain
from fem.meshing.domain import Domain
from fem.operators.maxwell import Maxwell
from fem.operators.system import System
from fem.ordering import reorder
from fem.solvers.backend import ROUGH
from fem.solvers.banded import band_solver, pattern, permuted
from fem.solvers.krylov.gmres import gmres
from fem.solvers.selection import choose_backend
from mesh_tools.core.arrays import Array

FREQUENCY, RESIDUAL = 10e9, 1e-8
LARGEST_BAND = 3e9  # bytes
BACKENDS = ("banded", "direct", "krylov", "petsc-banded", "petsc-direct", "petsc-krylov")


def microstrip(length: float, size: float) -> Domain:
    model = fem.Model(
        units="mm",
        materials={"ceramic": fem.Material(eps=8.875)},
        solids=[
            fem.Box((-6.35, 0, 0), (6.35, 12.7, length)),
            fem.Box((-6.35, 0, 0), (6.35, 1.27, length), material="ceramic"),
        ],
        sheets=[fem.Rectangle((-0.635, 1.27, 0), (0.635, 1.27, length))],
        ports=[fem.Port(on="zmin"), fem.Port(on="zmax")],
        mesh=fem.MeshSettings(size=size),
    )
    return build_domain(model, band=(FREQUENCY, FREQUENCY), tolerance=1e-3, fixed=True)


def problem(domain: Domain, order: int, tree_cotree: bool) -> tuple[System, Array]:
    """The system, and the load of a random current."""
    maxwell = Maxwell(domain, np.full(len(domain.mesh.cells), order), tree_cotree=tree_cotree)
    current = np.random.default_rng(0).standard_normal((maxwell.space.size, 1))
    return maxwell.system(2 * np.pi * FREQUENCY / C0), maxwell.mass @ current


def show(name: str, seconds: float, residual: float, band: object = "", ordering: str = "", steps: object = "") -> None:
    print(f"{name:24}{band!s:>7}{ordering:>10}{seconds:9.2f}{steps!s:>12}{residual:10.0e}", flush=True)


def residual(apply: Callable[[Array], Array], solution: Array, load: Array) -> float:
    return float(np.linalg.norm(load - apply(solution)) / np.linalg.norm(load))


def orderings(system: System, load: Array) -> None:
    lower, graph = system.lower(), pattern(system)
    reorder(graph[:200][:, :200])  # loads the compiled kernels
    for name, method in ("band LU, no ordering", None), ("band LU, RCM", "rcm"), ("band LU, WBRA fast", "wbra"):
        started = time.process_time()
        order = reorder(graph, method=method).rows if method else np.arange(system.size)
        ordered, matrix = time.process_time() - started, permuted(lower, order)
        width = int(abs(matrix.row - matrix.col).max())
        if 24 * width * system.size > LARGEST_BAND:
            print(f"{name:24}{width:7}   not run: the band needs {24e-9 * width * system.size:.0f} GB")
            continue
        solution = band_solver(matrix, width)(load[order])
        seconds = time.process_time() - started
        show(name, seconds, residual(matrix.dot, solution, load[order]), width, f"{ordered:.2f}")
    matrix, steps = (lower + sparse.tril(lower, -1).T).tocsr(), []
    started = time.process_time()
    solution = bicg(matrix, load[:, 0], rtol=RESIDUAL, maxiter=20 * system.size, callback=lambda _: steps.append(1))[0]
    show("BiCG", time.process_time() - started, residual(matrix.dot, solution, load[:, 0]), steps=len(steps))


def back_end(name: str, domain: Domain, order: int) -> None:
    try:
        backend = choose_backend(name)
        system, load = problem(domain, order, backend.wants_tree_cotree)
        started = time.process_time()
        inverse = backend.invert(system, ROUGH)
    except (fem.InputError, MemoryError) as error:
        print(f"{name:24}not run: {error}")
        return
    solution = gmres(system.__matmul__, inverse.solve, load, RESIDUAL)[0]  # as a study corrects a rough inverse
    seconds, report = time.process_time() - started, backend.report()
    show(
        name, seconds, residual(system.__matmul__, solution, load), report.bandwidth or "", "", report.iterations or ""
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--length", type=float, default=30, help="of the box, in mm")
    parser.add_argument("--size", type=float, default=3, help="the largest edge, in mm")
    parser.add_argument("--order", type=int, default=1)
    arguments = parser.parse_args()
    domain = microstrip(arguments.length, arguments.size)
    system, load = problem(domain, arguments.order, tree_cotree=False)
    print(f"{system.size:,} unknowns of order {arguments.order}")
    print(f"{'Solver':24}{'Band':>7}{'Ordering':>10}{'Total':>9}{'Iterations':>12}{'Residual':>10}")
    orderings(system, load)
    for name in BACKENDS:
        back_end(name, domain, arguments.order)


if __name__ == "__main__":
    main()
