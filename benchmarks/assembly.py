"""Assembly of K − k² M beside NGSolve's, and its rate and the factorisation's beside a dense matrix product's.

python benchmarks/assembly.py [--peers FOLDER] [--size 0.14] [--orders 1 2 3 4]
"""

import argparse
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import rslab
from measuring import best_time, print_header, print_row
from peer_setup import SCRIPTS, add_peers_option, peer_environment
from scipy import sparse

import fem
from fem.meshing.building import build_domain
from fem.meshing.domain import Domain
from fem.operators.maxwell import Maxwell
from fem.threads import thread_count
from mesh_tools.core.arrays import RealArray
from mesh_tools.optimiser.improvement import warm_up

WAVENUMBER, REPEATS = 2.0, 7
METRIC_TERMS = 12  # six for the curl and six for the value
LARGEST_FACTORISED = 200_000  # unknowns


def cube(size: float) -> Domain:
    """With magnetic walls, so that neither program leaves out any function."""
    solids, walls = [fem.Box((0, 0, 0), (1, 1, 1))], [fem.Boundary("outer", "pmc")]
    model = fem.Model(units="m", solids=solids, boundaries=walls, mesh=fem.MeshSettings(size=size))
    return build_domain(model, band=None, tolerance=1e-3, fixed=True)


def assemble(domain: Domain, order: int) -> sparse.csc_array:
    return Maxwell(domain, np.full(len(domain.mesh.cells), order)).system(WAVENUMBER).lower()


def assembly_times(domain: Domain, order: int) -> RealArray:
    """The least seconds for the matrix, and for the space and the matrix together."""
    times = []
    for _ in range(REPEATS):
        started = time.perf_counter()
        system = Maxwell(domain, np.full(len(domain.mesh.cells), order)).system(WAVENUMBER)
        numbered = time.perf_counter()
        system.lower()
        times.append(time.perf_counter() - np.array([numbered, started]))
    return np.min(times, axis=0)


def product_rate(dtype: type, size: int = 1500) -> float:
    """Operations per second."""
    matrix = np.random.default_rng(0).random((size, size), dtype=dtype)
    return 2 * size**3 / best_time(partial(np.matmul, matrix, matrix, out=np.empty_like(matrix)), 5)


def factorisation_rate(lower: sparse.csc_array, dtype: type) -> float:
    """Of the numerical part. Eliminating a column with m entries takes m² operations."""
    analysis = rslab.analyze(lower, path="ldlt", threads=thread_count())
    operations = sum(((rows - np.arange(float(pivots))) ** 2).sum() for pivots, rows in analysis.front_dims)
    return operations / best_time(partial(analysis.factor, lower.data.astype(dtype)), 2)


def main() -> None:
    parser = argparse.ArgumentParser(description="Assembly beside NGSolve, and rates beside a matrix product.")
    add_peers_option(parser)
    parser.add_argument("--size", type=float, default=0.14, help="the longest edge in the unit cube")
    parser.add_argument("--orders", type=int, nargs="+", default=[1, 2, 3, 4])
    arguments = parser.parse_args()
    warm_up()  # or meshing would load the optimiser in a thread, beside what is timed
    peers, domain = peer_environment(arguments.peers), cube(arguments.size)
    cells, factorised = len(domain.mesh.cells), None
    rates: list[tuple[str, type, float]] = []

    print_header("Order", "Cells", "Unknowns", "Tetwave (s)", "NGSolve (s)", "NGSolve / Tetwave", "With the space")
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            path := Path(folder, "cube.npz"), points=domain.mesh.points, cells=domain.mesh.cells, wavenumber=WAVENUMBER
        )
        for order in arguments.orders:
            lower = assemble(domain, order)
            own, own_whole = assembly_times(domain, order)
            command = ["python", *map(str, (SCRIPTS / "ngsolve_assembly.py", path, order, thread_count(), REPEATS))]
            unknowns, peer, peer_whole = map(float, subprocess.check_output(command, env=peers, text=True).split()[-3:])
            if unknowns != lower.shape[0]:
                raise SystemExit(f"NGSolve has {unknowns:.0f} unknowns, not {lower.shape[0]}: the spaces differ.")
            ratios = f"{peer / own:.2f}", f"{peer_whole / own_whole:.2f}"
            print_row(order, f"{cells:,}", f"{unknowns:,.0f}", f"{own:.3f}", f"{peer:.3f}", *ratios)
            functions = order * (order + 2) * (order + 3) // 2
            rates.append((f"Assembly, order {order}", np.float64, 2 * METRIC_TERMS * functions**2 * cells / own))
            factorised = lower if unknowns <= LARGEST_FACTORISED else factorised

    peaks: dict[type, float] = {dtype: product_rate(dtype) for dtype in (np.float64, np.float32)}
    if factorised is not None:
        scale = sparse.diags_array(abs(factorised.diagonal()) ** -0.5)
        factorised = (scale @ factorised @ scale).tocsc()
        name = f"LDLᵀ of {factorised.shape[0]:,} unknowns"
        rates += [(name, dtype, factorisation_rate(factorised, dtype)) for dtype in peaks]
    print_header("Work", "Precision", "GFLOP/s", "Of the matrix product's")
    for name, dtype, rate in [("Dense matrix product", *peak) for peak in peaks.items()] + rates:
        print_row(
            name, "double" if dtype is np.float64 else "single", f"{rate / 1e9:.3g}", f"{rate / peaks[dtype]:.1%}"
        )


if __name__ == "__main__":
    main()
