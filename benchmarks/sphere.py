"""Time, memory and true error of a metal sphere's radar cross-section, without any use of symmetry.

Each size runs in a process of its own. Usage: python benchmarks/sphere.py [--tolerance 1e-2] [KA ...]
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import fem

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from open.open_models import OPEN, echo_error, frequency_of, mie

RADIUS, HALF_WIDTH = 10, 14  # mm


def measure(size: float, tolerance: float) -> str:
    air = fem.Box(box=[(-HALF_WIDTH,) * 3, (HALF_WIDTH,) * 3])
    model = fem.Model(
        units="mm", solids=[air, fem.Sphere(center=(0, 0, 0), radius=RADIUS, material="pec")], boundaries=OPEN
    )
    wall, cpu = time.perf_counter(), time.process_time()
    result = fem.scattering(
        model, frequency_of(size, RADIUS), direction=(0, 0, 1), polarization=(1, 0, 0), tolerance=tolerance
    )
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    error = echo_error(result.rcs, mie(size, np.array(result.theta))[0] * (RADIUS * 1e-3) ** 2)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    counts = f"{size:4g} {len(result.run.passes):6} {result.run.unknowns:9,}"
    return f"{counts} {wall:8.1f} {cpu:7.1f} {peak / 1e9:11.2f} {result.error:8.1e} {error:10.1e}"


def main() -> None:
    parser = argparse.ArgumentParser(description="Measures a metal sphere's echo against Mie's series.")
    parser.add_argument("sizes", nargs="*", type=float, default=[1.5, 3, 6], metavar="KA")
    parser.add_argument("--tolerance", type=float, default=1e-2)
    arguments = parser.parse_args()
    print("  ka Passes  Unknowns Wall (s) CPU (s) Memory (GB)      Bar True error")
    for size in arguments.sizes:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            print(pool.submit(measure, size, arguments.tolerance).result(), flush=True)


if __name__ == "__main__":
    main()
