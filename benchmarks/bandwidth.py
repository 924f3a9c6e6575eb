"""Bandwidths and band LU times of WBRA beside SciPy's reverse Cuthill–McKee, on edge-element patterns.

python benchmarks/bandwidth.py [--unknowns 5000 20000] [--thorough]
python benchmarks/bandwidth.py --collection FOLDER [--thorough]

A collection is a folder of NAME.mtx files with a best_known.csv (columns `name` and `best_known`).
All times are CPU seconds, with BLAS on one thread.
"""

import argparse
import csv
import itertools
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
from scipy import sparse, stats
from scipy.linalg.lapack import zgbtrf
from scipy.spatial import Delaunay
from threadpoolctl import threadpool_limits

from fem.ordering import reorder
from fem.ordering.matrix_market import read_pattern
from mesh_tools.core.arrays import IntArray

T = TypeVar("T")
RUNS = [("rcm", "fast"), ("wbra", "fast"), ("wbra", "thorough")]
SHAPES = {"cube": (1, 1, 1), "slab": (4, 4, 1), "guide": (20, 2, 1)}
# Unknowns on an edge, on a face and in a cell of a Nédélec element, and roughly their number per vertex.
ELEMENTS = {1: ((1, 0, 0), 7), 2: ((2, 2, 0), 36), 3: ((3, 6, 3), 105)}
# A larger LU is timed at these limits, and scaled by its number of multiplications.
MOST_MULTIPLICATIONS, WIDEST_TIMED = 3e9, 800


def tetrahedra(shape: tuple[int, ...], vertices: float) -> IntArray:
    """An unstructured mesh of a box: the Delaunay cells of a shaken lattice, in a shuffled numbering."""
    random = np.random.default_rng(0)
    counts = np.maximum(np.rint(np.multiply(shape, (vertices / np.prod(shape)) ** (1 / 3))), 2).astype(int)
    lattice = random.permutation(np.indices(counts.tolist()).reshape(3, -1).T)
    cells = np.sort(Delaunay(lattice + random.uniform(-0.25, 0.25, lattice.shape)).simplices)
    # The convex hull adds long slivers that no mesher would keep.
    return cells[np.ptp(lattice[cells], axis=1).max(axis=1) <= 2]


def edge_element_pattern(cells: IntArray, order: int) -> sparse.csr_array:
    blocks = []
    for corners, count in zip((2, 3, 4), ELEMENTS[order][0], strict=True):
        entities = cells[:, list(itertools.combinations(range(4), corners))]
        numbers = np.unique(entities.reshape(-1, corners), axis=0, return_inverse=True)[1].ravel()
        owners = np.arange(len(numbers)) // entities.shape[1]
        blocks += [sparse.csr_array((np.ones(len(numbers), bool), (owners, numbers)))] * count
    incidence = sparse.hstack(blocks, format="csr")
    pattern = sparse.csr_array(incidence.T @ incidence)
    pattern.sort_indices()
    return pattern


def timed(job: Callable[[], T]) -> tuple[T, float]:
    started = time.process_time()
    return job(), time.process_time() - started


def band_lu_seconds(size: int, width: int) -> float:
    """LAPACK's complex LU of a full, diagonally dominant band, which spares it the extra fill of pivoting."""
    timed_width = min(width, WIDEST_TIMED)
    timed_size = min(size, int(MOST_MULTIPLICATIONS / timed_width**2))
    band = np.full((3 * timed_width + 1, timed_size), -1 + 0.5j, order="F")
    band[2 * timed_width] = 10 * timed_width
    seconds = timed(partial(zgbtrf, band, timed_width, timed_width, overwrite_ab=True))[1]
    return seconds * multiplications(size, width) / multiplications(timed_size, timed_width)


def multiplications(size: int, width: int) -> float:
    return width**2 * (size - 2 * width / 3)


def on_meshes(sizes: list[int], thorough: bool) -> None:
    heading = "shape  order unknowns  RCM band  fast/RCM  fast s  LU(RCM) s  LU(fast) s  cost/saving"
    print(heading + ("  thorough/RCM  thorough s" if thorough else ""))
    for size, (name, shape), order in itertools.product(sizes, SHAPES.items(), ELEMENTS):
        pattern = edge_element_pattern(tetrahedra(shape, size / ELEMENTS[order][1]), order)
        rcm = reorder(pattern, method="rcm")
        fast, cost = timed(partial(reorder, pattern))
        slow, quick = (band_lu_seconds(pattern.shape[0], ordering.after) for ordering in (rcm, fast))
        share = cost / (slow - quick) if slow > quick else np.inf
        line = f"{name:6} {order:5} {pattern.shape[0]:8} {rcm.after:9} {fast.after / rcm.after:9.2f} {cost:7.3f}"
        line += f" {slow:10.3f} {quick:11.3f} {share:12.2f}"
        if thorough:
            best, cost = timed(partial(reorder, pattern, effort="thorough"))
            line += f" {best.after / rcm.after:13.2f} {cost:11.1f}"
        print(line, flush=True)


def on_collection(folder: Path, thorough: bool) -> None:
    rows = list(csv.DictReader((folder / "best_known.csv").read_text().splitlines()))
    patterns = [read_pattern(folder / f"{row['name']}.mtx") for row in rows]
    print("method effort    band/best known (geometric mean, worst)  seconds (median, most)")
    for method, effort in RUNS[: 2 + thorough]:
        runs = [timed(partial(reorder, pattern, method=method, effort=effort)) for pattern in patterns]
        ratios = [ordering.after / int(row["best_known"]) for (ordering, _), row in zip(runs, rows, strict=True)]
        seconds = [cost for _, cost in runs]
        print(f"{method:6} {effort:9} {stats.gmean(ratios):31.3f} {max(ratios):7.2f}", end="")
        print(f" {np.median(seconds):16.3f} {max(seconds):6.3f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--unknowns", type=int, nargs="+", default=[5000])
    parser.add_argument("--collection", type=Path)
    parser.add_argument("--thorough", action="store_true")
    arguments = parser.parse_args()
    # Loads the kernels, which is paid once in a process.
    for method, effort in RUNS:
        reorder(np.eye(2), method=method, effort=effort)
    with threadpool_limits(1):
        if arguments.collection:
            on_collection(arguments.collection, arguments.thorough)
        else:
            on_meshes(arguments.unknowns, arguments.thorough)


if __name__ == "__main__":
    main()
